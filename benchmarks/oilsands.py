"""Paper 103's study on the public oil sands samples: python benchmarks/oilsands.py

It kriges and simulates the bitumen, and then finds a pit and a schedule for the kriged model, the
E-type and each realization. The cutoff, slope and recoveries are paper 103's, and the prices and
costs paper 112's. About 6 minutes.
"""

import os
from pathlib import Path

import mipsched

OUT = Path("results/oilsands")
SPEC = {
    "name": "Oil sands",
    "length_unit": "m",
    "density": 2.1,
    "samples": str(Path(os.environ["MIPSCHED_DATA"], "drillholes/oilsands/oilsands.dat")),
    "grades": {"bitumen": {"unit": "%"}},
    "grid": {"size": [50, 50, 10]},
    "simulation": {"realizations": 50, "held_out": 0},
    "plan": {
        "grades": {"bitumen": {"price": 281}},
        "slopes": {"angle": 20},
        "schedule": {"periods": 10, "discount_rate": 0.1, "within": "all"},
        "mine": {"cost": 4.6, "recovery": 0.88},
        "destinations": {
            "plant": {"cost": 5.03, "recovery": {"bitumen": 0.95}, "cutoff": {"bitumen": 6}}
        },
    },
}
MEASURES = ["pit tonnes", "pit ore tonnes", "pit bitumen grade", "pit value", "npv"]

if __name__ == "__main__":
    model = mipsched.estimate(SPEC)
    model.save(OUT)
    model.report(OUT)
    problem = mipsched.load(OUT / "plan.toml")
    study = mipsched.realizations(
        problem, within_pit=True, with_estimate=True, gap=0.02, time_limit=600
    )
    study.save(OUT / "cases")
    study.report(OUT / "cases")
    print(study.summary())
    spreads = study.spreads.set_index("measure")
    print(
        spreads.loc[MEASURES, ["estimate_grades", "mean_grades", "min", "p50", "max"]].to_string()
    )
