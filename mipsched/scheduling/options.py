"""How to solve: everything on the `solve` command line but the input and the output."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from mipsched.formulations import Model
from mipsched.formulations.catalogue import FORMS
from mipsched.mine.problem.problem import Problem
from mipsched.mine.problem.schedule import Schedule
from mipsched.solvers.options import SOLVERS, SolverOptions
from mipsched.support import defaults
from mipsched.support.arrays import Ints
from mipsched.support.errors import InputError
from mipsched.support.machine import cores
from mipsched.support.options import require_count, require_one_of, require_time_limit

STRENGTHENINGS = ("earliest", "latest", "cones", "pairs")
_LEAST_BUDGET = 1e-3  # since a limit of 0 is refused


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    model: str | Model | None = None  # a name, a model from `build`, or None to suit the input
    method: str = defaults.METHOD
    solver: str = defaults.SOLVER
    gap: float = defaults.GAP
    time_limit: float = defaults.TIME_LIMIT
    seed: int = defaults.SEED
    threads: int | None = None
    precedence: str | None = None  # None: as published for `mip`, else cumulative
    strengthen: tuple[str, ...] | None = None  # None: none for `mip`, else all
    relax: bool = False
    solver_options: Mapping[str, object] = field(default_factory=dict)
    solver_log: str | Path | None = None
    cbc_path: str | Path | None = None
    target: float | None = None  # stop once the objective reaches this
    work_limit: float | None = None  # decide by work done and not by time; see `Clock`
    start: Schedule | None = None
    fix_through: int = 0  # how many of the start's periods to keep
    start_cuts: Ints | None = None  # [block]: the cuts that the start names; -1 where it has none
    cuts_from: Problem | None = None  # build the cuts from this problem's values and limits

    def __post_init__(self) -> None:
        require_time_limit(self.time_limit)
        if self.target is not None and not math.isfinite(self.target):
            raise InputError(f"--target is {self.target}. Give a value of the objective.")
        if self.work_limit is not None and not 0 < self.work_limit < math.inf:
            raise InputError(f"--work-limit is {self.work_limit}. Give a number above 0.")
        if self.precedence is not None:
            require_one_of("--precedence", self.precedence, FORMS)
        if isinstance(self.strengthen, str):
            object.__setattr__(self, "strengthen", (self.strengthen,))
        for name in self.strengthen or ():
            require_one_of("--strengthen", name, STRENGTHENINGS)
        require_count("--fix-through", self.fix_through, 0, 10**6)
        self.for_solver(self.threads)
        if self.work_limit and self.solver not in SOLVERS:
            raise InputError(
                f"--work-limit cannot count the work of {self.solver}. Use --time-limit, or one of "
                f"{', '.join(SOLVERS)}."
            )

    @property
    def cores(self) -> int:
        """One under a work limit, because threads would finish their work in any order."""
        return 1 if self.work_limit else self.threads or cores()

    @property
    def budget(self) -> float:
        """The whole allowance, on the clock that the methods see."""
        return self.work_limit or self.time_limit

    def for_inner_search(self, budget: float) -> "SolveOptions":
        """For a search of another problem within this one, to which the target does not apply."""
        budget = max(_LEAST_BUDGET, budget)
        if self.work_limit:
            return replace(self, work_limit=budget, target=None)
        return replace(self, time_limit=budget, target=None)

    def record(self) -> dict[str, object]:
        """What a result saves as its `settings`."""
        return {
            "gap": self.gap,
            "time_limit": self.time_limit,
            "target": self.target,
            "work_limit": self.work_limit,
            "threads": self.cores,
            "precedence": self.precedence,
            "strengthen": None if self.strengthen is None else list(self.strengthen),
            "solver_options": dict(self.solver_options),
        } | ({} if self.start is None else {"has_start": True, "fix_through": self.fix_through})

    def for_solver(self, threads: int | None) -> SolverOptions:
        return SolverOptions(
            solver=self.solver,
            gap=self.gap,
            threads=threads,
            seed=self.seed,
            options=self.solver_options,
            log_file=self.solver_log,
            cbc_path=self.cbc_path,
        )
