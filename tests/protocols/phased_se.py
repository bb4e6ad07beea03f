"""Phased-SE with `blocks`, written from docs/model.md against the public interface."""

import math


class PhasedSE:
    def plan(self, me, phase, active):
        """Each node's share, the quota, and the phase's length."""

        def due(m):
            return (
                m and math.ceil(4 * math.log(me.nodes * me.horizon) * 4 ** (m - 1)) + m * me.d_max
            )

        quota, (least, larger) = due(phase) - due(phase - 1), divmod(len(active), me.nodes)
        if not least:
            length = math.ceil((quota - me.d_max) / (me.nodes // len(active))) + me.d_max
            return [[active[node % len(active)]] for node in range(me.nodes)], quota, length
        cuts = [node * least + min(node, larger) for node in range(me.nodes + 1)]
        shares = [active[cuts[node] : cuts[node + 1]] for node in range(me.nodes)]
        return shares, quota, len(shares[0]) * quota

    async def node(self, node):
        level, size = math.log(node.nodes * node.horizon), node.window // node.d_max
        link = node.latency_to("coordinator") // (len(node.path(node.id, "coordinator")) - 1)
        farthest = link * max(len(node.path(n, "coordinator")) - 1 for n in range(node.nodes))
        known = {arm: [0, 0.0] for arm in range(node.arms)}
        for phase in range(1, 99):
            shares, quota, length = self.plan(node, phase, sorted(known))
            if len(known) == 1:
                await node.pull(*known, node.horizon)
            share, end, kept = shares[node.id], node.now + length, []
            before = {arm: known[arm].copy() for arm in share}
            for first in range(0, len(share), size):
                bucket = share[first : first + size]
                until = end if bucket[-1] == share[-1] else node.now + len(bucket) * quota
                kept += await self.eliminate(node, bucket, known, until, level)
            news = {arm: [known[arm][i] - before[arm][i] for i in (0, 1)] for arm in kept}
            node.send("coordinator", news)
            best = max(kept, key=lambda arm: known[arm][1] / known[arm][0])
            await node.pull(best, 2 * farthest)
            while not (mail := await node.receive()):
                pass
            [(_, known)] = mail

    async def eliminate(self, node, bucket, known, until, level):
        def bound(arm, sign):
            count, total = known[arm]
            return total / count + sign * math.sqrt(level / count) if count else sign * math.inf

        left = list(bucket)
        while node.now < until:
            for arm in list(left):
                if node.now < until:
                    got = await node.pull(arm, 1 if len(left) > 1 else until - node.now)
                    known[arm] = [known[arm][0] + got.count, known[arm][1] + got.total]
                    if bound(arm, 1) < max(bound(other, -1) for other in left):
                        left.remove(arm)
        return left

    async def coordinator(self, hub):
        level = math.log(hub.nodes * hub.horizon)
        known = {arm: [0, 0.0] for arm in range(hub.arms)}
        for phase in range(1, 99):
            reports = []
            while len(reports) < hub.nodes:
                await hub.wait()
                reports += [news for _, news in await hub.receive()]
            for arm, (count, total) in (item for news in reports for item in news.items()):
                known[arm] = [known[arm][0] + count, known[arm][1] + total]
            bounds = {
                arm: (
                    known[arm][1] / known[arm][0],
                    max(2**-phase, math.sqrt(level / known[arm][0])),
                )
                for news in reports
                for arm in news
            }
            bar = max(mean - radius for mean, radius in bounds.values())
            known = {arm: known[arm] for arm, ends in bounds.items() if sum(ends) >= bar}
            hub.send(hub.neighbours, known)
