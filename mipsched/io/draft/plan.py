"""Draft a plan for a block file: what the file tells, with placeholders for what it cannot."""

import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mipsched.io.blocks import read_deposit
from mipsched.io.draft.capacity import capacities, rounded_up
from mipsched.io.draft.survey import GUESS, GradeTables, Survey
from mipsched.io.draft.toml_lines import remarked, setting, toml_key, toml_value
from mipsched.io.overrides import Overrides, key_parts, suited_to
from mipsched.io.plan import read_plan
from mipsched.io.table import open_table
from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.plan.plan import TONNES_IN, Plan
from mipsched.mine.problem.economics import block_values
from mipsched.mine.problem.treatment import treatment
from mipsched.support.errors import InputError
from mipsched.support.schema import Keys

_WASTE_ROCKS = r"air|waste.*|overburden"


@dataclass(frozen=True)
class Draft:
    text: str
    plan: Plan
    deposit: Deposit


def _surveyed(path: Path, overrides: Overrides | None) -> tuple[list[str], GradeTables]:
    chosen: Keys = {}
    stated: dict[str, Keys] = {}
    for key, value in suited_to(Plan, overrides).items():
        match key_parts(key):
            case ["blocks", name]:
                chosen[name] = value
            case ["grades", grade, "column" | "unit" | "missing" as name]:
                stated.setdefault(grade, {})[name] = value
            case _:
                raise InputError(
                    f"--set {key}: only blocks.* keys, and a grade's column, unit and missing, "
                    "apply to a block file."
                )
    bare: Keys = {"blocks": {"value": "value"} | chosen, "slopes": {"angle": 45}}
    bare["grades"] = {grade: {"unit": "%"} | keys for grade, keys in stated.items()}
    table = open_table(path, read_plan(bare).blocks)
    blocks, grades = Survey(table).tables(chosen, stated)
    table.release()
    return blocks, grades


def _plan_of(path: Path, lines: list[str]) -> Plan:
    plan = read_plan(tomllib.loads("\n".join(lines)))
    return plan.model_copy(update={"blocks": plan.blocks.model_copy(update={"file": path})})


def draft_tables(path: Path, overrides: Overrides | None) -> tuple[Plan, list[str]]:
    """A plan that serves only to read the file, and its settings as lines of TOML."""
    blocks, grades = _surveyed(path, overrides)
    plan = _plan_of(path, ["[blocks]", *blocks, *_economics(grades, 1.0, ()), *_SLOPES])
    of_grades = [f"{name}: {line}" for name, lines in grades.lines.items() for line in lines]
    return plan, blocks + of_grades


def draft_plan(path: Path, folder: Path, overrides: Overrides | None = None) -> Draft:
    """A plan to be saved in `folder`. `overrides` may say how to read the file (`blocks.*`)."""
    blocks, grades = _surveyed(path, overrides)
    name = path.name.split(".")[0] or "plan"
    head = [
        f"# Drafted from {toml_value(path.name)}. Lines marked {GUESS} are placeholders.",
        "format = 1",
        f"name = {toml_value(name)}",
        "\n[blocks]",
        f"file = {toml_value(_seen_from(folder, path))}",
        *blocks,
    ]
    rough = _plan_of(path, head + _economics(grades, 1.0, ()) + _SLOPES)
    deposit = read_deposit(rough)
    head += _geometry(deposit, rough)
    ore_rocks = tuple(r for r in deposit.rock_names if not re.fullmatch(_WASTE_ROCKS, r.lower()))
    ore_rocks = ore_rocks if len(ore_rocks) < len(deposit.rock_names) < 30 else ()
    lines = head + _economics(grades, 1.0, ore_rocks) + _SLOPES
    if grades.sold:
        price = _paying_price(_plan_of(path, lines), deposit, grades.sold)
        lines = head + _economics(grades, price, ore_rocks) + _SLOPES
    lines = _with_schedule(lines, _plan_of(path, [*lines, *_SCHEDULE]), deposit)
    return Draft("\n".join(lines) + "\n", _plan_of(path, lines), deposit)


def _seen_from(folder: Path, path: Path) -> str:
    """A relative path if the file is near the plan, so that the two can be moved together."""
    path, folder = path.resolve(), folder.resolve()
    near = any(path.is_relative_to(up) for up in (folder, *folder.parents[:2]) if up.name)
    return (Path(os.path.relpath(path, folder)) if near else path).as_posix()


def _geometry(deposit: Deposit, plan: Plan) -> list[str]:
    lines, hints = [], plan.blocks
    if hints.size is None:
        size = np.divide(deposit.size, hints.reblock or 1).tolist()
        flat = 1 in deposit.shape or size == [1, 1, 1]
        doubt = f"{GUESS}: " if flat else ""
        lines.append(setting("size", size, f"{doubt}along x, y and z"))
    if hints.rotation is None and deposit.rotation:
        lines.append(setting("rotation", deposit.rotation, "of the y axis, clockwise from north"))
    if hints.reblock is None:
        lines.append(remarked("# reblock = [2, 2, 1]", "larger blocks schedule faster"))
    return lines


_SLOPES = ["\n[slopes]", setting("angle", 45, f"{GUESS}: degrees"), setting("benches", 8)]
_SCHEDULE = ["[schedule]", "periods = 1", "discount_rate = 0.1", 'within = "ultimate_pit"']


def _economics(grades: GradeTables, price: float, ore_rocks: tuple[str, ...]) -> list[str]:
    lines = []
    for name, settings in grades.lines.items():
        lines += [f"\n[grades.{toml_key(name)}]", *settings]
        if name == grades.sold:
            lines.append(setting("price", price, f"{GUESS}: made up, so that there is a pit"))
            lines.append(setting("price_per", grades.price_per, "t, kg, lb, oz or g recovered"))
    lines.append("\n[mine]")
    if grades.sold:
        lines += [setting("cost", 2.5, f"{GUESS}: a tonne mined"), "\n[destinations.plant]"]
        lines += [setting("accepts", ore_rocks, GUESS)] if ore_rocks else []
        lines.append(setting("cost", 10, f"{GUESS}: a tonne treated"))
        lines.append(remarked(f"recovery = {{ {toml_key(grades.sold)} = 0.9 }}", GUESS))
    return lines


def _paying_price(plan: Plan, deposit: Deposit, sold: str) -> float:
    """A price at which average ore pays three times its costs, and the pit is not empty."""
    plant = treatment(plan, deposit, "plant")
    metal = plant.metal[sold].mean(axis=0)
    if not metal.any():
        return 1.0
    grade = metal.sum() / plant.feed[0][metal > 0].sum()
    price = 3 * 12.5 / (0.9 * grade) * TONNES_IN[plan.grades[sold].price_per]
    while block_values(plan, deposit, price).sum() <= 0:
        price *= 1.5
    return rounded_up(price)


def _with_schedule(lines: list[str], plan: Plan, deposit: Deposit) -> list[str]:
    """Add periods, and capacities that would work through the pit in about that many."""
    from mipsched.pit.solution import scheduling_scope  # it loads the pit's kernels

    in_pit, _ = scheduling_scope(plan, deposit)
    within = "ultimate_pit" if in_pit.any() else "all"
    pit = deposit.restricted(in_pit) if in_pit.any() else deposit
    periods = min(10, max(2, pit.blocks // 10))
    lines = list(lines)
    for key, most in capacities(plan, pit, periods).items():
        limit = remarked(f"tonnes = {{ max = {toml_value(most)} }}", f"{GUESS}: in each period")
        lines.insert(lines.index(f"\n[{key}]") + 1, limit)
    return [
        *lines,
        "\n[schedule]",
        setting("periods", periods, GUESS),
        setting("discount_rate", 0.1, GUESS),
        setting("within", within, '"ultimate_pit" or "all"'),
    ]
