"""Time one policy of another simulator. Runs in the peers' own environment.

usage: peers.py LIBRARY POLICY HORIZON FIRST_SEED RUNS MEAN...
The last line printed is JSON: the CPU seconds, and the pseudo-regret of every run.
"""

import json
import random
import sys
import time

import numpy as np


def mctopm(means, horizon, nodes=3):
    """Its players in a bare loop, with the collisions that its Evaluator would report to them."""
    from SMPyBandits import Policies, PoliciesMultiPlayers

    def one_run(seed):
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002 (its policies use the global state)
        players = PoliciesMultiPlayers.MCTopM(nodes, len(means), Policies.UCB).children
        for player in players:
            player.startGame()
        reward = 0.0
        for _ in range(horizon):
            arms = [player.choice() for player in players]
            draws = {arm: float(random.random() < means[arm]) for arm in arms}
            for player, arm in zip(players, arms, strict=True):
                if arms.count(arm) > 1:
                    player.handleCollision(arm, draws[arm])
                else:
                    player.getReward(arm, draws[arm])
                    reward += means[arm]
        return horizon * sum(sorted(means)[-nodes:]) - reward

    return lambda seeds: [one_run(seed) for seed in seeds]


def smpybandits(name, means, horizon):
    from SMPyBandits import Policies

    if name == "mctopm":
        return mctopm(means, horizon)
    make = {
        "ucb1": lambda: Policies.UCB(len(means)),
        "moss": lambda: Policies.MOSSH(len(means), horizon),
        "thompson": lambda: Policies.Thompson(len(means)),
        "elimination": lambda: Policies.UCBimproved(len(means), horizon),
    }[name]

    # A bare loop, which is kinder to it than its Evaluator with its records.
    def one_run(seed):
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002 (its policies use the global state)
        policy = make()
        policy.startGame()
        reward = 0.0
        for _ in range(horizon):
            arm = policy.choice()
            policy.getReward(arm, float(random.random() < means[arm]))
            reward += means[arm]
        return horizon * max(means) - reward

    return lambda seeds: [one_run(seed) for seed in seeds]


def pymab(name, means, horizon):
    import pymab
    from pymab import policies

    kind = {"ucb1": policies.UCBPolicy, "thompson": policies.BernoulliThompsonSamplingPolicy}[name]

    def many_runs(seeds):
        experiment = pymab.Experiment(
            environment=pymab.BanditEnvironment(np.array(means), pymab.BernoulliReward()),
            policies={name: kind(n_arms=len(means))},
            config=pymab.ExperimentConfig(horizon=horizon, n_replicates=len(seeds), seed=seeds[0]),
        )
        return experiment.run().regret.reshape(len(seeds), -1).sum(axis=1).tolist()

    return many_runs


if __name__ == "__main__":
    library, policy, horizon, first, runs, *means = sys.argv[1:]
    prepare = {"SMPyBandits": smpybandits, "pymab": pymab}[library]
    simulate = prepare(policy, [float(mean) for mean in means], int(horizon))
    start = time.process_time()
    regrets = simulate(range(int(first), int(first) + int(runs)))
    print(json.dumps({"seconds": time.process_time() - start, "regrets": regrets}))
