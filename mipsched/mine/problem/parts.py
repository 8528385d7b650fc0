"""A part of a problem: some of its blocks, or some of its periods."""

from dataclasses import replace

import numpy as np

from mipsched.mine.problem.general import GeneralRows
from mipsched.mine.problem.problem import Cash, Problem
from mipsched.mine.problem.stockpile import Material, Stream
from mipsched.support.arrays import Bools, Floats


def of_blocks(problem: Problem, keep: Bools, share: Floats | None = None) -> Problem:
    """Only the blocks kept, or only this `share` of each. General rows keep their bounds."""

    def part(amount: Floats) -> Floats:
        """Of an array [scenario or 1, block, ...]."""
        if share is None:
            return amount[:, keep]
        return amount[:, keep] * share[keep].reshape(-1, *[1] * (amount.ndim - 2))

    def of_kept(material: Material) -> Material:
        cash = {
            plant: tuple((part(amount), rate) for amount, rate in streams)
            for plant, streams in material.cash.items()
        }
        metal = {element: part(amount) for element, amount in material.metal.items()}
        return Material(part(material.tonnes), metal, cash)

    stages, labels, general = problem.stages, problem.cut_labels, problem.general
    if general is not None:
        general = _entries(general, keep[general.block])
        coefficient = general.coefficient * (1.0 if share is None else share[general.block])
        general = replace(general, block=keep.cumsum()[general.block] - 1, coefficient=coefficient)
    return replace(
        problem,
        precedence=problem.precedence.restricted(keep),
        ids=problem.ids[keep],
        allowed=problem.allowed[keep],
        ore=None if problem.ore is None else problem.ore[keep],
        cash=tuple(Cash(part(cash.amount), cash.rate) for cash in problem.cash),
        quantities={name: part(amount) for name, amount in problem.quantities.items()},
        general=general,
        stages=stages and replace(stages, of_block=stages.of_block[keep]),
        deposit=problem.deposit and problem.deposit.confined_to(keep),
        cuts=None if labels is None else labels[keep],
        stockpiles=tuple(replace(pile, blocks=of_kept(pile.blocks)) for pile in problem.stockpiles),
    )


def of_periods(problem: Problem, first: int, end: int) -> Problem:
    """Only the periods from `first` to before `end`, with their discounts as they were.

    General rows keep their bounds, and stockpiles their opening stock.
    """
    if (first, end) == (0, problem.periods):
        return problem
    kept, general, capital = slice(first, end), problem.general, problem.capital

    def reclaimed_cash(material: Material, plant: str) -> tuple[Stream, ...]:
        return tuple((amount, rate[kept]) for amount, rate in material.cash[plant])

    if general is not None:
        general = _entries(general, (general.period >= first) & (general.period < end))
        general = replace(general, period=general.period - first)
    if capital is not None:
        initial = 0.0 if first else capital.initial
        capital = replace(capital, initial=initial, by_period=capital.by_period[kept])
    return replace(
        problem,
        discount=problem.discount[kept],
        risk_discount=problem.risk_discount[kept],
        cash=tuple(replace(stream, rate=stream.rate[kept]) for stream in problem.cash),
        limits=tuple(
            replace(limit, lower=limit.lower[kept], upper=limit.upper[kept])
            for limit in problem.limits
        ),
        general=general,
        fixed_costs=tuple(replace(fixed, cost=fixed.cost[kept]) for fixed in problem.fixed_costs),
        capital=capital,
        stockpiles=tuple(pile.with_cash(reclaimed_cash) for pile in problem.stockpiles),
        earlier=replace(problem.earlier, periods=problem.earlier.periods + first),
    )


def _entries(rows: GeneralRows, keep: Bools) -> GeneralRows:
    kept = np.flatnonzero(keep)
    return replace(
        rows,
        row=rows.row[kept],
        block=rows.block[kept],
        destination=rows.destination[kept],
        period=rows.period[kept],
        coefficient=rows.coefficient[kept],
    )
