"""A design as lines and triangles, cut off at the ground."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay
from shapely import Geometry

from mipsched.pit.design.benches import Pit
from mipsched.pit.design.ramp import Ramp
from mipsched.pit.design.rasters import region_above, rings_of
from mipsched.pit.design.site import Site
from mipsched.pit.design.surface import Surface
from mipsched.pit.design.walls import Walls
from mipsched.support.arrays import Floats

_MOST_CORNERS = 20_000  # of the triangles


class Line(NamedTuple):
    kind: str  # "toe", "crest", "ramp", "ramp edge" or "rim"
    bench: int | None
    points: Floats


def footprint_of(pit: Pit, surface: Surface) -> Geometry:
    """Where the pit lies under the ground."""
    ground = surface.site.ground_at(surface.places(np.ones(surface.heights.shape, bool)))
    depth = (ground.reshape(surface.heights.shape) - surface.heights).clip(-1.0, None)
    dug = region_above(depth, 1e-6, surface.first, surface.size)
    side = float(surface.size.max())
    rounded = dug.buffer(2 * side).buffer(-3 * side).buffer(2 * side).simplify(side / 4)
    return shapely.intersection(rounded, pit.top)


def lines_of(site: Site, pit: Pit, footprint: Geometry) -> Iterator[Line]:
    for number, bench in pit.benches.items():
        for kind, area, level in (("toe", bench.toe, number), ("crest", bench.crest, number + 1)):
            for ring in rings_of(area):
                yield from (
                    Line(kind, number, run) for run in _in_rock(site, ring, site.floor_of(level))
                )
    for ramp in pit.ramps:
        yield Line("ramp", None, ramp.points)
        yield from (Line("ramp edge", None, edge) for edge in edges_of(ramp))
    for ring in rings_of(shapely.segmentize(footprint, site.size[0])):
        yield Line("rim", None, np.column_stack([ring, site.ground_at(ring)]))


def edges_of(ramp: Ramp) -> list[Floats]:
    places = np.array(ramp.places)
    steps = np.diff(places) / np.abs(np.diff(places))
    before, after = np.append(steps[0], steps), np.append(steps, steps[-1])
    middle = np.where(np.abs(before + after) > 0.5, before + after, 2 * after)
    mitre = 2j * middle / np.abs(middle) ** 2 * ramp.width / 2
    return [
        np.column_stack([e.real, e.imag, ramp.heights]) for e in (places + mitre, places - mitre)
    ]


def _in_rock(site: Site, ring: Floats, level: float) -> list[Floats]:
    """The parts of a closed line that do not lie in the air."""
    dense = shapely.get_coordinates(shapely.segmentize(shapely.LineString(ring), site.size[0] / 2))
    is_in_rock = site.ground_at(dense) >= level - 1e-6
    runs = [ring]
    if not is_in_rock.all():
        order = np.roll(np.arange(len(dense) - 1), -int(is_in_rock.argmin()))
        pieces = np.split(order, np.flatnonzero(~is_in_rock[order]))
        runs = [dense[piece[1:]] for piece in pieces if len(piece) > 2]
    return [np.column_stack([run, np.full(len(run), level)]) for run in runs]


def triangles_of(lines: list[Line], footprint: Geometry, walls: Walls) -> Floats:
    """[triangle, corner, 3]. The lines get so many points that triangles seldom cross them."""
    strings = [shapely.LineString(line.points) for line in lines if line.kind != "ramp"]
    narrowest = min(each for each in map(float, walls.usual[:2]) if each > 0)
    spacing = max(1.5 * narrowest, shapely.length(strings).sum() / _MOST_CORNERS)
    points = shapely.get_coordinates(shapely.segmentize(strings, spacing), include_z=True)
    # Of two points at one place, the lower counts.
    points = points[np.argsort(points[:, 2], kind="stable")]
    points = points[np.unique(points[:, :2].round(2), axis=0, return_index=True)[1]]
    triangles = points[Delaunay(points[:, :2]).simplices]
    return triangles[shapely.contains_xy(footprint, *triangles.mean(axis=1).T[:2])]
