"""A worker drops one model before it builds the next, which should free its arrays at once."""

import gc

import pytest

from tests.workflows.runs import short_run


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"model__engine": "lineage", "mcmc__warmup": 2, "mcmc__draws": 4},
        {"model__rate_variation": "{categories: 2}", "compute__threads": 2},
        {"model__genotyping_error": "estimate"},
        {"model__gene_flow": "{max_events: 1}"},
    ],
)
def test_no_part_of_a_likelihood_is_left_in_a_reference_cycle(settings):
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        short_run(mcmc__chains=1, output__predictive_checks=False, **settings)
        gc.collect()
        kinds = {repr(type(one)) for one in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert [kind for kind in kinds if "snapp_py.likelihood" in kind] == []
