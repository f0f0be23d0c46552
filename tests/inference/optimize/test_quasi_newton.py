"""The optimiser on functions whose maxima are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snapp_py.inference.optimize.profiles import profiles
from snapp_py.inference.optimize.quasi_newton import Bounds, Curvature, Options, maximize, refine
from snapp_py.model.posterior import Position


class Banana:
    """A bent ridge along y = x², with its top at x = 0.6 unless a bound is in the way."""

    max_step, min_curvature, parameters = 0.25, 1e-3, None

    def __init__(self, greatest_x):
        self.bounds = greatest_x and Bounds(np.zeros(2), np.array([greatest_x, 1.0]))

    def __call__(self, point):
        along, across = point[0] - 0.6, point[1] - point[0] ** 2
        gradient = np.array([-100 * along + 4e4 * across * point[0], -2e4 * across])
        return Position(point, -50 * along**2 - 1e4 * across**2, gradient, None)


class Cliff:
    """log(x) - x, whose top is at 1, and which is impossible below 0."""

    bounds, max_step, min_curvature = None, 100.0, 1e-6

    def __call__(self, point):
        if point[0] <= 0:
            return Position(point, -np.inf, np.zeros(1), None)
        return Position(point, np.log(point[0]) - point[0], 1 / point - 1, None)


class Ramp:
    """It presses x against 0, and is convex along that bound up to its top at y = 1."""

    bounds, min_curvature, parameters = Bounds(np.zeros(2), np.ones(2)), 1e-3, None

    def __init__(self, pressure, max_step):
        self.pressure, self.max_step = pressure, max_step

    def __call__(self, point):
        (x, y), pressure = point, self.pressure
        gradient = np.array([-pressure * (1 + y), 2 * y + 1 - pressure * x])
        return Position(point, y * y + y - pressure * x * (1 + y), gradient, None)


class Funnel:
    """A ridge along y = 0.5 + 2 (x - 0.5)², which is narrow at x = 0.5 and wide elsewhere."""

    bounds, max_step, min_curvature, parameters = Bounds(np.zeros(2), np.ones(2)), 0.25, 1e-3, None

    def __call__(self, point):
        along = point[0] - 0.5
        across, narrow = point[1] - 0.5 - 2 * along**2, 1e6 * np.exp(-1e3 * along**2)
        slope = -2 * (50 + narrow) * across
        by_x = along * (-60 - 4 * slope + 2e3 * narrow * across**2)
        value = -30 * along**2 - (50 + narrow) * across**2
        return Position(point, value, np.array([by_x, slope]), None)


@pytest.mark.parametrize(("greatest_x", "top"), [(None, 0.6), (1.0, 0.6), (0.5, 0.5)])
def test_the_top_is_found_inside_or_on_a_bound(greatest_x, top):
    found = refine(Banana(greatest_x), np.array([0.1, 0.9]), 1e-6)
    assert found.converged
    assert found.position.point == pytest.approx([top, top**2], abs=1e-4)


def test_the_information_is_minus_the_hessian():
    found = refine(Banana(None), np.array([0.1, 0.9]), 1e-6)
    expected = [[100 + 8e4 * 0.36, -4e4 * 0.6], [-4e4 * 0.6, 2e4]]
    np.testing.assert_allclose(found.information, expected, rtol=1e-3)


def test_a_step_into_the_impossible_is_taken_back():
    cliff, too_flat = Cliff(), Curvature.of(np.array([[1e-4]]), 0)
    found = maximize(cliff, cliff(np.array([5.0])), too_flat, Options(tolerance=1e-9))
    assert found.position.point == pytest.approx([1], abs=1e-3)


@given(st.floats(1, 1e4), st.floats(0.01, 0.25))
def test_a_long_convex_climb_reaches_the_top(pressure, max_step):
    ramp = Ramp(pressure, max_step)
    found = maximize(ramp, ramp(np.zeros(2)), Curvature.of(np.eye(2), 0), Options())
    assert found.position.point == pytest.approx([0, 1], abs=1e-6)


def test_an_impossible_start_has_not_converged():
    assert not refine(Cliff(), np.array([-1.0]), 1e-6).converged


def test_a_hopeless_search_is_given_up_early():
    banana, curvature = Banana(None), Curvature.of(1e4 * np.eye(2), 0)
    start = banana(np.array([0.1, 0.9]))
    full, short = (maximize(banana, start, curvature, Options(worthwhile=w)) for w in (-1, 1e6))
    assert short.value < -1 < full.value


@given(st.integers(0, 2**32), st.integers(1, 6))
def test_updates_keep_the_inverse_and_meet_the_secant_equation(seed, dimension):
    rng = np.random.default_rng(seed)
    curvature = Curvature.of(np.eye(dimension), 0)
    for _ in range(5):
        step, lost = rng.standard_normal((2, dimension))
        is_damped = step @ lost < 0.2 * np.sum((curvature.root @ step) ** 2)
        curvature = curvature.updated(step, lost)
        if not is_damped:
            np.testing.assert_allclose(curvature.root.T @ curvature.root @ step, lost, atol=1e-8)
    order = rng.permutation(dimension)
    shuffled = curvature.reordered(order)
    np.testing.assert_allclose(shuffled.root @ shuffled.inverse, np.eye(dimension), atol=1e-8)
    np.testing.assert_allclose(shuffled.covariance, curvature.covariance[np.ix_(order, order)])


def test_profiles_follow_a_bent_ridge():
    banana = Banana(1.0)
    top = refine(banana, np.array([0.1, 0.9]), 1e-6)
    x, y = np.array([position.point for position in profiles(top, banana.bounds)]).T
    assert x.min() < 0.401 < 0.799 < x.max()
    assert y == pytest.approx(x**2, abs=0.005)


def test_profiles_follow_a_ridge_that_is_far_wider_than_at_its_top():
    funnel = Funnel()
    top = refine(funnel, np.array([0.5, 0.5]), 1e-6)
    x, y = np.array([position.point for position in profiles(top, funnel.bounds)]).T
    assert x.min() < 0.26 < 0.74 < x.max()
    assert y == pytest.approx(0.5 + 2 * (x - 0.5) ** 2, abs=0.01)
