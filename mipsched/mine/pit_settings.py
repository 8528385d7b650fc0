"""The `[pit]` and `[pushbacks]` tables of a plan."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

MAX_SHELLS = 1000

Factor = Annotated[float, Field(gt=0, le=100)]


class Pits(BaseModel):
    """Which pits to find. A revenue factor scales every price."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    revenue_factor: Factor = 1.0  # of the ultimate pit
    shells: int | None = Field(default=None, ge=1, le=MAX_SHELLS)  # even steps up to that factor
    factors: tuple[Factor, ...] | None = Field(default=None, min_length=1, max_length=MAX_SHELLS)
    discounted: bool = False
    bench_discount_rate: float | None = Field(default=None, ge=0, le=1)

    @model_validator(mode="after")
    def _one_way_each(self) -> Self:
        if self.shells and self.factors:
            raise ValueError("give a number of shells or a list of factors, not both")
        if self.discounted and self.bench_discount_rate is not None:
            raise ValueError("discounted is by period and bench_discount_rate by depth; give one")
        return self


class Pushbacks(BaseModel):
    """The phases in which the pit is mined: chosen from the shells, or the user's own."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    count: int | None = Field(default=None, ge=1, le=100)  # of about equal tonnes
    factors: tuple[Factor, ...] | None = Field(default=None, min_length=1, max_length=100)
    column: str | None = None
    lead: int = Field(default=0, ge=0)  # benches by which each stays ahead of the next

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.count, self.factors, self.column)) != 1:
            raise ValueError("give exactly one of count, factors and column, as in count = 3")
        return self

    def columns(self) -> list[str]:
        """The columns of the block table that these pushbacks need."""
        return [self.column] if self.column else []
