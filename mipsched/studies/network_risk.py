"""What a network's solution risks: profiles, missed limits, and the value of information."""

import numpy as np
import pandas as pd

from mipsched.network.relaxation import Relaxed
from mipsched.network.search import search
from mipsched.network.simulator import Run, better
from mipsched.network.slp import in_parallel
from mipsched.support.arrays import Bools, Floats
from mipsched.support.clock import Clock

_MET = 1e-6  # a limit missed by less than this share of its bound is met


def risk_profile(run: Run) -> pd.DataFrame:
    """P10, P50 and P90 by period of the cash, every place's tonnes and its other measures."""
    from mipsched.studies.profiles import profile

    program = run.simulator.program
    registers = {f"{name} tonnes": program.tonnes_at(name) for name in program.layout.places}
    registers |= {f"{name} {attribute}": at for (name, attribute), at in program.derived.items()}
    registers |= {side.name: side.measured for side in program.sides}
    values = {"discounted cash": run.cash.T, "cumulative npv": run.cash.cumsum(axis=0).T}
    values |= {name: run.registers[:, register].T for name, register in registers.items()}
    scenarios = run.simulator.scenarios
    return profile(values, np.full(scenarios, 1 / scenarios))


def limits_table(run: Run) -> pd.DataFrame:
    """How often each limit is met, and by how much it is missed on average.

    A ratio counts only where something flows. A place with several limits on ratios also has a
    row for its whole specification.
    """
    sides = run.simulator.program.sides
    groups: dict[str, list[int]] = {}
    for index, side in enumerate(sides):
        groups.setdefault(side.name, []).append(index)
    for place in run.simulator.program.layout.places:
        ratios = [i for i, it in enumerate(sides) if it.place == place and it.per is not None]
        if len({sides[index].name for index in ratios}) > 1:
            groups[f"{place} specification"] = ratios
    rows = []
    for name, own in groups.items():
        counted = np.any([_counted(run, index) for index in own], axis=0)
        if counted.any():
            missed = np.max([_relative_miss(run, index) for index in own], axis=0)[counted]
            hard = all(sides[index].cost is None for index in own)
            rows.append(
                (name, hard, len(missed), (missed <= _MET).mean(), missed.mean(), missed.max())
            )
    return pd.DataFrame(rows, columns=["limit", "hard", "cases", "met", "mean_miss", "worst_miss"])


def _counted(run: Run, index: int) -> Bools:
    """[period, scenario]"""
    side = run.simulator.program.sides[index]
    flowing = np.ones(run.worth.shape) if side.per is None else run.registers[:, side.per]
    return side.applies[:, None] & (np.abs(flowing) > 1e-9)


def _relative_miss(run: Run, index: int) -> Floats:
    """[period, scenario]: as a share of the bound, or in its own units if the bound is 0."""
    size = np.abs(run.simulator.program.sides[index].bound)[:, None]
    return run.missed[:, index] * np.maximum(size, 1) / np.where(size > 0, size, 1)


def wait_and_see(run: Run, seed: int, threads: int, clock: Clock) -> Floats:
    """[scenario]: the value with a policy of its own, under the same schedule (2013, 2.2.4)."""
    simulator = run.simulator

    def with_foresight(scenario: int) -> float:
        own = simulator.only(scenario)
        policy, splits = run.shares[: simulator.policy_size], simulator.splits(run.shares)
        shared = own.run(np.append(policy, splits[scenario]))
        if clock.expired:
            return shared.objective
        rounds_left = -((scenario - simulator.scenarios) // threads)
        found = search(own, Relaxed(), 0.0, seed, 1, clock.within(clock.remaining / rounds_left))
        return better(shared, found).objective

    return np.array(in_parallel(with_foresight, range(simulator.scenarios), threads))
