"""The decisions that the models share, and the totals and value that follow from them."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from mipsched.formulations import Component, Model
from mipsched.mine.problem.aggregation import Aggregation, Name
from mipsched.support.arrays import Floats, Ints


def new_model(aggregation: Aggregation, form: str) -> Model:
    """A model with the decisions on mining and destinations, and no slopes, limits or objective.

    Units are named by block id or cut label, and periods count from 1.
    """
    model = pyo.ConcreteModel(name=aggregation.problem.name)
    model.units = pyo.Set(initialize=aggregation.names)
    model.periods = pyo.RangeSet(aggregation.problem.periods)
    add_mined(model, aggregation, cumulative=form == "cumulative")
    add_reserves(model, aggregation)
    add_sent(model, aggregation)
    return model


def add_mined(model: Model, aggregation: Aggregation, cumulative: bool) -> None:
    """`mined[k, t]` is the share of k mined in t, and `mined_by[k, t]` the share by its end.

    One is the variable and the other follows from it.
    """
    domain = pyo.UnitInterval if aggregation.rules.divisible else pyo.Binary
    if cumulative:
        by = model.mined_by = pyo.Var(model.units, model.periods, within=domain)

        @model.Expression(model.units, model.periods)
        def mined(model: Model, k: Name, t: int) -> Component:
            return by[k, t] - by[k, t - 1] if t > 1 else by[k, t]

        @model.Constraint(model.units, model.periods)
        def stays_mined(model: Model, k: Name, t: int) -> Component:
            return by[k, t - 1] <= by[k, t] if t > 1 else pyo.Constraint.Skip

    else:
        model.mined = pyo.Var(model.units, model.periods, within=domain)

        @model.Expression(model.units, model.periods)
        def mined_by(model: Model, k: Name, t: int) -> Component:
            return LinearExpression([model.mined[k, i] for i in range(1, t + 1)])


def add_reserves(model: Model, aggregation: Aggregation) -> None:
    """Each unit is mined at most once, or exactly once with `mine_all`."""

    @model.Constraint(model.units)
    def reserve(model: Model, k: Name) -> Component:
        in_all = model.mined_by[k, model.periods.last()]
        return in_all == 1 if aggregation.problem.mine_all else in_all <= 1


def add_sent(model: Model, aggregation: Aggregation) -> None:
    """`sent[n, d, t]` is the share of lot n that goes to destination d in t.

    The rest of what is mined takes the lot's first destination, which for a free choice is waste.
    """
    destinations, allowed = aggregation.problem.destinations, aggregation.allowed
    other = allowed & (allowed.cumsum(axis=1) > 1)
    # The cut models have a variable for every lot, as published, though some are held at zero.
    published = aggregation.rules.by_cuts and aggregation.rules.divisible
    declared = other | (published & (np.arange(len(destinations)) > 0))
    model.choices = pyo.Set(
        dimen=2,
        initialize=[(aggregation.lot_names[n], destinations[d]) for n, d in np.argwhere(declared)],
    )
    is_open = dict(zip(model.choices, other[declared].tolist(), strict=True))
    model.sent = pyo.Var(
        model.choices,
        model.periods,
        within=pyo.UnitInterval if aggregation.rules.splits else pyo.Binary,
        bounds=lambda model, n, d, t: (0, int(is_open[n, d])),
    )
    unit_of = {
        aggregation.lot_names[n]: aggregation.names[aggregation.unit_of_lot[n]]
        for n in np.flatnonzero(declared.any(axis=1))
    }

    @model.Constraint(list(unit_of), model.periods)
    def sent_after_mining(model: Model, n: Name, t: int) -> Component:
        sent = sum(model.sent[n, d, t] for d in destinations if (n, d) in is_open)
        return sent <= model.mined[unit_of[n], t]


def choices(model: Model, aggregation: Aggregation) -> tuple[Ints, Ints]:
    """The lot and destination of each of `model.choices`, by position."""
    lot_number = {name: lot for lot, name in enumerate(aggregation.lot_names)}
    pairs = [(lot_number[n], aggregation.problem.destinations.index(d)) for n, d in model.choices]
    lot, destination = np.array(pairs, dtype=int).reshape(-1, 2).T
    return lot, destination


def shares_sent(model: Model, aggregation: Aggregation) -> Callable[[int, int, int], Component]:
    """A function for the share of a lot that takes a destination in a period."""
    destinations, names = aggregation.problem.destinations, aggregation.lot_names
    first_destination = aggregation.allowed.argmax(axis=1)

    def share(lot: int, destination: int, t: int) -> Component:
        name = names[lot]
        if destination != first_destination[lot]:
            return model.sent[name, destinations[destination], t]
        others = (model.sent[name, d, t] for d in destinations if (name, d) in model.choices)
        return model.mined[aggregation.names[aggregation.unit_of_lot[lot]], t] - sum(others)

    return share


def totals(
    model: Model, aggregation: Aggregation, amounts: Iterable[Floats]
) -> Iterator[list[Component]]:
    """For each [block, destination] array in `amounts`, an expression for each period's total."""
    lots, first_destination = np.arange(len(aggregation.allowed)), aggregation.allowed.argmax(1)
    lot, destination = choices(model, aggregation)
    shares = np.empty(len(model.mined) + len(model.sent), dtype=object)
    shares[:] = [*model.mined.values(), *model.sent.values()]
    by_period = shares.reshape(-1, len(model.periods)).T
    for amount in amounts:
        amount = np.where(aggregation.allowed, aggregation.by_lot(amount), 0.0)
        when_mined = np.bincount(aggregation.unit_of_lot, amount[lots, first_destination])
        instead = amount[lot, destination] - amount[lot, first_destination[lot]]
        when_sent = instead * aggregation.allowed[lot, destination]
        factors = np.concatenate([when_mined, when_sent])
        used = np.flatnonzero(factors)
        yield [
            pyo.quicksum(a * x for a, x in zip(factors[used].tolist(), share[used], strict=True))
            for share in by_period
        ]
