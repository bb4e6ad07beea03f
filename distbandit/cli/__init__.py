"""The command line. Commands import what they need, so that --help is quick."""

import atexit
import gc
import io
import sys
import traceback

from distbandit.cli import experiments, folders  # noqa: F401 (they add their commands)
from distbandit.cli.app import app, tell, wants_traceback
from distbandit.errors import InputError, RunError


def main(arguments: list[str] | None = None) -> None:
    # Most of a short command is imports, whose objects are never garbage: collecting less often,
    # and not at all at exit, saves a quarter of its time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # Not every locale has ± or a label's script.
    wants_traceback.set(False)
    try:
        app(arguments, prog_name="distbandit")
    except (InputError, RunError, MemoryError) as error:
        if wants_traceback.get():
            tell("".join(traceback.format_exception(error)))
        tell(f"Error: {str(error) or 'Out of memory.'}")
        sys.exit(2 if isinstance(error, InputError) else 1)
