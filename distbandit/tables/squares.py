"""Whether a few numbers in a square are a matrix or a list of links."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Verdict = Literal["list", "likely list", "either", "likely matrix", "matrix"]


def judge_square(square: NDArray[np.float64]) -> Verdict:
    """NaN is an empty cell."""
    size, ends, cells = len(square), square[:, :2], np.nan_to_num(square)
    if size > 3 or np.isnan(ends).any():
        return "matrix"
    diagonal, mirrored = cells.diagonal(), bool((cells == cells.T).all())
    hollow = not diagonal.any()
    if (ends != np.floor(ends)).any():  # Nodes may be called 1.1 and 1.2, but seldom are.
        return "matrix" if hollow or mirrored else "likely matrix"
    others = np.where(np.eye(size, dtype=bool) | (cells == 0), np.inf, cells)
    low = bool((diagonal < others.min(axis=1)).all())  # as pings within a region are
    if square.tolist() == [[0, 1], [1, 0]] or not (hollow or (size == 3 and (low or mirrored))):
        return "list"
    if not is_network(ends.tolist()):
        return "likely matrix"
    return "either" if hollow and mirrored else "likely list"


def is_network(links: Sequence[Sequence[object]]) -> bool:
    """Whether they are connected, with no link from a node to itself."""
    import networkx as nx

    graph: nx.Graph[object] = nx.Graph([(one, other) for one, other in links])
    return nx.is_connected(graph) and not nx.number_of_selfloops(graph)
