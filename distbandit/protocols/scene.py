"""What the participants of one run have in common."""

from dataclasses import dataclass

from distbandit.algorithms.problem import Problem
from distbandit.bandit.streams import Key
from distbandit.network.routes import Routes
from distbandit.protocols.post import Post


@dataclass
class Scene:
    problem: Problem
    key: Key
    routes: Routes
    post: Post
    has_coordinator: bool
    now: int = 0
