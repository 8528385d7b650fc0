"""The checker: values a schedule and names each limit that it breaks.

It reads the problem block by block, and shares no logic with the formulations or the engine.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from mipsched.mine.checker.allowance import allowance, npv_allowance
from mipsched.mine.checker.breach import TOLERANCE, Breach, figure
from mipsched.mine.checker.dumping import Dumped, best_dumping
from mipsched.mine.checker.fixed_costs import period_costs
from mipsched.mine.checker.general import judge_general_rows
from mipsched.mine.checker.order import order_breaches
from mipsched.mine.checker.returns import NO_OUTLAY, Returns, returns_of
from mipsched.mine.checker.stockpiles import Stock, reclaim_breaches, stocks_of
from mipsched.mine.checker.width import width_breaches
from mipsched.mine.plan.risk_settings import Goal
from mipsched.mine.problem.aggregation import Rules
from mipsched.mine.problem.features import PERIOD_COSTS, STANDARD, Feature, require_handled
from mipsched.mine.problem.objective import Objective, metal_fed
from mipsched.mine.problem.problem import Limit, Problem
from mipsched.mine.problem.schedule import Schedule
from mipsched.support.arrays import Bools, Floats, Ints

JUDGES = STANDARD | PERIOD_COSTS | {Feature.MIN_WIDTH, Feature.STOCKPILES, Feature.GENERAL_COSTS}
_NO_FEED = 1e-3  # tonnes; a period with less has no head grade
_SUMMING = 1e-11  # of a soft limit: a smaller miss is rounding, which a huge cost must not magnify


@dataclass(frozen=True, eq=False)
class Check:
    """What a schedule earns, and which limits it breaks. `mipsched.check` returns one.

    In the shapes below, a scenario is one realization of the grades.

    Attributes
    ----------
    problem : Problem
        The mine that the schedule was checked against.
    objective : float
        The mean of `values`, weighted by probability and, with CVaR, towards the worst.
    feasible : bool
        Whether the schedule keeps every hard limit.
    breaches : tuple of Breach
        The limits that it breaks.
    npv : array [scenario]
        Discounted cash less the initial capital, before penalties.
    irr, payback : float or None
        The internal rate of return a period, and the periods until the outlay is earned back, of
        the expected cash. Each is None if the cash has no such figure.
    values : array [scenario]
        `npv` less discounted penalties. In the goal programme, only the penalties count.
    cash, penalties : array [scenario, period]
        Money earned, and the cost of missing soft limits, both before discounting. `cash` is net
        of `period_costs`.
    period_costs : dict of array [period]
        Each operation's fixed cost, and the capital that is spent by period, if there are any.
    totals : dict of array [scenario, period]
        Each quantity, such as "tonnes" or "plant tonnes". It has one row if the scenarios agree.
    active_benches : list of int, or None
        How many benches are worked in each period, if the blocks' positions are known.
    dumped : Dumped or None
        The ore sent to waste, under `stochastic.surplus_to_waste`. `cash` and `totals` are net
        of it.
    stocks : tuple of Stock
        What each stockpile holds and gives up. `cash` and `totals` count what is reclaimed.
    """

    problem: Problem
    objective: float
    breaches: tuple[Breach, ...]
    cash: Floats
    penalties: Floats
    totals: dict[str, Floats]
    active_benches: list[int] | None
    values: Floats
    dumped: Dumped | None = None
    period_costs: dict[str, Floats] = field(default_factory=dict)
    stocks: tuple[Stock, ...] = ()

    @property
    def npv(self) -> Floats:
        """[scenario]: discounted cash less the initial capital, before penalties."""
        return _npv(self.problem, self.cash)

    @property
    def returns(self) -> Returns:
        returns = returns_of(self.problem.initial_capital, self.problem.expected(self.cash))
        # Whoever gives such costs looks for these figures, and is told why there are none.
        is_sought = bool(self.problem.features & PERIOD_COSTS)
        return NO_OUTLAY if is_sought and returns == Returns() else returns

    @property
    def irr(self) -> float | None:
        return self.returns.irr

    @property
    def payback(self) -> float | None:
        return self.returns.payback

    @property
    def feasible(self) -> bool:
        return not self.breaches

    def level(self, limit: Limit) -> Floats:
        """The figure that a limit bounds, in the limit's own unit.

        Parameters
        ----------
        limit
            One of `problem.limits`.

        Returns
        -------
        array [scenario, period]
            A head grade is NaN in a period without feed.
        """
        return _level(self.problem, limit, self.totals)

    def table(self) -> pd.DataFrame:
        """Sum up the schedule by period.

        Returns
        -------
        pandas.DataFrame
            One row a period: tonnes, each limited figure, and money, averaged over scenarios.
        """
        problem, mean = self.problem, self.problem.expected
        columns: dict[str, object] = {"period": np.arange(1, problem.periods + 1)}
        for name, total in self.totals.items():
            if name.endswith(("tonnes", "hours")):
                columns["mine tonnes" if name == "tonnes" else name] = mean(total)
        for stock in self.stocks:
            columns[f"{stock.pile.name} reclaimed"] = mean(stock.tonnes_out)
        if self.dumped is not None:
            ore = (lost for name, lost in self.dumped.totals.items() if name.endswith("tonnes"))
            columns["ore dumped"] = sum(map(mean, ore))
        means = {name: mean(total) for name, total in self.totals.items()}
        columns |= {limit.name: _level(problem, limit, means) for limit in problem.limits}
        if self.active_benches is not None:
            columns["benches"] = self.active_benches
        columns |= self.period_costs
        columns["cash"] = mean(self.cash)
        # It goes in the first row, so that the discounted figures add up to the objective.
        initial = problem.initial_capital * (np.arange(problem.periods) == 0)
        if initial.any():
            columns["initial capital"] = initial
        if self.penalties.any():
            columns["penalties"] = mean(self.penalties)
        columns["discounted"] = (
            mean(self.cash) * problem.discount - mean(self.penalties) * problem.risk_discount
        ) - initial
        return pd.DataFrame(columns)


def own_rules(problem: Problem, objective: Objective) -> Rules:
    """Only what the input itself asks of a schedule, which is valued by `objective`."""
    return Rules(divisible=not problem.whole_blocks, objective=objective)


def check(problem: Problem, schedule: Schedule, rules: Rules | None = None) -> Check:
    """Judge `schedule` by a model's `rules`, or by what the input itself asks."""
    require_handled(problem.features, JUDGES, "The checker cannot judge")
    rules = rules or own_rules(problem, Objective())
    destinations = len(problem.destinations)
    slots = schedule.block * destinations + schedule.destination
    sent = sparse.csr_array(
        (schedule.fraction, (schedule.period, slots)),
        (problem.periods, problem.blocks * destinations),
    )

    def by_period(amount: Floats) -> Floats:
        return np.array([sent @ scenario.ravel() for scenario in amount])

    totals = {name: by_period(amount) for name, amount in problem.quantities.items()}
    cash, penalties = np.zeros((2, problem.scenarios, problem.periods))
    for stream in problem.cash:
        cash += by_period(stream.amount) * stream.rate
    stocks = stocks_of(problem, schedule)
    for stock in stocks:
        cash += stock.cash
        totals |= {name: totals[name] + amount for name, amount in stock.fed.items()}
        totals[stock.pile.quantity] = stock.tonnes
    # An operation runs if it is sent any tonnes, even if they are then dumped.
    paid = period_costs(problem, totals)
    cash -= sum(paid.values())
    objective, dumped = rules.objective, None
    if objective.dumps_surplus:
        dumped = best_dumping(problem, sent, stocks)
        cash -= dumped.cash
        totals |= {name: totals[name] - lost for name, lost in dumped.totals.items()}
    breaches = list(order_breaches(problem, schedule, rules))
    for stock in stocks:
        breaches += reclaim_breaches(problem, stock)
    for limit in problem.limits:
        penalties += _penalty(problem, limit, totals)
        at_zero: Floats | float = 1.0
        if limit.per is None and not (limit.lower.all() and limit.upper.all()):
            terms = by_period(np.abs(problem.quantities[limit.quantity]))
            at_zero = terms + problem.least[limit.quantity]
        breaches += _limit_breaches(limit, _level(problem, limit, totals), at_zero)
    of_general_rows, broken = judge_general_rows(problem, sent)
    breaches += broken
    breaches += width_breaches(problem, schedule)
    benches = _benches_worked(problem, schedule)
    if benches is not None:
        breaches += _bench_breaches(problem, schedule, rules, benches)
    npv = _npv(problem, cash)
    values = (npv if objective.goal is None else 0.0) - penalties @ problem.risk_discount
    values += of_general_rows
    if objective.goal is not None:
        breaches += _floor_breaches(problem, objective.goal, npv, totals)
    active = None if benches is None else benches.sum(axis=1).tolist()
    value = float(objective.weights(values, problem.probabilities) @ values)
    return Check(
        problem=problem,
        objective=value,
        breaches=tuple(breaches),
        cash=cash,
        penalties=penalties,
        totals=totals,
        active_benches=active,
        values=values,
        dumped=dumped,
        period_costs=paid,
        stocks=stocks,
    )


def _npv(problem: Problem, cash: Floats) -> Floats:
    return cash @ problem.discount - problem.initial_capital - problem.earlier.handicap


def _level(problem: Problem, limit: Limit, totals: dict[str, Floats]) -> Floats:
    if limit.per is None:
        return totals[limit.quantity]
    feed, least = totals[limit.per], problem.least[limit.per]
    # Blocks of far less or far more than a tonne show that the unit is another.
    no_feed = np.clip(_NO_FEED, 1e-12 * least, _NO_FEED * least)
    return limit.scale * totals[limit.quantity] / np.where(feed > no_feed, feed, np.nan)


def _penalty(problem: Problem, limit: Limit, totals: dict[str, Floats]) -> Floats | float:
    level = _level(problem, limit, totals)
    units = 1.0 if limit.per is None else totals[limit.per] / limit.scale
    penalty: Floats | float = 0.0
    for _, sign, bound, cost in limit.sides:
        if np.isfinite(cost):
            miss = sign * (level - bound)
            penalty = penalty + cost * np.where(miss > _SUMMING * np.abs(bound), miss, 0.0) * units
    return penalty


def _limit_breaches(limit: Limit, level: Floats, at_zero: Floats | float) -> Iterator[Breach]:
    """A hard limit holds in every scenario; the worst one is reported."""
    for side, sign, bound, cost in limit.sides:
        if np.isinf(cost):
            miss = np.fmax(0.0, sign * (level - bound))
            for period in np.flatnonzero((miss > allowance(bound, at_zero)).any(axis=0)):
                worst = level[miss[:, period].argmax(), period]
                yield Breach.of_bound(limit.name, side, worst, bound[period], period, limit.key)


def _benches_worked(problem: Problem, schedule: Schedule) -> Bools | None:
    if problem.deposit is None:
        return None
    bench, real = problem.deposit.bench, schedule.fraction > TOLERANCE
    worked = np.zeros((problem.periods, bench.max(initial=0) + 1), dtype=bool)
    worked[schedule.period[real], bench[schedule.block[real]]] = True
    return worked


def depth_opened(problem: Problem, schedule: Schedule, rules: Rules) -> Ints:
    """[period]: the deepest bench at or below which a block's worth, or a cut's, is mined by then.

    Scratching a bench does not open it; if it did, a speck would buy the next period's descent.
    """
    assert problem.deposit is not None
    bench, worth = problem.deposit.bench, np.ones(problem.blocks)
    if rules.by_cuts and (labels := problem.cut_labels) is not None:
        _, cut, size = np.unique(labels, return_inverse=True, return_counts=True)
        lowest = np.zeros(len(size), dtype=int)
        np.maximum.at(lowest, cut, bench)
        bench, worth = lowest[cut], 1 / size[cut]
    mined = np.zeros((problem.periods, bench.max(initial=0) + 1))
    block = schedule.block
    np.add.at(mined, (schedule.period, bench[block]), schedule.fraction * worth[block])
    at_or_below = mined.cumsum(axis=0)[:, ::-1].cumsum(axis=1)
    return (at_or_below >= 1 - 10 * TOLERANCE).sum(axis=1)


def _bench_breaches(
    problem: Problem, schedule: Schedule, rules: Rules, worked: Bools
) -> Iterator[Breach]:
    sunk = (worked * np.arange(1, worked.shape[1] + 1)).max(axis=1)
    if problem.max_benches_sunk is not None:
        opened = np.append(0, depth_opened(problem, schedule, rules)[:-1])
        sunk -= np.maximum(opened, problem.earlier.benches_opened)
    for name, key, count, most in (
        ("active benches", "max_active_benches", worked.sum(axis=1), problem.max_active_benches),
        ("benches sunk", "max_benches_sunk", sunk, problem.max_benches_sunk),
    ):
        if most is not None:
            for period in np.flatnonzero(count > most):
                yield Breach.of_bound(name, "max", count[period], most, period, f"schedule.{key}")


def _floor_breaches(
    problem: Problem, goal: Goal, npv: Floats, totals: Mapping[str, Floats]
) -> Iterator[Breach]:
    """`npv` is [scenario]. A realization meets a metal floor if it does so in every period."""
    floors = [
        (f"{element} metal floor", f"goal.metal.{element}", metal_fed(problem, totals, element), at)
        for element, at in goal.metal.items()
    ]
    if goal.least_cash is not None:
        floors.append(("NPV floor", "goal.npv", npv[:, None], goal.least_cash))
    for name, key, level, at in floors:
        floor = np.broadcast_to(at, level.shape[1])
        least = floor - allowance(floor, 0.0)
        if key == "goal.npv":
            least = floor - npv_allowance(problem, float(floor[0]))
        if goal.share is None:
            mean = problem.expected(level)
            for period in np.flatnonzero(mean < least):
                when = None if key == "goal.npv" else period
                yield Breach.of_bound(name, "min", mean[period], floor[period], when, key)
            continue
        met = float(problem.expected((level >= least).all(axis=1) * 1.0))
        if met < goal.share - 1e-9:
            shares = f"{figure(100 * met)}% of realizations, not {figure(100 * goal.share)}%"
            yield Breach(name, f"{name}: met in {shares}", None, "min", met, goal.share, key)
