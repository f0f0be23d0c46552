"""What happens in a worker process, whether this machine or a cluster started it."""

import functools
import gc
import hashlib
import os
import pickle
import signal
import threading
import time
import traceback
import weakref
from pathlib import Path
from typing import Any, NamedTuple

import threadpoolctl

from snapp_py.execution import compiling
from snapp_py.version import __version__


class Task(NamedTuple):
    """A request to call function(shared, *arguments), where `shared` is usually a model."""

    #: The function and its arguments, pickled.
    call: bytes
    #: Identifies the shared object in the worker's cache.
    key: str
    #: Builds the shared object, pickled. It holds the data, so it is not sent where it is known.
    factory: bytes | None
    #: Whether a worker has returned this task for lack of the factory.
    is_repeat: bool = False

    def without_factory(self) -> "Task":
        """For a worker that is thought to have the shared object."""
        return self if self.is_repeat else self._replace(factory=None)


class NeedsFactory(NamedTuple):
    """The result of a task that came without a factory to a worker that needed one."""


class Failed(NamedTuple):
    """The result of a task that raised an error."""

    error: Exception


#: The shared objects that no task is using, with their keys, the oldest first. One is dropped
#: before another is built, so there are never more than the worker has run tasks at once.
_idle: list[tuple[str, Any]] = []
_idle_lock = threading.Lock()


def run_task(pickled_task: bytes, senders_hash: str | None = None) -> bytes:
    """Run a `Task`, and return its pickled result, a `Failed` or a `NeedsFactory`.

    Both travel as bytes, because Dask would otherwise walk through them and rebuild their tuples.
    """
    if senders_hash is not None and senders_hash != source_hash():
        raise ImportError(f"a worker has snapp-py {source_hash()}, and this is {senders_hash}")
    try:
        result = _result_of(pickle.loads(pickled_task))
    except Exception as error:
        error.add_note(f"In the worker:\n{traceback.format_exc()}")
        result = Failed(error)
    return pickle.dumps(result)


@functools.cache
def source_hash() -> str:
    """Return the version with a hash of the source, which tells two commits of a version apart."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{__version__} ({digest.hexdigest()[:8]})"


def clear_cache() -> None:
    """Free the shared objects, since a cluster's workers outlive the run."""
    with _idle_lock:
        _idle.clear()


def start_local(parent: int, reports: Any) -> None:
    """Start a local worker: leave signals to the parent, which saves the run, and end with it."""
    compiling.report_to(reports.send)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _result_of(task: Task) -> Any:
    with _idle_lock:
        at = next((at for at, (key, _) in enumerate(_idle) if key == task.key), None)
        taken = [] if at is None else [_idle.pop(at)[1]]
    if not taken:
        if task.factory is None:
            return NeedsFactory()
        _make_room()
    function, arguments = pickle.loads(task.call)
    factory = None if taken else pickle.loads(task.factory or b"")
    compiling.watch()
    if factory:
        taken = [factory()]
        # The rounding of BLAS sums depends on the number of threads. The limit holds for the whole
        # process, and is never lifted, because another thread may be in the middle of a task.
        threadpoolctl.threadpool_limits(1)
    result = function(*taken, *arguments)
    with _idle_lock:
        _idle.append((task.key, taken[0]))
    return result


def _make_room() -> None:
    """Collecting garbage takes as long as a small task, so it is kept for a model in a cycle."""
    with _idle_lock:
        if not _idle:
            return
        try:
            dropped = weakref.ref(_idle.pop(0)[1])
        except TypeError:  # a plain value, such as a number
            return
    if dropped() is not None:
        gc.collect()
