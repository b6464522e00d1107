"""Forms that several windows share."""
