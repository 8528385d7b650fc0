"""Faults of a plan that involve more than one key. Each is a (key, message) pair."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from mipsched.mine.plan.equipment_checks import equipment_faults, equipment_series
from mipsched.mine.plan.money_checks import costs_by_period, keys_beside_values, money_omissions
from mipsched.mine.plan.plan import WASTE, Plan, Range
from mipsched.mine.plan.stockpile_checks import stockpile_faults
from mipsched.support.errors import suggest
from mipsched.support.schema import MAX_CELLS, Faults, Series


def faults_between_keys(plan: Plan, is_whole: bool) -> Faults:
    """A plan is not whole if faulty keys were set aside. Their absence is no further fault."""
    if is_whole or "grades" in plan.model_fields_set:
        yield from conflicts(plan)
    if is_whole:
        yield from _omissions(plan)
        yield from money_omissions(plan)
        yield from stockpile_faults(plan)
        yield from equipment_faults(plan)


def conflicts(plan: Plan) -> Faults:
    """Keys that disagree with each other."""
    yield from _block_conflicts(plan)
    yield from _unknown_grades(plan)
    yield from _wrong_lengths(plan)
    yield from _realization_conflicts(plan)
    for key, limit in _ranges(plan):
        comparable = len({np.size(limit.min), np.size(limit.max)} - {1}) < 2
        if comparable and np.any(np.greater(limit.min, limit.max)):
            yield key, "min is above max."
        elif np.any(np.isposinf(limit.min)) or np.any(np.isneginf(limit.max)):
            yield key, "nothing can meet an infinite min or a max of -inf."
    for name in plan.destinations:
        if name in (WASTE, "mine") or not name.strip():
            yield f"destinations.{name}", "this name is reserved. Choose another."


def _omissions(plan: Plan) -> Faults:
    """Keys that other keys make necessary."""
    for key, limit in _ranges(plan):
        if not {"min", "max"} & limit.model_fields_set:
            yield key, "give min, max or both."
        for side, cost in (("min", "shortfall"), ("max", "surplus")):
            if cost in limit.model_fields_set and side not in limit.model_fields_set:
                yield f"{key}.{cost}", f"has no {side} to apply to. Add one."
    for name, grade in plan.grades.items():
        # No precious metal is this cheap by the tonne.
        by_default = grade.price is not None and "price_per" not in grade.model_fields_set
        if by_default and grade.unit in ("g/t", "oz/t") and 0 < np.max(grade.price or 0) < 1e5:
            yield f"grades.{name}.price_per", 'say what the price buys: "oz", "g", "kg" or "t".'
    if plan.blocks.value is not None:
        return
    if not plan.destinations:
        yield "blocks.value", "name a column of block values, or add [destinations.plant]."
        return
    for key, operation in plan.operations().items():
        if operation.cost is None:
            yield f"{key}.cost", "is missing. Give the cost of a tonne."
    for name, plant in plan.destinations.items():
        if "recovery" not in plant.model_fields_set and len(plan.destinations) > 1:
            remedy = "Check the destination's name, or write recovery = {} if it sells nothing."
            yield f"destinations.{name}.recovery", f"is missing. {remedy}"
        for element in plant.recovery:
            if element in plan.grades and plan.grades[element].price is None:
                yield f"grades.{element}.price", f"is missing, and '{name}' recovers {element}."
    if not any(plant.recovery for plant in plan.destinations.values()):
        example = next(iter(plan.grades), "cu")
        key = f"destinations.{next(iter(plan.destinations))}.recovery"
        yield key, f"is missing, so nothing is sold. Write recovery = {{ {example} = 0.9 }}."


def _ranges(plan: Plan) -> Iterator[tuple[str, Range]]:
    if plan.haulage and plan.haulage.truck_hours:
        yield "haulage.truck_hours", plan.haulage.truck_hours
    for key, operation in plan.operations().items():
        if operation.tonnes:
            yield f"{key}.tonnes", operation.tonnes
    for name, plant in plan.destinations.items():
        for kind, limits in (("grade", plant.grade), ("metal", plant.metal)):
            for element, limit in limits.items():
                yield f"destinations.{name}.{kind}.{element}", limit


def _block_conflicts(plan: Plan) -> Faults:
    blocks = plan.blocks
    if blocks.tonnes is not None:
        for key in ("density", "volume"):
            if getattr(blocks, key) is not None:
                yield f"blocks.{key}", "has no use beside blocks.tonnes. Keep one of them."
    if blocks.shape and math.prod(blocks.shape) > MAX_CELLS:
        yield "blocks.shape", f"at most {MAX_CELLS:,} cells are supported."
    if blocks.parcels and plan.realizations:
        yield "blocks.parcels", "cannot be combined with realizations. Use blocks.ore_fraction."
    if blocks.value is not None:
        priced = [f"grades.{name}.price" for name, grade in plan.grades.items() if grade.price]
        for key, operation in plan.operations().items():
            costs = ("cost", "cost_per_bench")
            priced += [f"{key}.{cost}" for cost in costs if getattr(operation, cost)]
        for key in priced + keys_beside_values(plan):
            yield key, "has no effect, since blocks.value gives the values. Remove one of them."


def _unknown_grades(plan: Plan) -> Faults:
    for name, plant in plan.destinations.items():
        for table in ("cutoff", "recovery", "contaminant_cost", "grade", "metal"):
            for element in getattr(plant, table):
                if element not in plan.grades:
                    remedy = suggest(element, plan.grades)
                    yield f"destinations.{name}.{table}.{element}", f"is not in [grades]. {remedy}"


def _wrong_lengths(plan: Plan) -> Faults:
    if plan.schedule is None:
        return
    lists: dict[str, Series | None] = {f"{k}.cost": op.cost for k, op in plan.operations().items()}
    lists |= costs_by_period(plan) | equipment_series(plan)
    for name, grade in plan.grades.items():
        lists[f"grades.{name}.price"] = grade.price
        lists[f"grades.{name}.selling_cost"] = grade.selling_cost
    for key, limit in _ranges(plan):
        lists |= {f"{key}.min": limit.min, f"{key}.max": limit.max}
    for name, pile in plan.stockpiles.items():
        lists[f"stockpiles.{name}.cost"] = pile.cost
        lists[f"stockpiles.{name}.capacity"] = pile.capacity
    periods = plan.schedule.periods
    for key, series in lists.items():
        if isinstance(series, tuple) and len(series) != periods:
            yield key, f"lists {len(series)} values for {periods} periods. Give one a period."


def _realization_conflicts(plan: Plan) -> Faults:
    first_count: dict[str, tuple[str, int]] = {}
    for name, grade in plan.grades.items():
        key = f"grades.{name}"
        seen = grade.realizations.labels if grade.realizations else ()
        held_out = grade.test_realizations.labels if grade.test_realizations else ()
        for kind, labels in (("realizations", seen), ("test_realizations", held_out)):
            if not labels:
                continue
            other, count = first_count.setdefault(kind, (name, len(labels)))
            if count != len(labels):
                yield f"{key}.{kind}", f"lists {len(labels)}, but {other} has {count}."
            if (commonest := Counter(labels).most_common(1)[0])[1] > 1:
                yield f"{key}.{kind}", f"lists '{commonest[0]}' twice. Use probabilities instead."
        folded = {label.casefold() for label in seen}
        if both := [label for label in held_out if label.casefold() in folded]:
            yield f"{key}.test_realizations", f"'{both[0]}' is in realizations too: not held out."
        if grade.probabilities is None:
            continue
        stated, total = len(grade.probabilities), math.fsum(grade.probabilities)
        if stated != len(seen):
            yield f"{key}.probabilities", f"lists {stated} values for {len(seen)} realizations."
        elif abs(total - 1) > 1e-6:
            yield f"{key}.probabilities", f"sum to {total:.8g}. They must sum to one."
        elif grade.probabilities != plan.probabilities:
            yield f"{key}.probabilities", "differ from another grade's. Give them once."
    if "test_realizations" in first_count:
        for name, grade in plan.grades.items():
            if grade.realizations and not grade.test_realizations:
                yield f"grades.{name}.test_realizations", "is missing, and another grade has them."
