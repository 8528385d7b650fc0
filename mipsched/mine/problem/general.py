"""Linear rows over any blocks, destinations and periods: MineLib's, or those of a user's model."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mipsched.support.arrays import Floats, Ints


class Variables(NamedTuple):
    """Continuous variables in the rows. A schedule is worth the most that they can then earn."""

    in_rows: sparse.csr_array  # [row, variable]
    value: Floats  # [variable], discounted
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class GeneralRows:
    """Entry `i` adds `coefficient[i]` to row `row[i]`, times the share of its block that is sent.

    A side with a finite cost is soft. Costs are for a unit of the row, and are discounted already.
    """

    row: Ints
    block: Ints
    destination: Ints
    period: Ints
    coefficient: Floats
    lower: Floats  # [row]
    upper: Floats  # [row]
    shortfall: Floats | float = field(default=np.inf, kw_only=True)
    surplus: Floats | float = field(default=np.inf, kw_only=True)
    step: Floats | float = field(default=0.0, kw_only=True)  # a miss is small beside this too
    variables: Variables | None = field(default=None, kw_only=True)

    @property
    def costs(self) -> Floats:
        """[shortfall/surplus, row]"""
        return np.stack(np.broadcast_arrays(self.shortfall, self.surplus, self.lower)[:2])

    @property
    def has_costs(self) -> bool:
        """Whether the rows bear on the objective, or may need their variables to be kept."""
        return self.variables is not None or bool(np.isfinite(self.costs).any())

    def after(self, others: "GeneralRows | None") -> "GeneralRows":
        """These rows, following others that have no variables."""
        if others is None:
            return self
        count, variables = len(others.lower), self.variables
        if variables is not None:
            none = sparse.csr_array((count, len(variables.value)))
            variables = variables._replace(in_rows=sparse.vstack([none, variables.in_rows], "csr"))
        shortfall, surplus = np.hstack([others.costs, self.costs])
        steps = (np.broadcast_to(rows.step, len(rows.lower)) for rows in (others, self))
        return GeneralRows(
            row=np.append(others.row, count + self.row),
            block=np.append(others.block, self.block),
            destination=np.append(others.destination, self.destination),
            period=np.append(others.period, self.period),
            coefficient=np.append(others.coefficient, self.coefficient),
            lower=np.append(others.lower, self.lower),
            upper=np.append(others.upper, self.upper),
            shortfall=shortfall,
            surplus=surplus,
            step=np.concatenate(list(steps)),
            variables=variables,
        )
