"""Prepare a problem, and run a method on it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name

from threadpoolctl import threadpool_limits

from mipsched.formulations import Model
from mipsched.formulations.catalogue import Formulation, formulation_for
from mipsched.formulations.origin import Origin, origin_of
from mipsched.mine.checker.check import check
from mipsched.mine.problem.aggregation import Aggregation, aggregate
from mipsched.mine.problem.features import (
    PERIOD_COSTS,
    Feature,
)
from mipsched.mine.problem.piling import without_stockpiles
from mipsched.mine.problem.problem import Problem
from mipsched.scheduling import infeasibility
from mipsched.scheduling.cuts.build import with_cuts
from mipsched.scheduling.cuts.kept import with_cuts_for
from mipsched.scheduling.large.shrinking import is_worth_shrinking, shrunk_first
from mipsched.scheduling.methods import METHODS, Method, method_for
from mipsched.scheduling.options import SolveOptions
from mipsched.scheduling.outcome import FREE_GAP, Outcome
from mipsched.scheduling.replan.method import after_the_past
from mipsched.scheduling.replan.start import begin_from_start
from mipsched.scheduling.search import Event, Search
from mipsched.scheduling.stockpiles.l_average import with_best_grades
from mipsched.scheduling.summing_up import summed_up, unsolved
from mipsched.support.clock import Clock, OutOfTime
from mipsched.support.errors import InputError
from mipsched.support.options import require_count, require_one_of
from mipsched.support.status import Status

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
    method = method_for(problem, formulation, "mip" if settings.relax else settings.method)
    if formulation.rules.objective.dumps_surplus:
        settings = _unstrengthened(settings)
    if (origin or formulation.user_builder) and settings.method not in _FOR_OWN_MODELS:
        raise InputError(
            f"--method {settings.method} cannot see constraints that you added. Use auto or mip."
        )
    _require_periods_to_fix(problem, settings)
    preparing, search = Clock(), None

    def outcome_of(search: Search) -> Outcome:
        return replace(summed_up(search, clock), has_stockpiles=bool(problem.stockpiles))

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
        return unsolved(problem, formulation, settings, clock)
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
    _run(method_for(search.problem, search.formulation, search.settings.method), search)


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
