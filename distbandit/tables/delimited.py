"""CSV and its kin, packed or not. It is read in blocks, so only the columns in use take memory."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import IO

import polars as pl

from distbandit.errors import InputError
from distbandit.limits import MAX_TABLE_BYTES
from distbandit.spelling import show
from distbandit.tables import encodings
from distbandit.tables.header import Request
from distbandit.tables.numbers import looks_numeric
from distbandit.tables.rows import all_rows, dialects, likeliest_header, split_rows
from distbandit.tables.sheet import FEW_CELLS, ROW, SAMPLE_ROWS, Sheet, check_cells, tidy

BLOCK = 2**24  # characters
_FIRST_BLOCK = 2**18  # It has the title and the header, so it is split row by row.

Opener = Callable[[], IO[bytes]]


def sheet_of_text(path: Path, opener: Opener, request: Request) -> Sheet:
    warnings: list[str] = []
    encoding = _encoding(path, opener)
    encodings.warn_of_guess(path, encoding, warnings.append)
    text = next(_blocks(opener, encoding), "")
    start, delimiters = dialects(text)
    headers = {
        each: likeliest_header(split_rows(path, text, start, each), request) for each in delimiters
    }
    delimiter = max(delimiters, key=lambda each: headers[each].score)
    (known, _), header_row, header = headers[delimiter]
    if not header:
        next(split_rows(path, text, start, delimiter), None)  # Says why, if it cannot be read.
        raise InputError(f"{path} is empty. Give it a row for each arm.")
    if not (known or request.columns or request.counts or request.layout == "wide"):
        _, first = next(split_rows(path, text, start, delimiters[0]))
        if len(first) == 1 and looks_numeric(first[0]):
            header, header_row, delimiter = ["mean"], 0, delimiters[0]
    below = (cells for row, cells in split_rows(path, text, start, delimiter) if row > header_row)
    sample = list(islice(below, SAMPLE_ROWS))
    splitter = _Splitter(path, delimiter, len(header), max(len(header), *map(len, sample[:1]), 0))

    def load(wanted: list[int]) -> pl.DataFrame:
        blocks, kept = _blocks(opener, encoding), [ROW, *map(str, sorted(set(wanted)))]
        rows, part = splitter.by_rows(next(blocks)[start:], 0, header_row)
        parts = [tidy(part)]
        for block in blocks:
            rows, part = splitter.by_polars(block, rows) or splitter.by_rows(block, rows)
            parts.append(tidy(part if rows * len(header) <= FEW_CELLS else part.select(kept)))
            check_cells(rows * (len(kept) - 1), str(path))
        return pl.concat(part.select(parts[-1].columns) for part in parts)

    padded = [(cells + [""] * len(header))[: len(header)] for cells in sample]
    return Sheet(str(path), header, padded, load, delimiter, warnings=warnings)


class _Splitter:
    """Each way of splitting a block returns the number of its last row, and its cells."""

    def __init__(self, path: Path, delimiter: str, width: int, longest: int) -> None:
        self._path, self._delimiter, self._width, self._longest = path, delimiter, width, longest
        self._names = [str(place) for place in range(width)]

    def by_rows(self, block: str, above: int, header_row: int = 0) -> tuple[int, pl.DataFrame]:
        rows, number, width = [], above, self._width
        for number, cells in all_rows(self._path, block, 0, self._delimiter, above):
            if number > header_row and (any(cells[width:]) or len(cells) > self._longest):
                raise InputError(
                    f"{self._path}, row {number}, column {width + 1}: the row has more cells than "
                    f"the header. Put quotes around a cell that holds {show(self._delimiter)}."
                )
            if number > header_row and cells:
                rows.append([number, *cells[:width], *[""] * (width - len(cells))])
        schema = {ROW: pl.UInt32, **dict.fromkeys(self._names, pl.String)}
        return number, pl.DataFrame(rows, schema=schema, orient="row")

    def by_polars(self, block: str, above: int) -> tuple[int, pl.DataFrame] | None:
        """None if the block is irregular, as only the other way then reads it or says why not."""
        delimiter = f"\\x{{{ord(self._delimiter):x}}}"
        cell = f'(?:"(?:[^"]|"")*"|[^"{delimiter}\\n]*)'
        regular = f"\\A{cell}(?:[{delimiter}\\n]{cell})*\\z"
        if not self._delimiter.isascii() or (
            '"' in block and not pl.Series([block]).str.contains(regular)[0]
        ):
            return None
        names = [str(place) for place in range(self._longest)]
        with suppress(pl.exceptions.PolarsError):
            # A header of its own, so that a blank or short first row is a row like any other.
            data = f"{self._delimiter.join(names)}\n{block}".encode()
            frame = pl.read_csv(data, separator=self._delimiter, infer_schema=False)
            if all(frame[name].is_null().all() for name in names[self._width :]):
                return above + len(frame), frame.select(self._names).with_row_index(ROW, above + 1)
        return None


def _blocks(opener: Opener, encoding: str) -> Iterator[str]:
    """Each ends where a row does."""
    with io.TextIOWrapper(opener(), encoding) as file:
        size = _FIRST_BLOCK
        while block := file.read(size):
            pieces, quotes = [block], block.count('"')
            while len(pieces) == 1 or (quotes % 2 and len(pieces) < 1000):
                pieces.append(file.readline())
                quotes += pieces[-1].count('"')
            # A final Ctrl-Z is the end-of-file mark of old Windows tools.
            yield "".join(pieces).removesuffix("\x1a")
            size = BLOCK


def _encoding(path: Path, opener: Opener) -> str:
    """The first under which the whole file is text. This pass also finds its unpacked size."""
    try:
        with opener() as file:
            candidates = encodings.encodings_of(path, file.read(2000))
        for encoding in candidates:
            with suppress(UnicodeError), opener() as file:
                _decode_all(path, file, codecs.getincrementaldecoder(encoding)())
                return encoding
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip archive: {error}.") from None
    raise encodings.not_text(path)


def _decode_all(path: Path, file: IO[bytes], decoder: codecs.IncrementalDecoder) -> None:
    size = 0
    while data := file.read(BLOCK):
        if (size := size + len(data)) > MAX_TABLE_BYTES:
            raise encodings.too_large(path, MAX_TABLE_BYTES, " when unpacked")
        text = decoder.decode(data)
        if "\0" in text:
            raise encodings.not_text(path)
        if len(data) == BLOCK and "\n" not in text and "\r" not in text:
            raise InputError(f"{path} has a line of over {BLOCK:,} bytes, so it is no table.")
    decoder.decode(b"", final=True)
