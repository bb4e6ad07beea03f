"""A protocol of your own. Change it, and run the experiment beside it again.

    await node.pull(arm, rounds, wake=False)    pull one arm; returns (rounds, count, total)
    await learner.play(rounds, arms, wake)      let a compiled learner choose the arms
    node.send(to, payload)                      takes no time, and is charged by the byte
    await node.receive()                        takes no time; returns (sender, payload) pairs

For a coordinator, add `async def coordinator(self, hub)`. It can send, receive and `hub.wait()`.
"""

from distbandit import Node


class TellNeighbours:
    """Each node learns by itself, and tells its neighbours its new samples ever less often."""

    def __init__(self, growth: float = 2.0) -> None:  # The experiment's `options` come here.
        self.growth = growth

    async def node(self, node: Node) -> None:  # Every node runs this, on an instance of its own.
        # This learner holds each arm for a while, so impairment costs it little.
        learner = node.learner("held_thompson")
        next_talk = 50
        while True:  # The simulator stops it at the horizon.
            # With `wake`, it stops early when a message comes.
            await learner.play(next_talk - node.now, wake=True)
            if node.now == next_talk:
                node.send(node.neighbours, learner.news())
                next_talk = int(next_talk * self.growth) + 1
            for _sender, news in await node.receive():
                for arm, count, total in news:
                    learner.add(arm, count, total)
