import numba
import numpy as np
import pytest
from scipy import stats

from distbandit.bandit import samplers
from distbandit.bandit.streams import Key, new_streams, open_stream, uniform
from tests.support import LEVEL, assert_agrees, run

DRAWS = 200_000
UNIFORM, NORMAL, GAMMA, BINOMIAL, FAILURES, SHUFFLE = range(6)


@numba.njit
def _draw(streams, kind, a, b, count):
    stream, values = open_stream(streams, Key(1, 0, 0, 0), kind, 0, 0), np.empty(count)
    for place in range(count):
        if kind == UNIFORM:
            values[place] = uniform(stream)
        elif kind == NORMAL:
            values[place] = samplers.normal(stream)
        elif kind == GAMMA:
            d, c = samplers.gamma_constants(a)
            values[place] = samplers.gamma(stream, d, c)
        elif kind == BINOMIAL:
            values[place] = samplers.binomial(stream, int(a), b)
        elif kind == FAILURES:
            values[place] = samplers.failures(stream, a)
        else:
            items = np.arange(3)
            samplers.shuffle(stream, items)
            values[place] = 3 * items[0] + items[1]
    return values


def draw(kind, a=0, b=0, count=DRAWS):
    return _draw(new_streams(), kind, float(a), float(b), count)


def assert_law(values, law, edges=None):
    """Chi-squared over bins of about equal mass, with a narrow one in each tail."""
    if edges is None:
        edges = np.unique(law.ppf([2e-4, *np.linspace(0.02, 0.98, 49), 1 - 2e-4]))
    edges = edges[(law.sf(edges) > 5e-5) & (law.cdf(edges) > 5e-5)]
    observed = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    expected = np.diff([0, *law.cdf(edges), 1]) * len(values)
    assert stats.chisquare(observed, expected).pvalue > LEVEL


def test_uniform():
    assert_law(draw(UNIFORM), stats.uniform())


def test_normal_including_the_tail_beyond_the_ziggurat():
    values = draw(NORMAL, count=10_000_000)
    assert_law(values, stats.norm())
    tail = np.abs(values[np.abs(values) > 3.5])
    assert stats.binomtest(len(tail), len(values), 2 * stats.norm.sf(3.5)).pvalue > LEVEL
    assert stats.kstest(tail, stats.truncnorm(3.5, np.inf).cdf).pvalue > LEVEL


@pytest.mark.parametrize("shape", [1, 1.5, 2, 7, 300, 1e6])
def test_gamma(shape):
    assert_law(draw(GAMMA, shape), stats.gamma(shape))


def test_gamma_is_normal_at_the_largest_shape():
    assert_law(draw(GAMMA, 1e15), stats.norm(1e15, 1e15**0.5))


@pytest.mark.parametrize(
    ("n", "p"),
    [
        *[
            (1, 0.3),
            (8, 0.5),
            (19, 0.5),
            (20, 0.5),
            (30, 0.97),
            (41, 0.2),
            (41, 0.25),
            (100, 0.1),
            (1000, 0.0099),
        ],
        *[(1000, 0.62), (10**6, 0.01), (10**9, 0.999), (10**12, 0.5), (10**12, 0.013)],
        *[(10**12, 3e-12), (10**12, 2e-11), (10**15, 0.3)],
    ],
)
def test_binomial(n, p):
    steps = np.linspace(-3.5, 3.5, 57)  # SciPy's quantiles are slow at such n.
    edges = np.unique(np.floor(n * p + steps * np.sqrt(n * p * (1 - p))))
    # Older SciPys are 3% out at the largest n, where the normal law is right to 1e-7.
    law = stats.norm(n * p, np.sqrt(n * p * (1 - p))) if n > 10**12 else stats.binom(n, p)
    assert_law(draw(BINOMIAL, n, p), law, edges)


@pytest.mark.parametrize(("n", "p", "only"), [(0, 0.4, 0), (50, 0, 0), (50, 1, 50)])
def test_certain_binomial(n, p, only):
    assert set(draw(BINOMIAL, n, p, 100)) == {only}


def test_failures():
    assert_law(draw(FAILURES, 0.6) + 1, stats.geom(0.4))


def test_shuffle():
    _, counts = np.unique(draw(SHUFFLE), return_counts=True)
    assert len(counts) == 6
    assert stats.chisquare(counts).pvalue > LEVEL


@numba.njit
def _first_draws(streams, part):
    values = np.empty(16 if part == 4 else 20_000)
    for i in range(len(values)):
        key = Key(i * (part == 0), 0, 0, i * (part == 3))
        values[i] = uniform(
            open_stream(streams, key, i * (part == 1), i * (part == 2), i * (part == 4))
        )
    return values


def test_neighbouring_keys_give_unrelated_streams():
    parts = [_first_draws(new_streams(), part) for part in range(5)]
    drawn = np.concatenate([values[1:] for values in parts])
    assert len(set(drawn)) == len(drawn)
    for values in parts[:4]:
        assert_law(values, stats.uniform(), np.linspace(0.05, 0.95, 19))
        assert stats.pearsonr(values[1:], values[:-1]).pvalue > LEVEL


@pytest.mark.parametrize("engine", ["auto", "step"])
def test_sums_of_discrete_rewards_are_multinomial(engine):
    # With these values the sum of 20 rewards spells out the counts.
    arms = {"values": [1 / 1024, 0.5, 1 / 32, 0], "weights": [[2, 0, 3, 5]]}
    rewards = run(engine, horizon=20, runs=20_000, arms=arms).runs["reward"].to_numpy()
    thirds, firsts = np.divmod(rewards * 1024, 32)
    for counts, p in ((firsts, 0.2), (thirds, 0.3), (firsts + thirds, 0.5)):
        assert_law(counts, stats.binom(20, p), np.arange(2.0, 10))


@pytest.mark.parametrize("engine", ["auto", "step"])
def test_sums_of_gaussian_rewards_are_normal(engine):
    arms = {"kind": "gaussian", "means": [-3], "sd": 2}
    rewards = run(engine, horizon=100, runs=20_000, arms=arms).runs["reward"]
    assert stats.kstest(rewards, stats.norm(-300, 20).cdf).pvalue > LEVEL


@pytest.mark.parametrize("engine", ["auto", "step"])
def test_a_pull_accrues_with_its_chance(engine):
    """Six arms in turn have 3 pulls in a window of 12, so F is 4/10 once it is full."""
    impairment = {"kind": "uniform", "window": 12, "max": 9}
    runs = run(
        engine, horizon=600, runs=4000, arms=[0.5] * 6, impairment=impairment, algorithm="se"
    ).runs
    assert_agrees(runs["reward"], 0.5 * (6 * 0.2 + 6 * 0.3 + 588 * 0.4))
