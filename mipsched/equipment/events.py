"""A discrete-event simulation of trucks that circle between stations, and of a plant's stages.

A station is some like machines behind one queue. Loads reach it in order of time, so each can be
given at once to the machine that will be free first. The only events are then the trucks' arrivals.
A machine that fails finishes its work in hand, and is repaired next. Times are in minutes.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mipsched.equipment.failures import Lifetime
from mipsched.support.arrays import Floats, Ints
from mipsched.support.kernels import inlined, kernel

NO_STATION = -1
TRUCKS, SHOVELS = 0, 1  # the first stations of a pit
_NEVER, _WEIBULL, _GAMMA, _LOGNORMAL = range(4)
_CODES = {"weibull": _WEIBULL, "lognormal": _LOGNORMAL, "gamma": _GAMMA, "exponential": _GAMMA}


@dataclass(frozen=True)
class Station:
    count: int
    failures: Sequence[tuple[Lifetime, Lifetime]] = ()  # up and down, for each machine in turn
    outages: Sequence[Sequence[float]] = ()  # from and to, in order; no work starts within one


class Machines(NamedTuple):
    """Stations as the kernels take them, with the state of a run."""

    first: Ints  # [station]: where its machines begin
    first_outage: Ints
    outages: Floats
    lifetimes: Floats  # [machine, up or down, (kind, shape, scale)]
    free_at: Floats  # [machine]
    fails_at: Floats  # [machine]; negative until it is drawn
    down: Floats  # [machine]: the time under repair

    @classmethod
    def of(cls, stations: Sequence[Station]) -> "Machines":
        first = np.cumsum([0, *(station.count for station in stations)])
        lifetimes = np.zeros((first[-1], 2, 3))
        for start, station in zip(first, stations, strict=False):
            pairs = [
                [(_CODES[t.kind], t.shape, t.scale) for t in pair] for pair in station.failures
            ]
            if pairs:
                lifetimes[start : start + station.count] = np.resize(pairs, (station.count, 2, 3))
        outages = [outage for station in stations for outage in station.outages]
        return cls(
            first=first,
            first_outage=np.cumsum([0, *(len(station.outages) for station in stations)]),
            outages=np.array(outages, float).reshape(-1, 2),
            lifetimes=lifetimes,
            free_at=np.zeros(first[-1]),
            fails_at=np.full(first[-1], -1.0),
            down=np.zeros(first[-1]),
        )

    def down_at(self, station: int) -> float:
        return float(self.down[self.first[station] : self.first[station + 1]].sum())


class Hauls(NamedTuple):
    """The trips from which each load's is drawn."""

    share_so_far: Floats  # of the loads, cumulative
    out: Floats  # from the shovel until the truck can tip
    back: Floats  # from then until it is at the shovels again
    tips_into: Ints  # the station that must be free to take the load, or NO_STATION
    tip_minutes: Floats  # for which the load then holds that station


class Loads(NamedTuple):
    """Every load for which a truck reached the shovels, in that order. Later times may be inf."""

    haul: Ints
    queued: Floats
    started: Floats
    loaded: Floats
    arrived: Floats
    tipped: Floats


def circle(
    machines: Machines,
    hauls: Hauls,
    load: float,
    variation: float,
    horizon: float,
    random: np.random.Generator,
) -> Loads:
    """`variation` is the deviation of a loading or a trip over its mean, so 1 is exponential."""
    haul, times = _circle(machines, hauls, float(load), float(variation), float(horizon), random)
    return Loads(haul, *times.T)


@kernel
def _circle(
    machines: Machines,
    hauls: Hauls,
    load: float,
    variation: float,
    horizon: float,
    random: np.random.Generator,
) -> tuple[Ints, Floats]:
    trucks = machines.first[TRUCKS + 1]
    haul, times, count = np.empty(1024, np.int32), np.empty((1024, 5)), 0
    carried = np.full(trucks, -1)  # the load on each truck
    pace = np.ones(trucks)  # stretches the whole of its present trip
    # The trucks begin spread over one cycle, as they are in a mine that is running.
    cycle = load + hauls.out[0] + hauls.back[0]
    events = [(cycle * truck / trucks, truck) for truck in range(trucks)]
    while events[0][0] <= horizon:
        now, truck = events[0]
        ready = now if carried[truck] >= 0 else _ready(machines, TRUCKS, truck, now, random)
        if carried[truck] >= 0:
            row, carried[truck] = carried[truck], -1
            station = hauls.tips_into[haul[row]]
            if station != NO_STATION:
                now = _serve(machines, station, now, hauls.tip_minutes[haul[row]], random)
            times[row, 4] = now
            now = machines.free_at[truck] = now + pace[truck] * hauls.back[haul[row]]
        elif ready > now:
            now = ready
        else:
            if count == len(haul):
                haul, times = np.concatenate((haul, haul)), np.concatenate((times, times))
            haul[count] = np.searchsorted(hauls.share_so_far[:-1], random.random())
            minutes = _varied(load, variation, random)
            start = _serve(machines, SHOVELS, now, minutes, random)
            pace[truck] = _varied(1.0, variation, random)
            arrival = start + minutes + pace[truck] * hauls.out[haul[count]]
            times[count, 0], times[count, 1], times[count, 2] = now, start, start + minutes
            times[count, 3], times[count, 4] = arrival, np.inf
            now, carried[truck] = arrival, count
            count += 1
        heapq.heapreplace(events, (now, truck))
    return haul[:count], times[:count]


def through(
    station: Station, arrivals: Floats, minutes: Floats, horizon: float, random: np.random.Generator
) -> tuple[Floats, float]:
    """When each load's work starts, or inf if after the `horizon`; and the time under repair."""
    order, starts = np.argsort(arrivals, kind="stable"), np.full(len(arrivals), np.inf)
    machines = Machines.of([station])
    starts[order] = _in_order(machines, arrivals[order], minutes[order], float(horizon), random)
    return starts, machines.down_at(0)


@kernel
def _in_order(
    machines: Machines,
    arrivals: Floats,
    minutes: Floats,
    horizon: float,
    random: np.random.Generator,
) -> Floats:
    starts = np.full(len(arrivals), np.inf)
    for load in range(len(arrivals)):
        if arrivals[load] > horizon:
            break
        start = _serve(machines, 0, arrivals[load], minutes[load], random)
        if start > horizon:
            break
        starts[load] = start
    return starts


@inlined
def _serve(
    machines: Machines, station: int, now: float, minutes: float, random: np.random.Generator
) -> float:
    """Give work to the machine that can start it first, and return that start."""
    chosen, start = 0, np.inf
    for machine in range(machines.first[station], machines.first[station + 1]):
        ready = _ready(machines, station, machine, now, random)
        if ready < start:
            chosen, start = machine, ready
    machines.free_at[chosen] = start + minutes
    return start


@inlined
def _ready(
    machines: Machines, station: int, machine: int, now: float, random: np.random.Generator
) -> float:
    """The first time from `now` at which the machine is free, repaired and in no outage."""
    if machines.fails_at[machine] < 0:
        machines.fails_at[machine] = _lifetime(machines.lifetimes[machine, 0], random)
    while True:
        ready = max(now, machines.free_at[machine])
        for outage in range(machines.first_outage[station], machines.first_outage[station + 1]):
            if machines.outages[outage, 0] <= ready < machines.outages[outage, 1]:
                ready = machines.outages[outage, 1]
        if machines.fails_at[machine] > ready:
            return ready
        repair = _lifetime(machines.lifetimes[machine, 1], random)
        repaired = max(machines.fails_at[machine], machines.free_at[machine]) + repair
        machines.down[machine] += repair
        machines.free_at[machine] = repaired
        machines.fails_at[machine] = repaired + _lifetime(machines.lifetimes[machine, 0], random)


@kernel
def _lifetime(how: Floats, random: np.random.Generator) -> float:
    kind, shape, scale = how[0], how[1], how[2]
    if kind == _NEVER:
        return np.inf
    if kind == _WEIBULL:
        return scale * random.standard_exponential() ** (1 / shape)
    if kind == _LOGNORMAL:
        return scale * np.exp(shape * random.standard_normal())
    return scale * random.standard_gamma(shape)


@inlined
def _varied(mean: float, variation: float, random: np.random.Generator) -> float:
    return mean * variation**2 * random.standard_gamma(variation**-2) if variation else mean
