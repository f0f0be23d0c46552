"""The prior on events of gene flow, given the major tree.

There are k events with a probability in proportion to odds^k, up to a limit, and they are
independent. For each one:

1. The recipient and the donor are uniform among the pairs of branches in which the donor's top is
   older than the recipient's base. With n species there are always (n - 1)(3n - 2) such pairs.
   The root's branch is never a recipient, and as a donor it reaches to twice the root's height.
2. The donor's time is uniform on the part of its branch that is older than the recipient's base.
3. The event lies on the part of the recipient's branch that is younger than that. It lies below the
   top of that part by a proportion of its length: the fourth power of a uniform number.
4. Gamma is the lesser of g and 1 - g, for g from its prior, and theta has the prior of all thetas.

Every factor is normalised whatever the tree, so the tree's prior and that of k are as stated.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from snapp_py.model.priors import UNIT_UNIFORM, Prior
from snapp_py.phylogeny.networks.flows import Flow
from snapp_py.phylogeny.species_tree import SpeciesTree

#: The top of the root's branch, over the root's height.
ROOT_REACH = 2.0
#: The power in 3, which makes about half of the events nearly pulses. A more distant donor needs
#: a larger gamma, so under a power of 1 the gamma of a true pulse comes out too large.
_GAP_POWER = 4


@dataclass(frozen=True)
class FlowPrior:
    max_events: int
    odds: float
    gamma: Prior = UNIT_UNIFORM

    @property
    def count_log_probabilities(self) -> list[float]:
        """By the number of events."""
        logs = [count * math.log(self.odds) for count in range(self.max_events + 1)]
        total = max(logs) + math.log(sum(math.exp(log - max(logs)) for log in logs))
        return [log - total for log in logs]


def pair_count(species: int) -> int:
    return (species - 1) * (3 * species - 2)


class RelativeFlow(NamedTuple):
    """A `Flow` whose times are quantiles of their priors in 2 and 3, and so follow the tree."""

    recipient: int
    donor: int
    fraction: float
    donor_fraction: float
    gamma: float
    #: Unused where thetas are linked or fixed.
    theta: float

    @property
    def pair(self) -> tuple[int, int]:
        return self.recipient, self.donor

    @property
    def rise(self) -> float:
        """How far up its range the event lies, from 0 to 1."""
        return 1 - (1 - self.fraction) ** _GAP_POWER

    @property
    def rise_slope(self) -> float:
        """The derivative of `rise` by `fraction`."""
        return _GAP_POWER * (1 - self.fraction) ** (_GAP_POWER - 1)


class Spans(NamedTuple):
    """The ranges of an event's times, and the nodes whose heights bound them."""

    base: int
    top: int
    donor_base: int
    donor_top: int
    #: What multiplies the height of `donor_top`.
    reach: float


def spans(tree: SpeciesTree, recipient: int, donor: int) -> Spans | None:
    """None if the tree lacks one of the clades, or does not allow the pair."""
    topology, heights = tree.topology, tree.heights
    base, own = topology.node_of.get(recipient), topology.node_of.get(donor)
    if base is None or own is None or base in (own, topology.root):
        return None
    top, donor_top = topology.parents.item(base), topology.parents.item(own)
    # Breaking ties by number keeps the count of pairs, on fixed heights too.
    if (heights[donor_top], donor_top) <= (heights[base], base):
        return None
    donor_base = own if heights[own] > heights[base] else base
    return Spans(base, top, donor_base, donor_top, ROOT_REACH if own == topology.root else 1.0)


def donor_range(tree: SpeciesTree, flow: RelativeFlow) -> tuple[float, float]:
    """Return the least and the greatest time of the donor, for a pair that the tree allows."""
    return _ranges(tree, spans(tree, *flow.pair))[1]


def in_time(tree: SpeciesTree, flow: RelativeFlow, own_theta: bool = True) -> Flow:
    """Return the event with its times, for a pair that the tree allows."""
    own, of_donor = _ranges(tree, spans(tree, *flow.pair))
    donor_time = _between(*of_donor, flow.donor_fraction)
    time = _between(own[0], min(own[1], donor_time), flow.rise)
    theta = flow.theta if own_theta else tree.thetas.item(0)
    return Flow(flow.recipient, flow.donor, time, donor_time, flow.gamma, theta)


def as_fractions(tree: SpeciesTree, flow: Flow, margin: float) -> RelativeFlow | None:
    """Invert `in_time`, with fractions held `margin` within their range. None as for `spans`."""
    if (span := spans(tree, flow.recipient, flow.donor)) is None:
        return None

    def fraction(low: float, high: float, time: float, power: int = 1) -> float:
        gap = max((high - time) / (high - low), 0.0) if high > low else 0.5
        return min(max(1 - math.pow(gap, 1 / power), margin), 1 - margin)

    (base, top), times = _ranges(tree, span)
    of_donor = fraction(*times, flow.donor_time)
    ceiling = min(top, _between(*times, of_donor))
    own = fraction(base, ceiling, flow.time, _GAP_POWER)
    return RelativeFlow(flow.recipient, flow.donor, own, of_donor, flow.gamma, flow.theta)


def _ranges(
    tree: SpeciesTree, span: Spans | None
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the ends of the recipient's branch, and the range of the donor's time."""
    assert span is not None
    base, top, donor_base, donor_top = map(tree.heights.item, span[:4])
    return (base, top), (donor_base, span.reach * donor_top)


def _between(low: float, high: float, fraction: float) -> float:
    return min(low + fraction * (high - low), high)
