"""What a study fixes in advance: protocols, the design of a data folder, and who gets sham feedback."""
