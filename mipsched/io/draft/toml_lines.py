"""Lines of TOML with comments, which the standard library cannot write."""

import json
import re


def toml_value(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, dict):
        pairs = (f"{toml_key(key)} = {toml_value(inner)}" for key, inner in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, float):
        return f"{value:.12g}"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def setting(key: str, value: object, comment: str = "") -> str:
    return remarked(f"{key} = {toml_value(value)}", comment)


def remarked(line: str, comment: str) -> str:
    return f"{line:<31} # {comment}" if comment else line
