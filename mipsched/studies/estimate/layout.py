"""The grid of blocks: the spec's, or one that is chosen to suit the holes."""

import math

import numpy as np

from mipsched.geostats.grid import BlockGrid
from mipsched.geostats.samples import hole_spacing
from mipsched.studies.estimate.reading.data import Data
from mipsched.studies.estimate.settings import Spec
from mipsched.support.arrays import Floats
from mipsched.support.schema import Faults

_MOST_CHOSEN = 250_000  # blocks
_ROUND = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_BENCHES = 12  # at least, in a grid that is chosen
_MARGIN = 0.8  # of the depth, for a pit's walls


def round_up(length: float) -> float:
    decade = 10.0 ** math.floor(math.log10(length))
    return float(f"{next(n for n in _ROUND if n * decade >= length * (1 - 1e-9)) * decade:.3g}")


def faults_of_dimension(spec: Spec, data: Data) -> Faults:
    """Keys that are for a plane where the data have elevations, or the other way round."""
    if data.is_flat:
        remedy = "The samples have no elevations: set samples.z, or remove this."
        if spec.grid.shape and spec.grid.shape[2:] > (1,):
            yield "grid.shape", f"it has several benches. {remedy}"
        for key in ("seams", "topography"):
            if getattr(spec, key):
                yield key, remedy
        return
    lists = {"grid.size": spec.grid.size, "estimate.radii": spec.estimate.radii}
    lists |= {"estimate.points": spec.estimate.points, "simulation.points": spec.simulation.points}
    for name, grade in spec.grades.items():
        owners = {name: grade} | {f"{name}.rocks.{r}": each for r, each in grade.rocks.items()}
        for key, owner in owners.items():
            for kind in ("variogram", "scores_variogram"):
                for n, part in enumerate(getattr(getattr(owner, kind), "structures", ())):
                    lists[f"grades.{key}.{kind}.structures[{n}].ranges"] = part.ranges
    for key, values in lists.items():
        if values and len(values) == 2:
            yield key, "the samples have elevations, so this needs a third value. Add it."


def grid_for(spec: Spec, data: Data) -> BlockGrid:
    keys = spec.grid
    if keys.origin and keys.size and keys.shape:
        size = np.array([*keys.size, min(keys.size)][:3])
        return BlockGrid(
            np.array([*keys.origin, 0.0][:3]), size, (*keys.shape, 1)[:3], keys.rotation
        )
    turned = BlockGrid(np.zeros(3), np.ones(3), (1, 1, 1), keys.rotation)
    places, spacing = turned.cells_at(_sampled(data)), hole_spacing(data.points, data.hole)
    low, high = places.min(axis=0), places.max(axis=0)
    if data.ground is not None and keys.air:
        on_ground = turned.cells_at(data.ground)
        is_near = (np.abs(2 * on_ground - low - high) <= high - low + 2 * spacing)[:, :2].all(
            axis=1
        )
        high[2] = max(high[2], on_ground[is_near, 2].max(initial=-np.inf))
    depth = high[2] - low[2]
    margin = np.array([1, 1, 0]) * (spacing + _MARGIN * depth if depth else spacing / 2)
    low, high = low - margin, high + margin
    side = round_up(spacing / 3)
    while True:
        size = np.array([side, side, min(side, round_up(depth / _BENCHES)) if depth else side])
        size = np.array([*keys.size, min(keys.size)][:3]) if keys.size else size
        first = np.floor(low / size)
        shape = np.maximum(np.ceil(high / size) - first, 1).astype(int)
        if keys.size or math.prod(shape.tolist()) <= _MOST_CHOSEN:
            break
        side = round_up(1.01 * side)
    origin = turned.at((first + 0.5)[None] * size)[0] * [1, 1, not data.is_flat]
    return BlockGrid(origin, size, tuple(shape.tolist()), keys.rotation)


def _sampled(data: Data) -> Floats:
    """The samples, or both ends of each assay, since one assay may span many benches."""
    if data.drilling is None:
        return data.points
    assayed = data.drilling.assayed
    ends = np.hstack([assayed[n].taken(~np.isnan(g.values)).ends for n, g in data.grades.items()])
    return data.drilling.holes.at(ends.real.astype(int), ends.imag).round(6)


def faults_of_extent(grid: BlockGrid, points: Floats) -> Faults:
    cells = grid.cells_at(points)
    if not ((cells >= -1) & (cells <= grid.shape)).all(axis=1).any():
        corners = grid.at((np.indices((2, 2, 2)).reshape(3, -1).T * grid.shape) - 0.5)
        cause = f"it misses the data. It spans {_span(corners)}, and the samples {_span(points)}."
        yield "grid", f"{cause} Move its origin, or remove [grid] to have one chosen."


def _span(points: Floats) -> str:
    ends = zip("xyz", points.min(axis=0), points.max(axis=0), strict=True)
    return ", ".join(f"{axis} {low:,.0f} to {high:,.0f}" for axis, low, high in ends)


def counts_for(
    given: tuple[int, ...] | None, usual: tuple[int, ...], is_flat: bool
) -> tuple[int, ...]:
    """How many points along each of three axes stand for a block."""
    counts = given or usual
    return (*counts[:2], 1) if is_flat else counts
