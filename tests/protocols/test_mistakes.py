import asyncio
import sys

import pytest

from distbandit.protocols import post
from tests.support import refusal

TEMPLATE = """\
import asyncio, numpy as np
class Mine:
    async def rest(self, node):
        await node.pull(0, 3)
    async def node(self, node):
        await node.pull(0, 7)
        if node.id == 2:
            {}
        await node.pull(0, node.horizon)
"""
MISTAKES = {
    "1 / 0": "ZeroDivisionError",
    "raise SystemExit": "SystemExit",
    "node.pull(0)": "without `await`",
    "node.pull(0).count": "without `await`",
    "[*node.receive()]": "without `await`",
    "for _, payload in node.receive(): pass": "without `await`",
    "node.learner().play(5); node.send(0, 1)": "without `await`",
    "while True: node.pull(0)": "without `await`",
    "self.rest(node)": "'Mine.rest' was never awaited",
    "while True: self.rest(node)": "'Mine.rest' was never awaited",
    "await asyncio.sleep(0)": "awaits something else",
    "await asyncio.sleep(1)": "awaits something else",
    "await node.send(0, 1)": "can't be",
    "await node.pull(2)": "the arm is 2. Give a whole number, from 0 to 1",
    "await node.pull(-1)": "the arm is -1",
    "await node.pull(0, -1)": "rounds is -1",
    "await node.pull(0, 2.5)": "rounds is 2.5",
    "node.send(3, 1)": "the receiver is 3. Give a whole number, from 0 to 2",
    "node.send('hub', 1)": "the receiver is 'hub'",
    "node.send(2, 1)": "sends to itself",
    "node.send('coordinator', 1)": "there is no coordinator",
    "node.send(0, {1})": "cannot carry this payload: it holds a set",
    "node.send(0, 2**64)": "cannot carry",
    "x = []; x.append(x); node.send(0, x)": "holds itself",
    "node.send(0, [[[0] * 10**4] * 10**4] * 10**4)": "above the limit of 10 MB",
    "node.send(0, np.zeros(2 * 10**6))": "above the limit of 10 MB",
    "while True: node.send(0, 1)": "1,001 messages of 1,001 bytes are unread",
    "while True: node.send(0, bytes(10**6))": "or 500 MB",
    "while True: await node.receive()": "10,050 waves have passed and no round",
    "while True: await node.pull(0, 0)": "waves have passed",
    "node.learner('ucb1')": 'Did you mean "ucb"?',
    "node.learner('thompson', alpha=1)": "learner.alpha = 1.0 applies only to ucb",
    "await node.learner().play(1, [5])": "the arm is 5",
    "await node.learner().play(1, [])": "no arm to play",
    "node.learner().add(0, 3, 7)": "3 rewards cannot sum to 7",
    "node.learner().add(0, 0.5, 0)": "count is 0.5",
    "node.learner().counts[0] = 1": "read-only",
}


@pytest.fixture
def complaint(tmp_path, monkeypatch):
    monkeypatch.setattr(post, "MOST_UNREAD", 1000)

    def of(source):
        (tmp_path / "mine.py").write_text(source)
        experiment = {"horizon": 50, "nodes": 3, "arms": [0, 1]}
        return refusal(experiment | {"algorithm": f"{tmp_path}/mine.py:Mine"})

    return of


@pytest.mark.parametrize("line", MISTAKES)
def test_a_mistake_names_its_file_line_node_and_round(complaint, line):
    tracer, message = sys.gettrace(), complaint(TEMPLATE.format(line))
    assert "mine.py, line 8" in message
    assert "(node 2, after round 7 of run 0)" in message
    assert MISTAKES[line] in message
    assert sys.gettrace() is tracer


def test_asyncio_is_refused_inside_a_running_loop_too(complaint):
    async def notebook():
        return complaint(TEMPLATE.format("await asyncio.sleep(1)"))

    assert "line 8, in node (node 2, after round 7 of run 0): it awaits" in asyncio.run(notebook())


def test_a_mistake_cannot_be_swallowed(complaint):
    source = TEMPLATE.format("try: node.send(9, 1)\n            except Exception: pass")
    assert "the receiver is 9" in complaint(source)


def test_a_node_that_returns_early_is_shown_its_last_await(complaint):
    message = complaint(TEMPLATE.format("return"))
    assert "line 6, in node (node 2, after round 7 of run 0): it returns before" in message


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            "async def coordinator(self, hub): await hub.wait(4); hub.pull(0)",
            "(the coordinator, after round 4",
        ),
        (
            "async def coordinator(self, hub): hub.wait()",
            "line 10, in coordinator (the coordinator",
        ),
        ("def coordinator(self, hub): ...", "line 10: write `async def coordinator`"),
        ("def node(self, node): ...", "line 10: write `async def node`"),
        ("def __init__(self, tries): ...", "'tries'"),
        ("def __init__(self): 1 / 0", "line 10, in __init__ (node 0, after round 0"),
    ],
)
def test_mistakes_in_the_class(complaint, more, message):
    assert message in complaint(TEMPLATE.format("pass") + f"    {more}\n")
