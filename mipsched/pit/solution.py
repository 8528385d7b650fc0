"""The final pit, its shells and its pushbacks, and what they mean for a schedule."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.blocks.windows import Window
from mipsched.mine.plan.pit_settings import Pits, Pushbacks
from mipsched.mine.plan.plan import Plan
from mipsched.mine.problem.problem import Stages
from mipsched.pit import width
from mipsched.pit.cases import Sequences
from mipsched.pit.contents import contents_of
from mipsched.pit.problem import PitProblem
from mipsched.pit.pushbacks import even_shells, pushbacks_in_column, stages_of
from mipsched.pit.valuation import DiscountedValues, Valuation
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.errors import InputError

# Of the final factor, where shells are only a means to pushbacks or to discounting. Steps of
# equal ratio suit rich deposits, whose pits do all their growing at low factors, and poor ones.
_FINE_SHARES = [float(f"{share:.3g}") for share in np.geomspace(0.01, 1, 200)]


@dataclass(frozen=True, eq=False)
class Shells:
    factors: Floats  # ascending
    of_block: Ints  # the first shell that holds it; len(factors) for none

    def pit(self, factor: float) -> Bools:
        return self.of_block < np.searchsorted(self.factors, factor, side="right")


@dataclass(frozen=True, eq=False)
class PitSolution:
    pit: Bools
    values: Floats  # those that the pit maximises
    shells: Shells | None
    pushback: Ints | None  # from 1; 0 for none
    free_value: float | None = None  # of the best pit of any width, if a minimum was asked


def solve_pit(
    problem: PitProblem,
    settings: Pits,
    pushbacks: Pushbacks | None,
    threads: int = 1,
    solve: Callable[[Floats], Bools] | None = None,
    discounts: Floats | None = None,
) -> PitSolution:
    """Find the final pit, with any shells and pushbacks.

    `solve` stands in for pseudoflow. `discounts` are the blocks' own, for a discounted pit.
    """
    valuation: Valuation = problem.values
    if rate := settings.bench_discount_rate:
        valuation = DiscountedValues(valuation, (1 + rate) ** -problem.bench)
    shells = None
    if factors := _factors(settings, pushbacks):
        shells = Shells(np.array(factors), problem.graph.nested_pits(valuation, factors, threads))

    values: Floats
    if shells and discounts is not None:
        # Any dates may be given, even ones that would favour ore outside the ordinary pit.
        values = valuation.at(settings.revenue_factor) * discounts
        values[~shells.pit(settings.revenue_factor)] = -1.0
    elif shells and settings.discounted:
        values = _discounted_by_period(problem, shells, settings.revenue_factor)
    else:
        values = valuation.at(settings.revenue_factor)
    if shells and not (solve or settings.discounted):
        pit = shells.pit(settings.revenue_factor)
    else:
        pit = (solve or problem.graph.best_pit)(values)
    free_value = None
    if window := pit_window(problem, settings, pushbacks):
        free_value, pit = (
            math.fsum(values[pit].tolist()),
            width.wide_pit(problem, window, pit, values),
        )
    pushback = (
        _pushbacks(problem, pushbacks, shells, pit, settings.revenue_factor) if pushbacks else None
    )
    if pushbacks and pushback is not None:
        pushback = _widened(problem, pushbacks, pushback, values)
    return PitSolution(pit, values, shells, pushback, free_value)


def pit_window(problem: PitProblem, settings: Pits, pushbacks: Pushbacks | None) -> Window | None:
    """A pit that is made of wide pushbacks is as wide as they are."""
    own = problem.window(settings.min_width, "pit.min_width")
    if pushbacks is None or pushbacks.column:
        return own
    of_pushbacks = problem.window(pushbacks.min_width, "pushbacks.min_width")
    return max(filter(None, (own, of_pushbacks)), default=None)


def _widened(problem: PitProblem, pushbacks: Pushbacks, pushback: Ints, values: Floats) -> Ints:
    if (window := problem.window(pushbacks.min_width, "pushbacks.min_width")) is None:
        return pushback
    are_users_own = pushbacks.column is not None
    widened = width.wide_pushbacks(problem, window, pushback, None if are_users_own else values)
    width.say_what_widening_did(pushback, widened, are_users_own)
    return widened


def scheduling_scope(plan: Plan, deposit: Deposit) -> tuple[Bools, Stages | None]:
    """The blocks to schedule, and the stages among them if the plan has pushbacks."""
    within_pit = plan.schedule is not None and plan.schedule.within == "ultimate_pit"
    keep = np.ones(deposit.blocks, bool)
    if not (within_pit or plan.pushbacks):
        return keep, None
    settings = plan.pit
    if not (settings.discounted or (plan.pushbacks and plan.pushbacks.count)):
        settings = settings.model_copy(update={"shells": None, "factors": None})  # only for tables
    solution = solve_pit(PitProblem.of_plan(plan, deposit), settings, plan.pushbacks)
    keep = solution.pit if within_pit else keep
    if plan.pushbacks is None or solution.pushback is None or not keep.any():
        return keep, None
    return keep, stages_of(solution.pushback[keep], deposit.bench[keep], plan.pushbacks.lead)


def _factors(settings: Pits, pushbacks: Pushbacks | None) -> list[float]:
    """The revenue factors of all the shells needed, with the final pit's; or none."""
    final = settings.revenue_factor
    factors = set(settings.factors or ())
    if count := settings.shells:
        factors = {round(final * shell / count, 12) for shell in range(1, count)} | {final}
    elif not factors and (settings.discounted or (pushbacks and pushbacks.count)):
        factors = {round(final * share, 12) for share in _FINE_SHARES[:-1]}
    if pushbacks and pushbacks.factors:
        if max(pushbacks.factors) > final:
            raise InputError(
                f"pushbacks.factors: {max(pushbacks.factors):g} lies beyond the final pit, whose "
                f"factor is {final:g}. Lower it, or raise pit.revenue_factor."
            )
        factors |= set(pushbacks.factors)
    return sorted(factors | {final}) if factors else []


def _discounted_by_period(problem: PitProblem, shells: Shells, factor: float) -> Floats:
    """Block values discounted from when the best case mines them (paper 106, eq. 8).

    Discounting never enlarges a pit (Caccetta and Hill 2003), so blocks outside need no date.
    """
    contents = contents_of(problem, shells.pit(factor))
    values = np.full(problem.blocks, -1.0)
    if len(inside := contents.blocks):
        if contents.pace is None:
            raise InputError(
                "A discounted pit needs a discount rate and a capacity to date its blocks. Give "
                "[schedule] and mine.tonnes.max, or a .cpit file, or set pit.bench_discount_rate."
            )
        order = Sequences(contents.pace, shells.of_block[inside], problem.bench[inside])
        values[inside] = order.discounted_values()
    return values


def _pushbacks(
    problem: PitProblem, pushbacks: Pushbacks, shells: Shells | None, pit: Bools, final: float
) -> Ints:
    if pushbacks.column:
        return pushbacks_in_column(problem, pushbacks.column)
    assert shells is not None
    # A minimum width may bring in blocks from beyond the last shell, which then join it.
    shell = shells.of_block[pit].clip(max=np.searchsorted(shells.factors, final))
    if pushbacks.factors:
        last_shells = np.searchsorted(shells.factors, sorted(pushbacks.factors))
    else:
        tonnes = problem.deposit.tonnes if problem.deposit else None
        added = np.bincount(shell, None if tonnes is None else tonnes[pit])
        last_shells = even_shells(added.astype(np.float64), pushbacks.count or 1)[:-1]
    pushback = np.zeros(problem.blocks, np.int32)
    pushback[pit] = 1 + np.unique(np.searchsorted(last_shells, shell), return_inverse=True)[1]
    return pushback
