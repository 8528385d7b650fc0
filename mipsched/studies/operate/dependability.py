"""The table of reliability: each machine, each fleet, and the fleets in series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mipsched.equipment.failures import SIGNIFICANT_TREND, fit_failures
from mipsched.equipment.reliability import fleet_of, k_out_of_n
from mipsched.mine.plan.haulage_settings import Haulage
from mipsched.mine.plan.machine_settings import Fleet, Machine
from mipsched.mine.plan.plan import Plan
from mipsched.results.record import Facts


def reliability_table(plan: Plan, fleet: pd.DataFrame | None) -> pd.DataFrame | None:
    """Availability counts repairs. Reliability is the chance of no stop in `haulage.mission`."""
    mission, rows, systems = (plan.haulage or Haulage()).mission, [], []
    for key, machine in plan.machines().items():
        name = key.removeprefix("destinations.").replace(".", " ")
        if units := list(_units(name, machine, mission)):
            needed, count = _needed_and_owned(key, machine, len(units), fleet)
            system: Facts = {"machine": name, "unit": f"{needed} of {count}"}
            for chance in ("availability", "reliability"):
                system[chance] = k_out_of_n(needed, fleet_of(count, [u[chance] for u in units]))
            rows += [*units, system]
            systems.append(system)
    if len(systems) > 1:
        chances = {c: np.prod([s[c] for s in systems]) for c in ("availability", "reliability")}
        rows.append({"machine": "all", "unit": "in series"} | chances)
    return pd.DataFrame(rows).fillna({"between_failures": ""}) if rows else None


def _units(name: str, machine: Machine, mission: float) -> Iterator[Facts]:
    for unit, (up, down) in machine.failures.by_unit().items() if machine.failures else ():
        lifetime = up.lifetime
        yield {
            "machine": name,
            "unit": unit,
            "mtbf": up.average,
            "mttr": down.average,
            "availability": up.average / (up.average + down.average),
            "reliability": lifetime.survival(mission),
            "between_failures": str(lifetime),
            "trend": fit_failures(up.observed, "exponential").trend if up.observed else np.nan,
        }


def _needed_and_owned(
    key: str, machine: Machine, units: int, fleet: pd.DataFrame | None
) -> tuple[int, int]:
    """In the busiest period, unless the plan says."""
    needed, count, period = None, units, None
    if fleet is not None and key in fleet:
        period = int(fleet[f"{key}_working"].argmax())
        needed, count = int(fleet[f"{key}_working"][period]), int(fleet[key][period])
    if machine.count is not None:
        counts = np.atleast_1d(machine.count)
        count = int(counts.max() if period is None else counts[period % len(counts)])
    if isinstance(machine, Fleet) and machine.needed:
        needed = machine.needed
    return count if needed is None else needed, count


def trend_notes(table: pd.DataFrame) -> Iterator[str]:
    for row in table[table["trend"].abs() > SIGNIFICANT_TREND].to_dict("records"):
        yield (
            f"{row['machine']}, {row['unit']}: failures are getting "
            f"{'more' if row['trend'] > 0 else 'less'} frequent (Laplace's statistic is "
            f"{row['trend']:.3f}), so the fitted distribution may not hold from now on."
        )
