"""Our method for the goal programme: price the NPV floor, and then anneal the model itself.

With a weight w on cash and 1 - w on the deviation, the goal programme is a two-stage model. No
schedule above the floor can beat that model's bound, less the floor's worth.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mipsched.closure.rounding import Choice
from mipsched.mine.aims import metal_fed
from mipsched.mine.problem import Cash, Limit, Problem
from mipsched.mine.risk_settings import Goal
from mipsched.mine.settings import by_period
from mipsched.scheduling import surrogate
from mipsched.scheduling.goal_chain import GoalChain, block_deviation, mine_of
from mipsched.scheduling.goal_moves import Mine, Tuning
from mipsched.scheduling.search import Search, in_threads
from mipsched.scheduling.surrogate import Surrogate
from mipsched.support.clock import Clock

_BOUND_SHARE = 0.4  # of the time, at most
_MOST_WEIGHTS = 8
_SWEEPS = 1000
_TUNING = Tuning(most_blocks=2, exchanges=True, relative=False, cooling=0.0, heating=0.0)
_HOT, _COLD = 0.03, 1e-4  # in one block's deviation


def auto(search: Search) -> None:
    clock, random = search.clock, np.random.default_rng(search.settings.seed)
    small, mine = surrogate.is_for_solver(search), mine_of(search.layout)
    start = first_schedule(search, mine, clock.within((0.3 if small else 0.7) * clock.remaining))
    if start is None:
        return
    if small or (search.schedule is None and surrogate.solver_has_room(search)):
        start = _cooled(search, mine, start, _SWEEPS, clock.within(0.2 * clock.remaining), random)
        surrogate.finish_with_solver(search, start.stage)
    else:
        _anneal_to_the_end(search, mine, start, random)


def anneal(search: Search) -> None:
    mine, clock = mine_of(search.layout), search.clock
    if (start := first_schedule(search, mine, clock.within(0.7 * clock.remaining))) is not None:
        _anneal_to_the_end(search, mine, start, np.random.default_rng(search.settings.seed))


def first_schedule(search: Search, mine: Mine, clock: Clock) -> Choice | None:
    """Find the bound, and a schedule that meets the floors or comes nearest. None if none can."""
    surrogate.prove(search, 0.0)
    trials = _price_npv_floor(search, clock.within(_BOUND_SHARE / 0.7 * clock.remaining))
    if search.infeasible:
        return None
    # The least weight on cash that reaches the floor deviates least, but whole blocks may miss it.
    enough = sorted((it for it in trials if it.spare >= 0), key=lambda trial: trial.weight)
    random, chains = np.random.default_rng([search.settings.seed, 1]), []
    for trial in enough or trials[:1]:
        start = trial.tried.annealed(_SWEEPS, clock.within(0.3 * clock.remaining), random)[0]
        surrogate.offer(search, start, "annealing")
        chain = GoalChain(mine, start, _TUNING, int(random.integers(2**62)))
        _cool(chain, mine, _SWEEPS / 2, clock.within(0.3 * clock.remaining))
        chains.append(chain)
        surrogate.offer(search, chain.best, "annealing")
        if chain.least[0] == 0 or clock.expired:
            break
    return min(chains, key=lambda chain: chain.least).best


class _Trial(NamedTuple):
    weight: float  # on cash
    tried: Surrogate
    spare: float = -math.inf  # the relaxed solution's NPV, less its floor
    deviation: float = math.inf


def _price_npv_floor(search: Search, clock: Clock) -> list[_Trial]:
    """Try cash alone, deviation alone, and then the weight at which the nearest two trials tie."""
    floor = _goal(search).least_cash
    trials = [] if floor is None else [_trial(search, 1.0, clock.within(0.3 * clock.remaining))]
    if search.infeasible or (trials and clock.expired):
        return trials
    trials.append(_trial(search, 0.0, clock.within((0.3 if trials else 1) * clock.remaining)))
    rich, poor = trials[0], trials[-1]
    while len(trials) < _MOST_WEIGHTS and rich.spare > 0 > poor.spare and not clock.expired:
        rate = (rich.deviation - poor.deviation) / (rich.spare - poor.spare)
        weight = rate / (1 + rate) if 0 < rate < math.inf else (rich.weight + poor.weight) / 2
        if not poor.weight + 1e-6 < weight < rich.weight - 1e-6:
            break
        trials.append(_trial(search, weight, clock))
        rich, poor = (trials[-1], poor) if trials[-1].spare >= 0 else (rich, trials[-1])
    return trials


def _trial(search: Search, weight: float, clock: Clock) -> _Trial:
    goal, problem = _goal(search), search.problem
    tried = Surrogate(
        search, surrogate.program_for(search, _weighted(problem, goal, weight)), clock
    )
    bound, floor = tried.relaxation.bound, goal.least_cash or 0.0
    # A floor that some realizations may miss says nothing of the expected NPV.
    if weight == 0 or bound == -math.inf or goal.share in (None, 1):
        if weight < 1:
            surrogate.prove(search, (bound - weight * floor) / (1 - weight))
        elif bound < floor - 1e-5 * max(1.0, abs(floor)):
            surrogate.prove(search, -math.inf)
    if (checked := tried.relaxed()) is None:
        return _Trial(weight, tried)
    spare = _npv_that_counts(problem, goal, checked.npv) - floor
    return _Trial(weight, tried, 0.0 if goal.npv is None else spare, -checked.objective)


def _weighted(problem: Problem, goal: Goal, weight: float) -> Problem:
    """Metal floors become limits on the mean, which is at least their share of the floor."""
    quantities, limits = dict(problem.quantities), list(problem.limits)
    for element, floor in goal.metal.items():
        name = f"expected {element} metal"
        quantities[name] = problem.expected(metal_fed(problem, problem.quantities, element))[None]
        least = by_period(floor, problem.periods) * (1.0 if goal.share is None else goal.share)
        limits.append(Limit(name, name, least, np.full(problem.periods, np.inf)))
    return replace(
        problem,
        cash=tuple(Cash(it.amount, it.rate * weight) for it in problem.cash),
        risk_discount=problem.risk_discount * (1 - weight),
        quantities=quantities,
        limits=tuple(limits),
    )


def _npv_that_counts(problem: Problem, goal: Goal, npv: np.ndarray) -> float:
    if goal.share is None:
        return float(problem.probabilities @ npv)
    best_first = np.argsort(-npv)
    reached = problem.probabilities[best_first].cumsum() >= goal.share - 1e-9
    return float(npv[best_first][reached.argmax()])


def _anneal_to_the_end(
    search: Search, mine: Mine, start: Choice, random: np.random.Generator
) -> None:
    clock, sweeps = search.clock, 4.0 * _SWEEPS
    while clock.remaining > 0.3 + 0.02 * search.settings.time_limit:
        step = clock.within(0.98 * clock.remaining)
        start = _cooled(search, mine, start, sweeps, step, random)
        sweeps = math.inf if 16 * step.elapsed > clock.remaining else 4 * sweeps


def _cooled(
    search: Search, mine: Mine, start: Choice, sweeps: float, clock: Clock,
    random: np.random.Generator,
) -> Choice:  # fmt: skip
    """One cooling on each core."""
    seeds = random.integers(2**62, size=search.settings.cores).tolist()
    with search.phase("annealing"):
        chains = [GoalChain(mine, start, _TUNING, seed) for seed in seeds]
        in_threads(search, *(partial(_cool, chain, mine, sweeps, clock) for chain in chains))
    best = min(chains, key=lambda chain: chain.least).best
    surrogate.offer(search, best, "annealing")
    return best


def _cool(chain: GoalChain, mine: Mine, sweeps: float, clock: Clock) -> None:
    moves, seconds, done, progress = sweeps * len(mine.latest), clock.remaining, 0, 0.0
    batch, scale = int(max(1, min(moves / 100, 1e5))), block_deviation(mine)
    while progress < 1 and chain.least > (0, 0):
        chain.advance(scale * _HOT * (_COLD / _HOT) ** progress, batch)
        done += batch
        progress = max(done / moves, 1 - clock.remaining / max(seconds, 1e-9))


def _goal(search: Search) -> Goal:
    goal = search.layout.rules.aim.goal
    assert goal is not None
    return goal
