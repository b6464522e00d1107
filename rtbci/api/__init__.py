"""The public functions and the transformer. `rtbci` exports them, and the commands call them."""
