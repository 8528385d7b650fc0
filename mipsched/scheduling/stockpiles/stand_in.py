"""A mine without stockpiles that stands in for one with them, so that the engine can schedule it.

What a solution reclaims is taken out of the limits, and a block that goes to a pile is paid what
that solution's prices say it is worth there.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.objective import Objective
from mipsched.mine.problem.parts import of_periods
from mipsched.mine.problem.problem import Cash, Limit
from mipsched.scheduling.fixed_costs.plain import MAY_SHORTEN_WITH
from mipsched.scheduling.stockpiles.contents import TONNES, Contents
from mipsched.scheduling.stockpiles.piled import Piled, Solution
from mipsched.support.arrays import Floats

# Prices hold only near the solution, so a tonne more or less costs this share of what it earns.
_STRAYING = 0.03
_SOFT = 10.0  # times a period's value, for missing a row by a period's usage


def stand_in(piled: Piled, near: Solution, is_soft: bool = False) -> Aggregation:
    """It has the same units and lots, one scenario, and a plain limit for each side row.

    If it `is_soft`, the rows that piles add to may be missed, since reclaiming may mend them.
    """
    aggregation, problem = piled.aggregation, piled.aggregation.problem
    cash = [Cash(problem.expected(stream.amount)[None], stream.rate) for stream in problem.cash]
    limits = [*_side_rows(piled, near, is_soft), *_arrivals(piled, near)]
    plain = replace(
        problem,
        cash=(*cash, *_paid_at_piles(piled, near)),
        quantities={limit.quantity: amount[None] for limit, amount in limits},
        limits=tuple(limit for limit, _ in limits),
        probabilities=np.ones(1),
        stockpiles=(),
    )
    # Annealing moves a unit by one period, so it could not cross idle ones to leave it unmined.
    mining = [limit for limit in problem.limits if limit.quantity == "tonnes"]
    is_open = np.all([(limit.upper > 0) | np.isfinite(limit.surplus) for limit in mining], axis=0)
    if mining and is_open.any() and plain.features <= MAY_SHORTEN_WITH:
        plain = of_periods(plain, 0, int(np.flatnonzero(is_open)[-1]) + 1)
    rules = replace(aggregation.rules, objective=Objective())
    if not (rules.divisible or rules.by_cuts) and rules.splits:
        # Settling shares the blocks out, so the engine need not.
        plain, rules = replace(plain, ore=None), replace(rules, destination_by="ore")
    return replace(aggregation, problem=plain, rules=rules)


def _paid_at_piles(piled: Piled, near: Solution) -> Iterator[Cash]:
    problem = piled.aggregation.problem
    for pile, prices in zip(piled.piles, piled.by_pile(near.prices), strict=True):
        amounts, rates = pile.of_block, -prices / problem.discount[:, None]
        if rates.shape[1] > len(rates):  # a stream for each period is then the fewer
            amounts, rates = amounts @ rates.T, np.eye(len(rates))
        for amount, rate in zip(amounts.T, rates.T, strict=True):
            yield Cash(_only_at(piled, pile, amount)[None], rate)


def _side_rows(piled: Piled, near: Solution, is_soft: bool) -> Iterator[tuple[Limit, Floats]]:
    """Each limit with its amounts [block, destination]."""
    problem, program, taken = piled.aggregation.problem, piled.program, piled.reclaimed(near.piles)
    sizes = np.abs(program.value).max(axis=(1, 2))
    a_period = sizes.sum(where=~program.forbids(sizes)) / program.periods or 1.0
    for column, (limit, _, amount, sides) in enumerate(piled.measures):
        name, (lower, upper) = f"{limit.name} {column}", sides[:2] - taken[:, column]
        if any(limit.quantity == pile.pile.quantity for pile in piled.piles):
            # A pile keeps what arrives, so one period's excess takes room from later ones.
            arriving = np.einsum("ipm,im->p", near.shares, program.usage[..., column])
            upper = arriving + _spread(upper - arriving)
        if amount.min() >= 0:
            upper = upper.clip(min=0)
        costs = sides[2:, 0]
        if is_soft and limit.quantity != "tonnes":
            costs = np.minimum(costs, _SOFT * a_period / program.row_unit[column])
        shortfall, surplus = costs / problem.risk_discount[0]
        yield Limit(name, name, lower, upper, shortfall=shortfall, surplus=surplus), amount


def _spread(room: Floats) -> Floats:
    """What more each period may send to a pile, so that the sum so far never passes its `room`."""
    more, room = np.zeros(len(room)), room.clip(min=0)
    for period in range(len(room)):
        left = room[period:] - more[:period].sum(where=np.isfinite(more[:period]))
        more[period] = (left / np.arange(1, len(left) + 1)).min()
    return more


def _arrivals(piled: Piled, near: Solution) -> Iterator[tuple[Limit, Floats]]:
    """Soft limits that hold the tonnes sent to each pile near to the solution's."""
    first_discount = piled.aggregation.problem.risk_discount[0]
    for pile, mixed in zip(piled.piles, near.piles, strict=True):
        name = f"{pile.pile.name} arrivals"
        tonnes = near.shares[:, :, pile.mode].T @ pile.of_lot[:, TONNES] * pile.unit
        earned = np.abs(pile.worth[:, 0] @ pile.grades(mixed).mean(axis=0)).max() / pile.unit
        if cost := _STRAYING * earned / first_discount:
            limit = Limit(name, name, tonnes, tonnes, shortfall=cost, surplus=cost)
            yield limit, _only_at(piled, pile, pile.of_block[:, TONNES] * pile.unit)


def _only_at(piled: Piled, pile: Contents, of_block: Floats) -> Floats:
    amount = np.zeros(piled.aggregation.problem.allowed.shape)
    amount[:, pile.mode] = of_block
    return amount
