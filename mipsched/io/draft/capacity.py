"""Capacities for a draft plan."""

import math

from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.plan.plan import Plan
from mipsched.mine.problem.treatment import treatment


def rounded_up(amount: float) -> float:
    """To two significant digits."""
    step = 10.0 ** (math.floor(math.log10(amount)) - 1)
    return math.ceil(amount / step) * step


def capacities(plan: Plan, pit: Deposit, periods: int) -> dict[str, float]:
    """Tonnes a period that would work through the `pit`, by the key of the mine or a plant."""
    assert pit.tonnes is not None
    amounts = {"mine": pit.tonnes}
    for name in plan.destinations:
        plant = treatment(plan, pit, name)
        amounts[f"destinations.{name}"] = plant.feed[0] * (plant.gain().mean(axis=0) > 0)
    return {
        key: rounded_up(max(1.15 * tonnes.sum() / periods, tonnes.max(), 1e-6))
        for key, tonnes in amounts.items()
    }
