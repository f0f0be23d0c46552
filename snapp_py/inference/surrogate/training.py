"""When the surrogate is fitted, and to which points."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from numpy.random import Generator

from snapp_py.inference.mcmc.adaptation import Metric
from snapp_py.inference.mcmc.dispersal import dispersed
from snapp_py.inference.mcmc.schedule import SURROGATE
from snapp_py.inference.mcmc.state import ChainState, WarmupDraw, acceptance_rates
from snapp_py.inference.optimize.quasi_newton import DetachedOptimum
from snapp_py.inference.optimize.search import attached
from snapp_py.inference.surrogate.regression import regress
from snapp_py.inference.surrogate.selection import coreset_size, select_coreset
from snapp_py.inference.tasks import Map, job_generator
from snapp_py.likelihood.surrogate import Coreset
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Model, Tempering
from snapp_py.model.spec import ModelSpec

logger = logging.getLogger(__name__)

#: The fractions of warm-up after which the surrogate is fitted to the draws, and then judged.
REFIT, _JUDGEMENT = 0.4, 0.8
#: Proportions of its trajectories that the exact likelihood accepts. Below the first it is fitted
#: again, and below the second exact trajectories are cheaper.
_GOOD, _USELESS = 0.92, 0.15
_MOST_MODES, _NEAR_THE_BEST = 6, 4
#: The warm-up draws to which it is fitted the first time, and the second.
_FIRST_DRAWS, _SECOND_DRAWS = 48, 96


def first_coreset(
    each: Map, spec: ModelSpec, optima: Sequence[DetachedOptimum], rng: Generator
) -> Coreset | None:
    """Fit one at the modes, of which the best is first. None if the data are too small for one."""
    if spec.prior_only:
        return None
    [found] = each(_selected, [(optima[0], job_generator(rng))])
    if found is None:
        return None
    coreset, metric, points = found
    best = sorted(optima, key=lambda optimum: -optimum.value)[:_MOST_MODES]
    return regress(each, coreset, [*points, *(one.parameters for one in best)], metric)


def _selected(
    model: Model, best: DetachedOptimum, rng: Generator
) -> tuple[Coreset, Metric, list[Parameters]] | None:
    assert model.likelihood is not None
    if not (size := coreset_size(model.dimension, model.likelihood.pattern_count)):
        return None
    mode, factor = attached(model, best, Tempering()).position, best.curvature.inverse
    points = [dispersed(model, mode, factor, rng, 0.5).parameters for _ in range(_NEAR_THE_BEST)]
    coreset = select_coreset(model, best.parameters, factor, size)
    return (coreset, Metric(best.parameters.topology, factor), points) if coreset else None


def review_points(warmup: int) -> list[int]:
    """Return the iterations at which all chains must meet for `reviewed`."""
    return sorted({round(fraction * warmup) for fraction in (REFIT, _JUDGEMENT)} - {0})


def reviewed(each: Map, states: Sequence[ChainState], warmup: int) -> list[ChainState]:
    """Fit the chains' surrogate to their latest draws and to the modes, keep it, or give it up."""
    coreset, colds = states[0].coreset, [state.tempered[0] for state in states]
    if coreset is None or states[0].iteration not in review_points(warmup):
        return list(states)
    accepted = acceptance_rates(states).get(SURROGATE) or 0.0
    logger.debug("%.0f%% of the surrogate's trajectories were accepted.", 100 * accepted)
    is_first = states[0].iteration == review_points(warmup)[0]
    if not is_first and accepted < _USELESS:
        coreset = None
    elif is_first or accepted < _GOOD:
        draws = [one for cold in colds for one in cold.warmup_draws[len(cold.warmup_draws) // 2 :]]
        draws = draws[:: max(1, round(len(draws) / (_FIRST_DRAWS if is_first else _SECOND_DRAWS)))]
        [points] = each(_parameters, [(colds[0].current.parameters, draws)])
        points += [mode.parameters for mode in states[0].modes[:_MOST_MODES]]
        coreset = regress(each, coreset, points, colds[0].metric)
    return [replace(one, coreset=coreset, tried=Counter(), accepted=Counter()) for one in states]


def _parameters(model: Model, template: Parameters, draws: list[WarmupDraw]) -> list[Parameters]:
    return [draw.parameters(model, template) for draw in draws]
