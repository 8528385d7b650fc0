import tomllib
from pathlib import Path

import pytest
from experiments.suites import rival, write_suite

import mipsched
from mipsched.experiments.expansion import Expansion
from mipsched.experiments.suite import Suite
from mipsched.io.keys import parse_overrides

ROOT = Path(__file__).parents[2]
IRON = f"[instances.iron]\nfile = '{ROOT / 'models' / 'iron_120.toml'}'\n"


def expanded(folder, text):
    return Expansion(Suite(write_suite(folder, text)), folder / "inputs", is_local=True)


def test_all_faults_come_at_once_and_nothing_runs(tmp_path):
    text = f"""
        [settings]
        time_limt = 5
        seed = [0, -1]
        gap = "1%"
        [instances.lost]
        file = "nowhere.cpit"
        [instances.unset]
        file = "${{NO_SUCH_VARIABLE}}/a.cpit"
        [instances.made]
        generate = {{ blcks = 50 }}
        {IRON}set.mine.cst = 2
        [sweeps.a]
        method = ["auto", "mpi"]
        model = "m4"
        instances = ["iron", "irn"]
        threads = []
        [sweeps.b]
        command = "pit"
        gap = 0
        [sweeps.c]
        program = "shell"
        verify = "nobody"
        [sweeps.d]
        instances = ["two"]
        stop_within = 0.01
        [sweeps.e]
        program = "absent"
        instances = ["two"]
        [programs.shell]
        run = "rival --fast"
        [programs.absent]
        run = ["no-such-program", "{{inpt}}"]
        packages = ["no-such-package"]"""
    with pytest.raises(mipsched.InputError) as caught:
        mipsched.bench(write_suite(tmp_path, text), tmp_path / "store")
    faults = dict(line.strip().split(": ", 1) for line in str(caught.value).splitlines()[1:])
    expected = {
        "settings.time_limt": "Did you mean 'time_limit'",
        "settings.seed": "got -1",
        "settings.gap": "expected a valid number",
        "instances.lost.file": "no file",
        "instances.unset.file": "NO_SUCH_VARIABLE is not set",
        "instances.made.generate": "Did you mean 'blocks'",
        "instances.iron": "Did you mean 'cost'",
        "sweeps.a.method": "Did you mean 'mip'",
        "sweeps.a.model": "Did you mean 'm04'",
        "sweeps.a.instances": "Did you mean 'iron'",
        "sweeps.a.threads": "empty list",
        "sweeps.b.gap": "pit has no such setting",
        "sweeps.c.verify": "not known",
        "sweeps.d": "needs a best_known",
        "programs.shell.run": "list of arguments",
        "programs.absent.run": "no program 'no-such-program'",
        "programs.absent.packages": "Install",
    }
    assert faults.keys() == expected.keys()
    assert [key for key in expected if expected[key] not in faults[key]] == []
    assert "Did you mean 'input'" in str(caught.value) and not (tmp_path / "store").exists()


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("format = 2", {}, "newer"),
        ("[blocks]\nfile = 'a.csv'", {}, "a suite needs"),
        (IRON, {"only": "irn"}, "Did you mean 'iron'"),
        (IRON, {"only": "sed=1"}, "Did you mean 'seed'"),
        (IRON, {"jobs": 0}, "--jobs"),
        (IRON + "[summary]\nours = 'slove'", {}, "Did you mean 'solve'"),
        (IRON + "solver_options.presolv = 'off'", {}, "presolve"),
    ],
)
def test_other_mistakes(text, options, message, tmp_path):
    (tmp_path / "suite.toml").write_text(text)
    with pytest.raises(mipsched.InputError, match=message):
        mipsched.bench(tmp_path / "suite.toml", tmp_path / "store", **options)


def test_idle_axes_merge_and_impossible_ones_are_skipped(tmp_path):
    found = expanded(
        tmp_path,
        f"""{IRON}[sweeps.all]
        instances = ["iron"]
        model = ["m01", "m04"]
        cuts = [10, 20]
        method = ["anneal", "mip", "kumral"]
        solver = ["highs", "cbc"]""",
    )
    ways = ["anneal", "mip, highs", "mip, cbc"]
    models = ["m01", "m04, cuts=10", "m04, cuts=20"]
    assert [it.entry.variant for it in found.listed] == [f"{m}, {w}" for m in models for w in ways]
    assert len({it.entry.id for it in found.listed}) == 9 and "kumral" in "".join(found.skipped)


def test_an_instance_outranks_a_sweep_and_overrides_make_new_instances(tmp_path):
    text = f"""{IRON}time_limit = 7
        best_known = -200
        [sweeps.plain]
        time_limit = 9
        instances = ["iron"]
        stop_within = 0.01
        [sweeps.dear]
        set.mine.cost = [3, 0.1234567890123456]
        set.mine.tonnes = [{{ max = [1e6, 2e6, inf, 2e6] }}]"""
    found = expanded(tmp_path, text)
    plain, _, dear = found.listed
    assert plain.entry.time_limit == 7 and "--target=-202.0" in plain.run.arguments()
    assert dear.entry.instance.startswith("iron, mine.cost=0.123") and not dear.entry.best_known
    given = [word.removeprefix("--set=") for word in dear.run.arguments() if "--set" in word]
    assert parse_overrides(given) == tomllib.loads(
        '"mine.cost" = 0.1234567890123456\n"mine.tonnes" = { max = [1e6, 2e6, inf, 2e6] }'
    )
    assert list(found.skipped) == [
        "Skipped on two in dear: `set` changes plans, not MineLib files."
    ]


def test_an_empty_table_in_set_empties_the_inputs(tmp_path):
    iron = expanded(tmp_path, IRON + 'set = { "destinations.plant.grade" = {} }').listed[-1]
    given = [word.removeprefix("--set=") for word in iron.run.arguments() if "--set" in word]
    assert parse_overrides(given) == {"destinations.plant.grade": {}}


def test_identity_is_of_content_and_not_of_place(tmp_path):
    def ids(folder, generate="{ blocks = 40 }", more=""):
        text = f"[instances.made]\ngenerate = {generate}\n[sweeps.a]\nseed = [0, 1]\n{more}"
        return [it.entry.id for it in expanded(tmp_path / folder, text).listed]

    first = ids("a")
    assert ids("b", more="gap = 0.01\nmethod = 'auto'\nrelax = false") == first
    assert set(ids("a", "{ blocks = 40, seed = 1 }")) & set(first) == set(first[:2])
    assert not set(ids("a", more="work_limit = 3")) & set(first)
    (blocks,) = (tmp_path / "b").rglob("blocks.csv")
    blocks.write_text(blocks.read_text() + "\n")
    assert set(ids("b")) & set(first) == set(first[:2])


def test_arguments_reach_a_program_as_they_are(tmp_path):
    (listed,) = expanded(tmp_path, rival("a b; $(c) {seed}")).listed
    assert listed.run.filled_in(listed.run.program, tmp_path, None)[2] == "a b; $(c) {seed}"


def test_the_example_suite_is_sound(tmp_path):
    found = mipsched.bench(ROOT / "models" / "suite.toml", tmp_path / "store", dry_run=True)
    assert len(found.pending) == 12 and not (tmp_path / "store").exists()


@pytest.mark.parametrize("path", sorted((ROOT / "benchmarks").glob("*.toml")), ids=lambda p: p.stem)
def test_our_own_suites_are_well_formed(path, data):
    Suite(path).require_sound()
