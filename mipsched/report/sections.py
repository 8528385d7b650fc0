"""The sections that the reports of several studies share. Importing this imports matplotlib."""

import re
from collections.abc import Iterator, Mapping
from functools import partial

import pandas as pd

from mipsched.report.binding import GAIN, binding_table, binding_words
from mipsched.report.figures import maps, periods, risk, search, stockpiles
from mipsched.report.parts import Figure, Folded, Part, Section, View
from mipsched.report.style import in_words
from mipsched.results.blockmap import BlockMap
from mipsched.results.record import Record

AMOUNTS, SEARCH = "Tonnes, grades and money", "The search"
_MOST_OF_A_KIND = 8  # figures of limits, or fans


def limits(record: Record, caveat: str, why_no_duals: str) -> Section:
    """Which limits bind. The words say what the LP duals are of, or why there are none."""
    parts: list[Part] = []
    if len(record.table("measures")) and len(table := binding_table(record)):
        meaning = (
            "An LP dual is the discounted money gained for each unit by which a limit is eased."
        )
        parts += [*binding_words(record, table), table]
        parts.append(f"{meaning} {caveat}" if GAIN in table else why_no_duals)
    duals = record.table("duals")
    if len(duals) and duals["period"].max() > 1 and (duals["one_percent"] > 0).any():
        caption = "LP duals by period, as the gain from easing a limit by 1%."
        parts.append(Figure(partial(periods.duals, record), caption))
    return Section("Which limits bind, and what they cost", parts)


def pit(record: Record, splits_blocks: bool = True) -> Section:
    """The result's one mine in 3-D, in section and in plan."""
    if not record.block_maps:
        note = "There are no block coordinates with this result, so the pit is not drawn."
        return Section("The pit", [] if record.facts.get("objective") is None else [note])
    blocks = record.block_maps[0]
    view = [View(blocks, record, splits_blocks)] if blocks.is_dug else []
    return Section("The deposit" if blocks.mined is None else "The pit", [*view, *slices(blocks)])


def slices(blocks: BlockMap) -> Iterator[Figure]:
    """Sections and bench plans, coloured by what most needs to be seen."""
    first, *others = blocks.layers
    amounts = [name for name in others if name.endswith(" grade")] or ["value"]
    wanted = [first, amounts[0], "cut"]
    if blocks.mined is not None:
        wanted.append("destination")
    is_one_bench, is_one_section = blocks.shape[2] == 1, 1 in blocks.shape[:2]
    for name in (name for name in dict.fromkeys(wanted) if name in blocks.layers):
        upright = is_one_section or name not in ("cut", "destination")
        if upright and not is_one_bench:
            yield Figure(partial(maps.section, blocks, by=name), f"Section, by {name}.")
        if is_one_bench or not upright or (name == first and not is_one_section):
            yield Figure(partial(maps.bench_plan, blocks, by=name), f"Bench plan, by {name}.")


def by_period(record: Record) -> Iterator[Figure]:
    """Production, cash, and each limited measure that those two do not show."""
    has_tonnes = "mine tonnes" in record.table("periods")
    if has_tonnes:
        yield Figure(partial(periods.production, record), "Ore and waste against their limits.")
    yield Figure(partial(periods.cash_flow, record), "Cash flow and cumulative NPV.")
    if len(measures := record.table("measures")):
        spread = measures["highest"] > measures["lowest"] * (1 + 1e-9)
        drawn = (measures["kind"] == "tonnes") & has_tonnes & ~spread
        if "stockpiles" in record.tables:  # they have a section of their own
            drawn |= (measures["kind"] == "stock") & ~spread
        rest = measures[(_is_limited(measures) & ~drawn) | (measures["kind"] == "grade")]
        for name in rest.dropna(subset=["level"])["measure"].unique()[:_MOST_OF_A_KIND]:
            yield Figure(partial(periods.limit, record, name), f"{name}, by period.")


def learning(record: Record) -> Section:
    curve = Figure(partial(search.learning, record), "The learning curve of one core's first run.")
    return Section("Learning", [curve] if "learning" in record.tables else [])


def piles(record: Record) -> Section:
    """Each stockpile's tonnes, and its grades."""
    table = record.table("stockpiles")
    parts: list[Part] = []
    held = filter(None, (re.fullmatch(r"(.+) held \((.+)\)", column) for column in table))
    grades = [match.groups() for match in held]
    for pile, rows in table.groupby("stockpile", sort=False) if len(table) else ():
        if not rows[["tonnes in", "tonnes out", "tonnes held"]].any(axis=None):
            parts.append(f"The schedule does not use the stockpile {pile}.")
            continue
        left = rows["tonnes held"].iloc[-1].round()
        ending = (
            f"The {in_words(left)} t left at the end earn nothing." if left else "It ends empty."
        )
        parts.append(
            f"The stockpile {pile} receives {in_words(rows['tonnes in'].sum())} t and gives up "
            f"{in_words(rows['tonnes out'].sum())} t. {ending}"
        )
        caption = f"Stockpile {pile}: tonnes by period."
        parts.append(Figure(partial(stockpiles.tonnes, record, pile), caption))
        for element, unit in grades[:_MOST_OF_A_KIND]:
            draw = partial(stockpiles.grades, record, pile, element, unit)
            parts.append(Figure(draw, f"Stockpile {pile}: {element} grade by period."))
    return Section("Stockpiles", parts)


def cutoffs(record: Record) -> Section:
    """The cutoff grades that a schedule implies."""
    table = record.table("cutoffs")
    if table.empty:
        return Section("Cutoff grades", [])
    binds = table["turned_away"] > 0
    if not binds.any():
        none = "The schedule turns away no rock that the plan lets a plant treat."
        none += " So it implies no cutoff, beyond any that the plan sets."
        return Section("Cutoff grades", [none])
    meaning = (
        "The schedule sends blocks, and sets no cutoff. The cutoff shown is the grade that best "
        "parts what a plant took from what went to a stockpile or to waste, or what a stockpile "
        f"took from waste. In the worst period, {table['misplaced'].max():.1%} of that rock lies "
        "on the wrong side of it."
    )
    if not binds.all():
        meaning += " Nothing is drawn for a period in which no rock is turned away."
    figures = (
        Figure(partial(stockpiles.cutoffs, record, grade), f"Implied cutoff of {grade}, by period.")
        for grade in table["grade"][binds].unique()
    )
    return Section("Cutoff grades", [meaning, *figures])


def spreads(record: Record, profiles: pd.DataFrame) -> Section:
    """The spread of NPV, and a fan for each measure of `profiles` that varies."""
    varying = profiles["measure"][profiles["max"] - profiles["min"] > 1e-9 * profiles["max"].abs()]
    wanted = []
    if len(duals := record.table("duals")):  # the costliest limits come first
        wanted += list(duals.groupby("limit")["one_percent"].sum().nlargest(4).index)
    if len(measures := record.table("measures")):
        wanted += [*measures["measure"][_is_limited(measures)], *measures["measure"]]
    names = dict.fromkeys(["cumulative npv", *filter(set(varying).__contains__, wanted)])
    parts = [Figure(partial(risk.npv_distribution, record), "The spread of NPV, before penalties.")]
    for name in list(names)[:_MOST_OF_A_KIND]:
        caption = f"{name.replace('cumulative npv', 'Cumulative NPV')}, over the realizations."
        parts.append(Figure(partial(risk.risk_fan, record, name), caption))
    return Section("Risk", parts)


def progress(runs: Mapping[str, Record]) -> list[Figure]:
    """The progress of each of the runs, by its name, if any of them kept a trace."""
    if not any(len(run.table("trace")) for run in runs.values()):
        return []
    return [Figure(partial(search.progress, runs), "Best value and bound over time.")]


def tables(titled: Mapping[str, pd.DataFrame | None]) -> Section:
    """Each table that has rows, folded under its title."""
    full = {title: table for title, table in titled.items() if table is not None and len(table)}
    return Section("Tables", [Folded(title, table) for title, table in full.items()])


def _is_limited(measures: pd.DataFrame) -> pd.Series:
    return measures[["min", "max"]].notna().any(axis=1)
