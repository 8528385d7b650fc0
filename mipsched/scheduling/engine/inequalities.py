"""Valid inequalities that join a capacity to the slopes, added where the relaxation breaks them.

cones: by period t, a unit and all below it can have used only the capacity that its cone leaves,
and none unless it has started.
pairs: of units whose cones, two at a time, exceed the capacity so far, at most one has started.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mipsched.closure.decomposition import Decomposition
from mipsched.closure.lags import LaggedDecomposition, lags_of, within_reach
from mipsched.closure.program import ROOM, NodeRows, Program
from mipsched.closure.rounding import Levels
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.features import STANDARD, Feature
from mipsched.scheduling.engine.timing import Capacities, graph_of
from mipsched.support.arrays import Floats
from mipsched.support.clock import Clock

# No schedule breaks these rows.
VALID_WITH = STANDARD | {Feature.MIN_WIDTH, Feature.GENERAL_COSTS}
KINDS = frozenset({"cones", "pairs"})
MOST_UNITS = 3000  # the rows are dense, and are found with a matrix of all pairs of units
_VIOLATION = 1e-3
_MOST_A_PERIOD = 20
_MOST_USE = 10.0  # times the capacity so far
_TOLERANCE = 2e-4
_STALLED = 1.5e-4  # the search ends when two rounds lower the bound by less than this share

Row = tuple[Floats, Floats, float]  # factors on the units' `mined_by` and `started`, and the bound


@dataclass(frozen=True, eq=False)
class Inequalities:
    """`on_mined @ mined_by + on_started @ started <= upper`, both flattened [unit, period]."""

    on_mined: sparse.csr_array
    on_started: sparse.csr_array
    upper: Floats


def find_inequalities(
    program: Program,
    aggregation: Aggregation,
    kinds: Collection[str] | None,
    clock: Clock,
    on_bound: Callable[[float], None],
    levels: Levels | None = None,
) -> Inequalities | None:
    """Solve, cut the solution off, and repeat. Gives the rows that bind at the end, if any.

    With `levels`, the relaxation also has the lags that limits on benches imply.
    """
    if not aggregation.problem.features <= VALID_WITH:
        return None
    divisible = aggregation.rules.divisible
    kinds = KINDS if kinds is None else KINDS & set(kinds)
    if not kinds or program.nodes > MOST_UNITS or (program.earliest > program.latest).any():
        return None
    separator = _Separator(program, divisible, kinds)
    extended = _with_start_nodes(program) if divisible else program
    decomposition = _decomposition(program, extended, levels, clock)
    bounds, rows = [np.inf] * 2, None
    while (solved := decomposition.solve(clock, _TOLERANCE, on_bound)).converged:
        if solved.shares is None or not solved.feasible:
            break
        binding, extra = decomposition.extra_prices > 0, decomposition.extra
        rows = NodeRows(extra.matrix[binding], extra.upper[binding])
        broken = separator.broken_by(extended.by_period(solved.shares))
        if broken is None or bounds[-2] - solved.bound < _STALLED * abs(solved.bound):
            break
        bounds.append(solved.bound)
        # A row that is nearly tight would only be found again.
        tight = extra.matrix @ extended.by_period(solved.shares).T.ravel() > extra.upper - 0.02
        decomposition.extra = NodeRows(
            sparse.vstack([extra.matrix[tight], broken.matrix], format="csr"),
            np.concatenate([extra.upper[tight], broken.upper]),
        )
    on_bound(solved.safe_bound)
    if rows is None or not len(rows.upper):
        return None
    column = np.arange(rows.matrix.shape[1]).reshape(program.periods, -1)
    on_mined = rows.matrix[:, column[:, : program.nodes].T.ravel()]
    on_started = rows.matrix[:, column[:, -program.nodes :].T.ravel()]
    if not divisible:  # there are no start nodes, so these are the same columns again
        on_started = 0.0 * on_started
    return Inequalities(on_mined, on_started, rows.upper)


def _decomposition(
    program: Program, extended: Program, levels: Levels | None, clock: Clock
) -> Decomposition:
    """Where a node has a start node, it is the start that lags."""
    if levels is None or not levels.are_rationed:
        return Decomposition(extended, clock)
    lagging, ahead = lags_of(program, levels).nonzero()
    entries = np.ones(len(ahead), dtype=bool), (lagging + extended.nodes - program.nodes, ahead)
    lags = sparse.csr_array(entries, shape=(extended.nodes, extended.nodes))
    levels = levels._replace(of_node=np.resize(levels.of_node, extended.nodes))
    return LaggedDecomposition(within_reach(extended, levels, lags), lags, clock)


def _with_start_nodes(program: Program) -> Program:
    """Node `nodes + v` is empty and means that v has started: v needs it, and it what v needs."""
    nodes = np.arange(program.nodes)

    def padded(array: np.ndarray, fill: float = 0) -> np.ndarray:
        return np.concatenate([array, np.full((len(nodes), *array.shape[1:]), fill, array.dtype)])

    allowed, slots = padded(program.allowed), program.value.size
    same_slots = sparse.eye_array(slots, slots + len(nodes) * program.value[0].size, format="csr")
    allowed[len(program.allowed) :, 0] = True
    return replace(
        program,
        start=np.concatenate([nodes, program.nodes + program.start]),
        needs=np.concatenate([program.nodes + nodes, program.needs]).astype(np.int32),
        earliest=np.tile(program.earliest, 2),
        latest=np.tile(program.latest, 2),
        node_of_item=np.concatenate([program.node_of_item, program.nodes + nodes]),
        allowed=allowed,
        value=padded(program.value),
        usage=padded(program.usage),
        links=program.links and program.links.over(same_slots),
    )


class _Separator:
    def __init__(self, program: Program, divisible: bool, kinds: Collection[str]) -> None:
        self._capacities, self._kinds, self._divisible = Capacities.of(program), kinds, divisible
        self._above = graph_of(program).cones().toarray()

    def broken_by(self, by_period: Floats) -> NodeRows | None:
        """Rows that cut off these shares [node, period], in which start nodes come last."""
        units, (nodes, periods) = len(self._above), by_period.shape
        so_far = self._capacities.upper.cumsum(axis=0) * ROOM
        rows, bounds = [], []
        for period, measure in np.argwhere(np.isfinite(so_far) & (so_far > 0)):
            # Counting less of a unit keeps the rows valid, and their coefficients near 1.
            use = (self._capacities.least[:, measure] / so_far[period, measure]).clip(max=_MOST_USE)
            mined, started = by_period[:units, period], by_period[-units:, period]
            broken: list[Row] = []
            if use.sum() > 1 and "cones" in self._kinds:
                broken += self._cone_rows(use, mined, started)
            if use.sum() > 1 and "pairs" in self._kinds:
                broken += self._pair_rows(use, started)
            for on_mined, on_started, bound in broken:
                row = np.zeros((periods, nodes))
                row[period, :units] += on_mined
                row[period, -units:] += on_started
                rows.append(sparse.csr_array(row.reshape(1, -1)))
                bounds.append(bound)
        return NodeRows(sparse.vstack(rows, format="csr"), np.array(bounds)) if rows else None

    def _cone_rows(self, use: Floats, mined: Floats, started: Floats) -> Iterator[Row]:
        """The capacity row, which sums to at most 1, multiplied by `started[k]`.

        In the product, a unit above k counts as `started[k]`, one below as its own share, and any
        other as at least `mined + started[k] - 1`.
        """
        undecided = np.flatnonzero((started > _VIOLATION) & (started < 1 - _VIOLATION))
        itself = np.arange(len(use)) == undecided[:, None]
        above, below = self._above[undecided], self._above.T[undecided] | itself
        beside = ~above & ~below & (mined + started[undecided, None] > 1)
        on_mined = use * (below | beside)
        on_started, bound = (above | beside) @ use - 1, beside @ use
        excess = on_mined @ mined + on_started * started[undecided] - bound
        for row in np.argsort(-excess)[:_MOST_A_PERIOD]:
            if excess[row] > _VIOLATION:
                yield on_mined[row], on_started[row] * itself[row], bound[row]

    def _pair_rows(self, use: Floats, started: Floats) -> Iterator[Row]:
        """Cliques of clashing units, grown greedily from the most started."""
        units = np.flatnonzero((started > _VIOLATION) & (started < 1 - _VIOLATION))
        needed = self._above[units].astype(np.float32)
        needed[np.arange(len(units)), units] = not self._divisible
        alone = needed @ use
        shared = (needed * use.astype(np.float32)) @ needed.T
        clash = alone[:, None] + alone - shared > 1 + 1e-4  # the margin covers single precision
        np.fill_diagonal(clash, False)
        weight, seen = started[units], set()
        for first in np.argsort(-(clash * weight).max(axis=1, initial=0) - weight)[:_MOST_A_PERIOD]:
            clique, candidates = [first], clash[first].copy()
            while candidates.any():
                clique.append(np.argmax(candidates * weight))
                candidates &= clash[clique[-1]]
            if weight[clique].sum() > 1 + _VIOLATION and frozenset(clique) not in seen:
                seen.add(frozenset(clique))
                yield np.zeros(len(use)), np.bincount(units[clique], minlength=len(use)) * 1.0, 1.0
