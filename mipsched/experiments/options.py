"""The settings that a run may have, and which of them go together."""

import inspect
from collections.abc import Set
from pathlib import Path
from typing import Annotated, get_args

from pydantic import Field

from mipsched.formulations.catalogue import BUILT_IN
from mipsched.io.minelib import geometry
from mipsched.scheduling.options import SolveOptions
from mipsched.solvers.options import require_solver
from mipsched.studies import STUDIES
from mipsched.support import defaults
from mipsched.support.options import require_one_of
from mipsched.support.schema import Count, Gap, Keys, Parsed

Options = Keys  # flat: a table's entries have keys such as "set.mine.cost"

# Unlike a plan's numbers these never reach a solver, so a time limit may be 1e30.
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[Amount, Field(gt=0)]

STUDY_OF = {study.command: study for study in STUDIES if study.has_objective}
TABLES = ("set", "solver_options", "parameters")
FILES = ("plugin", "policy", "start")
DEFAULTS: Options = {"time_limit": defaults.TIME_LIMIT, "threads": 1, "seed": defaults.SEED}

_EVERY_RUN: Options = {
    "time_limit": Positive,
    "threads": Count,
    "memory_gb": Positive,
    "grace": Amount,
    "verify": str,
    "set": dict,
}
# Where a suite writes an option otherwise than the command line does, or within narrower bounds.
_IN_A_SUITE: Options = {
    "seed": Annotated[int, Field(ge=0, lt=2**31)],
    "gap": Gap,
    "shells": Count,
    "pushbacks": Count,
    "strengthen": str | list[str],
    "solver_log": bool,
    "plugin": str,
}
_SET_BY_BENCH = ("source", "out", "with_report", "changes", "solver_option")


def _options_of(command: str) -> list[inspect.Parameter]:
    """The options that the study's command declares, and that a suite may set."""
    parameters = inspect.signature(getattr(STUDY_OF[command].module("command"), command)).parameters
    return [option for option in parameters.values() if option.name not in _SET_BY_BENCH]


def _type_of(option: inspect.Parameter) -> object:
    """The `T` of `Annotated[T | None, ...]`, with a path as text."""
    declared = get_args(option.annotation)[0]
    plain = next(iter(get_args(declared)), declared)
    return _IN_A_SUITE.get(option.name, str if plain is Path else plain)


# For each command, its settings and their types.
KNOWN: dict[str, Options] = {
    command: {option.name: _type_of(option) for option in _options_of(command)} | _EVERY_RUN
    for command in STUDY_OF
}
KNOWN["solve"] |= {"solver_options": dict, "cuts": Count | str, "stop_within": Amount}
KNOWN["program"] = {"model": str, "parameters": dict, "seed": _IN_A_SUITE["seed"]} | _EVERY_RUN
TYPES = {name: kind for known in KNOWN.values() for name, kind in known.items()}
_USUAL = {
    command: {option.name: option.default for option in _options_of(command)}
    for command in STUDY_OF
}


def table_in(options: Options, table: str) -> Options:
    prefix = f"{table}."
    return {key[len(prefix) :]: value for key, value in options.items() if key.startswith(prefix)}


def overrides_in(options: Options) -> Options:
    cuts = {"schedule.cuts": options["cuts"]} if "cuts" in options else {}
    return table_in(options, "set") | cuts


def in_effect(command: str, options: Options, is_minelib: bool, see_set: Set[str]) -> Options:
    """Without the settings that change nothing, so that runs which differ only in them are one.

    `see_set` names the outside programs that are told of changes to the input.
    """
    idle = set()
    method, model = options.get("method"), BUILT_IN.get(options.get("model", ""))
    if is_minelib or (model and not model.rules.by_cuts):
        idle |= {"cuts", "keep_cuts"}
    if command == "pit" and method != "lp":
        idle.add("solver")
    if command == "solve" and method not in (None, "auto", "mip") and not options.get("relax"):
        idle |= {"solver", "solver_options", "solver_log", "cbc_path"}
    verifier = options.get("verify")
    if verifier == "" or (table_in(options, "set") and verifier not in see_set):
        idle.add("verify")  # it would read the plan as written
    used = KNOWN[command].keys() - idle
    return {key: value for key, value in options.items() if key.partition(".")[0] in used}


def why_skipped(command: str, options: Options, is_minelib: bool, sees_set: bool) -> str | None:
    """The reason that this combination of axes cannot run, if there is one."""
    method, model = options.get("method", "auto"), options.get("model")
    changed = table_in(options, "set").keys()
    if changed and is_minelib and (command == "pit" or changed - set(geometry.KEYS)):
        return "`set` changes plans, not MineLib files"
    if changed and command == "program" and not sees_set:
        return "an outside program cannot see `set`"
    if command == "solve" and method == "kumral" and model not in (None, "goal"):
        return "kumral solves only the goal programme"
    if command == "solve" and model == "goal" and method not in ("auto", "anneal", "mip", "kumral"):
        return f"{method} cannot solve the goal programme"
    return None


def without_defaults(command: str, options: Options) -> Options:
    """So that writing a default out makes no new run."""
    usual = _USUAL.get(command, {})
    return {
        key: value
        for key, value in options.items()
        if key in DEFAULTS or "." in key or not (value is False or value == usual.get(key))
    }


def check_choice(command: str, key: str, value: Parsed, has_plugin: bool) -> None:
    """Raise InputError for a value of the right type that the command would refuse."""
    if key == "method":
        require_one_of(key, value, STUDY_OF[command].module("run").METHODS)
    elif key == "solver":
        require_solver(value)
    elif key == "model" and not has_plugin:
        require_one_of(key, value, BUILT_IN)
    elif key == "strengthen":
        SolveOptions(strengthen=() if value == "none" else value)
    elif key in ("precedence", "target", "work_limit", "threads"):
        SolveOptions(**{key: value})


def check_together(command: str, options: Options) -> None:
    """A solver's own options can be checked only once the solver is known."""
    if command == "solve" and (solvers_own := table_in(options, "solver_options")):
        solver, program = options.get("solver", "highs"), options.get("cbc_path")
        SolveOptions(solver=solver, solver_options=solvers_own, cbc_path=program)
