"""The windows. No other package imports Qt, and `probe` tells whether it is safe to."""
