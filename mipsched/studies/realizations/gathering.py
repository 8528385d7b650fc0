"""Gather the cases' pits and schedules into the tables of one result."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mipsched.io.plan import inputs_of
from mipsched.io.schedule_file import COLUMNS
from mipsched.mine.problem.problem import Problem
from mipsched.mine.problem.schedule import Schedule
from mipsched.results.blockmap import BlockMap, Layer
from mipsched.results.record import Facts
from mipsched.studies.common.statistics import spread
from mipsched.studies.realizations.result import Realizations
from mipsched.support.arrays import Bools, Floats

_NOT_MEASURES = ("case", "probability", "status", "gap")


@dataclass(frozen=True, eq=False)
class Planned:
    """One case's pit and schedule."""

    name: str
    figures: Facts
    pit: Bools
    schedule: Schedule | None
    is_ore: Bools | None  # for each row of the schedule
    periods: pd.DataFrame | None = None
    table: pd.DataFrame | None = None  # the schedule, as in schedule.csv
    reclaim: pd.DataFrame | None = None  # as in reclaim.csv


def gathered(problem: Problem, every: list[Planned], seed: int) -> Realizations:
    """The realizations come first, then any estimate, and last the mean."""
    count = problem.scenarios
    planned, mean = every[:count], every[-1]
    cases = pd.DataFrame([{"case": case.name, **case.figures} for case in every])
    cases.insert(1, "probability", pd.Series(problem.probabilities))
    measures = cases.drop(columns=list(_NOT_MEASURES), errors="ignore").astype(float)
    others = ["estimate_grades", "mean_grades"][count - len(every) :]
    spreads = [
        {"measure": name, **spread(values[:count], problem.probabilities)}
        | dict(zip(others, values[count:], strict=True))
        for name, values in zip(measures, measures.to_numpy().T, strict=True)
    ]
    periods = [(case.name, case.periods) for case in every if case.periods is not None]
    schedules = [(case.name, case.table) for case in every if case.table is not None]
    reclaims = [(case.name, case.reclaim) for case in every if case.reclaim is not None]
    chances = _chances(problem, planned, mean)
    layers = {
        f"chance {words}": Layer("amount", 100 * chances[column].to_numpy(), "%")
        for column, words in (("in_pit", "in the pit"), ("treated", "of being treated"))
    }
    assert problem.deposit is not None
    blocks = BlockMap.of_deposit(problem.deposit, problem.plan, problem.probabilities)
    return Realizations(
        name=problem.name,
        unscheduled=[case.name for case in every if case.schedule is None],
        input_hash=problem.input_hash,
        seed=seed,
        cases=cases,
        spreads=pd.DataFrame(spreads),
        blocks=chances,
        periods=_by_case(periods, ("period",)),
        schedules=_by_case(schedules, COLUMNS),
        reclaims=_by_case(reclaims, ()) if reclaims else None,
        _block_maps=(blocks.led_by(layers),),
        _inputs=inputs_of(problem.plan),
    )


def _by_case(tables: list[tuple[str, pd.DataFrame]], columns: tuple[str, ...]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame(columns=["case", *columns])
    names, frames = zip(*tables, strict=True)
    return pd.concat(frames, keys=names, names=["case"]).reset_index(0).reset_index(drop=True)


def _chances(problem: Problem, planned: list[Planned], mean: Planned) -> pd.DataFrame:
    """Chances of being mined are among the realizations that have a schedule."""
    assert problem.deposit is not None
    mined, as_ore = np.zeros((2, problem.blocks, problem.periods))
    counted = 0.0
    for probability, case in zip(problem.probabilities, planned, strict=True):
        if (rows := case.schedule) is not None:
            np.add.at(mined, (rows.block, rows.period), probability * rows.fraction)
            np.add.at(as_ore, (rows.block, rows.period), probability * rows.fraction * case.is_ore)
            counted += probability
    mined, as_ore = mined / (counted or np.nan), as_ore / (counted or np.nan)
    chances: dict[str, Floats] = {
        "in_pit": problem.probabilities @ np.array([case.pit for case in planned]),
        "mined": mined.sum(axis=1),
        "treated": as_ore.sum(axis=1),
    }
    for name, by_period in (("mined", mined), ("treated", as_ore)):
        chances |= {f"{name}_in_{t}": column for t, column in enumerate(by_period.T, 1)}
    place = dict(zip("xyz", problem.deposit.centres().T, strict=True))
    rounded = {name: chance.round(12) for name, chance in chances.items()}
    return pd.DataFrame({"block": problem.ids, **place, "in_mean_pit": mean.pit * 1, **rounded})
