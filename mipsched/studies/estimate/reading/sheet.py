"""One table of samples or holes: its columns by role, and its faults by line."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mipsched.io.table import Elsewhere, FrameTable, Table, open_table
from mipsched.io.table.column_names import USUAL, plain, without_unit
from mipsched.io.table.number_text import ANY_NUMBER, BLANKS, NULL_MARKS, Unreadable, parse
from mipsched.studies.estimate.settings import Source
from mipsched.support.arrays import Bools, Floats
from mipsched.support.errors import InputError

NO_DATA = 1e20  # GSLIB and others write a number beyond this for a blank
_SHOWN_OF_A_KIND = 15
_OF_A_COLLAR = "@collar collar@"

# For each role, groups of names in order of preference.
_NAMES = {
    "hole": (
        "bhid holeid dhid drillholeid boreholeid holename holeno holenumber drillholenumber",
        "hole drillhole borehole dh ddh well wellid sondaje sondeo taladro furo",
    ),
    **{
        axis: (f"{USUAL[axis][0]} {_OF_A_COLLAR} @location".replace("@", axis), USUAL[axis][1])
        for axis in "xyz"
    },
    "depth": (
        "at maxdepth totaldepth holedepth enddepth finaldepth eoh td md measureddepth",
        "depth distance dist length profundidad",
        "to depthto",
    ),
    "azimuth": ("azimuth azim azi az azm brg bearing azimut",),
    "dip": ("dip", "inclination incl inc inclinacion"),
    "depth_from": ("from depthfrom fromdepth mfrom fromm fromft sampfrom desde de", "start top"),
    "depth_to": ("to depthto todepth mto tom toft sampto hasta ate", "end bottom base"),
    "rock": (*USUAL["rock"], "lithcode lith1 litologia domain formation seam unit code"),
}


def path_of(source: Source, folder: Path) -> Path:
    return folder / os.path.expanduser(source.file.replace("\\", "/"))  # noqa: PTH111


@dataclass
class Reading:
    """Opens a spec's tables, and gathers what is wrong or worth saying about them."""

    folder: Path
    frames: Mapping[str, pd.DataFrame]  # that stand in for files, by the name in the spec
    files: list[Path] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    fault_count: int = 0
    notes: list[str] = field(default_factory=list)

    def open(self, source: Source, key: str, *sheet_words: str) -> "Sheet":
        given = source.model_dump(include=Source.model_fields.keys() - {"file"})
        hints = Elsewhere(section=key, sheet_words=sheet_words, **given)
        if source.file in self.frames:
            table: Table = FrameTable(self.frames[source.file], hints, source.file)
        else:
            path = path_of(source, self.folder)
            table = open_table(path, hints)
            self.files.append(path.absolute())
        return Sheet(table, source, key, self)

    def add_fault(self, text: str) -> None:
        self.faults.append(text)
        self.fault_count += 1

    def refuse_faults(self) -> None:
        if len(self.faults) == 1:
            raise InputError(self.faults[0])
        if self.faults:
            heading = f"The tables have {self.fault_count:,} faults:"
            raise InputError("\n  ".join([heading, *self.faults]))


class Sheet:
    def __init__(self, table: Table, source: Source, key: str, reading: Reading) -> None:
        self.table, self.key, self._source, self._reading = table, key, source, reading
        self.columns: dict[str, str] = {}  # by role

    def choose(self, needed: Sequence[str], optional: Sequence[str] = ()) -> None:
        """Find the column of each role. One that is needed and absent is a fault."""
        for role in (*needed, *optional):
            try:
                if name := self._column_for(role):
                    self.columns[role] = name
                elif role in needed:
                    remedy = f"Set {self.key}.{role} to one of: {', '.join(self.table.names[:20])}."
                    if not (self.table.has_header or self._source.columns):
                        remedy = f"The file has no header: name its columns in {self.key}.columns."
                    raise InputError(f"{self.table.source}: no column gives `{role}`. {remedy}")
            except InputError as error:
                self._reading.add_fault(str(error))

    def _column_for(self, role: str) -> str | None:
        if stated := getattr(self._source, role, None):
            return self.table.find(stated, f"{self.key}.{role}")
        spare = [name for name in self.table.names if name not in self.columns.values()]
        has_key = role in type(self._source).model_fields
        for group in map(str.split, _NAMES[role]):
            matches = [name for name in spare if _forms_of(name) & set(group)]
            if len(matches) > 1:
                remedy = f"Set {self.key}.{role}, or rename one." if has_key else "Rename one."
                raise InputError(
                    f"{self.table.source}: both '{matches[0]}' and '{matches[1]}' could be the "
                    f"{role} column. {remedy}"
                )
            if matches:
                return matches[0]
        return None

    def fetch(self) -> None:
        self.table.fetch([], list(self.columns.values()))

    def texts(self, role: str) -> pa.ChunkedArray:
        text = self.table.cells(self.columns[role])
        if not pc.all(pc.string_is_ascii(text)).as_py():
            text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "\u2212", "-")
        return pc.utf8_trim_whitespace(text)

    def spellings(self, role: str) -> set[str]:
        """A column's different cells, just as they are written."""
        return set(pc.unique(self.table.cells(self.columns[role])).to_pylist())

    def shown(self, role: str, row: int) -> str:
        """As in "FROM is 'x'"."""
        cell = self.table.cells(self.columns[role])[row].as_py().strip()
        return f"{self.columns[role]} is {repr(cell[:40]) if cell else 'blank'}"

    def numbers_in(self, role: str, cells: pa.ChunkedArray) -> Floats:
        """NaN for each of a column's `cells` that is no number."""
        cells = pc.if_else(pc.match_substring_regex(cells, ANY_NUMBER), cells, "")
        try:
            return parse(cells, self._source.decimal, self.table.decimal, [""])
        except Unreadable as cell:
            cause = "whose decimal mark is not the column's. Correct it, or set"
            if cell.ambiguous:
                cause = "which reads two ways. Set"
            remedy = f'{self.key}.decimal to "." or ",".'
            raise self.table.fault(
                cell.row, f"{self.shown(role, cell.row)}, {cause} {remedy}"
            ) from None

    def numbers(self, role: str, may_be_blank: Bools | bool = False) -> Floats:
        """With NaN for a blank, and for a cell that is at fault."""
        cells = self.texts(role)
        values = self.numbers_in(role, cells)
        is_blank = pc.is_in(pc.utf8_lower(cells), pa.array(BLANKS)).to_numpy()
        is_blank = is_blank | (np.abs(values) >= NO_DATA)
        values[is_blank] = np.nan
        self.refuse(
            np.isnan(values) & ~(is_blank & may_be_blank),
            lambda row: f"{self.shown(role, row)}, where a number is needed. Correct it.",
        )
        return values

    def points(self) -> Floats:
        """With a z of 0 if the table has none."""
        flat = np.zeros(self.table.rows)
        return np.column_stack([self._along(a) if a in self.columns else flat for a in "xyz"])

    def _along(self, axis: str) -> Floats:
        """A number such as -9999 is a mark for no value, unless other places lie that way too."""
        values = self.numbers(axis)
        is_mark = np.isin(values, NULL_MARKS) & (values <= -999)
        least = np.fmin.reduce(values[~is_mark], initial=np.nan)
        self.refuse(
            is_mark & (least > values / 2),
            lambda row: f"{self.shown(axis, row)}, a mark for no value. Correct or remove the row.",
        )
        return values

    def refuse(self, is_bad: Bools, cause: Callable[[int], str]) -> None:
        """List the first few rows of this kind of fault, and count the rest."""
        rows = np.flatnonzero(is_bad)
        shown = [str(self.table.fault(row, cause(int(row)))) for row in rows[:_SHOWN_OF_A_KIND]]
        if len(rows) > len(shown):
            shown.append(f"{self.table.source}: {len(rows) - len(shown):,} more row(s) like that.")
        self._reading.faults += shown
        self._reading.fault_count += len(rows)

    def note(self, text: str) -> None:
        self._reading.notes.append(f"{Path(self.table.source).name}: {text}")


def _forms_of(name: str) -> set[str]:
    in_units = re.sub(r"(?i)[ _](in )?(m|ft|met(er|re)s?|feet|deg(rees)?)$", "", name)
    return {plain(name), without_unit(name), plain(in_units)}


def some_of(names: Sequence[str] | np.ndarray) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
