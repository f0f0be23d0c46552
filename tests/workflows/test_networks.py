"""`run`, `fit` and `evidence` on a given network."""

import functools
import json
import math
import re

import numpy as np
import pytest
import xarray
from scipy import stats
from scipy.special import logsumexp

import snapp_py
from snapp_py.cli.main import main
from snapp_py.data.genotype_array import dataset_from_genotypes
from snapp_py.errors import InputError
from snapp_py.likelihood.likelihood import Likelihood, LikelihoodSettings
from snapp_py.likelihood.sites import SiteRates
from snapp_py.phylogeny.networks.demes_writing import demes_yaml
from snapp_py.phylogeny.networks.files import parse_history
from snapp_py.report.terminal.fit import render
from snapp_py.simulation.markers import simulate_markers
from snapp_py.simulation.settings import Settings
from snapp_py.workflows.analysis import prepare, read_config
from tests.workflows import genotype_data
from tests.workflows.genotype_data import config, vcf
from tests.workflows.runs import assert_same_draws

GAMMA, THETA = 0.3, 0.004
PULSE = "((A:0.004,(B:0.001)#H1[&gamma=0.7]:0.003):0.006,((C:0.001,#H1:0):0.004,D:0.005):0.005);"
SHAPE = "((A,(B)#H1),((C,#H1),D));"
RECENT = "((A:0.004,(B:0.0002)#H1[&gamma=0.8]:0.0038):0.016,(C:0.0002,#H1:0):0.0198);"
THREE = "((A:0.004,(B:0.001)#H1[&gamma=0.7]:0.003):0.006,(C:0.003,#H1:0.002):0.007);"


def truth(text=PULSE):
    network = parse_history(text, sorted(re.findall(r"\b([A-D]):", text))).demography
    return network._replace(thetas=np.full(len(network.thetas), THETA))


@functools.cache
def markers(sites=5000, text=PULSE, **settings):
    return simulate_markers(
        truth(text), 2, Settings(sites=sites, **settings), np.random.default_rng(1)
    )


def dataset(*arguments, **settings):
    made = markers(*arguments, **settings)
    return dataset_from_genotypes(made.genotypes, made.individuals, {"field": 1})


@pytest.fixture
def given(tmp_path):
    def settings(text=PULSE, fix="topology", priors=None, **others):
        (path := tmp_path / "given.txt").write_text(text)
        return config(**others) | {"tree": {"start": str(path), "fix": fix}, "priors": priors or {}}

    return settings


def linked_pulse(seed):
    """A recent pulse from a distant donor, in loci of 40 SNPs."""
    settings = Settings(sites=8000, sites_per_locus=40)
    made = simulate_markers(truth(RECENT), 2, settings, np.random.default_rng(seed))
    return dataset_from_genotypes(
        made.genotypes, made.individuals, {"field": 1}, blocks={"sites": 40}
    )


def linkage(settings, data):
    return prepare(read_config(settings, (), data), data).linkage


def advised_power(found):
    advice = re.search(r"model.linkage to ([\d.]+) ", " ".join(found.warnings))
    return float(advice[1]) if advice else found.power


def test_linkage_lowers_the_power_for_gamma_or_warns_of_it(given):
    data = linked_pulse(1)
    tree, flow = linkage(config(), data), linkage(config(gene_flow={"max_events": 2}), data)
    assert flow.power < tree.power < 1
    assert not tree.warnings + flow.warnings
    network = linkage(given(RECENT), data)
    assert advised_power(network) < network.power == tree.power
    no_flow = genotype_data.markers(4000, sites_per_locus=40)
    data = genotype_data.dataset(no_flow, blocks={"sites": 40})
    assert linkage(config(gene_flow={"max_events": 2}), data).power == linkage(config(), data).power


@pytest.mark.statistical
def test_the_advised_power_gives_gamma_its_true_variance_and_the_trees_does_not(given):
    replicates, estimates, variances = 200, [], []
    for seed in range(replicates):
        data = linked_pulse(seed)
        found = linkage(given(RECENT), data)
        result = snapp_py.fit(given(RECENT, linkage=found.power), data=data, starts=1)
        gamma = result["events"][0]["sources"][1]["gamma"]
        estimates.append(gamma["estimate"])
        if error := gamma["standard_error"]:  # a fit may withhold it
            variances.append([error**2, error**2 * found.power / advised_power(found)])
    of_tree, advised = (replicates - 1) * np.var(estimates, ddof=1) / np.mean(variances, axis=0)
    low, high = stats.chi2.interval(0.999, replicates - 1)
    assert low < advised < high < of_tree


def test_a_run_finds_gamma_and_writes_it_everywhere(given, tmp_path, capsys):
    settings, out = given(data=vcf(markers(), tmp_path), draws=100, checks=True), tmp_path / "run"
    summary = snapp_py.run(settings, out).summary
    gamma = summary["parameters"]["gamma[H1]"]
    assert gamma["mean"] == pytest.approx(GAMMA, abs=4 * gamma["sd"])
    assert gamma["sd"] < 0.03
    [event] = summary["gene_flow"]["events"]
    assert (event["recipient"], summary["gene_flow"]["event_count"]) == (["B"], {"1": 1.0})
    assert [(one["sister"], one["is_pulse"]) for one in event["sources"]] == [
        (["A"], False),
        (["C"], True),
    ]
    assert event["sources"][1]["gamma_mean"] == pytest.approx(gamma["mean"])
    assert f"#H1[&gamma={gamma['mean']:.4f}"[:-1] in summary["gene_flow"]["network"]
    named = {b[key] for b in summary["gene_flow"]["branches"] for key in ("theta", "base", "top")}
    assert named - {None} <= summary["parameters"].keys()
    assert summary["mcc_topology"] == "((A,B),(C,D));"
    assert "gdi" not in summary
    assert summary["predictive_checks"]["flagged"] == 0
    as_tree = snapp_py.run(config(settings["data"], 30, checks=True)).summary
    assert as_tree["predictive_checks"]["kinds"]["abba_baba"]["flagged"] > 0

    assert snapp_py.summarize([out]).summary["gene_flow"] == summary["gene_flow"]
    assert main(["summarize", str(out)]) == 0
    assert re.search(rf"C \(pulse\) +{gamma['mean']:.3f}", capsys.readouterr().out)
    assert "The species network was given" in (out / "report.html").read_text()
    with xarray.open_datatree(out / "posterior.nc") as groups:
        assert groups["posterior"]["gamma"].dims == ("chain", "draw", "event")


def test_the_major_tree_follows_the_data_and_not_the_file(given):
    wrong_way = PULSE.replace("gamma=0.7", "gamma=0.1")
    summary = snapp_py.run(given(wrong_way, draws=30), data=dataset()).summary
    assert summary["parameters"]["gamma[H1]"]["hpd_low"] > 0.5
    assert summary["mcc_topology"] == "((A,B),(C,D));"


def test_without_data_a_run_gives_the_prior(given):
    """Three, four, three and two branches follow each other, and C's or A's split comes first."""
    priors = {
        "theta": {"gamma": {"shape": 3, "rate": 500}},
        "birth_rate": 10,
        "gamma": {"beta": {"alpha": 2, "beta": 5}},
    }
    settings = given(THREE, priors=priors, draws=1000)
    found = snapp_py.run(settings, data=dataset(50, THREE), overrides=["mcmc.sample_prior=true"])
    expected = {
        "gamma[H1]": 2 / 7,
        "branch_theta[1]": 3 / 500,
        "theta[B]": 3 / 500,
        "node_height[1]": 1 / 30,
        "node_height[4]": 1 / 30 + 1 / 40 + 1 / 30 + 1 / 20,
    }
    for name, mean in expected.items():
        estimate = found.summary["parameters"][name]
        assert estimate["mean"] == pytest.approx(mean, abs=4 * estimate["mcse"]), name
        assert estimate["mcse"] < mean / 25


def test_the_evidence_is_the_priors_mean_of_the_likelihood(given):
    data, rng, birth_rate, draws = dataset(25, THREE), np.random.default_rng(2), 200, 6000
    likelihood, network = Likelihood(data.counts, LikelihoodSettings()), truth(THREE)
    logs = []
    for _ in range(draws):
        hybrid, first, second, root = np.cumsum(
            rng.exponential(1 / birth_rate / np.array([3, 4, 3, 2]))
        )
        times = np.r_[0, 0, 0, hybrid, rng.permutation([first, second]), root]
        logs.append(likelihood(network._replace(times=times, gammas=rng.random(1)), SiteRates()))
    weights = np.exp(logs - np.max(logs))
    expected, error = logsumexp(logs) - math.log(draws), stats.sem(weights) / weights.mean()
    settings = given(THREE, priors={"theta": THETA, "birth_rate": birth_rate}, draws=300)
    found = snapp_py.evidence(settings, data=data)
    assert found["reliable"]
    assert (error := math.hypot(error, found["standard_error"])) < 0.05
    assert found["log_evidence"] == pytest.approx(expected, abs=4 * error)


@pytest.mark.statistical
def test_the_evidence_favours_the_true_network_over_its_tree(given):
    network, tree = (
        snapp_py.evidence(given(text, draws=80), data=dataset())["log_evidence"]
        for text in (SHAPE, "((A,B),(C,D));")
    )
    assert network > tree + 20


@pytest.mark.parametrize(("method", "text"), [("ml", PULSE), ("ml", SHAPE), ("map", SHAPE)])
def test_a_fit_finds_gamma(given, method, text):
    result = snapp_py.fit(given(text), data=dataset(), method=method, starts=2)
    assert (result["converged"], result["starts_agreeing"]) == (True, 2)
    minor = result["events"][0]["sources"][1]
    assert minor["sister"] == ["C"]
    assert minor["gamma"]["estimate"] == pytest.approx(
        GAMMA, abs=4 * minor["gamma"]["standard_error"]
    )
    assert minor["gamma"]["standard_error"] < 0.05
    again = snapp_py.loglik({}, result["network"], data=dataset())
    assert again["log_likelihood"] == pytest.approx(result["log_likelihood"], abs=1e-6)
    at_truth = Likelihood(dataset().counts, LikelihoodSettings())(truth(), SiteRates())
    assert method == "map" or result["log_likelihood"] > at_truth
    assert "H1 from C" in render(result)
    json.dumps(result, allow_nan=False)


def test_a_dated_network_with_every_setting_resumes_exactly(given, tmp_path):
    ages = [{"species": ["C", "D"], "age": {"uniform": {"low": 4, "high": 6}}, "name": "CD"}]
    data = vcf(markers(300, sites_per_locus=10, missing=0.1), tmp_path)
    settings = given(
        priors={"calibrations": ages},
        data=data,
        draws=4,
        inbreeding="estimate",
        genotyping_error=1e-4,
        linkage=0.5,
    )
    settings["mcmc"]["coupling"], longer = {"chains": 2}, ["mcmc.draws=8"]
    snapp_py.run(settings, tmp_path / "run")
    resumed = snapp_py.run(settings, tmp_path / "run", resume=True, overrides=longer)
    assert_same_draws(resumed, snapp_py.run(settings, overrides=longer))
    assert all(((chain > 4) & (chain < 6)).all() for chain in resumed.scalars["age[CD]"])
    given(PULSE.replace("gamma=0.7", "gamma=0.6"))
    with pytest.raises(InputError, match=r"tree\.start"):
        snapp_py.run(settings, tmp_path / "run", resume=True, overrides=longer)


def test_a_demes_model_can_have_its_heights_and_gammas_fixed(given):
    text = demes_yaml(truth(), "ABCD", mutation_rate=1e-8)
    settings = given(text, "heights", {"gamma": "given", "clock_rate": 0.001}, draws=10)
    [event] = snapp_py.run(settings, data=dataset(300)).summary["gene_flow"]["events"]
    assert (event["height_mean"], event["sources"][1]["gamma_mean"]) == pytest.approx((1, GAMMA))


def test_gamma_between_parallel_edges_is_said_to_be_unknown(given):
    summary = snapp_py.run(given("((A,((B)#H1,#H1)),(C,D));", draws=100), data=dataset(300)).summary
    assert any("say little about gamma at H1" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("changes", "overrides", "words"),
    [
        ({"fix": "nothing"}, [], "Set tree.fix to topology"),
        ({"fix": "heights"}, [], "no branch lengths"),
        ({"engine": "lineage"}, [], "hamiltonian sampler"),
        ({}, ["mcmc.weights={hamiltonian: 0}"], "Only Hamiltonian steps"),
        ({}, ["priors.gamma=given"], "has no gamma"),
        ({}, ["priors.gamma={beta: {alpha: 1, beta: 9}}"], "has no gamma"),
        ({}, ["priors.calibrations=[{species: [A, D]}]"], "breaks the constraint"),
    ],
)
def test_what_cannot_go_with_a_network_is_refused(given, changes, overrides, words):
    with pytest.raises(InputError, match=words):
        snapp_py.run(given(SHAPE, **changes), data=dataset(300), overrides=overrides)


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("file", "network", "sister", "low", "high"),
    [
        ("rice/set1.treemix.gz", "((Ind,(Aus,(Aro)#H1)),(Jap,#H1));", "Jap", 0.72, 0.74),
        (
            "tanganyika/hybrids.treemix.gz",
            "(astbur,((altfas,(neocan)#H1),(telvit,#H1)));",
            "altfas",
            0.5,
            0.5,
        ),
    ],
)
def test_known_hybrids(shared, given, file, network, sister, low, high):
    settings = given(network, data={"path": str(shared / "real" / file)})
    summary = snapp_py.run(settings | {"mcmc": {"seed": 1}}).summary
    [source] = (
        one for one in summary["gene_flow"]["events"][0]["sources"] if one["sister"] == [sister]
    )
    assert summary["converged"]
    assert source["gamma_hpd_low"] <= high
    assert source["gamma_hpd_high"] >= low
