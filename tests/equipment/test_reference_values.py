"""The papers' figures, recomputed; and where a paper is wrong, how it came by its own."""

import numpy as np
import pytest
from scipy import stats

from mipsched import InputError, equipment
from mipsched.equipment.crushing import product_size
from mipsched.equipment.reliability import to_own

TRUCK = {"payload": 227, "empty": 165, "power": 1976}
LOADER = [327, 125, 7, 6, 107, 277, 54, 332, 510, 110, 10, 9, 85, 27, 59, 16, 8, 34, 21, 152, 158]


def test_a_cycle_from_power():
    trip = equipment.cycle(1000, 150, [[2000, 0]], **TRUCK, downhill_limit=30, standing=5)
    assert trip[1:] == pytest.approx((9.30054, 5.41496, 253.861, 74.665), rel=3e-6)
    assert trip.minutes == pytest.approx(5 + 9.30054 + 5.41496)
    assert 60 / equipment.cycle(route=[[1000, 0.1]], **TRUCK).loaded == pytest.approx(
        13.1075, abs=1e-4
    )


def test_curves_are_read_at_the_force_needed():
    """The loaded truck needs 461.3 kN on the climb, and the empty one 129.4 kN of braking."""
    curves = {
        "rimpull": [[5, 900], [10, 561.305], [20, 361.305]],
        "retarder": [[10, 229.448], [50, 29.448]],
    }
    trip = equipment.cycle(route=[[1000, 0.1]], payload=227, empty=165, **curves)
    assert (60 / trip.loaded, 60 / trip.empty) == pytest.approx((15, 30), rel=1e-4)
    with pytest.raises(InputError, match="loaded truck stalls on a climb of 25"):
        equipment.cycle(route=[[10, 0.25]], payload=227, empty=165, **curves)
    with pytest.raises(InputError, match="loaded truck cannot be held on a descent"):
        equipment.cycle(1000, -50, payload=227, empty=165, **curves)


@pytest.mark.parametrize(
    ("speeds", "on_rough", "on_smooth"),
    [((20, 30), 825.4, 565.8), ((14, 25), 1053.4, 706.3), ((10, 18), 1411.5, 926.9)],
)
def test_paper_109s_days(speeds, on_rough, on_smooth):
    truck = {"payload": 80, "speeds": tuple(3.6 * v for v in speeds), "standing": 4.75}
    for share, days in ((0.15, on_rough), (0.5, on_smooth)):
        minutes = equipment.cycle(1275, 0, [[7000, 0]], **truck, bench_speed=share).minutes
        assert 24_123_514 / 80 * minutes / 60 / 160 == pytest.approx(days, abs=0.06)


def test_the_finite_source_queue():
    assert equipment.queue(6, 1, 3, 15) == pytest.approx((1, 20, 16.16305, 4.27302), abs=1e-5)
    assert equipment.queue(6, 1, 3, 17)[:2] == pytest.approx((0.9, 18))
    assert equipment.queue(20, 3, 3, 17).loads == pytest.approx(53.22285, abs=1e-5)
    assert equipment.queue(3000, 2, 3, 17).loads == pytest.approx(40)


def test_bonds_law_and_paper_201s_faults():
    assert equipment.bond(10.01, 1000, 203) == pytest.approx(0.12207, abs=5e-6)
    assert product_size(10.01, 1000, 0.12207) == pytest.approx(203, abs=0.01)
    # The paper enters millimetres as micrometres, and its table holds running means.
    feeds = stats.norm(1000, 300).ppf((np.arange(2000) + 0.5) / 2000).clip(min=1e-9)
    sizes = 1000 * np.array(
        [[product_size(10.01, f / 1000, w) for f in (1000, *feeds)] for w in (3, 4, 5, 6)]
    )
    assert sizes[:, 0] == pytest.approx([263.60, 195.16, 150.28, 119.28], abs=0.006)
    means = sizes[:, 1:].mean(axis=1)
    assert means == pytest.approx([258.7, 191.5, 147.6, 117.2], abs=0.1)
    assert (means.cumsum() / [1, 2, 3, 4]).round().tolist() == [259, 225, 199, 179]


def test_the_wedge_is_rankines_behind_a_smooth_upright_blade():
    cut = equipment.dig(width=1, depth=1, density=2, cohesion=10, friction=30, lift=10)
    assert cut == pytest.approx((64.06097, 64.06097 / 2 + 98.0665, 30), abs=1e-4)


def test_the_wedge_is_in_balance_behind_a_rough_raked_blade():
    cut = equipment.dig(
        width=2, depth=0.5, density=2, cohesion=20, friction=35, rake=50, tool_friction=20
    )
    rake, rough, inner = np.radians([50, 20, 35])

    def force_on(plane):
        weight = 2 * 9.80665 * 0.5**2 / 2 * (1 / np.tan(rake) + 1 / np.tan(plane))
        grip = 20 * 0.5 / np.sin(plane) * np.array([np.cos(plane), np.sin(plane)])
        blade, ground = rake + rough, plane + inner
        pushes = [[np.sin(blade), -np.sin(ground)], [np.cos(blade), np.cos(ground)]]
        return 2 * np.linalg.solve(pushes, np.add(grip, [0, weight]))[0]

    assert cut.force == pytest.approx(
        min(map(force_on, np.radians(np.arange(1, 74, 0.05)))), rel=1e-5
    )


def test_k_out_of_n_against_every_state():
    chances = np.random.default_rng(0).random(6)
    states = np.indices([2] * 6).reshape(6, -1).T
    chance = np.where(states, chances, 1 - chances).prod(axis=1)
    for k in range(8):
        assert equipment.k_out_of_n(k, chances) == pytest.approx(
            chance[states.sum(axis=1) >= k].sum()
        )
    for working in (0, 1, 9, 40):
        owned = to_own(working, [0.8], 0.95)
        assert stats.binom.sf(working - 1, owned, 0.8) >= 0.95
        assert owned == 0 or stats.binom.sf(working - 1, owned - 1, 0.8) < 0.95


def test_paper_204s_availability_from_its_means():
    up = np.array([81.84, 74.97, 76.06, 84.29, 62.90, 95.19, 85.01, 69.60, 83.64, 85.47, 78.78])
    down = [2.83, 3.08, 4.31, 3.62, 3.85, 3.73, 3.33, 3.66, 2.93, 2.73, 3.46]
    trucks = equipment.k_out_of_n(9, up / (up + down))
    system = equipment.k_out_of_n(3, [trucks, 33.24 / 34.45, 34.31 / 35.38])
    assert (trucks, system) == pytest.approx((0.990846, 0.927130), abs=1e-6)


def test_kumar_and_klefsjos_loader():
    fit = equipment.fit_failures([*LOADER, 44, 18])
    assert (fit.shape, fit.scale, fit.trend) == pytest.approx((0.82221, 96.955, 1.977), rel=3e-4)
    assert fit.has_trend and not equipment.fit_failures([5, 5, 5, 5]).has_trend
    times = np.random.default_rng(0).lognormal(3, 1.2, 500)
    assert equipment.fit_failures(times, None).kind == "lognormal"


def test_paper_206s_inventories():
    third = {"methane": 23, "nitrous_oxide": 296}
    trucks = {"ch4": 2.7759, "n2o": 0.00027, "nox": 43.35, "so2": 2.046347} | third
    belt = equipment.footprint(co2=2667, ch4=5.25, n2o=0.077, nox=6.59, so2=3.23, **third)
    assert belt[:2] == pytest.approx((2810.54, 7.843), abs=0.005)
    assert equipment.footprint(co2=584.58, **trucks)[:2] == pytest.approx(
        (648.51, 32.39), abs=0.005
    )
    corrected = equipment.footprint(co2=584.58 - 428 + 696 * 2.6972, **trucks)
    assert corrected.warming == pytest.approx(2097.7, abs=0.1)
    assert belt.warming / (corrected.warming / 696) == pytest.approx(932, abs=1)
    work = (
        equipment.cycle(3000 * 4000 + 1000 * 15000, payload=218, empty=165, power=1715).work / 218
    )
    assert work / 0.25 / 10 == pytest.approx(1480, abs=5)  # litres, at 10 kWh in each
    draws = equipment.footprint(10, co2=(2, 0.5)).warming_draws
    assert (draws.mean(), draws.std()) == pytest.approx((20, 5), rel=0.02)


def test_a_conveyor_lifts_and_rolls():
    assert equipment.conveyor(1000, 0, 100, efficiency=1).energy == pytest.approx(0.27241, abs=5e-6)
    level = equipment.conveyor(1800, 1000, secondary=1, efficiency=1)  # 200 kg a metre in all
    assert level.power == pytest.approx(5 * 9.80665 * 0.02 * 200)
    assert equipment.conveyor(1800, 1000, -200).power == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: equipment.cycle(**TRUCK | {"payload": 227_000}), "payload: expected tonnes"),
        (lambda: equipment.cycle(**TRUCK, ramp_grade=10), "0.1 for 10%"),
        (lambda: equipment.cycle(payload=80), "or `speeds`"),
        (lambda: equipment.bond(11, 200, 1000), "finer than the feed"),
        (lambda: equipment.bond(11, 1e6, 2e5), "millimetres"),
        (lambda: equipment.k_out_of_n(1, [90, 80]), "0.9 for 90%"),
        (lambda: equipment.fit_failures([1, 0, 2]), "above zero"),
        (lambda: equipment.dig(width=1, depth=1, density=2, cohesion=1, friction=90), "no wedge"),
    ],
)
def test_wrong_values_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
