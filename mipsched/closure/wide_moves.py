"""The annealing kernel for programs with covers: move whole windows, and mend what that breaks.

A move gives one period to a node or a window, and to all that is in their way. Needs that are not
met are charged for. A move that fails on that charge is widened, to take in the nodes that it has
stranded and to complete the windows that it has begun, and is tried again.
"""

from typing import NamedTuple

import numpy as np

from mipsched.closure.chain import DRAWS, SLOPE, Best, Chain, LevelCounts, Modes
from mipsched.closure.charges import (
    add_change,
    cost_of_misses,
    extra_charge,
    keep_as_best,
    level_excess,
    update_rows,
)
from mipsched.closure.covers import CoverLists, Lists, Tally, recount, reweigh, unmet_weight
from mipsched.closure.link_charges import (
    LinkChain,
    commit,
    extra_link_charge,
    forget,
    note_node,
    settle_columns,
)
from mipsched.closure.mode_moves import offer_mode
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.kernels import in_place_kernel, step
from mipsched.support.random import below, uniform

SIZE, ROOM, TARGET = range(3)  # the fields of `Move.state`
_WIDENINGS = 6
_PATIENCE = 3.0  # in temperatures: the loss that a move may still win back from nodes yet to come
_NEW_PERIOD = 0.18  # of the offers: a period that no window over the node holds yet
_WHOLE_WINDOW = 0.25  # of the offers


class Move(NamedTuple):
    """The move in hand. Its nodes are in `Chain.group`, and already have their new period."""

    state: Ints  # how many nodes it has, how many it may have, and their new period
    was: Ints  # [position in the group]: the period that each had
    change: Floats  # [period, measure]
    random: Ints  # [1]
    hope: Floats  # [1]: what it may yet lose, at the rows' slopes, before it is given up
    is_in_play: Bools  # [node]: whether it is offered moves even while its needs are met


class Pressure(NamedTuple):
    """How hard a sweep presses for the needs to be met."""

    charge: float  # for a need of weight 1
    growth: float  # of the weight of a need that is not met
    fading: float  # of the weight of one that is
    room: float  # for the nodes of a usual move
    tries: int  # offers to a node whose need is not met


@in_place_kernel
def sweep(
    chain: Chain,
    modes: Modes,
    levels: LevelCounts,
    best: Best,
    links: LinkChain | None,
    lists: CoverLists,
    tally: Tally,
    move: Move,
    pressure: Pressure,
    sweeps: int,
    learning: float,
    stiffening: float,
) -> int:
    """Offer each node a move, unless it lies deep inside its period. Counts the needs not met."""
    unmet = 0
    for _ in range(sweeps):
        update_rows(chain.rows, learning, stiffening)
        if links is not None:
            update_rows(links.rows, learning, stiffening)
        for node in range(len(chain.period)):
            for _ in range(pressure.tries):
                urge = unmet_weight(lists, tally, node)
                if urge == 0 and not move.is_in_play[node]:
                    break
                window, there = _draw(chain, lists, tally, move.random, node, urge > 0)
                if 0 <= there < len(chain.rows):
                    best.value[0] += _offer(
                        chain,
                        levels,
                        links,
                        lists,
                        tally,
                        move,
                        pressure,
                        node,
                        window,
                        there,
                        urge,
                    )
                if urge == 0:
                    break
        for row in range(len(modes.choosers)):
            best.value[0] += offer_mode(chain, modes, links, row, below(move.random, 2**30))
        unmet = reweigh(tally, pressure.growth, pressure.fading)
        value = best.value[0] - cost_of_misses(chain.rows)
        if links is not None:
            value += settle_columns(links)
        if unmet == 0 and value > best.value[1] and level_excess(levels) == 0:
            keep_as_best(chain, modes, best, value)
    return unmet


@step
def _draw(
    chain: Chain, lists: CoverLists, tally: Tally, random: Ints, node: int, is_unmet: bool
) -> tuple[int, int]:
    """A window over the node, or -1 for the node alone; and its new period, or -1 for no move."""
    here, kind = int(chain.period[node]), uniform(random)
    window = _any_of(lists.windows, node, random)
    has_needs = lists.first_need[node + 1] > lists.first_need[node]
    if kind < _NEW_PERIOD or (not has_needs and below(random, 2) == 0):
        first, last = chain.start[2 * node], chain.start[2 * node + 2]
        there = here + 2 * below(random, 2) - 1
        if last > first and below(random, 2) == 0:
            there = chain.period[chain.neighbours[first + below(random, last - first)]]
        is_alone = there == lists.exempt or not has_needs
        return -1 if is_alone else window, -1 if there == here else there
    if window < 0 or tally.missing[window, here] == 0:
        return -1, -1
    there = int(chain.period[_any_of(lists.nodes, window, random)])
    if kind > 1 - _WHOLE_WINDOW:
        return window, -1 if there == here == lists.exempt else there
    fits = is_unmet or there == lists.exempt or not has_needs
    for over in range(lists.windows.start[node], lists.windows.start[node + 1]):
        fits |= tally.missing[lists.windows.entry[np.uint64(over)], there] == 1
    return -1, there if fits and there != here else -1


@step
def _any_of(lists: Lists, index: int, random: Ints) -> int:
    length = lists.start[index + 1] - lists.start[index]
    return int(lists.entry[lists.start[index] + below(random, length)]) if length else -1


@step
def _offer(
    chain: Chain,
    levels: LevelCounts,
    links: LinkChain | None,
    lists: CoverLists,
    tally: Tally,
    move: Move,
    pressure: Pressure,
    node: int,
    window: int,
    there: int,
    urge: float,
) -> float:
    """Gives the gain. `urge` is the weight of the node's unmet need, which earns it more room."""
    # Most moves are kept small, and so quick, but now and then one may be very large.
    room = pressure.room * np.sqrt(max(urge, 1.0) / (uniform(move.random) + 1e-3))
    move.state[SIZE], move.state[ROOM], move.state[TARGET] = 0, min(room, len(move.was)), there
    earlier = min(chain.period[node], there)
    tolerated = chain.tolerance[earlier] * chain.draws[below(move.random, DRAWS)]
    move.hope[0] = tolerated + _PATIENCE * chain.tolerance[earlier] if urge == 0 else np.inf
    if links is not None:  # hope does not count what a move saves on them
        move.hope[0] = np.inf
        forget(links)
    fits = _take(chain, move, node) if window < 0 else _take_window(chain, lists, move, window)
    counted, mended, unmet = 0, 0, 0.0
    tally.noted_count[0] = 0
    for _ in range(_WIDENINGS + 1):
        if not (fits and move.state[SIZE] > counted and _clear_the_way(chain, move, counted)):
            break
        gain, charge, first, last = _value(chain, move)
        if links is not None:
            for position in range(counted, move.state[SIZE]):
                note_node(links, chain.group[position], move.was[position], there)
            charge += extra_link_charge(links)
        if urge == 0 and gain - charge + tolerated <= 0:
            break
        for position in range(counted, move.state[SIZE]):
            unmet += recount(lists, tally, chain.group[position], move.was[position], there)
        counted = move.state[SIZE]
        if gain - charge - pressure.charge * unmet + tolerated > 0:
            if not _recount_levels(chain, levels, move):
                break
            for period in range(first, last + 1):
                add_change(chain.rows, period, move.change[period], 1.0, move.change.shape[1])
            if links is not None:
                commit(links)
            return gain
        fits, mended = _widen(chain, lists, tally, move, mended), tally.noted_count[0]
    for position in range(move.state[SIZE]):
        if position < counted:
            recount(lists, tally, chain.group[position], there, move.was[position])
        chain.period[chain.group[position]] = move.was[position]
    return 0.0


@step
def _take(chain: Chain, move: Move, node: int) -> bool:
    """Add a node to the move. False if there is no room, or it would leave its span or stay out."""
    here, there, size = chain.period[node], move.state[TARGET], move.state[SIZE]
    if here == there:
        return True
    span = chain.node[node]
    if size >= move.state[ROOM] or not min(span.earliest, here) <= there <= max(span.latest, here):
        return False
    chain.group[size], move.was[size], chain.period[node] = node, here, there
    move.state[SIZE] = size + 1
    gain = chain.worth[node, there] - chain.worth[node, here]
    for measure in range(span.measures):
        rise = chain.rows[there, SLOPE, measure] - chain.rows[here, SLOPE, measure]
        gain -= rise * chain.carried[node, measure]
    move.hope[0] += gain
    return True


@step
def _take_window(chain: Chain, lists: CoverLists, move: Move, window: int) -> bool:
    for place in range(lists.nodes.start[window], lists.nodes.start[window + 1]):
        if not _take(chain, move, int(lists.nodes.entry[np.uint64(place)])):
            return False
    return True


@step
def _clear_the_way(chain: Chain, move: Move, position: int) -> bool:
    """Take all that is in the way of the move's nodes, from this position on, or give up."""
    there = move.state[TARGET]
    while position < move.state[SIZE]:
        if move.hope[0] < 0:
            return False
        is_later = int(move.was[position] < there)
        side, sign = 2 * chain.group[position] + is_later, 1 - 2 * is_later
        for arc in range(chain.start[side], chain.start[side + 1]):
            other = np.uint32(chain.neighbours[np.uint64(arc)])
            if sign * (chain.period[other] - there) > 0 and not _take(chain, move, int(other)):
                return False
        position += 1
    return True


@step
def _widen(chain: Chain, lists: CoverLists, tally: Tally, move: Move, mended: int) -> bool:
    """Take the nodes newly stranded or, if there are none, complete a window for one of ours."""
    size = move.state[SIZE]
    for place in range(mended, tally.noted_count[0]):
        need = tally.noted[place]
        if tally.met_by[need] == 0 and not _take(chain, move, int(lists.node_of_need[need])):
            return False
    if move.state[SIZE] > size:
        return True
    for position in range(size):
        node = chain.group[position]
        for need in range(lists.first_need[node], lists.first_need[node + 1]):
            if tally.met_by[need] == 0:
                window = _nearest_to_whole(lists.options, tally, move, need)
                return window >= 0 and _take_window(chain, lists, move, window)
    return False


@step
def _nearest_to_whole(options: Lists, tally: Tally, move: Move, need: int) -> int:
    nearest, fewest = -1, np.inf
    for place in range(options.start[need], options.start[need + 1]):
        window = int(options.entry[np.uint64(place)])
        missing = tally.missing[window, move.state[TARGET]] + uniform(move.random)
        if missing < fewest:
            nearest, fewest = window, missing
    return nearest


@step
def _value(chain: Chain, move: Move) -> tuple[float, float, int, int]:
    """The move's gain, the rows' charge for it, and the first and last period that it touches."""
    there, measures = move.state[TARGET], move.change.shape[1]
    gain, charge, first, last = 0.0, 0.0, there, there
    for position in range(move.state[SIZE]):
        first, last = min(first, move.was[position]), max(last, move.was[position])
    for period in range(first, last + 1):
        for measure in range(measures):
            move.change[period, measure] = 0.0
    for position in range(move.state[SIZE]):
        node, here = chain.group[position], move.was[position]
        gain += chain.worth[node, there] - chain.worth[node, here]
        for measure in range(chain.node[node].measures):
            move.change[here, measure] -= chain.carried[node, measure]
            move.change[there, measure] += chain.carried[node, measure]
    for period in range(first, last + 1):
        charge += extra_charge(chain.rows, period, move.change[period], 1.0, measures)
    return gain, charge, first, last


@step
def _recount_levels(chain: Chain, levels: LevelCounts, move: Move) -> bool:
    """Count the move on its levels, unless that breaks the rules on them further."""
    if levels.most_used == 0:
        return True
    before = level_excess(levels)
    for sign in (1, -1):
        for position in range(move.state[SIZE]):
            level = chain.node[chain.group[position]].level
            if level >= 0:
                levels.nodes[move.was[position], level] -= sign
                levels.nodes[move.state[TARGET], level] += sign
        if sign == 1 and level_excess(levels) <= before:
            return True
    return False
