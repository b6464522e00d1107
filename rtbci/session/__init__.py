"""What the participant does: cues, tasks and calibration. Nothing here imports Qt."""
