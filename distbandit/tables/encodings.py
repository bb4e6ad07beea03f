"""Reading a text file in whichever encoding it was saved, and naming a file that is not text."""

import codecs
import warnings
from collections.abc import Callable
from pathlib import Path

from distbandit.errors import InputError
from distbandit.limits import MAX_FILE_BYTES

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
ZIP, GZIP, PARQUET = b"PK\x03\x04", b"\x1f\x8b", b"PAR1"
_BINARY = {
    ZIP: "a workbook or a zip archive",
    GZIP: "a gzip archive",
    PARQUET + b"\x15": "a Parquet file",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"ARROW1\0": "an Arrow or Feather file",
    b"SQLite format 3\0": "an SQLite database",
    b"\x93NUMPY": "a NumPy array",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5": "a MATLAB file",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    **{b"BZh%d1AY" % level: "a bzip2 archive" for level in range(1, 10)},
    **{bytes([0x80, protocol]): "a Python pickle" for protocol in range(2, 6)},
}


def read_text(path: Path, warn: Callable[[str], None] = warnings.warn) -> str:
    """The file's text, with every line end as a newline."""
    return decode(path, read_bytes(path, MAX_FILE_BYTES), warn)


def decode(path: Path, data: bytes, warn: Callable[[str], None]) -> str:
    for encoding in encodings_of(path, data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            warn_of_guess(path, encoding, warn)
            # A final Ctrl-Z is the end-of-file mark of old Windows tools.
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    raise not_text(path)


def read_bytes(path: Path, most: int) -> bytes:
    try:
        if (size := path.stat().st_size) <= most:
            with path.open("rb") as file:  # A pipe or a device has no size until it is read.
                size = len(data := file.read(most + 1))
    except (OSError, ValueError) as error:
        raise cannot_read(path, error) from None
    if size > most:
        raise too_large(path, most)
    return data


def encodings_of(path: Path, start: bytes) -> list[str]:
    """Those to try, in order, for a file that starts so."""
    for mark, what in _BINARY.items():
        if start.startswith(mark):
            raise InputError(f"{path} is {what}, not text. Save it as CSV.")
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return [encoding]
    start = start[:2000]
    if start.count(0) > len(start) / 4:  # UTF-16 without a mark: the zero bytes show the order.
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]


def warn_of_guess(path: Path, encoding: str, warn: Callable[[str], None]) -> None:
    if encoding == "cp1252":  # Nearly any bytes pass for it.
        warn(f"{path} is not UTF-8, and is read as Windows-1252. Names may be garbled.")


def cannot_read(path: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"Cannot read {path}: {cause}. Check the path.")


def too_large(path: Path, most: int, state: str = "") -> InputError:
    limit = f"{most // 10**6:,} MB{state}"
    return InputError(f"{path} is above the limit of {limit}. Leave out what is not used.")


def not_text(path: Path) -> InputError:
    return InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
