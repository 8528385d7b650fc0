"""Where the blocks are and what they are made of, before any economics."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mipsched.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Deposit:
    cell: Ints  # [block, 3]: grid indices along x, y and z, with z up
    size: tuple[float, float, float] = (1.0, 1.0, 1.0)
    tonnes: Floats | None = None  # [block]
    rock: Ints | None = None  # [block]: an index into `rock_names`
    rock_names: tuple[str, ...] = ()
    grades: Mapping[str, Floats] = field(default_factory=dict)  # [realization or 1, block]
    held_out: Mapping[str, Floats] = field(default_factory=dict)  # never seen by an optimiser

    @property
    def bench(self) -> Ints:
        """Each block's bench, counted from 0 at the top."""
        return (self.cell[:, 2].max(initial=0) - self.cell[:, 2]).astype(np.int32)
