"""Seconds on one core of a recent server, for planning. No result depends on them."""

STEP = 12e-9
LEAP = 200e-9  # for each arm in it
SCORE = 1e-9
DRAW = 15e-9
PYTHON_STEP = 2e-6
SYNC_PER_SLOT = 15e-9
SYNC_PER_NODE = 200e-9
