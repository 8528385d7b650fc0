"""The solver's part of a search: build the formulation, and solve it whole."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mipsched.formulations.size import require_room
from mipsched.mine.checker.breach import Breach
from mipsched.mine.checker.general import UNBOUNDED
from mipsched.mine.problem.fixed_costs import without_period_costs
from mipsched.scheduling.engine import timing
from mipsched.scheduling.engine.inequalities import Inequalities
from mipsched.scheduling.engine.program import Reduced
from mipsched.scheduling.mip.forgiving import Forgiveness
from mipsched.scheduling.mip.mixing import LEAST_GAP, Bounded, Mixing
from mipsched.scheduling.mip.model_matrix import ModelMatrix
from mipsched.scheduling.mip.own_objective import own_value, settle_objective
from mipsched.scheduling.mip.penalties import with_capped_penalties
from mipsched.scheduling.proofs import LinearValue
from mipsched.scheduling.search import Search
from mipsched.solvers.answer import Answer
from mipsched.solvers.matrix import Matrix
from mipsched.solvers.solver import Solver
from mipsched.support.arrays import Floats
from mipsched.support.clock import Clock
from mipsched.support.errors import InputError
from mipsched.support.status import Status, StoppedBy

_QUICK_COLUMNS = 600  # up to this, the solver's heuristics take longer than its search


class Mip:
    """A formulation as a matrix, with the best solution that it has yielded."""

    def __init__(self, search: Search, form: str, read: ModelMatrix | None = None) -> None:
        """Builds the model unless it is the user's, and compiles it unless it has been `read`.

        Raises OutOfTime if the clock expires first.
        """
        self.search, aggregation = search, search.aggregation
        if search.user_model is None:
            require_room(aggregation, form)
        with search.phase("build"), search.clock.enforced():
            shown = aggregation if search.settings.relax else with_capped_penalties(aggregation)
            model = search.user_model or search.formulation.build(shown, form)
            self.model = read or ModelMatrix(model, aggregation)
            settle_objective(search, self.model)
        self.forgiveness = Forgiveness(model, self.model)
        self.matrix = self.forgiveness.fitted(self.model.matrix)
        if (past := search.past) is not None:
            self.matrix = self.model.keeping(past.schedule, past.periods, self.matrix)
        has_products = search.problem.stockpiles and model.component("reclaim_share") is not None
        self._mixing = Mixing(model, self.model) if has_products else None
        self._last_mixed: Floats = np.zeros(0)
        self.x: Floats | None = None
        self._refused: tuple[Breach, ...] = ()  # what the checker found wrong with `x`
        self.value, self._lock = -math.inf, threading.Lock()
        search.size = dict(self.matrix.size)

    def restrict_starts(self, reduced: Reduced, strengthen: tuple[str, ...] | None) -> None:
        aggregation = without_period_costs(self.search.aggregation)  # they forbid no schedule
        windows = timing.start_windows(reduced.program, aggregation, strengthen)
        first, last = map(reduced.periods, windows)
        self.matrix = self.model.within(first, last, self.matrix)

    def with_inequalities(self, inequalities: Inequalities | None, reduced: Reduced) -> Matrix:
        if inequalities is None:
            return self.matrix
        kept = np.repeat(reduced.kept, self.search.problem.periods)
        rows = inequalities.on_mined @ self.model.mined_by()[kept]
        rows += inequalities.on_started @ self.model.started_by()[kept]
        return self.matrix.with_rows(rows, np.full(rows.shape[0], -np.inf), inequalities.upper)

    def take(self, x: Floats | None, source: str) -> None:
        """Offer a solution of the matrix, if it is the best of them so far."""
        search = self.search
        if self._mixing and x is not None and self._is_better(x):
            if np.array_equal(x, self._last_mixed):
                return
            self._last_mixed, eased = x, self.forgiveness.eased(self.matrix)
            x = self._mixing.made_exact(eased, x, search.clock)
        if x is None or not self._is_better(x):
            return
        value = self.matrix.value(x)
        own = own_value(self.matrix, x) if search.own_objective else None
        load = None if search.user_model is None else partial(self.model.compiled.load, x)
        checked = search.offer(self.model.schedule(x), source, own, load)
        with self._lock:
            if value > self.value:
                self.x, self.value, self._refused = x, value, checked.breaches

    def _is_better(self, x: Floats) -> bool:
        value = self.matrix.value(x)
        return value > self.value + 1e-9 * abs(value)

    def prove(self, bound: float, source: str) -> None:
        """Take a bound on the matrix, unless that may leave out schedules."""
        search, leeway = self.search, 0.0
        if self._mixing and 0 < bound - self._best_value() <= LEAST_GAP * abs(bound) < math.inf:
            leeway = bound - self._best_value()  # only shares that miss a row can gain this
        if search.problem.stockpile_model != "l-average" or search.own_objective:
            search.prove(bound, source, leeway)

    def solve_whole(self, solver: Solver, matrix: Matrix, clock: Clock) -> Answer:
        search, prove = self.search, partial(self.prove, source="solver")
        gap = max(search.settings.gap, LEAST_GAP)

        def run(part: Matrix, on_bound: Bounded, gap: float | None, small: bool) -> Answer:
            def report(x: Floats | None, bound: float | None) -> None:
                self.take(x, "solver")
                if bound is not None:
                    on_bound(bound)

            answer = solver.solve(
                part, clock, start=self.x, gap=gap, on_progress=report, small=small
            )
            self.take(answer.x, "solver")
            return answer

        def in_box(box: Matrix, on_bound: Bounded) -> Answer:
            """Half of the gap is for the box, and half for what mixing loses."""
            is_small = len(box.objective) <= _QUICK_COLUMNS
            answer = run(box, on_bound, gap / 2, is_small)
            if is_small and answer.stopped_by == StoppedBy.SOLVER_LIMIT:
                return run(box, on_bound, gap / 2, small=False)
            return answer

        def solve(eased: Matrix) -> Answer:
            if self._mixing is None:
                return run(eased, prove, None, small=False)
            return self._mixing.branch_and_bound(eased, in_box, self._best_value, prove, gap, clock)

        answer = self.forgivingly(solve, matrix)
        if answer.status == Status.UNBOUNDED:
            raise InputError(UNBOUNDED)
        if (bound := -math.inf if answer.status == Status.INFEASIBLE else answer.bound) is not None:
            prove(bound)
        search.nodes += answer.nodes
        if self._refused:
            search.notes.append(f"The checker refused the solver's best: {self._refused[0]}.")
        return answer if search.problem.stockpile_model == "exact" else self._of_linear(answer)

    def _best_value(self) -> float:
        objective = self.search.objective
        return -math.inf if objective is None else objective

    def _of_linear(self, answer: Answer) -> Answer:
        """What one of the linear models of a stockpile found is not what exact mixing gives."""
        if answer.objective is not None:
            self.search.linear_values.append(LinearValue(answer.objective, answer.bound))
        elif answer.status == Status.INFEASIBLE:
            note_no_linear_solution(self.search)
        is_done = answer.stopped_by in (StoppedBy.GAP, StoppedBy.INFEASIBLE)
        return replace(answer, stopped_by=StoppedBy.CONVERGED) if is_done else answer

    def forgivingly(self, solve: Callable[[Matrix], Answer], matrix: Matrix) -> Answer:
        """Solve with the rows eased. Those of shares are eased only if nothing else is feasible.

        Half of the tolerance comes first, as a schedule at its very edge may not pass.
        """
        forgiveness = self.forgiveness
        with self.search.phase("solver"):
            for part in (0.0, 0.5, 1.0) if forgiveness.has_rows_of_shares else (0.0,):
                if (answer := solve(forgiveness.eased(matrix, part))).status != Status.INFEASIBLE:
                    break
        self.pass_on_note(answer)
        return answer

    def pass_on_note(self, answer: Answer) -> None:
        if answer.note and answer.note not in self.search.notes:
            self.search.notes.append(answer.note)


def note_no_linear_solution(search: Search) -> None:
    """The L-average model is no relaxation, so that it has no solution proves nothing."""
    if search.problem.stockpile_model == "l-average" and not search.infeasible:
        search.notes.append("The l-average model has no solution, though exact mixing may.")
