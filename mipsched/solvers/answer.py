"""What a solve gives back."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mipsched.support.arrays import Floats
from mipsched.support.status import Status, StoppedBy

if TYPE_CHECKING:
    from highspy import HighsBasis


@dataclass(frozen=True, eq=False)
class Answer:
    """The best solution and bound that a solve reached, and why it ended.

    Attributes
    ----------
    status
        Whether there is a solution: `optimal` (proved to be within the gap asked), `feasible`,
        `infeasible`, `unbounded` or `no_solution`.
    stopped_by
        Why the search ended: `gap`, `target`, `infeasible`, `unbounded`, `time_limit`,
        `work_limit`, `interrupt`, `solver_limit`, `out_of_memory`, `solver_error` or `crash`.
    x
        The value of each column, or None if there is no solution.
    objective
        The objective at `x`.
    bound
        A value that no solution exceeds, or None if none was proved.
    nodes
        How many branch-and-bound nodes were searched.
    duals
        For a linear programme that HiGHS or CBC solved, the objective's slope in each row's limit.
    basis
        From `solve_lp` only: pass it back to start a similar programme from this solution.
    note
        Sentences for the user on why a bound is missing or loose, or the solver failed; or "".
    """

    status: Status
    stopped_by: StoppedBy
    x: Floats | None = None
    objective: float | None = None
    bound: float | None = None
    nodes: int = 0
    duals: Floats | None = None
    basis: "HighsBasis | None" = None
    note: str = ""
