"""Starting points for chains and searches."""

import math

import numpy as np
from numpy.random import Generator

from snapp_py.arrays import Floats
from snapp_py.errors import InputError
from snapp_py.inference.initial.ages import fitted_ages
from snapp_py.inference.initial.networks import network_heights
from snapp_py.inference.initial.trees import Method, rough_tree
from snapp_py.model.clock import typical_rate
from snapp_py.model.parameter_table import PARAMETERS
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Evaluation, Model
from snapp_py.model.priors import Prior
from snapp_py.model.scales import Scales
from snapp_py.model.spec import ModelSpec
from snapp_py.phylogeny.networks.given import GivenNetwork
from snapp_py.phylogeny.species_tree import SpeciesTree
from snapp_py.phylogeny.topology import Topology

Origin = Method | SpeciesTree

#: A free branch starts with at least this fraction of its top's height: zero has no coordinate.
_SHORTEST = 1e-3


def possible_start(model: Model, origin: Origin, scales: Scales, rng: Generator) -> Evaluation:
    """Draw starting points until one has a finite posterior density."""
    for _ in range(20):
        evaluation = model.evaluate(starting_point(model, origin, scales, rng))
        if math.isfinite(evaluation.log_posterior):
            return evaluation
    raise InputError(
        "The data are impossible at the starting tree. Check that the heights and thetas in "
        "tree.start, and any fixed priors, are in expected mutations per site."
    )


def starting_point(model: Model, origin: Origin, scales: Scales, rng: Generator) -> Parameters:
    """Take what `origin` gives, and draw the rest around the sizes that the data suggest."""
    spec = model.spec
    if isinstance(origin, SpeciesTree):
        tree = origin
    elif spec.network:
        unknown = spec.network.tree.heights * math.nan
        tree = SpeciesTree(spec.network.tree.topology, unknown, unknown)
    else:
        tree = rough_tree(spec, origin, scales, rng)
    # A fixed theta sets the scale, and the rough heights must follow it.
    stretch = 1.0 if isinstance(spec.theta, Prior) else spec.theta / scales.theta
    is_given = isinstance(origin, SpeciesTree) and not np.isnan(tree.heights).any()
    usual_height, given = stretch * scales.root_height, {"theta": tree.thetas}
    if network := spec.network:
        # A file's lengths may be in any unit, so only their proportions are taken, unless fixed.
        heights, in_mutations = network.start.times, spec.fix != "heights"
        if in_mutations:
            heights = network_heights(network, usual_height, is_given, rng)
        given = {"theta": network.start.thetas, "gamma": network.start.gammas}
        if np.isnan(tree.thetas).all() and not is_given:
            given = {"theta": given["theta"] * math.nan}
    else:
        heights, in_mutations = tree.heights if is_given else stretch * tree.heights, not is_given
        if np.isnan(heights).any():
            heights = _level_heights(tree.topology, usual_height)
        if spec.fix != "heights":
            heights = _without_zero_lengths(tree.topology, heights, scales.root_height)
    heights, clock_rate = _in_time(
        spec, network or tree.topology, heights, in_mutations, usual_height
    )
    # Ages and a clock rate may set another scale than the data's, and the thetas then follow it.
    is_dated = spec.clock_rate != 1 or spec.has_ages
    scale = heights[-1] * clock_rate / usual_height if is_dated and heights[-1] > 0 else 1.0
    drawn = scale * scales.theta * np.exp(0.5 * rng.standard_normal(len(given["theta"])))
    thetas = np.where(np.isnan(given["theta"]), drawn, given["theta"])
    if spec.linked_theta:
        thetas[:] = math.exp(np.log(thetas).mean())
    point = Parameters(tree.topology, heights, model.layout.pack({"theta": thetas}), model.layout)
    of_tree_prior = spec.tree_prior.initial_values(spec.major_tree(point))
    from_tree = dict(zip(spec.tree_prior.parameters, of_tree_prior, strict=True))
    values = model.layout.pack(
        {"theta": thetas, "clock_rate": clock_rate, **from_tree, **spec.fixed}
    )
    for name, start, end, prior in model.free_values:
        start_range = PARAMETERS[name].start
        value = values[start] if start_range is None else rng.uniform(*start_range)
        if name == "gamma" and name in given:
            written = given[name][start - model.layout.slices[name].start]
            value = value if math.isnan(written) else float(np.clip(written, 0.02, 0.98))
        values[start:end] = _within(prior, value)
    return Parameters(tree.topology, heights, values, model.layout)


def _in_time(
    spec: ModelSpec,
    topology: Topology | GivenNetwork,
    heights: Floats,
    in_mutations: bool,
    usual_height: float,
) -> tuple[Floats, float]:
    """Return ages, and a clock rate. `usual_height` is the root's in mutations."""
    clock = spec.clock_rate
    if spec.has_ages and spec.fix != "heights":
        heights = fitted_ages(spec.calibrations, topology, heights)
    elif in_mutations:
        clock = typical_rate(clock)
        heights = heights / clock
    if isinstance(clock, Prior):
        clock = _within(clock, usual_height / (heights[-1] or 1.0))
    return heights, clock


def _level_heights(topology: Topology, root_height: float) -> Floats:
    extra_species = np.array([clade.bit_count() - 1 for clade in topology.clades])
    heights: Floats = root_height * extra_species / max(extra_species[-1], 1)
    return heights


def _without_zero_lengths(topology: Topology, heights: Floats, usual_height: float) -> Floats:
    opened = heights.copy()
    for node in range(topology.root, topology.species_count - 1, -1):
        if node == topology.root:
            opened[node] = opened[node] or usual_height
        else:
            top = opened[topology.parents[node]]
            opened[node] = np.clip(opened[node], _SHORTEST * top, (1 - _SHORTEST) * top)
    return opened


def _within(prior: Prior, value: float) -> float:
    low, high = prior.low, prior.high
    if value <= low:
        return min(2 * low, (low + high) / 2)
    return value if value < high else (low + high) / 2
