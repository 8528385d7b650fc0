"""No path ignores a feature that it has not declared.

An outer refusal would hide an inner lapse. So most tests teach a made-up feature to everything but
one part, and compare with what happens once that part is taught it too.
"""

from dataclasses import fields, replace

import numpy as np
import pytest
from small_mines import random_instance, section
from tiny_stochastic import Tiny, table_of

import mipsched
from mipsched.formulations import catalogue
from mipsched.io import load
from mipsched.mine.checker import check as checker
from mipsched.mine.problem.economics import reclassified, regraded
from mipsched.mine.problem.features import BASIC, STANDARD, Feature
from mipsched.mine.problem.general import GeneralRows
from mipsched.mine.problem.problem import FixedCost, Outlays, Problem, Stages
from mipsched.mine.slopes.precedence import Precedence
from mipsched.scheduling import auto, infeasibility, methods, solve
from mipsched.scheduling.engine import engine, inequalities, periods, program, shares, timing
from mipsched.scheduling.goal import bound as goal_bound
from mipsched.scheduling.options import SolveOptions
from mipsched.scheduling.search import Search
from mipsched.scheduling.stochastic import risk_averse
from mipsched.scheduling.stockpiles import method as pile_method
from mipsched.studies.compare import model_facts
from mipsched.support.clock import Clock

UNKNOWN = "conveyors"
CVAR, DUMPING = {"stochastic.cvar_weight": 0.5}, {"stochastic.surplus_to_waste": True}
GOAL, PILE = {"goal.npv": 0}, {"stockpiles.low.to": "plant"}
QUICK = {"gap": 0.5, "work_limit": 0.5, "threads": 1}

# Each part's declaration, and the modules that read it.
DECLARATIONS = {
    "checker": ("JUDGES", checker),
    "decomposition": ("RELAXES", program, engine, periods, auto, goal_bound, risk_averse),
    "same relaxation": ("EXPRESSES", model_facts),
    "dropping": ("MAY_DROP_WITH", program),
    "starts": ("VALID_WITH", timing),
    "inequalities": ("VALID_WITH", inequalities),
    "period bound": ("BOUND_VALID_WITH", periods),
    "dives": ("DIVES_KEEP", periods),
    "annealing": ("ANNEALING_KEEPS", auto),
    "shares": ("SUITS", shares),
    "goal bound": ("VALID_WITH", goal_bound),
    "risk bound": ("BOUND_VALID_WITH", risk_averse),
    "pile bound": ("BOUND_VALID_WITH", pile_method),
    "explanation": ("EXPLAINS", infeasibility),
    "within pit": ("WITHIN_PIT", load),
}


class WithUnknown(Problem):
    @property
    def features(self, usual=Problem.features.func):
        return usual(self) | {UNKNOWN}


def with_unknown(problem):
    return WithUnknown(**{field.name: getattr(problem, field.name) for field in fields(problem)})


def refused(who):
    return pytest.raises(mipsched.InputError, match=f"{who}.* {UNKNOWN}")


@pytest.fixture
def teach(monkeypatch):
    """Declare the unknown feature in every part but one."""
    monkeypatch.setattr(catalogue, "_BY_NAME", dict(catalogue._BY_NAME))

    def teach(but=None):
        for part, (name, *modules) in DECLARATIONS.items():
            for module in modules if part != but else ():
                monkeypatch.setattr(module, name, getattr(module, name) | {UNKNOWN})
        if but != "methods":
            for table in (
                methods.METHODS,
                methods._RISK_METHODS,
                methods._GOAL_METHODS,
                methods._PILE_METHODS,
            ):
                for name, method in table.items():
                    taught = method._replace(handles=method.handles | {UNKNOWN})
                    monkeypatch.setitem(table, name, taught)
        if but != "formulations":
            for name, model in catalogue._BY_NAME.items():
                catalogue._BY_NAME[name] = replace(model, expresses=model.expresses | {UNKNOWN})

    return teach


@pytest.fixture
def needs(teach):
    """Assert that `happens()` once `part` is taught the feature, and not before."""

    def needs(part, happens):
        teach(but=part)
        assert not happens()
        teach()
        assert happens()

    return needs


def search_of(problem, model=None):
    formulation = catalogue.formulation_for(problem, model)
    aggregation = solve.aggregation_for(with_unknown(problem), formulation)
    return Search(aggregation, formulation, SolveOptions(gap=0, threads=1), Clock(60))


def started(problem, model=None):
    search = search_of(problem, model)
    return search, auto._started(search)


def test_features_follow_from_the_fields():
    plain, first = random_instance(2), np.zeros(1, int)
    assert plain.features == frozenset()
    stages = Stages(np.zeros(7, int), Precedence.from_arcs(1, first[:0], first[:0]), ("one",))
    limit = plain.limits[0]
    changes = {
        Feature.DESTINATIONS: {"destinations": ("waste", "plant")},
        Feature.GRADE_LIMITS: {"limits": (replace(limit, per="resource 1"),)},
        Feature.MINIMUMS: {"limits": (replace(limit, lower=np.ones(3)),)},
        Feature.REALIZATIONS: {"probabilities": np.full(2, 0.5)},
        Feature.VARYING_PRICES: {"cash": (replace(plain.cash[0], rate=np.arange(3.0)),)},
        Feature.SOFT_LIMITS: {"limits": (replace(limit, surplus=1.0),)},
        Feature.MINE_ALL: {"mine_all": True},
        Feature.PUSHBACKS: {"stages": stages},
        Feature.CUT_SPANS: {"max_cut_periods": 1},
        Feature.ACTIVE_BENCHES: {"max_active_benches": 1},
        Feature.BENCHES_SUNK: {"max_benches_sunk": 1},
        Feature.GENERAL_ROWS: {"general": GeneralRows(*[first] * 4, *[np.ones(1)] * 3)},
        Feature.MIN_WIDTH: {"window": (2, 2)},
        Feature.FIXED_COSTS: {"fixed_costs": (FixedCost("mine", "resource 0", np.ones(3)),)},
        Feature.STOCKPILES: {"stockpiles": section(0, stockpiles__low__to="plant").stockpiles},
        Feature.CAPITAL: {"capital": Outlays(1.0, np.zeros(3))},
    }
    for feature in set(Feature) - {Feature.GENERAL_COSTS}:
        assert replace(plain, **changes[feature]).features == {feature}
    soft = replace(changes[Feature.GENERAL_ROWS]["general"], surplus=1.0)
    assert replace(plain, general=soft).features == {Feature.GENERAL_ROWS, Feature.GENERAL_COSTS}


def test_the_shared_groups_are_closed():
    """A new feature is declared part by part, and never by joining a group."""
    assert (len(BASIC), len(STANDARD)) == (8, 12)


def test_other_grades_and_classes_keep_the_features():
    problem = with_unknown(Tiny(0).problem())
    known = regraded(problem, {"cu": Tiny(0).grades[0]})
    assert known.features == problem.features - {Feature.REALIZATIONS}
    assert reclassified(problem, 0.8).features == problem.features | {Feature.DESTINATIONS}
    assert UNKNOWN in infeasibility.elastic(problem).features


@pytest.mark.parametrize(
    ("changes", "method"),
    [(GOAL if method == "kumral" else {}, method) for method in methods.METHODS]
    + [(CVAR, method) for method in methods._RISK_METHODS]
    + [(GOAL, method) for method in methods._GOAL_METHODS]
    + [(PILE, method) for method in methods._PILE_METHODS],
)
def test_each_method_refuses(changes, method, teach):
    teach(but="methods")
    with refused(f"--method {method}"):
        mipsched.solve(with_unknown(Tiny(0).problem(changes)), method=method, **QUICK)


def test_the_relaxation_and_a_users_model_are_refused(teach):
    teach(but="methods")
    problem = with_unknown(random_instance(2))
    with refused("--method mip"):
        mipsched.solve(problem, relax=True)
    with refused("--method auto"):
        mipsched.solve(problem, mipsched.build(problem), **QUICK)


@pytest.mark.parametrize("model", [*catalogue.BUILT_IN, "mine"])
def test_each_formulation_refuses(model, teach):
    mipsched.register("mine", lambda problem: pytest.fail("it was built"), like="m01")
    problem = with_unknown(Tiny(0).problem({"schedule.cuts": "cut"}))
    formulation = catalogue.formulation_for(problem, model)
    aggregation = solve.aggregate(problem, formulation.rules)
    teach(but="formulations")
    for call in (
        lambda: formulation.build(aggregation),
        lambda: mipsched.build(problem, model),
        lambda: mipsched.solve(problem, model, **QUICK),
        lambda: mipsched.solve(problem, model, relax=True),
    ):
        with refused(f"--model {model}"):
            call()


def test_the_checker_refuses_and_so_no_schedule_is_given_or_valued(teach):
    teach(but="checker")
    problem, schedule = with_unknown(Tiny(0).problem()), table_of(np.zeros(6, int))
    for call in (mipsched.check, mipsched.risk):
        with refused("checker"):
            call(problem, schedule)
    with refused("checker"):
        mipsched.solve(problem, **QUICK)


@pytest.mark.parametrize("suffix", [".upit", ".cpit", ".pcpsp"])
def test_no_minelib_file_is_written(suffix, teach, tmp_path):
    teach()
    with refused("cannot express"):
        mipsched.write_minelib(with_unknown(random_instance(2)), tmp_path / f"mine{suffix}")
    assert not list(tmp_path.iterdir())


def test_the_studies_refuse():
    problem = with_unknown(Tiny(0).problem())
    with refused("--method auto"):
        mipsched.realizations(problem, threads=1, gap=0.5)
    table = mipsched.compare(problem, ["m01", "sip"], methods=["auto", "mip"], gap=0.5).table
    assert list(table.status) == ["refused"] * 4
    assert table.lp_bound.isna().all() and table.note.str.contains(UNKNOWN).all()


def test_a_plan_is_not_confined_to_its_pit(teach, monkeypatch):
    monkeypatch.setattr(Problem, "features", WithUnknown.features)
    teach(but="within pit")
    assert UNKNOWN in section(0).features
    with refused("schedule.within"):
        section(0, schedule__within="ultimate_pit")
    teach()
    assert section(0, schedule__within="ultimate_pit").blocks


@pytest.mark.parametrize(
    ("changes", "part"),
    [
        ({}, "decomposition"),
        (CVAR, "decomposition"),
        (CVAR, "risk bound"),
        (DUMPING, "risk bound"),
        (GOAL, "goal bound"),
        (PILE, "pile bound"),
    ],
)
def test_a_method_that_is_taught_without_its_bound_proves_nothing(changes, part, teach):
    problem, options = with_unknown(Tiny(0).problem(changes)), QUICK | {"gap": 0.9, "work_limit": 1}
    teach(but=part)
    result = mipsched.solve(problem, method="anneal", **options)
    assert (result.status, result.bound, result.lp_bound) == ("feasible", None, None)
    assert result.duals.empty
    teach()
    assert mipsched.solve(problem, method="anneal", **options).bound is not None


def test_the_goal_bound_needs_the_decomposition(needs):
    def passes_zero():
        search = search_of(Tiny(0).problem(GOAL))
        goal_bound.price_npv_floor(search, search.aggregation.rules.objective.goal, search.clock)
        return search.bound < 0

    needs("decomposition", passes_zero)


@pytest.mark.parametrize("changes", [{}, CVAR, GOAL])
def test_the_decomposition_does_not_prove_infeasibility(changes, needs):
    problem = with_unknown(Tiny(0).problem(changes | {"mine.tonnes.min": 440}))
    needs(
        "decomposition",
        lambda: mipsched.solve(problem, method="anneal", **QUICK).status == "infeasible",
    )


def test_no_unit_is_dropped(needs):
    problem = random_instance(10)
    needs("dropping", lambda: not engine.Engine(search_of(problem)).reduced.kept.all())


def test_no_start_is_ruled_out(needs):
    def has_windows():
        aggregation = search_of(section(0)).aggregation
        return timing.timed(program.program_of(aggregation), aggregation, None).earliest.any()

    needs("starts", has_windows)


@pytest.mark.parametrize("part", ["inequalities", "decomposition"])
def test_no_inequality_is_added(part, needs):
    def tightens():
        search, started_engine = started(section(0), "m02")
        return started_engine.tighten(search.clock.beside(60)) is not None

    needs(part, tightens)


@pytest.mark.parametrize("part", ["period bound", "decomposition"])
def test_there_is_no_bound_by_periods(part, needs):
    needs(part, lambda: periods.Periods(*started(random_instance(10))).can_bound)


def test_there_are_no_dives(needs):
    needs("dives", lambda: periods.Periods(*started(random_instance(10))).can_dive)


def test_nothing_is_shared_out(needs):
    def shares_out():
        search, started_engine = started(section(0), "m02")
        started_engine.anneal(1, search.clock.beside(5))
        return "shares" in search.seconds

    needs("shares", shares_out)


def test_auto_does_not_rely_on_annealing(needs):
    needs("annealing", lambda: not auto._Team(*started(random_instance(10)))._has_windows)


def test_compare_takes_the_lp_bound_from_the_solver(needs):
    def uses_engine():
        return model_facts._engine_has_same_relaxation(search_of(section(0)), "cumulative")

    needs("same relaxation", uses_engine)


def test_no_change_to_the_limits_is_suggested(needs):
    problem = with_unknown(Tiny(0).problem({"mine.tonnes.min": 440}))

    def suggests():
        result = mipsched.solve(problem, gap=0, threads=1)
        assert result.status == "infeasible"
        return "--set mine.tonnes.min" in " ".join(result.notes)

    needs("explanation", suggests)
