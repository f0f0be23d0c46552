"""What takes a process of its own: the other modes, the disk cache, and a numba that differs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from snapp_py import jit
from tests.jit import probe

PROJECT = Path(__file__).parents[2]
PROBES = ["moran", "lineage", "simulation", "quartets", "posterior"]


def python(*arguments, folder=PROJECT, **variables):
    environment = os.environ | {"PYTHONPATH": str(PROJECT), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment | {"NUMBA_DISABLE_JIT": "0"} | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    "variables",
    [
        {"NUMBA_DISABLE_JIT": "1"},
        # This compiles every kernel a second time, which takes a minute.
        pytest.param(
            {"SNAPP_PY_CHECKED": "0" if jit.CHECKED else "1"}, marks=pytest.mark.statistical
        ),
    ],
    ids=["interpreted", "other build"],
)
def test_every_mode_gives_the_same_results(variables):
    done = python("-W", "error::RuntimeWarning", "-m", "tests.jit.probe", *PROBES, **variables)
    for name, values in json.loads(done.stdout).items():
        expected = getattr(probe, name)()
        np.testing.assert_allclose(values, expected, rtol=1e-10, atol=1e-11, err_msg=name)


@pytest.mark.slow
def test_a_whole_run_works_interpreted(tmp_path):
    (tmp_path / "data.treemix").write_text("A B C\n2,0 0,2 0,2\n1,1 0,2 0,2\n2,0 1,1 0,2\n")
    (tmp_path / "run.yaml").write_text(
        "data: {path: data.treemix}\ncompute: {workers: 1}\n"
        "mcmc: {seed: 1, chains: 1, warmup: 4, draws: 4}\n"
    )
    command = "-W error::RuntimeWarning -m snapp_py run run.yaml --out out"
    python(*command.split(), folder=tmp_path, NUMBA_DISABLE_JIT="1")
    assert json.loads((tmp_path / "out" / "summary.json").read_text())


@pytest.fixture
def package(tmp_path):
    """A kernel that calls one of another folder, which reads a constant that comes from a third."""
    files = {
        "top/caller.py": "from snapp_py.jit import kernel\nfrom demo.low import (\n  callee,\n)\n"
        "@kernel\ndef outer(x: float) -> float:\n    return callee.inner(x)\n",
        "low/callee.py": "from snapp_py.jit import kernel\nfrom ..derived import FACTOR\n"
        "@kernel(allocates=False)\ndef inner(x: float) -> float:\n    return x * FACTOR\n",
        "derived.py": "from demo import constants\nFACTOR = constants.BASE + 1\n",
        "__init__.py": "import demo.unrelated\n",
        "constants.py": "BASE = 1\n",
        "unrelated.py": "",
    }
    for name, source in files.items():
        (tmp_path / "demo" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "demo" / name).write_text(source)
    return tmp_path


def call_outer(package, before="", **variables):
    """Return two calls' sum, whether anything was compiled, and the warnings."""
    code = (
        f"import numba, numba.core.event as event\n{before}\n"
        "from demo.top.caller import outer\n"
        "with event.install_recorder('numba:compile') as recorder:\n"
        "    print(outer(1.0) + outer(0.0), len(recorder.buffer))"
    )
    done = python("-c", code, folder=package, NUMBA_CACHE_DIR=str(package / "cache"), **variables)
    value, compilations = map(float, done.stdout.split())
    return value, compilations > 0, done.stderr


def test_the_cache_follows_all_that_a_kernel_imports_and_nothing_else(package):
    assert call_outer(package) == (2, True, "")
    (package / "demo/unrelated.py").write_text("BASE = 3\n")
    assert call_outer(package) == (2, False, "")
    (package / "demo/constants.py").write_text("BASE = 4\n")
    assert call_outer(package) == (5, True, "")
    assert call_outer(package, SNAPP_PY_CHECKED="0" if jit.CHECKED else "1") == (5, True, "")


def test_kernels_are_cached_on_a_disk_without_flock(package):
    no_flock = "import fcntl\ndef refuse(*_): raise OSError(37, 'No locks')\nfcntl.flock = refuse"
    assert call_outer(package, no_flock) == (2, True, "")
    assert call_outer(package, no_flock) == (2, False, "")


CHANGES = {
    "_nrt": "from numba.core import cpu; del cpu._options_mixin._nrt",
    "FunctionCache": "import numba.core.ccallback; del numba.core.caching.FunctionCache",
    "its constructor": "numba.core.caching.FunctionCache.__init__ = lambda self, f, more: None",
    "_cache": "from numba.core.dispatcher import Dispatcher\n"
    "Dispatcher._cache = property(lambda self: Other(), lambda self, value: None)\n"
    "class Other: load_overload = save_overload = lambda *_: None",
    "_numba_type_": "from numba.extending import typeof_impl\n"
    "typeof_impl.register(type(lambda: 0))(lambda value, context: None)",
    "object headers": "from snapp_py.jit import type_keys; type_keys._DTYPE = type_keys._TYPE",
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_in_private_parts_costs_one_warning(package, change):
    value, _, warnings = call_outer(package, CHANGES[change])
    assert value == 2
    assert len(warnings.splitlines()) == 1
    assert "it will be slower" in warnings
