import io
import pickle

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from scipy import stats

from distbandit import InputError, plot
from distbandit.report.series import arrange
from tests.support import run

ONE_EACH = {"latency": 0, "shrink": 2}


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def column():
    return Figure(figsize=(3.3, 2.3), layout="constrained").add_subplot()


def row(results, label):
    return results.summary.filter(label=label).row(0, named=True)


def test_a_line_holds_the_means_in_order_and_its_band_their_95_percent_interval(swept):
    (axes,) = plot(swept, x="nodes", y="bytes", where=ONE_EACH).axes
    assert list(lines(axes)) == ["phased_se", "held_thompson", "silent"]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Nodes", "Bytes")
    band = axes.collections[1].get_paths()[0].vertices
    points = lines(axes)["held_thompson"].get_xydata()
    assert points[:, 0].tolist() == [1, 2, 4]
    for nodes, mean in points:
        sent = swept.runs.filter(label=f"held_thompson, nodes={nodes:g}, latency=0")["bytes"]
        edges = band[band[:, 0] == nodes, 1]
        assert mean == pytest.approx(sent.mean())
        interval = stats.ttest_1samp(sent.to_numpy(), 0).confidence_interval()
        assert (edges.min(), edges.max()) == pytest.approx(interval, abs=2e-3 * np.ptp(interval))


@settings(max_examples=60)
@given(
    st.permutations(
        ["nodes", "network.latency", "algorithm.shrink", "algorithm", "round", None, None]
    )
)
def test_every_configuration_is_shown_and_no_line_mixes_two_at_one_x(swept, names):
    x, colour, panels = names[0], *(None if name == "round" else name for name in names[1:3])
    try:
        arranged = arrange(swept, list(range(24)), x, colour, panels)
    except InputError as error:
        assert "with where" in str(error)  # noqa: PT017
        return
    drawn = [line for panel in arranged.panels.values() for line in panel]
    assert {config for line in drawn for config in line.configs} == set(range(24))
    for panel in arranged.panels.values():
        assert len({line.label for line in panel}) == len(panel)
        assert len({(line.colour, line.dash) for line in panel}) == len(panel)
    for line in drawn:
        rows = swept.summary[line.configs]
        keys = ["algorithm", "nodes", "network.latency", "algorithm.shrink"]
        varying = [key for key in keys if rows[key].drop_nulls().n_unique() > 1]
        if x:
            assert varying in ([], [x])
        else:
            assert len({arranged.notes[config] for config in line.configs}) == len(rows)


def test_keys_that_are_not_named_split_the_lines_which_differ_in_grey(swept):
    (axes,) = plot(swept, x="nodes").axes
    assert len(axes.lines) == 8
    assert len({(e.get_marker(), e.get_fillstyle()) for e in axes.lines}) == 8
    last = lines(axes)["phased_se, latency=50, shrink=4"].get_ydata()[-1]
    assert last == row(swept, "phased_se, nodes=4, latency=50, shrink=4")["regret_mean"]


def test_an_algorithm_without_the_key_is_a_level_or_in_every_panel(swept):
    where = {"nodes": 4, "latency": 0}
    level = row(swept, "silent, nodes=4, latency=0")["regret_mean"]
    (axes,) = plot(swept, x="shrink", where=where).axes
    assert lines(axes)["silent"].get_xydata().tolist() == [[2, level], [4, level]]
    panels = plot(swept, panels="shrink", where=where).axes
    assert [axes.get_title() for axes in panels] == ["shrink=2", "shrink=4"]
    assert [lines(axes)["silent"].get_ydata()[-1] for axes in panels] == pytest.approx([level] * 2)
    assert panels[0].get_ylim() == panels[1].get_ylim()


def test_x_may_be_a_measure_or_a_name(swept):
    where = {"nodes": 4, "latency": 0}
    rows = [row(swept, f"phased_se, nodes=4, latency=0, shrink={shrink}") for shrink in (2, 4)]
    (axes,) = plot(swept, x="bytes", where=where).axes
    expected = sorted([each["bytes_mean"], each["regret_mean"]] for each in rows)
    assert lines(axes)["phased_se"].get_xydata().tolist() == expected
    assert [note.get_text() for note in axes.texts] == ["shrink=2", "shrink=4"]
    (axes,) = plot(swept, x="algorithm", where=where | {"shrink": 4}).axes
    names = [tick.get_text() for tick in axes.get_xticklabels()]
    assert names == ["phased_se", "held_thompson", "silent"]
    assert axes.lines[0].get_xydata()[0].tolist() == [0, rows[1]["regret_mean"]]


def test_log_scales_keep_a_place_for_zero(swept):
    where = {"nodes": 4, "shrink": 2}
    sent, regret = plot(
        swept, x="latency", y=["bytes", "regret"], where=where, logx=True, logy=True
    ).axes
    assert regret.get_yscale() == "log"
    for low, high in (sent.get_xlim(), sent.get_ylim()):
        assert low < 0 < 50 < high


def test_a_record_is_a_measure_like_any_other(recorded):
    (axes,) = plot(recorded, y="drift", where={"nodes": 4, "latency": 0}, logy=True).axes
    curve = recorded.curves.filter(label="held_thompson, nodes=4, latency=0")
    assert list(lines(axes)) == ["held_thompson"]
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), curve["drift_mean"].to_numpy())
    assert plot(recorded, x="drift", y="bytes").axes[0].get_xlabel() == "Drift"
    with pytest.raises(InputError, match="drift has no value"):
        plot(recorded, y="drift", where={"algorithm": "silent"})


def test_it_draws_on_the_callers_axes_in_their_style_beside_what_is_there(swept):
    colours = ["#aa0000", "#00aa00", "#0000aa", "#aaaa00"]
    style = {"axes.prop_cycle": cycler(color=colours), "lines.linewidth": 3, "font.size": 7}
    with matplotlib.rc_context(style):
        before, axes = dict(matplotlib.rcParams), column()
        axes.plot([1, 4], [0, 0], label=r"$\sqrt{T}$")
        assert plot(swept, x="nodes", where=ONE_EACH, ax=axes) is axes
        assert dict(matplotlib.rcParams) == before
        assert plot(swept).axes[0].lines[0].get_color() == colours[0]
    assert sorted(to_hex(line.get_color()) for line in axes.lines) == sorted(colours)
    assert {line.get_linewidth() for line in axes.lines} == {3}
    texts = axes.get_legend().get_texts()
    assert [(t.get_parse_math(), t.get_size()) for t in texts] == [(False, 7)] * 3 + [(True, 7)]


def test_an_algorithm_keeps_its_look_when_others_are_left_out(swept):
    whole, part = (
        lines(plot(swept, x="nodes", where=ONE_EACH | more).axes[0])["silent"]
        for more in ({}, {"algorithm": ["silent", "phased_se"]})
    )
    assert (whole.get_color(), whole.get_marker()) == (part.get_color(), part.get_marker())


def test_in_a_column_the_legend_hides_no_line(swept):
    axes = plot(swept, x="nodes", where={"latency": 0}, ax=column())
    axes.figure.savefig(io.BytesIO(), dpi=axes.figure.dpi)
    box = axes.get_legend().get_window_extent()
    assert axes.bbox.contains(*box.min)
    for line in axes.lines:
        assert not box.count_contains(axes.transData.transform(line.get_xydata()))


def test_no_pdf_has_type_3_fonts_whoever_made_the_figure(swept):
    theirs = plot(swept, x="nodes", where=ONE_EACH, ax=column()).figure
    for figure in (plot(swept), theirs, pickle.loads(pickle.dumps(theirs))):
        figure.savefig(pdf := io.BytesIO(), format="pdf")
        assert b"/Type3" not in pdf.getvalue()
        assert b"/FontFile2" in pdf.getvalue()


def test_pdf_pages_are_written_as_matplotlib_writes_them(swept):
    """It chooses its fonts as it closes, and text that was set for others would be garbled."""
    figure, files = plot(swept, x="nodes", where=ONE_EACH), []
    figure.set_layout_engine("none")
    for _ in range(2):
        with PdfPages(pdf := io.BytesIO(), metadata={"CreationDate": None}) as pages:
            pages.savefig(figure)
        files.append(pdf.getvalue())
        vars(figure).pop("savefig", None)
    assert files[0] == files[1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x": "node"}, 'Did you mean "nodes"'),
        ({"y": "byte"}, 'Did you mean "bytes"'),
        ({"y": "total_cost"}, "known only at the horizon"),
        ({"y": "regret"}, "Fix nodes or network.latency or algorithm.shrink with where"),
        ({"where": {"nodes": 3}}, r"nodes = 3 was not run. Choose from \[4, 1, 2\]"),
        ({"x": ["nodes"]}, "should be one name"),
        ({"where": "nodes=4"}, "should be a dict"),
        ({"colour": "horizon"}, "horizon is not a swept key"),
        ({"x": "shrink", "where": {"algorithm": "silent"}}, "None of these algorithms takes"),
        ({"x": "nodes", "panels": "latency", "ax": column()}, "needs 2 axes"),
        ({"x": "nodes", "ax": Figure()}, "should be matplotlib's Axes"),
    ],
)
def test_bad_options_are_named(swept, options, words):
    with pytest.raises(InputError, match=words):
        plot(swept, **options)


def test_swept_lists_and_tables_are_names_on_an_axis():
    sweep = {
        "arms.means": [[0.1, 0.9], [0.4, 0.6]],
        "algorithm.name": ["phased_se", "held_thompson"],
    }
    results = run(horizon=50, runs=1, sweep=sweep)
    (axes,) = plot(results, x="means", colour="name").axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["[0.1 0.9]", "[0.4 0.6]"]
    (axes,) = plot(results, where={"means": np.array([0.4, 0.6])}).axes
    assert list(lines(axes)) == ["phased_se", "held_thompson"]


def test_the_command_writes_a_pdf_of_a_columns_width(stored, command, tmp_path):
    folder = stored(horizon=200, runs=2, arms=[0.1, 0.9], sweep={"nodes": [1, 2, 4]})
    options = "plot", folder, "--x", "round", "--y", "bytes", "--where", "nodes=4"
    assert command(*options, "--out", tmp_path / "new/bytes.pdf")[0] == 0
    pdf = (tmp_path / "new/bytes.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 237.6 " in pdf
    assert b"/Type3" not in pdf
    assert command(*options, "--where", "nodes=2", "--out", tmp_path / "two.svg")[0] == 0
    drawn = (tmp_path / "two.svg").read_text()
    assert [f"nodes={nodes}" in drawn for nodes in (1, 2, 4)] == [False, True, True]
    for bad in (("--out", tmp_path / "runs.parquet"), ("--width", "0")):
        assert command(*options, *bad)[0] == 2
