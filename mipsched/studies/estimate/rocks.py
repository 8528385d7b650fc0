"""Which rock lies where, under the ground: by seams, or else that which is logged nearest."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mipsched.geostats import seams
from mipsched.geostats.composites import in_lengths
from mipsched.geostats.grid import BlockGrid
from mipsched.geostats.intervals import NOWHERE
from mipsched.geostats.surfaces import Surface
from mipsched.mine.blocks.deposit import label_key
from mipsched.studies.estimate.reading.data import Data
from mipsched.studies.estimate.reading.sheet import some_of
from mipsched.studies.estimate.settings import Rock, Spec
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.errors import InputError

ASSUMED_DENSITY = 2.7
_DECIMALS = 4  # of a fraction


@dataclass(frozen=True, eq=False, kw_only=True)
class Blocks:
    """Those of the grid that hold any rock. Each has one part, or with seams a part for each."""

    cells: Ints
    centres: Floats
    fill: Floats  # the share of each that lies under the ground
    rock: Ints  # that of which each holds most
    part_rock: Ints  # [part, block]
    part_volume: Floats  # in shares of the whole block's
    part_density: Floats  # its rock's, until `set_density` gives an estimate

    def __len__(self) -> int:
        return len(self.cells)

    def volumes(self, rocks: Ints) -> Floats:
        """[block]: the share of it that these rocks take up."""
        return (np.isin(self.part_rock, rocks) * self.part_volume).sum(axis=0)

    def masses(self, rocks: Ints) -> Floats:
        """[block]: the tonnes of these rocks in each cubic metre of it."""
        return (np.isin(self.part_rock, rocks) * self.part_volume * self.part_density).sum(axis=0)

    def set_density(self, rocks: Ints, which: Ints, density: Floats) -> None:
        """Of these rocks in those blocks. One that is not above zero is not taken."""
        is_set = np.isin(self.part_rock[:, which], rocks) & (density > 0)
        self.part_density[:, which] = np.where(is_set, density, self.part_density[:, which])


class Geology:
    """With no rock types there is one rock, which has no name."""

    def __init__(self, spec: Spec, data: Data, grid: BlockGrid, notes: list[str]) -> None:
        self._spec, self._data, self.grid = spec, data, grid
        self.names = data.rock_names or ("",)
        stated = {label_key(name): rock for name, rock in spec.rocks.items()}
        rocks = [stated.get(label_key(name), Rock()) for name in self.names]
        self.is_waste: Bools = np.array([rock.waste for rock in rocks])
        self.ores: Ints = np.flatnonzero(~self.is_waste)
        self.density = np.array([rock.density or spec.density or ASSUMED_DENSITY for rock in rocks])
        self.is_density_assumed = not (spec.density or all(rock.density for rock in rocks))
        ground = data.ground if spec.grid.air else None
        self.ground = None if ground is None else Surface(ground, ground[:, 2])
        self.seams = self._seams(notes) if spec.seams else None

    def _seams(self, notes: list[str]) -> seams.Seams:
        data, picks = self._data, self._data.picks
        if picks is None:
            assert data.drilling and data.drilling.logged and data.rock is not None
            holes, logged = data.drilling.holes, data.drilling.logged
            picks, unordered = seams.picks_from_logs(holes, logged, data.rock, len(self.names))
            if len(unordered):
                notes.append(
                    f"In {len(unordered):,} hole(s) the log goes back to a higher seam, and the "
                    f"contacts follow the deepest so far: {some_of(data.hole_names[unordered])}."
                )
        if not picks.is_met.any():
            raise InputError("seams.order: no hole passes from one layer to a lower one. Check it.")
        return seams.Seams(picks)

    def flattened(self, points: Floats) -> Floats:
        """With heights measured from the seams' reference surface, if that is asked for."""
        if not (self.seams and self._spec.seams and self._spec.seams.flatten):
            return points
        return points - np.outer(self.seams.datum.at(points), [0, 0, 1])

    def rock_at(self, points: Floats, threads: int = 1) -> Ints:
        data = self._data
        if self.seams:
            return self.seams.layer_at(points)
        if data.rock is None or not len(points):
            return np.zeros(len(points), int)
        if data.drilling and (logged := data.drilling.logged):
            pieces = in_lengths(logged, self.grid.size[2] / 2)
            known = data.drilling.holes.at(pieces.hole, pieces.middle)
            rock = data.rock[logged.holding(pieces.hole, pieces.middle)]
        else:
            known, rock = data.points[data.rock != NOWHERE], data.rock[data.rock != NOWHERE]
        # Distances are counted in blocks, so that flat blocks give flat bodies.
        tree = KDTree(self.grid.cells_at(known))
        return rock[tree.query(self.grid.cells_at(points), workers=threads)[1]]

    def blocks(self, threads: int) -> Blocks:
        grid, volumes = self.grid, None
        kept, fill = np.arange(grid.blocks), np.ones(grid.blocks)
        if self.ground or self.seams:
            places = seams.column_points(grid)
            ground = self.ground.at(places) if self.ground else np.full(len(places), np.inf)
            contacts = self.seams.contacts(places) if self.seams else np.zeros((0, len(places)))
            volumes = seams.fractions(grid, ground, contacts).round(_DECIMALS)
            fill = volumes.sum(axis=0)
            fill = np.where(fill > 1 - 1e-3, 1.0, fill.round(_DECIMALS))
            kept = np.flatnonzero(fill > 0)
        if not len(kept):
            raise InputError("grid: it lies above the ground. Lower it, or set grid.air = false.")
        cells = grid.cells(kept)
        centres = grid.at(cells)
        if self.seams and volumes is not None:
            part_volume = volumes[:, kept]
            part_rock = np.broadcast_to(np.arange(len(self.names))[:, None], part_volume.shape)
            rock = part_volume.argmax(axis=0)
        else:
            rock = self.rock_at(centres, threads)
            part_rock, part_volume = rock[None], fill[None, kept]
        return Blocks(
            cells=cells,
            centres=centres,
            fill=fill[kept],
            rock=rock,
            part_rock=part_rock,
            part_volume=part_volume,
            part_density=self.density[part_rock],
        )
