"""The files that `distbandit init` writes."""

from pathlib import Path

from distbandit.errors import InputError

_HERE = Path(__file__).parent


def write_starter(file: Path, protocol: bool) -> list[Path]:
    """Write all of them or none. No file is overwritten."""
    texts = {file: (_HERE / ("protocol.toml" if protocol else "experiment.toml")).read_bytes()}
    if protocol:
        texts[file.parent / "my_protocol.py"] = (_HERE / "my_protocol.py").read_bytes()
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
