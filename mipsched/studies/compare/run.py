"""Models, cuts, solvers and methods side by side, as in Askari-Nasab and Awuah-Offei (2009)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from numbers import Integral

import numpy as np

from mipsched.formulations.catalogue import Formulation, formulation_for
from mipsched.io.blocks import read_deposit
from mipsched.io.plan import inputs_of
from mipsched.mine.problem.problem import Problem, require_problem
from mipsched.results.record import Facts
from mipsched.scheduling.cuts.build import with_cuts
from mipsched.scheduling.cuts.clustering import Faces
from mipsched.scheduling.methods import METHODS
from mipsched.scheduling.options import SolveOptions
from mipsched.scheduling.outcome import Outcome
from mipsched.scheduling.search import Event
from mipsched.scheduling.solve import solve
from mipsched.studies.compare.model_facts import ModelFacts, model_facts
from mipsched.studies.compare.result import Comparison, Row
from mipsched.studies.schedule.checkpoint import follow_search
from mipsched.studies.schedule.result import result_of
from mipsched.support import defaults
from mipsched.support.clock import Clock, OutOfTime
from mipsched.support.errors import InputError, TooLarge
from mipsched.support.options import (
    Choice,
    one_or_several,
    require_one_of,
)
from mipsched.support.status import Status, StoppedBy

PAPER_MODELS = ("m01", "m02", "m03", "m04")
_USE_A_SOLVER = ("auto", "mip")

Names = str | Iterable[str]


def compare(
    problem: Problem,
    models: Names | None = None,
    *,
    cuts: int | str | Iterable[int | str] | None = None,
    solvers: Names | None = None,
    methods: Names | None = None,
    precedence: str | None = None,
    strengthen: Names | None = None,
    gap: float = defaults.GAP,
    time_limit: float = defaults.TIME_LIMIT,
    seed: int = defaults.SEED,
    threads: int | None = None,
    on_progress: Callable[[Event], None] | None = None,
    on_row: Callable[[Comparison], object] | None = None,
) -> Comparison:
    """Solve a problem with every combination of models, cuts, solvers and methods.

    A run that fails is a row that says why. Ctrl-C ends the present run, and the rows so far are
    returned.

    Parameters
    ----------
    problem
        The mine, from `load`.
    models
        The names of the formulations. By default they are "m01" to "m04" for a plan, and a MineLib
        file's own model.
    cuts
        For the models by cuts: numbers of cuts to build, or columns of the block file that give
        them. By default they are the plan's.
    solvers, methods
        One or several of those of `solve`. By default they are "highs" and "auto".
    precedence, strengthen
        As for `solve`, in every run.
    gap
        Each run stops once it has proved this relative gap.
    time_limit
        The wall-clock limit for each run, in seconds.
    seed
        The seed of every random choice.
    threads
        How many cores to use. By default all are used.
    on_progress
        Called with each event of each run, as for `solve`.
    on_row
        Called after each run with the comparison so far.

    Returns
    -------
    Comparison
        With `table`, and each run's own result in `results`.

    Raises
    ------
    InputError
        If a name, a number of cuts or another option is not valid. No run has then been made.
    """
    require_problem(problem)
    strengthen = None if strengthen is None else one_or_several(strengthen)
    base = SolveOptions(
        gap=gap,
        time_limit=time_limit,
        seed=seed,
        threads=threads,
        precedence=precedence,
        strengthen=strengthen,
    )
    usual = PAPER_MODELS if problem.plan else (problem.default_model,)
    formulations = [formulation_for(problem, name) for name in _some("--model", models, *usual)]
    ways = list(
        _ways(
            base,
            _some("--solver", solvers, defaults.SOLVER),
            _some("--method", methods, defaults.METHOD),
        )
    )
    cuttings = _cuttings(problem, cuts, formulations)
    shared: Facts = {"gap": gap, "time_limit": time_limit, "seed": seed, "threads": base.cores}
    shared |= {"precedence": precedence, "strengthen": base.record()["strengthen"]}
    clock, rows, inputs = Clock(), list[Row](), inputs_of(problem.plan)

    def so_far() -> Comparison:
        return Comparison(
            name=problem.name,
            input_hash=problem.input_hash,
            settings=shared,
            interrupted=clock.stopped,
            _rows=tuple(rows),
            _inputs=inputs,
        )

    with clock.stopped_by_ctrl_c():
        try:
            for formulation in formulations:
                for cutting in cuttings if formulation.rules.by_cuts else [_Cutting(None, problem)]:
                    for row in _Study(formulation, cutting, ways, clock, on_progress).rows():
                        rows.append(row)
                        if on_row:
                            on_row(so_far())
        except KeyboardInterrupt:
            clock.stop()
    return so_far()


def _some(
    option: str, given: Choice | Iterable[Choice] | None, *default: Choice
) -> tuple[Choice, ...]:
    if not (choices := default if given is None else one_or_several(given)):
        raise InputError(f"{option}: the list is empty. Name at least one, or leave it out.")
    return choices


def _ways(
    base: SolveOptions, solvers: tuple[str, ...], methods: tuple[str, ...]
) -> Iterator[SolveOptions]:
    for solver, method in product(solvers, methods):
        require_one_of("--method", method, METHODS)
        settings = replace(base, solver=solver, method=method)
        if method in _USE_A_SOLVER or solver == solvers[0]:
            yield settings


@dataclass
class _Cutting:
    """One choice of cuts. Its problem gains the labels when the first model needs them."""

    label: str | None
    problem: Problem


def _cuttings(problem: Problem, cuts: object, formulations: list[Formulation]) -> list[_Cutting]:
    if cuts is None:
        named = problem.plan.schedule.cuts if problem.plan and problem.plan.schedule else None
        return [_Cutting(named if isinstance(named, str) else None, problem)]
    if not any(formulation.rules.by_cuts for formulation in formulations):
        raise InputError("--cuts: none of these models has cuts. Add --model m03 or m04.")
    if problem.deposit is None:
        raise InputError("--cuts needs positions. Put the .blocks file beside the input.")
    cuttings = []
    for choice in dict.fromkeys(map(_count_or_column, _some("--cuts", cuts))):
        labels = choice if isinstance(choice, int) else _column(problem, choice)
        if isinstance(labels, int):
            Faces(problem).require_possible(labels)
        cuttings.append(_Cutting(str(choice), replace(problem, cuts=labels)))
    return cuttings


def _count_or_column(choice: object) -> int | str:
    if not isinstance(choice, str | Integral):
        raise InputError(f"--cuts: {choice!r} is neither a whole number nor a column's name.")
    text = str(choice)
    return int(text) if text.removeprefix("-").isdecimal() else text


def _column(problem: Problem, name: str) -> np.ndarray:
    """Each block's cut. A plan reads only the columns that it names, so this one may be unread."""
    plan, deposit = problem.plan, problem.deposit
    assert deposit is not None
    if name in deposit.columns:
        labels = deposit.columns[name]
    elif plan is None or plan.schedule is None:
        raise InputError(f"--cuts {name}: MineLib files have no named columns. Give a count.")
    else:
        schedule = plan.schedule.model_copy(update={"cuts": name})
        whole = read_deposit(plan.model_copy(update={"schedule": schedule}))
        same = np.isin(whole.ids, problem.ids)
        if not np.array_equal(whole.cell[same], deposit.cell):
            raise InputError(f"--cuts {name}: the plan's block file holds other blocks than these.")
        labels = whole.columns[name][same]
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)


@dataclass
class _Study:
    """The runs of one formulation on one choice of cuts."""

    formulation: Formulation
    cutting: _Cutting
    ways: list[SolveOptions]
    clock: Clock
    on_progress: Callable[[Event], None] | None
    _facts: ModelFacts = field(default_factory=ModelFacts, init=False)

    def rows(self) -> Iterator[Row]:
        obstacle = self._cut()
        if obstacle is None and not self.clock.stopped:
            problem, show = self.cutting.problem, self._reporter("size")
            self._facts = model_facts(problem, self.formulation, self.ways[0], self.clock, show)
        for way in self.ways:
            if self.clock.stopped:
                yield self._row(way, "not_run")
            else:
                yield self._row(way, *obstacle) if obstacle else self._run(way)

    def _cut(self) -> tuple[str, str] | None:
        """Build the cuts unless an earlier model did. Returns a status and a note if that fails."""
        cutting = self.cutting
        if not self.formulation.rules.by_cuts or self.clock.stopped:
            return None
        self._reporter("cuts")(Event(0.0, None, None, None, "building"))
        try:
            cutting.problem = with_cuts(cutting.problem, self._limit())
        except OutOfTime:
            return Status.NO_SOLUTION, "Time ran out while the cuts were built."
        except (InputError, MemoryError) as error:
            return _failure(error)
        cutting.label = cutting.label or str(np.unique(np.asarray(cutting.problem.cuts)).size)
        return None

    def _run(self, way: SolveOptions) -> Row:
        settings, show = replace(way, model=self.formulation.name), self._reporter(way.method)
        try:
            outcome = solve(self.cutting.problem, settings, self._limit(), show, follow_search)
        except (InputError, MemoryError) as error:
            return self._row(way, *_failure(error))
        benches = outcome.checked.active_benches if outcome.checked else None
        # `mip` builds the very model whose build is listed. What `auto` builds is part of its work.
        built = outcome.seconds.get("build", 0.0) if way.method == "mip" else 0.0
        return replace(
            self._row(way, outcome.status, *_notes(outcome)),
            npv=outcome.plan_objective,
            bound=None if outcome.own_objective else outcome.bound,  # it would not be on NPV
            gap=outcome.gap,
            nodes=outcome.nodes,
            solve_seconds=round(outcome.seconds["total"] - built, 3),
            active_benches=max(benches) if benches else None,
            stopped_by=str(outcome.stopped_by),
            result=result_of(outcome),
        )

    def _row(self, way: SolveOptions, status: str, *notes: str) -> Row:
        facts, solver = self._facts, way.solver if way.method in _USE_A_SOLVER else None
        size: Facts = facts.size
        return Row(
            model=self.formulation.name,
            cuts=self.cutting.label,
            solver=solver,
            method=way.method,
            status=str(status),
            lp_bound=facts.lp_bound,
            build_seconds=facts.build_seconds,
            note=" ".join(dict.fromkeys(filter(None, (*notes, facts.note)))),
            **size,
        )

    def _limit(self) -> Clock:
        return self.clock.within(self.ways[0].time_limit)

    def _reporter(self, step: str) -> Callable[[Event], None]:
        name = " ".join(filter(None, (self.formulation.name, self.cutting.label, step)))

        def show(event: Event) -> None:
            if self.on_progress:
                source = f"{name}: {event.source}"
                self.on_progress(event._replace(seconds=self.clock.elapsed, source=source))

        return show


def _failure(error: Exception) -> tuple[str, str]:
    if isinstance(error, MemoryError):
        return "too_large", "Memory ran out."
    return "too_large" if isinstance(error, TooLarge) else "refused", str(error)


def _notes(outcome: Outcome) -> list[str]:
    if (outcome.status, outcome.stopped_by) == (Status.NO_SOLUTION, StoppedBy.TIME_LIMIT):
        return ["Time ran out before a schedule was found.", *outcome.notes]
    return outcome.notes
