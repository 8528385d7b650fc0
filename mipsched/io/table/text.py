"""Delimited text, GSLIB and MineLib .blocks files.

A clean file goes straight from the disk through Arrow's reader. At the first surprise we start
again and read carefully: decoded, rid of comments and empty rows, and with every cell as text.
"""

import csv
import re
from functools import cached_property
from io import BytesIO, StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from mipsched.io.table.base import PREVIEW_ROWS, Table, key_of
from mipsched.io.table.text_layout import (
    TextLayout,
    cells_of,
    comment_form,
    find_layout,
    grid_in_name,
)
from mipsched.io.text import kind_of, read_text
from mipsched.mine.plan.plan import Blocks
from mipsched.support.errors import InputError, NoRows

HEAD_BYTES = 1 << 21
HEAD_LINES = 250

Types = dict[str, pa.DataType]  # by column


class TextTable(Table):
    line_word = "line"

    def __init__(self, path: Path, hints: Blocks, content: bytes | None = None) -> None:
        self.path, self._content, self._encoding = path, content, hints.encoding
        head = None if content is not None or hints.encoding else _plain_head(path)
        self._on_disk = head is not None
        self.layout = layout = _layout(head or self._text()[:HEAD_BYTES], path, hints)
        self.decimal = hints.decimal or layout.likely_decimal()
        self.has_header = layout.names is not None
        self.grid = layout.grid or grid_in_name(path.name)
        super().__init__(str(path), self._header(), hints)

    def _text(self) -> bytes:
        if self._content is None:
            self._content = read_text(self.path, self._encoding)
        return self._content

    def _header(self) -> list[str]:
        names, width = self.layout.names, self.layout.width
        if names is None:
            first = ["id", "x", "y", "z"] if kind_of(self.path) == ".blocks" and width > 3 else []
            return ["value"] if width == 1 else first + [""] * (width - len(first))
        surplus = names[width:] + [cell for row in self.layout.sample for cell in row[len(names) :]]
        if "".join(surplus).strip():
            return names  # the rows disagree with the header, and the first will be reported
        return (names + [""] * width)[:width]  # one of them ends with a separator

    @cached_property
    def _body(self) -> bytes:
        """The rows of data. Other lines are emptied, so that line numbers still hold."""
        lines = self._text().split(b"\n", self.layout.skip)
        body = b"\n" * self.layout.skip + lines[-1] + b"\n"
        del lines
        separator = self.layout.separator.encode()
        if separator == b" ":
            body = single_spaced(body)
        comment = comment_form(self.layout.separator).encode()
        no_data = rb'(?:[ \t"' + re.escape(separator) + rb"]|\xc2\xa0)+|EOF"
        body = re.sub(rb"\n(?=[^0-9\n-])(?:" + comment + b"|" + no_data + rb")(?=\n)", b"\n", body)
        if b' "' in body and separator != b" ":
            body = re.sub(re.escape(separator) + b' +"', separator + b'"', body)
        return body

    def place(self, row: int) -> str:
        ends = np.flatnonzero(np.frombuffer(self._body, np.uint8) == ord("\n"))
        filled = np.flatnonzero(np.diff(ends, prepend=-1) > 1)
        return f"{self.line_word} {filled[min(row, len(filled) - 1)] + 1}"

    def _some_rows(self) -> pd.DataFrame:
        lines: dict[int, bytes] = {}  # by where each ends
        with self.path.open("rb") if self._content is None else BytesIO(self._content) as file:
            for _ in range(self.layout.skip):
                file.readline()
            start, end = file.tell(), file.seek(0, 2)
            for offset in np.linspace(start, end, PREVIEW_ROWS, endpoint=False).astype(int):
                file.seek(offset)
                if offset > start:
                    file.readline()
                line = file.readline()
                lines[file.tell()] = line
        texts = (line.decode(errors="ignore").rstrip("\r\n") for line in lines.values())
        rows = (cells_of(text, self.layout.separator) for text in texts if re.search(r"\d", text))
        return pd.DataFrame([row for row in rows if len(row) == len(self.names)], dtype=object)

    def release(self) -> None:
        super().release()
        self.__dict__.pop("_body", None)

    def _read(self, numbers: list[str], texts: list[str]) -> pa.Table:
        as_text = dict.fromkeys(numbers + texts, pa.string())
        if numbers and self.decimal:
            label = pa.dictionary(pa.int32(), pa.string())
            typed = dict.fromkeys(numbers, pa.float64()) | dict.fromkeys(texts, label)
            if self._on_disk and (table := self._quickly(typed, numbers)):
                return table
            try:
                return self._carefully(typed)
            except pa.ArrowInvalid:
                pass
        try:
            return self._carefully(as_text)
        except pa.ArrowInvalid as error:
            raise self._misshapen() or InputError(f"{self.source}: {error}") from None

    def _arrow(
        self, source: pa.NativeFile, types: Types, skip: int = 0, **parsing: bool
    ) -> pa.Table:
        return arrow_csv.read_csv(
            source,
            arrow_csv.ReadOptions(column_names=self.names, skip_rows=skip, block_size=1 << 22),
            arrow_csv.ParseOptions(delimiter=self.layout.separator, **parsing),
            arrow_csv.ConvertOptions(
                column_types=types, include_columns=list(types), decimal_point=self.decimal or "."
            ),
        )

    def _quickly(self, types: Types, numbers: list[str]) -> pa.Table | None:
        # A comment that is a whole row shows only in the first column, so that must be a number.
        first = self.names[0]
        if types.get(first, pa.float64()) != pa.float64():
            return None
        try:
            with pa.OSFile(str(self.path)) as file:
                wanted = {first: pa.float64()} | types
                table = self._arrow(file, wanted, self.layout.skip, quote_char=False)
        except (pa.ArrowInvalid, OSError):
            return None
        may_have_empty_rows = all(table[name].null_count for name in numbers)
        return None if may_have_empty_rows else table.select(list(types))

    def _carefully(self, types: Types) -> pa.Table:
        quoted = b'"' in self._body
        if quoted and self._body.count(b'"') % 2 and (error := self._misshapen()):
            raise error
        return self._arrow(pa.BufferReader(self._body), types, newlines_in_values=quoted)

    def _misshapen(self) -> InputError | None:
        """The first line that is not a row of this table."""
        separator, width = self.layout.separator, len(self.names)
        rows = csv.reader(StringIO(self._body.decode()), delimiter=separator, strict=True)
        line = 1
        try:
            for row in rows:
                if row and len(row) != width:
                    cause = f"it has {len(row)} field(s), where the table has {width} columns."
                    if len(row) > width and separator == ",":
                        cause += (
                            " Quote numbers and text that hold commas, or save with semicolons."
                        )
                    elif not any(rows):
                        cause += " The file seems to be cut off."
                    return InputError(f"{self.source}, line {line}: {cause}")
                line = rows.line_num + 1
        except csv.Error:
            return InputError(f"{self.source}, line {line}: a quotation mark is not closed.")
        return None


def _plain_head(path: Path) -> bytes | None:
    """The start of a file that Arrow can read as it is."""
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    except (OSError, ValueError):
        return None
    head = head.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
    plain = head.isascii() and b"\0" not in head and b"\r" not in head[:-1]
    return head if plain and path.is_file() else None


def _layout(head: bytes, path: Path, hints: Blocks) -> TextLayout:
    separator = hints.separator
    if separator and (not separator.isascii() or separator in '\r\n"\0'):
        raise InputError(
            f"{key_of(hints, 'separator')}: {separator!r} cannot separate fields. "
            "Give one such as ',' or ';'."
        )
    lines = head.decode(errors="ignore").split("\n")
    if len(head) > HEAD_BYTES // 2:
        lines.pop()  # it may be incomplete
    # A long preamble, such as the names of a thousand realizations, needs a longer look.
    for count in (HEAD_LINES, len(lines)):
        layout = find_layout(lines[:count], separator)
        if count >= len(lines) or (layout and len(layout.sample) > 10):
            break
    if layout is None:
        cause = "it holds no rows of numbers" if head.strip() else "it is empty"
        only_header = len(head.strip().splitlines()) == 1
        raise (NoRows if only_header else InputError)(f"{path}: {cause}. Export it again.")
    return layout


def single_spaced(text: bytes) -> bytes:
    text = text.replace(b"\t", b" ")
    if b"  " in text or b"\n " in text:
        characters = np.frombuffer(text, np.uint8)
        spare = characters == ord(" ")
        spare[1:] &= characters[:-1] <= ord(" ")
        text = characters[~spare].tobytes()
    return text.lstrip(b" ").replace(b" \n", b"\n")
