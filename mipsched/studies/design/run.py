"""Design a plan's ultimate pit, or each of its pushbacks, and set it beside the shell."""

import time
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from mipsched.io.blocks import read_deposit
from mipsched.io.keys import Overrides
from mipsched.io.minelib import is_minelib
from mipsched.io.plan import PlanSource, inputs_of, plan_hash, read_plan
from mipsched.mine.plan.pit_settings import Pushbacks
from mipsched.mine.problem.doubts import Doubts, notes_of
from mipsched.pit.design.search import Designer, Trial
from mipsched.pit.design.site import Site
from mipsched.pit.design.walls import Walls
from mipsched.pit.problem import PitProblem
from mipsched.pit.solution import solve_pit
from mipsched.studies.design.result import DesignResult
from mipsched.studies.design.tables import fields_of
from mipsched.support.arrays import Bools
from mipsched.support.errors import InputError, located
from mipsched.support.machine import cores
from mipsched.support.schema import from_option


def design(
    source: PlanSource,
    overrides: Overrides | None = None,
    blocks: pd.DataFrame | None = None,
    *,
    pushbacks: int | None = None,
    on_progress: Callable[[str, float], None] | None = None,
) -> DesignResult:
    """Draw benches and a ramp around a plan's ultimate pit, and count what they mine.

    Parameters
    ----------
    source
        A plan, as a file or a dictionary. Its `[design]` table gives the benches and the ramp.
    overrides
        New values for the plan's dotted keys, as in `{"design.ramp.width": 30}`.
    blocks
        A table that stands in for the plan's block file.
    pushbacks
        How many nested pits to design. By default they are the plan's `[pushbacks]`, if it has any.
    on_progress
        Is called with the present step's name and the share of it that is done.

    Returns
    -------
    DesignResult
        With `reserves`, `slopes`, `lines` and `surface`. Its `save` also writes DXF and VTK.

    Raises
    ------
    InputError
        If the shell is empty, a floor or a ramp cannot fit in it, or a key is not valid.
    """
    if not isinstance(source, Mapping) and is_minelib(source):
        raise InputError(f"{source}: a MineLib file has no lengths. Describe its blocks in a plan.")
    started, say = time.perf_counter(), on_progress or (lambda step, done: None)
    # The plan may name the design that this run is to make.
    plan = read_plan(source, overrides, reads_designs=False)
    deposit = read_deposit(plan, blocks)
    if deposit.tonnes is None:
        raise InputError(
            f"{plan.source}: a design needs tonnes. Set blocks.tonnes or blocks.density."
        )
    phases = plan.pushbacks
    if pushbacks is not None:
        width = phases.min_width if phases else None
        phases = from_option("--pushbacks", Pushbacks, {"count": pushbacks, "min_width": width})
    say("finding the shell", 0.0)
    problem, doubts = PitProblem.of_plan(plan, deposit), Doubts(plan, deposit)
    solution = solve_pit(problem, plan.pit, phases, cores())
    if not (solution.pit & ~deposit.is_air).any():
        raise InputError(
            f"{plan.source}: no block on any bench pays for its stripping, so the shell is empty. "
            "Check the prices, the units and mine.cost with `mipsched inspect`."
        )
    notes = list(notes_of(deposit, doubts.of_model() + doubts.of_pit(lambda: solution.pit)))
    shells = [solution.pit]
    if solution.pushback is not None and solution.pushback.any():
        order = np.where(solution.pushback > 0, solution.pushback, np.inf)
        shells = [order <= number for number in np.unique(order[np.isfinite(order)])]
    with located(plan.source):
        site = Site(deposit, solution.values, plan.design.bench_height)
        walls = Walls(plan, site, float((site.ground - site.bottom_of(solution.pit)).max()))
        designs: list[tuple[Bools, Trial]] = []
        for number, shell in enumerate(shells, 1):
            step = "trying designs" + (f" of pushback {number}" if len(shells) > 1 else "")
            earlier = designs[-1][1].pit if designs else None
            try:
                designer = Designer(site, walls, plan.design, shell, earlier, partial(say, step))
                designs.append((shell, designer.best()))
            except InputError as error:
                if number == len(shells):
                    raise
                notes.append(f"Pushback {number} of the shell is left to the next: {error}")
    say("drawing the design", 0.0)
    fields = fields_of(problem, site, walls, designs)
    return DesignResult(
        name=plan.name,
        input_hash=plan_hash(source, overrides, plan, blocks),
        notes=[*fields.pop("notes"), *notes],
        seconds={"total": time.perf_counter() - started},
        _inputs=inputs_of(plan),
        **fields,
    )
