"""EEG that follows cues. The simulated participant proves the plumbing; a stand-in plays a real person's trials."""
