"""docs/model.md pull by pull, in plain Python, sharing no code with the package."""

import math
from fractions import Fraction


def accrual_chance(impairment, arm, count):
    """F_j(c)."""
    if impairment is None:
        return 1.0

    def own(key):
        return impairment[key][arm] if isinstance(impairment[key], list) else impairment[key]

    match impairment["kind"]:
        case "fixed":
            return float(count >= own("d"))
        case "uniform":
            return min(1.0, (count + 1) / (own("max") + 1))
        case "pmf":
            return sum(impairment["probabilities"][: count + 1])
    if count >= impairment["window"]:
        return 1.0
    low, high = ((edge - own("mean")) / (own("sd") * math.sqrt(2)) for edge in (-count, count))
    return (math.erf(high) - math.erf(low)) / 2


def accounts(means, impairment, pulls_by_node):
    """The measures of a run in which each node made these pulls. None is an idle round."""
    window = impairment["window"] if impairment else 0
    earned = gap = lost = 0.0
    for pulls in pulls_by_node:
        for t, arm in enumerate(pulls):
            if arm is None:
                gap += max(means)
                continue
            chance = accrual_chance(impairment, arm, pulls[max(0, t - window) : t + 1].count(arm))
            earned += means[arm] * chance
            gap += max(means) - means[arm]
            lost += means[arm] * (1 - chance)
    rounds = range(1, len(pulls_by_node[0]) + 1)
    benchmark = max(
        mean * sum(accrual_chance(impairment, arm, min(t, window + 1)) for t in rounds)
        for arm, mean in enumerate(means)
    )
    return {
        "regret": len(pulls_by_node) * benchmark - earned,
        "gap_regret": gap,
        "lost_reward": lost,
    }


def phased_se(arms, rewards_by_node, d_max, bucket_size, latency, waiting, scale=1):
    """The pulls and syncs of Phased-SE with `blocks`, if each round gave these rewards."""
    nodes, horizon = len(rewards_by_node), len(rewards_by_node[0])
    level = math.log(nodes * horizon)
    counts, totals = [0] * arms, [0.0] * arms
    pulls, active, syncs = [[] for _ in range(nodes)], list(range(arms)), 0

    def n(phase):
        return math.ceil(4 * level * 4 ** (phase - 1)) + phase * d_max if phase else 0

    def mean(arm):
        return totals[arm] / counts[arm] if counts[arm] else -math.inf

    def beaten(arm, rivals, least=0):
        radius = {i: scale * max(least, math.sqrt(level / counts[i])) for i in rivals if counts[i]}
        return arm in radius and mean(arm) + radius[arm] < max(
            mean(i) - r for i, r in radius.items()
        )

    def play(node, bucket, until):
        queue = list(bucket)
        while len(pulls[node]) < min(until, horizon):
            arm = queue.pop(0)
            if (reward := rewards_by_node[node][len(pulls[node])]) is not None:
                counts[arm] += 1
                totals[arm] += reward
            pulls[node].append(arm)
            if not beaten(arm, [arm, *queue]):
                queue.append(arm)
        return queue

    while len(pulls[0]) < horizon:
        k, start, quota = len(active), len(pulls[0]), max(1, n(syncs + 1) - n(syncs))
        if k >= nodes:
            cuts = [i * (k // nodes) + min(i, k % nodes) for i in range(nodes + 1)]
            shares = [active[cuts[i] : cuts[i + 1]] for i in range(nodes)]
            stop = start + math.ceil(k / nodes) * quota
        else:
            shares = [[active[i % k]] for i in range(nodes)]
            stop = start + math.ceil((quota - d_max) / (nodes // k)) + d_max
        stop = horizon if k == 1 else stop
        kept = [[] for _ in range(nodes)]
        for node, share in enumerate(shares):
            for first in range(0, len(share), bucket_size):
                last = first + bucket_size >= len(share)
                until = stop if last else len(pulls[node]) + bucket_size * quota
                kept[node] += play(node, share[first : first + bucket_size], until)
        if stop < horizon:
            syncs += 1
            for node in range(nodes):
                arm = max(sorted(kept[node]), key=mean) if waiting == "play" else None
                pulls[node] += [arm] * min(2 * latency, horizon - stop)
            active = sorted({arm for held in kept for arm in held})
            active = [arm for arm in active if not beaten(arm, active, 2.0**-syncs)]
    return pulls, syncs


def index_policy(name, arms, rewards, on_miss, scale=1):
    """The pulls of UCB1 or MOSS on one node, if each round gave these rewards."""
    counts, totals, pulls = [0] * arms, [0.0] * arms, []

    def index(arm):
        if not (n := counts[arm]):
            return math.inf
        if name == "ucb1":
            return totals[arm] / n + scale * math.sqrt(2 * math.log(len(pulls) + 1) / n)
        return totals[arm] / n + scale * math.sqrt(max(0, math.log(len(rewards) / arms / n)) / n)

    for reward in rewards:
        pulls.append(arm := max(range(arms), key=index))
        counts[arm] += reward is not None or on_miss == "zero"
        totals[arm] += reward or 0
    return pulls


def awake_rounds(horizon, rate, outages):
    """Under regular timing. `outages` are this node's (after, until)."""
    rate = Fraction(str(rate))
    return [
        t
        for t in range(1, horizon + 1)
        if math.floor(t * rate) > math.floor((t - 1) * rate)
        and not any(after <= t - 1 < until for after, until in outages)
    ]


def fleet_accounts(rows, goal, liars, impairment, pulls_by_node):
    """The same as `accounts` for unlike nodes, each with a pull for every round it was awake in."""
    honest = [node for node in range(len(rows)) if node not in liars]
    totals = dict.fromkeys(("regret", "gap_regret", "lost_reward"), 0.0)
    for node in honest:
        worth = []
        for arm, mean in enumerate(rows[node]):
            known = [rows[other][arm] for other in honest if rows[other][arm] != "none"]
            # An arm that it lacks is never pulled, and worth nothing is never the best.
            worth.append(
                0 if mean == "none" else goal * mean + (1 - goal) * sum(known) / len(known)
            )
        for measure, value in accounts(worth, impairment, [pulls_by_node[node]]).items():
            totals[measure] += value
    return totals
