"""A family of rows that is written out only when something reads it."""

from collections.abc import Callable

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.constraint import IndexedConstraint

from mipsched.formulations import Component


class DeferredConstraint(IndexedConstraint):
    """It acts as any indexed constraint does, since Pyomo reaches all rows through `_data`.

    Its rule must take the model's parts from the model that it is given, so that a clone works.
    `before_writing` may refuse, as when the rows would not fit in memory.
    """

    _constructed: bool

    def __init__(
        self, *sets: Component, rule: Callable[..., Component], before_writing: Callable[[], None]
    ) -> None:
        self.is_pending, self._before_writing = False, before_writing
        self.as_written: list[Component] | None = None  # each row's expression
        self._members = 0  # the hash of its sets as we gave them
        super().__init__(*sets, rule=rule)

    def construct(self, data: object = None) -> None:
        if not self._constructed:
            for anonymous in self._anonymous_sets or ():
                anonymous.construct()
            self._constructed = self.is_pending = True
            self._members = self._hash_of_sets()

    @property
    def _data(self) -> dict[object, Component]:
        if self.is_pending:
            self._write()
        return self.__dict__["_rows"]

    @_data.setter
    def _data(self, rows: dict[object, Component]) -> None:
        self.__dict__["_rows"], self.is_pending = rows, False

    @property
    def is_untouched(self) -> bool:
        """Whether every row is still there, in force, as the rule wrote it."""
        if self._hash_of_sets() != self._members:  # rows that are written late follow the sets
            return False
        if self.is_pending:
            return self.active
        if self.as_written is None:  # they were cleared before they were written
            return False
        rows = list(self._data.values())
        return len(rows) == len(self.as_written) and all(
            row.active and row.expr is expr for row, expr in zip(rows, self.as_written, strict=True)
        )

    def _hash_of_sets(self) -> int:
        return hash(tuple(tuple(members) for members in self.index_set().subsets()))

    def _write(self) -> None:
        self._before_writing()
        self.is_pending = self._constructed = False
        try:
            with PauseGC():
                pyo.Constraint.construct(self)
        except BaseException:  # such as Ctrl-C: half of the rows must not pass for all
            self._data = {}
            self.is_pending = True
            raise
        self.as_written = [row.expr for row in self._data.values()]

    def _create_objects_for_deepcopy(self, memo: object, component_list: object) -> Component:
        """Cloning lists the rows, which is no reason to write them."""
        was_pending, self.is_pending = self.is_pending, False
        try:
            return super()._create_objects_for_deepcopy(memo, component_list)
        finally:
            self.is_pending = was_pending
