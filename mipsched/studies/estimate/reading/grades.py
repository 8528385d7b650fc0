"""Grades as laboratories write them: with detection limits, and marks for no value."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mipsched.io.table.column_names import named_unit, plain
from mipsched.io.table.likeness import PRECIOUS, element_of
from mipsched.io.table.number_text import BLANKS, NULL_MARKS, is_number
from mipsched.studies.estimate.reading.sheet import NO_DATA, Sheet, some_of
from mipsched.studies.estimate.settings import DENSITY_UNIT, NO_UNIT, Grade
from mipsched.support.arrays import Floats
from mipsched.support.errors import InputError

_NO_VALUE = ("ns", "n.s.", "n/s", "nss", "is", "i.s.", "nr", "lnr", "no sample", "not sampled")
_NOT_DETECTED = ("bdl", "bd", "<dl", "<lod", "tr", "trace")  # and no limit is given
_SHARE_OF_LIMIT = {"half": 0.5, "zero": 0.0, "limit": 1.0, "missing": np.nan}
_HIGHEST = {"%": 100.0, DENSITY_UNIT: 25.0}


class Measured(NamedTuple):
    values: Floats  # [row], with NaN for no value
    column: str
    unit: str
    is_unit_guessed: bool
    counts: dict[str, int]  # of the rows, by what they held


def choose_column(name: str, grade: Grade, sheets: Sequence[Sheet]) -> Sheet:
    """Find the first table that has a grade, and give its column the role `grades.NAME`."""
    columns, refusals = {}, []
    for sheet in sheets:
        try:
            columns[sheet] = _column_in(sheet, name, grade)
        except InputError as error:
            refusals.append(error)
    if not columns:
        raise refusals[0]
    first, *others = columns
    first.columns[f"grades.{name}"] = columns[first]
    for sheet in others:
        sheet.note(
            f"its {columns[sheet]} is not read, since {name} comes from the first table that has "
            "it. To use both, join their rows in one table."
        )
    return first


def _column_in(sheet: Sheet, name: str, grade: Grade) -> str:
    try:
        return sheet.table.find(grade.column or name, f"grades.{name}")
    except InputError:
        spare = [each for each in sheet.table.names if each not in sheet.columns.values()]
        alike = [each for each in spare if plain(re.split(r"[\s_,(]", each)[0]) == plain(name)]
        alike = alike or [each for each in spare if element_of(each) == plain(name)]
        if grade.column or len(alike) != 1:
            raise
        return alike[0]


def read_grade(name: str, grade: Grade, sheet: Sheet) -> Measured:
    key = f"grades.{name}"
    column, cells = sheet.columns[key], pc.utf8_lower(sheet.texts(key))

    def is_among(words: Sequence[str]) -> np.ndarray:
        return pc.is_in(cells, pa.array(list(words), pa.string())).to_numpy()

    values = sheet.numbers_in(key, pc.replace_substring_regex(cells, r"^[<>≤≥]=?\s*", ""))
    is_below = pc.match_substring_regex(cells, "^[<≤]").to_numpy() & (values >= 0)
    is_above = pc.match_substring_regex(cells, "^[>≥]").to_numpy() & (values >= 0)
    is_blank = is_among([""])
    is_null = is_among([*BLANKS, *_NO_VALUE, *(mark.strip().lower() for mark in grade.nulls)])
    marks = [float(mark) for mark in grade.nulls if is_number(mark) and "," not in mark]
    is_null = is_null | np.isin(values, [*NULL_MARKS, *marks]) | (np.abs(values) >= NO_DATA)
    is_trace = is_among(_NOT_DETECTED) & ~is_null
    values[is_trace] = 0.0
    remedy = f"Correct it, or list it in {key}.nulls."
    sheet.refuse(
        np.isnan(values) & ~is_null,
        lambda row: f"{sheet.shown(key, row)}, which is not a number. {remedy}",
    )
    is_below = (is_below | is_trace) & ~is_null
    negatives = grade.negatives or ("keep" if grade.unit == NO_UNIT else "limits")
    if negatives != "keep":
        # A limit lies below the usual grade. Any other negative, such as -9, marks a gap.
        positive = values[(values > 0) & ~is_null]
        largest = positive.mean() if len(positive) and negatives == "limits" else 0.0
        is_limit = (values < 0) & (-values < largest) & (values != -9) & ~is_null
        is_null, is_below = is_null | ((values < 0) & ~is_limit), is_below | is_limit
    values[is_below] = np.abs(values[is_below]) * _SHARE_OF_LIMIT[grade.below_detection]
    values[is_null] = np.nan

    is_marked, is_above = is_null & ~is_blank, is_above & ~is_null
    for rows, treatment in (
        (is_below, f"below detection, and count as {_in_words(grade.below_detection)}"),
        (is_above, "above an upper limit, and count as that limit"),
        (is_marked, "marks for no value"),
    ):
        if rows.any():
            written = some_of(pc.unique(sheet.texts(key).filter(rows)).to_pylist())
            sheet.note(f"{rows.sum():,} cell(s) of {column} are {treatment} ({written}).")
    unit = grade.unit or named_unit(column) or _guessed_unit(column, values)
    sheet.refuse(
        values > _HIGHEST.get(unit, np.inf),
        lambda row: f"{sheet.shown(key, row)}, which is too high for the unit {unit}. {remedy}",
    )
    counts = {
        "measured": int((~(is_null | is_below | is_above)).sum()),
        "below detection": int(is_below.sum()),
        "above limit": int(is_above.sum()),
        "null marks": int(is_marked.sum()),
        "blank": int(is_blank.sum()),
    }
    return Measured(values, column, unit, not (grade.unit or named_unit(column)), counts)


def _in_words(choice: str) -> str:
    return {"half": "half the limit", "limit": "the limit"}.get(choice, choice)


def _guessed_unit(column: str, values: Floats) -> str:
    if element_of(column) in PRECIOUS:
        return "g/t"
    return "ppm" if (values > 100).any() else "%"
