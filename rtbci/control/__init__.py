"""What stands around the classifier: adaptation, the artifact gate, smoothing, and discrete commands."""
