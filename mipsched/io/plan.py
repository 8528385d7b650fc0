"""Read a plan, find the files that it names, and hash them."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from mipsched.io.keys import Overrides, read_keys
from mipsched.io.text import digest
from mipsched.mine.plan.checks import faults_between_keys
from mipsched.mine.plan.design_settings import BLOCKS_FILE, ROADS_FILE
from mipsched.mine.plan.plan import Plan
from mipsched.support.schema import Parsed

PlanSource = str | Path | Mapping[str, Parsed]


def read_plan(
    source: PlanSource, overrides: Overrides | None = None, reads_designs: bool = True
) -> Plan:
    """A checked plan, from a file or a dictionary. Its paths become relative to here."""
    if isinstance(source, Mapping):
        folder, label, name = Path(), "the plan", "plan"
    else:
        source = Path(source)
        folder, label = source.parent, str(source)
        name = source.resolve().parent.name if source.stem == "plan" else source.stem
    plan = read_keys(
        Plan, source, overrides, label=label, defaults={"name": name}, checks=faults_between_keys
    )
    if not reads_designs:
        plan = _without_designs(plan)
    return anchored(plan, folder, label)


def _without_designs(plan: Plan) -> Plan:
    if plan.schedule:
        plan = _with(plan, ["schedule", "design"], None)
    if plan.haulage and plan.haulage.design:
        plan = _with(plan, ["haulage", "design"], None)
        if plan.haulage and not plan.haulage.exit:  # there is no way out to cost the hauls by
            plan = plan.model_copy(update={"haulage": None, "trucks": None})
    return plan


def plan_files(plan: Plan) -> list[Path]:
    """The data files that the plan names."""
    files = [plan.blocks.file] if plan.blocks.file else []
    for grade in plan.grades.values():
        for simulated in grade.simulated().values():
            files += map(Path, [simulated.stacked] if simulated.stacked else simulated.files or ())
    for table, name in ((plan.schedule, BLOCKS_FILE), (plan.haulage, ROADS_FILE)):
        files += [Path(table.design, name)] if table and table.design else []
    logs = (machine.failures.log for machine in plan.machines().values() if machine.failures)
    return list(dict.fromkeys([*files, *map(Path, filter(None, logs))]))


def inputs_of(plan: Plan | None) -> tuple[Path, ...]:
    """The files that a result of this plan must not be saved over."""
    return tuple(path.absolute() for path in (Path(plan.source), *plan_files(plan))) if plan else ()


def plan_hash(
    source: PlanSource,
    overrides: Overrides | None,
    plan: Plan,
    frame: pd.DataFrame | None = None,
) -> str:
    """A hash of the plan as written, its overrides, its data files and any frame of blocks."""
    tables, own_file = (source, []) if isinstance(source, Mapping) else (None, [Path(source)])
    settings = json.dumps([tables, sorted((overrides or {}).items())], default=str)
    hashed = digest(own_file + [p for p in plan_files(plan) if p.is_file()], settings.encode())
    if frame is None:
        return hashed
    as_text = {name: str for name, dtype in frame.dtypes.items() if dtype == "O"}
    rows = pd.util.hash_pandas_object(frame.astype(as_text)).to_numpy()
    return digest([], hashed.encode(), repr(list(frame.columns)).encode(), rows.tobytes())


def anchored(plan: Plan, folder: Path, label: str) -> Plan:
    """The plan with its data files taken as relative to `folder`. Messages call it `label`."""

    def anchor(name: str | Path) -> Path:
        return folder / os.path.expanduser(str(name).replace("\\", "/"))  # noqa: PTH111

    grades = dict(plan.grades)
    for name in grades:
        for key, simulated in grades[name].simulated().items():
            if not simulated.columns:
                files = tuple(str(anchor(file)) for file in simulated.files or ()) or None
                stacked = str(anchor(simulated.stacked)) if simulated.stacked else simulated.stacked
                moved = simulated.model_copy(update={"files": files, "stacked": stacked})
                grades[name] = grades[name].model_copy(update={key: moved})
    file = anchor(plan.blocks.file) if plan.blocks.file else None
    blocks = plan.blocks.model_copy(update={"file": file})
    plan = plan.model_copy(update={"blocks": blocks, "grades": grades})
    for key, machine in plan.machines().items():
        if machine.failures and machine.failures.log:
            from mipsched.io.failure_log import with_log  # pyarrow is slow to import

            failures = with_log(machine.failures, anchor(machine.failures.log), f"{key}.failures")
            plan = _with(
                plan, _steps_to(key, plan), machine.model_copy(update={"failures": failures})
            )
    if plan.haulage and plan.haulage.design:
        from mipsched.io.saved_design import with_designed_ramps

        plan = _with(
            plan, ["haulage"], with_designed_ramps(plan.haulage, anchor(plan.haulage.design))
        )
    if plan.schedule and plan.schedule.design:
        plan = _with(plan, ["schedule", "design"], str(anchor(plan.schedule.design)))
    plan._source = label
    return plan


def _steps_to(key: str, plan: Plan) -> list[str]:
    """A destination's name may hold dots."""
    for name in sorted(plan.destinations, key=len, reverse=True):
        if key.startswith(prefix := f"destinations.{name}."):
            return ["destinations", name, *key.removeprefix(prefix).split(".")]
    return [key]


def _with(table: Parsed, steps: list[str], value: Parsed) -> Parsed:
    """A copy of a table, a dictionary or a list, with another value at the end of these steps."""
    if not steps:
        return value
    first, *rest = steps
    if isinstance(table, list):
        return [_with(x, rest, value) if n == int(first) else x for n, x in enumerate(table)]
    if isinstance(table, dict):
        return table | {first: _with(table[first], rest, value)}
    return table.model_copy(update={first: _with(getattr(table, first), rest, value)})
