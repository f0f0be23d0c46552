import gc
import os
from pathlib import Path

import hypothesis
import pytest

# Before any kernel is imported. SNAPP_PY_CHECKED=0 runs the tests on the build that users get.
os.environ.setdefault("SNAPP_PY_CHECKED", "1")
# Figures take longer than most tests' runs. Those that look at them ask for `with_figures`.
os.environ.setdefault("SNAPP_PY_FIGURES", "0")

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="module", autouse=True)
def _frozen_heap():
    """Collecting garbage is slow over all that earlier tests have left."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _brief_effective_priors():
    """They take longer than most tests' dated runs. See `whole_effective_priors`."""
    from snapp_py.workflows.run import effective_priors

    with pytest.MonkeyPatch.context() as patch:
        draws = effective_priors._DRAWS
        patch.setattr(effective_priors, "_DRAWS", 200)
        yield draws


@pytest.fixture
def whole_effective_priors(_brief_effective_priors, monkeypatch):
    monkeypatch.setattr("snapp_py.workflows.run.effective_priors._DRAWS", _brief_effective_priors)


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's data, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs other people's data in ../shared")
    return folder


@pytest.fixture
def with_figures(monkeypatch):
    monkeypatch.delenv("SNAPP_PY_FIGURES", raising=False)
