"""One run, and the commands that carry it out."""

import json
import re
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import cast

from mipsched.experiments.inputs import Input, file_hash, fingerprint, mirrored
from mipsched.experiments.options import Options, overrides_in, table_in, without_defaults
from mipsched.experiments.suite import Program
from mipsched.io.draft.toml_lines import toml_key, toml_value

PLACEHOLDERS = ("input", "stem", "out", "time_limit", "seed", "threads", "python", "script")
CHANGES = "{set...}"  # as a whole argument, it becomes one KEY=VALUE for each change to the input
_PLACEHOLDER = re.compile(r"\{\{(\w+)\}\}|\{(\w+)\}")
_NOT_PASSED_ON = ("memory_gb", "grace", "verify", "cuts", "stop_within")


@dataclass(frozen=True, eq=False)
class Run:
    """All that a run needs but its files. It can be pickled, and so sent to another machine."""

    command: str  # solve, pit, blend or program
    input: Input
    options: Options
    option_files: dict[str, Path] = field(default_factory=dict)  # a plugin, policy or start
    program: Program | None = None
    verifier: Program | None = None

    @property
    def time_limit(self) -> float:
        return self.options["time_limit"]

    @property
    def threads(self) -> int:
        return self.options["threads"]

    @property
    def allowance(self) -> float:
        """The seconds after which it is killed."""
        return self.time_limit + self.options.get("grace", max(30.0, 0.1 * self.time_limit))

    @property
    def files(self) -> list[Path]:
        programs = filter(None, (self.program, self.verifier))
        scripts = [program.script for program in programs if program.script]
        return [*self.input.files, *self.option_files.values(), *scripts]

    def portable(self) -> "Run":
        """The run with paths that any system can unpickle, which a `WindowsPath` is not."""

        def pure(path: Path) -> Path:
            return cast(
                Path, PurePosixPath(path.as_posix())
            )  # a worker only passes it to `mirrored`

        def with_pure_script(program: Program | None) -> Program | None:
            if program is None or program.script is None:
                return program
            return program.model_copy(update={"script": pure(program.script)})

        files = tuple(map(pure, self.input.files))
        return replace(
            self,
            input=replace(self.input, path=pure(self.input.path), files=files),
            option_files={name: pure(path) for name, path in self.option_files.items()},
            program=with_pure_script(self.program),
            verifier=with_pure_script(self.verifier),
        )

    def identity(self) -> str:
        """A hash of its settings and of what its files hold now. No name or path is in it."""
        options = without_defaults(self.command, self.options)
        for named_otherwise in (*self.option_files, "verify", "stop_within"):
            options.pop(named_otherwise, None)
        programs = [
            (program.run, program.value) if program else None
            for program in (self.program, self.verifier)
        ]
        contents = [file_hash(file) for file in self.files]
        return fingerprint(self.command, self.input.hash, options, programs, contents)[:20]

    def arguments(self, root: Path | None = None) -> list[str]:
        """What follows `mipsched INPUT`. `root` holds the files' copies, on another machine."""
        words = []
        for name, value in self.options.items():
            if name in self.option_files:
                value = mirrored(self.option_files[name], root)
            elif name == "solver_log" and value:
                value = "solver.log"
            elif name == "strengthen" and isinstance(value, list):
                value = ",".join(value) or "none"
            if "." not in name and name not in _NOT_PASSED_ON and value is not False:
                flag = f"--{name.replace('_', '-')}"
                words.append(flag if value is True else f"{flag}={value}")
        for name, value in table_in(self.options, "solver_options").items():
            words.append(f"--solver-option={name}={as_word(value)}")
        for key, value in self.overrides(root).items():
            words.append(f"--set={key}={_toml(value)}")
        return words

    def overrides(self, root: Path | None) -> Options:
        """The changes to its input's keys. With `root`, absolute paths lead to the copies there."""
        overrides = overrides_in(self.options)
        for key, paths in self.input.absolute.items() if root else ():
            if isinstance(paths, list):
                overrides[key] = [str(mirrored(path, root)) for path in paths]
            else:
                overrides[key] = str(mirrored(paths, root))
        return overrides

    def filled_in(self, program: Program, out: Path, root: Path | None) -> list[str]:
        """An outside program's arguments."""
        source = mirrored(self.input.path, root)
        values = table_in(self.options, "parameters") | {
            "input": source,
            "stem": source.with_suffix(""),
            "out": out,
            "time_limit": f"{self.time_limit:.12g}",
            "seed": self.options.get("seed", 0),
            "threads": self.threads,
            "python": sys.executable,
            "script": mirrored(program.script, root) if program.script else None,
        }

        def value(match: re.Match[str]) -> str:
            return f"{{{match[1]}}}" if match[1] else as_word(values[match[2]])

        words = []
        for word in program.run:
            if word == CHANGES:
                words += [f"{key}={_toml(new)}" for key, new in self.overrides(root).items()]
            else:
                words.append(_PLACEHOLDER.sub(value, word))
        return words


def placeholders_in(program: Program) -> set[str]:
    return {name for word in program.run for _, name in _PLACEHOLDER.findall(word) if name}


def as_word(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return json.dumps(value, default=str) if isinstance(value, bool | list | dict) else str(value)


def _toml(value: object) -> str:
    """A value as TOML. Unlike `toml_value`, this keeps every digit and writes tables."""
    if isinstance(value, dict):
        pairs = (f"{toml_key(key)} = {_toml(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return toml_value(value) if isinstance(value, str | bool) else str(value)
