"""A table of blocks, whatever file it came from: columns by name, and faults by line."""

import logging
import math
from collections.abc import Callable, Collection, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from mipsched.io.table.column_names import plain, without_unit
from mipsched.io.table.number_text import BLANKS, Unreadable, as_floats, is_number, parse, tidy
from mipsched.io.table.text_layout import StatedGrid
from mipsched.mine.blocks.deposit import label_key
from mipsched.mine.plan.plan import Blocks
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.errors import InputError, NoRows, suggest

MARKED = -math.inf  # stands for a cell that holds one of the plan's null marks
PREVIEW_ROWS = 400

log = logging.getLogger("mipsched")


class Keyless(Blocks):
    """Hints for a table that no plan describes, such as a schedule. Its faults name no key."""


class Elsewhere(Blocks):
    """Hints for a table that another file's `section` describes, such as one of drillholes."""

    section: str
    sheet_words: tuple[str, ...] = ()  # one of which the title of its worksheet may hold


def key_of(hints: Blocks, name: str) -> str:
    """The dotted key by which the user gives one of these hints."""
    return f"{hints.section if isinstance(hints, Elsewhere) else 'blocks'}.{name}"


def spread_rows(rows: int) -> Ints:
    """Some rows from all over a table. They are random, as a stride could keep to one wall."""
    if rows <= PREVIEW_ROWS:
        return np.arange(rows)
    return np.unique(np.random.default_rng(0).integers(rows, size=PREVIEW_ROWS))


class Table:
    """Call `fetch` with all the columns wanted, so that the file is read once."""

    grid: StatedGrid | None = None
    decimal: str | None = "."  # for a column of text that proves no decimal mark itself
    has_header = True

    def __init__(self, source: str, names: Sequence[str], hints: Blocks) -> None:
        self.source, self.hints, self.rows = source, hints, 0
        self.names = _distinct(self._renamed(list(names)))
        self.warnings: list[str] = []
        self._columns: dict[str, pa.ChunkedArray] = {}
        self._previews: dict[str, Floats] = {}

    def _read(self, numbers: list[str], texts: list[str]) -> pa.Table:
        """These columns, each of doubles or of text."""
        raise NotImplementedError

    def _some_rows(self) -> pd.DataFrame:
        """A few hundred rows from all over the table, with its columns in order."""
        raise NotImplementedError

    @cached_property
    def _previewed(self) -> pd.DataFrame:
        return self._some_rows()

    def preview(self, name: str) -> Floats:
        """A column in a few hundred rows, with NaN for what is no number. It needs no `fetch`."""
        if name not in self._previews and len(self._previewed):
            cells = self._previewed.iloc[:, self.names.index(name)].astype(str)
            if self.decimal == ",":
                cells = cells.str.replace(".", "").str.replace(",", ".")
            cells = cells.str.replace(r"[,'\s]", "", regex=True)
            self._previews[name] = pd.to_numeric(cells, errors="coerce").to_numpy(float)
        return self._previews.get(name, np.zeros(0))

    @cached_property
    def offered(self) -> list[str]:
        """The columns for which a use may be found: those not in blocks.ignore."""
        ignored = {self.find(name, "blocks.ignore") for name in self.hints.ignore}
        return [name for name in self.names if name not in ignored]

    def warn(self, doubt: str) -> None:
        """Say it now, and keep it for the notes of a result."""
        self.warnings.append(doubt)
        log.warning(f"{self.source}: {doubt}")

    def place(self, row: int) -> str:
        return f"data row {row}"

    def _renamed(self, names: list[str]) -> list[str]:
        stated = list(self.hints.columns or names)
        if len(stated) == len(names) - 4 and names[:4] == ["id", "x", "y", "z"]:
            return names[:4] + stated
        if len(stated) != len(names):
            raise InputError(
                f"{self.source} has {len(names)} columns, but {key_of(self.hints, 'columns')} "
                f"names {len(stated)}. Give one name a column."
            )
        return stated

    def find(self, name: str, key: str) -> str:
        """The column that the plan's `key` means by `name`."""
        if len(self.names) == 1 and not self.has_header:
            return self.names[0]
        forms: list[Callable[[str], str]] = [str, lambda text: tidy(text).casefold(), plain]
        attempts = [(form, form(name)) for form in forms] + [(without_unit, plain(name))]
        for form, wanted in attempts:
            matches = [column for column in self.names if wanted and form(column) == wanted]
            if matches and f"{matches[0]} (2)" in self.names:
                raise InputError(f"{self.source}: two columns are called '{name}'. Rename one.")
            if len(matches) > 1:
                raise InputError(
                    f"{self.source}: {key} could mean '{matches[0]}' or '{matches[1]}'. Say which."
                )
            if matches:
                return matches[0]
        remedy = suggest(name, self.names)
        if not self.has_header and not self.hints.columns:
            remedy = f"The file has no header: name its columns in {key_of(self.hints, 'columns')}."
        raise InputError(f"{self.source}: there is no column '{name}', which {key} needs. {remedy}")

    def fetch(self, numbers: Collection[str], texts: Collection[str] = ()) -> None:
        numeric = [name for name in dict.fromkeys(numbers) if name not in texts]
        table = self._read(numeric, list(dict.fromkeys(texts)))
        if not table.num_rows:
            things = "rows" if isinstance(self.hints, Elsewhere) else "blocks"
            raise NoRows(f"{self.source}: it holds no {things}.")
        self.rows = table.num_rows
        self._columns = dict(zip(table.column_names, table.columns, strict=True))

    def fetch_more(self, numbers: Collection[str]) -> None:
        """Read the file again for columns that turned out to matter."""
        if unread := [name for name in numbers if name not in self._columns]:
            table = self._read(unread, [])
            self._columns |= {name: table[name][: self.rows] for name in unread}

    def keep_first(self, rows: int) -> None:
        self.rows = min(self.rows, rows)
        self._columns = {name: column[:rows] for name, column in self._columns.items()}

    def release(self) -> None:
        self._columns = {}
        pa.default_memory_pool().release_unused()

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.source}, {self.place(int(row))}: {cause}")

    def refuse(self, bad: Bools, name: str, cause: str) -> None:
        """Stop at the first bad row, showing what its column `name` holds."""
        if count := np.count_nonzero(bad):
            row = int(bad.argmax())
            others = f" {count - 1:,} more row(s) are like it." if count > 1 else ""
            raise self.fault(row, f"{name} is {self._shown(name, row)}. {cause}{others}")

    def _shown(self, name: str, row: int) -> str:
        cell = self._columns[name][row].as_py()
        if isinstance(cell, float) and not math.isnan(cell):
            return f"{cell:.12g}"
        return repr(cell[:40]) if isinstance(cell, str) and cell.strip() else "blank or NaN"

    def numbers(self, name: str, nulls: Collection[str] = ()) -> Floats:
        """A column, with NaN where it is blank and MARKED where it holds one of `nulls`."""
        column = self._columns[name]
        words = [mark.strip().lower() for mark in nulls if not _is_plain(mark)]
        if pa.types.is_floating(column.type):
            values = as_floats(column)
        else:
            try:
                text = column.cast(pa.string())
                values = parse(text, self.hints.decimal, self.decimal, [*BLANKS, *words])
            except Unreadable as cell:
                cause, remedy = "which is not a number", "Correct it, or list it in blocks.nulls."
                if cell.ambiguous:
                    cause, remedy = "which reads two ways", 'Set blocks.decimal to "." or ",".'
                elif is_number(text[cell.row].as_py()):
                    cause = "whose decimal mark is not the column's"
                    remedy = "Correct it or blocks.decimal."
                if isinstance(self.hints, Keyless):
                    remedy = (
                        "Save it with commas between fields." if cell.ambiguous else "Correct it."
                    )
                shown = self._shown(name, cell.row)
                raise self.fault(cell.row, f"{name} is {shown}, {cause}. {remedy}") from None
        self.refuse(np.isinf(values), name, "Expected a finite number.")
        if words:
            values[np.isnan(values)] = MARKED
        for mark in nulls:
            if _is_plain(mark):
                values[values == float(mark)] = MARKED
        return values

    def cells(self, name: str) -> pa.ChunkedArray:
        """A column that was fetched as text, as it was written."""
        return self._columns[name].cast(pa.string()).fill_null("")

    def labels(self, name: str) -> tuple[Ints, tuple[str, ...]]:
        """A column as codes and sorted names. Spellings that differ only in form are one name."""
        column = self._columns[name]
        if not pa.types.is_dictionary(column.type):
            column = column.cast(pa.string()).fill_null("").dictionary_encode()
        encoded = column.combine_chunks()
        codes = np.from_dlpack(encoded.indices).astype(np.int32, copy=False)
        spellings = [tidy(text).strip("\"' \0") for text in encoded.dictionary.to_pylist()]
        if self.decimal == ",":
            spellings = [text.replace(",", ".") if is_number(text) else text for text in spellings]
        commonest: dict[str, str] = {}
        for code in np.argsort(-np.bincount(codes, minlength=len(spellings)), kind="stable"):
            key = label_key(spellings[code])
            commonest.setdefault(key, key if _is_plain(key) else spellings[code])
        position = {key: place for place, key in enumerate(sorted(commonest))}
        merged = np.array([position[label_key(text)] for text in spellings], np.int32)
        return merged[codes], tuple(commonest[key] for key in position)

    def frame(self) -> pd.DataFrame:
        """Every column: as numbers where all its cells are, and else as the text it holds."""
        self.fetch([], self.names)
        columns = {}
        for name in self.names:
            numbers = self._as_numbers(name)
            text = self._columns.pop(name)
            columns[name] = text.to_pandas() if numbers is None else numbers
        return pd.DataFrame(columns, copy=False)

    def _as_numbers(self, name: str) -> Floats | Ints | None:
        import pyarrow.compute as pc  # slow to import

        column = self._columns[name]
        first = column[0].as_py().strip()
        if not (is_number(first) or first.lower() in BLANKS):
            return None
        try:
            values = self.numbers(name)
        except InputError:
            return None
        if (values % 1 > 0).any():
            return values
        # Codes such as 007 and long serial numbers do not survive as numbers.
        has_leading_zeros = pc.any(pc.match_substring_regex(column, r"^0\d")).as_py()
        if has_leading_zeros or (np.abs(values) >= 1e15).any():
            return None
        return values if np.isnan(values).any() else values.astype(np.int64)


def _is_plain(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _distinct(names: list[str]) -> list[str]:
    seen: dict[str, int] = {}
    distinct = []
    for position, name in enumerate(names, start=1):
        name = name.strip() or f"column{position}"
        seen[name] = seen.get(name, 0) + 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct
