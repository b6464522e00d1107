"""The export to EEG-BIDS."""
