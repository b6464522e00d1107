"""The live loop and all that happens around it in a session. Nothing here imports Qt."""
