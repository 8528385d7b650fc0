"""Work out the equipment, energy and emissions of a schedule, or of a plan's movements."""

import hashlib
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from mipsched.io.keys import Overrides, read_keys
from mipsched.io.load import load
from mipsched.io.plan import PlanSource, anchored, inputs_of, plan_hash
from mipsched.io.reclaim_file import reclaim_source, with_reclaim
from mipsched.io.schedule_file import read_schedule
from mipsched.mine.checker.check import check
from mipsched.mine.plan.equipment_checks import equipment_faults, equipment_series
from mipsched.mine.plan.haulage_settings import Haulage
from mipsched.mine.plan.plan import Plan
from mipsched.mine.problem.problem import Problem
from mipsched.results.record import Facts
from mipsched.studies.operate import dependability, energy, fleet, plant, settings, work
from mipsched.studies.operate.result import OperateResult
from mipsched.studies.operate.shortfall import bottlenecks
from mipsched.support import defaults
from mipsched.support.errors import InputError
from mipsched.support.files import plain
from mipsched.support.machine import cores
from mipsched.support.options import require_count, require_seed, require_threads
from mipsched.support.schema import Faults

Table: TypeAlias = pd.DataFrame | str | Path


def operate(
    problem: Problem | PlanSource,
    schedule: Table | None = None,
    *,
    overrides: Overrides | None = None,
    reclaim: Table | None = None,
    confidence: float = settings.CONFIDENCE,
    simulate: int = 0,
    seed: int = defaults.SEED,
    threads: int | None = None,
    on_progress: Callable[[str, float], None] | None = None,
) -> OperateResult:
    """Find the trucks, shovels, crusher power, energy and emissions that a schedule needs.

    Parameters
    ----------
    problem
        The mine, from `load`; or a plan, as a file or a dictionary. The tables of equipment that
        it lacks are skipped.
    schedule
        A DataFrame or a file, as for `check`. Without one, the plan's `[[movements]]` are moved,
        and it needs no blocks.
    overrides
        New values for the dotted keys of a plan that is not yet loaded.
    reclaim
        What leaves the stockpiles. By default it is the reclaim.csv beside the schedule's file.
    confidence
        The chance with which enough machines must be up.
    simulate
        How many times to simulate each period, load by load.
    seed, threads
        The simulation's seed, which fixes it on any number of threads, and its cores.
    on_progress
        Is called with the present step's name and the share of it that is done.

    Returns
    -------
    OperateResult
        With `fleet`, `hauls`, `reliability`, `plant` and `energy`. Equipment that falls short is
        listed in `shortfalls`, and is not an error.

    Raises
    ------
    InputError
        If a truck stalls, a value seems to be in another unit, or an input is not valid.
    """
    if not (isinstance(confidence, float | int) and 0 < confidence < 1):
        raise InputError(f"--confidence is {confidence!r}. Give a fraction below 1, such as 0.9.")
    require_count("--simulate", simulate, 0, 100_000)
    require_seed(seed)
    require_threads(threads)
    if isinstance(problem, Problem) and overrides:
        raise InputError("`overrides` change a plan that is not yet loaded. Give them to `load`.")
    started, notes = time.perf_counter(), list[str]()
    if schedule is None:
        to_do, input_hash = _movements(problem, overrides)
    else:
        mine = problem if isinstance(problem, Problem) else load(problem, overrides)
        reclaim = reclaim_source(mine, schedule, reclaim)
        to_do, input_hash = _scheduled(mine, schedule, reclaim, notes)
    plan = to_do.plan
    if not (plan.machines() or any(each.conveyor for each in plan.destinations.values())):
        raise InputError(
            f"{plan.source}: there is no equipment. Add [haulage] with [trucks], or [shovels], "
            "or a destination's crusher."
        )
    blasting = energy.blasting_of(plan)
    has_work = schedule is not None or bool(plan.movements)
    tables = _tables(to_do, confidence, blasting) if has_work or simulate else {"fleet": None}
    tables["reliability"] = dependability.reliability_table(plan, tables["fleet"])
    if tables["reliability"] is not None:
        notes += dependability.trend_notes(tables["reliability"])
    if simulate:
        from mipsched.studies.operate.runs import simulated  # it loads the simulation's kernels

        say = on_progress or (lambda step, done: None)
        tables |= simulated(to_do, tables["fleet"], simulate, seed, threads or cores(), say)
    files = [Path(each).absolute() for each in (schedule, reclaim) if isinstance(each, str | Path)]
    return OperateResult(
        name=plan.name,
        input_hash=input_hash,
        confidence=confidence,
        mission=(plan.haulage or Haulage()).mission,
        shortfalls=_shortfalls(to_do, tables) if has_work else [],
        blasting=plain(blasting),
        seed=seed,
        notes=notes,
        seconds={"total": time.perf_counter() - started},
        _inputs=(*inputs_of(plan), *files),
        **tables,
    )


def _tables(to_do: work.Work, confidence: float, blasting: Facts | None) -> Facts:
    sized = fleet.fleet_table(to_do, confidence)
    has_queues = "match_factor" in sized and sized["tonnes"].any()
    return {
        "fleet": sized,
        "hauls": fleet.haul_table(to_do) if to_do.plan.trucks else None,
        "matching": fleet.matching_table(to_do, sized) if has_queues else None,
        "plant": plant.plant_table(to_do),
        "energy": energy.energy_table(to_do, blasting),
    }


def _shortfalls(to_do: work.Work, tables: Facts) -> list[Facts]:
    every = list(fleet.fleet_shortfalls(to_do, tables["fleet"]))
    if tables["plant"] is not None:
        every += plant.plant_shortfalls(to_do, tables["plant"])
    return [plain(each._asdict()) | {"message": str(each)} for each in bottlenecks(every)]


def _scheduled(
    problem: Problem, source: Table, reclaim: Table | None, notes: list[str]
) -> tuple[work.Work, str]:
    if problem.plan is None:
        raise InputError(f"{problem.name}: a MineLib file has no equipment. Use a plan (.toml).")
    schedule = with_reclaim(problem, read_schedule(problem, source)[0], reclaim)
    checked = check(problem, schedule)
    if broken := [each for each in checked.breaches if "hours" not in str(each)]:
        notes.append(
            f"The schedule breaks {len(broken):,} limit(s) of the plan. First: {broken[0]}"
        )
    if problem.scenarios > 1:
        notes.append("The tonnes to each destination are their mean over the realizations.")
    rows = (schedule.block, schedule.period, schedule.destination, schedule.fraction)
    hashed = hashlib.sha256(problem.input_hash.encode() + b"".join(r.tobytes() for r in rows))
    return work.of_schedule(checked, schedule), hashed.hexdigest()


def _movements(source: Problem | PlanSource, overrides: Overrides | None) -> tuple[work.Work, str]:
    if isinstance(source, Problem):
        plan, input_hash = source.plan, source.input_hash
    else:
        path = None if isinstance(source, Mapping) else Path(source)
        label = str(path or "the plan")
        # A file of movements has no blocks, so it needs no slopes.
        usual = {"name": path.stem if path else "plan", "slopes": {"angle": 45}}
        keys = source if isinstance(source, Mapping) else Path(source)
        plan = read_keys(Plan, keys, overrides, label=label, defaults=usual, checks=_faults)
        plan = anchored(plan, path.parent if path else Path(), label)
        input_hash = plan_hash(source, overrides, plan)
    has_failures = plan and any(machine.failures for machine in plan.machines().values())
    if plan is None or not (plan.movements or (has_failures and not plan.blocks.file)):
        raise InputError(
            f"{plan.source if plan else 'the input'}: there is nothing to move. Give a schedule, "
            "as in `mipsched operate PLAN SCHEDULE.csv`, or add [[movements]]."
        )
    return work.of_movements(plan), input_hash


def _faults(plan: Plan, is_whole: bool) -> Faults:
    if not is_whole or (plan.blocks.file and not plan.movements):
        return
    yield from equipment_faults(plan, has_blocks=False)
    periods, series = work.periods_of(plan), equipment_series(plan)
    if plan.haulage and plan.haulage.truck_hours:
        series["haulage.truck_hours.max"] = plan.haulage.truck_hours.max
    for key, values in series.items():
        if isinstance(values, tuple) and len(values) != periods:
            yield key, f"lists {len(values)} values for {periods} periods. Give one a period."
