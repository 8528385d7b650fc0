"""From a plan and a deposit to block values, and to the problem that is scheduled."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypedDict

import numpy as np

from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.blocks.windows import window_of
from mipsched.mine.plan.plan import METAL_PER_TONNE, WASTE, Plan, Range, Timing
from mipsched.mine.plan.stockpile_settings import Pile
from mipsched.mine.problem.fixed_costs import fixed_costs_of, outlays_of
from mipsched.mine.problem.haulage import (
    TRUCK_HOURS,
    charges_for_hauls,
    haulage_limits,
    truck_hours,
    waste_haul_cost,
)
from mipsched.mine.problem.piling import Piling, arriving_at, piling
from mipsched.mine.problem.problem import Cash, Limit, Problem, Stages, expected
from mipsched.mine.problem.stockpile import Stockpile, Stream, stock_quantity
from mipsched.mine.problem.treatment import Treatment, cost_streams, merged, total, treatment
from mipsched.mine.slopes.precedence import Precedence
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.errors import InputError, suggest
from mipsched.support.machine import require_memory
from mipsched.support.schema import by_period


def block_values(plan: Plan, deposit: Deposit, revenue_factor: float = 1.0) -> Floats:
    """Each block's expected, undiscounted value at its best destination.

    Prices and costs that vary by period count at their mean. `revenue_factor` scales prices, or
    the positive entries of a column of values.
    """
    if deposit.value is not None:
        values = deposit.value
        if revenue_factor != 1:
            values = np.where(values > 0, revenue_factor * values, values)
        return values - _given_haul_cost(plan, deposit) if charges_for_hauls(plan) else values
    assert deposit.tonnes is not None
    probabilities = probabilities_of(plan, _scenarios(deposit))
    plants = treatments(plan, deposit, revenue_factor)
    gain = np.zeros(deposit.blocks)
    if _sent_by_realization(plan):
        for name, sent in _best_plants(plants).items():
            gain += expected(plants[name].gain() * sent, probabilities)
    else:
        for plant in plants.values():
            np.maximum(gain, expected(plant.gain(), probabilities), out=gain)
    gain -= waste_haul_cost(plan, deposit)
    return gain + total(list(cost_streams(plan.mine, deposit.tonnes, deposit)))


def _given_haul_cost(plan: Plan, deposit: Deposit) -> Floats:
    """Of blocks whose values are given, and so settle where they go."""
    cost = np.asarray(waste_haul_cost(plan, deposit))
    plants, chances = treatments(plan, deposit), probabilities_of(plan, _scenarios(deposit))
    for name, sent in _best_plants(plants, deposit.value).items():
        if haul := plants[name].haul:
            cost = cost - expected(total([haul]) * sent, chances)
    return cost


def treatments(plan: Plan, deposit: Deposit, revenue_factor: float = 1.0) -> dict[str, Treatment]:
    """What each plant would make of each block, before choosing among them."""
    return {name: treatment(plan, deposit, name, revenue_factor) for name in plan.destinations}


def takes_any_block(plan: Plan, deposit: Deposit, pile: Pile) -> bool:
    """Whether a stockpile accepts any block, whatever its capacity is."""
    probabilities = probabilities_of(plan, _scenarios(deposit))
    arriving = arriving_at(plan, deposit, pile, probabilities, _sent_by_realization(plan))
    return bool(arriving.takes.any())


def plant_streams(problem: Problem) -> list[Cash]:
    """What the plants earn over dumping, shaped as the problem's own cash is."""
    plan, deposit = _sources(problem)
    plants = _Destinations(plan, deposit, problem.probabilities)
    periods, first = require_schedule(plan).periods, problem.earlier.periods
    return [
        Cash(stream.amount, stream.rate[first:][: problem.periods])
        for name in plan.destinations
        for stream in _merged(plants.streams(name), periods)
    ]


def require_schedule(plan: Plan) -> Timing:
    if plan.schedule is None:
        raise InputError(
            f"{plan.source}: there is no [schedule] table, so this plan describes only a pit. "
            "Use `mipsched pit`, or add [schedule] with periods and discount_rate."
        )
    return plan.schedule


def make_problem(
    plan: Plan,
    deposit: Deposit,
    precedence: Precedence,
    stages: Stages | None = None,
    input_hash: str = "",
) -> Problem:
    """The problem of scheduling every block of `deposit`."""
    timing = require_schedule(plan)
    if deposit.tonnes is None:
        raise InputError(
            f"{plan.source}: a schedule needs tonnes. Set blocks.tonnes or blocks.density, "
            "each a column or a number."
        )
    cuts: Ints | int | None
    if isinstance(timing.cuts, str):
        cuts = np.unique(deposit.columns[timing.cuts], return_inverse=True)[1].astype(np.int32)
    else:
        cuts = timing.cuts
    elapsed = np.arange(1.0, timing.periods + 1)
    risk_rate = timing.risk_discount_rate
    return Problem(
        name=plan.name,
        precedence=precedence,
        ids=deposit.ids,
        limits=tuple(_limits(plan, timing.periods)),
        discount=(1 + timing.discount_rate) ** -elapsed,
        risk_discount=(1 + (timing.discount_rate if risk_rate is None else risk_rate)) ** -elapsed,
        default_model="sip" if plan.realizations else "m01",
        whole_blocks=plan.realizations > 0,
        mine_all=timing.mine_all,
        stages=stages,
        cuts=cuts,
        cut_method=timing.cut_method,
        max_cut_periods=timing.max_cut_periods,
        max_active_benches=timing.max_active_benches,
        max_benches_sunk=timing.max_benches_sunk,
        window=window_of(timing.min_width, deposit, f"{plan.source}: schedule.min_width"),
        fixed_costs=fixed_costs_of(plan, timing.periods),
        capital=outlays_of(plan, timing.periods),
        input_hash=input_hash,
        plan=plan,
        **_amounts(plan, deposit, probabilities_of(plan, _scenarios(deposit)), timing.periods),
    )


def regraded(
    problem: Problem, grades: Mapping[str, Floats], probabilities: Floats | None = None
) -> Problem:
    """The same problem with other grades, each [block] or [realization, block].

    Elements left out keep their grades. Realizations are equally likely unless said otherwise.
    """
    plan, deposit = _sources(problem)
    arrays = {name: np.atleast_2d(np.asarray(grade, np.float64)) for name, grade in grades.items()}
    changed = replace(deposit, grades={**deposit.grades, **arrays})
    count = _scenarios(changed)
    for name, grade in changed.grades.items():
        if name not in plan.grades:
            raise InputError(f"{plan.source}: no grade '{name}'. {suggest(name, plan.grades)}")
        if grade.shape not in ((1, problem.blocks), (count, problem.blocks)):
            raise InputError(
                f"Grades of {name} have shape {grade.shape}; expected {(count, problem.blocks)}."
            )
    weights = np.full(count, 1 / count) if probabilities is None else np.asarray(probabilities)
    if len(weights) != count or abs(weights.sum() - 1) > 1e-6:
        raise InputError(f"Expected {count} probabilities that sum to one.")
    return replace(problem, **_amounts(plan, changed, weights, problem.periods))


def reclassified(problem: Problem, certainty: float) -> Problem:
    """The problem in which a block has one destination, whatever its grade turns out to be.

    This is Kumral's ore-waste discrimination. A block that is ore, or waste, with probability
    `certainty` must stay so. The schedule chooses the class of the others.
    """
    plan, deposit = _sources(problem)
    if deposit.value is not None:
        raise InputError(
            f"{plan.source}: goal.certainty needs a block's value both as ore and as waste, and "
            "blocks.value gives only one. Use prices and costs."
        )
    if problem.ore is None and problem.destinations[0] == WASTE:
        return problem  # it has been reclassified already
    is_ore = np.broadcast_arrays(*(plant.is_ore() for plant in treatments(plan, deposit).values()))
    chance = [problem.expected(ore * 1.0) for ore in is_ore]
    of_any = problem.expected(np.any(is_ore, axis=0) * 1.0)
    sure = certainty - 1e-9
    may_be_ore = 1 - of_any < sure
    allowed = np.column_stack([of_any < sure, *((share > 0) & may_be_ore for share in chance)])

    plants = {
        name: plant.model_copy(update={"cutoff": {}}) for name, plant in plan.destinations.items()
    }
    without_cutoffs = replace(problem, plan=plan.model_copy(update={"destinations": plants}))
    classed = regraded(without_cutoffs, {}, problem.probabilities)
    to_piles = classed.allowed[:, allowed.shape[1] :] & may_be_ore[:, None]
    return replace(classed, allowed=np.column_stack([allowed, to_piles]), ore=None)


def _sources(problem: Problem) -> tuple[Plan, Deposit]:
    if problem.plan is None or problem.deposit is None:
        raise InputError(f"{problem.name} has no grades or plants. Use a plan (.toml).")
    return problem.plan, problem.deposit


def _scenarios(deposit: Deposit) -> int:
    return max(map(len, deposit.grades.values()), default=1)


def probabilities_of(plan: Plan, count: int) -> Floats:
    """The plan's own, if it gives `count` of them; otherwise equal ones."""
    if plan.probabilities and len(plan.probabilities) == count:
        return np.array(plan.probabilities) / sum(plan.probabilities)
    return np.full(count, 1 / count)


def _sent_by_realization(plan: Plan) -> bool:
    return plan.realizations > 0 and any(plant.cutoff for plant in plan.destinations.values())


def _best_plants(plants: dict[str, Treatment], value: Floats | None = None) -> dict[str, Bools]:
    """Send each block, in each scenario, to the best-paying plant for which it is ore."""
    best, choice = np.array(-np.inf), np.array(-1)
    for index, plant in enumerate(plants.values()):
        ore = plant.is_ore() if value is None or plant.plant.cutoff else plant.takes & (value > 0)
        gain = np.where(ore, plant.gain(), -np.inf)
        choice = np.where(gain > best, index, choice)
        best = np.maximum(best, gain)
    return {name: choice == index for index, name in enumerate(plants)}


class _Destinations:
    """Puts a plant's amounts on its own destination, or on the only one if there is no choice."""

    def __init__(self, plan: Plan, deposit: Deposit, probabilities: Floats) -> None:
        self.plants = treatments(plan, deposit)
        self.sent: dict[str, Bools] | None = None
        self.ore: Bools | None = None
        is_fixed = _sent_by_realization(plan) or deposit.value is not None
        self.destinations = (*(("",) if is_fixed else (WASTE, *self.plants)), *plan.stockpiles)
        self.allowed = np.ones((deposit.blocks, len(self.destinations)), dtype=bool)
        self.piles: dict[int, Piling] = {}
        for name in plan.stockpiles:
            place = self.destinations.index(name)
            self.piles[place] = piling(plan, deposit, name, place, probabilities, is_fixed)
            self.allowed[:, place] = self.piles[place].takes.any(axis=0)
        if is_fixed:
            self.sent = _best_plants(self.plants, deposit.value)
            return
        self.ore = np.zeros_like(self.allowed)
        for destination, plant in enumerate(self.plants.values(), start=1):
            self.allowed[:, destination] = plant.takes.any(axis=0)
            self.ore[:, destination] = plant.is_ore(probabilities).any(axis=0)
        for_a_plant = self.ore.any(axis=1)
        for place, pile in self.piles.items():
            self.ore[:, place] = self.allowed[:, place] & (for_a_plant | pile.pays)
        self.ore[:, 0] = self.ore.any(axis=1) & ~for_a_plant  # a pile never forbids the dump

    def everywhere(self, amount: Floats) -> Floats:
        return np.repeat(amount[None, :, None], len(self.destinations), axis=2)

    def to(self, name: str, amount: Floats) -> Floats:
        if self.sent is not None and name in self.sent:
            # In a realization in which its pile refuses it, a block goes where it would have gone.
            fed = amount * self.sent[name]
            refused = (fed * ~pile.takes for pile in self.piles.values())
            return np.stack(np.broadcast_arrays(fed, *refused), axis=2)
        spread = np.zeros((*amount.shape, len(self.destinations)))
        spread[:, :, self.destinations.index(name)] = amount
        return spread

    def streams(self, name: str) -> Iterator[Stream]:
        return ((self.to(name, amount), rate) for amount, rate in self.plants[name].streams)


class _Amounts(TypedDict):
    """The fields of a problem that depend on grades."""

    destinations: tuple[str, ...]
    allowed: Bools
    ore: Bools | None
    cash: tuple[Cash, ...]
    quantities: Mapping[str, Floats]
    probabilities: Floats
    deposit: Deposit
    stockpiles: tuple[Stockpile, ...]


def _amounts(plan: Plan, deposit: Deposit, probabilities: Floats, periods: int) -> _Amounts:
    assert deposit.tonnes is not None
    plants = len(plan.destinations) + len(plan.stockpiles)
    arrays = (3 + plants * (1 + len(plan.grades))) * (2 + plants)
    require_memory(
        8.0 * arrays * deposit.blocks * len(probabilities),
        f"A problem of {deposit.blocks:,} blocks and {len(probabilities)} realization(s)",
        'Set schedule.within = "ultimate_pit" or blocks.reblock, or use fewer realizations.',
    )
    places = _Destinations(plan, deposit, probabilities)
    quantities = {"tonnes": places.everywhere(deposit.tonnes)}
    for name, plant in places.plants.items():
        quantities[f"{name} tonnes"] = places.to(name, plant.feed)
        for element, metal in plant.metal.items():
            quantities[f"{name} {element} metal"] = places.to(name, metal)
    stockpiles = tuple(pile.stockpile for pile in places.piles.values())
    for pile in stockpiles:
        quantities[pile.quantity] = places.to(pile.name, pile.blocks.tonnes)
        for name in pile.plants:  # a feed differs by scenario if what is reclaimed does
            for quantity, amount in pile.blocks.fed_to(name).items():
                if len(amount) > len(quantities[quantity]):
                    quantities[quantity] = quantities[quantity].repeat(len(amount), axis=0)

    if plan.haulage and plan.trucks:
        quantities[TRUCK_HOURS] = truck_hours(plan, deposit, quantities)

    def streams() -> Iterator[Stream]:
        if plan.haulage and charges_for_hauls(plan):
            yield quantities[TRUCK_HOURS], -np.asarray(plan.haulage.cost)
        if deposit.value is not None:
            yield places.everywhere(deposit.value), np.array(1.0)
            return
        assert deposit.tonnes is not None
        for amount, rate in cost_streams(plan.mine, deposit.tonnes, deposit):
            yield places.everywhere(amount), rate
        for name in places.plants:
            yield from places.streams(name)

    return {
        "destinations": places.destinations,
        "allowed": places.allowed,
        "ore": places.ore,
        "cash": _merged(streams(), periods),
        "quantities": quantities,
        "probabilities": probabilities,
        "deposit": deposit,
        "stockpiles": stockpiles,
    }


def _merged(streams: Iterator[Stream], periods: int) -> tuple[Cash, ...]:
    return tuple(Cash(*stream) for stream in merged(streams, periods))


def _limits(plan: Plan, periods: int) -> Iterator[Limit]:
    def limit(name: str, quantity: str, bounds: Range, key: str) -> Limit:
        sides = by_period(bounds.min, periods), by_period(bounds.max, periods)
        return Limit(
            name, quantity, *sides, shortfall=bounds.shortfall, surplus=bounds.surplus, key=key
        )

    if plan.mine.tonnes:
        yield limit("mine tonnes", "tonnes", plan.mine.tonnes, "mine.tonnes")
    for name, plant in plan.destinations.items():
        key, feed = f"destinations.{name}", f"{name} tonnes"
        if plant.tonnes:
            yield limit(feed, feed, plant.tonnes, f"{key}.tonnes")
        for element, bounds in plant.metal.items():
            metal = f"{name} {element} metal"
            yield limit(metal, metal, bounds, f"{key}.metal.{element}")
        for element, bounds in plant.grade.items():
            scale = 1 / METAL_PER_TONNE[plan.grades[element].unit]
            names = f"{name} {element} grade", f"{name} {element} metal"
            yield replace(limit(*names, bounds, f"{key}.grade.{element}"), per=feed, scale=scale)
    for name, pile in plan.stockpiles.items():
        if np.isfinite(pile.capacity).any():
            held = stock_quantity(name)
            yield limit(held, held, Range(max=pile.capacity), f"stockpiles.{name}.capacity")
    yield from haulage_limits(plan, periods)
