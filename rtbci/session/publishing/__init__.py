"""What leaves the data folder: a participant's report, and the export to BIDS."""
