"""Profile likelihoods, which show how far a bent ridge reaches. The curvature at its top cannot."""

import math
from collections.abc import Iterator

import numpy as np

from snapp_py.arrays import Floats
from snapp_py.inference.optimize.quasi_newton import (
    Bounds,
    Curvature,
    Objective,
    Optimum,
    Options,
    maximize,
    refine,
)
from snapp_py.model.posterior import Position

#: A quadratic falls by this at two standard errors.
PROFILE_DROP = 2.0
#: A coordinate is taken as quadratic if its error is under this fraction of its room to a bound.
_SURELY_QUADRATIC = 0.1
_OPTIONS = Options(steps=60, tolerance=0.0, least_gain=0.003)
#: Measuring the curvature costs a gradient for each coordinate. With more than so many, it is
#: measured only after a climb that has multiplied the estimate's condition number by _WORSENED.
_FEW_COORDINATES, _WORSENED = 30, 3.0


class _OneFixed:
    """An objective with one coordinate held still."""

    def __init__(self, objective: Objective, bounds: Bounds, index: int, value: float) -> None:
        self._objective, self.parameters = objective, objective.parameters
        self.max_step, self.min_curvature = objective.max_step, objective.min_curvature
        self.bounds = Bounds(bounds.low.copy(), bounds.high.copy())
        self.bounds.low[index], self.bounds.high[index] = value - 1e-12, value + 1e-12
        self._held, self._value = np.arange(len(bounds.low)) == index, value

    def __call__(self, point: Floats) -> Position:
        whole = self._objective(np.where(self._held, self._value, point))
        return whole._replace(gradient=np.where(self._held, 0.0, whole.gradient))


def profiles(optimum: Optimum, bounds: Bounds) -> Iterator[Position]:
    """Move each loose coordinate both ways, maximising the others, until the value has dropped.

    `optimum` comes from `refine`.
    """
    curvature = Curvature.of(optimum.information, optimum.objective.min_curvature)
    errors, point = np.linalg.norm(curvature.inverse, axis=1), optimum.position.point
    room = np.minimum(point - bounds.low, bounds.high - point)
    for index in np.flatnonzero(errors > _SURELY_QUADRATIC * room).tolist():
        reach = min(math.sqrt(2 * PROFILE_DROP) * errors[index], optimum.objective.max_step)
        for stride in (-reach, reach):
            for position in _walk(optimum._replace(curvature=curvature), bounds, index, stride):
                yield position
                if position.log_density < optimum.value - PROFILE_DROP:
                    break


def _walk(optimum: Optimum, bounds: Bounds, index: int, stride: float) -> Iterator[Position]:
    # Stopping short of the bound keeps the other coordinates' gradients from vanishing.
    end = bounds.low[index] + 1e-4 if stride < 0 else bounds.high[index] - 1e-4
    position = optimum.position
    while (left := (end - position.point[index]) / stride) > 1e-6:
        point = position.point.copy()
        point[index] += stride * min(left, 1.0)
        fixed = _OneFixed(optimum.objective, bounds, index, point[index])
        position = _climb(fixed, point, optimum.curvature)
        yield position
        stride *= 1.5


def _climb(fixed: _OneFixed, start: Floats, at_top: Curvature) -> Position:
    """Far from the top its curvature can stall the climb, which would make errors too small."""
    found = maximize(fixed, fixed(start), at_top, _OPTIONS)
    if len(start) <= _FEW_COORDINATES or found.curvature.condition > _WORSENED * at_top.condition:
        found = refine(fixed, found.position.point, _OPTIONS.least_gain)
    return found.position
