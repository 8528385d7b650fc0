"""Khan's heuristics, against the checker, a plain repair and exact optima."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mipsched
from mipsched.formulations.catalogue import formulation_for
from mipsched.mine.checker.check import check
from mipsched.mine.problem.general import GeneralRows
from mipsched.mine.problem.problem import Stages
from mipsched.mine.slopes.precedence import Precedence
from mipsched.scheduling.baselines import swarms
from mipsched.scheduling.baselines.blocks import Blocks
from mipsched.scheduling.baselines.encoding import Encoding
from mipsched.scheduling.baselines.starts import Starts
from mipsched.scheduling.solve import aggregation_for

METHODS = ["greedy", "pso", "pso-multistart", "bat", "modified-bat"]
KINDS = [swarms.Particles, swarms.RestartedParticles, swarms.Bats, swarms.ModifiedBats]


def mine(shape=(6, 3, 3), gaps=False, changes=None):
    random = np.random.default_rng(5)
    blocks = pd.DataFrame(np.argwhere(np.ones(shape)) * 10.0, columns=["x", "y", "z"])
    blocks["tonnes"] = 100.0
    mean = random.lognormal(-1.2, 0.8, len(blocks))
    for number in (1, 2, 3):
        blocks[f"cu_{number}"] = mean * random.uniform(0.6, 1.4, len(blocks))
    if gaps:
        blocks = blocks[random.random(len(blocks)) > 0.2].reset_index(drop=True)
    third = 100 * len(blocks) / 3
    plant = {"cutoff": {"cu": 0.25}, "cost": 10, "recovery": {"cu": 0.85}}
    plant["tonnes"] = {"min": 0.4 * third, "max": 0.6 * third, "shortfall": 5, "surplus": 5}
    plan = {
        "format": 1,
        "name": "small",
        "blocks": {"size": [10, 10, 10], "tonnes": "tonnes"},
        "grades": {"cu": {"unit": "%", "price": 4800, "realizations": "cu_{1..3}"}},
        "slopes": {"pattern": "1:9"},
        "schedule": {"periods": 3, "discount_rate": 0.1, "within": "all"},
        "mine": {"cost": 2, "tonnes": {"min": 0.7 * third, "max": 1.2 * third}},
        "destinations": {"plant": plant},
    }
    return mipsched.load(plan, changes, blocks)


def in_stages():
    problem = mine()
    east = (problem.deposit.cell[:, 0] + problem.deposit.bench >= 4).astype(np.int32)
    order = Precedence.from_arcs(2, np.array([1]), np.array([0]))
    return replace(problem, stages=Stages(east, order, ("west", "east")))


CASES = {
    "plain": mine,
    "gaps": lambda: mine(gaps=True),
    "mine_all": lambda: mine(changes={"schedule.mine_all": True}),
    "stages": in_stages,
}


def parts(problem, model=None):
    blocks = Blocks.of(aggregation_for(problem, formulation_for(problem, model)), "pso")
    return blocks, Starts(blocks), Encoding(blocks)


def evolved(problem, kind, iterations, seed=0, model=None):
    """The best start, and the best at the end, each as the checker finds it."""
    blocks, starts, encoding = parts(problem, model)
    random = np.random.default_rng(seed)
    population = kind(encoding, [encoding.encode(starts.draw(random)) for _ in range(20)], random)
    first = population.best
    for _ in range(iterations):
        for member in range(20):
            population.move(member)
        population.end_iteration()
    rules = blocks.aggregation.rules
    return [check(problem, blocks.schedule(it.period), rules) for it in (first, population.best)]


@pytest.mark.parametrize("case", CASES)
def test_any_depths_become_a_schedule_that_the_checker_agrees_with(case):
    problem = CASES[case]()
    blocks, starts, encoding = parts(problem)
    random = np.random.default_rng(0)
    found, verdicts = encoding.encode(starts.draw(random)), set()
    for turn in range(150):
        step = random.integers(-2, 3, len(found.depth)) * (random.random(len(found.depth)) < 0.1)
        depth = (found.depth + step).clip(0, encoding.height).astype(np.int32)
        found = encoding.decode(depth, found, dig=turn % 2 == 0)
        checked = check(problem, blocks.schedule(found.period), blocks.aggregation.rules)
        assert {breach.limit for breach in checked.breaches} <= {"mine tonnes"}
        assert found.value == pytest.approx(checked.objective)
        assert (found.miss == 0) == checked.feasible
        assert (encoding.encode(found.period).depth == found.depth).all()
        assert (encoding.decode(found.depth, found, dig=True).period == found.period).all()
        verdicts.add(checked.feasible)
    assert False in verdicts


def test_a_lone_deep_column_digs_its_cone_or_is_held_back():
    blocks, _, encoding = parts(mine((5, 5, 3)))
    untouched = encoding.encode(np.full(75, 3, dtype=np.int32))
    depth = untouched.depth.copy().reshape(25, 3)
    depth[12] = 3
    mined = [(encoding.decode(depth.ravel(), untouched, dig).period == 0) for dig in (True, False)]
    assert [each.sum() for each in mined] == [1 + 9 + 25, 1]
    assert blocks.aggregation.problem.deposit.cell[mined[1]].tolist() == [[2, 2, 2]]


@pytest.mark.parametrize("case", CASES)
def test_swarms_come_within_a_tenth_of_the_optimum_and_never_pass_it(case):
    problem = CASES[case]()
    exact = mipsched.solve(problem, method="mip", gap=1e-3, threads=1)
    for kind in KINDS:
        first, best = evolved(problem, kind, 210)
        assert first.feasible and best.feasible
        assert first.objective < best.objective <= exact.bound + 1e-6
        assert best.objective >= 0.9 * exact.objective


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_decides_the_run(kind):
    problem = mine((10, 5, 3))
    values = [evolved(problem, kind, 5, seed)[1].objective for seed in (1, 1, 2)]
    assert values[0] == values[1] != values[2]


@pytest.mark.parametrize("method", METHODS)
def test_a_method_returns_a_checked_schedule_and_claims_no_bound(method):
    problem = mine()
    result = mipsched.solve(problem, method=method, time_limit=0.5, threads=2)
    assert (result.status, result.stopped_by) == ("feasible", "time_limit")
    assert result.bound is None and result.gap is None
    checked = mipsched.check(problem, result.schedule)
    assert checked.feasible and checked.objective == pytest.approx(result.objective)


def test_limits_that_cannot_be_kept_give_no_schedule_and_no_claim_of_infeasibility():
    problem = mine(changes={"mine.tonnes": {"min": 5000}})
    result = mipsched.solve(problem, method="bat", time_limit=0.5, threads=1)
    assert result.status == "no_solution"
    assert "there may be one" in result.summary()


ONE_ROW = GeneralRows(*np.zeros((4, 1), int), np.ones(1), np.zeros(1), np.ones(1))


@pytest.mark.parametrize(
    ("change", "model", "words"),
    [
        ({"deposit": None}, None, "positions"),
        ({"max_active_benches": 2}, None, "max_active_benches"),
        ({"max_benches_sunk": 2}, None, "max_benches_sunk"),
        ({"general": ONE_ROW}, None, "general side constraints"),
        ({"cuts": np.zeros(54, int)}, "m04", "not mining cuts"),
    ],
)
def test_what_the_encoding_cannot_hold_is_refused(change, model, words):
    with pytest.raises(mipsched.InputError, match=f"--method pso .*{words}"):
        mipsched.solve(replace(mine(), **change), model, method="pso")


def test_copper_starts_keep_both_mining_limits_within_a_tenth_of_the_best_known(data):
    problem = mipsched.load(data / "cases/copper/plan.toml")
    for seed in range(5):
        first, _ = evolved(problem, swarms.Bats, 0, seed)
        assert first.feasible and first.objective > 0.9 * 198.5e6


@pytest.mark.parametrize(
    "path",
    ["cases/iron/plan.toml", "minelib/newman1/newman1.cpit", "minelib/newman1/newman1.pcpsp"],
)
def test_bats_improve_on_their_starts_in_deterministic_mines(data, path):
    first, best = evolved(mipsched.load(data / path), swarms.Bats, 200)
    assert best.feasible and best.objective > first.objective > 0
