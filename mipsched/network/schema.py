"""The keys that describe a network, and the checks that need no more than one entry."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    InstanceOf,
    model_validator,
)

from mipsched.mine.deposit import Deposit
from mipsched.mine.precedence import Precedence
from mipsched.support.errors import suggest


def _listed(given: Any) -> Any:
    given = given.tolist() if hasattr(given, "tolist") else given
    return given if isinstance(given, list | tuple) else [given]


def _as_text(given: Any) -> Any:
    return repr(given) if type(given) in (int, float) else given


def _table_with(key: str) -> BeforeValidator:
    """Lets `x = 3` stand for `x = { key = 3 }`."""
    return BeforeValidator(lambda given: given if isinstance(given, dict | Entry) else {key: given})


def _periods(given: Any) -> Any:
    return given if isinstance(given, dict | Periods) else {"only": _listed(given)}


Series = Annotated[list[float], BeforeValidator(_listed), Field(min_length=1)]  # one, or by period
Names = Annotated[list[str], BeforeValidator(_listed)]
Expression = Annotated[str, BeforeValidator(_as_text)]
Rate = Annotated[float, Field(gt=-1)]
Cost = Annotated[float, Field(ge=0)]


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
        return given


class Periods(Entry):
    first: int = Field(default=1, ge=1)
    last: int | None = Field(default=None, ge=1)
    step: int = Field(default=1, ge=1)
    only: list[Annotated[int, Field(ge=1)]] | None = None


When = Annotated[Periods, BeforeValidator(_periods)]


class Limit(Entry):
    """A side with a cost is soft."""

    min: Series | None = None
    max: Series | None = None
    shortfall: Cost | None = None
    surplus: Cost | None = None
    exponent: float = Field(default=1.0, ge=1, le=8)
    risk_discount_rate: Rate | None = None
    periods: When | None = None

    @model_validator(mode="after")
    def _has_sides(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("a limit needs min, max or both.")
        for cost, side in (("shortfall", "min"), ("surplus", "max")):
            if getattr(self, cost) is not None and getattr(self, side) is None:
                raise ValueError(f"{cost} is the cost of missing {side}. Give {side} too.")
        return self


class Value(Entry):
    price: Expression
    discount_rate: Rate | None = None


class Place(Entry):
    open: When = Periods()
    derived: dict[str, Expression] = {}
    value: dict[str, Annotated[Value, _table_with("price")]] = {}
    limits: dict[str, Annotated[list[Limit], BeforeValidator(_listed)]] = {}


class Output(Entry):
    to: Names
    carries: dict[str, Expression] | None = None  # None: whatever the other outputs leave


class Node(Place):
    kind: Literal["supply", "stockpile", "pile", "plant", "dump", "market"]
    to: Names = []
    outputs: dict[str, Output] = {}
    lag: int = Field(default=0, ge=0)
    tonnes: Series | None = None  # a supply's offer in each period; a stockpile's opening stock
    per_tonne: dict[str, Expression] = {}

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        kinds = {
            "to": ("supply", "stockpile", "pile", "plant"),
            "outputs": ("plant",),
            "lag": ("stockpile", "pile"),
            "tonnes": ("supply", "stockpile"),
            "per_tonne": ("supply", "stockpile"),
        }
        for key, allowed in kinds.items():
            if getattr(self, key) and self.kind not in allowed:
                raise ValueError(f"a {self.kind} takes no '{key}': a {' or '.join(allowed)} does.")
        if self.tonnes is None and (self.kind == "supply" or self.per_tonne):
            raise ValueError("give 'tonnes', the amount on hand.")
        if self.tonnes and min(self.tonnes) < 0:
            raise ValueError("'tonnes' cannot be negative.")
        if self.tonnes and self.kind == "stockpile" and len(self.tonnes) > 1:
            raise ValueError("a stockpile's 'tonnes' is its opening stock. Give one number.")
        if self.outputs and self.to:
            raise ValueError("give 'to' or 'outputs', not both.")
        if self.outputs and sum(out.carries is None for out in self.outputs.values()) != 1:
            raise ValueError(
                "what the outputs do not carry has nowhere to go. "
                "Leave 'carries' out of exactly one output, which takes the rest."
            )
        return self


class Material(Entry):
    to: Names
    where: Expression = "1"
    clusters: int = Field(default=1, ge=1)
    by: Names | None = None  # expressions to cluster on; None is every attribute, per tonne


class Mine(Place):
    deposit: InstanceOf[Deposit]
    materials: dict[str, Material] = Field(min_length=1)
    carries: dict[str, Expression] = {}
    schedule: Annotated[list[int], BeforeValidator(_listed)] | None = None  # 0 is never
    precedence: InstanceOf[Precedence] | None = None

    @model_validator(mode="after")
    def _can_be_sequenced(self) -> Self:
        blocks = len(self.deposit.cell)
        if self.schedule is None and self.precedence is None:
            raise ValueError("give a 'schedule' to follow, or slopes to have one optimised.")
        if self.schedule is not None and (len(self.schedule) != blocks or min(self.schedule) < 0):
            raise ValueError(f"the schedule needs a period, or 0, for each of {blocks:,} blocks.")
        if self.precedence is not None and self.precedence.size != blocks:
            raise ValueError(f"the precedence is not for the deposit's {blocks:,} blocks.")
        if self.deposit.tonnes is None:
            raise ValueError("the blocks have no tonnes.")
        return self


class Table(Entry):
    x: list[float] = Field(min_length=2)
    y: list[float]

    @model_validator(mode="after")
    def _is_a_function(self) -> Self:
        if len(self.x) != len(self.y) or any(left >= right for left, right in pairwise(self.x)):
            raise ValueError("x must rise, and y must have as many numbers as x.")
        return self


class Parameter(Entry):
    paths: list[Series] = Field(min_length=1)  # equally likely


def _one_path(given: Any) -> Any:
    return given if isinstance(given, dict) else {"paths": [given]}


class Description(Entry):
    format: int = 1
    name: str = "network"
    periods: int = Field(default=1, ge=1, le=10_000)
    discount_rate: Rate = 0.0
    risk_discount_rate: Rate = 0.0
    attributes: Names = []
    policy: Literal["cluster", "block"] = "cluster"
    max_scenarios: int = Field(default=100, ge=1)
    parameters: dict[str, Annotated[Parameter, BeforeValidator(_one_path)]] = {}
    tables: dict[str, Table] = {}
    mines: dict[str, Mine] = {}
    nodes: dict[str, Node] = Field(min_length=1)
