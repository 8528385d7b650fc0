"""A user's model as a matrix, in which their rows can be told from ours."""

from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from mipsched.formulations import Model
from mipsched.formulations.snapshot import Changes
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.scheduling.mip.model_matrix import ModelMatrix
from mipsched.solvers.compile import compile_model
from mipsched.support.arrays import Bools, Floats, Ints

# Every schedule of the engine keeps these families, which are most of a model's rows.
_OF_ORDER = frozenset(
    {"precedence", "reserve", "stays_mined", "sent_after_mining"}
    | {"mined_once_started", "stays_started"}
)


class OwnModel:
    """Those of our rows of order that the user has not touched are never read."""

    def __init__(self, model: Model, aggregation: Aggregation, changes: Changes) -> None:
        self.unread = _OF_ORDER & changes.our_families
        self.read = ModelMatrix(model, aggregation, compile_model(model, self.unread))
        self.aggregation, self.changes, self.matrix = aggregation, changes, self.read.matrix
        compiled = self.read.compiled
        is_added = [id(row) not in changes.our_rows for row in compiled.constraints]
        self.is_added: Bools = np.array(is_added, dtype=bool)  # [row]
        self.is_narrowed: Bools = np.zeros(len(compiled.variables), dtype=bool)  # [column]
        self.is_narrowed[compiled.columns_among(changes.narrowed)] = True
        self._started = self.read.decisions.started if self.unread else None

    @cached_property
    def from_shares(self) -> sparse.csr_array:
        return self.read.from_shares()

    @cached_property
    def is_known(self) -> Bools:
        """[column]: those that a schedule settles by itself."""
        is_known = self.read.is_of_schedule
        if self._started is not None:
            is_known[self._started] = True
        return is_known

    def known_values(self, shares: Floats) -> Floats:
        """[column], from shares [lot, period, destination]. The other columns are 0."""
        x = self.from_shares @ shares.ravel()
        if self._started is not None:
            mined = x[self.read.decisions.mined]
            x[self._started] = mined.cumsum(axis=1) > 0
        return x

    def columns_named(self, *names: str) -> Bools:
        is_named = np.zeros(len(self.matrix.objective), dtype=bool)
        for variable in map(self.read.model.component, names):
            if isinstance(variable, pyo.Var):
                is_named[self.read.compiled.columns(variable)] = True
        return is_named

    def rows_named(self, *names: str) -> Bools:
        families = {id(self.read.model.component(name)) for name in names}
        is_named = [
            id(row.parent_component()) in families for row in self.read.compiled.constraints
        ]
        return np.array(is_named, dtype=bool)

    def rows_with(self, columns: Bools) -> Bools:
        return abs(self.matrix.rows) @ columns > 0

    def columns_in(self, rows: Bools) -> Bools:
        return rows @ abs(self.matrix.rows) > 0

    def families_of_rows(self, rows: Ints) -> list[str]:
        return _families(self.read.compiled.constraints, rows)

    def families_of_columns(self, columns: Ints) -> list[str]:
        return _families(self.read.compiled.variables, columns)


def _families(parts: list[Model], places: Ints) -> list[str]:
    families = (parts[place].parent_component() for place in places.tolist())
    return [family.name for family in {id(family): family for family in families}.values()]
