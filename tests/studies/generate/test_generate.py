import itertools
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from scipy import sparse
from scipy.optimize import milp
from typer.testing import CliRunner

from mipsched.io.load import load
from mipsched.mine.blocks.synthetic import copper_deposit, iron_deposit, pit_cells
from mipsched.studies.generate.command import generate as command
from mipsched.studies.generate.run import PRESETS, generate, preset
from mipsched.support.errors import InputError

ROOT = Path(__file__).parents[3]


def test_a_pit_has_the_blocks_asked_for_and_all_that_they_need():
    for blocks, benches in itertools.product([*range(10, 60), 120, 997], [1, 2, 3, 7]):
        cells = set(map(tuple, pit_cells(blocks, benches).tolist()))
        top = max(z for _, _, z in cells)
        assert len(cells) == blocks
        for (x, y, z), east, north in itertools.product(cells, (-1, 0, 1), (-1, 0, 1)):
            assert z == top or (x + east, y + north, z + 1) in cells


@pytest.mark.parametrize("strip_ratio", [0.85, 2.67])
def test_iron_ore_lies_under_the_waste_asked_for(strip_ratio):
    deposit = iron_deposit(2598, strip_ratio)
    ore = deposit.rock == deposit.rock_names.index("magnetite")
    ratio = deposit.tonnes[~ore].sum() / deposit.tonnes[ore].sum()
    assert ratio == pytest.approx(strip_ratio, rel=0.01)
    assert ore[deposit.bench == 0].mean() < 0.15 < 0.7 < ore[deposit.cell[:, 2] == 0].mean()
    assert not deposit.grades["MWT"][0, ~ore].any()


def test_neighbours_and_realizations_are_alike_but_not_the_same():
    deposit = copper_deposit(4000, realizations=3, held_out=2)
    grades = np.vstack([deposit.grades["cu"], deposit.held_out["cu"]])
    between = np.corrcoef(grades)[np.triu_indices(5, 1)]
    assert 0.6 < between.min() <= between.max() < 0.95
    adjacent = np.flatnonzero((np.diff(deposit.cell, axis=0) == (1, 0, 0)).all(axis=1))
    assert np.corrcoef(grades[0, adjacent], grades[0, adjacent + 1])[0, 1] > 0.8
    drilled = (deposit.cell[:, :2] % 4 == 0).all(axis=1)
    assert drilled.any() and not np.ptp(grades[:, drilled], axis=0).any()


@pytest.mark.parametrize(("kind", "grade"), [("iron", "MWT"), ("copper", "cu")])
def test_only_the_seed_changes_a_realization(kind, grade, tmp_path):
    def made(**settings):
        plan = generate(tmp_path, 300, kind, overwrite=True, **settings)
        return tomllib.loads(plan.read_text()), pd.read_csv(tmp_path / "blocks.csv")

    plan, table = made(realizations=2)
    longer_plan, longer = made(realizations=2, held_out=3)
    assert plan["destinations"] == longer_plan["destinations"]
    assert longer[table.columns].equals(table)
    assert made(realizations=4)[1][table.columns].equals(table)
    assert not made(realizations=2, seed=1)[1][f"{grade}_1"].equals(table[f"{grade}_1"])


@pytest.mark.parametrize("kind", ["iron", "copper"])
@pytest.mark.parametrize(("blocks", "seen", "held_out"), [(10, 0, 0), (11, 1, 1), (333, 3, 2)])
def test_every_plan_loads(kind, blocks, seen, held_out, tmp_path):
    problem = load(generate(tmp_path, blocks, kind, seen, held_out))
    assert (problem.blocks, problem.scenarios) == (blocks, max(1, seen))
    assert sum(map(len, problem.deposit.held_out.values())) == held_out
    assert "synthetic" in problem.name


@pytest.mark.parametrize("name", PRESETS)
def test_the_plans_in_models_are_what_the_generator_writes(name, tmp_path):
    written = generate(tmp_path, **preset(name)).read_text()
    ready = (ROOT / "models" / f"{name}.toml").read_text()
    block_file = tomllib.loads(ready)["blocks"]["file"]
    assert ready.endswith(written.replace('"blocks.csv"', f'"{block_file}"'))
    folder = Path(block_file).parent.relative_to("..").as_posix()
    assert f"mipsched generate {name} --out {folder}\n" in ready


def test_the_committed_table_is_what_the_generator_writes(tmp_path):
    generate(tmp_path, **preset("iron_120"))
    committed = ROOT / "instances" / "iron_120" / "blocks.csv"
    assert committed.read_text() == (tmp_path / "blocks.csv").read_text()
    assert load(ROOT / "models" / "iron_120.toml").blocks == 120


def relaxed_value(problem, table, with_grades):
    """The LP in shares mined and treated by each period, written without our formulations."""
    blocks, periods = problem.blocks, problem.periods
    each, identity = sparse.eye(periods) - sparse.eye(periods, k=-1), sparse.eye(blocks).tocsr()
    mined, treated = (
        sparse.kron(np.eye(2)[[part]], sparse.kron(each, identity)) for part in (0, 1)
    )
    block, above = problem.precedence.arcs()
    order = sparse.kron(np.eye(periods, 2 * periods), identity[block] - identity[above])
    tonnes, ore = table.tonnes.to_numpy(), (table.tonnes * (table.rock == "magnetite")).to_numpy()
    most = {limit.key: limit.upper for limit in problem.limits}

    def total(amount, share):
        return sparse.kron(sparse.eye(periods), np.atleast_2d(amount)) @ share

    rows = [(order, -np.inf, 0), (treated, 0, np.inf), (mined - treated, 0, np.inf)]
    rows.append((total(tonnes, mined), 0, most["mine.tonnes"]))
    rows.append((total(ore, treated), 0, most["destinations.plant.tonnes"]))
    excesses = [65 - table.MWT, table.MWT - 80, table.S - 1.8, table.P - 0.14]
    rows += [(total(ore * excess, treated), -np.inf, 0) for excess in excesses if with_grades]
    cash = total(ore * (1.008 * table.MWT - 4.65), treated) - total(2.02 * tonnes, mined)
    return -milp(-problem.discount @ cash, constraints=rows, bounds=(0, 1)).fun


def test_the_head_grade_limits_bind_a_little(tmp_path):
    problem = load(generate(tmp_path, **preset("iron_120")))
    table = pd.read_csv(tmp_path / "blocks.csv")
    limited, free = (relaxed_value(problem, table, with_grades) for with_grades in (True, False))
    assert 0.95 * free < limited < 0.99999 * free


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "coper"}, "Did you mean 'copper'"),
        ({"blocks": 0}, "blocks"),
        ({"blocks": 10**9, "realizations": 1000}, "GB of memory"),
        ({"blocks": 20, "periods": 12}, "periods"),
        ({"cuts": 10**6}, "cuts"),
        ({"held_out": 2}, "--realizations"),
        ({"seed": -1}, "seed"),
        ({"strip_ratio": float("nan")}, "--strip-ratio"),
        ({"kind": "copper", "strip_ratio": 1}, "Only iron"),
    ],
)
def test_bad_settings_write_nothing(settings, message, tmp_path):
    with pytest.raises(InputError, match=message):
        generate(tmp_path / "new", **settings)
    assert not list(tmp_path.iterdir())


def test_an_edited_plan_is_kept(tmp_path):
    plan = generate(tmp_path, 50)
    generate(tmp_path, 50)
    plan.write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        generate(tmp_path, 50)
    assert plan.read_text() == "mine"


def test_options_override_a_preset(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(command)
    assert CliRunner().invoke(app, ["iron_120", "--periods", "3"]).exit_code == 0
    plan = tomllib.loads((tmp_path / "results" / "iron_120" / "plan.toml").read_text())
    assert (plan["schedule"]["periods"], plan["schedule"]["cuts"]) == (3, 21)
