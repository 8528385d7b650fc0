import math

import numpy as np
import pytest
import shapely
from dug_pits import (
    BENCH,
    DENSITY,
    area_of,
    assert_drivable,
    assert_nested,
    blocks_with,
    lines_of,
    plan,
    random_bodies,
    solid_volume,
)

import mipsched
from mipsched.io.blocks import read_deposit
from mipsched.io.plan import read_plan
from mipsched.pit.design.benches import NOTHING, Builder, Course
from mipsched.pit.design.site import Site
from mipsched.pit.design.slopes import overall_slopes
from mipsched.pit.design.surface import Surface
from mipsched.pit.design.walls import Walls

ROUND = [(440, 440, 110, 4)]
GROUND = 7 * BENCH


def reference_pit(ramp):
    """Paper 112's six benches of 15 m, on a round floor of radius 100 m."""
    blocks = blocks_with([], columns=60, benches=6)
    keys = plan(batter=17.3, berm=12, ramp=ramp)
    keys["blocks"]["size"][2], blocks["z"] = 15, blocks["z"] * 1.5
    keys = read_plan(keys)
    site = Site(read_deposit(keys, blocks), np.zeros(len(blocks)), None)
    walls = Walls(keys, site, 90)
    floor = shapely.Point(590, 590).buffer(100, 64)
    pit = Builder(site, walls, keys.design.ramp).build([floor, *[NOTHING] * 5], Course())
    return site, walls, pit


def test_a_round_pit_has_the_reference_angles_radius_and_volume():
    site, walls, pit = reference_pit(False)
    face, berm, _ = walls.usual
    assert (face, face + berm) == pytest.approx((48.15946, 60.15946), abs=1e-5)
    assert math.degrees(math.atan(15 / (face + berm))) == pytest.approx(14.0005, abs=1e-4)
    crest = pit.benches[5].crest
    assert math.sqrt(crest.area / math.pi) == pytest.approx(448.9567, rel=0.002)
    slopes = overall_slopes(site, walls, pit, crest)
    assert list(slopes["achieved"]) == pytest.approx([14.4621] * 8, abs=0.05)
    surface = Surface.around(site, crest)
    surface.dig(pit)
    assert surface.fractions().sum() * site.size.prod() == pytest.approx(24_340_677, rel=0.005)


def test_the_reference_ramp_has_its_length_and_flattens_the_wall_that_it_crosses():
    _, _, pit = reference_pit({"width": 50, "grade": 0.08})
    (ramp,) = pit.ramps
    steps = np.diff(ramp.points, axis=0)
    assert np.hypot(*steps[steps[:, 2] > 0].T[:2]).sum() == pytest.approx(6 * 187.5)
    # Six full benches end at the top berm's outer edge, 12 m beyond the crest.
    reach = np.hypot(*(shapely.get_coordinates(pit.benches[5].crest) - 590).T).max()
    assert math.degrees(math.atan(90 / (reach - 100))) == pytest.approx(12.3528, abs=0.15)


@pytest.mark.parametrize("seed", [1, 2, 7])
def test_a_random_shell_gives_nested_benches_a_drivable_ramp_and_true_tonnes(seed):
    result = mipsched.design(plan(), blocks=blocks_with(random_bodies(seed)))
    assert_nested(result)
    assert_drivable(result, GROUND)
    tonnes = DENSITY * solid_volume(result, GROUND)
    assert result.reserves["tonnes"].sum() == pytest.approx(tonnes, rel=0.005)
    assert result.totals["value"] > 0.9 * result.totals["shell value"]


@pytest.mark.parametrize(("apart", "exits"), [(170, 1), (440, 2)])
def test_each_bottom_has_a_road_out(apart, exits):
    bodies = [(440 - apart / 2, 440, 55, 5), (440 + apart / 2, 440, 55, 5)]
    keys = plan(ramp={"style": "spiral", "direction": "clockwise"})
    result = mipsched.design(keys, blocks=blocks_with(bodies))
    assert_drivable(result, GROUND)
    roads = result.roads.groupby("road")
    assert sorted(roads["x"].first() < 440) == [False, True]
    assert len(roads.last().drop_duplicates()) == exits


def test_the_ramp_keeps_to_the_exit_the_direction_and_the_benches_that_are_asked():
    ramp = {"exit": [900, 440], "direction": "clockwise", "style": "spiral", "benches_without": 1}
    result = mipsched.design(plan(ramp=ramp), blocks=blocks_with(ROUND))
    x, y, z = (result.roads[["x", "y", "z"]] - [440, 440, 0]).to_numpy().T
    assert abs(np.degrees(np.arctan2(y[-1], x[-1]))) < 10
    assert (np.diff(np.unwrap(np.arctan2(y, x))) < 0).all()
    assert z[0] == result.reserves["floor"].min() + BENCH


def test_switchbacks_keep_the_ramp_on_one_wall():
    keys = plan(ramp={"style": "switchbacks"})
    result = mipsched.design(keys, blocks=blocks_with([(440, 440, 110, 6)]))
    assert_drivable(result, GROUND)
    angles = np.unwrap(np.arctan2(result.roads["y"] - 440, result.roads["x"] - 440))
    assert result.ramp["switchbacks"] > 1 and np.ptp(angles) < np.radians(130)


@pytest.mark.parametrize(
    "faces",
    [{"batter": 70, "zones": {"soft": {"batter": 40}}}, {"batter": {0: 40, 180: 70}}],
    ids=["zone", "azimuth"],
)
def test_the_north_wall_takes_its_own_batter(faces):
    result = mipsched.design(plan(ramp=False, berm=8, **faces), blocks=blocks_with(ROUND))
    toe, crest = (area_of(result, kind, bench=2).bounds for kind in ("toe", "crest"))
    runs = [crest[3] - toe[3], toe[1] - crest[1]]
    assert runs == pytest.approx(BENCH / np.tan(np.radians([40, 70])), rel=0.06)


def test_the_default_faces_keep_the_slope_and_steeper_ones_are_warned_of():
    blocks = blocks_with(ROUND)
    usual = mipsched.design(plan(ramp=False), blocks=blocks)
    assert usual.slopes["achieved"].between(38, 40.5).all() and not usual.notes
    steep = mipsched.design(plan(ramp=False, batter=75, berm=4), blocks=blocks)
    assert "steeper than the plan allows" in steep.summary()


def test_lines_stop_at_a_sloping_ground():
    result = mipsched.design(plan(ramp=False), blocks=blocks_with([(440, 440, 110, 7)], tilt=0.05))
    x, _, z = np.vstack(lines_of(result, "crest") + lines_of(result, "toe")).T
    assert (z <= GROUND - 0.05 * x + 0.6 * BENCH).all()
    assert any((line[0] != line[-1]).any() for line in lines_of(result, "crest"))
