"""report.html: one file that asks nothing of the network."""

import logging
import sys
from importlib.resources import files
from itertools import groupby

import pandas as pd
from pandas.api.types import is_string_dtype

from mipsched.report.parts import Figure, Folded, Part, Reportable, Scene, Section, View
from mipsched.report.scene import scene_html
from mipsched.report.style import number
from mipsched.report.view import view_html
from mipsched.report.words import cells_of, ending
from mipsched.results.record import Facts
from mipsched.support.clock import Clock
from mipsched.support.markup import card, element, table

log = logging.getLogger(__name__)

# The browser itself then refuses any request. Plotly's WebGL code needs `unsafe-eval`.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)
# On an idle machine: importing matplotlib, the first figure with its fonts, and each other.
_IMPORT_SECONDS, _FIRST_FIGURE_SECONDS, _FIGURE_SECONDS = 0.6, 0.7, 0.3
_MOST_ROWS = 500


def card_of(result: Reportable) -> str:
    """What Jupyter shows of a result."""
    overview = result.overview()
    paragraphs = [overview.headline, *overview.paragraphs]
    return card(result.name, paragraphs, overview.figures, *cells_of(overview.table))


class Page:
    """The overview is always written. Figures are drawn while `clock` has time."""

    def __init__(
        self, result: Reportable, clock: Clock | None = None, slowness: float = 1.0
    ) -> None:
        """`slowness` is how many times longer than usual work takes on this machine just now."""
        self._result, self._clock = result, clock or Clock()
        self._figures = 0
        self._scripts: set[str] = set()  # those of ours that the parts need
        self._slowness, self._left_out = slowness, 0
        self.omission = ""  # what `html` left out, in words

    def html(self) -> str:
        record, overview = self._result.to_record(), self._result.overview()
        body = [element("h1", record.name), element("p", overview.headline, 'class="answer"')]
        tiles = "".join(
            f"<div>{element('dt', name)}{element('dd', value)}</div>"
            for name, value in overview.figures.items()
        )
        body += [f"<dl>{tiles}</dl>", *map(self._part, overview.paragraphs)]
        if overview.table_leads and len(overview.table):
            body.append(self._part(overview.table))
        sections = []
        if "matplotlib.axes" in sys.modules or self._has_time_for(_IMPORT_SECONDS):
            sections = list(filter(None, map(self._section, self._result.sections())))
        else:
            self.omission = "The report's sections were left out for lack of time."
        if self._left_out:
            self.omission = f"{self._left_out} figure(s) were left out for lack of time."
        if self.omission:
            remedy = "Run `mipsched report` on this folder for the whole report."
            body.append(element("p", f"{self.omission} {remedy}", 'class="warning"'))
        body += [*sections, element("h2", "About this run"), _about(record.facts)]
        style = (files("mipsched.report") / "page.css").read_text(encoding="utf-8")
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta name="mipsched-result" content="{record.fingerprint}">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,">',
            element("title", record.name),
            f"<style>{style}</style>\n</head>\n<body>\n<main>",
            *body,
            "</main>",
            _scripts(sorted(self._scripts)),
            "</body>\n</html>\n",
        ]
        return "\n".join(lines)

    def _has_time_for(self, usual_seconds: float) -> bool:
        return self._clock.remaining >= usual_seconds * self._slowness

    def _section(self, section: Section) -> str:
        pieces = []
        for are_figures, same in groupby(section.parts, lambda part: isinstance(part, Figure)):
            html = "".join(map(self._part, same))
            pieces.append(f'<div class="figures">{html}</div>' if are_figures and html else html)
        return (
            f"<section>{element('h2', section.title)}{''.join(pieces)}</section>"
            if any(pieces)
            else ""
        )

    def _part(self, part: Part) -> str:
        if isinstance(part, str):
            return element("p", part)
        if isinstance(part, Figure):
            return self._figure(part)
        if isinstance(part, View):
            self._scripts.add("view.js")
            return view_html(part)
        if isinstance(part, Scene):
            self._scripts.add("scene.js")
            return scene_html(part)
        if isinstance(part, Folded):
            return f"<details>{element('summary', part.title)}{_table(part.table)}</details>"
        return _table(part)

    def _figure(self, figure: Figure) -> str:
        from mipsched.report.figures.svg import svg_of  # matplotlib is slow to import

        if not self._has_time_for(_FIGURE_SECONDS if self._figures else _FIRST_FIGURE_SECONDS):
            self._left_out += 1
            return ""
        self._figures += 1
        try:
            svg = svg_of(figure, self._figures)
        except Exception as error:  # one figure is not worth the whole report
            log.warning(f"The figure '{figure.caption}' could not be drawn: {error!r}")
            svg = element("p", "This figure could not be drawn.", 'class="warning"')
        opening = '<figure class="wide">' if figure.is_wide else "<figure>"
        return f"{opening}{svg}{element('figcaption', figure.caption)}</figure>"


def _scripts(names: list[str]) -> str:
    plotly = [files("plotly") / "package_data" / "plotly.min.js"] if names else []
    sources = [*plotly, *(files("mipsched.report") / name for name in names)]
    return "\n".join(f"<script>{source.read_text(encoding='utf-8')}</script>" for source in sources)


def _table(frame: pd.DataFrame) -> str:
    shown = frame.head(_MOST_ROWS)
    words = [place for place, (_, cells) in enumerate(shown.items()) if is_string_dtype(cells)]
    html = f'<div class="table">{table(*cells_of(shown), words)}</div>'
    if (more := len(frame) - _MOST_ROWS) > 0:
        html += element("p", f"The other {more:,} rows are in the result's CSV file.")
    return html


def _about(facts: Facts) -> str:
    def words(fact: object) -> str:
        if isinstance(fact, dict):
            given = {key: value for key, value in fact.items() if value not in (None, {}, [])}
            return ", ".join(f"{key} {words(value)}" for key, value in given.items())
        return number(fact) if isinstance(fact, float) else str(fact)

    if "stopped_by" in facts:
        facts = facts | {"why it ended": ending(facts["stopped_by"])}
    keys = ("model", "method", "solver", "why it ended", "settings", "size", "seconds", "seed")
    known = [key for key in (*keys, "versions", "input_hash") if facts.get(key) not in (None, "")]
    rows = [[key.replace("_", " "), words(facts[key])] for key in known]
    return f'<div class="about">{table(["Fact", "Value"], rows)}</div>'
