"""The text of the plan that goes with each kind of synthetic deposit."""

import math
from collections.abc import Sequence

import pandas as pd

from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.blocks.synthetic import IRON_ORE

_COPPER_CUTOFF = 0.25


def iron_plan(deposit: Deposit, periods: int, cuts: int, realizations: int, seed: int) -> str:
    assert deposit.tonnes is not None
    rock = deposit.tonnes.sum()
    ore = deposit.tonnes[deposit.rock == deposit.rock_names.index(IRON_ORE)].sum()
    # The more waste lies over the ore, the more spare capacity the fleet needs to reach it.
    spare = 0.07 * (rock - ore) / ore
    block = deposit.tonnes.max()
    return f"""\
{_opening("Iron ore", deposit, ore, seed)}
[grades.MWT]  # magnetic weight recovery
unit = "%"
price = 112  # per tonne recovered
{_realization_keys("MWT", deposit, realizations)}
[grades.S]
unit = "%"

[grades.P]
unit = "%"

{_order(periods, 0.10, cuts)}
[mine]
cost = 2.02  # per tonne mined
tonnes = {{ max = {_round(max(block, (1 + spare) * rock / periods), up=True)} }}  # per period

[destinations.plant]  # "waste" always exists
accepts = ["{IRON_ORE}"]
cost = 4.65  # per tonne treated
recovery = {{ MWT = 0.9 }}
tonnes = {{ max = {_round(max(block, 1.02 * ore / periods), up=True)} }}
grade = {{ MWT = {{ min = 65, max = 80 }}, S = {{ max = 1.8 }}, P = {{ max = 0.14 }} }}
"""


def copper_plan(
    deposit: Deposit, periods: int, cuts: int | None, realizations: int, seed: int
) -> str:
    """Targets come from the realizations that an optimiser sees, never from those held out."""
    assert deposit.tonnes is not None
    grades = deposit.grades["cu"]
    treated = deposit.tonnes * (grades >= _COPPER_CUTOFF)
    ore, metal = treated.sum() / len(grades), (treated * grades).sum() / len(grades) / 100
    block, blocks = deposit.tonnes.max(), len(deposit.tonnes) / periods
    # Limits in whole blocks can be met however small the deposit is.
    most = f"max = {_round(block * math.ceil(1.2 * blocks), up=True)}"
    if realizations:
        mining = f"min = {_round(block * math.floor(0.8 * blocks))}, {most}"
        targets = (
            "# A limit with a shortfall or surplus cost (per tonne) is soft.\n"
            f"tonnes = {_target(ore / periods, cost=5)}\n"
            f"metal = {{ cu = {_target(metal / periods, cost=1000)} }}  # contained tonnes"
        )
    else:
        mining = most
        targets = f"tonnes = {{ max = {_round(max(block, 1.1 * ore / periods), up=True)} }}"
    risk = "risk_discount_rate = 0.08  # discounts the penalties\n" if realizations else ""
    return f"""\
{_opening("Copper", deposit, ore, seed)}
[grades.cu]
unit = "%"
price = 4800  # per tonne recovered
{_realization_keys("cu", deposit, realizations)}
{_order(periods, 0.08, cuts)}{risk}
[mine]
cost = 2.0  # per tonne mined
tonnes = {{ {mining} }}  # per period

[destinations.plant]  # "waste" always exists
cutoff = {{ cu = {_COPPER_CUTOFF} }}  # ore where the grade is at least this
cost = 10.0  # per tonne treated
recovery = {{ cu = 0.85 }}
{targets}
"""


def oilsands_plan(table: pd.DataFrame, size: Sequence[float], periods: int, seed: int) -> str:
    """With the prices, costs and slope of paper 112."""
    tonnes = math.prod(size) * table["density"] * table["fill"]
    ore = tonnes * table["ore_fraction"]
    over_ore = tonnes[ore.groupby([table["x"], table["y"]]).transform("sum") > 0]
    most_mined, most_treated = (
        max(tonnes.max(), t.sum() / periods) for t in (over_ore, 0.88 * ore)
    )
    return f"""\
# A synthetic deposit from `mipsched generate`, seed {seed}. It describes no real mine.
format = 1
name = "Oil sands, {len(table):,} blocks (synthetic)"

[blocks]
file = "blocks.csv"
size = {list(size)}  # metres; x, y, z are block centres, z up
density = "density"
fill = "fill"  # the share of a block that lies under the ground
ore_fraction = "ore_fraction"  # the share of its tonnes that is oil sand
rock = "rock"

[grades.bitumen]
unit = "%"
price = 281  # per tonne recovered

[slopes]
angle = 14

[design]  # for `mipsched design`
batter = 17.3
berm = 12
floor_width = 100
ramp = {{ width = 50, grade = 0.08 }}

[schedule]
periods = {periods}
discount_rate = 0.1  # period 1 is discounted once
within = "ultimate_pit"

[mine]
cost = 4.6  # per tonne mined
recovery = 0.88
tonnes = {{ max = {_round(most_mined, up=True)} }}  # per period

[destinations.plant]  # "waste" always exists
cost = 5.03  # per tonne treated
recovery = {{ bitumen = 0.95 }}
tonnes = {{ max = {_round(most_treated, up=True)} }}
"""


def _opening(title: str, deposit: Deposit, ore: float, seed: int) -> str:
    assert deposit.tonnes is not None
    return f"""\
# A synthetic deposit from `mipsched generate`, seed {seed}. It describes no real mine.
# Of its {deposit.tonnes.sum() / 1e6:,.2f} Mt of rock, {ore / 1e6:,.2f} Mt is ore.
format = 1
name = "{title}, {len(deposit.cell):,} blocks (synthetic)"

[blocks]
file = "blocks.csv"
size = {list(deposit.size)}  # metres; x, y, z are block centres, z up
tonnes = "tonnes"
rock = "rock"
"""


def _realization_keys(grade: str, deposit: Deposit, seen: int) -> str:
    keys = f'realizations = "{grade}_{{1..{seen}}}"  # equally likely\n' if seen else ""
    if held_out := len(deposit.held_out.get(grade, ())):
        numbers = f"{{{seen + 1}..{seen + held_out}}}"
        keys += f'test_realizations = "{grade}_{numbers}"  # only for judging a schedule\n'
    return keys


def _order(periods: int, discount_rate: float, cuts: int | None) -> str:
    cut_key = f"cuts = {cuts}  # how many mining cuts to build, for the models that use them\n"
    return f"""\
[slopes]
pattern = "1:9"  # the nine blocks on the bench above

[schedule]
periods = {periods}
discount_rate = {discount_rate}  # period 1 is discounted once
within = "all"  # or "ultimate_pit"
mine_all = false  # true: every block must be mined
{cut_key if cuts else ""}"""


def _target(middle: float, cost: float) -> str:
    least, most = _round(0.9 * middle), _round(1.1 * middle, up=True)
    return f"{{ min = {least}, max = {most}, shortfall = {cost}, surplus = {cost} }}"


def _round(tonnes: float, up: bool = False) -> str:
    """Three figures, as TOML."""
    step = 10 ** max(0, len(str(int(tonnes))) - 3)
    return f"{step * (math.ceil if up else math.floor)(tonnes / step):_}"
