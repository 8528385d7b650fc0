"""Find CBC, and check options in a solver's own words by asking that solver."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from mipsched.support.errors import InputError, suggest

_GET_CBC = "Give its path, put cbc on PATH, install PuLP 3 (which ships it), or use --solver highs."

_CHANGES_MEANING = "It would change what the answer and its bound mean."
# Options that we set ourselves or cannot allow, each with its remedy.
_RESERVED = {
    name: remedy
    for names, remedy in {
        "time_limit seconds timeMode": "Use --time-limit.",
        "mip_rel_gap ratioGap": "Use --gap.",
        "threads": "Use --threads.",
        "random_seed randomCbcSeed": "Use --seed.",
        "log_file log_to_console output_flag logLevel messages": "Give a log file instead.",
        "objective_bound objective_target solve_relaxation cutoff increment": _CHANGES_MEANING,
        "direction objectiveScale reallyObjectiveScale fixOnDj tightenFactor": _CHANGES_MEANING,
        "user_objective_scale user_bound_scale keepNames": _CHANGES_MEANING,
    }.items()
    for name in names.split()
}


def find_cbc(given: str | Path | None) -> str:
    """The path given, else `cbc` on PATH, else the program that comes with PuLP."""
    if given is not None:
        path = Path(given).expanduser()
        found = shutil.which(path.absolute()) or shutil.which(given)
        if found is None:
            raise InputError(f"{given}: CBC is not there, or may not be run. {_GET_CBC}")
    elif (found := shutil.which("cbc") or _pulp_cbc()) is None:
        raise InputError(f"CBC was not found. {_GET_CBC}")
    return str(Path(found).absolute())


def _pulp_cbc() -> str | None:
    try:
        from pulp import PULP_CBC_CMD

        path = os.path.normpath(PULP_CBC_CMD.pulp_cbc_path)
    except (ImportError, AttributeError):
        return None
    return shutil.which(path)


def checked_for_highs(options: Mapping[str, Any]) -> dict[str, Any]:
    """Each value as the type that HiGHS wants. It reports a bad one only by a return value."""
    if not options:
        return {}
    import highspy

    from mipsched.solvers.highs import quiet_highs

    highs, checked = quiet_highs(), {}
    for name, value in options.items():
        status, default = highs.getOptionValue(str(name))
        if status != highspy.HighsStatus.kOk:
            known = [known for known in dir(highspy.HighsOptions) if known[0] != "_"]
            raise _unknown("HiGHS", name, known)
        _refuse_reserved("HiGHS", name)
        text = _on_or_off(value)
        if text.lower() == "nan" or not _highs_takes(highs, name, text, type(default)):
            raise InputError(
                f"HiGHS option {name}: {value!r} is not allowed. {_highs_help(highs, name)}"
            )
        checked[name] = highs.getOptionValue(name)[1]
    return checked


def _highs_takes(highs: Any, name: str, text: str, kind: type) -> bool:
    """HiGHS reads text that is not a number as 0, so numbers are read here."""
    try:
        value: Any = kind(text) if kind in (int, float) else text
        if kind is int and abs(value) >= 2**31:
            return False
    except ValueError:
        return False
    return bool(highs.setOptionValue(name, value).name == "kOk")


def _highs_help(highs: Any, name: str) -> str:
    """HiGHS's own account of an option, from the comments in the options file that it writes."""
    with tempfile.TemporaryDirectory() as folder:
        highs.writeOptions(str(path := Path(folder) / "options.txt"))
        found = re.search(rf"^# (.*)\n# (.*)\n{re.escape(name)} =", path.read_text(), re.MULTILINE)
    return " ".join(found.groups()).replace(" advanced: false,", "") if found else ""


def checked_for_cbc(options: Mapping[str, Any], program: str) -> dict[str, Any]:
    """Each option under its full name. CBC itself skips a bad one and solves on."""
    shortest_of, checked = _cbc_parameters(program), {}
    for given, value in options.items():
        word = str(given).lower()
        matches = [
            name
            for name, shortest in shortest_of.items()
            if word.startswith(shortest.lower()) and name.lower().startswith(word)
        ]
        if not matches:
            raise _unknown("CBC", given, shortest_of)
        name, text = max(matches, key=lambda name: name.lower() == word), _on_or_off(value)
        _refuse_reserved("CBC", name)
        # CBC would read anything but one plain word as further commands.
        plain = re.fullmatch(r"-?[\d.][\w.+-]*|[A-Za-z]\w*", text) and text.lower() != "nan"
        reply = _ask_cbc(program, f"-{name}", text) if plain else ""
        complaint = re.search(r"Possible options.*|valid range.*|illegal for \w+ parameter", reply)
        if complaint or not plain:
            cause = f" CBC says: {complaint[0].strip()}" if complaint else ""
            raise InputError(f"CBC option {name}: {value!r} is not allowed.{cause}")
        checked[name] = float(text) if name == "allowableGap" else text
    return checked


@cache
def _cbc_parameters(program: str) -> dict[str, str]:
    """Each parameter and its shortest spelling, which CBC lists as in `maxN(odes)`."""
    listing = _ask_cbc(program, "-allCommands", "all", "?")
    sections = re.findall(r"(?m)^(?!Actions).*parameters:\s*\n((?: .*\n)+)", listing)
    if "cbc" not in listing.lower():
        raise InputError(f"{program}: this program does not answer as CBC does. {_GET_CBC}")
    words = " ".join(sections).split()
    return {re.sub(r"[()]", "", word): word.partition("(")[0] for word in words}


def _ask_cbc(program: str, *words: str) -> str:
    try:
        done = subprocess.run(
            [program, *words, "-quit"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=30,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"{program}: CBC could not be run ({error}). {_GET_CBC}") from None
    return done.stdout


def _on_or_off(value: Any) -> str:
    return ("on" if value else "off") if isinstance(value, bool) else str(value)


def _unknown(solver: str, name: Any, known: Iterable[str]) -> InputError:
    return InputError(f"{solver} has no option '{name}'. {suggest(str(name), known)}")


def _refuse_reserved(solver: str, name: str) -> None:
    if name in _RESERVED:
        raise InputError(f"{solver} option {name} cannot be passed on. {_RESERVED[name]}")
