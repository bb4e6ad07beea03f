"""What the participants of a batch have in common, and those of one run."""

from dataclasses import dataclass
from typing import NamedTuple

from distbandit.algorithms.problem import Problem
from distbandit.bandit.clocks import Clocks
from distbandit.bandit.compiled import Array
from distbandit.bandit.streams import Key
from distbandit.bandit.world import World
from distbandit.network.links import Conditions
from distbandit.network.routes import Routes
from distbandit.protocols.notes import Notes
from distbandit.protocols.post import Post
from distbandit.protocols.stage import Stage


class Company(NamedTuple):
    """Consecutive runs, as both the engine of nodes and that of swarms see them."""

    problem: Problem
    key: Key  # of the first run
    checkpoints: Array
    conditions: Conditions
    salts: Array  # [runs]: they decide which links are down
    world: World  # seated
    clocks: Clocks
    available: Array  # [runs, nodes, K], perhaps broadcast
    liars: Array  # [runs, nodes]
    notes: Notes
    stage: Stage | None  # if a user's world pays
    memory: float  # the bytes that this process may use


@dataclass(slots=True)
class Scene:
    company: Company
    place: int  # of the run, in the company
    routes: Routes
    post: Post
    has_coordinator: bool
    now: int = 0

    @property
    def key(self) -> Key:
        key = self.company.key
        return key._replace(first_run=key.first_run + self.place)
