"""The annealing kernel for limits on levels: a node jumps to the next period that opens its level.

A level may be worked, rest, and be worked again, so a move by one period would often be stuck.
Now and then a node strays into a period in which its level is closed, and pays a toll there. Each
period opens the levels that would pay the most toll, so enough strays change the pattern.
"""

from typing import NamedTuple

import numpy as np

from mipsched.closure.chain import DRAWS, EARLIER, LATER, POOL, PRICE, SLOPE, Best, Chain, Modes
from mipsched.closure.charges import (
    add_change,
    cost_of_misses,
    extra_charge,
    keep_as_best,
    update_rows,
)
from mipsched.closure.mode_moves import offer_mode
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.kernels import in_place_kernel, step
from mipsched.support.random import next_state

NODE, FROM, TO = range(3)  # the fields of `Pattern.jumps`


class Pattern(NamedTuple):
    """Which levels are open in each period. The last level stands for none, and is always open."""

    most_used: int
    most_descent: int
    reached: int
    level: Ints  # [node]
    nodes: Ints  # [period, level]
    is_open: Bools  # [period, level]
    nearest: Ints  # [direction, period + 1, level]: the first open period from there on, or -1
    toll: Floats  # [period]: for a node on a closed level
    weight: Floats  # [period, level]: a factor on that toll
    pool: Ints  # [period, period, POOL]: recent candidates for swaps, by their from and to
    jumps: Ints  # [n, field]: the move in hand
    change: Floats  # [period, measure]: what that move carries


@in_place_kernel
def sweep(
    chain: Chain,
    modes: Modes,
    pattern: Pattern,
    best: Best,
    sweeps: int,
    seed: int,
    learning: float,
    stiffening: float,
    cone_period: int,
    straying: int,
) -> None:
    """Offer each node a jump: alone or, every `cone_period` sweeps, with all that is in its way.

    Of 16 jumps, `straying` go to the next period whether or not it opens the node's level.
    """
    for _ in range(sweeps):
        update_rows(chain.rows, learning, stiffening)
        if straying:
            _open_the_dearest(pattern)
        _find_nearest(pattern)
        for node in range(len(chain.period)):
            seed = next_state(seed)
            direction = seed >> 62 & 1
            most = len(pattern.jumps) - 1 if (seed >> 16 & 0xFFFF) * cone_period < 0x10000 else 1
            strays = (seed >> 58 & 15) < straying
            best.value[0] += _offer_jump(chain, pattern, node, direction, most, strays, seed >> 32)
        for row in range(len(modes.choosers)):
            seed = next_state(seed)
            best.value[0] += offer_mode(chain, modes, None, row, seed >> 32 & 0x3FFFFFFF)
        value = best.value[0] - cost_of_misses(chain.rows)
        if value > best.value[1] and _keeps_limits(pattern):
            keep_as_best(chain, modes, best, value)


@step
def _offer_jump(
    chain: Chain, pattern: Pattern, node: int, direction: int, most: int, strays: bool, bits: int
) -> float:
    """Try a move of at most `most` jumps; then again, swapped with another node. Gives the gain."""
    here = chain.period[node]
    there = _landing(chain, pattern, node, direction, here + 2 * direction - 1, strays)
    if there < 0:
        return 0.0
    if most == 1 and _is_blocked(chain, node, direction, there):
        return 0.0
    count = _note(chain, pattern, 0, node, there)
    if most > 1:
        count = _push_on(chain, pattern, direction, most, strays)
    if count < 0:
        _take_back(chain, pattern, -count)
        return 0.0
    tolerated = chain.tolerance[min(here, there)] * chain.draws[bits & (DRAWS - 1)]
    gain, tolls, by_slope, by_price = _estimate(chain, pattern, count)
    accepted = False
    if gain - tolls + tolerated > min(by_slope, by_price):
        accepted = gain - tolls + tolerated > _charge(chain, pattern, count)
        if not accepted:
            if count == 1:
                pattern.pool[here, there, bits >> 18 & (POOL - 1)] = node
            partner = pattern.pool[there, here, bits >> 12 & (POOL - 1)]
            if _may_swap(chain, partner, 1 - direction, there, here):
                count = _note(chain, pattern, count, partner, here)
                gain, tolls, _, _ = _estimate(chain, pattern, count)
                accepted = gain - tolls + tolerated > _charge(chain, pattern, count)
    if not accepted or not _recount(pattern, count):
        _take_back(chain, pattern, count)
        return 0.0
    first, last, measures = _reach(chain, pattern, count)
    for period in range(first, last + 1):
        add_change(chain.rows, period, pattern.change[period], 1.0, measures)
    return gain


@step
def _landing(
    chain: Chain, pattern: Pattern, node: int, direction: int, period: int, strays: bool
) -> int:
    """Where a node lands that must go at least as far as `period`; -1 if it cannot."""
    there = period if strays else pattern.nearest[direction, period + 1, pattern.level[node]]
    window = chain.node[node]
    fits = there <= window.latest if direction == LATER else there >= window.earliest
    return there if fits else -1


@step
def _is_blocked(chain: Chain, node: int, direction: int, there: int) -> bool:
    sign = 2 * direction - 1
    for arc in range(chain.start[2 * node + direction], chain.start[2 * node + direction + 1]):
        if sign * (there - chain.period[chain.neighbours[arc]]) > 0:
            return True
    return False


@step
def _may_swap(chain: Chain, partner: int, direction: int, here: int, there: int) -> bool:
    window = chain.node[partner]
    fits = chain.period[partner] == here and window.earliest <= there <= window.latest
    return fits and not _is_blocked(chain, partner, direction, there)


@step
def _note(chain: Chain, pattern: Pattern, count: int, node: int, there: int) -> int:
    """Move a node for now, and add that to the `count` jumps in hand."""
    jumps = pattern.jumps
    jumps[count, NODE], jumps[count, FROM], jumps[count, TO] = node, chain.period[node], there
    chain.period[node] = there
    return count + 1


@step
def _take_back(chain: Chain, pattern: Pattern, count: int) -> None:
    for jump in range(count - 1, -1, -1):
        chain.period[pattern.jumps[jump, NODE]] = pattern.jumps[jump, FROM]


@step
def _push_on(chain: Chain, pattern: Pattern, direction: int, most: int, strays: bool) -> int:
    """Move all that is in the first jump's way. Counts the jumps, below zero if it gave up."""
    count, jump, sign = 1, 0, 2 * direction - 1
    while jump < count:
        side, period = 2 * pattern.jumps[jump, NODE] + direction, pattern.jumps[jump, TO]
        for arc in range(chain.start[side], chain.start[side + 1]):
            other = chain.neighbours[arc]
            if sign * (period - chain.period[other]) > 0:
                there = _landing(chain, pattern, other, direction, period, strays)
                if there < 0 or count == most:
                    return -count
                count = _note(chain, pattern, count, other, there)
        jump += 1
    return count


@step
def _estimate(chain: Chain, pattern: Pattern, count: int) -> tuple[float, float, float, float]:
    """The move's gain and its tolls, and its use of rows at their slopes and at their prices."""
    gain, tolls, by_slope, by_price, rows = 0.0, 0.0, 0.0, 0.0, chain.rows
    for jump in range(count):
        node, here, there = _jump(pattern, jump)
        gain += chain.worth[node, there] - chain.worth[node, here]
        tolls += _toll(pattern, node, there) - _toll(pattern, node, here)
        for measure in range(chain.node[node].measures):
            amount = chain.carried[node, measure]
            by_slope += amount * (rows[there, SLOPE, measure] - rows[here, SLOPE, measure])
            by_price += amount * (rows[there, PRICE, measure] - rows[here, PRICE, measure])
    return gain, tolls, by_slope, by_price


@step
def _jump(pattern: Pattern, jump: int) -> tuple[int, int, int]:
    return pattern.jumps[jump, NODE], pattern.jumps[jump, FROM], pattern.jumps[jump, TO]


@step
def _toll(pattern: Pattern, node: int, period: int) -> float:
    level = pattern.level[node]
    is_open = pattern.is_open[period, level]
    return 0.0 if is_open else pattern.toll[period] * pattern.weight[period, level]


@step
def _reach(chain: Chain, pattern: Pattern, count: int) -> tuple[int, int, int]:
    """The first and last period that the move touches, and how many measures."""
    first, last, measures = len(pattern.change), 0, 0
    for jump in range(count):
        node, here, there = _jump(pattern, jump)
        first, last = min(first, here, there), max(last, here, there)
        measures = max(measures, chain.node[node].measures)
    return first, last, measures


@step
def _charge(chain: Chain, pattern: Pattern, count: int) -> float:
    """Put what the move carries in `change`, and give the rows' charge for it."""
    first, last, measures = _reach(chain, pattern, count)
    for period in range(first, last + 1):
        for measure in range(measures):
            pattern.change[period, measure] = 0.0
    for jump in range(count):
        node, here, there = _jump(pattern, jump)
        for measure in range(chain.node[node].measures):
            pattern.change[here, measure] -= chain.carried[node, measure]
            pattern.change[there, measure] += chain.carried[node, measure]
    charge = 0.0
    for period in range(first, last + 1):
        charge += extra_charge(chain.rows, period, pattern.change[period], 1.0, measures)
    return charge


@step
def _recount(pattern: Pattern, count: int) -> bool:
    """Count the jumps on their levels, unless that makes the descent too fast, or more so."""
    limited = pattern.most_descent < pattern.nodes.shape[1] - 1
    before = _excess_descent(pattern) if limited else 0
    _count(pattern, count, 1)
    if limited and _excess_descent(pattern) > before:
        _count(pattern, count, -1)
        return False
    return True


@step
def _count(pattern: Pattern, count: int, sign: int) -> None:
    for jump in range(count):
        node, here, there = _jump(pattern, jump)
        level = pattern.level[node]
        pattern.nodes[here, level] -= sign
        pattern.nodes[there, level] += sign


@step
def _excess_descent(pattern: Pattern) -> int:
    excess, reached = 0, min(pattern.reached, pattern.nodes.shape[1] - 1)
    for period in range(len(pattern.nodes) - 1):
        deepest = pattern.nodes.shape[1] - 1
        while deepest > reached and pattern.nodes[period, deepest - 1] == 0:
            deepest -= 1
        excess += max(0, deepest - reached - pattern.most_descent)
        reached = deepest
    return excess


@step
def _keeps_limits(pattern: Pattern) -> bool:
    for period in range(len(pattern.nodes) - 1):
        used = 0
        for level in range(pattern.nodes.shape[1] - 1):
            used += pattern.nodes[period, level] > 0
        if used > pattern.most_used:
            return False
    return _excess_descent(pattern) == 0


@step
def _open_the_dearest(pattern: Pattern) -> None:
    """In each period, close the open level with least toll to pay, if a closed one pays more."""
    for period in range(len(pattern.nodes) - 1):
        is_open = pattern.is_open[period]
        cheapest, least, dearest, most = -1, np.inf, -1, 0.0
        for level in range(len(is_open) - 1):
            claim = pattern.nodes[period, level] * pattern.weight[period, level]
            if is_open[level] and claim < least:
                cheapest, least = level, claim
            if not is_open[level] and claim > most:
                dearest, most = level, claim
        if most > least:
            is_open[dearest], is_open[cheapest] = True, False


@step
def _find_nearest(pattern: Pattern) -> None:
    periods, nearest = len(pattern.nodes), pattern.nearest
    for period in range(periods):
        back = periods - 1 - period
        for level in range(pattern.nodes.shape[1]):
            is_open = pattern.is_open[period, level]
            before = nearest[EARLIER, period, level]
            nearest[EARLIER, period + 1, level] = period if is_open else before
            is_open = pattern.is_open[back, level]
            after = nearest[LATER, back + 2, level]
            nearest[LATER, back + 1, level] = back if is_open else after
