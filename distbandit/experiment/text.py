"""Reading a text file in whichever encoding it was saved."""

import codecs
import warnings
from collections.abc import Callable
from pathlib import Path

from distbandit.errors import InputError
from distbandit.experiment.limits import MAX_FILE_BYTES

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path, warn: Callable[[str], None] = warnings.warn) -> str:
    """The file's text, with every line end as a newline."""
    data = _read_bytes(path)
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive, not text. Save it as CSV.")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":  # Nearly any bytes pass for it.
                warn(f"{path} is not UTF-8, and is read as Windows-1252. Names may be garbled.")
            # A final Ctrl-Z is the end-of-file mark of old Windows tools.
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def _read_bytes(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) <= MAX_FILE_BYTES:
            with path.open("rb") as file:  # A pipe or a device has no size until it is read.
                size = len(data := file.read(MAX_FILE_BYTES + 1))
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {path}: {cause}. Check the path.") from None
    if size > MAX_FILE_BYTES:
        limit = MAX_FILE_BYTES // 10**6
        raise InputError(f"{path} is above the limit of {limit} MB. Leave out what is not used.")
    return data


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    start = data[:2000]
    if start.count(0) > len(start) / 4:  # UTF-16 without a mark: the zero bytes show the order.
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]
