import csv
import math
import os
import signal

import numpy as np
import pytest
from scipy import integrate, special, stats

import snapp_py
from snapp_py.cli.main import main
from snapp_py.phylogeny.species_tree import tree_from_clades
from snapp_py.report.terminal.ranking import render
from snapp_py.simulation.markers import simulate_markers
from snapp_py.simulation.settings import Settings
from snapp_py.workflows.delimit.delimit import model_folder
from snapp_py.workflows.delimit.models import read_assignments
from snapp_py.workflows.run import coordinator
from snapp_py.workflows.run.store import RunStore
from tests.data.files import workbook
from tests.workflows.runs import chain_files
from tests.workflows.test_posteriors import STANDARD_ERRORS

SAMPLES = [f"s{number}" for number in range(8)]
MODELS = {"true": "AAAABBBB", "lumped": "XXXXXXXX", "=random": "ABBABAAB", "split": "AACCBBBB"}
BRIEF = "mcmc: {seed: 1, chains: 2, warmup: 60}\ncompute: {workers: 1}\n"


def write_models(path, models):
    rows = [["individual", *models], *zip(SAMPLES, *models.values(), strict=True)]
    path.write_text("".join("\t".join(row) + "\n" for row in rows))
    return path


@pytest.fixture(scope="module")
def genotypes():
    tree = tree_from_clades([1, 2, 3], [0, 0, 0.001], [0.005] * 3)
    return simulate_markers(tree, 4, Settings(sites=300), np.random.default_rng(0)).genotypes


@pytest.fixture(scope="module")
def config(tmp_path_factory, genotypes):
    folder = tmp_path_factory.mktemp("delimit")
    rows = [
        f"{name} {''.join(map(str, row))}" for name, row in zip(SAMPLES, genotypes.T, strict=True)
    ]
    (folder / "data.phy").write_text("\n".join(["8 300", *rows, ""]))
    priors = "priors: {birth_rate: 500, theta: {gamma: {shape: 2, rate: 400}}}\n"
    (folder / "config.yaml").write_text(f"data: {{path: data.phy}}\n{priors}{BRIEF}")
    return folder / "config.yaml"


@pytest.fixture(scope="module")
def ranking(config):
    models = write_models(config.parent / "models.tsv", MODELS)
    return snapp_py.delimit(config, models, config.parent / "out")


def test_the_truth_beats_lumping_and_splitting(ranking):
    best, *others = ranking["models"]
    assert (best["model"], len(others), ranking["reliable"]) == ("true", 3, True)
    for other in others:
        gap = best["individual_log_evidence"] - other["individual_log_evidence"]
        assert other["two_ln_bayes_factor"] == pytest.approx(2 * gap)
        assert gap > STANDARD_ERRORS * math.hypot(best["standard_error"], other["standard_error"])


def test_one_species_has_the_evidence_of_the_beta_binomial(ranking, genotypes):
    red, peak = genotypes.sum(axis=1), ranking["models"][0]["individual_log_evidence"]

    def integrand(theta):
        ordered = special.betaln(red + theta, 16 - red + theta) - special.betaln(theta, theta)
        variable = 1 - 2 * stats.betabinom.pmf(0, 16, theta, theta)
        log_likelihood = np.sum(ordered - math.log(variable))
        return math.exp(log_likelihood - peak) * stats.gamma.pdf(theta, 2, scale=1 / 400)

    exact = peak + math.log(integrate.quad(integrand, 1e-7, 0.1, epsabs=0)[0])
    [lumped] = [model for model in ranking["models"] if model["model"] == "lumped"]
    error = STANDARD_ERRORS * lumped["standard_error"]
    assert lumped["individual_log_evidence"] == pytest.approx(exact, abs=error)


def test_the_gdi_tells_a_real_split_from_an_arbitrary_one(ranking):
    indices = {model["model"]: model["gdi"] for model in ranking["models"]}
    assert indices["lumped"] == []
    assert [index["species"] for index in indices["true"]] == ["A", "B"]
    for index in indices["true"]:
        # The interval is four standard deviations wide.
        width = index["hpd_high"] - index["hpd_low"]
        assert index["mean"] == pytest.approx(1 - math.exp(-2 * 0.001 / 0.005), abs=width)
    assert {index["verdict"] for index in indices["=random"]} == {"one species"}
    assert not any("population structure" in warning for warning in ranking["warnings"])
    assert "one species (" in render(ranking)


@pytest.mark.slow
def test_a_shallow_split_in_the_best_model_is_warned_of(config, tmp_path):
    models = {"split": MODELS["split"], "=random": MODELS["=random"]}
    table = write_models(tmp_path / "models.tsv", models)
    [warning] = snapp_py.delimit(config, table, tmp_path / "out", standard_error=1)["warnings"]
    assert "split, has a split that looks like population structure" in warning
    assert "A against C" in warning


def test_names_stay_text_in_a_spreadsheet(ranking, config):
    with open(config.parent / "out" / "ranking.csv", encoding="utf-8-sig") as file:
        assert "'=random" in [row["model"] for row in csv.DictReader(file)]


def test_picked_columns_resume_to_the_same_evidences(ranking, config, capsys):
    folder = config.parent
    command = ["delimit", str(config), "--models", str(folder / "models.tsv"), "--out"]
    command += [str(folder / "out"), "--columns", "lumped", "tr*"]
    assert main(command) == 2
    assert main([*command, "--resume"]) == 0
    shown = capsys.readouterr().out
    assert f"{ranking['models'][0]['individual_log_evidence']:.2f}" in shown
    assert "split" not in shown.partition("Rank ")[2].split("\n\n")[0]
    assert "Populations of one species" in shown


@pytest.mark.parametrize(
    ("models", "options", "words"),
    [
        ({"a": "AAAABBBB", "b": [*"XXXXXXX", "NA"]}, {}, "different individuals(.|\n)*without s7"),
        ({"a": "AAAABBBB", "b": "CCCCDDDD"}, {}, "only one way of grouping"),
        (MODELS, {"columns": ["lumpd"]}, "Did you mean 'lumped'"),
        (MODELS, {"overrides": ["priors.birth_rate=flat"]}, "improper"),
        (MODELS, {"overrides": ["priors.calibrations=[{species: [A, B]}]"]}, "names species"),
    ],
)
def test_an_invalid_comparison_is_refused(config, tmp_path, models, options, words):
    table = write_models(tmp_path / "models.tsv", models)
    with pytest.raises(snapp_py.InputError, match=words):
        snapp_py.delimit(config, table, tmp_path / "out", **options)


def test_the_models_may_be_in_a_workbook(tmp_path):
    rows = [["individual", *MODELS], *zip(SAMPLES, *MODELS.values(), strict=True)]
    rows[0][3] = "random"  # a workbook takes "=random" for a formula
    (tmp_path / "models.xlsx").write_bytes(workbook({"Models": rows}))
    models = read_assignments(tmp_path / "models.xlsx", SAMPLES, (), ()).models
    assert list(models) == ["true", "lumped", "random", "split"]
    assert models["true"] == {"A": SAMPLES[:4], "B": SAMPLES[4:]}


@pytest.mark.parametrize("label", ["n/a", "NaN", "<NA>", "#DIV/0!", "#NAME?", "nana"])
def test_a_label_that_stands_for_no_value_is_pointed_out(tmp_path, label):
    models = {"true": MODELS["true"], "slip": [label, *MODELS["true"][1:]]}
    table = write_models(tmp_path / "models.tsv", models)
    warnings = read_assignments(table, SAMPLES, (), ()).warnings
    expected = (
        f"In slip, '{label}' is read as the name of a species, with the samples {SAMPLES[0]}."
    )
    assert any(warning.startswith(expected) for warning in warnings) == (label != "nana")


@pytest.mark.slow
def test_models_side_by_side_and_interrupted_end_as_they_do_one_by_one(
    config, tmp_path, monkeypatch
):
    table = write_models(tmp_path / "models.tsv", MODELS)
    options = {"columns": ["true", "lumped", "split"], "standard_error": 1}
    alone = snapp_py.delimit(
        config, table, tmp_path / "alone", overrides=["mcmc.draws=40"], **options
    )
    record, saved = RunStore.record, []

    def interrupting(store, draws):
        record(store, draws)
        saved.extend([store.folder.path] * bool(draws))
        if len(set(saved)) == 2:
            os.kill(os.getpid(), signal.SIGTERM)

    options["overrides"], out = ["mcmc.draws=40", "compute.workers=2"], tmp_path / "out"
    with monkeypatch.context() as patch:
        patch.setattr(RunStore, "record", interrupting)
        patch.setattr(coordinator, "_ROUND_SECONDS", 0.02)
        with pytest.raises(KeyboardInterrupt):
            snapp_py.delimit(config, table, out, **options)
    assert not (out / "ranking.json").exists()
    assert snapp_py.delimit(config, table, out, resume=True, **options) == alone
    for name in options["columns"]:
        folders = (model_folder(top, name) / "posterior" for top in (out, tmp_path / "alone"))
        assert chain_files(next(folders)) == chain_files(next(folders)) != {}
