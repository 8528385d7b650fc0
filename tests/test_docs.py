"""The manual is true of the program: its examples run, its links lead somewhere, and its
reference is fresh. docs/architecture.md says how an example is marked."""

import functools
import gc
import inspect
import re
import runpy
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import mipsched
from mipsched.cli import COMMANDS, app
from mipsched.experiments.suite import Suite
from mipsched.formulations import catalogue
from mipsched.mine.plan.plan import Plan
from mipsched.network.model import schema
from mipsched.studies.estimate.settings import Spec

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted([*DOCS.rglob("*.md"), *ROOT.glob("notebooks/*.md")])]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
EXEMPT = re.compile(r"#.*(needs public data|needs a cluster|takes minutes)")
SET_UP = ("python3", "pip", "pytest", "jupyter")  # they make or leave this environment


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An example's folder, and a process that is afterwards as it was before."""
    for folder in ("models", "instances"):
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("generated")
        )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(catalogue, "_BY_NAME", dict(catalogue._BY_NAME))
    monkeypatch.setattr(sys, "argv", ["example"])
    monkeypatch.setenv("MPLBACKEND", "agg")
    yield
    gc.enable()


@each([page for page in PAGES if FENCE.search(read(page))])
def test_the_examples_run(page, scratch, capsys):
    names = {}
    for language, code in FENCE.findall(read(page)):
        if language == "python":
            compiled = compile(code, page.name, "exec")
            if not EXEMPT.search(code):
                exec(compiled, names)
                assert not re.search("no schedule|no solution", capsys.readouterr().out), code
        elif language == "sh":
            run_shell(code)
        elif language == "toml":
            check_toml(code)
        elif language not in ("text", "math", "json"):
            assert not re.search(r"mipsched|python| = ", code), f"Mark it sh or python:\n{code}"


def run_shell(code):
    lines = code.replace("\\\n", " ").splitlines()
    all_exempt = any(EXEMPT.match(line) for line in lines)
    for line in lines:
        status = int(said[1]) if (said := re.search(r"# exits (\d)", line)) else 0
        for command in line.split(" && "):
            if words := shlex.split(command, comments=True):
                run_command(words, status, exempt=bool(all_exempt or EXEMPT.search(line)))


def run_command(words, status, exempt):
    program, arguments = Path(words[0]).name, words[1:]
    if program == "mipsched":
        done = CliRunner().invoke(parser() if exempt else app, arguments, catch_exceptions=False)
        if done.exit_code == 3 != status:  # a first run can spend a short limit on compiling
            done = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert done.exit_code == (0 if exempt else status), f"{words}\n{done.output}"
    elif program == "python" and exempt:
        assert (ROOT / arguments[0]).is_file()
    elif program == "python":
        sys.argv = arguments
        runpy.run_path(arguments[0], run_name="__main__")
    else:
        assert exempt or program in SET_UP, f"This test cannot run {words}"
        for extras in re.findall(r"(?:\.|mipsched)\[(.*?)\]", " ".join(arguments)):
            assert set(extras.split(",")) <= PROJECT["optional-dependencies"].keys()


@functools.cache
def parser():
    """The real commands' arguments and options, with nothing behind them."""
    idle = typer.Typer()
    for command in COMMANDS:
        idle.command()(functools.wraps(command)(lambda **_: None))
    return idle


def check_toml(code):
    keys = tomllib.loads(code)
    if named := re.match(r"# (\S+\.toml)\b", code):
        Path(named[1]).write_text(code)  # for the commands that follow
    elif keys.keys() & {"instances", "sweeps"}:
        check_suite(code, keys)
    elif keys.keys() & {"drillholes", "samples", "seams", "simulation", "estimate"}:
        Spec.model_validate({"grades": {"cu": {}}} | keys)
    elif keys.keys() == {"mines"}:
        for mine in keys["mines"].values():
            grades = {name: {"unit": "%"} | grade for name, grade in mine.pop("grades").items()}
            Plan(blocks=mine.pop("blocks"), grades=grades, slopes=mine.pop("slopes"))
            schema.Mine(
                **mine, deposit=mipsched.load("models/iron_120.toml").deposit, schedule=[0] * 120
            )
    else:
        if "schedule" in keys:
            keys["schedule"] = {"periods": 3, "discount_rate": 0.1} | keys["schedule"]
        Plan.model_validate({"slopes": {"angle": 45}} | keys)


def check_suite(code, keys):
    """Empty files stand in for the data and scripts that it names."""
    code = code.replace("${MIPSCHED_DATA}", "data")
    for file in map(Path, re.findall(r'^(?:file|script) = "(.*?)"', code, re.MULTILINE)):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    if "instances" not in keys:
        code += '[instances.iron]\ngenerate = "iron_120"\n'
    Path("example.toml").write_text(code)
    Suite(Path("example.toml")).require_sound()


@pytest.mark.parametrize(
    "code",
    [
        "mipsched solve instances/bench24/plan.toml --time-limt 5  # takes minutes",
        "# needs public data\nmipsched slove marvin.cpit",
        "mipsched pit instances/pit18/pit18.upit  # exits 3",
        "pip install '.[notebook]'",
        "python benchmarks/gone.py  # needs public data",
    ],
)
def test_a_wrong_example_is_caught(code, scratch):
    with pytest.raises(AssertionError):
        run_shell(code)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each link's file and heading."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", read(page)))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


@each(PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in links(page):
        assert file.exists()
        assert not anchor or anchor in anchors(file), f"{file.name} has no heading {anchor}"


def test_every_page_can_be_reached_from_the_index():
    listed = {file for index in ("README.md", "models.md") for file, _ in links(DOCS / index)}
    assert {page.resolve() for page in DOCS.rglob("*.md") if page.name != "README.md"} <= listed


@pytest.fixture(scope="module")
def reference():
    return runpy.run_path(str(DOCS / "make_reference.py"))


def test_the_reference_is_fresh(reference):
    saved = {page.name: read(page) for page in (DOCS / "reference").iterdir()}
    assert saved == reference["pages"](), "Run: python docs/make_reference.py"


def test_every_key_and_option_is_described(reference):
    for model in reference["SECTIONS"]:
        assert model.model_fields.keys() == reference["descriptions"](model).keys()
    for command in typer.main.get_command(app).commands.values():
        assert [option.name for option in reference["visible"](command) if not option.help] == []


def test_the_api_page_lists_the_public_names_with_their_parameters():
    tables = re.findall(r"^\| Name \|.*\n((?:\|.*\n)+)", read(DOCS / "python.md"), re.MULTILINE)
    listed = dict(re.findall(r"^\| `(\w+)(?:\((.*?)\))?` \|", "".join(tables), re.MULTILINE))
    assert sorted(listed) == sorted(mipsched.__all__)
    for name, parameters in listed.items():
        for parameter in re.findall(r"\w+", parameters):
            assert parameter in inspect.signature(getattr(mipsched, name)).parameters


def test_the_citation_is_of_this_version():
    assert f"\nversion: {mipsched.__version__}\n" in read(ROOT / "CITATION.cff")
