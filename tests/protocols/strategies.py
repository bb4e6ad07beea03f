"""Small experiments that cross graphs, delays, impairment and fleets."""

from hypothesis import strategies as st

NAMED = ["complete", "ring", "line", "star", "grid", {"kind": "erdos_renyi", "p": 0.6}]
IMPAIRMENTS = [
    None,
    {"kind": "uniform", "window": 6, "max": 3},
    {"kind": "fixed", "window": 4, "d": 2},
]


@st.composite
def graphs(draw):
    nodes, latency = draw(st.integers(2, 7)), st.integers(0, 6)
    pairs = {(draw(st.integers(0, node - 1)), node) for node in range(1, nodes)}
    pairs |= draw(st.sets(st.sampled_from([(a, b) for b in range(nodes) for a in range(b)])))
    return nodes, {"edges": [[*pair, draw(latency)] for pair in sorted(pairs)]}


@st.composite
def scenes(draw, by_chance=True, fleets=True):
    nodes, topology = draw(graphs() | st.tuples(st.integers(1, 7), st.sampled_from(NAMED)))
    optional = {"latency": st.integers(0, 4), "bandwidth": st.sampled_from([0.7, 4.0, 30.0, 1e6])}
    if by_chance:
        optional |= {"loss": st.floats(0, 0.6), "jitter": st.integers(0, 9)}
    if fleets:
        optional |= {"drop": st.sampled_from([0.1, 0.5])}
    scene = {
        "horizon": draw(st.integers(1, 20) | st.integers(60, 120)),
        "nodes": nodes,
        "seed": draw(st.integers(0, 99)),
        "arms": {"means": [0.2, 0.9, 0.5]},
        "impairment": draw(st.sampled_from(IMPAIRMENTS)),
        "network": draw(st.fixed_dictionaries({}, optional=optional)) | {"topology": topology},
    }
    return scene | (draw(_unlike(nodes)) if fleets else {})


@st.composite
def _unlike(draw, nodes):
    def each(values):
        return st.lists(values, min_size=nodes, max_size=nodes)

    def some(most):
        listed = st.lists(st.integers(0, nodes - 1), max_size=most, unique=True)
        return st.fixed_dictionaries({"nodes": listed}) | st.fixed_dictionaries(
            {"count": st.integers(0, most)}
        )

    @st.composite
    def outage(draw):
        after = draw(st.integers(0, 60))
        until = draw(st.none() | st.integers(after + 1, after + 40))
        return draw(some(nodes)) | {"after": after, "until": until}

    optional = {
        "rate": each(st.sampled_from([1, 0.7, 0.5, 0.29, 0.05])),
        "timing": st.sampled_from(["regular", "random", "one"]),
        "down": st.lists(outage(), max_size=3),
        "liars": some(nodes - 1),
    }
    mean, arms = st.sampled_from([0.1, 0.4, 0.8]), {"means": [0.2, 0.9, 0.5]}
    if draw(st.booleans()):
        rows = draw(each(st.tuples(mean | st.just("none"), mean | st.just("none"), mean).map(list)))
        arms = {"means": [[0.3, 0.6, 0.2], *rows[1:]], "goal": draw(st.sampled_from([0, 0.25, 1]))}
    arms["shuffle"] = draw(st.booleans())
    return {"arms": arms, "fleet": draw(st.fixed_dictionaries({}, optional=optional))}
