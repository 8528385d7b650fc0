"""What `estimate` returns."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import ClassVar

import pandas as pd

from mipsched.report.parts import Overview, Section
from mipsched.report.style import number
from mipsched.results.record import Facts
from mipsched.results.saving import Writers
from mipsched.studies.common.result import StudyResult, table
from mipsched.support.files import write_text

_METHODS = {
    "kriging": "ordinary kriging",
    "simple_kriging": "simple kriging",
    "idw": "inverse distance",
    "nearest": "nearest neighbour",
}
_LEADING = ("grade", "rock", "composites", "mean", "declustered", "estimate", "correlation")


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class EstimateResult(StudyResult, kind="estimate"):
    """A block model that is estimated from samples, with the tables by which to judge it.

    A *domain* is one grade in one rock, or in "all" if rocks are not estimated apart. With the
    method "none" there are only `composites`, `assays` and `domains`.

    Attributes
    ----------
    composites
        Each composite's hole, depths, place, assayed length and grades.
    blocks
        Each block's centre, and for each grade its estimate, kriging variance and realizations.
    plan
        The text of a draft plan for the blocks, or None if no grade can be sold.
    grid
        The grid's `origin`, `size`, `shape` and `rotation`, and how many `blocks` hold rock.
    assays
        For each grade, how many cells held what, and the length that has no assay or was dropped.
    domains
        Each domain's statistics, search, and errors in cross-validation.
    models, variograms
        Each domain's variogram, a row for each structure; and its experimental points.
    validation
        Composites beside their estimates from other holes.
    swaths, tonnages, distributions
        Mean grades by slice; tonnes and grade above cutoffs; and the realizations' quantiles.
    estimated, unestimated
        By grade, how many blocks have an estimate, and how many that are not waste have none.
    notes
        All that was assumed, changed or left out.
    """

    PLAN: ClassVar[str] = "plan.toml"

    method: str
    units: dict[str, str]
    holes: int
    composite_length: float | None
    grid: Facts | None
    estimated: dict[str, int] = field(default_factory=dict)
    unestimated: dict[str, int] = field(default_factory=dict)
    realizations: int
    seed: int
    notes: list[str]
    seconds: dict[str, float]
    plan: str | None
    composites: pd.DataFrame = table("hole", "rock")
    blocks: pd.DataFrame | None = table("rock", is_answer=True, is_reported=False)
    assays: pd.DataFrame = table("grade", "column")
    domains: pd.DataFrame = table("grade", "rock", "search")
    models: pd.DataFrame | None = table("grade", "rock", "of", "source", "kind")
    variograms: pd.DataFrame | None = table("grade", "rock", "of", "direction")
    validation: pd.DataFrame | None = table("grade", "rock")
    swaths: pd.DataFrame | None = table("grade", "axis")
    tonnages: pd.DataFrame | None = table("grade", "model")
    distributions: pd.DataFrame | None = table("grade", "rock")

    def overview(self) -> Overview:
        sample = "sample" if self.composite_length is None else "composite"
        source = _counted(len(self.composites), sample)
        source += f" in {_counted(self.holes, 'hole')}" if self.holes else ""
        figures = {"Holes": f"{self.holes:,}"} if self.holes else {}
        figures[f"{sample.capitalize()}s"] = f"{len(self.composites):,}"
        if self.composite_length:
            figures["Their length"] = number(self.composite_length)
        leading = self.domains.filter(_LEADING)
        if (grid := self.grid) is None:
            return Overview(f"There are {source}.", [], figures, leading)
        estimated = next(iter(self.estimated.values()))
        headline = f"{estimated:,} blocks are estimated by {_METHODS[self.method]}, from {source}."
        shape, size = (" x ".join(f"{n:.10g}" for n in grid[key]) for key in ("shape", "size"))
        origin = ", ".join(f"{place:.10g}" for place in grid["origin"])
        paragraphs = [
            f"The grid{' that was chosen' if grid['is_chosen'] else ''} has {shape} blocks of "
            f"{size}, and the first is centred on ({origin})."
        ]
        for name, count in self.unestimated.items():
            if count:
                paragraphs.append(f"{name}: {count:,} block(s) have no estimate.")
        figures |= {"Blocks": f"{grid['blocks']:,}", "Realizations": str(self.realizations)}
        return Overview(headline, paragraphs, figures, leading)

    def summary(self) -> str:
        """What was estimated, and all the notes, as the command prints them."""
        return "\n  ".join([super().summary(), *self.notes])

    def sections(self) -> list[Section]:
        from mipsched.studies.estimate.sections import sections_of  # matplotlib is slow to import

        return sections_of(self.to_record())

    def _save(self, folder: Path, others: Writers) -> None:
        write_plan = partial(write_text, text=self.plan) if self.plan else None
        super()._save(folder, {self.PLAN: write_plan, **others})
