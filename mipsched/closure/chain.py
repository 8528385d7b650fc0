"""The state of an annealing chain, as the arrays that a kernel works on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mipsched.closure.ceiling import hardened
from mipsched.closure.program import Program, SideRows
from mipsched.closure.rounding import Choice, Levels
from mipsched.solvers.matrix import over_rows
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.kernels import in_place_kernel

EARLIER, LATER = 0, 1
# The fields of `Chain.rows`.
LOWER, UPPER, BELOW, ABOVE, TOTAL, PRICE, STIFFNESS, SLOPE = range(8)
POOL = 16  # recent candidates kept for swaps, for each period and direction
DRAWS = 4096

NODE = np.dtype(
    [
        ("earliest", np.int16),
        ("latest", np.int16),
        ("level", np.int16),  # negative for none
        ("in_group", np.bool_),
        ("measures", np.int32),  # it uses no measure from here on
    ],
    align=True,
)


class Chain(NamedTuple):
    """One annealing chain. Period axes have one more entry than the program's, for never."""

    start: Ints  # [2 * node + direction]: where its list begins in `neighbours`
    neighbours: Ints  # those it needs (in the way EARLIER), then those that need it (LATER)
    node: np.ndarray  # of NODE
    period: Ints
    blocked: Ints  # [node, direction]: neighbours in the way that share its period
    worth: Floats  # [node, period], with its items' present modes
    carried: Floats  # [node, measure], likewise
    rows: Floats  # [period, field, measure]
    tolerance: Floats  # [period]: the temperature there
    draws: Floats  # [DRAWS] from the exponential distribution
    pool: Ints  # [period, direction, POOL]
    group: Ints  # the nodes of the move in hand
    change: Floats  # [measure]: what that move carries


class Modes(NamedTuple):
    taken: Ints  # [item]
    choosers: Ints  # [n, 2]: each item with several modes, and its node
    allowed: Bools  # [item, mode]
    value: Floats  # [item, period, mode]
    usage: Floats  # [item, mode, measure]


class LevelCounts(NamedTuple):
    nodes: Ints  # [period, level]; no levels when no rule applies
    most_used: int
    most_descent: int
    reached: int


class Best(NamedTuple):
    value: Floats  # [the present value before charges, the best feasible value]
    period: Ints
    mode: Ints


class Chains:
    """Holds the arrays that all chains on a program share. Usage is counted in `unit`."""

    def __init__(self, program: Program, levels: Levels | None) -> None:
        self.unit = program.counting_unit
        program = _counted_in(self.unit, hardened(program))
        self.program, self._levels = program, levels
        used = program.by_node(np.abs(program.usage).max(axis=1))
        # A node that could never fit says nothing of how large a move is.
        counted = np.minimum(used, program.row_unit * program.periods)
        self.typical_usage = np.sqrt((counted**2).sum(axis=0) / (used > 0).sum(axis=0).clip(1))
        self.typical_usage[self.typical_usage == 0] = 1.0
        self.typical_value = _typical_value(program, self.typical_usage)
        self._start, self._neighbours = _both_ways(program)
        self._node = np.zeros(program.nodes, NODE)
        self._node["earliest"], self._node["latest"] = program.earliest, program.latest
        self._node["level"] = levels.of_node if levels else -1
        self._node["measures"] = ((used > 0) * np.arange(1, used.shape[1] + 1)).max(1, initial=0)
        choosers = np.flatnonzero(program.allowed.sum(axis=1) > 1)
        self._choosers = np.column_stack([choosers, program.node_of_item[choosers]])
        # Only a change of mode writes to these, so without one a large mine's chains share them.
        self._unchanging: tuple[Floats, Floats] | None = None
        if program.modes == 1:
            self._unchanging = self._worth_and_usage(np.zeros(len(program.allowed), np.int16))

    def begin(
        self, start: Choice, prices: Floats, cone_size: int
    ) -> tuple[Chain, Modes, LevelCounts, Best]:
        program, sides = self.program, self.program.rows
        period, mode = start.period.astype(np.int16), start.mode.astype(np.int16)
        periods = program.periods + 1
        worth, carried = self._unchanging or self._worth_and_usage(mode)
        rows = np.zeros((periods, SLOPE + 1, carried.shape[1]))
        rows[:-1, :TOTAL] = np.stack([sides.lower, sides.upper, sides.below, sides.above], axis=1)
        rows[:, TOTAL] = [carried[period == when].sum(axis=0) for when in range(periods)]
        rows[:-1, PRICE], rows[:, STIFFNESS] = prices * self.unit, 1.0
        blocked = np.zeros((len(period), 2), dtype=np.int32)
        _count_in_the_way(self._start, self._neighbours, period, blocked)
        chain = Chain(
            start=self._start,
            neighbours=self._neighbours,
            node=self._node.copy(),
            period=period,
            blocked=blocked,
            worth=worth,
            carried=carried,
            rows=rows,
            tolerance=np.zeros(periods),
            draws=-np.log((np.arange(DRAWS) + 0.5) / DRAWS),
            pool=np.zeros((periods, 2, POOL), dtype=np.int32),
            group=np.zeros(cone_size + 1, dtype=np.int32),
            change=np.zeros(carried.shape[1]),
        )
        arrays = (self._choosers, program.allowed, program.value, program.usage)
        modes = Modes(mode, *map(np.ascontiguousarray, arrays))
        value = np.array([worth[np.arange(len(period)), period].sum(), -np.inf])
        best = Best(value, period.copy(), mode.copy())
        return chain, modes, self._count_levels(period), best

    def _worth_and_usage(self, mode: Ints) -> tuple[Floats, Floats]:
        """[node, period], with a last period for never; and [node, measure]."""
        chosen = self.program.with_modes(mode)
        worth = np.pad(chosen.value[..., 0], ((0, 0), (0, 1)))
        return np.ascontiguousarray(worth), np.array(chosen.usage[:, 0], order="C")

    def _count_levels(self, period: Ints) -> LevelCounts:
        level, rules = self._node["level"], self._levels
        nodes = np.zeros((self.program.periods + 1, level.max() + 1), dtype=np.int32)
        np.add.at(nodes, (period[level >= 0], level[level >= 0]), 1)
        if rules is None:
            return LevelCounts(nodes, most_used=0, most_descent=0, reached=0)
        return LevelCounts(nodes, rules.most_used, rules.most_descent, rules.reached)


@in_place_kernel
def _count_in_the_way(start: Ints, neighbours: Ints, period: Ints, blocked: Ints) -> None:
    for side in range(len(start) - 1):
        for arc in range(start[side], start[side + 1]):
            blocked[side // 2, side % 2] += period[neighbours[arc]] == period[side // 2]


def _counted_in(unit: Floats, program: Program) -> Program:
    if (unit == 1).all():
        return program
    rows = program.rows
    rows = SideRows(rows.lower / unit, rows.upper / unit, rows.below * unit, rows.above * unit)
    return replace(program, usage=program.usage / unit, rows=rows)


def keeps_hard_rows(rows: Floats) -> bool:
    lower, upper, below, above, total = rows.transpose(1, 0, 2)[: TOTAL + 1]
    return not ((total < lower) & np.isinf(below) | (total > upper) & np.isinf(above)).any()


def _typical_value(program: Program, typical_usage: Floats) -> Floats:
    """The mean size of a node's value at each period, never included."""
    typical = np.zeros(program.periods)
    for period in range(program.periods):  # one at a time, to spare a large mine's memory
        best = program.value[:, period].max(axis=1, where=program.allowed, initial=-np.inf)
        typical[period] = np.abs(
            program.by_node(np.where(program.forbids(-best), 0.0, best))
        ).mean()
    if not typical.any():  # only charges are at stake
        costs = np.stack([program.rows.below, program.rows.above]) * typical_usage
        typical = costs.max(axis=(0, 2), where=np.isfinite(costs), initial=0.0)
        if (links := program.links) is not None:
            a_node = over_rows(np.maximum, abs(links.on_slots), 0.0)
            typical = np.maximum(typical, (links.unit_costs() * a_node).max(initial=0.0))
    typical = np.where(typical > 0, typical, typical.max() or 1.0)
    return np.append(typical, typical[-1])


def _both_ways(program: Program) -> tuple[Ints, Ints]:
    """Each node's list of those it needs, followed by its list of those that need it."""
    needed_start, needed_by = program.needed_by
    counts = np.column_stack([np.diff(program.start), np.diff(needed_start)]).ravel()
    is_later = np.repeat(np.tile([False, True], program.nodes), counts)
    neighbours = np.empty(len(is_later), dtype=np.int32)
    neighbours[~is_later], neighbours[is_later] = program.needs, needed_by
    return np.concatenate([[0], counts.cumsum()]), neighbours
