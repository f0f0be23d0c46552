"""Separate modes within one topology.

Markers may fit an old split from a small ancestor about as well as a young split from a large one,
and fit everything in between badly. Likewise either of two successive ancestors may be the large
one.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

import numpy as np

from snapp_py.arrays import Floats
from snapp_py.inference.optimize.density import maximize_density
from snapp_py.inference.optimize.quasi_newton import Optimum, Options
from snapp_py.inference.optimize.search import RELEVANT_GAP
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Model, Tempering

#: Optima closer than this, by `separation`, are one mode.
LEAST_SEPARATION = 2.0
#: The logs of height over theta from which a young and an old split are sought.
_YOUNG, _OLD = -3.0, 4.0
#: A start nearer than this to the mode would lead back to it.
_FAR = 3.0


class _Located(Protocol):
    @property
    def parameters(self) -> Parameters: ...


Find = TypeVar("Find", bound=_Located)


def secondary_modes(
    model: Model, best: Optimum, tempering: Tempering, ancestors: Sequence[int] | None = None
) -> list[Optimum]:
    """Push each ancestor far along its ridge, maximise, and keep the optima that are new."""
    options = Options(steps=60, tolerance=0.02, worthwhile=best.value - RELEVANT_GAP)
    found = [best]
    every = range(model.free_heights) if ancestors is None else ancestors
    for ancestor in every if model.by_divergence else ():
        for pushed in _pushes(best, ancestor):
            start, log_jacobian = model.constrain(best.parameters, pushed)
            if math.isfinite(log_jacobian):
                optimum = maximize_density(model, start, tempering, options, best)
                if optimum.value > options.worthwhile:
                    found.append(optimum)
    return distinct(found)[1:]


def _pushes(best: Optimum, ancestor: int) -> Iterator[Floats]:
    """Yield the point with the ancestor at each far end, and with it in its parent's role."""
    point, topology = best.position.point, best.parameters.topology
    for end in (_YOUNG, _OLD):
        if abs(end - point[ancestor]) > _FAR:
            yield np.where(np.arange(len(point)) == ancestor, end, point)
    node = topology.species_count + ancestor
    if node != topology.root:
        pair = [ancestor, topology.parents[node] - topology.species_count]
        if np.ptp(point[pair]) > _FAR:
            exchanged = point.copy()
            exchanged[pair] = point[pair[::-1]]
            yield exchanged


def distinct(ranked: Iterable[Find]) -> list[Find]:
    """Keep the first find of each mode."""
    kept: list[Find] = []
    for one in ranked:
        if is_apart(one, kept):
            kept.append(one)
    return kept


def is_apart(one: Find, others: Iterable[Find]) -> bool:
    """Whether it is a find of none of their modes."""
    return all(separation(one.parameters, other.parameters) > LEAST_SEPARATION for other in others)


def separation(one: Parameters, other: Parameters) -> float:
    """The most by which an ancestor's log of height over theta differs; inf across topologies."""
    if one.topology != other.topology:
        return math.inf
    trees, tips = (one.tree_in_mutations, other.tree_in_mutations), one.topology.species_count
    first, second = (np.log(1e-9 + tree.heights[tips:] / tree.thetas[tips:]) for tree in trees)
    return float(np.abs(first - second).max(initial=0))
