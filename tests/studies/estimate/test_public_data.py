"""The cases and the reference values of the public drillhole data."""

import runpy

import numpy as np
import pandas as pd
import pytest

import mipsched


@pytest.fixture(scope="module")
def walker(data):
    return data / "cases/walker/estimate.toml"


@pytest.fixture(scope="module")
def reference(data):
    return pd.read_csv(data / "drillholes/reference/walker_blocks.csv")


def rmse(estimates, truth):
    return np.sqrt(np.mean((estimates - truth) ** 2))


@pytest.mark.parametrize(
    ("keys", "column", "error"),
    [
        ({}, "estimate", 92.243),
        ({"estimate.radii": [40, 40]}, "estimate_r40", 92.815),
        ({"estimate.radii": 40, "estimate.method": "idw"}, "idw2_r40", 131.297),
    ],
)
def test_walker_lake(walker, reference, keys, column, error):
    result = mipsched.estimate(walker, keys)
    blocks = result.blocks
    assert (blocks[["x", "y"]] == reference[["x", "y"]]).all(axis=None)
    assert blocks["v"].to_numpy() == pytest.approx(reference[column], abs=1e-3)
    assert rmse(blocks["v"], reference["truth"]) == pytest.approx(error, abs=1e-3)
    assert result.composites["v"].mean() == pytest.approx(435.29872)
    if column.startswith("estimate"):
        variance = reference[column.replace("estimate", "variance")]
        assert blocks["v_variance"].to_numpy() == pytest.approx(variance, rel=1e-6)


def test_walker_lake_by_nearest_neighbour_and_with_a_fitted_model(walker, reference):
    nearest = mipsched.estimate(walker, {"estimate.method": "nearest"}).blocks["v"]
    assert rmse(nearest, reference["truth"]) == pytest.approx(143.6, abs=3)
    fitted = mipsched.estimate(walker, {"grades.v.variogram": None, "estimate": None})
    assert rmse(fitted.blocks["v"], reference["truth"]) < 100
    u = {"grades": {"u": {"column": "U variable, concentration in ppm"}}, "estimate.method": "none"}
    assert mipsched.estimate(walker, u).assays["null marks"][0] == 195


@pytest.mark.parametrize("seed", [0, 1])
def test_walker_lakes_realizations_bracket_the_truth(walker, reference, seed):
    keys = {"simulation": {"realizations": 100, "seed": seed}, "estimate.neighbours": 24}
    grades = mipsched.estimate(walker, keys).blocks.filter(regex=r"v_\d").to_numpy()
    low, high = np.quantile(grades, [0.1, 0.9], axis=1)
    assert grades.shape[1] == 100 and 275 < grades.mean() < 305
    assert 195 < grades.std(axis=0).mean() < 235
    assert rmse(grades.mean(axis=1), reference["truth"]) < 105
    assert 0.72 < reference["truth"].between(low, high).mean() < 0.88


def test_babbitt(data):
    spec, folder = data / "cases/babbitt/estimate.toml", data / "drillholes/reference"
    result = mipsched.estimate(spec)
    ours, theirs = result.composites, pd.read_csv(folder / "babbitt_composites.csv", dtype={0: str})
    assert ours["hole"].tolist() == theirs["hole"].tolist() and len(ours) == 21_408
    assert ours.iloc[:, 1:].to_numpy() == pytest.approx(theirs.iloc[:, 1:].to_numpy(), abs=1e-3)
    assert ours["cu"].mean() == pytest.approx(0.358332, abs=1e-6)
    assert result.assays.loc[0, ["measured", "blank"]].tolist() == [23_685, 11_931]
    assert result.assays["assayed length"][0] == pytest.approx(209_074.2)
    kept = 1 - result.assays["metal dropped %"][0] / 100
    assert ours["cu"] @ ours["length"] / kept == pytest.approx(76_059.76)
    assert result.domains["coincident"][0] == 21_408 - 21_294

    blocks, sampled = (
        result.blocks[["cu", "cu_variance"]],
        pd.read_csv(folder / "babbitt_blocks.csv"),
    )
    assert blocks.mean().tolist() == pytest.approx([0.22915378, 0.58607676], abs=1e-6)
    assert blocks[::97].to_numpy() == pytest.approx(sampled[["estimate", "variance"]], abs=1e-5)
    points = mipsched.estimate(spec, {"estimate.points": [1, 1, 1]}).blocks["cu"][::97]
    assert points.to_numpy() == pytest.approx(sampled["point"], abs=1e-5)
    barren = {"grades.cu.unassayed": "zero", "estimate.method": "none", "composites.least_share": 0}
    rows = mipsched.estimate(spec, barren).composites
    assert np.average(rows["cu"], weights=rows["length"]) == pytest.approx(0.141, abs=1e-3)


@pytest.fixture(scope="module")
def wolfpass(data):
    names = {"collars": "collar", "surveys": "survey", "assays": "WP_assay"}
    files = {key: str(data / f"drillholes/wolfpass/Wolfpass_{n}.csv") for key, n in names.items()}
    return {"drillholes": files, "grades": {"cu": {}}}


def test_wolfpass_is_read_as_its_vendor_reads_it(wolfpass, data):
    grades = {"cu": {"negatives": "missing"}, "au": {}, "density": {"unit": "t/m3"}}
    keys = {"grades": grades, "estimate.method": "none"}
    result = mipsched.estimate(wolfpass, keys | {"composites": {"length": 2, "least_share": 0}})
    counts = result.assays[["null marks", "below detection"]].to_numpy().tolist()
    assert counts == [[381 + 7, 0], [83, 16], [460, 0]] and result.holes == 55
    assert result.assays.loc[0, ["measured", "assayed length"]].tolist() == pytest.approx(
        [7_944, 15_978.25]
    )
    rows = mipsched.estimate(
        wolfpass, keys | {"grades": {"cu": grades["cu"]}, "composites.least_share": 0}
    ).composites
    assert rows["cu"] @ rows["length"] == pytest.approx(15_182.607)
    theirs = pd.read_csv(data / "drillholes/wolfpass/WP_assay.csv")
    assays = pd.read_csv(wolfpass["drillholes"]["assays"])
    theirs = theirs.sort_values("Hole ID", kind="stable")
    theirs[["FROM", "TO"]] = assays.sort_values(["BHID", "FROM"])[["FROM", "TO"]].to_numpy()
    both = result.composites.merge(
        theirs, left_on=["hole", "from", "to"], right_on=["Hole ID", "FROM", "TO"]
    )
    both = both[~both["hole"].isin(["WP007", "WP009"])]
    shift = (both["z"] - both["Z"]).groupby(both["hole"])
    assert len(both) > 2000 and (shift.max() - shift.min()).max() < 0.004
    assert np.hypot(both["x"] - both["X"], both["y"] - both["Y"]).max() < 0.003


def test_wolfpass_goes_from_its_tables_to_a_verified_schedule(wolfpass, data, tmp_path):
    keys = {"grid.size": [100, 100, 100], "plan.slopes.pattern": "1:9", "plan.schedule.periods": 3}
    model = mipsched.estimate(wolfpass, keys | {"simulation.realizations": 5})
    model.save(tmp_path)
    result = mipsched.solve(mipsched.load(tmp_path / "plan.toml"), "sip", gap=0.05, threads=1)
    result.save(tmp_path / "schedule")
    # The verifier needs a column of tonnes, and no blanks.
    model.blocks.fillna(0).assign(t=2.7e6 * model.blocks["fill"]).to_csv(tmp_path / "plain.csv")
    verify = runpy.run_path(str(data / "tools/verify.py"))["verify"]
    files = tmp_path / "plan.toml", tmp_path / "schedule/schedule.csv"
    assert verify(*files, "blocks.file=plain.csv", "blocks.tonnes=t") == pytest.approx(
        result.objective
    )
    assert result.objective > 0


def test_the_oil_sands_samples(data):
    file = str(data / "drillholes/oilsands/oilsands.dat")
    grades = {"bitumen": {}, "chlorides": {}, "facies": {"column": "Facies Code"}}
    result = mipsched.estimate({"samples": file, "grades": grades, "estimate": {"method": "none"}})
    bitumen = result.composites["bitumen"]
    assert (len(bitumen), result.holes) == (5_808, 280)
    assert (bitumen.mean(), bitumen.var(ddof=0)) == pytest.approx((7.708852, 26.381237))
    assert result.assays["null marks"].tolist() == [0, 2_248, 1_132]
