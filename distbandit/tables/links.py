"""The one way in for links: from a file, a frame, a graph or a list to a connected network."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from distbandit.errors import InputError
from distbandit.limits import MAX_LINKS, MAX_NODES
from distbandit.spelling import as_whole, show
from distbandit.tables import maps
from distbandit.tables.archives import unpacked
from distbandit.tables.encodings import decode
from distbandit.tables.latencies import in_rounds, round_up
from distbandit.tables.link_list import KEY, LinkList, LinkRequest
from distbandit.tables.link_tables import links_of_text
from distbandit.tables.matrices import links_of_array
from distbandit.tables.measured import Indices, Measured, number_ends, parts_of
from distbandit.tables.names import lookalikes, some
from distbandit.tables.numbers import Floats

_OTHER_FORMATS = {
    r"\*(vertices|network)\b": "a Pajek file",
    r"(strict\s+)?(di)?graph\b[^\n,;]*\{": "a Graphviz file",
    r"<[?!a-z]": "XML or HTML, but not GraphML",
}


def read_links(key: str, given: Any, request: LinkRequest) -> LinkList:
    """`key` says what is given: "file", "edges", "matrix", "frame" or "graph"."""
    if key == "file":
        links = _of_file(given, request)
    elif key == "frame":
        links = links_of_text("The data frame", _as_csv(given), request, has_header=True)
    elif key == "graph":
        links = maps.links_of_graph(given, "The graph", "a networkx graph")
    else:
        links = _of_edges(given) if key == "edges" else links_of_array(f"{KEY}.matrix", given)
    return _settle(links, request, by_hand=key == "edges")


def _of_file(path: Path, request: LinkRequest) -> Measured:
    warnings: list[str] = []
    text, source = decode(path, unpacked(path), warnings.append), str(path)
    if (links := maps.links_of_map(source, text)) is None:
        for pattern, what in _OTHER_FORMATS.items():
            if re.match(rf"(?i)\s*(%.*\n)*{pattern}", text[:5000]):
                raise InputError(f"{path} is {what}. Save it as GraphML, GML or a list of links.")
        links = links_of_text(source, text, request)
    elif stray := [key for key in ("layout", "ends") if getattr(request, key)]:
        warnings.append(f"{KEY}.{stray[0]} has no effect, as {path} is {links.form}.")
    links.warnings[:0] = warnings
    return links


def _as_csv(frame: Any) -> str:
    import narwhals as nw

    try:
        if hasattr(frame, "to_csv"):  # pandas and its kin, whose index may hold the labels
            is_label = frame.index.dtype.kind != "i" or set(frame.index) == set(frame.columns)
            return str(frame.to_csv(index=is_label or bool(frame.index.name), lineterminator="\n"))
        return str(nw.from_native(frame).lazy().collect().write_csv())
    except Exception as error:  # A lazy frame runs the user's query here.
        raise InputError(f"The data frame cannot be read: {error}") from None


def _of_edges(edges: list[list[Any]]) -> Measured:
    source, pairs = f"{KEY}.edges", [[as_whole(end) for end in edge[:2]] for edge in edges]
    latencies: dict[frozenset[Any], Any] = {}
    for place, (edge, ends) in enumerate(zip(edges, pairs, strict=True)):
        numbered = all(type(end) is int and 0 <= end < MAX_NODES for end in ends)
        if len(edge) not in (2, 3) or not (numbered or all(type(end) is str for end in ends)):
            raise InputError(
                f"{source}[{place}] = {show(edge)} should be two nodes and perhaps a latency, as "
                f'in [0, 1], [0, 1, 40] or ["Paris", "Rome"]. Numbers go up to {MAX_NODES - 1:,}.'
            )
        if type(ends[0]) is not type(pairs[0][0]):
            raise InputError(f"{source} has both numbers and names for nodes. Use one kind.")
        own = (*edge, None)[2]
        if latencies.setdefault(frozenset(ends), own) not in (own,) and ends[0] != ends[1]:
            raise InputError(
                f"{source}[{place}] repeats a link with another latency. Links work both ways: "
                "give each once."
            )
    if isinstance(pairs[0][0], str):
        names, indices = number_ends(*(pl.Series(each) for each in zip(*pairs, strict=True)))
    else:
        indices = np.array(pairs, np.int64)
        names = [str(node) for node in range(indices.max() + 1)]
    links = Measured(source, "a list of links", names, indices, lambda link: f"{source}[{link}]")
    if any(len(edge) > 2 for edge in edges):
        links.columns, links.usual = {"": maps.column_of([(*e, None)[2] for e in edges])}, [""]
    return links


def _settle(links: Measured, request: LinkRequest, by_hand: bool) -> LinkList:
    if request.keep is None:
        _check_size(links.source, len(links.names), "nodes", MAX_NODES)
    rounds, origin = in_rounds(links, request)
    _warn_of_slips(links)
    kept = _kept_nodes(links, request)
    _check_size(links.source, len(kept), "nodes", MAX_NODES)
    indices = np.full(len(links.names), -1)
    indices[kept] = np.arange(len(kept))
    ends = indices[links.ends]
    used = np.flatnonzero((ends[:, 0] != ends[:, 1]) & (ends[:, 0] >= 0))
    pooled = _pool(links, ends[used], rounds[used], used)
    _check_size(links.source, max(len(pooled), 1), "links", MAX_LINKS)
    if origin and not by_hand and len(bare := pooled.filter(pl.col("rounds").is_null())):
        what = "lacks coordinates" if "from distance" in origin else "has no latency"
        more = f", like {len(bare) - 1:,} more" * (len(bare) > 1)
        first = links.where(int(bare["link"].to_numpy().min()))
        links.warnings.append(f"{first} {what}{more}. network.latency is used there.")
    reading = [links.form, *[origin] * bool(origin)]
    if origin and pooled["varies"].any():
        reading.append("each pair by its median")
    if left_out := [links.names[node] for node in np.flatnonzero(indices < 0)]:
        reading.append(f"without {len(left_out):,} outside the largest part ({some(left_out)})")
    names = [links.names[node] for node in kept]
    return LinkList(
        nodes=len(kept),
        links=pooled.select("one", "other", "rounds").rows(),
        names=None if names == [str(node) for node in range(len(names))] else names,
        warnings=links.warnings,
        reading=", ".join(reading),
        ids=links.ids and [links.ids[node] for node in kept],
        places={int(indices[n]): place for n, place in links.places.items() if indices[n] >= 0},
        on_globe=links.on_globe,
    )


def _check_size(source: str, count: int, what: str, most: int) -> None:
    if not 0 < count <= most:
        raise InputError(f"{source} has {count:,} {what}. It may have 1 to {most:,}.")


def _warn_of_slips(links: Measured) -> None:
    if len(loops := np.flatnonzero(links.ends[:, 0] == links.ends[:, 1])):
        more = f", like {len(loops) - 1:,} more" * (len(loops) > 1)
        place = links.where(int(loops[0]))
        links.warnings.append(f"{place} joins a node to itself, and is left out{more}.")
    if pairs := lookalikes(links.names):
        more = f", like {len(pairs) - 1:,} more such pairs" * (len(pairs) > 1)
        links.warnings.append(
            f"{links.source}: {show(pairs[0][0])} and {show(pairs[0][1])} are taken as two "
            f"nodes{more}. If they are one, spell them alike."
        )


def _kept_nodes(links: Measured, request: LinkRequest) -> Indices:
    """In the order of their indices: by their numbers if those are 0 to M - 1."""
    names, order = links.names, np.arange(len(links.names))
    if set(names) == set(map(str, order)):
        order = np.argsort(np.array(names, int))
    if not names:
        return order
    parts = parts_of(len(names), links.ends)[order]
    sizes = np.bincount(parts)
    if len(sizes) > 1 and request.keep is None:
        largest = [f"{size:,}" for size in sorted(sizes, reverse=True)]
        listed = ", ".join(largest[:-1][:9]) + (" and " if len(sizes) <= 10 else ", … ")
        start, apart = names[order[0]], names[order[np.argmax(parts != parts[0])]]
        hint = " Nodes are numbered from 0." * (start == "0" and int(sizes[parts[0]]) == 1)
        raise InputError(
            " ".join(
                [
                    f"{links.source} is not connected: its {len(sizes):,} parts have {listed}"
                    f"{largest[-1]} nodes, and no path leads from node {start} to node {apart}. "
                    f'Add a link, or set {KEY}.keep = "largest".{hint}',
                    *(warning for warning in links.warnings if "spell them alike" in warning),
                ]
            )
        )
    return np.asarray(order[parts == parts[np.argmax(sizes[parts])]])


def _pool(links: Measured, ends: Indices, rounds: Floats, places: Indices) -> pl.DataFrame:
    """A row for each pair, in order."""
    frame = pl.DataFrame(
        {
            "one": ends.min(axis=1),
            "other": ends.max(axis=1),
            "back": (ends[:, 0] > ends[:, 1]) & links.directed,
            "rounds": pl.Series(rounds, nan_to_null=True),
            "link": places,
        }
    )
    own, first = pl.col("rounds"), pl.col("link").min()
    if links.is_map:  # No message would take the slower of two parallel links.
        frame = frame.group_by("one", "other", "back").agg(own.min(), first)
    frame = frame.group_by("one", "other").agg(own.median(), first, varies=own.min() < own.max())
    whole = pl.Series("rounds", round_up(frame["rounds"].to_numpy()), nan_to_null=True)
    return frame.with_columns(whole.cast(pl.Int64)).sort("one", "other")
