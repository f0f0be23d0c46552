"""The commands and code of docs/python.md's part on arviz, run in order on short chains."""

import re

import matplotlib
import pytest

from snapp_py.cli.main import main
from tests.manual import commands, section
from tests.workflows.runs import overrides

PAGE = section("python.md", "Explore a run with arviz")
SHORT = [part for item in overrides(mcmc__warmup=40, mcmc__draws=25) for part in ("--set", item)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Passing a dict or None as alias_mapping")
def test_the_tutorial_runs(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL):
        if language == "python":
            exec(code, names)
            continue
        for _, *words in commands(code):
            assert main(words + SHORT * (words[0] == "run")) == 0
    names["plt"].close("all")

    pictures = {path.stem for path in tmp_path.glob("demo/*.png")}
    assert pictures == {"traces", "pairs", "energy", "predictive"}
    assert list(names["ranking"].index) == ["free", "linked"]
    simulated = names["simulated"]
    assert abs(names["observed"] - simulated.mean()) < 4 * simulated.std()
    # The score falls short of the fit by about half the number of parameters that the data inform.
    score, fit = names["scores"]["free"], names["data"].posterior["log_likelihood"].mean()
    elpd = score.elpd if hasattr(score, "elpd") else score.elpd_loo
    assert score.n_data_points == 2000
    assert 0 < fit - elpd < 16
