"""How large a model will be, worked out before it is built."""

from typing import NamedTuple

from mipsched.mine.problem.aggregation import Aggregation
from mipsched.support.clock import Clock
from mipsched.support.machine import free_bytes, require_memory

# Pyomo's objects, the matrix and HiGHS at the start of its search. A long search needs more.
_BYTES_A_ROW, _BYTES_A_COLUMN, _BYTES_A_NONZERO = 1700, 3000, 220
_SOLVER_BYTES = 0.3e9  # its process and its first minute of search, however small the model
_SHARE_WITHOUT_SOLVER = 0.5  # with room to write the model to a file


class Estimate(NamedTuple):
    rows: int
    columns: int
    nonzeros: int

    @property
    def bytes(self) -> int:
        return (
            self.rows * _BYTES_A_ROW
            + self.columns * _BYTES_A_COLUMN
            + self.nonzeros * _BYTES_A_NONZERO
        )

    @property
    def seconds(self) -> float:
        """A rough time to build and compile, for deciding whether that is worth starting."""
        return 1.5e-5 * (self.rows + self.columns) + 1e-6 * self.nonzeros


def estimate(aggregation: Aggregation, form: str, with_slopes: bool = True) -> Estimate:
    problem, arcs = aggregation.problem, len(aggregation.precedence.needs) * with_slopes
    choices = int(aggregation.allowed.sum()) - len(aggregation.allowed)
    terms = 1 if form == "cumulative" else (problem.periods + 1) / 2  # in one `mined_by`
    units = aggregation.units
    switches = units if aggregation.rules.divisible else 0
    rows = (units if form == "aggregated" else arcs + units) + 2 * switches + choices
    start_terms = 1 if aggregation.rules.divisible else terms  # on the other side of an arc's row
    if form == "aggregated":
        start_terms = 0
    side_rows = sum(2 * len(problem.quantities[limit.quantity]) for limit in problem.limits)
    columns = units + switches + choices
    nonzeros = arcs * (terms + start_terms) + switches * (terms + 3) + side_rows * columns
    if not aggregation.rules.objective.is_plain:
        nonzeros += problem.scenarios * columns  # each scenario's value
    if aggregation.rules.objective.dumps_surplus:
        dumps = problem.blocks * problem.scenarios  # at most
        rows, columns = rows + dumps, columns + dumps
        nonzeros += dumps * (4 + 2 * len(problem.limits))
    for pile in problem.stockpiles:
        pieces, plants = int(aggregation.allowed[:, pile.destination].sum()), len(pile.plants)
        rows, columns = rows + pieces * (2 + 4 * plants), columns + pieces * (1 + plants)
        nonzeros += pieces * (4 + plants * (12 + side_rows))
    if windows := aggregation.windows():
        members, options = windows.units.nnz, windows.options.nnz
        choices = options if aggregation.rules.divisible else 0
        rows += members + len(windows.unit_of_need) + choices
        columns += windows.units.shape[0] + choices
        nonzeros += 3 * members + options + 5 * choices
    if problem.general is not None:
        nonzeros += 5 * len(problem.general.row) / problem.periods  # they are slow to state
    return Estimate(*(int(count * problem.periods) for count in (rows, columns, nonzeros)))


def has_room(aggregation: Aggregation, form: str, clock: Clock) -> bool:
    """Whether building the model would leave enough time and memory to use it."""
    size = estimate(aggregation, form)
    return size.seconds < 0.3 * clock.remaining and size.bytes < 0.5 * free_bytes()


def require_room(
    aggregation: Aggregation, form: str, to_solve: bool = True, with_slopes: bool = True
) -> None:
    size = estimate(aggregation, form, with_slopes)
    require_memory(
        size.bytes + _SOLVER_BYTES if to_solve else size.bytes * _SHARE_WITHOUT_SOLVER,
        f"This model, of about {size.rows:,} rows, {size.columns:,} columns and "
        f"{size.nonzeros:,} nonzeros,",
        "Try --method auto, which does not build it, --precedence cumulative, or mining cuts "
        "(--model m04).",
    )
