"""Decide which parts of a user's model the engine takes, and why it leaves the others."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mipsched.scheduling.own import elimination
from mipsched.scheduling.own.elimination import SoftRows
from mipsched.scheduling.own.reading import OwnModel
from mipsched.scheduling.own.slots import on_slots, seem_to_be_of_order
from mipsched.solvers.matrix import Matrix
from mipsched.support.arrays import Bools, Ints

# Our parts that only serve the objective. They are translated along with an objective.
_VARIABLES_OF_OBJECTIVE = ("capacity_miss", "head_grade_miss", "threshold", "fall")
_ROWS_OF_OBJECTIVE = (
    "handled_while_running",
    "npv_floor",
    "npv_share",
    "metal_floor",
    "metal_share",
)
_MOST_VARIABLES = 200  # beyond these, each move of the engine would need an LP
_MOST_NAMES = 6


@dataclass
class Parts:
    """By name: what the engine took, and what fell to the solver for each reason."""

    taken: list[str] = field(default_factory=list)
    left: dict[str, list[str]] = field(default_factory=dict)

    def leave(self, names: list[str], reason: str) -> None:
        if names:
            self.left.setdefault(reason, []).extend(names)

    def notes(self) -> list[str]:
        taken = [f"The engine took {listed(self.taken)}."] if self.taken else []
        return taken + [
            f"The solver was left {listed(names)}: {why}." for why, names in self.left.items()
        ]


def listed(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


class Sorting:
    """`rows` is what the engine takes, over the slots and then the model's columns.

    It is a relaxation: rows are only dropped, and whole numbers only relaxed. Its objective is
    the model's if `has_objective`, and otherwise the plan's own objective stays in force.
    """

    def __init__(self, own: OwnModel, has_own_objective: bool) -> None:
        self._own, self._slots, self.parts = own, own.aggregation.value.size, Parts()
        problem, objective = own.aggregation.problem, own.aggregation.rules.objective
        serves_objective = own.columns_named(*_VARIABLES_OF_OBJECTIVE)
        is_added = own.is_added
        if not own.changes.is_restriction:
            is_added = is_added & ~seem_to_be_of_order(own)
        is_touched = (own.columns_in(is_added) | own.is_narrowed) & serves_objective
        # What is reclaimed or dumped is settled by methods that follow the plan's prices.
        has_recourse = bool(problem.stockpiles) or objective.dumps_surplus
        self.has_objective = (has_own_objective or is_touched.any()) and not has_recourse
        self.bounds_objective = self.has_objective or not has_own_objective
        if not self.bounds_objective:
            self.parts.leave(
                ["the objective"], "the engine reclaims and dumps by the plan's prices"
            )
        is_taken = is_added
        if self.has_objective:
            is_taken = (
                is_added | own.rows_with(serves_objective) | own.rows_named(*_ROWS_OF_OBJECTIVE)
            )
        self._rows = np.flatnonzero(is_taken)
        self._bounded = self._bounded_shares()
        self._is_left = np.zeros(len(self._rows) + len(self._bounded), dtype=bool)
        is_ours = own.columns_in(~is_taken & ~own.is_added) | own.is_known
        self._is_hidden = is_ours & ~own.read.is_of_schedule
        takes_variables = self.has_objective or (objective.is_plain and not has_recourse)
        self.rows = self._sorted(_MOST_VARIABLES if takes_variables else 0)
        is_said = np.append(is_added[self._rows], np.ones(len(self._bounded), dtype=bool))
        self.parts.taken += self._names(is_said & ~self._is_left)
        if has_own_objective and self.bounds_objective:
            self.parts.taken.append("the objective")

    def _bounded_shares(self) -> Ints:
        """The schedule's columns with tighter bounds than a share has, which become rows."""
        own, matrix = self._own, self._own.matrix
        can_move = np.diff(own.from_shares.indptr) > 0
        is_bounded = (matrix.lower > 0) | ((matrix.upper < 1) & can_move)
        return np.flatnonzero(own.read.is_of_schedule & is_bounded)

    def _sorted(self, most_variables: int) -> SoftRows:
        own, slots = self._own, self._slots
        matrix, is_stated = self._over_slots()
        matrix = elimination.without_constants(matrix)
        self._leave_hidden_variables(matrix)
        groups = _groups_of_rows(matrix.rows[:, slots:])
        is_hidden = abs(matrix.rows[:, slots:]) @ self._is_hidden > 0
        for is_left, reason in (
            (is_hidden, f"the engine does not see {self._hidden_in(matrix)}"),
            (~is_stated, "the engine does not tell those shares apart"),
        ):
            self._leave(np.isin(groups, groups[is_left]), reason)
        matrix = elimination.without_rows(matrix, self._is_left)
        self._leave_whole_numbers(matrix)
        matrix, costs = elimination.eliminated(matrix, slots)
        variables = matrix.rows[:, slots:]
        if len(np.unique(variables.indices)) > most_variables:
            has_variables = np.diff(variables.indptr) > 0
            reason = f"the engine takes at most {most_variables} variables that no equation defines"
            if not most_variables:
                reason = f"the engine takes no variables with {_beyond_npv(own)}"
            self._leave(has_variables, reason)
            matrix, costs[:, has_variables] = (
                elimination.without_rows(matrix, has_variables),
                np.inf,
            )
        matrix = elimination.without_loose_variables(matrix, slots)
        if np.isinf(matrix.offset):
            self.bounds_objective = False
            self.parts.leave(["the objective"], "no row that the engine took limits it")
        return SoftRows(matrix, costs)

    def _over_slots(self) -> tuple[Matrix, Bools]:
        own, whole, slots = self._own, self._own.matrix, self._slots
        is_other, bounded = ~own.read.is_of_schedule, self._bounded
        objective = whole.objective * self.has_objective
        bounds = sparse.eye_array(len(objective), format="csr")[bounded]
        rows = sparse.vstack(
            [whole.rows[self._rows], bounds, sparse.csr_array(objective[None])], "csr"
        )
        stated, is_stated = on_slots(own, rows)
        if not is_stated[-1]:
            self.bounds_objective = False
            self.parts.leave(["the objective"], "the engine does not tell those shares apart")
        rows = sparse.hstack([stated, rows @ sparse.diags_array(1.0 * is_other)], "csr")
        matrix = Matrix(
            objective=rows[[-1]].toarray().ravel(),
            rows=rows[:-1],
            row_lower=np.append(whole.row_lower[self._rows], whole.lower[bounded]),
            row_upper=np.append(whole.row_upper[self._rows], whole.upper[bounded]),
            lower=np.append(np.zeros(slots), whole.lower),
            upper=np.append(np.ones(slots), whole.upper),
            integer=np.append(np.zeros(slots, dtype=bool), whole.integer),
            offset=whole.offset * self.has_objective,
        )
        return matrix, is_stated[:-1]

    def _leave(self, is_left: Bools, reason: str) -> None:
        self.parts.leave(self._names(is_left & ~self._is_left), reason)
        self._is_left |= is_left

    def _leave_hidden_variables(self, matrix: Matrix) -> None:
        own, reason = self._own, "the engine does not see those variables"
        for what, is_used in (
            ("the bounds on", own.is_narrowed),
            ("the objective's terms in", matrix.objective[self._slots :] != 0),
        ):
            names = own.families_of_columns(np.flatnonzero(is_used & self._is_hidden))
            self.parts.leave([f"{what} `{name}`" for name in names], reason)

    def _leave_whole_numbers(self, matrix: Matrix) -> None:
        own, rules, decisions = self._own, self._own.aggregation.rules, self._own.read.decisions
        is_relaxed = (matrix.objective != 0) | (abs(matrix.rows).sum(axis=0) > 0)
        is_relaxed = is_relaxed[self._slots :] & ~self._is_hidden
        is_relaxed[decisions.mined], is_relaxed[decisions.sent] = rules.divisible, rules.splits
        is_relaxed &= own.matrix.integer & (own.matrix.lower < own.matrix.upper)
        names = own.families_of_columns(np.flatnonzero(is_relaxed))
        reason = "the engine lets them be fractions"
        self.parts.leave([f"the whole numbers in `{name}`" for name in names], reason)

    def _hidden_in(self, matrix: Matrix) -> str:
        columns = np.unique(matrix.rows[:, self._slots :].indices)
        names = self._own.families_of_columns(columns[self._is_hidden[columns]])
        return listed([f"`{name}`" for name in names]) if names else ""

    def _names(self, is_named: Bools) -> list[str]:
        own, rows = self._own, len(self._rows)
        names = [f"`{name}`" for name in own.families_of_rows(self._rows[is_named[:rows]])]
        bounded = own.families_of_columns(self._bounded[is_named[rows:]])
        return names + [f"the bounds on `{name}`" for name in bounded]


def _groups_of_rows(on_variables: sparse.csr_array) -> Ints:
    """[row]: a label that it shares with all the rows that variables tie it to."""
    ties = sparse.block_array([[None, on_variables], [on_variables.T, None]], format="csr")
    return connected_components(ties, directed=False)[1][: on_variables.shape[0]]


def _beyond_npv(own: OwnModel) -> str:
    if own.aggregation.problem.stockpiles:
        return "stockpiles"
    return "the goal programme" if own.aggregation.rules.objective.goal else "CVaR or dumping"
