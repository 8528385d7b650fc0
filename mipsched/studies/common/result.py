"""The base of every result. A study declares fields; this saves, loads and reports them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import MISSING, Field, dataclass, field, fields
from enum import EnumType
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from mipsched.report.page import Page, card_of
from mipsched.report.parts import Overview, Section
from mipsched.results import folder as folders
from mipsched.results.blockmap import BlockMap
from mipsched.results.folder import REPORT, TableFile
from mipsched.results.record import Facts, Record
from mipsched.results.saving import Writers, save_record, write_report_in
from mipsched.studies import STUDIES
from mipsched.support import version
from mipsched.support.errors import InputError
from mipsched.support.files import plain, write_text
from mipsched.support.transaction import locked

_STUDY_OF = {study.kind: study for study in STUDIES if study.kind}
_RESULT_OF: dict[str, type["StudyResult"]] = {}  # filled as each study's result.py is imported


def table(
    *text: str,
    columns: Sequence[str] | None = None,
    file: str = "",
    is_answer: bool = False,
    is_reported: bool = True,
) -> Any:
    """A field that is saved as a CSV file, whose `text` columns stay text when they are read.

    A result that lacks the table has None, or an empty table if `columns` are given. The file
    takes the field's name unless `file` gives another. `TableFile` describes the rest.
    """
    return field(
        default_factory=lambda: None if columns is None else pd.DataFrame(columns=columns),
        metadata={"table": TableFile(file, text, is_answer, is_reported)},
    )


def fact(key: str, default: object = MISSING) -> Any:
    """A field that is saved in the JSON record under `key`, and not under its own name."""
    return field(default=default, metadata={"key": key})


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StudyResult(ABC):
    """What every result has, whether a study has just returned it or `load_result` opened it.

    Attributes
    ----------
    kind
        Which study it is of, such as "schedule", "pit" or "risk".
    name
        The name of the plan, MineLib instance or network.
    input_hash
        A hash of the input files and their overrides.
    versions
        The versions of mipsched, Python and the solvers that made the result.
    """

    kind: ClassVar[str]
    _read_too: ClassVar[tuple[str, ...]] = ()  # the files but tables that `_arguments` opens

    name: str
    input_hash: str
    versions: dict[str, str] = field(default_factory=version.versions)
    _block_maps: tuple[BlockMap, ...] = ()
    _inputs: tuple[Path, ...] = ()  # the user's files, which `save` will not overwrite

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls.kind, _RESULT_OF[kind] = kind, cls

    @abstractmethod
    def overview(self) -> Overview:
        """The headline, key figures and main table, which open the report and show in Jupyter."""

    @abstractmethod
    def sections(self) -> list[Section]:
        """The rest of the report: its text, tables and figures, in order."""

    def summary(self) -> str:
        """The answer in plain words, as the command prints it."""
        overview = self.overview()
        return "\n".join([f"{self.name}: {overview.headline}", *overview.paragraphs])

    def save(self, folder: str | Path) -> None:
        """Save the result as a JSON record and CSV tables, which `load_result` opens.

        Parameters
        ----------
        folder
            Where to write. It is made if need be. An earlier result there is replaced all at once
            or not at all, and the user's own files stay.

        Raises
        ------
        InputError
            If the folder cannot be written, or a file would take the place of an input.
        """
        self._save(Path(folder), {})

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Open a saved result of this kind.

        Parameters
        ----------
        folder
            The folder that `save` or a command wrote, or the JSON record in it.

        Raises
        ------
        InputError
            If the folder holds no such result, a damaged one, or one of a later format.
        """
        path = record_in(folder, None if cls is StudyResult else cls.files()[0])
        if isinstance(result := opened(path), cls):
            return result
        command = _STUDY_OF[cls.kind].command
        raise InputError(f"{path}: this is a {result.kind}, not a result of `mipsched {command}`.")

    def report(self, path: str | Path) -> Path:
        """Write the result's report, one HTML page that works offline, and return its path.

        Parameters
        ----------
        path
            An .html file, or a folder in which to write report.html.
        """
        path = Path(path)
        if path.suffix.lower() in (".html", ".htm"):
            write_text(path, Page(self).html())
            return path
        write_report_in(path, Page(self).html())
        return path / REPORT

    @classmethod
    def files(cls) -> list[str]:
        """The names of the record and of the tables that a result of this kind may save."""
        return [_STUDY_OF[cls.kind].record_file, *(table.file for table in cls._files().values())]

    def to_record(self) -> Record:
        """The result as the plain data that is saved and drawn."""
        facts = plain({"format": version.FORMAT, "kind": self.kind} | self._facts())
        tables = {name: frame for name, frame in self._tables().items() if frame is not None}
        return Record(facts, tables, self._block_maps)

    def _repr_html_(self) -> str:
        return card_of(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}: {self.overview().headline}>"

    # A study overrides what follows only where a field is not saved as it stands.

    def _save(self, folder: Path, others: Writers) -> None:
        """`others` write the files that are neither the record nor a table."""
        files = self._files()
        tables = {name: files[name] for name in self._tables()}
        save_record(self.to_record(), folder / self.files()[0], tables, others, self._inputs)

    def _facts(self) -> Facts:
        return {key: getattr(self, saved.name) for key, saved in self._fact_fields().items()}

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        """The tables whose files this result has charge of, with None for those that it lacks."""
        return {name: getattr(self, saved.name) for name, saved in self._table_fields().items()}

    @classmethod
    def _arguments(cls, record: Record, folder: Path) -> Facts:
        """The fields of a result that was saved as `record` in `folder`."""
        arguments: Facts = {"_block_maps": record.block_maps}
        for key, saved in cls._fact_fields().items():
            if key in record.facts or saved.default is saved.default_factory is MISSING:
                value = record.facts[key]
                arguments[saved.name] = saved.type(value) if type(saved.type) is EnumType else value
        for name, saved in cls._table_fields().items():
            if name in record.tables:
                arguments[saved.name] = record.tables[name]
        return arguments

    @classmethod
    def _files(cls) -> dict[str, TableFile]:
        kept = {name: saved.metadata["table"] for name, saved in cls._table_fields().items()}
        return {name: how._replace(file=how.file or f"{name}.csv") for name, how in kept.items()}

    @classmethod
    def _table_fields(cls) -> dict[str, Field]:
        return {saved.name.lstrip("_"): saved for saved in fields(cls) if "table" in saved.metadata}

    @classmethod
    def _fact_fields(cls) -> dict[str, Field]:
        keys = {
            saved.metadata.get("key", saved.name): saved
            for saved in fields(cls)
            if "table" not in saved.metadata
        }
        return {key: saved for key, saved in keys.items() if not key.startswith("_")}

    def _needs_its_input(self, what: str) -> InputError:
        return InputError(
            f"{self.name}: {what} needs the input, which a loaded result does not hold. "
            "Run the study again, and use the result that it returns."
        )


def load_result(folder: str | Path) -> StudyResult:
    """Open a saved result of any kind, from this release or an earlier one.

    Parameters
    ----------
    folder
        The folder that a command or a result's `save` wrote. If it holds several results, such as
        a schedule and its risk, the newest is taken: name the JSON record for another.

    Returns
    -------
    StudyResult
        Of the class that its study returns, such as `Result` or `PitResult`. Each of these classes
        also has a `load`, whose type an editor knows.

    Raises
    ------
    InputError
        If the folder holds no result, a damaged one, or one of a later format.
    """
    return opened(record_in(folder))


def write_report(result: StudyResult | str | Path, path: str | Path | None = None) -> Path:
    """Write the report of a result, one HTML page that works offline, and return its path.

    Parameters
    ----------
    result
        A result of any kind, or the folder that one was saved in.
    path
        An .html file, or a folder in which to write report.html. By default it is the saved
        result's own folder, or else the present one.
    """
    if not isinstance(result, str | Path):
        return to_draw(result).report(path or Path())
    with folders.refusing_damage(record := record_in(result)):
        return to_draw(record).report(path or record.parent)


def to_draw(source: object) -> StudyResult:
    """The result that was given, or as much of a saved one as figures and reports need."""
    if isinstance(source, str | Path):
        return opened(record_in(source), whole=False)
    if not isinstance(source, StudyResult):
        raise InputError(
            f"This needs a result, or the folder that one was saved in; it was given "
            f"a {type(source).__name__}. Solve it first."
        )
    return source


def record_in(folder: str | Path, name: str | None = None) -> Path:
    """The record of that name in a folder, or else the newest of any study's."""
    names = {name} if name else {study.record_file for study in STUDIES}
    with locked(Path(folder)):
        return folders.newest_of(Path(folder), names)


def opened(path: Path, whole: bool = True) -> StudyResult:
    with locked(path.parent), folders.refusing_damage(path):
        facts = folders.read_facts(path)
        _STUDY_OF[facts["kind"]].module("result")
        kind = _RESULT_OF[facts["kind"]]
        tables = {name: how for name, how in kind._files().items() if whole or how.is_reported}
        needed = {how.file for how in tables.values()} | set(kind._read_too if whole else ())
        facts["files"] = [
            name for name in facts["files"] if name in needed or name.endswith(".npz")
        ]
        return kind(**kind._arguments(folders.read_record(path, facts, tables), path.parent))
