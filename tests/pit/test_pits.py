import itertools

import numpy as np
import pandas as pd
import pytest

from mipsched import ultimate_pit
from mipsched.io.load import load
from mipsched.mine.blocks.deposit import Deposit
from mipsched.mine.plan.plan import Plan
from mipsched.mine.slopes.precedence import Precedence
from mipsched.mine.slopes.slopes import Slopes
from mipsched.pit.check import checked_value, undercut
from mipsched.pit.graph import PitGraph
from mipsched.pit.lp import LinearProgram
from mipsched.pit.problem import PitProblem
from mipsched.solvers.options import SolverOptions
from mipsched.support import machine
from mipsched.support.clock import Clock
from mipsched.support.errors import InputError


def smallest_best(values, precedence):
    block, predecessor = precedence.arcs()
    pits = np.array(list(itertools.product([False, True], repeat=len(values))))
    pits = pits[(pits[:, block] <= pits[:, predecessor]).all(axis=1)]
    worth = pits @ values
    return pits[worth == worth.max()].all(axis=0)


def random_site(seed, shape, most_blocks):
    """Whole-number values make many ties."""
    random = np.random.default_rng(seed)
    cell = random.permutation(np.indices(shape).reshape(3, -1).T)[:most_blocks]
    zone = random.permutation(len(cell)) % 2
    slopes = Slopes(
        azimuths={0: 40, 120: 55, 250: 35},
        benches=3,
        zones={"1": {"pattern": "1:5"}},
        zone_column="zone",
        absent="air" if seed % 3 else "ignored",
    )
    value = random.integers(-3, 4, len(cell)) * 1.0
    deposit = Deposit(cell - cell.min(axis=0), value=value, columns={"zone": zone})
    return PitProblem.of_plan(Plan(slopes=slopes), deposit), value


@pytest.mark.parametrize("seed", range(30))
def test_the_pit_is_the_smallest_best_one(seed):
    pit_problem, values = random_site(seed, (3, 2, 4), 13)
    expected = smallest_best(values, pit_problem.precedence)
    assert np.array_equal(pit_problem.graph.best_pit(values), expected)
    assert np.array_equal(PitGraph.of_arcs(pit_problem.precedence).best_pit(values), expected)


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_the_linear_program_finds_the_same_pit_despite_ties(solver):
    for seed in range(2):
        pit_problem, values = random_site(seed, (9, 8, 4), 200)
        program = LinearProgram(pit_problem.precedence, SolverOptions(solver, 0, 1), Clock())
        assert np.array_equal(program.best_pit(values), pit_problem.graph.best_pit(values))


def test_a_linear_program_too_large_is_refused(plan, hill, monkeypatch):
    monkeypatch.setattr(machine, "free_bytes", lambda: 2e6)
    with pytest.raises(InputError, match=r"linear program of .* rows.*pseudoflow"):
        ultimate_pit(plan, blocks=hill, method="lp")


def test_a_linear_program_out_of_time_claims_nothing(plan, hill):
    result = ultimate_pit(plan, blocks=hill, method="lp", time_limit=1e-3)
    assert (result.status, result.stopped_by) == ("no_solution", "time_limit")
    assert result.objective is result.bound is result.gap is None


@pytest.mark.parametrize("seed", range(6))
def test_the_check_finds_every_undercut_block(seed):
    pit_problem, values = random_site(seed, (6, 5, 5), 100)
    best = pit_problem.graph.best_pit(values + 1)
    needs = pit_problem.precedence.cones()
    assert checked_value(pit_problem, best, values) == values[best].sum()
    for chosen in np.random.default_rng(seed).random((5, pit_problem.blocks)) < 0.1:
        left = np.flatnonzero((chosen @ needs) & ~chosen)
        found = undercut(pit_problem, chosen)
        assert set(found) <= set(left) if seed % 3 == 0 else found.tolist() == left.tolist()
        with pytest.raises(RuntimeError, match="undercuts"):
            checked_value(pit_problem, chosen, values)


@pytest.mark.parametrize(("seed", "threads"), [(0, 1), (1, 1), (2, 2), (4, 2)])
def test_each_shell_is_the_pit_of_its_own_factor(seed, threads):
    pit_problem, _ = random_site(seed, (16, 14, 5), 900)
    factors = np.arange(1, 24) / 8
    shell = pit_problem.graph.nested_pits(pit_problem.values, factors, threads)
    assert len(np.unique(shell)) > 5
    for index, factor in enumerate(factors):
        assert np.array_equal(
            shell <= index, pit_problem.graph.best_pit(pit_problem.values.at(factor))
        )


def test_a_revenue_factor_is_a_change_of_price(plan, hill):
    changes = {"mine.cost_per_bench": 0.2, "grades.cu.selling_cost": 300}
    shell = ultimate_pit(plan, changes, hill, shells=[0.4, 0.7, 1.5]).to_frame().shell
    for number, price in enumerate([2400, 4200, 6000, 9000], start=1):
        alone = ultimate_pit(plan, changes | {"grades.cu.price": price}, hill)
        assert np.flatnonzero(shell.between(1, number)).tolist() == alone.blocks.tolist() != []


def test_prices_by_period_count_at_their_mean_even_without_a_schedule(plan, hill):
    changes = {"schedule": None, "grades.cu.price": [5000, 7000], "mine.tonnes.max": [1, 2]}
    found, expected = ultimate_pit(plan, changes, hill), ultimate_pit(plan, blocks=hill)
    pd.testing.assert_frame_equal(found.benches, expected.benches)


def test_a_rotated_model_with_its_azimuths_turned_has_the_same_pit(plan, hill):
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))
    turned = hill.assign(x=cos * hill.x + sin * hill.y, y=cos * hill.y - sin * hill.x)
    walls, turned_walls = ({0 + by: 55, 100 + by: 30, 200 + by: 45} for by in (0, 30))
    expected = ultimate_pit(plan, {"slopes": {"azimuths": walls}}, hill).blocks.tolist()
    for azimuths, same in ((turned_walls, True), (walls, False)):
        found = ultimate_pit(
            plan, {"slopes": {"azimuths": azimuths}, "blocks.rotation": 30}, turned
        )
        assert (found.blocks.tolist() == expected) is same


def test_a_loaded_problem_has_the_pit_of_its_plan(plan, hill):
    from_plan, from_problem = (
        ultimate_pit(plan, blocks=hill, shells=5),
        ultimate_pit(load(plan, None, hill), shells=5),
    )
    assert from_plan.blocks.tolist() == from_problem.blocks.tolist()
    pd.testing.assert_frame_equal(from_plan.shells, from_problem.shells)


def test_a_deposit_that_never_pays_has_an_empty_pit(plan, hill, tmp_path):
    result = ultimate_pit(plan, {"grades.cu.price": 1}, hill, pushbacks=2, discounted=True)
    result.save(tmp_path)
    assert (result.status, result.objective, result.gap) == ("optimal", 0, 0)
    assert "No block pays" in result.summary()
    assert (tmp_path / "pit.csv").read_text() == "block\n"


def test_discounting_by_bench_is_a_pit_on_discounted_values(plan, hill):
    plain = np.maximum(hill.cu / 100 * 0.9 * 6000 - 10, 0) - 3
    hill["worth"] = hill.tonnes * plain / 1.4 ** ((hill.z.max() - hill.z) / 10)
    by_hand = {"blocks": {"size": [10, 10, 10], "value": "worth"}, "slopes": plan["slopes"]}
    expected = ultimate_pit(by_hand, blocks=hill)
    found = ultimate_pit(plan, {"pit.bench_discount_rate": 0.4}, hill, shells=3)
    assert found.objective == pytest.approx(expected.objective)
    assert found.blocks.tolist() == expected.blocks.tolist()
    assert len(found.blocks) < len(ultimate_pit(plan, blocks=hill).blocks)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "pseudoflw"}, "Did you mean 'pseudoflow'"),
        ({"solver": "simplex"}, "--solver: 'simplex' is not known"),
        ({"shells": 0}, "shells"),
        ({"shells": [0.5, -1]}, "shells"),
        ({"pushbacks": 0}, "pushbacks"),
        ({"threads": 0}, "threads"),
        ({"time_limit": float("nan")}, "--time-limit"),
        ({"overrides": {"pushbacks.factors": [1.2]}}, "beyond the final pit"),
        ({"overrides": {"schedule": None}, "discounted": True}, "needs a discount rate"),
    ],
)
def test_bad_requests_are_explained(plan, hill, arguments, message):
    with pytest.raises(InputError, match=message):
        ultimate_pit(plan, blocks=hill, **arguments)


def test_blocks_without_arcs_are_mined_when_they_pay():
    unordered = Precedence.from_arcs(3, np.zeros(0, int), np.zeros(0, int))
    assert PitGraph.of_arcs(unordered).best_pit(np.array([1.0, 0, -1])).tolist() == [1, 0, 0]


def test_the_pit_of_paper_107(data):
    result = ultimate_pit(data / "cases" / "pit18" / "pit18.upit")
    assert result.objective == pytest.approx(177.4937)
    assert sorted(set(range(18)) - set(result.blocks)) == [2, 7, 8]


@pytest.mark.parametrize(
    ("file", "value"),
    [
        ("newman1/newman1.upit", 26_086_899),
        ("newman1/newman1.pcpsp", 26_086_899),
        ("zuck_small/zuck_small.upit", 1_422_726_898),
        ("kd/kd.cpit", 652_195_037),
        ("marvin/marvin.upit", 1_415_655_436),
        ("mclaughlin_limit/mclaughlin_limit.upit", 1_495_726_474),
    ],
)
def test_minelib_pit_values(data, file, value):
    assert round(ultimate_pit(data / "minelib" / file).objective) == value


def test_the_bauxite_grid(data):
    blocks = {"file": data / "grids" / "bauxite_120x120x26.txt.gz", "shape": [120, 120, 26]}
    result = ultimate_pit(
        {"blocks": blocks | {"value": "value"}, "slopes": {"angle": 45, "benches": 8}}
    )
    assert (result.objective, len(result.blocks)) == (28_416_592, 74_412)
