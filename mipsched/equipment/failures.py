"""Distributions of the times between failures and of repairs, and their fit to a log."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mipsched.support.errors import InputError
from mipsched.support.options import require_one_of

KINDS = ("exponential", "weibull", "gamma", "lognormal")
FEWEST_TIMES = 3
SIGNIFICANT_TREND = 1.96  # a standard normal value passes this, either way, one time in twenty


class Lifetime(NamedTuple):
    """For a lognormal, `shape` is the deviation of the logarithm, and `scale` the median."""

    kind: str
    shape: float
    scale: float

    @property
    def mean(self) -> float:
        if self.kind == "weibull":
            return self.scale * math.gamma(1 + 1 / self.shape)
        return self.scale * (
            math.exp(self.shape**2 / 2) if self.kind == "lognormal" else self.shape
        )

    def survival(self, hours: float) -> float:
        """The chance of lasting so long."""
        if self.kind in ("exponential", "weibull"):  # which spares the import of SciPy's statistics
            return math.exp(-((hours / self.scale) ** self.shape))
        return float(_family(self.kind).sf(hours, self.shape, scale=self.scale))

    def draws(self, count: int, random: np.random.Generator) -> np.ndarray:
        return _family(self.kind).rvs(self.shape, scale=self.scale, size=count, random_state=random)

    def __str__(self) -> str:
        if self.kind == "exponential":
            return self.kind
        return f"{self.kind}, shape {self.shape:.4g}, scale {self.scale:.4g}"


class Fit(NamedTuple):
    """A distribution that is fitted to a log of times.

    Attributes
    ----------
    kind, shape, scale
        The distribution. For a lognormal they are the deviation of the logarithm, and the median.
    mean
        The mean of the times.
    trend
        Laplace's statistic. It is standard normal if there is no trend, and positive if the times
        are getting shorter.
    has_trend
        Whether that is significant at 5%. If so, no one distribution describes the log.
    """

    kind: str
    shape: float
    scale: float
    mean: float
    trend: float
    has_trend: bool


def fit_failures(hours: Sequence[float], kind: str | None = "weibull") -> Fit:
    """Fit a distribution to the times between failures, and test them for a trend.

    Parameters
    ----------
    hours
        At least three times, in the order in which they happened. None may be censored.
    kind
        "exponential", "weibull", "gamma" or "lognormal", each fitted by maximum likelihood. With
        None, the best of them by Akaike's criterion is taken.

    Returns
    -------
    Fit
        With `kind`, `shape`, `scale`, `mean`, `trend` and `has_trend`.

    Raises
    ------
    InputError
        If the times are too few, or one is not above zero.
    """
    times = np.array(hours, float)
    if times.ndim != 1 or len(times) < FEWEST_TIMES or not (np.isfinite(times) & (times > 0)).all():
        raise InputError(f"hours: expected at least {FEWEST_TIMES} times, each above zero.")
    if kind is not None:
        require_one_of("kind", kind, KINDS)
    kinds = [kind] if kind else KINDS
    if times.std() < 1e-3 * times.mean():  # no likelihood has a maximum
        lifetime = Lifetime("gamma", 1e6, times.mean() / 1e6)
    else:
        lifetime = min((_fitted(times, each) for each in kinds), key=lambda fit: fit[0])[1]
    *earlier, last = times.cumsum()  # the log ends at its last failure
    trend = float((np.mean(earlier) / last - 0.5) * math.sqrt(12 * len(earlier)))
    return Fit(*lifetime, float(times.mean()), trend, abs(trend) > SIGNIFICANT_TREND)


def _fitted(times: np.ndarray, kind: str) -> tuple[float, Lifetime]:
    """With Akaike's criterion."""
    family = _family(kind)
    shape, _, scale = (1, 0, times.mean()) if kind == "exponential" else family.fit(times, floc=0)
    parameters = 1 if kind == "exponential" else 2
    criterion = 2 * parameters - 2 * family.logpdf(times, shape, scale=scale).sum()
    return criterion, Lifetime(kind, float(shape), float(scale))


def _family(kind: str) -> Any:
    from scipy import stats  # slow to import

    return {"weibull": stats.weibull_min, "lognormal": stats.lognorm}.get(kind, stats.gamma)
