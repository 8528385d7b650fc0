"""The NPV of mining shells in a fixed order, as fast as the capacities allow (paper 105).

A parcel is one bench of one shell. The best case finishes each shell before it starts the next;
the worst case finishes each bench of the whole pit. Both respect the slopes.
"""

from dataclasses import dataclass

import numpy as np

from mipsched.support.arrays import Floats, Ints
from mipsched.support.kernels import in_place_kernel

MAX_LIFE = 10_000  # periods; what is left then is worth nothing


@dataclass(frozen=True, eq=False)
class Pace:
    """What blocks earn and use. After the last period, its rates and capacities go on."""

    cash: Floats  # [stream, block]
    rate: Floats  # [stream, period]
    use: Floats  # [resource, block]
    capacity: Floats  # [resource, period]
    discount: Floats  # [period]


class Sequences:
    """Holds blocks totalled into parcels, in the order of the best case."""

    def __init__(self, pace: Pace, shell: Ints, bench: Ints) -> None:
        benches = int(bench.max(initial=0)) + 1
        key = shell.astype(np.int64) * benches + bench
        present = np.bincount(key) > 0
        self._of_block = (np.cumsum(present) - 1)[key]
        self._shell, self._bench = np.divmod(np.flatnonzero(present), benches)
        self._cash = _totals(pace.cash, self._of_block)
        self._use = _totals(pace.use, self._of_block)
        self._block_cash = pace.cash

        periods = len(pace.discount)
        stated = np.minimum(np.arange(MAX_LIFE), periods - 1)
        decay = pace.discount[-1] / (pace.discount[-2] if periods > 1 else 1.0)
        discount = pace.discount[stated] * np.nan_to_num(decay) ** (np.arange(MAX_LIFE) - stated)
        self._worth = np.ascontiguousarray(pace.rate[:, stated] * discount)
        self._capacity = np.ascontiguousarray(pace.capacity[:, stated])

    def best_case(self, last_shell: int) -> tuple[float, float]:
        """The NPV and the life in periods, with `last_shell` as the final pit."""
        inside = self._shell <= last_shell
        return self._npv(self._cash[:, inside], self._use[:, inside])

    def worst_case(self, last_shell: int) -> tuple[float, float]:
        """As `best_case`. The shells of a bench are mined together, in proportion."""
        inside = self._shell <= last_shell
        bench = self._bench[inside]
        return self._npv(
            _totals(self._cash[:, inside], bench), _totals(self._use[:, inside], bench)
        )

    def discounted_values(self) -> Floats:
        """Each block's value, discounted from the time at which the best case mines it."""
        worth, _ = self._mined(self._use)
        return (self._block_cash * worth[:, self._of_block]).sum(axis=0)

    def _npv(self, cash: Floats, use: Floats) -> tuple[float, float]:
        worth, life = self._mined(use)
        return float((cash * worth).sum()), life

    def _mined(self, use: Floats) -> tuple[Floats, float]:
        worth = np.zeros((len(self._worth), use.shape[1]))
        use, used = np.ascontiguousarray(use, np.float64), np.zeros(len(use))
        return worth, _mine_in_order(use, self._capacity, self._worth, used, worth)


def _totals(amounts: Floats, group: Ints) -> Floats:
    return np.array([np.bincount(group, row) for row in amounts], np.float64)


@in_place_kernel
def _mine_in_order(
    use: Floats, capacity: Floats, worth_in_period: Floats, used: Floats, worth: Floats
) -> float:
    """Fill in what a unit of each parcel's cash is worth, and return the life in periods.

    A period ends when any capacity is full, and the parcel then being mined is split.
    """
    period = 0
    for parcel in range(use.shape[1]):
        left = 1.0
        while True:
            share = left
            for resource in range(len(used)):
                if use[resource, parcel] > 0:
                    room = max(capacity[resource, period] - used[resource], 0.0)
                    share = min(share, room / use[resource, parcel])
            for resource in range(len(used)):
                used[resource] += share * use[resource, parcel]
            for stream in range(len(worth)):
                worth[stream, parcel] += share * worth_in_period[stream, period]
            left -= share
            if left <= 1e-12:
                break
            period += 1
            if period == capacity.shape[1]:
                return np.inf
            for resource in range(len(used)):
                used[resource] = 0.0
    fullest = 0.0
    for resource in range(len(used)):
        if used[resource] > 0:
            fullest = max(fullest, used[resource] / capacity[resource, period])
    return period + fullest
