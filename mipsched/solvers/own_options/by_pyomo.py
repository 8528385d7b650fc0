"""Find a solver through Pyomo. It cannot be asked of its options, so only their form counts."""

import logging
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cache

from mipsched.solvers.own_options.common import refuse_reserved
from mipsched.support.errors import InputError, nearest

_PLAIN = re.compile(r"[\w./:+-]*")  # some solvers read their options from a script
_NO_SOLVERS = ("py", "asl")  # these only lead to others


def require_known_to_pyomo(name: object, ours: Collection[str]) -> None:
    """Pyomo would take any other name for that of a program, and run it."""
    from pyomo.environ import SolverFactory  # slow to import

    known = [each for each in SolverFactory if each[0] != "_" and each not in _NO_SOLVERS]
    if not isinstance(name, str) or not (name in known or re.fullmatch(r"asl:\w+", name)):
        meant = nearest(str(name), [*ours, *known])
        choices = f"Choose from: {', '.join(ours)}, or one that Pyomo finds, such as gurobi."
        remedy = f"Did you mean '{meant}'?" if meant else choices
        raise InputError(f"--solver: '{name}' is not known. {remedy}")


def checked_for_pyomo(options: Mapping[str, object], solver: str) -> Mapping[str, object]:
    if not _is_found(solver):
        raise InputError(
            f"--solver {solver}: Pyomo does not find it here. Install it, with its licence if it "
            "needs one, or use --solver highs."
        )
    for name, value in options.items():
        refuse_reserved(solver, str(name))
        if not (name and _PLAIN.fullmatch(f"{name}{value}")):
            raise InputError(
                f"{solver} option {name!r}: {value!r} is not allowed. Give one plain word for each."
            )
    return {name: _as_number(value) for name, value in options.items()}


@cache
def _is_found(solver: str) -> bool:
    from pyomo.common.log import LoggingIntercept
    from pyomo.environ import SolverFactory

    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        try:
            return bool(SolverFactory(solver).available(exception_flag=False))
        except Exception:  # each interface fails in its own way
            return False


def _as_number(value: object) -> object:
    """The command line gives text, which a solver's Python interface would refuse."""
    if isinstance(value, str):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(value)
    return value
