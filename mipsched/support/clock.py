"""Wall-clock limits that Ctrl-C can cut short."""

import ctypes
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class OutOfTime(BaseException):
    """Raised inside `Clock.enforced`. Not an Exception, so that no library swallows it."""


class Clock:
    """A deadline. Work polls `expired` and then returns the best that it has."""

    def __init__(self, seconds: float = math.inf, parent: "Clock | None" = None) -> None:
        self._started = time.monotonic()
        self._deadline = self._started + seconds
        self._parent = parent
        self._stopped = False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def stopped(self) -> bool:
        """Whether `stop` was called, here or on a clock that this one lies within."""
        return self._stopped or (self._parent is not None and self._parent.stopped)

    @property
    def remaining(self) -> float:
        own = 0.0 if self._stopped else max(0.0, self._deadline - time.monotonic())
        return own if self._parent is None else min(own, self._parent.remaining)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    @property
    def ending(self) -> str:
        """Why it expired, in the words of a result's `stopped_by`."""
        return "interrupt" if self.stopped else "time_limit"

    def within(self, seconds: float = math.inf) -> "Clock":
        """A clock for one step, which ends after `seconds` or with this one."""
        return Clock(seconds, parent=self)

    def stop(self) -> None:
        self._stopped = True

    @contextmanager
    def stopped_by_ctrl_c(self) -> Iterator[None]:
        """Turn the first Ctrl-C into `stop`. A second one interrupts as usual."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def on_signal(*_: object) -> None:
            self.stop()
            signal.signal(signal.SIGINT, signal.default_int_handler)

        previous = signal.signal(signal.SIGINT, on_signal)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.SIG_DFL if previous is None else previous)

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Raise OutOfTime inside Python code that cannot poll, such as Pyomo building a model."""
        thread = threading.get_ident()
        finished, leaving = threading.Event(), threading.Lock()

        def watch() -> None:
            while not finished.wait(0.1):
                with leaving:
                    if self.expired and not finished.is_set() and not _is_importing(thread):
                        error = ctypes.py_object(OutOfTime)
                        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), error)
                        return

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            with leaving:
                finished.set()


def _is_importing(thread: int) -> bool:
    """An import that is cut short leaves its library broken for the rest of the process."""
    frame = sys._current_frames().get(thread)
    while frame is not None and "importlib._bootstrap" not in frame.f_code.co_filename:
        frame = frame.f_back
    return frame is not None
