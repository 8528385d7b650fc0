"""Rewrite a model's rows over *slots*: the shares of each lot, in each period and destination."""

import numpy as np
from scipy import sparse

from mipsched.mine.problem.aggregation import Aggregation
from mipsched.scheduling.own.reading import OwnModel
from mipsched.solvers.matrix import entry_rows, with_entries
from mipsched.support.arrays import Bools, Floats

_DUST = 1e-14  # of a lot's coefficients: what is left where they should cancel
_SAME = 1e-12
_RANDOM_SAMPLES = 12


def on_slots(own: OwnModel, rows: sparse.csr_array) -> tuple[sparse.csr_array, Bools]:
    """The part of some rows that is over the schedule, and whether each of them can be stated so.

    A slot is stated by the block that speaks for its lot. So a row cannot tell apart two
    destinations that this block takes for one, or count a lot that has no block.
    """
    aggregation = own.aggregation
    shape, size = aggregation.value.shape, aggregation.value.size
    lot, period, mode = np.indices(shape).reshape(3, -1)
    in_lot = sparse.csr_array((np.ones(size), (np.arange(size), lot)), (size, shape[0]))
    whole = rows @ own.from_shares
    if whole.nnz:
        sizes = abs(rows) @ (own.from_shares @ in_lot > 0)
        is_real = np.abs(whole.data) > _DUST * sizes[entry_rows(whole), lot[whole.indices]]
        whole = _only(whole, is_real)

    speaker = aggregation.speaker[lot]
    taken = aggregation.destination_taken[speaker, mode]
    stated = _only(whole, ((speaker >= 0) & (taken == mode))[whole.indices])
    slot = np.flatnonzero((speaker >= 0) & aggregation.allowed[lot, mode])
    stated_by = np.ravel_multi_index((lot[slot], period[slot], taken[slot]), shape)
    meant = stated @ sparse.csr_array((np.ones(len(slot)), (stated_by, slot)), (size, size))
    is_lost = abs(whole - meant) > _SAME * abs(whole)
    return stated, is_lost.sum(axis=1) == 0


def _only(rows: sparse.csr_array, is_kept: Bools) -> sparse.csr_array:
    kept = with_entries(rows, rows.data * is_kept).copy()
    kept.eliminate_zeros()
    return kept


def by_block(aggregation: Aggregation, by_lot: Floats) -> Floats:
    """Give [lot, destination] amounts to the blocks that speak for the lots, as [1, block, ...]."""
    amount, has_blocks = np.zeros((1, *aggregation.problem.allowed.shape)), aggregation.speaker >= 0
    amount[0, aggregation.speaker[has_blocks]] = by_lot[has_blocks]
    return amount


def seem_to_be_of_order(own: OwnModel) -> Bools:
    """[row]: those that all of some very different schedules keep, by keeping the slopes.

    They are taken for the user's way to write the slopes and reserves, which the engine has
    already. A wrong guess only misleads the engine, since its schedules must pass every row.
    """
    aggregation, matrix = own.aggregation, own.matrix
    problem, (lots, periods, modes) = aggregation.problem, aggregation.value.shape
    random, depth = (
        np.random.default_rng(0),
        aggregation.precedence.depth_within(np.ones(aggregation.units, bool)),
    )
    samples = [
        (np.full(aggregation.units, period), np.eye(modes)[mode])
        for period in range(problem.last_period + 1)
        for mode in range(modes)
    ]
    for _ in range(_RANDOM_SAMPLES):
        late = aggregation.precedence.highest_above(depth + 3 * random.random(len(depth)))
        period = late / (late.max() + 1e-9) * (problem.last_period + 1)
        samples.append((period.astype(int), random.random((lots, modes))))
    always_holds = ~own.rows_with(~own.is_known)
    for period, liking in samples:
        shares = np.zeros((lots, periods + 1, modes))
        mode = np.where(aggregation.allowed, liking, -1).argmax(axis=1)
        shares[np.arange(lots), period[aggregation.unit_of_lot], mode] = 1.0
        total = matrix.rows @ own.known_values(shares[:, :periods])
        always_holds &= (total >= matrix.row_lower - 1e-9) & (total <= matrix.row_upper + 1e-9)
    return always_holds
