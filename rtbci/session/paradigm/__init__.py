"""What the participant is asked to do: protocols, cues and feedback tasks."""
