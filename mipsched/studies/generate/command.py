"""mipsched generate"""

from pathlib import Path
from typing import Annotated

import typer

from mipsched.studies.common import options as shared
from mipsched.studies.common.console import answers, say_saved
from mipsched.studies.generate.presets import PRESETS
from mipsched.support import defaults
from mipsched.support.files import as_argument

_PRESETS = ", ".join(PRESETS)
_BY_SIZE = "to suit the size"


def generate(
    preset: Annotated[
        str | None, typer.Argument(help=f"A paper's size: {_PRESETS}. Options override it.")
    ] = None,
    blocks: Annotated[int | None, typer.Option(help="How many.", show_default="2598")] = None,
    kind: Annotated[
        str | None, typer.Option(help="iron, copper or oilsands.", show_default="iron")
    ] = None,
    holes: Annotated[
        int | None, typer.Option(help="Drill so many, for `estimate`.", show_default="none")
    ] = None,
    realizations: Annotated[
        int | None, typer.Option(help="Simulated grades to plan with.", show_default="0")
    ] = None,
    held_out: Annotated[
        int | None, typer.Option(help="Further ones, to judge with.", show_default="0")
    ] = None,
    periods: Annotated[int | None, typer.Option(help="Mine life.", show_default=_BY_SIZE)] = None,
    cuts: Annotated[int | None, typer.Option(help="Mining cuts.", show_default=_BY_SIZE)] = None,
    strip_ratio: Annotated[
        float | None, typer.Option(help="Waste to ore by tonnes, for iron.", show_default="0.85")
    ] = None,
    seed: shared.Seed = defaults.SEED,
    out: shared.Out = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a different plan or block file.")
    ] = False,
    force: shared.Force = False,
) -> None:
    """Make a synthetic deposit and a plan for it."""
    from mipsched.studies.generate import run

    asked = {
        "blocks": blocks,
        "kind": kind,
        "holes": holes,
        "realizations": realizations,
        "held_out": held_out,
        "periods": periods,
        "cuts": cuts,
        "strip_ratio": strip_ratio,
    }
    settings = {} if preset is None else run.preset(preset)
    settings |= {name: value for name, value in asked.items() if value is not None}
    folder = out or Path("results") / (preset or "synthetic")
    plan = run.generate(folder, **settings, seed=seed, overwrite=overwrite or force)
    names, step = ["blocks.csv", plan.name], f"solve {as_argument(plan)}"
    if holes or kind == "oilsands":
        names += ["collars.csv", "surveys.csv", "lithology.csv", "assays.csv", run.SPEC]
        step = f"estimate {as_argument(folder / run.SPEC)}"
    answers.print(f"Made a synthetic deposit. Next: mipsched {step}")
    say_saved(folder, names)
