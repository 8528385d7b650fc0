"""What an annealing chain knows of a program's links, and the steps that charge for them.

Links are charged for as side rows are, as if they were the measures of one more period. A move
*notes* the slots that it leaves and takes, and is charged for the few rows that those touch.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mipsched.closure.chain import PRICE, SLOPE, STIFFNESS, TOTAL
from mipsched.closure.charges import charge_at, cost_of_misses
from mipsched.closure.program import Program
from mipsched.solvers.matrix import with_entries
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.kernels import step

_VALUE, _LEAST, _MOST, _LEVEL = range(4)  # the fields of `LinkChain.columns`
_DOUBLINGS, _HALVINGS = 40, 45


class Entries(NamedTuple):
    """A matrix by columns: those of `i` are from `start[i]` up to `start[i + 1]`."""

    start: Ints
    row: Ints
    factor: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Entries":
        columns = matrix.tocsc()
        return cls(columns.indptr.astype(np.int64), columns.indices.astype(np.int32), columns.data)


class LinkChain(NamedTuple):
    of_slots: Entries
    of_columns: Entries
    first_item: Ints  # [node + 1]
    periods: int
    modes: int
    mode: Ints  # [item]: the same array as `Modes.taken`
    period: Ints  # [row]: the mean period of its slots
    rows: Floats  # [1, field, row], as in `Chain.rows`
    columns: Floats  # [column, field]
    change: Floats  # [row]: what the move in hand adds
    is_touched: Bools  # [row]
    touched: Ints  # the rows that it touches
    touches: Ints  # [1]: how many those are


class LinkChains:
    """Holds what all chains on a program share. Rows are scaled so that a node adds about 1."""

    def __init__(self, program: Program) -> None:
        assert program.links is not None
        self._program, self._links = program, program.links
        on_slots = self._links.on_slots
        entries = np.diff(on_slots.indptr).clip(min=1)
        unit = np.sqrt(on_slots.power(2).sum(axis=1) / entries)
        self._unit = np.where(unit > 0, unit, 1.0)
        in_units = sparse.diags_array(1 / self._unit)
        self._on_slots, self._on_columns = in_units @ on_slots, in_units @ self._links.on_columns
        self._entries = Entries.of(self._on_slots), Entries.of(self._on_columns)
        period = with_entries(on_slots, on_slots.indices // program.modes % program.periods)
        self._period = period.sum(axis=1) // entries

    def begin(self, period: Ints, mode: Ints) -> LinkChain:
        """`mode` is shared with the chain, which goes on changing it."""
        program, links, unit, sides = self._program, self._links, self._unit, self._links.rows
        when = period[program.node_of_item]
        items, shares = np.flatnonzero(when < program.periods), np.zeros(program.value.shape)
        shares[items, when[items], mode[items]] = 1.0
        rows = np.zeros((1, SLOPE + 1, len(unit)))
        rows[0, :TOTAL] = (
            sides.lower / unit,
            sides.upper / unit,
            sides.below * unit,
            sides.above * unit,
        )
        rows[0, TOTAL] = self._on_slots @ shares.ravel() + self._on_columns @ links.level
        rows[0, PRICE], rows[0, STIFFNESS] = links.prices * unit, 1.0
        return LinkChain(
            *self._entries,
            first_item=program.first_item,
            periods=program.periods,
            modes=program.modes,
            mode=mode,
            period=self._period,
            rows=rows,
            columns=np.column_stack([links.value, links.lower, links.upper, links.level]),
            change=np.zeros(len(unit)),
            is_touched=np.zeros(len(unit), bool),
            touched=np.zeros(len(unit), np.int32),
            touches=np.zeros(1, np.int64),
        )


@step
def forget(links: LinkChain) -> None:
    """Begin a new move."""
    for place in range(links.touches[0]):
        links.change[links.touched[place]], links.is_touched[links.touched[place]] = 0.0, False
    links.touches[0] = 0


@step
def note(links: LinkChain, item: int, period: int, mode: int, sign: float) -> None:
    """The move takes this slot or, with a `sign` of -1, leaves it."""
    if period == links.periods:
        return
    slot, entries = (item * links.periods + period) * links.modes + mode, links.of_slots
    for entry in range(entries.start[slot], entries.start[slot + 1]):
        row = entries.row[entry]
        if not links.is_touched[row]:
            links.is_touched[row], links.touched[links.touches[0]] = True, row
            links.touches[0] += 1
        links.change[row] += sign * entries.factor[entry]


@step
def note_node(links: LinkChain, node: int, here: int, there: int) -> None:
    for item in range(links.first_item[node], links.first_item[node + 1]):
        note(links, item, here, links.mode[item], -1.0)
        note(links, item, there, links.mode[item], 1.0)


@step
def linear_link_charge(links: LinkChain, field: int) -> float:
    """What the move costs at the rows' prices, or at their slopes."""
    charge = 0.0
    for place in range(links.touches[0]):
        charge += links.change[links.touched[place]] * links.rows[0, field, links.touched[place]]
    return charge


@step
def extra_link_charge(links: LinkChain) -> float:
    extra, rows = 0.0, links.rows
    for place in range(links.touches[0]):
        row = links.touched[place]
        if links.change[row] != 0:
            after = charge_at(rows, 0, row, rows[0, TOTAL, row] + links.change[row])[0]
            extra += after - charge_at(rows, 0, row, rows[0, TOTAL, row])[0]
    return extra


@step
def commit(links: LinkChain) -> None:
    for place in range(links.touches[0]):
        _add(links.rows, links.touched[place], links.change[links.touched[place]])


@step
def settle_columns(links: LinkChain) -> float:
    """Put each column in turn where it does best. Gives their value, less what misses cost."""
    value, entries = 0.0, links.of_columns
    for column in range(len(links.columns)):
        shift = _best_shift(links, column)
        links.columns[column, _LEVEL] += shift
        for entry in range(entries.start[column], entries.start[column + 1]):
            _add(links.rows, entries.row[entry], shift * entries.factor[entry])
        value += links.columns[column, _VALUE] * links.columns[column, _LEVEL]
    return value - cost_of_misses(links.rows)


@step
def _best_shift(links: LinkChain, column: int) -> float:
    """The charges are convex, so go on while the gain's slope keeps its sign, and then bisect."""
    sign, figures = np.sign(_slope_after(links, column, 0.0)), links.columns[column]
    room = sign * (figures[_MOST if sign > 0 else _LEAST] - figures[_LEVEL])
    if sign == 0 or room <= 0:
        return 0.0
    entries, largest = links.of_columns, 1e-300
    for entry in range(entries.start[column], entries.start[column + 1]):
        largest = max(largest, abs(entries.factor[entry]))
    near, far = 0.0, min(room, 1 / largest)
    for _ in range(_DOUBLINGS):
        if sign * _slope_after(links, column, sign * far) <= 0:
            break
        if far == room:
            return sign * room
        near, far = far, min(room, 2 * far)
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        if sign * _slope_after(links, column, sign * middle) > 0:
            near = middle
        else:
            far = middle
    return sign * far


@step
def _slope_after(links: LinkChain, column: int, shift: float) -> float:
    slope, entries = links.columns[column, _VALUE], links.of_columns
    for entry in range(entries.start[column], entries.start[column + 1]):
        row, factor = entries.row[entry], entries.factor[entry]
        slope -= (
            factor * charge_at(links.rows, 0, row, links.rows[0, TOTAL, row] + shift * factor)[1]
        )
    return slope


@step
def _add(rows: Floats, row: int, amount: float) -> None:
    rows[0, TOTAL, row] += amount
    rows[0, SLOPE, row] = charge_at(rows, 0, row, rows[0, TOTAL, row])[1]
