"""The linear relaxation of a program, by Bienstock and Zuckerberg's decomposition (2010).

Solve a small LP over a partition of the variables; price the side rows by its duals; find the best
closure at those prices; split the partition by it; repeat. Each closure gives a valid bound and
each small LP a solution, so the two close in on the relaxation's value.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mipsched.closure.partition import Partition, Restricted
from mipsched.closure.pricing import Pricing, shells
from mipsched.closure.program import Program
from mipsched.support.arrays import Floats
from mipsched.support.clock import Clock

_MOST_PARTS = 600  # a finer partition saves closures, but makes the small LP slow
_FIRST_PARTS = 1500
_HARDNESS = (10.0, 1e3, 1e5)


@dataclass(frozen=True, eq=False)
class Relaxation:
    bound: float  # valid however early the search ended; -inf proves infeasibility
    prices: Floats  # [stage, measure]
    shares: Floats | None  # [item, stage, option]; the best solution found
    feasible: bool  # whether `shares` keeps the hard rows
    converged: bool

    def expected_stage(self, program: Program) -> Floats:
        """Each node's mean stage, counting what is never taken as stage `stages`."""
        if self.shares is None:
            return shells(program, 1, Clock()) * float(program.stages)
        by_stage = self.shares[program.first_item[:-1]].sum(axis=2).cumsum(axis=1)
        return program.stages - by_stage.sum(axis=1)


def relax(
    program: Program,
    clock: Clock,
    tolerance: float = 1e-6,
    on_bound: Callable[[float], None] | None = None,
) -> Relaxation:
    """Solve the relaxation to a relative `tolerance`, or as far as time allows."""
    prices = np.zeros(program.rows.lower.shape)
    if (program.earliest > program.latest).any():
        return Relaxation(-math.inf, prices, None, False, True)
    pricing, partition = Pricing(program), Partition(program)
    halvings = int(math.log2(max(2, _FIRST_PARTS / (program.stages * program.options))))
    partition.split_by_group(shells(program, halvings, clock)[program.node_of_item])

    bound, shares, feasible, converged = math.inf, None, False, False
    hardnesses, merged_at, last_value = list(_HARDNESS), -math.inf, -math.inf
    while not converged and (restricted := partition.solve(hardnesses[0], clock)):
        shares, feasible = partition.shares(restricted.level), not restricted.misses_hard_rows
        if clock.expired:
            break
        slack = tolerance * abs(restricted.value)
        # Merging only after a gain keeps the search from cycling.
        if partition.size > _MOST_PARTS and restricted.value > merged_at + 1e-3 * slack:
            partition.merge_equal(restricted.level)
            merged_at = restricted.value
        # Choosing options again is far cheaper than a closure, so do only that while it pays.
        gain, last_value = restricted.value - last_value, restricted.value
        rerouted = program.options > 1 and partition.split_by_option(
            program.priced(restricted.prices).argmax(axis=2)
        )
        if rerouted and gain > max(slack, 1e-3 * abs(restricted.value)):
            continue
        lagrangian, choice = pricing.best(restricted.prices)
        if lagrangian < bound:
            bound, prices = lagrangian, restricted.prices
            if on_bound:
                on_bound(bound)
        refined = partition.split_by_choice(choice) or rerouted
        converged = not refined or bound - restricted.value <= slack
        if converged and not feasible:
            if _proves_infeasible(program, restricted):
                return Relaxation(-math.inf, prices, shares, False, True)
            hardnesses.pop(0)
            converged, merged_at, last_value = not hardnesses, -math.inf, -math.inf
    return Relaxation(bound, prices, shares, feasible, converged and feasible)


def _proves_infeasible(program: Program, restricted: Restricted) -> bool:
    """Whether every closure misses the hard rows, when they are weighted by their prices."""
    rows, prices = program.rows, restricted.prices
    prices = np.where(np.isinf(np.where(prices > 0, rows.above, rows.below)), prices, 0.0)
    best, _ = Pricing(replace(program, value=np.zeros_like(program.value))).best(prices)
    scale = (np.abs(prices) @ np.abs(program.usage).max(axis=1).sum(axis=0)).max()
    return bool(best < -1e-7 * scale)
