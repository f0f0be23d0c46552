"""The modes of the posterior, across topologies and within them.

A climb over topologies keeps to the side of each ridge on which it began. Data that the model fits
badly, such as those without singletons, often have a much higher mode on another side, or with a
lineage at a very young split.
"""

from collections.abc import Iterable, Iterator, Sequence

from snapp_py.inference.optimize.quasi_newton import DetachedOptimum
from snapp_py.inference.optimize.regrafts import has_large_ancestor, young_regrafts
from snapp_py.inference.optimize.search import (
    RELEVANT_GAP,
    Modes,
    attached,
    optimize_neighbour,
    polished,
    search_modes,
)
from snapp_py.inference.optimize.secondary_modes import distinct, secondary_modes
from snapp_py.inference.tasks import Map, batches
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Model, Tempering
from snapp_py.phylogeny.species_tree import SpeciesTree

#: Searches whose log densities end within this of each other have done equally well.
TIE = 0.5
_MOST_CLIMBS = 5


def explore(
    each: Map, modes: Modes, rivals: Sequence[DetachedOptimum], tempering: Tempering, climbs: bool
) -> Modes:
    """Look beyond `modes`, at every clade and near `rivals`, and search again from a higher one.

    The values of `rivals` may be those of a subsample. Without `climbs` the topology stays.
    """
    optima, settled = modes
    others = each(polished, [(rival, tempering, False) for rival in rivals])
    for _ in range(_MOST_CLIMBS):
        best = optima[0]
        optima = relevant([*optima, *others, *_restarts(each, best, tempering, climbs)])
        others = []
        if optima[0].value < best.value + TIE:
            break
        around, settled = search_modes(each, optima[:1], tempering, climbs)
        optima = relevant([*around, *optima])
    return Modes(optima, settled.intersection(*(o.parameters.topology.ancestors for o in optima)))


def relevant(optima: Iterable[DetachedOptimum]) -> list[DetachedOptimum]:
    """Keep the best find of each mode within `RELEVANT_GAP` of the highest, which comes first."""
    ranked = sorted(optima, key=lambda optimum: -optimum.value)
    return distinct(one for one in ranked if one.value >= ranked[0].value - RELEVANT_GAP)


def _restarts(
    each: Map, best: DetachedOptimum, tempering: Tempering, climbs: bool
) -> list[DetachedOptimum]:
    """Restart at every clade. Those that led higher are then tried again, from the highest end."""
    found: list[DetachedOptimum] = []
    clades = list(best.parameters.topology.clades)
    while clades:
        ends: dict[int, list[DetachedOptimum]] = {}
        for own in each(_restart, [(best, tempering, own, climbs) for own in batches(clades)]):
            ends |= own
        found += [end for own in ends.values() for end in own]
        gained = [c for c in clades if any(end.value > best.value + TIE for end in ends[c])]
        best = max([best, *found], key=lambda optimum: optimum.value)
        present = best.parameters.topology.node_of
        clades = [clade for clade in gained if clade in present] if len(gained) > 1 else []
    return found


def _restart(
    model: Model, best: DetachedOptimum, tempering: Tempering, clades: Sequence[int], climbs: bool
) -> dict[int, list[DetachedOptimum]]:
    """Return, by clade, the optima along its ancestor's ridge and at young splits near it."""
    ends: dict[int, list[DetachedOptimum]] = {clade: [] for clade in clades}
    if model.spec.prior_only or not model.by_divergence:
        return ends
    centre, worthwhile = attached(model, best, tempering), best.value - RELEVANT_GAP
    for clade in clades:
        node = best.parameters.topology.node_of[clade]
        ancestors = [node - model.species_count] if node >= model.species_count else []
        optima = secondary_modes(model, centre, tempering, ancestors)
        for tree in _regrafted(model, best.parameters, node, climbs):
            optima.append(optimize_neighbour(model, best, tree, tempering, worthwhile))
        ends[clade] = [one.detached() for one in optima if one.value > worthwhile]
    return ends


def _regrafted(model: Model, start: Parameters, node: int, climbs: bool) -> Iterator[SpeciesTree]:
    """Yield the allowed regrafts of `node`, with heights in the units of `start`."""
    if has_large_ancestor(start.tree):
        for tree in young_regrafts(start.tree_in_mutations, node):
            if model.allows(tree.topology) if climbs else tree.topology == start.topology:
                yield tree._replace(heights=tree.heights / start.scalar("clock_rate"))
