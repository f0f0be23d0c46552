"""Data without singletons, analysed as if they had them, give modes far apart."""

import numpy as np
import pytest

import snapp_py
from snapp_py.cli.main import main
from snapp_py.inference.gene_flow.search import search_networks
from snapp_py.inference.initial.values import possible_start
from snapp_py.inference.mcmc.schedule import make_schedule
from snapp_py.inference.mcmc.start import start_chains
from snapp_py.inference.optimize import exploration
from snapp_py.inference.optimize.exploration import TIE, explore, relevant
from snapp_py.inference.optimize.search import RELEVANT_GAP, Modes, find_modes
from snapp_py.inference.tasks import one_by_one
from snapp_py.model.flow_posterior import FlowModel
from snapp_py.model.posterior import Model, Tempering
from snapp_py.workflows.analysis import prepare, read_config

NEOLAMPROLOGUS = "real/tanganyika/neolamprologus.treemix.gz"


def independent_ends(analysis, count):
    """The ends of plain searches from random trees, the highest first."""
    model, rng = Model(analysis.spec), np.random.default_rng(0)
    starts = (possible_start(model, "random", analysis.scales, rng) for _ in range(count))
    ends = (find_modes(model, start.parameters, Tempering(), rng)[0] for start in starts)
    return sorted((end.detached() for end in ends), key=lambda end: -end.value)


@pytest.fixture(scope="module")
def rugged(tmp_path_factory):
    path = tmp_path_factory.mktemp("rugged") / "snps.treemix"
    options = "--species-count 5 --birth-rate 300 --samples 2 --sites 40000 --min-count 2"
    options += " --seed 213"
    theta = "{lognormal: {median: 0.003, log_sd: 1.5}}"
    assert main(["simulate", *options.split(), "--theta", theta, "--out", str(path)]) == 0
    analysis = prepare(read_config({"data": {"path": str(path)}, "model": {"linkage": "none"}}))
    ends = independent_ends(analysis, 16)
    assert ends[len(ends) // 2].value < ends[0].value - RELEVANT_GAP
    return analysis, ends


@pytest.mark.parametrize(("seed", "chains"), [(1, 4), (2, 4), (3, 1)])
def test_chains_start_at_the_highest_mode_though_most_searches_miss_it(rugged, seed, chains):
    analysis, ends = rugged
    model, origins = Model(analysis.spec), ["distances", "random"] * 2
    states = start_chains(
        lambda spec: one_by_one(Model(spec)),
        analysis.spec,
        make_schedule(analysis.config, model),
        origins[:chains],
        analysis.scales,
        [np.random.default_rng([seed, chain]) for chain in range(chains)],
    )
    values = [mode.log_density for mode in states[0].modes]
    assert values[0] > ends[0].value - TIE
    assert values[-1] >= values[0] - RELEVANT_GAP


def test_a_regraft_reaches_the_mode_that_the_ridges_do_not(rugged, monkeypatch):
    analysis, ends = rugged
    each, usual = one_by_one(Model(analysis.spec)), Modes([ends[len(ends) // 2]], frozenset())
    assert explore(each, usual, [], Tempering(), True).optima[0].value > ends[0].value - TIE
    fixed = explore(each, usual, [], Tempering(), False).optima
    assert {one.parameters.topology for one in fixed} == {usual.optima[0].parameters.topology}
    monkeypatch.setattr(exploration, "young_regrafts", lambda tree, node: [])
    found = explore(each, usual, [], Tempering(), True).optima[0]
    assert found.value < ends[0].value - RELEVANT_GAP


def test_a_higher_rival_takes_the_place_of_the_modes_and_of_their_settled_clades(rugged):
    analysis, (best, *_, worst) = rugged
    known = Modes([worst], frozenset(worst.parameters.topology.ancestors))
    optima, settled = explore(one_by_one(Model(analysis.spec)), known, [best], Tempering(), True)
    assert optima[0].value > best.value - TIE
    assert settled <= set(best.parameters.topology.ancestors)
    assert not known.settled <= set(best.parameters.topology.ancestors)


def test_only_the_best_find_of_each_high_mode_is_relevant(rugged):
    best, *_, worst = rugged[1]
    again, close = best._replace(value=best.value - 1), worst._replace(value=best.value - 2)
    assert [one.value for one in relevant([again, worst, best])] == [best.value]
    assert [one.value for one in relevant([close, again, best])] == [best.value, close.value]


@pytest.mark.statistical
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_run_on_imputed_cichlids_converges_in_the_higher_of_two_modes(shared, seed):
    """In the lower one the root is 40 times as old, and its theta a fiftieth as large."""
    settings = {"data": {"path": str(shared / NEOLAMPROLOGUS)}, "mcmc": {"seed": seed}}
    summary = snapp_py.run(settings, overrides=["mcmc.max_time=3m"]).summary
    means = {name: row["mean"] for name, row in summary["parameters"].items()}
    assert summary["converged"]
    assert means["root_height"] < means["theta[root]"]


@pytest.mark.statistical
def test_networks_found_from_the_lower_mode_include_rival_events_in_the_higher(shared):
    data, flow = {"path": str(shared / NEOLAMPROLOGUS)}, {"gene_flow": {"max_events": 1}}
    analysis = prepare(read_config({"data": data, "model": flow}))
    trees = (end.parameters for end in independent_ends(analysis, 16))
    old = next(one for one in trees if one.heights[-1] > 20 * one.tree.thetas[-1])
    modes = search_networks(one_by_one(FlowModel(analysis.spec)), [old], 1, lambda done: None)
    assert len({one.shape for one in modes[:5]}) == 5
    assert all(one.mode.heights[-1] < one.mode.tree.thetas[-1] for one in modes[:5])
