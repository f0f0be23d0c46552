"""`run` with `model.gene_flow`."""

import json
import re
import shutil

import numpy as np
import pytest
import xarray

import snapp_py
from snapp_py.cli.main import main
from snapp_py.errors import InputError
from snapp_py.phylogeny.networks.files import read_history
from snapp_py.records.summary import Summary
from tests.declared_types import mismatches
from tests.workflows import genotype_data
from tests.workflows.genotype_data import config, vcf
from tests.workflows.runs import assert_same_draws, chain_files
from tests.workflows.test_networks import GAMMA, PULSE, THREE, dataset, markers

ONE = {"max_events": 1}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("pulse")
    settings = config(vcf(markers(), root), draws=60, checks=True, gene_flow=ONE)
    settings["mcmc"]["warmup"] = 10
    settings["output"]["groups"] = ["log_likelihood"]
    snapp_py.run(settings, root / "run")
    return root / "run"


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_pulse_is_found_and_the_misfit_goes(folder):
    summary = summary_in(folder)
    flow = summary["gene_flow"]
    event = flow["events"][0]
    assert flow["event_count"] == {"0": 0.0, "1": 1.0}
    assert flow["event_count_prior"] == pytest.approx({"0": 0.8, "1": 0.2})
    assert (event["recipient"], [s["sister"] for s in event["sources"]]) == (["B"], [["A"], ["C"]])
    assert event["probability"] > 0.9
    minor = event["sources"][1]
    width = minor["gamma_hpd_high"] - minor["gamma_hpd_low"]
    assert minor["gamma_mean"] == pytest.approx(GAMMA, abs=width)  # four standard deviations
    assert width < 0.15
    assert summary["mcc_topology"] == "((A,B),(C,D));"
    assert summary["predictive_checks"]["flagged"] == 0
    assert summary["predictive_checks_without_flow"]["kinds"]["abba_baba"]["flagged"] > 0
    assert "gdi" not in summary
    assert not any("gamma's interval may be" in note for note in summary["notes"])
    assert not mismatches(summary, Summary)


def test_the_events_are_in_every_output(folder, capsys):
    summary = summary_in(folder)
    assert snapp_py.summarize([folder]).summary["gene_flow"] == summary["gene_flow"]
    assert main(["summarize", str(folder)]) == 0
    assert "The data support gene flow" in capsys.readouterr().out
    assert "Trees and networks were sampled together" in (folder / "report.html").read_text()
    species, network = read_history(folder / "most-probable-network.nwk")
    assert (sorted(species), len(network.gammas)) == (list("ABCD"), 1)
    with xarray.open_datatree(folder / "posterior.nc") as groups:
        assert (groups["posterior"]["event_count"] == 1).all()


def test_the_sites_log_likelihoods_are_those_of_the_network(folder):
    posterior = snapp_py.summarize([folder])
    with xarray.open_datatree(folder / "posterior.nc") as groups:
        [by_site] = groups["log_likelihood"].data_vars.values()
        found, draws = by_site.sum(by_site.dims[2:]).values, by_site["draw"].values
    expected = np.array(posterior.scalars["log_likelihood"])[:, draws]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(
    "damage",
    [
        lambda cells, row: cells[:-6],
        lambda cells, row: cells[:-1],
        lambda cells, row: cells[:-6] + ["nan"] * 6 if row == 3 else cells,
        lambda cells, row: [*cells[:-5], "7", *cells[-4:]] if row == 3 else cells,
    ],
)
def test_damaged_events_are_refused(folder, tmp_path, damage):
    path = shutil.copytree(folder, tmp_path / "run") / "chain-1.sampler"
    rows = [line.split("\t") for line in path.read_text().splitlines()]
    path.write_text("".join("\t".join(damage(own, at)) + "\n" for at, own in enumerate(rows)))
    with pytest.raises(InputError, match="events of gene flow are damaged"):
        snapp_py.summarize([path.parent])


def test_without_flow_none_is_found():
    data = genotype_data.dataset(genotype_data.markers(3000))
    settings = config(draws=80, gene_flow=ONE)
    summary = snapp_py.run(settings, data=data, overrides=["mcmc.warmup=10"]).summary
    assert summary["gene_flow"]["event_count"]["0"] > 0.5
    assert summary["gene_flow"]["findings"][0].startswith("The data do not support gene flow")
    assert "gdi" in summary


def test_a_tree_run_that_misfits_names_the_setting():
    summary = snapp_py.run(config(draws=30, checks=True), data=dataset()).summary
    assert any("model.gene_flow" in warning for warning in summary["warnings"])


@pytest.mark.slow
def test_a_dated_coupled_run_with_every_setting_resumes_exactly(tmp_path):
    data = vcf(markers(1000, THREE, sites_per_locus=10, missing=0.02), tmp_path)
    model = {"inbreeding": "estimate", "genotyping_error": 1e-4, "linkage": 0.5}
    settings = config(data, draws=4, gene_flow=ONE, **model)
    ages = [{"species": "all", "age": {"uniform": {"low": 4, "high": 6}}, "name": "all"}]
    settings["priors"], longer = {"calibrations": ages}, ["mcmc.draws=8"]
    settings["mcmc"]["coupling"] = {"chains": 2}
    snapp_py.run(settings, tmp_path / "parts")
    resumed = snapp_py.run(settings, tmp_path / "parts", resume=True, overrides=longer)
    whole = snapp_py.run(settings, tmp_path / "whole", overrides=[*longer, "compute.workers=2"])
    assert_same_draws(resumed, whole)
    assert chain_files(tmp_path / "parts") == chain_files(tmp_path / "whole")
    assert any("gamma's interval may be" in note for note in resumed.summary["notes"])
    assert any(chain.flows(draw) for chain in resumed.chains for draw in range(8))
    assert all(((chain > 4) & (chain < 6)).all() for chain in resumed.scalars["age[all]"])
    for change in ("model.gene_flow=null", "model.gene_flow.max_events=2"):
        with pytest.raises(InputError, match=r"model\.gene_flow"):
            snapp_py.run(settings, tmp_path / "parts", resume=True, overrides=[*longer, change])


def test_a_run_of_trees_does_not_resume_with_gene_flow(tmp_path):
    settings = config(vcf(markers(200), tmp_path), draws=4)
    snapp_py.run(settings, tmp_path / "run")
    with pytest.raises(InputError, match=r"model\.gene_flow"):
        snapp_py.run(settings, tmp_path / "run", resume=True, overrides=["model.gene_flow={}"])


@pytest.mark.parametrize("fix", ["topology", "heights"])
def test_events_are_sampled_on_a_fixed_tree(fix, tmp_path):
    (path := tmp_path / "tree.nwk").write_text("((A:4,B:4):6,(C:5,D:5):5);")
    settings = config(draws=20, gene_flow=ONE) | {"tree": {"start": str(path), "fix": fix}}
    settings["priors"] = {"clock_rate": 0.001} if fix == "heights" else {}
    flow = snapp_py.run(settings, data=dataset(), overrides=["mcmc.warmup=5"]).summary["gene_flow"]
    assert flow["events"][0]["recipient"] == ["B"]


@pytest.mark.parametrize(
    ("command", "overrides", "words"),
    [
        (snapp_py.fit, [], "`fit` cannot"),
        (snapp_py.evidence, [], "`evidence` cannot"),
        (snapp_py.run, ["mcmc.sampler=classic"], "hamiltonian sampler"),
        (snapp_py.run, ["model.engine=lineage"], "moran engine"),
        (snapp_py.run, ["priors.gamma=given"], "gamma cannot be fixed"),
        (snapp_py.run, ["mcmc.weights={hamiltonian: 0}"], "Hamiltonian steps"),
        (snapp_py.run, ["mcmc.weights={add_or_remove_event: 0}"], "needs add_or_remove_event"),
        (snapp_py.run, ["model.gene_flow.max_events=0"], "max_events"),
        (snapp_py.run, ["model.gene_flow.prior_odds=0"], "prior_odds"),
        (snapp_py.run, ["tree.start=NETWORK"], "finds its own events"),
    ],
)
def test_what_cannot_go_with_it_is_refused(command, overrides, words, tmp_path):
    (path := tmp_path / "network.nwk").write_text(PULSE)
    overrides = [one.replace("NETWORK", str(path)) for one in overrides]
    with pytest.raises(InputError, match=re.escape(words)):
        command(config(gene_flow=ONE), data=dataset(300), overrides=overrides)
