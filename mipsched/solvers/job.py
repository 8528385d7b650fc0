"""What passes between a `Solver` and its worker process. Kept light: the worker imports it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from mipsched.support.arrays import Floats, Ints
from mipsched.support.status import StoppedBy

if TYPE_CHECKING:
    from mipsched.solvers.matrix import Matrix

_SHARE_TO_LEAVE, _MOST_TO_LEAVE = 0.1, 10.0  # of the time, and in seconds


@dataclass(frozen=True, eq=False)
class Arrays:
    """A `Matrix` without SciPy, whose import would double the time a worker takes to start."""

    objective: Floats
    offset: float
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    row_start: Ints
    column: Ints
    coefficient: Floats
    integer: Ints

    @classmethod
    def of(cls, matrix: "Matrix") -> "Arrays":
        rows = matrix.rows
        if not rows.has_canonical_format:  # HiGHS refuses a column named twice in a row
            rows = rows.copy()
            rows.sum_duplicates()
        return cls(
            objective=matrix.objective,
            offset=matrix.offset,
            lower=matrix.lower,
            upper=matrix.upper,
            row_lower=matrix.row_lower,
            row_upper=matrix.row_upper,
            row_start=rows.indptr.astype(np.int32, copy=False),
            column=rows.indices.astype(np.int32, copy=False),
            coefficient=rows.data,
            integer=matrix.integer.astype(np.int32),
        )

    def value(self, x: Floats) -> float:
        return float(self.objective @ x + self.offset)

    def with_offset_as_column(self) -> "Arrays":
        """A last column, fixed at 1, carries the offset: file readers disagree on its sign."""
        return replace(
            self,
            objective=np.append(self.objective, self.offset),
            offset=0.0,
            lower=np.append(self.lower, 1.0),
            upper=np.append(self.upper, 1.0),
            integer=np.append(self.integer, np.int32(0)),
        )


@dataclass(frozen=True, eq=False)
class Job:
    arrays: Arrays
    gap: float
    seconds: float
    threads: int
    seed: int
    start: Floats | None = None
    target: float = math.inf
    options: Mapping[str, object] = field(default_factory=dict)
    most_nodes: int | None = None
    lean: bool = False  # skip the heuristics and restarts that cost a small model most of its time
    logged: bool = False
    solver: str = "highs"
    cbc: str | None = None  # CBC's program, if that is the solver

    @property
    def solver_gap(self) -> float:
        """A gap that implies ours, whether it is divided by the incumbent or by the bound."""
        return self.gap / (1 + self.gap)

    @property
    def seconds_if_unstoppable(self) -> float:
        """A solver that only its own limit stops must leave time to hand over its solution."""
        return self.seconds - min(_SHARE_TO_LEAVE * self.seconds, _MOST_TO_LEAVE)

    def reached(self, objective: float, bound: float) -> StoppedBy | None:
        return goal_reached(objective, bound, self.gap, self.target)


def goal_reached(
    objective: float, bound: float, gap: float, target: float = math.inf
) -> StoppedBy | None:
    """Which goal an incumbent and a bound meet, if any."""
    if math.isfinite(bound - objective) and bound - objective <= gap * abs(bound):
        return StoppedBy.GAP
    return StoppedBy.TARGET if objective >= target else None


@dataclass(frozen=True, eq=False)
class Report:
    """News from a running solver. The last report of a job says what it was `stopped_by`."""

    x: Floats | None = None
    bound: float = math.inf
    nodes: int = 0
    duals: Floats | None = None
    held: float = -math.inf  # the value of an incumbent that is handed over only at the end
    may_hold_more: bool = False  # whether it may have an incumbent that it cannot tell of
    stopped_by: StoppedBy | None = None
    note: str = ""  # for the user: why the solver failed


Send = Callable[[Report], None]
