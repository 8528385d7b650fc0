"""Turn a stand-in's schedules into those of the mine with stockpiles, and offer them."""

import math
from collections.abc import Iterator
from dataclasses import replace

from mipsched.mine.problem.features import Feature
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.engine import shares, timing
from mipsched.scheduling.search import Search
from mipsched.scheduling.stockpiles.contents import TONNES
from mipsched.scheduling.stockpiles.guide import guide_for
from mipsched.scheduling.stockpiles.piled import Piled, Solution
from mipsched.scheduling.stockpiles.scope import Scope
from mipsched.scheduling.stockpiles.settling import Settling
from mipsched.solvers.solver import Solver

_MOST_TURNS = 12
_MIP_SECONDS = 3.0
_SAME = 1e-6  # a smaller gain is no reason to build on another solution


class Finishing:
    """Settles the schedules of stand-ins, offers them, and keeps the best."""

    def __init__(self, search: Search, scope: Scope) -> None:
        self._search, self._scope = search, scope
        self.best: Solution | None = None  # that the checker has passed
        self.schedule: Schedule | None = None  # that one, or else the last
        self._best_value = -math.inf

    def finish(self, piled: Piled, near: Solution, schedule: Schedule, solver: Solver) -> None:
        """`schedule` is that of the stand-in which was made from the solution `near`."""
        search = self._search
        with search.phase("reclaiming"):
            settled = list(self._settled(piled, near, schedule, solver))
            values = [self._offer(*each) for each in settled]
            features = search.problem.features - {Feature.STOCKPILES}
            may_spread = search.aggregation.rules.divisible and piled.aggregation.windows() is None
            if may_spread and features <= shares.SUITS:
                self._spread(piled, settled[0][0], values[0])

    def _settled(
        self, piled: Piled, near: Solution, schedule: Schedule, solver: Solver
    ) -> Iterator[tuple[Solution, Schedule]]:
        """Solutions that mine as the stand-in's schedule does, each with its whole schedule."""
        search, mined = self._search, piled.aggregation.shares(schedule)
        leaving = [pile.share * pile.stock[:-1, TONNES] for pile in near.piles]
        start = Solution(mined, piled.mixed(mined, leaving, near.piles), near.prices)
        settling, clock = Settling(piled, start), search.clock
        if search.aggregation.rules.splits:
            yield self._with_schedule(settling.settle(clock, may_send=True))
            return
        # Whole destinations may not survive the LP, so the stand-in's own come first.
        yield self._with_schedule(Settling(piled, start).settle(clock, may_send=False))
        if not clock.expired:
            settling.settle(clock, may_send=True)
            if settling.make_whole(solver, clock.within(min(_MIP_SECONDS, 0.3 * clock.remaining))):
                yield self._with_schedule(settling.settle(clock, may_send=False))

    def _with_schedule(self, solution: Solution) -> tuple[Solution, Schedule]:
        return solution, self._scope.schedule(solution.shares, solution.reclaimed_shares)

    def _offer(self, solution: Solution, schedule: Schedule) -> float:
        checked = self._search.offer(schedule, "reclaiming")
        if (
            checked.feasible
            and checked.objective - _SAME * abs(checked.objective) > self._best_value
        ):
            self.best, self.schedule, self._best_value = solution, schedule, checked.objective
        elif self.best is None:
            self.schedule = schedule
        return checked.objective

    def _spread(self, piled: Piled, solution: Solution, value: float) -> None:
        """Let divisible units change their shares of periods, in turns, as `share_out` does."""
        search, program, aggregation = self._search, piled.program, piled.aggregation
        clock = search.clock.within(0.2 * search.clock.remaining)
        graph, values = timing.graph_of(program), [value]
        most = search.problem.max_cut_periods or program.periods + 1
        for turn in range(_MOST_TURNS):
            first, last = aggregation.spans(aggregation.schedule(solution.shares))
            if turn % 2 == 0:
                last = timing.latest_finishes(graph, first, program.latest).clip(
                    max=first + most - 1
                )
            else:
                first = timing.earliest_after(graph, last, program.earliest).clip(
                    min=last - most + 1
                )
            within = replace(piled, program=replace(program, earliest=first, latest=last))
            if (guide := guide_for(within, clock, solution.piles, reaches=(0.3, 0.1))) is None:
                return
            solution = Settling(piled, guide.solution).settle(
                clock, may_send=True, first_reach=0.05
            )
            values.append(self._offer(*self._with_schedule(solution)))
            if turn and values[-1] < values[-3] + 1e-4 * abs(values[-3]):
                return
