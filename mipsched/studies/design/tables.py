"""Turn designed pits into the tables and the facts of a result."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mipsched.mine.plan.design_settings import Design
from mipsched.pit.contents import Contents, contents_of
from mipsched.pit.design import strings
from mipsched.pit.design.benches import Pit
from mipsched.pit.design.ramp import Ramp
from mipsched.pit.design.search import Trial, exit_of, floor_width_of
from mipsched.pit.design.site import Site
from mipsched.pit.design.slopes import overall_slopes
from mipsched.pit.design.surface import Surface
from mipsched.pit.design.walls import Walls
from mipsched.pit.problem import PitProblem
from mipsched.results.record import Facts
from mipsched.studies.design.result import CORNERS
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.files import plain

_DECIMALS = 3  # of a coordinate
_LEAST_SHARE = 5e-4  # of a block, that counts as mined
_TOO_STEEP = 0.5  # degrees over the plan's slope
_FAR_FROM_ITS_EXIT = 10.0  # degrees


def fields_of(
    problem: PitProblem, site: Site, walls: Walls, designs: list[tuple[Bools, Trial]]
) -> Facts:
    """`designs` has each pushback's shell, with those before it, and its best trial."""
    pits = [trial.pit for _, trial in designs if trial.pit]
    surface = Surface.around(site, pits[-1].top)
    shares, lines, triangles, slopes = [], [], [], []
    for number, pit in enumerate(pits, 1):
        surface.dig(pit)
        fractions = surface.fractions().round(4)
        shares.append(np.where(fractions < _LEAST_SHARE, 0.0, fractions))
        footprint = strings.footprint_of(pit, surface)
        own = list(strings.lines_of(site, pit, footprint))
        lines += [(number, line) for line in own]
        corners = site.in_world(strings.triangles_of(own, footprint, walls).reshape(-1, 3))
        triangles.append(_led_by(number, pd.DataFrame(corners.reshape(-1, 9), columns=CORNERS)))
        slopes.append(_led_by(number, overall_slopes(site, walls, pit, footprint)))
    shell, best = designs[-1]
    contents = contents_of(problem, (shares[-1] > 0) | shell)
    bench = (site.benches - site.bench_of(site.deposit.cell[contents.blocks, 2])).clip(min=1)
    reserves = _reserves(contents, shares[-1], shell, bench)
    floors = [[0, 0, site.floor_of(site.benches - number)] for number in reserves["bench"]]
    reserves.insert(1, "floor", site.in_world(np.array(floors))[:, 2].round(_DECIMALS))
    everywhere = np.zeros(len(contents.blocks), int)
    whole = _reserves(contents, shares[-1], shell, everywhere).drop(columns="bench")
    volume, in_blocks = surface.volumes(shares[-1])
    shells = [each for each, _ in designs]
    assert problem.plan is not None
    fields = {
        "totals": plain(
            whole.to_dict("records")[0] | {"volume": volume, "volume in blocks": in_blocks}
        ),
        "ramp": plain(_ramp_facts(site, pits[-1], best)),
        "benches": plain(_bench_facts(site, walls, problem.plan.design)),
        "reserves": reserves,
        "pushbacks": _pushbacks(contents, shares, shells) if len(pits) > 1 else None,
        "slopes": pd.concat(slopes, ignore_index=True).round(2),
        "lines": _line_table(site, lines),
        "surface": pd.concat(triangles, ignore_index=True).round(_DECIMALS),
        "profiles": _profiles(site, pits[-1], surface, shell),
        "roads": _roads(site, pits[-1]),
        "blocks": _blocks(problem, shares),
    }
    return fields | {"notes": list(_notes(fields, best))}


def _led_by(pushback: int, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(pushback=pushback)[["pushback", *table.columns]]


def _reserves(contents: Contents, share: Floats, shell: np.ndarray, bench: Ints) -> pd.DataFrame:
    assert contents.tonnes is not None and contents.ore is not None
    designed, in_shell = share[contents.blocks], shell[contents.blocks] * 1.0
    waste = (contents.tonnes - contents.ore).clip(min=0)
    columns = {}
    for prefix, weight in (("", designed), ("shell ", in_shell)):
        amounts = {"tonnes": contents.tonnes, "ore": contents.ore, "waste": waste}
        amounts |= {f"{name} grade": each for name, each in contents.grade_tonnes.items()}
        for name, amount in (amounts | {"value": contents.value}).items():
            columns[prefix + name] = weight * amount
    added, lost = (designed - in_shell).clip(min=0), (in_shell - designed).clip(min=0)
    columns |= {"ore lost": lost * contents.ore, "ore added": added * contents.ore}
    columns |= {"waste added": added * waste, "waste saved": lost * waste}
    table = pd.DataFrame(columns).groupby(bench).sum()
    for prefix in ("", "shell "):
        for name in contents.grade_tonnes:
            table[f"{prefix}{name} grade"] /= table[f"{prefix}ore"].replace(0, np.nan)
    table = table[(table["tonnes"] > 0) | (table["shell tonnes"] > 0)]
    decimals = {name: 6 if name.endswith(" grade") else 2 for name in table}
    return table.round(decimals).reset_index(names="bench")


def _pushbacks(contents: Contents, shares: list[Floats], shells: list[Bools]) -> pd.DataFrame:
    """What each adds to those before it."""
    added = zip(
        np.diff(shares, axis=0, prepend=0),
        np.diff(np.array(shells, float), axis=0, prepend=0),
        strict=True,
    )
    rows = [
        _reserves(contents, share, shell, np.full(len(contents.blocks), number))
        for number, (share, shell) in enumerate(added, 1)
    ]
    table = pd.concat(rows, ignore_index=True).rename(columns={"bench": "pushback"})
    return table.filter(regex="^(?!ore lost|ore added|waste added|waste saved)")


def _blocks(problem: PitProblem, shares: list[Floats]) -> pd.DataFrame:
    """A block belongs to the pushback by whose end half of its mined part is gone."""
    assert problem.deposit is not None
    mined = np.flatnonzero(shares[-1])
    so_far = np.array([share[mined] for share in shares])
    places = dict(zip("xyz", problem.deposit.centres()[mined].round(_DECIMALS).T, strict=True))
    pushback = 1 + (so_far >= so_far[-1] / 2).argmax(axis=0)
    columns = {"block": problem.ids[mined].astype(np.int64), **places}
    return pd.DataFrame(columns | {"fraction": so_far[-1], "pushback": pushback})


def _line_table(site: Site, lines: list[tuple[int, strings.Line]]) -> pd.DataFrame:
    counts = [len(line.points) for _, line in lines]
    labels = [
        (pushback, line.kind, 0 if line.bench is None else site.benches - line.bench, number)
        for number, (pushback, line) in enumerate(lines, 1)
    ]
    table = pd.DataFrame(labels, columns=["pushback", "kind", "bench", "line"])
    table = table.loc[table.index.repeat(counts)].reset_index(drop=True)
    points = site.in_world(np.vstack([line.points for _, line in lines])).round(_DECIMALS)
    return table.assign(**dict(zip("xyz", points.T, strict=True)))


def _way_out(ramp: Ramp) -> Floats:
    """From a ramp's floor to the ground, by the ramps that it joins."""
    if ramp.joins is None:
        return ramp.points
    onward = _way_out(ramp.joins)
    level = np.flatnonzero(np.abs(onward[:, 2] - ramp.heights[-1]) < 1e-6)
    met = level[np.linalg.norm(onward[level] - ramp.points[-1], axis=1).argmin()]
    return np.vstack([ramp.points, onward[met:]])


def _roads(site: Site, pit: Pit) -> pd.DataFrame | None:
    ways = [site.in_world(_way_out(ramp)).round(_DECIMALS) for ramp in pit.ramps]
    roads = [pd.DataFrame(way, columns=list("xyz")).assign(road=n) for n, way in enumerate(ways, 1)]
    return pd.concat(roads, ignore_index=True)[["road", *"xyz"]] if roads else None


def _profiles(site: Site, pit: Pit, surface: Surface, shell: Bools) -> pd.DataFrame:
    """Through the deepest floor, along each of the grid's axes."""
    through = np.array(pit.floors[0][1].point_on_surface().coords[0])
    bottom, parts = site.bottom_of(shell), []
    for axis, name in enumerate("xy"):
        points = np.tile(through, (surface.heights.shape[axis], 1))
        points[:, axis] = surface.first[axis] + np.arange(len(points)) * surface.size[axis]
        cells = np.rint(points / site.size[:2]).astype(int)
        is_inside = ((cells >= 0) & (cells < bottom.shape)).all(axis=1)
        of_shell = np.where(
            is_inside, bottom[tuple(cells.clip(0, np.subtract(bottom.shape, 1)).T)], np.inf
        )
        ground, base = site.ground_at(points), site.in_world(np.zeros((1, 3)))[0]
        heights = {"ground": ground, "design": surface.at(points), "shell": of_shell}
        columns = {
            "along": name,
            "position": points[:, axis] + (0 if site.deposit.rotation else base[axis]),
        }
        parts.append(
            pd.DataFrame(columns | {k: np.minimum(z, ground) + base[2] for k, z in heights.items()})
        )
    return pd.concat(parts, ignore_index=True).round(_DECIMALS)


def _bench_facts(site: Site, walls: Walls, keys: Design) -> Facts:
    """The angles and the berm are means over the azimuths, outside any zone."""
    face, berm, _ = walls.usual
    batter, between = np.degrees(np.arctan2(site.height, [face, face + berm]))
    facts = {"height": site.height, "batter": batter, "berm": berm, "between_ramps": between}
    return facts | {"floor_width": floor_width_of(keys, site), "rotation": site.deposit.rotation}


def _ramp_facts(site: Site, pit: Pit, best: Trial) -> Facts | None:
    if not pit.ramps:
        return None
    deepest, way = pit.ramps[0], _way_out(pit.ramps[0])
    return {
        "width": deepest.width,
        "grade": deepest.grade,
        "direction": "anticlockwise" if best.choice.course.turn > 0 else "clockwise",
        "switchbacks": sum(ramp.switchbacks for ramp in pit.ramps),
        "ramps": len(pit.ramps),
        "length": np.linalg.norm(np.diff(way, axis=0), axis=1).sum(),
        "exit": site.in_world(way[-1:])[0].round(_DECIMALS),
        "exit_azimuth": exit_of(site, pit)[0],
    }


def _notes(fields: Facts, best: Trial) -> Iterator[str]:
    totals, slopes = fields["totals"], fields["slopes"]
    steep = slopes[slopes["achieved"] > slopes["allowed"] + _TOO_STEEP]
    if len(steep):
        worst = steep.loc[(steep["achieved"] - steep["allowed"]).idxmax()]
        azimuths = ", ".join(map(str, sorted(set(steep["azimuth"]))))
        yield (
            f"Warning: the wall is steeper than the plan allows at azimuth {azimuths}. At "
            f"{worst['azimuth']:g} it stands at {worst['achieved']:.1f} degrees, against "
            f"{worst['allowed']:.1f}. Widen design.berm, or flatten design.batter."
        )
    if (outside := 1 - totals["volume in blocks"] / totals["volume"]) > 0.002:
        yield (
            f"Warning: {outside:.1%} of the design's volume lies where the model has no blocks, "
            "and is left out of the reserves. Extend the model with waste."
        )
    if totals["value"] <= 0:
        yield "Warning: the design is worth nothing. Narrow its ramp, or steepen its benches."
    if best.miss > _FAR_FROM_ITS_EXIT:
        yield f"Warning: the ramp comes out {best.miss:.0f} degrees from design.ramp.exit."
