"""Maximum likelihood and the posterior mode."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import get_args

import numpy as np
import threadpoolctl

from snapp_py.data.dataset import Dataset
from snapp_py.errors import InputError
from snapp_py.execution.pool import open_pool
from snapp_py.execution.progress import Progress
from snapp_py.inference.initial.values import Origin, possible_start
from snapp_py.inference.mcmc.start import network_optima
from snapp_py.inference.optimize import maxima
from snapp_py.inference.optimize.quasi_newton import Optimum
from snapp_py.inference.optimize.search import find_modes
from snapp_py.likelihood.likelihood import Likelihood
from snapp_py.model.posterior import Model
from snapp_py.records.fit import FitMethod, FitResult
from snapp_py.workflows.analysis import (
    GIVE_THE_NETWORK,
    Analysis,
    ConfigSource,
    prepare,
    read_config,
    refuse_gene_flow,
    rough_method,
)
from snapp_py.workflows.fit.result import Fitted, describe_fit

logger = logging.getLogger(__name__)

STARTS = 4
#: Used where `mcmc.seed` is not set, so that a fit repeats.
SEED = 1


def fit(
    config: ConfigSource,
    *,
    method: FitMethod = "ml",
    starts: int = STARTS,
    overrides: Sequence[str] = (),
    data: Dataset | None = None,
) -> FitResult:
    """Return what `snapp-py fit --json` prints: the best tree, its parameters and their errors.

    `method` is "ml" for maximum likelihood or "map" for the posterior mode.
    """
    settings = read_config(config, overrides, data)
    refuse_gene_flow(settings, "fit", GIVE_THE_NETWORK)
    analysis = prepare(settings, data, chains=1)
    for note in analysis.prior_notes if method == "map" else ():
        logger.info(note)
    here = analysis.config.compute.model_copy(update={"scheduler": None})
    with open_pool(here, 1) as pool, Progress("Search") as progress:
        return fit_analysis(analysis, method, starts, threads=pool.threads, show=progress.show)


def fit_analysis(
    analysis: Analysis,
    method: FitMethod = "ml",
    starts: int = STARTS,
    *,
    threads: int = 1,
    show: Callable[[float], None] = lambda done: None,
) -> FitResult:
    """Do as `fit` does, in this process and in silence. `show` is told the proportion done."""
    _check(analysis, method, starts)
    # The config's own engine and scheme give the final value, and may refuse the data at once.
    exact = Likelihood(analysis.spec.counts, analysis.spec.likelihood, threads)
    estimator = _estimator(analysis, method, threads)
    seed = SEED if analysis.config.mcmc.seed is None else analysis.config.mcmc.seed
    with threadpoolctl.threadpool_limits(1), np.errstate(all="ignore"):
        searches = []
        for index in range(starts):
            searches.append(_search(analysis, estimator, index, seed))
            show(len(searches) / (starts + 2))
        ranked = maxima.rank_topologies(estimator, [one for optima in searches for one in optima])
        record = describe_fit(
            analysis, Fitted(method, estimator.model, exact, ranked, searches, seed)
        )
    show(1.0)
    return record


def _check(analysis: Analysis, method: str, starts: int) -> None:
    if method not in get_args(FitMethod):
        raise InputError(f"the method {method!r} is unknown. Use ml or map.")
    if starts < 1:
        raise InputError("a fit needs at least 1 start.")
    if analysis.spec.prior_only:
        raise InputError("a fit needs the likelihood. Set mcmc.sample_prior to false.")


def _estimator(analysis: Analysis, method: FitMethod, threads: int) -> maxima.Estimator:
    spec = maxima.differentiable(analysis.spec)
    if method == "map":
        return maxima.PosteriorMode(Model(spec, threads))
    model = Model(maxima.likelihood_spec(spec, analysis.scales), threads)
    return maxima.MaximumLikelihood(model, open_scale=analysis.relative_only)


def _search(
    analysis: Analysis, estimator: maxima.Estimator, index: int, seed: int
) -> list[Optimum]:
    rng, model = np.random.default_rng([seed, index]), estimator.model
    start = possible_start(model, _origin(analysis, model, index), analysis.scales, rng)
    if model.spec.network:
        return network_optima(model, start.parameters, estimator.tempering, analysis.scales, rng)[
            :1
        ]
    return find_modes(model, start.parameters, estimator.tempering, rng)


def _origin(analysis: Analysis, model: Model, index: int) -> Origin:
    """A given tree is the first start, and whatever it fixes is part of every start."""
    given, fix = analysis.start, analysis.spec.fix
    if given is None or (index > 0 and fix == "nothing"):
        return rough_method(analysis.config, scattered=index % 2 == 1)
    unknown = np.full(len(given.heights), math.nan)
    in_other_units = model.spec.clock_rate != analysis.spec.clock_rate
    if fix != "heights" and (index > 0 or in_other_units):
        given = given._replace(heights=unknown)
    return given._replace(thetas=unknown) if index > 0 else given
