import itertools

import numpy as np
import pytest
from scipy import sparse

from mipsched.solvers.matrix import Matrix
from mipsched.solvers.options import SolverOptions
from mipsched.solvers.solver import Solver


@pytest.fixture(scope="module", params=["highs", "cbc", "scip"])
def solver(request):
    if request.param == "scip":
        pytest.importorskip("pyscipopt", reason="PySCIPOpt is not installed")
    with Solver(SolverOptions(request.param, gap=0, threads=1)) as exact:
        yield exact


@pytest.fixture
def dense():
    """A matrix from lists. Columns are binary unless it is told otherwise."""

    def make(objective, rows, row_lower, row_upper, lower=0, upper=1, integer=True, offset=0.0):
        rows = sparse.csr_array(np.array(rows, float).reshape(-1, len(objective)))
        limits = (np.full(rows.shape[0], side, float) for side in (row_lower, row_upper))
        bounds = (np.full(len(objective), side, float) for side in (lower, upper))
        integer = np.full(len(objective), integer)
        return Matrix(np.array(objective, float), rows, *limits, *bounds, integer, offset)

    return make


@pytest.fixture
def small_mip(dense):
    """A seeded matrix in large units, and all its solutions by brute force, the worst first."""

    def make(seed):
        random = np.random.default_rng(seed)
        rows = random.integers(-4, 9, (4, 8)) * (random.random((4, 8)) < 0.7) * 1.37e5
        centre = rows @ random.integers(0, 2, 8) + random.normal(0, 2e5, 4)
        row_lower = np.where(random.random(4) < 0.5, centre - 2e5, -np.inf)
        lower = random.choice([-1, 0, 0, 0, 1], 8)
        upper = np.maximum(lower, random.choice([0, 1, 1, 1, 2], 8))
        costs, offset = random.normal(0, 1e7, 8), random.normal(0, 3e7)
        matrix = dense(costs, rows, row_lower, centre + 3e5, lower, upper, offset=offset)
        points = np.array(list(itertools.product(*map(range, lower, upper + 1))), float)
        totals = points @ rows.T
        points = points[((totals >= row_lower) & (totals <= matrix.row_upper)).all(axis=1)]
        return matrix, points[np.argsort(points @ costs)]

    return make


@pytest.fixture
def knapsack(dense):
    """With the default size, neither solver proves the optimum within hours."""

    def make(items=300, rows=30, seed=0):
        random = np.random.default_rng(seed)
        weights = random.uniform(1e4, 1e5, (rows, items))
        values = 100 * weights.mean(axis=0) + random.uniform(0, 3e6, items)
        return dense(values, weights, -np.inf, weights.sum(axis=1) / 3)

    return make


@pytest.fixture(autouse=True)
def reused_workers():
    """Here every solver starts and ends a process of its own."""
