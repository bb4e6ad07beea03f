"""Storing, summarising and comparing results."""

import importlib
import os

# Polars sets this for its allocator while it loads. The caller's environment is not ours to change.
_ALLOCATOR = "_RJEM_MALLOC_CONF"
_before = os.environ.get(_ALLOCATOR)
importlib.import_module("polars")
if _before is None:
    os.environ.pop(_ALLOCATOR, None)
else:
    os.environ[_ALLOCATOR] = _before
