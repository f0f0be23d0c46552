"""Each move keeps the distribution over networks, with and without data.

As in ../mcmc/test_balance.py: after a reversible move from an exact draw, the change in any
statistic is symmetric about zero. The approximations are arbitrary, since they only propose.
"""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from snapp_py.inference.gene_flow import sweep
from snapp_py.inference.gene_flow.approximations import Approximation, Shape
from snapp_py.inference.mcmc.adaptation import Metric, StepSize
from snapp_py.inference.mcmc.iteration import iterate
from snapp_py.inference.mcmc.schedule import HAMILTONIAN, MODE_JUMP, Schedule
from snapp_py.inference.mcmc.state import ChainState, TemperedChain
from snapp_py.model.flow_posterior import FlowModel
from snapp_py.simulation.markers import simulate_markers
from snapp_py.simulation.settings import Settings
from tests.inference.gaussians import LEVEL
from tests.model.flows import flow_model, plain_network, prior_draw

DRAWS = 400
TRIES = {
    "add_or_remove_event": 12,
    "shift_event": 6,
    "redirect_event": 12,
    "exchange_events": 1,
    MODE_JUMP: 16,
    HAMILTONIAN: 1,
    "along_ridge": 6,
    "narrow_exchange": 12,
    "subtree_swap": 30,
    "prune_regraft": 30,
}
#: Three species have few enough networks for most to have an approximation.
SPECIES = dict.fromkeys(TRIES, 3) | dict.fromkeys(list(TRIES)[-3:], 4)


@functools.cache
def exact_draws(species, has_data):
    """A draw from the prior is one from the posterior of the data that are simulated on it."""
    rng, model = np.random.default_rng(0), flow_model(species, prior_only=True)
    draws = [prior_draw(species, rng.integers(3), rng) for _ in range(DRAWS)]
    if not has_data:
        return [(model, draw) for draw in draws]
    made = (simulate_markers(plain_network(draw), 1, Settings(sites=30), rng) for draw in draws)
    models = (FlowModel(replace(model.spec, counts=m.counts, prior_only=False)) for m in made)
    return list(zip(models, draws, strict=True))


@functools.cache
def draws_on_one_recipient(species):
    """Only these can exchange their events, and they stay such draws."""
    rng, model = np.random.default_rng(0), flow_model(species, prior_only=True)
    draws = (prior_draw(species, 2, rng) for _ in range(12 * DRAWS))
    return [(model, one) for one in draws if one.flows[0].recipient == one.flows[1].recipient]


@functools.cache
def approximations(species):
    """Some shapes have two, and some none. Each has its own mean and metric, near the prior's."""
    rng, model, found = np.random.default_rng(2), flow_model(species, prior_only=True), []
    points = np.array([model.unconstrain(prior_draw(species, 2, rng)) for _ in range(200)])
    for events in [0] * 6 + [1] * 70 + [2] * 300:
        draw, size = prior_draw(species, events, rng), model.dimension + 4 * events
        if len(set(Shape.of(draw).pairs)) == events:
            factor = np.linalg.cholesky(np.cov(points[:, :size].T)) * rng.uniform(0.9, 1.1, size)
            mean = points[:, :size].mean(axis=0) + factor @ rng.normal(0, 0.1, size)
            mode, mass = model.constrain(draw, mean)[0], rng.uniform(-1, 0) - 4 * events
            found.append(Approximation(mode, mass, 0.05 * factor @ factor.T, mean, factor, 0.3))
    return tuple(sorted(found, key=lambda one: -one.log_mass))


def statistics(evaluation):
    draw = evaluation.parameters
    events = np.array(draw.flows).reshape(-1, 6)
    return [
        len(events),
        *events[:, :2].sum(axis=0),
        *(events[:, 2:4] - 0.5).sum(axis=0),
        *np.log(events[:, 4:] / [0.2, 0.004]).sum(axis=0),
        *np.log([draw.heights.max(), draw.heights.sum(), draw.tree.thetas.prod()]),
        evaluation.log_prior,
        evaluation.log_likelihood,
    ]


def least_p_value(name, has_data):
    """Return it multiplied by the number of tests."""
    rng, networks, changes = np.random.default_rng(1), approximations(SPECIES[name]), []
    schedule = Schedule({name: TRIES[name]}, warmup=0)
    exchanges, species = name == "exchange_events", SPECIES[name]
    for model, draw in (
        draws_on_one_recipient(species) if exchanges else exact_draws(species, has_data)
    ):
        start, unused = model.evaluate(draw), Metric(draw.topology, np.eye(model.dimension))
        chain = TemperedChain(1.0, start, unused, StepSize.starting_at(0.5))
        state = ChainState(rng, [chain], iteration=int(rng.integers(3)), networks=networks)
        iterate(model, schedule, state)
        if chain.current is not start:
            changes.append(np.subtract(statistics(chain.current), statistics(start)))
    assert len(changes) > DRAWS / 8
    columns = [own[abs(own) > 1e-9] for own in np.transpose(changes)]
    p_values = [stats.wilcoxon(own, method="approx").pvalue for own in columns if len(own) > 20]
    return len(p_values) * min(p_values)


@pytest.mark.parametrize("name", TRIES)
def test_the_move_keeps_the_prior(name):
    assert least_p_value(name, has_data=False) > LEVEL


@pytest.mark.statistical
@pytest.mark.parametrize("name", ["add_or_remove_event", "shift_event", MODE_JUMP, HAMILTONIAN])
def test_the_move_keeps_a_posterior(name):
    assert least_p_value(name, has_data=True) > LEVEL


@pytest.mark.parametrize("name", ["add_or_remove_event", MODE_JUMP])
def test_a_factor_of_two_for_each_event_is_caught(name, monkeypatch):
    decide = sweep.FlowSweep._decide

    def skewed(self, name, proposal):
        if proposal is not None:
            added = len(proposal.parameters.flows) - len(self._chain.current.parameters.flows)
            proposal = proposal._replace(log_hastings=proposal.log_hastings - added * np.log(2))
        return decide(self, name, proposal)

    monkeypatch.setattr(sweep.FlowSweep, "_decide", skewed)
    assert least_p_value(name, has_data=False) < LEVEL
