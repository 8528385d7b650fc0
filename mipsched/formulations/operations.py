"""Limits that keep a schedule workable: periods for a cut, benches in use, and sinking rate."""

import numpy as np
import pyomo.environ as pyo

from mipsched.formulations import Component, Model
from mipsched.mine.problem.aggregation import NO_BENCH, Aggregation, Name


def add_operating_limits(model: Model, aggregation: Aggregation) -> None:
    """Add those that the plan sets."""
    problem = aggregation.problem
    if problem.max_cut_periods is not None and aggregation.rules.divisible:
        add_span_limit(model, problem.max_cut_periods)
    if problem.max_active_benches is not None:
        add_active_bench_limit(model, aggregation, problem.max_active_benches)
    if problem.max_benches_sunk is not None:
        add_sinking_limit(model, aggregation, problem.max_benches_sunk)


def add_span_limit(model: Model, most: int) -> None:
    """Paper 102, eq. 18, with `mined <= worked` in place of the bilinear eq. 19."""
    model.worked = pyo.Var(model.units, model.periods, within=pyo.Binary)

    @model.Constraint(model.units, model.periods)
    def mined_when_worked(model: Model, k: Name, t: int) -> Component:
        return model.mined[k, t] <= model.worked[k, t]

    @model.Constraint(model.units)
    def span(model: Model, k: Name) -> Component:
        return sum(model.worked[k, t] for t in model.periods) <= most


def add_active_bench_limit(model: Model, aggregation: Aggregation, most: int) -> None:
    bench_of, upper_parts = _bench_of(aggregation), _upper_parts(aggregation)
    benches = sorted({*bench_of.values(), *(z for _, z in upper_parts)})
    model.bench_active = pyo.Var(benches, model.periods, within=pyo.Binary)

    @model.Constraint(list(bench_of), model.periods)
    def mined_on_active_bench(model: Model, k: Name, t: int) -> Component:
        return model.mined[k, t] <= model.bench_active[bench_of[k], t]

    if upper_parts:

        @model.Constraint(upper_parts, model.periods)
        def mined_on_upper_bench(model: Model, k: Name, z: int, t: int) -> Component:
            return model.mined[k, t] <= model.bench_active[z, t]

    @model.Constraint(model.periods)
    def active_benches(model: Model, t: int) -> Component:
        return sum(model.bench_active[z, t] for z in benches) <= most


def add_sinking_limit(model: Model, aggregation: Aggregation, most: int) -> None:
    """Bench z opens once a unit's worth has been mined at bench `z - most` or below."""
    bench_of = _bench_of(aggregation)
    deep = [k for k, z in bench_of.items() if z > most + aggregation.problem.earlier.benches_opened]
    benches = sorted({bench_of[k] for k in deep})
    model.bench_open = pyo.Var(benches, model.periods, within=pyo.Binary)

    @model.Constraint(deep, model.periods)
    def mined_on_open_bench(model: Model, k: Name, t: int) -> Component:
        return model.mined_by[k, t] <= model.bench_open[bench_of[k], t]

    @model.Constraint(benches, model.periods)
    def sinking(model: Model, z: int, t: int) -> Component:
        reached = (model.mined_by[k, t - 1] for k, bench in bench_of.items() if bench >= z - most)
        return model.bench_open[z, t] <= (sum(reached) if t > 1 else 0)


def _bench_of(aggregation: Aggregation) -> dict[Name, int]:
    """Benches count from 1 at the top."""
    real = np.flatnonzero(aggregation.bench != NO_BENCH)
    return {aggregation.names[unit]: int(aggregation.bench[unit]) + 1 for unit in real}


def _upper_parts(aggregation: Aggregation) -> list[tuple[Name, int]]:
    """A cut that spans benches works them all. These are the cuts and benches above the lowest."""
    deposit, unit = aggregation.problem.deposit, aggregation.unit_of_block
    assert deposit is not None
    is_above = deposit.bench < aggregation.bench[unit]
    pairs = np.unique(np.column_stack([unit, deposit.bench + 1])[is_above], axis=0)
    return [(aggregation.names[cut], z) for cut, z in pairs.tolist()]
