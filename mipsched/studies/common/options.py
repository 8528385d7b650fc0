"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Input = Annotated[
    Path, typer.Argument(metavar="INPUT", help="A plan (.toml), or a MineLib file with its .prec.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where to write.", show_default="results/NAME"),
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key of the input, as in mine.cost=2.5."
    ),
]
Model = Annotated[
    str | None, typer.Option(help="The formulation.", show_default="chosen from the input")
]
Method = Annotated[
    str, typer.Option(help="auto, mip (the published model, unaided), anneal, or a baseline.")
]
Solver = Annotated[str, typer.Option(help="highs, cbc, scip, or any that Pyomo finds.")]
Gap = Annotated[float, typer.Option(help="Stop at this proven gap; 0 uses the whole time.")]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="Wall-clock limit.")]
Seed = Annotated[int, typer.Option(help="Seed for every random choice.")]
Threads = Annotated[int | None, typer.Option(help="Cores to use.", show_default="all")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the dask cluster at this address.")
]
Report = Annotated[bool, typer.Option("--report/--no-report", help="Also write report.html.")]
Table = Annotated[
    bool, typer.Option("--table", help="Also write your own block table, with the result added.")
]
Vtk = Annotated[bool, typer.Option("--vtk", help="Also write the blocks for ParaView.")]
Force = Annotated[bool, typer.Option("--force", hidden=True)]  # another name for --overwrite
Schedule = Annotated[Path, typer.Argument(metavar="SCHEDULE.csv", help="The schedule.")]
EXPERT = "Formulation and solver"
PrecedenceForm = Annotated[
    str | None,
    typer.Option(
        "--precedence", help="aggregated, disaggregated or cumulative.", rich_help_panel=EXPERT
    ),
]
Strengthen = Annotated[
    list[str] | None,
    typer.Option(help="Any of earliest, latest, cones and pairs; or none.", rich_help_panel=EXPERT),
]
Plugin = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE.py", help="Run your code that registers a model.", rich_help_panel=EXPERT
    ),
]


def listed(given: list[str] | None) -> tuple[str, ...] | None:
    """The words of an option that may be repeated or joined by commas. "none" is no word."""
    if not given:
        return None
    words = (word.strip() for joined in given for word in joined.split(","))
    return tuple(word for word in words if word and word != "none")
