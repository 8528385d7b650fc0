"""Values from Isaaks and Srivastava, GSLIB, gstat and wellpathpy."""

import numpy as np
import pandas as pd
import pytest

from mipsched.geostats import pairs
from mipsched.geostats.batches import Workers
from mipsched.geostats.desurvey import Holes, directions
from mipsched.geostats.distribution import cell_weights
from mipsched.geostats.ellipsoid import Ellipsoid
from mipsched.geostats.estimation import InverseDistance, estimate_at
from mipsched.geostats.grid import BlockGrid
from mipsched.geostats.kriging import Kriging
from mipsched.geostats.neighbours import Neighbourhood
from mipsched.geostats.samples import Samples
from mipsched.geostats.surfaces import Surface
from mipsched.geostats.variogram import Structure, Variogram

SEVEN = Samples(
    np.array([[61, 63, 64, 68, 71, 73, 75], [139, 140, 129, 128, 140, 141, 128], [0.0] * 7]).T,
    np.array([477.0, 696, 227, 646, 606, 791, 783]),
    np.arange(7),
)
TARGET, ALL = np.array([[65.0, 137, 0]]), Neighbourhood(ellipsoid=Ellipsoid(), most=7)


def gslib(path):
    count = int(path.read_text().splitlines()[1].split()[0])
    return np.loadtxt(path, skiprows=2 + count)


def in_plan(columns):
    return np.column_stack([columns, np.zeros(len(columns))])


@pytest.mark.parametrize(
    ("stations", "depth", "offset"),
    [
        ([(0, 20, 75), (100, 45, 65)], 50, (7.093648, 12.913099, -47.752191)),
        ([(0, 20, 75), (100, 45, 65)], 100, (19.450774, 27.218329, -94.012343)),
        ([(0, 0, 90), (100, 90, 0)], 50, (18.646161, 0, -45.015816)),
        ([(0, 0, 90), (100, 90, 0)], 100, (63.661977, 0, -63.661977)),
        ([(0, 0, 90), (100, 90, 0)], 130, (93.661977, 0, -63.661977)),
        ([(0, 350, 60), (100, 10, 60)], 100, (0, 49.364808, -86.821367)),
        ([(40, 90, 30)], 10, (8.660254, 0, -5)),
    ],
)
def test_minimum_curvature(stations, depth, offset):
    at, azimuth, dip = np.array(stations, float).T
    holes = Holes(np.zeros((1, 3)), np.zeros(len(at), int), at, directions(azimuth, dip))
    assert holes.at(np.array([0]), np.array([float(depth)]))[0] == pytest.approx(offset, abs=1e-6)


def test_angles_are_gslibs():
    ellipsoid = Ellipsoid((100, 50, 20), (30, -20, 40))
    assert ellipsoid.axes[0] == pytest.approx([0.469846, 0.813798, -0.342020], abs=1e-6)
    lags = np.array([[10.0, 0, 0], [0, 10, 0], [0, 0, 10], [10, 20, -5]])
    for same in (ellipsoid, *(ellipsoid.reordered(np.array(o)) for o in ([2, 0, 1], [1, 0, 2]))):
        gamma = Variogram(0, (Structure("spherical", 1, same),)).at(lags)
        assert gamma == pytest.approx([0.52222292, 0.22088935, 0.54409444, 0.35911615], abs=1e-8)


@pytest.mark.parametrize(
    ("nugget", "across", "value", "variance"),
    [
        (0, 1, 592.72894, 8.956053),
        (5, 1, 596.77701, 10.305852),
        (0, 4, 585.89244, 2.488630),
        (5, 4, 594.52101, 2.054065),
    ],
)
def test_kriging_of_the_seven_points(nugget, across, value, variance):
    model = Variogram(nugget, (Structure("exponential", 10 - nugget, Ellipsoid((10,))),))
    offsets = BlockGrid(np.zeros(3), np.full(3, 8.0), (1, 1, 1)).offsets((across, across, 1))
    kriging = Kriging(model, offsets)
    estimates = estimate_at(SEVEN, TARGET, ALL, kriging, Workers())
    assert estimates.values[0] == pytest.approx(value, abs=1e-5)
    assert estimates.variance[0] == pytest.approx(variance, abs=1e-6)
    if (nugget, across) == (0, 1):
        weights = kriging.weights(SEVEN.points, TARGET, np.arange(7, dtype=np.int32)[None])[0][0]
        published = [0.172937, 0.317794, 0.128734, 0.086397, 0.151128, 0.057235, 0.085776]
        assert weights == pytest.approx(published, abs=1e-6)


def test_inverse_distance_of_the_seven_points():
    estimates = estimate_at(SEVEN, TARGET, ALL, InverseDistance(2, Ellipsoid()), Workers())
    assert estimates.values[0] == pytest.approx(597.62038, abs=1e-5)


@pytest.mark.parametrize(
    ("file", "columns", "cell", "origins", "mean"),
    [
        ("cluster/cluster.dat", [0, 1, 2], 5, 1, 2.429814),
        ("cluster/cluster.dat", [0, 1, 2], 5, 5, 2.523890),
        ("walker/walker.dat", [1, 2, 3], 20, 5, 288.2995),
    ],
)
def test_cell_declustering(data, file, columns, cell, origins, mean):
    rows = gslib(data / "drillholes" / file)[:, columns]
    weights = cell_weights(in_plan(rows[:, :2]), np.full(3, float(cell)), origins)
    assert weights @ rows[:, 2] == pytest.approx(mean, rel=3e-7)


def test_walker_lakes_variogram_and_cross_validation(data):
    rows = gslib(data / "drillholes/walker/walker.dat")
    samples = Samples(in_plan(rows[:, 1:3]), rows[:, 3], np.arange(len(rows)))
    direction = pairs.Direction(edges=np.array([0, 5.25, 15.25, 25.25]))
    found = pairs.along(direction, samples.points, samples.values[:, None])
    assert found.pairs.tolist() == [130, 1554, 2612]
    assert found.gamma[:, 0] == pytest.approx([34074.190, 56338.194, 76154.450], abs=1e-3)

    parts = ((40000, (30, 25)), (45000, (150, 50)))
    model = Variogram(
        22000, tuple(Structure("spherical", s, Ellipsoid(a, (346,))) for s, a in parts)
    )
    search = Neighbourhood(ellipsoid=Ellipsoid((40.25,)), is_bounded=True, most=470)
    left_out = estimate_at(
        samples, samples.points, search, Kriging(model), Workers(), 0, samples.hole
    )
    errors = left_out.values - samples.values
    assert (errors.mean(), np.sqrt(np.mean(errors**2))) == pytest.approx((9.344, 179.579), abs=1e-3)


def test_a_seams_volume_on_its_triangles(data):
    from scipy.spatial import Delaunay

    rows = pd.DataFrame(gslib(data / "drillholes/seam/reservoir_surface.dat"))
    places = rows[[1, 2]].to_numpy()
    corners = places[Delaunay(places).simplices]
    area = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    thickness = Surface(places, rows[4].to_numpy()).at(corners.mean(axis=1))
    assert (area.sum(), area @ thickness) == pytest.approx((861_740.1, 42_806_436), rel=1e-7)
