"""Numbers as people write them: with a decimal comma, thousands marks, or a word for nothing."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from mipsched.support.arrays import Floats

BLANKS = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "*", "?", ".")
SGEMS_MARKS = (-9966699, -9966700)  # its mark for no data, and that mark printed to six figures
_NINES = (-99, -999, -9999, -99999, -999999, -9.99, -99.9, -99.99, -999.25, -999.99)
NULL_MARKS = (*_NINES, *SGEMS_MARKS)


def _number_form(decimal: str) -> str:
    point, mark = (r"\.", ",") if decimal == "." else (",", r"\.")
    gap = f"[{mark} '\u2019]"
    grouped = rf"[1-9]\d{{0,2}}({gap}\d{{3}})+|[1-9]\d?({gap}\d\d)+{gap}\d{{3}}"
    return rf"[+-]?((\d+|{grouped})({point}\d*)?|{point}\d+)([eEdD][+-]?\d+)?"


_FORMS = {decimal: _number_form(decimal) for decimal in ".,"}
ANY_NUMBER = f"^({_FORMS['.']}|{_FORMS[',']})$"
_PATTERNS = {decimal: re.compile(form, re.ASCII) for decimal, form in _FORMS.items()}


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip()


def is_number(cell: str) -> bool:
    cell = tidy(cell)
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove. "1,234" proves none; "0,234" proves the comma."""
    proven = set()
    for cell in map(tidy, cells):
        readings = [decimal for decimal, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
        if len(readings) == 1:
            proven.add(readings[0])
    return proven


def as_floats(column: pa.ChunkedArray) -> Floats:
    """Arrow's doubles, with NaN for null. Its own `to_numpy` would import pandas."""
    values, filled = np.empty(len(column)), 0
    for chunk in filter(len, column.chunks):
        valid, data = chunk.buffers()
        part = values[filled : filled + len(chunk)]
        part[:] = np.frombuffer(data, np.float64, len(chunk), 8 * chunk.offset)
        if chunk.null_count:
            bits = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")
            part[bits[chunk.offset : chunk.offset + len(chunk)] == 0] = np.nan
        filled += len(chunk)
    return values


class Unreadable(Exception):
    """A cell that is no number, or that could be either of two."""

    def __init__(self, row: int, ambiguous: bool = False) -> None:
        self.row, self.ambiguous = row, ambiguous


def parse(
    column: pa.ChunkedArray, stated: str | None, likely: str | None, blanks: Iterable[str]
) -> Floats:
    """Numbers from text, with NaN for `blanks`.

    The decimal mark is the one `stated`, else the one that the column proves, else `likely`.
    """
    import pyarrow.compute as pc  # slow to import

    def simply(text: pa.ChunkedArray) -> Floats | None:
        try:
            return as_floats(pc.cast(text, pa.float64())) if (stated or likely) == "." else None
        except pa.ArrowInvalid:
            return None

    if (values := simply(column)) is not None:
        return values
    text = pc.utf8_trim_whitespace(column)
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "\u2212", "-")
    empty = pc.is_in(pc.utf8_lower(text), pa.array(list(blanks), pa.string()))
    text = pc.if_else(empty, pa.scalar(None, pa.string()), text)
    if (values := simply(text)) is not None:
        return values
    fits = {
        decimal: pc.match_substring_regex(text, f"^{form}$").fill_null(True).to_numpy()
        for decimal, form in _FORMS.items()
    }
    misfits = {decimal: int((~fit).sum()) for decimal, fit in fits.items()}
    proven = None if misfits["."] == misfits[","] else min(".,", key=misfits.__getitem__)
    decimal = stated or proven or likely
    if misfits[decimal or "."]:
        raise Unreadable(int(fits[decimal or "."].argmin()))
    if decimal is None:
        first_marked = pc.index(pc.match_substring_regex(text, "[.,]"), True).as_py()
        if first_marked >= 0:
            raise Unreadable(first_marked, ambiguous=True)
    text = pc.replace_substring_regex(text, "[. '\u2019]" if decimal == "," else "[, '\u2019]", "")
    text = pc.replace_substring(pc.replace_substring_regex(text, "[dD]", "e"), ",", ".")
    return as_floats(pc.cast(text, pa.float64()))
