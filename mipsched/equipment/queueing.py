"""What trucks and shovels move together: with fixed times, and with exponential ones."""

from typing import NamedTuple

import numpy as np

from mipsched.equipment import units
from mipsched.support.options import require_count


class Queue(NamedTuple):
    """Trucks that queue for shovels. A real fleet's output lies between the two that are given.

    Attributes
    ----------
    match_factor
        Above 1 the trucks wait for the shovels, and below 1 the shovels wait for the trucks.
    fixed_loads
        The loads an hour if no time ever varies.
    loads, wait
        The loads an hour if loading times are exponential, and each load's minutes in the queue.
    """

    match_factor: float
    fixed_loads: float
    loads: float
    wait: float


def queue(trucks: int, shovels: int, load: float, away: float) -> Queue:
    """Solve the finite-source queue in which trucks return to one line for all the shovels.

    Parameters
    ----------
    trucks, shovels
        How many of each are working.
    load, away
        The mean minutes of loading, and of all the rest of a truck's cycle.

    Returns
    -------
    Queue
        With `match_factor`, `fixed_loads`, `loads` and `wait`.

    Raises
    ------
    InputError
        If a count or a time is not above zero.
    """
    require_count("trucks", trucks, 1, 10**6)
    require_count("shovels", shovels, 1, 10**6)
    units.POSITIVE.require(load=load, away=away)
    present = np.arange(1, trucks + 1)  # at the shovels, loading or waiting
    loading = np.minimum(present, shovels)
    logs = np.append(0.0, np.log((trucks - present + 1) / away * load / loading).cumsum())
    chance = np.exp(logs - logs.max())
    rate = float(chance[1:] @ loading / chance.sum() / load)
    return Queue(
        match_factor=trucks * load / (shovels * (load + away)),
        fixed_loads=60 * min(trucks / (load + away), shovels / load),
        loads=60 * rate,
        wait=max(0.0, trucks / rate - load - away),
    )
