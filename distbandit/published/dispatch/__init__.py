"""Our own protocol: its rule for the next job, and its messages."""
