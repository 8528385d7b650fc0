"""Give any method a problem whose first periods are fixed."""

import math
from collections.abc import Callable
from dataclasses import replace

from mipsched.mine.checker.check import Check
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.inner import InnerSearch, share_before_solver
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
    is_exact, may_solve = rest.has_exact_shape and rest.has_exact_stock, search.may_use_solver
    search.notes += [] if rest.has_exact_stock else [_MEAN_STOCK]
    inner = _Later(search, rest, share_before_solver(search) if may_solve and not is_exact else 1.0)
    if search.start is not None:
        inner.start = rest.part_of(search.start)
        inner.offer(inner.start, "start")
    inner.run(method)
    inner.hand_over(has_same_bound=is_exact)
    if may_solve and (inner.was_refused or not is_exact) and not search.clock.expired:
        from mipsched.scheduling.mip.finishing import go_on_with_solver  # Pyomo is slow to import

        go_on_with_solver(search, inner.schedule and rest.whole_schedule(inner.schedule))


class _Later(InnerSearch):
    def __init__(self, outer: Search, rest: Rest, share_of_time: float) -> None:
        clock = outer.clock.within(share_of_time * outer.clock.remaining)
        elsewhere = -math.inf if rest.has_exact_stock else math.inf
        super().__init__(outer, rest.aggregation, clock, outer.settings, -rest.earned, elsewhere)
        self._rest, self.was_refused = rest, False
        if share_of_time < 1:  # the outer gap may never close, and the solver is waiting
            self.settings = replace(self.settings, gap=outer.settings.gap / 2)
        if outer.free_schedule is not None:
            self.free_schedule = rest.part_of(outer.free_schedule)

    def _holds_outside(self, source: str) -> bool:
        """Only the decomposition sees none of the rules on shape."""
        return self._rest.has_exact_shape or source == "decomposition"

    def _pass_on(self, schedule: Schedule, checked: Check, source: str) -> None:
        outside = self._outer.offer(self._rest.whole_schedule(schedule), source)
        self.was_refused = not outside.feasible
