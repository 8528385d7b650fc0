"""A given schedule as a solution of the engine's program."""

import numpy as np

from mipsched.closure.program import Program
from mipsched.closure.rounding import Choice
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.engine.program import Reduced
from mipsched.scheduling.engine.timing import graph_of
from mipsched.support.arrays import Ints


def in_order(aggregation: Aggregation, schedule: Schedule) -> Ints:
    """[unit]: when the schedule begins it, or sooner if it begins a unit that needs this one."""
    first = np.full(aggregation.units, aggregation.problem.last_period)
    np.minimum.at(first, aggregation.unit_of_block[schedule.block], schedule.period)
    return (-aggregation.precedence.reversed.highest_above(-first)).astype(np.int32)


def choice_of(schedule: Schedule, reduced: Reduced, program: Program, usual_mode: Ints) -> Choice:
    """It keeps the order and the windows of `program`, but perhaps not its rows.

    A lot goes where most of it went, or in its `usual_mode` if it was not mined.
    """
    aggregation, kept = reduced.aggregation, reduced.kept
    period = np.minimum(in_order(aggregation, schedule)[kept], program.latest)
    period = graph_of(program).highest_above(np.maximum(period, program.earliest))
    sent = (aggregation.shares(schedule).sum(axis=1) * aggregation.allowed)[
        kept[aggregation.unit_of_lot]
    ]
    mode = np.where(sent.any(axis=1), sent.argmax(axis=1), usual_mode)
    return Choice(period.astype(np.int32), mode.astype(np.int32))
