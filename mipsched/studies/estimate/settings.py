"""The keys of an estimate's TOML file, which is called its spec.

The text under each key is its entry in docs/reference/estimate.md.
"""
# ruff: noqa: RUF012  (pydantic copies a mutable default)

from typing import Annotated, Literal

from pydantic import Field

from mipsched.mine.plan.plan import Texts
from mipsched.support.schema import (
    Amount,
    Count,
    Keys,
    Number,
    OneOrMore,
    Positive,
    Schema,
    Share,
    requiring,
    short_for,
)

DENSITY_UNIT, NO_UNIT = "t/m3", "none"

_UpToThree = requiring(lambda values: 1 <= len(values) <= 3, "expected one, two or three values")
_TwoOrThree = requiring(lambda values: len(values) in (2, 3), "expected values for x, y and z")
Lengths = Annotated[tuple[Positive, ...], OneOrMore, _UpToThree]
Angles = Annotated[tuple[Number, ...], OneOrMore, _UpToThree]
Counts = Annotated[tuple[Count, ...], _TwoOrThree]
Kind = Literal["spherical", "exponential", "gaussian"]


class Source(Schema):
    """A table in any form that a block model may have. What is left out is found from it."""

    file: str
    """The table. A file's name alone is short for a table with only this key."""
    sheet: str | None = None
    """The worksheet of an Excel file."""
    encoding: str | None = None
    """A code page such as `"cp1251"`, for text that is not Unicode."""
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """One character. `" "` means any run of spaces and tabs."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    columns: tuple[str, ...] | None = None
    """Names for all the columns."""


class Places(Source):
    x: str | None = None
    """The column of eastings."""
    y: str | None = None
    """The column of northings."""


class Points(Places):
    z: str | None = None
    """The column of elevations."""


class Collars(Points):
    hole: str | None = None
    """The column of the holes' names."""
    depth: str | None = None
    """The column of the holes' lengths, if there is one."""


class Surveys(Source):
    hole: str | None = None
    """The column of the holes' names."""
    depth: str | None = None
    """The column of distances along the hole."""
    azimuth: str | None = None
    """The column of azimuths, in degrees clockwise from north."""
    dip: str | None = None
    """The column of dips, in degrees from the horizontal."""


class Assays(Source):
    hole: str | None = None
    """The column of the holes' names."""
    depth_from: str | None = None
    """The column of the depths at which intervals begin."""
    depth_to: str | None = None
    """The column of the depths at which they end."""


class Lithology(Assays):
    rock: str | None = None
    """The column of rock types."""


class Drillholes(Schema):
    collars: Annotated[Collars, short_for("file")]
    """Where each hole begins."""
    surveys: Annotated[Surveys, short_for("file")] | None = None
    """The holes' directions. Without it they come from the collars' table, or are vertical."""
    assays: Annotated[list[Annotated[Assays, short_for("file")]], OneOrMore, Field(min_length=1)]
    """One table of intervals, or several. Each grade is read from the first that has its column."""
    lithology: Annotated[Lithology, short_for("file")] | None = None
    """The rock type of each interval."""
    dips: Literal["positive_down", "negative_down"] | None = None
    """The sign of a downward dip; by default that of most surveys."""


class PointSamples(Points):
    hole: str | None = None
    """The column of the holes' names, if there is one."""
    rock: str | None = None
    """The column of rock types, if there is one."""


class Composites(Schema):
    by: Literal["length", "bench"] = "length"
    """`"bench"` cuts the holes where they pass from one of the grid's benches to the next."""
    length: Positive | None = None
    """By default half a block's height, and no less than the usual assay's length."""
    within_rock: bool = True
    """With a lithology table, a composite stops where the rock changes."""
    least_share: Share = 0.5
    """A composite is kept if this much of its length is assayed."""


class Structure(Schema):
    kind: Kind
    """Its shape."""
    sill: Positive
    """What it adds to the nugget and the other structures."""
    ranges: Lengths
    """The major, semi-major and minor. One is a sphere, and two are for data in a plane."""
    angles: Angles = (0.0,)
    """The major axis's azimuth, its dip (negative downward), and the rake about it."""


class Model(Schema):
    nugget: Amount = 0.0
    """The variance between samples that are as good as in one place."""
    structures: Annotated[list[Structure], OneOrMore, Field(min_length=1)]
    """From the shortest to the longest."""


class InRock(Schema):
    """What may differ from one rock to another."""

    top_cut: Positive | None = None
    """A composite above this grade is lowered to it."""
    variogram: Model | None = None
    """By default one is fitted."""
    scores_variogram: Model | None = None
    """That of the normal scores, with a total sill of 1. By default one is fitted."""
    mean: Number | None = None
    """For simple kriging; by default the declustered mean."""


class Grade(InRock):
    column: str | None = None
    """By default the column called `NAME`, with or without a unit after it."""
    unit: Literal["%", "g/t", "ppm", "ppb", "oz/t", "t/m3", "none"] | None = None
    """By default it comes from the column's name, or is guessed. `"t/m3"` makes this the blocks'
    density, and `"none"` a variable that the plan leaves out."""
    nulls: Texts = ()
    """Further marks for "no value", as in `[9999, "lost"]`."""
    below_detection: Literal["half", "zero", "limit", "missing"] = "half"
    """What a cell such as `<0.01` counts as."""
    negatives: Literal["limits", "missing", "keep"] | None = None
    """What a small negative number is: by default a detection limit, or kept if the unit is
    `"none"`."""
    unassayed: Literal["missing", "zero"] = "missing"
    """`"zero"` takes core with no assay to be barren."""
    rocks: dict[str, InRock] = {}
    """Other settings for some rocks."""


class Rock(Schema):
    includes: Texts = ()
    """Other names in the logs that count as this rock."""
    density: Positive | None = None
    """In tonnes a cubic metre."""
    waste: bool = False
    """Its grades are zero, and are not estimated."""


class Contacts(Places):
    surfaces: Texts
    """The columns of elevations, one for each contact between two layers, from the top down."""


class Seams(Schema):
    order: Annotated[Texts, Field(min_length=2)]
    """The rocks from the top down. The first reaches up to the ground, and the last has no base."""
    contacts: Contacts | None = None
    """Where the contacts were met; by default they come from the lithology table."""
    flatten: bool = True
    """Distances between samples and blocks are measured as if the seams were level."""


class Grid(Schema):
    origin: Annotated[tuple[Number, ...], _TwoOrThree] | None = None
    """The centre of the lowest first block. It goes with `size` and `shape`."""
    size: Annotated[tuple[Positive, ...], _TwoOrThree] | None = None
    """`[dx, dy, dz]`; by default about a third of the holes' spacing."""
    shape: Counts | None = None
    """`[nx, ny, nz]`; by default enough for the holes and a pit's walls."""
    rotation: Number = 0.0
    """The azimuth of the grid's y axis, in degrees clockwise from north."""
    air: bool = True
    """What lies above the ground is air, and is left out. The ground is `topography`, or else
    passes through the collars."""


class Declustering(Schema):
    cell: Lengths | None = None
    """The cells' sides; by default the spacing of the sparser holes."""
    origins: Annotated[Count, Field(le=100)] = 5
    """How many shifted grids of cells are averaged."""


class Estimate(Schema):
    method: Literal["kriging", "simple_kriging", "idw", "nearest", "none"] = "kriging"
    """`"kriging"` is ordinary kriging, `"idw"` is inverse distance, and `"none"` stops after the
    composites."""
    by_rock: bool = True
    """Each rock is estimated from its own composites alone."""
    points: Counts | None = None
    """How many points along each axis stand for a block in kriging; by default 4, 4 and 2. With
    one, a block takes the estimate at its centre."""
    neighbours: Annotated[Count, Field(le=2000)] = 24
    """The most composites that one estimate uses."""
    least_neighbours: Count = 1
    """A block with fewer is not estimated."""
    radii: Lengths | None = None
    """The reach of the search, along the major, semi-major and minor axes."""
    angles: Angles | None = None
    """Those of `radii`; by default the given variogram's, or 0."""
    per_hole: Count | None = None
    """The most neighbours from one hole."""
    per_octant: Count | None = None
    """The most neighbours from one octant of the search, or one quadrant in a plane."""
    power: Annotated[Positive, Field(le=10)] = 2.0
    """Of inverse distance."""
    clip: bool = True
    """A negative estimate of a grade is raised to zero."""
    structures: Annotated[tuple[Kind, ...], OneOrMore, _UpToThree] = ("spherical", "spherical")
    """The kinds of a fitted variogram's structures, from the shortest to the longest."""


class Simulation(Schema):
    realizations: Annotated[int, Field(ge=0, le=1000, strict=True)] = 0
    """How many, with those that are held out."""
    held_out: Annotated[int, Field(ge=0, strict=True)] | None = None
    """How many of them the plan keeps for judging a schedule; by default a fifth."""
    points: Counts | None = None
    """How many points along each axis are simulated in a block; by default 2, 2 and 2."""
    neighbours: Annotated[Count, Field(le=200)] = 24
    """The most composites and earlier points on which each point depends."""
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    """It fixes the realizations, on any number of threads."""

    @property
    def planned_with(self) -> int:
        held_out = self.realizations // 5 if self.held_out is None else self.held_out
        return max(0, self.realizations - held_out)


class Spec(Schema):
    format: Literal[1] = 1
    """The version of this file format."""
    name: str = "estimate"
    """By default the file's name, or the folder's for `estimate.toml`."""
    length_unit: Literal["m", "ft"] | None = None
    """Of all coordinates and depths. Without it, metres are assumed."""
    density: Positive | None = None
    """In tonnes a cubic metre, wherever no rock or estimate gives another."""
    drillholes: Drillholes | None = None
    """The holes' tables."""
    samples: Annotated[PointSamples, short_for("file")] | None = None
    """Samples with coordinates of their own, instead of `drillholes`. With no elevations, they lie
    in a plane."""
    topography: Annotated[Points, short_for("file")] | None = None
    """Points on the ground."""
    grades: Annotated[dict[str, Grade], Field(min_length=1)]
    """What to estimate. The draft plan sells the first."""
    rocks: dict[str, Rock] = {}
    """The rock types of which more is known than their names."""
    seams: Seams | None = None
    """For rocks that lie in layers."""
    composites: Composites = Composites()
    """How assays are averaged along the holes."""
    declustering: Declustering = Declustering()
    """How crowded samples are weighed down."""
    grid: Grid = Grid()
    """The blocks."""
    estimate: Estimate = Estimate()
    """The method and its search."""
    simulation: Simulation = Simulation()
    """Realizations of the grades."""
    plan: Keys = {}
    """Keys for the draft plan, such as `plan.mine.cost`, which take its placeholders' place."""

    @property
    def sources(self) -> list[Source]:
        """All the tables that it names."""
        sources: list[Source | None] = [self.samples, self.topography]
        sources.append(self.seams.contacts if self.seams else None)
        if holes := self.drillholes:
            sources += [holes.collars, holes.surveys, *holes.assays, holes.lithology]
        return [source for source in sources if source]
