"""Q-learning, its control, and the pit that takes a schedule's dates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mipsched

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def problem():
    return mipsched.load(ROOT / "models/iron_120.toml", {"destinations.plant.grade": {}})


def test_it_learns_and_its_schedule_passes_the_checker(problem):
    options = {"threads": 1, "work_limit": 0.8}
    learnt, control = (
        mipsched.solve(problem, method=m, **options) for m in ("q-learning", "random-actions")
    )
    best = mipsched.solve(problem, gap=0.02, threads=1)
    assert 0.93 * best.objective < learnt.objective <= best.bound and learnt.bound is None
    assert mipsched.check(problem, learnt.schedule).objective == pytest.approx(learnt.objective)
    assert learnt.learning["best"].iloc[-1] == pytest.approx(learnt.objective, rel=0.01)
    assert learnt.learning["mean"].tail(5).mean() > control.learning["mean"].tail(20).max()


def test_it_refuses_what_it_cannot_see(iron):
    with pytest.raises(mipsched.InputError, match="q-learning cannot keep grade limits"):
        mipsched.solve(iron, method="q-learning")


def test_paper_105s_frustum_holds_its_pit():
    """Four quarter-ellipses at the surface, whose walls fall at 43 degrees for 210 m."""
    from mipsched.scheduling.baselines.frustum import _growth_needed

    run = 1 / np.tan(np.radians(43))
    floor = np.array([1050, 600, 370, 280]) - 210 * run
    places = np.random.default_rng(0).uniform([-1050, -370, 0], [600, 280, 210], (400_000, 3))
    reach, units = np.empty(len(places)), np.arange(len(places), dtype=np.int32)
    _growth_needed(places, units, np.zeros(2), np.append(floor, 210), np.ones(5), run, 1e4, reach)
    assert (reach < 1e-3).mean() * 1650 * 650 * 210 == pytest.approx(102.616e6, rel=0.005)


@pytest.mark.parametrize("periods", [[1, 1, 1, 3], [3, 3, 3, 1], [1, 1, 1]])
def test_a_pit_takes_a_schedules_dates(periods):
    for ore in (2.5, 4.0, 9.0):
        blocks = pd.DataFrame(
            {"x": [0, 1, 2, 1], "y": 0, "z": [1, 1, 1, 0], "v": [-1, -1, -1, ore]}
        )
        plan = {
            "blocks": {"size": [1, 1, 1], "tonnes": 1, "value": "v"},
            "slopes": {"pattern": "1:9"},
            "schedule": {"periods": 3, "discount_rate": 0.25},
        }
        dates = pd.DataFrame({"block": range(len(periods)), "period": periods})
        worth = blocks["v"] @ 0.8 ** np.array([*periods, 4][:4])
        pit = mipsched.ultimate_pit(plan, None, blocks, dates=dates)
        assert pit.objective == pytest.approx(max(0, worth) if ore > 3 else 0)
