import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from snapp_py.cli import loglik
from snapp_py.cli.main import main
from snapp_py.config.compute import ComputeConfig
from snapp_py.config.loader import dump_config, load_config
from snapp_py.errors import InputError
from snapp_py.likelihood.cost import LikelihoodCost, likelihood_cost
from snapp_py.likelihood.likelihood import Likelihood, LikelihoodSettings
from snapp_py.likelihood.sites import RateClasses, SiteRates
from snapp_py.phylogeny.species_tree import SpeciesTree
from snapp_py.phylogeny.yule import yule_tree
from snapp_py.simulation.markers import simulate_markers
from snapp_py.simulation.settings import Settings
from snapp_py.workflows import allotment
from snapp_py.workflows.allotment import TooLarge, allot
from snapp_py.workflows.describe import describe_data
from snapp_py.workflows.forecast import Forecast
from tests.workflows.runs import HARD4, assert_same_draws, short_run

GB = 1e9
#: Each worker takes about 1.2 GB, and could use a cache of 2 GB.
LARGE = Forecast(LikelihoodCost(1, 1.0, 1.0, GB, 2 * GB), 1.0, False, 0.0, 0.0, GB)


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(allotment, "allowed_cores", lambda: 8)


@pytest.mark.parametrize(("memory", "workers"), [(100, 4), (7, 4), (5, 3), (1.5, 1)])
def test_automatic_workers_and_caches_are_lowered_to_fit(memory, workers, eight_cores):
    found = allot(LARGE, ComputeConfig(memory=f"{memory}GB"), tasks=4)
    assert found.workers == workers
    assert found.compute.workers == ("auto" if workers == 4 else workers)
    assert found.peak_bytes <= memory * GB
    assert found.cache_bytes * workers <= memory * GB / 4
    assert bool(found.notes) == (memory < 100)


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"memory": "1GB"}, "use fewer sites"),
        ({"memory": "3GB", "workers": 4}, "lower compute.workers"),
        ({"memory": "3GB", "cache": "2GB"}, "lower compute.cache"),
    ],
)
def test_what_the_user_set_is_refused_and_never_lowered(settings, remedy, eight_cores):
    with pytest.raises(TooLarge, match=remedy):
        allot(LARGE, ComputeConfig(**settings), tasks=4)


@pytest.mark.parametrize("command", ["run", "fit", "loglik", "evidence"])
def test_a_job_beyond_its_allocation_is_refused(command, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    monkeypatch.setattr(Likelihood, "__init__", None)
    further = {"loglik": ["--tree", HARD4.with_suffix(".nwk")], "fit": []}
    arguments = [command, HARD4, *further.get(command, ["--out", tmp_path / "out"])]
    assert main(list(map(str, arguments))) == 2
    assert "the SLURM job allows 100 MB. Ask for more with sbatch" in capsys.readouterr().err


def test_data_tells_of_a_refusal_and_of_the_missing_map(tmp_path):
    doses = np.random.default_rng(0).integers(3, size=(700, 40))
    rows = (f"s{number} {''.join(map(str, row))}" for number, row in enumerate(doses))
    (tmp_path / "a.phy").write_text("\n".join(["700 40", *rows, ""]))
    alone = {"species": {"regex": ".+"}}
    cost = describe_data(tmp_path / "a.phy", settings=alone, overrides=["compute.memory=2GB"])[
        "cost"
    ]
    assert cost["memory_bytes"] > 2 * GB
    assert "give their species in data.species" in cost["memory_problem"]
    assert describe_data(HARD4)["cost"]["memory_problem"] is None


def test_the_cache_changes_no_draw():
    assert_same_draws(short_run(), short_run(compute__cache=0))


def test_sizes_need_a_unit_and_survive_saving(tmp_path):
    config = load_config(HARD4, ["compute.memory=1.5 gb", "compute.cache=0"])
    (tmp_path / "saved.yaml").write_text(dump_config(config))
    saved = load_config(tmp_path / "saved.yaml").compute
    assert (saved.memory, saved.cache) == (1.5 * GB, 0)
    with pytest.raises(InputError, match="such as 500MB"):
        load_config(HARD4, ["compute.memory=8"])
    with pytest.raises(InputError, match="not an empty value"):
        load_config(HARD4, ["compute.memory="])


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        ImportError("libfoo.so: failed to map segment from shared object"),
        RuntimeError("can't start new thread"),
    ],
)
def test_a_lack_of_memory_ends_in_a_message_however_it_shows(error, monkeypatch, capsys):
    def fail(arguments):
        raise SystemError("a kernel returned a result with an error set") from error

    monkeypatch.setattr(loglik, "execute", fail)
    assert main(["loglik", str(HARD4), "--tree", "any"]) == 2
    assert "not enough memory" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("species", "samples", "sites", "categories"),
    [(30, 2, 1500, 1), (6, 4, 20_000, 1), (8, 3, 3000, 4), (2, 600, 200, 1)],
)
def test_a_likelihoods_memory_is_predicted_within_a_factor_of_two(
    species, samples, sites, categories
):
    rng = np.random.default_rng(1)
    tree = SpeciesTree(*yule_tree(species, 200.0, rng), np.full(2 * species - 1, 0.005))
    counts = simulate_markers(tree, samples, Settings(sites=sites, missing=0.1), rng).counts
    settings = LikelihoodSettings(rate_classes=RateClasses(categories), equal_rates=True)

    def use(settings, counts):
        likelihood = Likelihood(counts, settings)
        for factor in (1.0, 2.0, 0.5):
            likelihood(tree._replace(thetas=factor * tree.thetas), SiteRates())
            likelihood.gradient()
            likelihood.accept()

    use(replace(settings, cache_bytes=0), counts.select(np.arange(20)))  # loads the kernels
    tracemalloc.start()
    try:
        use(settings, counts)
        measured = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    cost = likelihood_cost(counts, settings, tree)
    assert 0.5 < (cost.own_bytes + cost.cache_bytes) / measured < 2


def test_predicted_times_follow_the_machines_speed_and_memory_does_not(monkeypatch):
    costs = []
    for factor in (1.0, 3.0):
        monkeypatch.setattr("snapp_py.workflows.forecast.slowness", lambda factor=factor: factor)
        costs.append(describe_data(HARD4)["cost"])
    fast, slow = costs
    for name in ("run_cpu_seconds", "evaluation_seconds"):
        assert slow[name] == pytest.approx(3 * fast[name])
    assert slow["memory_bytes"] == fast["memory_bytes"]
