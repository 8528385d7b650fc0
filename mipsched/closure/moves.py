"""The annealing kernel: move nodes one period at a time, under an augmented Lagrangian.

Each node counts the neighbours that are in its way, so whether it can move is known at once.
"""

import numpy as np

from mipsched.closure.chain import (
    DRAWS,
    EARLIER,
    LATER,
    POOL,
    PRICE,
    SLOPE,
    Best,
    Chain,
    LevelCounts,
    Modes,
)
from mipsched.closure.charges import (
    add_change,
    carry,
    cost_of_misses,
    extra_charge,
    keep_as_best,
    level_excess,
    update_rows,
)
from mipsched.closure.link_charges import (
    LinkChain,
    commit,
    extra_link_charge,
    forget,
    linear_link_charge,
    note_node,
    settle_columns,
)
from mipsched.closure.mode_moves import offer_mode
from mipsched.support.arrays import Ints
from mipsched.support.kernels import in_place_kernel, step
from mipsched.support.random import next_state


@in_place_kernel
def sweep(
    chain: Chain,
    modes: Modes,
    levels: LevelCounts,
    best: Best,
    links: LinkChain | None,
    sweeps: int,
    seed: int,
    learning: float,
    stiffening: float,
    cone_period: int,
) -> None:
    """Offer every free node a move, and a blocked one every `cone_period` sweeps, on average.

    Each sweep, prices move the share `learning` of the way to the slopes, and the walls of broken
    hard rows grow by the factor `stiffening`. Without links, their steps are not compiled at all.
    """
    for _ in range(sweeps):
        update_rows(chain.rows, learning, stiffening)
        if links is not None:
            update_rows(links.rows, learning, stiffening)
        next_cone = 0
        for node in range(len(chain.period)):
            held_back, held_on = chain.blocked[node, EARLIER] > 0, chain.blocked[node, LATER] > 0
            if held_back and held_on and node < next_cone:
                continue
            seed = next_state(seed)
            direction = seed >> 62 & 1
            if node >= next_cone:
                next_cone = node + 1 + (seed >> 16 & 0xFFFF) % (2 * cone_period)
            elif held_back != held_on:
                direction = LATER if held_back else EARLIER
            best.value[0] += _offer_move(
                chain, levels, links, node, direction, seed >> 32 & 0x3FFFFFFF
            )
        for row in range(len(modes.choosers)):
            seed = next_state(seed)
            best.value[0] += offer_mode(chain, modes, links, row, seed >> 32 & 0x3FFFFFFF)
        value = best.value[0] - cost_of_misses(chain.rows)
        if links is not None:
            value += settle_columns(links)
        if value > best.value[1] and level_excess(levels) == 0:
            keep_as_best(chain, modes, best, value)


@step
def _offer_move(
    chain: Chain, levels: LevelCounts, links: LinkChain | None, node: int, direction: int, bits: int
) -> float:
    """Try the node, with what is in its way; then again, swapped with another. Gives the gain."""
    here = chain.period[node]
    there = here + 2 * direction - 1
    size = _gather(chain, node, direction, there)
    if size == 0:
        return 0.0
    gain, measures = 0.0, 0
    for position in range(size):
        member = chain.group[position]
        gain += chain.worth[member, there] - chain.worth[member, here]
        measures = carry(
            chain.change, measures, chain.carried, member, chain.node[member].measures, 1.0
        )
    tolerated = chain.tolerance[min(here, there)] * chain.draws[bits & (DRAWS - 1)]
    # The charge is convex, so its slope gives a quick refusal; the price judges a swap likewise.
    rows, by_slope, by_price = chain.rows, 0.0, 0.0
    for measure in range(measures):
        amount = chain.change[measure]
        by_slope += amount * (rows[there, SLOPE, measure] - rows[here, SLOPE, measure])
        by_price += amount * (rows[there, PRICE, measure] - rows[here, PRICE, measure])
    if links is not None:
        forget(links)
        for position in range(size):
            note_node(links, chain.group[position], here, there)
        by_slope += linear_link_charge(links, SLOPE)
        by_price += linear_link_charge(links, PRICE)
    if gain + tolerated <= min(by_slope, by_price):
        return 0.0

    swapped = False
    while gain + tolerated <= _charge(chain, links, here, there, measures):
        partner = chain.pool[there, 1 - direction, bits >> 12 & (POOL - 1)]
        if swapped or not _can_swap(chain, size, partner, direction):
            if size == (2 if swapped else 1):
                chain.pool[here, direction, bits >> 18 & (POOL - 1)] = node
            return 0.0
        chain.group[size] = partner
        size, swapped = size + 1, True
        gain += chain.worth[partner, here] - chain.worth[partner, there]
        measures = carry(
            chain.change, measures, chain.carried, partner, chain.node[partner].measures, -1.0
        )
        if links is not None:
            note_node(links, partner, there, here)

    if levels.most_used > 0 and not _recount_levels(
        levels, chain.node, chain.period, chain.group, size, here + there
    ):
        return 0.0
    add_change(rows, here, chain.change, -1.0, measures)
    add_change(rows, there, chain.change, 1.0, measures)
    if links is not None:
        commit(links)
    for position in range(size):
        member = chain.group[position]
        _place(chain, member, here + there - chain.period[member])
    return gain


@step
def _charge(chain: Chain, links: LinkChain | None, here: int, there: int, measures: int) -> float:
    charge = extra_charge(chain.rows, here, chain.change, -1.0, measures)
    charge += extra_charge(chain.rows, there, chain.change, 1.0, measures)
    if links is not None:
        charge += extra_link_charge(links)
    return charge


@step
def _may_go(chain: Chain, node: int, direction: int, there: int) -> bool:
    """A node outside its span may still move towards it."""
    span = chain.node[node]
    return there <= span.latest if direction == LATER else there >= span.earliest


@step
def _gather(chain: Chain, node: int, direction: int, there: int) -> int:
    """Put the node and all that is in its way in the group. 0 if they are too many or pinned."""
    group, most = chain.group, len(chain.group) - 1
    group[0] = node
    if chain.blocked[node, direction] == 0:
        return 1 if _may_go(chain, node, direction, there) else 0
    size, position, fits = 1, 0, True
    while fits and position < size:
        member = group[position]
        position += 1
        fits = _may_go(chain, member, direction, there)
        in_the_way = chain.blocked[member, direction]
        fits &= 2 * in_the_way < most
        arc = chain.start[2 * member + direction]
        while fits and in_the_way > 0:
            other = chain.neighbours[arc]
            arc += 1
            if chain.period[other] == chain.period[node]:
                in_the_way -= 1
                if not chain.node[other].in_group:
                    group[size], chain.node[other].in_group = other, True
                    size += 1
                    fits = size < most
    for position in range(size):
        chain.node[group[position]].in_group = False
    return size if fits else 0


@step
def _can_swap(chain: Chain, size: int, partner: int, direction: int) -> bool:
    here = chain.period[chain.group[0]]
    if chain.period[partner] != here + 2 * direction - 1 or chain.blocked[partner, 1 - direction]:
        return False
    if not _may_go(chain, partner, 1 - direction, here):
        return False
    side, crosses = 2 * partner + 1 - direction, False
    for position in range(size):
        for arc in range(chain.start[side], chain.start[side + 1]):
            crosses |= chain.neighbours[np.uint64(arc)] == chain.group[position]
    return not crosses


@step
def _place(chain: Chain, node: int, there: int) -> None:
    here = chain.period[node]
    for direction in range(2):
        in_the_way = 0
        for arc in range(chain.start[2 * node + direction], chain.start[2 * node + direction + 1]):
            other = np.uint32(chain.neighbours[np.uint64(arc)])  # unsigned: no test for wrapping
            joins, leaves = int(chain.period[other] == there), int(chain.period[other] == here)
            chain.blocked[other, 1 - direction] += joins - leaves
            in_the_way += joins
        chain.blocked[node, direction] = in_the_way
    chain.period[node] = there


@in_place_kernel
def _recount_levels(
    levels: LevelCounts, node: np.ndarray, period: Ints, group: Ints, size: int, both_periods: int
) -> bool:
    """Count the group on its new periods, unless that breaks the rules on levels further."""
    if not _count(levels, node, period, group, size, both_periods, 1):
        return True
    after = level_excess(levels)
    _count(levels, node, period, group, size, both_periods, -1)
    if after > level_excess(levels):
        return False
    _count(levels, node, period, group, size, both_periods, 1)
    return True


@step
def _count(
    levels: LevelCounts,
    node: np.ndarray,
    period: Ints,
    group: Ints,
    size: int,
    both_periods: int,
    sign: int,
) -> bool:
    """Count the move, or with a `sign` of -1 undo that. Says if a level opened or emptied."""
    changed = False
    for position in range(size):
        level, here = node[group[position]].level, period[group[position]]
        if level >= 0:
            changed |= levels.nodes[both_periods - here, level] == 0
            levels.nodes[here, level] -= sign
            levels.nodes[both_periods - here, level] += sign
            changed |= levels.nodes[here, level] == 0
    return changed
