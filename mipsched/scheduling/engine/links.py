"""Give a program its problem's general rows: as first and last periods, or else as links."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mipsched.closure.program import Links, Program, SideRows
from mipsched.mine.checker.allowance import general_allowance
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.general import GeneralRows, Variables
from mipsched.scheduling.engine.timing import graph_of
from mipsched.solvers.matrix import entry_rows, over_rows
from mipsched.support.arrays import Bools, Floats, Ints


def with_links(program: Program, aggregation: Aggregation) -> Program:
    """`program` has a node for every unit."""
    if (general := aggregation.problem.general) is None or not len(general.lower):
        return program
    rows, none = len(general.lower), np.zeros(0)
    variables = general.variables or Variables(sparse.csr_array((rows, 0)), none, none, none)
    on_slots = _on_slots(general, aggregation)
    bounds, costs = np.stack([general.lower, general.upper]), general.costs
    forgiven = np.maximum(*(general_allowance(general, side) for side in bounds))
    is_plain = (np.diff(variables.in_rows.indptr) == 0) & np.isinf(costs).all(axis=0)
    program, is_kept = _narrowed(
        program, on_slots[is_plain], bounds[:, is_plain], forgiven[is_plain], aggregation
    )
    is_link = ~is_plain
    is_link[is_plain] = ~is_kept
    if not is_link.any():
        return program
    links = Links(
        on_slots=on_slots[is_link],
        on_columns=variables.in_rows[is_link],
        rows=SideRows(*bounds[:, is_link], *costs[:, is_link]),
        forgiven=forgiven[is_link],
        value=variables.value,
        lower=variables.lower,
        upper=variables.upper,
        prices=np.zeros(is_link.sum()),
        level=np.clip(0.0, variables.lower, variables.upper),
    )
    return replace(program, links=links)


def slots_within(fine: Aggregation, coarse: Aggregation) -> sparse.csr_array:
    """[fine slot, coarse slot]: where each block goes when the lot that holds it is sent."""
    shape, coarse_shape = fine.value.shape, coarse.value.shape
    block, period, mode = np.indices((fine.problem.blocks, *shape[1:])).reshape(3, -1)
    taken = coarse.destination_taken[block, mode]
    rows = np.ravel_multi_index((fine.lot_of_block[block], period, taken), shape)
    columns = np.ravel_multi_index((coarse.lot_of_block[block], period, mode), coarse_shape)
    return sparse.csr_array(
        (np.ones(len(rows)), (rows, columns)), (fine.value.size, coarse.value.size)
    )


def _on_slots(general: GeneralRows, aggregation: Aggregation) -> sparse.csr_array:
    lot, shape = aggregation.lot_of_block[general.block], aggregation.value.shape
    goes_there = aggregation.destination_taken[general.block] == general.destination[:, None]
    entry, mode = np.nonzero(goes_there & aggregation.allowed[lot])
    slot = np.ravel_multi_index((lot[entry], general.period[entry], mode), shape)
    entries = general.coefficient[entry].astype(float), (general.row[entry], slot)
    on_slots = sparse.csr_array(entries, (len(general.lower), aggregation.value.size))
    on_slots.eliminate_zeros()
    return on_slots


class _Parts(NamedTuple):
    """A *part* is what one node adds to one row, in each period and in never."""

    row: Ints  # [part]
    node: Ints
    least: sparse.csr_array  # [part, period]: with the modes that add least
    most: sparse.csr_array


def _narrowed(
    program: Program,
    on_slots: sparse.csr_array,
    bounds: Floats,
    forgiven: Floats,
    aggregation: Aggregation,
) -> tuple[Program, Bools]:
    """The program without the periods that hard rows forbid, and the rows that then always hold.

    A period is forbidden to a node if that would break a row, however the other nodes lay.
    """
    parts, rows, never = _parts(program, on_slots), len(forgiven), program.periods
    sides = (-parts.most, -parts.least, -bounds[0]), (parts.least, parts.most, bounds[1])
    is_barred, has_barred = np.zeros((program.nodes, never + 1), bool), np.zeros(rows, bool)
    for least, _, bound in sides:
        floor = over_rows(np.minimum, least, 0.0).clip(max=0)
        room = bound + forgiven - np.bincount(parts.row, floor, rows)
        if aggregation.rules.divisible:  # any room at all would hold a small share
            room = np.where(room <= 2 * forgiven, room, np.inf)
        ceiling = floor + room[parts.row]
        bars = np.flatnonzero(over_rows(np.maximum, least, 0.0).clip(min=0) > ceiling)
        np.logical_or.at(is_barred, parts.node[bars], least[bars].toarray() > ceiling[bars, None])
        has_barred[parts.row[bars]] = True
    earliest, latest = _first_and_last(program, ~is_barred)

    looked_at = np.flatnonzero(has_barred[parts.row])
    node, period = parts.node[looked_at, None], np.arange(never + 1)
    is_open = (period >= earliest[node]) & (period <= latest[node])
    is_kept = has_barred | (np.diff(on_slots.indptr) == 0)
    for _, most, bound in sides:
        highest = most[looked_at].toarray().max(axis=1, where=is_open, initial=-np.inf)
        is_kept &= np.bincount(parts.row[looked_at], highest, rows) <= bound + forgiven
    return replace(program, earliest=earliest, latest=latest), is_kept


def _first_and_last(program: Program, is_open: Bools) -> tuple[Ints, Ints]:
    """A node with no period left ends before it starts, which the relaxation calls infeasible."""
    never, graph, has_any = program.periods, graph_of(program), is_open.any(axis=1)
    earliest = np.maximum(program.earliest, np.where(has_any, is_open.argmax(axis=1), never))
    latest = np.minimum(program.latest, (never - is_open[:, ::-1].argmax(axis=1)) * has_any)
    earliest, latest = graph.highest_above(earliest), -graph.reversed.highest_above(-latest)
    return earliest.astype(np.int32), latest.astype(np.int32)


def _parts(program: Program, on_slots: sparse.csr_array) -> _Parts:
    on_slots = on_slots.sorted_indices()
    row, item_and_period = entry_rows(on_slots), on_slots.indices // program.modes
    is_first = (np.diff(row, prepend=-1) != 0) | (np.diff(item_and_period, prepend=-1) != 0)
    first = np.flatnonzero(is_first)
    item, period = np.divmod(item_and_period[first], program.periods)
    # A mode without an entry adds nothing.
    has_all = np.diff(first, append=len(row)) == program.allowed.sum(axis=1)[item]
    keys, part = np.unique(
        row[first] * program.nodes + program.node_of_item[item], return_inverse=True
    )

    def extreme(combine: np.ufunc) -> sparse.csr_array:
        of_item = combine.reduceat(on_slots.data, first)
        of_item = np.where(has_all, of_item, combine(of_item, 0.0))
        return sparse.csr_array((of_item, (part, period)), (len(keys), program.periods + 1))

    row_of_part, node = np.divmod(keys, program.nodes)
    return _Parts(row_of_part, node, extreme(np.minimum), extreme(np.maximum))
