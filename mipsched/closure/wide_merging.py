"""Merge two solutions under covers: each piece of the program follows one or the other.

A node that follows a solution leans on others: on those whose order it would otherwise break, and
on one of that solution's whole windows over it. Nodes that lean on one another form a *piece*, and
a small MIP chooses the pieces. So a cooling that is worse as a whole can still give its best parts.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mipsched.closure.covers import Covers
from mipsched.closure.exchange_mip import Binaries, exchange_mip
from mipsched.closure.program import Program
from mipsched.closure.rounding import Choice, Levels
from mipsched.solvers.matrix import entry_rows, over_rows, with_entries
from mipsched.solvers.solver import Solver
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.clock import Clock

_GAP = 0.2  # of the gain


class Merger:
    """It may be used from several threads."""

    def __init__(self, program: Program, covers: Covers, levels: Levels | None = None) -> None:
        self._program, self._covers, self._levels = program, covers, levels
        self._needer = entry_rows(program.arcs())

    @property
    def can_merge(self) -> bool:
        """The pieces are chosen within the side rows, but not within links."""
        return self._program.links is None

    def value(self, choice: Choice) -> float:
        """The value less charges. It is -inf if a hard row or a rule on levels is broken."""
        if self._levels is not None and not self._levels.are_kept(choice.period, self._never):
            return -np.inf
        return self._program.with_modes(choice.mode).value_of(choice.period)

    def merge(self, ours: Choice, theirs: Choice, solver: Solver, clock: Clock) -> Choice:
        """`ours` meets every need, and so does the result. `theirs` need only keep the order."""
        program = self._program
        clock.spend(2e-3 + 3e-8 * (len(program.needs) + self._covers.options.nnz))
        column, implied, barred = self._columns(ours, theirs)
        if (column < 0).all():
            return ours
        gain, usage = self._changes(ours, theirs, column, len(barred))
        totals = program.with_modes(ours.mode).totals(ours.period)
        binaries = Binaries(gain, usage, np.zeros(len(gain)), implied)
        matrix, start = exchange_mip(binaries, program.rows, totals, np.zeros(totals.shape[1]))
        matrix.upper[np.flatnonzero(barred)] = 0.0
        x = solver.solve(matrix, clock, start=start, gap=_GAP, small=True).x
        if x is None:
            return ours
        follows = (column >= 0) & (x[column] > 0.5)
        period = np.where(follows[program.first_item[:-1]], theirs.period, ours.period)
        return Choice(period, np.where(follows, theirs.mode, ours.mode))

    @property
    def _never(self) -> int:
        return self._program.periods

    def _columns(self, ours: Choice, theirs: Choice) -> tuple[Ints, Ints, Bools]:
        """Each item's binary or -1, the pairs of binaries that lean, and the binaries barred.

        A binary is 1 where they are followed. An item that differs only in mode has its own.
        """
        program, node = self._program, self._program.node_of_item
        leans, is_barred = self._leaning(ours.period, theirs.period)
        graph = sparse.csr_array((np.ones(len(leans), bool), leans.T), (program.nodes,) * 2)
        pieces, piece = connected_components(graph, connection="strong")
        leans = piece[leans]
        leans = leans[leans[:, 0] != leans[:, 1]]
        moves = (ours.period != theirs.period)[node]
        changes = moves | ((ours.mode != theirs.mode) & (ours.period[node] < self._never))
        label = np.where(moves, piece[node], pieces + np.arange(len(node)))
        used = np.union1d(label[changes], leans)
        column = np.where(changes, np.searchsorted(used, label), -1)
        return column, np.searchsorted(used, leans), np.isin(used, piece[is_barred])

    def _leaning(self, ours: Ints, theirs: Ints) -> tuple[Ints, Bools]:
        """Pairs (p, q) in which q must follow them if p does, and the nodes that cannot."""
        differs = ours != theirs
        order = np.column_stack([self._needer, self._program.needs])
        order = order[differs[order].all(axis=1)]
        needer, needed = order.T
        our_windows, _ = self._windows_leant_on(ours, differs)
        their_windows, is_barred = self._windows_leant_on(theirs, differs)
        if (levels := self._levels) is not None and levels.are_rationed:
            opens = ~levels.in_use(ours, self._never)[theirs, levels.of_node]
            is_barred |= opens & (levels.of_node >= 0) & (theirs < self._never)
        if_theirs = [order[theirs[needer] < ours[needed]], their_windows]
        if_ours = [order[ours[needer] < theirs[needed]], our_windows]
        return np.vstack([*if_theirs, np.vstack(if_ours)[:, ::-1]]), is_barred

    def _windows_leant_on(self, period: Ints, differs: Bools) -> tuple[Ints, Bools]:
        """Pairs of a node and a differing node of its window, and the nodes that have no window.

        Of the whole windows that meet a need, the one with the fewest differing nodes is taken.
        """
        nodes, options, node_of_need, binds_never = self._covers
        periods, windows = with_entries(nodes, period[nodes.indices]), nodes.shape[0]
        is_whole = over_rows(np.minimum, periods, 0) == over_rows(np.maximum, periods, 0)
        rank = np.where(is_whole, (nodes @ differs.astype(float)) * windows, np.inf)
        rank += np.arange(windows)
        least = over_rows(np.minimum, with_entries(options, rank[options.indices]), np.inf)
        is_binding = binds_never | (period[node_of_need] < self._never)
        is_narrow = np.zeros(len(period), bool)
        is_narrow[node_of_need[is_binding & np.isinf(least)]] = True
        leans = is_binding & np.isfinite(least) & (least >= windows)
        members = nodes[least[leans].astype(np.int64) % windows].tocoo()
        pairs = np.column_stack([node_of_need[leans][members.row], members.col])
        return pairs[differs[members.col]], is_narrow

    def _changes(
        self, ours: Choice, theirs: Choice, column: Ints, columns: int
    ) -> tuple[Floats, Floats]:
        """Each binary's gain, and its usage as [period, measure, binary]."""
        program, items = self._program, np.flatnonzero(column >= 0)
        gain = np.zeros(columns)
        usage = np.zeros((program.periods, columns, program.usage.shape[2]))
        for choice, sign in ((theirs, 1.0), (ours, -1.0)):
            item = items[choice.period[program.node_of_item[items]] < self._never]
            period, mode = choice.period[program.node_of_item[item]], choice.mode[item]
            np.add.at(gain, column[item], sign * program.value[item, period, mode])
            np.add.at(usage, (period, column[item]), sign * program.usage[item, mode])
        return gain, usage.transpose(0, 2, 1)
