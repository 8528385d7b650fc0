"""The text of the spec that estimates a drilled synthetic deposit."""

import tomllib
from collections.abc import Mapping

from mipsched.io.draft.toml_lines import setting, toml_value
from mipsched.studies.generate.drilling import Truth
from mipsched.support.schema import Keys

_SEAMS = """
[seams]
order = {order}  # from the top down

[composites]
length = 5

[estimate]
method = "idw"  # or "kriging"
radii = [2000, 2000, 30]
per_hole = 4
"""


def spec_of(
    truth: Truth,
    plan: str,
    densities: Mapping[str, float],
    realizations: int,
    held_out: int,
    has_seams: bool,
) -> str:
    """With the true `plan`'s economics, so that the estimate's plan can be set beside it."""
    keys, grid = tomllib.loads(plan), truth.grid
    lines = [
        "# Drillholes through a synthetic deposit, whose true grades are in blocks.csv.",
        "format = 1",
        setting("name", keys["name"].replace("(synthetic)", "(synthetic, estimated)")),
        setting("length_unit", "m"),
        "\n[drillholes]",
        *(setting(name, f"{name}.csv") for name in ("collars", "surveys", "assays", "lithology")),
    ]
    for name, grade in keys["grades"].items():
        lines += [f"\n[grades.{name}]", setting("unit", grade.pop("unit"))]
    lines.append("\n[rocks]")
    for name, density in densities.items():
        rock: Keys = {"density": density} | ({"waste": True} if name in truth.waste else {})
        lines.append(setting(name, rock))
    if has_seams:
        lines.append(_SEAMS.format(order=toml_value(truth.rock_names)).rstrip())
    lines += ["\n[grid]", setting("origin", grid.origin.tolist(), "the first block's centre")]
    lines += [setting("size", grid.size.tolist()), setting("shape", grid.shape)]
    lines += ["\n[simulation]", setting("realizations", realizations + held_out)]
    lines += [setting("held_out", held_out)] if realizations else []
    lines.append("\n[plan]  # for the draft plan, which sizes its own capacities")
    for operation in (keys["mine"], *keys["destinations"].values()):
        operation.pop("tonnes")
    keys["schedule"] = {key: keys["schedule"][key] for key in ("periods", "discount_rate")}
    keys["grades"] = {name: grade for name, grade in keys["grades"].items() if grade}
    keys["destinations"]["plant"].pop("grade", None)  # realizations would break a hard limit
    lines += [setting(k, keys[k]) for k in ("grades", "slopes", "schedule", "mine", "destinations")]
    return "\n".join(lines) + "\n"
