"""Check HiGHS's own options."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mipsched.solvers.own_options.common import on_or_off, refuse_reserved, unknown_option
from mipsched.support.errors import InputError

if TYPE_CHECKING:
    from highspy import Highs


def checked_for_highs(options: Mapping[str, object]) -> Mapping[str, object]:
    """Each value as the type that HiGHS wants. It reports a bad one only by a return value."""
    if not options:
        return {}
    import highspy  # slow to import, and most runs pass no options

    from mipsched.solvers.highs import quiet_highs

    highs, checked = quiet_highs(), {}
    for name, value in options.items():
        status, default = highs.getOptionValue(str(name))
        if status != highspy.HighsStatus.kOk:
            known = [option for option in dir(highspy.HighsOptions) if not option.startswith("_")]
            raise unknown_option("HiGHS", name, known)
        refuse_reserved("HiGHS", name)
        text = on_or_off(value)
        if text.lower() == "nan" or not _highs_takes(highs, name, text, type(default)):
            raise InputError(
                f"HiGHS option {name}: {value!r} is not allowed. {_highs_help(highs, name)}"
            )
        checked[name] = highs.getOptionValue(name)[1]
    return checked


def _highs_takes(highs: "Highs", name: str, text: str, kind: type) -> bool:
    """HiGHS reads text that is not a number as 0, so numbers are read here."""
    try:
        value = kind(text) if kind in (int, float) else text
        if isinstance(value, int) and abs(value) >= 2**31:
            return False
    except ValueError:
        return False
    return bool(highs.setOptionValue(name, value).name == "kOk")


def _highs_help(highs: "Highs", name: str) -> str:
    """HiGHS's own account of an option, from the comments in the options file that it writes."""
    with tempfile.TemporaryDirectory() as folder:
        highs.writeOptions(str(path := Path(folder) / "options.txt"))
        match = re.search(rf"^# (.*)\n# (.*)\n{re.escape(name)} =", path.read_text(), re.MULTILINE)
    return " ".join(match.groups()).replace(" advanced: false,", "") if match else ""
