"""A real `dask scheduler` and real `dask worker` processes, all on 127.0.0.1."""

import contextlib
import json
import operator
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import snapp_py
from snapp_py.cli.main import main
from snapp_py.config.compute import ComputeConfig
from snapp_py.config.loader import config_from_mapping
from snapp_py.execution import cluster, pool, worker
from snapp_py.execution.pool import Shared, open_pool
from snapp_py.workflows.delimit.delimit import delimit
from snapp_py.workflows.evidence.evidence import evidence
from snapp_py.workflows.run import coordinator
from snapp_py.workflows.study.runner import study
from tests.workflows.processes import wait_until
from tests.workflows.runs import HARD4, REFERENCE, arguments, chain_files, overrides, short_run

distributed = pytest.importorskip("distributed")

ROOT = Path(__file__).parents[2]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Processes(contextlib.ExitStack):
    """Each has an empty folder of its own."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.workers = folder, {}

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        flags = ["--port", "0", "--scheduler-file", file]
        self.scheduler = self._start("scheduler", "scheduler", *flags)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = self.enter_context(distributed.Client(self.address, set_as_default=False))

    def start_worker(self, name, threads=1):
        flags = ["--no-nanny", "--name", name, "--nthreads", str(threads), "--local-directory", "."]
        self.workers[name] = self._start(name, "worker", self.address, *flags)

    def busy_workers(self):
        workers = self.client.scheduler_info()["workers"]
        return [workers[at]["name"] for at, tasks in self.client.processing().items() if tasks]

    def _start(self, name, *command):
        (self.folder / name).mkdir()
        log = self.enter_context((self.folder / f"{name}.log").open("w"))
        command = [sys.executable, "-m", "dask", *command, *LOOPBACK]
        process = subprocess.Popen(command, cwd=self.folder / name, stdout=log, stderr=log)
        self.enter_context(process)
        self.callback(process.kill)
        return process


@pytest.fixture
def dask(tmp_path):
    with Processes(tmp_path) as processes:
        processes.start_scheduler()
        yield processes


@pytest.mark.slow
def test_a_run_on_a_cluster_outlives_a_worker_and_equals_a_local_run(dask, tmp_path, monkeypatch):
    settings = {"mcmc__chains": 3, "mcmc__draws": 60, "output__predictive_checks": False}
    dask.start_worker("first")
    dask.start_worker("second", threads=2)
    short_run(tmp_path / "local", **settings)
    dask.client.wait_for_workers(2)
    data = tmp_path / "data"
    shutil.copytree(REFERENCE, data)
    next_ended, killed = pool._next_ended, []

    def with_mishaps(ended, executor):
        shutil.rmtree(data, ignore_errors=True)  # no worker may need it
        is_sampling = (tmp_path / "remote" / "chain-1.log").exists()
        if is_sampling and not killed and "first" in dask.busy_workers():
            dask.workers["first"].kill()
            killed.append(json.loads((tmp_path / "remote" / "checkpoint.json").read_text()))
        return next_ended(ended, executor)

    monkeypatch.setattr(pool, "_next_ended", with_mishaps)
    monkeypatch.setattr(coordinator, "_ROUND_SECONDS", 0.1)
    settings["compute__scheduler"] = dask.address
    assert main(arguments(tmp_path / "remote", data / HARD4.name, **settings)) == 0
    assert 0 < killed[0]["draws"] < 60
    assert chain_files(tmp_path / "remote") == chain_files(tmp_path / "local")

    # The same cluster, to spare starting another: errors of tasks, of versions, and of the cluster.
    with open_pool(ComputeConfig(scheduler=dask.address), 4) as opened:
        assert (opened.workers, opened.threads) == (2, 1)
        with pytest.raises(ZeroDivisionError):
            opened.map(operator.truediv, Shared(int, 1), [(0,)])
        with monkeypatch.context() as patch:
            patch.setattr(worker, "source_hash", lambda: "0.0.1")
            with pytest.raises(OSError, match=r"a worker has snapp-py .* and this is 0\.0\.1"):
                short_run(compute__scheduler=dask.address)
        results = opened.as_completed(time.sleep, Shared(int, 1), [()] * 50)
        next(results)
        dask.scheduler.kill()
        with pytest.raises(OSError, match="connection to its scheduler was lost"):
            list(results)


STUDY = """
replicates: 3
simulation: {tree: %s, samples: 1, sites: 200}
mcmc: {chains: 2, warmup: 20, draws: 20}
grid: {method: [run, fit]}
"""


@pytest.mark.statistical
def test_studies_evidence_and_delimitation_equal_local_ones(dask, tmp_path):
    dask.start_worker("first")
    dask.start_worker("second", threads=2)
    (tmp_path / "study.yaml").write_text(STUDY % (ROOT / "simulate" / "trees" / "even4.nwk"))
    rows = [line.split() for line in (ROOT / "configs" / "example.species.txt").open()][1:]
    lumped = {species: "AAABBC"[i] for i, species in enumerate(dict(map(reversed, rows)))}
    table = [f"{sample}\t{lumped[own]}\t{min(lumped[own], 'B')}" for sample, own in rows]
    (tmp_path / "models.tsv").write_text("\n".join(["sample\tthree\ttwo", *table, ""]))

    def results(name, *compute):
        out, short = tmp_path / name, [*overrides(mcmc__draws=60), *compute]
        study(tmp_path / "study.yaml", out / "study", overrides=["compute.workers=1", *compute])
        example, few = ROOT / "configs" / "example.yaml", [*short, "data.max_sites=100"]
        delimit(example, tmp_path / "models.tsv", out / "delimit", overrides=few)
        files = ["study/estimates.csv", "delimit/ranking.csv"]
        return evidence(HARD4, overrides=short), [(out / file).read_text() for file in files]

    local = results("local")
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(pool.Pool, "_in_process")
        assert results("remote", f"compute.scheduler={dask.address}") == local


@pytest.mark.statistical
def test_a_cluster_without_workers_is_waited_for(dask, caplog):
    with open_pool(ComputeConfig(scheduler=dask.address), 2) as opened:
        assert "has no workers" in caplog.text
        dask.start_worker("late")
        assert opened.map(operator.add, Shared(int, 1), [(1,), (2,)]) == [2, 3]


@pytest.mark.statistical
def test_tasks_outlive_all_the_workers_that_knew_their_model(dask):
    dask.start_worker("early")
    with open_pool(ComputeConfig(scheduler=dask.address), 1) as opened:
        shared = Shared(int, 1)
        assert opened.map(operator.add, shared, [(1,)]) == [2]
        dask.workers["early"].kill()
        wait_until(lambda: not dask.client.nthreads())
        dask.start_worker("late")
        assert opened.map(operator.add, shared, [(2,)]) == [3]


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and never listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert main(arguments(tmp_path, compute__scheduler=address)) == 2
    assert f"no Dask scheduler answers at {address}" in capsys.readouterr().err
    assert not (tmp_path / "checkpoint.json").exists()


def test_a_missing_dask_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(snapp_py.InputError, match="needs Dask"):
        cluster.connect("tcp://127.0.0.1:1")


@pytest.mark.parametrize("text", ["node1", "8786", "node1:99999", "http://node1:8787", "a b:1"])
def test_what_is_no_address_is_refused_with_the_config(text):
    with pytest.raises(snapp_py.InputError, match=r"compute\.scheduler"):
        config_from_mapping({"data": {"path": "a"}}, [f"compute.scheduler={text}"])


@pytest.mark.parametrize("text", ["node1:8786", "tls://node-1.example:1", "tcp://[::1]:8786"])
def test_the_forms_of_an_address(text):
    assert ComputeConfig(scheduler=text).scheduler == text
