"""Find SCIP, and check its own options."""

import math
from collections.abc import Mapping
from contextlib import redirect_stderr
from importlib.util import find_spec
from io import StringIO

from mipsched.solvers.own_options.common import refuse_reserved, unknown_option
from mipsched.support.errors import InputError

_SWITCHES = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def checked_for_scip(options: Mapping[str, object]) -> Mapping[str, object]:
    """Each value as the type that SCIP wants."""
    if find_spec("pyscipopt") is None:
        raise InputError("--solver scip needs PySCIPOpt. Run: pip install 'mipsched[scip]'")
    if not options:
        return {}
    from pyscipopt import Model  # slow to import, and most runs pass no options

    scip, checked = Model(), {}
    scip.redirectOutput()  # or SCIP would print its own complaint beside ours
    defaults = scip.getParams()
    for name, value in options.items():
        if name not in defaults:
            raise unknown_option("SCIP", name, defaults)
        refuse_reserved("SCIP", name)
        kind = type(defaults[name])
        try:
            checked[name] = _read(str(value), kind)
            with redirect_stderr(StringIO()):
                scip.setParam(name, checked[name])
        except (KeyError, OverflowError, TypeError, ValueError):
            raise InputError(
                f"SCIP option {name}: {value!r} is not allowed. Give {_KINDS[kind]} within the "
                f"option's range. Its default is {defaults[name]!r}."
            ) from None
    return checked


def _read(text: str, kind: type) -> object:
    value = _SWITCHES[text.lower()] if kind is bool else kind(text)
    if isinstance(value, float) and math.isnan(value):
        raise ValueError(text)
    return value
