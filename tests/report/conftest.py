import polars as pl
import pytest

from distbandit import Results
from tests.support import SPREAD, run


@pytest.fixture(scope="session")
def swept():
    """Only phased_se takes `shrink`, and `silent` sends nothing."""
    return run(
        horizon=1500,
        runs=5,
        checkpoints=16,
        arms=SPREAD[::4],
        algorithm=[
            "phased_se",
            "held_thompson",
            {"name": "held_thompson", "sync": "none", "label": "silent"},
        ],
        sweep={"nodes": [4, 1, 2], "network.latency": [0, 50], "algorithm.shrink": [2, 4]},
    )


@pytest.fixture(scope="session")
def recorded(swept):
    """held_thompson records `drift` from round 100 on. It is a hundred-millionth of its regret."""
    own = pl.col("label").str.starts_with("held_thompson")

    def drift(kept, *endings):
        return {f"drift{e}": pl.when(kept).then(pl.col(f"regret{e}") * 1e-8) for e in endings}

    curves = swept.curves.with_columns(**drift(own & (pl.col("round") >= 100), "_mean", "_se"))
    runs = swept.runs.with_columns(**drift(own, ""))
    results = Results(runs, curves, swept.metadata, swept.arms, swept.nodes)
    vars(results)["summary"] = swept.summary.with_columns(**drift(own, "_mean", "_se"))
    return results


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """Run into a folder, without the report that takes most of the time."""

    def store(**experiment):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("distbandit.report.page.write_report", lambda results, folder: None)
            run(out=(folder := tmp_path_factory.mktemp("stored")), **experiment)
        return folder

    return store
