"""The block model as the table that is saved, and as the map that figures draw."""

import numpy as np
import pandas as pd

from mipsched.results.blockmap import BlockMap, Layer
from mipsched.studies.estimate.compositing import rounded
from mipsched.studies.estimate.filling import Filling
from mipsched.studies.estimate.rocks import Blocks, Geology
from mipsched.studies.estimate.settings import Spec
from mipsched.support.arrays import Floats

_CUBIC_METRES = {"m": 1.0, "ft": 0.3048**3}
_SIMULATED_DIGITS = 6


class BlockTable:
    def __init__(
        self, spec: Spec, geology: Geology, blocks: Blocks, fillings: dict[str, Filling]
    ) -> None:
        self._spec, self._geology, self._blocks, self._fillings = spec, geology, blocks, fillings
        every = np.arange(len(geology.names))
        mass = blocks.masses(every)
        self.ore_fraction = (blocks.masses(geology.ores) / mass).round(6)
        density = mass / blocks.volumes(every)
        # Plans take tonnes a unit of volume, whatever the unit of length.
        self.density = rounded(density * _CUBIC_METRES[spec.length_unit or "m"], 6)
        self.frame = self._frame()

    @property
    def ore_tonnes(self) -> Floats:
        volume = self._geology.grid.size.prod() * self._blocks.fill
        return volume * self.density * self.ore_fraction

    def _frame(self) -> pd.DataFrame:
        """Columns that would be the same in every row are left to the plan."""
        blocks, names = self._blocks, self._geology.names
        columns = dict(zip("xyz", blocks.centres.T.round(6), strict=True))
        for name, filling in self._fillings.items():
            columns[name] = rounded(filling.values)
            columns[f"{name}_variance"] = rounded(filling.variance)
            for number in range(filling.realizations):
                grades = rounded(filling.realization(number), _SIMULATED_DIGITS)
                columns[f"{name}_{number + 1}"] = grades
        if any(names):
            columns["rock"] = np.array(names, object)[blocks.rock]
        if np.ptp(self.density) or any(filling.is_density for filling in self._fillings.values()):
            columns["density"] = self.density
        if (blocks.fill < 1).any():
            columns["fill"] = blocks.fill
        if (self.ore_fraction % 1).any():
            columns["ore_fraction"] = self.ore_fraction
        if self._geology.seams:
            for name, fractions in zip(names, blocks.part_volume, strict=True):
                columns[f"fraction_{name}"] = fractions
        return pd.DataFrame(columns, copy=False)

    def block_map(self, units: dict[str, str]) -> BlockMap:
        grid, layers = self._geology.grid, {}
        for name, filling in self._fillings.items():
            layers[f"{name} grade"] = Layer(
                "amount", filling.values.astype(np.float32), units[name]
            )
            if filling.realizations:
                first = filling.realization(0).astype(np.float32)
                layers[f"{name} realization 1"] = Layer("amount", first, units[name])
        if any(self._geology.names):
            layers["rock"] = Layer("label", self._blocks.rock + 1, names=self._geology.names)
        origin, names = tuple(grid.origin.tolist()), ("East", "North", "Elevation")
        if grid.rotation:
            origin, names = (0.0, 0.0, origin[2]), ("Grid x", "Grid y", "Elevation")
        unit = self._spec.length_unit
        axes = tuple(f"{name} ({unit})" if unit else name for name in names)
        return BlockMap(self._blocks.cells, tuple(grid.size.tolist()), origin, axes, layers)
