"""The one file of data in a download, however it is packed."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from pathlib import Path
from typing import Any

from distbandit.errors import InputError
from distbandit.limits import MAX_FILE_BYTES
from distbandit.tables import encodings
from distbandit.tables.names import some

_PACKERS: dict[bytes, Any] = {encodings.GZIP: gzip, rb"BZh\d1AY": bz2, b"\xfd7zXZ": lzma}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError)
# What collections pack beside the network.
_PAPERS = re.compile(r"(?i)(^|/)(readme|license|meta\.|ent\.|rel\.|\.)[^/]*$|_coord\.mtx$")


def unpacked(path: Path) -> bytes:
    data = encodings.read_bytes(path, MAX_FILE_BYTES)
    try:
        for mark, packer in _PACKERS.items():
            if re.match(mark, data):
                data = _read(path, packer.open(io.BytesIO(data)))
        if data.startswith(encodings.ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if "[Content_Types].xml" in archive.namelist():
                    raise InputError(f"{path} is a workbook. Save its links as CSV.")
                names = [each.filename for each in archive.infolist() if not each.is_dir()]
                return _read(path, archive.open(_only(path, names)))
        if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
            with tarfile.open(fileobj=io.BytesIO(data)) as tar:
                names = [member.name for member in tar if member.isfile()]
                return _read(path, tar.extractfile(_only(path, names)))
    except (*_DAMAGE, zipfile.BadZipFile, tarfile.TarError) as error:
        raise InputError(f"{path} is a damaged archive: {error}.") from None
    return data


def _read(path: Path, file: Any) -> bytes:
    with file:
        data: bytes = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise encodings.too_large(path, MAX_FILE_BYTES, " when unpacked")
    return data


def _only(path: Path, names: list[str]) -> str:
    if len(found := [name for name in names if not _PAPERS.search(name)]) != 1:
        held = some(found or names) or "no file"
        raise InputError(f"{path} holds {held}. Unpack it, and name the file of links.")
    return found[0]
