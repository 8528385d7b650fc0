"""Fill the blocks with one grade, domain by domain."""

import math

import numpy as np

from mipsched.geostats.batches import Workers
from mipsched.geostats.simulation import Nodes, Simulated, bytes_needed
from mipsched.results.record import Facts
from mipsched.studies.estimate.domain import Domain
from mipsched.studies.estimate.layout import counts_for
from mipsched.studies.estimate.rocks import Blocks, Geology
from mipsched.studies.estimate.settings import DENSITY_UNIT, NO_UNIT, Spec
from mipsched.support.arrays import Floats, Ints
from mipsched.support.machine import require_memory

_ESTIMATED_POINTS, _SIMULATED_POINTS = (4, 4, 2), (2, 2, 2)


class Filling:
    """A block that holds several seams takes their mean: by mass, or for a density by volume.

    A density changes the blocks' masses, so it must be estimated before any other grade.
    """

    def __init__(self, spec: Spec, geology: Geology, blocks: Blocks, grade: str) -> None:
        self.spec, self.geology, self.blocks = spec, geology, blocks
        unit, count = spec.grades[grade].unit, len(blocks)
        self._reached: dict[Domain, Ints] = {}
        self._least = 0.0 if spec.estimate.clip and unit != NO_UNIT else -np.inf
        self.is_density = unit == DENSITY_UNIT
        self._is_metal = unit not in (DENSITY_UNIT, NO_UNIT)
        self._weights_of = blocks.volumes if self.is_density else blocks.masses
        self.realizations = 0 if self.is_density else spec.simulation.realizations
        self.weight: Floats = np.zeros(count)  # of the rock that each block's grade stands for
        self._metal, self._variance = np.zeros((2, count))
        # Waste has a grade of 0. Other rock that no estimate reaches has none.
        holds_ore = blocks.volumes(geology.ores) > 0
        self._otherwise = np.where(holds_ore | self.is_density, np.nan, 0.0)
        self._simulated: Floats = np.zeros((self.realizations, count), np.float32)

    def estimate(self, domain: Domain, workers: Workers) -> Facts:
        """Returns the counts and the mean of what was estimated."""
        weight = self._weights_of(domain.rocks)
        which = np.flatnonzero(weight)
        counts = counts_for(self.spec.estimate.points, _ESTIMATED_POINTS, domain.is_flat)
        targets = self.geology.flattened(self.blocks.centres[which])
        values, variance, used = domain.estimated(
            targets, self.geology.grid.offsets(counts), workers
        )
        is_known = ~np.isnan(values)
        facts = {"blocks": len(which), "unestimated": int((~is_known).sum())}
        facts["unsolved"] = int((~is_known & (used > 0)).sum())
        facts["negative"] = int((values < 0).sum())
        which, values, variance = which[is_known], values[is_known], variance[is_known]
        values, weight = values.clip(min=self._least), weight[which]
        self._reached[domain] = which
        self.weight[which] += weight
        self._metal[which] += weight * values
        self._variance[which] += weight**2 * variance
        if self.is_density:
            self.blocks.set_density(domain.rocks, which, values)
        return facts | {"estimate": weight @ values / weight.sum() if len(which) else math.nan}

    def dilute(self) -> int:
        """Count as barren the seams that no estimate reached, in blocks where another has one.

        Those seams would otherwise take the other's metal. Returns how many such blocks there are.
        """
        if not self._is_metal:
            return 0
        ore = self.blocks.masses(self.geology.ores)
        is_partial = (self.weight > 0) & (self.weight < ore * (1 - 1e-9))
        self.weight[is_partial] = ore[is_partial]
        return int(is_partial.sum())

    def simulate(self, domain: Domain, workers: Workers) -> Simulated | None:
        """In the blocks that the estimate reached, if there are any."""
        keys, grid, which = self.spec.simulation, self.geology.grid, self._reached[domain]
        if not (self.realizations and len(which)):
            return None
        counts = counts_for(keys.points, _SIMULATED_POINTS, domain.is_flat)
        nodes = len(which) * math.prod(counts)
        require_memory(
            bytes_needed(nodes, keys.neighbours, workers.threads),
            f"Simulating {nodes:,} points",
            "Give fewer simulation.points, or larger blocks.",
        )
        places = (self.blocks.centres[which, None] + grid.offsets(counts)).reshape(-1, 3)
        points = self.geology.flattened(places).reshape(len(which), -1, 3)
        simulated = domain.simulated(Nodes(points, self.blocks.cells[which], counts), workers)
        mass = self.blocks.masses(domain.rocks)[which].astype(np.float32)
        for number, grades in enumerate(simulated.blocks):
            self._simulated[number, which] += mass * grades.clip(min=self._least)
        return simulated

    @property
    def values(self) -> Floats:
        return self._mean_of(self._metal, self.weight)

    @property
    def variance(self) -> Floats:
        if not self.spec.estimate.method.endswith("kriging"):
            return np.full(len(self.weight), np.nan)
        return self._mean_of(self._variance, self.weight**2)

    def realization(self, number: int) -> Floats:
        return self._mean_of(self._simulated[number], self.weight)

    def _mean_of(self, total: Floats, weight: Floats) -> Floats:
        return np.divide(total, weight, out=self._otherwise.copy(), where=weight > 0)
