"""The bound by periods for any rows lies between the optimum and the relaxation."""

import numpy as np
import pytest
from small_mines import EXACT, random_instance, section, with_limit
from tiny_stochastic import Tiny

import mipsched
from mipsched.closure.decomposition import relax
from mipsched.closure.period_blends import BlendBound, shared_out
from mipsched.closure.subgraph import Subgraph
from mipsched.formulations.catalogue import formulation_for
from mipsched.mine.problem.aggregation import aggregate
from mipsched.scheduling.engine.program import program_of
from mipsched.scheduling.engine.timing import graph_of, timed
from mipsched.scheduling.stochastic import surrogate
from mipsched.support.clock import Clock

BAND = {"destinations__plant__grade__fe": {"min": 50, "max": 58}}
MINES = {
    "destinations": lambda seed: (random_instance(seed, blocks=10, destinations=3), "pcpsp"),
    "soft": lambda seed: (
        with_limit(random_instance(seed, blocks=12), 0, surplus=1.5, shortfall=2.0),
        "cpit",
    ),
    "band": lambda seed: (section(seed, **BAND), "pcpsp"),
    "realizations": lambda seed: (Tiny(seed).problem(), "sip"),
}


@pytest.mark.parametrize("mine", MINES)
def test_it_is_valid_and_often_below_the_relaxation(mine):
    lowered = 0
    for seed in range(10):
        problem, name = MINES[mine](seed)
        if (optimum := mipsched.solve(problem, name, method="mip", **EXACT).objective) is None:
            continue
        aggregation = aggregate(problem, formulation_for(problem, name).rules)
        program = program_of(aggregation)
        program = timed(program, aggregation, None) if seed % 2 else program
        solved, order, bounds = relax(program, Clock()), graph_of(program).order, []
        graph = Subgraph.in_order(program.start, program.needs, order)
        blends = BlendBound(program, solved.prices, order, graph, np.random.default_rng(seed))
        for _ in range(3):
            blends.lower(Clock(), lambda: 1e-6, bounds.append)
        slack = 1e-5 * abs(solved.bound) + 1e-6
        assert optimum - slack <= min(bounds) <= bounds[0] <= solved.safe_bound + slack, seed
        lowered += min(bounds) < solved.bound - 0.2 * (solved.bound - optimum) - slack
    assert lowered >= 3


@pytest.mark.parametrize("changes", [{"stochastic.cvar_weight": 0.6}, {"goal.npv": 300}])
def test_it_holds_for_cvar_and_the_goal_programme(changes, monkeypatch):
    monkeypatch.setattr(surrogate, "_PROVABLE_COLUMNS", 0)
    sources = set()
    for seed in range(6):
        problem = Tiny(seed).problem(changes)
        optimum = mipsched.solve(problem, method="mip", **EXACT).objective
        result = mipsched.solve(problem, gap=0, work_limit=4)
        assert optimum is None or result.bound >= optimum - 1e-6 * abs(optimum)
        assert not any("dropped" in note for note in result.notes)
        sources |= set(result.trace.source)
    assert "periods" in sources


def test_no_period_is_given_more_than_its_loss():
    loss = np.random.default_rng(0).random((6, 40))
    loss[:2, :10] = np.inf
    for horizon in (1, 3, 7):
        shares = shared_out(loss, horizon)
        assert (shares >= 0).all() and not shares[max(2, horizon) :].any()
        assert (shares[::-1].cumsum(axis=0)[::-1] <= loss + 1e-12).all()
