"""The files that `distbandit init` writes."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from distbandit.errors import InputError

_HERE = Path(__file__).parent
_SHUFFLE = "shuffle = true     # a new order for each run, since ties go to the lowest arm"


def write_starter(
    file: Path, form: str | None, table: Path | None, warn: Callable[[str], None]
) -> list[Path]:
    """Write all of them or none. No file is overwritten. `form` is "protocol" or "swarm"."""
    texts = {file: (_HERE / f"{form or 'experiment'}.toml").read_bytes()}
    if table:
        from distbandit.starters.table_keys import keys_for

        keys = keys_for(table, os.path.relpath(table, file.parent), warn)
        lines = "\n".join(["[arms]", *keys, _SHUFFLE, "", ""]).encode()
        texts[file] = re.sub(rb"(?s)\[arms\].*?\n\n", lambda _: lines, texts[file], count=1)
    if form:
        texts[file.parent / f"my_{form}.py"] = (_HERE / f"my_{form}.py").read_bytes()
    written: list[Path] = []
    for path, text in texts.items():
        try:
            with path.open("xb") as target:
                written.append(path)
                target.write(text)
        except OSError as error:
            for done in written:
                done.unlink()
            mend = "Give another name." if path == file else "Use another folder."
            raise InputError(f"Cannot create {path}: {error.strerror}. {mend}") from None
    return written
