"""How to run a solver, checked before any work is done."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from mipsched.solvers.own_options.by_pyomo import checked_for_pyomo, require_known_to_pyomo
from mipsched.solvers.own_options.cbc import checked_for_cbc, find_cbc
from mipsched.solvers.own_options.highs import checked_for_highs
from mipsched.solvers.own_options.scip import checked_for_scip
from mipsched.support import defaults
from mipsched.support.errors import InputError
from mipsched.support.files import output_folder
from mipsched.support.options import require_gap, require_seed, require_threads

SOLVERS = ("highs", "cbc", "scip")  # any other is run through Pyomo


def require_solver(name: object) -> None:
    """Refuse an unknown name. Whether that solver is installed is asked only where it runs."""
    if name not in SOLVERS:
        require_known_to_pyomo(name, SOLVERS)


@dataclass(frozen=True)
class SolverOptions:
    """Which solver a `Solver` runs, and how.

    Parameters
    ----------
    solver
        `highs`, `cbc`, `scip`, or the name of any solver that Pyomo finds, such as `gurobi`.
    gap
        The `(bound - objective) / |bound|` at which to stop.
    threads
        How many threads the solver may use. None means one for each core.
    seed
        The seed of the solver's random choices.
    options
        Further options in the solver's own words, such as `mip_heuristic_effort` or `maxNodes`.
    log_file
        A file to which each solve appends the solver's log.
    cbc_path
        CBC's program. By default it is `cbc` on PATH, or else the one that comes with PuLP.

    Raises
    ------
    InputError
        If an option is not known or not allowed, the solver is not found, or the log cannot be
        written.
    """

    solver: str = defaults.SOLVER
    gap: float = defaults.GAP
    threads: int | None = None
    seed: int = defaults.SEED
    options: Mapping[str, object] = field(default_factory=dict)
    log_file: str | Path | None = None
    cbc_path: str | Path | None = None

    def __post_init__(self) -> None:
        require_solver(self.solver)
        require_gap(self.gap)
        require_threads(self.threads)
        require_seed(self.seed)
        object.__setattr__(self, "options", self._checked_options())
        if self.log_file is not None:
            _check_log_file(Path(self.log_file))

    @cached_property
    def cbc_program(self) -> str | None:
        return find_cbc(self.cbc_path) if self.solver == "cbc" else None

    def passed_on(self, objective_unit: float) -> dict[str, object]:
        """The solver's own options, for a model whose objective is divided by that unit."""
        options = dict(self.options)
        for name in ("mip_abs_gap", "allowableGap", "limits/absgap"):
            if isinstance(absolute_gap := options.get(name), float):
                options[name] = absolute_gap / objective_unit
        return options

    def _checked_options(self) -> Mapping[str, object]:
        if not isinstance(self.options, Mapping):
            raise InputError(f"options: {self.options!r} is not a mapping of names to values.")
        if self.cbc_program:
            return checked_for_cbc(self.options, self.cbc_program)
        if self.solver == "highs":
            return checked_for_highs(self.options)
        if self.solver == "scip":
            return checked_for_scip(self.options)
        return checked_for_pyomo(self.options, self.solver)


def _check_log_file(path: Path) -> None:
    output_folder(path.parent)
    try:
        path.open("ab").close()
    except OSError as error:
        raise InputError(
            f"{path}: cannot write the solver's log here ({error.strerror}). Choose another file."
        ) from None
