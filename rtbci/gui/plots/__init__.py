"""Plots of the signal, its quality, the head and results."""
