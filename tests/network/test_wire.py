import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distbandit.bandit.streams import Key
from distbandit.network.messages import PLAN, blank_messages, join, select, with_plans
from distbandit.network.rounding import round_means
from distbandit.network.wire import decode, encode, sizes
from tests.support import FIXED, SPREAD, assert_agrees, trace

EDGES = [0, 1, 127, 128, 255, 256, 65535, 65536]
WHOLE = st.sampled_from([*EDGES, 2**32 - 1, 2**32, 10**15])
ENTRY = st.tuples(st.sampled_from(EDGES), st.booleans(), WHOLE, WHOLE | st.floats(-1e20, 1e20))


def message(entries, bits=0, active=0, error=0):
    messages = blank_messages(1, 1, len(entries), bits)
    messages.entries[:] = entries
    messages.heads[0, 0] = (0, len(entries), active, error)
    return messages


@given(st.lists(ENTRY, max_size=40), st.sampled_from([0, 1, 7, 32]), WHOLE, st.sampled_from([0, 2]))
def test_the_formula_gives_the_length_of_the_encoding(entries, bits, active, error):
    if bits:
        entries = [(*entry[:3], int(entry[3]) % 2**bits) for entry in entries]
    messages = message(entries, bits, active, error)
    data = encode(messages, 0, 0)
    assert sizes(messages).item() == len(data)
    values = decode(data, bits).get("levels" if bits else "sums", [])
    assert values == [value for _, removed, _, value in entries if not removed]


@pytest.mark.parametrize("length", [15, 16, 255, 256, 65535, 65536])
@pytest.mark.parametrize(("bits", "removed"), [(0, False), (8, False), (0, True)])
def test_the_formula_at_each_size_of_header(length, bits, removed):
    messages = message([(3, removed, 9, 4.0)] * length, bits)
    assert sizes(messages).item() == len(encode(messages, 0, 0))


@given(st.lists(ENTRY, max_size=2), st.tuples(*[WHOLE | st.just(0)] * len(PLAN)))
def test_a_plan_is_sent_and_charged(entries, plan):
    messages = with_plans(message(entries))
    messages.plans[0, 0] = plan
    data = encode(messages, 0, 0)
    assert sizes(messages).item() == len(data)
    sent = decode(data, 0).get("plan", {})
    assert tuple(sent.get(name, 0) for name in PLAN.names) == plan


def test_known_encodings():
    entries = [(2, True, 0, 0.0), (5, False, 200, 3.0), (6, False, 1, 0.5)]
    assert encode(message(entries, active=4), 0, 0) == msgpack.packb(
        [[5, 6], [200, 1], [3, 0.5], [2], 4]
    )
    levels = [(0, False, 1, 5.0), (1, False, 1, 1.0), (2, False, 1, 7.0)]
    assert msgpack.unpackb(encode(message(levels, bits=3), 0, 0))[2] == bytes(
        [0b10100111, 0b10000000]
    )


def test_splitting_and_joining_keeps_every_message():
    messages = blank_messages(3, 5, 105)
    messages.entries[:] = [(place, False, 1, 1.0) for place in range(105)]
    stops = np.arange(15).cumsum().reshape(3, 5)
    messages.heads["start"], messages.heads["stop"] = stops - np.arange(15).reshape(3, 5), stops
    joined = join([select(messages, nodes) for nodes in (range(1), range(1, 3), range(3, 5))])
    for seat in np.ndindex(3, 5):
        assert encode(joined, *seat) == encode(messages, *seat)


@pytest.mark.parametrize(("bits", "mean"), [(1, 0.3), (3, 0.01), (8, 0.777)])
def test_rounding_has_no_bias_and_errs_by_under_one_level(bits, mean):
    rounded = round_means(
        message([(0, False, 1000, 1000 * mean)] * 50_000, bits), Key(0, 0, 0, 0), 0
    )
    means = rounded.entries["value"] / (2**bits - 1)
    assert_agrees(means, mean)
    assert np.abs(means - mean).max() < 1 / (2**bits - 1)


@pytest.mark.parametrize(
    "arms", [SPREAD, {"values": [0.1, 0.7], "weights": [[1, 2], [2, 1], [3, 3]]}]
)
def test_charged_bytes_are_the_encoded_messages(lockstep, arms):
    network = {"latency": 2, "loss": 0.2}
    story = trace(
        horizon=3000, nodes=4, arms=arms, impairment=FIXED, algorithm=lockstep, network=network
    )
    assert story.totals["syncs"] > 0
    assert len(story.messages) == 2 * 4 * story.totals["syncs"]
    assert story.messages["attempts"].sum() == story.totals["messages"]
    for direction in ("up", "down"):
        rows = story.messages.filter(direction=direction).select("encoded", "attempts").iter_rows()
        sent = sum(len(bytes.fromhex(encoded)) * attempts for encoded, attempts in rows)
        assert sent == story.totals[f"bytes_{direction}"]
