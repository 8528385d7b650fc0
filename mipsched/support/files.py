"""Write files whole or not at all."""

import json
import math
import os
import re
import shlex
import sys
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from mipsched.support.errors import CannotSave

if TYPE_CHECKING:
    import pandas as pd

CHECKPOINT = "checkpoint"  # the folder, within a run's own, that holds its best result so far
_MANY_FLOATS = 400_000

Cell = TypeVar("Cell")


def output_folder(path: str | Path) -> Path:
    """Make the folder, if it is not there."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(folder, error.strerror) from None
    return folder


def require_writable(folder: Path, names: Iterable[str] = ()) -> None:
    """Refuse a folder in which these files could not be saved. Call this before long work.

    It tries a real write, since permission bits say nothing of access lists or of a full disk.
    """
    try:
        nearest = next(
            place for place in (folder, *folder.absolute().parents) if os.path.lexists(place)
        )
        # `tempfile` would try names without end in a Windows folder that denies access.
        probe = nearest / f".{uuid.uuid4().hex[:12]}.probe"
        try:
            probe.write_bytes(bytes(4096))
        finally:
            probe.unlink(missing_ok=True)
        for name in names:
            if (folder / name).is_dir():
                raise unwritable(folder / name, "it is a folder")
    except OSError as error:
        raise unwritable(folder, error.strerror) from None


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` if the block succeeds."""
    path = Path(path)
    temporary = output_folder(path.parent) / f".{uuid.uuid4().hex[:12]}.{path.name}"
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise unwritable(path, error.strerror) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Whether a file is one of the `others`, under whatever name or link."""
    return path.is_file() and any(other.is_file() and path.samefile(other) for other in others)


def spare(inputs: Collection[Path], targets: Iterable[Path]) -> None:
    """Refuse to write where any of `inputs` lies."""
    for target in targets:
        if is_among(target, inputs):
            raise CannotSave(
                f"{target} is an input, and would be overwritten. "
                "Choose another folder with --out.",
                "a file would take the place of an input",
            )


def previous_name(path: Path) -> Path:
    """NAME.previous.EXT; or, if that is taken, NAME.previous.2.EXT and so on."""
    endings = chain([""], (f".{number}" for number in count(2)))
    names = (path.with_name(f"{path.stem}.previous{ending}{path.suffix}") for ending in endings)
    return next(name for name in names if not os.path.lexists(name))


def set_aside(path: Path) -> None:
    """Rename a file or a folder, so that it is kept but cannot pass for this run's."""
    try:
        if path.exists():
            path.rename(previous_name(path))
    except OSError as error:
        raise unwritable(path, error.strerror) from None


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


def write_json(path: str | Path, content: object) -> None:
    """Write strict JSON: NumPy numbers become plain, and NaN and infinity become null."""
    write_text(path, json.dumps(plain(content), indent=2, allow_nan=False) + "\n")


def write_csv(path: str | Path, table: "pd.DataFrame") -> None:
    """Write a table in which no text can be taken for a formula by a spreadsheet."""
    if table.shape[1] == 1 and table.dtypes.iloc[0] == "int64":  # a pit's million ids, quickly
        lines = [as_text(table.columns[0]), *map(str, table.iloc[:, 0].tolist()), ""]
        return write_text(path, "\n".join(lines))
    safe = table.rename(columns=as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]).columns:
        changed = {cell: as_text(cell) for cell in safe[name].unique() if as_text(cell) is not cell}
        if changed:
            safe[name] = safe[name].astype(object).replace(changed)
    with replacing(path) as temporary:
        is_long = len(safe) * sum(dtype.kind == "f" for dtype in safe.dtypes) > _MANY_FLOATS
        first = safe.head(0) if is_long and safe.dtypes.iloc[0].kind == "f" else safe
        first.to_csv(temporary, index=False, lineterminator="\n", errors="backslashreplace")
        if first is not safe:
            _append_quickly(temporary, safe)


def _append_quickly(path: Path, table: "pd.DataFrame") -> None:
    """Arrow prints floats several times as fast as pandas does, but quotes all text."""
    import pyarrow as pa
    from pyarrow import csv

    rows = pa.Table.from_pandas(table, preserve_index=False)
    with path.open("ab") as file:
        csv.write_csv(rows, file, csv.WriteOptions(include_header=False))


def as_text(cell: Cell) -> Cell | str:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    if not (isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))):
        return cell
    try:
        float(cell)
    except ValueError:
        return "'" + cell
    return cell


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if as_text(cell[1:]) == cell else cell


def plain(content: Any) -> Any:
    """As it would be read back from JSON."""
    if hasattr(content, "tolist"):
        content = content.tolist()
    if isinstance(content, dict):
        return {key: plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [plain(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def unwritable(path: Path, cause: str | None) -> CannotSave:
    message = f"{path}: cannot write here ({cause}). Choose another place with --out."
    return CannotSave(message, str(cause))


def as_argument(word: object) -> str:
    """A word as it must be typed in this system's shell. Windows has no single quotes."""
    text = str(word)
    if sys.platform == "win32":
        return text if re.fullmatch(r"[\w.:=/\\-]+", text) else '"' + text.replace('"', '\\"') + '"'
    return shlex.quote(text)
