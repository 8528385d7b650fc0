"""The work to be done: each lot of rock, when it moves, where to, and its truck's cycle."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mipsched.equipment.hauling import Trip
from mipsched.mine.checker.check import Check
from mipsched.mine.plan.haulage_settings import HOURS
from mipsched.mine.plan.machine_settings import Machine
from mipsched.mine.plan.plan import METAL_PER_TONNE, Plan
from mipsched.mine.problem.haulage import Roads, tonnes_hauled
from mipsched.mine.problem.schedule import Schedule
from mipsched.support.arrays import Floats
from mipsched.support.schema import by_period


@dataclass(frozen=True, eq=False)
class Work:
    """With realizations, the tonnes are their mean."""

    plan: Plan
    periods: int
    # `period` from 0, `destination`, `tonnes` and `grade`. With trucks also `cycle`, in minutes,
    # and the fields of a Trip, which are NaN if the cycle is given whole.
    lots: pd.DataFrame
    feed: Mapping[str, np.ndarray]  # [period], by plant
    reclaimed: Mapping[str, np.ndarray]  # the part of that which comes from stockpiles
    is_of_movements: bool = False

    @property
    def hours(self) -> Floats:
        return by_period(self.plan.haulage.hours if self.plan.haulage else HOURS, self.periods)

    def total(self, amount: pd.Series) -> Floats:
        """[period], of an amount for some of the lots."""
        period = self.lots["period"][amount.index].to_numpy(int)
        return np.bincount(period, amount.to_numpy(float), self.periods).astype(float)

    def stated(self, machine: Machine) -> Floats | None:
        return None if machine.count is None else by_period(machine.count, self.periods)


def of_schedule(checked: Check, schedule: Schedule) -> Work:
    problem = checked.problem
    plan, deposit = problem.plan, problem.deposit
    assert plan is not None and deposit is not None
    element = next(iter(plan.grades), None)
    roads = Roads(plan) if plan.trucks else None
    in_pit = roads.from_blocks(deposit) if roads and roads.has_roads else None

    def scheduled(amount: Floats) -> Floats:
        return problem.expected(amount)[schedule.block, schedule.destination]

    parts = []
    for place, amount in tonnes_hauled(plan, problem.quantities).items():
        tonnes, grade = scheduled(amount) * schedule.fraction, np.zeros(len(schedule.block))
        if element and place in plan.destinations:
            metal, fed = (
                scheduled(problem.quantities[f"{place} {what}"])
                for what in (f"{element} metal", "tonnes")
            )
            grade = (
                metal / np.where(fed > 0, fed, np.inf) / METAL_PER_TONNE[plan.grades[element].unit]
            )
        rows = np.flatnonzero(tonnes > 0)
        lots = {"period": schedule.period[rows], "destination": place, "tonnes": tonnes[rows]}
        part, block = pd.DataFrame(lots | {"grade": grade[rows]}), schedule.block[rows]
        if roads and in_pit:
            part = _with_trips(
                part, roads, Trip(*np.array(in_pit)[:, block]).plus(roads.route(place))
            )
        elif roads:
            cycles = np.broadcast_to(roads.given_cycle(place, deposit), deposit.blocks)
            part = part.assign(cycle=cycles[block], **dict.fromkeys(Trip._fields, np.nan))
        parts.append(part)
    feed = {name: problem.expected(checked.totals[f"{name} tonnes"]) for name in plan.destinations}
    reclaimed = {name: np.zeros(problem.periods) for name in feed}
    for stock in checked.stocks:
        for name in stock.pile.plants:
            reclaimed[name] += problem.expected(stock.fed[f"{name} tonnes"])
    return Work(plan, problem.periods, pd.concat(parts, ignore_index=True), feed, reclaimed)


def of_movements(plan: Plan) -> Work:
    """The lots are the plan's movements, in their order."""
    moves = plan.movements
    lots = pd.DataFrame(
        {
            "period": np.array([move.period - 1 for move in moves], int),
            "destination": pd.Series([move.destination for move in moves], dtype=object),
            "tonnes": np.array([move.tonnes for move in moves], float),
            "grade": np.array(
                [getattr(move.grade, "average", move.grade) for move in moves], float
            ),
        }
    )
    if plan.trucks and (roads := Roads(plan)).has_roads:
        distance, rise = np.reshape([(move.distance, move.rise) for move in moves], (-1, 2)).T
        routes = np.reshape([roads.route(move.destination) for move in moves], (-1, 4)).T
        lots = _with_trips(lots, roads, roads.in_pit(distance, rise).plus(Trip(*routes)))
    elif plan.trucks:
        cycles = [roads.given_cycle(move.destination) for move in moves]
        lots = lots.assign(cycle=cycles, **dict.fromkeys(Trip._fields, np.nan))
    periods = periods_of(plan)
    feed = {
        name: np.bincount(lots["period"], lots["tonnes"] * (lots["destination"] == name), periods)
        for name in plan.destinations
    }
    return Work(
        plan, periods, lots, feed, dict.fromkeys(feed, np.zeros(periods)), is_of_movements=True
    )


def periods_of(plan: Plan) -> int:
    last = max((move.period for move in plan.movements), default=1)
    return max(last, plan.schedule.periods if plan.schedule else 1)


def _with_trips(lots: pd.DataFrame, roads: Roads, trip: Trip) -> pd.DataFrame:
    return lots.assign(cycle=sum(roads.standing) + trip.loaded + trip.empty, **trip._asdict())
