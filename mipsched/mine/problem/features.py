"""What a problem can use beyond blocks, slopes, values and hard capacities.

Each method, bound, reduction, formulation and writer, and the checker, lists the features that it
handles. On any other it steps aside or refuses, so nothing ignores a feature that is added later.
"""

from enum import StrEnum

from mipsched.support.errors import InputError


class Feature(StrEnum):
    """One thing that a problem may use. Its value is what messages call it."""

    DESTINATIONS = "destinations"
    """There is more than one place to send a block."""
    GRADE_LIMITS = "grade limits"
    """A limit is on a ratio of two totals, as a head grade is."""
    MINIMUMS = "minimums"
    """A limit has a lower side."""
    REALIZATIONS = "realizations"
    """Grades differ between scenarios."""
    VARYING_PRICES = "prices or costs that vary by period"
    """A block's value changes with time by more than discounting."""
    SOFT_LIMITS = "soft limits"
    """A limit may be missed at a cost."""
    MINE_ALL = "mine_all"
    """Every block must be mined."""
    PUSHBACKS = "pushbacks"
    """Groups of blocks start only once other groups are finished."""
    CUT_SPANS = "schedule.max_cut_periods"
    """A cut or block is mined in only so many periods."""
    ACTIVE_BENCHES = "schedule.max_active_benches"
    """Only so many benches are worked in a period."""
    BENCHES_SUNK = "schedule.max_benches_sunk"
    """The pit deepens by only so many benches in a period."""
    GENERAL_ROWS = "MineLib's general side constraints"
    """Linear rows run over any blocks, destinations and periods."""
    GENERAL_COSTS = "general rows with costs or variables"
    """Such rows may be missed at a cost, or hold continuous variables of their own."""
    FIXED_COSTS = "fixed costs"
    """The mine or a plant costs money in each period in which it handles any tonnes."""
    CAPITAL = "capital costs"
    """Money is spent whatever the schedule is."""
    MIN_WIDTH = "schedule.min_width"
    """Each block is mined with a whole window of the blocks around it."""
    STOCKPILES = "stockpiles"
    """Ore may wait on a pile, where it mixes, and reach a plant in a later period."""


Features = frozenset[Feature]

# These two groups are closed, since a feature put in one would be claimed by all who name it.
# Declare a new feature where it is handled, as in `STANDARD | {Feature.STOCKPILES}`.
BASIC: Features = frozenset(
    {Feature.DESTINATIONS, Feature.GRADE_LIMITS, Feature.MINIMUMS, Feature.SOFT_LIMITS}
    | {Feature.REALIZATIONS, Feature.VARYING_PRICES, Feature.MINE_ALL, Feature.PUSHBACKS}
)
"""What values, arcs and limits on each period's totals can say."""
STANDARD: Features = BASIC.union(
    {Feature.CUT_SPANS, Feature.ACTIVE_BENCHES, Feature.BENCHES_SUNK, Feature.GENERAL_ROWS}
)
"""Those, and four rules that only forbid some schedules."""
PERIOD_COSTS: Features = frozenset({Feature.FIXED_COSTS, Feature.CAPITAL})
"""The costs that fall on a period and not on a block."""


def require_handled(used: Features, handled: Features, refusal: str, remedy: str = "") -> None:
    """Refuse by name the features that are `used` but not `handled`.

    `refusal` leads up to their names, as in "--model m01 cannot express".
    """
    if unhandled := ", ".join(sorted(used - handled)):
        raise InputError(f"{refusal} {unhandled}. {remedy or 'Remove that from the input.'}")
