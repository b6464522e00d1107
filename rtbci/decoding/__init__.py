"""The Decoder, its two halves and their stages, recipes and profiles."""
