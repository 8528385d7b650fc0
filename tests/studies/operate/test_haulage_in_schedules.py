"""Truck hours as a cost and a limit, against hours that are worked out block by block."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import mipsched
from mipsched.report.page import Page

TRUCK = {"payload": 100, "empty": 70, "power": 800}
ROUTES = {"plant": [[3000, 0.02]], "waste": [[500, 0]]}
EXITS = [[-50, 0, 20], [90, 0, 25]]
BLOCKS = pd.DataFrame(
    {"x": [0, 10, 20, 30, 10, 20], "y": 0, "z": [15] * 4 + [5] * 2, "t": 1000.0}
    | {
        "cu": [0.9, 0.0, 0.53, 1.4, 3.0, 2.0],
        "cu_1": [0.9, 0, 0.8, 0.2, 3, 2],
        "cu_2": [0.2, 0, 0.3, 2, 3, 1],
    }
)
PLAN = {
    "blocks": {"size": [10, 10, 10], "tonnes": "t"},
    "grades": {"cu": {"unit": "%", "price": 1000}},
    "slopes": {"pattern": "1:9"},
    "schedule": {"periods": 2, "discount_rate": 0.2},
    "mine": {"cost": 1, "tonnes": {"max": 4000}},
    "destinations": {"plant": {"cost": 5, "recovery": {"cu": 1}}},
    "haulage": {
        "hours": 10,
        "exit": EXITS,
        "routes": ROUTES,
        "cost": 400,
        "truck_hours": {"max": 9},
    },
    "trucks": TRUCK | {"minutes": {"spot": 0.5, "dump": 1}},
    "shovels": {"bucket": 25, "swing": 30},
}


def hours_of(block, place):
    x, z = BLOCKS.loc[block, ["x", "z"]]
    trips = (
        mipsched.equipment.cycle(abs(at - x), top - (z - 5), ROUTES[place], **TRUCK, standing=4)
        for at, _, top in EXITS
    )
    return 10 * min(trip.minutes for trip in trips) / 60


HOURS = {place: np.array([hours_of(block, place) for block in range(6)]) for place in ROUTES}
VALUE = {
    "waste": -1000 - 400 * HOURS["waste"],
    "plant": 1e4 * BLOCKS["cu"].to_numpy() - 6000 - 400 * HOURS["plant"],
}


def load(overrides=None):
    return mipsched.load(PLAN, overrides, BLOCKS)


def best_by_brute_force():
    """Block 2 pays at the plant only if hauling is free."""
    best, is_ore = 0.0, VALUE["plant"] > VALUE["waste"]
    assert is_ore.tolist() == [True, False, False, True, True, True]
    value, hours = (np.where(is_ore, each["plant"], each["waste"]) for each in (VALUE, HOURS))
    for period in map(np.array, product(range(3), repeat=6)):
        keeps_slopes = period[4] >= period[:3].max() and period[5] >= period[1:4].max()
        fits = all(hours[period == t].sum() <= 9 and (period == t).sum() <= 4 for t in range(2))
        if keeps_slopes and fits:
            best = max(best, value @ np.array([1 / 1.2, 1 / 1.44, 0])[period])
    return best


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_the_optimum_and_its_hours_are_those_of_brute_force(method):
    problem = load()
    result = mipsched.solve(problem, "m01", method=method, gap=0, threads=1)
    assert result.objective == pytest.approx(best_by_brute_force())
    hours = [
        HOURS[row.destination][row.block] * row.fraction for row in result.schedule.itertuples()
    ]
    by_period = np.bincount(result.schedule["period"] - 1, hours)
    operated = mipsched.operate(problem, result.schedule)
    assert result.periods["truck hours"].tolist() == pytest.approx(by_period)
    assert operated.fleet["truck_hours"].tolist() == pytest.approx(by_period)
    assert not operated.shortfalls and not operated.notes


def test_a_pit_pays_for_its_hauls():
    best = np.maximum(VALUE["plant"], VALUE["waste"])
    assert mipsched.ultimate_pit(PLAN, None, BLOCKS, shells=3).objective == pytest.approx(
        best.sum()
    )
    given = {key: PLAN[key] for key in ("slopes", "haulage", "trucks", "shovels")}
    given |= {"blocks": PLAN["blocks"] | {"value": "v"}, "destinations": {"plant": {}}}
    blocks = BLOCKS.assign(v=[9e3, -1e3, 9e3, 9e3, 9e3, 500])
    paid = np.where(blocks["v"] > 0, HOURS["plant"], HOURS["waste"]) * 400
    assert mipsched.ultimate_pit(given, None, blocks).objective == pytest.approx(
        (blocks["v"] - paid)[:5].sum()
    )


UNCERTAIN = {"grades.cu.realizations": "cu_{1..2}", "destinations.plant.cutoff": {"cu": 0.6}}


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("m02", {}),
        ("m04", {"schedule.cuts": 4, "schedule.cut_method": "fuzzy"}),
        ("pcpsp", {"haulage.truck_hours.surplus": 300, "trucks.count": 1}),
        ("pcpsp", {"haulage.cost": [100, 900], "mine.recovery": 0.9, "mine.dilution": 0.2}),
        ("m01", {"stockpiles.low.to": "plant", "destinations.plant.tonnes.max": 1500}),
        ("m01", {"haulage": {"cycle": {"plant": "x", "waste": 6}, "truck_hours": {"max": 5}}}),
        ("sip", UNCERTAIN),
        (
            "sip",
            UNCERTAIN
            | {"stochastic.surplus_to_waste": True, "destinations.plant.tonnes.max": 1500},
        ),
    ],
)
def test_other_models_keep_the_hours_and_their_bounds_hold(model, keys):
    problem = load(keys)
    ours, whole = (
        mipsched.solve(problem, model, method=m, gap=1e-3, threads=1, time_limit=20)
        for m in ("auto", "mip")
    )
    assert ours.objective == pytest.approx(whole.objective, rel=2e-3) and ours.objective > 0
    assert ours.bound >= whole.objective - 1e-6
    operated = mipsched.operate(problem, ours.schedule, reclaim=ours.reclaim)
    assert operated.fleet["truck_hours"].tolist() == pytest.approx(ours.periods["truck hours"])
    assert not operated.shortfalls


def test_a_count_of_trucks_is_a_limit_and_too_few_fall_short():
    fleet = {
        "trucks.count": 2,
        "trucks.utilisation": 0.5,
        "trucks.failures": {"mtbf": 9, "mttr": 1},
    }
    limited = load({"haulage.truck_hours": None} | fleet)
    result = mipsched.solve(limited, gap=0, threads=1)
    assert result.objective == pytest.approx(best_by_brute_force())  # 2 x 10 x 0.5 x 0.9 is 9 hours
    short = mipsched.operate(load(fleet | {"trucks.count": [1, 2]}), result.schedule, simulate=3)
    assert [(each["period"], each["machine"]) for each in short.shortfalls] == [(1, "trucks")]
    assert "Raise trucks.count to 3" in short.summary()
    assert "could not be drawn" not in Page(short).html()


def test_an_exit_in_other_coordinates_is_refused():
    with pytest.raises(mipsched.InputError, match=r"haulage.exit: .* is far from every block"):
        load({"haulage.exit": [600_000, 98_000, 1500]})
