"""A simulated participant. Its EEG proves the plumbing, and says nothing about accuracy."""
