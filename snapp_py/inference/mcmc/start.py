"""A chain's first state: a search for the modes, then a step well away from them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from snapp_py.arrays import Floats
from snapp_py.inference.initial.values import Origin, possible_start
from snapp_py.inference.mcmc.adaptation import Metric, StepSize, matrix_power
from snapp_py.inference.mcmc.dispersal import dispersed
from snapp_py.inference.mcmc.jumps import pool_modes
from snapp_py.inference.mcmc.root_ridge import trace_root_ridge
from snapp_py.inference.mcmc.scale_ridge import find_scale_ridge
from snapp_py.inference.mcmc.schedule import Schedule
from snapp_py.inference.mcmc.state import ChainState, Mode, Ridges, TemperedChain
from snapp_py.inference.optimize.density import Density, maximize_density
from snapp_py.inference.optimize.global_search import search_posterior
from snapp_py.inference.optimize.quasi_newton import (
    Curvature,
    Optimum,
    Options,
    measure_information,
)
from snapp_py.inference.surrogate.training import first_coreset
from snapp_py.inference.tasks import Map, one_by_one
from snapp_py.likelihood.surrogate import Coreset
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Evaluation, Model, Tempering
from snapp_py.model.scales import Scales
from snapp_py.model.spec import ModelSpec

_NETWORK_STARTS = 5
#: An optimum further below the best, in log density, has too little mass to deserve a chain.
_RIVAL = 3.0


def start_chain(
    model: Model, schedule: Schedule, origin: Origin, scales: Scales, rng: Generator
) -> ChainState:
    """Start one chain by itself."""

    def each_of(spec: ModelSpec) -> Map:
        return one_by_one(model if spec is model.spec else Model(spec))

    return start_chains(each_of, model.spec, schedule, [origin], scales, [rng])[0]


def start_chains(
    each_of: Callable[[ModelSpec], Map],
    spec: ModelSpec,
    schedule: Schedule,
    origins: Sequence[Origin],
    scales: Scales,
    rngs: Sequence[Generator],
    report: Callable[[float], None] = lambda fraction: None,
) -> list[ChainState]:
    """Search from all `origins` together, and start each chain near one of the modes.

    `each_of(spec)` maps over that model. `report` is told the fraction of the work that is done.
    """
    searches = schedule.uses_gradients and (schedule.warmup > 0 or bool(spec.gene_flow))
    if not searches or spec.network:
        pairs = zip(origins, rngs, strict=True)
        jobs = [(schedule, searches, origin, scales, rng) for origin, rng in pairs]
        states: list[ChainState] = each_of(spec)(_alone, jobs)
        return states
    optima, settled = search_posterior(
        each_of, spec, origins, scales, rngs[0], lambda done: report(0.85 * done)
    )
    report(0.85)
    each, modes = each_of(spec), pool_modes(Mode(one.parameters, one.value) for one in optima)
    coreset = first_coreset(each, spec, optima, rngs[0]) if schedule.surrogate else None
    chosen = [(schedule, modes[rng.integers(len(modes))], coreset, rng) for rng in rngs]
    [ridges] = each(_ridges, [(modes[0], coreset)])
    states = each(_near, chosen)
    return [replace(one, modes=modes, settled=settled, ridges=ridges) for one in states]


def _alone(
    model: Model, schedule: Schedule, searches: bool, origin: Origin, scales: Scales, rng: Generator
) -> ChainState:
    """Start on a given network, or with no search at all."""
    current = possible_start(model, origin, scales, rng)
    if not searches:
        return _state(schedule, current, 0.1 * np.eye(model.dimension), rng)
    optima = network_optima(model, current.parameters, Tempering(), scales, rng)
    chosen = optima[rng.integers(len(optima))]
    return _near(model, schedule, Mode(chosen.parameters, chosen.value), None, rng)


def _near(
    model: Model, schedule: Schedule, mode: Mode, coreset: Coreset | None, rng: Generator
) -> ChainState:
    """Start some way from a mode, with its curvature as the metric."""
    point = model.unconstrain(mode.parameters)
    factor = matrix_power(_covariance(model.surrogate(coreset) if coreset else model, mode), 0.5)
    current = dispersed(model, model.position(mode.parameters, point, Tempering()), factor, rng)
    return replace(_state(schedule, current, factor, rng), coreset=coreset)


def _ridges(model: Model, mode: Mode, coreset: Coreset | None) -> Ridges:
    if not model.by_divergence or model.spec.prior_only or model.spec.gene_flow:
        return Ridges()
    model = model.surrogate(coreset) if coreset else model
    laplace = model, mode.parameters, _covariance(model, mode)
    return Ridges(find_scale_ridge(*laplace), trace_root_ridge(*laplace))


def _covariance(model: Model, mode: Mode) -> Floats:
    """That of Laplace's approximation, for which a surrogate is good enough."""
    density = Density(model, mode.parameters, Tempering())
    information = measure_information(density, density(model.unconstrain(mode.parameters)))
    return Curvature.of(information, density.min_curvature).covariance


def _state(schedule: Schedule, current: Evaluation, factor: Floats, rng: Generator) -> ChainState:
    metric = Metric(current.parameters.topology, factor)
    tempered = [
        TemperedChain(power, current, metric, StepSize.starting_at(0.4))
        for power in schedule.powers
    ]
    return ChainState(rng, tempered)


def network_optima(
    model: Model, start: Parameters, tempering: Tempering, scales: Scales, rng: Generator
) -> list[Optimum]:
    """Return the best optima from `start` and from random values: a cycle can fit in several ways.

    No move jumps between them, so chains that choose different ones will say that they disagree.
    """
    others = (
        possible_start(model, "random", scales, rng).parameters for _ in range(_NETWORK_STARTS)
    )
    found = [maximize_density(model, one, tempering, Options()) for one in (start, *others)]
    found.sort(key=lambda optimum: -optimum.value)
    return [optimum for optimum in found if optimum.value > found[0].value - _RIVAL]
