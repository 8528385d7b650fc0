"""The steps of an annealing kernel that charge for side rows.

Side rows are not enforced but charged for: a price, which tracks the row's dual, plus a quadratic
wall whose stiffness rises as the search cools.
"""

import numpy as np

from mipsched.closure.chain import (
    ABOVE,
    BELOW,
    LOWER,
    PRICE,
    SLOPE,
    STIFFNESS,
    TOTAL,
    UPPER,
    Best,
    Chain,
    LevelCounts,
    Modes,
)
from mipsched.closure.program import MISS_AMOUNT, MISS_SHARE
from mipsched.support.arrays import Floats
from mipsched.support.kernels import step

_STIFFEST = 1e30


@step
def carry(change: Floats, measures: int, carried: Floats, node: int, uses: int, sign: float) -> int:
    """Add a node's usage to `change`, of which only the first `measures` entries count so far."""
    for measure in range(uses):
        so_far = change[measure] if measure < measures else 0
        change[measure] = so_far + sign * carried[node, measure]
    return max(measures, uses)


@step
def charge_at(rows: Floats, period: int, measure: int, total: float) -> tuple[float, float]:
    """A row's charge at this total, and its slope, which a soft row's cost caps."""
    stiffness = rows[period, STIFFNESS, measure]
    give = 1 / stiffness
    shifted = total + rows[period, PRICE, measure] * give
    beyond = shifted - min(max(shifted, rows[period, LOWER, measure]), rows[period, UPPER, measure])
    slope = min(
        max(stiffness * beyond, -rows[period, BELOW, measure]), rows[period, ABOVE, measure]
    )
    return slope * (beyond - 0.5 * slope * give), slope


@step
def extra_charge(rows: Floats, period: int, change: Floats, sign: float, measures: int) -> float:
    extra = 0.0
    for measure in range(measures):
        total = rows[period, TOTAL, measure]
        after = charge_at(rows, period, measure, total + sign * change[measure])[0]
        extra += after - charge_at(rows, period, measure, total)[0]
    return extra


@step
def add_change(rows: Floats, period: int, change: Floats, sign: float, measures: int) -> None:
    for measure in range(measures):
        total = rows[period, TOTAL, measure] + sign * change[measure]
        rows[period, TOTAL, measure] = total
        rows[period, SLOPE, measure] = charge_at(rows, period, measure, total)[1]


@step
def _miss(rows: Floats, period: int, measure: int) -> float:
    """What a row's miss really costs: infinite for a hard row."""
    total = rows[period, TOTAL, measure]
    noise = MISS_SHARE * abs(total) + MISS_AMOUNT
    if total > rows[period, UPPER, measure] + noise:
        return rows[period, ABOVE, measure] * (total - rows[period, UPPER, measure])
    if total < rows[period, LOWER, measure] - noise:
        return rows[period, BELOW, measure] * (rows[period, LOWER, measure] - total)
    return 0.0


@step
def cost_of_misses(rows: Floats) -> float:
    cost = 0.0
    for period in range(len(rows)):
        for measure in range(rows.shape[2]):
            cost += _miss(rows, period, measure)
    return cost


@step
def update_rows(rows: Floats, learning: float, stiffening: float) -> None:
    """Stiffening the earliest broken period most sweeps an overflow on to a period with room."""
    for period in range(len(rows)):
        broken = False
        for measure in range(rows.shape[2]):
            if stiffening > 1 and _miss(rows, period, measure) == np.inf:
                stiffness = rows[period, STIFFNESS, measure] * stiffening
                rows[period, STIFFNESS, measure], broken = min(stiffness, _STIFFEST), True
            slope = charge_at(rows, period, measure, rows[period, TOTAL, measure])[1]
            rows[period, PRICE, measure] += learning * (slope - rows[period, PRICE, measure])
            rows[period, SLOPE, measure] = slope
        if broken:
            stiffening = stiffening**0.5


@step
def keep_as_best(chain: Chain, modes: Modes, best: Best, value: float) -> None:
    best.value[1] = value
    for node in range(len(chain.period)):
        best.period[node] = chain.period[node]
    for item in range(len(modes.taken)):
        best.mode[item] = modes.taken[item]


@step
def level_excess(levels: LevelCounts) -> int:
    """By how many levels the periods use too many, or descend too far."""
    excess, reached = 0, levels.reached
    for period in range(len(levels.nodes) - 1):
        used, deepest = 0, reached
        for level in range(levels.nodes.shape[1]):
            if levels.nodes[period, level] > 0:
                used, deepest = used + 1, max(deepest, level + 1)
        excess += max(0, used - levels.most_used) + max(0, deepest - reached - levels.most_descent)
        reached = deepest
    return excess
