"""The comparison, its files, and the example of a user's own formulation."""

import json
import runpy
import signal
from pathlib import Path

import pandas as pd
import pytest

import mipsched
from mipsched.formulations import size
from mipsched.report import typeset
from mipsched.studies.compare import run as study

MODELS = Path(__file__).parents[3] / "models"
PLAN, EXAMPLE = MODELS / "iron_120.toml", MODELS / "own_formulation.py"
QUICK = {"gap": 0.05, "threads": 1, "time_limit": 120}


@pytest.fixture(scope="module")
def iron():
    return mipsched.load(PLAN)


@pytest.fixture(scope="module")
def papers(iron):
    return mipsched.compare(iron, **QUICK)


def test_a_plan_gets_the_four_models_with_their_published_sizes_and_relaxations(iron, papers):
    table = papers.table
    assert list(table.model) == ["m01", "m02", "m03", "m04"]
    assert list(table.cuts.fillna("")) == ["", "", "21", "21"]
    assert list(table.integers) == [120 * 4, 120 * 4, 21 * 4, 21 * 4]
    for row, result in zip(table.itertuples(), papers.results, strict=True):
        relaxed = mipsched.solve(iron, row.model, relax=True, threads=1)
        assert row.lp_bound == pytest.approx(relaxed.lp_bound, rel=1e-6)
        assert row.narrow_share == result.narrow_share is not None
        built = mipsched.build(iron, row.model)
        assert (row.rows, row.columns) == (built.nconstraints(), built.nvariables())
        checked = mipsched.check(iron, result.schedule, row.model)
        assert checked.feasible and row.npv == pytest.approx(checked.objective)
        assert row.active_benches == max(checked.active_benches)
        assert row.npv <= row.lp_bound


def test_precedence_and_strengthenings_change_the_formulation_measured(iron, papers):
    published = papers.table.iloc[0]
    by_arc, tight = (
        mipsched.compare(iron, "m01", precedence="disaggregated", strengthen=kinds, **QUICK)
        for kinds in (None, ["earliest", "cones"])
    )
    assert by_arc.table.rows[0] > published.rows
    assert tight.table.npv[0] <= tight.table.lp_bound[0] < by_arc.table.lp_bound[0]
    assert by_arc.table.lp_bound[0] < published.lp_bound


def test_cuts_are_built_once_and_multiply_only_the_cut_models(iron, monkeypatch):
    built, with_cuts = [], study.with_cuts

    def counting(problem, clock):
        built.extend([problem.cuts] * isinstance(problem.cuts, int))
        return with_cuts(problem, clock)

    monkeypatch.setattr(study, "with_cuts", counting)
    table = mipsched.compare(iron, ["m01", "m03", "m04"], cuts=[12, "12", 16], **QUICK).table
    assert list(table.cuts.fillna("")) == ["", "12", "16", "12", "16"]
    assert list(table.integers[1:]) == [48, 64, 48, 64]
    assert built == [12, 16]


def test_a_cut_column_that_the_plan_does_not_name_is_read_for_the_blocks_in_the_pit(tmp_path):
    blocks = pd.read_csv(MODELS.parent / "instances/iron_120/blocks.csv")
    blocks["level"] = blocks.z
    blocks.loc[blocks.z == blocks.z.min(), "rock"] = "waste"
    blocks.to_csv(tmp_path / "blocks.csv", index=False)
    changes = {"blocks.file": str(tmp_path / "blocks.csv"), "schedule.within": "ultimate_pit"}
    problem = mipsched.load(PLAN, changes)
    assert problem.blocks < len(blocks)
    schedule = mipsched.compare(problem, "m04", cuts="level", **QUICK).results[0].schedule
    pairs = set(zip(schedule.cut, blocks.level[schedule.block], strict=True))
    assert len(pairs) == schedule.cut.nunique() == len({level for _, level in pairs}) > 1


def test_solvers_agree_and_a_method_without_one_runs_once(iron):
    ways = {"solvers": ["highs", "cbc"], "methods": ["mip", "anneal"]}
    table = mipsched.compare(iron, "m04", **ways, **QUICK).table
    assert list(table.solver.fillna("")) == ["highs", "", "cbc"]
    assert table.npv.max() <= table.bound.min() * (1 + 1e-6)
    assert table.rows.nunique() == table.lp_bound.nunique() == 1


def test_a_model_that_fails_is_a_row_that_says_why(iron, monkeypatch):
    monkeypatch.setattr(size, "_BYTES_A_ROW", 1e15)
    found = mipsched.compare(iron, "m04", methods=["mip", "pso", "anneal"], **QUICK)
    assert list(found.table.status) == ["too_large", "refused", "optimal"]
    assert found.table.rows.isna().all() and found.table.lp_bound.notna().all()
    assert "GB of memory" in found.summary() and "not mining cuts" in found.summary()


def test_infeasible_and_out_of_time(iron):
    impossible = mipsched.load(PLAN, {"mine.tonnes": {"min": 5e6}})
    assert list(mipsched.compare(impossible, "m01", **QUICK).table.status) == ["infeasible"]
    late = mipsched.compare(iron, "m02", methods="mip", time_limit=1e-6)
    assert list(late.table.status) == ["no_solution"] and "Time ran out" in late.summary()


def test_ctrl_c_keeps_the_rows_so_far(iron):
    found = mipsched.compare(iron, on_row=press_once(), **QUICK)
    assert found.interrupted and list(found.table.status) == ["optimal"] + 3 * ["not_run"]


def press_once():
    presses = [signal.SIGINT]
    return lambda _: presses and signal.raise_signal(presses.pop())


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"models": ["m01", "m4"]}, "Did you mean 'm04'"),
        ({"models": []}, "empty"),
        ({"solvers": ["highs", "simplex"]}, "--solver: 'simplex' is not known"),
        ({"methods": ["auto", "psoo"]}, "Did you mean 'pso'"),
        ({"cuts": 0}, "cannot be made"),
        ({"cuts": 2.5}, "whole number"),
        ({"cuts": "nothing"}, "nothing"),
        ({"models": "m01", "cuts": 12}, "none of these models has cuts"),
    ],
)
def test_bad_choices_are_refused_before_any_run(iron, asked, words):
    with pytest.raises(mipsched.InputError, match=words):
        mipsched.compare(iron, on_progress=lambda _: pytest.fail("a run began"), **asked)


@pytest.mark.parametrize("width", [50, 80, 200])
def test_the_summary_fits_and_loses_no_column(papers, width):
    text = papers.summary(width)
    assert max(map(len, text.splitlines()[1:])) <= width
    assert all(title in text for title in ("nonzeros", "LP bound", "solve s", "benches", "status"))


def test_users_text_stays_text(iron, tmp_path):
    name = "=a|b_&%<i>\\x/../\n"
    mipsched.register(name, lambda problem: mipsched.build(problem, "m04"), like="m04")
    mipsched.compare(iron, name, **QUICK).save(tmp_path)
    saved = pd.read_csv(tmp_path / "compare.csv")
    assert saved.model[0] == "'" + name
    assert (tmp_path / saved.folder[0]).parent == tmp_path
    assert r"| =a\|b\_\&%\<i\>\\x/../  | 21 |" in (tmp_path / "compare.md").read_text()
    latex = r"=a\textbar{}b\_\&\%\textless{}i\textgreater{}\textbackslash{}x/../  & 21 &"
    assert latex in (tmp_path / "compare.tex").read_text()
    assert typeset.for_latex("[1]") == "{[}1]"


def test_the_examples_constraint_binds_and_is_kept(iron, papers):
    def wet_periods(result):
        return result.schedule.period[iron.deposit.bench[result.schedule.block] >= 1]

    result = mipsched.solve(iron, runpy.run_path(EXAMPLE)["dewatering"](iron), **QUICK)
    assert result.notes[0].startswith("The engine took")
    assert wet_periods(papers.results[0]).min() < 3
    assert wet_periods(result).min() >= 3


def test_the_command_runs_a_plugin_and_writes_every_file(cli, iron, tmp_path):
    done = cli(
        "compare", PLAN, "--plugin", EXAMPLE, "--models", "dewatering", "--model", "m04",
        "--gap", 0.3, "--threads", 1, "--out", "out",
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    saved = json.loads((tmp_path / "out/result.json").read_text())
    runs = saved["runs"]
    assert saved["format"] == 1 and [run["model"] for run in runs] == ["dewatering", "m04"]
    assert pd.read_csv(tmp_path / "out/compare.csv").npv.tolist() == pytest.approx(
        [run["npv"] for run in runs]
    )
    for run in runs:
        result = mipsched.Result.load(tmp_path / "out" / run["folder"])
        assert result.objective == run["npv"] and f"{run['npv']:,.0f}" in done.stdout
        early = result.schedule.block[result.schedule.period < 3]
        assert run["model"] == "m04" or iron.deposit.bench[early].max() < 1


def test_minelib_gets_its_own_model(data):
    problem = mipsched.load(data / "minelib/newman1/newman1.cpit")
    row = mipsched.compare(problem, **QUICK).table.squeeze()
    assert (row.model, row.integers) == ("cpit", 1060 * 6)
    assert row.lp_bound == pytest.approx(24_486_184, rel=1e-6)  # MineLib's published bound
