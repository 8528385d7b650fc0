"""Q-learning of pushbacks (papers 105 and 106), and random actions as its control.

The first action picks where the pit opens, and each later one how it grows in a period. A state is
the actions so far. Rewards are discounted cash, so the discount factor of Q is already in them.
"""

import math
from functools import partial

import numpy as np

from mipsched.scheduling.baselines.blocks import Blocks
from mipsched.scheduling.baselines.frustum import GROWTHS, Frustums
from mipsched.scheduling.search import Episode, Search, in_threads
from mipsched.support.arrays import Floats, Ints

EPISODES = 3000  # in a run, as in the paper
_LEAST_EXPLORATION = 0.01
_POINTS = 60  # on the learning curve, at most

State = tuple[int, ...]


def _on_every_core(search: Search, learns: bool) -> None:
    settings = search.settings
    with search.phase("encoding"):
        blocks = Blocks.of(search.aggregation, settings.method)
    if not blocks.program.nodes:
        search.offer(blocks.schedule(np.zeros(0, np.int32)), settings.method)
        return
    streams = np.random.default_rng(settings.seed).spawn(settings.cores)

    def runs(core: int) -> None:
        curve = search.learning if core == 0 else []
        while True:
            _Agent(search, blocks, streams[core], learns).run(curve)
            curve = []
            if search.clock.expired:
                return

    with search.phase(settings.method):
        in_threads(search, *(partial(runs, core) for core in range(settings.cores)))


q_learning = partial(_on_every_core, learns=True)
random_actions = partial(_on_every_core, learns=False)


class _Agent:
    def __init__(
        self, search: Search, blocks: Blocks, random: np.random.Generator, learns: bool
    ) -> None:
        self._search, self._blocks, self._random, self._learns = search, blocks, random, learns
        self._frustums = Frustums(blocks, random)
        self._q: dict[State, Floats] = {}  # -inf for an action that has not been tried

    def run(self, curve: list[Episode]) -> None:
        """Exploration falls over the episodes, or over the time if that runs out first."""
        search, clock, program = self._search, self._search.clock, self._blocks.program
        seconds, best, recent = clock.remaining, -math.inf, []
        for episode in range(1, EPISODES + 1):
            done = episode / EPISODES
            if 0 < seconds < math.inf:
                done = min(1.0, max(done, 1 - clock.remaining / seconds))
            exploration = _LEAST_EXPLORATION**done if self._learns else 1.0
            value, period = self._episode(exploration)
            clock.spend(program.periods * (5e-5 + 1e-7 * program.nodes))
            if value > best and (search.objective is None or value > search.objective):
                search.offer(self._blocks.schedule(period), search.settings.method)
            best, is_over = max(best, value), clock.expired
            recent.append(value)
            if is_over or done * _POINTS >= len(curve) + 1:
                curve.append(Episode(episode, exploration, float(np.mean(recent)), best))
                recent = []
            if is_over:
                return

    def _episode(self, exploration: float) -> tuple[float, Ints]:
        """The value of one schedule, and each unit's period in it."""
        value, periods = self._blocks.value, self._blocks.program.periods
        actions = [self._choice((), len(self._frustums.starts), exploration)]
        pit, rewards = self._frustums.opened_at(actions[0]), [0.0]
        period = np.full(len(value), periods, np.int32)
        while len(actions) <= periods and len(pit.left):
            now = len(actions) - 1
            actions.append(self._choice(tuple(actions), len(GROWTHS), exploration))
            pit, mined = self._frustums.grown(pit, actions[-1], now)
            period[mined] = now
            rewards.append(float(value[mined, now].sum()))
        # A pushback always earns the same, so a step size of 1 is right. A mine may close at any
        # time, so the future is worth no less than nothing.
        future = 0.0
        for step in reversed(range(len(actions))):
            q = self._q[tuple(actions[:step])]
            q[actions[step]] = rewards[step] + future
            future = max(0.0, q.max())
        so_far = np.cumsum(rewards)
        return float(so_far.max()), np.where(period < so_far.argmax(), period, periods)

    def _choice(self, state: State, actions: int, exploration: float) -> int:
        q = self._q.setdefault(state, np.full(actions, -np.inf))
        if self._random.random() < exploration or np.isinf(q.max()):
            return int(self._random.integers(actions))
        return int(q.argmax())
