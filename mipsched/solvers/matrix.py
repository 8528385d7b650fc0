"""A linear or mixed-integer programme as arrays."""

from dataclasses import dataclass

from scipy import sparse

from mipsched.support.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Matrix:
    """Maximise `objective @ x + offset` with `row_lower <= rows @ x <= row_upper`."""

    objective: Floats
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    offset: float = 0.0
