"""Let a method for whole nodes spread them over periods, by cutting each into a chain of slices."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mipsched.closure.program import Program
from mipsched.closure.rounding import Choice
from mipsched.support.arrays import Floats, Ints


class Slices:
    """A node's first slice needs the last slice of each node that it needs."""

    def __init__(self, whole: Program, count: int) -> None:
        self._whole, self.count = whole, count
        items = len(whole.node_of_item)
        node = (whole.node_of_item[:, None] * count + np.arange(count)).ravel()
        order = np.argsort(node, kind="stable")
        self._item = np.repeat(np.arange(items), count)[order]
        self.program = whole if count == 1 else self._sliced(node[order])

    def _sliced(self, node_of_item: Ints) -> Program:
        whole, count = self._whole, self.count
        every = np.arange(whole.nodes * count)
        is_first = every % count == 0
        degree = np.where(is_first, self.repeat(np.diff(whole.start)), 1)
        needs = np.repeat(every - 1, degree)
        needs[np.repeat(is_first, degree)] = whole.needs * count + count - 1
        value = whole.value[self._item]
        items = sparse.eye_array(len(whole.allowed), format="csc")[:, self._item] / count
        slots = sparse.kron(items, sparse.eye_array(whole.periods * whole.modes), format="csr")
        return replace(
            whole,
            start=np.concatenate([[0], degree.cumsum()]),
            needs=needs.astype(np.int32),
            earliest=self.repeat(whole.earliest),
            latest=self.repeat(whole.latest),
            node_of_item=node_of_item,
            allowed=whole.allowed[self._item],
            value=np.where(whole.forbids(-value), value, value / count),
            usage=whole.usage[self._item] / count,
            links=whole.links and whole.links.over(slots),
        )

    def repeat(self, by_node: np.ndarray) -> np.ndarray:
        return np.repeat(by_node, self.count)

    def sliced(self, whole: Choice) -> Choice:
        return Choice(self.repeat(whole.period), whole.mode[self._item])

    def whole_modes(self, choice: Choice) -> Ints:
        """The mode of one slice of each item."""
        mode = np.zeros(len(self._whole.node_of_item), dtype=np.int32)
        mode[self._item] = choice.mode
        return mode

    def span(self, choice: Choice) -> tuple[Ints, Ints]:
        """Each node's first and last period."""
        period = choice.period.astype(np.int32)
        return period[:: self.count], period[self.count - 1 :: self.count]

    def shares(self, choice: Choice) -> Floats:
        """A choice for the slices, as the whole items' shares [item, period, mode]."""
        items, periods, modes = self._whole.value.shape
        period = choice.period[self.program.node_of_item]
        slot = (self._item * periods + period) * modes + choice.mode
        taken = np.bincount(slot[period < periods], minlength=items * periods * modes)
        return taken.reshape(items, periods, modes) / self.count
