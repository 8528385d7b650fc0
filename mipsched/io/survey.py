"""Tell from a block table what its columns are for, as the settings of a plan."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from mipsched.io.column_names import COLUMN_KEYS, USUAL, candidates, plain
from mipsched.io.grades import null_marked
from mipsched.io.placing import Placing
from mipsched.io.table import Table
from mipsched.io.toml_lines import setting, toml_value
from mipsched.mine.plan import METAL_PER_TONNE
from mipsched.support.errors import InputError

_PRECIOUS = ("au", "gold", "ag", "silver", "pt", "pd")
_PAYABLE = ("cu", "copper", *_PRECIOUS, "mwt", "fe", "zn", "pb", "ni", "mo", "co", "sn", "li", "mn")
_ELEMENTS = (*_PAYABLE, "grade", "s", "p", "as", "sio2", "al2o3", "cao", "mgo")
_NOT_GRADES = r"(block)?id|ijk|index|row|column\d+|(cut|zone|phase|pushback|domain|dest|period).*"
_UNIT_SIGNS = (
    ("%", "%|pct|perc"),
    ("oz/t", "oz|opt"),
    ("g/t", "g.?p?t"),
    ("ppm", "ppm"),
    ("ppb", "ppb"),
)
GUESS = "CHECK"  # marks every line that the file could not tell


@dataclass(frozen=True)
class GradeTables:
    lines: dict[str, list[str]]  # each grade's settings, but for its price
    sold: str | None  # None when the file gives values
    price_per: str = "t"


class Survey:
    """Looks at every column of a table, to tell what each is for."""

    def __init__(self, table: Table) -> None:
        self.table, self.placing = table, Placing(table)
        table.fetch([], table.names)
        self.numbers = {}
        for name in table.names:
            try:
                self.numbers[name] = table.numbers(name, table.given.nulls)
            except InputError:
                if _element(name) or name in candidates("value", table.names):
                    raise

    def tables(self, chosen: dict[str, Any]) -> tuple[list[str], GradeTables]:
        names = self.table.names
        taken = {name for role in USUAL for name in candidates(role, names)}
        taken |= {
            self.table.find(v, f"blocks.{k}")
            for k, v in chosen.items()
            if k in COLUMN_KEYS and isinstance(v, str)
        }
        taken |= {*self.placing.axes, *self.placing.extents}
        taken |= {name for name in names for axis in "xyz" if plain(name) in USUAL[axis][2].split()}
        grades = self._grades([name for name in self.numbers if name not in taken])
        value = chosen.get("value") or next(iter(candidates("value", names)), None)
        if value is None and not grades:
            remedy = "Name one with --set blocks.value=COLUMN."
            if not self.table.has_header:
                remedy = """Name its columns, as in --set 'blocks.columns=["tonnes", "cu"]'."""
            raise InputError(
                f"{self.table.source}: no column looks like a grade or a value. {remedy}"
            )

        found: dict[str, tuple[Any, str]] = {}
        if self.placing.axes:
            found |= {axis: (name, "") for axis, name in zip("xyz", self.placing.axes, strict=True)}
        else:
            found["shape"] = self.placing.stated_shape(), "rows run x fastest, then y, then z up"
        if not {"tonnes", "density"} & chosen.keys():
            found |= self._mass(by_value=value is not None)
        if rocks := candidates("rock", names):
            found["rock"] = rocks[0], ""
        if value is not None:
            found["value"] = value, "the undiscounted value of a block"
        found |= {key: (given, "") for key, given in chosen.items() if key != "file"}
        lines = [setting(key, *entry) for key, entry in found.items()]
        used = {*taken, *(column for columns in grades.values() for column in columns)}
        if unused := [name for name in names if name not in used]:
            lines.append(f"# Other columns: {toml_value(unused[:30])[1:-1]}")
        settings = {name: self._grade_lines(name, columns) for name, columns in grades.items()}
        sold = None if value is not None else next(iter(grades))
        precious = (sold and self._unit(grades[sold])[0] in ("g/t", "oz/t")) or sold in _PRECIOUS
        return lines, GradeTables(settings, sold, "oz" if precious else "t")

    def _mass(self, by_value: bool) -> dict[str, tuple[Any, str]]:
        for role in ("tonnes", "density"):
            if found := candidates(role, self.table.names):
                return {
                    role: (found[0], f"{GUESS}: or {toml_value(found[1])}" if found[1:] else "")
                }
        given, grid = self.table.given, self.table.grid
        if by_value or not (given.size or self.placing.axes or (grid and grid.size)):
            return {"tonnes": (1, f"{GUESS}: the file has no tonnes, so limits count blocks")}
        return {"density": (2.7, f"{GUESS}: the file has no tonnes or density")}

    def _grades(self, names: list[str]) -> dict[str, list[str]]:
        """Each grade's column, or its realizations' columns. The one to sell comes first."""
        series = defaultdict(list)
        for name in filter(self._could_be_grade, names):
            numbered = re.fullmatch(r"(.*\D)\d+", name)
            series[numbered[1] if numbered else name].append(name)
        groups: list[tuple[str, list[str]]] = []
        for stem, columns in series.items():
            groups += [(stem, columns)] if len(columns) > 2 else [(c, [c]) for c in columns]
        grades: dict[str, list[str]] = {}
        for stem, columns in sorted(groups, key=lambda group: -len(group[1])):
            realizations = {len(known) for known in grades.values()} - {1}
            if (element := _element(stem)) and (
                len(columns) == 1 or realizations <= {len(columns)}
            ):
                grades.setdefault(element if plain(stem) != element else stem.strip("_- "), columns)
        by_element = {name.lower(): name for name in reversed(grades)}
        ranked = [by_element[element] for element in _ELEMENTS if element in by_element]
        if groups and not any(name.lower() in (*_PAYABLE, "grade") for name in ranked):
            stem, columns = next((group for group in groups if not _element(group[0])), groups[0])
            return {stem.strip("_- "): columns} | {name: grades[name] for name in ranked}
        return {name: grades[name] for name in ranked}

    def _could_be_grade(self, name: str) -> bool:
        known = self._known(name)
        plausible = len(known) and 0 < known.max() <= 1e6 and (known < 0).mean() < 0.1
        return bool(plausible) and not re.fullmatch(_NOT_GRADES, plain(name))

    def _known(self, name: str) -> np.ndarray:
        values = self.numbers[name]
        return values[~(np.isnan(values) | null_marked(values))]

    def _unit(self, columns: list[str]) -> tuple[str, str]:
        highest = max(self._known(column).max() for column in columns)
        for unit, sign in _UNIT_SIGNS:
            named = re.search(rf"(?:^|[\W_])(?:{sign})(?:$|[\W_])|%", columns[0].lower())
            if named and highest * METAL_PER_TONNE[unit] <= 1:
                return unit, ""
        unit = "g/t" if _element(columns[0]) in _PRECIOUS else "ppm" if highest > 100 else "%"
        return unit, f"{GUESS}: %, g/t, ppm, ppb or oz/t"

    def _grade_lines(self, name: str, columns: list[str]) -> list[str]:
        lines = [setting("unit", *self._unit(columns))]
        if len(columns) > 1:
            lines.append(
                setting("realizations", _pattern(columns), f"{GUESS}: simulations of one grade?")
            )
        elif columns[0] != name:
            lines.append(setting("column", columns[0]))
        if gaps := sum(int((~(self.numbers[column] >= 0)).sum()) for column in columns):
            lines.append(setting("missing", 0, f"{GUESS}: for {gaps:,} blank or negative cells"))
        return lines


def _element(name: str) -> str | None:
    words = re.findall(r"[a-z]+(?:\d+o\d+|o\d)?|sio2", name.lower())
    return words[0] if words and words[0] in _ELEMENTS else None


def _pattern(columns: list[str]) -> str | list[str]:
    stem = columns[0].rstrip("0123456789")
    first, last = columns[0].removeprefix(stem), columns[-1].removeprefix(stem)
    spelt = [f"{stem}{int(first) + step:0{len(first)}}" for step in range(len(columns))]
    return f"{stem}{{{first}..{last}}}" if spelt == columns else columns
