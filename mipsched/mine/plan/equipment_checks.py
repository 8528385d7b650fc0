"""Faults of a plan's equipment that involve more than one key."""

from mipsched.equipment import units
from mipsched.mine.plan.haulage_settings import Haulage
from mipsched.mine.plan.plan import WASTE, Plan
from mipsched.support.errors import suggest
from mipsched.support.schema import Faults, Series


def equipment_series(plan: Plan) -> dict[str, Series | None]:
    """The keys that may list a value for each period."""
    series: dict[str, Series | None] = {f"{k}.count": m.count for k, m in plan.machines().items()}
    if plan.haulage:
        series |= {"haulage.hours": plan.haulage.hours, "haulage.cost": plan.haulage.cost}
    return series


def equipment_faults(plan: Plan, has_blocks: bool = True) -> Faults:
    """Without blocks, the plan's movements say how far each haul is, and where it goes."""
    haulage, trucks = plan.haulage or Haulage(), plan.trucks
    has_way_out = haulage.exit or haulage.ramps or haulage.design
    if has_blocks and trucks and not (has_way_out or haulage.cycle):
        yield "haulage.exit", "is missing. Give the point where trucks leave the pit, as [x, y, z]."
    if has_blocks and plan.haulage and not trucks:
        yield "trucks", "is missing, and [haulage] needs it. Give at least the payload."
    if haulage.cycle and (has_way_out or haulage.routes):
        yield "haulage.cycle", "gives whole cycles, so exit and routes have no use. Keep one way."
    if not has_blocks and haulage.columns():
        yield "haulage.cycle", "there are no blocks to have a column. Give numbers."
    yield from _of_places(plan, haulage, has_blocks)
    travels = not haulage.cycle and (has_blocks or plan.movements)
    if trucks and travels and not trucks.speeds:
        if not (trucks.power or trucks.rimpull):
            yield "trucks.power", "is missing. Give it in kW, or give rimpull or speeds."
        elif not trucks.empty:
            yield "trucks.empty", "is missing. Give the empty truck's tonnes."
    if shovels := plan.shovels:
        if trucks and shovels.bucket > trucks.payload:
            yield "shovels.bucket", "holds more than trucks.payload. Give both in tonnes."
        if shovels.blasting_cost is not None and not (shovels.dig_energy or shovels.cut):
            yield "shovels.blasting_cost", "has nothing to be set against. Add dig_energy or cut."
        for name, motor in (("hoist", shovels.hoist), ("crowd", shovels.crowd)):
            if motor and not (motor.force or shovels.cut):
                yield f"shovels.{name}.force", "is missing. Give it in kN, or add shovels.cut."
    for name, span in (("diesel", units.DIESEL_CO2), ("electricity", units.GRID_CO2)):
        if (co2 := getattr(plan.energy, name).co2) and not span.holds(co2.mean):
            yield f"energy.{name}.co2", f"{span.remedy} (got {co2.mean:g})."
    for name, plant in plan.destinations.items():
        floors = [pile.above for pile in plant.surge_piles]
        stated = [floor for floor in floors[:-1] if floor is not None]
        if floors and [*sorted(set(stated), reverse=True), None] != floors:
            remedy = "Give each but the last an `above`, from the highest grade down."
            yield f"destinations.{name}.surge_piles", f"a load must fit exactly one. {remedy}"
        if plant.conveyor and not (plant.conveyor.length or haulage.routes.get(name)):
            yield f"destinations.{name}.conveyor.length", "is missing, and there is no route."


def _of_places(plan: Plan, haulage: Haulage, has_blocks: bool) -> Faults:
    needed = [WASTE, *plan.destinations]
    known = [*needed, *plan.stockpiles]
    if not has_blocks:
        needed = [movement.destination for movement in plan.movements]
        if not (haulage.routes or haulage.cycle):  # or else those say which places there are
            for number, name in enumerate(needed):
                if name not in known and plan.destinations:
                    remedy = suggest(name, known)
                    yield f"movements[{number}].destination", f"there is no '{name}'. {remedy}"
        known += needed
    for key, places in (("routes", haulage.routes), ("cycle", haulage.cycle)):
        strays = [name for name in places if name not in known and (key, name) != ("cycle", "all")]
        for name in strays:
            yield f"haulage.{key}.{name}", f"is no destination. {suggest(name, known)}"
        if places and not strays and "all" not in places:
            for name in dict.fromkeys(needed).keys() - places.keys():
                remedy = (
                    "Give its legs, or [] if it is at the exit." if key == "routes" else "Add it."
                )
                yield f"haulage.{key}.{name}", f"is missing. {remedy}"
