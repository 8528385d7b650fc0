"""Gases as kilograms of CO2 that warm as much, and of SO2 that acidify as much."""

from typing import NamedTuple

import numpy as np

from mipsched.equipment import units
from mipsched.support.arrays import Floats

METHANE, NITROUS_OXIDE = 29.8, 273.0  # over 100 years, from the IPCC's sixth assessment
DIESEL_CO2 = 2.6972  # kg a litre, from the US EPA's 10.21 kg a gallon
_NOX_AS_SO2 = 0.7
_DRAWS = 20_000

Factor = float | tuple[float, float]  # a mean, or a mean and its standard deviation


class Footprint(NamedTuple):
    """What some fuel or electricity emits, in kg.

    Attributes
    ----------
    warming
        As CO2 equivalent.
    acidification
        As SO2 equivalent.
    warming_draws
        A sample of `warming` if any factor has a deviation, and otherwise that one value.
    """

    warming: float
    acidification: float
    warming_draws: Floats


def footprint(
    amount: float = 1.0,
    *,
    co2: Factor = 0.0,
    ch4: Factor = 0.0,
    n2o: Factor = 0.0,
    nox: Factor = 0.0,
    so2: Factor = 0.0,
    methane: float = METHANE,
    nitrous_oxide: float = NITROUS_OXIDE,
    seed: int = 0,
) -> Footprint:
    """Add up gases into their warming and their acidification.

    Parameters
    ----------
    amount
        How many litres, kWh or other units are used.
    co2, ch4, n2o, nox, so2
        The kg of each gas for one unit. A pair `(mean, deviation)` is sampled as a lognormal.
    methane, nitrous_oxide
        Their warming potentials; by default those of the IPCC's sixth assessment.
    seed
        The seed of the samples.

    Returns
    -------
    Footprint
        With `warming`, `acidification` and `warming_draws`.

    Raises
    ------
    InputError
        If a factor is negative.
    """
    gases = {"co2": co2, "ch4": ch4, "n2o": n2o, "nox": nox, "so2": so2}
    pairs = {name: (*np.ravel(factor).tolist(), 0.0)[:2] for name, factor in gases.items()}
    for name, pair in pairs.items():
        units.AMOUNT.require(**{name: min(pair)})
    random, draws, warming = np.random.default_rng(seed), np.zeros(1), 0.0
    for name, potential in (("co2", 1.0), ("ch4", methane), ("n2o", nitrous_oxide)):
        mean, deviation = pairs[name]
        sigma = np.sqrt(np.log1p((deviation / mean) ** 2)) if mean else 0.0
        scatter = random.lognormal(-(sigma**2) / 2, sigma, _DRAWS) if sigma else 1.0
        warming += amount * potential * mean
        draws = draws + amount * potential * mean * scatter
    return Footprint(warming, amount * (pairs["so2"][0] + _NOX_AS_SO2 * pairs["nox"][0]), draws)
