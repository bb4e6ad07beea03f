"""Links as a source has them: perhaps many for one pair, and in the source's own units."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from distbandit.tables.link_list import Point

Indices = NDArray[np.int64]


@dataclass
class Measured:
    source: str
    form: str  # in words
    names: list[str]
    ends: Indices  # [links, 2], places in `names`
    where: Callable[[int], str]  # a link's place in the source
    columns: dict[str, pl.Series] = field(default_factory=dict)  # what else it says of each link
    usual: list[str] = field(default_factory=list)  # the columns that are a latency unasked
    warnings: list[str] = field(default_factory=list)
    mark: str = "."  # the likelier decimal mark
    is_map: bool = False  # Repeated links are parallel ones, not measurements.
    directed: bool = False
    ids: list[str] | None = None
    places: dict[int, Point] = field(default_factory=dict)
    on_globe: bool = False


def number_ends(one: pl.Series, other: pl.Series) -> tuple[list[str], Indices]:
    """The names in order of appearance, each as it is first spelt, and the ends of each link."""
    both = pl.concat([one, other]).gather(np.arange(2 * len(one)).reshape(2, -1).T.ravel())
    spellings = both.unique(maintain_order=True)
    # A spreadsheet may write node 3 as 3.0.
    names = spellings.str.replace(r"^(\d+)[.,]0{1,2}$", "${1}")
    keys = names.str.normalize("NFKC")
    first = keys.is_first_distinct()
    numbers = _places_in(keys.filter(first), keys)[_places_in(spellings, both)]
    return names.filter(first).to_list(), numbers.reshape(-1, 2)


def _places_in(distinct: pl.Series, cells: pl.Series) -> Indices:
    places = np.arange(len(distinct))
    if len(cells) == len(distinct):  # Both are in order of appearance.
        return places
    return cells.replace_strict(distinct, places, return_dtype=pl.Int64).to_numpy()


def parts_of(nodes: int, ends: Indices) -> Indices:
    """For each node, the number of its connected part."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(ends), bool), tuple(ends.T.astype(np.int32))), (nodes, nodes))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)
