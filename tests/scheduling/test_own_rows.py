"""The engine takes a user's rows and objective, and agrees with the solver on the whole model."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from mines_by_rule import MINES, PLAN, all_but
from small_mines import EXACT, random_instance, section
from tiny_piles import TinyPile

import mipsched
from mipsched.formulations import catalogue


@pytest.fixture(autouse=True)
def own_catalogue(monkeypatch):
    monkeypatch.setattr(catalogue, "_BY_NAME", dict(catalogue._BY_NAME))


def random_total(model, random, terms):
    shares = [*model.mined.values(), *model.sent.values()]
    chosen = random.choice(len(shares), min(terms, len(shares)), replace=False)
    return sum(int(random.integers(-2, 6)) * shares[place] for place in chosen)


def changed_at_random(problem, name, seed):
    """Rows of each kind, with a penalty, a variable of its own or another objective."""
    random = np.random.default_rng(seed)
    model = mipsched.build(problem, name, precedence=catalogue.FORMS[seed % 3])
    money = float(np.abs(problem.cash[0].amount).mean())
    model.rows = pyo.ConstraintList()
    model.rows.add(random_total(model, random, 12) <= int(random.integers(2, 7)))
    unit = list(model.units)[random.integers(len(model.units))]
    model.rows.add(model.mined_by[unit, 1] <= 0)
    in_period = [sum(model.mined[k, t] for k in model.units) for t in model.periods]
    if seed % 2:
        model.rows.add(in_period[0] <= in_period[1] + 1)
    if seed % 4 == 1:
        model.miss = pyo.Var(within=pyo.NonNegativeReals)
        model.rows.add(random_total(model, random, 12) + model.miss >= 6)
        model.npv.expr = model.npv.expr - 0.2 * money * model.miss
    elif seed % 4 == 2:
        model.peak = pyo.Var(bounds=(0, 50))
        for total in in_period:
            model.rows.add(total <= model.peak)
        model.npv.expr = model.npv.expr - 0.3 * money * model.peak
    elif seed % 4 == 3:
        model.npv.expr = model.npv.expr + 0.3 * money * random_total(model, random, 9) + 7
    return model


def assert_holds(model):
    for row in model.component_data_objects(pyo.Constraint, active=True):
        assert min(row.lslack(), row.uslack()) >= -1e-5 * max(1, abs(pyo.value(row.body))), row.name


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "mine",
    all_but("sunk", "sunk in shares", "spans", "stocked pile", "uncertain pile", "goal share"),
)
def test_random_rows_and_objectives_give_the_solvers_optimum(mine, seed):
    problem, name = MINES[mine](seed)
    whole = mipsched.solve(problem, changed_at_random(problem, name, seed), method="mip", **EXACT)
    model = changed_at_random(problem, name, seed)
    result = mipsched.solve(problem, model, **EXACT)
    assert result.status == whole.status
    if whole.status == "optimal":
        assert result.objective == pytest.approx(whole.objective, rel=2e-5)
        assert result.objective == pytest.approx(pyo.value(model.npv), rel=2e-5)
        assert any(note.startswith("The engine took") for note in result.notes)
        assert_holds(model)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("mine", ["cpit", "pcpsp", "m01", "m04"])
def test_the_engine_alone_keeps_them_and_its_bound_is_their_lps(mine, seed):
    problem, name = MINES[mine](seed)
    model = changed_at_random(problem, name, seed)
    whole = mipsched.solve(problem, model, method="mip", **EXACT)
    result = mipsched.solve(problem, model, method="anneal", gap=0, work_limit=0.6)
    if whole.status == "optimal":
        assert result.objective <= whole.objective + 1e-5 * abs(whole.objective)
        assert result.bound >= whole.objective - 1e-5 * abs(whole.objective)
        assert_holds(model)
    if whole.status == "optimal" and seed % 3 and mine != "m04":
        relaxed = mipsched.solve(problem, model, relax=True)
        assert result.bound <= relaxed.bound + 1e-4 * abs(relaxed.bound)


@pytest.mark.parametrize("name", ["m01", "m02", "m04"])
def test_a_limit_in_the_plan_and_the_same_as_a_row_agree(name):
    problem = section(1)
    most = problem.limits[1].upper * [0.5, 0.8, 1]
    in_plan = mipsched.solve(
        section(1, destinations__plant__tonnes__max=most.tolist()), name, **EXACT
    )
    model = mipsched.build(problem, name)
    model.slow = pyo.Constraint([1, 2], rule=lambda m, t: m.total["plant tonnes", t] <= most[t - 1])
    as_rows = mipsched.solve(problem, model, **EXACT)
    assert as_rows.objective == pytest.approx(in_plan.objective)
    assert as_rows.lp_bound == pytest.approx(in_plan.lp_bound, rel=1e-4)
    assert in_plan.objective < mipsched.solve(problem, name, **EXACT).objective
    assert "The engine took `slow`." in as_rows.notes


def test_slopes_are_written_only_when_something_reads_them(tmp_path):
    problem = mipsched.load(PLAN)
    model = mipsched.build(problem, "m02")
    model.slow = pyo.Constraint(expr=model.total["tonnes", 1] <= 1.5e6)
    twin = model.clone()
    assert mipsched.solve(problem, model, method="anneal", gap=0.2).schedule is not None
    assert model.precedence.is_pending and twin.precedence.is_pending
    assert len(twin.precedence) == len(problem.precedence.needs) * problem.periods
    assert model.precedence.is_pending
    assert_holds(model)


def test_an_arc_that_is_added_before_the_slopes_are_written_is_kept():
    problem = section(1)
    model = mipsched.build(problem, "m02", precedence="disaggregated").clone()
    model.arcs.add((2, 11))
    assert mipsched.solve(problem, model, **EXACT).objective == pytest.approx(201_785.432)
    assert_holds(model)


def test_slopes_that_are_cleared_before_they_are_written_count_as_removed():
    problem = section(1)
    model = mipsched.build(problem, "m01")
    model.precedence.clear()
    assert mipsched.solve(problem, model, **EXACT).bound == pytest.approx(225_223.336)


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_bounds_on_the_share_reclaimed_are_kept(method):
    problem, name = MINES["pile"](1)
    start = mipsched.solve(problem, name, method="mip", gap=0.1, threads=1)
    model = mipsched.build(problem, name)
    model.reclaim_share.fix(0)
    result = mipsched.solve(problem, model, method=method, start=start, gap=0, work_limit=0.5)
    assert start.reclaim.tonnes.sum() > 0 and result.reclaim.tonnes.sum() == 0
    assert result.objective == pytest.approx(66_240.036)


def with_tied_misses(model):
    first, *_, last = model.capacity_miss.values()
    model.alike = pyo.Constraint(expr=last == first + 100)


RESTRICTED = {
    "soft": with_tied_misses,
    "goal": lambda model: model.capacity_miss.setlb(5),
    "cvar": lambda model: model.threshold.fix(0),
    "dumping": lambda model: model.dumped.fix(0),
    "costs": lambda model: (model.runs.fix(1), [model.mined[k, 3].fix(0) for k in model.units]),
}


@pytest.mark.parametrize("mine", RESTRICTED)
def test_restricting_a_variable_that_the_objective_pays_for_makes_it_the_users(mine):
    problem, name = MINES[mine](1)
    optima = []
    for method in ("mip", "auto"):
        RESTRICTED[mine](model := mipsched.build(problem, name))
        result = mipsched.solve(problem, model, method=method, **EXACT)
        (objective,) = model.component_data_objects(pyo.Objective)
        assert (result.status, result.own_objective) == ("optimal", "maximised")
        assert result.objective == pytest.approx(pyo.value(objective))
        optima.append(result.objective)
    assert optima[0] == pytest.approx(optima[1])


def test_a_users_names_are_not_taken_for_those_of_other_models():
    problem = replace(random_instance(4, blocks=8, destinations=2), ids=np.arange(8))

    def with_our_names(problem):
        model = pcpsp_by_hand(problem)
        model.started = pyo.Var(range(3), within=pyo.Binary)
        model.choices = pyo.Set(initialize=["owner", "contractor"])
        return model

    mipsched.register("mine", with_our_names, like="pcpsp", mined="x", sent="treated")
    result = mipsched.solve(problem, "mine", **EXACT)
    assert result.objective == pytest.approx(mipsched.solve(problem, "pcpsp", **EXACT).objective)
    mipsched.register("unsaid", with_our_names, like="pcpsp", mined="x")
    with pytest.raises(mipsched.InputError, match="`treated` seems to choose"):
        mipsched.solve(problem, "unsaid", **EXACT)


def test_whole_numbers_fall_to_the_solver_and_the_result_says_why():
    problem = section(1)

    def in_truckloads():
        model = mipsched.build(problem, "m01")
        model.trucks = pyo.Var(model.periods, within=pyo.NonNegativeIntegers)
        model.fleet = pyo.Constraint(
            model.periods, rule=lambda m, t: m.total["tonnes", t] <= 2500 * m.trucks[t]
        )
        model.npv.expr = model.npv.expr - 9e3 * sum(model.trucks.values())
        return model

    result = mipsched.solve(problem, model := in_truckloads(), **EXACT)
    whole = mipsched.solve(problem, in_truckloads(), method="mip", **EXACT)
    assert (result.status, result.objective) == ("optimal", pytest.approx(whole.objective))
    assert any("solver was left the whole numbers in `trucks`" in note for note in result.notes)
    assert_holds(model)
    with pytest.raises(mipsched.InputError, match="anneal cannot see the whole numbers"):
        mipsched.solve(problem, in_truckloads(), method="anneal")


def test_a_nonlinear_row_is_refused_by_name():
    problem = section(1)
    model = mipsched.build(problem)
    model.product = pyo.Constraint(expr=model.mined[0, 1] * model.mined[1, 1] <= 0)
    with pytest.raises(mipsched.InputError, match="'product' is not linear"):
        mipsched.solve(problem, model)


def pcpsp_by_hand(problem):
    blocks, periods = problem.ids.tolist(), range(1, problem.periods + 1)
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(blocks, periods, within=pyo.Binary)
    y = model.treated = pyo.Var(blocks, periods, within=pyo.UnitInterval)
    rows = model.rows = pyo.ConstraintList()

    def total(amount, t):
        return sum(
            amount[0, b, 0] * (x[b, t] - y[b, t]) + amount[0, b, 1] * y[b, t] for b in blocks
        )

    for b in blocks:
        rows.add(sum(x[b, t] for t in periods) <= 1)
    for t in periods:
        for b in blocks:
            rows.add(y[b, t] <= x[b, t])
        for b, p in zip(*problem.precedence.arcs(), strict=True):
            rows.add(x[b, t] <= sum(x[p, i] for i in range(1, t + 1)))
        for limit in problem.limits:
            rows.add(total(problem.quantities[limit.quantity], t) <= limit.upper[t - 1])
    npv = sum(problem.discount[t - 1] * total(problem.cash[0].amount, t) for t in periods)
    model.value = pyo.Objective(expr=npv, sense=pyo.maximize)
    return model


@pytest.mark.parametrize("method", ["auto", "mip"])
@pytest.mark.parametrize("sent", ["treated", {"1": "treated"}])
def test_a_formulation_from_scratch_says_what_its_variables_mean(sent, method):
    problem = replace(random_instance(4, blocks=8, destinations=2), ids=np.arange(8))
    mipsched.register("mine", pcpsp_by_hand, like="pcpsp", mined="x", sent=sent)
    result = mipsched.solve(problem, "mine", method=method, **EXACT)
    assert result.own_objective is None
    assert result.objective == pytest.approx(mipsched.solve(problem, "pcpsp", **EXACT).objective)


@pytest.mark.parametrize(
    ("meaning", "remedy"),
    [
        ({}, 'mined="x"'),
        ({"mined": "x"}, "sent={'1': 'treated'}"),
        ({"mined": "x", "sent": "treatd"}, "Did you mean 'treated'"),
        ({"mined": "x", "sent": {"mill": "treated"}}, "goes to 'mill'"),
    ],
)
def test_one_that_would_be_misread_is_refused_with_the_remedy(meaning, remedy):
    mipsched.register("mine", pcpsp_by_hand, like="pcpsp", **meaning)
    with pytest.raises(mipsched.InputError, match=remedy):
        mipsched.solve(random_instance(4, blocks=8, destinations=2), "mine", **EXACT)


@pytest.mark.parametrize("mine", ["m01", "m04", "pile"])
def test_a_model_that_was_solved_elsewhere_gives_its_schedule(mine):
    problem, name = MINES[mine](1)
    if mine == "pile":
        problem = TinyPile(1).problem({"schedule.stockpile_model": "upper-bound"})
    model = mipsched.build(problem, name).clone()
    with pytest.raises(mipsched.InputError, match="no values yet"):
        mipsched.schedule_of(model)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    reclaim = mipsched.schedule_of(model, "reclaim") if mine == "pile" else None
    checked = mipsched.check(problem, mipsched.schedule_of(model), name, reclaim=reclaim)
    assert checked.feasible
    if mine == "pile":
        assert reclaim.tonnes.sum() > 0 and checked.objective <= pyo.value(model.npv) + 1e-6
    else:
        assert checked.objective == pytest.approx(pyo.value(model.npv))
