"""Folders that releases wrote, through the public interface alone.

Nothing here needs a seed to give the same draws on another machine or in a later version.
"""

import csv
import json
import re
import shutil
from pathlib import Path

import pytest
import yaml

import snapp_py
from snapp_py.cli.main import main
from tests.release import stored_model

FIXTURES = Path(__file__).parents[1] / "fixtures"
FORMATS = sorted(folder.name for folder in FIXTURES.glob("format-*"))
RUNS = ["run", "dated", "rates", "classic", "start-tree"]
BRIDGED = ["evidence", "evidence-dated", "delimit"]
#: What a summary says in sentences, or of the program that made it.
PROSE = {"version", "notes", "warnings", "problems", "priors", "prior", "description"}


@pytest.fixture(params=FORMATS)
def old(request, tmp_path):
    return shutil.copytree(FIXTURES / request.param, tmp_path / "moved")


def read_json(path):
    return json.loads(path.read_text())


def read_rows(path, delimiter="\t"):
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def leaves(value, path=()):
    """Each number, flag and name of a JSON value, by its path."""
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    parts = (leaves(item, (*path, key)) for key, item in items if key not in PROSE)
    return {key: leaf for part in parts for key, leaf in part.items()}


def assert_holds(now, was):
    was, now = leaves(was), leaves(now)
    assert len(was) > 20
    for path, value in was.items():
        is_float = isinstance(value, float)
        expected = pytest.approx(value, rel=1e-9, nan_ok=True) if is_float else value
        assert now.get(path, "missing") == expected, path


class StoredChains:
    """A folder of chains, before it is resumed."""

    def __init__(self, folder):
        self.folder = folder
        self.config = yaml.safe_load((folder / "config.yaml").read_text())
        self.config["data"]["path"] = str(folder / self.config["data"]["path"])
        self._mark()
        self.rows = {path: read_rows(path) for path in self._tables()}
        self.trees = {path: self._trees(path) for path in folder.glob("chain-*.trees")}
        self.count = max(map(len, self.rows.values()), default=0)

    def _tables(self):
        return [*self.folder.glob("chain-*.log"), *self.folder.glob("chain-*.sampler")]

    def _trees(self, path):
        return re.findall(r"^tree .*", path.read_text(), re.MULTILINE)

    def _mark(self):
        """Sampling again from the seed would give the same draws, but not this count."""
        for path in self.folder.glob("chain-*.sampler"):
            header, first, rest = path.read_text().split("\n", 2)
            cells = first.split("\t")
            cells[header.split("\t").index("non_finite")] = "7.0"
            path.write_text("\n".join([header, "\t".join(cells), rest]))

    def assert_kept(self):
        for path, rows in self.rows.items():
            assert_holds(numbers(read_rows(path)), numbers(rows))
        for path, trees in self.trees.items():
            # Resuming marks the earlier trees as rooted, so that a file's trees are all alike.
            now, before = (
                [tree.replace("= [&R] ", "= ") for tree in own]
                for own in (self._trees(path), trees)
            )
            assert now[: len(before)] == before

    def assert_extended(self, count):
        """The last old draws and all new ones belong to the model in the release's config."""
        self.assert_kept()
        posterior = snapp_py.summarize(self.folder)
        assert posterior.summary["draws"] == [count] * self.config["mcmc"]["chains"]
        first = max(self.count - 2, 0)
        draws = [d for n, d in enumerate(stored_model.draws_of(posterior)) if n % count >= first]
        assert len({scalars["log_posterior"] for _, scalars in draws}) > len(draws) / 2
        for tree, scalars in draws:
            for name in ("log_likelihood", "log_prior"):
                expected = getattr(stored_model, name)(self.config, tree, scalars)
                assert scalars[name] == pytest.approx(expected, rel=1e-9), name


def numbers(rows):
    return [{name: float(cell) for name, cell in row.items()} for row in rows]


def chains_below(folder):
    found = [StoredChains(path.parent) for path in folder.rglob("checkpoint.json")]
    assert found
    return found


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_summarised_as_it_was(old, name):
    assert_holds(snapp_py.summarize(old / name).summary, read_json(old / name / "summary.json"))


@pytest.mark.parametrize("own_config", [False, True])
@pytest.mark.parametrize("name", [*RUNS, "warm-up"])
def test_a_run_is_resumed(old, name, own_config):
    given = old / ("analysis.yaml" if name == "run" else f"{name}.yaml")
    stored = StoredChains(old / name)
    assert (stored.count == 0) == (name == "warm-up")
    config, count = old / name / "config.yaml" if own_config else given, stored.count + 4
    overrides = [f"mcmc.draws={count}", "mcmc.max_time=null"]
    assert snapp_py.run(config, old / name, overrides=overrides, resume=True).summary["finished"]
    stored.assert_extended(count)


def test_a_resumed_warm_up_uses_its_stored_draws(tmp_path):
    def first_chain(name, shift):
        old = shutil.copytree(FIXTURES / "format-1", tmp_path / name)
        checkpoint = read_json(old / "warm-up" / "checkpoint.json")
        checkpoint["states"][0]["rungs"][0]["visits"][-1]["point"][0] += shift
        (old / "warm-up" / "checkpoint.json").write_text(json.dumps(checkpoint))
        snapp_py.run(old / "warm-up.yaml", old / "warm-up", resume=True)
        return (old / "warm-up" / "chain-1.log").read_text()

    assert first_chain("once", 0) == first_chain("again", 0) != first_chain("shifted", 1)


@pytest.mark.parametrize("name", [*RUNS[1:], "warm-up"])
def test_a_run_refuses_another_model(old, name):
    with pytest.raises(snapp_py.InputError, match="mutation_only_at_root"):
        snapp_py.run(
            old / f"{name}.yaml",
            old / name,
            overrides=["model.mutation_only_at_root=true"],
            resume=True,
        )


@pytest.mark.parametrize("name", BRIDGED)
def test_the_chains_of_an_evidence_are_summarised(old, name):
    for stored in chains_below(old / name):
        parameters = snapp_py.summarize(stored.folder).summary["parameters"]
        rows = [row for path in stored.folder.glob("*.log") for row in numbers(read_rows(path))]
        for column in rows[0].keys() - {"Sample"}:
            mean = sum(row[column] for row in rows) / len(rows)
            assert parameters[column]["mean"] == pytest.approx(mean, rel=1e-9), column


def resumed_evidences(old, name, *overrides):
    """The stored and the new result of each model."""
    config, folder = old / f"{name}.yaml", old / name
    if name != "delimit":
        was = read_json(folder / "evidence.json")
        return [(was, snapp_py.evidence(config, folder, overrides=overrides, resume=True))]
    was = read_json(folder / "ranking.json")["models"]
    now = snapp_py.delimit(config, old / "models.tsv", folder, overrides=overrides, resume=True)
    assert [model["model"] for model in now["models"]] == [model["model"] for model in was]
    return list(zip(was, now["models"], strict=True))


@pytest.mark.parametrize("more", [0, 4])
@pytest.mark.parametrize("name", BRIDGED)
def test_an_evidence_is_resumed(old, name, more):
    chains = chains_below(old / name)
    count = chains[0].count + more
    for was, now in resumed_evidences(old, name, f"mcmc.draws={count}"):
        error = was["standard_error"] + now["standard_error"]
        estimate = pytest.approx(was["individual_log_evidence"], abs=3 * error)
        assert now["individual_log_evidence"] == estimate
        assert now["diagnostics"].keys() == was["diagnostics"].keys()
    assert len(chains_below(old / name)) == len(chains)
    for stored in chains:
        stored.assert_extended(count)


def test_a_study_is_summarised_as_it_was(old, capsys):
    was, out = read_json(old / "study" / "summary.json"), str(old / "study")
    assert (
        main(["study", str(old / "study.yaml"), "--out", out, "--only=source=drawn", "--json"]) == 0
    )
    assert_holds(json.loads(capsys.readouterr().out), was)


def test_a_study_runs_only_what_it_lacks(old):
    folder = old / "study"
    was = read_rows(folder / "replicates.csv", ",")
    assert main(["study", str(old / "study.yaml"), "--out", str(folder)]) == 0
    now = read_rows(folder / "replicates.csv", ",")
    assert [row["source"] for row in now] == ["drawn", "drawn", "given", "given"]
    assert not any(row["error"] for row in now)
    # With the rest, each keeps its CPU time, which running it again would change.
    assert [{column: row[column] for column in was[0]} for row in now[:2]] == was


def test_a_folder_names_no_machine(old):
    for file in old.rglob("*.*"):
        if file.suffix not in (".npz", ".gz"):
            assert not re.search(r"""[\s"']/\w+/""", file.read_text()), file
