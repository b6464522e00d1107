"""Scores over trial time, reports and studies."""
