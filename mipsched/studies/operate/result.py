"""What `operate` returns."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from mipsched.report.parts import Overview, Section
from mipsched.report.style import in_words, number, percent
from mipsched.results.record import Facts
from mipsched.studies.common.result import StudyResult, table

_LEADING = ("period", "tonnes", "truck_hours", "trucks", "shovels", "match_factor")
_SIMULATED = ("tonnes_p10", "tonnes_p50", "tonnes_p90", "bottleneck")
_MOST_SHORTFALLS = 5  # in the summary


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class OperateResult(StudyResult, kind="operate"):
    """The equipment that some work needs. A table is None if the plan lacks its machines.

    Attributes
    ----------
    fleet
        For each period, the truck and shovel hours, and the machines to have working and to own.
    hauls
        For each period and destination, the loads, the parts of a mean cycle, and the fuel.
    reliability
        Each machine's and each fleet's availability, and its reliability over `mission` hours.
    plant
        Each crusher's and blender's work beside its capacity, by period.
    energy
        Litres, kWh, cost and emissions by period. Rows whose `option` is "planned" add up to the
        mine's totals, and the others compare blasting and conveyors.
    matching
        Tonnes an hour against the number of trucks, in the busiest period.
    simulation, runs
        With `simulate`, each measure's spread in each period, and its value in each run.
    shortfalls
        For each period in which the stated equipment falls short: the `period`, the `machine` that
        is its bottleneck, and a `message` with a remedy.
    blasting
        Whether to `blast`, with the energies and the break-even figures behind that.
    confidence
        The chance with which the machines that are owned leave enough of them up.
    """

    confidence: float
    mission: float
    shortfalls: list[Facts]
    blasting: Facts | None
    seed: int
    notes: list[str]
    seconds: dict[str, float]
    fleet: pd.DataFrame | None = table("bottleneck")
    hauls: pd.DataFrame | None = table("destination")
    reliability: pd.DataFrame | None = table("machine", "unit", "between_failures")
    plant: pd.DataFrame | None = table("destination", "machine")
    energy: pd.DataFrame | None = table("activity", "option")
    matching: pd.DataFrame | None = table()
    simulation: pd.DataFrame | None = table("measure")
    runs: pd.DataFrame | None = table(is_reported=False)

    def overview(self) -> Overview:
        fleet = pd.DataFrame() if self.fleet is None else self.fleet
        most = {name: int(fleet[name].max()) for name in ("trucks", "shovels") if name in fleet}
        figures = {name.capitalize(): f"{count:,}" for name, count in most.items()}
        if "truck_hours" in fleet:
            figures["Truck hours"] = number(fleet["truck_hours"].sum())
        if self.energy is not None:
            planned = self.energy[self.energy["option"] == "planned"]
            totals = {"Diesel, litres": planned["litres"], "Electricity, kWh": planned["kwh"]}
            totals["CO2e, tonnes"] = planned["co2e"] / 1000
            figures |= {name: in_words(each.sum()) for name, each in totals.items() if each.sum()}
        leading = fleet.filter([*_LEADING, *_SIMULATED])
        if leading.shape[1] <= 2:
            others = (each for each in (self.plant, self.reliability) if each is not None)
            leading = next(others, leading).filter(regex="^(?!between|trend|dest)")
        return Overview(self._headline(most), [*self._paragraphs(), *self.notes], figures, leading)

    def _headline(self, most: dict[str, int]) -> str:
        if self.shortfalls:
            return f"The equipment falls short in {len(self.shortfalls)} period(s)."
        if most:
            owned = " and ".join(
                f"{n:,} {kind if n != 1 else kind[:-1]}" for kind, n in most.items()
            )
            return f"At its busiest, the mine needs to own {owned}."
        if self.fleet is not None:
            return f"{in_words(self.fleet['tonnes'].sum())} t are moved."
        assert self.reliability is not None
        system = self.reliability.iloc[-1]
        up, lasting = percent(system["availability"]), percent(system["reliability"])
        return (
            f"Enough machines are up {up} of the time. With no repairs, they last "
            f"{self.mission:g} hours with a chance of {lasting}."
        )

    def _paragraphs(self) -> Iterator[str]:
        yield from (each["message"] for each in self.shortfalls[:_MOST_SHORTFALLS])
        if later := self.shortfalls[_MOST_SHORTFALLS:]:
            yield f"It also falls short in period(s) {', '.join(str(s['period']) for s in later)}."
        fleet = pd.DataFrame() if self.fleet is None else self.fleet
        for name in () if self.shortfalls else ("trucks", "shovels"):
            if f"{name}_stated" in fleet and (fleet[f"{name}_stated"] < fleet[name]).any():
                yield (
                    f"The {name} that are stated do the work on average, but enough of them are up "
                    f"less than {percent(self.confidence)} of the time."
                )
        if "bottleneck" in fleet:
            names = fleet["bottleneck"][fleet["bottleneck"] != ""].value_counts()
            words = ", ".join(f"the {name} in {count} period(s)" for name, count in names.items())
            yield f"In the simulation the bottleneck is {words}."
        if self.blasting:
            yield _blasting_words(self.blasting)
        if self.energy is not None:
            yield from _energy_words(self.energy)

    def sections(self) -> list[Section]:
        from mipsched.studies.operate.sections import sections_of  # matplotlib is slow to import

        return sections_of(self.to_record())


def _blasting_words(facts: Facts) -> str:
    if facts["overloaded"]:
        return f"Blast the ground: without that, {' and '.join(facts['overloaded'])}."
    if facts["break_even_cost"] is None:
        return "To judge blasting, give energy.electricity.price and shovels.blasting_cost."
    saving = f"saves {facts['break_even_cost']:.3g} a tonne in digging energy"
    if facts["extra_cost"] is None:
        return f"Blasting {saving}. The totals assume none; shovels.blasting_cost would settle it."
    if facts["blast"]:
        return f"Blast the ground: that {saving}, which is more than it costs."
    return f"Blasting {saving}, but costs {facts['extra_cost']:.4g} more, so it does not pay."


def _energy_words(energy: pd.DataFrame) -> Iterator[str]:
    if energy["co2e"].isna().any():
        yield "Electricity's emissions are left out. Give the grid's as energy.electricity.co2."
    tonnes = energy.groupby(["activity", "option"], sort=False)["co2e"].sum(min_count=1) / 1000
    for (activity, option), by_belt in tonnes.dropna().items():
        if option == "conveyor" and (activity, "trucks") in tonnes:
            yield (
                f"On the {activity}, trucks emit {in_words(tonnes[activity, 'trucks'])} t of CO2e, "
                f"and a conveyor would emit {in_words(by_belt)} t."
            )
