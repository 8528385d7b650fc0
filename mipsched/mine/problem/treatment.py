"""What each plant would receive from each block, and what it would earn."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mipsched.mine.blocks.deposit import Deposit, label_key
from mipsched.mine.plan.plan import METAL_PER_TONNE, TONNES_IN, Grade, Operation, Plan, Plant
from mipsched.mine.problem.haulage import longer_haul
from mipsched.mine.problem.problem import expected
from mipsched.mine.problem.stockpile import Stream
from mipsched.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Treatment:
    """Blocks as one plant sees them. Arrays are [scenario or 1, block], zero where not taken."""

    plant: Plant
    takes: Bools  # the rock is accepted and meets the cutoff
    feed: Floats  # tonnes, after mining recovery and dilution
    metal: dict[str, Floats]  # contained tonnes
    streams: list[Stream]  # revenue and treatment cost; mining is paid for either way
    parcels_taken: Bools | None = None  # [scenario or 1, parcel], if blocks have parcels
    haul: Stream | None = None  # what trucks cost beyond the haul to waste; dumping saves none

    @property
    def _with_haul(self) -> list[Stream]:
        return [*self.streams, self.haul] if self.haul else self.streams

    def gain(self) -> Floats:
        """What treating earns over dumping, at mean prices and costs."""
        return total(self._with_haul)

    def is_ore(self, probabilities: Floats | None = None) -> Bools:
        """Whether the plant takes the block and, if it has no cutoff, the block pays.

        A block pays if treating beats dumping in some period: in each scenario by itself, or on
        average if `probabilities` are given.
        """
        if self.plant.cutoff:
            return self.takes
        streams = self._with_haul
        if probabilities is not None:
            streams = [(expected(amount, probabilities)[None], rate) for amount, rate in streams]
        periods = max(rate.size for _, rate in streams)
        paying = np.zeros((1, 1), dtype=bool)
        for period in range(periods):
            gain = total([(amount, rate.take([period], mode="clip")) for amount, rate in streams])
            paying = paying | (gain > 0)
        return self.takes & paying


def total(streams: list[Stream]) -> Floats:
    """The sum of streams, each at its mean rate."""
    (first, rate), *others = streams
    return sum((amount * rate.mean() for amount, rate in others), first * rate.mean())


def merged(streams: Iterable[Stream], periods: int) -> tuple[Stream, ...]:
    """One stream for all the constant rates, and one for each profile of rates."""
    by_profile: dict[tuple[float, ...], Floats] = {}
    for amount, rate in streams:
        rates = np.resize(rate, periods)  # a problem may have only the first periods of its plan
        peak = rates[np.abs(rates).argmax()]
        profile = tuple(rates / peak) if peak else (1.0,) * periods
        by_profile[profile] = by_profile.get(profile, 0.0) + amount * peak
    return tuple((amount, np.array(profile)) for profile, amount in by_profile.items())


def cost_streams(
    operation: Operation, tonnes: Floats, deposit: Deposit, block: Ints | slice = slice(None)
) -> Iterator[Stream]:
    """The cost of handling `tonnes[..., i]` from `block[i]`, as negative money."""
    factor = operation.cost_factor
    if isinstance(factor, str):
        weighted = tonnes * deposit.columns[factor][block]
    elif isinstance(factor, tuple):
        weighted = tonnes * np.take(factor, deposit.depth[block], mode="clip")
    else:
        weighted = tonnes if factor == 1 else tonnes * factor
    yield weighted, -np.asarray(operation.cost or 0.0)
    if operation.cost_per_bench:
        yield tonnes * deposit.depth[block], -np.asarray(operation.cost_per_bench)


def treatment(plan: Plan, deposit: Deposit, name: str, revenue_factor: float = 1.0) -> Treatment:
    """What the plant called `name` makes of each block, with prices times `revenue_factor`."""
    plant = plan.destinations[name]
    assert deposit.tonnes is not None
    haul = longer_haul(plan, deposit, name)
    if deposit.parcels is None:
        takes = _takes(plant, deposit.rock, deposit.rock_names, deposit.grades)
        takes = np.broadcast_to(takes, (len(takes), deposit.blocks))
        ore = deposit.tonnes[None] if takes.all() else deposit.tonnes * takes
        metal = {element: ore * grade for element, grade in deposit.grades.items()}
        treated = _treated(plan, deposit, plant, takes, ore, metal, revenue_factor)
        return replace(treated, haul=haul and (ore * haul[0], haul[1]))
    return _treated_by_parcel(plan, deposit, plant, revenue_factor, haul)


def treated_as_fed(
    plan: Plan,
    deposit: Deposit,
    name: str,
    feed: Floats,
    metal: Mapping[str, Floats],
    parcels: Bools | None = None,
) -> list[Stream]:
    """What a plant earns from rock that has already borne mining recovery and dilution.

    If the rock is made of these `parcels`, a table of recoveries is read for each of them.
    """
    plant = plan.destinations[name]
    by_table = None if parcels is None else _recovered_from_parcels(plan, deposit, plant, parcels)
    mine = plan.mine.model_copy(update={"recovery": 1.0, "dilution": 0.0})
    grade_tonnes = {
        element: amount / METAL_PER_TONNE[plan.grades[element].unit]
        for element, amount in metal.items()
    }
    plan = plan.model_copy(update={"mine": mine})
    fed = _treated(plan, deposit, plant, feed > 0, feed, grade_tonnes, 1.0, by_table=by_table)
    return fed.streams


def _takes(
    plant: Plant, rock: Ints | None, rock_names: tuple[str, ...], grades: Mapping[str, Floats]
) -> Bools:
    takes = np.ones((1, 1), dtype=bool)
    if plant.accepts is not None and rock is not None:
        wanted = set(map(label_key, plant.accepts))
        takes = np.array([label_key(name) in wanted for name in rock_names])[rock][None]
    for element, cutoff in plant.cutoff.items():
        takes = takes & (grades[element] >= cutoff)
    return takes


def _treated(
    plan: Plan,
    deposit: Deposit,
    plant: Plant,
    takes: Bools,
    ore: Floats,
    grade_tonnes: Mapping[str, Floats],
    revenue_factor: float,
    block: Ints | slice = slice(None),
    by_table: Mapping[str, Floats] | None = None,
) -> Treatment:
    """From the tonnes in the ground that the plant takes, and those tonnes times their grades.

    `by_table` is what `_recovered_by_table` gives, if it has been worked out parcel by parcel.
    """
    delivered = plan.mine.recovery * (1 + plan.mine.dilution)
    feed = ore if delivered == 1 else ore * delivered
    metal = {element: _metal_fed(plan, element, amount) for element, amount in grade_tonnes.items()}
    if by_table is None:
        by_table = _recovered_by_table(plan, plant, ore, grade_tonnes)
    streams = list(cost_streams(plant, feed, deposit, block))
    for element, recovery in plant.recovery.items():
        if isinstance(recovery, tuple):
            streams += _sales(plan.grades[element], by_table[element], 1.0, revenue_factor)
        else:
            streams += _sales(plan.grades[element], metal[element], recovery, revenue_factor)
    for element, cost in plant.contaminant_cost.items():
        streams.append((metal[element], -np.asarray(cost)))
    return Treatment(plant, takes, feed, metal, streams)


def _metal_fed(plan: Plan, element: str, grade_tonnes: Floats) -> Floats:
    return grade_tonnes * (plan.mine.recovery * METAL_PER_TONNE[plan.grades[element].unit])


def _recovered_by_table(
    plan: Plan, plant: Plant, ore: Floats, grade_tonnes: Mapping[str, Floats]
) -> dict[str, Floats]:
    """The tonnes that are recovered of each element whose recovery depends on its head grade."""
    recovered: dict[str, Floats] = {}
    for element, table in plant.recovery.items():
        if isinstance(table, tuple):
            diluted = np.where(ore > 0, ore, np.inf) * (1 + plan.mine.dilution)
            grades, recoveries = np.transpose(table)
            recovery = np.interp(grade_tonnes[element] / diluted, grades, recoveries)
            recovered[element] = _metal_fed(plan, element, grade_tonnes[element]) * recovery
    return recovered


def _sales(grade: Grade, metal: Floats, recovery: float, revenue_factor: float) -> Iterator[Stream]:
    """The revenue from that share of `metal`, the cost of selling it, and the royalty."""
    price, selling_cost = np.asarray(grade.price or 0.0), np.asarray(grade.selling_cost)
    sold = recovery / TONNES_IN[grade.price_per]
    yield metal, price * (sold * revenue_factor)
    if grade.selling_cost:
        yield metal, selling_cost * -sold
    if grade.royalty:
        revenue = price * revenue_factor
        if grade.royalty_on == "net":
            revenue = np.maximum(revenue - selling_cost, 0.0)  # a loss earns no refund
        yield metal, revenue * (-grade.royalty * sold)


def _treated_by_parcel(
    plan: Plan, deposit: Deposit, plant: Plant, revenue_factor: float, haul: Stream | None
) -> Treatment:
    """The plant gets the parcels that it takes; with no cutoff, those that pay, if any do."""
    parcels = deposit.parcels
    assert parcels is not None
    block, contained, by_block = parcels.block, _in_parcels(deposit), partial(_by_block, deposit)
    # The margin keeps a parcel that lies exactly on the cutoff from being rounded below it.
    mass = np.maximum(parcels.tonnes, 1e-300) * (1 - 1e-12)
    grades = {element: contained[element] / mass for element in plant.cutoff}
    takes = _takes(plant, parcels.rock, deposit.rock_names, grades) & (parcels.tonnes > 0)

    if not plant.cutoff and np.bincount(block).max(initial=0) > 1:
        ore = parcels.tonnes[None]
        alone = _treated(plan, deposit, plant, takes, ore, contained, revenue_factor, block)
        alone = replace(alone, haul=haul and (ore * haul[0][block], haul[1]))
        paying = takes & (alone.gain() > 0)
        takes = np.where(by_block(paying * 1.0)[:, block] > 0, paying, takes)
    ore = by_block(parcels.tonnes * takes)
    metal = {element: by_block(amount * takes) for element, amount in contained.items()}
    by_table = _recovered_from_parcels(plan, deposit, plant, takes)
    treated = _treated(plan, deposit, plant, ore > 0, ore, metal, revenue_factor, by_table=by_table)
    return replace(treated, parcels_taken=takes, haul=haul and (ore * haul[0], haul[1]))


def _recovered_from_parcels(
    plan: Plan, deposit: Deposit, plant: Plant, taken: Bools
) -> dict[str, Floats]:
    """What `_recovered_by_table` gives for each parcel that is `taken`, summed by block."""
    assert deposit.parcels is not None
    recovered = _recovered_by_table(plan, plant, deposit.parcels.tonnes, _in_parcels(deposit))
    return {element: _by_block(deposit, amount * taken) for element, amount in recovered.items()}


def _in_parcels(deposit: Deposit) -> dict[str, Floats]:
    """By element, each parcel's tonnes times its grade."""
    parcels, tonnes = deposit.parcels, deposit.tonnes
    assert parcels is not None and tonnes is not None
    return {
        element: (grade * tonnes)[:, parcels.block] * parcels.metal_share[element]
        for element, grade in deposit.grades.items()
    }


def _by_block(deposit: Deposit, of_parcel: Floats) -> Floats:
    assert deposit.parcels is not None
    return np.array([np.bincount(deposit.parcels.block, row, deposit.blocks) for row in of_parcel])
