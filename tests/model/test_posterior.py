import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from snapp_py.likelihood.likelihood import LikelihoodSettings
from snapp_py.likelihood.sites import RateClasses
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Tempering
from snapp_py.model.spec import Calibration
from snapp_py.phylogeny.topology import topology_of
from tests.model import priors
from tests.model.specs import small_model

CLOCK = priors.lognormal(1.0, median=0.01)
VARIANTS = {
    "plain": {},
    "bounded theta": {"theta": priors.uniform(0.001, 0.05), "birth_rate": priors.FLAT},
    "beta theta": {"theta": priors.beta(2, 300), "birth_rate": priors.exponential(40)},
    "linked": {"linked_theta": True, "theta": priors.inverse_gamma(3, 0.01)},
    "fixed theta": {"theta": 0.004, "birth_rate": priors.ONE_OVER_X},
    "fixed heights": {"fix": "heights", "clock_rate": priors.gamma(2, 2)},
    "fixed clock": {"clock_rate": 0.3, "calibrations": (Calibration(3, priors.gamma(2, 30)),)},
    "all rates": {
        "likelihood": LikelihoodSettings(rate_classes=RateClasses(2, True)),
        "birth_rate": priors.lognormal(1, mean=40),
        "red_frequency": priors.uniform(0, 1),
        "gamma_shape": priors.exponential(1),
        "invariable": priors.beta(2, 5),
    },
    "linked sites": {"power": 0.3, "red_frequency": priors.uniform(0, 1)},
    "miscalls": {
        "likelihood": LikelihoodSettings(models_calls=True),
        "genotyping_error": priors.beta(1, 20),
        "power": 0.5,
    },
    "free clock": {"clock_rate": CLOCK, "birth_rate": 0.5},
    "lower bound": {
        "clock_rate": CLOCK,
        "birth_rate": 0.5,
        "calibrations": (Calibration(3, priors.shifted(priors.gamma(2, 1), 1.5), stem=True),),
    },
    "both bounds": {
        "clock_rate": CLOCK,
        "birth_rate": 0.5,
        "linked_theta": True,
        "calibrations": (
            Calibration(3, priors.uniform(0.1, 50)),
            Calibration(7),
            Calibration(15, priors.uniform(0.2, 60)),
            Calibration(15, priors.normal(30, 10)),
        ),
    },
}
each_variant = pytest.mark.parametrize("changes", VARIANTS.values(), ids=VARIANTS)


def template_of(model):
    values = {"theta": 0.004, "birth_rate": 50.0} | model.spec.fixed
    return Parameters.named(topology_of([3, 7, 15]), [0, 0, 0, 0, 0.004, 0.005, 0.01], values)


def some_point(model):
    point = np.random.default_rng(1).normal(0, 0.7, model.dimension)
    heights = model.free_heights
    if model.by_divergence:
        point[heights + 6] -= 4
    else:
        point[heights - 1 : heights + model.free_thetas][: None if heights else 0] -= 4
        point[: 0 if heights else model.free_thetas] -= 4
    return point


def differences(function, point, step=1e-5):
    shifts = step * np.eye(len(point))
    return np.array([function(point + s) - function(point - s) for s in shifts]) / (2 * step)


@each_variant
@pytest.mark.parametrize("tempering", [Tempering(), Tempering(0.3, 0.7, 0.0)])
def test_gradient_of_the_log_posterior(changes, tempering):
    model = small_model(**changes)
    template, point = template_of(model), some_point(model)
    expected = differences(lambda at: model.position(template, at, tempering).log_density, point)
    assert np.isfinite(expected).all()
    gradient = model.position(template, point, tempering).gradient
    np.testing.assert_allclose(gradient, expected, rtol=1e-6, atol=1e-5)


@each_variant
def test_jacobian_is_the_determinant_and_encoding_inverts(changes):
    model = small_model(**changes)
    template, point = template_of(model), some_point(model)

    def free_values(at):
        _, heights, values, *_ = model.constrain(template, at)[0]
        return np.r_[
            heights[7 - model.free_heights :], values[[value.start for value in model.free_values]]
        ]

    parameters, log_jacobian = model.constrain(template, point)
    determinant = np.linalg.slogdet(differences(free_values, point))[1]
    assert log_jacobian == pytest.approx(determinant, abs=1e-6)
    np.testing.assert_allclose(model.unconstrain(parameters), point, atol=1e-10)


PLAIN = small_model(prior_only=True)


@given(st.lists(st.floats(-7, 7), min_size=10, max_size=10))
def test_every_point_is_a_tree(point):
    parameters, log_jacobian = PLAIN.constrain(template_of(PLAIN), np.array(point))
    assert math.isfinite(log_jacobian)
    assert (parameters.tree.lengths >= 0).all()
    assert (parameters.tree.thetas > 0).all()
    if (parameters.tree.lengths[4:6] > 1e-7 * parameters.heights[5:]).all():
        np.testing.assert_allclose(PLAIN.unconstrain(parameters), point, atol=1e-7)


@pytest.mark.parametrize(
    "prior",
    [
        priors.gamma(2.5, 300),
        priors.exponential(0.01),
        priors.inverse_gamma(3, 0.02),
        priors.lognormal(0.7, median=0.01),
        priors.lognormal(0.7, mean=0.01),
        priors.uniform(0.001, 0.02),
        priors.beta(2, 300),
        priors.normal(0.005, 0.0005),
        priors.shifted(priors.lognormal(0.7, mean=0.01), 0.001),
    ],
    ids=lambda prior: prior.description,
)
def test_log_prior_is_normalised_yule_times_scipys_densities(prior):
    model = small_model(theta=prior, prior_only=True)
    template = template_of(model)
    yule = 3 * math.log(100) - 50 * template.tree.lengths.sum() - math.log(6)
    expected = yule + 7 * prior.distribution().logpdf(0.004)
    assert model.evaluate(template).log_prior == pytest.approx(expected, abs=1e-9)


def test_a_lognormal_by_its_mean_has_that_mean():
    assert priors.lognormal(0.7, mean=3).distribution().mean() == pytest.approx(3)


def test_calibrations_multiply_the_prior_and_rule_out_topologies():
    calibrations = (Calibration(3, priors.gamma(2, 100), stem=True),)
    plain, dated = small_model(), small_model(calibrations=calibrations)
    template = template_of(plain)
    gain = dated.evaluate(template).log_prior - plain.evaluate(template).log_prior
    assert gain == pytest.approx(stats.gamma.logpdf(0.005, 2, scale=0.01))
    assert (
        dated.evaluate(template._replace(topology=topology_of([5, 7, 15]))).log_prior == -math.inf
    )


def test_a_clock_rate_scales_heights_and_leaves_thetas():
    model = small_model()
    template = template_of(model)
    values = template.by_name() | {"clock_rate": 0.25}
    slow = Parameters.named(template.topology, 4 * template.heights, values)
    assert model.evaluate(slow).log_likelihood == model.evaluate(template).log_likelihood


def test_a_likelihood_that_is_not_finite_is_counted_and_impossible():
    model = small_model(theta=priors.ONE_OVER_X)
    template = template_of(model)
    evaluation = model.evaluate(
        template.with_tree(template.tree._replace(thetas=np.full(7, 1e-310)))
    )
    assert (evaluation.log_likelihood, model.non_finite) == (-math.inf, 1)


def test_coordinates_invert_where_a_population_is_tiny_beside_its_height():
    model, rng = small_model(), np.random.default_rng(0)
    for _ in range(300):
        heights = [0, 0, 0, 0, *np.sort(np.exp(rng.uniform(-9, -4, 3)))]
        thetas = np.exp(rng.uniform(-25, -2, 7))
        start = Parameters.named(topology_of([3, 7, 15]), heights, {"theta": thetas})
        back, _ = model.constrain(start, model.unconstrain(start))
        np.testing.assert_allclose(back.heights, heights, rtol=1e-6)
        np.testing.assert_allclose(back.tree.thetas, thetas, rtol=1e-6)
