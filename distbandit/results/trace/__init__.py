"""The story of one run, as tables."""
