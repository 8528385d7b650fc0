"""The sections of an operation's report."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from mipsched.report.parts import Figure, Folded, Part, Section
from mipsched.report.style import percent
from mipsched.results.record import Record
from mipsched.studies.operate import figures

_LEFT_OUT = (
    "Dispatch, traffic between trucks, acceleration and tyre wear are not modelled. Machines fail "
    "independently, and each is repaired at once."
)
_MOST_PLACES = 4


def sections_of(record: Record) -> list[Section]:
    return [
        Section("Fleet", list(_fleet(record))),
        Section("Truck cycles", list(_cycles(record.table("hauls")))),
        Section("Simulation", list(_simulation(record))),
        Section("Plant", list(_plant(record.table("plant")))),
        Section("Energy and emissions", list(_energy(record.table("energy")))),
        Section("Reliability", list(_reliability(record))),
        Section("What is left out", [_LEFT_OUT]),
    ]


def _fleet(record: Record) -> Iterator[Part]:
    fleet, matching = record.table("fleet"), record.table("matching")
    if not (kinds := [name for name in ("trucks", "shovels") if name in fleet]):
        return
    yield (
        "The working machines cover the period's hours. With the spare ones, that many are up at "
        f"least {percent(record.facts['confidence'])} of the time."
    )
    for name in kinds:
        yield Figure(partial(figures.machines, fleet, name), f"The {name} to own, by period.")
    if len(matching):
        caption = (
            f"Output against trucks, with period {matching['period'].iloc[0]}'s shovels and hauls. "
            "Fixed times are the best case, and exponential ones a pessimistic one."
        )
        yield Figure(partial(figures.matching, matching), caption)
    yield Folded("The whole table", fleet)


def _cycles(hauls: pd.DataFrame) -> Iterator[Part]:
    if len(hauls):
        for name in hauls.groupby("destination")["tonnes"].sum().nlargest(_MOST_PLACES).index:
            rows = hauls[hauls["destination"] == name]
            yield Figure(partial(figures.cycle_parts, rows), f"The mean cycle to {name}.")
        yield Folded("The whole table", hauls)


def _simulation(record: Record) -> Iterator[Part]:
    if len(spreads := record.table("simulation")):
        yield (
            "The shovels never lack rock here, so the runs show what the equipment can move. Waits "
            "are in minutes a load. The bottleneck is the machine with least time to spare."
        )
        yield Figure(partial(figures.simulated, record.table("fleet")), "Tonnes, by period.")
        busiest = record.table("fleet").set_index("period")["tonnes"].idxmax()
        rows = spreads[
            (spreads["period"] == busiest) & ~spreads["measure"].str.startswith("grade-")
        ]
        yield rows
        if spreads["period"].nunique() > 1:
            yield Folded("Every period", spreads)


def _plant(plant: pd.DataFrame) -> Iterator[Part]:
    if len(plant):
        for (name, kind), rows in plant.dropna(subset=["load"]).groupby(["destination", "machine"]):
            yield Figure(partial(figures.load, rows), f"The {kind} of {name}.")
        yield Folded("The whole table, with rates in tonnes an hour and power in kW", plant)


def _energy(energy: pd.DataFrame) -> Iterator[Part]:
    if len(energy):
        if (planned := energy[energy["option"] == "planned"])["co2e"].sum():
            yield Figure(partial(figures.emissions, planned), "Emissions, by period.")
        yield (
            "These are totals over all periods, with emissions in kg. The planned rows add up to "
            "the mine's. The others set one way of doing an activity beside another."
        )
        totals = energy.drop(columns="period").groupby(["activity", "option"], sort=False)
        table = totals.sum(min_count=1).reset_index()
        is_certain = (table["co2e_p90"] - table["co2e_p10"]).fillna(0).eq(0).all()
        yield table.drop(columns=["co2e_p10", "co2e_p90"] if is_certain else [])


def _reliability(record: Record) -> Iterator[Part]:
    if len(table := record.table("reliability")):
        yield (
            "Availability is the share of the time for which enough machines are up. Reliability "
            f"is the chance that enough last {record.facts['mission']:g} hours with no repair."
        )
        yield table.dropna(axis=1, how="all")
