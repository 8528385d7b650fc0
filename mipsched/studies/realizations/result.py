"""What `realizations` returns."""

from dataclasses import dataclass
from functools import partial

import pandas as pd

from mipsched.report.parts import Figure, Overview, Section
from mipsched.report.style import in_words, number, percent
from mipsched.results.record import Facts
from mipsched.studies.common.result import StudyResult, table


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Realizations(StudyResult, kind="realizations"):
    """A pit and a schedule for each case: each realization of the grades, and last their mean.

    Attributes
    ----------
    cases
        A row for each case: its pit's and its schedule's tonnes, grades, life and value.
        With `with_estimate`, the case "estimate" comes before the mean.
    spreads
        Each of those figures' spread over the realizations, beside its value on mean grades.
    blocks
        Each block's chance of being in the pit, and of being mined and treated in each period.
    periods, schedules
        Each case's production by period, and its schedule.
    reclaims
        What each case reclaims from the stockpiles, or None if the plan has none.
    unscheduled
        The cases with no schedule, which count only in the figures on pits.
    seed
        The seed of the solves.
    """

    unscheduled: list[str]
    seed: int
    cases: pd.DataFrame = table("case", "status")
    spreads: pd.DataFrame = table("measure")
    blocks: pd.DataFrame = table(is_reported=False)
    periods: pd.DataFrame = table("case", is_reported=False)
    schedules: pd.DataFrame = table("case", "destination", is_reported=False)
    reclaims: pd.DataFrame | None = table("case", "stockpile", "destination", is_reported=False)

    @property
    def _count(self) -> int:
        return int(self.cases["probability"].notna().sum())

    def summary(self) -> str:
        """How far the pits agree, and the largest gap, as the command prints them."""
        chance = self.blocks["in_pit"]
        lines = [
            f"{self.name}: {self._count} realization(s) and their mean",
            f"  {(chance > 1 - 1e-9).sum():,} blocks are in every pit, and "
            f"{(chance > 0).sum():,} in at least one",
        ]
        if "gap" in self.cases and self.cases["gap"].notna().any():
            lines.append(f"  the largest gap is {self.cases['gap'].astype(float).max():.2%}")
        if self.unscheduled:
            lines.append(
                f"  no schedule for {', '.join(self.unscheduled)}: see `status` in cases.csv. "
                "Figures on schedules leave them out."
            )
        return "\n".join(lines)

    def overview(self) -> Overview:
        cases = self.cases
        measure = (
            "npv"
            if "npv" in cases and cases["npv"].iloc[: self._count].notna().any()
            else "pit value"
        )
        spread = self.spreads.set_index("measure").loc[measure]
        headline = (
            f"Over {self._count} realization(s), {measure.replace('npv', 'NPV')} runs from "
            f"{in_words(spread['min'])} to {in_words(spread['max'])}."
        )
        paragraphs = [
            "Each realization has its own pit and schedule, as if its grades were known. "
            "No single plan can expect to earn their average."
        ]
        if "estimate_grades" in spread:
            paragraphs.append(
                f"On the estimate it is {in_words(spread['estimate_grades'])}, and on the mean of "
                f"the realizations, their E-type, {in_words(spread['mean_grades'])}."
            )
        if "gap" in cases and len(gaps := cases["gap"].dropna()):
            paragraphs.append(f"The largest gap of any schedule is {percent(gaps.max())}.")
        if self.unscheduled:
            paragraphs.append(f"No schedule was found for {', '.join(self.unscheduled)}.")
        figures = {key.capitalize(): number(spread[key]) for key in ("mean", "p10", "p50", "p90")}
        return Overview(headline, paragraphs, figures, self.spreads)

    def sections(self) -> list[Section]:
        from mipsched.report import sections  # matplotlib is slow to import
        from mipsched.report.figures.risk import npv_distribution

        record = self.to_record()
        spread = Figure(partial(npv_distribution, record), "The spread of NPV.")
        risk = Section("Risk", [spread] if "npv" in self.cases else [])
        return [risk, sections.pit(record), sections.tables({"Cases": self.cases})]

    def _facts(self) -> Facts:
        return super()._facts() | {"spreads": self.spreads.to_dict("records")}
