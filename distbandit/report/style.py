"""What all figures share. They never touch pyplot, so the caller's backend stays as it is."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from distbandit.report.safe_text import one_line
from distbandit.results.files import write_atomically

# Okabe and Ito's palette for colour-blind readers, with Tol's wine in place of its faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255")
DASHES: tuple[Any, ...] = ("-", (0, (5, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (1.5, 1)))
MARKERS = "osD^vPX*"
GREY = "#b5b5b5"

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
    "pdf.fonttype": 42,
    "text.usetex": False,
    "text.parse_math": False,  # A label may hold dollar signs.
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been set up."""
        return render(self, "png")


def new_figure(panels: int = 1, height: float = 4.6) -> tuple[Figure, list[Axes]]:
    """`height` is that of a row. A row has up to three panels."""
    columns = 2 if panels == 4 else min(panels, 3)
    rows = -(-panels // columns)
    size = 8 if panels == 1 else 5 * columns, height * rows
    figure = _NotebookFigure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(panels)]
    for panel in axes:
        number_ticks(panel.xaxis)
        number_ticks(panel.yaxis)
    return figure, axes


def line_style(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": DASHES[place % len(DASHES)]}


def point_style(place: int | None) -> dict[str, Any]:
    """After the first eight, colours come again with other, hollow markers."""
    if place is None:
        return {"color": GREY, "marker": ".", "linestyle": ""}
    turn, colour = divmod(place, len(COLOURS))
    return {
        "color": COLOURS[colour],
        "marker": MARKERS[(place + 3 * turn) % len(MARKERS)],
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
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def legend_below(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """Under the plot, which grows to make room for it."""
    letters = int(figure.get_figwidth() * 13)
    labels = [one_line(label, letters - 8) for _, label in entries]
    columns = max(1, min(len(labels), letters // (max(map(len, labels)) + 9)))
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(labels) // columns))
    handles = [handle for handle, _ in entries]
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, handlelength=2.8)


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
