"""The search with which a run begins: from its chains' origins to the modes of the posterior."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from snapp_py.inference.initial.values import Origin, possible_start
from snapp_py.inference.optimize.exploration import explore, relevant
from snapp_py.inference.optimize.quasi_newton import Curvature, DetachedOptimum
from snapp_py.inference.optimize.search import (
    RELEVANT_GAP,
    Modes,
    find_modes,
    rough_optimum,
    search_modes,
)
from snapp_py.inference.subsample import on_sites, subsample
from snapp_py.inference.tasks import Map, job_generator
from snapp_py.model.posterior import Model, Tempering
from snapp_py.model.scales import Scales
from snapp_py.model.spec import ModelSpec
from snapp_py.phylogeny.species_tree import SpeciesTree

#: The search makes its large changes on a subsample with about so many patterns.
ROUGH_PATTERNS = 2048
#: Up to this many species, a whole search is repeated from several starts. On larger trees each
#: would go wrong in some place, and the restarts of exploration.py do better.
FEW_SPECIES = 20
#: How many such searches there are at the least, and how many if those end far apart.
SEARCHES = (4, 16)
#: Of their distinct ends, so many are followed up on all the data.
_MOST_RIVALS = 4


def search_posterior(
    each_of: Callable[[ModelSpec], Map],
    spec: ModelSpec,
    origins: Sequence[Origin],
    scales: Scales,
    rng: Generator,
    report: Callable[[float], None],
) -> Modes:
    """`each_of(spec)` maps over that model. `report` is told the fraction that is done."""
    stays = isinstance(origins[0], SpeciesTree) or spec.prior_only
    climbs = spec.fix == "nothing" and not stays
    sites = subsample(spec.counts, ROUGH_PATTERNS)
    part = len(sites) / spec.counts.site_count
    each = each_of(spec if part == 1 or spec.prior_only else on_sites(spec, sites))
    if climbs and len(spec.counts.species) <= FEW_SPECIES:
        ends = [_sharpened(end, 1 / part) for end in _independent_ends(each, origins, scales, rng)]
        starts, rivals = ends[:1], ends[1:]
    else:
        jobs = [(origin, scales, job_generator(rng), stays) for origin in origins]
        ends = each(_rough_end, jobs)
        starts, rivals = [_sharpened(end, 1 / part) for end in ends], []
    report(0.35)
    each = each_of(spec)
    climbed = search_modes(each, starts, Tempering(), climbs)
    report(0.65)
    return explore(each, climbed, rivals, Tempering(), climbs)


def _independent_ends(
    each: Map, origins: Sequence[Origin], scales: Scales, rng: Generator
) -> list[DetachedOptimum]:
    """Return the best distinct ends. Where they differ much in height, more may end higher."""
    ends: list[DetachedOptimum] = []
    for total in SEARCHES:
        waiting = [*origins, *["random"] * (total - len(origins))][len(ends) :]
        ends += each(_whole_end, [(origin, scales, job_generator(rng)) for origin in waiting])
        if np.ptp([end.value for end in ends]) < RELEVANT_GAP:
            break
    return relevant(ends)[:_MOST_RIVALS]


def _whole_end(model: Model, origin: Origin, scales: Scales, rng: Generator) -> DetachedOptimum:
    start = possible_start(model, origin, scales, rng).parameters
    return find_modes(model, start, Tempering(), rng)[0].detached()


def _rough_end(
    model: Model, origin: Origin, scales: Scales, rng: Generator, stays: bool
) -> DetachedOptimum:
    start = possible_start(model, origin, scales, rng).parameters
    return rough_optimum(model, start, Tempering(), rng, stays)


def _sharpened(optimum: DetachedOptimum, factor: float) -> DetachedOptimum:
    """Give it the curvature that so many times the data would have."""
    (root, inverse), scale = optimum.curvature, math.sqrt(factor)
    return optimum._replace(curvature=Curvature(root * scale, inverse / scale))
