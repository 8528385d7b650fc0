"""Diesel, electricity, their cost and their emissions; and blasting and conveyors as choices."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mipsched.equipment import emissions
from mipsched.equipment.conveying import conveyor
from mipsched.equipment.digging import dig, energy_saved
from mipsched.equipment.units import KJ_IN_A_KWH
from mipsched.mine.plan.haulage_settings import Shovels
from mipsched.mine.plan.plan import Plan
from mipsched.mine.plan.plant_settings import Conveyor, Energy, Gases
from mipsched.mine.problem.haulage import Roads
from mipsched.results.record import Facts
from mipsched.studies.operate.fleet import litres_of
from mipsched.studies.operate.work import Work
from mipsched.support.arrays import Floats

PLANNED = "planned"  # the option of the rows that add up to the mine's totals


class _Use(NamedTuple):
    activity: str
    option: str
    amount: Floats  # [period]: litres or kWh
    is_diesel: bool
    other_cost: Floats | float = 0.0


def blasting_of(plan: Plan) -> Facts | None:
    """Whether to blast, and why. Energies are in kJ a tonne, and costs for a tonne."""
    if not (shovels := plan.shovels) or not (shovels.dig_energy or shovels.cut):
        return None
    force = math.nan
    if shovels.cut:
        ground = shovels.cut.model_dump(exclude={"blasted_cohesion"})
        force, in_situ, _ = dig(**ground)
        blasted = dig(**ground | {"cohesion": shovels.cut.blasted_cohesion}).energy
    if shovels.dig_energy:
        in_situ, blasted = shovels.dig_energy.in_situ, shovels.dig_energy.blasted
    saved, price = energy_saved(in_situ, blasted, shovels.efficiency), plan.energy.electricity.price
    cost = shovels.blasting_cost
    extra = None if cost is None or price is None else cost - price * saved
    overloaded = list(_overloaded(shovels, force))
    return {
        "blast": bool(overloaded) or (None if extra is None else extra < 0),
        "overloaded": overloaded,
        "in_situ": in_situ,
        "blasted": blasted,
        "extra_cost": extra,
        "break_even_cost": None if price is None else price * saved,
        "break_even_price": cost / saved if cost is not None and saved > 0 else None,
    }


def _overloaded(shovels: Shovels, force: float) -> Iterator[str]:
    for name, motor in (("hoist", shovels.hoist), ("crowd", shovels.crowd)):
        if (
            motor
            and (power := (motor.force or force) * motor.speed / motor.efficiency) > motor.power
        ):
            yield f"the {name} would need {power:,.0f} kW, and has {motor.power:,.0f}"


def energy_table(work: Work, blasting: Facts | None) -> pd.DataFrame | None:
    """Emissions are in kg. A blank means that the plan does not give the factor or the price."""
    parts = [_rows(use, work.plan.energy) for use in _uses(work, blasting)]
    return pd.concat(parts, ignore_index=True) if parts else None


def _uses(work: Work, blasting: Facts | None) -> Iterator[_Use]:
    plan, tonnes = work.plan, work.total(work.lots["tonnes"])
    if plan.trucks and not (litres := litres_of(work)).isna().any():
        yield _Use("trucks", PLANNED, work.total(litres), is_diesel=True)
    if blasting and plan.shovels:
        kwh = tonnes / KJ_IN_A_KWH / plan.shovels.efficiency
        cost = plan.shovels.blasting_cost
        in_situ = _Use("digging", "in situ", kwh * blasting["in_situ"], False)
        spent = tonnes * (math.nan if cost is None else cost)
        blasted = _Use("digging", "blasted", kwh * blasting["blasted"], False, spent)
        yield (blasted if blasting["blast"] else in_situ)._replace(option=PLANNED)
        yield from (in_situ, blasted)
    for name, plant in plan.destinations.items():
        if plant.crusher and plant.crusher.energy:
            yield _Use(
                f"crushing at {name}", PLANNED, work.feed[name] * plant.crusher.energy, False
            )
        if plant.conveyor:
            yield from _truck_or_belt(work, name, plant.conveyor)


def _truck_or_belt(work: Work, name: str, belt: Conveyor) -> Iterator[_Use]:
    """Over the route from the pit's exit. Trucks work the pit either way."""
    plan, lots, activity = work.plan, work.lots, f"route to {name}"
    tonnes = work.total(lots["tonnes"][lots["destination"] == name])
    legs = np.reshape(plan.haulage.routes.get(name, ()) if plan.haulage else (), (-1, 2))
    if (trucks := plan.trucks) and trucks.empty and len(legs):
        litres = Roads(plan).route(name).work / trucks.efficiency * trucks.fuel
        yield _Use(activity, "trucks", tonnes / trucks.payload * litres, is_diesel=True)
    length = belt.length or float(legs[:, 0].sum())
    lift = legs[:, 0] @ np.sin(np.arctan(legs[:, 1])) if belt.lift is None else belt.lift
    others = belt.model_dump(exclude={"length", "lift", "rate"})
    kwh = [
        moved * conveyor(belt.rate or moved / hours, length, lift, **others).energy if moved else 0
        for moved, hours in zip(tonnes, work.hours, strict=True)
    ]
    yield _Use(activity, "conveyor", np.array(kwh, float), is_diesel=False)


def _rows(use: _Use, energy: Energy) -> pd.DataFrame:
    supply, amount = energy.diesel if use.is_diesel else energy.electricity, use.amount

    def of_one(gases: Gases, seed: int, **usual: float) -> emissions.Footprint:
        given = {name: getattr(gases, name) for name in Gases.model_fields}
        factors = usual | {name: (f.mean, f.deviation) for name, f in given.items() if f}
        potentials = {"methane": energy.methane, "nitrous_oxide": energy.nitrous_oxide}
        return emissions.footprint(**factors, **potentials, seed=seed)  # type: ignore[arg-type]

    own = of_one(supply, 0, co2=emissions.DIESEL_CO2 if use.is_diesel else 0.0)
    upstream = of_one(supply.upstream, 1)
    emitting = amount * (1.0 if use.is_diesel or supply.co2 else math.nan)
    low, high = np.quantile(own.warming_draws + upstream.warming_draws, [0.1, 0.9])
    columns = {
        "period": np.arange(1, len(amount) + 1),
        "activity": use.activity,
        "option": use.option,
        "litres": amount * use.is_diesel,
        "kwh": amount * (not use.is_diesel),
        "cost": amount * (math.nan if supply.price is None else supply.price) + use.other_cost,
        "co2e_direct": emitting * own.warming * use.is_diesel,
        "co2e_electricity": emitting * own.warming * (not use.is_diesel),
        "co2e_upstream": emitting * upstream.warming,
        "co2e": emitting * (own.warming + upstream.warming),
        "co2e_p10": emitting * low,
        "co2e_p90": emitting * high,
        "so2e": emitting * (own.acidification + upstream.acidification),
    }
    return pd.DataFrame(columns)
