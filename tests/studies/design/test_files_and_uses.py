import ezdxf
import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely
from dug_pits import area_of, blocks_with, lines_of, plan, triangles_of

import mipsched

BLOCKS = blocks_with([(300, 300, 55, 5), (300, 300, 100, 2)], columns=30, benches=5)
KEYS = plan(ramp={"style": "spiral", "direction": "clockwise"})
TRUCKS = {"trucks": {"payload": 100, "speeds": {"loaded": 30, "empty": 30}}}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    result, folder = mipsched.design(KEYS, blocks=BLOCKS, pushbacks=2), tmp_path_factory.mktemp("d")
    result.save(folder)
    return result, folder


@pytest.mark.filterwarnings("ignore:Non closed ring")  # GDAL closes a 3DFACE after this check
def test_the_dxf_passes_its_audit_and_gdal_reads_the_same_geometry(saved):
    result, folder = saved
    drawing = ezdxf.readfile(folder / "design.dxf")
    audit = drawing.audit()
    assert not audit.has_errors and not audit.has_fixes and "CREST_1" in drawing.layers
    _, _, shapes, fields = pyogrio.raw.read(folder / "design.dxf", columns=["Layer"])
    shapes, layers = shapely.from_wkb(shapes), fields[0]
    for pushback, suffix in ((1, "_1"), (2, "")):
        for kind in ("toe", "crest", "ramp"):
            ours = map(shapely.LineString, lines_of(result, kind, pushback=pushback))
            theirs = shapes[layers == kind.upper() + suffix]
            assert list(shapely.length(theirs)) == pytest.approx([line.length for line in ours])
    corners = shapely.get_coordinates(shapes[layers == "SURFACE"], include_z=True)
    ours = np.unique(triangles_of(result).reshape(-1, 3), axis=0)
    assert np.unique(corners.round(3), axis=0) == pytest.approx(ours)


def test_pushbacks_nest_and_add_up(saved):
    result, _ = saved
    inner, outer = (area_of(result, "crest", pushback=number, bench=1) for number in (1, 2))
    assert outer.buffer(0.5).contains(inner) and inner.area < 0.9 * outer.area
    assert result.pushbacks["tonnes"].sum() == pytest.approx(result.totals["tonnes"])


def test_a_schedule_mines_what_was_designed(saved):
    result, folder = saved
    changes = {"schedule.design": str(folder), "schedule.mine_all": True}
    problem = mipsched.load(KEYS, changes | {"schedule.discount_rate": 0}, BLOCKS)
    solved = mipsched.solve(problem, gap=0.05, time_limit=60, threads=1)
    assert set(solved.schedule["block"]) == set(result.blocks["block"])
    assert solved.objective == pytest.approx(result.totals["value"], rel=1e-6)


def test_hauls_follow_the_designed_ramp(saved):
    result, folder = saved
    problem = mipsched.load(KEYS, TRUCKS | {"haulage.design": str(folder)}, BLOCKS)
    foot = result.roads[["x", "y", "z"]].iloc[0] + [0, 0, 5]
    block = np.linalg.norm(BLOCKS[["x", "y", "z"]] - foot, axis=1).argmin()
    one = pd.DataFrame({"block": [block], "period": 1, "destination": "waste", "fraction": 1.0})
    every = result.blocks[["block"]].assign(period=1, destination="waste", fraction=1.0)
    hours = mipsched.check(problem, one).table()["truck hours"].sum()
    assert hours == pytest.approx(100 * 2 * result.ramp["length"] / 30_000, rel=0.05)
    straight = mipsched.load(KEYS, TRUCKS | {"haulage.exit": result.ramp["exit"]}, BLOCKS)
    by_ramp, shortest = (
        mipsched.check(each, every).table()["truck hours"].sum() for each in (problem, straight)
    )
    assert by_ramp > 1.05 * shortest


def test_a_design_of_other_blocks_is_refused(saved, tmp_path):
    with pytest.raises(mipsched.InputError, match="of another block model"):
        mipsched.load(KEYS, {"schedule.design": str(saved[1])}, BLOCKS.assign(x=BLOCKS["x"] + 20))
    with pytest.raises(mipsched.InputError, match=r"holds no design_blocks\.csv"):
        mipsched.load(KEYS, {"schedule.design": str(tmp_path)}, BLOCKS)


def test_a_rotated_grid_gives_the_same_pit_in_the_users_coordinates():
    blocks, turn = blocks_with([(200, 300, 70, 4)], columns=30, benches=4), np.exp(-1j * np.pi / 6)
    keys = plan(ramp=False)
    upright = area_of(mipsched.design(keys, blocks=blocks), "crest", bench=1)
    places = (blocks["x"] + 1j * blocks["y"]).to_numpy() * turn + 5e5 + 7e6j
    turned = blocks.assign(x=places.real, y=places.imag)
    crest = area_of(mipsched.design(keys, {"blocks.rotation": 30}, turned), "crest", bench=1)
    expected = complex(*upright.centroid.coords[0]) * turn + 5e5 + 7e6j
    assert abs(complex(*crest.centroid.coords[0]) - expected) < 1
    assert crest.area == pytest.approx(upright.area, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grades.cu.price": 1}, "the shell is empty"),
        ({"design.floor_width": 900}, r"design\.floor_width: 900 does not fit.*bench 1"),
        ({"design.ramp.width": 900}, r"design\.ramp\.width: 900 does not fit.*bench 1"),
        ({"design.batter": 95}, r"design\.batter.*below 90"),
        ({"design.batter": 20}, r"design\.batter: it is flatter than the slope"),
        ({"design.ramp.grade": 10}, r"design\.ramp\.grade"),
        ({"design.bench_height": 14}, "a multiple of the blocks' height, 10"),
        ({"design.zones.sofft.berm": 9}, r"design\.zones\.sofft: no block is of it.*soft"),
    ],
)
def test_what_cannot_be_designed_is_named(changes, message):
    with pytest.raises(mipsched.InputError, match=message):
        mipsched.design(KEYS, changes, BLOCKS)
