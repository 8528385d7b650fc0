"""The tables by which a geologist judges a model: variograms, errors, swaths and tonnages."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mipsched.geostats import pairs
from mipsched.geostats.batches import Workers
from mipsched.geostats.distribution import quantiles
from mipsched.geostats.grid import BlockGrid
from mipsched.geostats.samples import Samples
from mipsched.geostats.simulation import Simulated
from mipsched.geostats.variogram import Variogram
from mipsched.results.record import Facts
from mipsched.studies.estimate.domain import Domain
from mipsched.support.arrays import Floats, Ints

_AXES = ("major", "semi-major", "minor")
_LAGS, _FEWEST_PAIRS = 12, 10
_MOST_VALIDATED, _MOST_NEIGHBOURS = 10_000, 100  # in a domain's cross-validation
_SWATHS, _CUTOFFS = 25, 30
_SHARES = np.linspace(0.01, 0.99, 50)
_BAND = (0.1, 0.9)  # of the realizations


def models(domain: Domain, of: str, model: Variogram) -> pd.DataFrame:
    """A row for each structure."""
    rows = [
        {"nugget": model.nugget, "kind": part.kind, "sill": part.sill}
        | dict(zip(_AXES[: 2 if domain.is_flat else 3], part.ellipsoid.radii, strict=False))
        | dict(zip(("azimuth", "dip", "rake"), (*part.ellipsoid.angles, 0.0, 0.0), strict=False))
        for part in model.structures
    ]
    return _labelled(domain, pd.DataFrame(rows), of=of, source=domain.sources[of])


def variograms(domain: Domain, simulated: Simulated | None = None) -> pd.DataFrame:
    """Of the grade; or else of its normal scores, with the realizations' `low` and `high`."""
    model, samples = domain.variogram, domain.samples
    if simulated is not None:
        model = domain.scores_variogram
        samples = Samples(samples.points, domain.transform.scores, samples.hole)

    def rows(direction: str, found: pairs.Experimental, **more: Floats) -> pd.DataFrame:
        columns = {"direction": direction, "distance": found.distance, "pairs": found.pairs}
        return pd.DataFrame(columns | more)[found.pairs >= _FEWEST_PAIRS]

    parts = []
    for name, axis, direction in _directions(domain, model):
        found = pairs.along(direction, samples.points, samples.values[:, None])
        expected = model.at(np.outer(found.distance, axis))
        parts.append(rows(name, found, gamma=found.gamma[:, 0], model=expected))
        if simulated is not None:
            found = pairs.along(direction, simulated.points, simulated.scores)
            low, high = np.quantile(found.gamma, _BAND, axis=1) if len(found.pairs) else ([], [])
            parts.append(rows(name, found, low=np.array(low), high=np.array(high)))
    found, lags = pairs.down_holes(samples, _LAGS)
    parts.append(rows("down the holes", found, gamma=found.gamma[:, 0], model=model.at(lags)))
    return _labelled(domain, pd.concat(parts), of="grade" if simulated is None else "scores")


def _directions(domain: Domain, model: Variogram) -> Iterator[tuple[str, Floats, pairs.Direction]]:
    axes, radii = model.ellipsoid.axes, model.ellipsoid.radii
    extent = np.ptp(domain.samples.points @ axes.T, axis=0)
    # A band is narrow across the layers, but no narrower than the samples lie apart.
    least = 0.5 * np.linalg.norm(axes * [domain.spacing, domain.spacing, domain.height], axis=1)
    widths = np.maximum(0.2 * radii, least)
    for number, name in enumerate(_AXES[: 2 if domain.is_flat else 3]):
        if (reach := min(max(1.5 * radii[number], 6 * least[number]), 0.6 * extent[number])) > 0:
            order = np.roll(np.arange(3), -number)
            direction = pairs.Direction(
                edges=np.linspace(0, reach, _LAGS + 1),
                axes=axes[order],
                bandwidths=(widths[order[1]], widths[order[2]]),
            )
            yield name, axes[number], direction


def validation(domain: Domain, workers: Workers) -> pd.DataFrame:
    """Composites beside their estimates from other holes, where those reach."""
    samples = domain.samples
    which = np.sort(np.random.default_rng(0).permutation(len(samples))[:_MOST_VALIDATED])
    estimates = domain.cross_validated(which, _MOST_NEIGHBOURS, workers)
    rows = pd.DataFrame({"measured": samples.values[which], "estimate": estimates})
    return _labelled(domain, rows.dropna())


def errors(validated: pd.DataFrame) -> Facts:
    """`slope` is that of the measured on the estimated, and is 1 with no conditional bias."""
    measured, estimate = validated["measured"], validated["estimate"]
    varies = len(validated) > 2 and measured.std() > 0 and estimate.std() > 1e-9 * measured.std()
    return {
        "validated": len(validated),
        "mean error": (estimate - measured).mean(),
        "RMSE": np.sqrt(((estimate - measured) ** 2).mean()),
        "correlation": measured.corr(estimate) if varies else np.nan,
        "slope": measured.cov(estimate) / estimate.var() if varies else np.nan,
    }


def distributions(domain: Domain, simulated: Simulated) -> pd.DataFrame:
    """Quantiles of the declustered composites, and of the realizations' points."""
    of_each = np.quantile(domain.transform.back(simulated.scores), _SHARES, axis=0)
    low, high = np.quantile(of_each, _BAND, axis=1)
    measured = quantiles(domain.samples.values, domain.weights, _SHARES)
    columns = {"share": _SHARES, "composites": measured, "low": low, "high": high}
    return _labelled(domain, pd.DataFrame(columns))


def swaths(
    grid: BlockGrid, cells: Ints, mass: Floats, values: Floats, points: Floats, grades: Floats
) -> pd.DataFrame:
    """Mean grades in slices across each axis: of blocks, and of the composites at `points`."""
    of_samples = np.rint(grid.cells_at(points)).astype(int)
    is_inside = ((of_samples >= 0) & (of_samples < grid.shape)).all(axis=1) & ~np.isnan(grades)
    of_samples, grades, parts = of_samples[is_inside], grades[is_inside], []
    for axis in np.flatnonzero(np.array(grid.shape) > 1):
        width = -(-grid.shape[axis] // _SWATHS)
        count = -(-grid.shape[axis] // width)
        block, sample = cells[:, axis] // width, of_samples[:, axis] // width
        start = 0.0 if grid.rotation and axis < 2 else grid.origin[axis]
        samples = np.bincount(sample, minlength=count)
        with np.errstate(invalid="ignore"):
            metal = np.bincount(block, mass * np.nan_to_num(values), count)
            columns = {
                "axis": "xyz"[axis],
                "position": start + ((np.arange(count) + 0.5) * width - 0.5) * grid.size[axis],
                "blocks": metal / np.bincount(block, mass, count),
                "composites": np.bincount(sample, grades, count) / samples,
                "samples": samples,
            }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts) if parts else pd.DataFrame()


def tonnages(tonnes: Floats, estimate: Floats, realizations: list[Floats]) -> pd.DataFrame:
    """Tonnes and mean grade at or above each cutoff. The E-type is the realizations' mean."""
    is_known = (tonnes > 0) & ~np.isnan(estimate)
    tonnes, estimate = tonnes[is_known], estimate[is_known]
    least, most = min(0.0, estimate.min()), np.quantile(estimate, 0.995)
    step = float(f"{(most - least) / _CUTOFFS:.1g}") or 1.0
    cutoffs = (np.floor(least / step) + np.arange(int((most - least) / step) + 1)) * step

    def above(grades: Floats) -> Floats:
        band = np.searchsorted(cutoffs, grades, "right")
        sums = [np.bincount(band, each, len(cutoffs) + 1) for each in (tonnes, tonnes * grades)]
        mass, metal = np.cumsum(np.array(sums)[:, :0:-1], axis=1)[:, ::-1]
        return np.array([mass, metal / np.where(mass > 0, mass, np.nan)])

    curves = {"estimate": above(estimate)}
    if realizations:
        curves["E-type"] = above(np.mean(realizations, axis=0)[is_known])
        of_each = np.array([above(grades[is_known]) for grades in realizations])
        for name, share in (("P10", 0.1), ("P50", 0.5), ("P90", 0.9)):
            curves[name] = np.quantile(of_each, share, axis=0)
    return pd.concat(
        pd.DataFrame({"model": name, "cutoff": cutoffs, "tonnes": mass, "mean": mean})
        for name, (mass, mean) in curves.items()
    )


def _labelled(domain: Domain, rows: pd.DataFrame, **labels: str) -> pd.DataFrame:
    labels = {"grade": domain.grade, "rock": domain.rock} | labels
    return rows.assign(**labels)[[*labels, *rows.columns]]
