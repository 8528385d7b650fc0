"""Add a constraint to a built model, and register the result as a formulation.

python models/own_formulation.py
mipsched compare models/iron_120.toml --plugin models/own_formulation.py --model m01,dewatering
"""

from pathlib import Path

import mipsched

DRY_BENCHES = 1  # those below are under water
PUMPED_OUT = 3  # the first period in which they can be mined


def dewatering(problem):
    """Model 01, in which the lower benches wait for the water table to be lowered."""
    model = mipsched.build(problem, "m01")
    wet = problem.ids[problem.deposit.bench >= DRY_BENCHES].tolist()

    @model.Constraint(wet)
    def waits_for_pumping(model, block):
        return model.mined_by[block, PUMPED_OUT - 1] == 0

    return model


# `like` names the model whose blocks it schedules, and by whose rules it is checked.
mipsched.register("dewatering", dewatering, like="m01")

if __name__ == "__main__":
    problem = mipsched.load(Path(__file__).with_name("iron_120.toml"))
    result = mipsched.solve(problem, dewatering(problem), time_limit=30)
    print(result.summary())
    if result.objective is not None:
        print(result.periods[["period", "mine tonnes", "benches"]].to_string(index=False))
