"""Drilled synthetic deposits, whose true blocks are known."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import mipsched


@pytest.fixture(scope="module")
def copper(tmp_path_factory):
    sizes = {"blocks": 600, "periods": 3, "holes": 25, "realizations": 3, "held_out": 2}
    return mipsched.generate(tmp_path_factory.mktemp("cu"), kind="copper", **sizes).parent


@pytest.fixture(scope="module")
def model(copper):
    return mipsched.estimate(copper / "estimate.toml", threads=2)


def beside_the_truth(blocks, folder):
    return blocks.merge(pd.read_csv(folder / "blocks.csv"), on=list("xyz"), suffixes=("", " true"))


def test_the_estimate_is_near_the_truth_on_any_number_of_threads(copper, model):
    both = beside_the_truth(model.blocks, copper)
    assert len(both) == 600 and (both["rock"] == both["rock true"]).mean() > 0.85
    both = both.query("rock != 'barren'")  # the holes place the deposit's edge only roughly
    assert both["cu"].corr(both["cu true"]) > 0.8
    assert both["cu"].mean() == pytest.approx(both["cu true"].mean(), rel=0.1)
    assert (both.query("rock == 'cover'").filter(regex=r"^cu(_\d)?$") == 0).all(axis=None)
    assert mipsched.estimate(copper / "estimate.toml", threads=1).blocks.equals(model.blocks)
    reseeded = mipsched.estimate(copper / "estimate.toml", {"simulation.seed": 1}).blocks
    assert reseeded["cu"].equals(model.blocks["cu"]) and not reseeded.equals(model.blocks)


def test_the_draft_runs_through_the_other_studies(model, tmp_path):
    model.save(tmp_path)
    plan = tmp_path / "plan.toml"
    assert "price = 4800\n" in model.plan and "# CHECK: a period" in model.plan
    assert mipsched.ultimate_pit(plan).objective > 0
    problem = mipsched.load(plan)
    schedule = mipsched.solve(problem, "sip", gap=0.05, threads=1)
    outcomes = mipsched.risk(problem, schedule.schedule).outcomes
    assert outcomes["sample"].value_counts().to_dict() == {"in-sample": 3, "held-out": 2}
    schedule.save(tmp_path)
    assert plan.read_text() == model.plan and (tmp_path / "blocks.csv").is_file()

    whole = mipsched.load(plan, {"schedule.within": "all"})
    study = mipsched.realizations(whole, within_pit=True, with_estimate=True, gap=0.1, threads=1)
    assert study.cases["case"].tolist() == ["cu_1", "cu_2", "cu_3", "estimate", "mean"]
    kriged = mipsched.ultimate_pit(
        plan, dict.fromkeys(["grades.cu.realizations", "grades.cu.test_realizations"])
    )
    value = study.spreads.set_index("measure").loc["pit value"]
    assert value["estimate_grades"] == pytest.approx(kriged.objective)
    assert value["max"] == study.cases["pit value"][:3].max()


def test_the_tonnage_curve_counts_the_blocks(model):
    curve, grade = model.tonnages.query("model == 'estimate'").iloc[8], model.blocks["cu"]
    above = grade[grade >= curve["cutoff"]]
    assert (curve["tonnes"], curve["mean"]) == pytest.approx((6500 * len(above), above.mean()))


def test_a_rotated_grid_in_feet_is_read_back_as_it_was_made(copper, tmp_path):
    keys = {"grid": {"size": [30, 30, 15], "rotation": 25}, "length_unit": "ft", "simulation": None}
    result = mipsched.estimate(copper / "estimate.toml", keys)
    result.save(tmp_path)
    deposit = mipsched.load(tmp_path / "plan.toml", {"schedule.within": "all"}).deposit
    assert deposit.centres() == pytest.approx(result.blocks[["x", "y", "z"]].to_numpy(), abs=1e-3)
    assert deposit.tonnes.max() == pytest.approx(0.832 * 30 * 30 * 15 * 0.3048**3, rel=1e-4)


def test_seams_give_each_block_its_fractions(tmp_path):
    plan = mipsched.generate(tmp_path, kind="oilsands", blocks=6000, holes=300)
    result = mipsched.estimate(tmp_path / "estimate.toml")
    both, fractions = (
        beside_the_truth(result.blocks, tmp_path),
        result.blocks.filter(like="fraction_"),
    )
    assert fractions.sum(axis=1).to_numpy() == pytest.approx(result.blocks["fill"], abs=2e-3)
    assert (both["ore_fraction"] - both["ore_fraction true"]).abs().mean() < 0.04
    assert result.domains["estimate"].tolist() == pytest.approx([7.28, 11.13, 3.66], abs=0.5)
    result.save(tmp_path / "model")
    pits = [mipsched.ultimate_pit(each).objective for each in (plan, tmp_path / "model/plan.toml")]
    assert pits[1] == pytest.approx(pits[0], rel=0.1) and pits[0] > 0


def test_contacts_and_the_ground_may_come_from_tables_of_their_own():
    x, y = np.array([[0, 100, 0, 100], [0, 0, 100, 100.0]])
    tables = {
        "contacts": pd.DataFrame({"x": x, "y": y, "roof": 10 + x / 10, "floor": 8 + x / 10}),
        "ground": pd.DataFrame({"x": x, "y": y, "z": 27.5}),
        "samples": pd.DataFrame({"x": x, "y": y, "z": 9 + x / 10, "fe": 50}),
    }
    spec = tomllib.loads("""
        samples = "samples"
        topography = "ground"
        grades.fe = {}
        rocks = { over = { waste = true }, seam = { density = 4 }, under = { waste = true } }
        seams.order = ["over", "seam", "under"]
        seams.contacts = { file = "contacts", surfaces = ["roof", "floor"] }
        grid = { origin = [5, 5, 2.5], size = [10, 10, 5], shape = [10, 10, 8] }
    """)
    result = mipsched.estimate(spec, tables=tables)
    assert len(result.blocks) == 600 and result.blocks["fill"].min() == 0.5
    assert result.tonnages.loc[0, ["tonnes", "mean"]].tolist() == pytest.approx(
        [80_000, 50], rel=1e-3
    )


def test_the_command_saves_a_report_and_solve_leaves_its_folder_alone(cli, copper, tmp_path):
    done = cli(
        "estimate", copper / "estimate.toml", "--set", "simulation={}", "--out", "results/cu"
    )
    assert done.returncode == 0 and "estimated by ordinary kriging" in done.stdout
    page = (tmp_path / "results/cu/report.html").read_text(encoding="utf-8")
    assert "could not be drawn" not in page and "data-figure" in page
    assert cli("solve", "results/cu/plan.toml", "--gap", "0.2", "--no-report").returncode == 0
    assert mipsched.load_result(tmp_path / "results/cu").kind == "estimate"


def test_holes_show_where_a_synthetic_deposit_ends(model):
    assert model.estimated["cu"] == pytest.approx(600, rel=0.1)


def test_generate_at_awkward_sizes(tmp_path):
    mipsched.generate(tmp_path, kind="oilsands", blocks=2500)
    assert len(pd.read_csv(tmp_path / "blocks.csv")) == pytest.approx(2500, rel=0.1)
    with pytest.raises(mipsched.InputError, match="No hole meets any ore"):
        mipsched.generate(tmp_path / "barren", blocks=120, holes=1, seed=1)
