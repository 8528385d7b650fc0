"""What is done for millions of blocks, tried on a few thousand."""

from dataclasses import replace

import numpy as np
import pytest
from small_mines import EXACT, brute_force, random_instance

import mipsched
from mipsched.closure.decomposition import relax
from mipsched.closure.nested import NestedBound
from mipsched.closure.pseudoflow import Graph
from mipsched.mine.problem.aggregation import Rules, aggregate
from mipsched.scheduling.engine.program import reduced_program
from mipsched.scheduling.large import guide, method, shrinking
from mipsched.support.clock import Clock


@pytest.fixture
def all_is_large(monkeypatch):
    monkeypatch.setattr(shrinking, "LEAST_SLOTS", 0)
    monkeypatch.setattr(method, "LEAST_SLOTS", 0)
    monkeypatch.setattr(guide, "COARSE_BLOCKS", 300)


@pytest.mark.parametrize("seed", [2, 4, 8, 10, 14, 16])
def test_nested_pits_give_the_relaxation_of_one_capacity_and_bound_that_of_two(seed):
    two = random_instance(seed, blocks=40, periods=5)
    limits = tuple(replace(limit, upper=np.full(5, limit.upper[0])) for limit in two.limits)
    for count in (1, 2):
        problem = replace(two, limits=limits[:count])
        program = reduced_program(aggregate(problem, Rules())).program
        graph, value = Graph.from_lists(program.start, program.needs), program.value[:, 0, 0]
        usage, capacity = program.usage[:, 0].T, program.rows.upper
        nested, bounds = NestedBound(graph, value, usage, capacity, problem.discount), []
        nested.lower(Clock(), 0.0, bounds.append)
        relaxed = relax(program, Clock()).bound
        assert bounds == sorted(bounds, reverse=True) and nested.bound >= relaxed * (1 - 1e-6)
        assert count == 2 or nested.bound == pytest.approx(relaxed, rel=1e-5)


@pytest.mark.parametrize("seed", range(1, 17))
def test_the_optimum_survives_shrinking(seed, all_is_large):
    problem = random_instance(seed)
    assert mipsched.solve(problem, **EXACT).objective == pytest.approx(brute_force(problem))


def test_an_empty_pit_is_mined_not_at_all(all_is_large):
    problem = random_instance(2)
    poor = replace(problem, cash=(replace(problem.cash[0], amount=-np.ones((1, 7, 1))),))
    result = mipsched.solve(poor, **EXACT)
    assert (result.status, result.objective) == ("optimal", 0)


def test_without_the_decomposition_a_mine_gets_a_good_schedule(tmp_path, all_is_large, monkeypatch):
    problem = mipsched.load(mipsched.generate(tmp_path, 2500, "copper", periods=6))
    usual = mipsched.solve(problem, "pcpsp", gap=0.02, threads=1)
    whole = mipsched.solve(problem, "cpit", gap=0.02, threads=1)
    monkeypatch.setattr(method, "_DECOMPOSITION_IN_NESTED_PITS", np.inf)
    lean = mipsched.solve(problem, "cpit", gap=0, work_limit=3)
    assert set(lean.trace.source) == {"nested pits", "rounding", "annealing"}
    assert "coarse guide" in lean.seconds and "ultimate pit" in usual.seconds
    assert 0.99 * whole.objective < lean.objective <= whole.bound <= lean.bound * (1 + 1e-5)
    assert mipsched.check(problem, lean.schedule, "cpit").objective == pytest.approx(lean.objective)
