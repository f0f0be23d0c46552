"""How fast one core of this machine is, so that a predicted time holds for it."""

import functools
import timeit

import numpy as np

#: What `_probe` takes on a machine for which the predictions' constants hold as they are.
_REFERENCE_SECONDS = 1.3e-3
#: The best of many short tries is not lengthened by other programs.
_TRIES = 20


@functools.cache
def slowness() -> float:
    """Return the factor by which work takes longer here than on the reference machine."""
    return min(timeit.repeat(_probe, number=1, repeat=_TRIES)) / _REFERENCE_SECONDS


def _probe() -> None:
    """Like a run, it mixes Python's calls with products of small matrices."""
    matrix = np.full((32, 32), 1 / 32)
    for _ in range(100):
        np.log(matrix @ matrix).sum()
        sorted(range(50), key=lambda number: -number)
