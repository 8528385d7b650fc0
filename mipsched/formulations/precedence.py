"""Slopes: a unit starts only when those above it are finished.

These rows are most of a model, and the engine needs none of them, so they are deferred.
"""

from collections.abc import Callable

import pyomo.environ as pyo

from mipsched.formulations import Component, Model
from mipsched.formulations.deferred import DeferredConstraint
from mipsched.formulations.size import require_room
from mipsched.mine.problem.aggregation import Aggregation, Name


def add_precedence(model: Model, aggregation: Aggregation, form: str) -> None:
    """Whole units: mined by t only if every predecessor is."""
    if form == "aggregated":
        _add_one_row_a_unit(model, aggregation, form, begun="mined")
    else:
        _add_one_row_an_arc(model, aggregation, form, begun="mined_by")


def add_start_after_predecessors_finish(model: Model, aggregation: Aggregation, form: str) -> None:
    """Divisible units: a binary says that mining has started (paper 101, eqs. 24-26)."""
    model.started = pyo.Var(model.units, model.periods, within=pyo.Binary)

    @model.Constraint(model.units, model.periods)
    def mined_once_started(model: Model, k: Name, t: int) -> Component:
        return model.mined_by[k, t] <= model.started[k, t]

    @model.Constraint(model.units, model.periods)
    def stays_started(model: Model, k: Name, t: int) -> Component:
        return model.started[k, t - 1] <= model.started[k, t] if t > 1 else pyo.Constraint.Skip

    add_rows = _add_one_row_a_unit if form == "aggregated" else _add_one_row_an_arc
    add_rows(model, aggregation, form, begun="started")


def _add_one_row_an_arc(model: Model, aggregation: Aggregation, form: str, begun: str) -> None:
    names, (unit, predecessor) = aggregation.names, aggregation.precedence.arcs()
    arcs = [(names[k], names[p]) for k, p in zip(unit.tolist(), predecessor.tolist(), strict=True)]
    model.arcs = pyo.Set(dimen=2, initialize=arcs)

    def precedence(model: Model, k: Name, p: Name, t: int) -> Component:
        return getattr(model, begun)[k, t] <= model.mined_by[p, t]

    model.precedence = DeferredConstraint(
        model.arcs, model.periods, rule=precedence, before_writing=_room_for(aggregation, form)
    )


def _add_one_row_a_unit(model: Model, aggregation: Aggregation, form: str, begun: str) -> None:
    """Paper 101, eq. 9, over direct predecessors: the same schedules, a weaker relaxation."""
    names = aggregation.names
    above = {name: [names[p] for p in aggregation.precedence.of(k)] for k, name in enumerate(names)}

    def precedence(model: Model, k: Name, t: int) -> Component:
        if not above[k]:
            return pyo.Constraint.Skip
        return len(above[k]) * getattr(model, begun)[k, t] <= sum(
            model.mined_by[p, t] for p in above[k]
        )

    model.precedence = DeferredConstraint(
        model.units, model.periods, rule=precedence, before_writing=_room_for(aggregation, form)
    )


def _room_for(aggregation: Aggregation, form: str) -> Callable[[], None]:
    """A function, and not a `partial`, which cloning would copy with the whole problem."""
    return lambda: require_room(aggregation, form, to_solve=False)
