"""A .upit, .cpit or .pcpsp file: its values, resources and limits."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mipsched.io.minelib.companions import stem
from mipsched.io.minelib.lines import Indices, Lines, read_keywords, require_every_block
from mipsched.io.text import kind_of
from mipsched.mine.problem.general import GeneralRows
from mipsched.mine.problem.problem import Cash, Limit, Problem
from mipsched.mine.slopes.precedence import Precedence
from mipsched.support.arrays import Bools, Floats, Ints
from mipsched.support.errors import InputError
from mipsched.support.machine import require_memory
from mipsched.support.schema import MAX_CELLS, MAX_PERIODS

SUFFIXES = (".upit", ".cpit", ".pcpsp")
FORBIDDEN = -1e18  # values at or below this mark a destination that a block may not go to
MAX_COUNT = 100_000  # of destinations, and of resources


class KeywordFile:
    """The keywords of a .upit, .cpit or .pcpsp file, and what they mean."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.parts = read_keywords(path)
        self.name = self._word("NAME") if "NAME" in self.parts else ""
        self.name = self.name or stem(path)
        stated = self._word("TYPE") if "TYPE" in self.parts else kind_of(path)[1:]
        self.kind = stated.upper()
        if f".{self.kind.lower()}" not in SUFFIXES:
            raise self.parts["TYPE"].fault_here(f"TYPE is '{stated}'. Use UPIT, CPIT or PCPSP.")
        self.blocks = self._count("NBLOCKS", 1, MAX_CELLS)
        self.has_choice = self.kind == "PCPSP"  # of destinations
        self.destinations = self._count("NDESTINATIONS", 1, MAX_COUNT) if self.has_choice else 1

    def _part(self, key: str) -> Lines:
        if key not in self.parts:
            cut = "" if "EOF" in self.parts else " The file may be cut off."
            raise InputError(
                f"{self.path}: {key} is missing, and a {self.kind} file needs it.{cut}"
            )
        return self.parts[key]

    def _word(self, key: str) -> str:
        return " ".join(self._part(key).text.decode().split())

    def _count(self, key: str, least: int, most: int) -> int:
        word = self._word(key)
        if not (re.fullmatch("[0-9]{1,18}", word) and least <= int(word) <= most):
            cause = f"{key} is '{word[:30]}'; expected a whole number from {least} to {most:,}."
            raise self.parts[key].fault_here(cause)
        return int(word)

    def _may_be_cut(self, key: str) -> bool:
        return list(self.parts)[-1] == key

    def _cut_off(self, key: str, sign: str) -> InputError:
        return InputError(
            f"{self.path}: the file seems to be cut off in {key}: {sign}. "
            "If it is whole, end it with a line that says EOF."
        )

    def objective(self) -> Floats:
        lines = self._part("OBJECTIVE_FUNCTION")
        values = " ".join(["value"] * self.destinations)
        (block,), table = lines.indexed_table({"block": self.blocks}, values)
        lines.require_distinct(block, "block")
        lines.require(table.max(axis=1) < -FORBIDDEN, "this value is too large.")
        require_every_block(self.path, block, self.blocks, "OBJECTIVE_FUNCTION")
        return table[np.argsort(block)]

    def problem(self, values: Floats, precedence: Precedence) -> Problem:
        periods = self._count("NPERIODS", 1, MAX_PERIODS)
        resources = self._count("NRESOURCE_SIDE_CONSTRAINTS", 0, MAX_COUNT)
        rate = self._part("DISCOUNT_RATE").table("rate")
        if rate.size != 1 or not 0 <= rate.item() <= 1:
            cause = "DISCOUNT_RATE must be a fraction from 0 to 1, such as 0.1."
            raise self.parts["DISCOUNT_RATE"].fault_here(cause)
        allowed = values > FORBIDDEN
        lower, upper = self._bounds("RESOURCE", {"resource": resources, "period": periods})
        use = self._resource_use(resources, values.max(axis=1) > 0)
        names = [f"resource {resource}" for resource in range(resources)]
        discount = (1 + rate.item()) ** -np.arange(float(periods))
        return Problem(
            name=self.name,
            precedence=precedence,
            ids=np.arange(self.blocks),
            destinations=tuple(map(str, range(self.destinations))) if self.has_choice else ("",),
            allowed=allowed,
            cash=(Cash(np.where(allowed, values, 0.0)[None], np.ones(periods)),),
            quantities={name: use[r][None] for r, name in enumerate(names)},
            limits=tuple(Limit(name, name, lower[r], upper[r]) for r, name in enumerate(names)),
            discount=discount,
            risk_discount=discount,
            probabilities=np.ones(1),
            default_model=self.kind.lower(),
            whole_blocks=True,
            general=self._general(periods),
        )

    def _section(self, key: str, needed: bool) -> Lines:
        return self._part(key) if needed or key in self.parts else Lines(self.path, b"")

    def _entries(self, key: str, counts: dict[str, int], needed: bool) -> tuple[Indices, Floats]:
        """Lines of indices, named and bounded by `counts`, and then one coefficient."""
        lines = self._section(key, needed)
        at, table = lines.indexed_table(counts, "value")
        lines.require(np.isfinite(table[:, -1]), "a coefficient cannot be infinite.")
        if len(table):
            lines.require_distinct(np.ravel_multi_index(at, tuple(counts.values())), "coefficient")
        return at, table[:, -1]

    def _resource_use(self, resources: int, paying: Bools) -> Floats:
        key = "RESOURCE_CONSTRAINT_COEFFICIENTS"
        choice = {"destination": self.destinations} if self.has_choice else {}
        counts = {"block": self.blocks, **choice, "resource": resources}
        needed = 8.0 * math.prod(counts.values())
        require_memory(needed, f"{self.path}: its table of resources", "Check the header.")
        (block, *destination, resource), amount = self._entries(key, counts, resources > 0)
        if resources and self._may_be_cut(key):
            if len(unused := np.setdiff1d(np.arange(resources), resource)):
                raise self._cut_off(key, f"no block uses resource {unused[0]}")
            if _stops_short(block[resource == resource[-1]], paying) or _stops_short(block, paying):
                raise self._cut_off(key, f"it stops at block {block[-1]} of {self.blocks:,}")
        use = np.zeros((resources, self.blocks, self.destinations))
        use[resource, block, destination[0] if destination else 0] = amount
        return use

    def _bounds(self, family: str, counts: dict[str, int]) -> tuple[Floats, Floats]:
        """Lines of indices and then `L high`, `G low` or `I low high`."""
        key, shape = f"{family}_CONSTRAINT_LIMITS", tuple(counts.values())
        require_memory(17.0 * math.prod(shape), f"{self.path}: {key}", "Check the header.")
        lines = self._section(key, shape[0] > 0)
        text = re.sub(rb"(?im)\bL[ \t]+(\S+)[ \t]*$", rb"I -inf \1", lines.text)
        text = re.sub(rb"(?im)\bG[ \t]+(\S+)[ \t]*$", rb"I \1 inf", text)
        for row, (_, fields) in enumerate(replace(lines, text=text).split()):
            if len(fields) != len(shape) + 3 or fields[len(shape)].upper() != "I":
                form = f"`{' '.join(counts)}` and then `L high`, `G low` or `I low high`"
                raise lines.fault(row, f"expected {form}. The line is mistyped or cut off.")
        both_sides = replace(lines, text=re.sub(rb"(?i)[ \t]I[ \t]", b" ", text))
        at, table = both_sides.indexed_table(counts, "low high")
        low, high = table[:, -2], table[:, -1]
        lines.require((low <= high) & (low < np.inf) & (high > -np.inf), "low is above high.")
        # An L line and a G line may bound the same row.
        flat = np.ravel_multi_index(at, shape) if len(table) else at[0]
        lines.require_distinct(2 * flat + (np.isfinite(low) & np.isinf(high)), "limit")
        listed = len(np.unique(flat))
        if self._may_be_cut(key) and flat.max(initial=-1) + 1 == listed < math.prod(shape):
            raise self._cut_off(key, f"it stops after {listed} of {math.prod(shape)} limits")
        lower, upper = np.full(shape, -np.inf), np.full(shape, np.inf)
        np.maximum.at(lower, at, np.where(low > FORBIDDEN, low, -np.inf))
        np.minimum.at(upper, at, np.where(high < -FORBIDDEN, high, np.inf))
        return lower, upper

    def _general(self, periods: int) -> GeneralRows | None:
        key, declared = "GENERAL_CONSTRAINT_COEFFICIENTS", "NGENERAL_SIDE_CONSTRAINTS"
        rows = self._count(declared, 0, 100 * MAX_COUNT) if declared in self.parts else 0
        lower, upper = self._bounds("GENERAL", {"row": rows})
        counts = {
            "block": self.blocks,
            "destination": self.destinations,
            "period": periods,
            "row": rows,
        }
        (block, destination, period, row), amount = self._entries(key, counts, rows > 0)
        if self._may_be_cut(key) and len(unused := np.setdiff1d(np.arange(rows), row)):
            raise self._cut_off(key, f"row {unused[0]} has no coefficient")
        return GeneralRows(row, block, destination, period, amount, lower, upper) if rows else None


def _stops_short(block: Ints, paying: Bools) -> bool:
    """Whether a list that names every block (or every paying one) in order breaks off early."""
    listed = np.zeros(len(paying), dtype=bool)
    listed[block] = True
    end = block[-1] + 1
    enough = 10  # shorter runs happen by chance
    return not listed[end:].any() and any(
        due[:end].sum() >= enough and listed[:end][due[:end]].all() and due[end:].any()
        for due in (paying, np.ones_like(paying))
    )
