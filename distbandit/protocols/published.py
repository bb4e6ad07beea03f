"""Version 0.2 kept the published protocols here. Importing them from here still works."""

from pathlib import Path

__path__ = [str(Path(__file__).parents[1] / "published")]
