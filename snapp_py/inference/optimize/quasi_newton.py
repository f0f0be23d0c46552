"""The local maximum of a smooth function, with or without bounds, and the curvature there.

This is BFGS with backtracking (Nocedal and Wright 2006, chapters 6 and 18). scipy's cannot limit a
step, step back from an impossible point, or start from a neighbouring topology's curvature. Its
L-BFGS-B needs thousands of steps on our ridges, whose curvatures span ten orders of magnitude.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from snapp_py.arrays import Floats, Ints
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Position

_MAX_ROUNDS, _STEPS_PER_ROUND, _MAX_BACKTRACKS = 12, 60, 30
#: A step must gain this fraction of what the gradient promises (Armijo's condition).
_SUFFICIENT_GAIN = 1e-4
#: One step may lower the curvature along it by this factor at most (Powell's damping).
_DAMPING = 0.2
#: Where the function is convex, each damped update multiplies the condition number by about ten.
#: Beyond this one, rounding is about to lose the flattest direction.
_WORST_CONDITION = 1e10


class Bounds(NamedTuple):
    """The least and greatest value of each coordinate, which are about 1 apart."""

    low: Floats
    high: Floats


class Objective(Protocol):
    """A function to maximise, on coordinates within one topology."""

    @property
    def bounds(self) -> Bounds | None: ...

    @property
    def max_step(self) -> float:
        """The most that any coordinate may change in one step."""

    @property
    def min_curvature(self) -> float:
        """No direction is taken to be flatter than this."""

    def __call__(self, point: Floats) -> Position:
        """Return the value and the gradient; -inf and zeros at an impossible point."""

    def parameters(self, point: Floats) -> Parameters: ...


class Curvature(NamedTuple):
    """Minus the Hessian of a quadratic model, as Rᵀ R, which cannot become indefinite."""

    root: Floats  #: R, (dimension, dimension)
    inverse: Floats  #: its inverse

    @classmethod
    def of(cls, information: Floats, least: float) -> "Curvature":
        """Take the eigenvalues' absolute values, and raise them to `least`."""
        values, vectors = np.linalg.eigh(information)
        roots = np.sqrt(np.maximum(np.abs(values), least))
        return cls(roots[:, None] * vectors.T, vectors / roots)

    @property
    def covariance(self) -> Floats:
        return self.inverse @ self.inverse.T

    @property
    def condition(self) -> float:
        """The condition number of R, in the Frobenius norm."""
        return float(np.linalg.norm(self.root) * np.linalg.norm(self.inverse))

    def reordered(self, order: Ints) -> "Curvature":
        """Return it for the coordinates `point[order]`."""
        return Curvature(self.root[:, order], self.inverse[order])

    def updated(self, step: Floats, gradient_lost: Floats) -> "Curvature":
        """Return the BFGS update, which has Rᵀ R step = gradient_lost unless it is damped."""
        image = self.root @ step
        predicted, expected, found = image @ self.root, image @ image, step @ gradient_lost
        if found < _DAMPING * expected:
            weight = (1 - _DAMPING) * expected / (expected - found)
            gradient_lost = weight * gradient_lost + (1 - weight) * predicted
            found = _DAMPING * expected
        change = gradient_lost / math.sqrt(found * expected) - predicted / expected
        # The inverse follows by the formula of Sherman and Morrison.
        shrink = (change @ self.inverse) * math.sqrt(expected / found)
        return Curvature(self.root + image[:, None] * change, self.inverse - step[:, None] * shrink)


class Optimum(NamedTuple):
    """The best point that was found, in the coordinates of `objective`."""

    objective: Objective
    position: Position
    #: The optimiser's running estimate.
    curvature: Curvature
    #: Only `refine` gives these two: minus the Hessian as measured, and whether the gains ended.
    information: Floats = np.zeros((0, 0))
    converged: bool = False
    #: Points on the profiles of the function, if they were followed.
    profiles: tuple[Position, ...] = ()

    @property
    def parameters(self) -> Parameters:
        return self.position.evaluation.parameters

    @property
    def value(self) -> float:
        return self.position.log_density

    def detached(self) -> "DetachedOptimum":
        return DetachedOptimum(self.parameters, self.value, self.curvature)


class DetachedOptimum(NamedTuple):
    """An `Optimum` without its model, which can pass between processes."""

    parameters: Parameters
    value: float
    curvature: Curvature


class Options(NamedTuple):
    steps: int = 300
    #: Stop when three steps together gain less than this.
    tolerance: float = 1e-3
    #: Stop when the next step promises less than this.
    least_gain: float = 1e-8
    #: Give up when the gains are too slow ever to reach this value.
    worthwhile: float = -math.inf


def maximize(
    objective: Objective, start: Position, curvature: Curvature, options: Options
) -> Optimum:
    """Take BFGS steps from `start`, each to the best of the quadratic model within the bounds."""
    position, values, first = start, [start.log_density], curvature
    for _ in range(options.steps):
        step = _best_step(objective, position, curvature)
        moved = _line_search(objective, position, step, options.least_gain)
        if moved is None:
            break
        curvature = curvature.updated(
            moved.point - position.point, position.gradient - moved.gradient
        )
        if not curvature.condition < _WORST_CONDITION:
            curvature = first
        position = moved
        values.append(position.log_density)
        recent = values[-1] - values[-4] if len(values) > 3 else math.inf
        if recent < options.tolerance or values[-1] + 10 * recent < options.worthwhile:
            break
    return Optimum(objective, position, curvature)


def refine(objective: Objective, start: Floats, tolerance: float) -> Optimum:
    """Measure the Hessian and `maximize`, until a whole such round gains less than `tolerance`."""
    position, zeros = objective(start), np.zeros((len(start), len(start)))
    if not (len(start) and math.isfinite(position.log_density)):
        flat = Curvature.of(zeros, objective.min_curvature)
        return Optimum(objective, position, flat, zeros, math.isfinite(position.log_density))
    options = Options(_STEPS_PER_ROUND, tolerance=0.0, least_gain=tolerance / 100)
    for _ in range(_MAX_ROUNDS):
        measured = measure_information(objective, position)
        curvature = Curvature.of(_held(objective, position, measured), objective.min_curvature)
        found = maximize(objective, position, curvature, options)
        converged, position = found.value - position.log_density < tolerance, found.position
        if converged:
            break
    return found._replace(information=_held(objective, position, measured), converged=converged)


def with_measured_curvature(optimum: Optimum) -> Optimum:
    """Replace the running estimate by the curvature of the Laplace approximation."""
    information = measure_information(optimum.objective, optimum.position)
    return optimum._replace(curvature=Curvature.of(information, optimum.objective.min_curvature))


def measure_information(objective: Objective, position: Position) -> Floats:
    """Return minus the Hessian, by differences of the exact gradient."""
    point, steps = position.point, np.full(len(position.point), 1e-5)
    if objective.bounds is not None:
        below, above = point - objective.bounds.low, objective.bounds.high - point
        room = np.minimum(below, above)
        # On a bound rounding errors are large, and near one the curvature may change quickly.
        steps = np.where(room < 1e-6, 1e-4, np.clip(1e-4 * room, 1e-7, 1e-5))
        steps *= np.where(below < above, 1, -1)
    rows = [position.gradient - objective(point + shift).gradient for shift in np.diag(steps)]
    matrix: Floats = np.reshape(rows, (len(point), len(point))) / steps[:, None]
    return (matrix + matrix.T) / 2


def _held(objective: Objective, position: Position, information: Floats) -> Floats:
    """Add each active bound: a log density that falls from it with slope g has variance 1 / g²."""
    if objective.bounds is None:
        return information
    (low, high), point, gradient = objective.bounds, position.point, position.gradient
    active = np.where(gradient > 0, high - point, point - low) < 1e-9
    return information + np.diag(active * gradient**2)


def _best_step(objective: Objective, position: Position, curvature: Curvature) -> Floats:
    """Maximise gradient·step - |R step|² / 2, which is a problem of least squares."""
    step: Floats
    if objective.bounds is None:
        step = curvature.inverse @ (position.gradient @ curvature.inverse)
        step /= max(1.0, np.abs(step).max(initial=0) / objective.max_step)
        return step
    from scipy.optimize import lsq_linear

    least = np.maximum(objective.bounds.low - position.point, -objective.max_step)
    most = np.minimum(objective.bounds.high - position.point, objective.max_step)
    target = np.linalg.solve(curvature.root.T, position.gradient)
    step = lsq_linear(curvature.root, target, (least, most), method="bvls", tol=1e-14).x
    return step


def _line_search(
    objective: Objective, position: Position, step: Floats, least_gain: float
) -> Position | None:
    for _ in range(_MAX_BACKTRACKS):
        promised = float(position.gradient @ step)
        if not promised > least_gain:
            break
        point = position.point + step
        moved = objective(point if objective.bounds is None else np.clip(point, *objective.bounds))
        gain = moved.log_density - position.log_density
        if gain > _SUFFICIENT_GAIN * promised:
            return moved
        # The top of the parabola through both ends, but no less than a tenth of the way.
        step = step * max(0.1, 0.5 * promised / (promised - gain))
    return None
