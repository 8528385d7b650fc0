"""The solver's part of a search: build the formulation, strengthen it, and solve it whole."""

import math
import threading
from collections.abc import Collection
from typing import Any

from mipsched.formulations.size import require_room
from mipsched.scheduling import inequalities, timing
from mipsched.scheduling.model_matrix import ModelMatrix
from mipsched.scheduling.program import program_of
from mipsched.scheduling.search import Search
from mipsched.solvers.answer import Answer
from mipsched.solvers.matrix import Matrix
from mipsched.solvers.solver import Solver
from mipsched.support.arrays import Floats
from mipsched.support.clock import Clock
from mipsched.support.errors import InputError

_CUT_ROUNDS = 12
_CUT_SHARE = 0.25  # of the time left, at most
_WORTHWHILE = 1e-4  # the fall in the bound for which another round of cuts is run


class Mip:
    """A formulation as a matrix, with the best solution that it has yielded."""

    def __init__(self, search: Search, form: str, model: Any = None) -> None:
        """Builds the model unless it is given. Raises OutOfTime if the clock expires first."""
        self.search = search
        if model is None:
            require_room(search.layout, form)
        with search.phase("build"), search.clock.enforced():
            if model is None:
                model = search.formulation.build(search.layout, form)
            self.model = ModelMatrix(model, search.layout)
        self.matrix = self.model.matrix
        self.x: Floats | None = None
        self.value, self._lock = -math.inf, threading.Lock()
        search.size = dict(self.matrix.size)

    def restrict_starts(self, strengthen: Collection[str]) -> None:
        layout = self.search.layout
        program = program_of(layout)
        first, last = program.earliest, program.latest
        if "earliest" in strengthen:
            first = timing.earliest_starts(program, layout.rules.divisible)
        if "latest" in strengthen:
            last = timing.latest_starts(program)
        self.matrix = self.model.within(first, last, self.matrix)

    def with_inequalities(self, solver: Solver, kinds: Collection[str]) -> Matrix:
        """The matrix with the valid inequalities that its relaxation turns out to need."""
        search, matrix, previous = self.search, self.matrix, math.inf
        if not {"cones", "pairs"} & set(kinds) or search.layout.units > inequalities.MOST_UNITS:
            return matrix
        with search.phase("inequalities"):
            capacities = timing.Capacities.of(program_of(search.layout))
            separator = inequalities.Separator(self.model, capacities, kinds)
            clock = search.clock.within(_CUT_SHARE * search.clock.remaining)
            for _ in range(_CUT_ROUNDS):
                answer = solver.solve(matrix.relaxed(), clock, gap=0.0)
                if answer.x is None or answer.bound is None:
                    break
                search.prove(answer.bound, "inequalities")
                tighter = separator.tightened(matrix, answer.x)
                if tighter is None or previous - answer.bound < _WORTHWHILE * abs(answer.bound):
                    break
                matrix, previous = tighter, answer.bound
        return matrix

    def take(self, x: Floats | None, source: str) -> None:
        """Offer a solution of the matrix, if it is the best of them so far."""
        if x is None or (value := self.matrix.value(x)) <= self.value + 1e-9 * abs(value):
            return
        search = self.search
        schedule = self.model.schedule(x)
        if not search.bounds_hold:
            search.require_same_objective(schedule, value)
        checked = search.offer(schedule, source)
        with self._lock:
            if value > self.value:
                self.x, self.value = x, value
                if search.user_model is not None and checked.feasible:
                    self.model.compiled.load(x)

    def solve_whole(self, solver: Solver, matrix: Matrix, clock: Clock) -> Answer:
        search = self.search

        def report(x: Floats | None, bound: float | None) -> None:
            self.take(x, "solver")
            if bound is not None:
                search.prove(bound, "solver")

        with search.phase("solver"):
            answer = solver.solve(matrix, clock, start=self.x, on_progress=report)
        if answer.status == "unbounded":
            raise InputError("The model is unbounded. Give bounds to the variables that you added.")
        report(answer.x, -math.inf if answer.status == "infeasible" else answer.bound)
        search.nodes += answer.nodes
        return answer


def mip(search: Search) -> None:
    """The published model, given to the solver with only the strengthenings asked for."""
    settings, strengthen = search.settings, search.settings.strengthen or ()
    form = settings.precedence or search.formulation.published_form
    built = Mip(search, form, search.user_model)
    if {"earliest", "latest"} & set(strengthen):
        built.restrict_starts(strengthen)
    with Solver(settings.for_solver(settings.threads)) as solver:
        matrix = built.with_inequalities(solver, strengthen)
        if settings.relax:
            with search.phase("solver"):
                answer = solver.solve(matrix.relaxed(), search.clock, gap=0.0)
            if answer.status == "infeasible":
                search.prove(-math.inf, "relaxation")
            elif answer.status == "optimal" and answer.bound is not None:
                search.lp_bound, search.stopped_by = answer.bound, "relaxation"
                search.prove(answer.bound, "relaxation")
            return
        answer = built.solve_whole(solver, matrix, search.clock)
    if not search.clock.expired:
        search.stopped_by = answer.stopped_by
