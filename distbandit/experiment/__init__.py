"""The typed experiment, its file, its sweep and its arm table."""
