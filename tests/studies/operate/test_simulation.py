"""The simulation against queueing theory, SimPy and paper 202."""

from pathlib import Path

import numpy as np
import pytest

import mipsched

PAPER_202 = Path(__file__).parents[3] / "models/operations/blending_202.toml"


def loop(trucks, shovels, away, variation, **more):
    return {
        "movements": [{"tonnes": 1000, "destination": "plant", "grade": 2}],
        "haulage": {"hours": 500, "cycle": {"plant": 3 + away}},
        "trucks": {"payload": 100, "count": trucks, "variation": variation} | more,
        "shovels": {"bucket": 20, "swing": 36, "count": shovels},
    }


def mean_and_margin(values):
    return np.mean(values), 3.3 * np.std(values, ddof=1) / np.sqrt(len(values))


@pytest.mark.parametrize(("trucks", "shovels", "away"), [(6, 1, 15), (20, 3, 17)])
def test_exponential_times_give_the_finite_source_queue(trucks, shovels, away):
    runs = mipsched.operate(loop(trucks, shovels, away, 1), simulate=30).runs
    exact = mipsched.equipment.queue(trucks, shovels, 3, away)
    for values, expected in (
        (runs["tonnes loaded"] / 50_000, exact.loads),
        (runs["shovels wait"], exact.wait),
    ):
        mean, margin = mean_and_margin(values)
        assert abs(mean - expected) < margin < 0.03 * expected


@pytest.mark.parametrize(
    ("away", "variation", "loads"), [(17, 0, 18), (15, 0, 20), (15, 0.2, 17.9)]
)
def test_steadier_times_lose_less(away, variation, loads):
    fleet = mipsched.operate(loop(6, 1, away, variation), simulate=5).fleet
    assert fleet["tonnes_p50"][0] / 50_000 == pytest.approx(loads, abs=0.1 if variation else 0.01)


def test_simpy_agrees_with_failures_and_a_crusher_that_holds_trucks():
    pytest.importorskip("simpy")
    from simpy_pit import loads_tipped

    plan = loop(9, 2, 15, 0.4, failures={"mtbf": 10, "mttr": 1.5})
    plan["destinations"] = {"plant": {"crusher": {"rate": 2500}}}
    result = mipsched.operate(plan, simulate=30)
    ours = (result.runs["tonnes loaded"] - result.runs["tonnes on trucks"]) / 100
    theirs = [loads_tipped(9, 2, 3, 15, 0.4, 30_000, seed, 2.4, 600, 90) for seed in range(6)]
    assert abs(ours.mean() - np.mean(theirs)) < 3.3 * ours.std() * np.sqrt(1 / 30 + 1 / 6)
    assert ours.std() < 0.01 * ours.mean() and result.fleet["bottleneck"][0] == "plant crusher"


@pytest.mark.parametrize(
    ("crusher_out", "blender_out", "blender_busy", "crusher_busy", "wait"),
    [
        (False, False, 1.970, 4.678, 17.000),
        (True, False, 1.970, 4.467, 20.584),
        (False, True, 1.910, 4.678, 16.247),
        (True, True, 1.910, 4.467, None),
    ],
)
def test_paper_202s_table(crusher_out, blender_out, blender_busy, crusher_busy, wait):
    keys = {"destinations.plant.surge_piles": [{"minutes": 3}]}
    for name, is_out, span in (
        ("crusher", crusher_out, (200, 224)),
        ("blender", blender_out, (250, 262)),
    ):
        if is_out:
            keys[f"destinations.plant.{name}.failures.outages"] = [[end / 60 for end in span]]
    run = mipsched.operate(PAPER_202, overrides=keys, simulate=1).runs.iloc[0]
    assert 2 * run["plant blender busy"] == pytest.approx(blender_busy, abs=1e-3)
    assert 5 * run["plant crusher busy"] == pytest.approx(crusher_busy, abs=1e-3)
    assert wait is None or run["plant crusher wait"] == pytest.approx(wait, abs=1e-3)


def test_paper_202s_waits_and_its_balance():
    result = mipsched.operate(PAPER_202, simulate=200)
    runs = result.runs
    for name, mean, deviation in (("surge pile 1", 81.0, 3.8), ("blender", 77.4, 4.5)):
        waits = runs[f"plant {name} wait"]
        assert (waits.mean(), waits.std()) == pytest.approx((mean, deviation), abs=1)
    for what in ("tonnes", "grade-tonnes"):
        where = runs[[f"{what} {w}" for w in ("on trucks", "dumped", "within plants", "treated")]]
        assert where.sum(axis=1).to_numpy() == pytest.approx(runs[f"{what} loaded"])
    assert 0.68 < runs["plant blend grade"].mean() < 0.74
    assert mipsched.operate(PAPER_202, simulate=200, threads=1).runs.equals(runs)
