"""Planning with haulage, `operate` as it grows, and its simulation beside SimPy. About 5 minutes.

    pip install simpy
    python benchmarks/operations.py

The deposits are synthetic.
"""

import json
import os
import runpy
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from commands import measured

import mipsched

EQUIPMENT = {
    "haulage.routes": {"plant": [[2000, 0]], "waste": [[800, 0], [300, 0.08]]},
    "haulage.speed": {"max": 50, "downhill": 30},
    "trucks": {"payload": 227, "empty": 165, "power": 1976, "utilisation": 0.85},
    "trucks.minutes": {"spot": 1, "dump": 1, "delay": 1},
    "trucks.failures": {"mtbf": 80, "mttr": 3.4},
    "shovels": {"bucket": 57, "swing": 30},
}
IRON = Path(os.environ["MIPSCHED_DATA"], "cases/iron/plan.toml")
AT_IRON = EQUIPMENT | {"haulage.exit": [600_000, 98_000, 1605], "haulage.cost": 300}
MOST_HOURS = 12_000


def within_the_hours() -> pd.DataFrame:
    problem, rows = mipsched.load(IRON, AT_IRON | {"haulage.truck_hours.max": MOST_HOURS}), []
    for seed in range(5):
        result = mipsched.solve(problem, gap=0.005, time_limit=60, threads=2, seed=seed)
        hours = mipsched.operate(problem, result.schedule).fleet["truck_hours"]
        row = {"seed": seed, "NPV": result.objective, "gap": result.gap}
        row |= {
            "seconds": result.seconds["total"],
            "periods at the limit": sum(hours > 0.99 * MOST_HOURS),
        }
        rows.append(row | {"hours apart": np.abs(hours - result.periods["truck hours"]).max()})
    return pd.DataFrame(rows)


def beside_costing_afterwards() -> pd.DataFrame:
    """Hours beyond the fleet's are hired at a higher price, so both schedules can be valued."""
    options, rows = {"gap": 0, "time_limit": 12, "threads": 2}, []
    hiring = {"haulage.truck_hours": {"max": MOST_HOURS, "surplus": 1000}}
    for price in (112, 20):
        priced = {"grades.MWT.price": price}
        blind = mipsched.solve(mipsched.load(IRON, priced), **options).schedule
        problem = mipsched.load(IRON, AT_IRON | hiring | priced)
        afterwards = mipsched.check(problem, blind)
        planned = mipsched.solve(problem, start=blind, **options)
        row = {"price": price, "costed afterwards": afterwards.objective}
        row |= {
            "planned": planned.objective,
            "gain %": 100 * (planned.objective / afterwards.objective - 1),
        }
        peaks = (table["truck hours"].max() for table in (afterwards.table(), planned.periods))
        rows.append(row | dict(zip(("peak hours", "planned peak"), peaks, strict=True)))
    return pd.DataFrame(rows)


def whole_command(folder: Path, blocks: int) -> dict[str, float]:
    """On a schedule that mines every block, from the top down."""
    plan = mipsched.generate(folder / str(blocks), blocks, periods=20)
    rows = pd.read_csv(plan.with_name("blocks.csv"))
    period = 1 + 20 * (rows["z"].rank(method="first", ascending=False) - 1) // blocks
    place = np.where(rows["rock"] == "waste", "waste", "plant")
    schedule = pd.DataFrame(
        {"block": rows.index, "period": period.astype(int), "destination": place}
    )
    schedule.to_csv(folder / "schedule.csv", index=False)
    keys = EQUIPMENT | {"haulage.exit": [0, 0, float(rows["z"].max())]}
    changes = [f"--set={key}={json.dumps(to, separators=(',', '='))}" for key, to in keys.items()]
    return {"blocks": blocks, **measured(folder, "operate", plan, "schedule.csv", *changes)}


def beside_simpy() -> pd.DataFrame:
    """Six trucks and one shovel, with exponential times, on one thread."""
    loads_tipped = runpy.run_path(str(Path(__file__).parents[1] / "tests/simpy_pit.py"))[
        "loads_tipped"
    ]
    hours, runs = 2000, 20
    plan = {
        "movements": [{"tonnes": 1}],
        "haulage": {"hours": hours, "cycle": {"waste": 18}},
        "trucks": {"payload": 100, "count": 6, "variation": 1},
        "shovels": {"bucket": 20, "swing": 36, "count": 1},
    }
    simulators = {
        "mipsched": lambda: (
            mipsched.operate(plan, simulate=runs, threads=1).runs["tonnes dumped"] / 100
        ),
        "SimPy": lambda: [loads_tipped(6, 1, 3, 15, 1, 60 * hours, seed) for seed in range(runs)],
    }
    simulators["mipsched"]()  # compiles the kernels
    rows = []
    for name, simulate in simulators.items():
        started = time.perf_counter()
        loads = np.array(simulate())
        row = {"simulator": name, "loads a second": loads.sum() / (time.perf_counter() - started)}
        margin = 2.09 * loads.std(ddof=1) / np.sqrt(runs) / hours
        rows.append(row | {"loads an hour": loads.mean() / hours, "95% margin": margin})
    exact = {
        "simulator": "the exact queue",
        "loads an hour": mipsched.equipment.queue(6, 1, 3, 15).loads,
    }
    return pd.DataFrame([*rows, exact])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sizes = pd.DataFrame(whole_command(Path(scratch), n) for n in (17_000, 170_000, 1_700_000))
    for table in (sizes, beside_simpy(), within_the_hours(), beside_costing_afterwards()):
        print(table.to_string(index=False, float_format="{:,.6g}".format), end="\n\n")
