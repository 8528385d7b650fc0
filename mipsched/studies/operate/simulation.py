"""One period's pit and plants, run load by load with random times and failures."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mipsched.equipment import events
from mipsched.equipment.events import NO_STATION, SHOVELS, TRUCKS, Station
from mipsched.equipment.failures import Lifetime
from mipsched.mine.plan.machine_settings import Distribution, Machine
from mipsched.mine.plan.plant_settings import Blender, Stage
from mipsched.mine.problem.haulage import Roads
from mipsched.results.record import Facts
from mipsched.studies.operate.work import Work
from mipsched.support.arrays import Floats, Ints


class Run(NamedTuple):
    measures: dict[str, float]
    # By machine, the shares of its time in which it works, and in which it is repaired or out.
    busy: dict[str, tuple[float, float]]


class _Step(NamedTuple):
    """A stage of a plant, as one period has it."""

    name: str
    keys: Stage
    station: Station
    utilisation: float

    def minutes(self, tonnes: Floats) -> Floats:
        rate = self.keys.tonnes_an_hour
        return (
            60 * tonnes / rate if rate else 0 * tonnes + (self.keys.minutes or 0)
        ) / self.utilisation


class _Deliveries(NamedTuple):
    lot: Ints
    tonnes: Floats
    arrived: Floats
    tipped: Floats  # inf for a load that is still on its truck


class Period:
    """The shovels never lack rock, so a run shows what the fleet can move, not what is planned.

    A machine's idle share is spread evenly, by slowing its work.
    """

    def __init__(self, work: Work, period: int, fleet: Facts) -> None:
        """`fleet` is the period's row of the fleet's table."""
        self._work, self._plan, self._period = work, work.plan, period
        self._lots = work.lots[work.lots["period"] == period]
        self._horizon = 60 * work.hours[period]
        place = self._lots["destination"]
        self._is_for = {name: (place == name).to_numpy() for name in work.plan.destinations}
        self._is_dumped = ~place.isin(work.plan.destinations).to_numpy()  # or stockpiled
        self._piles, self._line = {}, {}
        for name, plant in work.plan.destinations.items():
            piles = enumerate(plant.surge_piles, 1)
            self._piles[name] = [self._step(name, f"surge pile {n}", pile) for n, pile in piles]
            stages = (("blender", plant.blender), ("crusher", plant.crusher))
            self._line[name] = [self._step(name, kind, stage) for kind, stage in stages if stage]
        # With no pile to tip on, a truck waits until the plant's first stage takes its load.
        self._tipped_into = {
            name: line[0]
            for name, line in self._line.items()
            if line and not self._piles[name] and work.plan.trucks
        }
        if work.plan.trucks:
            self._prepare_pit(fleet)

    def _step(self, plant: str, kind: str, keys: Stage) -> _Step:
        stated, utilisation = self._work.stated(keys), keys.utilisation
        count = 1 if stated is None else int(stated[self._period])
        if keys.tonnes_an_hour and not kind.startswith("surge"):  # reclaimed ore goes first
            able = keys.tonnes_an_hour * keys.capacity(count, self._horizon / 60)
            utilisation *= max(0.01, 1 - self._work.reclaimed[plant][self._period] / (able or 1))
        return _Step(f"{plant} {kind}", keys, _station(keys, count, self._horizon), utilisation)

    def _prepare_pit(self, fleet: Facts) -> None:
        trucks, shovels, lots = self._plan.trucks, self._plan.shovels, self._lots
        assert trucks is not None
        roads, count = Roads(self._plan), _count_of("trucks", fleet)
        loaders = Station(max(count, 1))  # with no shovels in the plan, no truck waits for one
        if shovels:
            loaders = _station(shovels, _count_of("shovels", fleet), self._horizon)
        tips = list(self._tipped_into.values())
        self._stations = [
            _station(trucks, count, self._horizon),
            loaders,
            *(t.station for t in tips),
        ]
        self._load = roads.standing.load / (shovels.utilisation if shovels else 1.0)
        # The queues are simulated, so they take the place of the delay that stands for them.
        cycle = lots["cycle"].to_numpy() - roads.standing.delay * roads.has_roads
        away = np.maximum(cycle / trucks.utilisation - self._load, 1e-3)
        outward = (lots["loaded"] + roads.standing.spot / 2) / (cycle - roads.standing.load)
        outward = outward.fillna(0.5).to_numpy()
        tips_into, tip_minutes = np.full(len(lots), NO_STATION), np.zeros(len(lots))
        for station, (name, step) in enumerate(self._tipped_into.items(), SHOVELS + 1):
            tips_into[self._is_for[name]] = station
            tip_minutes[self._is_for[name]] = step.minutes(np.array(roads.payload))
        shares = lots["tonnes"].cumsum().to_numpy() / lots["tonnes"].sum()
        self._hauls = events.Hauls(
            shares, away * outward, away * (1 - outward), tips_into, tip_minutes
        )

    def run(self, random: np.random.Generator) -> Run:
        run, down = Run({}, {}), dict[str, float]()
        loads = self._hauled(run, down, random) if self._plan.trucks else self._arriving(random)
        grade = self._grades(loads.lot, random)
        amounts = np.array([loads.tonnes, loads.tonnes * grade])
        is_tipped = loads.tipped <= self._horizon
        held: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
        held["on trucks"] = amounts @ ~is_tipped
        held["dumped"] = amounts @ (is_tipped & self._is_dumped[loads.lot])
        for name, is_for in self._is_for.items():
            own = np.flatnonzero(is_for[loads.lot])
            if len(own):
                own_loads = _Deliveries._make(part[own] for part in loads)
                is_done, is_inside = self._treat(name, own_loads, grade[own], run, down, random)
                held["treated"] += amounts[:, own] @ is_done
                held["within plants"] += amounts[:, own] @ is_inside
        for row, what in enumerate(("tonnes", "grade-tonnes")):
            run.measures[f"{what} loaded"] = amounts[row].sum()
            for where in ("on trucks", "dumped", "within plants", "treated"):
                run.measures[f"{what} {where}"] = held[where][row]
        return run

    def _hauled(self, run: Run, down: dict[str, float], random: np.random.Generator) -> _Deliveries:
        trucks, horizon = self._plan.trucks, self._horizon
        assert trucks is not None
        machines = events.Machines.of(self._stations)
        loads = events.circle(machines, self._hauls, self._load, trucks.variation, horizon, random)
        for station, step in enumerate(self._tipped_into.values(), SHOVELS + 1):
            down[step.name] = machines.down_at(station)
        queueing = _within(loads.queued, loads.started, horizon)
        waiting = queueing + _within(loads.arrived, loads.tipped, horizon)
        _, out = _shares(0.0, machines.down_at(TRUCKS), self._stations[TRUCKS], horizon)
        run.busy["trucks"] = 1 - out - waiting / (horizon * self._stations[TRUCKS].count), out
        if self._plan.shovels:
            working = _within(loads.started, loads.loaded, horizon)
            run.busy["shovels"] = _shares(
                working, machines.down_at(SHOVELS), self._stations[SHOVELS], horizon
            )
            run.measures["shovels wait"] = queueing / max(1, len(loads.haul))
        done = loads.loaded <= horizon
        tonnes = np.full(done.sum(), trucks.payload)
        return _Deliveries(loads.haul[done], tonnes, loads.arrived[done], loads.tipped[done])

    def _arriving(self, random: np.random.Generator) -> _Deliveries:
        """With no trucks, each lot comes evenly over the period."""
        moves = [self._plan.movements[row] for row in self._lots.index]
        lot = np.repeat(np.arange(len(moves)), [move.loads for move in moves])
        times = np.concatenate([np.arange(m.loads) * self._horizon / m.loads for m in moves])
        mean, deviation = np.array([(m.tonnes / m.loads, m.load_deviation) for m in moves])[lot].T
        return _Deliveries(lot, np.maximum(random.normal(mean, deviation), 0), times, times)

    def _grades(self, lot: Ints, random: np.random.Generator) -> Floats:
        grade = self._lots["grade"].to_numpy()[lot]
        for number, row in enumerate(self._lots.index if self._work.is_of_movements else ()):
            if isinstance(given := self._plan.movements[row].grade, Distribution):
                grade[lot == number] = given.lifetime.draws(int((lot == number).sum()), random)
        return grade

    def _treat(
        self,
        plant: str,
        loads: _Deliveries,
        grade: Floats,
        run: Run,
        down: dict[str, float],
        random: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Whether each load has left the plant's last stage, and whether it is within the plant."""
        horizon, ready, is_inside = self._horizon, loads.tipped.copy(), np.zeros(len(grade), bool)

        def through(step: _Step, rows: np.ndarray) -> Floats:
            arrivals, minutes = ready[rows], step.minutes(loads.tonnes[rows])
            if step is self._tipped_into.get(plant):
                arrivals, starts, repairs = loads.arrived[rows], ready[rows], down[step.name]
            else:
                starts, repairs = events.through(step.station, arrivals, minutes, horizon, random)
            ends = starts + minutes + (step.keys.transfer if isinstance(step.keys, Blender) else 0)
            is_inside[rows] |= (ready[rows] <= horizon) & (ends > horizon)
            ready[rows] = ends
            came = max(1, int((arrivals <= horizon).sum()))
            run.measures[f"{step.name} wait"] = _within(arrivals, starts, horizon) / came
            working = _within(starts, starts + minutes, horizon)
            run.busy[step.name] = _shares(working, repairs, step.station, horizon)
            return starts

        is_left, begun = np.ones(len(grade), bool), None
        for step in self._piles[plant]:
            above = getattr(step.keys, "above", None)
            rows = np.flatnonzero(is_left if above is None else is_left & (grade > above))
            is_left[rows] = False
            through(step, rows)
        for step in self._line[plant]:
            starts = through(step, np.arange(len(grade)))
            begun = starts if begun is None else begun
        blended = loads.tonnes * ((ready if begun is None else begun) <= horizon)
        run.measures[f"{plant} blend grade"] = blended @ grade / (blended.sum() or np.nan)
        return ready <= horizon, is_inside


def _count_of(name: str, fleet: Facts) -> int:
    """Those that the plan states, or else those that it should own."""
    return fleet[f"{name}_stated" if f"{name}_stated" in fleet else name]


def _station(machine: Machine, count: int, horizon: float) -> Station:
    if not count:  # none at all is as one that is out for good
        return Station(1, outages=[(0.0, 2 * horizon)])
    if not machine.failures:
        return Station(count)

    def in_minutes(hours: Distribution) -> Lifetime:
        return (lifetime := hours.lifetime)._replace(scale=60 * lifetime.scale)

    pairs = [(in_minutes(up), in_minutes(down)) for up, down in machine.failures.by_unit().values()]
    return Station(
        count, pairs, [(60 * start, 60 * end) for start, end in machine.failures.outages]
    )


def _within(starts: Floats, ends: Floats, horizon: float) -> float:
    """The total length of these spans, up to the horizon."""
    return float((np.minimum(ends, horizon) - np.minimum(starts, horizon)).sum())


def _shares(
    working: float, repairs: float, station: Station, horizon: float
) -> tuple[float, float]:
    """Work in hand may run on into an outage, and a repair past the horizon."""
    stopped = sum(min(end, horizon) - min(start, horizon) for start, end in station.outages)
    busy = working / station.count / horizon
    return busy, min(1 - busy, (repairs / station.count + stopped) / horizon)
