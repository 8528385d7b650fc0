"""The fast code beside slow and obvious code, on seeded random cases."""

from collections import Counter

import numpy as np
import pytest

from mipsched.geostats import composites, fitting, seams
from mipsched.geostats.batches import Workers
from mipsched.geostats.desurvey import Holes, directions
from mipsched.geostats.distribution import NormalScores
from mipsched.geostats.ellipsoid import Ellipsoid
from mipsched.geostats.estimation import estimate_at
from mipsched.geostats.grid import BlockGrid
from mipsched.geostats.intervals import Intervals
from mipsched.geostats.kriging import Kriging
from mipsched.geostats.neighbours import NONE, Finder, Neighbourhood
from mipsched.geostats.samples import Samples
from mipsched.geostats.simulation import Nodes, simulate
from mipsched.geostats.variogram import KINDS, Structure, Variogram

TILTED = Ellipsoid((60, 35, 20), (40, -15, 25))


def covariances(model, these, those):
    lags = (these[:, None] - those).reshape(-1, 3)
    return (model.sill - model.at(lags)).reshape(len(these), len(those))


@pytest.mark.parametrize(("per_hole", "per_octant"), [(None, None), (2, None), (None, 2), (3, 1)])
@pytest.mark.parametrize("is_bounded", [False, True])
def test_the_search_takes_the_nearest_that_its_limits_allow(per_hole, per_octant, is_bounded):
    random = np.random.default_rng(1)
    points, hole = random.uniform(0, 150, (400, 3)), random.integers(25, size=400)
    targets, barred = random.uniform(-20, 170, (60, 3)), random.integers(25, size=60)
    limits = {"per_hole": per_hole, "per_octant": per_octant, "is_bounded": is_bounded}
    search = Neighbourhood(ellipsoid=TILTED, most=12, least=2, **limits)
    found = Finder(points, hole, search).around(targets, barred)
    for target, own, near in zip(targets, barred, found, strict=True):
        lags, taken, counts = TILTED.scaled(points - target), [], Counter()
        distance = np.linalg.norm(lags, axis=1)
        for sample in np.argsort(distance):
            octant = tuple(lags[sample] < 0)
            has_room = counts[hole[sample]] < (per_hole or 99) and counts[octant] < (
                per_octant or 99
            )
            if has_room and hole[sample] != own and (distance[sample] <= 1 or not is_bounded):
                taken.append(sample)
                counts.update([hole[sample], octant])
        assert near[near != NONE].tolist() == (sorted(taken[:12]) if len(taken) > 1 else [])


@pytest.mark.parametrize("kind", KINDS)
def test_simple_kriging_solves_its_system(kind):
    random = np.random.default_rng(2)
    samples = Samples(random.uniform(0, 80, (15, 3)), random.random(15), np.arange(15))
    model, targets = Variogram(0.1, (Structure(kind, 2, TILTED),)), random.uniform(0, 80, (5, 3))
    targets[0] = samples.points[3]
    search = Neighbourhood(ellipsoid=TILTED, most=15)
    found = estimate_at(samples, targets, search, Kriging(model, is_simple=True), Workers(), 0.4)
    right = covariances(model, samples.points, targets)
    weights = np.linalg.solve(covariances(model, samples.points, samples.points), right)
    assert found.values == pytest.approx(0.4 + (samples.values - 0.4) @ weights)
    assert found.variance == pytest.approx(2.1 - (weights * right).sum(axis=0), abs=1e-9)
    assert found.values[0] == pytest.approx(samples.values[3])


def test_a_singular_system_gives_no_grade():
    points = np.column_stack([np.arange(20) * 1e-3, np.zeros((20, 2))])
    samples, model = Samples(points, np.ones(20), np.arange(20)), Structure("gaussian", 1, TILTED)
    search, kriging = Neighbourhood(ellipsoid=TILTED, most=20), Kriging(Variogram(0, (model,)))
    assert np.isnan(estimate_at(samples, np.ones((1, 3)), search, kriging, Workers()).values[0])


def test_realizations_have_the_conditional_mean_and_covariance():
    """With every point as a neighbour, sequential simulation is exact."""
    random, model = np.random.default_rng(3), Variogram(0.1, (Structure("spherical", 0.9, TILTED),))
    grid = BlockGrid(np.zeros(3), np.full(3, 15.0), (3, 2, 2))
    cells = grid.cells(np.arange(12))
    points = np.vstack([grid.at(cells[:1]), random.uniform(0, 30, (5, 3))])
    transform = NormalScores.of(random.random(6), np.ones(6), random)

    def run(threads, count):
        options = {
            "neighbours": 18,
            "seed": [7],
            "workers": Workers(threads),
            "realizations": count,
        }
        nodes = Nodes(grid.at(cells)[:, None], cells, (1, 1, 1))
        return simulate(points, transform, model, nodes, **options)

    simulated = run(2, 4000)
    right = covariances(model, points, simulated.points)
    weights = np.linalg.solve(covariances(model, points, points), right)
    expected = covariances(model, simulated.points, simulated.points) - weights.T @ right
    assert simulated.scores.mean(axis=1) == pytest.approx(transform.scores @ weights, abs=0.05)
    assert np.cov(simulated.scores) == pytest.approx(expected, abs=0.06)
    assert simulated.blocks[:, 0] == pytest.approx(
        transform.back(transform.scores[:1])[0], abs=1e-6
    )
    assert (run(1, 20).blocks == simulated.blocks[:20]).all()


@pytest.mark.parametrize("count", [1, 2, 300])
def test_the_back_transform_interpolates(count):
    random = np.random.default_rng(count)
    values = random.lognormal(size=count).round(1)
    transform = NormalScores.of(values, random.random(count), random)
    wanted = np.append(random.normal(0, 2, 500), transform.scores)
    expected = np.interp(wanted, np.sort(transform.scores), np.sort(values))
    assert transform.back(wanted) == pytest.approx(expected)


def test_a_fit_finds_the_anisotropy_of_a_known_field():
    random = np.random.default_rng(4)
    points = np.column_stack([random.uniform(0, 600, (900, 2)), np.zeros(900)])
    truth = Variogram(0.1, (Structure("spherical", 0.9, Ellipsoid((150, 50), (60,))),))
    values = np.linalg.cholesky(covariances(truth, points, points)) @ random.normal(size=900)
    model = fitting.fitted(Samples(points, values, np.arange(900)), ["spherical"], is_flat=True)
    assert model.ellipsoid.angles[0] == pytest.approx(60, abs=12)
    assert model.ellipsoid.ranges == pytest.approx((150, 50), rel=0.35)
    assert model.nugget == pytest.approx(0.1, abs=0.08)


@pytest.mark.parametrize("seed", range(5))
def test_composites_keep_the_metal_and_stop_at_bench_floors(seed):
    random = np.random.default_rng(seed)
    depths = random.uniform(0.2, 4, (3, 41)).cumsum(axis=1)
    assays = Intervals(np.repeat(np.arange(3), 40), depths[:, :-1].ravel(), depths[:, 1:].ravel())
    grade, ends = np.where(random.random(120) < 0.2, np.nan, random.random(120)), depths[:, -1]
    turns = directions(random.uniform(0, 90, 6), random.uniform(40, 90, 6))
    holes = Holes(random.uniform(0, 9, (3, 3)), np.arange(6) // 2, np.tile([0.0, 80], 3), turns)
    whole = Intervals.whole_holes(ends)
    by_bench = whole.split_at(composites.bench_crossings(holes, ends, 10, 3))
    for pieces in (
        composites.steps_from_collars(ends, 7),
        composites.in_lengths(whole, 7),
        by_bench,
    ):
        length, metal = composites.sums_along(pieces, assays, grade)
        assert metal.sum() == pytest.approx(np.nansum(grade * assays.length))
        assert length.sum() == pytest.approx(assays.length[~np.isnan(grade)].sum())
    inner = by_bench.taken(by_bench.top > 0)
    heights = (holes.at(inner.hole, inner.top)[:, 2] - 3) / 10
    assert len(inner) > 10 and heights == pytest.approx(heights.round(), abs=1e-3)


def test_seams_pinch_out_and_do_not_cross():
    """The seam is 8 thick in the west, absent in the east, and not passed by the last hole."""
    collars = np.array([[0, 0, 30.0], [0, 100, 30], [100, 0, 30], [100, 100, 30], [50, 50, 30]])
    holes = Holes(collars, np.arange(5), np.zeros(5), np.tile([0.0, 0, -1], (5, 1)))
    passed, missed = [(0, 10, 0), (10, 18, 1), (18, 25, 2)], [(0, 10, 0), (10, 25, 2)]
    logs = [passed, passed, missed, missed, [(0, 10, 0), (10, 11, 1)]]
    hole, top, bottom, layer = np.array([(n, *row) for n, log in enumerate(logs) for row in log]).T
    picks, unordered = seams.picks_from_logs(
        holes, Intervals(hole, 1.0 * top, 1.0 * bottom), layer, 3
    )
    grid = BlockGrid(np.array([5, 5, 2.5]), np.array([10, 10, 5.0]), (10, 10, 7))
    places = seams.column_points(grid)
    shares = seams.fractions(grid, np.full(len(places), 28.0), seams.Seams(picks).contacts(places))
    assert not len(unordered) and shares.min() > -1e-12
    assert 500 * shares.sum(axis=1) == pytest.approx([80_000, 40_000, 160_000])
