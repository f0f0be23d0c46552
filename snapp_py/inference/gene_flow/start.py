"""From the search's modes to the chains' first states."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from snapp_py.inference.gene_flow.approximations import Approximation, guide_for
from snapp_py.inference.mcmc.adaptation import StepSize, estimate_metric
from snapp_py.inference.mcmc.dispersal import dispersed
from snapp_py.inference.mcmc.nuts import no_u_turn
from snapp_py.inference.mcmc.state import ChainState
from snapp_py.inference.mcmc.static_hmc import static_hmc
from snapp_py.inference.optimize.density import Density
from snapp_py.inference.tasks import Map, job_generator
from snapp_py.model.flow_posterior import FlowModel, differ_in_order
from snapp_py.model.posterior import Tempering

#: The steps of a tuning chain between estimates of its metric. The last part tunes the step size.
_WINDOWS = (20, 40, 120, 30)
#: Modes this far below the best, in log mass, keep Laplace's approximation and start no chain.
_TUNED_GAP, _MOST_TUNED = 6.0, 8


def start_on_networks(
    each: Map, states: Sequence[ChainState], modes: Sequence[Approximation], acceptance: float
) -> list[ChainState]:
    """Tune the modes that matter, and start the chains in different ones, to show a failure to mix.

    `states` are those of the search for trees.
    """
    guides = [mode for mode in modes if guide_for(modes, mode.mode) is mode]
    guides = [mode for mode in guides if mode.log_mass > modes[0].log_mass - _TUNED_GAP]
    guides = guides[:_MOST_TUNED]
    jobs = [(mode, acceptance, job_generator(states[0].rng)) for mode in guides]
    tuned = dict(zip(guides, each(tune, jobs), strict=True))
    approximations = tuple(tuned.get(mode, mode) for mode in modes)
    starts = [(state, guides[chain % len(guides)]) for chain, state in enumerate(states)]
    return [replace(state, networks=approximations) for state in each(_started_near, starts)]


def tune(
    model: FlowModel, laplace: Approximation, acceptance: float, rng: Generator
) -> Approximation:
    """Run a short chain on one network, for its mean, its metric and its step size."""
    density, factor = Density(model, laplace.mode, Tempering()), laplace.factor
    position, step, visited = density(laplace.mean), StepSize.starting_at(laplace.step_size), []
    for window, length in enumerate(_WINDOWS, start=1):
        for turn in range(length):
            move = static_hmc if turn % 3 else no_u_turn
            size = math.exp(step.log_current)
            position, trajectory = move(position, density, factor, size, rng, differ_in_order)
            step.update(trajectory.acceptance_rate, acceptance)
            visited.append(position)
        latest = visited[len(visited) // 6 :]
        points = np.array([one.point for one in latest])
        if window < len(_WINDOWS):
            factor = estimate_metric(points, np.array([one.gradient for one in latest]), factor)
            step = StepSize.starting_at(math.exp(step.log_average))
    step_size = math.exp(step.log_average)
    return replace(laplace, mean=points.mean(axis=0), factor=factor, step_size=step_size)


def _started_near(model: FlowModel, state: ChainState, laplace: Approximation) -> ChainState:
    mode = model.position(laplace.mode, laplace.mean, Tempering())
    current = dispersed(model, mode, laplace.factor, state.rng)
    return replace(
        state, tempered=[replace(own, current=current) for own in state.tempered], modes=()
    )
