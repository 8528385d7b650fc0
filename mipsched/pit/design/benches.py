"""Build a pit from its floor upward: each bench's toe and crest, with the ramps between them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import shapely
from shapely import Geometry

from mipsched.mine.plan import design_settings
from mipsched.pit.design.junctions import joined
from mipsched.pit.design.ramp import Ramp, Wall
from mipsched.pit.design.rasters import polygons_of
from mipsched.pit.design.site import Site
from mipsched.pit.design.walls import Walls

NOTHING = shapely.Polygon()
_SWITCHING = 25.0  # degrees either side of its wall, beyond which a ramp switches back


@dataclass(frozen=True)
class Course:
    """How the ramps run."""

    start: float = 0.0  # the azimuth, from the middle of a floor, at which its ramp begins
    turn: int = 1
    has_switchbacks: bool = False  # if so, it stays about that azimuth


@dataclass(frozen=True, eq=False)
class Bench:
    toe: Geometry
    face_top: Geometry  # what the crest would be with no ramp on this bench
    crest: Geometry


@dataclass(eq=False)
class Pit:
    benches: dict[int, Bench] = field(default_factory=dict)
    floors: list[tuple[int, Geometry]] = field(default_factory=list)  # each bottom, with its bench
    ramps: list[Ramp] = field(default_factory=list)

    @property
    def top(self) -> Geometry:
        """The crest of its highest bench so far."""
        return self.benches[max(self.benches)].crest if self.benches else NOTHING


class Builder:
    """A toe holds the berm of the bench below, and what is `wanted` of its own bench."""

    def __init__(self, site: Site, walls: Walls, road: design_settings.Ramp | None) -> None:
        self._site, self._walls, self._road = site, walls, road
        self._rounding = road.width if road else float(walls.usual.face + walls.usual.berm) / 2

    def build(self, wanted: Sequence[Geometry], course: Course) -> Pit:
        pit, cuts = Pit(), dict[Ramp, Geometry]()  # the cuts are those of the bench below's ramps
        base = self._smoothed(NOTHING, wanted[0])
        for number in range(self._site.benches):
            above = wanted[number + 1] if number + 1 < len(wanted) else NOTHING
            if base.is_empty:
                base = self._smoothed(NOTHING, above)
                continue
            void = pit.top
            floor = shapely.union_all([base, void, *cuts.values()])
            pit.floors += [(number, part) for part in polygons_of(floor) if part.disjoint(void)]
            climbing, level_cuts = self._to_the_walls(pit, number, base, floor, cuts, course)
            toe = self._tidy(shapely.union_all([floor, *level_cuts]), void)
            face_top = self._walls.stepped_out(toe, number, "face")
            base = self._smoothed(self._walls.stepped_out(face_top, number + 1, "berm"), above)
            faces, cuts = [], {}
            for ramp, wall in climbing.items():
                first = len(ramp.places) - 1
                ramp.climb(wall, Wall(base), number)
                stretch, half = ramp.stretch_from(first, wall, number), ramp.width / 2
                faces.append(stretch.cut(half + stretch.face * (1 - stretch.share)))
                cuts[ramp] = stretch.cut(half + (stretch.face + stretch.berm) * (1 - stretch.share))
            crest = self._tidy(shapely.union_all([face_top, *faces]), toe)
            pit.benches[number] = Bench(toe, face_top, crest)
        pit.ramps = [ramp for ramp in pit.ramps if ramp.heights[-1] > ramp.heights[0]]
        return pit

    def _smoothed(self, berm_edge: Geometry, wanted: Geometry) -> Geometry:
        """Pits that leave no room for a ramp between them are joined, and sharp noses are cut."""
        area, radius = shapely.union(berm_edge, wanted), self._rounding
        room = 2 * (radius + self._walls.widest)
        bridges = [
            shapely.shortest_line(one, other).buffer(radius / 2)
            for one, other in combinations(polygons_of(area) if self._road else (), 2)
            if shapely.dwithin(one, other, room)
        ]
        area = shapely.union_all([area, *bridges])
        return self._walls.thinned(area.buffer(radius, 8).buffer(-radius, 8))

    def _tidy(self, area: Geometry, held: Geometry) -> Geometry:
        """Without slivers of rock, and still holding the outline below."""
        gap = 0.1 * self._rounding
        area = self._walls.thinned(area.buffer(gap, 4).buffer(-gap, 4))
        return shapely.union_all(polygons_of(shapely.union(area, held)))

    def _to_the_walls(
        self,
        pit: Pit,
        number: int,
        base: Geometry,
        floor: Geometry,
        cuts: dict[Ramp, Geometry],
        course: Course,
    ) -> tuple[dict[Ramp, Wall], list[Geometry]]:
        """Start, join and turn the ramps on a bench's floor.

        Returns those that will climb it, each with its wall, and the rock that level road takes.
        """
        if self._road is None:
            return {}, []
        void, climbing, level_cuts = pit.top, {}, []
        for part in polygons_of(Wall(floor).area):
            inside = [ramp for ramp in pit.ramps if part.intersects(ramp.head)]
            ramps = [ramp for ramp in inside if ramp.is_climbing]
            firsts = {ramp: len(ramp.places) - 1 for ramp in ramps}
            if ramps:
                main = joined(ramps, part, shapely.intersection(void, part), number)
            elif not inside and self._is_due_a_ramp(pit, number, part):
                pit.ramps.append(main := self._started(part, number, course))
                firsts[main] = 0
            else:
                continue
            others = (cut for ramp, cut in cuts.items() if ramp is not main)
            wall = Wall(shapely.intersection(shapely.union_all([base, *others]), part))
            main.reach(wall, Wall(void) if ramps else None, number)
            if ramps and course.has_switchbacks and self._has_strayed(main, part, course):
                main.switch_back()
            for ramp, first in firsts.items():
                if first < len(ramp.places) - 1 or not ramps:
                    level_cuts.append(ramp.stretch_from(first, wall, number).cut(ramp.width / 2))
            if main.is_climbing:
                climbing[main] = wall
        return climbing, level_cuts

    def _is_due_a_ramp(self, pit: Pit, number: int, part: Geometry) -> bool:
        assert self._road is not None
        lowest = min(bench for bench, floor in pit.floors if floor.intersects(part))
        return number - lowest >= self._road.benches_without

    def _started(self, floor: Geometry, number: int, course: Course) -> Ramp:
        """Half its width outside the floor, as far in the course's direction as that reaches."""
        road = self._road
        assert road is not None
        ring = shapely.segmentize(floor.buffer(road.width / 2).exterior, road.width / 4)
        places, middle = shapely.get_coordinates(ring) @ [1, 1j], complex(*floor.centroid.coords[0])
        seen = (places - middle) / complex(*self._site.towards(course.start))
        hull = shapely.distance(ring.convex_hull.exterior, shapely.points(places.real, places.imag))
        start = places[(np.abs(np.angle(seen)) + hull / road.width).argmin()]
        outward = start - Wall(floor).nearest(np.array([start]))[0]
        heading, level = 1j * course.turn * outward / abs(outward), self._site.floor_of(number)
        return Ramp(
            self._site, self._walls, road.width, road.grade, course.turn, heading, [start], [level]
        )

    def _has_strayed(self, ramp: Ramp, part: Geometry, course: Course) -> bool:
        seen = ramp.places[-1] - complex(*part.centroid.coords[0])
        beyond = np.degrees(np.angle(seen / complex(*self._site.towards(course.start))))
        return bool(ramp.turn * beyond > _SWITCHING)
