"""What `solve` returns."""

import math
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path

import pandas as pd

from mipsched.io import reclaim_file
from mipsched.io.own_table import write_block_table
from mipsched.io.plan import inputs_of
from mipsched.io.schedule_file import COLUMNS, block_columns, schedule_table
from mipsched.io.vtk import write_vtk
from mipsched.mine.checker.returns import Returns
from mipsched.report import words
from mipsched.report.parts import Overview, Section
from mipsched.report.style import in_words, number
from mipsched.results import returns
from mipsched.results.blockmap import BlockMap
from mipsched.results.cutoffs import CUTOFF_TEXT, cutoff_table
from mipsched.results.measures import DUAL_TEXT, MEASURE_TEXT, measures_of
from mipsched.results.stockpiles import stockpile_table
from mipsched.scheduling.duals import Dual
from mipsched.scheduling.outcome import Outcome, SolveFacts
from mipsched.scheduling.search import Episode, Event
from mipsched.studies.common.result import StudyResult, table
from mipsched.studies.schedule import width
from mipsched.support.status import Status, StoppedBy

_DUALS_CAVEAT = (
    "These duals are of the LP relaxation, which may mine fractions of blocks, and not of "
    "this schedule: the LP can fill a limit that the schedule falls short of. They are a "
    "guide, and hold only for small changes. A head grade's 1% is reckoned on this schedule's feed."
)
_NO_DUALS = (
    "There are no LP duals. The methods auto and anneal give them, when they have time "
    "to solve the relaxation of a model that maximises expected NPV. With stockpiles, that takes "
    "much longer."
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(StudyResult, width.WidthFacts, kind="schedule"):
    """A checked schedule, and a bound on how much better any schedule could be.

    Attributes
    ----------
    status
        "optimal" (proved to be within the gap asked), "feasible", "infeasible" or "no_solution".
    stopped_by
        Why the search ended, such as "gap", "time_limit" or "interrupt".
    objective
        The checker's value of `schedule`, or None if there is no schedule. For a model with an
        objective of your own, it is that objective's value, or minus that if it is minimised.
    plan_objective
        The checker's value of `schedule`, whatever the model's objective is.
    own_objective
        "maximised" or "minimised" if the model has an objective of your own, and otherwise None.
    bound
        No schedule of this model is worth more. It is None if none was proved.
    gap
        `(bound - objective) / abs(bound)`.
    lp_bound
        The value of the LP relaxation, if that was solved.
    irr, payback
        The internal rate of return a period, as a fraction, and the periods until the outlay is
        earned back. They are of the expected cash before penalties, and None if it has no such
        figure. `irr_remark` says why an outlay has no IRR.
    narrow_share, window
        The share of the mined blocks that are narrow, and the window that they are judged by, in
        blocks along x and y. It is that of `schedule.min_width`, or else 3 by 3.
    patches_a_period
        The mean number of connected parts of benches that a period works.
    free_objective, width_cost
        With a minimum width, the value of the best schedule that was found without it, and by how
        much `schedule` falls short of that.
    schedule
        A row for each share of a block: `block`, `period`, `destination` and `fraction`.
    reclaim
        What leaves the stockpiles: `stockpile`, `period`, `destination` and `tonnes`. It is None
        if the plan has none.
    stockpiles
        Each pile's tonnes and grades that come in, go out and are held, in each period.
    cutoffs
        The cutoff grade that the schedule implies, for each plant and pile in each period.
    periods
        A row for each period: tonnes, each limited figure, and money.
    trace
        The best value, the bound and the gap at each improvement, with its source.
    learning
        With the methods "q-learning" and "random-actions", the value of their episodes.
    duals
        The LP relaxation's dual for each side of each limit in each period.
    measures
        Each tonnage and grade in each period, beside its limits.
    model, method, solver, seed, settings
        What was asked for, which is enough to repeat the run.
    size, nodes, seconds
        The model's size, the branch-and-bound nodes, and the time by phase with its "total".
    notes
        The remarks that end the summary.
    """

    irr: float | None = None
    payback: float | None = None
    irr_remark: str = ""
    schedule: pd.DataFrame = table(
        "destination", columns=COLUMNS, is_answer=True, is_reported=False
    )
    reclaim: pd.DataFrame | None = table(
        "stockpile", "destination", is_answer=True, is_reported=False
    )
    periods: pd.DataFrame = table(columns=(), is_answer=True)
    trace: pd.DataFrame = table("source", columns=Event._fields)
    duals: pd.DataFrame = table(*DUAL_TEXT, columns=Dual._fields)
    learning: pd.DataFrame | None = table()
    measures: pd.DataFrame = table(*MEASURE_TEXT, columns=())
    stockpiles: pd.DataFrame = table("stockpile", columns=())
    cutoffs: pd.DataFrame = table(*CUTOFF_TEXT, columns=())

    def summary(self) -> str:
        """The status, the objective, the bound and the gap, as the command prints them."""
        why = words.ending(self.stopped_by)
        verdict = {
            Status.OPTIMAL: f"optimal within {100 * self.settings['gap']:g}%",
            Status.INFEASIBLE: "infeasible: no schedule keeps every limit",
            Status.FEASIBLE: f"feasible; {why}",
            Status.NO_SOLUTION: f"no schedule; {why}",
        }[self.status]
        if words.is_relaxation(self):
            verdict = "the LP relaxation is solved; no schedule was sought"
        lines = [
            f"{self.name}: model {self.model}, method {self.method}",
            f"  status     {verdict}",
        ]
        if self.objective is not None:
            basis = self._own_measure if self.own_objective else "checked"
            lines.append(f"  objective  {_figure(self.objective)} ({basis})")
        if self.bound is not None:
            lines.append(f"  bound      {_figure(self.bound)}")
        if self.gap is not None:
            lines.append(f"  gap        {self.gap:.3%}")
        if self.own_objective and self.plan_objective is not None:
            lines.append(f"  plan       {_figure(self.plan_objective)} (its objective, checked)")
        lines += [f"  {line}" for line in returns.summary_lines(self._returns, width=10)]
        lines += width.summary_lines(self)
        lines.append(f"  seconds    {self.seconds['total']:.1f}")
        return "\n".join(lines + self.notes)

    @property
    def _returns(self) -> Returns:
        return Returns(self.irr, self.payback, self.irr_remark)

    @property
    def _own_measure(self) -> str:
        sign = "minus " if self.own_objective == "minimised" else ""
        return f"{sign}the model's own objective"

    def _plan_measure(self, value: float) -> str:
        """What the checker's value is, in words."""
        discounted = self.periods["discounted"]
        if not math.isclose(
            discounted.sum(), value, rel_tol=1e-6, abs_tol=1e-12 * discounted.abs().sum()
        ):
            return "objective"
        measure = "expected NPV" if self.size["scenarios"] > 1 else "NPV"
        return f"{measure} less penalties" if "penalties" in self.periods else measure

    def overview(self) -> Overview:
        periods, measure, by_plan = self.periods, "objective", {}
        if self.objective is None or self.plan_objective is None:
            headline, paragraphs = words.unsolved(self, "schedule")
        else:
            measure, value = self._plan_measure(self.plan_objective), in_words(self.plan_objective)
            headline = f"This schedule has an {measure} of {value}."
            if self.own_objective:
                headline = (
                    f"For this schedule, {self._own_measure} is {in_words(self.objective)}. "
                    f"By the plan, it has an {measure} of {value}."
                )
                by_plan = {f"The plan's {measure}": number(self.plan_objective)}
                measure = self._own_measure
            elif measure == "objective":
                headline = f"This schedule's objective is {value}."
            scope = f"It covers {self.size['blocks']:,} blocks and {self.size['periods']} period(s)"
            if "mine tonnes" in periods:
                scope += f", and mines {in_words(periods['mine tonnes'].sum())} t"
            paragraphs = [
                words.proof(self, "schedule", self.settings["gap"]),
                f"{scope}. A separate checker valued it, and found that it keeps every hard limit.",
            ]
            paragraphs += returns.paragraphs(self._returns, self.size["scenarios"])
            paragraphs += width.paragraphs(self)
            if self.own_objective:
                paragraphs[0] += f" The bound and the gap refer to {self._own_measure}."
        figures = words.key_figures(self, measure[0].upper() + measure[1:]) | by_plan
        figures |= returns.key_figures(self._returns) | width.key_figures(self)
        return Overview(headline, paragraphs + self.notes, figures, periods, table_leads=False)

    def sections(self) -> list[Section]:
        from mipsched.report import sections  # matplotlib is slow to import

        record = self.to_record()
        searched = self.stopped_by not in (StoppedBy.INFEASIBLE, StoppedBy.RELAXATION)
        by_period = [] if self.objective is None else list(sections.by_period(record))
        return [
            sections.limits(record, _DUALS_CAVEAT, _NO_DUALS),
            sections.pit(record),
            Section(sections.AMOUNTS, by_period),
            sections.piles(record),
            sections.cutoffs(record),
            Section(sections.SEARCH, sections.progress({"": record}) if searched else []),
            sections.learning(record),
            sections.tables(
                {
                    "Periods": self.periods,
                    "Stockpiles": self.stockpiles,
                    "Cutoff grades": self.cutoffs,
                    "LP duals": self.duals,
                }
            ),
        ]

    def _tables(self) -> dict[str, pd.DataFrame | None]:
        absent = [
            name
            for name in ("duals", "measures", "stockpiles", "cutoffs")
            if getattr(self, name).empty
        ]
        if self.objective is None:
            absent += ["schedule", "periods"]
        return super()._tables() | dict.fromkeys(absent)


def _figure(value: float) -> str:
    """To the cent, unless that would show next to nothing."""
    return f"{value:.6g}" if 0 < abs(value) < 1 else f"{value:,.2f}"


def result_of(outcome: Outcome) -> Result:
    problem, schedule, by_cuts = outcome.problem, outcome.schedule, outcome.by_cuts
    tables = {
        "trace": pd.DataFrame(list(outcome.trace), columns=Event._fields),
        "duals": pd.DataFrame(list(outcome.duals), columns=Dual._fields),
    }
    if outcome.learning:
        tables["learning"] = pd.DataFrame(list(outcome.learning), columns=Episode._fields)
    if schedule is None or outcome.checked is None:
        block_maps = BlockMap.of_problem(problem)
    else:
        block_maps = BlockMap.of_schedule(problem, schedule, by_cuts)
        tables["schedule"] = schedule_table(problem, schedule, by_cuts)
        tables |= {"periods": outcome.checked.table(), "measures": measures_of(outcome.checked)}
        tables["stockpiles"] = stockpile_table(outcome.checked)
        tables["cutoffs"] = cutoff_table(problem, schedule)
        if outcome.has_stockpiles:
            tables["reclaim"] = reclaim_file.reclaim_table(problem, schedule)
    facts = {fact.name: getattr(outcome, fact.name) for fact in fields(SolveFacts)}
    facts |= width.shape_facts(problem, schedule)
    facts["notes"] = [*outcome.notes, *width.cut_notes(outcome)]
    if outcome.checked is not None:
        facts["irr"], facts["payback"], facts["irr_remark"] = outcome.checked.returns
    return Result(**facts, **tables, _block_maps=block_maps, _inputs=inputs_of(problem.plan))


def save_with_blocks(
    result: Result, outcome: Outcome, table: bool, vtk: bool, folder: Path
) -> None:
    """Save the result with the user's own block table, a file for ParaView, or both."""
    plan, deposit, writers = outcome.problem.plan, outcome.problem.deposit, {}
    if (table or vtk) and outcome.schedule is not None and deposit is not None:
        columns = block_columns(outcome.problem, outcome.schedule, outcome.by_cuts)
        if table and plan is not None:
            write = partial(write_block_table, plan=plan, deposit=deposit, columns=columns)
            writers["schedule_blocks.csv"] = write
        if vtk:
            writers["schedule.vtu"] = partial(write_vtk, deposit=deposit, columns=columns)
    result._save(folder, writers)
