"""The live loop: receiving, decoding, sending and recording."""
