"""The sections of an estimate's report."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from mipsched.report import style
from mipsched.report.figures import maps as of_blocks
from mipsched.report.parts import Figure, Folded, Part, Section
from mipsched.results.record import Record
from mipsched.studies.estimate import figures
from mipsched.studies.estimate.maps import Maps
from mipsched.studies.estimate.naming import domain_name

_MOST_ROCKS = 4  # of each grade, that get figures of their own; the tables hold them all
_STATISTICS = ["composites", "coincident", "mean", "declustered", "deviation", "highest", "cut"]
_ERRORS = ["validated", "mean error", "RMSE", "correlation", "slope"]


def sections_of(record: Record) -> list[Section]:
    report = _Report(record)
    sections = [Section("Notes", record.facts["notes"]), Section("Samples", list(report.samples()))]
    if record.facts["grid"] is None:
        return sections
    return [
        Section("Holes and blocks", list(report.places())),
        *sections,
        Section("Variograms", list(report.variograms())),
        Section("Cross-validation", list(report.validation())),
        Section("Swaths", list(report.swaths())),
        Section("Grade and tonnage", list(report.tonnages())),
        Section("Realizations", list(report.realizations())),
    ]


class _Report:
    def __init__(self, record: Record) -> None:
        self._record, self._domains = record, record.table("domains")
        units = record.facts["units"].items()
        self._labels = {name: style.axis_label(name, u.replace("none", "")) for name, u in units}

    def _rows(self, table: str, **labels: str) -> pd.DataFrame:
        rows = self._record.table(table)
        for column, label in labels.items():
            rows = rows[rows[column] == label] if len(rows) else rows
        return rows

    def _largest(self) -> Iterator[tuple[str, str, str]]:
        """The grade, the rock and the name of each domain that gets figures."""
        for grade, own in self._domains.groupby("grade", sort=False):
            for rock in own.nlargest(_MOST_ROCKS, "composites")["rock"]:
                yield grade, rock, domain_name(self._domains, grade, rock)

    def places(self) -> Iterator[Part]:
        yield "Dots are the samples that lie in the slice shown. Blank blocks have no estimate."
        every = [Maps(self._record, grade) for grade in self._labels]
        is_solid, blocks = every[0].shape[2] > 1, self._record.block_maps[0]
        across = int(np.argmin(np.multiply(every[0].shape, blocks.size)[:2]))
        for grade, maps in zip(self._labels, every, strict=True):
            yield Figure(partial(maps.slice, 2), f"{grade} in plan.")
            if is_solid:
                yield Figure(partial(maps.slice, across), f"{grade} in section.")
        if "rock" in blocks.layers:
            bench = max(1, blocks.shape[2] - every[0].busiest(2))
            yield Figure(partial(of_blocks.bench_plan, blocks, bench, by="rock"), "Rocks in plan.")
            if is_solid:
                yield Figure(partial(of_blocks.section, blocks, by="rock"), "Rocks in section.")
        if is_solid:
            yield every[0].scene()

    def samples(self) -> Iterator[Part]:
        yield "What the grades' cells held, and what became of the core."
        yield self._record.table("assays")
        yield (
            "A declustered mean weighs crowded samples down. Coincident samples lie on another, "
            "and cut ones were lowered to the top cut."
        )
        yield self._domains.filter(["grade", "rock", *_STATISTICS, "metal cut %"])
        for grade, label in self._labels.items():
            values, blocks = self._record.table("composites")[grade].dropna().to_numpy(), None
            caption = f"The histogram of {grade}. The last bar holds all higher grades."
            if self._record.block_maps:
                blocks = self._record.block_maps[0].layers[f"{grade} grade"].values
                blocks = blocks[~np.isnan(blocks) & (blocks != 0)]
                caption += " Blocks of no grade are left out."
            yield Figure(partial(figures.histogram, values, blocks, label), caption)

    def variograms(self) -> Iterator[Part]:
        yield (
            "A variogram is half the mean squared difference between samples, by their distance. "
            "Dots are measured along the model's axes and down the holes, and lines are the model."
        )
        for grade, rock, name in self._largest():
            if len(rows := self._rows("variograms", grade=grade, rock=rock, of="grade")):
                source = self._rows("models", grade=grade, rock=rock, of="grade")["source"].iloc[0]
                yield Figure(partial(figures.variogram, rows), f"{name}, with the {source} model.")
        models = self._record.table("models")
        yield models if len(models) <= 12 else Folded("The models", models)
        searches = self._domains.filter(["grade", "rock", "search", "blocks", "unestimated"])
        yield Folded("The searches", searches)

    def validation(self) -> Iterator[Part]:
        yield (
            "Each sample is estimated from other holes alone, so these errors are those of a point "
            "that lies a whole hole's spacing from the data. The mean error should be near 0, and "
            "the slope of measured on estimated grades near 1."
        )
        yield self._domains.filter(["grade", "rock", *_ERRORS])
        for grade, label in self._labels.items():
            if len(rows := self._rows("validation", grade=grade)):
                yield Figure(partial(figures.validation, rows, label), f"{grade}, in all rocks.")

    def swaths(self) -> Iterator[Part]:
        yield "The blocks' mean in each slice should follow the samples', but more smoothly."
        for grade, label in self._labels.items():
            for axis, along in zip("xyz", self._record.block_maps[0].axes, strict=True):
                if len(rows := self._rows("swaths", grade=grade, axis=axis)):
                    yield Figure(
                        partial(figures.swath, rows, along, label), f"{grade} along {axis}."
                    )

    def tonnages(self) -> Iterator[Part]:
        if self._record.facts["realizations"]:
            yield (
                "An estimate is smoother than the ground, and so is the E-type, which is the mean "
                "of the realizations. Both tend to promise more tonnes at a lower grade."
            )
        for grade, label in self._labels.items():
            if len(rows := self._rows("tonnages", grade=grade)):
                for column, what in (("tonnes", "tonnes"), ("mean", "mean grade")):
                    caption = f"The {what} of the blocks at or above each cutoff of {grade}."
                    yield Figure(partial(figures.tonnage, rows, column, label), caption)

    def realizations(self) -> Iterator[Part]:
        if not self._record.facts["realizations"]:
            return
        yield "The simulated points should have the samples' distribution and variogram."
        for grade in self._labels:
            if f"{grade} realization 1" in self._record.block_maps[0].layers:
                maps = Maps(self._record, grade)
                yield Figure(partial(maps.slice, 2), f"The estimate of {grade}.")
                yield Figure(partial(maps.slice, 2, "realization 1"), "Its first realization.")
        for grade, rock, name in self._largest():
            if len(rows := self._rows("distributions", grade=grade, rock=rock)):
                label = self._labels[grade]
                yield Figure(
                    partial(figures.distribution, rows, label), f"{name}: the distribution."
                )
            if len(rows := self._rows("variograms", grade=grade, rock=rock, of="scores")):
                caption = f"{name}: normal scores. Bands are the realizations' P10 to P90."
                yield Figure(partial(figures.variogram, rows), caption)
