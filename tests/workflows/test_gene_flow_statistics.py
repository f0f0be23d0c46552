"""Whole runs with `model.gene_flow`, against answers that are known by other means."""

import json
import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy import stats

import snapp_py
from snapp_py.data.genotype_array import dataset_from_genotypes
from snapp_py.inference import diagnostics
from snapp_py.likelihood.likelihood import Likelihood, LikelihoodSettings
from snapp_py.likelihood.sites import SiteRates
from snapp_py.phylogeny.networks.flows import with_flows
from snapp_py.simulation.markers import simulate_markers
from snapp_py.simulation.settings import Settings
from tests.inference.gaussians import LEVEL
from tests.model import flows
from tests.workflows.genotype_data import config
from tests.workflows.test_networks import THREE, dataset, truth

BIRTH_RATE = 200.0
PRIORS = {
    "birth_rate": BIRTH_RATE,
    "theta": {"gamma": {"shape": flows.THETA_SHAPE, "rate": flows.THETA_RATE}},
}


def settings_for(draws, priors=PRIORS, seed=1, **gene_flow):
    settings = config(draws=draws, gene_flow=gene_flow, linkage="none", ascertainment="lewis")
    settings["mcmc"] |= {"warmup": 20, "seed": seed}
    return settings | {"priors": priors}


def with_error(by_chain, expected):
    """Return a frequency, and its Monte Carlo error if `expected` is the probability.

    The series' own variance would make a rare event's error smallest just when it falls short.
    """
    series = np.array(by_chain, dtype=float)
    return series.mean(), math.sqrt(expected * (1 - expected) / diagnostics.mean_ess(series))


@pytest.mark.parametrize(
    "theta",
    [
        {"gamma": {"shape": 20, "rate": 200_000}},
        {"lognormal": {"median": 0.05, "log_sd": 1.5}},
        0.01,
    ],
)
def test_without_data_the_number_of_events_has_its_prior(theta):
    settings = settings_for(400, PRIORS | {"theta": theta}, max_events=3, prior_odds=0.5)
    found = snapp_py.run(settings, data=dataset(50), overrides=["mcmc.sample_prior=true"])
    for count, expected in enumerate(np.array([8, 4, 2, 1]) / 15):
        frequency, error = with_error(
            [own == count for own in found.scalars["event_count"]], expected
        )
        assert frequency == pytest.approx(expected, abs=4 * error)
        assert error < 0.03


def evidences(data, draws):
    """For each network of three species and up to one event: its prior times its evidence, as the
    prior's mean of the likelihood, and the error of that."""
    likelihood, rng = Likelihood(data.counts, LikelihoodSettings()), np.random.default_rng(2)
    spec, logs = flows.flow_model(3).spec, defaultdict(list)
    for at in range(draws):
        draw = flows.prior_draw(3, int(at % 6 > 0), rng, BIRTH_RATE)
        network = with_flows(draw.tree, spec.flows_on(draw.tree, draw))
        logs[draw.topology, tuple(f.pair for f in draw.flows)].append(
            likelihood(network, SiteRates())
        )
    assert len(logs) == 3 * (1 + 14)
    greatest, found = max(map(max, logs.values())), {}
    for shape, own in logs.items():
        weights = np.exp(np.array(own) - greatest) / (14 if shape[1] else 1)
        found[shape] = weights.mean(), stats.sem(weights)
    return found


@pytest.mark.statistical
@pytest.mark.parametrize(("ploidy", "sites"), [(2, 40), (1, 400)])
def test_each_network_is_as_probable_as_its_evidence_says(ploidy, sites):
    """The data are few enough for draws from the prior to measure the evidence."""
    rng, draws = np.random.default_rng(1), 3000
    made = simulate_markers(truth(THREE), 1, Settings(sites=sites, ploidy=ploidy), rng)
    data = dataset_from_genotypes(made.genotypes, made.individuals, {"field": 1}, ploidy=ploidy)
    masses = evidences(data, 240_000)
    chains = snapp_py.run(settings_for(draws, max_events=1, prior_odds=1), data=data).chains
    shapes = [
        [(own.topologies[at], tuple(f[:2] for f in own.flows(at))) for at in range(draws)]
        for own in chains
    ]
    total = sum(mass for mass, _ in masses.values())
    groups = [{shape} for shape in masses] + [{shape for shape in masses if shape[1]}]
    compared = 0.0
    for group in groups:
        expected = sum(masses[shape][0] for shape in group) / total
        if expected * 2 * draws < 20:  # too few visits for a normal error
            continue
        variance = sum(((s in group) - expected) ** 2 * e**2 for s, (_, e) in masses.items())
        frequency, error = with_error(
            [[shape in group for shape in own] for own in shapes], expected
        )
        error = math.hypot(error, math.sqrt(variance) / total)
        assert frequency == pytest.approx(expected, abs=4 * error), group
        assert error < 0.025
        print(f"{frequency:.4f} {expected:.4f} {error:.4f}")
        compared += expected * (len(group) == 1)
    assert compared > 0.6


def quantities(tree, events):
    """What every network has, whatever its events."""
    gammas = [event.gamma for event in events]
    return [
        len(events),
        sum(gammas),
        sum(gamma * event.time for gamma, event in zip(gammas, events, strict=True)),
        sum(event.recipient + 16 * event.donor for event in events),
        tree.heights.max() / tree.thetas[0],
        np.sort(tree.heights)[-2] / tree.heights.max(),
        tree.thetas[-1],
        sum(tree.topology.clades),
    ]


@pytest.mark.statistical
def test_calibration_from_the_prior():
    """The truth's rank among the draws is uniform (Talts et al. 2018, arXiv:1804.06788)."""
    rng, spec, ranks, kept = np.random.default_rng(3), flows.flow_model().spec, [], 19
    for seed in range(1, 101):
        true_draw = flows.prior_draw(4, rng.integers(3), rng, BIRTH_RATE)
        made = simulate_markers(flows.plain_network(true_draw), 1, Settings(sites=1000), rng)
        data = dataset_from_genotypes(made.genotypes, made.individuals, {"field": 1})
        settings = settings_for(10 * kept, seed=seed, max_events=2, prior_odds=1)
        [chain] = snapp_py.run(settings, data=data, overrides=["mcmc.chains=1"]).chains
        drawn = np.array([quantities(chain.tree(at), chain.flows(at)) for at in range(len(chain))])
        true = quantities(true_draw.tree, spec.flows_on(true_draw.tree, true_draw))
        below, tied = (drawn[9::10] < true).sum(axis=0), (drawn[9::10] == true).sum(axis=0)
        ranks.append(below + rng.integers(tied + 1))
    bins = [Counter(own // 2) for own in np.transpose(ranks)]
    p_values = [stats.chisquare([own[at] for at in range(10)]).pvalue for own in bins]
    print("p-values", np.round(p_values, 3))
    assert len(p_values) * min(p_values) > LEVEL


@pytest.mark.statistical
def test_the_search_tries_other_events_on_a_rival_major_tree(shared, tmp_path):
    """In rice, flow into Ind on the second tree holds 3% of the posterior. It is no neighbour of
    a better network, so chains that must find it by themselves seldom enter or leave it."""
    data = {"path": str(shared / "real" / "rice" / "set1.treemix.gz")}
    snapp_py.run(config(data, gene_flow={"max_events": 1}), tmp_path / "run")
    checkpoint = json.loads((tmp_path / "run" / "checkpoint.json").read_text())
    aro, aus, ind, jap = 1, 2, 4, 8
    found = {
        (event["recipient"], event["donor"])
        for mode in (network["mode"] for network in checkpoint["networks"])
        if aro | aus | jap in mode["topology"]
        for event in mode["events"]
    }
    assert {(ind, aro), (ind, jap)} <= found
