"""The trucks and the shovels: their cycles, their hours, and how many to own."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mipsched.equipment.queueing import queue
from mipsched.equipment.reliability import to_own
from mipsched.mine.plan.machine_settings import Machine
from mipsched.mine.problem.haulage import Roads
from mipsched.studies.operate.shortfall import TOLERANCE, Shortfall
from mipsched.studies.operate.work import Work
from mipsched.support.arrays import Floats
from mipsched.support.errors import InputError
from mipsched.support.schema import by_period

_MOST_MACHINES = 5000


def litres_of(work: Work) -> pd.Series:
    """For each lot. NaN where the truck's mass or its road is not known."""
    trucks, lots = work.plan.trucks, work.lots
    assert trucks is not None
    idling = sum(Roads(work.plan).standing) / 60 * trucks.idle_fuel
    return (
        lots["tonnes"] / trucks.payload * (lots["work"] / trucks.efficiency * trucks.fuel + idling)
    )


def haul_table(work: Work) -> pd.DataFrame:
    """For each period and destination, the mean cycle in minutes, by its parts."""
    roads, lots = Roads(work.plan), work.lots
    loads = lots["tonnes"] / roads.payload
    means = {"metres": "length", "haul": "loaded", "return": "empty", "cycle": "cycle"}
    sums = lots[["period", "destination", "tonnes"]].assign(
        loads=loads,
        litres=litres_of(work),
        **{new: loads * lots[old] for new, old in means.items()},
    )
    table = sums.groupby(["period", "destination"], as_index=False).sum(min_count=1)
    table["truck_hours"] = table["cycle"] / 60
    table[list(means)] = table[list(means)].div(table["loads"], axis=0)
    standing = {k: v if roads.has_roads else np.nan for k, v in roads.standing._asdict().items()}
    parts = ["spot", "load", "haul", "dump", "return", "delay", "cycle"]
    order = ["period", "destination", "tonnes", "loads", "metres", *parts, "truck_hours", "litres"]
    return table.assign(period=table["period"] + 1, **standing)[order]


def fleet_table(work: Work, confidence: float) -> pd.DataFrame:
    plan, tonnes = work.plan, work.total(work.lots["tonnes"])
    table = pd.DataFrame({"period": np.arange(1, work.periods + 1), "tonnes": tonnes})
    if plan.trucks:
        roads = Roads(plan)
        hours = work.total(work.lots["tonnes"] * work.lots["cycle"]) / roads.payload / 60
        table = table.assign(**_sized(work, "truck", plan.trucks, hours, confidence))
    if plan.shovels:
        minutes_a_tonne = plan.shovels.swing / 60 / plan.shovels.bucket
        if plan.trucks:
            minutes_a_tonne = roads.standing.load / roads.payload
        hours = tonnes * minutes_a_tonne / 60
        table = table.assign(**_sized(work, "shovel", plan.shovels, hours, confidence))
    if plan.trucks and plan.shovels and roads.standing.load:
        queues = [_queueing(work, row) for row in table.to_dict("records")]
        table = table.join(
            pd.DataFrame(queues, columns=["match_factor", "queue_wait", "queue_loss"])
        )
    return table


def _sized(work: Work, name: str, machine: Machine, hours: Floats, confidence: float) -> dict:
    each = np.array([machine.working_hours(period) for period in work.hours])
    working = np.ceil(hours / np.maximum(each, 1e-12) * (1 - TOLERANCE))
    if working.max() / min(machine.availabilities) > _MOST_MACHINES:
        raise InputError(
            f"{work.plan.source}: period {working.argmax() + 1} would need over {_MOST_MACHINES:,} "
            f"{name}s. Check haulage.hours, {name}s.failures, and the units of the tonnes."
        )
    owned = [to_own(int(count), machine.availabilities, confidence) for count in working]
    columns = {f"{name}_hours": hours, f"{name}s_working": working.astype(int), f"{name}s": owned}
    if (stated := work.stated(machine)) is not None:
        columns[f"{name}s_stated"] = stated.astype(int)
        capacity = np.array(
            [machine.capacity(*pair) for pair in zip(stated, work.hours, strict=True)]
        )
        with np.errstate(divide="ignore"):
            columns[f"{name}_load"] = np.divide(hours, capacity, out=0 * hours, where=hours > 0)
    return columns


def _times(work: Work, row: dict) -> tuple[float, float]:
    """A period's mean minutes of loading, and of the rest of a cycle but its delay."""
    roads = Roads(work.plan)
    cycle = 60 * row["truck_hours"] * roads.payload / row["tonnes"]
    return roads.standing.load, max(cycle - roads.standing.load - roads.standing.delay, 1e-3)


def _queueing(work: Work, row: dict) -> tuple[float, float, float]:
    """The match factor; and with exponential times, the wait and the share of output lost."""
    if not row["tonnes"]:
        return math.nan, math.nan, math.nan
    trucks, shovels = row["trucks_working"], row["shovels_working"]
    solved = queue(trucks, shovels, *_times(work, row))
    match_factor = trucks * row["shovel_hours"] / (shovels * row["truck_hours"])
    return match_factor, solved.wait, 1 - solved.loads / solved.fixed_loads


def matching_table(work: Work, fleet: pd.DataFrame) -> pd.DataFrame:
    """Tonnes an hour against the number of trucks at work, in the period with most truck hours."""
    row = fleet.to_dict("records")[int(fleet["truck_hours"].argmax())]
    (load, away), shovels, payload = (
        _times(work, row),
        row["shovels_working"],
        Roads(work.plan).payload,
    )
    most = min(1.6 * max(shovels * (load + away) / load, row["trucks_working"]), _MOST_MACHINES)
    counts = np.unique(np.linspace(1, math.ceil(most) + 1, 40).astype(int))
    solved = [queue(int(count), shovels, load, away) for count in counts]
    assert work.plan.trucks is not None
    hours = work.plan.trucks.working_hours(work.hours[row["period"] - 1])
    columns = {"period": row["period"], "trucks": counts, "needed": row["tonnes"] / hours}
    columns["fixed_times"] = [payload * each.fixed_loads for each in solved]
    return pd.DataFrame(columns | {"exponential_times": [payload * each.loads for each in solved]})


def fleet_shortfalls(work: Work, fleet: pd.DataFrame) -> Iterator[Shortfall]:
    """A fleet falls short if its mean hours do, which is the limit that `solve` keeps."""
    haulage = work.plan.haulage
    limit = haulage.truck_hours if haulage else None
    most = by_period(limit.max if limit and math.isinf(limit.surplus) else math.inf, work.periods)
    for row in fleet.to_dict("records"):
        period = row["period"]
        for name in ("truck", "shovel"):
            if (load := row.get(f"{name}_load", 0)) > 1 + TOLERANCE:
                hours, count = row[f"{name}_hours"], row[f"{name}s_stated"]
                cause = (
                    f"{hours:,.0f} hours are needed, and {count} {name}(s) give {hours / load:,.0f}"
                )
                enough = max(row[f"{name}s"], count + 1)
                remedy = f"Raise {name}s.count to {enough}, or move less."
                yield Shortfall(period, f"{name}s", load, cause, remedy)
        if (hours := row.get("truck_hours", 0)) > (allowed := most[period - 1]) * (1 + TOLERANCE):
            cause = f"{hours:,.0f} hours are needed, and haulage.truck_hours allows {allowed:,.0f}"
            remedy = "Raise that limit, or solve again with this plan, which then keeps it."
            yield Shortfall(period, "trucks", hours / max(allowed, 1e-9), cause, remedy)
