"""Open a block table of any kind: text, Excel, Parquet or a Whittle model."""

import csv
import warnings
from contextlib import suppress
from io import BytesIO, StringIO
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa

from mipsched.io.table.base import Elsewhere, Keyless, Table, key_of, spread_rows
from mipsched.io.table.column_names import coordinate_names
from mipsched.io.table.frame import numbers_or_text
from mipsched.io.table.text import TextTable
from mipsched.io.table.whittle import whittle_table
from mipsched.io.text import kind_of, read_bytes
from mipsched.mine.plan.plan import Blocks
from mipsched.support.errors import InputError, suggest

if TYPE_CHECKING:
    from openpyxl import Workbook

_CLOSED_FORMATS = {
    ".xls": "an old Excel workbook",
    ".xlsb": "a binary Excel workbook",
    ".ods": "an OpenDocument spreadsheet",
    ".dm": "a Datamine file",
    ".dmx": "a Datamine file",
    ".bmf": "a Vulcan block model",
    ".mdl": "a Surpac block model",
    ".omf": "an Open Mining Format project",
    ".zip": "a zip archive",
}


def open_table(path: Path, hints: Blocks) -> Table:
    kind = kind_of(path)
    if kind in _CLOSED_FORMATS:
        raise InputError(f"{path} is {_CLOSED_FORMATS[kind]}. Export it as CSV or .xlsx.")
    if kind == ".mod" and (model := whittle_table(path, hints)):
        return model
    if kind in (".parquet", ".pq"):
        return ParquetTable(path, hints)
    if kind in (".xlsx", ".xlsm"):
        sheet = TextTable(path, hints.model_copy(update={"separator": "\t"}), _sheet(path, hints))
        sheet.line_word = "row"
        return sheet
    return TextTable(path, hints)


class ParquetTable(Table):
    def __init__(self, path: Path, hints: Blocks) -> None:
        from pyarrow import parquet  # slow to import

        try:
            self._file = parquet.ParquetFile(pa.BufferReader(read_bytes(path)))
        except (pa.ArrowException, OSError):
            raise InputError(
                f"{path}: it is not Parquet, or is cut off. Export it again."
            ) from None
        super().__init__(str(path), self._file.schema_arrow.names, hints)

    def _read(self, numbers: list[str], texts: list[str]) -> pa.Table:
        stored = dict(zip(self.names, self._file.schema_arrow.names, strict=True))
        try:
            table = self._file.read([stored[name] for name in numbers + texts])
            columns = {n: numbers_or_text(table[stored[n]], n in numbers) for n in numbers + texts}
        except (pa.ArrowException, OSError, KeyError) as error:
            raise InputError(
                f"{self.source}: cannot read its columns ({error}). Export it again."
            ) from None
        return pa.Table.from_pydict(columns)

    def _some_rows(self) -> pd.DataFrame:
        """From the first and the last batch of rows, as the rest would have to be unpacked."""
        groups, parts = self._file.num_row_groups, []
        with suppress(pa.ArrowException, OSError):
            for group in sorted({0, groups - 1}) if groups else ():
                for batch in islice(self._file.iter_batches(row_groups=[group]), 1):
                    rows = batch.take(pa.array(spread_rows(len(batch))))
                    parts.append(rows.to_pandas(ignore_metadata=True))
        return pd.concat(parts) if parts else pd.DataFrame()

    def frame(self) -> pd.DataFrame:
        return self._file.read().to_pandas(ignore_metadata=True).set_axis(self.names, axis=1)


def _sheet(path: Path, hints: Blocks) -> bytes:
    """A worksheet as tab-separated text, one line a row."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(f"{path}: reading Excel needs `pip install openpyxl`.") from None
    content, text = read_bytes(path), StringIO()
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that we do not read
            book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
            rows = _chosen_rows(book, path, hints)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error type of its own
        raise InputError(
            f"{path}: it is not a whole Excel workbook ({error}). Save it again."
        ) from None
    for row in rows:
        while row and not row[-1]:
            row.pop()
    width = max(map(len, rows), default=0)
    padded = (row + [""] * (width - len(row)) if row else row for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(padded)
    return text.getvalue().encode()


def _cell(value: object) -> str:
    if isinstance(value, float) and len(repr(value).partition(".")[2]) == 3:
        return f"{value!r}0"  # 1.234 could be taken for thousands; 1.2340 cannot
    return "" if value is None else " ".join(str(value).split())


def _chosen_rows(book: "Workbook", path: Path, hints: Blocks) -> list[list[str]]:
    """The cells of the sheet named, or else of the only sheet that looks like the table."""
    sheets = {sheet.title: sheet for sheet in book.worksheets}

    def rows(title: str, most: int | None = None) -> list[list[str]]:
        sheets[title].reset_dimensions()  # some programs record the wrong ones
        values = islice(sheets[title].iter_rows(values_only=True), most)
        return [list(map(_cell, row)) for row in values]

    if (name := hints.sheet) is not None:
        if name not in sheets:
            raise InputError(f"{path}: there is no sheet '{name}'. {suggest(name, sheets)}")
        return rows(name)
    heads = {title: rows(title, 50) for title in sheets}
    placed = [title for title in sheets if 3 in map(coordinate_names, heads[title])]
    filled = [title for title in sheets if any(map(any, heads[title]))]
    if isinstance(hints, Elsewhere):
        placed = [title for title in filled if any(w in title.lower() for w in hints.sheet_words)]
    if len(titles := placed or filled or list(sheets)) > 1:
        is_keyless = isinstance(hints, Keyless)
        remedy = "Keep one sheet." if is_keyless else f"Set {key_of(hints, 'sheet')}."
        raise InputError(f"{path}: the table could be on {' or '.join(titles)}. {remedy}")
    return rows(titles[0])
