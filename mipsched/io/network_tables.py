"""A simulated network as tables. Periods and scenarios count from 1."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mipsched.network.layout import FLOW_COLUMNS
from mipsched.network.policy import MinePolicy
from mipsched.network.simulator import Run
from mipsched.network.yields import Yields


def flows_table(run: Run) -> pd.DataFrame:
    """One row for each arc, period and scenario in which anything flows."""
    program = run.simulator.program
    amounts = run.registers[:, np.array(list(program.arcs.values()))].transpose(3, 0, 1, 2)
    scenario, period, arc = np.nonzero(amounts.any(axis=3))
    source, target = np.array(list(program.arcs), dtype=object)[arc].T
    where = zip(FLOW_COLUMNS, (source, target, period + 1, scenario + 1), strict=True)
    carried = zip(program.layout.attributes, amounts[scenario, period, arc].T, strict=True)
    return pd.DataFrame(dict(where) | dict(carried))


def scenarios_table(run: Run, yields: Yields) -> pd.DataFrame:
    """What each scenario combines, and what it earns."""
    sources = ["price_path", *(f"{mine}_realization" for mine in yields.mines)]
    table = pd.DataFrame(yields.outcomes + 1, columns=sources)
    table.insert(0, "scenario", table.index + 1)
    cash, penalties = run.cash.sum(axis=0), run.penalties.sum(axis=0)
    return table.assign(npv=cash, penalties=penalties, value=run.values)


def schedule_table(yields: Yields, policies: Mapping[str, MinePolicy]) -> pd.DataFrame:
    """The destination is empty where it differs by realization."""
    network, tables = yields.network, []
    for name in network.to_schedule:
        policy = policies[name]
        assert policy.schedule is not None
        mined = np.flatnonzero(policy.schedule < network.periods)
        period = policy.schedule[mined]
        sent = policy.destination[yields.mines[name].label[:, mined], period]
        agreed = np.where((sent == sent[0]).all(axis=0), sent[0], -1)
        columns = {
            "block": network.description.mines[name].deposit.ids[mined],
            "period": period + 1,
            "destination": np.array([*policy.targets, ""], dtype=object)[agreed],
        }
        tables.append(pd.DataFrame(columns).assign(fraction=1.0, mine=name))
    return pd.concat(tables, ignore_index=True)
