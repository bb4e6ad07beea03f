"""Run the studies of the two built-in worlds, print their numbers and draw their figures.

usage: draw.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np

import distbandit
from distbandit.report import style, terminal

HERE, OUT = Path(__file__).parent, Path(sys.argv[1])


def run(name):
    print(f"\n== {name}")
    results = distbandit.run(HERE / f"{name}.toml", out=OUT / name)
    terminal.print_results(results)
    return results


def break_even(results, silent):
    """The price of a byte above which no setting of the usher beats this one, and its error."""
    runs = results.runs.partition_by("label", as_dict=True)
    theirs, prices = runs[silent,]["regret"], []
    for (label,), ours in runs.items():
        if label.startswith("usher"):
            saved, sent = theirs - ours["regret"], ours["bytes"].mean()
            prices.append((saved.mean() / sent, saved.std() / len(saved) ** 0.5 / sent, label))
    return max(prices)


def collisions():
    results = run("collisions")
    figure, (frontier, costs) = style.new_figure(2, height=4)
    distbandit.plot(results, x="bytes", y="regret", logy=True, ax=frontier)
    prices, summary = np.geomspace(0.01, 30, 200), results.summary
    for place, rows in enumerate(summary.partition_by("algorithm")):
        regrets, sent = rows["regret_mean"].to_numpy(), rows["bytes_mean"].to_numpy()
        costs.loglog(prices, (regrets + prices[:, None] * sent).min(axis=1), style.COLOURS[place])
        if not sent.any():
            price, error, label = break_even(results, name := rows["label"][0])
            print(f"{name} is cheaper above {price:.2f} ± {error:.2f} a byte, against {label}")
            point = price, regrets[0]
            costs.plot(*point, "o", color=style.COLOURS[place])
            offset = (4, -13) if place else (-22, 6)
            costs.annotate(f"{price:.2g}", point, offset, textcoords="offset points")
    costs.set(xlabel="price of a byte", ylabel="regret + price × bytes, at the best growth")
    style.number_ticks(costs.xaxis)
    style.number_ticks(costs.yaxis)
    shorten_labels(frontier)
    return titled(figure, results, "Collisions or messages, by the usher's growth")


def linear():
    results = run("linear")
    figure, panels = style.new_figure(2, height=4)
    for axes, x in zip(panels, ("bytes", "messages"), strict=True):
        distbandit.plot(results, x=x, y="regret", logx=True, ax=axes, legend=x == "bytes")
        axes.margins(x=0.1)
        shorten_labels(axes)
    return titled(figure, results, "Linear bandits on 6 nodes, by gamma and threshold")


def shorten_labels(axes):
    """To the value alone. The lines of the linear protocols are close, so one has them below."""
    for text in axes.texts:
        key, _, value = text.get_text().partition("=")
        text.set(text=value, position=(3, 3), ha="left", va="bottom")
        if key == "gamma":
            text.set(position=(-3, -3), ha="right", va="top", color=style.COLOURS[0])
        elif key == "threshold":
            text.set_color(style.COLOURS[1])


def titled(figure, results, title):
    figure.suptitle(f"{title}: means of {results.summary['runs'][0]} runs, 95% intervals", size=11)
    return figure


if __name__ == "__main__":
    with style.styled():
        for draw in (collisions, linear):
            style.save_figure(draw(), OUT / draw.__name__)
    print(f"\nThe figures are in {OUT}")
