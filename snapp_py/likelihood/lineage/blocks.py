"""A block of patterns: its tables at the tips (equation 12), and its sub-patterns."""

import functools
import math
import weakref
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from snapp_py.arrays import Floats, Ints
from snapp_py.likelihood.called_tips import CalledTips
from snapp_py.likelihood.calling import VALUE, Calling
from snapp_py.likelihood.lineage.tables import Tables, empty_tables, start
from snapp_py.likelihood.patterns import SitePatterns

#: A subtree's topology: a species, or the pair of its children's shapes.
Shape = int | tuple[Any, Any]


class SubPatterns(NamedTuple):
    """The distinct restrictions of a block's patterns to the species of a subtree."""

    of_pattern: Ints  #: (patterns,)
    parts: Ints  #: (sub-patterns, 2): those of the children. At a tip, the observations


class Block:
    """Each subtree has one table for every sub-pattern and state, with the states adjacent."""

    def __init__(self, patterns: SitePatterns, rows: slice, dominant: bool):
        self._patterns = replace(patterns, observations=patterns.observations[rows])
        self._dominant, self.states = dominant, patterns.state_count
        self.probability_count = len(patterns.observations[rows]) * self.states
        self.merges = np.ascontiguousarray(patterns.merges, dtype=np.int64)
        self._tips = [
            SubPatterns(*np.unique(observations, return_inverse=True)[::-1])
            for observations in patterns.observations[rows].T
        ]
        self._last_levels = [_last_levels(patterns, tip.parts, dominant) for tip in self._tips]
        # A bound method would make a cycle, and keep a dropped model's arrays in memory.
        find = functools.partial(Block._find_sub_patterns, weakref.proxy(self))
        self.sub_patterns = functools.lru_cache(maxsize=8 * len(self._tips))(find)

    def set_calling(self, calling: Calling) -> None:
        """Make the tips for miscalls and inbreeding, in place of faithful calls."""
        self._called_tips.update(calling)
        values, start = self._called_tips.vectors[VALUE], 0
        for tip, levels in zip(self._tips, self._last_levels, strict=True):
            sizes = self._patterns.sampled[tip.parts] * (2 if self._dominant else 1) + 1
            for row, size in enumerate(sizes.repeat(self.states).tolist()):
                entries = values[start : start + size]
                levels[row], start = entries if entries.any() else np.zeros(1), start + size

    @functools.cached_property
    def _called_tips(self) -> CalledTips:
        return CalledTips(self._patterns, self._dominant)

    def tip_tables(self, species: int) -> Tables:
        """Return the tables at the base of a tip (equation 12), a row per sub-pattern and state."""
        last_levels = self._last_levels[species]
        tables = empty_tables(len(last_levels), max(map(len, last_levels)) - 1)
        for row, entries in enumerate(last_levels):
            level = tables.levels[row] = len(entries) - 1
            tables.values[row, start(level) : start(level + 1)] = entries
        return tables

    def _find_sub_patterns(self, shape: Shape) -> SubPatterns:
        if isinstance(shape, int):
            return self._tips[shape]
        left, right = map(self.sub_patterns, shape)
        radix = len(right.parts)
        codes, which = np.unique(left.of_pattern * radix + right.of_pattern, return_inverse=True)
        return SubPatterns(which, np.column_stack(np.divmod(codes, radix)))


def _last_levels(patterns: SitePatterns, observations: Ints, dominant: bool) -> list[Floats]:
    """A tip's table has one level: the probability of its state, given r red among its copies."""
    levels = []
    for observation in observations:
        sampled = int(patterns.sampled[observation])
        for low, high in zip(patterns.low[observation], patterns.high[observation], strict=True):
            counts = range(max(low, 0), min(high, sampled) + 1)
            entries = np.zeros((2 * sampled if dominant else sampled) + 1 if counts else 1)
            for count in counts:
                if dominant:
                    entries[count : 2 * count + 1] += _band_probabilities(sampled, count)
                else:
                    entries[count] = 1.0
            levels.append(entries)
    return levels


def _band_probabilities(diploids: int, banded: int) -> list[float]:
    """P(`banded` diploids have the band | banded + h copies are red), for h = 0 .. banded."""
    return [
        math.comb(diploids, banded)
        * math.comb(banded, homozygous)
        * 2 ** (banded - homozygous)
        / math.comb(2 * diploids, banded + homozygous)
        for homozygous in range(banded + 1)
    ]
