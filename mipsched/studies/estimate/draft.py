"""A plan for the estimated blocks. What the spec does not say is a placeholder, and marked so."""

import copy
import math
from collections.abc import Iterator, Mapping

import numpy as np

from mipsched.geostats.grid import BlockGrid
from mipsched.io.blocks.reader import BlockReader
from mipsched.io.draft import GUESS
from mipsched.io.draft.capacity import capacities, rounded_up
from mipsched.io.draft.toml_lines import setting, toml_key
from mipsched.io.plan import read_plan
from mipsched.io.table import FrameTable
from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.plan.plan import METAL_PER_TONNE, TONNES_IN, Plan
from mipsched.pit.solution import scheduling_scope
from mipsched.studies.estimate.block_table import BlockTable
from mipsched.studies.estimate.reading.grades import Measured
from mipsched.studies.estimate.settings import Spec
from mipsched.support.errors import InputError
from mipsched.support.schema import Keys, Parsed

KeyPath = tuple[str, ...]  # to a key, through its tables

_MINING, _TREATING, _RECOVERY = 2.5, 10.0, 0.9
_ROUGH_BLOCKS = 60_000  # the most in the model whose pit sizes the placeholders
_PRICE_STEPS = 12
_SECTIONS = {"grades", "destinations", "stockpiles"}  # whose tables each get a heading


class Draft:
    def __init__(self, spec: Spec, grades: Mapping[str, Measured], table: BlockTable) -> None:
        self._spec, self._table = spec, table
        self._grades = {name: each for name, each in grades.items() if each.unit in METAL_PER_TONNE}
        self._keys: Keys = {}
        self._remarks: dict[KeyPath, str] = {}

    def text(self, grid: BlockGrid, is_flat: bool, is_density_assumed: bool) -> str | None:
        """None if no grade can be sold."""
        if not self._grades:
            return None
        self._put(("format",), 1)
        self._put(("name",), self._spec.name)
        self._describe_blocks(grid, is_flat, is_density_assumed)
        self._describe_grades()
        self._describe_mine()
        for path, value in _leaves(self._spec.plan):
            self._keys = _with(self._keys, path, copy.deepcopy(value))
            self._remarks.pop(path, None)
        self._fit_to_the_pit(grid)
        heading = f"# Drafted by `mipsched estimate`. Lines marked {GUESS} are placeholders."
        return "\n".join([heading, *self._lines(self._keys, ()), ""])

    def _put(self, path: KeyPath, value: Parsed, remark: str = "") -> None:
        self._keys = _with(self._keys, path, value)
        self._remarks[path] = remark

    def _guess(self, path: KeyPath, value: Parsed, remark: str = "") -> None:
        """Unless the spec has its own."""
        if not self._is_given(*path):
            self._put(path, value, f"{GUESS}: {remark}" if remark else GUESS)

    def _is_given(self, *path: str) -> bool:
        return any(given[: len(path)] == path for given, _ in _leaves(self._spec.plan))

    def _describe_blocks(self, grid: BlockGrid, is_flat: bool, is_density_assumed: bool) -> None:
        frame, unit = self._table.frame, self._spec.length_unit
        self._put(("blocks", "file"), "blocks.csv")
        remark = f"{GUESS}: the third is the thickness" if is_flat else ""
        self._put(("blocks", "size"), grid.size.tolist(), remark)
        if grid.rotation:
            self._put(("blocks", "rotation"), grid.rotation)
        density = "density" if "density" in frame else float(self._table.density[0])
        remark = f"tonnes a cubic {'foot' if unit == 'ft' else 'metre'}"
        remark += "" if unit else "; for feet, set length_unit in the spec"
        is_guess = is_density_assumed or not unit
        self._put(("blocks", "density"), density, f"{GUESS}: {remark}" if is_guess else remark)
        for column in ("rock", "fill", "ore_fraction"):
            if column in frame:
                self._put(("blocks", column), column)
        others = (name for name in self._spec.grades if name not in {*self._grades, "density"})
        ignored = [*others, *(name for name in frame if name.startswith("fraction_"))]
        ignored += [name for name in frame if name.endswith("_variance")]
        self._put(("blocks", "ignore"), ignored)

    def _describe_grades(self) -> None:
        count, seen = self._spec.simulation.realizations, self._spec.simulation.planned_with
        for name, grade in self._grades.items():
            remark = f"{GUESS}: %, g/t, ppm, ppb or oz/t" if grade.is_unit_guessed else ""
            self._put(("grades", name, "unit"), grade.unit, remark)
            if count:
                self._put(("grades", name, "realizations"), f"{name}_{{1..{seen}}}")
            if count > seen:
                held_out = f"{name}_{{{seen + 1}..{count}}}"
                self._put(("grades", name, "test_realizations"), held_out, "to judge a schedule")
            columns = (name, *(f"{name}_{number + 1}" for number in range(count)))
            is_sound = np.all([self._table.frame[each] >= 0 for each in columns], axis=0)
            if gaps := np.count_nonzero(~is_sound):
                remark = f"for {gaps:,} blocks with no estimate, or a negative one"
                self._guess(("grades", name, "missing"), 0, remark)

    def _describe_mine(self) -> None:
        if not (self._is_given("slopes", "pattern") or self._is_given("slopes", "azimuths")):
            self._guess(("slopes", "angle"), 45, "degrees")
        self._guess(("mine", "cost"), _MINING, "a tonne mined")
        if self._is_given("destinations", "plant") or not self._spec.plan.get("destinations"):
            self._guess(("destinations", "plant", "cost"), _TREATING, "a tonne treated")
            self._guess(("destinations", "plant", "recovery"), dict.fromkeys(self._sold, _RECOVERY))
        self._guess(("schedule", "periods"), min(10, max(2, len(self._table.frame) // 40)))
        self._guess(("schedule", "discount_rate"), 0.1)
        self._put(("schedule", "within"), "ultimate_pit", '"ultimate_pit" or "all"')

    @property
    def _sold(self) -> list[str]:
        priced = [name for name in self._grades if self._is_given("grades", name, "price")]
        return priced or list(self._grades)[:1]

    def _fit_to_the_pit(self, grid: BlockGrid) -> None:
        """Make up a price at which there is a pit, and capacities that work through it."""
        name = self._sold[0]
        if makes_up_price := not self._is_given("grades", name, "price"):
            unit, grades = self._grades[name].unit, self._table.frame[name]
            per = "oz" if unit in ("g/t", "oz/t", "ppb") else "t"
            self._guess(("grades", name, "price"), 1.0, "made up, so that there is a pit")
            self._guess(("grades", name, "price_per"), per, "t, kg, lb, oz or g recovered")
            usual = np.nan_to_num(grades[grades > 0].mean(), nan=1.0) * METAL_PER_TONNE[unit]
            per = self._plan().grades[name].price_per
            price = 1.5 * (_MINING + _TREATING) / (_RECOVERY * usual) * TONNES_IN[per]
        deposit = self._rough_deposit(grid)
        for step in range(_PRICE_STEPS if makes_up_price else 1):
            if makes_up_price:
                self._keys["grades"][name]["price"] = rounded_up(price * 1.5**step)
            in_pit = scheduling_scope(self._plan(rough=True), deposit)[0]
            if in_pit.mean() >= 0.02:
                break
        if not in_pit.any():
            self._put(("schedule", "within"), "all", "the ultimate pit seems to be empty")
        plan = self._plan(rough=True)
        assert plan.schedule is not None
        pit = deposit.restricted(in_pit) if in_pit.any() else deposit
        for key, most in capacities(plan, pit, plan.schedule.periods).items():
            path = (*key.split(".", 1), "tonnes")
            if self._spec.simulation.realizations and key != "mine":
                remark = "a period, and the cost of a tonne over"
                self._guess(path, {"max": most, "surplus": _TREATING}, remark)
            else:
                self._guess(path, {"max": most}, "a period")

    def _plan(self, rough: bool = False) -> Plan:
        """A `rough` one has the estimated grades, and nothing but what settles the pit."""
        try:
            plan = read_plan(self._keys)
        except InputError as error:
            raise InputError(str(error).replace("the plan", "[plan]", 1)) from None
        if not rough:
            return plan
        assert plan.schedule is not None
        known = {"realizations": None, "test_realizations": None, "probabilities": None}
        changes = {
            "grades": {name: grade.model_copy(update=known) for name, grade in plan.grades.items()},
            "schedule": plan.schedule.model_copy(update={"within": "ultimate_pit"}),
            "pushbacks": None,
            "pit": type(plan.pit)(),
        }
        return plan.model_copy(update=changes)

    def _rough_deposit(self, grid: BlockGrid) -> Deposit:
        plan, frame = self._plan(rough=True), self._table.frame
        merged = math.ceil((len(frame) / _ROUGH_BLOCKS) ** (1 / 3))
        reblock = [min(merged, count) for count in grid.shape] if merged > 1 else None
        hints = plan.blocks.model_copy(update={"reblock": reblock or plan.blocks.reblock})
        plan = plan.model_copy(update={"blocks": hints})
        return BlockReader(plan, FrameTable(frame, hints, "blocks.csv")).read()

    def _lines(self, keys: Keys, path: KeyPath) -> Iterator[str]:
        has_headings = not path or (len(path) == 1 and path[0] in _SECTIONS)
        tables = {k: v for k, v in keys.items() if has_headings and isinstance(v, dict)}
        if path and (len(tables) < len(keys) or not keys):
            yield f"\n[{'.'.join(map(toml_key, path))}]"
        for key in keys:
            if key not in tables:
                yield setting(toml_key(key), keys[key], self._remarks.get((*path, key), ""))
        for key, table in tables.items():
            yield from self._lines(table, (*path, key))


def _leaves(keys: Keys, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Parsed]]:
    for key, value in keys.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, (*path, key))
        else:
            yield (*path, key), value


def _with(keys: Parsed, path: KeyPath, value: Parsed) -> Parsed:
    if not path:  # an empty table changes nothing
        return keys if value == {} and isinstance(keys, dict) else value
    table = keys if isinstance(keys, dict) else {}
    return table | {path[0]: _with(table.get(path[0]), path[1:], value)}
