"""Coordinates that follow what the markers measure: the divergence between pairs of gene copies.

Two copies that meet in a node's branch coalesce on average at m = h + w, where h is the node's
height and w their mean wait. Markers fix every m closely, but barely tell how it divides into h and
theta, and in the logs of those two the posterior is a thin, bent ridge. So a node's coordinates are

    z = logit(m / M)   and   y = log(h / theta),

with capitals for its parent's values, z = log m at the root, and no y at a tip. With the branch's
coalescent length x = 2 (H - h) / theta, two copies stay apart along it with probability
e = exp(-x), so

    w = (1 - e) theta / 2 + e W,   and w = theta / 2 at the root.

Every real z and y give one valid tree. Going from the root down, the Jacobian is triangular. Its
factor is h theta at the root, and m (M - m) / (M m') below it, times h at an ancestor, where

    m' = dm / dtheta at fixed y = (h / theta) (1 - e) + (1 - e - e x) / 2 + 2 e H W / theta^2.

A network's hybrid node begins two branches. It has y = logit(h / H) under its lowest parent, and
z = log theta and w = theta / 2 for one of them; the other's theta is an ordinary free value.

`point` has the y of the ancestors and then the z of all nodes; other arrays are by node.
"""

import math
from typing import NamedTuple

from snapp_py.arrays import Floats, Ints
from snapp_py.jit import kernel

#: The columns of `table`, zeroed scratch space with a row per node: x, w, M - m, m', and the
#: derivative by w of the function that is being differentiated.
_LENGTH, _WAIT, _GAP, _DM_DTHETA, _D_WAIT, TABLE_COLUMNS = range(6)
_LONGEST_STEP = 10.0


class Nodes(NamedTuple):
    #: A hybrid node's is its lowest, which `constrain_tree` writes.
    parents: Ints
    #: Where each node's theta is among the values.
    thetas: Ints
    #: (nodes, most parents): those of each hybrid node, and -1 for the rest. A tree has no rows.
    of_hybrids: Ints
    ancestors: int


@kernel(inline=True)
def _is_hybrid(nodes: Nodes, node: int) -> bool:
    return len(nodes.of_hybrids) > 0 and bool(nodes.of_hybrids[node, 0] >= 0)


@kernel(allocates=False)
def logistic(logit: float) -> tuple[float, float]:
    """Return the logistic function and its complement, each to full precision."""
    return 1 / (1 + math.exp(-logit)), 1 / (1 + math.exp(logit))


@kernel(allocates=False)
def _branch(
    x: float, ratio: float, top: float, top_wait: float
) -> tuple[float, float, float, float]:
    """Return theta, w, M - m and m', from x, `ratio` = h / theta, `top` = H and `top_wait` = W."""
    theta = top / (ratio + x / 2)
    apart, met = math.exp(-x), -math.expm1(-x)
    # x - (1 - e) and 1 - e - e x both cancel to x^2 / 2 on a short branch.
    x_less_met = x - met
    if x < 1e-2:
        x_less_met = x**2 / 2 * (1 - x / 3 * (1 - x / 4 * (1 - x / 5 * (1 - x / 6))))
    met_less_ex = x * met - x_less_met if x < 1 else met - apart * x
    dm_dtheta = ratio * met + met_less_ex / 2 + 2 * apart * (top / theta) * (top_wait / theta)
    wait, gap = met * theta / 2 + apart * top_wait, x_less_met * theta / 2 + met * top_wait
    return theta, wait, gap, dm_dtheta


@kernel(allocates=False)
def _solve_length(z: float, ratio: float, top: float, top_wait: float) -> float:
    """Find x by Newton's method in log x, where z is nearly linear, within a shrinking bracket."""
    low, high = -math.inf, math.inf
    log_x = math.log1p(top / top_wait) - z
    for _ in range(100):
        x = math.exp(log_x)
        theta, wait, gap, dm_dtheta = _branch(x, ratio, top, top_wait)
        m = ratio * theta + wait
        excess = math.log(m / gap) - z
        step = excess / (dm_dtheta * theta * (theta * x / (2 * top)) * (1 / m + 1 / gap))
        if not abs(step) > 1e-8:
            return math.exp(log_x + step)
        if excess > 0:
            low = log_x
        else:
            high = log_x
        # Where theta is tiny beside the height z has a plateau, from which a step would overflow.
        log_x += min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        if math.isfinite(low + high) and not abs(step) < 0.6 * (high - low):
            log_x = (low + high) / 2
    return math.nan


@kernel(allocates=False)
def constrain_tree(
    nodes: Nodes, point: Floats, heights: Floats, values: Floats, waits: Floats
) -> float:
    """Write the heights, thetas and waits, and return the log of the Jacobian."""
    parents, root, splits = nodes.parents, len(heights) - 1, nodes.ancestors
    tips, ratio = len(heights) - splits, math.exp(point[splits - 1])
    theta = values[nodes.thetas[root]] = math.exp(point[splits + root]) / (ratio + 0.5)
    heights[root], waits[root] = ratio * theta, theta / 2
    log_jacobian = math.log(heights[root]) + math.log(theta)
    for node in range(root - 1, -1, -1):
        if _is_hybrid(nodes, node):
            for parent in nodes.of_hybrids[node]:
                parents[node] = (
                    parent if heights[parent] < heights[parents[node]] else parents[node]
                )
            (p, q), theta = logistic(point[node - tips]), math.exp(point[splits + node])
            heights[node], waits[node] = heights[parents[node]] * p, theta / 2
            log_jacobian += math.log(heights[node] * q * theta)
        else:
            top, top_wait = heights[parents[node]], waits[parents[node]]
            ratio = math.exp(point[node - tips]) if node >= tips else 0.0
            x = _solve_length(point[splits + node], ratio, top, top_wait)
            theta, waits[node], gap, dm_dtheta = _branch(x, ratio, top, top_wait)
            heights[node] = min(ratio * theta, top)
            factor = (heights[node] + waits[node]) * gap / ((top + top_wait) * dm_dtheta)
            log_jacobian += math.log(factor * heights[node] if node >= tips else factor)
        values[nodes.thetas[node]] = theta
    return log_jacobian


@kernel(allocates=False)
def _fill_table(nodes: Nodes, heights: Floats, values: Floats, table: Floats) -> None:
    """Fill every column but `_D_WAIT`. The root and the hybrid nodes have only a wait."""
    for node in range(len(heights) - 1, -1, -1):
        parent, theta, row = nodes.parents[node], values[nodes.thetas[node]], table[node]
        if parent == node or _is_hybrid(nodes, node):
            row[_WAIT] = theta / 2
            continue
        row[_LENGTH] = 2 * (heights[parent] - heights[node]) / theta
        _, row[_WAIT], row[_GAP], row[_DM_DTHETA] = _branch(
            row[_LENGTH], heights[node] / theta, heights[parent], table[parent, _WAIT]
        )


@kernel(allocates=False)
def unconstrain_tree(
    nodes: Nodes, heights: Floats, values: Floats, table: Floats, point: Floats
) -> None:
    """Write each y and z to `point`."""
    splits, tips = nodes.ancestors, len(heights) - nodes.ancestors
    _fill_table(nodes, heights, values, table)
    table[len(heights) - 1, _GAP] = 1.0  # which turns the logit into log m
    for node in range(len(heights)):
        height, theta = heights[node], values[nodes.thetas[node]]
        if _is_hybrid(nodes, node):
            point[splits + node] = math.log(theta)
            point[node - tips] = math.log(height / (heights[nodes.parents[node]] - height))
            continue
        point[splits + node] = math.log((height + table[node, _WAIT]) / table[node, _GAP])
        if node >= tips:
            point[node - tips] = math.log(height / theta)


@kernel(allocates=False)
def backpropagate_tree(
    nodes: Nodes,
    heights: Floats,
    values: Floats,
    adjoints: Floats,
    weight: float,
    table: Floats,
    gradient: Floats,
) -> None:
    """Write the `gradient` by y and z of f + `weight` x log Jacobian. `adjoints` is overwritten.

    `adjoints` has the derivatives of f by each h, then by each log value. This is reverse-mode
    differentiation of `constrain_tree`, so children come before their parents, and d_a is the
    derivative by a. Given H, W and its own coordinates, a node is built in four steps:

        1. m = M logistic(z), with M = H + W;
        2. theta solves m(theta, ratio, H, W) = m, where ratio = exp(y);
        3. h = ratio theta, w = m - h, and x = 2 H / theta - 2 ratio;
        4. the log Jacobian gains log(M logistic(z) logistic(-z)) - log m', plus log h if h > 0.

    Step 2 is implicit: d_theta / m' goes to m, and with a minus sign to the partial derivatives
    of m(...) by ratio, H and W.
    """
    count, splits = len(heights), nodes.ancestors
    tips = count - splits
    _fill_table(nodes, heights, values, table)
    for node in range(count - 1):
        parent, theta, row = nodes.parents[node], values[nodes.thetas[node]], table[node]
        d_log_theta = adjoints[count + nodes.thetas[node]]
        if _is_hybrid(nodes, node):
            d_log_height, p = (
                adjoints[node] * heights[node] + weight,
                heights[node] / heights[parent],
            )
            adjoints[parent] += d_log_height / heights[parent]
            gradient[node - tips] = d_log_height * (1 - p) - weight * p
            gradient[splits + node] = d_log_theta + row[_D_WAIT] * row[_WAIT] + weight
            continue
        top, top_wait, ratio = heights[parent], table[parent, _WAIT], heights[node] / theta
        x, gap, dm_dtheta, d_wait = row[_LENGTH], row[_GAP], row[_DM_DTHETA], row[_D_WAIT]
        apart, top_m = math.exp(-x), top + top_wait
        p, q = (heights[node] + row[_WAIT]) / top_m, gap / top_m

        # Steps 4 and 3. `last_term` is that of m', and the only one with H or W in it.
        d_dm_dtheta, last_term = -weight / dm_dtheta, 2 * apart * (top / theta) * (top_wait / theta)
        d_height = adjoints[node] - d_wait + (weight / heights[node] if node >= tips else 0.0)
        d_x = d_dm_dtheta * (apart * (ratio + x / 2) - last_term)
        d_theta = d_height * ratio + (d_log_theta - 2 * d_dm_dtheta * last_term) / theta
        d_theta -= 2 * d_x * (top / theta) / theta
        # Step 2.
        d_equation = d_theta / dm_dtheta
        d_x -= d_equation * apart * (theta / 2 - top_wait)
        d_m = d_wait + d_equation
        # Step 1, and the sums for H, W, z and y.
        d_top_m = d_m * p + weight / top_m
        adjoints[parent] += d_top_m + d_dm_dtheta * last_term / top + 2 * d_x / theta
        table[parent, _D_WAIT] += d_top_m + d_dm_dtheta * last_term / top_wait - d_equation * apart
        gradient[splits + node] = d_m * p * gap + weight * (q - p)
        if node >= tips:
            d_ratio = (d_height - d_equation) * theta - d_dm_dtheta * math.expm1(-x)
            gradient[node - tips] = ratio * (d_ratio - 2 * d_x)
    # At the root, log theta = z - log(exp(y) + 1/2) and log h = y + log theta.
    root, wait = count - 1, table[count - 1, _WAIT]
    d_log_height = adjoints[root] * heights[root] + weight
    d_log_theta = adjoints[count + nodes.thetas[root]] + table[root, _D_WAIT] * wait + weight
    wait_over_m = wait / (heights[root] + wait)
    gradient[splits + root] = d_log_height + d_log_theta
    gradient[splits - 1] = d_log_height * wait_over_m - d_log_theta * (1 - wait_over_m)
