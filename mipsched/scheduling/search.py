"""What the methods share while they run: the best checked schedule, the bound, and the clock."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from mipsched.formulations import Model
from mipsched.formulations.catalogue import Formulation
from mipsched.formulations.origin import origin_of
from mipsched.mine.checker.check import Check, check
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.features import Features
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.options import SolveOptions
from mipsched.scheduling.past import Past
from mipsched.scheduling.proofs import LinearValue, Proof, Proofs, noise_in, refutation
from mipsched.support.arrays import Floats
from mipsched.support.clock import Clock, timed
from mipsched.support.status import EXACT_GAP, StoppedBy, gap_between, is_passed

if TYPE_CHECKING:
    from mipsched.formulations.snapshot import Changes  # Pyomo is slow to import

T = TypeVar("T")
_MOST_LEEWAY = 1e-5  # the largest gap that the checker's tolerance alone may account for


class Event(NamedTuple):
    """The state of a search at one moment, as `on_progress` receives it.

    Attributes
    ----------
    seconds : float
        The time since the solve began.
    objective : float or None
        The value of the best schedule so far, if there is one.
    bound : float or None
        A value that no schedule can pass, if one has been proved.
    gap : float or None
        How far apart those two are, as a fraction.
    source : str
        The step that found the schedule or the bound, or that is now starting, such as "annealing".
    """

    seconds: float
    objective: float | None
    bound: float | None
    gap: float | None
    source: str


class Episode(NamedTuple):
    """A point on the curve of a method that learns."""

    episode: int
    exploration: float  # the chance of a random action
    mean: float  # the value of the episodes since the last point
    best: float


class Valued(NamedTuple):
    """A solution's value by a user's own objective."""

    objective: float
    noise: float  # the rounding in it


class Search:
    """Methods `offer` schedules and `prove` bounds, from any thread, until `clock` expires."""

    def __init__(
        self,
        aggregation: Aggregation,
        formulation: Formulation,
        settings: SolveOptions,
        clock: Clock,
        on_progress: Callable[[Event], None] | None = None,
    ) -> None:
        self.aggregation, self.problem = aggregation, aggregation.problem
        self.formulation, self.settings = formulation, settings
        self.clock = clock.within()  # stops by itself once the gap is closed
        self.schedule: Schedule | None = None
        self.checked: Check | None = None
        self.objective: float | None = None  # the checker's, unless the user has their own
        self.proofs, self._noise = Proofs(), 0.0
        self.lp_bound: float | None = None  # the relaxation's value, where it was solved
        self.free_objective: float | None = None  # of the best schedule found without the width
        self.free_schedule: Schedule | None = None
        self.prices: Floats | None = None  # its duals on the side rows, as [period, measure]
        self.linear_values: list[LinearValue] = []  # under a linear model of the stockpiles
        self.start: Schedule | None = None  # to begin from; it may break limits
        self.past: Past | None = None  # the periods that every schedule must keep
        self.user_model: Model = None  # a Pyomo model that the user built or changed
        self.changes: Changes | None = None  # in it, if it began as ours
        self.is_our_model = True  # or is ours with constraints added, and nothing else changed
        self.own_objective: str | None = None  # "maximised" or "minimised", if it is not ours
        self.seeks_bound = True  # False for a stand-in, of which only the schedules are used
        self.stopped_by: StoppedBy | None = None  # set by a method that ends for its own reason
        self.size: dict[str, int] = {}
        self.nodes = 0
        self.check_seconds = 0.0  # what a method must leave for its last offer
        self.notes: list[str] = []
        self.trace: list[Event] = []
        self.learning: list[Episode] = []
        self.seconds: dict[str, float] = {}
        self._whole_clock, self._on_progress, self._lock = clock, on_progress, threading.Lock()

    @property
    def form(self) -> str:
        """How precedence is written when we are free to choose."""
        return self.settings.precedence or "cumulative"

    @property
    def may_use_solver(self) -> bool:
        return self.settings.method == "auto"

    @property
    def bound(self) -> float | None:
        return _shown(self.proofs.lowest(), self.objective)

    @property
    def infeasible(self) -> bool:
        return self.proofs.lowest() == -math.inf

    @property
    def gap(self) -> float | None:
        return self.gap_to(self.bound)

    def gap_to(self, bound: float | None) -> float | None:
        return gap_between(self.objective, bound, self._noise)

    @property
    def gap_closed(self) -> bool:
        """Whether the gap is as asked, or is only what the checker's tolerance could gain."""
        objective, gap = self.objective, self.gap
        if objective is None or gap is None:
            return False
        if gap <= self.settings.gap + EXACT_GAP:
            return True
        strict = min(
            (proof.bound - proof.leeway for proof in self.proofs.standing), default=math.inf
        )
        return gap <= _MOST_LEEWAY and strict - objective <= EXACT_GAP * abs(objective)

    def has_passed(self, bound: float) -> bool:
        """Whether the best schedule is above this bound by more than rounding."""
        return self.objective is not None and is_passed(bound, self.objective, self._noise)

    @property
    def target_met(self) -> bool:
        target, objective = self.settings.target, self.objective
        return target is not None and objective is not None and objective >= target

    @property
    def _is_final(self) -> bool:
        """What arrives while a solver is being stopped is a race, so a work limit ignores it."""
        return self.clock.counts_work and (self.gap_closed or self.target_met)

    def use_model(self, model: Model | None) -> None:
        """Take the user's model or, given none, build theirs if they registered the formulation."""
        if not model and self.formulation.user_builder is None:
            return
        with self.phase("build"), self.clock.enforced():
            self.user_model = model or self.formulation.build(self.aggregation)
            origin = origin_of(self.user_model)
            if (
                origin is not None
                and origin.snapshot is not None
                and origin.aggregation.rules == self.aggregation.rules
                and origin.aggregation.problem is self.problem
            ):
                self.changes = origin.snapshot.changes_in(self.user_model)
        changes = self.changes
        self.is_our_model = bool(changes and changes.is_restriction and changes.has_our_objective)

    def offer(
        self,
        schedule: Schedule,
        source: str,
        own: Valued | None = None,
        on_kept: Callable[[], None] | None = None,
    ) -> Check:
        """Check a schedule, and keep it if it is feasible and the best so far.

        `own` takes the place of the checker's value.
        """
        timer = self.clock.beside()
        if self.past is not None:  # a solver keeps those periods only to within its tolerance
            schedule = self.past.followed_by(schedule)
        checked = check(self.problem, schedule, self.aggregation.rules)
        self.check_seconds = timer.elapsed
        objective = checked.objective if own is None else own.objective
        with self._lock:
            better = self.objective is None or objective > self.objective
            if checked.feasible and better and not self._is_final:
                self._noise = own.noise if own else noise_in(self.aggregation, schedule, checked)
                self._drop_bounds_below(objective)
                self.schedule, self.checked, self.objective = schedule, checked, objective
                if on_kept:
                    on_kept()
                self._record(source)
        return checked

    def prove(self, bound: float, source: str, leeway: float = 0.0) -> None:
        """Take a bound that is valid for the model; -inf says that it has no solution.

        `leeway` is the part of it that only covers the misses which the checker forgives.
        """
        with self._lock:
            if self._is_final or not bound < math.inf:
                return
            before = self.proofs.lowest()
            self._drop_bounds_below(self.objective, Proof(bound, source, len(self.trace), leeway))
            if self.infeasible:
                self.clock.stop()
            elif self.proofs.lowest() != before:
                self._record(source)
            elif self.gap_closed:
                self.clock.stop()

    def _drop_bounds_below(self, objective: float | None, *new: Proof) -> None:
        """Other threads read `proofs` without the lock, so it never holds a passed bound."""
        proofs = self.proofs
        for proof in new:
            proofs = proofs.with_proof(proof)
        while objective is not None and is_passed(proofs.lowest(), objective, self._noise):
            wrong = min(proofs.standing)
            self.notes.append(refutation(wrong, objective))
            proofs = proofs.without(wrong.prover)
        if proofs.refuted != self.proofs.refuted:
            for place, event in enumerate(self.trace):
                bound = _shown(proofs.lowest(place), event.objective)
                gap = gap_between(event.objective, bound, self._noise)
                self.trace[place] = event._replace(bound=bound, gap=gap)
        self.proofs = proofs

    def bound_holds(self, *valid_with: Features) -> bool:
        """Whether a bound on our own model holds here, given what each of its steps allows."""
        return self.is_our_model and all(self.problem.features <= step for step in valid_with)

    def prove_by_engine(self, bound: float, *valid_with: Features, leeway: float = 0.0) -> None:
        """Take a bound from the decomposition, if it holds."""
        if self.bound_holds(*valid_with):
            self.prove(bound, "decomposition", leeway)

    def snapshot(self) -> "Search":
        """A copy of the search as it stands, which its methods' threads will not change."""
        with self._lock:
            twin = copy(self)
            twin.notes, twin.trace = list(self.notes), list(self.trace)
            twin.seconds = dict(self.seconds)
        return twin

    def phase(self, name: str) -> AbstractContextManager[None]:
        self.announce(name)
        return timed(self.seconds, name)

    def announce(self, source: str) -> Event:
        event = Event(self._whole_clock.wall.elapsed, self.objective, self.bound, self.gap, source)
        if self._on_progress:
            self._on_progress(event)
        return event

    def _record(self, source: str) -> None:
        self.trace.append(self.announce(source))
        if self.gap_closed or self.target_met:
            self.clock.stop()


def _shown(bound: float, objective: float | None) -> float | None:
    """A bound that stands is below the objective by rounding at most."""
    if math.isinf(bound):
        return None
    return (bound if objective is None else max(bound, objective)) + 0.0  # never -0.0


def in_threads(search: Search, *tasks: Callable[[], T]) -> list[T]:
    """Run the tasks side by side. If one fails, or on a second Ctrl-C, the others stop too."""
    if len(tasks) == 1:
        return [tasks[0]()]
    with ThreadPoolExecutor(len(tasks)) as pool:
        futures = [pool.submit(task) for task in tasks]
        try:
            for future in as_completed(futures):
                future.result()
        except BaseException:
            search.clock.stop()
            raise
    return [future.result() for future in futures]


def anneal_round(
    search: Search, chain: Callable[[int], T], count: int, random: np.random.Generator
) -> list[T]:
    """One round of annealing: `chain(seed)` on each of `count` cores, each with a new seed."""
    seeds = random.integers(2**62, size=count).tolist()
    with search.phase("annealing"):
        return in_threads(search, *(partial(chain, seed) for seed in seeds))
