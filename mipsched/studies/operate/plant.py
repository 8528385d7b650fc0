"""Each crusher's and blender's work beside what it can do."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mipsched.equipment.crushing import product_size
from mipsched.mine.plan.plant_settings import Crusher, Stage
from mipsched.studies.operate.shortfall import TOLERANCE, Shortfall
from mipsched.studies.operate.work import Work


def plant_table(work: Work) -> pd.DataFrame | None:
    """A stage that is timed by the load has no rate, so only a simulation can judge it."""
    parts = [
        _rows(work, name, kind, stage)
        for name, plant in work.plan.destinations.items()
        for kind, stage in (("blender", plant.blender), ("crusher", plant.crusher))
        if stage and not stage.minutes
    ]
    return pd.concat(parts, ignore_index=True) if parts else None


def _rows(work: Work, name: str, kind: str, stage: Stage) -> pd.DataFrame:
    tonnes, stated = work.feed[name], work.stated(stage)
    counts = np.ones(work.periods) if stated is None else stated
    hours = np.array([stage.capacity(*pair) for pair in zip(counts, work.hours, strict=True)])
    rate = stage.tonnes_an_hour or math.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        needed = np.where(tonnes > 0, tonnes / hours, 0.0)
    columns = {"period": np.arange(1, work.periods + 1), "destination": name, "machine": kind}
    columns |= {"tonnes": tonnes, "rate_needed": needed, "rate": rate, "load": needed / rate}
    if isinstance(stage, Crusher) and stage.energy and stage.work_index and stage.feed_mm:
        columns |= {"kwh_a_tonne": stage.energy, "power_needed": needed * stage.energy}
        if stage.power:
            spent = [stage.power / each if each else math.nan for each in needed]
            columns["finest_mm"] = [product_size(stage.work_index, stage.feed_mm, e) for e in spent]
    return pd.DataFrame(columns)


def plant_shortfalls(work: Work, table: pd.DataFrame) -> Iterator[Shortfall]:
    for row in table[table["load"] > 1 + TOLERANCE].to_dict("records"):
        key = f"destinations.{row['destination']}.{row['machine']}"
        stage, remedies = work.plan.machines()[key], []
        assert isinstance(stage, Stage)
        if stage.rate and stage.rate < row["rate_needed"]:
            remedies.append(f"rate to {np.ceil(row['rate_needed']):,.0f} t/h")
        if isinstance(stage, Crusher) and stage.power and stage.power < row["power_needed"]:
            remedies.append(f"power to {np.ceil(row['power_needed']):,.0f} kW")
        cause = f"it must take {row['rate_needed']:,.0f} t an hour, and can take {row['rate']:,.0f}"
        remedy = f"Raise the {' and the '.join(remedies)} in {key}, or its count, or feed it less."
        machine = f"{row['machine']} of {row['destination']}"
        yield Shortfall(row["period"], machine, row["load"], cause, remedy)
