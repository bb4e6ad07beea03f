"""A graph for one participant. A note that it writes on a node or a link reaches nobody else.

A copy for each would cost nodes × links, so an attribute table is copied only when it is read.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any

from distbandit.network.graphs import Graph


class _Derived(Mapping[int, Any]):
    """The keys of another mapping, with values of its own."""

    def __init__(self, keys: Mapping[int, Any], value_of: Callable[[int], Any]) -> None:
        self._keys, self._value_of = keys, value_of

    def __getitem__(self, key: int) -> Any:
        if key not in self._keys:
            raise KeyError(key)
        return self._value_of(key)

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[int]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def copy(self) -> dict[int, Any]:
        return dict(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.copy(),)


def private_view(shared: Graph) -> Graph:
    import networkx as nx

    links: Any = vars(shared)["_adj"]
    of_link = cache(lambda one, other: dict(links[one][other]))

    def either_way(one: int, other: int) -> Any:
        return of_link(min(one, other), max(one, other))

    view: Any = nx.freeze(nx.Graph())
    view._node = _Derived(links, cache(lambda node: {}))
    view._adj = _Derived(links, lambda node: _Derived(links[node], partial(either_way, node)))
    return view  # type: ignore[no-any-return]
