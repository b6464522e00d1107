"""Causal signal processing. Stages work in place on blocks shaped (samples, signals), so that the loops over
signals vectorise, and carry their state, so that the size of the blocks changes nothing."""
