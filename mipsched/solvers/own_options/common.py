"""What the checks of every solver's options share."""

from collections.abc import Iterable

from mipsched.support.errors import InputError, suggest

_CHANGES_MEANING = "It would change what the answer and its bound mean."
_USE_A_LOG = "Give a log file instead."
# Options that we set ourselves or cannot allow, each with its remedy.
_RESERVED = {
    name.lower(): remedy
    for names, remedy in {
        "time_limit seconds timeMode limits/time timing/clocktype": "Use --time-limit.",
        "timelimit tmlim": "Use --time-limit.",
        "mip_rel_gap ratioGap limits/gap mipgap mip_tolerances_mipgap miprelstop": "Use --gap.",
        "threads": "Use --threads.",
        "random_seed randomCbcSeed randomization/randomseedshift seed randomseed": "Use --seed.",
        "log_file log_to_console output_flag logLevel messages": _USE_A_LOG,
        "objective_bound objective_target solve_relaxation cutoff increment": _CHANGES_MEANING,
        "direction objectiveScale reallyObjectiveScale fixOnDj tightenFactor": _CHANGES_MEANING,
        "user_objective_scale user_bound_scale keepNames max nomip": _CHANGES_MEANING,
        "limits/primal limits/dual": _CHANGES_MEANING,
    }.items()
    for name in names.split()
}


def on_or_off(value: object) -> str:
    return ("on" if value else "off") if isinstance(value, bool) else str(value)


def unknown_option(solver: str, name: object, known: Iterable[str]) -> InputError:
    return InputError(f"{solver} has no option '{name}'. {suggest(str(name), known)}")


def refuse_reserved(solver: str, name: str) -> None:
    if remedy := _RESERVED.get(name.lower()):
        raise InputError(f"{solver} option {name} cannot be passed on. {remedy}")
