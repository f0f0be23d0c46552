"""A parameter is one entry in the table and its use in the likelihood. The rest follows."""

import collections
import json

import numpy as np
import pytest
import xarray
from scipy import stats

from snapp_py.likelihood.likelihood import Likelihood
from snapp_py.likelihood.sites import SiteRates
from snapp_py.model import posterior, spec
from snapp_py.model.parameter_table import PARAMETERS, Parameter, Shape, Support
from tests.model import priors
from tests.workflows.runs import assert_same_draws, short_run

DROPPED, KEPT = 12, 28


class WithDropout(SiteRates):
    _fields = (*SiteRates._fields, "dropout")

    def __new__(cls, dropout, **rates):
        made = super().__new__(cls, **rates)
        made.dropout = np.array(dropout)
        return made


class WithDropoutCounts(Likelihood):
    """A binomial term, so that the posterior of each entry is a known beta."""

    def __call__(self, tree, rates):
        self._dropout = p = rates.dropout
        return super().__call__(tree, rates) + np.sum(DROPPED * np.log(p) + KEPT * np.log1p(-p))

    def gradient(self):
        found, p = super().gradient(), self._dropout
        return found._replace(rates={**found.rates, "dropout": DROPPED / p - KEPT / (1 - p)})


@pytest.mark.parametrize(
    "shape", [pytest.param(Shape.SCALAR, marks=pytest.mark.slow), Shape.PER_SPECIES]
)
def test_a_new_parameter_reaches_every_output(shape, with_figures, tmp_path, monkeypatch):
    entry = Parameter(
        name="dropout",
        label="the dropout rate",
        key="model.dropout",
        shape=shape,
        support=Support.PROPORTION,
        prior=lambda config: priors.beta(2, 6),
        default=0.5,
        start=(0.1, 0.4),
    )
    monkeypatch.setitem(PARAMETERS, "dropout", entry)
    monkeypatch.setattr(spec, "SiteRates", WithDropout)
    monkeypatch.setattr(posterior, "Likelihood", WithDropoutCounts)
    sizes, out = {"mcmc__warmup": 100, "mcmc__draws": 150}, tmp_path / "run"
    short_run(out, mcmc__warmup=100, mcmc__draws=50)
    resumed = short_run(out, resume=True, **sizes)
    assert_same_draws(resumed, short_run(**sizes))

    names = ["dropout"] if shape is Shape.SCALAR else [f"dropout[{s}]" for s in resumed.species]
    header = next(line for line in (out / "chain-1.log").open() if not line.startswith("#"))
    assert set(names) <= set(header.split())
    coordinates = json.loads((out / "checkpoint.json").read_text())["coordinates"]
    assert collections.Counter(coordinates)["dropout"] == len(names)

    summary, known = (
        json.loads((out / "summary.json").read_text()),
        stats.beta(2 + DROPPED, 6 + KEPT),
    )
    assert summary["priors"]["dropout"]["scipy"] == ["beta", {"a": 2, "b": 6}]
    for estimate in map(summary["parameters"].get, names):
        assert estimate["mean"] == pytest.approx(known.mean(), abs=4 * estimate["mcse"])
        assert estimate["mcse"] < known.std() / 8

    with xarray.open_datatree(out / "posterior.nc") as groups:
        by_species = ("species",) * (shape is Shape.PER_SPECIES)
        assert groups["posterior"]["dropout"].dims == ("chain", "draw", *by_species)
    assert "for the dropout rate, beta with shapes 2 and 6" in (out / "report.html").read_text()
    assert names[0] in (out / "figure-priors.svg").read_text()
