"""Where two bottoms become one pit, one ramp goes on, and the other ends on it."""

import numpy as np
import shapely
from shapely import Geometry

from mipsched.pit.design.ramp import NoRoom, Ramp
from mipsched.pit.design.rasters import polygons_of, rings_of


def joined(ramps: list[Ramp], floor: Geometry, void: Geometry, bench: int) -> Ramp:
    """The one that goes on. Their heads stand round the `void` of the bench below."""
    main, *others = ramps
    width = main.width
    drivable = polygons_of(shapely.difference(floor, void).buffer(-0.5 * width)) if others else []
    for other in others:
        heads = [main.head, other.head]
        if any((shapely.distance(part, heads) <= 1.5 * width).all() for part in drivable):
            other.joins = main
        else:
            main = _linked(main, other, void, bench)
    return main


def _linked(one: Ramp, other: Ramp, void: Geometry, bench: int) -> Ramp:
    """The ramp that is nearer behind the other drives level round the void, and past its head."""
    width, parts = one.width, polygons_of(void)
    own = [parts[int(shapely.distance(parts, ramp.head).argmin())] for ramp in (one, other)]
    around = shapely.union(void, shapely.shortest_line(*own).buffer(1e-3 * width))
    around = around.buffer(2 * width).buffer(-1.48 * width)
    if not (holding := [part for part in polygons_of(around) if part.intersects(one.head)]):
        raise NoRoom(bench)
    ring = shapely.LineString(rings_of(holding[0])[0])

    def gap(behind: Ramp, ahead: Ramp) -> float:
        return behind.turn * (ring.project(ahead.head) - ring.project(behind.head)) % ring.length

    mover, stayer = min([(one, other), (other, one)], key=lambda pair: gap(*pair))
    start, level = ring.project(mover.head), mover.heights[-1]
    meeting = ring.interpolate(ring.project(stayer.head))
    driven = np.arange(0.5 * width, gap(mover, stayer) + 2 * width, 0.5 * width)
    path = shapely.line_interpolate_point(ring, (start + mover.turn * driven) % ring.length)
    for place in shapely.get_coordinates(path) @ [1, 1j]:
        mover.go_to(place, level)
    stayer.go_to(complex(meeting.x, meeting.y), level)
    stayer.joins = None if stayer.is_out else mover
    return mover
