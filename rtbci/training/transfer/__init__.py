"""What other people's EEG gives: the population model, how a cap fits it, and starters."""
