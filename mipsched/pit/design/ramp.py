"""A ramp, driven upward one step at a time.

It keeps to the slope that passes through the benches' toes, on the outside. So it always lies on
rock, and it meets each berm as that narrows to nothing. Each step takes the heading that is nearest
to the pit, of those that leave room for the wall below, for the next bench and for its own past.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely import Geometry

from mipsched.pit.design.rasters import polygons_of
from mipsched.pit.design.site import Site
from mipsched.pit.design.walls import Walls
from mipsched.support.arrays import Floats

_FAN = np.linspace(1, -1, 15)  # of the sharpest turn, from the most inward
_TIGHTEST = 0.7  # the radius of a turn, in widths
_LOOKAHEAD = 1.5  # in widths
_SLACK = 0.06  # of the width, that the road may lack where it is squeezed
_CIRCLE = np.exp(2j * np.pi * np.arange(24) / 24) / math.cos(math.pi / 24)
_MOST_LEVEL_STEPS = 2000


class NoRoom(Exception):
    def __init__(self, bench: int) -> None:
        self.bench = bench


class Wall:
    """The outside of an area. Islands within it are no wall for a ramp to follow."""

    def __init__(self, area: Geometry) -> None:
        filled = [shapely.Polygon(part.exterior) for part in polygons_of(area)]
        self.area = shapely.union_all(filled)
        self.line = self.area.boundary
        shapely.prepare([self.area, self.line])

    def clearance(self, places: np.ndarray) -> Floats:
        """From places that are complex numbers. It is negative inside."""
        distance = shapely.distance(self.line, shapely.points(places.real, places.imag))
        return np.where(
            shapely.contains_xy(self.area, places.real, places.imag), -distance, distance
        )

    def nearest(self, places: np.ndarray) -> np.ndarray:
        lines = shapely.shortest_line(self.line, shapely.points(places.real, places.imag))
        return shapely.get_coordinates(lines)[::2] @ [1, 1j]


@dataclass(eq=False)
class Stretch:
    """A part of a ramp on one bench. The rock between it and the pit is cut down to it."""

    bench: int
    places: np.ndarray  # complex
    inner: np.ndarray  # for each, the nearest place in the pit
    share: Floats  # of the bench's height that is climbed
    face: Floats
    berm: Floats

    def cut(self, radius: Floats | float) -> Geometry:
        radii = np.broadcast_to(radius, len(self.places))[:, None] * _CIRCLE
        discs = np.hstack([self.places[:, None] + radii, self.inner[:, None]])
        pairs = np.hstack([discs[:-1], discs[1:]]) if len(discs) > 1 else discs
        corners = shapely.linestrings(np.stack([pairs.real, pairs.imag], axis=2))
        return shapely.union_all(shapely.convex_hull(corners))


@dataclass(eq=False)
class Ramp:
    """Places are complex numbers, and so are headings."""

    site: Site
    walls: Walls
    width: float
    grade: float
    turn: int  # 1 if it climbs anticlockwise, with the pit on its left; or -1
    heading: complex
    places: list[complex]
    heights: list[float]
    along: list[float] = field(default_factory=lambda: [0.0])
    stretches: list[Stretch] = field(default_factory=list)
    joins: "Ramp | None" = None  # that on which its trucks go on
    is_out: bool = field(init=False)
    switchbacks: int = 0

    def __post_init__(self) -> None:
        self.is_out = self._has_met_the_ground()

    @property
    def is_climbing(self) -> bool:
        return not (self.is_out or self.joins)

    @property
    def head(self) -> shapely.Point:
        return shapely.Point(self.places[-1].real, self.places[-1].imag)

    @property
    def points(self) -> Floats:
        return np.column_stack([np.real(self.places), np.imag(self.places), self.heights])

    def go_to(self, place: complex, height: float) -> None:
        """It stops where it meets the ground."""
        if (step := place - self.places[-1]) and not self.is_out:
            self.heading = step / abs(step)
            self.places.append(place)
            self.heights.append(height)
            self.along.append(self.along[-1] + abs(step))
            self.is_out = self._has_met_the_ground()

    def _has_met_the_ground(self) -> bool:
        head = np.array([[self.places[-1].real, self.places[-1].imag]])
        return bool(self.site.ground_at(head)[0] <= self.heights[-1] + 1e-6)

    def reach(self, wall: Wall, void: Wall | None, bench: int) -> None:
        """Cross the level ground to the wall, keeping off the `void` of the bench below."""
        half, step, start = self.width / 2, self.width / 2, self.along[-1]
        for _ in range(_MOST_LEVEL_STEPS):
            lacking = half - wall.clearance(np.array(self.places[-1:]))[0]
            if lacking <= 0.5 * _SLACK * self.width or self.is_out:
                return
            places = self.places[-1] + min(step, max(lacking, step / 2)) * self._fan(step)
            gain = wall.clearance(places)
            if void and self.along[-1] > start + self.width:
                gain += 100 * np.minimum(void.clearance(places) - half, 0)
            self.go_to(places[gain.argmax()], self.heights[-1])
        raise NoRoom(bench)

    def switch_back(self) -> None:
        """A level half turn, away from the pit."""
        spoke = 1j * self.turn * self.heading * _TIGHTEST * self.width
        centre = self.places[-1] - spoke
        for angle in np.linspace(0, np.pi, 9)[1:]:
            self.go_to(centre + spoke * np.exp(-1j * self.turn * angle), self.heights[-1])
        self.turn, self.switchbacks = -self.turn, self.switchbacks + 1

    def climb(self, wall: Wall, next_wall: Wall, bench: int) -> None:
        height, floor, half = self.site.height, self.site.floor_of(bench), self.width / 2
        length = height / self.grade
        steps = max(4, math.ceil(length / half))
        step = length / steps
        ahead = np.array([[step], [max(_LOOKAHEAD * self.width, 2 * step)]])
        to_gain = half - next_wall.clearance(np.array(self.places[-1:]))[0]
        for number in range(steps):
            face, berm = self._profile(self.places[-1], self.heading, bench)
            share = (number * step + ahead) / length
            headings = self._fan(step)
            places = self.places[-1] + ahead * headings
            off_wall = wall.clearance(places) - half
            off_itself = self._clearance_of_itself(places, floor + share * height, face + berm)
            room = np.minimum(off_wall - (face + berm) * np.minimum(share, 1), off_itself)
            on_time = next_wall.clearance(places) - half + (1 - share).clip(min=0) * to_gain
            heading = _nearest_heading(headings, room.min(axis=0), on_time.min(axis=0))
            place, level = self.places[-1] + step * heading, floor + share[0, 0] * height
            margins = (
                wall.clearance(np.array([place]))[0] - half - face * share[0, 0],
                self._clearance_of_itself(np.array([[place]]), np.array([[level]]), face)[0, 0],
            )
            if min(margins) < -_SLACK * self.width:
                raise NoRoom(bench)
            self.go_to(place, level)

    def _fan(self, step: float) -> np.ndarray:
        return self.heading * np.exp(1j * self.turn * _FAN * step / (_TIGHTEST * self.width))

    def _profile(self, place: complex, heading: complex, bench: int) -> tuple[float, float]:
        face, berm, _ = self.walls.usual
        if not self.walls.is_uniform:
            outward = -1j * self.turn * heading
            at, way = (np.array([[each.real, each.imag]]) for each in (place, outward))
            (face,), (berm,), _ = self.walls.at(at, way, bench)
        return float(face), float(berm)

    def _clearance_of_itself(self, places: np.ndarray, heights: Floats, run: float) -> Floats:
        """From its last two benches' road, and the wall over that. Its last steps are exempt."""
        wall_run = min(0.75, run * self.grade / self.site.height)  # for each metre of road
        behind = self.along[-1] - 1.7 * self.width / (1 - wall_run)
        first = np.searchsorted(self.heights, self.heights[-1] - 2 * self.site.height)
        past = slice(first, np.searchsorted(self.along, behind))
        rise = heights[..., None] - self.heights[past]
        apart = np.abs(places[..., None] - self.places[past]) - run * rise / self.site.height
        return apart.min(axis=-1, initial=np.inf) - self.width

    def stretch_from(self, first: int, wall: Wall, bench: int) -> Stretch:
        """Record the road from its point `first` on."""
        places = np.array(self.places[first:])
        share = (np.array(self.heights[first:]) - self.site.floor_of(bench)) / self.site.height
        inner = np.where(wall.clearance(places) > 0, wall.nearest(places), places)
        headings = np.append(np.diff(places), self.heading)
        faces, berms = np.transpose(
            [self._profile(*at, bench) for at in zip(places, headings, strict=True)]
        )
        self.stretches.append(Stretch(bench, places, inner, share, faces, berms))
        return self.stretches[-1]


def _nearest_heading(headings: np.ndarray, room: Floats, on_time: Floats) -> complex:
    """The most inward that has both. Room comes first, since level road can make up for time."""
    spare = np.minimum(room, on_time)
    if not (spare >= 0).any():
        return headings[
            (np.where(room >= 0, on_time, -np.inf) if room.max() >= 0 else room).argmax()
        ]
    first = int((spare >= 0).argmax())
    if first == 0:
        return headings[0]
    between = spare[first] / (spare[first] - spare[first - 1])
    return headings[first] * (headings[first - 1] / headings[first]) ** between
