"""Swarms: a protocol written once on arrays, whose rows are the nodes of many runs."""
