"""A plan: the block model's file, the economics, the slopes and the limits.

The text under each key is its entry in docs/reference/plan.md; docs/make_reference.py copies it.
"""
# ruff: noqa: RUF012  (pydantic copies a mutable default)

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from mipsched.mine.plan.design_settings import Design
from mipsched.mine.plan.haulage_settings import Haulage, Movement, Shovels, Trucks
from mipsched.mine.plan.limit_settings import Range
from mipsched.mine.plan.machine_settings import Machine
from mipsched.mine.plan.money import Capital, Recovery
from mipsched.mine.plan.pit_settings import Pits, Pushbacks
from mipsched.mine.plan.plant_settings import Blender, Conveyor, Crusher, Energy, SurgePile
from mipsched.mine.plan.risk_settings import Goal, Stochastic
from mipsched.mine.plan.stockpile_settings import Pile
from mipsched.mine.slopes.slopes import Slopes
from mipsched.support.schema import (
    MAX_PERIODS,
    Amount,
    ColumnOrCount,
    ColumnOrPositive,
    ColumnOrSeries,
    Count,
    Money,
    Names,
    Number,
    Parsed,
    Positive,
    Schema,
    Share,
    Three,
    listed,
    short_for,
)

TONNES_IN = {"t": 1.0, "kg": 1e-3, "lb": 0.45359237e-3, "oz": 31.1034768e-6, "g": 1e-6}
WASTE = "waste"  # the destination that every plan has
METAL_PER_TONNE = {"%": 1e-2, "g/t": 1e-6, "ppm": 1e-6, "ppb": 1e-9, "oz/t": TONNES_IN["oz"]}


def _as_texts(labels: Parsed) -> Parsed:
    """Rock types and null marks may be written as numbers, and one needs no list."""
    return tuple(f"{item:.15g}" if type(item) in (int, float) else item for item in listed(labels))


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


class Blocks(Schema):
    """`[blocks]`: how to read the block model. What is left out is found from the file."""

    file: Path | None = None
    """The block model. Needed unless Python passes a DataFrame."""
    sheet: str | None = None
    """The worksheet of an Excel file."""
    encoding: str | None = None
    """A code page such as `"cp1251"`, for text that is not Unicode."""
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """One character. `" "` means any run of spaces and tabs."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    columns: tuple[str, ...] | None = None
    """Names for all the columns, or for those after `id x y z` in a `.blocks` file, or for the
    elements of a Whittle `.mod` file."""
    ignore: Texts = ()
    """Columns that are not what they look like. They get no use unasked, and no warning."""
    nulls: Texts = ()
    """Further marks for "no value", as in `[-1, 9999, "n.s."]`. Listing any word, or `""`, includes
    blank cells."""

    x: str | None = None
    """The column of eastings, or of indices along x."""
    y: str | None = None
    """The column of northings, or of indices along y."""
    z: str | None = None
    """The column of elevations, depths or benches."""
    coordinates: Literal["centres", "indices"] | None = None
    """What those three columns hold."""
    z_axis: Literal["up", "down"] | None = None
    """`"down"` for depths, and for benches numbered from the top."""
    size: Annotated[tuple[Positive, Positive, Positive], Three] | None = None
    """`[dx, dy, dz]` of a block, or of a parent block."""
    shape: Annotated[tuple[Count, Count, Count], Three] | None = None
    """`[nx, ny, nz]`, for rows that fill a grid in order and have no coordinates."""
    order: Literal["xyz", "zyx"] | None = None
    """The axes from fastest to slowest, in such rows or in an `IJK` column. By default rows run x
    fastest, and `IJK` z fastest."""
    origin: Annotated[tuple[Number, Number, Number], Three] | None = None
    """The centre of the lowest first cell, for indices and `shape`; of any parent, in the file's
    coordinates, for sub-blocks."""
    rotation: Number | None = None
    """The azimuth of the grid's y axis, in degrees clockwise from north."""
    sub_block_size: Annotated[tuple[str, str, str], Three] | None = None
    """The columns that give each row's own size."""
    reblock: Annotated[tuple[Count, Count, Count], Three] | None = None
    """`[2, 2, 1]` merges that many blocks along x, y and z."""
    parcels: bool = False
    """Rows in one block are parcels that can be treated separately."""

    tonnes: ColumnOrPositive | None = None
    """Each block's mass."""
    density: ColumnOrPositive | None = None
    """Tonnes a unit of volume. Used instead of `tonnes`."""
    volume: str | None = None
    """A column to multiply density by, instead of the block's size."""
    fill: str | None = None
    """A column: the fraction or percentage of the block that is rock. It scales tonnes."""
    ore_fraction: str | None = None
    """A column: the fraction or percentage of the block's tonnes to which its grades apply."""
    rock: str | None = None
    """The column of rock types."""
    air: Texts | None = None
    """The rock types that weigh nothing, or `[]` for none. By default it is one called `air`, if
    that has no grade."""
    value: str | None = None
    """A column of undiscounted block values, instead of prices and costs."""


class Realizations(Schema):
    """Simulated grades: columns of the block table, one file each, or stacked in one file."""

    columns: Names | None = None
    """Columns of the block table. `realizations = "cu_{1..15}"` is short for this."""
    files: Names | None = None
    """One file a realization."""
    stacked: str | None = None
    """A file that repeats the block model's rows once for each realization."""
    numbers: Names | None = None
    """Which of those stacked to use, counting from 1."""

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


class Grade(Schema):
    """`[grades.NAME]`"""

    unit: Literal["%", "g/t", "ppm", "ppb", "oz/t"]
    """The unit of the column, and of cutoffs and limits on this grade."""
    column: str | None = None
    """The grade's column; by default `NAME`."""
    missing: Amount | None = None
    """The grade of blocks whose cell is blank, negative or a null mark."""
    price: Money | None = None
    """For each `price_per` recovered."""
    selling_cost: Money = 0.0
    """In the unit of `price`."""
    royalty: Share = 0.0
    """The share of this element's revenue that is paid away."""
    royalty_on: Literal["gross", "net"] = "gross"
    """`"net"` takes `selling_cost` off the revenue before the royalty is reckoned."""
    price_per: Literal["t", "kg", "lb", "oz", "g"] = "t"
    """Ounces are troy. Needed for `g/t` and `oz/t` when the price is under 100,000."""
    realizations: Annotated[Realizations, short_for("columns")] | None = None
    """Simulated grades, which the optimiser sees."""
    test_realizations: Annotated[Realizations, short_for("columns")] | None = None
    """Equally likely realizations, held out for judging a schedule."""
    probabilities: tuple[Share, ...] | None = None
    """One for each of `realizations`, summing to one; by default equal."""

    def simulated(self) -> dict[str, Realizations]:
        """The sets of realizations that this grade has, by their key."""
        sets = {"realizations": self.realizations, "test_realizations": self.test_realizations}
        return {key: simulated for key, simulated in sets.items() if simulated}


class Timing(Schema):
    """`[schedule]`"""

    periods: Annotated[Count, Field(le=MAX_PERIODS)]
    """How many."""
    discount_rate: Share
    """For each period. Period 1 is discounted once."""
    risk_discount_rate: Share | None = None
    """Discounts the penalties of soft limits; by default `discount_rate`."""
    within: Literal["all", "ultimate_pit"] = "all"
    """`"ultimate_pit"` schedules only the blocks of the pit."""
    design: str | None = None
    """The folder of a saved design. Only what it mines is scheduled, whatever `within` is."""
    mine_all: bool = False
    """Every block in scope must be mined."""
    cuts: ColumnOrCount | None = None
    """Labels of mining cuts, or how many to build; by default one for 20 blocks."""
    cut_method: Literal["guided", "fuzzy"] = "guided"
    """How cuts are built."""
    max_cut_periods: Count | None = None
    """The most periods in which one cut, or one block of Model 02, is mined."""
    max_active_benches: Count | None = None
    """The most benches worked in a period."""
    max_benches_sunk: Count | None = None
    """The most benches by which the pit deepens in a period. A bench is reached once a block's (or
    cut's) worth is mined at or below it."""
    min_width: Positive | None = None
    """The narrowest strip that a period may mine on a bench, in the units of `blocks.size`."""
    stockpile_model: Literal["exact", "upper-bound", "l-average"] = "exact"
    """How the methods see a stockpile: mixing exactly, or by one of Moreno's linear models. The
    objective is always that of exact mixing."""


class Operation(Schema):
    """What the mine and a plant have in common: costs, and a limit on tonnes."""

    cost: Money | None = None
    """For each tonne that it handles."""
    cost_factor: ColumnOrSeries = 1.0
    """Multiplies `cost`. A list is by bench from the top, and its last entry continues down."""
    cost_per_bench: Amount = 0.0
    """Added to the cost of a tonne for each bench below the highest rock."""
    fixed_cost: Money = 0.0
    """For each period in which it handles any tonnes. Pits leave it out."""
    tonnes: Range | None = None
    """A limit on the tonnes that it handles."""


class Mine(Operation):
    """`[mine]`"""

    recovery: Share = 1.0
    """The fraction of ore that reaches the plant."""
    dilution: Share = 0.0
    """Barren tonnes that come with each tonne of that ore."""


class Plant(Operation):
    """`[destinations.NAME]`"""

    accepts: Texts | None = None
    """The rock types that it takes; by default all."""
    cutoff: dict[str, Amount] = {}
    """`{ cu = 0.25 }`: it takes rock at or above every grade listed, before dilution."""
    recovery: dict[str, Recovery] = {}
    """`{ cu = 0.88 }`: the fraction of each metal that is sold. `{ cu = [[0.2, 0.7], [1, 0.9]] }`
    gives it at several head grades, between which it is interpolated for each block."""
    contaminant_cost: dict[str, Amount] = {}
    """`{ s = 150 }`: the cost of each tonne of an element that is in the feed."""
    grade: dict[str, Range] = {}
    """Limits on head grades, each in its grade's unit."""
    metal: dict[str, Range] = {}
    """Limits on contained metal, in tonnes."""
    surge_piles: list[SurgePile] = []
    """Where trucks tip, to be reclaimed load by load. Without any, they wait for the next stage."""
    blender: Blender | None = None
    """The stage after the piles."""
    crusher: Crusher | None = None
    """The last stage."""
    conveyor: Conveyor | None = None
    """A belt to compare with the trucks, over the route from the pit's exit."""


class Plan(Schema):
    format: Literal[1] = 1
    """The version of this file format."""
    name: str = "plan"
    """By default the file's name, or the folder's for `plan.toml`."""
    blocks: Blocks = Blocks()
    """The block model, and how to read it."""
    grades: dict[str, Grade] = {}
    """Each element's unit, price and realizations."""
    slopes: Slopes
    """Which blocks must be mined before which."""
    pit: Pits = Field(default_factory=Pits)
    """The ultimate pit and its nested shells."""
    pushbacks: Pushbacks | None = None
    """The phases in which the pit is mined."""
    design: Design = Field(default_factory=Design)
    """The benches and the ramp of `mipsched design`, in the units of `blocks.size`."""
    schedule: Timing | None = None
    """Periods and discounting. Needed for a schedule, but not for a pit."""
    mine: Mine = Mine()
    """The cost of mining, and its capacity."""
    destinations: dict[str, Plant] = {}
    """The plants. `waste` always exists, and costs nothing beyond mining."""
    stockpiles: dict[str, Pile] = {}
    """Piles on which ore waits for a plant. Each is a destination too."""
    capital: Annotated[Capital, short_for("initial")] = Capital()
    """Money that is spent whatever the schedule is. Pits leave it out."""
    stochastic: Stochastic = Field(default_factory=Stochastic)
    """Options of the two-stage model."""
    goal: Goal = Field(default_factory=Goal)
    """The floors of the goal programme."""
    haulage: Haulage | None = None
    """The roads, and what truck hours cost and are limited to."""
    trucks: Trucks | None = None
    """The haul trucks. Their `count` limits a schedule's truck hours."""
    shovels: Shovels | None = None
    """The machines that load them."""
    energy: Energy = Field(default_factory=Energy)
    """The prices and emissions of diesel and electricity."""
    movements: list[Movement] = []
    """What `mipsched operate` moves if it is given no schedule."""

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

    def machines(self) -> dict[str, Machine]:
        """Every kind that it has, by its key."""
        kinds: dict[str, Machine | None] = {"trucks": self.trucks, "shovels": self.shovels}
        for name, plant in self.destinations.items():
            key = f"destinations.{name}"
            kinds |= {f"{key}.surge_piles.{n}": pile for n, pile in enumerate(plant.surge_piles)}
            kinds |= {f"{key}.blender": plant.blender, f"{key}.crusher": plant.crusher}
        return {key: machine for key, machine in kinds.items() if machine}

    def label_columns(self) -> dict[str, str]:
        """Columns that sort blocks into groups, each with the key that names it."""
        named = dict.fromkeys(self.slopes.columns(), "slopes")
        if self.pushbacks:
            named |= dict.fromkeys(self.pushbacks.columns(), "pushbacks")
        if self.schedule and isinstance(self.schedule.cuts, str):
            named[self.schedule.cuts] = "schedule.cuts"
        return named

    def factor_columns(self) -> dict[str, str]:
        """Columns of cost factors and cycle times, each with the key that names it."""
        return (self.haulage.columns() if self.haulage else {}) | {
            operation.cost_factor: f"{key}.cost_factor"
            for key, operation in self.operations().items()
            if isinstance(operation.cost_factor, str)
        }
