"""A partition of the cumulative variables, and the small LP in which each part is one variable."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mipsched.closure.program import Flows, Links, NodeRows, Program, SideRows
from mipsched.solvers.lp import solve_lp
from mipsched.solvers.matrix import Matrix, difference_rows
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.clock import Clock
from mipsched.support.kernels import in_place_kernel

_ZERO, _ONE = 0, 1  # the parts whose variables are fixed
_ACCURACY = 1e-4  # of a row's terms


@dataclass(frozen=True, eq=False)
class Restricted:
    """The small LP's optimum."""

    value: float  # less the charge for any hard row that it misses
    level: Floats  # [part]
    prices: Floats  # [period, measure]
    extra_prices: Floats  # [extra row]
    misses_hard_rows: bool
    is_accurate: bool  # no row's small terms were lost beside its large ones
    flow: Floats  # [column of the flows]
    links: Links | None  # the program's, with this solution's prices and levels


class Partition:
    """`part[item, slot]` holds "this item takes this slot or an earlier one".

    A slot is `period * modes + mode`. A mode that is not allowed shares the part of the
    slot before it, and the items of a node share a part in each period's last slot.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        period = np.arange(program.periods, dtype=np.int32)[None, :, None]
        offered = program.allowed.cumsum(axis=1)[:, None, :]
        earliest = program.earliest[program.node_of_item][:, None, None]
        latest = program.latest[program.node_of_item][:, None, None]
        reached = period - (offered == 0)  # the last period with a slot that can be taken
        passed = period - (offered < offered[..., -1:])  # the last period with none left
        base = np.where(reached < earliest, _ZERO, np.where(passed >= latest, _ONE, 2 + reached))
        self._base = base.reshape(len(base), -1).astype(np.int32)
        self.part = self._base.copy()
        self.size = 2 + program.periods
        # HiGHS is given numbers near 1: a row in shares of a period, money in shares of the whole.
        self._row_unit = program.row_unit
        charges = np.concatenate([program.rows.below, program.rows.above]) * self._row_unit
        sizes = np.abs(program.value)
        money = sizes.max(axis=(1, 2), where=~program.forbids(sizes), initial=0.0).sum()
        money = max(money, charges.max(where=~program.forbids(charges), initial=0))
        self._links = program.links or _no_links(program)
        self._link_unit = abs(self._links.on_slots).sum(axis=1).clip(min=1) / program.periods
        self._money_unit = 1e-3 * (money or _at_stake(self._links, self._link_unit)) or 1.0

    def split_by_group(self, group: Ints) -> None:
        """Keep items of different groups apart. The items of a node must share a group."""
        groups = int(group.max()) + 1
        self._renumber(self.part * groups + group[:, None].astype(np.int32), self.size * groups)

    def split_by_choice(self, slot: Ints) -> bool:
        """Refine until this choice of slots is a solution. False if it already was."""
        size = self.size
        taken = np.arange(self.part.shape[1], dtype=np.int32) >= slot[:, None]
        self._renumber(2 * self.part + taken, 2 * size)
        return self.size > size

    def split_by_mode(self, mode: Ints) -> bool:
        """Refine until each item can take `mode[item, period]`. False if it already could."""
        size, allowed = self.size, self._program.allowed
        taken = np.arange(allowed.shape[1]) >= mode[..., None]
        taken |= allowed.cumsum(axis=1)[:, None, :] == 0  # these belong with the period before
        self._renumber(2 * self.part + taken.reshape(self.part.shape), 2 * size)
        return self.size > size

    def merge_equal(self, level: Floats) -> None:
        """Coarsen to what this solution needs."""
        rank = np.unique(level.round(9), return_inverse=True)[1].astype(np.int32)
        ranks = int(rank.max()) + 1
        self._renumber(self._base * ranks + rank[self.part], (2 + self._program.periods) * ranks)

    def _renumber(self, label: Ints, labels: int) -> None:
        free = self._base > _ONE
        used = np.zeros(labels, dtype=bool)
        used[label[free]] = True
        number = _ONE + used.cumsum(dtype=np.int32)
        self.part = np.where(free, number[label], self._base)
        self.size = int(number[-1]) + 1

    def shares(self, level: Floats) -> Floats:
        """Each item's share in each slot, as [item, period, mode]."""
        return np.diff(level[self.part], axis=1, prepend=0.0).reshape(self._program.value.shape)

    def solve(
        self, extra: NodeRows, hardness: float, clock: Clock, flows: Flows | None = None
    ) -> Restricted | None:
        """The best solution that is constant on each part; None when time runs out.

        A hard row may be missed at `hardness` times the whole value, so the LP is never empty.
        """
        program, rows = self._program, self._program.rows
        gain, totals = np.zeros(self.size), np.zeros((self.size, *rows.lower.shape))
        _add_up(self.part, program.value, program.usage, gain, totals)
        limited = np.isfinite(rows.lower) | np.isfinite(rows.upper)
        by_period = np.ascontiguousarray(
            self.part[program.first_item[:-1], program.modes - 1 :: program.modes]
        )

        def stacked(side: Floats, of_extra: Floats | float, of_links: Floats) -> Floats:
            of_rows = np.broadcast_to(side, limited.shape)[limited]
            return np.concatenate([of_rows, np.broadcast_to(of_extra, extra.upper.shape), of_links])

        links = self._links
        unit = stacked(self._row_unit, 1.0, self._link_unit)
        lower = stacked(rows.lower, -np.inf, links.rows.lower) / unit
        upper = stacked(rows.upper, extra.upper, links.rows.upper) / unit
        in_units, first_link = sparse.diags_array(1 / unit), len(unit) - len(self._link_unit)
        parts = [sparse.csr_array(totals[:, limited].T), self._summed(extra, by_period)]
        exact_sides = in_units @ sparse.vstack([*parts, self._summed_links()], format="csr")
        sides = exact_sides.multiply(abs(exact_sides) >= 1e-12)

        has_slack = np.isfinite(np.concatenate([lower, upper]))
        identity = sparse.eye_array(len(unit))
        slack = sparse.hstack([identity, -identity], format="csc")[:, has_slack]
        below = stacked(rows.below, np.inf, links.rows.below) * unit / self._money_unit
        above = stacked(rows.above, np.inf, links.rows.above) * unit / self._money_unit
        costs = np.concatenate([below, above])[has_slack]
        # No ceiling has cut down the cost of a link, so a forbidding one counts as hard here.
        is_link = np.tile(np.arange(len(unit)) >= first_link, 2)[has_slack]
        hard = np.isinf(costs) | (is_link & (costs > 1e3 * hardness))
        costs = np.where(hard, 1e3 * hardness, costs)

        order = self._order_rows(by_period)
        columns = np.arange(self.size + len(costs))
        matrix = Matrix(
            objective=np.concatenate([gain / self._money_unit, -costs]),
            rows=sparse.block_array([[sides, slack], [order, None]]).tocsr(),
            row_lower=np.concatenate([lower, np.full(order.shape[0], -np.inf)]),
            row_upper=np.concatenate([upper, np.zeros(order.shape[0])]),
            lower=(columns == _ONE).astype(float),
            upper=np.where(columns < self.size, columns != _ZERO, np.inf),
            integer=np.zeros(len(columns), dtype=bool),
        )
        if len(links.value):
            usage = in_units.tocsr()[:, first_link:]
            matrix = self._beside(matrix, _columns_of(links), usage @ links.on_columns)
        if flows is not None:
            usage = in_units.tocsr()[:, : limited.sum()]
            matrix = self._beside(matrix, flows.own, usage @ flows.usage[limited.ravel()])
        answer = solve_lp(matrix, clock)
        if answer.x is None or answer.duals is None or answer.objective is None:
            return None
        duals, prices = answer.duals[: len(unit)] * self._money_unit / unit, np.zeros(limited.shape)
        prices[limited], extra_prices, link_prices = np.split(duals, [limited.sum(), first_link])
        level = answer.x[: self.size].clip(0, 1)
        missed, added = answer.x[self.size : len(columns)], answer.x[len(columns) :]
        reached = exact_sides @ level + slack @ missed
        reached += matrix.rows[: len(unit), len(columns) :] @ added
        miss = np.maximum(lower - reached, reached - upper)
        link_level, flow = np.split(added, [len(links.value)])
        solved_links = replace(links, prices=links.rows.usable(link_prices), level=link_level)
        return Restricted(
            value=answer.objective * self._money_unit,
            level=level,
            prices=rows.usable(prices),
            extra_prices=extra_prices.clip(min=0),
            misses_hard_rows=bool((missed[hard] > 1e-8).any()),
            is_accurate=bool((miss <= _ACCURACY * (abs(exact_sides) @ level + 1e-3)).all()),
            flow=flow,
            links=program.links and solved_links,
        )

    def _beside(self, matrix: Matrix, own: Matrix, usage: sparse.csr_array) -> Matrix:
        return matrix.beside(replace(own, objective=own.objective / self._money_unit), usage)

    def _summed(self, extra: NodeRows, by_period: Ints) -> sparse.csr_array:
        """The extra rows, with the columns of each part added together."""
        period, node = np.divmod(extra.matrix.indices, len(by_period))
        return self._by_part(extra.matrix, by_period[node, period])

    def _summed_links(self) -> sparse.csr_array:
        """A slot's share is its part's level less the level of the slot before."""
        on_slots, part = self._links.on_slots, self.part.ravel()
        slot = on_slots.indices
        before = np.where(slot % self.part.shape[1], part[slot - 1], _ZERO)
        return self._by_part(on_slots, part[slot]) - self._by_part(on_slots, before)

    def _by_part(self, rows: sparse.csr_array, part: Ints) -> sparse.csr_array:
        summed = sparse.csr_array((rows.data, part, rows.indptr), (rows.shape[0], self.size))
        # A product adds up repeated entries without sorting them.
        return summed @ sparse.eye_array(self.size, format="csr")

    def _order_rows(self, by_period: Ints) -> sparse.csr_array:
        """A row `level[p] - level[q] <= 0` wherever a variable in p implies one in q."""
        implies = np.zeros((self.size, self.size), dtype=bool)
        _find_order(self.part, by_period, self._program.start, self._program.needs, implies)
        np.fill_diagonal(implies, False)
        implies[_ZERO, :] = implies[:, _ONE] = False
        return difference_rows(np.argwhere(implies), self.size)


def _no_links(program: Program) -> Links:
    on_slots, none = sparse.csr_array((0, program.value.size)), np.zeros(0)
    return Links(on_slots, sparse.csr_array((0, 0)), SideRows(*[none] * 4), *[none] * 6)


def _columns_of(links: Links) -> Matrix:
    none, count = np.zeros(0), len(links.value)
    rows = sparse.csr_array((0, count))
    return Matrix(links.value, rows, none, none, links.lower, links.upper, np.zeros(count, bool))


def _at_stake(links: Links, unit: Floats) -> float:
    """For a program whose nodes are worth nothing: the most that a link's unit is worth."""
    return float((links.unit_costs() * unit).max(initial=0.0))


@in_place_kernel
def _add_up(part: Ints, value: Floats, usage: Floats, gain: Floats, totals: Floats) -> None:
    """A slot's share is its part's level less the level of the slot before."""
    items, periods, modes = value.shape
    for item in range(items):
        before = _ZERO
        for period in range(periods):
            for mode in range(modes):
                here = part[item, period * modes + mode]
                if here != before:
                    gain[here] += value[item, period, mode]
                    gain[before] -= value[item, period, mode]
                    for measure in range(usage.shape[2]):
                        totals[here, period, measure] += usage[item, mode, measure]
                    for measure in range(usage.shape[2]):
                        totals[before, period, measure] -= usage[item, mode, measure]
                    before = here


@in_place_kernel
def _find_order(part: Ints, by_period: Ints, start: Ints, needs: Ints, implies: Bools) -> None:
    for item in range(len(part)):
        for slot in range(1, part.shape[1]):
            implies[part[item, slot - 1], part[item, slot]] = True
    periods = by_period.shape[1]
    for node in range(len(by_period)):
        for arc in range(start[node], start[node + 1]):
            needed = needs[arc]
            for period in range(periods):
                if by_period[node, period] != by_period[needed, period]:
                    implies[by_period[node, period], by_period[needed, period]] = True
