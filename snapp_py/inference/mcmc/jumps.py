"""Jumps between the modes that the search found.

With many markers each topology has its own narrow mode, and a move that keeps heights and thetas
misses it. A jump carries the chain's offset from one mode over to another.
"""

import bisect
import itertools
import math
from collections.abc import Iterable, Sequence

from numpy.random import Generator

from snapp_py.inference.mcmc.moves import Proposal
from snapp_py.inference.mcmc.state import Mode
from snapp_py.inference.optimize.secondary_modes import distinct, separation
from snapp_py.model.node_matching import aligned_coordinates
from snapp_py.model.parameters import Parameters
from snapp_py.model.posterior import Model

_MOST_MODES = 100
#: A chain that found only a poor mode must be able to leave it, so none counts as lower than this.
_GREATEST_GAP = 10.0


def pool_modes(modes: Iterable[Mode]) -> tuple[Mode, ...]:
    """Keep the best find of each mode, the highest first."""
    return tuple(distinct(sorted(modes, key=lambda mode: -mode.log_density))[:_MOST_MODES])


def mode_jump(
    model: Model, current: Parameters, modes: Sequence[Mode], rng: Generator
) -> Proposal | None:
    """Propose a jump from the nearest of two or more `modes`, which are sorted, the highest first.

    The target is chosen in proportion to its density, so the ratio is near 1 if the modes have
    the same shape.
    """
    leaving = _nearest(current, modes)
    if leaving is None:
        return None
    highest = modes[0].log_density
    weights = [math.exp(max(mode.log_density - highest, -_GREATEST_GAP)) for mode in modes]
    others = list(itertools.accumulate(w * (at != leaving) for at, w in enumerate(weights)))
    landing = bisect.bisect_right(others, rng.random() * others[-1])
    log_forth = math.log(weights[landing] / others[-1])
    log_back = math.log(weights[leaving] / (sum(weights) - weights[landing]))
    landed, log_jacobian = _carried(model, current, modes[leaving], modes[landing])
    if _nearest(landed, modes) != landing:  # no jump would lead back
        return None
    return Proposal(landed, log_back - log_forth + log_jacobian)


def _nearest(parameters: Parameters, modes: Sequence[Mode]) -> int | None:
    clades = parameters.topology.clades
    places = [at for at, mode in enumerate(modes) if mode.parameters.topology.clades == clades]
    if len(places) > 1:
        return min(places, key=lambda at: separation(parameters, modes[at].parameters))
    return places[0] if places else None


def _carried(
    model: Model, current: Parameters, source: Mode, target: Mode
) -> tuple[Parameters, float]:
    """Return the parameters with the same offset from `target`, and the map's log Jacobian."""
    point = model.unconstrain(current)
    offset = point - model.unconstrain(source.parameters)
    # Matched in one direction only, so that the jump back undoes this one.
    if current.topology.ancestors < target.parameters.topology.ancestors:
        offset = offset[aligned_coordinates(model, target.parameters.topology, current.topology)]
    else:
        order = aligned_coordinates(model, current.topology, target.parameters.topology)
        offset = offset[order.argsort()]
    landed, log_jacobian = model.constrain(
        target.parameters, model.unconstrain(target.parameters) + offset
    )
    return landed, log_jacobian - model.constrain(current, point)[1]
