"""Share long work among the cores, in batches that do not depend on how many there are."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass


@dataclass(frozen=True)
class Workers:
    threads: int = 1
    on_progress: Callable[[float], None] = lambda _: None  # is given the share that is done

    def run(self, work: Callable[[slice], None], count: int, batch: int) -> None:
        batches = [slice(first, min(first + batch, count)) for first in range(0, count, batch)]
        pool = ThreadPoolExecutor(self.threads)
        try:
            for done, _ in zip(batches, pool.map(work, batches), strict=True):
                self.on_progress(done.stop / count)
        finally:
            pool.shutdown(cancel_futures=True)  # so that Ctrl-C waits only for a batch

    def between(self, start: float, end: float) -> "Workers":
        """For a step that makes up this stretch of the work."""
        return Workers(self.threads, lambda done: self.on_progress(start + done * (end - start)))
