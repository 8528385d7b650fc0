"""Our method for the goal programme.

The engine anneals a weighted sum of cash and deviation, with the weight steered to just meet the
NPV floor. A chain on the goal programme itself then mends what is left of the floors.
"""

import math

import numpy as np

from mipsched.closure.annealing import Cooling
from mipsched.closure.program import Program
from mipsched.closure.rounding import Choice
from mipsched.mine.problem.features import Feature
from mipsched.mine.problem.objective import metal_fed
from mipsched.scheduling.goal.bound import (
    best_share,
    lower_by_periods,
    price_npv_floor,
    spare_npv,
    weighted_program,
)
from mipsched.scheduling.goal.chain import WORK_A_MOVE, GoalChain, block_deviation, mine_of
from mipsched.scheduling.goal.moves import Tuning
from mipsched.scheduling.search import Search
from mipsched.scheduling.stochastic import surrogate
from mipsched.support.clock import Clock
from mipsched.support.schema import by_period

_FIRST_SWEEPS, _SHORT_ROUNDS = 2000, 5
_LEAST_ODDS, _MOST_ODDS, _STRIDE = 1e-6, 1e3, 5.0  # the odds are the weight on cash to the rest
_HOT, _COLD = 0.04, 4e-4  # in one block's deviation
_MENDING = Tuning(most_blocks=2, exchanges=True, relative=False, cooling=0.0, heating=0.0)


def auto(search: Search) -> None:
    clock, small = search.clock, surrogate.is_for_solver(search)
    steering = GoalSteering(search, clock.within((0.15 if small else 0.3) * clock.remaining))
    guide = steering.first_schedule(clock.within(0.3 * clock.remaining))
    if guide is not None:
        if not small:
            steering.lower_bound(clock.within(0.15 * clock.remaining))
        surrogate.finish(search, guide, steering.anneal_to_the_end)


def anneal(search: Search) -> None:
    GoalSteering(search, search.clock.within(0.3 * search.clock.remaining)).anneal_to_the_end()


class GoalSteering:
    """Finds the bound when it is made, within `clock`."""

    def __init__(self, search: Search, clock: Clock) -> None:
        goal = search.aggregation.rules.objective.goal
        assert goal is not None
        self._search, self._goal, self.mine = search, goal, mine_of(search.aggregation)
        self._random = np.random.default_rng(search.settings.seed)
        self._trials = price_npv_floor(search, goal, clock)
        enough = [trial for trial in self._trials if trial.spare >= 0]
        first = min(enough, key=lambda trial: trial.weight, default=self._trials[0])
        first.tried.offer_start()
        self._latest = first.checked
        self._odds = first.weight / (1 - first.weight) if first.weight < 1 else 1.0
        if goal.npv is not None:
            self._odds = max(self._odds, 0.01)
        self._stride, self._was_enough = _STRIDE, bool(enough)

    def first_schedule(self, clock: Clock) -> Choice | None:
        """Short rounds, until one meets the floors. None if the search is over."""
        choice = None
        for _ in range(_SHORT_ROUNDS):
            if self._search.clock.expired or (choice and (self._search.checked or clock.expired)):
                break
            choice = self._round(_FIRST_SWEEPS, clock.within(0.5 * clock.remaining))
        return choice

    def lower_bound(self, clock: Clock) -> None:
        lower_by_periods(self._search, self._goal, self._trials, clock)

    def anneal_to_the_end(self) -> None:
        """Each round is longer than the last, and the final one fits the time."""
        clock, sweeps, rounds = self._search.clock, float(_FIRST_SWEEPS), 0
        while clock.remaining > 0.3 + 0.02 * self._search.settings.budget:
            step = clock.within(0.98 * clock.remaining)
            self._round(sweeps, step)
            if (rounds := rounds + 1) >= _SHORT_ROUNDS:
                sweeps = math.inf if 5 * step.elapsed > clock.remaining else 2 * sweeps

    def _round(self, sweeps: float, clock: Clock) -> Choice:
        search, odds = self._search, float(np.clip(self._odds, _LEAST_ODDS, _MOST_ODDS))
        weight = odds / (1 + odds)
        program = self._with_metal_floors(weighted_program(search, self._goal, weight))
        nearest = min(self._trials, key=lambda trial: abs(trial.weight - weight))
        tried = nearest.tried.moved_to(program)
        step = clock.within(0.85 * clock.remaining)
        choice = tried.annealed(sweeps, step, self._random, self._cooling(program, weight))[0]
        self._latest = surrogate.offer(search, choice, "annealing")
        self._steer(spare_npv(self._latest, self._goal) >= 0)
        if Feature.MIN_WIDTH in search.problem.features:
            return choice  # the mending chain would leave blocks narrow
        with search.phase("annealing"):
            mended = self._mended(choice, min(sweeps, 1e6) / 25, clock)
        surrogate.offer(search, mended, "annealing")
        return mended

    def _steer(self, is_enough: bool) -> None:
        """The stride shortens at each turn, so the odds settle where the floor is just met."""
        if is_enough != self._was_enough:
            self._stride = max(1.15, math.sqrt(self._stride))
        self._odds *= 1 / self._stride if is_enough else self._stride
        self._was_enough = is_enough

    def _cooling(self, program: Program, weight: float) -> Cooling:
        """With little weight on cash, the deviation sets the scale of temperatures."""
        best = program.value[:, 0].max(axis=1, where=program.allowed, initial=-np.inf)
        scale = (1 - weight) * block_deviation(self.mine) / (np.abs(best).mean() or math.inf)
        usual = Cooling()
        return Cooling(hot=max(usual.hot, _HOT * scale), cold=max(usual.cold, _COLD * scale))

    def _with_metal_floors(self, program: Program) -> Program:
        """Where a share must meet a floor, hold to it the realizations that came closest."""
        search, goal, problem = self._search, self._goal, self._search.problem
        if not goal.share or self._latest is None:
            return program
        for element, least in goal.metal.items():
            floor = by_period(least, problem.periods)
            fed = metal_fed(problem, problem.quantities, element)
            spare = (metal_fed(problem, self._latest.totals, element) - floor).min(axis=1)
            held = best_share(spare, problem.probabilities, goal.share) if len(fed) > 1 else [0]
            usage = np.stack([search.aggregation.by_lot(fed[s]) for s in held], axis=2)
            sides = np.full((4, problem.periods, len(held)), np.inf)
            sides[0] = floor[:, None]
            program = surrogate.with_rows(program, usage * program.allowed[..., None], sides)
        return program

    def _mended(self, start: Choice, sweeps: float, clock: Clock) -> Choice:
        chain = GoalChain(self.mine, start, _MENDING, int(self._random.integers(2**62)))
        moves, seconds, done, progress = sweeps * len(start.period), clock.remaining, 0, 0.0
        batch, coldest = int(np.clip(moves / 30, 1, 1e5)), _COLD * block_deviation(self.mine)
        while progress < 1 and chain.least > (0, 0):
            chain.advance(coldest * 10 ** (1 - 1.5 * progress), batch)
            clock.spend(batch * WORK_A_MOVE)
            done += batch
            progress = max(done / moves, 1 - clock.remaining / max(seconds, 1e-9))
        return chain.best
