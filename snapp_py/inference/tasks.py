"""How the searches hand out work that may run side by side."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator

from snapp_py.model.posterior import Model

Item = TypeVar("Item")

#: each(function, jobs) returns function(model, *job) for every job, in order.
Map = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], list[Any]]

#: Fixed, so that no result depends on the number of workers.
_BATCHES = 8


def one_by_one(model: Model) -> Map:
    return lambda function, jobs: [function(model, *job) for job in jobs]


def job_generator(rng: Generator) -> Generator:
    """A job's own generator, so that no draw depends on where the job runs."""
    return np.random.default_rng(rng.integers(2**63))


def batches(items: Sequence[Item], most: int = _BATCHES) -> list[Sequence[Item]]:
    """Deal the items out in turn, so that the costly ones at the front are spread."""
    return [items[first::most] for first in range(min(most, len(items)))]
