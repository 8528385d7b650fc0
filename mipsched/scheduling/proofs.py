"""The bounds of a search, and which of them can still be trusted."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mipsched.mine.checker.check import Check
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.schedule import Schedule

ENGINE, SOLVER = "engine", "solver"
_SUMMING = 1e-13  # of the sizes of a sum's terms
_UNSEEN = 1e-7  # of the least that any one decision is worth


class Proof(NamedTuple):
    bound: float  # -inf says that there is no schedule
    source: str
    event: int  # the place in the trace from which it holds
    leeway: float = 0.0  # how much of the bound is there only for the checker's tolerance

    @property
    def prover(self) -> str:
        """Bounds of one prover share their arithmetic, so they stand or fall together."""
        return SOLVER if self.source in ("solver", "relaxation") else ENGINE


@dataclass(frozen=True)
class Proofs:
    standing: tuple[Proof, ...] = ()
    refuted: frozenset[str] = frozenset()  # the provers that a schedule has shown to be wrong

    def lowest(self, by_event: float = math.inf) -> float:
        known = (proof.bound for proof in self.standing if proof.event <= by_event)
        return min(known, default=math.inf)

    def with_proof(self, proof: Proof) -> "Proofs":
        """Each prover's own best is kept, to fall back on."""
        rivals = (other for other in self.standing if other.prover == proof.prover)
        if proof.prover in self.refuted or any(
            other.bound <= proof.bound and other.bound - other.leeway <= proof.bound - proof.leeway
            for other in rivals
        ):
            return self
        return replace(self, standing=(*self.standing, proof))

    def without(self, prover: str) -> "Proofs":
        standing = tuple(proof for proof in self.standing if proof.prover != prover)
        return Proofs(standing, self.refuted | {prover})


def refutation(proof: Proof, objective: float) -> str:
    """The note for a bound that a checked schedule has passed."""
    claim = f"gave a bound of {proof.bound:,.10g}"
    if proof.bound == -math.inf:
        claim = "found the model infeasible"
    return (
        f"The {proof.prover} {claim}, but a checked schedule is worth {objective:,.10g}. Its "
        "bounds were dropped, and the result is not called optimal. Look for values, tonnes or "
        "penalties of very different sizes."
    )


class LinearValue(NamedTuple):
    """What one of the linear models of a stockpile is worth by its own reckoning."""

    value: float
    bound: float | None = None  # on that model, and not on exact mixing
    is_relaxed: bool = False  # the value is that of the model's LP

    def less(self, paid: float) -> "LinearValue":
        bound = None if self.bound is None else self.bound - paid
        return LinearValue(self.value - paid, bound, self.is_relaxed)

    def note(self, model: str) -> str:
        worth = f"is worth {self.value:,.2f}"
        if self.is_relaxed:
            return f"The {model} model's LP {worth}, which is no bound on exact mixing."
        at_most = "" if self.bound is None else f", and at most {self.bound:,.2f}"
        return (
            f"By its own reckoning, the {model} model {worth}{at_most}. "
            "The objective is that of exact mixing."
        )


def noise_of(terms: float, least: float) -> float:
    """The rounding in a sum whose terms have this total size, even if they cancel or are none."""
    return _SUMMING * terms + _UNSEEN * least


def noise_in(aggregation: Aggregation, schedule: Schedule, checked: Check) -> float:
    """The rounding in the checker's value of a schedule."""
    problem, terms = aggregation.problem, 0.0
    least = [
        cost * problem.least[limit.quantity] * problem.risk_discount.min()
        for limit in problem.limits
        for cost in (limit.shortfall, limit.surplus)
        if math.isfinite(cost)
    ]
    if aggregation.rules.objective.goal is None:
        least.append(problem.least_cash * problem.discount.min())
        terms += problem.initial_capital
        terms += sum(float(cost @ problem.discount) for cost in checked.period_costs.values())
        for cash in problem.cash:
            rate = (cash.rate * problem.discount)[schedule.period] * schedule.fraction
            terms += float(
                np.abs(cash.amount[0, schedule.block, schedule.destination]) @ np.abs(rate)
            )
    if (general := problem.general) is not None and general.has_costs:
        terms += abs(checked.objective)
        steps = np.where(np.isfinite(general.costs), general.costs, 0.0) * general.step
        least += [
            *steps.max(axis=0),
            *(np.abs(general.variables.value) if general.variables else ()),
        ]
    terms += float(problem.expected(checked.penalties) @ problem.risk_discount)
    return noise_of(terms, float(min((size for size in least if size > 0), default=0.0)))
