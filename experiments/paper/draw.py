"""Run the paper's experiments, print their numbers and draw their figures.

usage: draw.py FOLDER
"""

import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import distbandit
from distbandit.report import style
from distbandit.results.results import by_configuration
from distbandit.results.selection import chosen_by
from distbandit.results.statistics import spell

HERE, OUT = Path(__file__).parent, Path(sys.argv[1])
RECENT = 15


def run(name):
    print(f"\n== {name}")
    return distbandit.run(HERE / f"{name}.toml", out=OUT / name)


def slope(x, y):
    return np.polyfit(np.log(x), np.log(y), 1)[0]


def same_arm_counts(optimal):
    """For each count from 0 to 15, the rounds of a run with that many same-arm plays before."""
    file, histograms = HERE / "switching.toml", []
    experiment = tomllib.loads(file.read_text())
    for number in range(experiment["runs"]):
        means = np.random.default_rng([experiment["seed"], number]).random(
            experiment["arms"]["count"]
        )
        means[np.argsort(means)[-optimal:]] = means.max()
        story = distbandit.trace(file, number, overrides={"arms": means})
        windows = sliding_window_view(story.pulls["arm"].to_numpy(), RECENT + 1)
        same = (windows[:, :-1] == windows[:, -1:]).sum(axis=1)
        histograms.append(np.bincount(same, minlength=RECENT + 1))
    return np.array(histograms)


def switching():
    print("\n== switching")
    figure, (axes,) = style.new_figure()
    counts, entries = np.arange(RECENT + 1), []
    for place, optimal in enumerate((1, 3, 7)):
        histograms = same_arm_counts(optimal)
        bars = axes.bar(
            counts + 0.28 * (place - 1), histograms.mean(axis=0), 0.28, color=style.COLOURS[place]
        )
        entries.append((bars[0], f"{optimal} optimal arm{'s' * (optimal > 1)}"))
        means = histograms @ counts / histograms.sum(axis=1)
        print(
            f"{optimal} optimal: {means.mean():.2f} ± {means.std(ddof=1) / len(means) ** 0.5:.2f}"
        )
    axes.set(xlabel=f"Plays of the current arm in the last {RECENT} rounds", xticks=counts)
    axes.set(ylabel="Rounds in a run", title="UCB1 on 30 arms, T = 5,000: mean of 30 runs")
    style.legend_below(figure, entries)
    return figure


def curves(name):
    results = run(name)
    print(results)
    if "upper_bound" in results.curves.columns:
        last = results.curves.group_by("label", maintain_order=True).last()
        print(last.select("label", "upper_bound", "lower_bound"))
    return distbandit.plot(results)


def growth():
    results = run("growth")
    figure, axes = style.new_figure(3, height=4.4)
    one, three = results.metadata["experiment"]["sweep"]["arms.means"]
    panels = (("One best arm", one, "skip"), ("Three best arms", three, "skip"))
    panels += (("Three best arms, a miss taken as 0", three, "zero"),)
    for panel, (title, means, on_miss) in zip(axes, panels, strict=True):
        where = {"arms.means": means, "on_miss": on_miss}
        distbandit.plot(
            results, x="horizon", where=where, logx=True, logy=True, ax=panel, legend=False
        )
        panel.set(title=title, ylim=(100, 2e6))
        print(title)
        for series in results.summary[chosen_by(results, where)].partition_by("algorithm"):
            last = spell(series["regret_mean"][-1], series["regret_se"][-1])
            rise = slope(series["horizon"][-2:].to_numpy(), series["regret_mean"][-2:].to_numpy())
            print(f"  {series['algorithm'][0]:16}{last:>18}, slope {rise:.2f}")
    style.legend_below(figure, [(line, line.get_label()) for line in panel.lines])
    return figure


def exponent():
    results = run("exponent")
    expected_d = results.summary["impairment.max"].to_numpy()[1:] / 2
    figure, (axes,) = style.new_figure()
    count = results.summary["runs"][0]
    resamples, entries = np.random.default_rng(0).integers(count, size=(200, count)), []
    for place, measure in enumerate(("regret", "gap_regret")):
        values = by_configuration(results, measure)
        means = values.mean(axis=1)
        fitted = slope(expected_d, means[1:] - means[0])
        error = np.std(
            [
                slope(expected_d, (m := values[:, runs].mean(axis=1))[1:] - m[0])
                for runs in resamples
            ]
        )
        print(
            f"{measure}: {means.round()}; exponent of the whole {slope(expected_d, means[1:]):.3f},"
        )
        print(f"  of the excess over no impairment {fitted:.3f} ± {error:.3f}")
        marks = style.line_style(place) | {"marker": style.MARKERS[place]}
        (line,) = axes.loglog(expected_d, means[1:] - means[0], **marks)
        entries.append((line, f"{measure.replace('_', ' ')}: exponent {fitted:.2f}"))
    root = (means[1] - means[0]) * np.sqrt(expected_d / expected_d[0])
    entries.append((axes.loglog(expected_d, root, color="#777777", linestyle=":")[0], "√E[d]"))
    axes.set(
        xlabel="E[d]",
        ylabel="Excess over no impairment",
        title="UCB-Revisited+, 10 arms, T = 10 million",
    )
    style.number_ticks(axes.xaxis)
    style.number_ticks(axes.yaxis)
    style.legend_below(figure, entries)
    return figure


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*ends inside the first phase")
    OUT.mkdir(parents=True, exist_ok=True)
    with style.styled():
        for draw in (switching, growth, exponent):
            style.save_figure(draw(), OUT / draw.__name__)
        for name in ("buckets", "impairment", "bounds"):
            style.save_figure(curves(name), OUT / name)
    print(f"\nThe figures are in {OUT}")
