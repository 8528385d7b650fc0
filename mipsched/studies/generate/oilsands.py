"""Synthetic oil sands: seams in a channel, under hills, at the size of paper 112's model."""

import math

import numpy as np
import pandas as pd
from scipy import ndimage

from mipsched.geostats import seams
from mipsched.geostats.grid import BlockGrid
from mipsched.geostats.intervals import NOWHERE
from mipsched.mine.blocks.synthetic import RandomFields
from mipsched.studies.generate.drilling import Truth
from mipsched.support.arrays import Floats, Ints

SHAPE, SIZE, HOLES = (195, 85, 7), (50.0, 50.0, 15.0), 1_818
DENSITIES = {"PLU": 1.8, "CWF": 1.8, "UKM": 2.1, "MKM": 2.1, "LKM": 2.1, "Devonian": 1.8}
WASTE = ("PLU", "CWF", "Devonian")
_BITUMEN = {"UKM": (7.28, 1.7), "MKM": (11.13, 2.7), "LKM": (3.66, 3.0)}  # mean and spread, in %
_THICKNESSES = (11.0, 14.0, 41.0, 6.0)  # from CWF to LKM, in the middle of the channel


class OilSands:
    def __init__(self, blocks: int | None, seed: int) -> None:
        """With about so many blocks in its grid, air included; or else the paper's."""
        scale = math.sqrt(blocks / math.prod(SHAPE)) if blocks else 1.0
        shape = (max(6, round(scale * SHAPE[0])), max(4, round(scale * SHAPE[1])), SHAPE[2])
        self.grid = grid = BlockGrid(np.array(SIZE) / 2 + [0, 0, 240], np.array(SIZE), shape)
        self._cells = grid.cells(np.arange(grid.blocks))
        self._columns = self._cells[: shape[0] * shape[1]]
        in_plan = RandomFields(self._columns, seed)

        def wavy(stream: int) -> Floats:
            return ndimage.gaussian_filter(in_plan.field(stream).reshape(shape[1::-1]).T, 2.5)

        east, north = np.indices(shape[:2]) / np.subtract(shape[:2], 1)[:, None, None] * 2 - 1
        outward = (east**4 + north**4) ** 0.25 * (1 + 0.05 * wavy(0))
        channel = ((0.84 - outward) / 0.22).clip(0, 1)
        ground = (338 + 2.5 * wavy(1)).clip(max=344.5)
        thicknesses = [
            mean * np.exp(0.12 * wavy(2 + layer)) * (channel if layer else 1.0)
            for layer, mean in enumerate(_THICKNESSES)
        ]
        under_drift = np.minimum(ground, 330 + 1.5 * wavy(6))
        contacts = under_drift - np.cumsum([0 * ground, *thicknesses], axis=0)
        self._surfaces = np.array([ground, *contacts.clip(min=243)])
        fields = RandomFields(self._cells, seed)
        ground, *stacked = self._elevations(seams.column_points(grid))
        self._volumes = seams.fractions(grid, ground, np.array(stacked))
        self._grades = np.zeros((len(DENSITIES), grid.blocks))
        for name, (mean, spread) in _BITUMEN.items():
            layer = list(DENSITIES).index(name)
            field = fields.field(10 + layer)
            middle = np.average(field, weights=self._volumes[layer] + 1e-9)
            self._grades[layer] = (mean + spread * (field - middle)).clip(0, 17.5)

    @property
    def usual_holes(self) -> int:
        return max(8, round(HOLES * self.grid.blocks / math.prod(SHAPE)))

    def _elevations(self, points: Floats) -> Floats:
        """[surface, point]: the ground, and then each contact."""
        cells = self.grid.cells_at(points).T[:2]
        read = ndimage.map_coordinates
        return np.array([read(each, cells, order=1, mode="nearest") for each in self._surfaces])

    def table(self) -> pd.DataFrame:
        """The true block model, in the columns that `estimate` gives."""
        grid, names = self.grid, np.array(list(DENSITIES))
        kept = self._volumes.sum(axis=0) > 1e-4
        volumes, grades = self._volumes[:, kept], self._grades[:, kept]
        masses = volumes * np.array(list(DENSITIES.values()))[:, None]
        ore = masses[~np.isin(names, WASTE)].sum(axis=0)
        columns = dict(zip("xyz", grid.at(self._cells[kept]).T, strict=True))
        columns["rock"] = names[volumes.argmax(axis=0)]
        columns["density"] = masses.sum(axis=0) / volumes.sum(axis=0)
        columns |= {"fill": volumes.sum(axis=0), "ore_fraction": ore / masses.sum(axis=0)}
        columns["bitumen"] = (masses * grades).sum(axis=0) / np.maximum(ore, 1e-12)
        return pd.DataFrame(columns).round(4)

    def truth(self) -> Truth:
        grid = self.grid

        def rock_at(points: Floats) -> Ints:
            contacts = self._elevations(points)[1:]
            is_below = points[:, 2] < contacts[-1] - 3  # holes stop just into the limestone
            return np.where(is_below, NOWHERE, (contacts > points[:, 2]).sum(axis=0))

        def grades_at(points: Floats, rock: Ints) -> dict[str, Floats]:
            cells = np.rint(grid.cells_at(points)).astype(int).T
            block = np.ravel_multi_index(tuple(cells), grid.shape, mode="clip", order="F")
            return {"bitumen": self._grades[rock, block]}

        return Truth(
            grid=grid,
            columns=self._columns[:, :2],
            ground=lambda points: self._elevations(points)[0],
            rock_at=rock_at,
            grades_at=grades_at,
            rock_names=tuple(DENSITIES),
            waste=WASTE,
            noise=0.16,
            assay_length=2.5,
            has_inclined_holes=False,
        )
