"""Text with a row for each link, as in logs, KONECT and Matrix Market, or else a matrix."""

import re

import numpy as np
import polars as pl

from distbandit.errors import BadKey, InputError
from distbandit.limits import MAX_NODES
from distbandit.tables.grid import Grid, is_value, lines_of, soundness, split, split_top
from distbandit.tables.latencies import read_either
from distbandit.tables.link_list import KEY, LinkRequest
from distbandit.tables.matrices import bare_matrix, labelled_matrix
from distbandit.tables.matrix_market import has_size_line, matrix_market
from distbandit.tables.measured import Measured, number_ends
from distbandit.tables.names import normal, some
from distbandit.tables.numbers import counts_up, looks_numeric
from distbandit.tables.rows import HEADER_WITHIN
from distbandit.tables.squares import is_network
from distbandit.tables.units import words

_NOUN = r"(?:node|id|name|site|router|host|region|city|ip|addr|address|vertex)"
_ENDS = [  # The surest first, as a log may also have a start and an end.
    re.compile(pattern)
    for pattern in (
        rf"(?:{_NOUN} )?(?:source|target|src|dst|dest|destination|from|to|origin)(?: ?{_NOUN})*",
        rf"(?:{_NOUN}|end) ?(?:\d+|[a-z])|(?:sender|receiver|client|server)(?: {_NOUN})?",
        r"(?:source|target|src|dst|dest|destination|from|to|origin|start|end)(?: ?(node|id|name))?",
    )
]
_LATENCY = {"latency", "delay", "rounds"}
_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+\w+")
_MARKET = re.compile(r"(?i)%+\s*MatrixMarket\s+matrix\s+(\w+)")


def links_of_text(
    source: str, text: str, request: LinkRequest, has_header: bool = False
) -> Measured:
    lines, comments, separators = lines_of(text)
    banner = comments[0].strip() if comments else ""
    market, konect = _MARKET.match(banner), _KONECT.match(banner)
    separator = _separator(lines, "," if has_header else " " if market else separators, request)
    if not len(grid := split(source, lines, separator)):
        raise _no_links(source)
    if market or has_size_line(grid):
        links = matrix_market(source, text, grid, market[1].lower() if market else "", banner)
    elif konect:
        header = ["source", "target", "weight", "time"]
        links = _listed(source, grid, header, [0, 1], two_sided=konect[1] == "bip")
    else:
        last = re.sub(r"^\s*[#%]+ ?", "", comments[-1]) if comments else ""
        warnings: list[str] = []
        above = split_top(pl.Series([last]), separator)
        links = _table(source, grid, above, request, has_header, warnings)
        links.warnings[:0] = warnings
    links.mark = "," if separator == ";" else "."
    return links


def _separator(lines: pl.Series, separators: str, request: LinkRequest) -> str:
    def score(separator: str) -> tuple[int, ...]:
        rows = split_top(lines, separator)
        return (_find_header(rows, request) is not None, *soundness(rows))

    return max(separators, key=score)


def _no_links(source: str) -> InputError:
    return InputError(f"{source} has no links. Give it a row for each, with the two ends.")


def _find_header(rows: list[list[str]], request: LinkRequest) -> tuple[int, list[int]] | None:
    """The row that names the two ends, and the columns of those."""
    for place, row in enumerate(rows[:HEADER_WITHIN]):
        folded = [" ".join(words(cell)) for cell in row[:100]]
        if any(re.search(r"^[,;|]|[,;|]$", cell) for cell in row[:100]):
            continue  # Under the wrong separator.
        if request.ends:
            wanted = [" ".join(words(end)) for end in request.ends]
            found = [[folded.index(end) for end in wanted if end in folded]]
        elif any(map(looks_numeric, row[:100])):
            continue
        else:
            found = [[n for n, cell in enumerate(folded) if p.fullmatch(cell)] for p in _ENDS]
        # "Links from Oslo to Rome" is a title.
        is_title = len(row) > max(map(len, rows[place + 1 :]), default=len(row)) + 1
        for ends in found:
            if len(set(ends)) == 2 and not (is_title and ends[1] != ends[0] + 1):
                return place, ends
    return None


def _table(
    source: str,
    grid: Grid,
    above: list[list[str]],
    request: LinkRequest,
    has_header: bool,
    warnings: list[str],
) -> Measured:
    """`above` is the last comment, which may be the header."""
    titles = []
    while len(grid) > 1 and sum(map(bool, grid.row(0))) == 1 and not _starts_triangle(grid):
        titles.append(f"{source}, row {grid.numbers[0]} is taken for a title.")
        grid = grid.rows(slice(1, None))
        if len(titles) > HEADER_WITHIN:
            raise InputError(f"{source} has one cell in a row. Give each link its two ends.")
    may_be_matrix = request.layout != "list" and not request.ends
    if may_be_matrix and (matrix := labelled_matrix(source, grid)):
        return matrix
    if request.layout != "matrix":
        if links := _below_header(source, grid, request):
            return links
        if (found := _find_header(above, request)) and len(above[0]) == grid.widths.max():
            return _listed(source, grid, above[0], found[1])
    if request.ends:
        complaint = f"names no two columns of {source}. Its first row is {some(grid.row(0), 20)}."
        raise BadKey(f"{KEY}.ends", request.ends, complaint)
    warnings += titles
    if may_be_matrix and (matrix := bare_matrix(source, grid, request, has_header, warnings)):
        return matrix
    return _without_known_header(source, grid, request, has_header, warnings)


def _below_header(source: str, grid: Grid, request: LinkRequest) -> Measured | None:
    if not (found := _find_header(grid.top(HEADER_WITHIN + 5), request)):
        return None
    place, ends = found
    header = grid.row(place)
    one, other = (grid.column(end) for end in ends)
    named = [header[end] for end in ends]
    again = ((one == named[0]) & (other == named[1])).to_numpy()  # as in logs that were joined
    if not request.ends and ((one.is_in(named) | other.is_in(named)).to_numpy() & ~again).any():
        return None  # Nodes may be called "node1" and "node2".
    body = grid.rows(~again & (np.arange(len(grid)) > place))
    if not len(body) and named[0][-1].isdecimal():
        return None
    return _listed(
        source, body.without_first_column() if _is_short(header, body) else body, header, ends
    )


def _is_short(header: list[str], body: Grid) -> bool:
    """R gives its row numbers no header."""
    if not len(body) or body.widths.min() != len(header) + 1:
        return False
    return bool((body.column(len(header)) != "").any()) and counts_up(body.column(0))


def _starts_triangle(grid: Grid) -> bool:
    """The first row of a matrix may hold one number only."""
    return is_value(grid.row(0)[0]) and len(grid) == grid.widths.max() > 2


def _is_header(first: list[str], body: Grid) -> bool:
    if _LATENCY & {word for cell in first[2:] for word in words(cell)}:
        return True
    if not len(body) or all(map(str.isdecimal, first[:2])) or any(map(looks_numeric, first[2:])):
        return False
    # As a link, a row whose ends come nowhere else would be cut off from the rest.
    others = pl.concat([body.column(0), body.column(1)]).unique()
    return {*map(normal, first[:2])}.isdisjoint(map(normal, others))


def _without_known_header(
    source: str, grid: Grid, request: LinkRequest, has_header: bool, warnings: list[str]
) -> Measured:
    first, body, header = grid.row(0), grid.rows(slice(1, None)), None
    if len(first) > 2 and not first[0] and len(body) and body.column(0).is_unique().all():
        return _listed(source, body, first, [1, 2])  # as pandas and R write their row numbers
    if has_header or _is_header(first, body):
        header, grid = [""] * _is_short(first, body) + first, body
    if not len(grid):
        raise _no_links(source)
    ends = [1, 2] if _has_row_numbers(source, grid, header, warnings) else [0, 1]
    if header:
        warnings.append(
            f"{source}: {some([header[end] for end in ends if end < len(header)])} are taken for "
            f"the headers of the ends. Name those in {KEY}.ends."
        )
        return _listed(source, grid, header, ends)
    width = int(grid.widths.max())
    for place in range(ends[1] + 2, width) if request.latency is None else ():
        for row in (grid.column(place) != "").arg_true().head(1):
            raise InputError(
                f"{source}, row {grid.numbers[row]} has more than two ends and a latency, and its "
                f'{len(grid):,} rows are no square matrix. Add a header that names "source" and '
                f'"target", or set {KEY}.latency to the number of its column, or to "none".'
            )
    header = [str(place + 1) * (place > ends[1]) for place in range(min(width, 100))]
    links = _listed(source, grid, header, ends)
    if (third := links.columns.get(str(ends[1] + 2))) is not None and (third != "").any():
        links.columns[""], links.usual = third, [""]
    return links


def _has_row_numbers(
    source: str, grid: Grid, header: list[str] | None, warnings: list[str]
) -> bool:
    """A first column that counts 1, 2, 3 may also be the ends of a line."""
    if grid.widths.min() < 3 or not counts_up(grid.column(0)) or not all(grid.column(2) != ""):
        return False
    if header:
        return words(header[0]) in ([], ["id"], ["index"], ["row"], ["no"], ["n"], ["unnamed", "0"])
    if any(read_either(grid.column(place)).bad.any() for place in (1, 2)):
        return grid.column(1).is_in(grid.column(2).implode()).any() or len(grid) > 2
    if len(grid) < 3 or len(grid) > MAX_NODES:
        return len(grid) > MAX_NODES
    columns = [grid.column(place).to_list() for place in range(3)]
    as_ends, as_numbers = (
        is_network(list(zip(*columns[start : start + 2], strict=True))) for start in (0, 1)
    )
    chosen = as_numbers and (not as_ends or bool((grid.column(3) != "").any()))
    if as_numbers:
        warnings.append(
            f"{source}: the first column counts the rows, and is taken for "
            f'{"their numbers" if chosen else "an end"}. A header with "source" and "target" '
            "leaves no doubt."
        )
    return chosen


def _listed(
    source: str, grid: Grid, header: list[str], ends: list[int], two_sided: bool = False
) -> Measured:
    if not len(grid):
        raise _no_links(source)
    one, other = (grid.column(end) for end in ends)
    for row in ((one == "") | (other == "")).arg_true().head(1):
        raise InputError(f"{source}, row {grid.numbers[row]} should name the two ends of a link.")
    if two_sided:  # Each side is numbered from 1.
        one, other = "left " + one, "right " + other
    names, indices = number_ends(one, other)
    columns: dict[str, pl.Series] = {}
    for place, name in enumerate(header):
        if name and place not in ends:
            columns[name + f" ({place + 1})" * (name in columns)] = grid.column(place)
    usual = [name for name in columns if _LATENCY & {*words(name)[:1]}]
    for row in (grid.column(len(header)) != "").arg_true().head(1) if usual else ():
        raise InputError(
            f"{source}, row {grid.numbers[row]} has more cells than the header. Put quotes "
            "around a cell that holds the separator."
        )
    numbers = grid.numbers
    return Measured(
        source,
        "a list of links",
        names,
        indices,
        lambda n: f"{source}, row {numbers[n]}",
        columns,
        usual,
    )
