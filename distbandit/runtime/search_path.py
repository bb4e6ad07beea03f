"""Where Ray's processes import from. A user's `timeit.py` must not hide the real one from them."""

import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def search_path() -> list[str]:
    """This process's own, but with the current folder and the script's last."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    users = {Path.cwd(), Path(script).resolve().parent if script else None}
    folders = [os.path.abspath(entry) for entry in sys.path]  # noqa: PTH100 (links stay as they are)
    folders.sort(key=lambda folder: Path(folder).resolve() in users)
    # A checkout that is run from its root must still come before any installed release.
    found = PathFinder.find_spec(_PACKAGE.name, folders)
    if found and found.origin and Path(found.origin).resolve().parent != _PACKAGE:
        folders.insert(0, str(_PACKAGE.parent))
    return folders
