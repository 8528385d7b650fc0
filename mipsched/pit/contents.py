"""What the blocks of a pit hold, each going to its best destination at the plan's prices."""

from dataclasses import dataclass, field, replace

import numpy as np

from mipsched.mine.plan.plan import METAL_PER_TONNE, Plan, Timing
from mipsched.mine.problem.economics import make_problem
from mipsched.mine.problem.problem import Problem, destination_values
from mipsched.mine.slopes.precedence import Precedence
from mipsched.pit.cases import Pace
from mipsched.pit.problem import PitProblem
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.schema import Schema


@dataclass(frozen=True, eq=False)
class Contents:
    """Arrays run over `blocks`. With realizations they hold expected amounts."""

    blocks: Ints
    value: Floats
    tonnes: Floats | None = None
    ore: Floats | None = None  # tonnes fed to a plant
    grade_tonnes: dict[str, Floats] = field(default_factory=dict)  # ore times its grade
    resources: dict[str, Floats] = field(default_factory=dict)  # MineLib's
    pace: Pace | None = None  # None without a discount rate and a capacity


def contents_of(pit_problem: PitProblem, chosen: Bools) -> Contents:
    blocks = np.flatnonzero(chosen)
    bare = Contents(blocks, pit_problem.values.restricted(chosen).at(1.0))
    if pit_problem.problem is not None:
        return _at_destinations(bare, pit_problem.problem, blocks)
    plan, deposit = pit_problem.plan, pit_problem.deposit
    if plan is None or deposit is None or deposit.tonnes is None or not len(blocks):
        return bare
    timed = _without_width(plan, plan.schedule) if plan.schedule else _in_one_period(plan)
    timed = timed.model_copy(update={"stockpiles": {}})  # a pit has no time in which to wait
    unordered = Precedence(np.zeros(len(blocks) + 1, np.int64), np.zeros(0, np.int32))
    inside = replace(deposit, block_of_row=None).restricted(chosen)
    problem = make_problem(timed, replace(inside, block_of_row=None), unordered)
    return _at_destinations(bare, problem, np.arange(len(blocks)))


def _without_width(plan: Plan, timing: Timing) -> Plan:
    """A pit's contents do not depend on it, and the pit may be narrower."""
    return plan.model_copy(update={"schedule": timing.model_copy(update={"min_width": None})})


def _in_one_period(plan: Plan) -> Plan:
    """A plan that has no schedule, given one with its mean prices and costs and no limits."""

    def averaged(table: Schema, *money: str, **limits: object) -> Schema:
        means = {key: float(np.mean(getattr(table, key) or 0.0)) for key in money}
        return table.model_copy(update=means | limits)

    grades = {name: averaged(grade, "price", "selling_cost") for name, grade in plan.grades.items()}
    plants = {
        name: averaged(plant, "cost", tonnes=None, grade={}, metal={})
        for name, plant in plan.destinations.items()
    }
    mine, timing = averaged(plan.mine, "cost", tonnes=None), Timing(periods=1, discount_rate=0)
    tables = {"grades": grades, "destinations": plants, "mine": mine, "schedule": timing}
    if plan.haulage and plan.trucks:
        tables["haulage"] = averaged(plan.haulage, "cost", "hours", truck_hours=None)
        tables["trucks"] = averaged(plan.trucks, count=None)
    return plan.model_copy(update=tables)


def _at_destinations(bare: Contents, problem: Problem, block: Ints) -> Contents:
    """Add to `bare` the amounts and the pace, with each block at its best destination."""
    destination = destination_values(problem)[block].argmax(axis=1)

    def sent(amount: Floats) -> Floats:
        return problem.expected(amount)[block, destination]

    amounts = {name: sent(amount) for name, amount in problem.quantities.items()}
    capacities = [
        limit
        for limit in problem.limits
        if limit.per is None and np.isfinite(limit.upper).any()
        if amounts[limit.quantity].min(initial=0) >= 0
    ]
    pace = None
    if capacities:
        pace = Pace(
            cash=np.array([sent(cash.amount) for cash in problem.cash]),
            rate=np.array([cash.rate for cash in problem.cash]),
            use=np.array([amounts[limit.quantity] for limit in capacities]),
            capacity=np.array([limit.upper for limit in capacities]),
            discount=problem.discount,
        )
    if (plan := problem.plan) is None:
        return replace(bare, resources=amounts, pace=pace)
    tonnes, plants = amounts["tonnes"], plan.destinations

    def fed(quantity: str) -> Floats:
        return np.sum([amounts[f"{name} {quantity}"] for name in plants], axis=0)

    ore = fed("tonnes") if plants else tonnes * (bare.value > 0)
    grade_tonnes = {}
    for element, grade in plan.grades.items():
        if plants:
            grade_tonnes[element] = fed(f"{element} metal") / METAL_PER_TONNE[grade.unit]
        elif problem.deposit is not None:
            grade_tonnes[element] = ore * problem.expected(problem.deposit.grades[element])[block]
    return replace(bare, tonnes=tonnes, ore=ore, grade_tonnes=grade_tonnes, pace=pace)
