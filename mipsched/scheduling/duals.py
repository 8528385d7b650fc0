"""The relaxation's duals by limit and period, in the limits' own words."""

from typing import NamedTuple

import numpy as np

from mipsched.mine.checker.check import Check
from mipsched.mine.problem.haulage import TRUCK_HOURS
from mipsched.mine.problem.problem import Problem
from mipsched.scheduling.engine.program import measures_of
from mipsched.support.arrays import Floats

_NOISE = 1e-7  # of the largest dual on the same limit


class Dual(NamedTuple):
    limit: str
    side: str  # min or max
    period: int  # from 1
    bound: float
    dual: float  # what the relaxation gains, discounted, for each `per` by which it is eased
    per: str
    one_percent: float  # the same for easing it by 1% of `bound`


def duals_of(problem: Problem, prices: Floats | None, checked: Check | None) -> tuple[Dual, ...]:
    """From the engine's prices [period, measure], summed over scenarios.

    A head grade's row is in tonnes of metal. What 1% of that grade comes to depends on the feed,
    which is taken from the schedule that was `checked`.
    """
    if prices is None:
        return ()
    measures, duals = measures_of(problem), []
    for limit in problem.limits:
        columns = [column for column, measure in enumerate(measures) if measure.limit is limit]
        price = prices[:, columns]
        price = np.where(np.abs(price) > _NOISE * np.abs(price).max(initial=0), price, 0.0)
        rows_a_unit: Floats = np.ones(price.shape)
        per = "h" if limit.quantity == TRUCK_HOURS else "t" if problem.plan else "unit"
        if limit.per is not None:
            rows_a_unit, per = rows_a_unit * np.nan, "t of metal"
            if checked is not None:
                feed = checked.totals[limit.per]
                scenarios = [measures[column].scenario % len(feed) for column in columns]
                rows_a_unit = feed[scenarios].T / limit.scale
        for side, sign, bounds, _ in limit.sides:
            gain = np.maximum(sign * price, 0.0) + 0.0
            for t in np.flatnonzero(np.isfinite(bounds)).tolist():
                worth = float(gain[t] @ rows_a_unit[t] * abs(bounds[t]) / 100)
                figures = float(bounds[t]), float(gain[t].sum()), per, worth
                duals.append(Dual(limit.name, side, t + 1, *figures))
    return tuple(duals)
