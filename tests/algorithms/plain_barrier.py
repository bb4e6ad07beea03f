"""The barrier of docs/fleets.md round by round, in plain Python, sharing no code with the package.

It settles who plays when, and which messages leave when. What they say is left to the caller.
"""

from dataclasses import dataclass, field


@dataclass
class Node:
    state: str = "waiting"  # or ready, playing, done or calling
    phase: int = 0  # of the last message that it took
    begin: int = 0
    pulls: int = 0  # that it is to make


@dataclass
class PlainBarrier:
    horizon: int
    awake: list  # for each node, the rounds in which it would be awake if it were never down
    is_down: object  # (node, now)
    latencies: list
    deadline: int | None
    counts_pulls: bool
    length: object  # (phase, node, start)
    delay: object  # (node, direction, now)
    sent: list = field(default_factory=list)  # (now, node, direction)
    played: dict = field(default_factory=dict)  # (phase, node): (first round, last round)
    syncs: int = 0

    def run(self):
        self.nodes = [Node("ready", 1) for _ in self.awake]
        self.everyone = range(len(self.nodes))
        self.post, self.calls, self.phase, self.now = [], set(), 1, 0
        self.open(set(self.everyone), 0)
        while self.now < self.horizon:
            while self.deliver() or self.act() or self.coordinate():
                pass
            self.now += 1
        for number, node in enumerate(self.nodes):
            if node.state == "playing":
                self.end_play(number)
        return self

    def send(self, node, direction, what):
        self.sent.append((self.now, node, direction))
        self.post.append((self.now + self.delay(node, direction, self.now), node, what, self.phase))
        return self.post[-1][0]

    def open(self, members, start):
        self.members, self.awaited, self.start = members, set(members), start
        self.reports, self.dues = set(), {}
        for node in members if start is not None else ():
            self.dues[node] = self.due(node)
        end = max(self.dues.values(), default=None)
        self.dues = {node: self.dues.get(node, end) for node in self.everyone}

    def due(self, node):
        length = self.length(self.phase, node, self.start)
        if not self.counts_pulls or not length:
            return min(self.start + length, self.horizon)
        turns = [t for t in self.awake[node] if t > self.start]
        return turns[length - 1] if length <= len(turns) else self.horizon

    def cut(self, node):
        return self.horizon if self.deadline is None else self.dues[node] + self.deadline

    def deliver(self):
        letter = next((each for each in self.post if each[0] == self.now), None)
        if letter:
            self.post.remove(letter)
            _, number, what, phase = letter
            node = self.nodes[number]
            if what == "report":
                self.reports.add(number)
            elif what == "call":
                self.calls.add(number)
            elif (
                self.is_down(number, self.now) or phase < self.phase or self.now > self.cut(number)
            ):
                node.state = "calling"
            else:
                node.state, node.phase = "ready", phase
        return letter

    def act(self):
        for number, node in enumerate(self.nodes):
            up = not self.is_down(number, self.now)
            if node.state == "ready" and self.start is not None and self.now >= self.start:
                node.state, node.begin = "playing", self.now
                node.pulls = self.length(self.phase, number, self.start)
            elif node.state == "playing" and self.is_done(number):
                self.end_play(number)
            elif node.state == "done" and up:
                node.state = "waiting"
                self.send(number, "up", "report")
            elif node.state == "done" and self.now == self.cut(number):
                node.state = "calling"
            elif node.state == "calling" and up:
                node.state = "waiting"
                self.send(number, "up", "call")
            else:
                continue
            return True
        return False

    def is_done(self, number):
        node = self.nodes[number]
        if self.now == self.cut(number):
            return True
        if not self.counts_pulls or number not in self.members:
            return self.now >= self.dues[number]
        turns = (t for t in self.awake[number] if node.begin < t <= self.now)
        return sum(not self.is_down(number, t - 1) for t in turns) >= node.pulls

    def end_play(self, number):
        node = self.nodes[number]
        node.state = "done"
        if node.begin < self.now:
            self.played[node.phase, number] = node.begin + 1, self.now

    def coordinate(self):
        if self.start is None and all(node.state == "ready" for node in self.nodes):
            self.open(self.members, self.now)
            return True
        for node in self.calls:
            end = self.cut(node) if node in self.members else self.dues[node]
            if self.deadline is None or self.now + self.latencies[node] < end:
                self.calls.remove(node)
                self.awaited.add(node)
                self.send(node, "down", "deal")
                return True
        on_the_way = any(what == "report" for _, _, what, _ in self.post)
        silent = self.awaited - self.reports
        if on_the_way or any(self.now < self.cut(node) + self.latencies[node] for node in silent):
            return False
        if not (members := self.reports | self.calls):
            return False
        self.phase, self.syncs, self.calls = self.phase + 1, self.syncs + 1, set()
        arrivals = [self.send(node, "down", "deal") for node in sorted(members)]
        self.open(members, None if self.deadline is None else max(arrivals))
        return True
