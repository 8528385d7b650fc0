"""A whole solution from the relaxation's: take nodes in order, filling each period in turn."""

import heapq
from typing import NamedTuple

import numpy as np

from mipsched.closure.ceiling import hardened
from mipsched.closure.program import Program
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.kernels import kernel


class Choice(NamedTuple):
    period: Ints  # [node]
    mode: Ints  # [item]


class Levels(NamedTuple):
    """Limits on how many levels a period may use, and how many new ones it may reach."""

    of_node: Ints  # negative for none
    most_used: int
    most_descent: int
    reached: int = 0  # how many levels are reached before the first period

    @property
    def are_rationed(self) -> bool:
        """Whether there are more levels than one period may use."""
        return len(np.unique(self.of_node[self.of_node >= 0])) > self.most_used

    def in_use(self, period: Ints, periods: int) -> Bools:
        """Which levels hold a node, as [period, level]. The last period is never."""
        in_use, counts = np.zeros((periods + 1, self.of_node.max() + 2), bool), self.of_node >= 0
        in_use[period[counts], self.of_node[counts]] = True
        return in_use

    def are_kept(self, period: Ints, periods: int) -> bool:
        in_use = self.in_use(period, periods)[:-1]
        reached = np.maximum.accumulate((in_use * np.arange(1, in_use.shape[1] + 1)).max(axis=1))
        reached = np.maximum(reached, self.reached)
        descends_slowly = np.diff(reached, prepend=self.reached).max() <= self.most_descent
        return bool(descends_slowly and in_use.sum(axis=1).max() <= self.most_used)


def round_by_priority(
    program: Program, priority: Floats, prices: Floats, levels: Levels | None = None
) -> Choice:
    """Keeps the order and, unless a node's latest period forces it, the upper bounds.

    `priority` is a period, as expected from the relaxation. Nodes expected never are left out.
    """
    program, item = hardened(program), np.arange(len(program.node_of_item))
    mode = np.zeros(len(item), dtype=np.int32)
    if program.modes > 1:
        likely = priority[program.node_of_item].astype(int).clip(0, program.periods - 1)
        mode[:] = program.with_links_priced()[0].priced(prices)[item, likely].argmax(axis=1)
    usage = program.usage[item, mode]
    is_capacity = (usage >= 0).all(axis=0)
    room = np.where(is_capacity, program.rows.upper, np.inf)
    soft = np.isfinite(program.rows.above) & is_capacity
    room[soft] = np.inf
    levels = levels or Levels(np.full(program.nodes, -1), 1, 1)
    # How many periods before it is expected a node may be taken. Soft rows and links cannot say
    # when a period is full, so they keep the relaxation's pace; a limit on levels needs any node.
    lead = 0.5 if soft.any() or program.links else 2.0
    if levels.most_used <= levels.of_node.max():
        lead = np.inf
    period = _fill_periods(
        *program.needed_by,
        waiting=np.diff(program.start),
        earliest=program.earliest.astype(np.int32),
        latest=program.latest.astype(np.int32),
        priority=priority.astype(np.float64),
        usage=program.by_node(usage),
        room=room,
        levels=levels._replace(of_node=levels.of_node.astype(np.int32)),
        lead=lead,
    )
    return Choice(period, mode)


@kernel
def _fill_periods(
    start: Ints,
    needed_by: Ints,
    waiting: Ints,
    earliest: Ints,
    latest: Ints,
    priority: Floats,
    usage: Floats,
    room: Floats,
    levels: Levels,
    lead: float,
) -> Ints:
    periods, (level, most_levels, most_descent, reached) = len(room), levels
    period_of = np.full(len(priority), periods, np.int32)
    ready = [
        (priority[node], np.int64(node)) for node in range(len(priority)) if waiting[node] == 0
    ]
    last_used = np.full(level.max() + 2, -1)
    for period in range(periods):
        queue, ready = ready, ready[:0]
        heapq.heapify(queue)
        levels_used, deepest_allowed = 0, reached + most_descent
        while queue:
            entry = heapq.heappop(queue)
            node = entry[1]
            opens_level = level[node] >= 0 and last_used[level[node]] < period
            fits = earliest[node] <= period and priority[node] < periods - 1e-6
            fits &= priority[node] < period + lead
            fits &= not opens_level or (levels_used < most_levels and level[node] < deepest_allowed)
            for measure in range(room.shape[1]):
                fits &= usage[node, measure] <= room[period, measure] or usage[node, measure] == 0
            if not fits and latest[node] > period:
                ready.append(entry)
                continue
            period_of[node] = period
            for measure in range(room.shape[1]):
                room[period, measure] -= usage[node, measure]
            if opens_level:
                last_used[level[node]], levels_used = period, levels_used + 1
                reached = max(reached, level[node] + 1)
            for arc in range(start[node], start[node + 1]):
                waiting[needed_by[arc]] -= 1
                if waiting[needed_by[arc]] == 0:
                    heapq.heappush(queue, (priority[needed_by[arc]], np.int64(needed_by[arc])))
    return period_of
