"""What nodes and the coordinator decide."""
