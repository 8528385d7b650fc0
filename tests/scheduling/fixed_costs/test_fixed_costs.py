"""Brute force, the Pyomo model and the search among patterns agree."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from small_mines import EXACT, LEACH, brute_force, random_instance, section, with_limit
from tiny_stochastic import CHANCES, CUTOFF, DISCOUNT, PERIODS, Tiny, cvar, table_of

import mipsched
from mipsched.formulations.catalogue import formulation_for
from mipsched.mine.problem.problem import FixedCost, Limit, Outlays
from mipsched.scheduling import solve as solving
from mipsched.scheduling.fixed_costs import method, patterns, whole
from mipsched.scheduling.fixed_costs.bounds import Pattern, PatternBounds
from mipsched.scheduling.fixed_costs.dominance import dominance_conditions
from mipsched.scheduling.fixed_costs.plain import with_costs_spread
from mipsched.scheduling.fixed_costs.relaxation import PatternRelaxation
from mipsched.scheduling.options import SolveOptions
from mipsched.scheduling.search import Search
from mipsched.support.clock import Clock, OutOfTime

COSTS = {
    "mine__fixed_cost": 9000,
    "destinations__plant__fixed_cost": [30000, 12000, 25000],
    "capital": {"initial": 20000, "by_period": [0, 1000, 500]},
}
TINY_COSTS = {"mine.fixed_cost": 150, "destinations.plant.fixed_cost": [200, 500], "capital": 90}


@pytest.fixture
def by_patterns(monkeypatch):
    """`auto` would hand so small a model to the solver whole."""
    monkeypatch.setattr(whole, "suits_solver", lambda *_: False)


def patterns_of(problem):
    shape = len(problem.fixed_costs), problem.periods
    for runs in itertools.product((False, True), repeat=np.prod(shape)):
        yield np.reshape(runs, shape)


def optimum_at(problem, runs, keep=None):
    """By enumeration, with a capacity of 0 wherever an operation is idle."""
    limits, paid, never = list(problem.limits), 0.0, np.full(problem.periods, -np.inf)
    for fixed, is_running in zip(problem.fixed_costs, runs, strict=True):
        limits.append(Limit("idle", fixed.quantity, never, np.where(is_running, np.inf, 0)))
        paid += (fixed.cost * is_running) @ problem.discount
    if problem.capital:
        paid += problem.capital.initial + problem.capital.by_period @ problem.discount
    value = brute_force(replace(problem, limits=tuple(limits)), keep)
    return -np.inf if value is None else value - paid


def optimum_of(problem, keep=None):
    return max(optimum_at(problem, runs, keep) for runs in patterns_of(problem))


def random_with_costs(seed):
    problem, random = random_instance(seed, blocks=6), np.random.default_rng(seed)
    tonnes = random.integers(1, 4, (1, 6, 1)).astype(float)
    handled = {"rock": tonnes, "feed": tonnes * (problem.cash[0].amount > 0)}
    costs = [FixedCost(name, name, random.integers(0, 5, 3).astype(float)) for name in handled]
    quantities, capital = {**problem.quantities, **handled}, Outlays(3.0, np.arange(3.0))
    return replace(problem, quantities=quantities, fixed_costs=tuple(costs), capital=capital)


def assert_proves(result, optimum):
    if optimum == -np.inf:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, abs=1e-5)
    assert result.bound == pytest.approx(optimum, abs=1e-4, rel=1e-5)


def search_of(problem, model=None):
    formulation = formulation_for(problem, model)
    aggregation = solving.aggregation_for(problem, formulation)
    return Search(aggregation, formulation, SolveOptions(**EXACT), Clock(60))


@pytest.mark.parametrize("seed", range(2))
def test_the_model_and_auto_reach_the_optimum(seed):
    problem = random_with_costs(seed)
    optimum = optimum_of(problem)
    for name in ("mip", "auto"):
        assert_proves(mipsched.solve(problem, method=name, **EXACT), optimum)


@pytest.mark.parametrize("seed", [2, 6])
def test_the_patterns_reach_it_too(seed, by_patterns):
    problem = random_with_costs(seed)
    assert_proves(mipsched.solve(problem, **EXACT), optimum_of(problem))


@pytest.mark.parametrize("seed", [0, 2, 6, 13])
def test_no_plane_cuts_off_any_pattern(seed):
    problem = random_with_costs(seed)
    relaxation = PatternRelaxation(search_of(problem))
    bounds = PatternBounds(relaxation.switches.must_run, solver=None)
    relaxation.start(bounds, Clock())
    patterns = [runs for runs in patterns_of(problem) if runs[relaxation.switches.must_run].all()]
    for runs in patterns[::3]:
        relaxation.solve_at(runs, bounds, Clock())
    for runs in patterns:
        assert bounds.of(Pattern.of(runs)) >= optimum_at(problem, runs) - 1e-6


def test_planes_that_see_the_limits_on_benches_cut_off_no_pattern():
    room = {"mine__tonnes__max": 6500, "destinations__plant__tonnes__max": 6500}
    problem = section(7, (4, 2), **COSTS, **room, schedule__max_active_benches=1)
    bench, bounds = problem.deposit.bench, []

    def keep(period):
        together = (period[:, :, None] == period[:, None, :]) & (period < 3)[:, :, None]
        return ~(together & (bench[:, None] != bench)).any(axis=(1, 2))

    for each in (replace(problem, max_active_benches=None), problem):
        relaxation = PatternRelaxation(search_of(each))
        known = PatternBounds(relaxation.switches.must_run, solver=None)
        for runs in list(patterns_of(problem))[::3]:
            relaxation.solve_at(runs, known, Clock())
        bounds.append([known.of(Pattern.of(runs)) for runs in patterns_of(problem)])
    optima = [optimum_at(problem, runs, keep) for runs in patterns_of(problem)]
    assert (np.array(bounds[1]) >= np.array(optima) - 1e-6).all()
    assert max(bounds[1]) < max(bounds[0]) - 1000


def test_a_plant_runs_on_a_stockpile_while_the_mine_is_idle(by_patterns):
    changes = {"mine__tonnes__max": 9000, "mine__fixed_cost": 9000, "stockpiles__low__to": "plant"}
    changes |= {"destinations__plant__fixed_cost": 2000, "destinations__plant__grade": {}}
    problem = section(1, (4, 2), **changes, schedule__periods=2)
    best = mipsched.solve(problem, "pcpsp", method="mip", **EXACT | {"gap": 1e-4})
    paid = best.periods[["mine fixed cost", "plant fixed cost"]].to_numpy().tolist()
    assert paid == [[9000, 2000], [0, 2000]]
    result = mipsched.solve(problem, "pcpsp", gap=0.01, work_limit=5)
    assert 0.99 * best.objective <= result.objective <= best.bound <= 1.001 * result.bound


def test_with_a_stockpile_the_mine_is_tried_for_fewer_periods(monkeypatch):
    """With its cost spread over so large a capacity, the mine has no reason to finish early."""
    monkeypatch.setattr(patterns, "_LEAST_SECONDS", 0.4)
    changes = {"mine__tonnes__max": 20000, "mine__fixed_cost": 9000, "stockpiles__low__to": "plant"}
    problem = section(1, (4, 2), **changes, destinations__plant__grade={})
    periods = mipsched.solve(problem, "pcpsp", method="anneal", gap=0, work_limit=4).periods
    assert periods["mine fixed cost"].iloc[-1] == 0 < periods["plant tonnes"].iloc[-1]


def test_dominated_patterns_hide_no_optimum():
    steady = {"mine__fixed_cost": 3000, "destinations__plant__fixed_cost": 8000}
    steady |= {"mine__tonnes__max": 3400, "destinations__plant__grade__fe__min": 45}
    kept = []
    for price in (100, [100, 10, 300]):  # with the second, the best schedule pauses
        problem = section(3, (4, 2), **steady, grades__fe__price=price)
        must_run = np.zeros((2, 3), dtype=bool)
        conditions = list(dominance_conditions(search_of(problem).aggregation, must_run))
        values = {Pattern.of(runs): optimum_at(problem, runs) for runs in patterns_of(problem)}
        kept.append([at for at in values if all(holds.at(at) >= 0 for holds in conditions)])
        assert max(values[at] for at in kept[-1]) == max(values.values())
    assert max(values, key=values.get) not in kept[0]
    assert len(kept[0]) < len(kept[1]) < 64


def test_the_solver_goes_on_from_the_patterns(monkeypatch):
    monkeypatch.setattr(whole, "TINY_BINARIES", 0)
    monkeypatch.setattr(method, "_BEFORE_THE_SOLVER", 0.001)
    problem = section(2, (4, 2), **COSTS)
    result = mipsched.solve(problem, "m01", gap=0, work_limit=60)
    assert_proves(result, optimum_of(problem))
    assert list(result.trace.source)[-1] == "solver" and result.size["integers"] == 3 * (6 + 2)


def test_two_plants_with_costs_of_their_own():
    free = {"schedule__periods": 2, "mine__tonnes__max": 4300, "destinations__leach": LEACH}
    free |= {"destinations__plant__grade__fe__min": 48}
    costs = {"destinations__plant__fixed_cost": 30000, "destinations__leach__fixed_cost": 9000}
    problem = section(1, (4, 2), **free, **costs)
    result = mipsched.solve(problem, "m01", **EXACT)
    assert_proves(result, optimum_of(problem))
    unaware = mipsched.solve(section(1, (4, 2), **free), "m01", **EXACT)
    assert mipsched.check(problem, unaware.schedule).objective < result.objective - 1


@pytest.mark.parametrize("model", ["m02", "m04"])
def test_models_with_shares_agree_with_the_solver(model, by_patterns):
    problem = section(2, (4, 2), **COSTS)
    by_solver = mipsched.solve(problem, model, method="mip", **EXACT)
    assert by_solver.objective == pytest.approx(by_solver.bound, rel=1e-6)
    result = mipsched.solve(problem, model, **EXACT | {"gap": 1e-4})
    assert result.status == "optimal"
    assert result.objective == pytest.approx(by_solver.objective, rel=1e-4)


@pytest.mark.parametrize("rule", [{"max_active_benches": 1}, {"window": (2, 1)}])
def test_with_limits_on_the_shape(rule):
    free = section(
        7, (4, 2), **COSTS, mine__tonnes__max=4400, destinations__plant__tonnes__max=3500
    )
    problem, bench, x = replace(free, **rule), free.deposit.bench, free.deposit.cell[:, 0]

    def keep(period):
        together = (period[:, :, None] == period[:, None, :]) & (period < 3)[:, :, None]
        if "window" not in rule:
            return ~(together & (bench[:, None] != bench)).any(axis=(1, 2))
        beside = (bench[:, None] == bench) & (abs(x[:, None] - x) == 1)
        at_an_end = beside.sum(axis=1) == 1
        return ((together & beside).any(axis=2) | at_an_end | (period == 3)).all(axis=1)

    optimum = optimum_of(problem, keep)
    assert optimum < optimum_of(free)
    assert_proves(mipsched.solve(problem, "m01", **EXACT), optimum)


def tiny_costs(tiny, period, grades):
    """The plant is paid for if any realization would feed it."""
    is_ore = (grades >= CUTOFF).any(axis=0)
    mined = period == np.arange(PERIODS)[:, None]
    by_period = 150 * mined.any(axis=1) + np.array([200, 500]) * (mined & is_ore).any(axis=1)
    return 90 + by_period @ DISCOUNT


@pytest.mark.parametrize(("weight", "dumps"), [(0, False), (0.5, True)])
def test_the_two_stage_model(weight, dumps, by_patterns):
    tiny, best = Tiny(1), -np.inf
    for period in tiny.schedules():
        values = tiny.values(period, dumps=dumps) - tiny_costs(tiny, period, tiny.grades[:4])
        best = max(best, (1 - weight) * CHANCES @ values + weight * cvar(values, 0.7))
    risk = {"cvar_weight": weight, "cvar_level": 0.7, "surplus_to_waste": dumps}
    problem = tiny.problem(TINY_COSTS | {"stochastic": risk})
    for name in ("mip", "auto"):
        assert_proves(mipsched.solve(problem, method=name, **EXACT), best)


@pytest.mark.parametrize(("share", "name"), [(None, "mip"), (0.65, "mip"), (None, "auto")])
def test_the_goal_programmes_floor_is_after_these_costs(share, name, by_patterns):
    tiny, outcomes = Tiny(1), []
    for period in tiny.schedules():
        npv, penalties = np.array([tiny.outcome(period, grade)[:2] for grade in tiny.grades[:4]]).T
        npv -= tiny_costs(tiny, period, tiny.grades[:4])
        level = (
            CHANCES @ npv if share is None else max(v for v in npv if CHANCES @ (npv >= v) >= share)
        )
        outcomes.append((-CHANCES @ penalties, level))
    floor = (max(outcomes)[1] + max(level for _, level in outcomes)) / 2
    best = max(value for value, level in outcomes if level >= floor)
    assert best < max(outcomes)[0]
    problem = tiny.problem(TINY_COSTS | {"goal.npv": floor, "goal.share": share})
    assert_proves(mipsched.solve(problem, method=name, **EXACT), best)


def test_risk_charges_each_sample():
    tiny, period = Tiny(1), np.array([0, 0, 0, 1, 1, 2])
    outcomes = mipsched.risk(tiny.problem(TINY_COSTS), table_of(period)).outcomes
    values = [
        tiny.values(period, grades) - tiny_costs(tiny, period, grades)
        for grades in (tiny.grades[:4], tiny.grades[4:])
    ]
    assert outcomes.value.to_numpy() == pytest.approx(np.concatenate(values))


def test_costs_spread_over_the_capacity_give_the_models_lp_bound():
    problem = section(2, (4, 2), **COSTS)
    relaxed = mipsched.solve(problem, "m01", relax=True, precedence="cumulative").lp_bound
    spread, paid = with_costs_spread(search_of(problem).aggregation)
    plain = mipsched.solve(spread.problem, "m01", relax=True, precedence="cumulative").lp_bound
    assert plain - paid == pytest.approx(relaxed, rel=1e-6)
    search = search_of(problem)
    relaxation = PatternRelaxation(search)
    relaxation.start(PatternBounds(relaxation.switches.must_run, solver=None), Clock())
    assert search.lp_bound == pytest.approx(relaxed, rel=1e-4)


def test_capital_alone_only_lowers_the_figures():
    free = mipsched.solve(section(0), "m01", **EXACT)
    result = mipsched.solve(section(0, capital=COSTS["capital"]), "m01", **EXACT)
    paid = 20000 + 1000 / 1.1**2 + 500 / 1.1**3
    assert_proves(result, free.objective - paid)
    assert result.lp_bound == pytest.approx(free.lp_bound - paid)
    assert result.periods.discounted.sum() == pytest.approx(result.objective)


def test_a_mine_that_cannot_pay_its_way_stays_shut(by_patterns):
    result = mipsched.solve(section(0, mine__fixed_cost=1e7, capital=5), "m01", **EXACT)
    assert_proves(result, -5)
    assert result.schedule.empty


def test_an_infeasible_plan_is_explained(by_patterns):
    problem = with_limit(section(0, (4, 2), **COSTS), 1, lower=np.full(3, 1600.0))
    result = mipsched.solve(problem, "m01", **EXACT)
    assert result.status == "infeasible"
    assert "--set destinations.plant.tonnes.min" in " ".join(result.notes)


def test_a_users_model_keeps_the_costs_and_its_own_rows():
    problem = section(2, (4, 2), **COSTS)
    model = mipsched.build(problem, "m01")
    model.runs["mine", 1].fix(0)
    result = mipsched.solve(problem, model, **EXACT)
    # A bound on what the objective pays for can change a schedule's value, though this does not.
    assert result.own_objective == "maximised"
    assert result.objective == pytest.approx(result.plan_objective)
    assert_proves(result, optimum_of(problem, lambda period: (period > 0).all(axis=1)))


def test_annealing_repeats_under_a_work_limit_and_stops_at_a_target():
    problem, events = section(2, (4, 2), **COSTS), []
    options = {"method": "anneal", "gap": 0, "work_limit": 0.5}
    first = mipsched.solve(problem, "m01", **options, on_progress=events.append)
    optimum = optimum_of(problem)
    assert first.objective <= optimum + 1e-6 <= first.bound + 1e-3
    assert all(event.bound is None or event.bound >= optimum - 1e-3 for event in events)
    again = mipsched.solve(problem, "m01", **options)
    assert again.trace.objective.equals(first.trace.objective)
    easy = mipsched.solve(problem, "m01", **options, target=-1e6)
    assert easy.stopped_by in ("target", "gap") and easy.trace.objective.nunique() == 1


def test_an_inner_search_that_runs_out_of_time_ends_only_itself(by_patterns):
    search, calls = search_of(section(2, (4, 2), **COSTS), "m01"), []

    def late_at_first(inner):
        calls.append(inner)
        if len(calls) == 1:
            raise OutOfTime
        search.clock.stop()

    method.with_period_costs(search, late_at_first)
    assert len(calls) == 2


def test_an_interrupt_reaches_the_inner_search(by_patterns):
    problem, clock, so_far = section(0, **COSTS), Clock(60), []

    def interrupt(event):
        if event.objective is not None:
            clock.stop()

    options = SolveOptions(model="m01", **EXACT)
    outcome = solving.solve(problem, options, clock, interrupt, so_far.append)
    assert (outcome.status, outcome.stopped_by) == ("feasible", "interrupt")
    assert so_far[0]().objective == outcome.checked.objective
