"""Keep the best of what a solver reports, and say only what that proves."""

import math
from collections.abc import Callable

import numpy as np

from mipsched.solvers import costs, extremes
from mipsched.solvers.answer import Answer
from mipsched.solvers.costs import ROUNDING, CostView, Units
from mipsched.solvers.job import Report, goal_reached
from mipsched.solvers.reduction import Reduction, tidy
from mipsched.support.arrays import Floats
from mipsched.support.status import Status, StoppedBy

OnProgress = Callable[[Floats | None, float | None], None]

_CONTRADICTED = (
    "The solver's proof was contradicted by a solution, so no bound is given. Look for huge or "
    "tiny numbers in the model, or try another solver."
)
_VERDICTS = (StoppedBy.INFEASIBLE, StoppedBy.UNBOUNDED)
_AT_ITS_GOAL = (StoppedBy.GAP, StoppedBy.TARGET, StoppedBy.INTERRUPT)


class Best:
    """The best checked solution and the best bound so far, in the reduced matrix's units.

    A solver is given `view.shown`, and its reports are in the units of that.
    """

    def __init__(
        self,
        reduction: Reduction,
        *,
        gap: float,
        target: float | None = None,
        start: Floats | None = None,
        on_progress: OnProgress | None = None,
        keeps_first: bool = False,
    ) -> None:
        """`keeps_first` ignores news after the goal is met, since how much comes is a race."""
        self.reduction, self.gap = reduction, gap
        self.target = math.inf if target is None else target / reduction.scaling.objective
        self._on_progress, self._keeps_first = on_progress, keeps_first
        self._units = Units(reduction.matrix)
        self.x: Floats | None = None
        self.objective, self.bound, self.nodes = -math.inf, math.inf, 0
        self._doubt = "" if reduction.is_trusted else extremes.TOO_WIDE  # why no bound is taken
        self._note = ""
        self._begin(self._units.first())
        if start is not None:
            self._improve(reduction.shrink(np.nan_to_num(start)))

    def _begin(self, view: CostView) -> None:
        self.view, self._earlier_nodes = view, self.nodes
        self._latest: Floats | None = None  # the solver's last solution, feasible or not
        self._duals: Floats | None = None
        self._held, self._is_blurred, self.may_hold_more = -math.inf, False, False

    @property
    def awaited(self) -> bool:
        """Whether the solver has a better solution than it has handed over."""
        if self._held == -math.inf or self.x is None:
            return self._held > -math.inf
        return self._held - ROUNDING * abs(self._held) > self.view.shown.value(self.x)

    def reached(self) -> StoppedBy | None:
        return goal_reached(self.objective, self.bound, self.gap, self.target)

    def take(self, report: Report) -> None:
        if self._keeps_first and self.reached():
            return
        self.nodes = max(self.nodes, self._earlier_nodes + report.nodes)
        self._held, self._duals = max(self._held, report.held), report.duals
        self.may_hold_more |= report.may_hold_more
        self._note = report.note or self._note
        improved = False
        if report.x is not None:
            self._latest = self.view.settled(tidy(self.reduction.matrix, report.x))
            improved = self._improve(self._latest)
        before = self.bound
        if math.isfinite(report.bound) and not self._doubt:
            self._is_blurred = self.view.margin(report.bound) > 0
            self.bound = min(self.bound, self.view.bound(report.bound))
        if self.bound < self.objective - 10 * self._rounding() - 1e-6 * self.view.unit:
            self._doubt, self.bound = _CONTRADICTED, math.inf
        tighter = self.bound < before
        if self._on_progress and (tighter or improved):
            x = self._original_x() if improved else None
            self._on_progress(x, self._original_bound() if tighter else None)

    def take_exact(self, x: Floats) -> None:
        """Take an optimum that was found without a solver."""
        self._doubt, self.bound = "", self.reduction.matrix.value(x)
        self._improve(x)
        self._duals = np.zeros(0)
        if self._on_progress:
            self._on_progress(self._original_x(), self._original_bound())

    def change_view(self, stopped_by: StoppedBy) -> bool:
        """After a solve, move to a unit that may close the gap. False if there is none to try."""
        if stopped_by not in _AT_ITS_GOAL or self._is_proved() or self.reached() or self._doubt:
            return False
        if (x := self.x if self._latest is None else self._latest) is None:
            return False
        if view := self._units.after(self.view, x, self._is_blurred):
            self._begin(view)
        elif self._is_blurred or self.view.dearest_used(x):
            self._note = costs.TOO_WIDE
        return view is not None

    def answer(self, stopped_by: StoppedBy) -> Answer:
        if stopped_by == StoppedBy.INFEASIBLE and self.x is not None:
            self._doubt, self.bound = self._doubt or _CONTRADICTED, math.inf
        if stopped_by in _VERDICTS and not self._doubt:
            return Answer(Status(stopped_by), stopped_by, nodes=self.nodes)
        status = Status.NO_SOLUTION if self.x is None else Status.FEASIBLE
        note = self._note or self._doubt
        if self._is_proved():
            status, stopped_by, note = Status.OPTIMAL, StoppedBy.GAP, ""
        elif stopped_by in _AT_ITS_GOAL and self.reached():
            stopped_by = StoppedBy.TARGET
        elif stopped_by in (StoppedBy.GAP, *_VERDICTS):
            if self.reduction.is_eased and stopped_by == StoppedBy.GAP:
                note = note or extremes.TOO_WIDE
            has_failed = note or self.x is None or self.awaited
            stopped_by = StoppedBy.SOLVER_ERROR if has_failed else StoppedBy.SOLVER_LIMIT

        x, original = self._original_x(), self.reduction.original
        objective = None if x is None else original.value(x)
        bound = self._original_bound()
        if bound is not None and objective is not None:
            bound = max(bound, objective)  # by rounding at most: `take` drops a lower bound
        duals = self._duals if status == Status.OPTIMAL and not original.integer.any() else None
        return Answer(
            status=status,
            stopped_by=stopped_by,
            x=x,
            objective=objective,
            bound=bound,
            nodes=self.nodes,
            duals=None if duals is None else self.reduction.duals(duals * self.view.unit),
            note=note,
        )

    def _rounding(self) -> float:
        return ROUNDING * abs(self.objective) if self.x is not None else 0.0

    def _is_proved(self) -> bool:
        slack = self._rounding() + (0.0 if self.view.overlooked else 1e-9 * self.view.unit)
        return goal_reached(self.objective + slack, self.bound, self.gap) == StoppedBy.GAP

    def _improve(self, x: Floats) -> bool:
        value = self.reduction.matrix.value(x)
        if not (value > self.objective and self.reduction.admits(x)):
            return False
        self.x, self.objective = x, value
        return True

    def _original_x(self) -> Floats | None:
        return None if self.x is None else self.reduction.expand(self.x)

    def _original_bound(self) -> float | None:
        bound = max(self.bound, self.objective) * self.reduction.scaling.objective
        return bound if math.isfinite(bound) else None
