"""Choose a design for value: how closely it hugs the shell, its floors, and its ramp's course.

Each choice is tried in turn with the others held, so the answer is good but not proved the best.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from mipsched.mine.plan.design_settings import Design
from mipsched.pit.design.benches import NOTHING, Builder, Course, Pit
from mipsched.pit.design.ramp import NoRoom
from mipsched.pit.design.rasters import polygons_of
from mipsched.pit.design.site import Site
from mipsched.pit.design.walls import Walls
from mipsched.support.arrays import Bools
from mipsched.support.errors import InputError

_STARTS = np.arange(0.0, 360, 45)
_INSETS = (0.0, 0.25, 0.5, 1.0, 1.5)  # in ramp widths, or with no ramp in bench runs
_FLOORS = (1.0, 1.5, 2.5, 4.0)  # in least widths: what a new bottom must be to be worth starting
_NEAR_ENOUGH = 5.0  # degrees from the exit that was asked for
_EXPECTED_TRIALS = 40


class Choice(NamedTuple):
    course: Course
    inset: float = 0.25
    floor: float = 1.0


class Trial(NamedTuple):
    choice: Choice
    pit: Pit | None
    value: float = -math.inf
    miss: float = math.inf  # degrees from the exit that was asked for

    @property
    def rank(self) -> tuple[float, float]:
        return -max(self.miss, _NEAR_ENOUGH), self.value


def floor_width_of(keys: Design, site: Site) -> float:
    return keys.floor_width or 2 * (keys.ramp.width if keys.ramp else float(site.size[:2].max()))


class Designer:
    def __init__(
        self,
        site: Site,
        walls: Walls,
        keys: Design,
        shell: Bools,
        earlier: Pit | None,
        on_progress: Callable[[float], None],
    ) -> None:
        """The design will hold the `earlier` one, which is that of the pushback before."""
        self._site, self._walls, self._road, self._earlier = site, walls, keys.ramp, earlier
        self._builder, self._on_progress = Builder(site, walls, keys.ramp), on_progress
        self._outlines, self._floor_width = site.outlines_of(shell), floor_width_of(keys, site)
        self._trials: dict[Choice, Trial] = {}
        self._stuck_at: list[int] = []
        self._wanted = cache(self._wanted_toes)

    def best(self) -> Trial:
        self._require_room()
        road, courses = self._road, [Course()]
        if road:
            styles = {None: (False, True), "spiral": (False,), "switchbacks": (True,)}[road.style]
            courses = [
                Course(start, turn, has_switchbacks)
                for has_switchbacks in styles
                for turn in self._turns[: 1 if has_switchbacks else 2]
                for start in _STARTS[:: 2 if has_switchbacks and len(styles) > 1 else 1].tolist()
            ]
        best = Trial(Choice(courses[0]), None)
        # A small shell may have no room for an inset, and a small floor none for a ramp.
        for inset, floor in ((0.25, 1.0), (0.0, 1.0), (0.0, 2.5)):
            if best.pit is None:
                best = self._best_of(best, [Choice(course, inset, floor) for course in courses])
        best = self._best_of(best, [best.choice._replace(inset=inset) for inset in _INSETS])
        best = self._best_of(best, [best.choice._replace(floor=floor) for floor in _FLOORS])
        for step in (22.5, 11.25, 5.6, 2.8)[: 0 if not road else 2 if road.exit is None else 4]:
            course = best.choice.course
            turned = (replace(course, start=(course.start + by) % 360) for by in (-step, step))
            best = self._best_of(best, [best.choice._replace(course=each) for each in turned])
        if best.pit is None:
            bench = self._site.name_of(max(self._stuck_at, key=self._stuck_at.count, default=0))
            raise InputError(
                f"design.ramp.width: no ramp finds room on {bench}. Narrow it, raise "
                "design.floor_width, or leave that bench out with design.ramp.benches_without."
            )
        return best

    @property
    def _turns(self) -> tuple[int, ...]:
        direction = self._road.direction if self._road else None
        return {None: (1, -1), "anticlockwise": (1,), "clockwise": (-1,)}[direction]

    def _require_room(self) -> None:
        widths = [_width_of(outline) for outline in self._outlines]
        widest = len(widths) - 1 - int(np.argmax(widths[::-1]))
        able = widths[widest] - float(self._walls.usual.face)
        needs = {
            "ramp.width": self._road.width if self._road else 0,
            "floor_width": self._floor_width,
        }
        for key, needed in needs.items():
            if needed > 0.98 * able and not self._earlier:
                raise InputError(
                    f"design.{key}: {needed:g} does not fit in the shell. Its widest bench is "
                    f"{self._site.name_of(widest)}, with room for {max(able, 0):.0f} between its "
                    "toes. Lower it, or steepen design.batter."
                )

    def _best_of(self, best: Trial, choices: Iterable[Choice]) -> Trial:
        return max([best, *map(self._tried, choices)], key=lambda trial: trial.rank)

    def _tried(self, choice: Choice) -> Trial:
        if choice not in self._trials:
            self._on_progress(min(1.0, len(self._trials) / _EXPECTED_TRIALS))
            try:
                pit = self._builder.build(self._wanted(choice.inset, choice.floor), choice.course)
            except NoRoom as stuck:
                self._stuck_at.append(stuck.bench)
            else:
                if pit.benches:
                    self._trials[choice] = Trial(
                        choice, pit, self._value_of(pit), self._miss_of(pit)
                    )
        return self._trials.setdefault(choice, Trial(choice, None))

    def _wanted_toes(self, inset: float, floor: float) -> list[Geometry]:
        face, berm, _ = map(float, self._walls.usual)
        inward = face / 2 + inset * (self._road.width if self._road else face + berm)
        radius, toes, below = self._floor_width / 2, [], NOTHING
        for number, outline in enumerate(self._outlines):
            cores = polygons_of(outline.buffer(-inward - radius))
            kept = [
                core
                for core in cores
                if core.intersects(below) or _width_of(core) >= (floor - 1) * 2 * radius
            ]
            toe = shapely.union_all(kept).buffer(radius)
            if self._earlier and (earlier := self._earlier.benches.get(number)):
                toe = shapely.union_all([toe, earlier.toe, earlier.crest.buffer(-face)])
            toes.append(toe)
            below = shapely.union(below, toe)
        return toes

    def _value_of(self, pit: Pit) -> float:
        """A bench is half way between its toe and its crest."""
        outlines = (
            (n, area) for n, bench in pit.benches.items() for area in (bench.toe, bench.crest)
        )
        return sum(self._site.value_of(*outline) for outline in outlines) / 2

    def _miss_of(self, pit: Pit) -> float:
        exits = [ramp for ramp in pit.ramps if ramp.is_out]
        if self._road is None or self._road.exit is None or not exits:
            return 0.0
        asked, (azimuth, middle) = self._road.exit, exit_of(self._site, pit)
        if isinstance(asked, tuple):
            asked = float(self._site.azimuth_of(self._site.in_grid(*asked) - middle))
        return abs((azimuth - asked + 180) % 360 - 180)


def exit_of(site: Site, pit: Pit) -> tuple[float, np.ndarray]:
    """The azimuth of the deepest ramp's exit, and the middle of its pit from which that is seen."""
    ramp = pit.ramps[0]
    while ramp.joins:
        ramp = ramp.joins
    parts = polygons_of(pit.top)
    middle = np.array(parts[int(shapely.distance(parts, ramp.head).argmin())].centroid.coords[0])
    return float(site.azimuth_of(ramp.points[-1, :2] - middle)), middle


def _width_of(area: Geometry) -> float:
    """Of the largest circle within it."""
    return 0.0 if area.is_empty else 2 * shapely.maximum_inscribed_circle(area).length
