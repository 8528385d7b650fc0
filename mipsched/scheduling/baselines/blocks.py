"""The problem as the papers' heuristics see it: whole blocks, each with one destination."""

from dataclasses import dataclass

import numpy as np

from mipsched.closure.program import Program
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.engine.program import Reduced, reduced_program
from mipsched.support.arrays import Floats, Ints
from mipsched.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Blocks:
    """The units that may be worth mining. Period `periods` means that one stays in the ground."""

    reduced: Reduced
    destination: Ints  # [every unit of the aggregation]
    value: Floats  # [unit, period or never]
    usage: Floats  # [unit, measure]

    @classmethod
    def of(cls, aggregation: Aggregation, method: str) -> "Blocks":
        """Each block goes where it earns most, as under the paper's fixed cutoff."""
        if aggregation.problem.deposit is None:
            raise InputError(
                f"--method {method} needs the blocks' positions. "
                "Put the .blocks file beside the input, or use --method auto."
            )
        if aggregation.rules.by_cuts:
            raise InputError(
                f"--method {method} schedules blocks, not mining cuts. "
                "Use --model m01, or --method auto."
            )
        earned = np.where(aggregation.allowed, aggregation.value.sum(axis=1), -np.inf)
        destination = earned.argmax(axis=1)
        reduced = reduced_program(aggregation)
        program = reduced.program
        unit, taken = np.arange(program.nodes), destination[reduced.kept]
        value = np.pad(program.value[unit, :, taken], ((0, 0), (0, 1)))
        return cls(reduced, destination, value, np.ascontiguousarray(program.usage[unit, taken]))

    @property
    def aggregation(self) -> Aggregation:
        return self.reduced.aggregation

    @property
    def program(self) -> Program:
        return self.reduced.program

    def by_unit(self, amount: Floats) -> Floats:
        """What each unit adds at its destination, given amounts as [block, destination]."""
        by_lot = self.aggregation.by_lot(amount)
        return by_lot[np.arange(len(by_lot)), self.destination][self.reduced.kept]

    def schedule(self, period: Ints) -> Schedule:
        return self.aggregation.whole_schedule(self.reduced.periods(period), self.destination)
