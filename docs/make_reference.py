"""Write docs/reference/ from the schemas and the command line: `python docs/make_reference.py`."""

import ast
import inspect
import json
import math
import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from mipsched.cli import app
from mipsched.mine.plan import (
    design_settings,
    haulage_settings,
    machine_settings,
    money,
    pit_settings,
    plan,
    plant_settings,
    risk_settings,
)
from mipsched.mine.slopes import slopes
from mipsched.network.model import schema
from mipsched.network.model.synthetic import Synthetic
from mipsched.studies.estimate import settings as spec
from mipsched.support import schema as values

FOLDER = Path(__file__).with_name("reference")

# A table's heading is its key, unless it is found under several.
HEADINGS = {
    plan.Realizations: "Realizations",
    plan.Range: "Limit",
    machine_settings.Failures: "Failures",
    machine_settings.Unit: "Unit",
    machine_settings.Distribution: "Distribution",
    haulage_settings.Motor: "Motor",
    plant_settings.Supply: "Supply",
    plant_settings.Gases: "Gases",
    plant_settings.Uncertain: "Factor",
    schema.Value: "Value",
    schema.Limit: "Limit",
    schema.Periods: "Periods",
    spec.Model: "Variogram",
    spec.Structure: "Structure",
}
REMARKS = {
    plan.Blocks: "[Block models](../block-models.md) says how keys that are left out are found.",
    plan.Realizations: "Give one of `columns`, `files` and `stacked`.",
    slopes.Slopes: "Give one of `pattern`, `angle` and `azimuths`.",
    pit_settings.Pushbacks: "Give one of `count`, `factors` and `column`.",
    plan.Range: "Either side may be left out. A side with no cost is hard.",
    risk_settings.Stochastic: "For [`sip`](../formulations/sip.md) only.",
    risk_settings.Goal: "For [`goal`](../formulations/goal.md) only.",
    schema.Mine: "In a file, a mine also takes `slopes`, and either `blocks` and `grades` as in a "
    "[plan](plan.md) or [`synthetic`](#minesnamesynthetic). Any numeric column can be a grade, "
    "such as a material code that differs by realization, and `unit` may be left out.",
    Synthetic: "A deposit that is generated when the file is read.",
    machine_settings.Distribution: "A number is short for `mean`, and a list for `observed`.",
    plant_settings.Uncertain: "A number is short for `mean`.",
    schema.Limit: "Give `min`, `max` or both. A side with no cost is hard.",
}


def tables_in(hint: Any, *path: str) -> Iterator[tuple[type[BaseModel], str]]:
    """Every table that a type leads to, with its heading. `path` is the type's own key."""
    if get_origin(hint) is dict:
        yield from tables_in(get_args(hint)[1], *path, "NAME")
    elif get_origin(hint):
        for inner in get_args(hint):
            yield from tables_in(inner, *path)
    elif isinstance(hint, type) and issubclass(hint, BaseModel):
        yield hint, HEADINGS.get(hint, f"`[{'.'.join(path)}]`" if path else "Top level")
        for key, field in hint.model_fields.items():
            yield from tables_in(field.annotation, *path, key)


PLAN = dict(tables_in(plan.Plan))
NETWORK = dict([*tables_in(schema.Description), *tables_in(Synthetic, "mines.NAME.synthetic")])
ESTIMATE = dict(tables_in(spec.Spec))
SECTIONS = PLAN | NETWORK | ESTIMATE

# The kinds of value that a validator defines, and that their Python type does not tell.
KINDS = [
    (values.Money, "number by period, ≥ 0"),
    (values.Bound, "number by period"),
    (values.Amount, "number, ≥ 0"),
    (values.Positive, "number, > 0"),
    (values.Share, "fraction"),
    (values.Count, "integer, ≥ 1"),
    (values.Names, "names"),
    (values.ColumnOrPositive, "column or number"),
    (values.ColumnOrCount, "column or integer"),
    (values.ColumnOrSeries, "column, number or list"),
    (money.Recovery, "fraction, or list of `[head grade, fraction]`"),
    (plan.Texts, "text or list"),
    (haulage_settings.Points, "`[x, y, z]`, or a list of them"),
    (haulage_settings.Curve, "list of `[km/h, kN]`"),
    (machine_settings.Fraction, "fraction"),
    (design_settings.Batters, "degrees, or a table by azimuth"),
    (design_settings.Berms, "number, or a table by azimuth"),
    (spec.Lengths, "one to three numbers, > 0"),
    (spec.Angles, "one to three angles"),
    (schema.ByPeriod, "number by period"),
    (schema.Words, "text or list"),
    (schema.Expression, "expression"),
]
PLAIN = {str: "text", float: "number", int: "integer", bool: "true or false", Path: "path"}
PLAIN[Any] = "any value"
BOUNDS = {"gt": ">", "ge": "≥", "le": "≤"}


def pages() -> dict[str, str]:
    """The text of each file in docs/reference/."""
    by_period = "*By period* means one number, or a list with one for each period."
    return {
        "plan.md": page(
            "Plan keys",
            f"[Plans](../plans.md) explains the file. {by_period} A *fraction* is from 0 to 1. "
            '*Names* are a list, or a pattern such as `"cu_{1..15}"`; `{01..15}` keeps its zeros.',
            keys_sections(PLAN),
        ),
        "network.md": page(
            "Network keys",
            f"[Networks](../networks.md) explains the file and its expressions. {by_period}",
            keys_sections(NETWORK),
        ),
        "estimate.md": page(
            "Estimate keys",
            "[Estimation](../estimation.md) explains the file, which is called a spec.",
            keys_sections(ESTIMATE),
        ),
        "commands.md": page(
            "Commands",
            "`mipsched COMMAND --help` shows the same. [Files](../files.md) describes what the "
            "commands write, and their exit statuses.",
            map(command_section, typer.main.get_command(app).commands.values()),
        ),
    }


def page(title: str, lead: str, sections: Iterable[str]) -> str:
    notice = "This page is generated. `python docs/make_reference.py` writes it again."
    return "\n\n".join([f"# {title}", lead, *sections, f"---\n{notice}\n"])


def table(heads: list[str], rows: list[list[str]]) -> str:
    cells = [[cell.replace("|", r"\|") for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [heads, ["---"] * len(heads), *cells])


def keys_sections(models: Iterable[type[BaseModel]]) -> Iterable[str]:
    """The tables that are found under several keys come last."""
    return map(keys_section, sorted(models, key=lambda model: model in HEADINGS))


def keys_section(model: type[BaseModel]) -> str:
    heading, remark = SECTIONS[model], REMARKS.get(model)
    rows = [
        [f"`{key}`", kind(field.rebuild_annotation()), default(field), descriptions(model)[key]]
        for key, field in model.model_fields.items()
    ]
    parts = [f"## {heading}", remark, table(["Key", "Value", "Default", "Meaning"], rows)]
    return "\n\n".join(filter(None, parts))


@cache
def descriptions(model: Any) -> dict[str, str]:
    """The text that stands under each key in the class's source, or in that of its bases."""
    texts = {} if model.__base__ is BaseModel else dict(descriptions(model.__base__))
    for key, text in pairwise(ast.parse(inspect.getsource(model)).body[0].body):
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr):
            texts[key.target.id] = " ".join(text.value.value.split())
    return texts


def kind(hint: Any) -> str:
    """A type in words."""
    origin, inner = get_origin(hint), get_args(hint)
    if origin is Annotated:
        for alias, words in KINDS:
            if inner[: len(parts := get_args(alias))] == parts:
                return ", ".join([words, *bounds(inner[len(parts) :])])
        return ", ".join([kind(inner[0]), *bounds(inner[1:])])
    if origin in (Union, UnionType):
        return " or ".join(kind(part) for part in inner if part is not NoneType)
    if origin is Literal:
        return ", ".join(f"`{json.dumps(part)}`" for part in inner)
    if origin is dict:
        return f"table of: {kind(inner[1])}"
    if origin in (list, tuple):
        return f"{'three' if len(inner) == 3 else 'list'} of: {kind(inner[0])}"
    if hint in SECTIONS:
        heading = SECTIONS[hint]
        anchor = re.sub(r"\W", "", heading.lower())
        return f"[{heading}](#{anchor})"
    return PLAIN.get(hint, f"`{hint.__name__}`")


def bounds(rules: Iterable[Any]) -> list[str]:
    flat = [part for rule in rules for part in getattr(rule, "metadata", [rule])]
    return [
        f"{sign} {getattr(rule, name):,}"
        for rule in flat
        for name, sign in BOUNDS.items()
        if hasattr(rule, name)
    ]


def default(field: FieldInfo) -> str:
    return "required" if field.is_required() else shown(field.default)


def shown(value: Any) -> str:
    """A default as it would be typed, or nothing if it only means that there is none."""
    if isinstance(value, float):
        return f"`{value:g}`" if math.isfinite(value) else ""
    return f"`{json.dumps(value)}`" if isinstance(value, str | int) else ""


def visible(command: Any) -> list[Any]:
    return [option for option in command.params if not option.hidden]


def command_section(command: Any) -> str:
    usage, rows = ["mipsched", command.name], []
    for option in visible(command):
        if option.hidden:
            continue
        if option.param_type_name == "argument":
            name = option.metavar or option.name.upper()
            usage.append(name if option.required else f"[{name}]")
            names = f"`{name}`"
        else:
            word = option.opts[0].lstrip("-").replace("-", "_").upper()
            value = "" if option.is_flag else f" {option.metavar or word}"
            names = ", ".join(f"`{each}{value}`" for each in option.opts + option.secondary_opts)
        meaning = (option.help or "") + " May be repeated." * option.multiple
        rows.append([names, option_default(option), meaning])
    about = "\n\n".join(" ".join(part.split()) for part in command.help.split("\n\n"))
    options = table(["Argument", "Default", "Meaning"], rows)
    return f"## {command.name}\n\n`{' '.join(usage)} [OPTIONS]`\n\n{about}\n\n{options}"


def option_default(option: Any) -> str:
    if isinstance(option.show_default, str):
        return option.show_default
    if getattr(option, "is_flag", False):
        return "on" if option.default is True else ""
    return shown(option.default).replace('"', "")


if __name__ == "__main__":
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
