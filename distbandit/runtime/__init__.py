"""Who runs a simulation: this process or Ray actors, in batches."""
