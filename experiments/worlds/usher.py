"""Talking by messages, where the others talk by collisions."""

import math

import numpy as np


class Usher:
    """The coordinator seats each node on the free arm of the largest UCB(2), the index of MCTopM.

    A node stays until that arm's samples have grown by the share `growth`, and reports their sum.
    It is for Bernoulli arms without impairment.
    """

    def __init__(self, growth=0.2):
        self.growth = growth

    async def node(self, node):
        arm = None
        while True:
            await node.pull(arm, node.horizon, wake=True)
            [(_, (arm, rounds))] = await node.receive()
            node.send("coordinator", int((await node.pull(arm, rounds)).total))

    async def coordinator(self, hub):
        counts, sums = np.zeros((2, hub.arms))
        seats, waiting = {}, hub.neighbours
        while True:
            for node in waiting:
                known = np.maximum(counts, 1e-9)
                index = sums / known + np.sqrt(2 * math.log(hub.now + 2) / known)
                index[[arm for arm, _ in seats.values()]] = -np.inf
                arm = int(index.argmax())
                seats[node] = arm, max(1, math.ceil(self.growth * counts[arm]))
                hub.send(node, seats[node])
            await hub.wait()
            waiting = []
            for node, total in await hub.receive():
                arm, rounds = seats.pop(node)
                counts[arm] += rounds
                sums[arm] += total
                waiting.append(node)
