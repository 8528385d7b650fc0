"""The method `mip`: the model as it was published, for the solver alone."""

import math

from mipsched.mine.problem.fixed_costs import without_period_costs
from mipsched.scheduling.engine import timing
from mipsched.scheduling.engine.inequalities import find_inequalities
from mipsched.scheduling.engine.program import reduced_program
from mipsched.scheduling.mip.past_rows import past_keeps_rows
from mipsched.scheduling.mip.whole import Mip, note_no_linear_solution
from mipsched.scheduling.mip.windows import Windows
from mipsched.scheduling.proofs import LinearValue
from mipsched.scheduling.search import Search
from mipsched.solvers.answer import Answer
from mipsched.solvers.matrix import Matrix
from mipsched.solvers.solver import Solver
from mipsched.support.status import Status, StoppedBy


def mip(search: Search) -> None:
    """The published model, given to the solver with only the strengthenings asked for."""
    settings = search.settings
    built = Mip(search, settings.precedence or search.formulation.published_form)
    if not past_keeps_rows(search, built.model):
        return
    matrix = strengthened(built)
    search.size = dict(matrix.size)
    with Solver(settings.for_solver(settings.cores)) as solver:
        if settings.relax:
            answer = _relaxed(built, solver, matrix)
            if answer.status == Status.INFEASIBLE:
                built.prove(-math.inf, "relaxation")
                search.stopped_by = StoppedBy.CONVERGED
                note_no_linear_solution(search)
            elif answer.status == Status.OPTIMAL and answer.bound is not None:
                search.lp_bound, search.stopped_by = answer.bound, StoppedBy.RELAXATION
                built.prove(answer.bound, "relaxation")
                if search.bound is None:
                    search.linear_values.append(LinearValue(answer.bound, is_relaxed=True))
            elif not search.clock.expired:
                search.stopped_by = answer.stopped_by
            return
        if search.start is not None:
            Windows(built, solver).begin_from(search.start, search.clock)
        answer = built.solve_whole(solver, matrix, search.clock)
    if not search.clock.expired:
        search.stopped_by = answer.stopped_by
        if answer.stopped_by == StoppedBy.WORK_LIMIT:
            search.notes.append("The solver's root would take more work than that. Allow more.")


def _relaxed(built: Mip, solver: Solver, matrix: Matrix) -> Answer:
    """The LP with the limits as they are written, unless only eased ones can be kept."""
    search = built.search
    with search.phase("solver"):
        answer = solver.solve(matrix.relaxed(), search.clock, gap=0.0)
        if answer.status == Status.INFEASIBLE:
            eased = built.forgiveness.eased(matrix, for_shares=1.0)
            answer = solver.solve(eased.relaxed(), search.clock, gap=0.0)
    built.pass_on_note(answer)
    return answer


def strengthened(built: Mip) -> Matrix:
    """The matrix with the strengthenings that the settings name, where they are valid for it."""
    search, aggregation = built.search, without_period_costs(built.search.aggregation)
    if not (strengthen := search.settings.strengthen) or not search.is_our_model:
        return built.matrix
    reduced = reduced_program(aggregation, may_drop=False)
    built.restrict_starts(reduced, strengthen)
    with search.phase("inequalities"):
        program = timing.timed(reduced.program, aggregation, strengthen)
        clock = search.clock.within(0.3 * search.clock.remaining)
        inequalities = find_inequalities(program, aggregation, strengthen, clock, lambda _: None)
    return built.with_inequalities(inequalities, reduced)
