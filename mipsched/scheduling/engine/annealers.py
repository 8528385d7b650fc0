"""Choose the annealer that keeps a problem's rules on the shape of a period."""

from mipsched.closure.annealing import Annealer
from mipsched.closure.covers import Covers
from mipsched.closure.program import Program
from mipsched.closure.wide_annealing import WideAnnealer
from mipsched.mine.problem.aggregation import Aggregation
from mipsched.mine.problem.schedule import Schedule
from mipsched.scheduling.engine.program import levels_of
from mipsched.scheduling.engine.starts import in_order
from mipsched.support.arrays import Bools, Ints


def annealer_for(
    aggregation: Aggregation,
    kept: Bools | None,
    program: Program,
    spans: tuple[Ints, Ints] | None = None,
    free: Schedule | None = None,
) -> Annealer:
    """`program` has a node for each unit that is `kept`; None keeps all.

    `spans` are each node's first and last period in the relaxation. `free` is a good schedule
    that ignores the minimum width.
    """
    levels = levels_of(aggregation, kept)
    if (windows := aggregation.windows(kept)) is None:
        return Annealer(program, levels, spans)
    shape = None
    if free is not None:
        shape = in_order(aggregation, free)[slice(None) if kept is None else kept]
        shape = shape.clip(program.earliest, program.latest).astype(int)
    return WideAnnealer(program, Covers(*windows), levels, spans, shape)
