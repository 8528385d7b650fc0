"""A formulation's size and LP bound, which do not depend on the method that solves it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from threadpoolctl import threadpool_limits

from mipsched.closure.decomposition import relax
from mipsched.formulations.catalogue import Formulation
from mipsched.mine.problem.problem import Problem
from mipsched.scheduling.engine.program import EXPRESSES, reduced_program
from mipsched.scheduling.mip.published import strengthened
from mipsched.scheduling.mip.whole import Mip
from mipsched.scheduling.options import SolveOptions
from mipsched.scheduling.search import Event, Search
from mipsched.scheduling.solve import aggregation_for
from mipsched.solvers.matrix import Matrix
from mipsched.solvers.solver import Solver
from mipsched.support.clock import Clock, OutOfTime
from mipsched.support.errors import InputError
from mipsched.support.status import Status


@dataclass
class ModelFacts:
    size: dict[str, int] = field(default_factory=dict)
    build_seconds: float | None = None
    lp_bound: float | None = None
    note: str = ""  # why something is missing


def model_facts(
    problem: Problem,
    formulation: Formulation,
    settings: SolveOptions,
    clock: Clock,
    on_progress: Callable[[Event], None],
) -> ModelFacts:
    """Measure what `--method mip` would solve. The build and the LP each get the limit."""
    facts, settings = ModelFacts(), replace(settings, solver="highs", relax=True)
    form = settings.precedence or formulation.published_form
    try:
        with (
            threadpool_limits(1, user_api="blas"),
            Solver(settings.for_solver(settings.threads)) as solver,
        ):
            aggregation = aggregation_for(problem, formulation, clock.within(settings.time_limit))
            limit = clock.within(settings.time_limit)
            search = Search(aggregation, formulation, settings, limit, on_progress)
            matrix = _built(search, form, facts)
            search.announce("LP bound")
            limit = clock.within(settings.time_limit)
            if _engine_has_same_relaxation(search, form):
                _relax_by_engine(search, limit, facts)
            elif search.own_objective:
                facts.note = "It has an objective of its own, so its bounds are not on NPV."
            elif aggregation.problem.stockpile_model == "l-average":
                facts.note = "The l-average model's LP is no bound on exact mixing."
            elif matrix is not None:
                _relax_by_solver(matrix, solver, limit, facts)
    except (InputError, MemoryError) as error:
        facts.note = str(error) or "Memory ran out."
    return facts


def _built(search: Search, form: str, facts: ModelFacts) -> Matrix | None:
    try:
        search.use_model(None)
        mip = Mip(search, form)
    except OutOfTime:
        facts.note = "Time ran out while the model was built for its size."
        return None
    except InputError as error:
        facts.note = str(error)
        return None
    matrix = strengthened(mip)
    facts.size, facts.build_seconds = matrix.size, round(search.seconds["build"], 3)
    return matrix


def _engine_has_same_relaxation(search: Search, form: str) -> bool:
    return (
        form != "aggregated"
        and not search.settings.strengthen
        and search.formulation.user_builder is None
        and search.aggregation.rules.objective.is_plain
        and search.problem.features <= EXPRESSES
    )


def _relax_by_engine(search: Search, clock: Clock, facts: ModelFacts) -> None:
    relaxation = relax(reduced_program(search.aggregation).program, clock, tolerance=1e-7)
    if relaxation.converged and not relaxation.is_exact:
        facts.note = f"{facts.note} The LP's numbers span too wide a range to solve it.".strip()
    elif relaxation.bound > -math.inf:
        _keep(relaxation.bound if relaxation.converged else None, facts)


def _relax_by_solver(matrix: Matrix, solver: Solver, clock: Clock, facts: ModelFacts) -> None:
    answer = solver.solve(matrix.relaxed(), clock, gap=0.0)
    if answer.status != Status.INFEASIBLE:
        _keep(answer.bound if answer.status == Status.OPTIMAL else None, facts)


def _keep(bound: float | None, facts: ModelFacts) -> None:
    facts.lp_bound = bound
    if bound is None:
        facts.note = f"{facts.note} The LP was not solved in the time.".strip()
