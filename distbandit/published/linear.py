"""The world of linear bandits: an arm is a vector, and its mean is that vector times θ."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from distbandit import InputError, Pay, Setting

Entry = Annotated[float, Field(ge=-1e6, le=1e6)]


class Linear:
    """A node's context is a vector for each arm, whose mean is that vector times θ."""

    def __init__(
        self,
        world: Setting,
        theta: list[Entry] | None = None,  # By default, a random unit vector for each run.
        dimension: Annotated[int, Field(ge=1, le=1000)] | None = None,  # By default 5.
        spread: Annotated[float, Field(ge=0, le=1e6)] = 0.0,  # The sd of each node's own entries.
        vectors: list[list[Entry]] | None = None,  # By default new, for each node and round.
    ) -> None:
        if vectors is not None and len(vectors) != world.arms:
            raise InputError(
                f"world.vectors has {len(vectors)} vectors for {world.arms} arms. Give one for "
                "each, or change arms.count."
            )
        sizes = {len(each) for each in (theta, *(vectors or ())) if each is not None}
        sizes = ({*sizes, dimension} if dimension else sizes) or {5}
        if len(sizes) > 1 or 0 in sizes:
            raise InputError(
                "world.theta, world.dimension and world.vectors must agree on one dimension of 1 "
                f"or more, and give {' and '.join(map(str, sorted(sizes)))}."
            )
        self.world, self.dimension, self.lacks = world, sizes.pop(), np.isnan(world.means)
        self.vectors = None if vectors is None else np.array(vectors, float)[None, None]
        self.theta = self.unit_vectors(1) if theta is None else np.array(theta, float)
        self.theta = self.theta + spread * world.rng.normal(world.nodes, self.dimension)
        if world.kind == "bernoulli" and (theta is None or vectors is None or spread):
            raise InputError(
                'random vectors give means outside [0, 1]. Set arms.kind = "gaussian", or give '
                "world.theta and world.vectors, and no world.spread."
            )

    def show(self, now: int) -> Any:
        vectors = self.vectors
        if vectors is None:
            vectors = self.unit_vectors(self.world.nodes, self.world.arms)
        self.means = (vectors @ self.theta[..., None])[..., 0]
        return vectors

    def pay(self, now: int, arms: Any, awake: Any) -> Pay:
        worth = np.take_along_axis(self.means, arms[..., None], axis=2)[..., 0]
        return Pay(worth, best=np.where(self.lacks, -np.inf, self.means).max(axis=2))

    def unit_vectors(self, *shape: int) -> Any:
        vectors = self.world.rng.normal(*shape, self.dimension)
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
