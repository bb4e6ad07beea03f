"""Which distbandit this process runs. Two checkouts can share a version, so the source counts."""

from pathlib import Path

from distbandit.usercode.identity import digest_of
from distbandit.version import __version__

_FILES = sorted(Path(__file__).parents[1].rglob("*.py"))
# Read along with the imports: by the time a worker is greeted, an upgrade may have come between.
RELEASE = f"{__version__} (source {digest_of(b''.join(file.read_bytes() for file in _FILES))})"
