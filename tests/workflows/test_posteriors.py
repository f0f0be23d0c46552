"""Whole runs against known answers. Every tolerance is a multiple of the Monte Carlo error."""

import json
import math

import numpy as np
import pytest
from scipy import special, stats

import snapp_py
from snapp_py.inference import diagnostics
from snapp_py.inference.initial.values import starting_point
from snapp_py.inference.marginal_likelihood.ratios import fit_reference
from snapp_py.model.posterior import Model
from snapp_py.phylogeny.species_tree import tree_from_clades
from snapp_py.simulation.markers import simulate_markers
from snapp_py.simulation.settings import Settings
from snapp_py.workflows.analysis import prepare, read_config
from tests.workflows.runs import REFERENCE

POSTERIORS = json.loads((REFERENCE / "posteriors.json").read_text())
#: With some twenty comparisons a test, a sound sampler fails about once in a thousand seeds.
STANDARD_ERRORS = 4
CLASSIC = "mcmc.sampler=classic"
statistical = pytest.mark.statistical


def converged_run(config, *settings):
    posterior = snapp_py.run(config, overrides=["mcmc.seed=1", "compute.workers=1", *settings])
    assert posterior.converged
    return posterior


def assert_mean(chains, expected, its_error, name):
    values = np.array(chains, dtype=float)
    error = values.std() / math.sqrt(diagnostics.mean_ess(values)) if np.ptp(values) else 0.0
    assert abs(values.mean() - expected) <= STANDARD_ERRORS * math.hypot(error, its_error), name


def presence(posterior, names):
    clade = sum(1 << posterior.species.index(name) for name in names.split(","))
    return [[clade in tree.node_of for tree in chain.topologies] for chain in posterior.chains]


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param([], id="default"),
        pytest.param([CLASSIC], id="classic", marks=statistical),
        pytest.param(["mcmc.coupling={chains: 2, hottest: 0.4}"], id="coupled"),
        pytest.param([CLASSIC, "mcmc.target_ess=4000"], id="long classic", marks=statistical),
    ],
)
def test_hard4_matches_importance_sampling(settings):
    posterior = converged_run(REFERENCE / "hard4.yaml", *settings)
    reference = POSTERIORS["hard4"]["importance_sampling"]
    size = reference["effective_samples"]
    for name, known in reference["parameters"].items():
        values = np.array(posterior.scalars[name])
        assert_mean(values, known["mean"], known["sd"] / math.sqrt(size), name)
        squares = (values - values.mean()) ** 2
        assert_mean(squares, known["sd"] ** 2, squares.std() / math.sqrt(size), f"sd of {name}")
    for names, probability in reference["clades"].items():
        error = math.sqrt(max(probability * (1 - probability), 1 / size) / size)
        assert_mean(presence(posterior, names), probability, error, names)


def importance_sample(posterior, count):
    """Weights, root heights and root thetas. The chains only shape the proposal."""
    analysis, rng = prepare(read_config(REFERENCE / "hard4.yaml")), np.random.default_rng(0)
    model = Model(analysis.spec)
    template = starting_point(model, "random", analysis.scales, rng)
    points, log_densities = fit_reference(model, posterior.chains[0]).draw(model, count, rng)
    rows = []
    for topology, point, log_density in zip(*points, log_densities, strict=True):
        drawn, log_jacobian = model.constrain(template._replace(topology=topology), point)
        if math.isfinite(log_jacobian):
            log_weight = model.evaluate(drawn).log_posterior + log_jacobian - log_density
            rows.append((log_weight, drawn.heights[-1], drawn.tree.thetas[-1]))
    log_weights, *values = np.array(rows).T
    return special.softmax(log_weights), *values


@statistical
def test_a_long_run_of_hard4_matches_a_larger_importance_sample():
    """Spreads are held to a sample whose error is known for each moment, unlike the stored one."""
    posterior = converged_run(REFERENCE / "hard4.yaml", "mcmc.target_ess=20000")
    reference = POSTERIORS["hard4"]["importance_sampling"]
    for name, known in reference["parameters"].items():
        error = known["sd"] / math.sqrt(reference["effective_samples"])
        assert_mean(posterior.scalars[name], known["mean"], error, name)
    weights, *samples = importance_sample(posterior, 250_000)
    for name, sample in zip(("root_height", "theta[root]"), samples, strict=True):
        centre = weights @ sample
        for power in (1, 2):
            terms = (sample - centre) ** power
            error = math.sqrt(weights**2 @ (terms - weights @ terms) ** 2)
            ours = (np.array(posterior.scalars[name]) - centre) ** power
            assert_mean(ours, weights @ terms, error, f"moment {power} of {name}")


@pytest.mark.parametrize("target", [400, pytest.param(8000, marks=statistical)])
def test_hard8_matches_snapps_clades(target):
    posterior = converged_run(REFERENCE / "hard8.yaml", f"mcmc.target_ess={target}")
    reference = POSTERIORS["hard8"]["snapp"]
    for names, probability in reference["clades"].items():
        size = reference["clade_ess"].get(names, min(reference["clade_ess"].values()))
        error = math.sqrt(max(probability * (1 - probability), 1 / size) / size)
        assert_mean(presence(posterior, names), probability, error, names)


@pytest.mark.parametrize("settings", [[], [CLASSIC]], ids=["hamiltonian", "classic"])
def test_without_data_a_run_gives_the_prior(settings):
    posterior = converged_run(REFERENCE / "hard4.yaml", "mcmc.sample_prior=true", *settings)
    assert_mean(posterior.scalars["root_height"], (1 / 2 + 1 / 3 + 1 / 4) / 50, 0, "root")
    length, theta = (np.array(posterior.scalars[name]) for name in ("tree_length", "theta[root]"))
    for proportion in (0.1, 0.5, 0.9):
        assert_mean(length < stats.gamma.ppf(proportion, 3, scale=1 / 50), proportion, 0, "length")
        assert_mean(theta < stats.gamma.ppf(proportion, 2, scale=1 / 400), proportion, 0, "theta")
    assert_mean(presence(posterior, "A,D"), 4 / 18, 0, "a pair")
    assert_mean(presence(posterior, "A,B,D"), 3 / 18, 0, "a triple")


def test_two_sharp_modes_of_100_000_markers_get_equal_proportions():
    """The data are their own mirror image in A and C, as if B were a hybrid of the two."""
    tree = tree_from_clades([1, 2, 4, 3, 7], [0, 0, 0, 0.005, 0.0065], [0.006] * 5)
    half = simulate_markers(tree, 1, Settings(sites=50_000), np.random.default_rng(0)).genotypes
    data = snapp_py.dataset_from_genotypes(np.r_[half, half[:, ::-1]], species=list("ABC"))
    settings = {"seed": 1, "chains": 2, "warmup": 100, "draws": 150}
    posterior = snapp_py.run({"mcmc": settings, "compute": {"workers": 1}}, data=data)
    assert posterior.summary["acceptance"]["mode_jump"] > 0.3
    for chain in presence(posterior, "A,B"):
        assert_mean([chain], 0.5, 0, "A,B")


@statistical
@pytest.mark.parametrize("name", ["easy4", "radseq"])
def test_chains_from_random_topologies_agree(shared, name):
    posterior = converged_run(shared / "workloads" / f"{name}.yaml", "tree.start=random")
    assert posterior.convergence.clades.greatest_spread < 0.1


@statistical
def test_real_data_converge(shared):
    converged_run({"data": {"path": shared / "real" / "geckos" / "hemi129.nex"}})
    converged_run(shared / "workloads" / "zostera.yaml")
