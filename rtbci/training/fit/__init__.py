"""What is learned from labelled trials, and the cross-validation around it."""
