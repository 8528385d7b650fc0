"""measures.csv: each tonnage and grade in each period, beside its limits."""

import math

import numpy as np
import pandas as pd

from mipsched.mine.checker.check import Check
from mipsched.mine.plan.plan import METAL_PER_TONNE
from mipsched.mine.problem.haulage import FLEET_HOURS
from mipsched.mine.problem.problem import Limit
from mipsched.support.arrays import Floats

MONEY = "currency units"  # a plan does not say which
# The columns of text in measures.csv, and in duals.csv.
MEASURE_TEXT, DUAL_TEXT = ("measure", "kind", "unit"), ("limit", "side", "per")

Bound = Floats | float


def measure(
    name: str, kind: str, unit: str, level: Floats, cases: Floats, lower: Bound, upper: Bound
) -> pd.DataFrame:
    """`level` is the mean by period of `cases`, which is [scenario, period]."""
    columns = {"measure": name, "kind": kind, "unit": unit, "period": np.arange(len(level)) + 1}
    columns |= {"level": level, "lowest": np.fmin.reduce(cases), "highest": np.fmax.reduce(cases)}
    finite = {
        side: np.where(np.isinf(at), np.nan, at) for side, at in (("min", lower), ("max", upper))
    }
    return pd.DataFrame(columns | finite)


def head_grades(checked: Check, plant: str, element: str) -> Floats:
    """[scenario or 1, period], in the plan's unit. NaN where the plant is not fed."""
    plan, unbounded = checked.problem.plan, np.full(checked.problem.periods, np.inf)
    assert plan is not None
    names = f"{plant} {element} grade", f"{plant} {element} metal"
    scale = 1 / METAL_PER_TONNE[plan.grades[element].unit]
    return checked.level(Limit(*names, -unbounded, unbounded, f"{plant} tonnes", scale))


def measures_of(checked: Check) -> pd.DataFrame:
    """Every total and head grade, limited or not, and the benches worked if they are limited."""
    problem, plan, tables = checked.problem, checked.problem.plan, []
    limits = {limit.name: limit for limit in problem.limits}

    def add(name: str, kind: str, unit: str, level: Floats, cases: Floats) -> None:
        limit = limits.get(name)
        bounds = (limit.lower, limit.upper) if limit else (math.inf, math.inf)
        tables.append(measure(name, kind, unit, level, cases, *bounds))

    for name, total in checked.totals.items():
        kind = name.rpartition(" ")[2] if plan else "resource"
        kind = "stock" if any(name == pile.quantity for pile in problem.stockpiles) else kind
        name = "mine tonnes" if name == "tonnes" else name
        unit = "h" if kind == "hours" else "t" if plan else ""
        add(name, kind, unit, problem.expected(total), total)
        if kind == "hours" and FLEET_HOURS in limits:
            add(FLEET_HOURS, kind, unit, problem.expected(total), total)
    for stock in checked.stocks:
        for kind, tonnes in (("piled", stock.tonnes_in), ("reclaimed", stock.tonnes_out)):
            add(f"{stock.pile.name} {kind}", kind, "t", problem.expected(tonnes), tonnes)
    for plant in plan.destinations if plan else ():
        for element, grade in plan.grades.items() if plan else ():
            cases = head_grades(checked, plant, element)
            metal = problem.expected(checked.totals[f"{plant} {element} metal"])
            fed = problem.expected(checked.totals[f"{plant} tonnes"])
            fed = np.where(np.isnan(cases).all(axis=0) | (fed <= 0), np.nan, fed)
            level = metal / fed / METAL_PER_TONNE[grade.unit]
            add(f"{plant} {element} grade", "grade", grade.unit, level, cases)
    if problem.max_active_benches is not None and checked.active_benches is not None:
        worked, most = np.array(checked.active_benches, float), problem.max_active_benches
        tables.append(measure("active benches", "count", "", worked, worked[None], -math.inf, most))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
