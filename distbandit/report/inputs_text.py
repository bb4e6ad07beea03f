"""What `check` says of the arms, the network, the fleet and the world that were read."""

from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from distbandit.experiment.arms import ArmSet
from distbandit.experiment.configuration import Configuration
from distbandit.experiment.fleet import Chosen
from distbandit.network.diameter import diameter_of
from distbandit.network.routes import routes_of
from distbandit.report.safe_text import one_line
from distbandit.report.terminal import print_rows, say
from distbandit.runtime.plan import Plan
from distbandit.spelling import show

_HANDFUL = 30
_MOST_VARIANTS = 3
_MOST_NODES = 8


def print_inputs(plan: Plan) -> None:
    def each_different(
        what: str, key: Callable[[Configuration], Hashable]
    ) -> Iterator[Configuration]:
        different: dict[Hashable, Configuration] = {}
        for each in plan.configurations:
            different.setdefault(key(each), each)
        yield from list(different.values())[:_MOST_VARIANTS]
        if (more := len(different) - _MOST_VARIANTS) > 0:
            say(f"The sweep has {_count(more, f'more {what}')}.\n")

    for each in each_different("arm set", lambda each: each.arms):
        _print_arms(each.arms)
        _print_nodes_arms(each)
    for each in each_different("network", _network_key):
        _print_lines(_network(each))
    for each in each_different("fleet", lambda each: repr(each.fleet.identity)):
        _print_lines(_fleet(each))
    for each in each_different("world", lambda each: each.world):
        if each.world:
            options = [f"{key} = {show(value)}" for key, value in each.world.options.items()]
            _print_lines([f"World: {', '.join([each.world.name, *options])}"])


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _span(low: float, high: float) -> str:
    return f"{low:,.15g}" + f" to {high:,.15g}" * (low != high)


def _name(configuration: Configuration, node: int) -> str:
    names = configuration.wiring.names
    return one_line(names[node], 40) if names else str(node)


def _print_lines(lines: Sequence[str]) -> None:
    if lines:
        say("\n  ".join(lines) + "\n")


def _print_arms(arms: ArmSet) -> None:
    table = arms.table
    if arms.means is None:
        return
    reading = f", {table.reading}" if table.reading else ""
    say(f"{_count(arms.count, f'{arms.kind} arm')}{reading}:")
    ranked = np.argsort(-arms.means, kind="stable").tolist()
    rows = [["arm", "name", "mean", "samples"]]
    for arm in ranked if len(ranked) <= 7 else [*ranked[:3], None, *ranked[-3:]]:
        if arm is None:
            rows.append(["…", "", "", ""])
            continue
        name = one_line(table.names[arm], 50) if table.names else ""
        samples = f"{table.samples[arm]:,}" if table.samples else ""
        rows.append([str(arm), name, f"{arms.means[arm]:.4g}", samples])
    shown = [0, *[1] * bool(table.names), 2, *[3] * bool(table.samples)]
    print_rows([[row[place] for place in shown] for row in rows], 1 + bool(table.names))
    if table.samples and (few := table.samples[ranked[0]]) < _HANDFUL:
        say(
            f"Caution: the best arm rests on only {few} sample{'s' * (few > 1)}, so its mean may "
            "be luck. The simulation takes it as true."
        )
    say("")


def _print_nodes_arms(configuration: Configuration) -> None:
    arms = configuration.arms
    if not arms.differ:
        return
    shares = {"its own mean": arms.goal, "the mean over the nodes": 1 - arms.goal}
    goal = " and ".join(f"{s:g} of " * (s < 1) + what for what, s in shares.items() if s)
    spread = f" Each run adds deviations of {arms.spread:g} to each node's means." * bool(
        arms.spread
    )
    above = " Those above are over the nodes that have the arm." * (arms.node_means is not None)
    say(f"The nodes' means differ.{above}{spread} To a node, an arm is worth {goal}.")
    if arms.node_means is not None:
        names = arms.table.names or [str(arm) for arm in range(arms.count)]
        if arms.count <= _MOST_NODES:
            rows = [["node", *(one_line(name, 16) for name in names)]]
            cells = [
                [f"{mean:.4g}".replace("nan", "none") for mean in row]
                for row in arms.node_means[:_MOST_NODES]
            ]
        else:
            rows = [["node", "arms", "best arm", "its mean"]]
            cells = [
                [
                    f"{np.isfinite(row).sum():,}",
                    one_line(names[np.nanargmax(row)], 30),
                    f"{np.nanmax(row):.4g}",
                ]
                for row in arms.node_means[:_MOST_NODES]
            ]
        print_rows(rows + [[_name(configuration, node), *row] for node, row in enumerate(cells)])
        if (more := configuration.nodes - _MOST_NODES) > 0:
            say(f"… and {_count(more, 'more node')}")
    say("")


def _network_key(configuration: Configuration) -> Hashable:
    network = configuration.network
    on_links = network.latency, network.jitter, network.bandwidth, network.loss, network.drop
    return configuration.wiring, configuration.nodes, configuration.coordinator_at, on_links


def _network(configuration: Configuration) -> list[str]:
    wiring, nodes, network = configuration.wiring, configuration.nodes, configuration.network
    if nodes == 1 and not network.model_fields_set:
        return []
    routes = routes_of(configuration, 0)
    if routes.complete:
        links, diameter = nodes * (nodes - 1) // 2, (min(nodes - 1, 1),) * 2
        latencies, hub = [network.latency], "has a link to every node"
    else:
        links, diameter = routes.graph.number_of_edges(), diameter_of(routes.graph)
        latencies = [routes.link_latency(*ends) for ends in routes.graph.edges] or [0]
        central = ", the most central" * (configuration.coordinator_at is None)
        hub = f"hangs on node {_name(configuration, routes.coordinator_at)}{central}"
    what = wiring.listed.reading if wiring.listed else wiring.kind + ", in run 0" * wiring.is_random
    faults = [
        f"{key} = {value:g}"
        for key in ("jitter", "bandwidth", "loss", "drop")
        if (value := getattr(network, key))
    ]
    return [
        f"Network: {what}",
        f"{_count(nodes, 'node')}, {_count(links, 'link')}, diameter {_span(*diameter)} in hops, "
        f"latencies {_span(min(latencies), max(latencies))} in rounds",
        f"The coordinator {hub}",
        *[f"On each link: {', '.join(faults)}"] * bool(faults),
    ]


def _fleet(configuration: Configuration) -> list[str]:
    fleet = configuration.fleet
    if fleet.is_plain:
        return []

    def who(chosen: Chosen) -> str:
        if not chosen.nodes:
            return f"{_count(chosen.count, 'node')} drawn for each run"
        names = [_name(configuration, node) for node in chosen.nodes[:_MOST_NODES]]
        more = f" and {chosen.size - _MOST_NODES:,} more" * (chosen.size > _MOST_NODES)
        return f"node{'s' * (chosen.size > 1)} {', '.join(names)}{more}"

    rates = _span(*(float(f"{float(pick(fleet.rates)):.4g}") for pick in (min, max)))
    awake = 1 if fleet.timing == "one" else float(sum(fleet.rates))
    lines = [f'Fleet: rates {rates}, timing "{fleet.timing}", {awake:,.4g} awake in a mean round']
    for outage in fleet.outages[:_MOST_NODES]:
        end = "for ever" if outage.until is None else f"until round {outage.until:,}"
        lines.append(f"Down after round {outage.after:,}, {end}: {who(outage.who)}")
    if (more := len(fleet.outages) - _MOST_NODES) > 0:
        lines.append(f"… and {_count(more, 'more outage')}")
    if fleet.liars:
        how = f"running {fleet.liar_code.class_name}" if fleet.liar_code else "shown 1 - reward"
        lines.append(f"Liars, {how}: {who(fleet.liars)}")
    return lines
