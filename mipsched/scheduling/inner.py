"""A search on a plainer problem, which passes what it finds to the search that it serves."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from mipsched.mine.checker.check import Check
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.options import SolveOptions
from mipsched.scheduling.search import Event, Search, Valued
from mipsched.support.clock import Clock, OutOfTime
from mipsched.support.status import EXACT_GAP


def is_settled(search: Search, bound: float) -> bool:
    """Whether schedules under this bound cannot beat the best by more than the gap asked."""
    if search.objective is None or not math.isfinite(bound):
        return bound == -math.inf
    return (search.gap_to(bound) or 0.0) <= search.settings.gap + EXACT_GAP


class InnerSearch(Search):
    """Its objective, less `paid`, stands for that of `outer`.

    `elsewhere` bounds the schedules of `outer` that the plainer problem does not stand for.
    It ends with `clock`, which lies within the outer one, or once its own bound is settled.
    """

    def __init__(
        self,
        outer: Search,
        plain: Aggregation,
        clock: Clock,
        settings: SolveOptions,
        paid: float,
        elsewhere: float = -math.inf,
    ) -> None:
        settings = settings.for_inner_search(min(clock.remaining, settings.budget))
        settings = replace(settings, gap=0.0)  # the outer search judges the gap, on its objective
        formulation = replace(outer.formulation, rules=plain.rules)
        super().__init__(plain, formulation, settings, clock)
        self._outer, self._paid, self._elsewhere = outer, paid, elsewhere
        self.seconds = outer.seconds
        if outer.start is not None and plain.problem.ids is outer.problem.ids:
            self.start = outer.start.only(outer.start.period < plain.problem.periods)
        self.first_found = math.inf  # the time on its clock when it first had a schedule

    @property
    def outer_bound(self) -> float:
        """The bound so far, on the outer objective."""
        return self.proofs.lowest() - self._paid

    def run(self, method: Callable[[Search], None]) -> None:
        with suppress(OutOfTime):  # only this search's share of the time may have run out
            method(self)
        self._outer.nodes += self.nodes
        # The outer bounds came partly from this search, so they fall with its own.
        for prover in self.proofs.refuted:
            self._outer.proofs = self._outer.proofs.without(prover)

    def hand_over(self, has_same_bound: bool = True) -> None:
        """Give the outer search what a result reports beside its schedule and its bound."""
        outer = self._outer
        outer.notes += [note for note in self.notes if note not in outer.notes]
        outer.stopped_by, outer.size = self.stopped_by, self.size
        if not has_same_bound:
            return
        outer.linear_values += [linear.less(self._paid) for linear in self.linear_values]
        if self.lp_bound is not None:
            outer.lp_bound = self.lp_bound - self._paid
        if self.problem.limits == outer.problem.limits:
            outer.prices = self.prices

    def offer(
        self,
        schedule: Schedule,
        source: str,
        own: Valued | None = None,
        on_kept: Callable[[], None] | None = None,
    ) -> Check:
        checked = super().offer(schedule, source, own, on_kept)
        if self.checked is checked and self.schedule is not None:
            self.first_found = min(self.first_found, self.clock.elapsed)
            self._pass_on(self.schedule, checked, source)
            self._stop_if_settled()
        self.check_seconds += self._outer.check_seconds
        return checked

    def prove(self, bound: float, source: str, leeway: float = 0.0) -> None:
        super().prove(bound, source, leeway)
        is_refuted = bound < self.proofs.lowest()
        if self._holds_outside(source) and not is_refuted:
            shown = max(bound - self._paid, self._elsewhere)
            strict = max(bound - self._paid - leeway, self._elsewhere)
            self._outer.prove(shown, source, shown - strict if math.isfinite(shown) else 0.0)
            self._stop_if_settled()

    def announce(self, source: str) -> Event:
        self._outer.announce(source)
        return super().announce(source)

    def _holds_outside(self, source: str) -> bool:
        return True

    def _pass_on(self, schedule: Schedule, checked: Check, source: str) -> None:
        self._outer.offer(schedule, source)

    def _stop_if_settled(self) -> None:
        if is_settled(self._outer, self.outer_bound):
            self.clock.stop()
