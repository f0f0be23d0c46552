"""Kills at random times, and disks that fill at random sizes.

The victims are forks of this process, which has its kernels loaded, so a kill costs little. They
save after every iteration, and so spend much of their time writing.
"""

import contextlib
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import snapp_py
from snapp_py.cli.main import main
from snapp_py.execution.interruption import interruptible, uninterrupted
from snapp_py.likelihood.likelihood import Likelihood
from snapp_py.storage.chain_files import NEXUS_END, read_chain
from snapp_py.storage.checkpoint import Checkpoint
from snapp_py.workflows.run import coordinator
from tests.workflows.processes import PATIENCE, wait_until
from tests.workflows.runs import arguments, chain_files, short_run

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="forks, and uses Linux's limits"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]

SETTINGS = {"mcmc__warmup": 12, "compute__threads": 1, "output__predictive_checks": False}
ENDLESS = 10**6


@contextlib.contextmanager
def victim(out, draws=ENDLESS, largest_file=None):
    def resume():
        import resource

        coordinator._ROUND_SECONDS = 0.0
        if largest_file:
            resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
        os._exit(main([*arguments(out, mcmc__draws=draws, **SETTINGS), "--resume"]))

    process = multiprocessing.get_context("fork").Process(target=resume)
    process.start()
    try:
        yield process
        process.join(PATIENCE)
    finally:
        process.kill()


def saved(out):
    path = out / "checkpoint.json"
    return Checkpoint.read(path) if path.exists() else Checkpoint({}, [], 0, 0.0)


def progress(out):
    return max((state.iteration for state in saved(out).states), default=-1)


def assert_resumes_as_if_unbroken(out):
    draws, whole = saved(out).draws + 3, out.with_name("whole")
    resumed = short_run(out, resume=True, mcmc__draws=draws, **SETTINGS).summary
    unbroken = short_run(whole, mcmc__draws=draws, **SETTINGS).summary
    assert chain_files(out) == chain_files(whole)
    assert resumed | {"seconds": 0} == unbroken | {"seconds": 0}
    assert sorted(os.listdir(out)) == sorted(os.listdir(whole))


@pytest.fixture
def out(tmp_path):
    """Whatever a fork will need is loaded first."""
    short_run(tmp_path / "rehearsal", mcmc__draws=4, **SETTINGS)
    return tmp_path / "broken"


@pytest.mark.parametrize("kills", [16, pytest.param(300, marks=pytest.mark.statistical)])
def test_kills_at_random_times_lose_nothing(out, kills):
    rng = np.random.default_rng(kills)
    for kill in range(kills):
        before = progress(out)
        with victim(out) as process:
            if kill % 2:  # the others land while it starts, and restores its files
                wait_until(lambda before=before: progress(out) > before + 2)
            time.sleep(rng.uniform(0, 0.02 if kill % 2 else 0.2))
            process.kill()
        assert process.exitcode == -signal.SIGKILL
        assert progress(out) >= before
    assert saved(out).draws > 0
    assert_resumes_as_if_unbroken(out)


@pytest.mark.parametrize("rounds", [1, pytest.param(25, marks=pytest.mark.statistical)])
def test_signals_at_random_times_leave_unfinished_summaries(out, rounds):
    rng = np.random.default_rng(rounds)
    for number in [signal.SIGINT, signal.SIGTERM] * rounds:
        before = saved(out).draws
        with victim(out) as process:
            wait_until(lambda before=before: saved(out).draws > before)
            time.sleep(rng.uniform(0, 0.05))
            os.kill(process.pid, number)
        assert process.exitcode == 130
        summary = json.loads((out / "summary.json").read_text())
        assert not summary["finished"]
        assert summary["parameters"] == snapp_py.summarize(out).summary["parameters"]
    assert_resumes_as_if_unbroken(out)


@pytest.mark.slow
def test_a_disk_that_fills_at_random_sizes_loses_nothing_and_tears_no_line(out, capfd):
    rng, unwritten = np.random.default_rng(1), set()
    for low, high in [(3_000, 4_000), (6_000, 9_000), (30_000, 32_000), (32_000, 34_000)]:
        with victim(out, largest_file=int(rng.integers(low, high))) as process:
            pass
        assert process.exitcode == 2
        error = capfd.readouterr().err.splitlines()[-1]
        assert "could not be written" in error
        assert "--resume" in error
        unwritten |= {name for name in ("checkpoint.json", "chain-") if name in error}
        for name, content in chain_files(out).items():
            assert content.decode().endswith(NEXUS_END if name.endswith(".trees") else "\n")
        assert not list(out.glob("*.partial"))
    assert unwritten == {"checkpoint.json", "chain-"}
    assert_resumes_as_if_unbroken(out)


@pytest.mark.parametrize("suffix", [".log", ".sampler", ".trees"])
def test_a_chain_is_read_wherever_its_last_line_is_torn(out, suffix):
    trees = out.with_name("rehearsal") / "chain-1.trees"
    whole, path = read_chain(trees)[1], trees.with_suffix(suffix)
    text = path.read_text()
    last_line = text.removesuffix(NEXUS_END).rindex("\n", 0, -len(NEXUS_END) - 1) + 1
    for end in range(last_line, len(text)):
        path.write_text(text[:end])
        draws = read_chain(trees)[1]
        assert len(draws) >= len(whole) - 1
        np.testing.assert_array_equal(draws.thetas, whole.thetas[: len(draws)])
        np.testing.assert_equal(draws.scalars, whole[: len(draws)].scalars)


@pytest.mark.slow
def test_a_time_limit_that_signals_every_process_of_the_job(out):
    flags = arguments(out, mcmc__draws=ENDLESS, compute__workers=2, **SETTINGS)
    command = [sys.executable, "-m", "snapp_py", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as job:
        try:
            wait_until(lambda: saved(out).draws or job.poll() is not None)
            os.killpg(job.pid, signal.SIGTERM)
            errors = job.communicate(timeout=PATIENCE)[1]
        finally:
            job.kill()
    assert job.returncode == 130
    assert b"Traceback" not in errors
    assert not json.loads((out / "summary.json").read_text())["finished"]
    assert_resumes_as_if_unbroken(out)


BUSY_PARENT = """
import time
from snapp_py.config.compute import ComputeConfig
from snapp_py.execution.pool import Shared, open_pool
with open_pool(ComputeConfig(workers=2), 2) as pool:
    pool.map(abs, Shared(int), [(), ()])
    print("ready", flush=True)
    pool.map(time.sleep, Shared(int, 1000), [(), ()])
"""


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_workers_die_with_their_parent():
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", BUSY_PARENT], **streams) as parent:
        assert parent.stdout.readline() == b"ready\n"
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    assert len(children) >= 2
    wait_until(lambda: all(map(has_ended, children)))


@pytest.mark.parametrize("fate", [None, SystemError])
def test_a_signal_that_python_drops_or_disguises_still_stops_the_run(tmp_path, monkeypatch, fate):
    advance, calls = coordinator.advance, []

    def mishandling(*given):
        calls.append(given)
        if len(calls) == 3:
            with contextlib.suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGTERM)
            if fate:
                raise fate
        return advance(*given)

    monkeypatch.setattr(coordinator, "advance", mishandling)
    monkeypatch.setattr(coordinator, "_ROUND_SECONDS", 0.0)
    assert main(arguments(tmp_path, **SETTINGS)) == 130
    assert not json.loads((tmp_path / "summary.json").read_text())["finished"]


def test_a_signal_waits_for_a_write_and_a_second_sigterm_for_the_summaries():
    steps = []
    with interruptible():
        try:
            with uninterrupted():
                signal.raise_signal(signal.SIGTERM)
                steps.append("written")
            steps.append("went on")
        except KeyboardInterrupt:
            with contextlib.suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGTERM)
                steps.append("summarised")
    assert steps == ["written", "summarised"]


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("sampler", ["hamiltonian", "classic"])
def test_a_likelihood_that_is_not_finite_is_counted_and_never_accepted(monkeypatch, sampler, value):
    """It strikes about one tree in ten, by the digits of its heights."""

    def is_struck(tree):
        return int((tree.heights.sum() + tree.thetas.sum()) * 1e12) % 10 == 0

    evaluate, advance = Likelihood.__call__, coordinator.advance

    def faulty(self, tree, rates):
        return value if is_struck(tree) else evaluate(self, tree, rates)

    def faulty_advance(model, schedule, state, size):
        with monkeypatch.context() as patch:
            if not is_struck(state.tempered[0].current.parameters.tree):
                patch.setattr(Likelihood, "__call__", faulty)
            return advance(model, schedule, state, size)

    monkeypatch.setattr(coordinator, "advance", faulty_advance)
    posterior = short_run(mcmc__sampler=sampler, **SETTINGS)
    assert posterior.summary["non_finite_likelihoods"] > 0
    assert any("not finite" in warning for warning in posterior.summary["warnings"])
    assert all(np.isfinite(chain.scalars["log_likelihood"]).all() for chain in posterior.chains)
