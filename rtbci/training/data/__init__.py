"""From recordings to the signal that every fold learns from. No label decides anything here."""
