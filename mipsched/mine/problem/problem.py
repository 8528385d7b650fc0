"""A scheduling problem, whichever file it came from and whichever model will solve it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.blocks.windows import Window
from mipsched.mine.plan.plan import Plan
from mipsched.mine.problem.features import Feature, Features
from mipsched.mine.problem.general import GeneralRows
from mipsched.mine.problem.stockpile import Stockpile
from mipsched.mine.slopes.precedence import Precedence
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.errors import InputError
from mipsched.support.markup import card


@dataclass(frozen=True, eq=False)
class Cash:
    """One stream of money: `amount` times that period's `rate`, before discounting."""

    amount: Floats  # [scenario or 1, block, destination]
    rate: Floats  # [period]


@dataclass(frozen=True, eq=False)
class FixedCost:
    """What an operation costs in each period in which it handles any of a quantity."""

    operation: str  # "mine", or a plant's name
    quantity: str
    cost: Floats  # [period], before discounting


@dataclass(frozen=True, eq=False)
class Outlays:
    """Capital costs, which do not depend on the schedule."""

    initial: float  # before period 1, so it is not discounted
    by_period: Floats  # [period], before discounting


@dataclass(frozen=True, eq=False)
class Limit:
    """Bounds on a quantity's total in each period and scenario, or on a ratio of two totals.

    A side with a finite cost is soft: each unit of `quantity` beyond it is charged.
    """

    name: str  # as users say it: "plant tonnes", "plant S grade", "resource 0"
    quantity: str
    lower: Floats  # [period]; -inf where there is none
    upper: Floats  # [period]; inf where there is none
    per: str | None = None  # bounds `scale * quantity / per`, in periods with any `per`
    scale: float = 1.0  # 100 for a grade in percent
    shortfall: float = math.inf
    surplus: float = math.inf
    key: str = ""  # where a plan sets it: "destinations.plant.tonnes"

    @property
    def sides(self) -> tuple[tuple[str, int, Floats, float], ...]:
        """Each side's name, the sign of a miss beyond it, its bounds and its cost."""
        return ("min", -1, self.lower, self.shortfall), ("max", 1, self.upper, self.surplus)

    @property
    def is_soft(self) -> bool:
        return min(self.shortfall, self.surplus) < math.inf


@dataclass(frozen=True, eq=False)
class Stages:
    """Groups of blocks that start only once other groups are finished, as pushbacks do."""

    of_block: Ints
    precedence: Precedence  # among the stages
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Earlier:
    """What is left of a plan, once its first periods are fixed, must know this much of them."""

    periods: int = 0
    benches_opened: int = 0  # counted from the highest rock that is left
    handicap: Floats | float = 0.0  # [scenario]: how much less it earned than the one that led


@dataclass(frozen=True, eq=False)
class Problem:
    """A mine to schedule: its blocks, their order, where they may go, their worth, and the limits.

    `load` makes one, and it never changes. Its arrays count blocks, periods and destinations from
    0. In the shapes below, a scenario is one realization of the grades.

    Attributes
    ----------
    name : str
        The plan's or the instance's name.
    blocks, periods, scenarios : int
        How many there are of each.
    ids : array [block]
        Each block's id, as in `schedule.csv` and in a model's variables.
    precedence : Precedence
        The slopes. `arcs()` gives two arrays: blocks, and the blocks that they need mined first.
        `of(block)` gives those that one block needs.
    deposit : Deposit or None
        The block model, if positions are known: `tonnes`, `grades[name]` as [realization, block],
        `value` if a column gives it, `bench` from 0 at the top, and `centres()`.
    destinations : tuple of str
        Where blocks may go. A plan's first destination is waste, and its stockpiles come last.
        Where the plant is fixed, or differs by realization, one named "" stands for all but those.
    discount : array [period]
        The factor on each period's cash.
    probabilities : array [scenario]
        The weight of each realization.
    features : frozenset of str
        What the problem uses beyond blocks, slopes, values and hard capacities, such as
        "soft limits" or "pushbacks". A method or model that cannot handle one refuses it by name.
    """

    name: str
    precedence: Precedence
    ids: Ints  # [block]: the data row or MineLib id, ascending
    destinations: tuple[str, ...]
    allowed: Bools  # [block, destination]
    cash: tuple[Cash, ...]
    quantities: Mapping[str, Floats]  # [scenario or 1, block, destination]
    limits: tuple[Limit, ...]
    discount: Floats  # [period]: the factor on that period's cash
    risk_discount: Floats  # [period]: the factor on that period's penalties
    probabilities: Floats  # [scenario]
    default_model: str
    # [block, destination]: where it is ore, and waste too if only a pile wants it. None in MineLib.
    ore: Bools | None = None
    whole_blocks: bool = False  # the input itself forbids spreading a block over periods
    mine_all: bool = False
    general: GeneralRows | None = None
    stages: Stages | None = None
    deposit: Deposit | None = None
    cuts: Ints | int | None = None  # a label for each block, or how many to build
    cut_method: str = "guided"
    max_cut_periods: int | None = None
    max_active_benches: int | None = None
    max_benches_sunk: int | None = None
    window: Window | None = None  # of the minimum width
    fixed_costs: tuple[FixedCost, ...] = ()
    capital: Outlays | None = None
    stockpiles: tuple[Stockpile, ...] = ()
    earlier: Earlier = Earlier()
    input_hash: str = ""
    plan: Plan | None = None  # what it was built from, unless that is a MineLib file
    notes: tuple[str, ...] = ()  # warnings about the block model, which results repeat

    @property
    def blocks(self) -> int:
        return len(self.ids)

    @property
    def periods(self) -> int:
        return len(self.discount)

    @property
    def scenarios(self) -> int:
        return len(self.probabilities)

    @property
    def last_period(self) -> int:
        """The latest period that a block may have, where `periods` means never."""
        return self.periods - 1 if self.mine_all else self.periods

    @property
    def initial_capital(self) -> float:
        return 0.0 if self.capital is None else self.capital.initial

    @property
    def plant_quantities(self) -> dict[str, Floats]:
        """The quantities that count what a plant is fed."""
        if self.plan is None:
            return {}
        fed = ["tonnes", *(f"{element} metal" for element in self.plan.grades)]
        names = {f"{plant} {what}" for plant in self.plan.destinations for what in fed}
        return {name: amount for name, amount in self.quantities.items() if name in names}

    @property
    def stockpile_model(self) -> str:
        """The plan's `schedule.stockpile_model`, where it has stockpiles to apply to."""
        timing = self.plan.schedule if self.plan and self.stockpiles else None
        return timing.stockpile_model if timing else "exact"

    @property
    def outlets(self) -> list[tuple[str, str]]:
        """Each stockpile's name, with each plant that it feeds."""
        return [(pile.name, plant) for pile in self.stockpiles for plant in pile.plants]

    @property
    def cut_labels(self) -> Ints | None:
        """Each block's mining cut, or None until the cuts are named or built."""
        return self.cuts if isinstance(self.cuts, np.ndarray) else None

    @cached_property
    def features(self) -> Features:
        """What the problem uses beyond blocks, slopes, values and hard capacities."""
        uses = {
            Feature.DESTINATIONS: len(self.destinations) > 1,
            Feature.GRADE_LIMITS: any(limit.per is not None for limit in self.limits),
            Feature.MINIMUMS: any(np.isfinite(limit.lower).any() for limit in self.limits),
            Feature.SOFT_LIMITS: any(limit.is_soft for limit in self.limits),
            Feature.REALIZATIONS: self.scenarios > 1,
            Feature.VARYING_PRICES: any(np.ptp(cash.rate) for cash in self.cash),
            Feature.MINE_ALL: self.mine_all,
            Feature.PUSHBACKS: self.stages is not None,
            Feature.CUT_SPANS: self.max_cut_periods is not None,
            Feature.ACTIVE_BENCHES: self.max_active_benches is not None,
            Feature.BENCHES_SUNK: self.max_benches_sunk is not None,
            Feature.GENERAL_ROWS: self.general is not None,
            Feature.GENERAL_COSTS: self.general is not None and self.general.has_costs,
            Feature.FIXED_COSTS: bool(self.fixed_costs),
            Feature.CAPITAL: self.capital is not None,
            Feature.MIN_WIDTH: self.window is not None,
            Feature.STOCKPILES: not all(pile.is_idle for pile in self.stockpiles),
        }
        return frozenset(feature for feature in Feature if uses[feature])

    @cached_property
    def least(self) -> dict[str, float]:
        """Each quantity's smallest amount that is not 0, beside which a miss is large or small."""
        return {name: _least(amount) for name, amount in self.quantities.items()}

    @cached_property
    def least_cash(self) -> float:
        """The same for money, before discounting."""
        sizes = (_least(cash.amount) * _least(cash.rate) for cash in self.cash)
        return min((size for size in sizes if size > 0), default=0.0)

    def expected(self, amount: Floats) -> Floats:
        """The mean over scenarios of an array whose first axis is [scenario or 1]."""
        return expected(amount, self.probabilities)

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name!r}: {self.blocks:,} blocks, {self.periods} periods, "
            f"{len(self.limits)} limits, {self.scenarios} scenario(s)>"
        )

    def _repr_html_(self) -> str:
        counts = {"Blocks": self.blocks, "Arcs": len(self.precedence.needs)}
        counts |= {"Periods": self.periods, "Realizations": self.scenarios}
        facts = {name: f"{count:,}" for name, count in counts.items()}
        if len(self.destinations) > 1:
            facts["Destinations"] = ", ".join(self.destinations)
        facts["Default model"] = self.default_model
        rows = [
            [limit.name, *(_side(bounds, cost, unit) for _, _, bounds, cost in limit.sides)]
            for limit in self.limits
            for unit in ["truck hour" if limit.quantity.endswith("hours") else "tonne"]
        ]
        return card(self.name, (), facts, ["Limit", "Minimum", "Maximum"], rows)


def _least(amount: Floats) -> float:
    least = float(np.abs(amount).min(where=amount != 0, initial=np.inf))
    return least if math.isfinite(least) else 0.0


def _side(bounds: Floats, cost: float, unit: str) -> str:
    """One side of a limit in words."""
    if not len(finite := bounds[np.isfinite(bounds)]):
        return "-"
    ends = " to ".join(f"{end:,.10g}" for end in np.unique([finite.min(), finite.max()]))
    return ends if math.isinf(cost) else f"{ends}, soft at {cost:,.10g} a {unit}"


def expected(amount: Floats, probabilities: Floats) -> Floats:
    return amount[0] if len(amount) == 1 else np.tensordot(probabilities, amount, 1)


def destination_values(problem: Problem) -> Floats:
    """Expected, undiscounted values at mean prices, as [block, destination]; -inf if forbidden."""
    values = sum(problem.expected(cash.amount) * cash.rate.mean() for cash in problem.cash)
    return np.where(problem.allowed, values, -np.inf)


def best_values(values: Floats) -> Floats:
    """Each block's best value. One that may go nowhere costs more than all others earn."""
    best = values.max(axis=1)
    return np.where(best > -np.inf, best, -1 - 2 * best[best > 0].sum())


def require_problem(given: object) -> None:
    if not isinstance(given, Problem):
        raise InputError(
            f"problem: expected a mine, but got a {type(given).__name__}. "
            "Read the plan with `mipsched.load` first."
        )
