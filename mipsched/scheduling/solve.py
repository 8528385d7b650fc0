"""Run a method on a problem, and sum up what it found."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from mipsched.formulations import Model
from mipsched.formulations.catalogue import Formulation, formulation_for, model_asked_by
from mipsched.formulations.origin import Origin, origin_of
from mipsched.mine.checker.check import check
from mipsched.mine.problem.aggregation import Aggregation, aggregate
from mipsched.mine.problem.features import (
    BASIC,
    PERIOD_COSTS,
    STANDARD,
    Feature,
    Features,
    require_handled,
)
from mipsched.mine.problem.piling import without_stockpiles
from mipsched.mine.problem.problem import Problem
from mipsched.scheduling import infeasibility
from mipsched.scheduling.cuts.build import with_cuts
from mipsched.scheduling.cuts.kept import with_cuts_for
from mipsched.scheduling.duals import duals_of
from mipsched.scheduling.large.shrinking import is_worth_shrinking, shrunk_first
from mipsched.scheduling.options import SolveOptions
from mipsched.scheduling.outcome import FREE_GAP, Outcome
from mipsched.scheduling.proofs import ENGINE
from mipsched.scheduling.replan.method import after_the_past
from mipsched.scheduling.replan.start import begin_from_start
from mipsched.scheduling.search import Event, Search
from mipsched.scheduling.stockpiles.l_average import with_best_grades
from mipsched.support.clock import Clock, OutOfTime
from mipsched.support.errors import InputError
from mipsched.support.options import require_count, require_one_of
from mipsched.support.status import Status, StoppedBy


class Method(NamedTuple):
    """A function of a `Search`, imported on use."""

    function: str  # as "module:name" within this package
    handles: Features  # it refuses any other; each bound that it uses has a list of its own


_KHAN_KEEPS = BASIC | {Feature.CUT_SPANS}
_WITH_WIDTH = STANDARD | {Feature.MIN_WIDTH}
_WITH_PILES = _WITH_WIDTH | {Feature.STOCKPILES}
METHODS = {
    "auto": Method("auto:auto", _WITH_WIDTH | {Feature.GENERAL_COSTS}),
    "anneal": Method("auto:anneal", _WITH_WIDTH | {Feature.GENERAL_COSTS}),
    "mip": Method("mip.published:mip", _WITH_PILES | {Feature.GENERAL_COSTS}),
    "kumral": Method("baselines.kumral:kumral", STANDARD),
    "greedy": Method("baselines.khan:greedy", _KHAN_KEEPS),
    "pso": Method("baselines.khan:pso", _KHAN_KEEPS),
    "pso-multistart": Method("baselines.khan:pso_multistart", _KHAN_KEEPS),
    "bat": Method("baselines.khan:bat", _KHAN_KEEPS),
    "modified-bat": Method("baselines.khan:modified_bat", _KHAN_KEEPS),
}
# The engine's bound is for expected NPV, so a model with another objective has methods of its own.
_RISK_METHODS = {
    "auto": Method("stochastic.risk_averse:auto", _WITH_WIDTH),
    "anneal": Method("stochastic.risk_averse:anneal", _WITH_WIDTH),
    "mip": METHODS["mip"],
}
_GOAL_METHODS = {
    "auto": Method("goal.method:auto", _WITH_WIDTH),
    "anneal": Method("goal.method:anneal", _WITH_WIDTH),
    "mip": METHODS["mip"],
    "kumral": METHODS["kumral"],
}
# No bound of theirs holds with a stockpile, so these take their place, whatever the objective is.
_PILE_METHODS = {
    "auto": Method("stockpiles.method:auto", _WITH_PILES),
    "anneal": Method("stockpiles.method:anneal", _WITH_PILES),
}
_FOR_OWN_MODELS = ("auto", "anneal", "mip")
_EXPLAINING_SECONDS = 20.0
_FREE_SHARE = 0.08  # of the time, at most, for the problem without its minimum width
_GRADES_SHARE = 0.4  # likewise, for the grades L that the L-average model needs


def solve(
    problem: Problem,
    settings: SolveOptions,
    clock: Clock | None = None,
    on_progress: Callable[[Event], None] | None = None,
    on_start: Callable[[Callable[[], Outcome]], None] | None = None,
) -> Outcome:
    """Search until the gap is closed or `clock` expires, which by default is the time limit.

    `on_start` is given a function that says, from any thread, how the search stands.
    """
    clock = clock or Clock(settings.time_limit)
    if settings.work_limit and not clock.counts_work:
        clock = clock.counting_work(settings.work_limit)
    require_one_of("--method", settings.method, METHODS)
    user_model = None if isinstance(settings.model, str | None) else settings.model
    origin = _origin_in(problem, user_model) if user_model else None
    name = settings.model or ("goal" if settings.method == "kumral" else None)
    formulation = formulation_for(problem, origin.formulation if origin else name)
    method = _method_for(problem, formulation, "mip" if settings.relax else settings.method)
    if formulation.rules.objective.dumps_surplus:
        settings = _unstrengthened(settings)
    if (origin or formulation.user_builder) and settings.method not in _FOR_OWN_MODELS:
        raise InputError(
            f"--method {settings.method} cannot see constraints that you added. Use auto or mip."
        )
    _require_periods_to_fix(problem, settings)
    preparing, search = Clock(), None

    def outcome_of(search: Search) -> Outcome:
        return replace(_outcome(search, clock), has_stockpiles=bool(problem.stockpiles))

    # BLAS threads would only fight ours for the cores.
    with threadpool_limits(1, user_api="blas"), suppress(OutOfTime):
        aggregation, notes = (
            (origin.aggregation, [])
            if origin
            else _prepared(problem, formulation, settings, clock, on_progress)
        )
        search = Search(aggregation, formulation, settings, clock, on_progress)
        search.seconds["prepare"], search.notes = preparing.elapsed, notes
        if on_start:
            on_start(lambda: outcome_of(search.snapshot()))
        search.use_model(user_model)
        begin_from_start(search)
        if not search.infeasible:
            _search(problem, method, search, clock)
    if search is None:
        return _unsolved(problem, formulation, settings, clock)
    if search.infeasible and problem.cash and search.past is None:
        with search.phase("explaining"):
            search.notes += _explain(search, clock)
    return outcome_of(search)


def _prepared(
    problem: Problem,
    formulation: Formulation,
    settings: SolveOptions,
    clock: Clock,
    on_progress: Callable[[Event], None] | None,
) -> tuple[Aggregation, list[str]]:
    """With notes on where its cuts came from."""
    notes: list[str] = []
    if formulation.rules.by_cuts and problem.cut_labels is None:
        formulation.require_expressible(problem)
        if on_progress:
            on_progress(Event(clock.wall.elapsed, None, None, None, "making cuts"))
        problem, notes = with_cuts_for(
            problem, settings, lambda each: in_cuts(formulation.view_of(each), clock)
        )
    return aggregation_for(problem, formulation, clock), notes


def _search(problem: Problem, method: Method, search: Search, clock: Clock) -> None:
    """A run of the published model is timed, so it keeps all its time for itself."""
    is_timed = search.settings.method == "mip"
    if not is_timed:
        _solve_without_width(problem, search, clock)
    if search.user_model is None or method == METHODS["mip"]:
        _run(method, search)
    else:
        resolve_name("mipsched.scheduling.own.method:solve_own_model")(search, _run_inner)
    if is_timed and search.schedule is not None:
        _solve_without_width(problem, search, clock)


def _run(method: Method, search: Search) -> None:
    """Only the whole model states fixed periods, fixed costs and capital. No other sees them."""
    function = resolve_name(f"mipsched.scheduling.{method.function}")
    if method == METHODS["mip"]:
        function(search)
    elif search.past is not None:
        after_the_past(search, search.past, partial(_run, method))
    elif search.problem.features & PERIOD_COSTS:
        resolve_name("mipsched.scheduling.fixed_costs.method:with_period_costs")(search, function)
    elif method in (METHODS["auto"], METHODS["anneal"]) and is_worth_shrinking(search.aggregation):
        shrunk_first(search, function)
    else:
        function(search)


def _run_inner(search: Search) -> None:
    _run(_method_for(search.problem, search.formulation, search.settings.method), search)


def _solve_without_width(problem: Problem, search: Search, clock: Clock) -> None:
    """A short search of the same model, which tells what a width costs, and gives it a start."""
    is_ours = search.user_model is None and bool(problem.cash)  # an elastic problem has no cash
    if problem.window is None or not is_ours or search.settings.relax or clock.expired:
        return
    allowed = min(clock.remaining, _FREE_SHARE * search.settings.budget)
    kept = search.settings.cuts_from
    settings = replace(
        search.settings.for_inner_search(allowed),
        model=search.formulation.name,
        method="auto",
        gap=min(FREE_GAP, search.settings.gap),
        strengthen=None,
        solver_log=None,
        cuts_from=kept and replace(kept, window=None),
    )
    with search.phase("without the width"):
        free = solve(replace(problem, window=None), settings, clock.within(allowed))
    search.free_objective, search.free_schedule = free.objective, free.schedule


def _method_for(problem: Problem, formulation: Formulation, method: str) -> Method:
    objective = formulation.rules.objective
    if method == "kumral" and objective.goal is None:
        raise InputError("--method kumral solves the goal programme. Use --model goal.")
    methods, unseen = METHODS, ""
    if objective.goal:
        methods, unseen = _GOAL_METHODS, "the goal programme"
    elif not objective.is_plain:
        methods, unseen = _RISK_METHODS, "CVaR or surplus_to_waste in [stochastic]"
    if Feature.STOCKPILES in problem.features:
        methods = methods | _PILE_METHODS
    if method not in methods:
        raise InputError(
            f"--method {method} maximises expected NPV, and cannot see {unseen}. "
            f"Use one of {', '.join(methods)}."
        )
    used = problem.features - PERIOD_COSTS  # `_run` sees to those for every method
    able = [name for name, other in methods.items() if used <= other.handles]
    remedy = f"Remove that limit, or use --method {able[0]}." if able else ""
    refusal = f"--method {method} cannot keep"
    require_handled(used, methods[method].handles, refusal, remedy)
    return methods[method]


def _require_periods_to_fix(problem: Problem, settings: SolveOptions) -> None:
    if settings.fix_through and settings.start is None:
        raise InputError("--fix-through keeps periods of a start. Give that schedule with --start.")
    require_count("--fix-through", settings.fix_through, 0, problem.periods)


def _unstrengthened(settings: SolveOptions) -> SolveOptions:
    if settings.strengthen:
        raise InputError(
            "--strengthen assumes that all ore is treated, so it is not valid with "
            "stochastic.surplus_to_waste. Leave one of them out."
        )
    return replace(settings, strengthen=())


def aggregation_for(
    problem: Problem, formulation: Formulation, clock: Clock | None = None
) -> Aggregation:
    formulation.require_expressible(problem)
    if Feature.STOCKPILES not in problem.features:
        problem = without_stockpiles(problem)  # those that can hold nothing change nothing
    problem = formulation.view_of(problem)
    if formulation.rules.by_cuts:
        problem = in_cuts(problem, clock)
    aggregation = aggregate(problem, formulation.rules)
    if problem.stockpile_model != "l-average" or all(pile.assumed for pile in problem.stockpiles):
        return aggregation
    clock = clock or Clock()
    return with_best_grades(aggregation, clock.within(_GRADES_SHARE * clock.remaining))


def in_cuts(problem: Problem, clock: Clock | None = None) -> Problem:
    """Stockpiles have no say in the cuts, so plans with and without them can be compared."""
    if not problem.stockpiles or problem.cut_labels is not None:
        return with_cuts(problem, clock)
    return replace(problem, cuts=with_cuts(without_stockpiles(problem), clock).cuts)


def _origin_in(problem: Problem, model: Model) -> Origin:
    if (origin := origin_of(model)) is None:
        raise InputError(
            "model: give a model's name, or a model from `mipsched.build`. "
            "To solve one written from scratch, `mipsched.register` its builder."
        )
    if origin.problem is not problem:
        raise InputError("model: it was built from another problem. Solve it with that one.")
    return origin


def _explain(search: Search, clock: Clock) -> list[str]:
    if unhandled := ", ".join(sorted(search.problem.features - infeasibility.EXPLAINS)):
        return [f"With {unhandled}, no change to the limits can be suggested."]
    objective = search.aggregation.rules.objective
    name = "sip" if objective.goal else search.formulation.like or search.formulation.name
    settings = replace(search.settings, model=name, method="auto", gap=1e-3, relax=False)
    settings = replace(settings, start=None)
    clock = clock.within(_EXPLAINING_SECONDS)
    elastic = solve(infeasibility.elastic(search.problem), settings, clock)
    if elastic.schedule is None:
        return infeasibility.explanation((), proved_least=False)
    broken = check(search.problem, elastic.schedule, search.aggregation.rules).breaches
    if objective.goal:
        broken = tuple(breach for breach in broken if not breach.key.startswith("goal."))
        if not broken:
            return [infeasibility.FLOORS_TOO_HIGH]
    proved_least = elastic.status == Status.OPTIMAL and not objective.dumps_surplus
    return infeasibility.explanation(broken, proved_least)


def _unsolved(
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


def _outcome(search: Search, clock: Clock) -> Outcome:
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
    bare = _unsolved(problem, search.formulation, search.settings, clock)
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
        duals=() if lp_bound is None else duals_of(problem, search.prices, search.checked),
    )
