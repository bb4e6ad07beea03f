"""What all figures share. They never touch pyplot, so the caller's backend stays as it is."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from distbandit.report.safe_text import latex, one_line
from distbandit.results.files import write_atomically
from distbandit.results.statistics import Floats

# Okabe and Ito's palette for colour-blind readers, with Tol's wine in place of its faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255")
DASHES: tuple[Any, ...] = (
    "-",
    (0, (5, 1.5)),
    (0, (5, 1.5, 1, 1.5)),
    (0, (1.5, 1)),
    (0, (9, 3)),
    (0, (4, 1, 1, 1, 1, 1)),
)
MARKERS = "osD^vPX*"
GREY = "#b5b5b5"

Entries = Sequence[tuple[Artist, str]]  # of a legend

_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e9e9e9",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "figure.figsize": (8, 4.6),
    "axes.prop_cycle": cycler(color=COLOURS),
    "lines.markersize": 5,
    "text.usetex": False,
    "text.parse_math": False,  # A label may hold dollar signs.
}
# For a figure that is printed at its own size, in a column of a paper.
_PRINT: Any = _STYLE | {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "savefig.dpi": 300,
}
_NARROWEST_PANEL = 1.6  # inches


@contextmanager
def styled(settings: Any = _STYLE) -> Iterator[None]:
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def for_print(width: float) -> dict[str, Any]:
    """Our settings for a paper, where the user's matplotlibrc has none of its own."""
    own, usual = matplotlib.rcParams, matplotlib.rcParamsDefault
    ours = {key: value for key, value in _PRINT.items() if own[key] == usual[key]}
    return ours | {"figure.figsize": (width, min(0.7 * width, 3.2))}


def without_type_3(figure: Figure) -> None:
    """Publishers refuse Type 3 fonts. matplotlib chooses them only as it saves, by a global
    setting that is the caller's, so this one figure's `savefig` sets it for the moment."""
    vars(figure).setdefault("savefig", partial(_save, figure))


def _save(figure: Figure, fname: Any, **options: Any) -> None:
    # PdfPages embeds its fonts later, under the caller's setting, and the two must agree.
    fonts: Any = {} if hasattr(fname, "get_pagecount") else {"pdf.fonttype": 42, "ps.fonttype": 42}
    with matplotlib.rc_context(fonts):
        type(figure).savefig(figure, fname, **options)


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been set up."""
        return render(self, "png")


def new_figure(panels: int = 1, height: float = 4.6) -> tuple[Figure, list[Axes]]:
    """`height` is that of a row. A row has up to three panels."""
    columns = 2 if panels == 4 else min(panels, 3)
    figure, axes = _grid(panels, columns, 8 if panels == 1 else 5 * columns, height)
    for panel in axes:
        number_ticks(panel.xaxis)
        number_ticks(panel.yaxis)
    return figure, axes


def fitted_figure(panels: int, abreast: int) -> tuple[Figure, list[Axes]]:
    """As wide as rcParams say, with `abreast` panels in a row if they fit."""
    width, height = matplotlib.rcParams["figure.figsize"]
    narrowest = _NARROWEST_PANEL * matplotlib.rcParams["font.size"] / 8
    columns = max(1, min(abreast, int(width / narrowest)))
    columns = -(-abreast // -(-abreast // columns))  # Rows of even length: 4 is 2 + 2, not 3 + 1.
    row = height if panels == 1 else min(height, 0.4 + 0.7 * width / columns)
    return _grid(panels, columns, width, row)


def _grid(panels: int, columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    rows = -(-panels // columns)
    figure = _NotebookFigure(figsize=(width, height * rows), layout="constrained")
    without_type_3(figure)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(panels)]


def line_style(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": DASHES[place % 4]}


def marker_of(place: int) -> str:
    """Shifted at each turn, so that a colour which comes again has another."""
    return MARKERS[(place + 3 * (place // len(MARKERS))) % len(MARKERS)]


def point_style(place: int | None) -> dict[str, Any]:
    """After the first eight, colours come again with other, hollow markers."""
    if place is None:
        return {"color": GREY, "marker": ".", "linestyle": ""}
    turn, colour = divmod(place, len(COLOURS))
    return {
        "color": COLOURS[colour],
        "marker": marker_of(place),
        "markerfacecolor": "white" if turn % 2 else COLOURS[colour],
        "markersize": 6,
        "linestyle": "",
    }


def short_number(value: float, _: object = None) -> str:
    for suffix, size in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(value) >= size:
            return f"{value / size:,.6g}{suffix}"
    return f"{value:,.6g}"


def number_ticks(axis: Axis) -> None:
    """Plain numbers. Call it again after changing the scale, once the limits are known."""
    axis.set_major_formatter(FuncFormatter(short_number))
    axis.set_minor_formatter(NullFormatter())
    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else MaxNLocator(4))


def spans(values: Floats, factor: float) -> bool:
    """Whether the positive values differ by more than this factor."""
    positive = values[values > 0]
    return bool(len(positive) and positive.max() > factor * positive.min())


def log_scale(axes: Axes, name: str, values: Floats) -> None:
    """Of the axis "x" or "y". It is linear around 0 if need be, so that silence has a place."""
    values = values[np.isfinite(values)]
    if not len(sizes := np.abs(values[values != 0])):
        return
    if values.min() > 0:
        getattr(axes, f"set_{name}scale")("log")
    else:
        least = 10.0 ** math.floor(math.log10(max(sizes.min(), 1e-9 * sizes.max())))
        room = max(0.5, math.log10(sizes.max() / least) / 5)  # decades, for the label of 0
        getattr(axes, f"set_{name}scale")("symlog", linthresh=least, linscale=room)
        ends = min(1.5 * values.min(), -least / 4), max(1.5 * values.max(), least / 4)
        getattr(axes, f"set_{name}lim")(ends)
        if values.min() == 0 and sizes.max() < 20 * least:  # Powers of ten would be too few.
            ticks = [least * step for step in (0, 1, 2, 5, 10, 20)]
            getattr(axes, f"{name}axis").set_major_locator(FixedLocator(ticks))
    number_ticks(getattr(axes, f"{name}axis"))


def write(text: Text, words: str) -> None:
    """Users' words stay text, whether matplotlib or LaTeX sets them."""
    lines = map(latex, words.split("\n")) if text.get_usetex() else [words]
    text.set(text="\n".join(lines), parse_math=False)


def wrapped(words: str, inches: float, size: float | str) -> str:
    """In up to three lines of this width, at this size of font."""
    letters = max(letters_in(inches, size), 12)
    return textwrap.fill(one_line(words, int(2.5 * letters)), letters, break_on_hyphens=False)


def letters_in(inches: float, size: float | str) -> int:
    return int(117 * inches / FontProperties(size=size).get_size_in_points())


def legend_below(figure: Figure, entries: Entries) -> None:
    """Under the plot, which grows to make room for it."""
    size, width = matplotlib.rcParams["legend.fontsize"], figure.get_figwidth()
    labels = [wrapped(label, width - 0.6, size) for _, label in entries]
    lines = "\n".join(labels).split("\n")
    columns = max(1, min(len(labels), (letters_in(width, size) + 2) // (max(map(len, lines)) + 8)))
    points = 1.6 * FontProperties(size=size).get_size_in_points() * -(-len(lines) // columns)
    figure.set_figheight(figure.get_figheight() + points / 72)
    options = {"loc": "outside lower center", "ncols": columns, "columnspacing": 1.2}
    _legend(figure, entries, labels, options)


def legend_inside(axes: Axes, entries: Entries, earlier: Entries) -> Legend:
    """The earlier entries are the caller's, and may hold formulas."""
    size = matplotlib.rcParams["legend.fontsize"]
    labels = [wrapped(label, inches_of(axes) - 0.4, size) for _, label in entries]
    legend = _legend(axes, [*entries, *earlier], labels, {})
    for text, (_, label) in zip(legend.get_texts()[len(labels) :], earlier, strict=True):
        text.set_text(label)
    return legend


def make_room(legend: Legend, panels: Sequence[Axes]) -> None:
    """Raise the panels' tops, to at most about twice, until the legend hides no line."""
    first = panels[0]
    for _ in range(6):
        box = legend.get_window_extent().padded(2)
        paths = (line.get_transform().transform_path(line.get_path()) for line in first.lines)
        if not any(path.intersects_bbox(box, filled=False) for path in paths):
            return
        top = (first.transScale + first.transLimits).inverted().transform((0.5, 1.15))[1]
        for axes in panels:
            axes.set_ylim(top=top, auto=None)


def inches_of(axes: Axes) -> float:
    return float(axes.bbox.width / axes.figure.dpi)


def _legend(owner: Axes | Figure, entries: Entries, labels: list[str], options: Any) -> Legend:
    length = max(2.8, matplotlib.rcParams["legend.handlelength"])  # Dashes show beside a marker.
    # The words are put in afterwards, as matplotlib drops a label that starts with an underscore.
    legend: Legend = owner.legend(
        [handle for handle, _ in entries], ["-"] * len(entries), handlelength=length, **options
    )
    for text, label in zip(legend.get_texts(), labels, strict=False):
        write(text, label)
    return legend


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with styled():
        undated = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(buffer, format=kind, dpi=130, metadata=undated)
    return buffer.getvalue()


def save_figure(figure: Figure, stem: Path) -> bytes:
    """Write it as PNG and PDF, and return the PNG."""
    image = render(figure, "png")
    write_atomically(stem.with_name(f"{stem.name}.png"), image)
    figure.set_layout_engine("none")  # The layout is done, and takes longer than the drawing.
    write_atomically(stem.with_name(f"{stem.name}.pdf"), render(figure, "pdf"))
    return image
