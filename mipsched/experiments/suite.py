"""Read a suite's TOML, and gather all its faults."""
# ruff: noqa: RUF012  (pydantic copies a mutable default)

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import Field, StrictStr, TypeAdapter, ValidationError

from mipsched.experiments.options import FILES, STUDY_OF, TABLES, TYPES
from mipsched.experiments.store import Summary
from mipsched.io.keys import read_toml
from mipsched.support.errors import InputError, suggest
from mipsched.support.schema import (
    Fault,
    Gap,
    Keys,
    Parsed,
    S,
    Schema,
    faults_of,
    listed,
    refusal,
    sound_part,
    unknown_key,
)
from mipsched.support.version import FORMAT, check_format

Axes = dict[str, list[Parsed]]  # each setting's values


class _SummaryKeys(Schema, strict=True):
    """The defaults of these keys are those of `Summary`."""

    gaps: list[Gap] | None = None
    within: list[Gap] | None = None
    shift: float | None = Field(default=None, gt=0)
    penalty: float | None = Field(default=None, ge=1)
    ours: str | None = None
    fields: list[str] | None = None
    figures: bool | None = None


class _SuiteKeys(Schema, strict=True):
    format: int = FORMAT
    name: str | None = None
    settings: Keys = {}
    instances: dict[str, Keys] = {}
    sweeps: dict[str, Keys] = {}
    programs: dict[str, Keys] = {}
    summary: _SummaryKeys = Field(default_factory=_SummaryKeys)


class Program(Schema, coerce_numbers_to_str=True):
    """An outside program: a rival or a verifier."""

    run: tuple[str, ...] = ()  # its arguments, with {placeholders}
    script: Path | None = None
    packages: tuple[StrictStr, ...] = ()  # whose versions are recorded
    value: StrictStr | None = None  # a pattern that finds its objective in its output


class _Settings(Schema, strict=True):
    """A table that gives settings to runs."""

    axes: Axes = {}  # not a key itself, but gathered from the keys that name settings


class Instance(_Settings):
    file: str | None = None  # as written
    generate: str | Keys | None = None
    best_known: float | None = None
    known_bound: float | None = None


class Sweep(_Settings):
    instances: list[str] | None = Field(default=None, min_length=1)  # None: all
    command: str = "solve"
    program: str | None = None


class Suite:
    """What can be read of a suite. Later checks add faults too, until `require_sound`."""

    def __init__(self, path: Path) -> None:
        self.path, self._faults = path, list[Fault]()
        tables = read_toml(path)
        check_format(tables.get("format", FORMAT), f"{path}: format")
        if not tables.get("instances"):
            raise InputError(
                f"{path}: a suite needs an [instances.NAME] table with `file` or `generate`. "
                "See docs/bench.md."
            )
        keys = self._sound(_SuiteKeys, tables, "")
        self.name = path.stem if keys.name is None else keys.name
        self.summary = Summary(**keys.summary.model_dump(exclude_unset=True))
        self.programs = _read_all(keys.programs, "programs", self._program)
        self.axes = self._with_axes(_Settings, keys.settings, "settings").axes
        self.instances = _read_all(keys.instances, "instances", self._instance)
        self.sweeps = _read_all(keys.sweeps, "sweeps", self._sweep) or {"": Sweep()}

    def fault(self, key: str, message: str) -> None:
        self._faults.append((key, message))

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Make an InputError a fault of this key, and carry on."""
        try:
            yield
        except InputError as error:
            cause = re.sub(r"^(--)?[a-z_-]+: ", "", str(error))  # the key names the option
            self.fault(key, cause.replace("\n", "\n  "))

    def require_sound(self) -> None:
        if self._faults:
            raise refusal(self._faults, self.path)

    def file(self, written: str) -> Path:
        """The absolute path of a file that the suite names."""
        name = os.path.expanduser(_expanded(written).replace("\\", "/"))  # noqa: PTH111
        path = self.path.absolute().parent / name
        if not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises for an impossible name)
            raise InputError(f"there is no file {path}. Paths start from the suite's folder.")
        return path

    def is_among(self, key: str, name: str, known: Iterable[str]) -> bool:
        if name not in known:
            self.fault(key, f"'{name}' is not known. {suggest(name, known)}")
        return name in known

    def _program(self, table: Keys, key: str) -> Program:
        if isinstance(table.get("run"), str) or not table.get("run"):
            self.fault(f"{key}.run", 'give a list of arguments, as in ["rival", "{input}"].')
            table = table | {"run": []}
        program, run, script = self._sound(Program, table, key), tuple[str, ...](), None
        with self.at(f"{key}.run"):
            run = tuple(_expanded(str(word)) for word in program.run)
        if program.script is not None:
            with self.at(f"{key}.script"):
                script = self.file(str(program.script))
        elif any("{script}" in word for word in run):
            self.fault(f"{key}.script", "is missing, and `run` uses it. Name the file.")
        if program.value is not None and _groups_in(program.value) != 1:
            self.fault(f"{key}.value", r"give a pattern with one group, as in 'NPV (\S+)'.")
        return program.model_copy(update={"run": run, "script": script})

    def _instance(self, table: Keys, key: str) -> Instance:
        if ("file" in table) == ("generate" in table):
            self.fault(key, "give either `file` or `generate`.")
        return self._with_axes(Instance, table, key)

    def _sweep(self, table: Keys, key: str) -> Sweep:
        sweep = self._with_axes(Sweep, table, key)
        if sweep.instances:
            place, known = f"{key}.instances", self.instances
            names = [name for name in sweep.instances if self.is_among(place, name, known)]
            sweep = sweep.model_copy(update={"instances": names})
        if sweep.program is None:
            is_known = self.is_among(f"{key}.command", sweep.command, STUDY_OF)
        else:
            if "command" in table:
                self.fault(key, "give either `command` or `program`.")
            is_known = self.is_among(f"{key}.program", sweep.program, self.programs)
            sweep = sweep.model_copy(update={"command": "program"})
        return sweep if is_known else Sweep.model_construct(instances=[])

    def _with_axes(self, schema: type[S], table: Keys, key: str) -> S:
        """A table's own keys, with the settings that it gives to runs as `axes`."""
        own_keys = [name for name in schema.model_fields if name != "axes"]
        axes: Axes = {}
        for name, value in table.items():
            if name in TABLES and isinstance(value, dict):
                axes |= {dotted: listed(entry) for dotted, entry in _flattened(value, name)}
            elif name in TABLES:
                self.fault(f"{key}.{name}", "expected a table.")
            elif name in TYPES:
                values = list(self._typed(value, TYPES[name], f"{key}.{name}"))
                if values or value == []:
                    axes[name] = values
            elif name not in own_keys:
                self.fault(f"{key}.{name}", unknown_key(name, [*TYPES, *own_keys]))
        for name, values in axes.items():
            place = f"{key}.{name}"
            if not values:
                self.fault(place, "an empty list makes no runs. Give it a value.")
            elif name in FILES:
                axes[name] = [file for file in values if self._has_file(place, file)]
            elif name == "verify":
                known = [*self.programs, ""]
                axes[name] = [value for value in values if self.is_among(place, value, known)]
        keys = {name: table[name] for name in own_keys if name in table}
        keys["axes"] = {name: values for name, values in axes.items() if values}
        return self._sound(schema, keys, key)

    def _has_file(self, key: str, written: str) -> bool:
        with self.at(key):
            return bool(self.file(written))
        return False

    def _sound(self, schema: type[S], table: Keys, key: str) -> S:
        """The table without its faulty keys, which become faults of the suite."""
        try:
            return schema.model_validate(table)
        except ValidationError as error:
            self._faults += faults_of(error, schema, table, key)
            return sound_part(error, schema, table)

    def _typed(self, values: Parsed, hint: Parsed, key: str) -> Iterator[Parsed]:
        """Those of a setting's values that have the type `hint`. The others become faults."""
        for value in listed(values):
            try:
                yield TypeAdapter(hint).validate_python(value, strict=True)
            except ValidationError as error:
                self._faults += faults_of(error, hint, value, key)[:1]


def _read_all(tables: Keys, key: str, read: Callable[[Keys, str], S]) -> dict[str, S]:
    return {name: read(table, f"{key}.{name}") for name, table in tables.items()}


def _flattened(table: Keys, prefix: str) -> Iterator[tuple[str, Parsed]]:
    for name, value in table.items():
        if isinstance(value, dict) and value:  # an empty table empties the input's
            yield from _flattened(value, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", value


def _expanded(text: str) -> str:
    def value(variable: re.Match[str]) -> str:
        if not os.environ.get(variable[1]):
            raise InputError(f"the environment variable {variable[1]} is not set. Set it.")
        return os.environ[variable[1]]

    return re.sub(r"\$\{(\w+)\}", value, text)


def _groups_in(pattern: str) -> int:
    try:
        return re.compile(pattern).groups
    except re.error:
        return 0
