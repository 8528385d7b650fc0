"""A model as we handed it over, so that what the user has changed in it can be told."""

from collections.abc import Sequence
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr.numvalue import is_constant, value

from mipsched.formulations import Component, Model
from mipsched.formulations.deferred import DeferredConstraint

_ONLY_IN_OBJECTIVE = ("cash", "penalty", "npv")


class Changes(NamedTuple):
    is_restriction: bool  # all our rows and domains are in force, so our bounds hold for it
    has_our_objective: bool  # as we wrote it
    our_rows: frozenset[int]  # the ids of those that mean what they did
    our_families: frozenset[str]  # the names of those in which every row does
    narrowed: Sequence[Component]  # our variables that have less room, or are now whole numbers

    def is_added(self, row: Component) -> bool:
        """Deferred rows may be written later than this, so they are known by their family."""
        return id(row) not in self.our_rows and row.parent_component().name not in self.our_families


FROM_SCRATCH = Changes(False, False, frozenset(), frozenset(), ())


class Snapshot:
    def __init__(self, model: Model) -> None:
        kinds = (pyo.Constraint, pyo.Objective, pyo.Expression)
        families = list(model.component_objects(kinds, active=True))
        self._deferred = [family for family in families if isinstance(family, DeferredConstraint)]
        with PauseGC():
            self._families = [
                (family, [part.expr for part in family.values()])
                for family in families
                if not isinstance(family, DeferredConstraint)
            ]
            self._parameters = [
                (parameter, parameter.extract_values())
                for parameter in model.component_objects(pyo.Param)
            ]
            self._variables = [
                (variable, variable.bounds, variable.is_integer())
                for variable in model.component_data_objects(pyo.Var)
            ]

    def changes_in(self, model: Model) -> Changes:
        def is_there(family: Component) -> bool:
            return family.parent_block() is model and family.active

        rows: set[int] = set()
        whole = {f.local_name for f in self._deferred if is_there(f) and f.is_untouched}
        altered = [f for f in self._deferred if f.local_name not in whole]
        for family, exprs in self._families:
            known = {id(expr) for expr in exprs}
            parts = list(family.values()) if is_there(family) else ()
            same = [id(part) for part in parts if _is_active(part)]
            if family.ctype is pyo.Constraint:
                same = [id(part) for part in parts if part.active and id(part.expr) in known]
                rows.update(same)
            if len(same) < len(exprs) or not _is_as(family, exprs):
                altered.append(family)
            elif len(same) == len(family):
                whole.add(family.local_name)
        in_rows = [family for family in altered if family.local_name not in _ONLY_IN_OBJECTIVE]
        # A row whose expression is the same object may still hold a part that has changed.
        if any(family.ctype is not pyo.Constraint for family in in_rows) or any(
            parameter.extract_values() != values for parameter, values in self._parameters
        ):
            return FROM_SCRATCH
        changed = [was for was in self._variables if _has_changed(*was)]
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        return Changes(
            is_restriction=not in_rows and all(_no_looser(*was) for was in changed),
            has_our_objective=len(altered) == len(in_rows)
            and len(objectives) == 1
            and not objectives[0].is_minimizing(),
            our_rows=frozenset(rows),
            our_families=frozenset(whole),
            narrowed=[variable for variable, _, _ in changed],
        )


def _is_active(part: Component) -> bool:
    return getattr(part, "active", True)


def _is_as(family: Component, exprs: Sequence[Component]) -> bool:
    """Whether its first parts still have these expressions. The user may have added others."""
    return all(map(_is_same, (part.expr for part in family.values()), exprs))


def _is_same(now: Component, was: Component) -> bool:
    """A clone has copies of the constants."""
    return now is was or (is_constant(now) and is_constant(was) and value(now) == value(was))


def _has_changed(variable: Component, bounds: Sequence[float | None], was_integer: bool) -> bool:
    return variable.fixed or variable.bounds != bounds or variable.is_integer() != was_integer


def _no_looser(variable: Component, bounds: Sequence[float | None], was_integer: bool) -> bool:
    lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
    whole = variable.is_integer() and (not variable.fixed or (variable.value or 0) % 1 == 0)
    return (
        (whole or not was_integer)
        and (bounds[0] is None or (lower is not None and lower >= bounds[0]))
        and (bounds[1] is None or (upper is not None and upper <= bounds[1]))
    )
