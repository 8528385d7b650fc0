"""What is left of a problem after its fixed periods, as a problem of its own."""

from dataclasses import replace

import numpy as np

from mipsched.mine.checker.allowance import general_allowance
from mipsched.mine.checker.breach import TOLERANCE
from mipsched.mine.checker.check import Check, depth_opened
from mipsched.mine.checker.stockpiles import Stock
from mipsched.mine.plan.risk_settings import Goal
from mipsched.mine.problem.aggregation import Aggregation, aggregate
from mipsched.mine.problem.general import GeneralRows
from mipsched.mine.problem.parts import of_blocks, of_periods
from mipsched.mine.problem.problem import Problem
from mipsched.mine.problem.schedule import Schedule
from mipsched.mine.problem.stockpile import Material, Stockpile
from mipsched.scheduling.past import Past
from mipsched.support.arrays import Floats


class Rest:
    """Its objective, plus `earned`, is that of the whole schedule.

    A block that the past began is here a smaller block. The rules on the shape of a schedule count
    in whole blocks, so with such a one they are only nearly the same: `has_exact_shape` is False.
    A stockpile opens with its mean stock, so where realizations differ, `has_exact_stock` is False.
    """

    def __init__(self, whole: Aggregation, past: Past) -> None:
        problem, rules, checked = whole.problem, whole.rules, past.checked(whole)
        self._past, self._first = past, past.periods
        done = np.bincount(past.schedule.block, past.schedule.fraction, problem.blocks)
        self._left = np.where(done < 1 - TOLERANCE, 1 - done, 0.0)
        keep = self._left > 0
        counts_blocks = problem.window or problem.max_benches_sunk or problem.max_cut_periods
        self.has_exact_shape = not (counts_blocks and (done[keep] > TOLERANCE).any())
        self.has_exact_stock = all(_is_certain(stock, self._first) for stock in checked.stocks)

        piles = tuple(_with_stock(problem, stock, past) for stock in checked.stocks)
        general = problem.general and _less_past(problem, problem.general, past)
        rest = replace(problem, stockpiles=piles, general=general)
        if not keep.any():  # an empty block stands in, since piles may still be reclaimed
            keep[0], rest = True, replace(rest, mine_all=False)
        self._blocks = np.flatnonzero(keep)
        rest = of_periods(of_blocks(rest, keep, self._left), self._first, problem.periods)

        npv, penalties = _earned(checked, self._first)
        handicap: Floats | float = 0.0
        if (goal := rules.objective.goal) is not None:
            counted = problem.expected(npv) if goal.share is None else npv.max()
            handicap = 0.0 if goal.share is None else counted - npv
            objective = replace(rules.objective, goal=_later(goal, float(counted), self._first))
            rules = replace(rules, objective=objective)
            self.earned = -float(problem.expected(penalties))
        elif rules.objective.cvar_weight:
            self.earned = float((npv - penalties).max())
            handicap = self.earned - (npv - penalties)
        else:
            self.earned = float(problem.expected(npv - penalties))
        opened = self._benches_opened(whole, rest)
        earlier = replace(rest.earlier, benches_opened=opened, handicap=handicap)
        self.aggregation = aggregate(replace(rest, earlier=earlier), rules)

    def whole_schedule(self, schedule: Schedule) -> Schedule:
        block, reclaim = self._blocks[schedule.block], schedule.reclaim
        later = Schedule(
            block=block,
            period=schedule.period + self._first,
            destination=schedule.destination,
            fraction=schedule.fraction * self._left[block],
            reclaim=None if reclaim is None else np.pad(reclaim, ((0, 0), (self._first, 0))),
        )
        return self._past.followed_by(later.only(later.fraction > 0))

    def part_of(self, whole: Schedule) -> Schedule:
        """The later periods of a schedule of the whole problem."""
        later = whole.only((whole.period >= self._first) & (self._left[whole.block] > 0))
        return replace(
            later,
            period=later.period - self._first,
            fraction=later.fraction / self._left[later.block],
            reclaim=None if later.reclaim is None else later.reclaim[:, self._first :],
        ).of_blocks(self._blocks)

    def _benches_opened(self, whole: Aggregation, rest: Problem) -> int:
        problem = whole.problem
        if problem.max_benches_sunk is None or problem.deposit is None or rest.deposit is None:
            return 0
        mined_out = problem.deposit.highest_rock - rest.deposit.highest_rock
        return max(0, int(depth_opened(problem, self._past.schedule, whole.rules)[-1]) - mined_out)


def _earned(checked: Check, periods: int) -> tuple[Floats, Floats]:
    """[scenario]: the NPV and the discounted penalties of the first periods."""
    problem = checked.problem
    npv = checked.cash[:, :periods] @ problem.discount[:periods] - problem.initial_capital
    return npv, checked.penalties[:, :periods] @ problem.risk_discount[:periods]


def _later(goal: Goal, npv: float, first: int) -> Goal:
    metal = {
        element: floor[first:] if isinstance(floor, tuple) else floor
        for element, floor in goal.metal.items()
    }
    floor = None if goal.npv is None else goal.npv - npv
    return goal.model_copy(update={"npv": floor, "metal": metal})


def _less_past(problem: Problem, rows: GeneralRows, past: Past) -> GeneralRows:
    """The rows with what the past adds taken from their bounds, and the same tolerance."""
    schedule, sent = past.schedule, np.zeros((problem.periods, *problem.allowed.shape))
    np.add.at(sent, (schedule.period, schedule.block, schedule.destination), schedule.fraction)
    terms = rows.coefficient * sent[rows.period, rows.block, rows.destination]
    total = np.bincount(rows.row, terms, len(rows.lower))
    allowed = np.maximum(*(general_allowance(rows, side) for side in (rows.lower, rows.upper)))
    return replace(
        rows, lower=rows.lower - total, upper=rows.upper - total, step=allowed / TOLERANCE
    )


def _is_certain(stock: Stock, periods: int) -> bool:
    held = (amount[:, periods - 1] for amount in (stock.tonnes, *stock.metal.values()))
    return not any(np.ptp(amount) for amount in held)


def _with_stock(problem: Problem, stock: Stock, past: Past) -> Stockpile:
    """The pile that opens with what the past left on it."""
    pile, schedule = stock.pile, past.schedule
    stays = (1 - stock.share.sum(axis=0)[: past.periods]).clip(min=0)
    still_there = np.append(np.cumprod(stays[::-1])[::-1], 1.0)  # of what lay there at each start
    piled = schedule.only(schedule.destination == pile.destination)
    share = np.bincount(piled.block, piled.fraction * still_there[piled.period + 1], problem.blocks)

    def held(by_block: Floats, at_opening: Floats) -> Floats:
        return problem.expected(by_block) @ share + at_opening * still_there[0]

    blocks, opening = pile.blocks, pile.opening
    metal = {name: held(amount, opening.metal[name]) for name, amount in blocks.metal.items()}
    cash = {
        plant: tuple(
            (held(amount, first), rate)
            for (amount, rate), (first, _) in zip(streams, opening.cash[plant], strict=True)
        )
        for plant, streams in blocks.cash.items()
    }
    return replace(pile, opening=Material(held(blocks.tonnes, opening.tonnes), metal, cash))
