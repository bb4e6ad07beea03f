"""Drawing a measure against the round, a key or another measure. It sets no rcParams."""

from collections.abc import Sequence
from itertools import chain, count
from typing import Any

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator
from matplotlib.transforms import Bbox

from distbandit.report import style
from distbandit.report.safe_text import latex, one_line
from distbandit.report.series import Arrangement, Line, places_along
from distbandit.results.results import Results
from distbandit.results.selection import runs_with
from distbandit.results.statistics import Floats, errors_for_95

_FILLS = ("full", "none", "left", "bottom", "right", "top")
_MOST_NOTES = 24
_CORNERS = ((1, 1), (-1, -1), (1, -1), (-1, 1))
_MOST_TICKS = 7
_LONGEST_LEGEND = 6


class Drawing:
    """Lines on the panels of one figure, with one look for each, and their legend."""

    def __init__(self, results: Results, arranged: Arrangement, x: str, x_is_key: bool) -> None:
        self._results, self._arranged, self._x, self._x_is_key = results, arranged, x, x_is_key
        self._lines = [line for lines in arranged.panels.values() for line in lines]
        chosen = sorted({config for line in self._lines for config in line.configs})
        self._places, self._ticks = places_along(results, x, chosen) if x_is_key else ({}, [])
        self._drawn: dict[tuple[int, int | None], tuple[Line, Line2D]] = {}
        self._moved: dict[int, int] = {}

    def avoid(self, earlier: Sequence[Line2D]) -> None:
        """Move off the colours of lines that are on the axes already."""
        used, ours = {to_hex(line.get_color()) for line in earlier}, {e.colour for e in self._lines}
        cycle = range(len(matplotlib.rcParams["axes.prop_cycle"]))
        free = [place for place in cycle if to_hex(_look(place, None)["color"]) not in used]
        spare = chain((p for p in free if p not in ours), count(max(*cycle, *ours) + len(earlier)))
        self._moved = {
            place: next(spare) for place in sorted(ours) if earlier and place not in free
        }

    def draw(self, panels: Sequence[Axes], y: str, logx: bool = False, logy: bool = False) -> None:
        """One measure, on as many axes as the arrangement has panels. They get equal scales."""
        points = []
        for axes, (title, lines) in zip(panels, self._arranged.panels.items(), strict=True):
            points += [self._line(axes, line, y) for line in lines]
            self._write_on(axes, title, y)
        across, up = np.hstack(points)
        known = np.isfinite(across + up)
        corners = np.vstack([axes.dataLim.get_points() for axes in panels])
        for axes, lines in zip(panels, self._arranged.panels.values(), strict=True):
            axes.update_datalim(np.vstack([corners, np.column_stack([across, up])[known]]))
            axes.autoscale_view()
            self._x_axis(axes, across, logx)
            if logy:
                style.log_scale(axes, "y", up)
            style.number_ticks(axes.yaxis)
            self._note_points(axes, y, lines)

    def entries(self) -> style.Entries:
        """One for each line; or for each colour and each dash, if many lines cross the two."""
        drawn = [self._drawn[key] for key in sorted(self._drawn, key=lambda k: (k[0], k[1] or 0))]
        colours = {line.colour_name: artist for line, artist in reversed(drawn)}
        dashes = {(line.dash, line.dash_name): artist for line, artist in drawn}
        crossed = len(colours) * len(dashes) == len(drawn) and min(len(colours), len(dashes)) > 1
        if len(drawn) <= _LONGEST_LEGEND or not crossed:
            return [(artist, line.label) for line, artist in drawn]
        plain = {"color": matplotlib.rcParams["text.color"], "marker": "o"}
        return [(_like(colours[name], linestyle=""), name) for name in reversed(colours)] + [
            (_like(artist, **plain), name) for (_, name), artist in dashes.items()
        ]

    def _line(self, axes: Axes, line: Line, y: str) -> Floats:
        """Returns its [2, points]."""
        look, banded = _look(self._moved.get(line.colour, line.colour), line.dash), True
        rows = self._results.summary[line.configs]
        if self._x == "round":
            rows = self._results.curves.filter(config=line.configs[0])
            across = _floats(rows["round"])
            look["markevery"] = (0.04 + 0.035 * ((line.colour + 3 * (line.dash or 0)) % 6), 0.22)
        elif not self._x_is_key:
            across, banded = _floats(rows[f"{self._x}_mean"]), False
        elif line.configs[0] not in self._places:  # Its algorithm does not take the key.
            ends = min(self._places.values()), max(self._places.values())
            rows, across = rows[[0, 0]], np.array(ends) + np.array([-0.4, 0.4]) * bool(self._ticks)
            look["marker"] = ""
        else:
            across = np.array([self._places[config] for config in line.configs], float)
            banded = len(across) > 1 and not self._ticks
            if self._ticks:  # Nothing lies between names, so their points are not joined.
                across += self._sideways(line)
                look["linestyle"] = ""
        rows, across = rows[np.argsort(across, kind="stable")], np.sort(across)
        up, errors = _floats(rows[f"{y}_mean"]), self._half_widths(rows, y)
        if not (known := np.isfinite(across + up)).any():
            return np.empty((2, 0))
        if known.sum() < 3:
            look.pop("markevery", None)
        # The caller may make the legend again, from this label.
        label = latex(line.label) if axes.title.get_usetex() else line.label.replace("$", r"\$")
        (artist,) = axes.plot(across, up, label=label, **look)
        self._drawn[line.colour, line.dash] = line, artist
        if banded:
            axes.fill_between(
                across, up - errors, up + errors, color=look["color"], alpha=0.2, lw=0
            )
        else:
            sideways = None if self._x_is_key else self._half_widths(rows, self._x)
            thin = 0.6 * artist.get_linewidth()
            axes.errorbar(across, up, errors, sideways, fmt="none", color=look["color"], lw=thin)
        return np.array([across, up])

    def _half_widths(self, rows: pl.DataFrame, measure: str) -> Floats:
        runs = runs_with(self._results, measure)[rows["config"].to_numpy()]
        widths = [errors_for_95(each) for each in runs]
        return np.asarray(widths * _floats(rows[f"{measure}_se"]))

    def _sideways(self, line: Line) -> float:
        """Points at one name stand side by side, unless each is alone there."""
        here = {self._places[config] for config in line.configs}
        beside = [
            (each.colour, each.dash or 0)
            for each in self._lines
            if any(self._places.get(config) in here for config in each.configs)
        ]
        order = sorted(set(beside))
        return 0.6 * ((order.index((line.colour, line.dash or 0)) + 0.5) / len(order) - 0.5)

    def _write_on(self, axes: Axes, title: str, y: str) -> None:
        style.write(axes.xaxis.label, in_words(self._x))
        style.write(axes.yaxis.label, in_words(y))
        if title:
            size = matplotlib.rcParams["axes.titlesize"]
            style.write(axes.set_title("-"), style.wrapped(title, style.inches_of(axes), size))

    def _note_points(self, axes: Axes, y: str, lines: list[Line]) -> None:
        """Each note takes the corner of its point where it covers the fewest others."""
        notes = self._arranged.notes
        boxes: list[Bbox] = []
        noted = [config for line in lines for config in line.configs if notes.get(config)]
        size, scale = FontProperties(size="x-small").get_size_in_points(), 72 / axes.figure.dpi
        frame = Bbox(axes.bbox.get_points() * scale)
        for config in noted * (len(noted) <= _MOST_NOTES):
            point = [self._results.summary[f"{name}_mean"][config] for name in (self._x, y)]
            if None in point:
                continue
            text, (across, up) = (
                one_line(notes[config], 30),
                axes.transData.transform(point) * scale,
            )
            width, corners = 0.6 * size * len(text), {}
            for right, above in _CORNERS:
                start = across + 3 * right, up + 3 * above
                box = Bbox([start, (start[0] + width * right, start[1] + size * above)])
                corners[right, above] = box
            right, above = min(corners, key=lambda each: _clashes(corners[each], boxes, frame))
            boxes.append(corners[right, above])
            note = axes.annotate(
                "-", (point[0], point[1]), (3 * right, 3 * above), textcoords="offset points"
            )
            sides = "left" if right > 0 else "right", "bottom" if above > 0 else "top"
            note.set(size=size, ha=sides[0], va=sides[1])
            style.write(note, text)

    def _x_axis(self, axes: Axes, across: Floats, log: bool) -> None:
        if self._ticks:
            inches, size = style.inches_of(axes), matplotlib.rcParams["xtick.labelsize"]
            names = [style.wrapped(name, inches / len(self._ticks), size) for name in self._ticks]
            longest = max(map(len, "\n".join(names).split("\n")))
            crowded = len(names) * (longest + 1) > style.letters_in(inches, size)
            if crowded:
                names = [one_line(name, 30) for name in self._ticks]
            slant: Any = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
            axes.set_xticks(
                range(len(names)), names, parse_math=False, usetex=False, **slant if crowded else {}
            )
            axes.set_xlim(-0.5, len(names) - 0.5)
            return
        if log:
            style.log_scale(axes, "x", across)
        style.number_ticks(axes.xaxis)
        values = sorted(set(self._places.values()))
        if 0 < len(values) <= _MOST_TICKS and _far_apart(axes, values):
            axes.set_xticks(values)
            axes.xaxis.set_minor_locator(NullLocator())
        elif not log and axes.get_xscale() == "linear" and not (across % 1).any():
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _clashes(box: Bbox, others: list[Bbox], frame: Bbox) -> int:
    return int(sum(map(box.overlaps, others)) + 4 - frame.count_contains(box.corners()))


def in_words(name: str) -> str:
    """`network.latency` is "Latency", and `impairment.d`, whose end says little, "Impairment d"."""
    section, _, rest = name.partition(".")
    words = rest if section in ("network", "algorithm") and rest else name
    words = one_line(words.replace(".", " ").replace("_", " "), 60)
    return words[0].upper() + words[1:] if len(words) > 1 and words.isascii() else words


def _far_apart(axes: Axes, values: list[float]) -> bool:
    """Whether ticks at these values leave room for their labels."""
    places = axes.xaxis.get_transform().transform(np.array([*axes.get_xlim(), *values]))
    inches = np.diff(places[2:]).min(initial=np.inf) / abs(places[1] - places[0])
    size = matplotlib.rcParams["xtick.labelsize"]
    room = style.letters_in(min(inches, 1) * style.inches_of(axes), size)
    return room > max(len(style.short_number(value)) for value in values)


def _look(place: int, dash: int | None) -> dict[str, Any]:
    """The caller's colours. Markers follow them, so that a print in grey loses nothing."""
    cycle = list(matplotlib.rcParams["axes.prop_cycle"])
    look = {
        "color": matplotlib.rcParams["lines.color"],
        "marker": style.marker_of(place),
        "linestyle": style.DASHES[place % len(style.DASHES)],
        **cycle[place % len(cycle)],
    }
    if dash is not None:
        look |= {"linestyle": style.DASHES[dash], "fillstyle": _FILLS[dash]}
    return look


def _like(artist: Line2D, **changes: Any) -> Line2D:
    handle = Line2D([], [])
    handle.update_from(artist)
    handle.set(**changes)
    return handle


def _floats(column: pl.Series) -> Floats:
    return column.cast(pl.Float64).to_numpy()
