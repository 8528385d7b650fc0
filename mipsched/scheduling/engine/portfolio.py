"""One core's search among schedules of whole blocks, in which several tactics take turns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mipsched.closure.dive import Diver
from mipsched.closure.rounding import Choice
from mipsched.scheduling.engine.engine import LEAST_SECONDS, Engine
from mipsched.scheduling.engine.periods import Periods
from mipsched.scheduling.search import Search
from mipsched.solvers.solver import Solver
from mipsched.support.arrays import Ints
from mipsched.support.clock import Clock

_BRANCHES = 60  # for each period of a dive
_WINDOW_CONES = 60  # on each side, over all the periods of a window
_LEAST_WEIGHT, _MOST_WEIGHT = 0.25, 4.0
_LEAST_TURN = 0.5  # a turn counts as this many seconds or more, so an idle tactic cannot spin


@dataclass
class _Tactic:
    run: Callable[[Clock], bool]  # says whether it paid
    weight: float  # its share of the time: doubled by a success, and worn down by failures
    least: float = _LEAST_WEIGHT
    debt: float = 0.0  # the time that it has had, over its weight


class Portfolio:
    def __init__(
        self, search: Search, engine: Engine, periods: Periods, solver: Solver, stream: int
    ) -> None:
        self._search, self._engine, self._periods, self._solver = search, engine, periods, solver
        self._random = np.random.default_rng([search.settings.seed, stream])
        self._made: tuple[Ints, Diver] | None = None
        self._has_dived = False

    def run(self, clock: Clock, with_bound: bool) -> None:
        """Only one core at a time may run `with_bound`."""
        tactics = [_Tactic(self._lower_bound, 0.5)] if with_bound else []
        if self._search.problem.scenarios > 1:
            # With a row for each realization, exchanges are slow, and long coolings do best.
            tactics += [
                _Tactic(self._dive, _LEAST_WEIGHT),
                _Tactic(self._sweep_windows, _LEAST_WEIGHT),
                _Tactic(self._anneal, _MOST_WEIGHT, least=_MOST_WEIGHT),
            ]
        else:
            # Once every tactic fails most of the time, the rare large gains come from dives.
            tactics += [
                _Tactic(self._dive, 2.0, least=1.0),
                _Tactic(self._sweep_windows, 1.0),
                _Tactic(self._anneal, 1.0),
            ]
        while clock.remaining > LEAST_SECONDS + 2 * self._search.check_seconds:
            tactic, step = min(tactics, key=lambda tactic: tactic.debt), clock.within()
            factor = 2.0 if tactic.run(step) else 0.6
            tactic.weight = float(np.clip(factor * tactic.weight, tactic.least, _MOST_WEIGHT))
            tactic.debt += max(step.elapsed, _LEAST_TURN) / tactic.weight

    def _lower_bound(self, clock: Clock) -> bool:
        return self._periods.lower_bound(clock.within(0.1 * self._search.settings.budget))

    def _dive(self, clock: Clock) -> bool:
        """The first dive is from nothing. Later ones leave the best schedule at some period."""
        best, random = self._engine.best, self._random
        clock = clock.within(0.7 * clock.remaining)
        with self._search.phase("diving"):
            diver = self._diver(best)
            if self._has_dived and self._engine.best_value > -np.inf:
                # Early periods are drawn more often, since discounting puts more at stake there.
                first = int(self._periods_used(best) * random.random() ** 1.5)
                branches = int(_BRANCHES * 2 ** random.uniform(-1, 2))
                period = diver.dive(branches, clock, best.period, first)
            else:
                period, self._has_dived = diver.dive(_BRANCHES, clock), True
        if period is None:
            return False
        gained = self._keep(period, best, "diving")
        return self._merge(best, period, clock) or gained

    def _sweep_windows(self, clock: Clock) -> bool:
        """Free a few cones at the ends of two or three periods, and move on."""
        best = self._engine.best
        period, span, ends = best.period, int(self._random.integers(2, 4)), self._periods_used(best)
        with self._search.phase("windows"):
            exchanges = self._diver(best).exchanges
            for first in range(0, max(1, ends - 1), span - 1):
                if clock.remaining < LEAST_SECONDS:
                    break
                window = range(first, min(first + span, ends))
                period = exchanges.improve(period, window, _WINDOW_CONES // span, clock)
        return self._keep(period, best, "windows")

    def _anneal(self, clock: Clock) -> bool:
        before, most = self._engine.best, max(0.2 * self._search.settings.budget, 1.0)
        annealed = self._engine.anneal(1, clock.within(most))
        if annealed is None:
            return False
        if annealed is self._engine.best:
            self._merge(annealed, before.period, clock)
            return True
        return self._merge(self._engine.best, annealed.period, clock)

    def _merge(self, choice: Choice, other: Ints, clock: Clock) -> bool:
        if clock.remaining < LEAST_SECONDS:
            return False
        with self._search.phase("merging"):
            merged = self._diver(choice).exchanges.merge(choice.period, other, clock)
        return self._keep(merged, choice, "merging")

    def _keep(self, period: Ints, like: Choice, source: str) -> bool:
        value = self._diver(like).knapsacks.program.value_of(period)
        return self._engine.keep(Choice(period, like.mode), value, source)

    def _periods_used(self, choice: Choice) -> int:
        return min(int(choice.period.max()) + 1, self._engine.program.periods)

    def _diver(self, choice: Choice) -> Diver:
        """Dives and windows keep this choice's destinations."""
        if self._made is None or not np.array_equal(self._made[0], choice.mode):
            diver = self._periods.diver(choice.mode, self._solver, self._random)
            self._made = choice.mode, diver
        return self._made[1]
