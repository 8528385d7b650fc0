"""What a search ended with."""

from dataclasses import dataclass, field

from mipsched.mine.checker.check import Check
from mipsched.mine.problem.problem import Problem
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.duals import Dual
from mipsched.scheduling.search import Episode, Event
from mipsched.support.schema import Parsed
from mipsched.support.status import Solved

FREE_GAP = 0.002  # to which `free_objective` is sought


@dataclass(frozen=True, eq=False, kw_only=True)
class SolveFacts(Solved):
    """What result.json says of a solve. `mipsched.Result` describes each."""

    name: str
    model: str
    method: str
    solver: str
    plan_objective: float | None = None
    own_objective: str | None = None
    lp_bound: float | None = None
    free_objective: float | None = None
    nodes: int = 0
    size: dict[str, int] = field(default_factory=dict)
    seed: int
    settings: dict[str, Parsed]
    notes: list[str] = field(default_factory=list)
    input_hash: str

    def __post_init__(self) -> None:
        if self.plan_objective is None:  # as in a result that an earlier release saved
            object.__setattr__(self, "plan_objective", self.objective)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(SolveFacts):
    """The facts, with the arrays that a study goes on from."""

    problem: Problem  # with its cuts, if the model has any
    schedule: Schedule | None = None
    checked: Check | None = None
    by_cuts: bool = False
    has_stockpiles: bool = False  # the plan has; `problem` leaves them out if all are idle
    trace: tuple[Event, ...] = ()
    learning: tuple[Episode, ...] = ()
    duals: tuple[Dual, ...] = ()  # of the relaxation, if the engine solved it
