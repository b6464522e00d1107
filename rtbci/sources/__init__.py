"""Where a session's EEG comes from."""
