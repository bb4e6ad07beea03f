"""The most hops between two nodes."""

import numpy as np

from distbandit.network.graphs import Graph

_MOST_VISITS = 5 * 10**7  # of links, in about a second


def diameter_of(graph: Graph) -> tuple[int, int]:
    """A lower and an upper bound. They are equal unless the graph is large and even.

    Each search bounds how far every other node is from its farthest (Takes and Kosters, 2011).
    """
    import networkx as nx
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    nodes = len(graph)
    if all(degree == 2 for _, degree in graph.degree):  # On a ring the bounds never help.
        return nodes // 2, nodes // 2
    links = csr_matrix(nx.to_scipy_sparse_array(graph, range(nodes), weight=None), dtype=float)
    # The oldest SciPy searches only with indices of 32 bits.
    links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    lower, upper = np.zeros(nodes), np.full(nodes, np.inf)
    for turn in range(max(4, _MOST_VISITS // (links.nnz + 10 * nodes))):
        if upper.max() == lower.max():
            break
        central = np.where(lower < upper, lower, np.inf).argmin()
        hops = dijkstra(links, indices=central if turn % 2 else upper.argmax())
        lower = np.maximum(lower, np.maximum(hops, hops.max() - hops))
        upper = np.minimum(upper, hops.max() + hops)
    return int(lower.max()), int(upper.max())
