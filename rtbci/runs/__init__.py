"""A run and its parts."""
