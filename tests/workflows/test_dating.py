import math

import numpy as np
import pytest
from scipy import integrate, stats

import snapp_py
from snapp_py.inference import diagnostics
from snapp_py.phylogeny.files import read_species_tree
from snapp_py.workflows.analysis import prepare, read_config
from snapp_py.workflows.init.init import init_config
from snapp_py.workflows.run import prior_draws
from snapp_py.workflows.run import run as run_module
from snapp_py.workflows.run.run import run_info_with_calibrations
from snapp_py.workflows.summarize import summarize_logs
from tests.workflows.runs import HARD4, REFERENCE, assert_same_draws, overrides, short_run
from tests.workflows.test_posteriors import (
    POSTERIORS,
    STANDARD_ERRORS,
    assert_mean,
    converged_run,
    presence,
)

ROOT = "[{species: all, age: {lognormal: {mean: 10, log_sd: 0.2}}}]"
DATED = {
    "priors__calibrations": ROOT,
    "priors__birth_rate": "auto",
    "model__time_unit": "Ma",
    "model__generation_time": 4,
}


def analysis_with(**changes):
    return prepare(read_config(HARD4, overrides(**changes)))


@pytest.mark.parametrize(
    ("age", "density"),
    [
        ("{normal: {mean: 10, sd: 3}}", stats.norm(10, 3).pdf),
        ("{uniform: {low: 1, high: 12}}, offset: 2", stats.uniform(3, 11).pdf),
    ],
)
def test_the_effective_prior_is_the_calibration_times_yules(age, density, whole_effective_priors):
    calibration = f"[{{species: all, age: {age}}}]"
    analysis = analysis_with(priors__calibrations=calibration, priors__birth_rate=0.2)
    found = run_info_with_calibrations(analysis).calibrations[0]["effective_prior"]

    def moment(power):
        def integrand(t):
            return t**power * density(t) * math.exp(-0.4 * t) * (1 - math.exp(-0.2 * t)) ** 2

        return integrate.quad(integrand, 0, 40, points=[3, 14])[0]

    assert found["mean"] == pytest.approx(
        moment(1) / moment(0), abs=STANDARD_ERRORS * found["mcse"]
    )
    assert found["mcse"] < 0.2


def test_a_fixed_clock_only_changes_the_unit():
    dated = short_run(priors__clock_rate=0.001, priors__birth_rate=0.05, mcmc__draws=300)
    reference = POSTERIORS["hard4"]["importance_sampling"]
    for name, factor in ("root_height", 1000), ("theta[root]", 1):
        known = reference["parameters"][name]
        error = factor * known["sd"] / math.sqrt(reference["effective_samples"])
        assert_mean(dated.scalars[name], factor * known["mean"], error, name)


def test_draws_obey_constraints_that_the_data_dislike():
    stem = "{species: [A, D], node: stem, age: {uniform: {low: 4, high: 5}}, name: split}"
    posterior = short_run(priors__calibrations=f"[{stem}]", priors__birth_rate="auto")
    assert np.all(presence(posterior, "A,D"))
    for chain in posterior.chains:
        stems = [
            heights[topology.parents[topology.node_of[0b1001]]]
            for topology, heights in zip(chain.topologies, chain.heights, strict=True)
        ]
        np.testing.assert_array_equal(stems, chain.scalars["age[split]"])
        assert 4 < min(stems) < max(stems) < 5


def test_population_sizes_and_a_config_that_repeats_without_the_constraint_file(tmp_path):
    (tmp_path / "c.txt").write_text("lognormal(0,10,0.2) crown A,B,C,D\nmonophyletic NA B,C\n")
    posterior = short_run(tmp_path / "run", **DATED | {"priors__calibrations": tmp_path / "c.txt"})
    theta, clock, size = (
        np.array(posterior.scalars[name])
        for name in ("theta[B]", "clock_rate", "population_size[B]")
    )
    np.testing.assert_allclose(size, theta / (4 * clock * 4 / 1e6))
    assert posterior.summary["time_unit"] == "Ma"
    [root] = [clade for clade in posterior.summary["clades"] if len(clade["species"]) == 4]
    at_root = np.mean(posterior.scalars["population_size[root]"])
    assert root["population_size_mean"] == pytest.approx(at_root)
    assert "effective prior" in posterior.text()
    (tmp_path / "c.txt").unlink()
    assert_same_draws(posterior, snapp_py.run(tmp_path / "run" / "config.yaml"))
    assert snapp_py.summarize([tmp_path / "run"]).summary["parameters"].keys() == set(
        posterior.scalars
    )


def test_loglik_takes_ages_under_a_fixed_clock():
    tree = REFERENCE / "hard4.nwk"
    text = "((A[0.01]:{0},B[0.01]:{0})[0.01]:{0},(C[0.01]:{0},D[0.01]:{0})[0.01]:{0})[0.01];"
    in_ages = snapp_py.loglik(HARD4, text.format(5), overrides=["priors.clock_rate=0.001"])
    in_mutations = snapp_py.loglik(HARD4, text.format(0.005))
    assert in_ages["log_likelihood"] == pytest.approx(in_mutations["log_likelihood"], rel=1e-12)
    with pytest.raises(snapp_py.InputError, match="fixed clock rate"):
        snapp_py.loglik(HARD4, tree, overrides=[f"priors.calibrations={ROOT}"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"priors__clock_rate": "one_over_x"}, "no calibration has an age"),
        ({"model__generation_time": 3}, "Set model.time_unit"),
        ({"model__time_unit": "ma"}, "is Ma, but nothing dates the tree"),
        (
            {
                "priors__clock_rate": "one_over_x",
                "priors__birth_rate": "one_over_x",
                "priors__calibrations": "[{species: all, age: {uniform: {low: 0, high: 9}}}]",
            },
            "pull all ages towards zero",
        ),
        (
            {"tree__start": REFERENCE / "hard4.nwk", "priors__calibrations": "[{species: [A, D]}]"},
            "breaks the constraint on a clade of A, D",
        ),
        (
            {
                "tree__start": REFERENCE / "hard4.nwk",
                "tree__fix": "heights",
                "priors__calibrations": "[{species: all, age: {uniform: {low: 5, high: 9}}}]",
            },
            "breaks the constraint on the root",
        ),
    ],
)
def test_what_cannot_be_dated_is_refused(changes, words):
    with pytest.raises(snapp_py.InputError, match=words):
        analysis_with(**changes)


def test_the_mode_has_ages():
    result = snapp_py.fit(HARD4, method="map", starts=1, overrides=overrides(**DATED))
    assert 5 < result["branches"][-1]["age"]["estimate"] < 15


def snapp_preps_model(folder):
    return {
        "data": {"path": folder / "snps.vcf.gz", "species": folder / "pops.txt"},
        "model": {"linked_theta": True},
        "priors": {
            "calibrations": folder / "constraints.txt",
            "clock_rate": "one_over_x",
            "birth_rate": "one_over_x",
            "theta": {"inverse_gamma": {"shape": 1, "scale": 2e-9}},
        },
    }


@pytest.mark.statistical
@pytest.mark.parametrize("source", ["xml", "vcf", "vcf with default priors"])
def test_zostera_gives_the_authors_posterior(shared, tmp_path, source):
    folder = shared / "real" / "zostera"
    config = snapp_preps_model(folder)
    if source == "xml":
        init_config(folder / "snapp.xml", config := tmp_path / "a.yaml")
    elif "default" in source:
        config["priors"] = {"calibrations": folder / "constraints.txt"}
    posterior = converged_run(config)
    means = {name: np.mean(values) for name, values in posterior.scalars.items()}
    assert means["individual_log_likelihood"] == pytest.approx(-13700.5, abs=1.5)
    assert means["root_height"] == pytest.approx(11.10, rel=0.02)
    assert means["clock_rate"] == pytest.approx(0.00606, rel=0.05)
    theirs = read_species_tree(folder / "combine.tre", posterior.species).tree.topology
    assert posterior.mcc.tree.topology == theirs


@pytest.mark.statistical
def test_cichlids_give_the_authors_posterior(shared, tmp_path):
    folder = shared / "real" / "cichlid"
    init_config(folder / "snapp.xml", tmp_path / "a.yaml")
    posterior = converged_run(tmp_path / "a.yaml")
    theirs = summarize_logs(folder / "snapp.log")[1]
    for name in ("individual_log_likelihood", "root_height", "clock_rate"):
        known = np.array(theirs[name])
        error = known.std() / math.sqrt(diagnostics.mean_ess(known))
        assert_mean(posterior.scalars[name], known.mean(), error, name)


def test_another_credible_level_narrows_the_effective_prior_too(tmp_path):
    wide = short_run(tmp_path, **DATED).summary["calibrations"][0]["effective_prior"]
    summary = snapp_py.summarize(tmp_path, credible_level=0.5).summary
    narrow = summary["calibrations"][0]["effective_prior"]
    inside = [narrow["hpd_low"] <= age <= narrow["hpd_high"] for age in wide["quantiles"]]
    assert sum(inside) in (50, 51, 52)


def test_a_rate_alone_cannot_date_snps():
    assert "cannot date" in analysis_with(priors__clock_rate=0.001).warnings[0]
    counted = analysis_with(priors__clock_rate=0.001, model__ascertainment="{felsenstein: 9000}")
    assert counted.warnings == []


def test_the_effective_priors_are_sampled_once_per_run(tmp_path, monkeypatch):
    calls, records = [], run_module.calibration_records
    monkeypatch.setattr(
        run_module, "calibration_records", lambda *given: calls.append(1) or records(*given)
    )
    monkeypatch.setattr(prior_draws, "DRAWS", 20)
    posterior = short_run(
        tmp_path,
        priors__calibrations="[{species: all, age: {normal: {mean: 10, sd: 1}}}]",
        output__groups="[prior]",
        output__predictive_checks=False,
    )
    assert "prior" in posterior.to_xarray().children
    assert posterior.summary["calibrations"][0]["effective_prior"]["mean"] > 0
    assert len(calls) == 1
