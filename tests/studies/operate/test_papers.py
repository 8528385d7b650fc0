"""The files in models/operations/, and the faults of such files."""

from pathlib import Path

import pytest

import mipsched

FOLDER = Path(__file__).parents[3] / "models/operations"


def test_paper_109s_days_by_period():
    result = mipsched.operate(FOLDER / "truck_cycles_109.toml")
    assert (350 * result.fleet["truck_load"]).tolist() == pytest.approx(
        [142, 172, 170, 171, 172], abs=3
    )
    assert result.fleet["truck_hours"].sum() / 160 == pytest.approx(825.4, abs=0.06)


def test_a_crusher_that_falls_short_exits_3(cli, tmp_path):
    plant = mipsched.operate(FOLDER / "crushing_201.toml").plant.iloc[0]
    assert plant["power_needed"] == pytest.approx(0.12207 * 20e6 / 8760, rel=1e-4)
    weak = "destinations.plant.crusher.power=200"
    done = cli(
        "operate", FOLDER / "crushing_201.toml", "--set", weak, "--out", "out", "--no-report"
    )
    assert done.returncode == 3 and (tmp_path / "out/plant.csv").is_file()
    assert "period 1 the bottleneck is the crusher of plant" in done.stdout
    assert "power to 279 kW" in done.stdout


@pytest.mark.parametrize(
    ("energies", "cents", "price"),
    [((60.76, 45.31), (19.9635, 0.03648), 46.60), ((86.19, 65.71), (19.9516, 0.04836), 35.16)],
)
def test_paper_203s_blasting(energies, cents, price):
    keys = {"shovels.dig_energy": dict(zip(("in_situ", "blasted"), energies, strict=True))}
    facts = mipsched.operate(FOLDER / "digging_203.toml", overrides=keys).blasting
    assert (100 * facts["extra_cost"], 100 * facts["break_even_cost"]) == pytest.approx(
        cents, abs=5e-5
    )
    assert facts["break_even_price"] == pytest.approx(price, abs=0.005) and not facts["blast"]
    dear = mipsched.operate(
        FOLDER / "digging_203.toml", overrides=keys | {"energy.electricity.price": 50}
    )
    assert dear.blasting["blast"]


def test_a_hoist_that_is_too_weak_forces_blasting():
    cut = {"width": 1, "depth": 1, "density": 2, "cohesion": 10, "friction": 30}
    keys = {
        "shovels.dig_energy": None,
        "shovels.cut": cut,
        "shovels.hoist": {"speed": 1, "power": 60},
    }
    result = mipsched.operate(FOLDER / "digging_203.toml", overrides=keys)
    assert result.blasting["in_situ"] == pytest.approx(64.06097 / 2)
    assert "the hoist would need 64 kW, and has 60" in result.summary()


def test_paper_204s_reliabilities():
    chance = mipsched.operate(FOLDER / "reliability_204.toml").reliability.set_index("unit")
    trucks = chance["reliability"][:11]
    printed = [50.28, 44.57, 49.49, 53.11, 40.59, 46.86, 49.61, 45.33, 51.68, 52.73, 46.97]
    assert (100 * trucks).round(2).tolist() == printed
    expected = [0.024926, 0.217312, 0.232981, 0.050630, 0.001262]
    assert chance["reliability"][11:].tolist() == pytest.approx(expected, abs=1e-6)
    assert mipsched.equipment.k_out_of_n(9, [trucks.mean()] * 11) == pytest.approx(
        0.025263, abs=1e-6
    )


def test_paper_206s_conveyor_wins_with_the_right_diesel():
    rows = mipsched.operate(FOLDER / "conveyors_206.toml").energy.groupby("option").sum()
    assert rows["kwh"]["conveyor"] == pytest.approx(3756, rel=0.1)
    assert rows["co2e"]["conveyor"] < rows["co2e"]["trucks"]
    assert rows["co2e_direct"]["planned"] == pytest.approx(2.6972 * rows["litres"]["planned"])


def test_a_log_is_fitted_by_unit_and_its_trend_is_told(tmp_path):
    hours = [
        327,
        125,
        7,
        6,
        107,
        277,
        54,
        332,
        510,
        110,
        10,
        9,
        85,
        27,
        59,
        16,
        8,
        34,
        21,
        152,
        158,
    ]
    rows = [f"L1;{h};2,5" for h in [*hours, 44, 18]] + ["L2;90;1", "L2;70;", "L2;110;2", "L2;90;3"]
    (tmp_path / "log.csv").write_text("\n".join(["Unit;TBF (h);TTR", *rows]))
    plan = tmp_path / "loaders.toml"
    plan.write_text('shovels = { bucket = 9, swing = 30, failures.log = "log.csv" }')
    result = mipsched.operate(plan)
    assert result.reliability["availability"][1] == pytest.approx(90 / 92)
    assert len(result.notes) == 1 and "L1: failures are getting more frequent" in result.notes[0]
    (tmp_path / "log.csv").write_text("tbf,ttr\n5,1\n-4,1\n6,1\n")
    with pytest.raises(mipsched.InputError, match="csv, line 3: tbf is -4"):
        mipsched.operate(plan)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"haulage.rolling_resistance": 2}, "0.02 for 2%"),
        ({"haulage.routes.dump": [[4000, 8]]}, "0.1 for 10%"),
        ({"trucks.power": 1_715_000}, "trucks.power: expected kW"),
        (
            {"trucks.power": 200, "haulage.routes.dump": [[90, 0.1]]},
            "routes.dump: the loaded truck stalls",
        ),
        ({"trucks.minutes.load": 180}, "expected minutes"),
        ({"trucks.count": [3, 4]}, "2 values for 1 periods"),
        ({"trucks.failures": {"mtbf": 80}}, "both mtbf and mttr"),
        ({"energy.electricity.co2": 696}, "kg a kWh"),
        ({"haulage.routes.plant": None}, "routes.plant: is missing"),
        (
            {"destinations.plant.crusher": {"work_index": 11, "feed_mm": 9, "product_mm": 90}},
            "finer",
        ),
        ({"movements": []}, "nothing to move"),
    ],
)
def test_a_wrong_file_gets_its_cause(keys, message):
    with pytest.raises(mipsched.InputError, match=message):
        mipsched.operate(FOLDER / "conveyors_206.toml", overrides=keys)
