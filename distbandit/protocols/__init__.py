"""Protocols: coroutines that pull, send and receive, and the scheduler that runs them."""
