"""A problem as one model sees it: what is mined together, and what goes to one destination."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from mipsched.mine.blocks.windows import Windows, windows_over
from mipsched.mine.problem.objective import Objective
from mipsched.mine.problem.problem import Problem, Stages
from mipsched.mine.problem.schedule import Schedule
from mipsched.mine.slopes.precedence import Precedence
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.errors import InputError

Name = int | str  # of a unit or lot: a block's id or a cut's label
NO_BENCH = -1
_LOTS_AT_ONCE = 50_000  # so that a large mine's values are not held twice
_NOISE = 2e-6  # solvers accept a binary this far from whole, and shares inherit the error


@dataclass(frozen=True)
class Rules:
    """The freedom that a model gives its schedules.

    `destination_by` is "ore" where ore must be treated and the rest dumped, "cut" where any
    share of a cut's ore may be treated, and "block" where each block may go to any that accepts it.
    """

    by_cuts: bool = False  # a cut's blocks are mined together, in equal shares
    divisible: bool = False  # a block or cut may be spread over periods
    destination_by: Literal["ore", "cut", "block"] = "block"
    slopes: bool = True
    objective: Objective = field(default_factory=Objective)  # how schedules are valued

    @property
    def splits(self) -> bool:
        """Whether a block may be shared between destinations."""
        return self.divisible or self.destination_by != "ore"


@dataclass(frozen=True, eq=False)
class Aggregation:
    """A *unit* is mined as one: a block or a cut. A *lot* is a part with one destination.

    Each stage that another waits for adds an empty unit, which stands for "that stage is
    finished". It saves an arc from every later block to every earlier one.
    """

    problem: Problem
    rules: Rules
    names: list[Name]  # [unit]
    precedence: Precedence  # among units
    unit_of_block: Ints
    lot_of_block: Ints
    unit_of_lot: Ints  # ascending; every unit has a lot
    allowed: Bools  # [lot, destination]
    destination_taken: Ints  # [block, destination]: where it goes when its lot is sent there

    @property
    def units(self) -> int:
        return len(self.names)

    @cached_property
    def lot_names(self) -> list[Name]:
        """A lot is named as its block, or else as its unit, with a letter if that has several."""
        names, ids = [self.names[unit] for unit in self.unit_of_lot.tolist()], self.problem.ids
        if self.rules.destination_by == "block":
            for lot, block in zip(self.lot_of_block.tolist(), ids.tolist(), strict=True):
                names[lot] = block
            return names
        place = np.arange(len(names)) - np.searchsorted(self.unit_of_lot, self.unit_of_lot)
        return [f"{n}{chr(97 + i)}" if i else n for n, i in zip(names, place.tolist(), strict=True)]

    @cached_property
    def bench(self) -> Ints:
        """Each unit's lowest bench, counted from 0 at the top."""
        if self.problem.deposit is None:
            raise InputError(
                "Limits on benches need positions. Put the .blocks file beside the input."
            )
        bench = np.full(self.units, NO_BENCH, dtype=np.int32)
        np.maximum.at(bench, self.unit_of_block, self.problem.deposit.bench)
        return bench

    def windows(self, is_open: Bools | None = None) -> Windows | None:
        """The minimum width over the units that are open, if any of them can break it."""
        deposit, window = self.problem.deposit, self.problem.window
        if deposit is None or window is None:
            return None
        is_open = np.ones(self.units, bool) if is_open is None else is_open
        key = is_open.tobytes()
        if key not in self._known_windows:
            self._known_windows[key] = windows_over(deposit, window, self.unit_of_block, is_open)
        windows = self._known_windows[key]
        return windows if len(windows.unit_of_need) else None

    @cached_property
    def _known_windows(self) -> dict[bytes, Windows]:
        """By the units that are open. Windows are slow to build, and many steps ask for them."""
        return {}

    def by_lot(self, amount: Floats) -> Floats:
        """Sum [block, destination] amounts into [lot, destination]."""
        return self._blocks_in_lot @ np.take_along_axis(amount, self.destination_taken, axis=1)

    def by_lot_to(self, destination: int, amount: Floats) -> Floats:
        """Sum [block, ...] amounts over the blocks of each lot that may go to this destination."""
        goes_there = self.destination_taken[:, destination] == destination
        return (self._blocks_in_lot * goes_there) @ amount

    @cached_property
    def value(self) -> Floats:
        """Expected discounted cash, as [lot, period, destination]."""
        problem = self.problem
        value = np.zeros((len(self.unit_of_lot), problem.periods, len(problem.destinations)))
        for cash in problem.cash:
            amount = np.where(self.allowed, self.by_lot(problem.expected(cash.amount)), 0.0)
            for first in range(0, len(value), _LOTS_AT_ONCE):
                lots = slice(first, first + _LOTS_AT_ONCE)
                value[lots] += amount[lots, None, :] * (cash.rate * problem.discount)[:, None]
        return value

    def schedule(self, share: Floats) -> Schedule:
        """List the blocks of each lot, given its shares as [lot, period, destination]."""
        destinations = share.shape[2]
        by_lot = sparse.csr_array(_without_noise(share).reshape(len(share), -1))
        by_block = by_lot[self.lot_of_block].tocoo()
        block, (period, destination) = by_block.row, np.divmod(by_block.col, destinations)
        slot = period * destinations + self.destination_taken[block, destination]
        merged = sparse.coo_array((by_block.data, (block, slot)), by_block.shape).tocsr().tocoo()
        period, destination = np.divmod(merged.col, destinations)
        return Schedule(merged.row, period, destination, merged.data)

    def whole_schedule(self, period: Ints, destination: Ints) -> Schedule:
        """List the blocks, given each unit's period and each lot's destination."""
        blocks = np.arange(self.problem.blocks)
        taken = self.destination_taken[blocks, destination[self.lot_of_block]]
        return Schedule.of_whole_blocks(period[self.unit_of_block], self.problem.periods, taken)

    @cached_property
    def speaker(self) -> Ints:
        """[lot]: its block that has most choice, and so shows where it went; -1 if it has none."""
        choices = (self.destination_taken == np.arange(self.allowed.shape[1])).sum(axis=1)
        most_last = np.argsort(choices, kind="stable")
        speaker = np.full(len(self.allowed), -1)
        speaker[self.lot_of_block[most_last]] = most_last
        return speaker

    def shares(self, schedule: Schedule) -> Floats:
        """A schedule as [lot, period, destination]. A lot without blocks has no share."""
        lot = self.lot_of_block[schedule.block]
        speaks = self.speaker[lot] == schedule.block
        shares = np.zeros((len(self.allowed), self.problem.periods, self.allowed.shape[1]))
        slot = lot[speaks], schedule.period[speaks], schedule.destination[speaks]
        np.add.at(shares, slot, schedule.fraction[speaks])
        return shares

    def spans(self, schedule: Schedule) -> tuple[Ints, Ints]:
        """The period in which each unit starts, and ends; `periods` where it never does."""
        periods = self.problem.periods
        unit = self.unit_of_block[schedule.block]
        first, last = np.full(self.units, periods), np.full(self.units, -1)
        np.minimum.at(first, unit, schedule.period)
        np.maximum.at(last, unit, schedule.period)
        blocks = np.bincount(self.unit_of_block, minlength=self.units)
        last[np.bincount(unit, schedule.fraction, self.units) < blocks * (1 - 1e-7)] = periods
        ready = np.maximum(0, self.precedence.highest_above(last)).astype(int)
        return np.where(blocks > 0, first, ready), np.where(blocks > 0, last, ready)

    @cached_property
    def _blocks_in_lot(self) -> sparse.csr_array:
        blocks = self.problem.blocks
        entries = (np.ones(blocks), (self.lot_of_block, np.arange(blocks)))
        return sparse.csr_array(entries, shape=(len(self.unit_of_lot), blocks))


def _without_noise(shares: Floats) -> Floats:
    """Snap shares [lot, period, destination], so a unit nearly finished or nearly idle is so."""
    mined_by = shares.sum(axis=2).cumsum(axis=1)
    by = np.where(mined_by < _NOISE, 0.0, np.where(mined_by > 1 - _NOISE, 1.0, mined_by))
    mined = np.diff(np.maximum.accumulate(by, axis=1), axis=1, prepend=0.0)
    mined[mined < 1e-9] = 0.0
    shares = np.where(shares > 1e-7 * shares.max(axis=2, keepdims=True), shares.clip(min=0), 0.0)
    total = shares.sum(axis=2)
    return shares * np.divide(mined, total, out=np.zeros_like(total), where=total > 0)[..., None]


def aggregate(problem: Problem, rules: Rules) -> Aggregation:
    """Group the blocks as `rules` ask. A model by cuts needs `problem.cut_labels`."""
    if rules.by_cuts:
        assert problem.cut_labels is not None
        labels, unit_of_block = np.unique(problem.cut_labels, return_inverse=True)
        precedence = problem.precedence.contracted(unit_of_block)
    else:
        labels, unit_of_block = problem.ids, np.arange(problem.blocks)
        precedence = problem.precedence
    names = labels.tolist()
    if not rules.slopes:
        precedence = Precedence.from_arcs(len(names), unit_of_block[:0], unit_of_block[:0])
    elif problem.stages is not None:
        precedence, milestones = _with_stages(problem.stages, unit_of_block, precedence)
        names += milestones
    if rules.by_cuts or problem.stages is not None:
        _require_no_cycle(precedence, names)
    if rules.by_cuts:
        precedence = precedence.reduced()

    open_to = _open_destinations(problem, rules)
    lot_of_block = _lots(unit_of_block, open_to, rules)
    lots = int(lot_of_block.max(initial=-1)) + 1
    unit_of_lot = np.concatenate([np.zeros(lots, int), np.arange(len(labels), len(names))])
    unit_of_lot[lot_of_block] = unit_of_block
    allowed = np.zeros((len(unit_of_lot), len(problem.destinations)), dtype=bool)
    block, destination = np.nonzero(open_to)
    allowed[lot_of_block[block], destination] = True
    allowed[lots:, 0] = True
    destination_taken = np.where(open_to, np.arange(open_to.shape[1]), open_to.argmax(1)[:, None])
    return Aggregation(
        problem=problem,
        rules=rules,
        names=names,
        precedence=precedence,
        unit_of_block=unit_of_block,
        lot_of_block=lot_of_block,
        unit_of_lot=unit_of_lot,
        allowed=allowed,
        destination_taken=destination_taken,
    )


def _open_destinations(problem: Problem, rules: Rules) -> Bools:
    if problem.ore is None or rules.destination_by == "block":
        return problem.allowed
    open_to = problem.ore.copy()
    open_to[:, 0] |= True if rules.destination_by == "cut" else ~problem.ore.any(axis=1)
    return open_to


def _lots(unit_of_block: Ints, open_to: Bools, rules: Rules) -> Ints:
    """Number the lots in the order of their units."""
    if not rules.by_cuts:
        return unit_of_block
    if rules.destination_by == "block":
        return np.argsort(np.argsort(unit_of_block, kind="stable"))
    # Ore for the same plants shares a lot. Rock with one way to go joins any: it stays on its way.
    kind = np.unique(open_to, axis=0, return_inverse=True)[1].ravel()
    has_choice = open_to.sum(axis=1) > 1
    host = np.zeros(unit_of_block.max() + 1, dtype=int)
    host[unit_of_block[has_choice]] = kind[has_choice]
    kind = np.where(has_choice, kind, host[unit_of_block])
    return np.unique(unit_of_block * (kind.max() + 1) + kind, return_inverse=True)[1]


def _with_stages(
    stages: Stages, unit_of_block: Ints, precedence: Precedence
) -> tuple[Precedence, list[str]]:
    units, awaited = precedence.size, np.unique(stages.precedence.needs)
    members = sparse.csr_array(
        (np.ones(len(unit_of_block), bool), (unit_of_block, stages.of_block)),
        shape=(units, stages.precedence.size),
    )
    waits = (members @ stages.precedence.matrix()[:, awaited]).tocoo()
    ends = members[:, awaited].tocoo()
    unit, predecessor = precedence.arcs()
    tails = np.concatenate([unit, waits.row, units + ends.col])
    heads = np.concatenate([predecessor, units + waits.col, ends.row])
    names = [f"end of {stages.names[stage]}" for stage in awaited]
    return Precedence.from_arcs(units + len(awaited), tails, heads), names


def _require_no_cycle(precedence: Precedence, names: list[Name]) -> None:
    if cycle := precedence.cycle():
        raise InputError(
            "schedule.cuts: these cuts or pushbacks each need the next to be finished first: "
            f"{' -> '.join(str(names[unit]) for unit in cycle)}. "
            "Keep every cut on one bench and within one pushback."
        )
