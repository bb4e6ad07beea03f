"""`distbandit.plot`. It imports matplotlib only when it is called."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar, Unpack, overload

import numpy as np

from distbandit.errors import InputError
from distbandit.report.series import arrange
from distbandit.results import selection
from distbandit.results.folder import load
from distbandit.results.results import Results
from distbandit.spelling import show, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Given = TypeVar("_Given", bound="Axes | Sequence[Axes] | np.ndarray[Any, Any]")


class _Options(TypedDict, total=False):
    x: str
    y: str | Sequence[str]
    where: Mapping[str, Any] | None
    colour: str | None
    panels: str | None
    logx: bool
    logy: bool
    legend: bool


@overload
def plot(results: Results | str | Path, *, ax: None = None, **_: Unpack[_Options]) -> "Figure": ...
@overload
def plot(results: Results | str | Path, *, ax: _Given, **_: Unpack[_Options]) -> _Given: ...
def plot(
    results: Results | str | Path,
    *,
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    ax: Any = None,
    where: Mapping[str, Any] | None = None,
    colour: str | None = None,
    panels: str | None = None,
    logx: bool = False,
    logy: bool = False,
    legend: bool = True,
) -> Any:
    """Draw means with their 95% intervals, in the style of the current rcParams.

    Keys that vary and are not named split the lines; nothing is averaged over them. With no
    options, it is the report's figure of regret, which takes any number of configurations.

    Args:
        results: Or the path of a results folder.
        x: "round" (the default), "algorithm", a swept key or a measure.
        y: A measure, "regret" by default; or several, for a panel each.
        ax: The axes to draw on, one for each panel.
        where: The value of a swept key or of "algorithm" to keep, or a list of values.
        colour: The key that gets the colours. By default, the algorithm if there are several.
        panels: A key that gets a panel for each value.

    Returns:
        `ax` if it was given, and otherwise a new figure.
    """
    from distbandit.report import style
    from distbandit.report.curves import regret_figure
    from distbandit.report.lines import Drawing

    results = results if isinstance(results, Results) else load(results)
    for option, name in {"x": x, "colour": colour, "panels": panels}.items():
        if not isinstance(name, str | None):
            raise InputError(f"{option} = {show(name)} should be one name.")
    named = any(each is not None for each in (x, y, ax, where, colour, panels))
    if legend and not (named or logx or logy):
        return regret_figure(results)
    x, x_is_key = _across(results, x or "round")
    measures = [y] if isinstance(y, str) else list(y or ["regret"])
    x_is_measure = x != "round" and not x_is_key
    chosen = _measured(results, selection.chosen_by(results, where), x, x_is_measure, measures)
    colour, panels = (name and selection.axis_named(results, name) for name in (colour, panels))
    arranged = arrange(results, chosen, None if x_is_measure else x, colour, panels)
    drawing, each = Drawing(results, arranged, x, x_is_key), len(arranged.panels)
    count = each * len(measures)
    if ax is None:
        figure, axes = style.fitted_figure(count, each if each > 1 else count)
    else:
        axes = _given_axes(ax, count)
    earlier = list(zip(*axes[0].get_legend_handles_labels(), strict=True))
    drawing.avoid([line for panel in axes for line in panel.lines])
    free_to_grow = axes[0].get_autoscaley_on()
    for place, measure in enumerate(measures):
        drawing.draw(axes[place * each : (place + 1) * each], measure, logx, logy)
    if ax is None:
        for place, panel in enumerate(axes):  # Those of one measure have one scale.
            if place % each and (cell := panel.get_subplotspec()) and not cell.is_first_col():
                panel.set_ylabel("")
                panel.tick_params(which="both", labelleft=False)
        if legend:
            style.legend_below(figure, drawing.entries())
        return figure
    for panel in axes:
        style.without_type_3(panel.figure.figure)  # The first may be a subfigure.
    if legend:
        box = style.legend_inside(axes[0], drawing.entries(), earlier)
        if free_to_grow:
            style.make_room(box, axes[:each])
    return ax


def _across(results: Results, x: str) -> tuple[str, bool]:
    """Its full name, and whether it is a key."""
    keys, measures = (
        selection.key_names(results),
        ["round", *selection.measures_in(results.summary)],
    )
    if x in measures:
        return x, False
    if x in keys:
        return selection.axis_named(results, x), True
    mend = suggest(str(x), [*keys, *measures])
    raise InputError(f'x = {show(x)} is not "round", a swept key or a measure. {mend}')


def _measured(
    results: Results, chosen: list[int], x: str, x_is_measure: bool, measures: list[str]
) -> list[int]:
    """Those of the chosen that have a point to show."""
    if x_is_measure:
        chosen = selection.with_values(results, x, chosen)
    shown = set()
    for measure in measures:
        shown.update(selection.with_values(results, measure, chosen))
        if x == "round" and measure not in (over_time := selection.measures_in(results.curves)):
            raise InputError(
                f'{measure} is known only at the horizon. Give another x, such as "algorithm", '
                f"or choose y from: {', '.join(over_time)}."
            )
    return sorted(shown)


def _given_axes(ax: Any, count: int) -> list[Any]:
    from matplotlib.axes import Axes

    axes = list(np.ravel(ax))
    if not all(isinstance(each, Axes) for each in axes):
        raise InputError(f"ax should be matplotlib's Axes, or a list of them, not {ax!r}.")
    if len(axes) != count:
        raise InputError(
            f"This figure needs {count} axes, one for each panel, and ax has {len(axes)}. "
            "Give as many, or leave ax out."
        )
    return axes
