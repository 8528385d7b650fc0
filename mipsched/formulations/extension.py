"""Tell whether a user has only added to one of our models, so that our bounds still hold for it."""

from typing import Any

import pyomo.environ as pyo

from mipsched.formulations.variables import Model


class Original:
    """What a model was when we handed it over."""

    def __init__(self, model: Model) -> None:
        self._parts = [(part, part.expr) for part in _parts(model)]
        self._variables = [
            (variable, variable.bounds, variable.is_integer())
            for variable in model.component_data_objects(pyo.Var)
        ]

    def __deepcopy__(self, _: object) -> "Original":
        return self  # a clone has other parts, so it never passes for the original

    def is_only_restricted_in(self, model: Model) -> bool:
        """Whether every row, the objective and every variable's domain are still in force."""
        present = {id(part) for part in _parts(model)}
        return (
            all(id(part) in present and part.expr is expr for part, expr in self._parts)
            and model.npv.sense == pyo.maximize
            and all(_no_looser(*was) for was in self._variables)
        )


def _parts(model: Model) -> Any:
    kinds = (pyo.Constraint, pyo.Objective, pyo.Expression)
    return model.component_data_objects(kinds, active=True)


def _no_looser(variable: Any, bounds: tuple[Any, Any], was_integer: bool) -> bool:
    lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
    whole = variable.is_integer() and (not variable.fixed or variable.value % 1 == 0)
    return (
        (whole or not was_integer)
        and (bounds[0] is None or (lower is not None and lower >= bounds[0]))
        and (bounds[1] is None or (upper is not None and upper <= bounds[1]))
    )
