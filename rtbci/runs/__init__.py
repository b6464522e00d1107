"""A run: its description and how that is settled, the engine that plays it, and calibration. None of it needs Qt."""
