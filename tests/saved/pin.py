"""Pin a release: its public interface, and one small saved folder of each kind of result.

With that release installed, run this from a folder that holds no checkout:

    python tests/saved/pin.py format_2

tests/test_released.py then holds every later release to what it wrote.
"""

import inspect
import json
import os
import re
import shutil
import sys
from pathlib import Path

import typer

import mipsched
from mipsched.cli import app
from mipsched.solvers.lp import solve_lp
from mipsched.solvers.solver import Solver

HERE = Path(__file__).resolve().parent


def signature(function):
    """Each parameter's name, kind and default."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def faults_in(signature, released):
    """How a call that fitted the released signature could now fail, or mean something else."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(signature)}
    takes_any_keyword = any(kind == "VAR_KEYWORD" for _, kind, _ in signature)
    faults = []
    for place, (name, kind, default) in enumerate(released):
        if kind == "VAR_KEYWORD":
            continue
        if name not in now:
            if not (takes_any_keyword and kind == "KEYWORD_ONLY"):
                faults.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and now[name][:2] != (place, kind):
            faults.append(f"{name} has moved")
        elif default is not None and now[name][2] != default:
            faults.append(f"{name} has another default")
    old = {name for name, _, _ in released}
    required = [name for name, kind, default in signature if default is None and "VAR" not in kind]
    return faults + [f"{name} is newly required" for name in required if name not in old]


def functions():
    public = {name: getattr(mipsched, name) for name in mipsched.__all__}
    named = {name: each for name, each in public.items() if inspect.isfunction(each)}
    named |= {f"plot.{name}": getattr(mipsched.plot, name) for name in mipsched.plot.__all__}
    named |= {"Network": mipsched.Network, "Result.load": mipsched.Result.load}
    named |= {"solvers.lp.solve_lp": solve_lp, "solvers.solver.Solver.solve": Solver.solve}
    return {name: signature(function) for name, function in named.items()}


def commands():
    """Which arguments are required; which flags are switches or repeat, and their defaults."""
    return {
        name: {
            "arguments": [
                each.required for each in command.params if each.param_type_name == "argument"
            ],
            "flags": {
                flag: [each.is_flag, each.multiple, repr(each.default)]
                for each in command.params
                if each.param_type_name == "option"
                for flag in (*each.opts, *each.secondary_opts)
            },
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def members(thing):
    """Its public attributes, and the signatures of its methods."""
    names = [name for name in dir(thing) if not name.startswith("_")]
    return {
        name: signature(member) if inspect.ismethod(member := getattr(thing, name)) else None
        for name in names
    }


def results():
    """By the name of its folder. Paths are relative to the inputs' folder."""
    copper = mipsched.load("plan.toml")
    schedule = mipsched.solve(copper, gap=0.05, threads=1)
    starved = {"destinations.plant.tonnes": {"min": 1e9}}
    return {
        "estimate": mipsched.estimate("estimate.toml", threads=1),
        "operate": mipsched.operate("operations.toml", simulate=3, threads=1),
        "design": mipsched.design(
            "plan.toml", {"design": {"floor_width": 20, "ramp": {"width": 10, "grade": 0.12}}}
        ),
        "schedule": schedule,
        "infeasible": mipsched.solve(mipsched.load("plan.toml", starved), threads=1),
        "pit": mipsched.ultimate_pit("plan.toml", shells=4, pushbacks=2, threads=1),
        "risk": mipsched.risk(copper, schedule.schedule, information=True, gap=0.05, threads=1),
        "realizations": mipsched.realizations(copper, gap=0.05, threads=1),
        "comparison": mipsched.compare(copper, ["sip", "m01"], gap=0.05, threads=1),
        "blend": mipsched.blend("network.toml", time_limit=60, information=True, threads=1),
    }


def pin(folder):
    os.chdir(HERE / "inputs")
    interface = {"names": sorted(mipsched.__all__), "functions": functions()}
    interface |= {"commands": commands(), "members": {}}
    for name, result in results().items():
        result.save(folder / name)
        summary = result.summary(100) if name == "comparison" else result.summary()
        (folder / name / "summary.txt").write_text(summary + "\n", encoding="utf-8")
        interface["members"][name] = members(result)
    interface["members"]["bench"] = members(mipsched.bench("suite.toml", folder / "bench"))
    for row in (folder / "bench").glob("runs/*/row.json"):  # nothing here may name this machine
        text = row.read_text().replace(f"{Path.cwd()}{os.sep}", "")
        row.write_text(re.sub(r'"host": ".*?"', '"host": "example"', text))
    shutil.rmtree(folder / "bench" / "summary")  # it is made from the rows
    (folder / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")


if __name__ == "__main__":
    pin(HERE / sys.argv[1])
