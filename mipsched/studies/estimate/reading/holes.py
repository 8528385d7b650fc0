"""The collars and the surveys, and the intervals of any other table of the same holes."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mipsched.geostats.desurvey import Holes, directions
from mipsched.geostats.intervals import NOWHERE, Intervals
from mipsched.mine.blocks.deposit import label_key
from mipsched.studies.estimate.reading.sheet import Sheet, some_of
from mipsched.support.arrays import Floats, Ints
from mipsched.support.errors import nearest

_TOUCHING = 2e-3  # depths that were stored in single precision differ by this much
_PAST_THE_END = 0.051  # a hole's length is often rounded to one decimal
_SAME_DIRECTION = 1e-4


class Collars:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.names = sheet, sheet.texts("hole").to_numpy().astype(object)
        self.points = sheet.points()
        self.depth = np.full(len(self.names), np.nan)
        if "depth" in sheet.columns:
            self.depth = sheet.numbers("depth", may_be_blank=True)
            self.depth[self.depth <= 0] = np.nan  # some databases write 0 for a length not known
        self._row_of: dict[str, int] = {}
        first = np.array(
            [self._row_of.setdefault(n.casefold(), r) for r, n in enumerate(self.names)]
        )
        sheet.refuse(self.names == "", lambda _: "the hole has no name. Give it one.")
        sheet.refuse(
            (first != np.arange(len(first))) & (self.names != ""),
            lambda row: (
                f"hole '{self.names[row]}' has a collar already, on "
                f"{sheet.table.place(first[row])}. Keep one, or rename it."
            ),
        )

    def holes_of(self, sheet: Sheet) -> Ints:
        """Each row's hole. An unknown one is NOWHERE, and a fault on the first of its rows."""
        codes, names = pd.factorize(sheet.texts("hole").to_numpy())
        hole = np.array([self._row_of.get(name.casefold(), NOWHERE) for name in names])
        others = sorted(sheet.spellings("hole") - self.sheet.spellings("hole"))
        if respelt := [f"'{name}'" for name in others if name.strip().casefold() in self._row_of]:
            sheet.note(
                f"{len(respelt):,} name(s) match a collar's only if letter case and spaces are "
                f"ignored: {some_of(respelt)}."
            )
        counts, is_first = np.bincount(codes), ~pd.Index(codes).duplicated()

        def cause(row: int) -> str:
            name, rows = names[codes[row]], counts[codes[row]]
            if not name:
                return f"the hole has no name, in {rows:,} row(s). Give it one."
            alike = (other for other in self.names if label_key(other) == label_key(name))
            meant = next(alike, None) or nearest(name, self.names)
            remedy = "Add its collar, or remove its rows." + (f" Is it '{meant}'?" if meant else "")
            return f"hole '{name}' has {rows:,} row(s) here, but no collar. {remedy}"

        sheet.refuse((hole[codes] == NOWHERE) & is_first, cause)
        return hole[codes]

    def intervals_of(self, sheet: Sheet) -> tuple[Intervals, Ints]:
        """Those that are not at fault, in order, with the row of each."""
        hole = self.holes_of(sheet)
        top, bottom = sheet.numbers("depth_from"), sheet.numbers("depth_to")

        def about(cause: Callable[[int], str]) -> Callable[[int], str]:
            return lambda row: (
                f"the interval from {top[row]:.10g} to {bottom[row]:.10g} "
                f"in hole '{self.names[hole[row]]}' {cause(row)}"
            )

        is_known = hole != NOWHERE
        sheet.refuse(is_known & (top < 0), about(lambda _: "begins above the collar. Correct it."))
        sheet.refuse(
            is_known & (bottom <= top),
            about(lambda _: "does not end below its start. Correct it, or remove it."),
        )
        sheet.refuse(
            is_known & (bottom > self.depth[hole] + _PAST_THE_END),
            about(lambda row: f"passes the hole's end at {self.depth[hole[row]]:.10g}. Mend one."),
        )
        rows = np.flatnonzero(is_known & (top >= 0) & (bottom > top))
        rows = rows[np.lexsort((top[rows], hole[rows]))]
        # Each is set against the one above it that reaches deepest, which may not be the last.
        deepest = pd.Series(bottom[rows]).groupby(hole[rows]).cummax().to_numpy()
        reaching = np.maximum.accumulate(np.where(bottom[rows] == deepest, np.arange(len(rows)), 0))
        above = np.full(len(hole), NOWHERE)
        follows = np.flatnonzero(np.diff(hole[rows]) == 0)
        above[rows[follows + 1]] = rows[reaching[follows]]
        is_touching = (top > bottom[above] - _TOUCHING) & (bottom > bottom[above])
        sheet.refuse(
            (above != NOWHERE) & ~is_touching,
            about(
                lambda row: (
                    f"overlaps that from {top[above[row]]:.10g} to "
                    f"{bottom[above[row]]:.10g} on {sheet.table.place(above[row])}. Correct one."
                )
            ),
        )
        top = np.where(above != NOWHERE, np.maximum(top, bottom[above]), top)
        return Intervals(hole[rows], top[rows], bottom[rows]), rows


def read_holes(collars: Collars, surveys: Sheet | None, dips: str | None) -> Holes:
    """Without `surveys`, a hole keeps the direction on its collar's row, or is vertical."""
    every, sheet = np.arange(len(collars.names)), surveys or collars.sheet
    hole: Ints = every[:0]
    depth: Floats = np.zeros(0)
    direction: Floats = np.zeros((0, 3))
    if surveys:
        hole, depth = collars.holes_of(surveys), surveys.numbers("depth")
        surveys.refuse(depth < 0, lambda row: f"{surveys.shown('depth', row)}. Give 0 or more.")
        direction = _directions(surveys, dips)
        rows = np.flatnonzero((hole != NOWHERE) & (depth >= 0) & ~np.isnan(direction).any(axis=1))
        rows = rows[np.lexsort((depth[rows], hole[rows]))]
        _refuse_conflicts(surveys, rows, hole, depth, direction)
        hole, depth, direction = hole[rows], depth[rows], direction[rows]
    elif {"azimuth", "dip"} <= sheet.columns.keys():
        hole, depth, direction = every, np.zeros(len(every)), _directions(sheet, dips)
    if len(lacking := np.setdiff1d(every, hole)):
        names = some_of(collars.names[lacking].tolist())
        sheet.note(f"{len(lacking):,} hole(s) have no survey, and are taken as vertical: {names}.")
    down = np.tile([0.0, 0.0, -1.0], (len(lacking), 1))
    depth, direction = np.append(depth, np.zeros(len(lacking))), np.vstack([direction, down])
    with np.errstate(all="ignore"):  # a table that is at fault is refused later
        return Holes(collars.points, np.append(hole, lacking), depth, direction)


def _directions(sheet: Sheet, dips: str | None) -> Floats:
    dip = sheet.numbers("dip")
    azimuth = sheet.numbers("azimuth", may_be_blank=np.abs(dip) == 90)
    azimuth[np.abs(dip) == 90] = 0.0
    for role, is_bad, span in (
        ("dip", np.abs(dip) > 90, "-90 to 90"),
        ("azimuth", np.abs(azimuth) > 360, "0 to 360"),
    ):
        _refuse_angles(sheet, role, is_bad, span)
    if dips is None:
        dips = "positive_down" if (dip > 0).sum() >= (dip < 0).sum() else "negative_down"
        sheet.note(
            f"most dips are {dips.removesuffix('_down')}, so those are taken to point down. "
            "drillholes.dips can say otherwise."
        )
    dip = dip if dips == "positive_down" else -dip
    if upward := np.count_nonzero(dip < 0):
        sheet.note(f"{upward:,} survey(s) point upward.")
    if "incl" in sheet.columns["dip"].lower() and np.nanmedian(np.abs(dip)) < 30:
        sheet.note(
            f"{sheet.columns['dip']} is read as degrees from the horizontal, so most holes are "
            "nearly level. If it is from the vertical, subtract it from 90."
        )
    return directions(azimuth, dip)


def _refuse_angles(sheet: Sheet, role: str, is_bad: np.ndarray, span: str) -> None:
    sheet.refuse(is_bad, lambda row: f"{sheet.shown(role, row)}. Give degrees from {span}.")


def _refuse_conflicts(sheet: Sheet, rows: Ints, hole: Ints, depth: Floats, unit: Floats) -> None:
    """`rows` are in order of hole and depth."""
    above = np.full(len(hole), NOWHERE)
    follows = np.flatnonzero(np.diff(hole[rows]) == 0)
    above[rows[follows + 1]] = rows[follows]
    change = np.where(above != NOWHERE, np.linalg.norm(unit - unit[above], axis=1), 0.0)
    is_level = depth == depth[above]
    sheet.refuse(
        is_level & (change > _SAME_DIRECTION),
        lambda row: (
            f"the survey at depth {depth[row]:.10g} differs from the one at the same depth "
            f"on {sheet.table.place(above[row])}. Keep one."
        ),
    )
    sheet.refuse(
        ~is_level & (change > np.sqrt(2) + _SAME_DIRECTION),
        lambda row: (
            "the hole turns by more than 90 degrees from the survey on "
            f"{sheet.table.place(above[row])}. Check the dips' signs and the azimuths."
        ),
    )
