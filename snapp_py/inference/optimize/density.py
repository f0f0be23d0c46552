"""The mode of a model's density within one topology, in the sampler's coordinates."""

from dataclasses import dataclass

import numpy as np

from snapp_py.arrays import Floats
from snapp_py.inference.optimize.quasi_newton import (
    Curvature,
    DetachedOptimum,
    Optimum,
    Options,
    maximize,
)
from snapp_py.model.node_matching import aligned_coordinates
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Model, Position, Tempering


@dataclass(frozen=True)
class Density:
    """An `Objective` on the topology of `template`. Its coordinates are logs and logits."""

    model: Model
    template: Parameters
    tempering: Tempering
    bounds = None
    max_step = 1.5
    #: That of a standard deviation of 3.
    min_curvature = 1 / 9

    def __call__(self, point: Floats) -> Position:
        return self.model.position(self.template, point, self.tempering)

    def parameters(self, point: Floats) -> Parameters:
        return self.model.constrain(self.template, point)[0]


def coordinates_inside(model: Model, start: Parameters) -> Floats:
    """Return finite coordinates for a start, whose branches may have no length.

    A value beyond the bounds of its prior, or of the calibrations, has none and is moved within.
    """
    with np.errstate(all="ignore"):
        point: Floats = np.nan_to_num(model.unconstrain(start), posinf=20, neginf=-20)
    return point


def maximize_density(
    model: Model,
    start: Parameters,
    tempering: Tempering,
    options: Options,
    near: Optimum | DetachedOptimum | None = None,
) -> Optimum:
    """`near` is an optimum of the same density, on any topology, that has a like curvature."""
    density = Density(model, start, tempering)
    position = density(coordinates_inside(model, start))
    if near is None:  # the first step then has a length of 1 at most
        root = np.sqrt(max(1.0, float(np.linalg.norm(position.gradient))))
        curvature = Curvature(root * np.eye(model.dimension), np.eye(model.dimension) / root)
    else:
        order = aligned_coordinates(model, start.topology, near.parameters.topology)
        of_events = np.arange(model.dimension, len(position.point))
        curvature = near.curvature.reordered(np.concatenate([order, of_events]))
    return maximize(density, position, curvature, options)
