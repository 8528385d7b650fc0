"""The overall slope of a designed wall, from a floor's toe to the rim, beside the plan's."""

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from mipsched.pit.design.benches import Pit
from mipsched.pit.design.rasters import rings_of
from mipsched.pit.design.site import Site
from mipsched.pit.design.walls import Walls

_SECTOR = 45  # degrees


def overall_slopes(site: Site, walls: Walls, pit: Pit, footprint: Geometry) -> pd.DataFrame:
    """For each sector, the wall that is steepest beside what the plan allows."""
    rim, walls_found = np.vstack(rings_of(shapely.segmentize(footprint, site.size[0]))), []
    ground = site.ground_at(rim)
    for first, floor in pit.floors:
        toe = shapely.get_coordinates(shapely.shortest_line(floor, shapely.points(rim)))[::2]
        run, depth = np.hypot(*(rim - toe).T), ground - site.floor_of(first)
        allowed = np.zeros(len(rim))
        for bench in range(first, site.benches):
            height = (ground - site.floor_of(bench)).clip(0, site.height)
            along = ((bench + 0.5 - first) * site.height / depth.clip(min=1e-9)).clip(max=1)
            profile = walls.at(toe + along[:, None] * (rim - toe), rim - toe, bench)
            allowed += profile.allowed * height / site.height
        columns = {
            "azimuth": np.rint(site.azimuth_of(rim - toe) / _SECTOR).astype(int) * _SECTOR % 360,
            "height": depth,
            "achieved": np.degrees(np.arctan2(depth, run)),
            "allowed": np.degrees(np.arctan2(depth, allowed)),
        }
        walls_found.append(pd.DataFrame(columns)[depth > 0])
    every = pd.concat(walls_found, ignore_index=True)
    # A low wall is one or two faces, whose angle says nothing of the whole.
    every = every[every["height"] >= 0.5 * every["height"].max()]
    steepest = (every["achieved"] - every["allowed"]).groupby(every["azimuth"]).idxmax()
    return every.loc[steepest].reset_index(drop=True)
