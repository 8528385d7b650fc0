"""Read the logs of failures that a plan's machines name."""

from pathlib import Path

import numpy as np

from mipsched.equipment.failures import FEWEST_TIMES
from mipsched.io.table import Keyless, open_table
from mipsched.io.table.column_names import without_unit
from mipsched.mine.plan.machine_settings import Distribution, Failures, Unit
from mipsched.support.errors import InputError

_NAMES = {
    "mtbf": ("tbf", "mtbf", "hoursbetweenfailures", "timebetweenfailures", "uptime", "hours"),
    "mttr": ("ttr", "mttr", "hourstorepair", "timetorepair", "repair", "downtime"),
    "unit": ("unit", "machine", "truck", "shovel", "equipment"),
}


def with_log(failures: Failures, path: Path, key: str) -> Failures:
    """With the log's times as its units' own."""
    table = open_table(path, Keyless())
    columns = {
        role: name
        for role, known in _NAMES.items()
        for name in reversed(table.names)
        if without_unit(name) in known
    }
    if len(table.names) == 1 and not columns:
        columns["mtbf"] = table.names[0]
    for role, name in (("mtbf", "tbf"), ("mttr", "ttr")):
        if role not in columns and getattr(failures, role) is None:
            raise InputError(f"{path}: there is no column `{name}`. Add it, or give {key}.{role}.")
    labels = [columns.pop("unit")] if "unit" in columns else []
    table.fetch(list(columns.values()), labels)
    unit, names = table.labels(labels[0]) if labels else (np.zeros(table.rows, int), ("each",))
    times: dict[str, dict[str, Distribution]] = {name: {} for name in names}
    for role, column in columns.items():
        hours = table.numbers(column)
        table.refuse(hours <= 0, column, "Give hours above zero, or leave it blank.")
        for number, name in enumerate(names):
            observed = hours[(unit == number) & ~np.isnan(hours)]
            if len(observed) < FEWEST_TIMES:
                whose = f" for {name}" if labels else ""
                raise InputError(
                    f"{path}: {column} has {len(observed)} value(s){whose}, and a fit needs "
                    f"{FEWEST_TIMES}. Add more, or pool the units by removing their column."
                )
            times[name][role] = Distribution(observed=tuple(observed.tolist()))
    units = {name: Unit(**own) for name, own in times.items()}
    return failures.model_copy(update={"units": units, "log": str(path)})
