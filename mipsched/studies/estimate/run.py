"""From drillholes or samples to composites, a block model, realizations and a draft plan."""

import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mipsched.geostats.batches import Workers
from mipsched.io.keys import Overrides
from mipsched.io.text import digest
from mipsched.results.record import Facts
from mipsched.studies.estimate import diagnostics, layout, remarks
from mipsched.studies.estimate.block_table import BlockTable
from mipsched.studies.estimate.compositing import Composites, composites_of, rounded
from mipsched.studies.estimate.domain import Domain, domains_of
from mipsched.studies.estimate.draft import Draft
from mipsched.studies.estimate.filling import Filling
from mipsched.studies.estimate.reading.data import Data, read_data
from mipsched.studies.estimate.reading.sheet import Reading, path_of
from mipsched.studies.estimate.result import EstimateResult
from mipsched.studies.estimate.rocks import Geology
from mipsched.studies.estimate.settings import Spec
from mipsched.studies.estimate.spec import SpecSource, label_of, read_spec
from mipsched.support.errors import InputError, located
from mipsched.support.files import plain
from mipsched.support.machine import cores, require_memory
from mipsched.support.options import require_threads
from mipsched.support.schema import refusal

Progress = Callable[[str, float], None]

_BYTES_A_BLOCK, _BYTES_A_GRADE, _BYTES_A_REALIZATION = 300, 80, 24
_DIGITS = 11  # in the tables that are not the model itself


def estimate(
    spec: SpecSource,
    overrides: Overrides | None = None,
    *,
    tables: Mapping[str, pd.DataFrame] | None = None,
    threads: int | None = None,
    on_progress: Progress | None = None,
) -> EstimateResult:
    """Composite drillholes, estimate a block model from them, and simulate its realizations.

    Parameters
    ----------
    spec
        A TOML file, or a dictionary of the same keys, which docs/reference/estimate.md describes.
        Paths in a file start from its folder, and those in a dictionary from the working folder.
    overrides
        New values for the spec's dotted keys, as in `{"simulation.realizations": 20}`.
    tables
        DataFrames to read in place of files, each under the name that the spec gives its file.
    threads
        How many cores to use. By default all are used. The result does not depend on it.
    on_progress
        Is called with the present step's name and the share of it that is done.

    Returns
    -------
    EstimateResult
        With `composites`, `blocks`, the draft `plan`, and the tables that judge the model.

    Raises
    ------
    InputError
        If a key is wrong or a table has faults. All the tables' faults are listed by line.
    """
    require_threads(threads)
    started, say = time.perf_counter(), on_progress or (lambda step, done: None)
    keys, label = read_spec(spec, overrides), label_of(spec)
    own_file = [] if isinstance(spec, Mapping) else [Path(spec).absolute()]
    say("reading the tables", 0.0)
    reading = Reading(Path() if isinstance(spec, Mapping) else Path(spec).parent, tables or {})
    data = read_data(keys, reading)
    if faults := list(layout.faults_of_dimension(keys, data)):
        raise refusal(faults, label)
    with located(label):
        modelling = _Modelling(keys, data, reading.notes, threads or cores(), say)
        fields = modelling.fields()
    return EstimateResult(
        name=keys.name,
        input_hash=_hash(keys, reading),
        seconds={"total": time.perf_counter() - started, **modelling.seconds},
        _inputs=(*own_file, *reading.files),
        **fields,
    )


def tables_of(spec: Path, overrides: Overrides | None) -> list[Path]:
    """The files that a spec names, which its result must not be saved over."""
    return [path_of(source, spec.parent) for source in read_spec(spec, overrides).sources]


def _hash(spec: Spec, reading: Reading) -> str:
    frames = (
        pd.util.hash_pandas_object(frame.astype(str)).to_numpy().tobytes()
        for frame in reading.frames.values()
    )
    return digest(reading.files, json.dumps(dict(spec), default=repr).encode(), *frames)


class _Modelling:
    def __init__(
        self, spec: Spec, data: Data, notes: list[str], threads: int, say: Progress
    ) -> None:
        self._spec, self._data, self._notes = spec, data, notes
        self._threads, self._say = threads, say
        self._geology = Geology(spec, data, layout.grid_for(spec, data), notes)
        self._units = {name: grade.unit for name, grade in data.grades.items()}
        self._parts: dict[str, list[pd.DataFrame]] = defaultdict(list)  # of the result's tables
        self.seconds: dict[str, float] = defaultdict(float)

    def fields(self) -> Facts:
        spec, data = self._spec, self._data
        self._say("compositing", 0.0)
        composites = composites_of(spec, data, self._geology)
        domains = list(domains_of(spec, self._geology, composites, data.is_flat))
        statistics = {domain: _statistics(domain, composites) for domain in domains}
        fields: Facts = {"composites": composites.table(data), "grid": None, "plan": None}
        if spec.estimate.method != "none":
            fields |= self._block_model(composites, statistics)
        assays = [
            {"grade": name, "column": grade.column, **grade.counts, **composites.accounts[name]}
            for name, grade in data.grades.items()
        ]
        self._parts["assays"] = [pd.DataFrame(assays)]
        self._parts["domains"] = [pd.DataFrame(statistics.values())]
        tables = {name: _tidy(parts) for name, parts in self._parts.items()}
        self._notes += remarks.Remarks(spec, data, self._geology, composites, tables).all()
        return {
            **fields,
            **tables,
            "method": spec.estimate.method,
            "units": self._units,
            "holes": len(np.unique(composites.hole)) if any(data.hole_names) else 0,
            "composite_length": composites.length,
            "realizations": spec.simulation.realizations if fields["grid"] else 0,
            "seed": spec.simulation.seed,
            "notes": self._notes,
        }

    def _block_model(self, composites: Composites, statistics: dict[Domain, Facts]) -> Facts:
        spec, geology, grid = self._spec, self._geology, self._geology.grid
        if faults := list(layout.faults_of_extent(grid, composites.points)):
            raise refusal(faults)
        per_grade = _BYTES_A_GRADE + _BYTES_A_REALIZATION * spec.simulation.realizations
        require_memory(
            grid.blocks * (_BYTES_A_BLOCK + per_grade * len(spec.grades)),
            f"A model of {grid.blocks:,} blocks",
            "Make the blocks larger, or ask for fewer realizations.",
        )
        self._say("placing the rocks", 0.0)
        blocks = geology.blocks(self._threads)
        fillings = {name: Filling(spec, geology, blocks, name) for name in spec.grades}
        for domain in sorted(statistics, key=lambda each: not fillings[each.grade].is_density):
            statistics[domain] |= self._fill(domain, fillings[domain.grade])
        for name, filling in fillings.items():
            if diluted := filling.dilute():
                self._notes.append(
                    f"{name}: in {diluted:,} block(s) a seam has no estimate while another has, "
                    "and that seam counts as barren."
                )
            if not filling.weight.any():
                raise InputError(
                    f"no block has enough composites of {name} within reach. Widen estimate.radii, "
                    "lower estimate.least_neighbours, or check the grid and the rocks."
                )
        self._say("making the tables and the plan", 0.0)
        table = BlockTable(spec, geology, blocks, fillings)
        for name, filling in fillings.items():
            self._judge(name, filling, table, composites)
        draft, frame = Draft(spec, self._data.grades, table), table.frame
        return {
            "blocks": frame,
            "plan": draft.text(grid, self._data.is_flat, geology.is_density_assumed),
            "grid": plain(vars(grid)) | {"blocks": len(frame), "is_chosen": not spec.grid.origin},
            "estimated": {name: int((each.weight > 0).sum()) for name, each in fillings.items()},
            "unestimated": {name: int(np.isnan(f.values).sum()) for name, f in fillings.items()},
            "_block_maps": (table.block_map(self._units),),
        }

    def _fill(self, domain: Domain, filling: Filling) -> Facts:
        """Estimate one domain, simulate it and judge it."""
        parts, name = self._parts, domain.grade
        if self._spec.estimate.by_rock and any(self._geology.names):
            name += f" in {domain.rock}"
        with self._step("variograms", f"variograms of {name}"):
            parts["models"].append(diagnostics.models(domain, "grade", domain.variogram))
            parts["variograms"].append(diagnostics.variograms(domain))
        with self._step("estimation", f"estimating {name}") as workers:
            facts = filling.estimate(domain, workers)
        with self._step("cross-validation", f"cross-validating {name}") as workers:
            parts["validation"].append(validated := diagnostics.validation(domain, workers))
        if filling.realizations:
            with self._step("simulation", f"simulating {name}") as workers:
                simulated = filling.simulate(domain, workers)
            if simulated is not None:
                parts["models"].append(
                    diagnostics.models(domain, "scores", domain.scores_variogram)
                )
                parts["variograms"].append(diagnostics.variograms(domain, simulated))
                parts["distributions"].append(diagnostics.distributions(domain, simulated))
        return facts | diagnostics.errors(validated) | {"search": remarks.search_of(domain)}

    @contextmanager
    def _step(self, phase: str, words: str) -> Iterator[Workers]:
        started = time.perf_counter()
        self._say(words, 0.0)
        yield Workers(self._threads, partial(self._say, words))
        self.seconds[phase] += time.perf_counter() - started

    def _judge(
        self, name: str, filling: Filling, table: BlockTable, composites: Composites
    ) -> None:
        values, grid, rock = filling.values, self._geology.grid, composites.rock
        grades = np.where(self._geology.is_waste[rock], np.nan, composites.grades[name])
        cells, points = filling.blocks.cells, composites.points
        swaths = diagnostics.swaths(grid, cells, filling.weight, values, points, grades)
        self._parts["swaths"].append(_led_by(name, swaths))
        if not filling.is_density:
            simulated = [
                table.frame[f"{name}_{n + 1}"].to_numpy() for n in range(filling.realizations)
            ]
            tonnages = diagnostics.tonnages(table.ore_tonnes, values, simulated)
            self._parts["tonnages"].append(_led_by(name, tonnages))


def _statistics(domain: Domain, composites: Composites) -> Facts:
    values, uncut = (of[domain.grade][domain.rows] for of in (composites.grades, composites.uncut))
    length = np.nan_to_num(composites.stretches[domain.rows, 2], nan=1.0)
    return {
        "grade": domain.grade,
        "rock": domain.rock,
        "composites": len(values),
        "coincident": len(values) - len(domain.samples),
        "mean": values.mean(),
        "declustered": domain.mean,
        "deviation": values.std(),
        "highest": uncut.max(),
        "cut": int((uncut > values).sum()),
        "metal cut %": 100 * (length @ (uncut - values)) / (length @ uncut or 1.0),
    }


def _led_by(grade: str, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(grade=grade)[["grade", *rows.columns]]


def _tidy(parts: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    floats = table.select_dtypes(float)
    return table.assign(**{name: rounded(floats[name].to_numpy(), _DIGITS) for name in floats})
