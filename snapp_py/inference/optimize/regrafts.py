"""Starts for modes in which a lineage joins a very young split.

An ancestor so large that no copies coalesce in it leaves its descendants' order of splitting, and
their ages, almost free. Markers fix each branch's drift, t / theta, far better than its length, so
such a mode is found by moving a lineage there with its drift unchanged. An interchange, which keeps
heights and thetas, starts too far from it.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from snapp_py.phylogeny.rearrangements import spr
from snapp_py.phylogeny.species_tree import SpeciesTree
from snapp_py.phylogeny.topology import Topology

#: An ancestor is large if its theta is so many times the median. In simulations, regrafts only
#: ever led higher from trees where it was 20 times or more.
_LARGE = 8.0
#: A split is young if its height is less than this fraction of its theta.
_YOUNG = 0.05
#: A lineage moves to any adjacent branch, and to a young split up to this many branches away.
_MOST_STEPS = 3
#: The new split keeps this fraction of the old one's height above its children.
_KEPT_HEIGHT = 0.02
#: The drift of the branch above it.
_NEW_DRIFT = 0.02


def has_large_ancestor(tree: SpeciesTree) -> bool:
    """Without one, the regrafts would only double the time of the search."""
    ancestral = tree.thetas[tree.topology.species_count :]
    return bool(ancestral.max(initial=0) > _LARGE * np.median(tree.thetas))


def young_regrafts(tree: SpeciesTree, node: int) -> Iterator[SpeciesTree]:
    """Move `node` to the foot of each nearby branch, in a tree whose heights are in mutations."""
    topology, heights = tree.topology, tree.heights
    if node == topology.root:
        return
    is_young, parent = (heights > 0) & (heights < _YOUNG * tree.thetas), topology.parents[node]
    for target, steps in _nearby(topology, node).items():
        above = topology.parents[target]
        if steps <= 1 or is_young[[node, target, above]].any():
            floor = max(heights[node], heights[target])
            ceiling = heights[topology.parents[above] if above == parent else above]
            kept = _KEPT_HEIGHT * (max(heights[parent], ceiling) - floor)
            room = min(kept, (ceiling - floor) / 2)
            if room > 0:
                yield _with_drift_of(tree, spr(tree, node, target, floor + room), node)


def _nearby(topology: Topology, node: int) -> dict[int, int]:
    """Count the steps to each branch near where `node` is pruned, but for the root's."""
    parent = int(topology.parents[node])
    reached = {parent: 0, topology.sibling(node): 0}
    for steps in range(_MOST_STEPS):
        for one in list(reached):
            around = [c for c in topology.children[one].tolist() if c not in (-1, node)]
            if one != topology.root:
                around += [topology.sibling(one), int(topology.parents[one])]
            for other in around:
                reached.setdefault(other, steps + 1)
    return {one: reached[one] for one in sorted(reached.keys() - {node, parent, topology.root})}


def _with_drift_of(old: SpeciesTree, new: SpeciesTree, node: int) -> SpeciesTree:
    """Set the thetas so that `node`, and each branch of the tree without it, keeps its drift."""
    moving = old.topology.clades[node]
    drifts: defaultdict[int, float] = defaultdict(float)
    for clade, drift in zip(old.topology.clades, old.lengths / old.thetas, strict=True):
        drifts[clade & ~moving or clade] += drift
    kept = np.array([drifts[clade & ~moving or clade] for clade in new.topology.clades])
    kept[new.topology.parents[new.topology.node_of[moving]]] = _NEW_DRIFT
    thetas = new.lengths / np.maximum(kept, 1e-9)  # a branch may have closed
    return new._replace(thetas=np.r_[thetas[:-1], new.thetas[-1]])
