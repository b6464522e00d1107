"""What is made of stored runs: the page on a profile, the page on a participant, and the export to BIDS."""
