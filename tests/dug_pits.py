"""Small synthetic mines to design, and what must hold of any design, from its tables alone."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

SIDE, BENCH, DENSITY = 20.0, 10.0, 2.5


def blocks_with(bodies, columns=44, benches=7, tilt=0.0):
    """Each body is a buried cylinder of ore: its x, y, radius and depth in benches."""
    x, y, z = (each.ravel() for each in np.indices((columns, columns, benches)))
    blocks = pd.DataFrame({"x": (x + 0.5) * SIDE, "y": (y + 0.5) * SIDE, "z": (z + 0.5) * BENCH})
    is_ore = np.zeros(len(blocks), bool)
    for east, north, radius, depth in bodies:
        is_ore |= (np.hypot(blocks.x - east, blocks.y - north) < radius) & (z >= benches - depth)
    blocks = blocks.assign(cu=1.0 * is_ore, kind=np.where(y < columns / 2, "hard", "soft"))
    return blocks[blocks.z < benches * BENCH - tilt * blocks.x].reset_index(drop=True)


def random_bodies(seed):
    random = np.random.default_rng(seed)
    return [
        (*random.uniform(270, 610, 2), random.uniform(50, 110), random.integers(3, 8))
        for _ in range(random.integers(1, 5))
    ]


def plan(**design):
    ramp = design.pop("ramp", {})
    return {
        "blocks": {"size": [SIDE, SIDE, BENCH], "density": DENSITY, "rock": "kind"},
        "grades": {"cu": {"unit": "%", "price": 3000}},
        "slopes": {"angle": 40},
        "mine": {"cost": 1, "tonnes": {"max": 3e6}},
        "schedule": {"periods": 8, "discount_rate": 0.1},
        "destinations": {"plant": {"cost": 5, "recovery": {"cu": 1}}},
        "design": {"ramp": ramp if ramp is False else {"width": 16} | ramp, **design},
    }


def lines_of(result, kind, **where):
    rows = result.lines[result.lines["kind"] == kind]
    for column, value in where.items():
        rows = rows[rows[column] == value]
    return [points[["x", "y", "z"]].to_numpy() for _, points in rows.groupby("line")]


def area_of(result, kind, **where):
    """Under level ground, where every line is closed. A line within another is an island."""
    area = shapely.Polygon()
    for ring in lines_of(result, kind, **where):
        area = area ^ shapely.Polygon(ring[:, :2]).buffer(0)
    return area


def triangles_of(result):
    last = result.surface[result.surface["pushback"] == result.surface["pushback"].max()]
    return last.drop(columns="pushback").to_numpy().reshape(-1, 3, 3)


def solid_volume(result, ground):
    triangles = triangles_of(result)
    return shapely.area(shapely.polygons(triangles)) @ (ground - triangles[..., 2].mean(axis=1))


def assert_nested(result):
    below = shapely.Polygon()
    last = result.lines["pushback"].max()
    for bench in sorted(set(result.lines.query("kind == 'toe'")["bench"]), reverse=True):
        for kind in ("toe", "crest"):
            area = area_of(result, kind, bench=bench, pushback=last)
            assert area.buffer(0.01).contains(below) or below.is_empty, (kind, bench)
            below = area


def assert_drivable(result, ground=None):
    """From each floor to the ground, within the grade, and with the road's width on the surface."""
    width, grade = result.ramp["width"], result.ramp["grade"]
    for _, road in result.roads.groupby("road"):
        points = road[["x", "y", "z"]].to_numpy()
        run, rise = np.hypot(*np.diff(points, axis=0).T[:2]), np.diff(points[:, 2])
        assert (rise >= 0).all() and (rise <= grade * run + 0.005).all()
        assert ground is None or points[-1, 2] > ground - 0.01
    triangles = triangles_of(result)
    tree = shapely.STRtree(shapely.polygons(triangles))
    last = result.lines["pushback"].max()
    edges = lines_of(result, "ramp edge", pushback=last)
    for left, right in zip(edges[::2], edges[1::2], strict=True):
        assert np.linalg.norm(left - right, axis=1).min() > 0.99 * width
        across = np.vstack([left + share * (right - left) for share in (0.15, 0.5, 0.85)])
        point, triangle = tree.query(shapely.points(across), "within")
        corners = triangles[triangle]
        normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        off = ((across[point] - corners[:, 0]) * normal).sum(axis=1) / normal[:, 2]
        assert len(point) > 0.5 * len(across) and np.quantile(np.abs(off), 0.95) < 0.2 * BENCH
    middles = np.vstack(lines_of(result, "ramp", pushback=last))
    one, other = KDTree(middles[:, :2]).query_pairs(0.9 * width, output_type="ndarray").T
    assert np.abs(middles[one, 2] - middles[other, 2]).max() < 3 * grade * width
