"""The baseline that runs in any world and on any fleet."""

from dataclasses import dataclass

from distbandit import LearnerSettings, Swarm


@dataclass
class Alone:
    """Each node runs a learner on its own samples, and sends nothing."""

    learner: LearnerSettings | None = None  # By default, mean + sqrt(2 ln t / n).

    async def swarm(self, swarm: Swarm) -> None:
        await swarm.learner(self.learner or "ucb").play(swarm.horizon)
