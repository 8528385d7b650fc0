"""What a report is made of. A study's result lists these, and `page` sets them in HTML."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import pandas as pd

from mipsched.results.blockmap import BlockMap
from mipsched.results.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Overview:
    """A result's answer in plain words, for a planner who will not open a CSV file."""

    headline: str
    paragraphs: Sequence[str] = ()
    figures: Mapping[str, str] = field(default_factory=dict)
    table: pd.DataFrame = field(default_factory=pd.DataFrame)  # the one most worth seeing
    table_leads: bool = True  # whether the report opens with it, or a section holds it


class Figure(NamedTuple):
    """A figure that is yet to be drawn, so that it can be left out if time is short."""

    draw: Callable[[], "Axes"]
    caption: str
    is_wide: bool = False


class View(NamedTuple):
    """The pit in three dimensions."""

    blocks: BlockMap
    record: Record  # whose periods or shells name the slider's steps
    splits_blocks: bool  # whether a block may be mined over several periods


class Scene(NamedTuple):
    """Any other picture in three dimensions, as Plotly's traces. Their names are plain text."""

    traces: Sequence[Mapping[str, object]]
    axes: Sequence[str]  # their labels
    extent: Sequence[float]  # of what is drawn, along each
    caption: str


class Folded(NamedTuple):
    """A table that opens with a click."""

    title: str
    table: pd.DataFrame


Part: TypeAlias = str | pd.DataFrame | Figure | View | Scene | Folded


class Section(NamedTuple):
    """A heading and what stands under it. A section with no parts is left out."""

    title: str
    parts: Sequence[Part]


class Reportable(Protocol):
    @property
    def name(self) -> str: ...
    def overview(self) -> Overview: ...
    def sections(self) -> list[Section]: ...
    def to_record(self) -> Record: ...
