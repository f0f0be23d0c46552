"""Several analyses on one pool. The tasks here import little, so that workers start quickly."""

import functools
import operator
import os
import pickle
import signal
import threading
import time
import weakref

import pytest

from snapp_py.config.compute import ComputeConfig
from snapp_py.execution import pool, worker
from snapp_py.execution.interruption import interruptible
from snapp_py.execution.pool import Shared, open_pool
from snapp_py.execution.side_by_side import others_may_run, side_by_side


def test_jobs_take_turns_keep_to_their_places_and_share_the_time():
    running, most, at_work = set(), [], threading.Lock()
    pairs = threading.Barrier(2, timeout=60)

    def job(name, shares):
        running.add(name)
        with others_may_run():
            pairs.wait()  # which needs another job beside this one
        assert at_work.acquire(blocking=False)
        time.sleep(0.01)
        most.append(len(running))
        running.remove(name)
        at_work.release()
        return shares

    jobs = {name: functools.partial(job, name) for name in "abcd"}
    assert list(side_by_side(jobs, lambda: 2).items()) == [("a", 2), ("b", 2), ("c", 1), ("d", 1)]
    assert max(most) == 2
    assert side_by_side(dict.fromkeys("abc", int), lambda: 1) == {"a": 3, "b": 2, "c": 1}


def fail():
    raise OSError("the disk is full")


@pytest.mark.parametrize(
    ("mishap", "error"),
    [(fail, OSError), (lambda: os.kill(os.getpid(), signal.SIGTERM), KeyboardInterrupt)],
)
def test_a_mishap_stops_every_job_between_its_writes_before_it_is_raised(mishap, error):
    written, threads = [], threading.active_count()

    def writer(_):
        while True:
            written.append("draws")
            time.sleep(0.02)
            written.append("checkpoint")
            with others_may_run():
                time.sleep(0.001)

    def unlucky(shares):
        mishap()
        writer(shares)

    jobs = {"first": writer, "second": unlucky, "never": lambda _: written.append("begun")}
    with pytest.raises(error), interruptible():
        side_by_side(jobs, lambda: 2)
    assert set(zip(written[::2], written[1::2], strict=True)) == {("draws", "checkpoint")}
    assert threading.active_count() <= threads


def meet(process, folder, count):
    """Wait until `count` processes have come, or else one quick worker could take every task."""
    (folder / str(process)).touch()
    deadline = time.monotonic() + 30
    while len(list(folder.iterdir())) < count and time.monotonic() < deadline:
        time.sleep(0.01)
    return process


def test_workers_keep_to_their_models_and_spare_cores_join_in(monkeypatch, tmp_path_factory):
    def processes_of(opened, tasks):
        job = tmp_path_factory.mktemp("processes"), opened.workers
        return set(opened.map(meet, Shared(os.getpid), [job] * tasks))

    monkeypatch.setattr(pool, "allowed_cores", lambda: 4)
    with open_pool(ComputeConfig(), 2) as opened:
        assert (opened.workers, opened.threads, opened.analyses_at_once(1)) == (2, 2, 3)

        def builds(_):
            model = Shared(time.perf_counter_ns)  # each build gives another number
            return {opened.map(abs, model, [()])[0] for _ in range(20)}

        found = side_by_side({"one": builds, "other": builds}, lambda: 2)
        assert list(map(len, found.values())) == [1, 1]

        processes = processes_of(opened, 2)
        with opened.widened() as wide:
            assert (wide.workers, wide.threads) == (4, 1)
            assert len(processes_of(wide, 4) - processes) == 2
        assert processes_of(opened, 4) == processes
    for compute in ComputeConfig(workers=1), ComputeConfig(threads=4):
        with open_pool(compute, 1) as opened, opened.widened() as wide:
            assert wide is opened


ALIVE = weakref.WeakSet()


class Model:
    def __init__(self):
        self.others, self.cycle = len(ALIVE), self
        ALIVE.add(self)


def test_a_worker_frees_one_model_before_it_builds_the_next(monkeypatch):
    monkeypatch.setattr(worker, "_idle", [])
    monkeypatch.setattr(worker.threadpoolctl, "threadpool_limits", int)
    call = pickle.dumps((operator.attrgetter("others"), ()))

    def run(key, factory=Model):
        task = worker.Task(call, key, factory and pickle.dumps(factory))
        return pickle.loads(worker.run_task(pickle.dumps(task)))

    assert [run(key) for key in "aba"] == [0, 0, 0]
    assert isinstance(run("b", None), worker.NeedsFactory)
    assert run("a", None) == 0
