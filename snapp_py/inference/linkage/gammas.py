"""How much linkage inflates the variance of a gamma.

A recent donor's lineage differs from the recipient's at many sites of a locus at once, so gamma is
often inflated more than any parameter of the tree.
"""

from dataclasses import replace

import numpy as np

from snapp_py.arrays import Ints
from snapp_py.inference.gene_flow.search import good_network
from snapp_py.inference.initial.values import possible_start
from snapp_py.inference.linkage.inflation import parameter_inflations
from snapp_py.inference.linkage.scores import plain_spec, rough_tree, scores_at
from snapp_py.inference.mcmc.start import network_optima
from snapp_py.model.flow_posterior import FlowModel
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Model, Tempering
from snapp_py.model.priors import UNIT_UNIFORM
from snapp_py.model.scales import Scales
from snapp_py.model.spec import ModelSpec


def gamma_inflation(spec: ModelSpec, scales: Scales, of_site: Ints, of_tree: float) -> float:
    """Return the worst gamma's factor over these blocks, if it is clearly above `of_tree`.

    Otherwise return `of_tree`. `spec` has a network or gene flow. No seed has any effect.
    """
    plain = replace(plain_spec(spec, scales), power=1 / of_tree)
    if spec.gene_flow:
        model, best, gammas = _on_found_network(replace(plain, gene_flow=spec.gene_flow), scales)
    elif "gamma" in spec.sampled:
        given = replace(plain, network=spec.network, tree_prior=spec.tree_prior, fix="topology")
        model, best, gammas = _on_given_network(given.with_settings(gamma=UNIT_UNIFORM), scales)
    else:
        return of_tree
    if not gammas:
        return of_tree
    factors, errors = parameter_inflations(scores_at(model, best), of_site)
    clear = (factors[at] for at in gammas if factors[at] - errors[at] > of_tree)
    return float(max(clear, default=of_tree))


def _on_found_network(spec: ModelSpec, scales: Scales) -> tuple[Model, Parameters, list[int]]:
    """Return the model, its best point, and which coordinates are gammas."""
    model = FlowModel(spec)
    best = good_network(model, rough_tree(model, scales))
    return model, best, [model.gamma_coordinate(event) for event in range(len(best.flows))]


def _on_given_network(spec: ModelSpec, scales: Scales) -> tuple[Model, Parameters, list[int]]:
    model, rng = Model(spec), np.random.default_rng(0)
    start = possible_start(model, "distances", scales, rng).parameters
    best = network_optima(model, start, Tempering(), scales, rng)[0].parameters
    return model, best, [at for at, name in enumerate(spec.coordinates) if name == "gamma"]
