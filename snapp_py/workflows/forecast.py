"""The time and memory that an analysis will take; see docs/running.md."""

import math
from dataclasses import dataclass, replace

import numpy as np

from snapp_py.config.schema import Config, McmcConfig
from snapp_py.data.counts import AlleleCounts
from snapp_py.execution.speed import slowness
from snapp_py.inference.initial.trees import average_linkage
from snapp_py.inference.mcmc.schedule import USUAL_WARMUP
from snapp_py.inference.mcmc.screening import EXACT_EVERY
from snapp_py.inference.optimize.global_search import FEW_SPECIES, ROUGH_PATTERNS, SEARCHES
from snapp_py.inference.surrogate.selection import coreset_size
from snapp_py.likelihood.ascertainment import Ascertainment
from snapp_py.likelihood.cost import LikelihoodCost, likelihood_cost
from snapp_py.likelihood.likelihood import LikelihoodSettings
from snapp_py.model.scales import pairwise_differences
from snapp_py.model.spec import ModelSpec
from snapp_py.phylogeny.species_tree import SpeciesTree

#: Beyond this, even the table of distances is costly, and a sample of the species stands for all.
MANY_SPECIES = 500
_SITES_FOR_TREE = 20_000
#: A rough tree has ties, where the best one has branches of at least about this t / theta.
_SHORTEST_BRANCH = 0.1

#: A process with its libraries and kernels; the main one has those of the report too.
_MAIN_BYTES, _WORKER_BYTES, _SECONDS_TO_START = 290e6, 190e6, 6.0
#: Dense (dimension, dimension) matrices: those of a search or a fit, and those of each chain, of
#: which the checkpoint's text takes most.
_MATRICES_IN_SEARCH, _MATRICES_PER_CHAIN = 20, 16
#: The sampler's own time for each gradient: at the least, and for each element of a matrix.
_SAMPLER_SECONDS, _SECONDS_PER_ELEMENT = 6e-5, 2e-9
#: A branch's matrix and its derivatives, which a surrogate needs as the likelihood does.
_SECONDS_PER_MATRIX = 1.8e-5
#: A network's tables, and its engine's own index of the patterns, beside the tree's.
_NETWORK_FACTOR, _NETWORK_CACHE_BYTES = 2.0, 1e8


def _sampler_seconds(
    cost: LikelihoodCost, species: int, dimension: int, coreset: int, mcmc: McmcConfig
) -> float:
    """Return the CPU time of the search and of all chains, until they stop.

    The counts are those of the benchmarks' runs. `coreset` is the surrogate's size, or 0.
    """
    own = _SAMPLER_SECONDS + _SECONDS_PER_ELEMENT * dimension**2
    climb = dimension**1.35  # a search's gradients are in proportion to this
    search = 6 * climb * (cost.gradient_seconds + own)
    if species <= FEW_SPECIES:
        part = min(1.0, ROUGH_PATTERNS / max(cost.patterns, 1))
        search += 3.5 * SEARCHES[0] * climb * (part * cost.gradient_seconds + own)
    moves = 3 * species
    iteration = 10 * (cost.gradient_seconds + own) + moves * (cost.value_seconds / 5 + own / 2)
    if coreset:
        cheap = cost.gradient_seconds * coreset / cost.patterns + _SECONDS_PER_MATRIX * 2 * species
        decisions = (1 + moves / 48) * cost.value_seconds
        iteration = iteration / EXACT_EVERY + decisions + (8 + moves / 12) * (cheap + own)
    draws = mcmc.draws * mcmc.chains if mcmc.draws else 5 * mcmc.target_ess
    warmup = USUAL_WARMUP if mcmc.warmup is None else mcmc.warmup
    iterations = mcmc.chains * warmup + draws * mcmc.thin
    return float(search + (mcmc.coupling.chains if mcmc.coupling else 1) * iterations * iteration)


@dataclass(frozen=True)
class Forecast:
    """Sizes are in bytes, and leave out the caches."""

    likelihood: LikelihoodCost
    run_cpu_seconds: float
    #: Networks and the classic sampler take longer, by a factor that cannot be told in advance.
    may_take_longer: bool
    #: The data and the chains' states in the main process, and what it takes to measure linkage.
    main: float
    linkage: float
    #: One model with its search or sampler.
    model: float

    def processes(self, workers: int, cache: float) -> tuple[float, float]:
        """Return the peaks of the largest process and of all together, with `cache` for each model.

        A single worker is the main process itself.
        """
        model = self.model + min(cache, self.likelihood.cache_bytes)
        alone = _MAIN_BYTES + self.main + model + self.linkage
        if workers == 1:
            return alone, alone
        return alone, max(alone, _MAIN_BYTES + self.main + workers * (_WORKER_BYTES + model))


def forecast(config: Config, data: ModelSpec | AlleleCounts, chains: int) -> Forecast:
    """`chains` is 1 for a fit, and 0 for one likelihood. Bare counts stand for a plain model."""
    spec = data if isinstance(data, ModelSpec) else None
    counts = data.counts if isinstance(data, ModelSpec) else data
    species = len(counts.species)
    dimension = spec.free_heights + len(spec.free_values) if spec else 3 * species - 2
    cost = _cost(counts, spec.likelihood if spec else LikelihoodSettings(Ascertainment(0)))
    if has_networks := bool(spec and (spec.network or spec.gene_flow)):
        cost = cost._replace(
            own_bytes=_NETWORK_FACTOR * cost.own_bytes,
            cache_bytes=2 * max(cost.cache_bytes, _NETWORK_CACHE_BYTES),
        )
    if config.mcmc.sample_prior and chains:
        cost = cost.times(0.0)
    matrix, mcmc = 8.0 * dimension**2 * bool(chains), config.mcmc
    states = _MATRICES_PER_CHAIN * matrix * chains * (mcmc.coupling.chains if mcmc.coupling else 1)
    has_surrogate = chains and mcmc.surrogate and not (has_networks or mcmc.sample_prior)
    coreset = coreset_size(dimension, cost.patterns) if has_surrogate else 0
    # The regression has two unknowns per pattern, and a few copies of its normal equations.
    equations = 8.0 * (2 * coreset) ** 2
    measures_linkage = chains and config.model.linkage == "auto" and not mcmc.sample_prior
    # The scores by pattern, in three copies, and their sums over every four sites.
    scores = 8.0 * dimension * (3 * cost.patterns + counts.site_count / 4)
    here = slowness()
    return Forecast(
        cost._replace(
            value_seconds=here * cost.value_seconds, gradient_seconds=here * cost.gradient_seconds
        ),
        here * (_SECONDS_TO_START + _sampler_seconds(cost, species, dimension, coreset, mcmc)),
        has_networks or config.model.engine == "lineage" or mcmc.sampler == "classic",
        main=(100 + 12 * species) * counts.site_count + 80.0 * species**2 + states + 5 * equations,
        linkage=scores if measures_linkage else 0.0,
        model=cost.own_bytes + _MATRICES_IN_SEARCH * matrix + 3 * equations,
    )


def _cost(counts: AlleleCounts, settings: LikelihoodSettings) -> LikelihoodCost:
    species = len(counts.species)
    if species <= MANY_SPECIES or settings.assumed_sample is not None:
        return likelihood_cost(counts, settings, _rough_tree(counts))
    kept = slice(None, None, math.ceil(species / MANY_SPECIES))
    few = replace(
        counts,
        species=counts.species[kept],
        sampled=counts.sampled[:, kept],
        red=counts.red[:, kept],
        genotypes=None if counts.genotypes is None else counts.genotypes[:, kept],
    )
    return _cost(few, settings).times(species / len(few.species))


def _rough_tree(counts: AlleleCounts) -> SpeciesTree:
    """In units of differences per site. Each species has its own theta, if its data tell it."""
    spaced = np.arange(0, counts.site_count, math.ceil(counts.site_count / _SITES_FOR_TREE))
    differences = pairwise_differences(counts.select(spaced))
    greatest = differences.max(where=np.isfinite(differences), initial=1e-9)
    within = np.maximum(np.nan_to_num(differences.diagonal(), nan=greatest / 5), greatest / 1000)
    between = np.nan_to_num(differences, nan=greatest) - (within + within[:, None]) / 2
    topology, heights, _ = average_linkage(np.maximum(between, 0.0) / 2)
    thetas = np.r_[within, np.full(len(within) - 1, within.mean())]
    for node in range(len(within), len(heights)):
        ancestors = [child for child in topology.children[node] if child >= len(within)]
        least = heights[ancestors] + _SHORTEST_BRANCH * thetas[ancestors]
        heights[node] = least.max(initial=heights[node])
    return SpeciesTree(topology, heights, thetas)
