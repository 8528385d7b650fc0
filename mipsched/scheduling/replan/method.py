"""Give any method a problem whose first periods are fixed."""

import math
from collections.abc import Callable

from mipsched.mine.checker.check import Check
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.before_solver import BeforeSolver
from mipsched.scheduling.past import Past
from mipsched.scheduling.replan.rest import Rest
from mipsched.scheduling.search import Search
from mipsched.support.status import StoppedBy

_MEAN_STOCK = (
    "The fixed periods leave a different stock in each realization. The engine plans with the mean "
    "stock, so only the solver can prove a bound."
)


def after_the_past(search: Search, past: Past, method: Callable[[Search], None]) -> None:
    """`method` is given only what is left to plan."""
    if past.periods == search.problem.periods:
        checked = search.offer(past.schedule, "start")
        search.prove(checked.objective if checked.feasible else -math.inf, "start")
        search.stopped_by = StoppedBy.CONVERGED
        return
    with search.phase("prepare"):
        rest = Rest(search.aggregation, past)
    is_exact = rest.has_exact_shape and rest.has_exact_stock
    search.notes += [] if rest.has_exact_stock else [_MEAN_STOCK]
    inner = _Later(search, rest, is_exact)
    if search.start is not None:
        inner.start = rest.part_of(search.start)
        inner.offer(inner.start, "start")
    inner.run(method)
    inner.hand_over(has_same_bound=is_exact)
    inner.let_solver_finish(inner.schedule and rest.whole_schedule(inner.schedule))


class _Later(BeforeSolver):
    def __init__(self, outer: Search, rest: Rest, is_exact: bool) -> None:
        elsewhere = -math.inf if rest.has_exact_stock else math.inf
        super().__init__(outer, rest.aggregation, -rest.earned, elsewhere, sees_all=is_exact)
        self._rest = rest
        if outer.free_schedule is not None:
            self.free_schedule = rest.part_of(outer.free_schedule)

    def _holds_outside(self, source: str) -> bool:
        """Only the decomposition sees none of the rules on shape."""
        return self._rest.has_exact_shape or source == "decomposition"

    def _pass_on(self, schedule: Schedule, checked: Check, source: str) -> None:
        outside = self._outer.offer(self._rest.whole_schedule(schedule), source)
        self._was_refused = not outside.feasible
