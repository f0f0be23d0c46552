"""A search over topologies for the modes of a density.

Subtree pruning and regrafting (SPR) makes the large changes, cheaply and with no optimisation.
Nearest-neighbour interchanges (NNI) then settle each branch, with every neighbour optimised.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from snapp_py.inference.optimize.density import maximize_density
from snapp_py.inference.optimize.quasi_newton import (
    DetachedOptimum,
    Optimum,
    Options,
    with_measured_curvature,
)
from snapp_py.inference.tasks import Map, batches, one_by_one
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Evaluation, Model, Tempering
from snapp_py.phylogeny.rearrangements import exchange, spr, spr_targets
from snapp_py.phylogeny.species_tree import SpeciesTree
from snapp_py.phylogeny.topology import Topology

#: Modes further than this below the best, in log density, hold too little mass to matter.
RELEVANT_GAP = 8.0
_ROUGH = Options(steps=12, tolerance=0.5)
_FINE = Options(tolerance=0.02)
#: A start with more clades than this that the best tree lacks is followed only if it fits as well.
_MOST_STRAY_CLADES = 6

#: An interchange: the clade that it makes, and the clades around it. Those further off hardly
#: change what it gains.
Interchange = tuple[int, frozenset[int]]


class Modes(NamedTuple):
    #: Those within `RELEVANT_GAP` of the best, which is first.
    optima: list[DetachedOptimum]
    #: The best tree's clades whose other two resolutions are beyond that gap.
    settled: frozenset[int]


def find_modes(
    model: Model, start: Parameters, tempering: Tempering, rng: Generator
) -> list[Optimum]:
    """Return the best optimum found from `start`, then those of its neighbours that come close."""
    rough = rough_optimum(model, start, tempering, rng)
    optima = search_modes(one_by_one(model), [rough], tempering, model.free_topology).optima
    return [attached(model, optimum, tempering) for optimum in optima]


def attached(model: Model, optimum: DetachedOptimum, tempering: Tempering) -> Optimum:
    return maximize_density(model, optimum.parameters, tempering, Options(steps=0), optimum)


def rough_optimum(
    model: Model, start: Parameters, tempering: Tempering, rng: Generator, stays: bool = False
) -> DetachedOptimum:
    """Alternate a few steps of the optimiser with SPR moves, unless the topology `stays`."""
    best = maximize_density(model, start, tempering, _ROUGH)
    for _ in range(10 * model.species_count if model.free_topology and not stays else 0):
        rearranged = _spr_pass(model, best.position.evaluation, rng)
        if rearranged.topology == best.parameters.topology:
            break
        best = maximize_density(model, rearranged, tempering, _ROUGH, best)
    return best.detached()


def search_modes(
    each: Map, starts: Sequence[DetachedOptimum], tempering: Tempering, rearranges: bool
) -> Modes:
    """Climb by NNI from rough optima, the best first. The climbs share all that they learn.

    The values of `starts` are only compared with each other, so they may be those of a subsample.
    """
    search = _NniSearch(each, tempering)
    first, *others = sorted(starts, key=lambda start: -start.value)
    [best] = each(polished, [(first, tempering, True)])
    if not rearranges:
        return Modes([best], frozenset())
    best = search.climb(best)
    for start in others:
        clades = start.parameters.topology.node_of.keys() - best.parameters.topology.node_of
        # Most starts differ from the best only by interchanges that have been tried.
        is_new = clades - {made for made, _ in search.tried}
        is_rival = len(clades) <= _MOST_STRAY_CLADES or start.value > first.value - RELEVANT_GAP
        if is_new and is_rival and start.parameters.topology not in search.found:
            end = search.climb(*each(polished, [(start, tempering, False)]))
            best = end if end.value > best.value else best
    # An interchange that came close on another tree may be a mode, or the best, on this one.
    search.tried = set(search.hopeless)
    best = search.climb(best)
    close = [one for one in search.found.values() if one and one.value >= best.value - RELEVANT_GAP]
    return Modes(sorted(close, key=lambda optimum: -optimum.value), search.settled(best))


class _NniSearch:
    def __init__(self, each: Map, tempering: Tempering) -> None:
        self._each, self._tempering = each, tempering
        #: None for a topology that was given up.
        self.found: dict[Topology, DetachedOptimum | None] = {}
        #: The interchanges that gained nothing, and those of them that lost `RELEVANT_GAP`.
        self.tried: set[Interchange] = set()
        self.hopeless: set[Interchange] = set()

    def climb(self, centre: DetachedOptimum) -> DetachedOptimum:
        """Move to the best neighbour until none is better."""
        self.found[centre.parameters.topology] = centre
        gains: dict[Interchange, float] = {}
        while True:
            neighbours = _interchanges(centre)
            untried = {key: tree for key, tree in neighbours.items() if key not in self.tried}
            # Those that gained on an earlier centre will again, so they go first, a few at a time.
            likely = sorted(untried.keys() & gains, key=lambda key: (-gains[key], key[0]))[:2]
            untried = {key: untried[key] for key in likely or untried}
            self._optimize(centre, [t for t in untried.values() if t.topology not in self.found])
            best = centre
            for key, tree in untried.items():
                optimum = self.found[tree.topology]
                if optimum is None or optimum.value < centre.value - RELEVANT_GAP:
                    self.hopeless.add(key)
                if optimum is None or optimum.value <= centre.value:
                    self.tried.add(key)
                else:
                    gains[key] = optimum.value - centre.value
                    best = optimum if optimum.value > best.value else best
            if best is centre and not likely:
                return centre
            centre = best

    def settled(self, best: DetachedOptimum) -> frozenset[int]:
        clades = frozenset(best.parameters.topology.ancestors)
        rivals = (tree for key, tree in _interchanges(best).items() if key not in self.hopeless)
        return clades.intersection(*(tree.topology.ancestors for tree in rivals))

    def _optimize(self, centre: DetachedOptimum, trees: Sequence[SpeciesTree]) -> None:
        jobs = [(centre, own, self._tempering) for own in batches(trees)]
        for found in self._each(_close_neighbours, jobs):
            self.found |= found


def _interchanges(centre: DetachedOptimum) -> dict[Interchange, SpeciesTree]:
    topology, neighbours = centre.parameters.topology, {}
    for tree in nni_neighbours(centre.parameters.tree):
        [made] = tree.topology.node_of.keys() - topology.node_of
        [lost] = topology.node_of.keys() - tree.topology.node_of
        node = topology.node_of[lost]
        subtrees = [*topology.children[node], topology.sibling(node)]
        around = [
            *subtrees,
            *topology.children[subtrees].flat,
            topology.parents[topology.parents[node]],
        ]
        neighbours[made, frozenset(topology.clades[own] for own in around if own >= 0)] = tree
    return neighbours


def polished(
    model: Model, rough: DetachedOptimum, tempering: Tempering, measures: bool
) -> DetachedOptimum:
    best = maximize_density(model, rough.parameters, tempering, _FINE, rough)
    if measures:
        best = with_measured_curvature(best)
        best = maximize_density(model, best.parameters, tempering, _FINE, best)
    return best.detached()


def _close_neighbours(
    model: Model, centre: DetachedOptimum, trees: Sequence[SpeciesTree], tempering: Tempering
) -> dict[Topology, DetachedOptimum | None]:
    found: dict[Topology, DetachedOptimum | None] = dict.fromkeys(tree.topology for tree in trees)
    worthwhile = centre.value - RELEVANT_GAP
    for tree in trees:
        if model.allows(tree.topology):
            optimum = optimize_neighbour(model, centre, tree, tempering, worthwhile)
            found[tree.topology] = optimum.detached() if optimum.value >= worthwhile else None
    return found


def optimize_neighbour(
    model: Model,
    centre: Optimum | DetachedOptimum,
    tree: SpeciesTree,
    tempering: Tempering,
    worthwhile: float,
) -> Optimum:
    """One that cannot reach the value `worthwhile` is given up early."""
    options = _FINE._replace(steps=80, worthwhile=worthwhile)
    return maximize_density(model, centre.parameters.with_tree(tree), tempering, options, centre)


def optimize_nni(
    model: Model,
    centre: Optimum,
    tempering: Tempering,
    worthwhile: float,
    found: dict[Topology, Optimum],
) -> Iterator[Optimum]:
    """Optimise, one by one, the allowed neighbours of `centre` that `found` lacks, and add them."""
    for tree in nni_neighbours(centre.parameters.tree):
        if tree.topology not in found and model.allows(tree.topology):
            found[tree.topology] = optimize_neighbour(model, centre, tree, tempering, worthwhile)
            yield found[tree.topology]


def nni_neighbours(tree: SpeciesTree) -> Iterator[SpeciesTree]:
    """Yield both other resolutions of each branch, the relatively shortest branches first."""
    topology = tree.topology
    inner = np.arange(topology.species_count, topology.root)
    ratios = tree.heights[inner] / tree.heights[topology.parents[inner]]
    for node in inner[np.argsort(-ratios)].tolist():
        uncle, heights = topology.sibling(node), tree.heights.copy()
        # The new branch starts short, since the data that shaped the old one do not support it.
        top, floor = heights[topology.parents[node]], max(heights[node], heights[uncle])
        heights[node] = top - 0.3 * (top - floor)
        for child in topology.children[node].tolist():
            if (neighbour := exchange(tree._replace(heights=heights), child, uncle)) is not None:
                yield neighbour


def _spr_pass(model: Model, current: Evaluation, rng: Generator) -> Parameters:
    """Try each subtree on four other branches, and move it wherever that helps at once."""
    model.evaluate(current.parameters)
    model.accept()
    for node in rng.permutation(model.node_count - 1).tolist():
        for tree in _spr_neighbours(current.parameters.tree, node, rng):
            evaluation = model.evaluate(current.parameters.with_tree(tree))
            if evaluation.log_posterior > current.log_posterior + 0.1:
                model.accept()
                current = evaluation
    return current.parameters


def _spr_neighbours(tree: SpeciesTree, node: int, rng: Generator) -> Iterator[SpeciesTree]:
    height = tree.heights[tree.topology.parents[node]]
    sibling = tree.topology.sibling(node)
    targets = [target for target in spr_targets(tree, node, height) if target != sibling]
    for target in rng.permutation(targets)[:4].tolist():
        yield spr(tree, node, target, height)
