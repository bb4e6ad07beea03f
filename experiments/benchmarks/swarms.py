"""Swarms against the NumPy script that a researcher would write, and as they grow."""

import math
import time

import networkx as nx
import numpy as np
import scipy.sparse
from measure import Timer, by_turns, peak_megabytes, row

from distbandit import Pay
from distbandit.runtime import protocol_runs

MEANS = np.linspace(0.1, 0.9, 17)
ROUGH = {
    "impairment": {"window": 20, "d": 5},
    "network": {"topology": "ring", "latency": 10, "loss": 0.1},
}


def script(nodes, runs, horizon):
    """coop-UCB2 on a ring, vectorised over nodes and runs, with a sparse gossip matrix."""
    rng, laplacian = np.random.default_rng(0), nx.laplacian_matrix(nx.cycle_graph(nodes))
    gossip = scipy.sparse.csr_array(scipy.sparse.eye_array(nodes) - laplacian / 3)
    counts, sums = np.zeros((2, nodes, runs, len(MEANS)))
    seats, regret = np.ogrid[:nodes, :runs], np.zeros((nodes, runs))
    for now in range(horizon):
        arms = (
            np.full((nodes, runs), now)
            if now < len(MEANS)
            else best_index(counts, sums, now, nodes)
        )
        counts[*seats, arms] += 1
        sums[*seats, arms] += rng.random((nodes, runs)) < MEANS[arms]
        regret += MEANS[-1] - MEANS[arms]
        counts = (gossip @ counts.reshape(nodes, -1)).reshape(counts.shape)
        sums = (gossip @ sums.reshape(nodes, -1)).reshape(sums.shape)
    return regret.sum(axis=0)


def best_index(counts, sums, now, nodes):
    level = math.log(now + 1)
    weight = math.sqrt(level / 2 / nodes)
    return ((sums + weight * np.sqrt(counts + math.sqrt(level))) / counts).argmax(axis=-1)


class CoopUCB2:
    """The script, line by line, as a user's swarm."""

    async def swarm(self, swarm):
        rows, (counts, sums) = np.arange(swarm.rows), np.zeros((2, swarm.rows, swarm.arms))
        while True:
            arms = swarm.now
            if swarm.now >= swarm.arms:
                arms = best_index(counts, sums, swarm.now, swarm.nodes)
            got = await swarm.pull(arms)
            counts[rows, arms] += got.count
            sums[rows, arms] += got.total
            counts, sums = await swarm.mix(counts), await swarm.mix(sums)


class Stacked:
    """The same for delay and impairment: one message, and counts that start above 0."""

    async def swarm(self, swarm):
        rows, table = np.arange(swarm.rows), np.zeros((swarm.rows, 2, swarm.arms))
        table[:, 0] = 1e-9
        while True:
            arms = swarm.now
            if swarm.now >= swarm.arms:
                arms = best_index(table[:, 0], table[:, 1], swarm.now, swarm.nodes)
            got = await swarm.pull(arms)
            table[rows, 0, arms] += got.count
            table[rows, 1, arms] += got.total
            table = await swarm.mix(table)


class Drifting:
    """The manual's."""

    def __init__(self, world, every=1000):
        self.means, self.every = world.means, every
        self.seats = np.ogrid[: world.runs, : world.nodes]
        self.best = world.means.max(axis=2)

    def pay(self, now, arms, awake):
        shifted = (arms + now // self.every) % self.means.shape[2]
        return Pay(worth=self.means[*self.seats, shifted], best=self.best)


def on_a_ring(algorithm, nodes, runs, horizon=5000):
    shape = {"horizon": horizon, "nodes": nodes, "runs": runs, "arms": MEANS.tolist()}
    return shape | {"network": {"topology": "ring"}, "algorithm": algorithm}


def compare(work, one, other, pulls, most, turns):
    ours, theirs = by_turns(one, other, turns)
    detail = f"{ours / pulls * 1e9:.0f} against {theirs / pulls * 1e9:.0f} ns a pull"
    row(work, detail, ours / theirs, most=most)


def swarms(horizon=5000, turns=5):
    for nodes, runs in ((6, 200), (100, 20)):
        sizes = nodes * runs * horizon

        def scripted(nodes=nodes, runs=runs):
            start = time.process_time()
            script(nodes, runs, horizon)
            return time.process_time() - start

        for name, algorithm, most in (
            ("a user's swarm", CoopUCB2, 1.25),
            ("the same on one stacked table", Stacked, None),
            ("coop_ucb2", "coop_ucb2", 1.25),
        ):
            plain = on_a_ring(algorithm, nodes, runs, horizon)
            timer = Timer(plain)
            compare(f"{name} / the script, {nodes} × {runs}", timer, scripted, sizes, most, turns)
            if algorithm is not CoopUCB2:
                rough = Timer(plain | ROUGH)
                compare("    impaired, slow and lossy / plain", rough, timer, sizes, 3, 3)
        plain = on_a_ring(CoopUCB2, nodes, runs, horizon)
        timer = Timer(plain)

        def unchecked(timer=timer):
            check, protocol_runs.swarm_check = protocol_runs.swarm_check, lambda *given: None
            try:
                return timer()
            finally:
                protocol_runs.swarm_check = check

        compare("a user's swarm / the same with no check", timer, unchecked, sizes, 1.1, turns)
        drifting = Timer(plain | {"world": Drifting})
        compare("    in the drifting world / the built-in one", drifting, timer, sizes, 1.5, turns)


def growth(turns=3):
    rough = on_a_ring("coop_ucb2", 1000, 2, 300) | ROUGH
    for work, small, large in (
        ("10,000 / 1,000 nodes", on_a_ring("coop_ucb2", 1000, 2, 1000), {"nodes": 10**4}),
        ("    impaired, slow and lossy", rough, {"nodes": 10**4}),
        ("T = 20,000 / 2,000", on_a_ring("coop_ucb2", 6, 100, 2000), {"horizon": 20_000}),
        ("    mctopm in a world", MCTOPM | {"horizon": 2000, "runs": 100}, {"horizon": 20_000}),
    ):
        after, before = by_turns(Timer(small | large), Timer(small), turns)
        row(work, f"{after:.2f} against {before:.2f} s", after / before, most=12)
        sizes = peak_megabytes(small), peak_megabytes(small | large)
        row(
            "    peak memory of the larger",
            f"the smaller {sizes[0]:.0f} MB",
            sizes[1],
            most=1000,
            unit=" MB",
        )


MCTOPM = {
    "nodes": 3,
    "arms": [0.5, 0.9, 0.1, 0.7, 0.3],
    "world": "collisions",
    "algorithm": "mctopm",
}
