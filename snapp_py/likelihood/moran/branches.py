"""The matrices of a tree's branches, cached for as long as nothing below them changes.

The cache has two entries per node, so the accepted tree survives a proposal and a rejection costs
nothing. An entry is found by what it holds, never by a node's number, so it cannot be stale. Each
time that one is filled it gets a new version, by which the blocks of patterns know whether their
own vectors are current.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from snapp_py.arrays import Floats, Ints
from snapp_py.jit import kernel
from snapp_py.likelihood.moran.hypergeometric import factorial_table, hypergeometric_weights
from snapp_py.likelihood.moran.long_vectors import add_multiple
from snapp_py.likelihood.moran.transition import (
    TABLE_ROWS,
    Scratch,
    describe_branch,
    fill_transition,
    matrix_derivatives,
)

#: The columns of `operations`, which has a row per node with children before parents: its children
#: (-1 at a tip), its clade's row in a `Block`, and the indices of its branch's two times.
LEFT, RIGHT, CLADE, BASE_TIME, TOP_TIME = range(5)

CACHE_ENTRY = np.dtype(
    [
        ("t_over_theta", "f8"),
        ("alpha", "f8"),  # theta v
        ("beta", "f8"),  # theta u
        ("left_version", "i8"),  # of the children's entries; at a tip, see `Branches.tips`
        ("right_version", "i8"),
        ("version", "i8"),  # 0 while empty
        ("top", "i8"),  # the degree of the vectors at the branch's top
        ("base", "i8"),  # and at its base
        ("in_use", "i8"),  # by the accepted tree or the present one
    ]
)
#: The theta that stands for no mutation, which the formulas reach only as a limit.
NO_MUTATION = 1e-150
#: Elements of a matrix that small could come from that stand-in, and become zero.
_FROM_NO_MUTATION = 1e-135


class Branches(NamedTuple):
    cache: NDArray[Any]  #: (entries,) of `CACHE_ENTRY`
    matrices: Floats  #: (entries, capacity): the flat (top + 1, base + 1) transition matrix
    weights: Floats  #: (entries, capacity): the flat weights with which the children merge
    tables: Floats  #: (entries, TABLE_ROWS, columns): see `describe_branch`
    current: Ints  #: (nodes,): the entry of each node of the last tree
    accepted: Ints  #: the same for the accepted tree
    #: (nodes + 1,): where each node's matrix would start if those of the last tree were laid end to
    #: end, each with two more places: for a tip's derivatives by e and F.
    starts: Ints
    #: (species, 3): the lineages, then the bits of the e and F that made each tip's vectors.
    tips: Ints
    factorials: Floats
    scratch: Scratch
    tolerance: float


def new_branches(lineages: Ints, width: int, tolerance: float) -> Branches:
    """Return an empty cache for vectors of up to `width` elements at the top of a branch."""
    nodes, total = 2 * len(lineages) - 1, int(lineages.sum())
    base_width = min(total + 1, max(2 * width, int(lineages.max()) + 1))
    core = width + 2, width + 1
    return Branches(
        np.zeros(2 * nodes, dtype=CACHE_ENTRY),
        np.empty((2 * nodes, width * base_width)),
        np.empty((2 * nodes, width * width)),
        np.empty((2 * nodes, TABLE_ROWS, base_width + 1)),
        np.arange(0, 2 * nodes, 2),
        np.arange(0, 2 * nodes, 2),
        np.zeros(nodes + 1, dtype=np.int64),
        np.column_stack([lineages, np.zeros((len(lineages), 2))]).astype(np.int64),
        factorial_table(total),
        (np.empty(core), np.empty(core), np.empty(width * base_width)),
        tolerance,
    )


@kernel(allocates=False)
def update_branches(
    branches: Branches,
    operations: Ints,
    times: Floats,
    thetas: Floats,
    rates: tuple[float, float, bool],
    width: int,
) -> int:
    """Bring `branches.current` to this tree; `rates` is u, v and whether only the root mutates.

    Return the width needed: above `width` the work is unfinished, and 0 means a value out of range.
    """
    cache, current = branches.cache, branches.current
    species, root = len(branches.tips), len(operations) - 1
    u, v, only_at_root = rates
    version = 0
    for entry in cache:
        entry["in_use"] = 0
        version = max(version, entry["version"])
    for index in branches.accepted:
        cache[index]["in_use"] = 1
    for node in range(root + 1):
        scale = NO_MUTATION if only_at_root and node < root else thetas[node]
        length = times[operations[node, TOP_TIME]] - times[operations[node, BASE_TIME]]
        t_over_theta = length / thetas[node] if node < root else math.inf
        alpha, beta = scale * v, scale * u
        if not (t_over_theta >= 0.0 and alpha > 0.0 and beta > 0.0 and alpha + beta < math.inf):
            return 0
        # A tip has two entries of its own, and the ancestors draw on all the others.
        if node < species:
            left = right = 0
            left_version, right_version = branches.tips[node, 1], branches.tips[node, 2]
            first, end = 2 * node, 2 * node + 2
        else:
            left, right = current[operations[node, LEFT]], current[operations[node, RIGHT]]
            left_version, right_version = cache[left]["version"], cache[right]["version"]
            first, end = 2 * species, len(cache)
        left_top, right_top = cache[left]["top"], cache[right]["top"]
        base = branches.tips[node, 0] if node < species else left_top + right_top
        index, found, twin = _find_entry(
            cache, (first, end), (t_over_theta, alpha, beta, base), (left_version, right_version)
        )
        current[node] = index
        entry = cache[index]
        entry["in_use"] = 1
        if found:
            continue
        entry["version"] = 0
        table, matrix = branches.tables[index], branches.matrices[index]
        if twin >= 0:  # above a change the vectors are new, but the matrices mostly are not
            top = cache[twin]["top"]
            _copy(branches.matrices[twin], matrix, (top + 1) * (base + 1))
            for row in range(TABLE_ROWS):
                _copy(branches.tables[twin, row], table[row], base + 2)
        else:
            top = describe_branch(base, t_over_theta, alpha, beta, branches.tolerance, table)
            if top >= width:
                return top + 1
            fill_transition(top, base, table, branches.factorials, branches.scratch, matrix)
            if scale == NO_MUTATION:
                drop_stand_in(matrix[: (top + 1) * (base + 1)])
        if node >= species:
            weights = branches.weights[index]
            hypergeometric_weights(left_top, right_top, branches.factorials, weights)
        version += 1
        entry["t_over_theta"], entry["alpha"], entry["beta"] = t_over_theta, alpha, beta
        entry["left_version"], entry["right_version"] = left_version, right_version
        entry["top"], entry["base"], entry["version"] = top, base, version
    for node in range(root + 1):
        entry = cache[current[node]]
        cells = (entry["top"] + 1) * (entry["base"] + 1)
        branches.starts[node + 1] = branches.starts[node] + cells + 2
    return width


@kernel(allocates=False)
def drop_stand_in(matrix: Floats) -> None:
    """Set to zero the elements that come only from `NO_MUTATION`."""
    for cell in range(len(matrix)):
        if matrix[cell] < _FROM_NO_MUTATION:
            matrix[cell] = 0.0


@kernel(allocates=False)
def _copy(source: Floats, target: Floats, length: int) -> None:
    for at in range(length):
        target[at] = source[at]


@kernel(allocates=False)
def _find_entry(
    cache: NDArray[Any],
    span: tuple[int, int],
    values: tuple[float, float, float, int],
    versions: tuple[int, int],
) -> tuple[int, bool, int]:
    """Return the entry that holds this branch and True, or the oldest free entry and False.

    Last comes an entry with the same matrix over other children, or -1.
    """
    oldest = twin = -1
    for index in range(span[0], span[1]):
        entry = cache[index]
        if (
            entry["t_over_theta"] == values[0]
            and entry["alpha"] == values[1]
            and entry["beta"] == values[2]
            and entry["base"] == values[3]
            and entry["version"] > 0
        ):
            twin = index
            if entry["left_version"] == versions[0] and entry["right_version"] == versions[1]:
                return index, True, twin
        if not entry["in_use"] and (oldest < 0 or entry["version"] < cache[oldest]["version"]):
            oldest = index
    return oldest, False, twin


@kernel(allocates=False)
def tree_derivatives(
    branches: Branches,
    operations: Ints,
    thetas: Floats,
    only_at_root: bool,
    d_matrices: Floats,
    gradient: Floats,
) -> tuple[float, float]:
    """Add `Gradient.tree` to `gradient`, and return the derivatives by log u and log v.

    `d_matrices` is (groups of blocks, capacity): the derivatives by each branch's matrix, from
    `branches.starts` on. The matrix depends on t / theta, alpha = theta v and beta = theta u.
    """
    nodes = len(thetas)
    d_log_thetas = gradient[len(gradient) - nodes :]
    d_log_u = d_log_v = 0.0
    for node in range(nodes):
        index = branches.current[node]
        entry, table, scratch = branches.cache[index], branches.tables[index], branches.scratch
        top, base = entry["top"], entry["base"]
        start, cells = branches.starts[node], (top + 1) * (base + 1)
        for group in range(1, len(d_matrices)):
            add_multiple((d_matrices[0], start), 1.0, (d_matrices[group], start), cells)
        d_t_over_theta, d_log_alpha, d_log_beta = matrix_derivatives(
            (top, base),
            (entry["alpha"], entry["beta"]),
            table,
            branches.factorials,
            scratch,
            (branches.matrices[index], d_matrices[0][start:]),
        )
        if top > 0:
            gradient[operations[node, BASE_TIME]] -= d_t_over_theta / thetas[node]
            gradient[operations[node, TOP_TIME]] += d_t_over_theta / thetas[node]
            d_log_thetas[node] -= d_t_over_theta * entry["t_over_theta"]
        if node == nodes - 1 or not only_at_root:
            d_log_thetas[node] += d_log_alpha + d_log_beta
            d_log_u += d_log_beta
            d_log_v += d_log_alpha
    return d_log_u, d_log_v
