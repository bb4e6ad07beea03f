"""The node whose farthest node is fewest hops away."""

from itertools import chain

import numpy as np

from distbandit.bandit.compiled import Array, kernel
from distbandit.network.graphs import Graph

_MOST_WORDS = 10**9  # about a second


def centre_of(graph: Graph) -> int:
    """The lowest on a tie.

    A search from all nodes at once, on bits, takes a step for each hop of the radius. Where that
    is long, networkx does better, as its bounds then rule out most nodes.
    """
    nodes = np.arange(len(graph))
    ends = np.fromiter(chain.from_iterable(graph.edges), np.int64).reshape(-1, 2)
    reached = np.zeros((len(nodes), len(nodes) // 64 + 1), np.int64)
    reached[:, -1] = -1 << len(nodes) % 64  # The bits past the last node.
    reached[nodes, nodes // 64] |= 1 << nodes % 64
    for _ in range(_MOST_WORDS // (max(ends.size, 1) * reached.shape[1])):
        if (done := (reached == -1).all(axis=1)).any():
            return int(done.argmax())
        _widen(reached, reached.copy(), ends)
    import networkx as nx

    return int(min(nx.center(graph, usebounds=True)))


@kernel
def _widen(reached: Array, before: Array, ends: Array) -> None:
    for link in range(len(ends)):
        one, other = ends[link, 0], ends[link, 1]
        for word in range(reached.shape[1]):
            reached[one, word] |= before[other, word]
            reached[other, word] |= before[one, word]
