"""Say how a search ended, and what it found."""

from dataclasses import replace

from mipsched.formulations.catalogue import Formulation, model_asked_by
from mipsched.mine.problem.problem import Problem
from mipsched.scheduling.duals import duals_of
from mipsched.scheduling.options import SolveOptions
from mipsched.scheduling.outcome import Outcome
from mipsched.scheduling.proofs import ENGINE
from mipsched.scheduling.search import Search
from mipsched.support.clock import Clock
from mipsched.support.status import Status, StoppedBy


def unsolved(
    problem: Problem, formulation: Formulation, settings: SolveOptions, clock: Clock
) -> Outcome:
    return Outcome(
        problem=problem,
        name=problem.name,
        model=formulation.name,
        method=settings.method,
        solver=settings.solver,
        status=Status.NO_SOLUTION,
        stopped_by=clock.ending,
        seconds={"total": round(clock.wall.elapsed, 3)},
        seed=settings.seed,
        settings=settings.record(),
        input_hash=problem.input_hash,
    )


def _ending(search: Search, clock: Clock) -> tuple[Status, StoppedBy]:
    if search.infeasible:
        return Status.INFEASIBLE, StoppedBy.INFEASIBLE
    stopped_by = search.stopped_by or clock.ending
    if search.objective is None:
        return Status.NO_SOLUTION, stopped_by
    if search.gap_closed:
        return Status.FEASIBLE if search.proofs.refuted else Status.OPTIMAL, StoppedBy.GAP
    if search.target_met:
        return Status.FEASIBLE, StoppedBy.TARGET
    was_misled = stopped_by in (StoppedBy.GAP, StoppedBy.INFEASIBLE) or (
        search.clock.stopped and not clock.expired and search.stopped_by is None
    )
    is_error = search.proofs.refuted and was_misled
    return Status.FEASIBLE, StoppedBy.SOLVER_ERROR if is_error else stopped_by


def summed_up(search: Search, clock: Clock) -> Outcome:
    """Reads the search and changes nothing, so it may be given a snapshot in any thread."""
    (status, stopped_by), notes = _ending(search, clock), list(search.notes)
    rules, problem, lp_bound = search.aggregation.rules, search.problem, search.lp_bound
    is_lp_wrong = search.infeasible or ENGINE in search.proofs.refuted
    if lp_bound is not None and (is_lp_wrong or search.has_passed(lp_bound)):
        lp_bound = None
    notes += [linear.note(problem.stockpile_model) for linear in search.linear_values]
    if clock.counts_work and clock.wall.expired:
        notes.append("Time ran out before the work did, so another run may differ.")
    if search.own_objective == "minimised":
        notes.append("The model minimises, so the objective and the bound are minus its own.")
    asked = model_asked_by(problem)
    if asked not in (None, search.formulation.like or search.formulation.name):
        table = "[goal]" if asked == "goal" else "[stochastic]"
        notes.append(f"The plan's {table} table applies only to --model {asked}.")
    if rules.objective.goal and search.checked:
        npv = problem.probabilities @ search.checked.npv
        whose = "plan's objective" if search.own_objective else "objective"
        notes.append(f"The {whose} is minus the deviation. Expected NPV is {npv:,.2f}.")
    if not rules.slopes:
        notes.append("This model ignores slopes, so its schedule may not be minable.")
    if rules.divisible and problem.whole_blocks:
        notes.append("This model spreads blocks over periods; the input's own does not.")
    size = {"blocks": problem.blocks, "arcs": len(search.aggregation.precedence.needs)}
    size |= {"periods": problem.periods, "scenarios": problem.scenarios}
    if rules.by_cuts:
        size["cuts"] = int(search.aggregation.unit_of_block.max()) + 1
    bare = unsolved(problem, search.formulation, search.settings, clock)
    return replace(
        bare,
        status=status,
        stopped_by=stopped_by,
        seconds={phase: round(taken, 3) for phase, taken in search.seconds.items()} | bare.seconds,
        schedule=search.schedule,
        checked=search.checked,
        objective=search.objective,
        plan_objective=search.checked.objective if search.checked else None,
        own_objective=search.own_objective,
        bound=search.bound,
        gap=search.gap,
        lp_bound=lp_bound,
        free_objective=search.free_objective,
        by_cuts=rules.by_cuts,
        size=size | search.size,
        nodes=search.nodes,
        notes=[*notes, *problem.notes],
        trace=tuple(search.trace),
        learning=tuple(search.learning),
        duals=() if lp_bound is None else duals_of(problem, search.prices, search.checked),
    )
