"""The list of studies. It is text only, so that `mipsched --help` imports nothing slow.

The command line, `load_result`, `mipsched report`, `mipsched bench` and the reference pages all
read it. docs/architecture.md says what a study's folder holds.
"""

from importlib import import_module
from types import ModuleType
from typing import NamedTuple


class Study(NamedTuple):
    command: str  # the name of its command, and of the function in its command.py
    folder: str
    kind: str | None = None  # of its result, if it saves one
    record_file: str = "result.json"
    has_objective: bool = False  # if so, it also has a bound and a gap, and `bench` can run it

    def module(self, name: str) -> ModuleType:
        """Import its `command`, `run` or `result`."""
        return import_module(f"{__name__}.{self.folder}.{name}")


STUDIES = (
    Study("generate", "generate"),
    Study("estimate", "estimate", kind="estimate"),
    Study("pit", "pit", kind="pit", has_objective=True),
    Study("solve", "schedule", kind="schedule", has_objective=True),
    Study("risk", "risk", kind="risk", record_file="risk.json"),
    Study("realizations", "realizations", kind="realizations", record_file="realizations.json"),
    Study("design", "design", kind="design"),
    Study("operate", "operate", kind="operate"),
    Study("compare", "compare", kind="comparison"),
    Study("blend", "blend", kind="blend", has_objective=True),
)
