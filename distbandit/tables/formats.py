"""From a file or a data frame to a sheet. A file's format is known by its first bytes."""

import gzip
import io
import zipfile
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import IO, Any, cast

import polars as pl

from distbandit.errors import BadKey, InputError
from distbandit.limits import MAX_FILE_BYTES, MAX_TABLE_BYTES
from distbandit.spelling import suggest
from distbandit.tables import encodings
from distbandit.tables.delimited import Opener, sheet_of_text
from distbandit.tables.header import Request
from distbandit.tables.percents import percent_cells
from distbandit.tables.rows import HEADER_WITHIN, likeliest_header
from distbandit.tables.sheet import (
    ROW,
    SAMPLE_ROWS,
    Sheet,
    columns_to_load,
    sample_of,
    text_of,
    tidy,
)

_Columns = Callable[[list[int], int | None], list[pl.Series]]  # those places, up to so many rows


def sheet_of_file(path: Path, request: Request) -> Sheet:
    opener, sheet = _opener(path), request.sheet
    with opener() as file:
        start = file.read(8)
    if start.startswith(encodings.ZIP):
        return _sheet_of_workbook(path, opener, request)
    if sheet is not None:
        raise BadKey("arms.sheet", sheet, f"applies only to a workbook, and {path} is none.")
    if start.startswith(encodings.PARQUET) and not start[4:5].isalnum():
        return _sheet_of_parquet(path, opener)
    if start.startswith(encodings.GZIP):
        return sheet_of_text(path, lambda: cast(IO[bytes], _Unpacked(opener())), request)
    return sheet_of_text(path, opener, request)


class _Unpacked(gzip.GzipFile):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(fileobj=file)
        self.myfileobj = cast(io.FileIO, file)  # So that it is closed too.


def _opener(path: Path) -> Opener:
    try:
        if not path.is_file():  # A pipe can be read only once.
            data = encodings.read_bytes(path, MAX_FILE_BYTES)
            return lambda: io.BytesIO(data)
        path.open("rb").close()
    except OSError as error:
        raise encodings.cannot_read(path, error) from None
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise encodings.too_large(path, MAX_TABLE_BYTES)
    return lambda: path.open("rb")


def _sheet(source: str, header: list[str], rows: int, columns: _Columns, first: int = 1) -> Sheet:
    def frame(places: list[int], most: int | None = None) -> pl.DataFrame:
        named = zip(map(str, places), columns(places, most), strict=True)
        return pl.DataFrame(dict(named)).with_row_index(ROW, first)

    def load(wanted: list[int]) -> pl.DataFrame:
        return tidy(frame(columns_to_load(wanted, len(header), rows, source)))

    if not header:
        raise InputError(f"{source} is empty. Give it a row for each arm.")
    sample = sample_of(frame(list(range(len(header))), SAMPLE_ROWS))
    return Sheet(source, [cell.strip() for cell in header], sample, load)


def _sheet_of_parquet(path: Path, opener: Opener) -> Sheet:
    def read(query: Callable[[pl.LazyFrame], pl.LazyFrame]) -> pl.DataFrame:
        try:
            with opener() as file:
                return query(pl.scan_parquet(file)).collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise InputError(f"{path} is a damaged Parquet file: {error}") from None

    def columns(places: list[int], most: int | None) -> list[pl.Series]:
        return read(lambda scan: scan.select(pl.nth(places)).slice(0, most)).get_columns()

    header = read(lambda scan: scan.head(0)).columns
    sheet = _sheet(str(path), header, read(lambda scan: scan.select(pl.len())).item(), columns)
    if "__index_level_0__" in header:  # Where pandas keeps an index without a name.
        sheet.index = header.index("__index_level_0__")
    return sheet


def _sheet_of_workbook(path: Path, opener: Opener, request: Request) -> Sheet:
    import fastexcel

    try:
        with opener() as file, zipfile.ZipFile(file) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"{path} is a zip archive, not an .xlsx workbook. Save it as CSV.")
            if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
                raise encodings.too_large(path, MAX_TABLE_BYTES, " when unpacked")
            file.seek(0)
            book = fastexcel.read_excel(file.read())
            name = _sheet_name(path, book.sheet_names, request.sheet)
            percents = percent_cells(archive, name)
        text, numbers = (
            book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()
            for kind in ("string", "float")
        )
    except (zipfile.BadZipFile, fastexcel.FastExcelError, KeyError, SyntaxError) as error:
        raise InputError(
            f"{path} is a damaged workbook or archive: {error}. Save it as CSV."
        ) from None
    cells = [_exact_text(*pair) for pair in zip(text, numbers, strict=True)]
    for place, rows in percents.items():  # A cell that shows 12.5% holds 0.125.
        shown = [f"{Decimal(cells[place][row]).scaleb(2):f}%" for row in rows]
        cells[place] = cells[place].scatter(rows, shown)
    top = enumerate(
        map(list, zip(*(column.head(10 * HEADER_WITHIN) for column in cells), strict=True)), 1
    )
    _, row, header = likeliest_header(((n, found) for n, found in top if any(found)), request)

    def columns(places: list[int], most: int | None) -> list[pl.Series]:
        return [cells[place].slice(row, most) for place in places]

    several = len(book.sheet_names) > 1
    sheet = _sheet(str(path) + f', sheet "{name}"' * several, header, len(text), columns, row + 1)
    if several and request.sheet is None:
        sheet.warnings.append(f'{path}: only its first sheet, "{name}", is read. Set arms.sheet.')
    return sheet


def _exact_text(words: pl.Series, numbers: pl.Series) -> pl.Series:
    """As text, a workbook's numbers are cut to nine decimals."""
    words = words.cast(pl.String).fill_null("").str.strip_chars()
    cut = (words.cast(pl.Float64, strict=False) - numbers).abs().is_between(0, 1e-9, "right")
    return text_of(numbers).zip_with(cut.fill_null(False), words)


def _sheet_name(path: Path, names: list[str], wanted: str | int | None) -> str:
    if wanted is None or str(wanted) in names:
        return names[0] if wanted is None else str(wanted)
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return names[wanted - 1]
    raise BadKey("arms.sheet", wanted, f"is not in {path}. {suggest(str(wanted), names)}")


def sheet_of_frame(native: Any) -> Sheet:
    """Of any library that narwhals knows."""
    import narwhals as nw

    index = None
    if hasattr(native, "reset_index"):  # pandas and its kin
        levels = native.index.nlevels
        counted = levels == 1 and native.index.name is None and native.index.dtype.kind == "i"
        if not counted:
            index, native = levels - 1, native.reset_index(allow_duplicates=True)
        header = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in native.columns]
        native = native.set_axis([str(place) for place in range(len(header))], axis=1)
    elif hasattr(native, "rename_columns"):  # Arrow's names may repeat too.
        header = list(native.column_names)
        native = native.rename_columns([str(place) for place in range(len(header))])
    else:
        header = []
    try:
        frame = nw.from_native(native)
        eager = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    except Exception as error:  # A lazy frame runs the user's query here.
        raise InputError(f"The data frame cannot be read: {error}") from None

    def columns(places: list[int], most: int | None) -> list[pl.Series]:
        rows = eager if most is None else eager.head(most)
        return [_as_polars(rows[eager.columns[place]]) for place in places]

    sheet = _sheet("The data frame", header or eager.columns, len(eager), columns)
    sheet.index = index
    return sheet


def _as_polars(series: Any) -> pl.Series:
    try:
        converted: pl.Series = series.to_polars()
    except Exception:  # A column of mixed objects, or pandas without pyarrow.
        cells = zip(series.to_list(), series.is_null().to_list(), strict=True)
        return pl.Series([None if empty else str(cell) for cell, empty in cells], dtype=pl.String)
    return converted
