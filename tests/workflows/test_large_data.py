"""Runs on data that are large enough for a surrogate likelihood, or for a bent ridge."""

import json
from pathlib import Path

import numpy as np
import pytest

import snapp_py
from snapp_py.cli.main import main
from snapp_py.inference import diagnostics
from snapp_py.inference.mcmc import screening
from snapp_py.inference.optimize import global_search
from snapp_py.inference.surrogate import training
from snapp_py.results.scalars import columns_of
from snapp_py.storage import checkpoint
from snapp_py.workflows.run import coordinator
from tests.inference.gaussians import STANDARD_ERRORS
from tests.workflows.runs import arguments, assert_same_draws, chain_files, fill_the_disk, overrides

QUICK = {"output__predictive_checks": "false", "model__linkage": "none"}
TABLE_1 = {"priors__theta": "{gamma: {shape: 1, rate: 200}}", "priors__birth_rate": 50}
#: Two of its branches are in doubt.
TREE = "((((A:0.004,B:0.004):0.0001,C:0.0041):0.003,D:0.0071):0.0001,(E:0.003,F:0.003):0.0042);"


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    (folder / "tree.nwk").write_text(TREE)
    options = [
        "--theta",
        "0.005",
        "--samples",
        "2",
        "--sites",
        "2500",
        "--missing",
        "0.2",
        "--seed",
        "1",
    ]
    files = ["--tree", str(folder / "tree.nwk"), "--out", str(folder / "data.treemix")]
    assert main(["simulate", *files, *options]) == 0
    return folder / "data.yaml"


def run(config, out=None, resume=False, **changes):
    return snapp_py.run(config, out, overrides=overrides(**QUICK | changes), resume=resume)


def has_coreset(folder):
    return json.loads((folder / "checkpoint.json").read_text())["coreset"] is not None


@pytest.fixture(scope="module")
def whole(config, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return folder, run(config, folder)


def test_the_logs_have_the_exact_likelihood(config, whole, tmp_path):
    folder, posterior = whole
    assert has_coreset(folder)
    assert "Christen JA, Fox C (2005)" in (folder / "report.html").read_text()
    assert posterior.summary["acceptance"]["surrogate"] > training._USELESS
    last = (folder / "chain-1.trees").read_text().splitlines()
    (tmp_path / "last.trees").write_text(
        "\n".join(
            line for line in last if not line.lstrip().startswith("tree ") or line is last[-2]
        )
    )
    exact = snapp_py.loglik(config, tmp_path / "last.trees")["log_likelihood"]
    assert posterior.chains[0].scalars["log_likelihood"][-1] == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(
    "failing", [15, *(pytest.param(n, marks=pytest.mark.slow) for n in (14, 27))]
)
def test_a_run_that_stops_around_a_refit_resumes_exactly(
    config, whole, tmp_path, monkeypatch, failing
):
    fill_the_disk(monkeypatch, failing)
    with monkeypatch.context() as one_iteration_per_round:
        one_iteration_per_round.setattr(coordinator, "_ROUND_SECONDS", 0.0)
        assert main(arguments(tmp_path, config, **QUICK)) == 2
    run(config, tmp_path, resume=True)
    assert chain_files(tmp_path) == chain_files(whole[0])


@pytest.mark.slow
def test_the_draws_do_not_depend_on_the_workers(config, whole):
    assert_same_draws(run(config, compute__workers=2), whole[1])


def test_it_can_be_turned_off(config, tmp_path):
    assert "surrogate" not in run(config, tmp_path, mcmc__surrogate="false").summary["acceptance"]
    assert not has_coreset(tmp_path)


@pytest.mark.parametrize(
    "changes",
    [
        {
            "tree__fix": "heights",
            "priors__theta": 0.005,
            "priors__birth_rate": "{gamma: {shape: 2, rate: 0.01}}",
        },
        {"tree__fix": "heights", "model__linked_theta": "true"},
        {"tree__fix": "topology", "model__rate_variation": "{categories: 2, invariable: estimate}"},
        {"model__ascertainment": "{min_count: 2}", "model__missing_data": "snapp"},
    ],
    ids=["nothing in the likelihood", "one theta", "rates", "filter"],
)
def test_other_models_move_on_a_surrogate_or_do_without(config, changes):
    start = {"tree__start": config.with_name("tree.nwk"), "mcmc__chains": 1}
    acceptance = run(config, **start | changes).summary["acceptance"]
    assert ("surrogate" in acceptance) == ("priors__theta" not in changes)
    assert acceptance["hamiltonian"] * acceptance.get("surrogate", 1) > training._USELESS


def test_a_useless_surrogate_is_given_up(config, tmp_path, monkeypatch):
    monkeypatch.setattr(screening, "accepts", lambda log_ratio, rng: False)
    assert np.ptp(run(config, tmp_path).chains[0].heights[:, -1]) > 0
    assert not has_coreset(tmp_path)


def test_a_search_that_begins_on_a_subsample_ends_at_the_same_mode(
    config, whole, tmp_path, monkeypatch
):
    monkeypatch.setattr(global_search, "ROUGH_PATTERNS", 200)
    run(config, tmp_path, mcmc__warmup=1, mcmc__draws=1)
    found, expected = (
        checkpoint.Checkpoint.read(folder / "checkpoint.json").states[0].modes[0]
        for folder in (tmp_path, whole[0])
    )
    assert found.log_density == pytest.approx(expected.log_density, abs=0.1)


@pytest.fixture(scope="module")
def one_haploid_each(tmp_path_factory):
    folder, tree = (
        tmp_path_factory.mktemp("ridge"),
        Path(__file__).parents[2] / "simulate/trees/easy4.nwk",
    )
    options = ["--samples", "1", "--ploidy", "1", "--sites", "100000", "--seed", "1"]
    assert (
        main(["simulate", "--tree", str(tree), "--out", str(folder / "data.treemix"), *options])
        == 0
    )
    return folder / "data.yaml"


def test_a_run_on_a_bent_ridge_follows_it_and_resumes_exactly(one_haploid_each, tmp_path):
    settings = {"mcmc__chains": 1, "mcmc__warmup": 10, **TABLE_1}
    whole = run(one_haploid_each, **settings)
    assert whole.summary["acceptance"]["along_scale_ridge"] > 0
    assert whole.summary["acceptance"]["along_root_ridge"] > 0
    run(one_haploid_each, tmp_path, mcmc__draws=7, **settings)
    assert_same_draws(run(one_haploid_each, tmp_path, resume=True, **settings), whole)


@pytest.mark.statistical
def test_a_run_on_a_bent_ridge_converges_within_a_few_thousand_draws(one_haploid_each):
    settings = {"mcmc__warmup": 200, "mcmc__draws": 2000, **TABLE_1}
    assert run(one_haploid_each, **settings).converged


@pytest.mark.statistical
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"model__ascertainment": "{felsenstein: 40000}", "model__mutation": "estimate"},
        {
            "model__genotyping_error": "estimate",
            "model__linkage": 0.5,
            "mcmc__coupling": "{chains: 2}",
        },
    ],
    ids=["plain", "constant sites", "errors, power and heat"],
)
def test_the_posterior_is_that_of_exact_moves(config, changes):
    long = {"mcmc__warmup": 200, "mcmc__draws": 1000} | changes
    cheap, exact = (run(config, **long, mcmc__surrogate=on) for on in ("true", "false"))
    assert cheap.summary["acceptance"]["surrogate"] > 0.6

    def series(posterior):
        trees = posterior.tree_sample
        columns = {
            n: np.array(v) for n, v in columns_of(posterior.species, posterior.chains).items()
        }
        common = [
            c for c in exact.tree_sample.clades if 0.05 < exact.tree_sample.probability(c) < 0.95
        ]
        assert common
        return columns | {c: np.array(trees.by_chain(trees.presence(c)), float) for c in common}

    first, second = series(cheap), series(exact)
    for name in first:
        variance = sum(own[name].var() / diagnostics.mean_ess(own[name]) for own in (first, second))
        assert abs(first[name].mean() - second[name].mean()) < STANDARD_ERRORS * variance**0.5, name
