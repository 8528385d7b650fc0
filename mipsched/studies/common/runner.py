"""What every study's command does around its study: read, guard, save, print, report and exit."""

import json
import math
import os
import runpy
import tempfile
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from mipsched.studies.common.checkpoint import Checkpoint
from mipsched.studies.common.console import NO_ANSWER, answers, messages, print_table, say_saved
from mipsched.support.clock import Clock, LoadMeter
from mipsched.support.errors import CannotSave, InputError
from mipsched.support.files import as_argument, require_writable, spare

if TYPE_CHECKING:
    import pandas as pd

    from mipsched.mine.problem.problem import Problem
    from mipsched.studies.common.result import StudyResult

# A command ends within 1.1 x its time limit + 5 s. On an idle machine, starting and leaving Python
# take part of that, and saving takes some more.
_STRETCH, _GRACE_SECONDS = 1.1, 5.0
_PYTHON_SECONDS, _SAVING_SECONDS = 0.6, 0.3
_UNNAMED = ("plan", "estimate")  # such a file takes its folder's name
_GEOMETRY = (
    "blocks",
    "slopes",
    "pushbacks",
    "pit",
    "schedule.cut",
    "schedule.design",
    "schedule.min_width",
    "schedule.within",
)


class Runner:
    """One run of a command. Its clock starts before the study's slow libraries are imported."""

    def __init__(
        self,
        source: Path,
        out: Path | None,
        with_report: bool,
        time_limit: float = math.inf,
        suffix: str = "",
    ) -> None:
        """Without `out`, the folder is named after `source`, with `suffix`."""
        self.clock, self._load = Clock(time_limit), LoadMeter()
        self._source, self._with_report, self._time_limit = source, with_report, time_limit
        self._allowance = _STRETCH * time_limit + _GRACE_SECONDS
        self._inputs: tuple[Path, ...] = ()
        name = source.resolve().parent.name if source.stem in _UNNAMED else source.stem
        self.folder = out or Path("results") / f"{name}{suffix}"
        if out is None and _is_saved_in(source, self.folder):  # as the plan that a study drafts is
            self.folder = Path("results") / f"{name}-run"
        self.checkpoint = Checkpoint(self.folder)

    def load(self, changes: list[str] | None, plugins: list[Path] | None = None) -> "Problem":
        """Read the input as a problem, and remember which files must not be overwritten."""
        from mipsched.io.plan import inputs_of

        problem = load_problem(self._source, changes, plugins)
        self._inputs = inputs_of(problem.plan)
        return problem

    def load_without_economics(self, changes: list[str] | None) -> "Problem":
        """The input with only those changes that settle its blocks, their order and their shape."""
        from mipsched.io.load import load

        overrides = overrides_of(changes).items()
        return load(self._source, {key: to for key, to in overrides if key.startswith(_GEOMETRY)})

    def spare(self, path: Path) -> None:
        """Remember one more file that must not be overwritten."""
        self._inputs += (path,)

    def prepare(self, files: Collection[str], other_inputs: Iterable[Path] = ()) -> None:
        """Refuse before the long work if `files` could not be saved, or would replace an input."""
        require_writable(self.folder, files)
        spare([*self._inputs, *other_inputs], (self.folder / name for name in files))
        if math.isfinite(self._time_limit):  # on a very busy machine, the search must end early
            needed = (_PYTHON_SECONDS + _SAVING_SECONDS) * self._load.slowness
            lacking = needed - (self._allowance - self._time_limit)
            self.clock.shorten(min(max(0.0, lacking), 0.25 * self._time_limit))

    def finish(
        self,
        result: "StudyResult",
        tables: Sequence["pd.DataFrame | None"] = (),
        *,
        has_answer: bool = True,
        save: Callable[[Path], None] | None = None,
        summary: str | None = None,
    ) -> None:
        """Save the result, print `tables` and its summary, write its report, and exit."""
        with self.clock.stopped_by_ctrl_c():  # a first Ctrl-C must not cut the saving short
            self._load = LoadMeter()
            try:
                refusal = self._save_somewhere(save or result.save)
            finally:
                for table in tables:
                    if table is not None:
                        print_table(table)
                answers.print(summary or result.summary())
            self.checkpoint.discard()
            record = self.folder / result.files()[0]
            names = [record.name, *json.loads(record.read_text(encoding="utf-8"))["files"]]
            if self._with_report:
                try:
                    names.append(self._report(result))
                except Exception as error:
                    messages.print(
                        f"The result is saved, but its report could not be written: {error}"
                    )
            say_saved(self.folder, names)
        if refusal:  # a script that reads the folder which it asked for must not go on
            raise InputError(f"{refusal} The result is saved in {self.folder} instead.")
        if not has_answer:
            raise typer.Exit(NO_ANSWER)

    def _save_somewhere(self, save: Callable[[Path], None]) -> str | None:
        """Save in `folder`; or else move that to the first place that will do, and say why."""
        try:
            save(self.folder)
            return None
        except CannotSave as error:
            refusal = error
        name = (
            f"{self.folder.resolve().name or 'result'}-{datetime.now():%Y%m%d-%H%M%S}-{os.getpid()}"
        )
        for place in (
            self.folder.resolve().parent,
            Path("results"),
            Path("~"),
            Path(tempfile.gettempdir()),
        ):
            elsewhere = Path(os.path.expanduser(place / name))  # noqa: PTH111  (it never raises)
            try:
                save(elsewhere)
            except CannotSave:
                with suppress(OSError):
                    elsewhere.rmdir()
            else:
                self.folder = elsewhere
                return str(refusal).partition(" Choose another")[0]
        raise refusal

    def _report(self, result: "StudyResult") -> str:
        from mipsched.report.page import Page
        from mipsched.results.folder import REPORT
        from mipsched.results.saving import write_report_in

        slowness = self._load.slowness
        reserve = _PYTHON_SECONDS * max(2.0, slowness)
        page = Page(result, Clock(self._allowance - self.clock.elapsed - reserve), slowness)
        write_report_in(self.folder, page.html())
        if page.omission:
            messages.print(
                f"{page.omission} For it all: mipsched report {as_argument(self.folder)}"
            )
        return REPORT


def _is_saved_in(source: Path, folder: Path) -> bool:
    """Whether the input is a file of the result in that folder."""
    try:
        files = json.loads((folder / "result.json").read_text(encoding="utf-8"))["files"]
        return source.name in files and source.parent.samefile(folder)
    except (OSError, ValueError, LookupError, TypeError):
        return False


def load_problem(
    source: Path, changes: list[str] | None, plugins: list[Path] | None = None
) -> "Problem":
    """Run the files of `--plugin`, and read the input with the changes of `--set`."""
    from mipsched.io.load import load

    for path in plugins or ():
        if not path.is_file() or path.suffix != ".py":
            raise InputError(f"--plugin: {path} is not a Python file.")
        try:
            runpy.run_path(str(path))
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"--plugin: {path} failed with {error!r}. Run it with Python to see where."
            ) from None
    return load(source, overrides_of(changes))


def overrides_of(changes: list[str] | None) -> dict[str, object]:
    """The keys and values of `--set`."""
    from mipsched.io.keys import parse_overrides

    return parse_overrides(changes)
