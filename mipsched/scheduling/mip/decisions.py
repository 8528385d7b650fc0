"""Find the columns that a schedule is read from, in our models and in those from scratch."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from mipsched.formulations import Component, Model
from mipsched.formulations.origin import Meaning, origin_of
from mipsched.formulations.variables import choices
from mipsched.mine.problem.aggregation import Aggregation, Name
from mipsched.solvers.compile import Compiled
from mipsched.support.arrays import Ints
from mipsched.support.errors import InputError, suggest


class Decisions(NamedTuple):
    is_cumulative: bool  # `mined` holds the shares by each period's end
    mined: Ints  # [unit, period]
    started: Ints | None  # likewise, where divisible units have switches
    sent: Ints  # [choice, period]
    lot: Ints  # [choice]
    destination: Ints  # [choice]


def decisions_in(model: Model, compiled: Compiled, aggregation: Aggregation) -> Decisions:
    origin, periods = origin_of(model), aggregation.problem.periods
    meaning = origin.meaning if origin else Meaning()
    is_cumulative = bool(meaning.mined_by) or (not meaning.mined and _is_var(model, "mined_by"))
    name = (meaning.mined_by or "mined_by") if is_cumulative else (meaning.mined or "mined")
    mined = _by_unit(model, compiled, aggregation, name)
    started = None
    if aggregation.rules.divisible and _is_by_unit(model, aggregation, "started"):
        started = _by_unit(model, compiled, aggregation, "started")
    if meaning.sent is None and _has_our_choices(model):
        lot, destination = choices(model, aggregation)
        sent = compiled.columns(model.sent).reshape(-1, periods)
    else:
        lot, destination, sent = _sent(model, compiled, aggregation, meaning)
    return Decisions(is_cumulative, mined, started, sent, lot, destination)


def unread_treatment(model: Model, compiled: Compiled, aggregation: Aggregation) -> str | None:
    """The name of a variable that seems to choose destinations, in a model that names none."""
    origin = origin_of(model)
    has_choice = (aggregation.allowed.sum(axis=1) > 1).any()
    if origin is None or origin.snapshot or origin.meaning.sent is not None or not has_choice:
        return None
    lots, periods = set(aggregation.lot_names), set(range(1, aggregation.problem.periods + 1))
    read = (origin.meaning.mined or "mined", origin.meaning.mined_by or "mined_by", "started")
    for variable in model.component_objects(pyo.Var):
        if variable.name in read or (variable.dim() or 0) < 2:
            continue
        axes = [set(axis) for axis in zip(*variable.keys(), strict=True)]
        is_by_lot = any(axis <= lots and not axis <= periods for axis in axes)
        if is_by_lot and compiled.matrix.objective[compiled.columns(variable)].any():
            return str(variable.name)
    return None


def _is_var(model: Model, name: str) -> bool:
    return isinstance(model.component(name), pyo.Var)


def _has_our_choices(model: Model) -> bool:
    """A model from scratch may use either name for something else."""
    if not isinstance(model.component("choices"), pyo.Set) or not _is_var(model, "sent"):
        return False
    choice_of_each = (key[:-1] for key in model.sent if isinstance(key, tuple))
    return list(dict.fromkeys(choice_of_each)) == list(model.choices)


def _units_and_periods(aggregation: Aggregation) -> list[tuple[Name, int]]:
    periods = range(1, aggregation.problem.periods + 1)
    return [(unit, period) for unit in aggregation.names for period in periods]


def _is_by_unit(model: Model, aggregation: Aggregation, name: str) -> bool:
    index = _units_and_periods(aggregation)
    return _is_var(model, name) and set(model.component(name)) == set(index)


def _by_unit(model: Model, compiled: Compiled, aggregation: Aggregation, name: str) -> Ints:
    variable, index = model.component(name), _units_and_periods(aggregation)
    column = _columns(compiled, variable) if isinstance(variable, pyo.Var) else {}
    if column.keys() != set(index):
        raise InputError(
            f"The model needs a variable `{name}[unit, period]` over every block id (or cut "
            "label) and the periods from 1, for its schedule to be read from. If yours has "
            'another name, give it to `register`, as in mined="x" or mined_by="x".'
        )
    return np.array([column[key] for key in index]).reshape(-1, aggregation.problem.periods)


def _columns(compiled: Compiled, variable: Component) -> dict[tuple[Name, ...], int]:
    return dict(zip(variable.keys(), compiled.columns(variable).tolist(), strict=True))


def _sent(
    model: Model, compiled: Compiled, aggregation: Aggregation, meaning: Meaning
) -> tuple[Ints, Ints, Ints]:
    """The lot, the destination and the columns of each choice that the model has a variable for."""
    problem = aggregation.problem
    lot_of = {name: lot for lot, name in enumerate(aggregation.lot_names)}
    found: dict[tuple[int, int], list[int]] = {}
    for name, lot, where, period, column in _shares_sent(model, compiled, aggregation, meaning):
        if lot not in lot_of or period not in range(1, problem.periods + 1):
            raise InputError(
                f"`{name}` has the index {lot!r} in period {period!r}. It should run over block "
                "ids (or cut labels) first, and the periods from 1 last."
            )
        choice = lot_of[lot], _destination(name, where, problem.destinations)
        found.setdefault(choice, [-1] * problem.periods)[int(period) - 1] = column
    columns = np.array(list(found.values()), dtype=int).reshape(-1, problem.periods)
    if (columns < 0).any():
        raise InputError(
            "sent: each share needs a variable in every period. Fix to 0 those not wanted."
        )
    lots, destinations = np.array(list(found), dtype=int).reshape(-1, 2).T
    return lots, destinations, columns


def _shares_sent(
    model: Model, compiled: Compiled, aggregation: Aggregation, meaning: Meaning
) -> Iterator[tuple[str, Name, Name, Name, int]]:
    """For each such share: its variable's name, its lot, destination and period, and its column."""
    named: Mapping[str | None, str] = {None: "sent"} if _is_var(model, "sent") else {}
    if meaning.sent is not None:
        sent = meaning.sent
        named = {None: sent} if isinstance(sent, str) else dict(sent.items())
    for destination, name in named.items():
        variable, where = model.component(name), destination
        if not isinstance(variable, pyo.Var):
            known = [str(other.name) for other in model.component_objects(pyo.Var)]
            raise InputError(f"sent: the model has no variable '{name}'. {suggest(name, known)}")
        for index, column in _columns(compiled, variable).items():
            if not isinstance(index, tuple) or len(index) not in ((2,) if destination else (2, 3)):
                shape = "[block, period]" if destination else "[block, destination, period]"
                raise InputError(f"sent: `{name}` should be indexed {shape}.")
            if len(index) == 2 and where is None:
                where = _only_choice(name, aggregation)
            yield name, index[0], index[1] if len(index) == 3 else where or "", index[-1], column


def _only_choice(name: str, aggregation: Aggregation) -> str:
    destinations = aggregation.problem.destinations
    if len(destinations) != 2:
        raise InputError(
            f"sent: `{name}` does not say where a block goes. Name its destination, as in "
            f"sent={{{destinations[-1]!r}: {name!r}}}."
        )
    return destinations[1]


def _destination(name: str, where: Name, destinations: tuple[str, ...]) -> int:
    """By its name, or by its place in `Problem.destinations`."""
    if where in destinations:
        return destinations.index(str(where))
    if where in range(len(destinations)):
        return int(where)
    raise InputError(f"sent: `{name}` goes to {where!r}. {suggest(str(where), destinations)}")
