"""A solve's result, and the folder that holds it."""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from mipsched.io.schedule_file import COLUMNS, schedule_table
from mipsched.scheduling.outcome import Outcome
from mipsched.scheduling.search import Event
from mipsched.support.errors import InputError
from mipsched.support.files import from_text, output_folder, write_csv, write_json
from mipsched.support.version import versions

FORMAT = 1
_TABLES = ("schedule", "periods", "trace")
_ENDINGS = {
    "gap": "the gap was reached",
    "time_limit": "time ran out",
    "interrupt": "it was interrupted",
    "relaxation": "only the relaxation was asked for",
}


@dataclass(frozen=True, eq=False)
class Result:
    """`objective` is the checker's value of `schedule`; `bound` is valid for `model`, or None."""

    name: str
    model: str
    method: str
    solver: str
    status: str  # optimal (within the gap asked), feasible, infeasible or no_solution
    stopped_by: str
    objective: float | None
    bound: float | None
    gap: float | None  # (bound - objective) / |bound|
    lp_bound: float | None
    nodes: int
    seconds: dict[str, float]
    size: dict[str, int]
    seed: int
    settings: dict[str, Any]
    notes: list[str]
    versions: dict[str, str]
    input_hash: str
    schedule: pd.DataFrame = field(repr=False)
    periods: pd.DataFrame = field(repr=False)
    trace: pd.DataFrame = field(repr=False)

    def summary(self) -> str:
        """The answer and its gap in plain words."""
        lines = [f"{self.name}: model {self.model}, method {self.method}"]
        ending = _ENDINGS.get(self.stopped_by, self.stopped_by.replace("_", " "))
        verdict = {
            "optimal": f"optimal within {100 * self.settings['gap']:g}%",
            "infeasible": "infeasible: no schedule keeps every limit",
            "feasible": f"feasible; {ending}",
            "no_solution": f"no schedule; {ending}",
        }
        lines.append(f"  status     {verdict[self.status]}")
        if self.objective is not None:
            lines.append(f"  objective  {self.objective:,.2f} (checked)")
        if self.bound is not None:
            lines.append(f"  bound      {self.bound:,.2f}")
        if self.gap is not None:
            lines.append(f"  gap        {self.gap:.3%}")
        lines.append(f"  seconds    {self.seconds['total']:.1f}")
        return "\n".join(lines + self.notes)

    def save(self, folder: str | Path) -> None:
        """Write result.json, schedule.csv, periods.csv and trace.csv."""
        folder = output_folder(folder)
        for name in _TABLES:
            path = folder / f"{name}.csv"
            if self.objective is not None or name == "trace":
                write_csv(path, getattr(self, name))
            elif path.exists():  # an earlier run's, which must not pass for this one's
                path.replace(folder / f"{name}.previous.csv")
        facts = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        write_json(folder / "result.json", {"format": FORMAT, "kind": "schedule", **facts})

    @classmethod
    def load(cls, folder: str | Path) -> "Result":
        """Open a folder that `save` or `mipsched solve` wrote."""
        path = Path(folder) / "result.json"
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if saved["format"] > FORMAT:
                raise InputError(f"{path}: format {saved['format']} is newer than ours. Upgrade.")
            facts = {each.name: saved[each.name] for each in fields(cls) if each.repr}
            tables = {"schedule": pd.DataFrame(columns=COLUMNS), "periods": pd.DataFrame()}
            for name in _TABLES if saved["objective"] is not None else ["trace"]:
                tables[name] = pd.read_csv(
                    path.with_name(f"{name}.csv"),
                    converters={"destination": from_text},
                ).rename(columns=from_text)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path}: this is not a whole result of `mipsched solve` ({error}). Solve again."
            ) from None
        return cls(**facts, **tables)


def result_of(outcome: Outcome) -> Result:
    problem, settings = outcome.problem, outcome.settings
    schedule = pd.DataFrame(columns=COLUMNS)
    if outcome.schedule is not None:
        schedule = schedule_table(problem, outcome.schedule, outcome.by_cuts)
    return Result(
        name=problem.name,
        model=outcome.model,
        method=settings.method,
        solver=settings.solver,
        status=outcome.status,
        stopped_by=outcome.stopped_by,
        objective=outcome.objective,
        bound=outcome.bound,
        gap=outcome.gap,
        lp_bound=outcome.lp_bound,
        nodes=outcome.nodes,
        seconds={phase: round(seconds, 3) for phase, seconds in outcome.seconds.items()},
        size=outcome.size,
        seed=settings.seed,
        settings={
            "gap": settings.gap,
            "time_limit": settings.time_limit,
            "threads": settings.cores,
            "precedence": settings.precedence,
            "strengthen": None if settings.strengthen is None else list(settings.strengthen),
            "solver_options": dict(settings.solver_options),
        },
        notes=list(outcome.notes),
        versions=versions(),
        input_hash=problem.input_hash,
        schedule=schedule,
        periods=pd.DataFrame() if outcome.checked is None else outcome.checked.table(),
        trace=pd.DataFrame(list(outcome.trace), columns=Event._fields),
    )
