"""Folders of networks, genotyping errors and surrogates keep their model in later versions.

No public function gives the density of such a draw, so each checkpoint's states are evaluated.
"""

import shutil

import pytest

import snapp_py
from snapp_py.model.flow_posterior import model_of
from snapp_py.storage.checkpoint import Checkpoint
from snapp_py.workflows.analysis import read_config
from snapp_py.workflows.run.resuming import resumed_analysis
from tests.release.test_folders import FIXTURES, StoredChains, assert_holds, read_json

#: What the chains of each folder must hold, for it to test anything new.
HOLDS = {
    "gene-flow": lambda state: state.networks and state.tempered[0].current.parameters.flows,
    "network": lambda state: "inbreeding" in state.tempered[0].current.parameters.by_name(),
    "surrogate": lambda state: state.coreset,
}


@pytest.fixture(params=HOLDS)
def folder(request, tmp_path):
    return shutil.copytree(FIXTURES / "format-2", tmp_path / "moved") / request.param


def test_the_states_have_their_stored_density(folder):
    stored = Checkpoint.read(folder / "checkpoint.json")
    assert any(map(HOLDS[folder.name], stored.states))
    analysis = resumed_analysis(read_config(folder.with_suffix(".yaml")), None, stored, folder)
    model = model_of(analysis.spec)
    for was in (state.tempered[0].current for state in stored.states):
        now = model.evaluate(was.parameters)
        assert now.log_likelihood == pytest.approx(was.log_likelihood, rel=1e-9)
        assert now.log_prior == pytest.approx(was.log_prior, rel=1e-9)


def test_the_run_is_summarised_as_it_was_and_resumed(folder):
    assert_holds(snapp_py.summarize(folder).summary, read_json(folder / "summary.json"))
    stored = StoredChains(folder)
    more = [f"mcmc.draws={stored.count + 4}"]
    summary = snapp_py.run(folder.with_suffix(".yaml"), folder, overrides=more, resume=True).summary
    assert summary["draws"] == [stored.count + 4] * 2
    stored.assert_kept()
