"""Each site's score: the gradient of its log-likelihood, near the best tree."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snapp_py.arrays import Floats, Ints
from snapp_py.inference.initial.values import possible_start
from snapp_py.inference.optimize.density import maximize_density
from snapp_py.inference.optimize.maxima import differentiable
from snapp_py.inference.optimize.quasi_newton import Options
from snapp_py.likelihood.sites import RateClasses
from snapp_py.model import priors
from snapp_py.model.from_config import observed_red_frequency
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Model, Tempering
from snapp_py.model.scales import Scales
from snapp_py.model.spec import ModelSpec, rates_for
from snapp_py.stages import tracked

#: Only the space that the scores span matters, and that hardly changes near the optimum.
_ROUGH = Options(steps=30, tolerance=0.5)
_STEP = 1e-5
#: A direction is identified if the sites tell it to within one of the sampler's log units.
_LEAST_INFORMATION = 1.0


class Scores(NamedTuple):
    """Over the sites they have mean 0, and their outer products sum to the identity."""

    by_pattern: Floats  #: (identified directions, patterns)
    pattern_of_site: Ints
    #: (parameters, identified directions): the unit vector along which each estimate moves.
    parameters: Floats


def site_scores(spec: ModelSpec, scales: Scales) -> Scores:
    """Differentiate by the heights and thetas of the tree from distances, and by the settings of
    the genotypes that `spec` samples. Nothing else of `spec`'s model counts, nor does the seed.
    """
    model = Model(plain_spec(spec, scales))
    scores, pattern_of_site = _differences(model, rough_tree(model, scales))
    del model  # its memory is as large as the scores'
    return whitened(scores, pattern_of_site)


def scores_at(model: Model, best: Parameters) -> Scores:
    return whitened(*_differences(model, best))


def rough_tree(model: Model, scales: Scales) -> Parameters:
    start = possible_start(model, "distances", scales, np.random.default_rng(0))
    return maximize_density(model, start.parameters, Tempering(), _ROUGH).parameters


def _differences(model: Model, best: Parameters) -> tuple[Floats, Ints]:
    """Return the (coordinates, patterns) scores, and each site's pattern."""
    likelihood, point = model.likelihood, model.unconstrain(best)
    assert likelihood is not None
    model.evaluate(model.constrain(best, point)[0])
    model.accept()
    at_best = likelihood.pattern_values()
    scores, steps = np.empty((len(point), len(at_best))), _STEP * np.eye(len(point))
    for row, step in zip(scores, tracked("Measuring linkage", steps), strict=True):
        model.evaluate(model.constrain(best, point + step)[0])
        row[:] = (likelihood.pattern_values() - at_best) / _STEP
    return scores, likelihood.pattern_of_site


def whitened(scores: Floats, pattern_of_site: Ints) -> Scores:
    """Centre (parameters, patterns) scores, and keep the directions that they identify."""
    weights = np.bincount(pattern_of_site)
    roots = np.sqrt(weights)
    weighted = scores - (scores @ weights / weights.sum())[:, None]
    weighted *= roots
    information, directions = np.linalg.eigh(weighted @ weighted.T)
    identified = information > _LEAST_INFORMATION
    whitening = directions[:, identified] / np.sqrt(information[identified])
    lengths = np.linalg.norm(whitening, axis=1, keepdims=True)
    by_pattern = (weighted.T @ whitening).T  # each pattern's are side by side, for the blocks' sums
    by_pattern /= roots
    return Scores(by_pattern, pattern_of_site, whitening / np.where(lengths, lengths, 1))


def plain_spec(spec: ModelSpec, scales: Scales) -> ModelSpec:
    """Hypotheses about the same data then get the same power, and their evidences compare."""
    genotypes = {n: s for n, s in spec.settings.items() if n in ("genotyping_error", "inbreeding")}
    return ModelSpec(
        spec.counts,
        replace(differentiable(spec).likelihood, rate_classes=RateClasses()),
        {
            "theta": priors.lognormal(2.0, scales.theta),
            "birth_rate": 1 / scales.root_height,
            **genotypes,
        },
        spec.mutation or rates_for(np.clip(observed_red_frequency(spec.counts), 0.01, 0.99)),
    )
