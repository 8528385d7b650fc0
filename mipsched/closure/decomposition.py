"""The linear relaxation of a program, by Bienstock and Zuckerberg's decomposition (2010).

Solve a small LP over a partition of the variables; price the side rows by its duals; find the best
closure at those prices; split the partition by it; repeat. Each closure gives a valid bound and
each small LP a solution, so the two close in on the relaxation's value.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mipsched.closure.ceiling import capped, ceilings, pays_ceiling
from mipsched.closure.partition import Partition, Restricted
from mipsched.closure.pricing import Pricing, shells
from mipsched.closure.program import Flows, Links, NodeRows, Program
from mipsched.support.arrays import Floats, Ints
from mipsched.support.clock import Clock, OutOfTime

_MOST_PARTS = 600  # a finer partition saves closures, but makes the small LP slow
_FIRST_PARTS = 1500
_HARDNESS = (10.0, 1e3, 1e5)
_LOOSEST = 1e-6  # the least gap that the small LP can be relied on to close


@dataclass(frozen=True, eq=False)
class Relaxation:
    bound: float  # valid however early the search ended; -inf proves infeasibility
    prices: Floats  # [period, measure]
    shares: Floats | None  # [item, period, mode]; the best solution found
    feasible: bool  # whether `shares` keeps the hard rows
    converged: bool
    leeway: float = 0.0  # what `bound` must add to cover the misses that are forgiven
    ceiling: float = math.inf  # on the losses of the program that was solved
    is_exact: bool = False  # `bound` has met a solution's value, so it is the relaxation's own
    links: Links | None = None  # the program's, with their prices and levels

    @property
    def safe_bound(self) -> float:
        return self.bound + self.leeway

    @classmethod
    def unsolved(cls, program: Program, bound: float = math.inf) -> "Relaxation":
        prices = np.zeros(program.rows.lower.shape)
        return cls(bound, prices, shares=None, feasible=False, converged=False)

    def guiding(self, program: Program) -> Program:
        """The program that was solved, with what annealing and rounding start from."""
        return replace(capped(program, self.ceiling), links=self.links or program.links)

    def spans(self, program: Program) -> tuple[Ints, Ints]:
        """The first and last period in which each node has a share."""
        if self.shares is None:
            return program.earliest, program.latest
        by_period = program.by_period(self.shares)
        return (by_period < 1e-6).sum(axis=1), (by_period < 1 - 1e-6).sum(axis=1)

    def expected_period(self, program: Program) -> Floats:
        """Each node's mean period, counting what is never taken as period `periods`."""
        if self.shares is None:
            return shells(program, 1, Clock()) * float(program.periods)
        by_period = program.by_period(self.shares)
        return program.periods - by_period.sum(axis=1)


def relax(
    program: Program,
    clock: Clock,
    tolerance: float = 1e-6,
    on_bound: Callable[[float], None] | None = None,
) -> Relaxation:
    """Solve the relaxation to a relative `tolerance`, or as far as time allows.

    `on_bound` is given bounds with their leeway.
    """
    if (program.earliest > program.latest).any():
        return Relaxation.unsolved(program, -math.inf)
    solved = Relaxation.unsolved(program)
    for ceiling in ceilings(program) if math.isinf(program.ceiling) else [math.inf]:
        eased = capped(program, ceiling)
        latest = Decomposition(eased, clock).solve(clock, tolerance, on_bound)
        if latest.shares is None:
            return latest if solved.shares is None else solved
        if latest.bound == -math.inf or not pays_ceiling(eased, latest.shares):
            return latest
        solved = replace(latest, is_exact=False)
    return solved


class Decomposition:
    """Keeps its partition, so that it can be solved again quickly once `extra` has changed.

    So too with `flows`. With those, the bound relies on the small LP's duals, and is only a guide.
    """

    def __init__(self, program: Program, clock: Clock) -> None:
        self._program = program
        self._pricing, self._partition = Pricing(program), Partition(program)
        halvings = int(math.log2(max(2, _FIRST_PARTS / (program.periods * program.modes))))
        self._partition.split_by_group(shells(program, halvings, clock)[program.node_of_item])
        self.extra = NodeRows(sparse.csr_array((0, program.periods * program.nodes)), np.zeros(0))
        self.extra_prices: Floats = np.zeros(0)
        self.flows: Flows | None = None
        self.flow: Floats = np.zeros(0)  # their columns in the last solution
        slots, arcs = program.value.size, len(program.needs) * program.periods
        slots += 0 if program.links is None else program.links.on_slots.nnz
        self._work_a_round = 0.02 + slots * (2e-7 + 1e-8 * program.usage.shape[2]) + 1e-8 * arcs
        rows, sizes = program.rows, np.abs(program.value).max(axis=(1, 2))
        sizes = np.append(sizes, np.stack([rows.below, rows.above]) * program.row_unit)
        # For a value of 0, beside which no error is small.
        self._noise = _LOOSEST * sizes.min(where=sizes > 0, initial=np.inf)

    def solve(
        self, clock: Clock, tolerance: float, on_bound: Callable[[float], None] | None = None
    ) -> Relaxation:
        program, partition, is_exact = self._program, self._partition, False
        prices: Floats = np.zeros(self._program.rows.lower.shape)
        bound, shares, feasible, converged, links = math.inf, None, False, False, None
        hardnesses, merged_at, last_value = list(_HARDNESS), -math.inf, -math.inf
        while not converged and (
            restricted := partition.solve(self.extra, hardnesses[0], clock, self.flows)
        ):
            clock.spend(self._work_a_round)
            shares, feasible = partition.shares(restricted.level), not restricted.misses_hard_rows
            self.extra_prices, self.flow = restricted.extra_prices, restricted.flow
            if bound == math.inf:
                prices, links = restricted.prices, restricted.links
            slack = tolerance * abs(restricted.value)
            # Merging only after a gain keeps the search from cycling.
            if partition.size > _MOST_PARTS and restricted.value > merged_at + 1e-3 * slack:
                partition.merge_equal(restricted.level)
                merged_at = restricted.value
            # Choosing modes again is far cheaper than a closure, so do only that while it pays.
            gain, last_value = restricted.value - last_value, restricted.value
            modes_changed = self._choose_modes(restricted)
            if modes_changed and gain > max(slack, 1e-3 * abs(restricted.value)):
                continue
            try:
                lagrangian, choice = self._price(self._pricing, restricted, clock)
            except OutOfTime:
                break
            if lagrangian < bound:
                bound, prices, links = lagrangian, restricted.prices, restricted.links
                if on_bound:
                    on_bound(bound + self._leeway(prices, links))
            refined = partition.split_by_choice(choice) or modes_changed
            converged = not refined or bound - restricted.value <= slack
            apart = abs(bound - restricted.value) - _LOOSEST * abs(bound)
            is_exact = restricted.is_accurate and apart <= 2 * slack + self._noise
            if converged and not feasible:
                if self.flows is None and self._proves_infeasible(restricted):
                    return Relaxation(-math.inf, prices, shares, feasible=False, converged=False)
                hardnesses.pop(0)
                converged, merged_at, last_value = not hardnesses, -math.inf, -math.inf
        converged &= feasible
        return Relaxation(
            bound=bound,
            prices=prices,
            shares=shares,
            feasible=feasible,
            converged=converged,
            leeway=self._leeway(prices, links),
            ceiling=program.ceiling,
            is_exact=converged and is_exact,
            links=links,
        )

    def _leeway(self, prices: Floats, links: Links | None) -> float:
        return self._program.leeway(prices) + (links.leeway() if links else 0.0)

    def _bonus(self, links: Links | None) -> Floats | None:
        """What the links' prices add to each value."""
        if links is None:
            return None
        return -(links.prices @ links.on_slots).reshape(self._program.value.shape)

    def _choose_modes(self, restricted: Restricted) -> bool:
        """Let each item take its best mode at these prices. False if all already could."""
        if self._program.modes == 1:
            return False
        priced, bonus = self._program.priced(restricted.prices), self._bonus(restricted.links)
        if bonus is not None:
            priced += bonus
        return self._partition.split_by_mode(priced.argmax(axis=2))

    def _price(self, pricing: Pricing, restricted: Restricted, clock: Clock) -> tuple[float, Ints]:
        tolls = (restricted.extra_prices @ self.extra.matrix).reshape(self._program.periods, -1)
        bound, choice = pricing.best(restricted.prices, tolls, clock, self._bonus(restricted.links))
        bound += restricted.links.worth() if restricted.links else 0.0
        if (flows := self.flows) is not None:  # at the small LP's prices, its own flow is the best
            charge = restricted.prices.ravel() @ (flows.usage @ restricted.flow)
            bound += flows.own.value(restricted.flow) - float(charge)
        return bound + float(restricted.extra_prices @ self.extra.upper), choice

    def _proves_infeasible(self, restricted: Restricted) -> bool:
        """Whether every closure misses the hard rows, when they are weighted by their prices."""
        program, links = self._program, restricted.links
        prices = program.rows.on_hard_sides(restricted.prices)
        scale = (np.abs(prices) @ np.abs(program.usage).max(axis=1).sum(axis=0)).max()
        if links is not None:
            links = replace(
                links, prices=links.rows.on_hard_sides(links.prices), value=0 * links.value
            )
            scale += np.abs(links.prices) @ abs(links.on_slots).sum(axis=1) / program.periods
        valueless = Pricing(replace(program, value=np.zeros_like(program.value)))
        best, _ = self._price(valueless, replace(restricted, prices=prices, links=links), Clock())
        margin = 1e-7 * (scale + restricted.extra_prices.sum())
        return bool(best + self._leeway(prices, links) < -margin)
