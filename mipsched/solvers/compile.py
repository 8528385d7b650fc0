"""Turn a Pyomo model into a matrix, and write a solution back into it."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as nodes
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn
from scipy import sparse

from mipsched.solvers.matrix import Matrix
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.errors import InputError

Component = Any  # a part of a Pyomo model or of an expression in it; Pyomo declares no types

# Components that a matrix holds, or that say nothing about which solutions are allowed.
_UNDERSTOOD = {
    *(pyo.Var, pyo.Constraint, pyo.Objective, pyo.Block, pyo.Param, pyo.Expression, pyo.Suffix),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.BuildAction, pyo.BuildCheck),
}


@dataclass(frozen=True, eq=False)
class Compiled:
    matrix: Matrix
    sign: int  # -1 if the model minimises, so that the matrix's objective is its negative
    variables: list[Component]  # [column]
    constraints: list[Component]  # [row]
    _column_of: dict[int, int]  # by the id of a variable

    def columns(self, variable: Component) -> Ints:
        """The column of each element of a Var, in the order of its index."""
        return self.columns_among(variable.values() if variable.is_indexed() else [variable])

    def columns_among(self, elements: Iterable[Component]) -> Ints:
        return np.array([self._column_of[id(element)] for element in elements], dtype=np.int64)

    def load(self, x: Floats) -> None:
        """NaN leaves a variable without a value."""
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(None if math.isnan(value) else value, skip_validation=True)

    def column_names(self) -> list[str]:
        return _names(self.variables)

    def row_names(self) -> list[str]:
        return _names(self.constraints)


def compile_model(model: pyo.Block, leave_out: Collection[str] = ()) -> Compiled:
    """One column for every variable, even a fixed or unused one, and one row a constraint.

    The families of constraints that are named in `leave_out` are not read at all.
    """
    _check_components(model)
    objective = _only_objective(model)
    with PauseGC():
        variables = list(model.component_data_objects(pyo.Var))
        constraints = _constraints(model, leave_out)
        terms = _Terms({id(variable): column for column, variable in enumerate(variables)})
        sign = 1 if objective.sense == pyo.maximize else -1
        starts, limits = [0], []
        try:
            for part in constraints:
                limits.append(terms.add_relation(part.expr))
                starts.append(len(terms.columns))
            part = objective
            offset = terms.add(objective.expr, sign)
        except _NotLinear:
            raise InputError(
                f"'{part.name}' is not linear. The engine and the solvers take only sums of "
                "variables times numbers."
            ) from None
        except KeyError:
            raise InputError(
                f"'{part.name}' uses a variable that is not in the model. Use the model's own."
            ) from None
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"'{part.name}' cannot be evaluated: {error}") from None
        lower, upper, integer = _domains(variables)

    entries = (np.array(terms.coefficients, float), np.array(terms.columns, np.int32))
    starts.append(len(terms.columns))
    index_type = np.int32 if starts[-1] < 2**31 else np.int64
    shape = (len(constraints) + 1, len(variables))
    table = sparse.csr_array((*entries, np.array(starts, index_type)), shape)
    table.sum_duplicates()
    table.eliminate_zeros()
    row_lower, row_upper = np.array(limits, float).reshape(-1, 2).T.copy()
    undefined = ~np.isfinite(table @ np.ones(len(variables)))
    undefined |= np.append(np.isnan(row_lower) | np.isnan(row_upper), not math.isfinite(offset))
    if undefined.any():
        name = [*constraints, objective][undefined.argmax()].name
        raise InputError(f"'{name}' holds NaN or an infinite coefficient. Check its data.")
    costs = table[-1:].toarray().ravel()
    matrix = Matrix(costs, table[:-1], row_lower, row_upper, lower, upper, integer, float(offset))
    return Compiled(matrix, sign, variables, constraints, terms.column_of)


def compile_variables(model: pyo.Block) -> Compiled:
    """The columns alone, with no rows and no objective, of a model that need not be linear."""
    variables = list(model.component_data_objects(pyo.Var))
    columns, none = len(variables), np.zeros(0)
    rows = sparse.csr_array((0, columns))
    matrix = Matrix(np.zeros(columns), rows, none, none, *_domains(variables))
    return Compiled(matrix, 1, variables, [], {id(v): j for j, v in enumerate(variables)})


def _constraints(model: pyo.Block, leave_out: Collection[str]) -> list[Component]:
    if not leave_out:
        return list(model.component_data_objects(pyo.Constraint, active=True))
    families = model.component_objects(pyo.Constraint, active=True)
    rows = (row for family in families if family.name not in leave_out for row in family.values())
    return list({id(row): row for row in rows if row.active}.values())  # a Reference repeats rows


class _NotLinear(Exception):
    pass


class _Terms:
    """Collects the linear terms of one expression after another.

    Pyomo's own compiler is slower, turns fixed variables into constants and drops unused ones.
    """

    def __init__(self, column_of: dict[int, int]) -> None:
        self.column_of = column_of
        self.columns: list[int] = []
        self.coefficients: list[float] = []

    def add_relation(self, relation: Component) -> tuple[float, float]:
        """Add a constraint's terms, and return the limits on their total."""
        if len(sides := relation.args) == 3:
            if not (_is_constant(sides[0]) and _is_constant(sides[2])):
                raise ValueError("its outer limits hold variables. Write it as two constraints.")
            constant = self.add(sides[1], 1)
            lower = -math.inf if sides[0] is None else pyo.value(sides[0])
            upper = math.inf if sides[2] is None else pyo.value(sides[2])
            return lower - constant, upper - constant
        left, right = sides
        equal = relation.__class__ is nodes.EqualityExpression
        if _is_constant(left):  # keep the signs that the user wrote in `expression >= number`
            limit = pyo.value(left) - self.add(right, 1)
            return limit, limit if equal else math.inf
        limit = -self.add(left, 1) - self.add(right, -1)
        return limit if equal else -math.inf, limit

    def add(self, node: Component, weight: float) -> float:
        """Add the terms of `weight * node`, and return its constant part."""
        kind = node.__class__
        if kind is VarData:
            self.columns.append(self.column_of[id(node)])
            self.coefficients.append(weight)
            return 0.0
        if kind in native_numeric_types:
            return weight * node
        if kind is nodes.LinearExpression or kind is nodes.SumExpression:
            return self._add_sum(node.args, weight)
        if _is_constant(node):
            return weight * pyo.value(node)
        if node.is_variable_type():
            self.columns.append(self.column_of[id(node)])
            self.coefficients.append(weight)
            return 0.0
        if node.is_named_expression_type():
            return self.add(node.expr, weight)
        if kind is nodes.NegationExpression:
            return self.add(node.args[0], -weight)
        if isinstance(node, nodes.ProductExpression):
            for factor, other in (node.args, node.args[::-1]):
                if _is_constant(factor):
                    return self.add(other, weight * pyo.value(factor))
        if kind is nodes.DivisionExpression and _is_constant(node.args[1]):
            return self.add(node.args[0], weight / pyo.value(node.args[1]))
        return self._add_unusual(node, weight)

    def _add_sum(self, terms: list[Component], weight: float) -> float:
        """Most of a model's terms pass through this loop, so the usual two are handled in it."""
        column_of, columns, coefficients = self.column_of, self.columns, self.coefficients
        monomial, constant = nodes.MonomialTermExpression, 0.0
        for term in terms:
            if term.__class__ is VarData:
                columns.append(column_of[id(term)])
                coefficients.append(weight)
            elif term.__class__ is monomial:
                factor, variable = term.args
                if factor.__class__ not in native_numeric_types:
                    factor = pyo.value(factor)
                columns.append(column_of[id(variable)])
                coefficients.append(weight * factor)
            else:
                constant += self.add(term, weight)
        return constant

    def _add_unusual(self, node: Component, weight: float) -> float:
        """Anything else may still be linear, as a product with a fixed variable is."""
        form = generate_standard_repn(node, quadratic=False)
        if not form.is_linear():
            raise _NotLinear
        for factor, variable in zip(form.linear_coefs, form.linear_vars, strict=True):
            self.add(variable, weight * factor)
        return weight * form.constant


def _is_constant(node: Component) -> bool:
    return (
        node is None or node.__class__ in native_numeric_types or not node.is_potentially_variable()
    )


def _domains(variables: list[Component]) -> tuple[Floats, Floats, Bools]:
    step_of: dict[
        int, float | None
    ] = {}  # by the id of a domain: 0 if continuous, 1 if whole numbers
    bounds, steps = [], []
    for variable in variables:
        if (domain := id(variable.domain)) not in step_of:
            step_of[domain] = (variable.domain.get_interval() or (None,))[-1]
            if step_of[domain] not in (0, 1):
                raise InputError(
                    f"'{variable.name}' has a domain with holes. Use reals, integers or binaries."
                )
        steps.append(step_of[domain])
        lower, upper = variable.bounds
        lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
        if variable.fixed:
            if (value := variable.value) is None:
                raise InputError(f"'{variable.name}' is fixed but has no value. Give it one.")
            # Fixed outside its bounds, it is left with crossed ones, which is infeasible.
            lower, upper = max(value, lower - 1e-9), min(value, upper + 1e-9)
        bounds.append((lower, upper))
    lowers, uppers = np.array(bounds, float).reshape(-1, 2).T.copy()
    return lowers, uppers, np.array(steps, bool)


def _only_objective(model: pyo.Block) -> Component:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise InputError(f"Model '{model.name}' has no active objective. Add one.")
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives)
        raise InputError(f"The objectives {names} are all active. Deactivate all but one.")
    return objectives[0]


def _check_components(model: pyo.Block) -> None:
    """Refuse what a matrix would silently leave out, such as an SOS or a disjunction."""
    for kind in model.collect_ctypes(active=True) - _UNDERSTOOD:
        for component in model.component_objects(kind, active=True):
            raise InputError(
                f"'{component.name}' is a {kind.__name__}, which the solvers are not given. "
                "Write it as linear constraints."
            )


def _names(elements: list[Component]) -> list[str]:
    with PauseGC():
        return [element.getname(fully_qualified=True) for element in elements]
