"""What `design` returns."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from mipsched.io.dxf import write_dxf
from mipsched.io.vtk import write_surface
from mipsched.mine.plan.design_settings import BLOCKS_FILE, ROADS_FILE
from mipsched.report.parts import Overview, Section
from mipsched.report.style import in_words, number
from mipsched.results.record import Facts
from mipsched.results.saving import Writers
from mipsched.studies.common.result import StudyResult, table

CORNERS = [f"{axis}{corner}" for corner in (1, 2, 3) for axis in "xyz"]
_COLOURS = {"crest": 1, "toe": 5, "ramp": 2, "ramp edge": 30, "rim": 3, "surface": 8}  # AutoCAD's
_LEADING = ("bench", "floor", "tonnes", "shell tonnes", "ore", "shell ore", "value", "shell value")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class DesignResult(StudyResult, kind="design"):
    """A pit with benches and a ramp, beside the shell of blocks that it follows.

    With pushbacks, all but `pushbacks`, `slopes`, `lines` and `surface` are of the last one.

    Attributes
    ----------
    totals
        The design's and the shell's tonnes, ore, grades and value, and what is lost and added.
    reserves, pushbacks
        The same for each bench from the top, and for what each pushback adds.
    benches, ramp
        The benches' height and angles; and the ramp's width, grade, length, direction and exit.
    slopes
        For each sector, the overall angle that is achieved and the one that the plan allows.
    lines, surface
        The points of the toes, crests, ramps and rim; and the three corners of each triangle.
    roads
        The middle of the road from each floor to its exit.
    blocks
        The fraction of each block that is mined, and its pushback.
    profiles
        The ground, the design and the shell along two lines through the deepest floor.
    """

    totals: Facts
    benches: Facts
    ramp: Facts | None
    notes: list[str]
    seconds: dict[str, float]
    reserves: pd.DataFrame = table()
    pushbacks: pd.DataFrame | None = table()
    slopes: pd.DataFrame = table()
    lines: pd.DataFrame = table("kind")
    surface: pd.DataFrame = table()
    profiles: pd.DataFrame = table("along")
    roads: pd.DataFrame | None = table(file=ROADS_FILE, is_answer=True, is_reported=False)
    blocks: pd.DataFrame | None = table(file=BLOCKS_FILE, is_reported=False)

    def overview(self) -> Overview:
        totals, benches = self.totals, self.benches
        kept = totals["value"] / totals["shell value"] if totals["shell value"] else 1.0
        headline = (
            f"The design is worth {in_words(totals['value'])}, {kept:.1%} of its shell's value."
        )
        paragraphs = [
            f"It mines {in_words(totals['tonnes'])} t, against the shell's "
            f"{in_words(totals['shell tonnes'])} t. It loses {in_words(totals['ore lost'])} t of "
            f"the shell's ore, and adds {in_words(totals['waste added'])} t of waste. No value is "
            "discounted.",
            f"Benches are {benches['height']:g} high, with a batter of {benches['batter']:.3g} "
            f"degrees and berms of {benches['berm']:.3g}: {benches['between_ramps']:.1f} degrees "
            "between ramps.",
        ]
        figures = {name.capitalize(): number(totals[name]) for name in ("value", "tonnes", "ore")}
        figures["Benches"] = str((self.reserves["tonnes"] > 0).sum())
        if ramp := self.ramp:
            turns = (
                f"with {ramp['switchbacks']} switchback(s)"
                if ramp["switchbacks"]
                else ramp["direction"]
            )
            paragraphs.append(
                f"The ramp is {ramp['width']:g} wide and {ramp['length']:,.0f} long. It climbs at "
                f"{100 * ramp['grade']:g}%, {turns}, to an exit at "
                f"({', '.join(f'{place:.0f}' for place in ramp['exit'])})."
                + (f" There are {ramp['ramps']} floors with a ramp." if ramp["ramps"] > 1 else "")
            )
        return Overview(
            headline, [*paragraphs, *self.notes], figures, self.reserves.filter(_LEADING), False
        )

    def sections(self) -> list[Section]:
        from mipsched.studies.design.figures import sections_of  # matplotlib is slow to import

        return sections_of(self.to_record())

    def _save(self, folder: Path, others: Writers) -> None:
        drawings = {"design.dxf": self._write_dxf, "design.vtu": self._write_vtk}
        super()._save(folder, {**drawings, **others})

    def _write_dxf(self, path: Path) -> None:
        last, colours = self.lines["pushback"].max(), {}

        def layer(pushback: int, kind: str) -> str:
            name = kind.upper().replace(" ", "_") + ("" if pushback == last else f"_{pushback}")
            colours[name] = _COLOURS[kind]
            return name

        lines = [
            (layer(pushback, kind), points[["x", "y", "z"]].to_numpy(float))
            for (_, pushback, kind), points in self.lines.groupby(["line", "pushback", "kind"])
        ]
        triangles = {
            layer(pushback, "surface"): rows[CORNERS].to_numpy(float).reshape(-1, 3, 3)
            for pushback, rows in self.surface.groupby("pushback")
        }
        write_dxf(path, lines, triangles, colours)

    def _write_vtk(self, path: Path) -> None:
        triangles = self.surface[CORNERS].to_numpy(float).reshape(-1, 3, 3)
        write_surface(path, triangles, {"pushback": self.surface["pushback"].to_numpy()})
