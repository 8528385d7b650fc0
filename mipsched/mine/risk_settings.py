"""The plan's tables for scheduling under grade uncertainty. See docs/uncertainty.md."""

from typing import Annotated

from pydantic import AfterValidator, StrictBool, model_validator

from mipsched.mine.settings import Amount, Money, Number, Settings, Share


def _below_one(level: float) -> float:
    if level == 1:
        raise ValueError("must be below 1; 0.9 weighs the worst 10% of outcomes")
    return level


def _above_half(certainty: float) -> float:
    if certainty <= 0.5:
        raise ValueError("must be above 0.5, or a block could be fixed as both ore and waste")
    return certainty


class Stochastic(Settings):
    """`[stochastic]`: options of the two-stage model."""

    cvar_weight: Share = 0.0
    cvar_level: Annotated[Share, AfterValidator(_below_one)] = 0.9
    by_cuts: StrictBool = False
    surplus_to_waste: StrictBool = False

    @model_validator(mode="after")
    def _level_has_a_weight(self) -> "Stochastic":
        if self.model_fields_set & {"cvar_level", "cvar_weight"} == {"cvar_level"}:
            raise ValueError("cvar_level has no effect without cvar_weight. Add one, such as 0.5")
        return self


class Goal(Settings):
    """`[goal]`: the floors of the goal programme. Its targets are the plan's soft limits."""

    npv: Number | None = None
    investment: Amount = 0.0
    metal: dict[str, Money] = {}  # noqa: RUF012
    share: Share | None = None  # of realizations that must meet each floor; else their mean must
    certainty: Annotated[Share, AfterValidator(_above_half)] | None = None

    @model_validator(mode="after")
    def _investment_has_a_floor(self) -> "Goal":
        if self.investment and self.npv is None:
            raise ValueError("investment adds to the floor on NPV. Add one, such as npv = 0")
        return self

    @property
    def least_cash(self) -> float | None:
        """The floor on discounted cash."""
        return None if self.npv is None else self.npv + self.investment
