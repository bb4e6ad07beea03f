"""The protocols and the policy that the benchmarks time."""


class RoundRobin:
    async def node(self, node):
        while True:
            await node.pull(node.now % node.arms)


class Handing:
    def __init__(self, learner):
        self.learner = learner

    async def node(self, node):
        await node.learner(self.learner).play(node.horizon)


class OneLongPull:
    async def node(self, node):
        await node.pull(0, node.horizon)


class Beacon:
    """A hundred messages to each neighbour."""

    async def node(self, node):
        while True:
            got = await node.pull(node.id % node.arms, node.horizon // 100)
            node.send(node.neighbours, got.count)
            await node.receive()


class Empty:
    def __init__(self, arms, horizon, rng):
        pass

    def choose(self, t):
        return 0

    def observe(self, arm, reward):
        pass
