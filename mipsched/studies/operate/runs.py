"""Many runs of each period's simulation, and what they agree on."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from mipsched.studies.operate.simulation import Period, Run
from mipsched.studies.operate.work import Work
from mipsched.support.errors import InputError
from mipsched.support.machine import require_memory

_BYTES_A_LOAD = 250
_SHARES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}


def simulated(
    work: Work,
    fleet: pd.DataFrame,
    runs: int,
    seed: int,
    threads: int,
    on_progress: Callable[[str, float], None],
) -> dict[str, pd.DataFrame]:
    """The result's tables `runs` and `simulation`, and the `fleet` with more columns."""
    if not (work.plan.trucks or work.is_of_movements):
        raise InputError(
            f"{work.plan.source}: --simulate needs trucks to carry the blocks. Add them."
        )
    busy = [row for row in fleet.to_dict("records") if row["tonnes"]]
    if not busy:
        raise InputError(
            f"{work.plan.source}: --simulate has nothing to move. Give it some tonnes."
        )
    if trucks := work.plan.trucks:
        loads = (
            max(row["tonnes"] / min(1, row.get("truck_load", 1) or 1) for row in busy)
            / trucks.payload
        )
        what = f"Simulating {loads:,.0f} loads a period"
        require_memory(2 * loads * _BYTES_A_LOAD * threads, what, "Use fewer threads or trucks.")
    periods = {row["period"]: Period(work, row["period"] - 1, row) for row in busy}
    cases = [(period, number) for period in periods for number in range(1, runs + 1)]

    def run(case: tuple[int, int]) -> Run:
        return periods[case[0]].run(np.random.default_rng([seed, *case]))

    rows, pool = [], ThreadPoolExecutor(threads)
    try:
        for (period, number), (measures, shares) in zip(cases, pool.map(run, cases), strict=True):
            row = {"period": period, "run": number} | measures
            for name, (working, out) in shares.items():
                row |= {f"{name} busy": working, f"{name} out": out}
            rows.append(row)
            on_progress("simulating", len(rows) / len(cases))
    finally:
        pool.shutdown(cancel_futures=True)
    each = pd.DataFrame(rows)
    values = each.drop(columns="run").melt("period", var_name="measure").dropna()
    groups = values.groupby(["period", "measure"], sort=False)["value"]
    spreads = pd.DataFrame(
        {"mean": groups.mean()} | {n: groups.quantile(q) for n, q in _SHARES.items()}
    )
    added = _fleet_columns(each, fleet.set_index("period")["tonnes"])
    return {
        "runs": each,
        "simulation": spreads.reset_index().sort_values("period", kind="stable", ignore_index=True),
        "fleet": fleet.join(added, on="period").fillna({"bottleneck": ""}),
    }


def _fleet_columns(each: pd.DataFrame, planned: pd.Series) -> pd.DataFrame:
    """The bottleneck is the machine that has least time to spare."""
    by_period = each.groupby("period")
    tonnes, means = by_period["tonnes loaded"], by_period.mean()
    busy = means.filter(regex=" busy$") + means.filter(regex=" out$").to_numpy()
    columns = {f"tonnes_{name}": tonnes.quantile(share) for name, share in _SHARES.items()}
    is_met = each["tonnes loaded"] >= each["period"].map(planned) * (1 - 1e-9)
    columns["chance_of_plan"] = is_met.groupby(each["period"]).mean()
    if busy.shape[1]:
        columns["bottleneck"] = busy.fillna(0).idxmax(axis=1).str.removesuffix(" busy")
    return pd.DataFrame(columns)
