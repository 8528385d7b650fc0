"""A search begins from a schedule, and keeps its first periods if it is asked to."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from mines_by_rule import MINES, PLAN, all_but
from small_mines import EXACT, brute_force, random_instance, section

import mipsched
from mipsched.mine.problem.general import GeneralRows


def poor_schedule(problem, name):
    """A feasible schedule whose first period is not the best one."""
    model = mipsched.build(problem, name)
    model.few = pyo.Constraint(expr=sum(model.mined[k, 1] for k in model.units) <= 3.4)
    return mipsched.solve(problem, model, method="mip", **EXACT)


def through(table, period):
    rows = table[table.period <= period].drop(columns="cut", errors="ignore")
    return rows.sort_values(list(rows.columns[:3])).reset_index(drop=True)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("mine", all_but("m03", "benches", "pile"))
def test_fixed_periods_never_change_and_the_rest_is_the_best(mine, seed):
    problem, name = MINES[mine](seed)
    if (start := poor_schedule(problem, name)).objective is None:
        start = mipsched.solve(problem, name, **EXACT)
    fixed = 1 + seed % (problem.periods - 1)
    if start.objective is None:
        with pytest.raises(mipsched.InputError, match="no periods to keep"):
            mipsched.solve(problem, name, start=start, fix_through=fixed)
        return
    ours, whole = (
        mipsched.solve(problem, name, method=method, start=start, fix_through=fixed, **EXACT)
        for method in ("auto", "mip")
    )
    assert ours.status == whole.status == start.status
    assert ours.objective == pytest.approx(whole.objective, rel=2e-5, abs=1e-6)
    for result in (ours, whole):
        assert result.objective >= start.objective - 1e-9 * abs(start.objective)
        pd.testing.assert_frame_equal(
            through(result.schedule, fixed), through(start.schedule, fixed)
        )
        if start.reclaim is not None:
            pd.testing.assert_frame_equal(
                through(result.reclaim, fixed), through(start.reclaim, fixed)
            )


@pytest.mark.parametrize("seed", [2, 4, 8, 10])
@pytest.mark.parametrize("method", ["auto", "mip", "own model"])
def test_the_rest_agrees_with_brute_force(seed, method):
    zeros = np.zeros(7, dtype=int)
    blocks, periods = np.tile(np.arange(7), 2), np.repeat([0, 1], 7)
    few_early = GeneralRows(
        0 * blocks, blocks, 0 * blocks, periods, np.ones(14), np.array([-np.inf]), np.full(1, 3.0)
    )
    free = random_instance(seed)
    first = int(free.precedence.order[0])
    start = pd.DataFrame({"block": [first], "period": [1]})
    past = np.arange(7) == first
    optimum = brute_force(free, lambda p: ((p == zeros) == past).all(1) & ((p < 2).sum(1) <= 3))
    problem, model = replace(free, general=few_early), None
    if method == "own model":
        problem, model, method = free, mipsched.build(free), "auto"
        model.few = pyo.Constraint(expr=sum(model.mined_by[b, 2] for b in model.units) <= 3)
    result = mipsched.solve(problem, model, method=method, start=start, fix_through=1, **EXACT)
    assert result.objective == pytest.approx(optimum)
    assert result.status == ("infeasible" if optimum is None else "optimal")


@pytest.mark.parametrize("method", ["auto", "anneal", "mip", "greedy"])
def test_no_result_is_worse_than_a_feasible_start(method):
    problem = section(3)
    best = mipsched.solve(problem, **EXACT)
    result = mipsched.solve(problem, method=method, start=best.schedule, work_limit=1e-3)
    assert result.objective == pytest.approx(best.objective, rel=1e-12)
    assert result.trace.source.iloc[0] == "start"


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_a_start_that_breaks_limits_is_mended(method):
    problem = section(3)
    everything_now = pd.DataFrame({"block": problem.ids[-2:], "period": 1})
    result = mipsched.solve(problem, method=method, start=everything_now, **EXACT)
    assert result.objective == pytest.approx(mipsched.solve(problem, **EXACT).objective)
    assert any("only a guide" in note and "precedence" in note for note in result.notes)
    stuck = mipsched.solve(problem, method=method, start=everything_now, fix_through=1, **EXACT)
    assert stuck.status == "infeasible" and "Fix fewer periods" in stuck.notes[0]


@pytest.mark.parametrize("method", ["auto", "anneal", "mip"])
@pytest.mark.parametrize("broken", ["`slow`", "the bounds on `mined["])
def test_a_users_row_that_the_fixed_periods_break_is_named(broken, method):
    problem = section(1)
    model, start = mipsched.build(problem, "m01"), poor_schedule(problem, "m01")
    if broken == "`slow`":
        model.slow = pyo.Constraint(expr=model.total["tonnes", 1] <= 500)
    else:
        model.mined[through(start.schedule, 1).block[0], 1].fix(0)
    result = mipsched.solve(problem, model, method=method, start=start, fix_through=1, **EXACT)
    assert result.status == "infeasible"
    assert any(f"The start breaks {broken}" in note for note in result.notes)


def test_the_solver_keeps_the_start_of_a_users_model_with_no_work_to_spare():
    problem = section(1)
    start, model = poor_schedule(problem, "m01"), mipsched.build(problem, "m01")
    model.slow = pyo.Constraint(expr=model.total["tonnes", 1] <= 5000)
    result = mipsched.solve(problem, model, method="mip", start=start, work_limit=1e-3)
    assert result.objective == pytest.approx(start.objective)


def test_a_start_without_a_schedule_is_refused():
    problem = section(1)
    failed = mipsched.solve(
        problem, start=pd.DataFrame({"block": [11], "period": 1}), fix_through=1
    )
    with pytest.raises(mipsched.InputError, match="is infeasible, so it has no periods to keep"):
        mipsched.solve(problem, start=failed, fix_through=1)
    with pytest.raises(mipsched.InputError, match="reclaim: it belongs to a start"):
        mipsched.solve(problem, reclaim="reclaim.csv")


def test_with_every_period_fixed_the_start_is_the_answer():
    problem = section(3)
    start = poor_schedule(problem, "m01")
    result = mipsched.solve(problem, start=start, fix_through=3, **EXACT)
    assert (result.status, result.objective) == ("optimal", pytest.approx(start.objective))


def test_a_horizon_rolls_on_cuts_that_were_built_at_another_price():
    first = mipsched.solve(mipsched.load(PLAN), "m04", gap=0.05, threads=1)
    cheaper = mipsched.load(PLAN, {"grades.MWT.price": 30})
    second = mipsched.solve(cheaper, "m04", start=first, fix_through=2, gap=0.05, threads=1)
    pd.testing.assert_frame_equal(through(second.schedule, 2), through(first.schedule, 2))
    assert any("keep the cuts" in note for note in second.notes)


def test_the_command_reads_a_start_and_refuses_what_it_cannot_use(cli, tmp_path):
    quick = "--gap", 0.2, "--no-report"
    assert cli("solve", PLAN, "--out", "a", *quick).returncode == 0
    done = cli("solve", PLAN, "--start", "a/schedule.csv", "--fix-through", 1, "--out", "b", *quick)
    assert done.returncode == 0
    assert json.loads((tmp_path / "b/result.json").read_text())["settings"]["fix_through"] == 1
    other = mipsched.generate(tmp_path / "other", 400, "iron", periods=4)
    for arguments, cause in {
        (PLAN, "--start", "a", "--out", "a"): "schedule.csv",
        (PLAN, "--fix-through", 1): "--start",
        (PLAN, "--start", "a", "--fix-through", 5): "from 0 to 4",
        (other, "--start", "a/schedule.csv"): "another deposit",
    }.items():
        done = cli("solve", *arguments, *quick)
        assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
