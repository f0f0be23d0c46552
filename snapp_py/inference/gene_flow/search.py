"""A search for the networks that hold the posterior's mass.

It adds one event at a time to the best networks so far, and then hill-climbs among their
neighbours, which can change the major tree too: gene flow often misleads the best plain tree.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from snapp_py.arrays import Floats
from snapp_py.inference.gene_flow.approximations import Approximation, Shape
from snapp_py.inference.gene_flow.neighbours import neighbours, with_one_more
from snapp_py.inference.optimize.density import Density, coordinates_inside
from snapp_py.inference.optimize.quasi_newton import (
    Curvature,
    Optimum,
    Options,
    maximize,
    with_measured_curvature,
)
from snapp_py.inference.optimize.secondary_modes import distinct, is_apart, secondary_modes
from snapp_py.inference.tasks import Map, one_by_one
from snapp_py.model.flow_posterior import FlowModel
from snapp_py.model.node_matching import aligned_coordinates
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Tempering
from snapp_py.phylogeny.topology import Topology

#: In log mass below the best: modes are kept within the first, and built on within the second.
_KEPT_GAP, _PROMISING_GAP = 9.0, 4.5
#: In log density below the best with as many events. A wide mode may be low and yet heavy.
_HOPELESS_GAP = 14.0
_MOST_KEPT, _MOST_EXTENDED, _MOST_CLIMBS, _MOST_OPTIMISED = 48, 3, 12, 32
#: New events are ranked by the best of these: a gamma, and a fraction for the donor's time.
_TRIALS = ((0.02, 0.3), (0.12, 0.5), (0.12, 0.03))
_GREEDY_STARTS = 3
_STEP_SIZE = 0.35


class Found(NamedTuple):
    approximation: Approximation
    log_density: float

    @property
    def parameters(self) -> Parameters:
        return self.approximation.mode


def search_networks(
    each: Map, trees: Sequence[Parameters], max_events: int, show: Callable[[float], None]
) -> list[Approximation]:
    """Return the heaviest modes, the heaviest first. `trees` are modes without gene flow."""
    search = _Search(each)
    plain = [one for one in each(optimise, [(tree, None, -math.inf) for tree in trees]) if one]
    for found in plain:
        search.add(found)
    for count in range(1, max_events + 1):
        # Another tree may win once it has an event, and then deserves the next in its turn.
        while search.extend(count - 1):
            search.climb(count)
        show(count / max_events)
    others = _beyond_ridges(each, search.ranked())
    modes = [one.approximation for one in (*search.ranked(), *plain, *others)]
    modes = sorted(dict.fromkeys(modes), key=lambda mode: -mode.log_mass)
    kept = [mode for mode in modes if mode.log_mass > modes[0].log_mass - _KEPT_GAP][:_MOST_KEPT]
    # Any tree falls back on the best one's metric.
    return list(dict.fromkeys([*kept, next(mode for mode in modes if not mode.shape.pairs)]))


def _beyond_ridges(each: Map, ranked: Sequence[Found]) -> list[Found]:
    """Return further modes of the best shape and, if one is heavy, its like in other shapes.

    All networks so far descend from one tree's mode, and so lie at the same end of each ridge.
    """
    best = ranked[0].approximation
    others = each(further_modes, [(best,)])[0] if best.shape.pairs else []
    heaviest = max(others, key=lambda one: one.approximation.log_mass, default=None)
    if heaviest is None or heaviest.approximation.log_mass < best.log_mass - _PROMISING_GAP:
        return others
    search = _Search(each)
    search.add(heaviest)
    search.climb(len(best.shape.pairs))
    known: defaultdict[Shape, list[Found]] = defaultdict(list)
    for one in (*ranked, *others):
        known[one.approximation.shape].append(one)
    return others + [o for o in search.ranked() if is_apart(o, known[o.approximation.shape])]


def good_network(model: FlowModel, tree: Parameters) -> Parameters:
    """Search for one event in full, and add the others greedily while they add mass."""
    each = one_by_one(model)
    best = search_networks(each, [tree], 1, lambda done: None)[0]
    for count in range(1, model.max_events):
        if len(best.mode.flows) < count:
            break
        floor = Density(model, best.mode, Tempering())(best.mean).log_density
        starts = _promising_extensions(each, best)[:_GREEDY_STARTS]
        found = [one.approximation for s in starts if (one := optimise(model, s, best, floor))]
        best = max([best, *found], key=lambda one: one.log_mass)
    return best.mode


class _Search:
    def __init__(self, each: Map) -> None:
        self._each = each
        self._found: dict[Shape, Found] = {}
        #: The log density of the best network from which each shape was tried.
        self._tried_from: dict[Shape, float] = {}
        self._extended: set[Approximation] = set()
        self._climbed: set[Approximation] = set()

    def add(self, found: Found) -> None:
        known = self._found.get(found.approximation.shape)
        if known is None or found.log_density > known.log_density + 0.1:
            self._found[found.approximation.shape] = found

    def ranked(self, count: int | None = None) -> list[Found]:
        own = (one for shape, one in self._found.items() if count in (None, len(shape.pairs)))
        return sorted(own, key=lambda found: -found.approximation.log_mass)

    def extend(self, count: int) -> bool:
        """Add an event to the best network with `count` that awaits it; False if none does."""
        level, leader = self.ranked(count), self.ranked()[0].approximation
        if not level or level[0].approximation.log_mass < self._best_mass(count) - _PROMISING_GAP:
            return False
        floor = min(level[0].approximation.log_mass, leader.log_mass) - _PROMISING_GAP / 2
        worthy = [one for one in level[:_MOST_EXTENDED] if one.approximation.log_mass >= floor]
        if count == 0:
            # A poor tree that is good with one event is often as good with quite another.
            trees = self._promising_trees()
            worthy += [one for one in level if one.approximation.shape.topology in trees]
        waiting = [one for one in worthy if one.approximation not in self._extended]
        if not waiting:
            return False
        parent = waiting[0].approximation
        if not self._extended:
            # One worker compiles the kernels for networks, and the others find them in the cache.
            self._each(promise, [(parent, list(with_one_more(parent.mode, *_TRIALS[0]))[:1])])
        self._extended.add(parent)
        starts = _promising_extensions(self._each, parent)[:_MOST_OPTIMISED]
        self._try(starts[:2], waiting[0])  # which sets the level at which to give the rest up
        self._try(starts[2:], waiting[0])
        return True

    def climb(self, count: int) -> None:
        for _ in range(_MOST_CLIMBS):
            level = self.ranked(count)[:_MOST_CLIMBS]
            floor = self.ranked()[0].approximation.log_mass - _PROMISING_GAP
            hopeful = level[:1] + [one for one in level if one.approximation.log_mass > floor]
            origin = next((one for one in hopeful if one.approximation not in self._climbed), None)
            if origin is None:
                return
            self._climbed.add(origin.approximation)
            self._try(neighbours(origin.approximation.mode), origin)

    def _promising_trees(self) -> list[Topology]:
        """The major trees of the best networks with an event."""
        floor = self.ranked()[0].approximation.log_mass - _PROMISING_GAP
        good = (one.approximation for one in self.ranked(1))
        trees = dict.fromkeys(one.shape.topology for one in good if one.log_mass > floor)
        return list(trees)[:_MOST_EXTENDED]

    def _best_mass(self, count: int) -> float:
        """Among the networks with at most so many events."""
        own = (one for shape, one in self._found.items() if len(shape.pairs) <= count)
        return max(one.approximation.log_mass for one in own)

    def _try(self, starts: Iterable[Parameters], origin: Found) -> None:
        jobs = []
        for start in starts:
            shape = Shape.of(start)
            # A start from a much better network may reach a better mode of a known shape.
            is_new = origin.log_density > self._tried_from.get(shape, -math.inf) + _HOPELESS_GAP
            if is_new and len(set(shape.pairs)) == len(shape.pairs):
                self._tried_from[shape] = origin.log_density
                rivals = (one.log_density for one in self.ranked(len(shape.pairs)))
                worthwhile = max(rivals, default=-math.inf) - _HOPELESS_GAP
                jobs.append((start, origin.approximation, worthwhile))
        for found in self._each(optimise, jobs):
            if found is not None:
                self.add(found)


def _promising_extensions(each: Map, parent: Approximation) -> list[Parameters]:
    """Return it with one more event on each pair of branches, the most promising first."""
    trials = [list(with_one_more(parent.mode, *trial)) for trial in _TRIALS]
    jobs = [(parent, own) for own in _parts([start for own in trials for start in own])]
    scores = np.concatenate(each(promise, jobs)).reshape(len(trials), -1)
    order = np.argsort(-scores.max(axis=0), kind="stable")
    return [trials[scores[:, at].argmax()][at] for at in order]


def _parts(items: list[Parameters], size: int = 16) -> list[list[Parameters]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def promise(model: FlowModel, parent: Approximation, starts: Sequence[Parameters]) -> Floats:
    """Estimate each start's log density once the parent's coordinates have adjusted to it."""
    scores = []
    for start in starts:
        position = model.position(start, coordinates_inside(model, start), Tempering())
        gradient = position.gradient[: len(parent.mean)]
        scores.append(position.log_density + 0.5 * gradient @ parent.covariance @ gradient)
    return np.array(scores)


def optimise(
    model: FlowModel, start: Parameters, near: Approximation | None, worthwhile: float
) -> Found | None:
    """Return the mode of the start's shape, or None if its log density stays below `worthwhile`."""
    if not math.isfinite(model.log_prior(start)):
        return None
    density = Density(model, start, Tempering())
    position = density(coordinates_inside(model, start))
    if not math.isfinite(position.log_density):
        return None
    optimum = Optimum(density, position, _inherited(model, start, near))
    if near is not None:
        options = Options(steps=60, tolerance=0.1, worthwhile=worthwhile)
        optimum = maximize(density, position, optimum.curvature, options)
    return _settled(optimum) if optimum.value > worthwhile else None


def further_modes(model: FlowModel, best: Approximation) -> list[Found]:
    """Look along each ancestor's ridge for other modes of the same shape."""
    density = Density(model, best.mode, Tempering())
    curvature = _inherited(model, best.mode, best)
    optimum = Optimum(density, density(model.unconstrain(best.mode)), curvature)
    others = map(_settled, secondary_modes(model, optimum, Tempering()))
    # Optima that stopped short on a ridge may settle in one place.
    return distinct([Found(best, optimum.value), *others])[1:]


def _settled(optimum: Optimum) -> Found:
    """Measure the curvature and go on, until that gains little."""
    for _ in range(5):
        measured = with_measured_curvature(optimum)
        options = Options(steps=40, tolerance=0.01)
        optimum = maximize(measured.objective, measured.position, measured.curvature, options)
        if optimum.value < measured.value + 0.2:
            break
    factor, point, mode = measured.curvature.inverse, optimum.position.point, optimum.parameters
    log_volume = np.linalg.slogdet(factor)[1] + len(point) * math.log(2 * math.pi) / 2
    orders = math.lgamma(len(mode.flows) + 1)
    log_mass = optimum.value + float(log_volume) + orders
    approximation = Approximation(mode, log_mass, factor @ factor.T, point, factor, _STEP_SIZE)
    return Found(approximation, optimum.value)


def _inherited(model: FlowModel, start: Parameters, near: Approximation | None) -> Curvature:
    """Take the curvature of `near` for the coordinates that the two have in common."""
    size = model.dimension + model.flow_dimension * len(start.flows)
    covariance = np.eye(size) * 0.1
    if near is not None:
        shared = min(size, len(near.mean))
        of_tree = aligned_coordinates(model, start.topology, near.mode.topology)
        order = np.concatenate([of_tree, np.arange(model.dimension, shared)])
        covariance[:shared, :shared] = near.covariance[np.ix_(order, order)]
    return Curvature.of(np.linalg.inv(covariance).astype(float), Density.min_curvature)
