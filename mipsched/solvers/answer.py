"""What a solve gives back."""

from dataclasses import dataclass
from typing import Any

from mipsched.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Answer:
    """Whether there is a solution (`status`) is separate from why the search ended."""

    status: str  # optimal (within the gap asked), feasible, infeasible, unbounded or no_solution
    # gap, target, time_limit, interrupt, infeasible, unbounded, solver_limit, out_of_memory,
    # solver_error or crash
    stopped_by: str
    x: Floats | None = None
    objective: float | None = None
    bound: float | None = None
    nodes: int = 0
    duals: Floats | None = None  # of a solved LP: the objective's slope in each row's bound
    basis: Any = None  # from `solve_lp`, to start a similar LP with
