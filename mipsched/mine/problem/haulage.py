"""Each block's truck cycle to each place, and the truck hours of a problem."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mipsched.equipment.hauling import Road, Trip, Truck, out_of_pit, over
from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.plan.haulage_settings import Haulage
from mipsched.mine.plan.plan import WASTE, Plan
from mipsched.mine.problem.problem import Limit
from mipsched.mine.problem.stockpile import Stream, stock_quantity
from mipsched.support.arrays import Floats
from mipsched.support.errors import InputError, located
from mipsched.support.schema import by_period

TRUCK_HOURS = "truck hours"
FLEET_HOURS = "fleet hours"  # the limit that `trucks.count` sets, if the plan has another too
_METRES_IN = {"m": 1.0, "ft": 0.3048}
_FARTHEST, _DEEPEST = 50_000, 3_000  # metres from an exit to the nearest block


class Standing(NamedTuple):
    """The minutes of a cycle in which a truck does not travel."""

    spot: float
    load: float
    dump: float
    delay: float


class Roads:
    """A plan's trucks on its roads. A place is waste, a plant or a stockpile."""

    def __init__(self, plan: Plan) -> None:
        assert plan.trucks is not None
        keys, trucks, shovels = plan.haulage or Haulage(), plan.trucks, plan.shovels
        self._plan, self._keys, self.payload = plan, keys, trucks.payload
        self._truck = Truck(
            payload=trucks.payload,
            empty=trucks.empty or math.nan,
            power=trucks.power,
            efficiency=trucks.efficiency,
            rimpull=trucks.rimpull,
            retarder=trucks.retarder,
            speeds=(trucks.speeds.loaded, trucks.speeds.empty) if trucks.speeds else None,
        )
        self._road = Road(
            ramp_grade=keys.ramp_grade,
            rolling_resistance=keys.rolling_resistance,
            speed_limit=keys.speed.max,
            downhill_limit=keys.speed.downhill,
            detour=keys.detour,
            bench_speed=keys.bench_speed,
        )
        minutes = trucks.minutes
        swings = trucks.payload / shovels.bucket * shovels.swing / 60 if shovels else 0.0
        load = swings if minutes.load is None else minutes.load
        self.standing = Standing(2 * minutes.spot, load, minutes.dump, minutes.delay)
        self.has_roads = not keys.cycle

    def _entry_for(self, place: str, table: Mapping[str, object]) -> str:
        pile = self._plan.stockpiles.get(place)
        return next((name for name in (place, *(pile.to if pile else ())) if name in table), "all")

    def route(self, place: str) -> Trip:
        legs = self._keys.routes.get(self._entry_for(place, self._keys.routes), ())
        with located(f"{self._plan.source}: haulage.routes.{place}"):
            return over(self._truck, self._road, legs)

    def in_pit(self, distance: Floats, rise: Floats) -> Trip:
        with located(f"{self._plan.source}: haulage.ramp_grade"):
            return out_of_pit(self._truck, self._road, distance, rise)

    def from_blocks(self, deposit: Deposit) -> Trip:
        """[block]: from its floor to the quickest exit."""
        floors = deposit.centres() - [0, 0, deposit.size[2] / 2]
        trips, metres = [], _METRES_IN[self._keys.length_unit]
        for ramp in map(np.array, self._keys.ramps or [[point] for point in self._keys.exit]):
            distance, rise = _by_way_of(ramp, floors) * metres
            if len(rise) and (distance.min() > _FARTHEST or np.abs(rise).min() > _DEEPEST):
                raise InputError(
                    f"{self._plan.source}: haulage.exit: {ramp[-1].tolist()} is far from every "
                    f"block, such as that at {floors[-1].round().tolist()}. Use their coordinates."
                )
            trips.append(self.in_pit(distance, rise))
        quickest = np.argmin([trip.loaded + trip.empty for trip in trips], axis=0)
        return Trip(*np.take_along_axis(np.array(trips), quickest[None, None], axis=0)[0])

    def given_cycle(self, place: str, deposit: Deposit | None = None) -> Floats | float:
        """The minutes that `haulage.cycle` gives."""
        given = self._keys.cycle[self._entry_for(place, self._keys.cycle)]
        if isinstance(given, str):
            assert deposit is not None
            return deposit.columns[given]
        return given

    def hours_a_tonne(self, deposit: Deposit, places: list[str]) -> dict[str, Floats]:
        """[block], for each place."""
        if self.has_roads:
            in_pit = self.from_blocks(deposit)
            trips = (in_pit.plus(self.route(place)) for place in places)
            cycles = [sum(self.standing) + trip.loaded + trip.empty for trip in trips]
        else:
            cycles = [self.given_cycle(name, deposit) + np.zeros(deposit.blocks) for name in places]
        return {p: minutes / 60 / self.payload for p, minutes in zip(places, cycles, strict=True)}


def _by_way_of(ramp: Floats, floors: Floats) -> Floats:
    """[distance or rise, block] to a ramp's top. A truck joins it at its own elevation."""
    along = np.append(0.0, np.linalg.norm(np.diff(ramp[:, :2], axis=0), axis=1).cumsum())
    height = ramp[:, 2] + 1e-9 * np.arange(len(ramp))  # it rises even where it is level
    joined = np.interp(floors[:, 2], height, along)
    east, north = (np.interp(joined, along, ramp[:, axis]) - floors[:, axis] for axis in (0, 1))
    return np.array([np.hypot(east, north) + along[-1] - joined, ramp[-1, 2] - floors[:, 2]])


def charges_for_hauls(plan: Plan) -> bool:
    return bool(plan.haulage and plan.trucks and np.any(plan.haulage.cost))


def waste_haul_cost(plan: Plan, deposit: Deposit) -> Floats | float:
    """[block]: that of taking it to waste, at the mean cost of an hour."""
    if not (plan.haulage and charges_for_hauls(plan)):
        return 0.0
    if deposit.tonnes is None:
        raise InputError(f"{plan.source}: haulage.cost needs tonnes. Set blocks.tonnes or density.")
    hours = deposit.tonnes * Roads(plan).hours_a_tonne(deposit, [WASTE])[WASTE]
    return hours * np.mean(plan.haulage.cost)


def longer_haul(plan: Plan, deposit: Deposit, plant: str) -> Stream | None:
    """The cost of taking a tonne of each block to the plant and not to waste, as negative money."""
    if not (plan.haulage and charges_for_hauls(plan)):
        return None
    hours = Roads(plan).hours_a_tonne(deposit, [WASTE, plant])
    return hours[plant] - hours[WASTE], -np.asarray(plan.haulage.cost)


def tonnes_hauled(plan: Plan, quantities: Mapping[str, Floats]) -> dict[str, Floats]:
    """To each place, shaped as the quantities are. Rock counts as it lay in the ground."""
    delivered = plan.mine.recovery * (1 + plan.mine.dilution) or 1.0
    hauled = {name: quantities[f"{name} tonnes"] / delivered for name in plan.destinations}
    hauled |= {name: quantities[stock_quantity(name)] / delivered for name in plan.stockpiles}
    rest = quantities["tonnes"] - sum(hauled.values())
    return {WASTE: np.where(rest > 1e-9 * quantities["tonnes"], rest, 0.0)} | hauled


def truck_hours(plan: Plan, deposit: Deposit, quantities: Mapping[str, Floats]) -> Floats:
    hauled = tonnes_hauled(plan, quantities)
    hours = Roads(plan).hours_a_tonne(deposit, list(hauled))
    return np.asarray(sum(tonnes * hours[place][:, None] for place, tonnes in hauled.items()))


def haulage_limits(plan: Plan, periods: int) -> Iterator[Limit]:
    haulage, trucks = plan.haulage, plan.trucks
    if not (haulage and trucks):
        return
    if stated := haulage.truck_hours:
        sides = by_period(stated.min, periods), by_period(stated.max, periods)
        yield Limit(
            TRUCK_HOURS,
            TRUCK_HOURS,
            *sides,
            shortfall=stated.shortfall,
            surplus=stated.surplus,
            key="haulage.truck_hours",
        )
    if trucks.count is not None:
        pairs = zip(
            by_period(trucks.count, periods), by_period(haulage.hours, periods), strict=True
        )
        most = np.array([trucks.capacity(count, hours) for count, hours in pairs])
        name = FLEET_HOURS if stated else TRUCK_HOURS
        yield Limit(name, TRUCK_HOURS, np.full(periods, -np.inf), most, key="trucks.count")
