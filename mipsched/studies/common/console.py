"""What commands print: answers, messages, tables and live progress; and their exit statuses."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from rich.console import Console

from mipsched.report.style import number
from mipsched.support.clock import Clock

if TYPE_CHECKING:
    import pandas as pd

    from mipsched.scheduling.search import Event

BAD_INPUT = 2
NO_ANSWER = 3
_SECONDS_A_LOOK, _SECONDS_A_LINE, _SECONDS_A_REPEAT = 0.2, 2.0, 30.0  # of progress, in a log


class _Console(Console):
    """Printing that cannot end a run, as it would once the terminal or the pipe had closed."""

    def __init__(self, stderr: bool) -> None:
        # Markup is off, so that names from users' files stay text.
        super().__init__(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=stderr)

    def __exit__(self, *reason: Any) -> None:
        try:
            super().__exit__(*reason)  # every way of printing is written out here
        except OSError:
            self.on_broken_pipe()

    def on_broken_pipe(self) -> None:
        """Send all else to nowhere, or Python would fail in flushing it on the way out."""
        with suppress(OSError, ValueError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), self.file.fileno())


answers, messages = _Console(stderr=False), _Console(stderr=True)


def print_table(table: "pd.DataFrame") -> None:
    answers.print(table.to_string(index=False, float_format=number, na_rep="-"))


def say_saved(folder: Path, names: Sequence[str]) -> None:
    messages.print(f"Saved in {folder}: {', '.join(names)}")


@contextmanager
def live_progress(first_step: str, clock: Clock) -> Iterator[Callable[["Event"], None]]:
    """One line that updates itself on a terminal; elsewhere, a line now and then."""
    if not messages.is_terminal:
        with _Lines(first_step, clock) as lines:
            yield lines.show
        return
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=messages, transient=True) as progress:
        task = progress.add_task(first_step, total=None)
        progress.tasks[0].start_time = progress.get_time() - clock.wall.elapsed
        yield lambda event: progress.update(task, description=_describe(event))


@contextmanager
def progress_bar(first_step: str, clock: Clock) -> Iterator[Callable[[str, float], None]]:
    """As `live_progress`, for steps that know what share of them is done."""
    if not messages.is_terminal:
        with _Lines(first_step, clock) as lines:
            yield lambda step, done: lines.say(f"{step}: {done:.0%}" if done else step)
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    words = TextColumn("{task.description}", markup=False)
    columns = (TimeElapsedColumn(), BarColumn(), TaskProgressColumn(), words)
    with Progress(*columns, console=messages, transient=True) as progress:
        task = progress.add_task(first_step, total=1.001)  # a full bar would stop the clock
        yield lambda step, done: progress.update(task, description=step, completed=done)


class _Lines:
    """A thread of its own prints them, so that a long step is heard of while it runs."""

    def __init__(self, first_step: str, clock: Clock) -> None:
        self._clock, self._text = clock, first_step
        self._figures: tuple[float | None, float | None] = (None, None)
        self._has_ended = threading.Event()
        self._printer = threading.Thread(target=self._print_news, daemon=True)

    def __enter__(self) -> Self:
        self._printer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._has_ended.set()
        self._printer.join()

    def show(self, event: "Event") -> None:
        self._text, self._figures = _describe(event), (event.objective, event.bound)

    def say(self, text: str) -> None:
        self._text = text

    def _print_news(self) -> None:
        printed, printed_at = None, -math.inf
        while not self._has_ended.wait(_SECONDS_A_LOOK):
            text, now = self._text, self._clock.wall.elapsed
            # Steps are news until there is a schedule. After that they change too often.
            news = text if self._figures[0] is None else self._figures
            pause = _SECONDS_A_LINE if news != printed else _SECONDS_A_REPEAT
            if now >= max(_SECONDS_A_LINE, printed_at + pause):
                messages.print(f"{now:6.1f} s  {text}")
                printed, printed_at = news, now


def _describe(event: "Event") -> str:
    if event.objective is None and event.bound is None:
        return event.source
    best, bound = ("-" if x is None else f"{x:,.0f}" for x in (event.objective, event.bound))
    gap = "-" if event.gap is None else f"{event.gap:.2%}"
    return f"best {best}  bound {bound}  gap {gap}  {event.source}"
