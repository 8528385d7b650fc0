"""The first periods of a schedule, which every later schedule must keep."""

from dataclasses import dataclass, replace

import numpy as np

from mipsched.mine.checker.breach import Breach
from mipsched.mine.checker.check import Check, check
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.problem import Problem
from mipsched.mine.problem.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Past:
    schedule: Schedule  # it mines and reclaims nothing later
    periods: int

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule, periods: int) -> "Past":
        reclaim = None
        if problem.stockpiles:
            reclaim = np.zeros((len(problem.outlets), problem.periods))
            if schedule.reclaim is not None:
                reclaim[:, :periods] = schedule.reclaim[:, :periods]
        return cls(replace(schedule.only(schedule.period < periods), reclaim=reclaim), periods)

    def followed_by(self, schedule: Schedule) -> Schedule:
        """These periods exactly, and then the later ones of that schedule."""
        past, later = self.schedule, schedule.only(schedule.period >= self.periods)
        reclaim = past.reclaim
        if reclaim is not None and later.reclaim is not None:
            reclaim = np.hstack([reclaim[:, : self.periods], later.reclaim[:, self.periods :]])
        whole = Schedule(
            block=np.append(past.block, later.block),
            period=np.append(past.period, later.period),
            destination=np.append(past.destination, later.destination),
            fraction=np.append(past.fraction, later.fraction),
        )
        return replace(whole.only(np.argsort(whole.block, kind="stable")), reclaim=reclaim)

    def checked(self, aggregation: Aggregation) -> Check:
        """Without the rules that later periods may still meet."""
        problem = replace(aggregation.problem, general=None, mine_all=False)
        return check(problem, self.schedule, aggregation.rules)

    def breaches(self, aggregation: Aggregation) -> list[Breach]:
        """Those that no later period can mend."""

        def is_past(breach: Breach) -> bool:
            if breach.period is None:
                return not breach.key.startswith("goal.")
            return breach.period <= self.periods

        return list(filter(is_past, self.checked(aggregation).breaches))
