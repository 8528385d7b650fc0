"""An inner search that may see only part of a model, and then leaves the rest to the solver."""

from dataclasses import replace
from typing import TYPE_CHECKING

from mipsched.formulations.size import has_room
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.inner import InnerSearch
from mipsched.scheduling.search import Search

if TYPE_CHECKING:
    from mipsched.scheduling.mip.model_matrix import ModelMatrix  # Pyomo is slow to import

_SHARE_OF_TIME = 0.3


class BeforeSolver(InnerSearch):
    """Unless `sees_all`, it leaves most of the time to the solver, if that can take the model."""

    def __init__(
        self, outer: Search, plain: Aggregation, paid: float, elsewhere: float, sees_all: bool
    ) -> None:
        is_awaited = outer.may_use_solver and not sees_all
        is_brief = is_awaited and has_room(outer.aggregation, outer.form, outer.clock)
        clock = outer.clock.within((_SHARE_OF_TIME if is_brief else 1.0) * outer.clock.remaining)
        super().__init__(outer, plain, clock, outer.settings, paid, elsewhere)
        if not sees_all:  # the outer gap may never close, so this search needs one of its own
            self.settings = replace(self.settings, gap=outer.settings.gap / 2)
        self._sees_all = sees_all
        self._was_refused = False  # the best schedule here is no solution of the outer search

    def let_solver_finish(self, guide: Schedule | None, read: "ModelMatrix | None" = None) -> None:
        """If anything is left for it. `guide` is this search's best, in the outer one's terms."""
        outer, is_unfinished = self._outer, self._was_refused or not self._sees_all
        if outer.may_use_solver and is_unfinished and not outer.clock.expired:
            from mipsched.scheduling.mip.finishing import go_on_with_solver  # it imports Pyomo

            go_on_with_solver(outer, guide, read)
