"""The time and memory that a likelihood will take, found without building or compiling it.

The work is counted as the Moran engine does it: each node's sub-patterns in a few blocks of the
data, times the lengths of its vectors on a rough tree. `python -m benchmarks.resources` compares
the results with measurements.
"""

import math
from typing import NamedTuple

import numpy as np

from snapp_py.arrays import Floats, Ints
from snapp_py.data.counts import AlleleCounts
from snapp_py.likelihood.likelihood import LikelihoodSettings, distinct_markers, distinct_samples
from snapp_py.likelihood.moran import simd
from snapp_py.likelihood.moran.blocks import BANDED_LINEAGES, block_count, sorts_by_sample
from snapp_py.likelihood.moran.engine import MoranEngine
from snapp_py.likelihood.moran.vectors import room_for
from snapp_py.likelihood.patterns import distinct_rows, ranked
from snapp_py.phylogeny.species_tree import SpeciesTree

_BLOCKS_COUNTED = 3
#: Below this t / theta, the survivors' probabilities need uniformisation.
_SHORT_BRANCH = 0.25
#: Searches pass through worse trees, whose vectors are longer and share less.
_LONGER_IN_SEARCH, _LARGER_IN_SEARCH = 2.0, 1.5
#: The lineage engine takes about so many times as long, and its blocks so much memory at most.
_LINEAGE_SLOWDOWN, _LINEAGE_BYTES = 100, 4e8


class Work(NamedTuple):
    """What one evaluation does; or the seconds that each unit of it takes."""

    calls: float
    nodes: float
    patterns: float
    #: The elements of vectors that are read or written.
    elements: float
    #: Multiply-adds on those vectors.
    products: float
    #: Operations that build the branches' matrices.
    matrices: float
    #: Counts of lineages times jumps, in uniformisation.
    jumps: float


#: On the reference machine of execution/speed.py: the value, and the value with its gradient.
_VALUE = Work(5e-6, 3e-7, 1.5e-8, 3.5e-10, 6e-11, 5e-10, 6e-10)
_WITH_GRADIENT = Work(1.2e-5, 7e-7, 2.5e-8, 1.2e-9, 2.3e-10, 1e-9, 6e-10)


class LikelihoodCost(NamedTuple):
    #: The distinct markers.
    patterns: int
    value_seconds: float
    #: With the value.
    gradient_seconds: float
    #: The most that it holds besides its cache, which is while it is built or soon after.
    own_bytes: float
    #: The most that its cache can use.
    cache_bytes: float

    def times(self, factor: float) -> "LikelihoodCost":
        return LikelihoodCost(self.patterns, *(factor * value for value in self[1:]))


class _Sizes(NamedTuple):
    """The arrays are by node."""

    markers: int
    #: The markers and the ascertainment's patterns, each times its states.
    patterns: float
    blocks: int
    #: Sub-patterns in whole tiles, summed over the blocks.
    rows: Floats
    #: The lengths of the vectors at each branch's base and top.
    base: Floats
    top: Floats
    #: The numbers in all tip vectors.
    tip_values: float


def likelihood_cost(
    counts: AlleleCounts, settings: LikelihoodSettings, tree: SpeciesTree
) -> LikelihoodCost:
    """`tree` is a rough one: only its topology and its branches' t / theta count."""
    sizes = _sizes(counts, settings, tree)
    work = _work(sizes, tree, settings)
    value, gradient = (float(np.dot(work, seconds)) for seconds in (_VALUE, _WITH_GRADIENT))
    vectors = 8 * _LARGER_IN_SEARCH * float(sizes.rows @ (sizes.top + 1))
    cache = 8.0 * sizes.blocks * room_for(math.ceil(vectors / 8 / sizes.blocks))
    engine = _engine_bytes(sizes, counts, settings) + 2 * cache / sizes.blocks
    if settings.engine is not MoranEngine:
        cache = 3 * 4 * float(sizes.rows @ (sizes.top + 1) ** 2)
        value, gradient = _LINEAGE_SLOWDOWN * value, _LINEAGE_SLOWDOWN * gradient
        engine += min(cache, _LINEAGE_BYTES)
    categories, species = settings.rate_classes.gamma_categories, len(counts.species)
    # Numbering the patterns takes several arrays of 64-bit integers at once.
    tables = (60 + 14 * species) * counts.site_count + 50 * species * sizes.patterns
    return LikelihoodCost(
        sizes.markers,
        categories * value,
        categories * gradient,
        tables + categories * engine,
        categories * cache,
    )


def _sizes(counts: AlleleCounts, settings: LikelihoodSettings, tree: SpeciesTree) -> _Sizes:
    symmetric, limit = (
        settings.equal_rates and not counts.dominant,
        settings.ascertainment.min_count,
    )
    markers = distinct_markers(counts, symmetric)[0]
    corrections = len(distinct_samples(counts, settings)[0]) * (1 if symmetric else 2)
    patterns = len(markers) + corrections * max(limit, 1) ** 2
    blocks = block_count(len(markers) + corrections)
    size = -(-len(markers) // blocks)
    by_sample = limit == 1 and sorts_by_sample(corrections, patterns)
    order = np.arange(len(markers))
    if by_sample:
        order = np.argsort(distinct_rows(markers[..., 0])[1], kind="stable")
    counted = []
    for block in np.unique(np.linspace(0, blocks - 1, _BLOCKS_COUNTED + 2)[1:-1].astype(int)):
        part = markers[order[block * size : (block + 1) * size]]
        if by_sample:  # the block then holds its markers' constant patterns too
            part = np.concatenate([part, part * (np.arange(part.shape[2]) == 0)])
        counted.append(_sub_patterns(part, tree))
    rows = blocks * np.mean(counted, axis=0)
    rows *= 1 if by_sample else patterns / len(markers)
    observations = [len(distinct_rows(column)[0]) for column in markers.swapaxes(0, 1)]
    tip_values = float((counts.lineages + 1) @ np.array(observations))
    return _Sizes(len(markers), patterns, blocks, rows, *_lengths(counts, tree), tip_values)


def _sub_patterns(markers: Ints, tree: SpeciesTree) -> Ints:
    """Return (nodes,): the rows that a block of (markers, species, fields) takes at each."""
    topology = tree.topology
    numbers = {tip: distinct_rows(column)[1] for tip, column in enumerate(markers.swapaxes(0, 1))}
    counts = [int(own.max()) + 1 for own in numbers.values()]
    for node in range(topology.species_count, topology.root + 1):
        left, right = topology.children[node]
        pairs = numbers.pop(left) * counts[right] + numbers.pop(right)
        distinct, numbers[node] = ranked(pairs, counts[left] * counts[right])
        counts.append(len(distinct))
    return np.array([count + -count % simd.WIDTH for count in counts])


def _t_over_theta(tree: SpeciesTree) -> Floats:
    """For all but the root's branch."""
    lengths = tree.heights[tree.topology.parents[:-1]] - tree.heights[:-1]
    ratios: Floats = np.maximum(lengths / tree.thetas[:-1], 1e-4)
    return ratios


def _lengths(counts: AlleleCounts, tree: SpeciesTree) -> tuple[Floats, Floats]:
    """The probability of j survivors falls as 4^j exp(-j^2 s), for s = t / theta. The engine cuts
    it off at about exp(-42 - pi^2 / 4 s), which is a quadratic equation for j.
    """
    topology, spans = tree.topology, _t_over_theta(tree)
    most = np.append((0.7 + np.sqrt(2.95 + 42 * spans)) / spans, 0.0)
    base, top = np.zeros((2, len(most)))
    base[: topology.species_count] = counts.lineages
    for node in range(len(most)):
        if node >= topology.species_count:
            base[node] = sum(top[child] for child in topology.children[node])
        top[node] = min(base[node], most[node])
    return base + 1, top + 1


def _work(sizes: _Sizes, tree: SpeciesTree, settings: LikelihoodSettings) -> Work:
    rows, base, top, tips = sizes.rows, sizes.base, sizes.top, tree.topology.species_count
    read, merges = base.copy(), np.zeros(len(base))
    if not settings.models_calls:  # only a tip's uncalled copies count then, perhaps a tenth
        read[:tips] = np.where(base[:tips] > BANDED_LINEAGES, base[:tips] / 10, base[:tips])
    for node in range(tips, len(base)):
        left, right = tree.topology.children[node]
        merges[node] = 2 * top[left] * top[right]
    short = base[:-1][_t_over_theta(tree) < _SHORT_BRANCH]
    return Work(
        calls=1,
        nodes=len(base) * sizes.blocks,
        patterns=sizes.patterns,
        elements=float(rows @ (read + top)),
        products=float(rows @ (read * top + merges)),
        matrices=float((top**3 + top * base * (10 + top / 4)).sum()),
        jumps=float((3 * short + 100) @ np.minimum(short, 12 * np.sqrt(short))),
    )


def _engine_bytes(sizes: _Sizes, counts: AlleleCounts, settings: LikelihoodSettings) -> float:
    """The tips, the index of sub-patterns, and the branches' matrices with their derivatives."""
    nodes, lineages = len(sizes.top), counts.lineages
    tips = 8 * sizes.tip_values * (9 if settings.models_calls else 2)
    width = min(_LONGER_IN_SEARCH * sizes.top.max(), lineages.sum() + 1)
    base_width = min(max(2 * width, lineages.max() + 1), lineages.sum() + 1)
    matrices = 8 * 2 * nodes * width * (width + base_width)
    derivatives = 8 * _LONGER_IN_SEARCH * min(sizes.blocks, 32) * float(sizes.top @ sizes.base)
    return float(tips + 4 * 4 * nodes * sizes.patterns + matrices + derivatives)
