import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from snapp_py.cli.main import main
from snapp_py.errors import InputError
from snapp_py.storage.identity import BEFORE_ADDED
from snapp_py.workflows.study import methods, plots, runner
from snapp_py.workflows.study.design import load_plans
from snapp_py.workflows.study.replicate import perform
from snapp_py.workflows.study.runner import study
from snapp_py.workflows.study.synthetic import synthesise

TREE = Path(__file__).resolve().parents[3] / "simulate" / "trees" / "even4.nwk"
STUDY = """
replicates: 2
method: fit
fit: {starts: 1}
simulation: {tree: tree.nwk, samples: 1}
model: {linked_theta: true}
tree: {fix: topology}
compute: {workers: 1}
grid:
  simulation.sites: [200, 300]
  model.ascertainment: [felsenstein, stamatakis]
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(plots, "figures", lambda cells, tested: ())  # slow, and tested elsewhere
    shutil.copy(TREE, tmp_path / "tree.nwk")
    (tmp_path / "study.yaml").write_text(STUDY)
    return tmp_path / "study.yaml"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def rows(file):
    with file.open() as stream:
        return list(csv.DictReader(stream))


def test_only_the_seed_the_simulation_and_the_replicate_decide_the_data(path):
    def checksums(plans, replicate=1):
        data = [synthesise(plan.scenario, plan.seeds(replicate).data) for plan in plans]
        return [own.dataset.counts.checksum() for own in data]

    first = checksums(load_plans(path))
    assert first[0] == first[1] != first[2] == first[3]
    assert not set(first) & set(checksums(load_plans(path), 2))
    assert not set(first) & set(checksums(load_plans(path, ["seed=2"])))
    shutil.copy(TREE, path.with_name("moved.nwk"))
    changes = ["grid={simulation.sites: [7, 300]}", "simulation.tree=moved.nwk", "method=run"]
    assert checksums(load_plans(path, changes))[1] == first[2]


def test_an_interrupted_study_resumes_to_the_same_results(path, out, tmp_path, monkeypatch):
    calls = []

    def interrupted_once(plan, replicate):
        calls.append(replicate)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return perform(plan, replicate)

    monkeypatch.setattr(runner, "perform", interrupted_once)
    assert main(["study", str(path), "--out", str(out)]) == 130
    assert len(list((out / "replicates").iterdir())) == 3
    study(path, out)
    assert len(calls) == 8 + 1
    study(path, tmp_path / "whole")
    assert rows(out / "estimates.csv") == rows(tmp_path / "whole" / "estimates.csv") != []


@pytest.mark.slow
def test_workers_give_the_same_results(path, out, tmp_path):
    only = ["simulation.sites=200", "model.ascertainment=stamatakis"]
    study(path, out, only=only)
    study(path, tmp_path / "two", only=only, overrides=["compute.workers=2"])
    assert rows(out / "estimates.csv") == rows(tmp_path / "two" / "estimates.csv") != []


def test_a_changed_study_is_refused_and_more_replicates_are_not(path, out):
    only = ["simulation.sites=200"]
    study(path, out, only=only, overrides=["replicates=1"])
    assert study(path, out, only=only).summary["replicates"] == 4
    with pytest.raises(InputError, match=r"simulation\.samples was 1 and is now 2\. Undo"):
        study(path, out, overrides=["simulation.samples=2"])
    with pytest.raises(InputError, match=r"the cell \(simulation.sites=9\) is new"):
        study(path, out, overrides=["grid={simulation.sites: [9]}"])
    before = rows(out / "estimates.csv")
    path.with_name("tree.nwk").write_text(TREE.read_text().replace("0.006", "0.007"))
    with pytest.raises(InputError, match=r"simulation\.tree was"):
        study(path, out)
    study(path, out, only=only, overwrite=True)
    assert rows(out / "estimates.csv") != before


def test_a_failed_replicate_is_recorded_and_tried_again(path, out, monkeypatch, capsys):
    def fragile(analysis, data, config):
        if config.simulation.sites == 300:
            raise MemoryError("too large")
        return fit(analysis, data, config)

    fit = methods.METHODS["fit"]
    monkeypatch.setitem(methods.METHODS, "fit", fragile)
    assert main(["study", str(path), "--out", str(out), "--json"]) == 0
    printed = capsys.readouterr()
    assert "4 of 8 replicates failed" in printed.err
    assert json.loads(printed.out) == json.loads((out / "summary.json").read_text())
    errors = [row["error"] for row in rows(out / "replicates.csv")]
    assert errors == [""] * 4 + ["MemoryError: too large"] * 4
    with pytest.raises(InputError, match="every replicate failed"):
        study(path, out, only=["simulation.sites=300"])
    monkeypatch.setitem(methods.METHODS, "fit", fit)
    assert study(path, out).summary["failed"] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--only", "simulation.sites=201"], "Did you mean 'simulation.sites=200'"),
        (["--set", "simulation.samples={A: 2}"], "must name exactly these: A, B, C, D"),
        (["--set", "simulation.tree=absent.nwk"], "absent.nwk"),
        (["--set", "simulation.ploidy=1", "--set", "simulation.dominant=true"], "ploidy of 2"),
        (["--set", "pool=model.ascertainment"], "share their data"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(path, out, capsys, arguments, message):
    assert main(["study", str(path), "--out", str(out), *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not out.exists()


def test_other_results_are_not_written_over(path, out):
    out.mkdir()
    (out / "summary.json").write_text("a run's")
    with pytest.raises(InputError, match="and no study"):
        study(path, out, overwrite=True)
    assert (out / "summary.json").read_text() == "a run's"


def test_missing_genotypes_drawn_first_are_not_thinned_by_the_filter(path):
    def proportion_missing(first):
        changes = ["grid={}", "simulation.sites=4000", "simulation.missing=0.5"]
        (plan,) = load_plans(path, [*changes, f"simulation.missing_first={first}"])
        return np.mean(synthesise(plan.scenario, 1).markers.genotypes < 0)

    # Of four individuals, all are never missing.
    expected, error = (0.5 - 0.5**4) / (1 - 0.5**4), 0.5 / (4 * 4000) ** 0.5
    assert abs(proportion_missing(True) - expected) < 4 * error
    assert proportion_missing(False) < expected - 4 * error


def test_every_method_gives_the_distances_from_the_true_tree(path, out):
    changes = ["grid={method: [fit, distique]}", "simulation.sites=3000", "tree.fix=nothing"]
    assert not study(path, out, overrides=changes).summary["warnings"]
    found = [
        (row["missing_branch_rate"], row["robinson_foulds"]) for row in rows(out / "replicates.csv")
    ]
    assert found == [("0.0", "0")] * 4


def test_distique_refuses_three_species(path):
    changes = ["method=distique", "simulation.tree={species: 3, birth_rate: 50, theta: 0.01}"]
    with pytest.raises(InputError, match="distique needs four species"):
        load_plans(path, changes)


@pytest.mark.parametrize("method", ["fit", "distique"])
def test_the_order_of_a_tree_file_s_tips_does_not_matter(path, out, method):
    tip = "{}[&theta=0.005]:0.01".format
    pairs = (f"({tip(one)},{tip(other)})[&theta=0.005]:0.03" for one, other in ("dB", "aC"))
    path.with_name("tree.nwk").write_text(f"({','.join(pairs)})[&theta=0.005];")
    changes = ["grid={}", f"method={method}", "tree.fix=nothing", "simulation.sites=2000"]
    changes += ["replicates=1", "simulation.samples={d: 3, B: 1, a: 2, C: 1}"]
    (plan,) = load_plans(path, changes)
    assert (plan.scenario.species, plan.scenario.samples) == (tuple("BCad"), [1, 1, 2, 3])
    assert set(plan.scenario.tree.topology.ancestors) == {0b1001, 0b0110, 0b1111}
    study(path, out, overrides=changes)
    (row,) = rows(out / "replicates.csv")
    assert (row["error"], row["robinson_foulds"]) == ("", "0")


#: A study with settings that have inner keys.
NESTED = [
    "grid={}",
    "simulation.sites=100",
    "simulation.tree={species: 3, birth_rate: 100, theta: 0.01}",
    "model={rate_variation: {categories: 2, shape: 1}}",
]


def begin_as_an_earlier_version(path, out, lacking, *changes):
    """Run one of the two replicates, and take keys, or key/inner key, out of study.json."""
    study(path, out, overrides=[*NESTED, *changes, "replicates=1"])
    stored = json.loads((out / "study.json").read_text())
    (settings,) = stored["cells"].values()
    for key, _, inner in (name.partition("/") for name in lacking):
        del (settings[key] if inner else settings)[inner or key]
    (out / "study.json").write_text(json.dumps(stored | {"version": "0.0.1"}))


def test_a_later_version_with_more_settings_continues_a_study(path, out, caplog):
    inner = ["simulation.tree/linked_theta", "model.rate_variation/invariable"]
    begin_as_an_earlier_version(path, out, ["simulation.missing", "model.mutation", *inner])
    (first,) = rows(out / "replicates.csv")
    for change, words in [
        ("simulation.missing=0.1", r"missing was 0\.0 and is now 0\.1"),
        ("model.mutation=observed", 'mutation was "auto" and is now "observed"'),
        ("simulation.tree.linked_theta=true", r"simulation\.tree was"),
        ("model.rate_variation.invariable=0.2", "rate_variation was"),
    ]:
        with pytest.raises(InputError, match=words):
            study(path, out, overrides=[*NESTED, change])
    assert study(path, out, overrides=NESTED).summary["replicates"] == 2
    assert rows(out / "replicates.csv")[0] == first
    assert "snapp-py 0.0.1 began this study" in caplog.text


def test_a_setting_added_since_keeps_the_earlier_model(path, out, tmp_path, monkeypatch):
    linked = "model.linked_theta=true"
    begin_as_an_earlier_version(path, out, ["model.linked_theta"], linked)
    monkeypatch.setitem(BEFORE_ADDED, "model.linked_theta", True)
    for replicates in (2, 3):
        study(path, out, overrides=[*NESTED, f"replicates={replicates}"])
    study(path, tmp_path / "whole", overrides=[*NESTED, linked, "replicates=3"])
    assert rows(out / "estimates.csv") == rows(tmp_path / "whole" / "estimates.csv") != []
    with pytest.raises(InputError, match="linked_theta was true and is now false"):
        study(path, out, overrides=[*NESTED, "model.linked_theta=false"])


@pytest.mark.parametrize("text", ['{"version": "1", "cells": [', '{"version": "1", "cells": []}'])
def test_a_damaged_study_file_is_named(path, out, text):
    out.mkdir()
    (out / "study.json").write_text(text)
    with pytest.raises(InputError, match=r"study\.json: this file is damaged"):
        study(path, out)
