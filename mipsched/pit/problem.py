"""The input of a pit study, whether it came from a plan or from MineLib."""

from dataclasses import dataclass
from functools import cached_property

from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.blocks.windows import Window, window_of
from mipsched.mine.plan.plan import Plan
from mipsched.mine.problem.haulage import charges_for_hauls
from mipsched.mine.problem.problem import Problem, best_values, destination_values
from mipsched.mine.slopes.precedence import Precedence
from mipsched.mine.slopes.slopes import precedence_of, slope_grid
from mipsched.pit.graph import PitGraph
from mipsched.pit.valuation import GivenValues, PricedValues, Valuation
from mipsched.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class PitProblem:
    """Blocks, their values, and either a plan's slopes or explicit arcs."""

    name: str
    values: Valuation
    ids: Ints
    deposit: Deposit | None = None
    plan: Plan | None = None
    arcs: Precedence | None = None
    problem: Problem | None = None  # the scheduling problem, if this was made from one

    @classmethod
    def of_plan(cls, plan: Plan, deposit: Deposit) -> "PitProblem":
        return cls(plan.name, _valuation(plan, deposit), deposit.ids, deposit, plan)

    @classmethod
    def of_problem(cls, problem: Problem) -> "PitProblem":
        plan, deposit = problem.plan, problem.deposit
        if plan is not None and deposit is not None:
            values = _valuation(plan, deposit)
        else:
            values = GivenValues(best_values(destination_values(problem)))
        return cls(problem.name, values, problem.ids, deposit, plan, problem.precedence, problem)

    @property
    def blocks(self) -> int:
        return len(self.ids)

    def window(self, min_width: float | None, key: str) -> Window | None:
        """The window of a minimum width that the plan sets at `key`, if any block is narrower."""
        if self.plan is None or self.deposit is None:
            return None
        return window_of(min_width, self.deposit, f"{self.plan.source}: {key}")

    @cached_property
    def graph(self) -> PitGraph:
        if self.arcs is not None:
            return PitGraph.of_arcs(self.arcs)
        assert self.plan is not None and self.deposit is not None
        return PitGraph.of_grid(slope_grid(self.plan.slopes, self.deposit))

    @cached_property
    def precedence(self) -> Precedence:
        """The arcs, written out if they were not given."""
        if self.arcs is not None:
            return self.arcs
        assert self.plan is not None and self.deposit is not None
        return precedence_of(self.plan.slopes, self.deposit)

    @cached_property
    def bench(self) -> Ints:
        """Each block's bench from 0 at the top, or its depth if no coordinates fit the arcs."""
        if self.deposit is not None:
            bench = self.deposit.bench
            if self.arcs is None or (self.graph.highest_above(bench) == bench).all():
                return bench
        return self.graph.depth()


def _valuation(plan: Plan, deposit: Deposit) -> Valuation:
    if deposit.value is None or charges_for_hauls(plan):
        return PricedValues(plan, deposit)
    return GivenValues(deposit.value)
