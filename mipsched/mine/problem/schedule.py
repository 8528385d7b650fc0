"""A schedule: which share of which block goes where, and when."""

from dataclasses import dataclass, replace

import numpy as np

from mipsched.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Schedule:
    """Parallel arrays, indexed as the problem is: by position and from 0, not by id."""

    block: Ints
    period: Ints
    destination: Ints
    fraction: Floats
    reclaim: Floats | None = None  # tonnes, as [outlet, period]; see `Problem.outlets`

    @classmethod
    def of_whole_blocks(
        cls, period: Ints, periods: int, destination: Ints | None = None
    ) -> "Schedule":
        """From each block's period, where `periods` means that it stays in the ground."""
        mined = np.flatnonzero(period < periods)
        sent = np.zeros(len(mined), dtype=np.int32) if destination is None else destination[mined]
        return cls(mined, period[mined], sent, np.ones(len(mined)))

    def only(self, rows: Bools | Ints) -> "Schedule":
        """Those of its rows, with all that it reclaims."""
        block, period, destination = self.block[rows], self.period[rows], self.destination[rows]
        return Schedule(block, period, destination, self.fraction[rows], self.reclaim)

    def of_blocks(self, kept: Ints) -> "Schedule":
        """For a problem that has only these blocks, which are in ascending order."""
        part = self.only(np.isin(self.block, kept))
        return replace(part, block=np.searchsorted(kept, part.block))
