"""A small version of each study in simulate/."""

import math
from pathlib import Path

import pytest

from snapp_py.workflows.study.design import load_plans
from snapp_py.workflows.study.replicate import perform
from snapp_py.workflows.study.runner import study

FOLDER = Path(__file__).resolve().parents[3] / "simulate"
BRIEF = "mcmc={chains: 1, warmup: 25, draws: 40}"


def small(name, out, overrides, only):
    settings = ["compute.workers=1", *overrides]
    summary = study(FOLDER / f"{name}.yaml", out, overrides=settings, only=only).summary
    assert summary["failed"] == 0
    return summary


def figures(out):
    return {file.stem for file in out.glob("*.png") if file.read_bytes().startswith(b"\x89PNG")}


def test_table1(tmp_path):
    plans = load_plans(FOLDER / "table1.yaml")
    assert (len(plans), len({plan.data_key for plan in plans})) == (208, 52)
    only = ["tree=easy4", "tree=hard4", "theta_prior=correct", "tree_prior=correct"]
    summary = small("table1", tmp_path, [BRIEF], [*only, "simulation.sites=10000"])
    easy, hard = (cell["means"] for cell in summary["cells"])
    assert easy["set_size"] == easy["truth_in_set"] == 1
    assert hard["set_size"] <= 3
    assert hard["truth_in_set"] == 1
    assert figures(tmp_path) == {"topologies", "estimates"}


def test_figure4(tmp_path):
    changes = [BRIEF, "simulation.sites=1000", 'show="theta[A]"']
    summary = small("figure4", tmp_path, changes, ["priors=correct"])
    fixed, free = (cell["parameters"] for cell in summary["cells"])
    assert "root_height" in set(free) - set(fixed)
    assert fixed["theta[A]"]["sd"] < free["theta[A]"]["sd"]
    assert abs(fixed["theta[A]"]["estimate"] - 0.006) < 4 * fixed["theta[A]"]["sd"]
    means = [summary["cells"][0]["means"][f"lineages[{n}]"] for n in ("A,B", "A,B,C", "root")]
    # The paper rounds to 0.05, and a count's standard deviation is below 1.
    assert means == pytest.approx([2.8, 2.3, 2.0], abs=0.05 + 4 / 1000**0.5)


def test_calibration_has_enough_replicates_and_every_cell_runs():
    plans = load_plans(FOLDER / "calibration.yaml", ["mcmc={chains: 1, warmup: 0, draws: 5}"])
    assert sum(p.cell.config.replicates for p in plans if p.cell.labels["model"] == "right") >= 500
    for plan in plans:
        record = perform(plan, 1)
        assert record["error"] is None
        assert {"log_likelihood", "root_height"} <= {r["parameter"] for r in record["parameters"]}


@pytest.mark.statistical
def test_calibration(tmp_path):
    changes = ["replicates=20", "mcmc={chains: 1, warmup: 10, draws: 20}", "show=[]"]
    # The two cells without singletons, with more sites: the shipped grid sets those itself.
    changes += ["simulation.sites=300", "simulation.min_count=2", "pool=[]"]
    changes += ["grid={model.ascertainment: [informative, lewis]}"]
    summary = small("calibration", tmp_path, changes, [])
    # Intervals from so few draws are too short, but ranks are uniform for any number.
    right, wrong = (
        min(own["rank_p"] for own in group["parameters"].values()) * len(group["parameters"])
        for group in summary["calibration"]
    )
    assert wrong < 1e-3 < right
    assert {"ranks", "clades"} <= figures(tmp_path)


def test_genotypes_ranks_both_settings_and_has_a_wrong_model_of_the_same_data():
    right, wrong = load_plans(FOLDER / "genotypes.yaml", ["mcmc={chains: 1, warmup: 0, draws: 8}"])
    assert right.data_key == wrong.data_key
    config = right.cell.config
    assert config.model.genotyping_error == config.simulation.genotyping_error
    assert config.model.inbreeding == config.simulation.inbreeding
    with_both, without = (
        {row["parameter"] for row in perform(plan, 1)["parameters"] if "rank" in row}
        for plan in (right, wrong)
    )
    assert with_both - without == {"genotyping_error", *(f"inbreeding[{name}]" for name in "ABC")}
    assert {"log_likelihood", *config.show} <= with_both


def test_ascertainment(tmp_path):
    summary = small("ascertainment", tmp_path, ["replicates=1"], ["simulation.scale=10"])
    cells = {tuple(cell["labels"].values())[1:]: cell["parameters"] for cell in summary["cells"]}
    heights = {key: own["root_height"]["ratio_median"] for key, own in cells.items()}
    biased = {("variable", "none"), ("min count 2", "lewis"), ("min count 3", "lewis")}
    biased |= {("half missing", "as SNAPP"), ("red rare", "counted")}
    errors = {key: abs(math.log(height)) for key, height in heights.items()}
    for wrong in biased:
        corrected = [errors[key] for key in errors.keys() - biased if key[0] == wrong[0]]
        assert errors[wrong] > max(corrected)


def test_distique(tmp_path):
    only = ["simulation.tree.theta=0.02", "data=200 genes", "data=2000 SNPs"]
    summary = small("distique", tmp_path, ["replicates=3"], only)
    means = {tuple(cell["labels"].values())[1:]: cell["means"] for cell in summary["cells"]}
    for data in ("200 genes", "2000 SNPs"):
        consensus, resolved = means[data, "consensus"], means[data, "AAD-Cons"]
        assert resolved["missing_branch_rate"] < consensus["missing_branch_rate"]
        # Both trees are binary, with 17 inner branches.
        assert resolved["robinson_foulds"] == pytest.approx(34 * resolved["missing_branch_rate"])
    assert figures(tmp_path) == {"branches"}
