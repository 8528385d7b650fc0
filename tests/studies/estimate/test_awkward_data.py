"""Sparse, partial and mistaken data: each gets the right answer, or is told of."""

import numpy as np
import pandas as pd
import pytest

import mipsched

SPEC = {"drillholes": {"collars": "c", "assays": "a"}, "grades": {"cu": {"unit": "%"}}}
POINTS = {"samples": "p", "grades": {"cu": {"unit": "%"}}}
LOGGED = {"drillholes.lithology": "l"}
ONE_BENCH = {"grid": {"origin": [0, 0, 85], "size": [10, 10, 30], "shape": [5, 5, 1]}}
SEAMS = LOGGED | ONE_BENCH | {"seams.order": ["top", "mid", "low"], "composites.length": 10}
WASTE = {"waste": True}


def drilled(**grades):
    """Four holes, each with 10 m of three rocks. A keyword gives a grade in each rock."""
    collars = pd.DataFrame({"hole": list("ABCD"), "x": [0, 40] * 2, "y": [0, 0, 40, 40], "z": 100})
    rows = {"from": [0, 10, 20], "to": [10, 20, 30], "rock": ["top", "mid", "low"], "cu": 2.0}
    intervals = collars[["hole"]].merge(pd.DataFrame(rows | grades), how="cross")
    return {"c": collars, "a": intervals, "l": intervals}


def scattered(**columns):
    x, y, cu = np.random.default_rng(0).random((3, 12)) * [[50], [50], [1]]
    return {"p": pd.DataFrame({"x": x, "y": y, "cu": cu} | columns)}


def estimate(tables, keys=None):
    return mipsched.estimate(POINTS if "p" in tables else SPEC, keys, tables=tables, threads=1)


def test_a_seam_with_no_estimate_takes_no_metal_from_another():
    keys = SEAMS | {"rocks.low": WASTE, "simulation.realizations": 1}
    result = estimate(drilled(cu=[None, 2, None]), keys)
    assert result.blocks[["cu", "cu_1"]].to_numpy() == pytest.approx(1)
    assert "in 25 block(s) a seam has no estimate" in result.summary()


@pytest.mark.parametrize("weighed", [[None, 4, None], [1, 4, 1]])
def test_an_estimated_density_belongs_to_its_own_seam(weighed):
    light = WASTE | {"density": 1}
    keys = SEAMS | {"grades.sg.unit": "t/m3", "rocks": {"top": light, "low": light}}
    result = estimate(drilled(sg=weighed), keys)
    assert result.blocks["density"].to_numpy() == pytest.approx(2)
    assert result.blocks["ore_fraction"].to_numpy() == pytest.approx(2 / 3)
    assert result.tonnages["tonnes"][0] == pytest.approx(50 * 50 * 10 * 4, rel=1e-5)


def test_a_chosen_grid_holds_the_whole_of_a_long_assay():
    grid = estimate(drilled()).grid
    assert grid["origin"][2] - grid["size"][2] / 2 == 70


@pytest.mark.parametrize("columns", [{}, {"hole": ["A", ""] * 6}])
def test_samples_in_no_hole_are_saved_and_reopened(columns, tmp_path):
    result = estimate(scattered(**columns))
    result.save(tmp_path)
    assert mipsched.load_result(tmp_path).composites.equals(result.composites)


@pytest.mark.parametrize(
    "keys",
    [
        {"simulation.held_out": 2},
        {"simulation": {"realizations": 5, "points": [1, 1]}, "grades.cu.negatives": "keep"},
        {"simulation.realizations": 5, "grades.cu.negatives": "keep", "estimate.clip": False},
        {"plan": {"blocks": {}, "grades": {"cu": {}}, "mine": {}, "destinations": {}}},
    ],
)
def test_the_draft_can_be_read(keys, tmp_path):
    grid = {"origin": [5, 5], "size": [10, 10], "shape": [5, 5]}
    estimate(scattered(cu=[-0.1, 1, 1] * 4), keys | {"grid": grid}).save(tmp_path)
    assert mipsched.ultimate_pit(tmp_path / "plan.toml").objective > 0


def ground(z, east=0):
    return {"t": pd.DataFrame({"x": np.add([0, 40, 0, 40], east), "y": [0, 0, 40, 40], "z": z})}


ON_GROUND = {"topography": "t", "grid.size": [20, 20, 10]}
STRAY = drilled()["c"].assign(x=[0, 40, 0, 500_000])
NONE = {"estimate.method": "none"}


@pytest.mark.parametrize(
    ("tables", "keys", "note"),
    [
        (drilled(cu=[None, 2, 2]), LOGGED, "no composite lies in top"),
        (drilled(), LOGGED | {"rocks.top": WASTE}, "4 composite(s) with a mean of 2 lie in waste"),
        (drilled() | {"l": drilled()["l"][3:]}, LOGGED, "no log, and take the rocks around: A"),
        (drilled(), {"drillholes.assays": ["a", "l"]}, "l: its cu is not read"),
        (drilled(rock=["all", "b", "b"]), LOGGED | {"grades.cu.top_cut": 1}, "cu in all: the top"),
        (drilled() | ground(80), ON_GROUND, "4 composite(s) lie above the ground"),
        (drilled() | ground(100, east=1e5), ON_GROUND, "12 composites lie beyond the topography"),
        (drilled() | ground(100), ON_GROUND | {"grid.air": False}, "topography is not used"),
        (drilled() | {"c": STRAY}, NONE, "far from all the rest, as at (500000, 40,"),
        (drilled(), NONE | {"simulation.realizations": 2}, "No realization is simulated"),
        (drilled(), ONE_BENCH | {"grades.cu.unit": "none"}, "No plan is drafted"),
        (drilled(), ONE_BENCH, "no known density is taken as 2.7"),
        (scattered(cu=[None, 1] * 6), NONE, "6 sample(s) have no value, and are left out"),
        (scattered(z=5), NONE, "no column names the holes"),
        (scattered(hole=["a", "A"] * 6), NONE, "12 samples in 1 hole."),
        (scattered(), NONE | {"composites.length": 2}, "[composites] is not used"),
        (scattered(x=[0, 1, 80, 81] * 3, y=np.repeat([0, 40, 80], 4)), {}, "reaches few of the"),
    ],
)
def test_what_is_left_out_or_assumed_is_said(tables, keys, note):
    assert note in estimate(tables, keys).summary()


@pytest.mark.parametrize("method", ["kriging", "none"])
def test_a_grade_that_lies_only_in_waste_is_refused(method):
    keys = LOGGED | {"rocks.top": WASTE, "estimate.method": method}
    with pytest.raises(mipsched.InputError, match="every composite of cu lies in a rock that is w"):
        estimate(drilled(cu=[2, None, None]), keys)


def test_a_null_mark_is_no_coordinate_unless_others_lie_near_it():
    with pytest.raises(mipsched.InputError, match="z is '-9999', a mark for no value"):
        estimate(drilled() | ground([100, 100, 100, -9999]), ON_GROUND)
    assert len(estimate(scattered(z=np.arange(12) - 1005), NONE).composites) == 12


def test_what_is_no_spec_is_told_apart(tmp_path):
    plan = mipsched.generate(tmp_path, blocks=20)
    for path in (plan, tmp_path, tmp_path / "blocks.csv"):
        with pytest.raises(mipsched.InputError, match="not a spec"):
            mipsched.estimate(path)


def test_the_tables_own_folder_is_refused_before_any_work(cli, estimated, tmp_path):
    estimated()
    done = cli("estimate", "estimate.toml", "--out", ".")
    assert done.returncode == 2 and "assays.csv is an input" in done.stderr and not done.stdout
