"""What a model asks of a schedule beyond expected NPV: a risk measure, recourse, or floors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mipsched.mine.breach import TOLERANCE, Breach, figure
from mipsched.mine.problem import Problem
from mipsched.mine.risk_settings import Goal
from mipsched.support.arrays import Floats


@dataclass(frozen=True)
class Aim:
    """The default is expected NPV, with every block's destination settled by the schedule."""

    cvar_weight: float = 0.0
    cvar_level: float = 0.0
    dumps_surplus: bool = False  # once grades are known, mined ore may go to waste
    goal: Goal | None = field(default=None, hash=False)  # cash is then only held to a floor

    @property
    def is_plain(self) -> bool:
        return self == Aim()

    def weights(self, values: Floats, probabilities: Floats) -> Floats:
        """The weight of each scenario's value in the objective: more on the worst, with CVaR."""
        if not self.cvar_weight:
            return probabilities
        worst_first, tail = np.argsort(values), 1 - self.cvar_level
        in_tail = np.empty(len(values))
        filled = np.minimum(probabilities[worst_first].cumsum(), tail)
        in_tail[worst_first] = np.diff(filled, prepend=0.0) / filled[-1]
        return (1 - self.cvar_weight) * probabilities + self.cvar_weight * in_tail

    def of_one_scenario(self) -> "Aim":
        return replace(self, cvar_weight=0.0, cvar_level=0.0)


def metal_fed(problem: Problem, amounts: Mapping[str, Floats], element: str) -> Floats:
    """What all the plants receive of an element, from quantities or their totals."""
    assert problem.plan is not None
    first, *others = (amounts[f"{plant} {element} metal"] for plant in problem.plan.destinations)
    return sum(others, first)


def floor_breaches(
    problem: Problem, goal: Goal, npv: Floats, totals: Mapping[str, Floats]
) -> Iterator[Breach]:
    """`npv` is [scenario]. A realization meets a metal floor if it does so in every period."""
    floors = [
        (f"{element} metal floor", f"goal.metal.{element}", metal_fed(problem, totals, element), at)
        for element, at in goal.metal.items()
    ]
    if goal.least_cash is not None:
        floors.append(("NPV floor", "goal.npv", npv[:, None], goal.least_cash))
    for name, key, found, at in floors:
        floor = np.broadcast_to(at, found.shape[1])
        least = floor - TOLERANCE * np.maximum(1.0, np.abs(floor))
        if goal.share is None:
            mean = problem.expected(found)
            for period in np.flatnonzero(mean < least):
                when = None if key == "goal.npv" else period
                yield Breach.of_bound(name, "min", mean[period], floor[period], when, key)
            continue
        met = float(problem.expected((found >= least).all(axis=1) * 1.0))
        if met < goal.share - 1e-9:
            shares = f"{figure(100 * met)}% of realizations, not {figure(100 * goal.share)}%"
            yield Breach(name, f"{name}: met in {shares}", None, "min", met, goal.share, key)
