from pathlib import Path

import pandas as pd
import pytest

import mipsched

PLAN = Path(__file__).parents[3] / "models/iron_120.toml"
SOFT = {"destinations.plant.tonnes.surplus": 50}
EXACT = {"gap": 1e-6, "threads": 1}


def says_cuts_depend_on_prices(result):
    return any("--keep-cuts" in note for note in result.notes)


def test_on_one_set_of_cuts_a_softer_limit_cannot_lose():
    hard = mipsched.load(PLAN)
    first = mipsched.solve(hard, "m04", **EXACT)
    kept = mipsched.solve(mipsched.load(PLAN, SOFT), "m04", cuts_from=hard, **EXACT)
    assert kept.objective >= first.objective * (1 - 1e-6)
    both = first.schedule.merge(kept.schedule, on="block")
    assert (both.cut_x == both.cut_y).all()
    assert says_cuts_depend_on_prices(first) and not says_cuts_depend_on_prices(kept)


def test_cuts_by_grade_do_not_depend_on_prices():
    problem = mipsched.load(PLAN, {"schedule.cut_method": "fuzzy"})
    assert not says_cuts_depend_on_prices(mipsched.solve(problem, "m04", gap=0.5, threads=1))


def test_blocks_that_the_kept_cuts_lack_get_their_own():
    within = {"schedule.within": "ultimate_pit", "schedule.cuts": 12}
    small = mipsched.load(PLAN, within | {"grades.MWT.price": 11})
    large = mipsched.load(PLAN, within)
    result = mipsched.solve(large, "m04", cuts_from=small, gap=0.5, threads=1)
    assert f"The kept cuts lack {large.blocks - small.blocks} block(s)" in " ".join(result.notes)
    assert mipsched.check(large, result.schedule, "m04").feasible


def test_cuts_of_another_deposit_are_refused(tmp_path):
    other = mipsched.load(mipsched.generate(tmp_path, 200, "iron", periods=4))
    with pytest.raises(mipsched.InputError, match="other blocks"):
        mipsched.solve(mipsched.load(PLAN), "m04", cuts_from=other)


def test_a_sweep_over_prices_keeps_one_set(cli, tmp_path):
    (tmp_path / "suite.toml").write_text(
        f"""format = 1
        [instances.iron]
        file = {str(PLAN)!r}
        [sweeps.prices]
        model = "m04"
        gap = 0.5
        keep_cuts = true
        set.grades.MWT.price = [14, 200]
        """
    )
    assert cli("bench", "suite.toml", "--out", "store").returncode == 0
    low, high = map(pd.read_csv, (tmp_path / "store").rglob("schedule.csv"))
    both = low.merge(high, on="block")
    assert len(both) and (both.cut_x == both.cut_y).all()
