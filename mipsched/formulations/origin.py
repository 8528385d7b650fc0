"""What a model from `mipsched.build` remembers of where it came from."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from mipsched.formulations import Model
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.problem import Problem

if TYPE_CHECKING:
    from mipsched.formulations.snapshot import Snapshot  # Pyomo is slow to import


@dataclass(frozen=True)
class Meaning:
    """The names of the variables that a schedule is read from, as `register` describes them."""

    mined: str | None = None
    mined_by: str | None = None
    sent: str | Mapping[str, str] | None = None


@dataclass(frozen=True, eq=False)
class Origin:
    problem: Problem  # as the user gave it
    formulation: str
    aggregation: Aggregation
    snapshot: "Snapshot | None"  # None for a model that was written from scratch
    meaning: Meaning = field(default_factory=Meaning)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Origin":
        """A clone is of the same problem, and its snapshot is of its own parts."""
        return replace(self, snapshot=deepcopy(self.snapshot, memo))


def attach_origin(model: Model, origin: Origin) -> None:
    model._mipsched_origin = origin


def origin_of(model: Model) -> Origin | None:
    return getattr(model, "_mipsched_origin", None)
