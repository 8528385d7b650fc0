"""A compiled formulation, with the meaning of its columns: windows in, schedules out."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from mipsched.formulations import Model
from mipsched.formulations.stockpiles import piece_tonnes
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.reclaiming import within_stocks
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.engine.timing import latest_finishes
from mipsched.scheduling.mip.decisions import decisions_in
from mipsched.solvers.compile import Compiled, compile_model, compile_variables
from mipsched.solvers.matrix import Matrix
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.errors import InputError

_SPECK = 1e-9  # of a piece
_NEARLY_WHOLE = 1e-4  # beyond the tolerance of any usual solver


class ModelMatrix:
    def __init__(
        self, model: Model, aggregation: Aggregation, compiled: Compiled | None = None
    ) -> None:
        """`compiled` may hold only some of the model's rows. By default all are compiled."""
        self.aggregation, self.compiled = aggregation, compiled or compile_model(model)
        self.matrix, self.model = self.compiled.matrix, model
        self.decisions = found = decisions_in(model, self.compiled, aggregation)
        self.is_cumulative, self._mined, self._started, self._sent = found[:4]
        self._lot, self._destination = found.lot, found.destination
        self._reclaimed = self._reclaimed_in(model) if aggregation.problem.stockpiles else None

    def _reclaimed_in(self, model: Model) -> sparse.csr_array:
        """The map from a solution to the tonnes reclaimed, flattened [outlet, period]."""
        problem, tonnes = self.aggregation.problem, piece_tonnes(self.aggregation)
        if not isinstance(model.component("drawn"), pyo.Var):
            raise InputError(
                "The plan has stockpiles, so the model needs their variables. "
                "Start it from `mipsched.build`."
            )
        first = {outlet: at * problem.periods - 1 for at, outlet in enumerate(problem.outlets)}
        rows = [first[k, p] + t for k, p, _, t in model.drawn]
        weights = [tonnes.get((k, n), 0.0) for k, _, n, _ in model.drawn]
        shape = len(first) * problem.periods, len(self.matrix.objective)
        return sparse.csr_array((weights, (rows, self.compiled.columns(model.drawn))), shape)

    @property
    def is_of_schedule(self) -> Bools:
        """The columns that a schedule is read from."""
        is_read = np.zeros(len(self.matrix.objective), dtype=bool)
        is_read[self._mined] = is_read[self._sent] = True
        return is_read

    def total(self, amount: Floats, period: int) -> sparse.csr_array:
        """The row that adds up [lot, destination] amounts over what a period mines and sends."""
        aggregation, row = self.aggregation, np.zeros(len(self.matrix.objective))
        by_default = amount[np.arange(len(amount)), aggregation.allowed.argmax(axis=1)]
        when_mined = np.bincount(aggregation.unit_of_lot, by_default)
        row[self._mined[:, period]] = when_mined
        if self.is_cumulative and period > 0:
            row[self._mined[:, period - 1]] = -when_mined
        instead = amount[self._lot, self._destination] - by_default[self._lot]
        row[self._sent[:, period]] = instead * aggregation.allowed[self._lot, self._destination]
        return sparse.csr_array(row[None])

    def from_shares(self) -> sparse.csr_array:
        """The map from shares, flattened [lot, period, destination], to the schedule's columns."""
        aggregation, shape = self.aggregation, self.aggregation.value.shape
        slots = np.arange(aggregation.value.size).reshape(shape)
        first_lot = np.searchsorted(aggregation.unit_of_lot, np.arange(aggregation.units))
        unit, mode = np.nonzero(aggregation.allowed[first_lot])
        counts = np.tri(shape[1]) if self.is_cumulative else np.eye(shape[1])
        by, during = np.nonzero(counts)
        is_open = aggregation.allowed[self._lot, self._destination]
        columns = np.append(self._mined[unit][:, by], self._sent[is_open])
        of_mined = slots[first_lot[unit], :, mode][:, during]
        taken = np.append(of_mined, slots[self._lot[is_open], :, self._destination[is_open]])
        size = len(self.matrix.objective), slots.size
        return sparse.csr_array((np.ones(len(columns)), (columns, taken)), size)

    def mined_by(self) -> sparse.csr_array:
        """The map from a solution to the shares mined by each period, flattened [unit, period]."""
        picked = self._picker(self._mined)
        if self.is_cumulative:
            return picked
        running = np.tri(self.aggregation.problem.periods)
        return sparse.kron(sparse.eye_array(self.aggregation.units), running, format="csr") @ picked

    def started_by(self) -> sparse.csr_array:
        return self.mined_by() if self._started is None else self._picker(self._started)

    def starts(self, x: Floats) -> Ints:
        """The period in which each unit starts in a solution; `periods` for never."""
        if self._started is not None:
            return (x[self._started] < 0.5).sum(axis=1)
        by = x[self._mined] if self.is_cumulative else x[self._mined].cumsum(axis=1)
        return (by < 1e-6).sum(axis=1)

    def _picker(self, columns: Ints) -> sparse.csr_array:
        entries = (np.ones(columns.size), columns.ravel(), np.arange(columns.size + 1))
        return sparse.csr_array(entries, shape=(columns.size, len(self.matrix.objective)))

    def within(self, first: Ints, last: Ints, matrix: Matrix) -> Matrix:
        """The matrix in which each unit starts in a period from `first` to `last`."""
        periods = self.aggregation.problem.periods
        lower, upper, period = matrix.lower.copy(), matrix.upper.copy(), np.arange(periods)
        finish = last
        if self.aggregation.rules.divisible:
            end = self.aggregation.problem.last_period
            finish = latest_finishes(self.aggregation.precedence, last, end)
        early, done = period < first[:, None], period >= finish[:, None]
        idle = early | (period > finish[:, None])
        upper[self._mined[early if self.is_cumulative else idle]] = 0
        lower[self._mined[done if self.is_cumulative else ~idle & (first == finish)[:, None]]] = 1
        upper[self._sent[idle[self.aggregation.unit_of_lot[self._lot]]]] = 0
        if self._started is not None:
            upper[self._started[early]] = 0
            lower[self._started[period >= last[:, None]]] = 1
        return replace(matrix, lower=lower, upper=upper)

    def keeping(self, schedule: Schedule, periods: int, matrix: Matrix) -> Matrix:
        """The matrix in which the first periods are those of the schedule."""
        aggregation = self.aggregation
        x = self.from_shares() @ aggregation.shares(schedule).ravel()
        x = np.where(matrix.integer & (np.abs(x - x.round()) < _NEARLY_WHOLE), x.round(), x)
        has_blocks = np.unique(aggregation.unit_of_block)
        fixed = np.append(self._mined[has_blocks, :periods], self._sent[:, :periods])
        lower, upper = matrix.lower.copy(), matrix.upper.copy()
        level = x[fixed].clip(0, 1)
        lower[fixed], upper[fixed] = (
            np.maximum(lower[fixed], level),
            np.minimum(upper[fixed], level),
        )
        matrix = replace(matrix, lower=lower, upper=upper)
        if self._reclaimed is None:
            return matrix
        shape = len(aggregation.problem.outlets), aggregation.problem.periods
        tonnes = np.zeros(shape) if schedule.reclaim is None else schedule.reclaim
        rows = np.arange(tonnes.size).reshape(shape)[:, :periods].ravel()
        reclaimed = tonnes.ravel()[rows]
        return matrix.with_rows(self._reclaimed[rows], (1 - _SPECK) * reclaimed, reclaimed)

    def schedule(self, x: Floats) -> Schedule:
        aggregation = self.aggregation
        mined = (
            np.diff(x[self._mined], axis=1, prepend=0.0) if self.is_cumulative else x[self._mined]
        )
        shares = np.zeros(aggregation.value.shape)
        shares[self._lot, :, self._destination] = x[self._sent]
        rest = mined[aggregation.unit_of_lot] - shares.sum(axis=2)
        shares[np.arange(len(shares)), :, aggregation.allowed.argmax(axis=1)] += rest
        schedule = aggregation.schedule(shares)
        if self._reclaimed is None:
            return schedule
        reclaim = self._reclaimed @ np.where(x > _SPECK, x, 0.0)
        return within_stocks(
            aggregation.problem, schedule, reclaim.reshape(-1, aggregation.problem.periods)
        )


def schedule_in(model: Model, aggregation: Aggregation) -> Schedule:
    """The schedule in the present values of a model's variables."""
    read = ModelMatrix(model, aggregation, compile_variables(model))
    x = np.array([variable.value for variable in read.compiled.variables], dtype=float)
    if np.isnan(x[read.decisions.mined]).all():
        raise InputError(
            "The model's variables have no values yet. Solve it, and load its solution."
        )
    x = np.nan_to_num(x)
    is_whole = read.matrix.integer & (np.abs(x - x.round()) < _NEARLY_WHOLE)
    return read.schedule(np.where(is_whole, x.round(), x))
