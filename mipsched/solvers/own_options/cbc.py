"""Find CBC's program, and check its own options."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from mipsched.solvers.own_options.common import on_or_off, refuse_reserved, unknown_option
from mipsched.support.errors import InputError

_GET_CBC = "Give its path, put cbc on PATH, install PuLP 3 (which ships it), or use --solver highs."

_BAD_CPU_TYPE = 86  # macOS's EBADARCH
_NEEDS_ROSETTA = (
    "this CBC is built for Intel processors, as PuLP's is, and needs Rosetta on Apple silicon. Run "
    "`softwareupdate --install-rosetta` or `brew install cbc`, or use --solver highs."
)


def find_cbc(path: str | Path | None) -> str:
    """The path given, else `cbc` on PATH, else the program that comes with PuLP."""
    if path is not None:
        program = shutil.which(Path(path).expanduser().absolute()) or shutil.which(path)
        if program is None:
            raise InputError(f"{path}: CBC is not there, or may not be run. {_GET_CBC}")
    elif (program := shutil.which("cbc") or _pulp_cbc()) is None:
        raise InputError(f"CBC was not found. {_GET_CBC}")
    return str(Path(program).absolute())


def _pulp_cbc() -> str | None:
    try:
        from pulp import PULP_CBC_CMD

        path = os.path.normpath(PULP_CBC_CMD.pulp_cbc_path)
    except (ImportError, AttributeError):
        return None
    return shutil.which(path)


def checked_for_cbc(options: Mapping[str, object], program: str) -> Mapping[str, object]:
    """Each option under its full name. CBC itself skips a bad one and solves on."""
    shortest_of, checked = _cbc_parameters(program), {}
    for spelling, value in options.items():
        word = str(spelling).lower()
        matches = [
            name
            for name, shortest in shortest_of.items()
            if word.startswith(shortest.lower()) and name.lower().startswith(word)
        ]
        if not matches:
            raise unknown_option("CBC", spelling, shortest_of)
        name, text = max(matches, key=lambda name: name.lower() == word), on_or_off(value)
        refuse_reserved("CBC", name)
        # CBC would read anything but one plain word as further commands.
        plain = re.fullmatch(r"-?[\d.][\w.+-]*|[A-Za-z]\w*", text) and text.lower() != "nan"
        reply = _ask_cbc(program, f"-{name}", text) if plain else ""
        complaint = re.search(
            r"Possible options.*|valid range.*|[Ii]llegal (for \w+ )?parameter", reply
        )
        if complaint or not plain:
            cause = f" CBC says: {complaint[0].strip()}" if complaint else ""
            raise InputError(f"CBC option {name}: {value!r} is not allowed.{cause}")
        checked[name] = float(text) if name == "allowableGap" else text
    return checked


@cache
def _cbc_parameters(program: str) -> dict[str, str]:
    """Each parameter and its shortest spelling, which CBC lists as in `maxN(odes)`."""
    listing = _ask_cbc(program, "-", typed="allCommands all\n?\nquit\n")
    sections = re.findall(r"(?m)^(?!Actions).*parameters:\s*\n((?: .*\n)+)", listing)
    # After 2.10, the headings are starred and the lists are not indented.
    sections += re.findall(
        r"\*\*\* (?:Integer|Double|Keyword) parameters: \*\*\*\s+((?:.+\n)+)", listing
    )
    if "cbc" not in listing.lower():
        raise InputError(f"{program}: this program does not answer as CBC does. {_GET_CBC}")
    words = " ".join(sections).split()
    return {re.sub(r"[()]", "", word): word.partition("(")[0] for word in words}


def _ask_cbc(program: str, *words: str, typed: str = "") -> str:
    try:
        done = subprocess.run(
            [program, *words, "-quit"],
            input=typed,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=30,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        if sys.platform == "darwin" and getattr(error, "errno", None) == _BAD_CPU_TYPE:
            raise InputError(f"{program}: {_NEEDS_ROSETTA}") from None
        raise InputError(f"{program}: CBC could not be run ({error}). {_GET_CBC}") from None
    return done.stdout
