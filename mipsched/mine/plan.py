"""A plan: the block model's file, the economics, the slopes and the limits. See docs/plans.md."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from mipsched.mine.pit_settings import Pits, Pushbacks
from mipsched.mine.risk_settings import Goal, Stochastic
from mipsched.mine.settings import (
    MAX_PERIODS,
    Amount,
    Bound,
    ColumnOrCount,
    ColumnOrPositive,
    ColumnOrSeries,
    Count,
    Money,
    Names,
    Number,
    Positive,
    Settings,
    Share,
    Three,
)
from mipsched.mine.slopes import Slopes

TONNES_IN = {"t": 1.0, "kg": 1e-3, "lb": 0.45359237e-3, "oz": 31.1034768e-6, "g": 1e-6}
METAL_PER_TONNE = {"%": 1e-2, "g/t": 1e-6, "ppm": 1e-6, "ppb": 1e-9, "oz/t": TONNES_IN["oz"]}


def _as_texts(given: Any) -> Any:
    """Rock types and null marks may be written as numbers, and one needs no list."""
    items = given if isinstance(given, list | tuple) else [given]
    return tuple(f"{item:.15g}" if type(item) in (int, float) else item for item in items)


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


class Blocks(Settings):
    """`[blocks]`: how to read the block model. What is left out is found from the file."""

    file: Path | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    columns: tuple[str, ...] | None = None
    nulls: Texts = ()

    x: str | None = None
    y: str | None = None
    z: str | None = None
    coordinates: Literal["centres", "indices"] | None = None
    z_axis: Literal["up", "down"] | None = None
    size: Annotated[tuple[Positive, Positive, Positive], Three] | None = None
    shape: Annotated[tuple[Count, Count, Count], Three] | None = None
    origin: Annotated[tuple[Number, Number, Number], Three] | None = None
    rotation: Number | None = None
    sub_block_size: Annotated[tuple[str, str, str], Three] | None = None
    reblock: Annotated[tuple[Count, Count, Count], Three] | None = None
    parcels: bool = False

    tonnes: ColumnOrPositive | None = None
    density: ColumnOrPositive | None = None
    volume: str | None = None
    fill: str | None = None
    ore_fraction: str | None = None
    rock: str | None = None
    value: str | None = None


class Realizations(Settings):
    """Simulated grades: columns of the block table, one file each, or stacked in one file."""

    columns: Names | None = None
    files: Names | None = None
    stacked: str | None = None
    numbers: Names | None = None  # which of those stacked, from 1

    @model_validator(mode="before")
    @classmethod
    def _columns_by_default(cls, given: Any) -> Any:
        return given if isinstance(given, dict | cls) else {"columns": given}

    @model_validator(mode="after")
    def _one_form(self) -> "Realizations":
        if sum(form is not None for form in (self.columns, self.files, self.stacked)) != 1:
            raise ValueError("give exactly one of columns, files and stacked")
        if (self.stacked is None) != (self.numbers is None):
            raise ValueError('stacked and numbers go together, as in numbers = "{1..20}"')
        if not all(number.isdecimal() and int(number) > 0 for number in self.numbers or ()):
            raise ValueError('numbers count from 1, as in numbers = "{1..20}"')
        return self

    @property
    def labels(self) -> tuple[str, ...]:
        stacked = tuple(f"{self.stacked} number {int(n)}" for n in self.numbers or ())
        return self.columns or self.files or stacked


class Grade(Settings):
    """`[grades.NAME]`"""

    unit: Literal["%", "g/t", "ppm", "ppb", "oz/t"]
    column: str | None = None
    missing: Amount | None = None
    price: Money | None = None
    selling_cost: Money = 0.0
    price_per: Literal["t", "kg", "lb", "oz", "g"] = "t"
    realizations: Realizations | None = None
    test_realizations: Realizations | None = None
    probabilities: tuple[Share, ...] | None = None


class Range(Settings):
    """A limit. A side that has a cost is soft."""

    min: Bound = -math.inf
    max: Bound = math.inf
    shortfall: Amount = math.inf
    surplus: Amount = math.inf


class Timing(Settings):
    """`[schedule]`"""

    periods: Annotated[Count, Field(le=MAX_PERIODS)]
    discount_rate: Share
    risk_discount_rate: Share | None = None
    within: Literal["all", "ultimate_pit"] = "all"
    mine_all: bool = False
    cuts: ColumnOrCount | None = None
    cut_method: Literal["guided", "fuzzy"] = "guided"
    max_cut_periods: Count | None = None
    max_active_benches: Count | None = None
    max_benches_sunk: Count | None = None


class Operation(Settings):
    """What the mine and a plant have in common: a cost a tonne and a limit on tonnes."""

    cost: Money | None = None
    cost_factor: ColumnOrSeries = 1.0  # a column, or one factor a bench from the top
    cost_per_bench: Amount = 0.0
    tonnes: Range | None = None


class Mine(Operation):
    """`[mine]`"""

    recovery: Share = 1.0
    dilution: Share = 0.0


class Plant(Operation):
    """`[destinations.NAME]`"""

    accepts: Texts | None = None
    cutoff: dict[str, Amount] = {}  # noqa: RUF012
    recovery: dict[str, Share] = {}  # noqa: RUF012
    grade: dict[str, Range] = {}  # noqa: RUF012
    metal: dict[str, Range] = {}  # noqa: RUF012


class Plan(Settings):
    format: Literal[1] = 1
    name: str = "plan"
    blocks: Blocks = Blocks()
    grades: dict[str, Grade] = {}  # noqa: RUF012
    slopes: Slopes
    pit: Pits = Field(default_factory=Pits)
    pushbacks: Pushbacks | None = None
    schedule: Timing | None = None
    mine: Mine = Mine()
    destinations: dict[str, Plant] = {}  # noqa: RUF012
    stochastic: Stochastic = Field(default_factory=Stochastic)
    goal: Goal = Field(default_factory=Goal)

    _source: str = PrivateAttr("the plan")

    @property
    def source(self) -> str:
        """What messages call this plan: its path, if it has one."""
        return self._source

    @property
    def realizations(self) -> int:
        """How many an optimiser sees; 0 when grades are known."""
        sets = [grade.realizations for grade in self.grades.values() if grade.realizations]
        return len(sets[0].labels) if sets else 0

    @property
    def probabilities(self) -> tuple[float, ...] | None:
        """Those of the realizations, unless they are equally likely."""
        return next((g.probabilities for g in self.grades.values() if g.probabilities), None)

    def operations(self) -> dict[str, Operation]:
        """The mine and the plants, by their key."""
        plants = {f"destinations.{name}": plant for name, plant in self.destinations.items()}
        return {"mine": self.mine, **plants}

    def label_columns(self) -> dict[str, str]:
        """Columns that sort blocks into groups, each with the key that names it."""
        named = dict.fromkeys(self.slopes.columns(), "slopes")
        if self.pushbacks:
            named |= dict.fromkeys(self.pushbacks.columns(), "pushbacks")
        if self.schedule and isinstance(self.schedule.cuts, str):
            named[self.schedule.cuts] = "schedule.cuts"
        return named

    def factor_columns(self) -> dict[str, str]:
        """Columns of cost factors, each with the key that names it."""
        return {
            operation.cost_factor: f"{key}.cost_factor"
            for key, operation in self.operations().items()
            if isinstance(operation.cost_factor, str)
        }
