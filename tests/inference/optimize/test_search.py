"""The search for modes, against the truth of simulated data and against trying every topology."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from snapp_py.inference.optimize.density import maximize_density
from snapp_py.inference.optimize.quasi_newton import Options
from snapp_py.inference.optimize.search import (
    RELEVANT_GAP,
    find_modes,
    nni_neighbours,
    rough_optimum,
    search_modes,
)
from snapp_py.inference.tasks import one_by_one
from snapp_py.model.posterior import Tempering
from snapp_py.model.spec import Calibration
from snapp_py.phylogeny.species_tree import SpeciesTree, tree_from_clades
from snapp_py.phylogeny.yule import yule_tree
from snapp_py.simulation.markers import simulate_markers
from snapp_py.simulation.settings import Settings
from tests.model import priors
from tests.model.specs import small_model, some_start

SIX = tree_from_clades(
    [1, 2, 4, 8, 16, 32, 0b100001, 0b001010, 0b011010, 0b100101, 0b111111],
    [0] * 6 + [0.005, 0.006, 0.014, 0.016, 0.026],
    [0.005] * 11,
)
#: A search stops when it expects to gain less than 0.02, and the expectation may be some way out.
SHORTFALL = 0.1
COLD = Tempering()


def simulated(tree, sites):
    return simulate_markers(tree, 1, Settings(sites=sites), np.random.default_rng(0)).counts


def modes_of(model, seed=0, tempering=COLD):
    rng = np.random.default_rng(seed)
    start = some_start(model, rng)
    return start, find_modes(model, start, tempering, rng)


def scipy_maximum(model, start, tempering=COLD):
    def loss(point):
        position = model.position(start, point, tempering)
        return -position.log_density, -position.gradient

    return -optimize.minimize(loss, model.unconstrain(start), jac=True, method="BFGS").fun


@pytest.mark.parametrize("seed", range(4))
def test_the_true_topology_is_found_from_a_random_one(seed):
    model = small_model(counts=simulated(SIX, 2000))
    start, (best, *others) = modes_of(model, seed)
    assert start.topology != best.parameters.topology == SIX.topology
    assert best.value > scipy_maximum(model, best.parameters) - SHORTFALL
    assert not others


@pytest.mark.parametrize("tempering", [COLD, Tempering(0.5)], ids=["cold", "heated"])
def test_the_best_topology_and_its_close_neighbours_are_those_of_trying_all(tempering):
    tree = tree_from_clades([1, 2, 4, 8, 3, 7, 15], [0] * 4 + [0.01, 0.0105, 0.02], [0.005] * 7)
    model, rng = small_model(counts=simulated(tree, 150)), np.random.default_rng(0)
    starts = {own.topology: own for own in (some_start(model, rng) for _ in range(150))}
    assert len(starts) == 15
    values = {key: scipy_maximum(model, own, tempering) for key, own in starts.items()}
    best = max(values, key=values.get)
    close = {
        topology
        for topology, value in values.items()
        if len(set(topology.clades) - set(best.clades)) <= 1 and value > values[best] - RELEVANT_GAP
    }
    modes = modes_of(model, tempering=tempering)[1]
    found = {mode.parameters.topology: mode.value for mode in modes}
    assert modes[0].parameters.topology == best
    assert len(modes) == len(found) >= len(close) >= 3
    assert close <= found.keys()
    assert list(found.values()) == sorted(found.values(), reverse=True)
    assert min(found.values()) > values[best] - RELEVANT_GAP - SHORTFALL
    assert found == pytest.approx({topology: values[topology] for topology in found}, abs=SHORTFALL)


def test_both_modes_of_data_that_are_their_own_mirror_image_are_found():
    tree = tree_from_clades([1, 2, 4, 3, 7], [0, 0, 0, 0.005, 0.008], [0.006] * 5)
    half = simulated(tree, 10_000)
    sampled, red = (np.r_[own, own[:, ::-1]] for own in (half.sampled, half.red))
    first, second = modes_of(small_model(counts=replace(half, sampled=sampled, red=red)))[1]
    assert {mode.parameters.topology.ancestors[0] for mode in (first, second)} == {0b011, 0b110}
    assert first.value == pytest.approx(second.value, abs=SHORTFALL)


def test_only_clades_beyond_doubt_are_settled():
    heights = [0] * 5 + [0.004, 0.015, 0.01501, 0.03]
    tree = tree_from_clades([1, 2, 4, 8, 16, 3, 7, 15, 31], heights, [0.005] * 9)
    model, rng = small_model(counts=simulated(tree, 1500)), np.random.default_rng(0)
    starts = [rough_optimum(model, some_start(model, rng), COLD, rng) for _ in range(3)]
    optima, settled = search_modes(one_by_one(model), starts, COLD, rearranges=True)
    assert settled == {3, 15, 31}
    assert len({optimum.parameters.topology for optimum in optima}) == 3


def test_the_search_keeps_a_clade_that_the_data_reject():
    model = small_model(counts=simulated(SIX, 500), calibrations=(Calibration(0b000011),))
    for mode in modes_of(model)[1]:
        assert 0b000011 in mode.parameters.topology.clades
        assert np.isfinite(mode.value)


def test_the_search_keeps_a_fixed_topology():
    model = small_model(counts=simulated(SIX, 500), fix="topology")
    start, (only,) = modes_of(model)
    assert only.parameters.topology == start.topology != SIX.topology


@pytest.mark.parametrize("species", [3, 4, 9])
def test_each_inner_branch_has_two_neighbours_with_positive_lengths(species):
    rng = np.random.default_rng(0)
    tree = SpeciesTree(*yule_tree(species, 1.0, rng), rng.random(2 * species - 1))
    neighbours = list(nni_neighbours(tree))
    assert len({own.topology for own in neighbours}) == len(neighbours) == 2 * (species - 2)
    for neighbour in neighbours:
        assert len(set(neighbour.topology.clades) - set(tree.topology.clades)) == 1
        assert (neighbour.lengths[:-1] > 0).all()


def test_an_optimiser_can_start_from_a_branch_that_has_closed():
    model = small_model(counts=simulated(SIX, 2000))
    best = modes_of(model)[1][0]
    heights, topology = best.parameters.heights.copy(), best.parameters.topology
    node = topology.node_of[0b001010]
    heights[node] = heights[topology.parents[node]]
    closed = best.parameters._replace(heights=heights)
    assert not np.isfinite(model.unconstrain(closed)).all()
    assert maximize_density(model, closed, COLD, Options()).value > best.value - SHORTFALL


def test_a_start_beyond_a_calibration_is_moved_within_it_if_any_clock_rate_allows():
    def optimum(*calibrations):
        model = small_model(
            counts=simulated(SIX, 500), calibrations=calibrations, clock_rate=priors.ONE_OVER_X
        )
        start = some_start(model, np.random.default_rng(0)).with_tree(SIX)
        assert model.log_prior(start) == -np.inf
        return maximize_density(model, start, COLD, Options())

    root = Calibration(0b111111, priors.uniform(10, 20))
    moved = optimum(root)
    assert np.isfinite(moved.value)
    assert 10 < moved.parameters.heights[-1] < 20
    assert optimum(root, Calibration(0b100001, priors.uniform(8, 9))).value == -np.inf
