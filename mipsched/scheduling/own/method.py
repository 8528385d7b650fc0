"""Search a user's model: with the engine as far as that sees it, and then with the solver."""

import math
from collections.abc import Callable
from functools import partial

from mipsched.formulations.snapshot import FROM_SCRATCH
from mipsched.mine.checker.check import Check
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.before_solver import BeforeSolver
from mipsched.scheduling.mip.own_objective import own_value, settle_objective
from mipsched.scheduling.mip.past_rows import past_keeps_rows
from mipsched.scheduling.own.completion import Completion
from mipsched.scheduling.own.reading import OwnModel
from mipsched.scheduling.own.sorting import Sorting, listed
from mipsched.scheduling.own.translation import translated
from mipsched.scheduling.search import Search
from mipsched.solvers.solver import Solver
from mipsched.support.arrays import Floats
from mipsched.support.errors import InputError

_NOT_OURS = "it is not a built-in model with rows added, so the engine's bound may not hold for it"


def solve_own_model(search: Search, method: Callable[[Search], None]) -> None:
    """`method` is given only a problem of our own kind."""
    with search.phase("reading the model"), search.clock.enforced():
        own = OwnModel(search.user_model, search.aggregation, search.changes or FROM_SCRATCH)
        settle_objective(search, own.read)
        if not past_keeps_rows(search, own.read):
            return
        # Restricting our objective's variables only lowers it, so the plan's still bounds it.
        is_under_plans = search.is_our_model and search.problem.stockpile_model == "exact"
        sorting = Sorting(own, search.own_objective is not None and not is_under_plans)
    if (linear := search.problem.stockpile_model) != "exact":
        sorting.parts.leave([f"the {linear} model"], "the engine mixes stockpiles exactly")
    if search.settings.method == "anneal" and sorting.parts.left:
        why, names = next(iter(sorting.parts.left.items()))
        raise InputError(f"--method anneal cannot see {listed(names)}: {why}. Use auto or mip.")
    if not own.changes.is_restriction:
        sorting.parts.leave(["the bound on this model"], _NOT_OURS)
    search.notes += sorting.parts.notes()

    with Solver(search.settings.for_solver(1)) as solver:
        completion = Completion(own, search.own_objective is not None, solver, search.clock)
        inner = _Translated(search, own, sorting, completion)
        try:
            if search.start is not None:
                inner.offer(search.start, "start")
            inner.run(method)
        finally:
            inner.load_best()
    inner.hand_over(has_same_bound=sorting.bounds_objective and own.changes.is_restriction)
    inner.let_solver_finish(inner.schedule, None if own.unread else own.read)


class _Translated(BeforeSolver):
    def __init__(
        self, outer: Search, own: OwnModel, sorting: Sorting, completion: Completion
    ) -> None:
        aggregation, is_like = translated(own, sorting), sorting.bounds_objective
        paid = -sorting.rows.matrix.offset if is_like else 0.0
        elsewhere = -math.inf if is_like and own.changes.is_restriction else math.inf
        super().__init__(outer, aggregation, paid, elsewhere, sees_all=not sorting.parts.left)
        self.formulation = outer.formulation.built_in(aggregation.rules)
        self.past = outer.past
        self._own, self._completion, self._is_like = own, completion, is_like
        self.x: Floats | None = None  # of the outer search's schedule

    def load_best(self) -> None:
        outer = self._outer
        if self.x is not None and outer.checked is not None:
            with outer.phase("loading"):
                if names := [f"`{name}`" for name in self._completion.load(self.x, outer.checked)]:
                    outer.notes.append(f"No values were found for {listed(names)}.")

    def _pass_on(self, schedule: Schedule, checked: Check, source: str) -> None:
        outer, own = self._outer, self._own
        is_mixed_alike = self.problem.stockpile_model == "exact"
        x = self._completion.solution(schedule, checked) if is_mixed_alike else None
        self._was_refused = x is None
        if x is None:
            return
        if not own.changes.is_restriction and not self.problem.stockpiles:
            schedule = own.read.schedule(x)  # the model may lack a destination that was chosen
        value = own_value(own.matrix, x) if outer.own_objective else None
        outer.offer(schedule, source, value, partial(setattr, self, "x", x))

    def _stop_if_settled(self) -> None:
        if self._is_like:
            super()._stop_if_settled()
