"""The public names are typed, and their docstrings stand alone."""

import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import mipsched

ROOT = Path(__file__).parents[1]
PUBLIC = {name: getattr(mipsched, name) for name in mipsched.__all__}
PUBLIC |= {f"plot.{name}": getattr(mipsched.plot, name) for name in mipsched.plot.__all__}
CALLABLE = {name: thing for name, thing in PUBLIC.items() if callable(thing)}
CALLABLE |= {
    f"{name}.{method}": getattr(thing, method)
    for name, thing in PUBLIC.items()
    for method in ("save", "load", "report", "summary", "linearised", "to_frame")
    if inspect.isclass(thing) and hasattr(thing, method)
}


@pytest.mark.parametrize("name", CALLABLE)
def test_each_parameter_is_described(name):
    thing = CALLABLE[name]
    docstring = inspect.getdoc(thing)
    assert docstring
    if inspect.isclass(thing):
        return
    expected = set(inspect.signature(thing).parameters) - {"self"}
    if "expert" in expected:
        (options,) = typing.get_args(thing.__annotations__["expert"])
        expected = expected - {"expert"} | set(options.__annotations__)
    headings = re.findall(r"^(\w+(?:, \w+)*)\n    \S", docstring, re.MULTILINE)
    assert expected <= {word for heading in headings for word in heading.split(", ")}


def test_mypy_finds_the_marked_faults_in_a_users_script_and_no_others(tmp_path):
    pytest.importorskip("mypy", reason="mypy is not installed")
    script = ROOT / "tests/typed_script.py"
    command = [sys.executable, "-m", "mypy", str(script)]  # the usual options share its cache
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("name", ["solve", "build", "check", "risk", "realizations", "compare"])
def test_a_path_in_place_of_a_problem_is_told_to_load_it(name):
    schedule = ["schedule.csv"] if name in ("check", "risk") else []
    with pytest.raises(mipsched.InputError, match=r"mipsched\.load"):
        getattr(mipsched, name)("plan.toml", *schedule)
