"""Each formulation's page names exactly the parts of its built model, and who builds them."""

import inspect
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyomo.core.base.block import BlockData

import mipsched
from mipsched.formulations import catalogue
from mipsched.mine.problem.general import GeneralRows
from mipsched.pit.lp import pit_model

ROOT = Path(__file__).parents[2]
PAGES = ROOT / "docs/formulations"

OPERATING = {f"schedule.max_{key}": 1 for key in ("cut_periods", "active_benches", "benches_sunk")}
FLOORS = {"goal.npv": 0, "goal.metal.cu": 1}
# For each page, its models and the settings that between them bring in every part.
CASES = {
    "m01": [("m01", {})],
    "m02": [("m02", {})],
    "m03": [("m03", {})],
    "m04": [("m04", {})],
    "minelib": [("cpit", {}), ("pcpsp", {})],
    "blending": [("blending", {})],
    "sip": [
        ("sip", {}),
        ("sip", {"stochastic.cvar_weight": 0.5, "stochastic.surplus_to_waste": True}),
    ],
    "goal": [("goal", FLOORS), ("goal", FLOORS | {"goal.share": 0.5})],
}


@pytest.fixture
def built(monkeypatch):
    """The name of each part that is added to a model, with the functions at work at the time."""
    parts, add = {}, BlockData.add_component

    def add_component(model, name, part):
        frame = inspect.currentframe()
        while frame := frame.f_back:
            parts.setdefault(name, set()).add(frame.f_code.co_name)
        add(model, name, part)

    monkeypatch.setattr(BlockData, "add_component", add_component)
    return parts


def rows(text):
    """Each name in a table of equations, with the function that is said to build it."""
    function = None
    for table in re.findall(r"^\| In the model \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE):
        for names, builder in re.findall(r"^\| (.*?) \| (.*?) \|", table, re.MULTILINE):
            function = function if builder == "The same" else builder.strip("`")
            yield from ((name, function) for name in re.findall(r"`(\w+)", names))


def assert_page_matches(name, built):
    text = (PAGES / f"{name}.md").read_text(encoding="utf-8")
    sections = (PAGES / "shared.md").read_text(encoding="utf-8").split("\n## ")
    shared = {section.split("\n")[0].lower().replace(" ", "-"): section for section in sections}
    text += "".join(shared[anchor] for anchor in re.findall(r"\(shared\.md#(.*?)\)", text))
    stated = set(rows(text))
    assert {part for part, _ in stated} == built.keys()
    assert [(part, function) for part, function in stated if function not in built[part]] == []


@pytest.mark.parametrize("page", CASES)
def test_a_scheduling_model(page, built, tmp_path):
    plan = mipsched.generate(tmp_path, 60, "copper", realizations=2, periods=2)
    for model, settings in CASES[page]:
        problem = mipsched.load(plan, OPERATING | settings)
        problem = replace(problem, cuts=np.arange(problem.blocks), window=(2, 2))
        if model == "pcpsp":
            first = np.zeros(1, int)
            problem = replace(problem, general=GeneralRows(*[first] * 4, *[np.ones(1)] * 3))
        for form in catalogue.FORMS:
            mipsched.build(problem, model, precedence=form)
    assert_page_matches(page, built)


def test_the_stockpiles(built, tmp_path):
    """Its page has only what a pile adds to a model."""
    plan = mipsched.generate(tmp_path, 60, "copper", realizations=2, periods=2)
    mipsched.build(mipsched.load(plan))
    usual = set(built)
    pile = {"stockpiles.low": {"to": "plant", "reclaim_grade": {"cu": 0.3}}}
    for name in ("exact", "l-average"):
        mipsched.build(mipsched.load(plan, pile | {"schedule.stockpile_model": name}))
    assert_page_matches("stockpiles", {part: built[part] for part in built.keys() - usual})


def test_every_built_in_model_has_a_page():
    listed = {model for cases in CASES.values() for model, _ in cases}
    assert listed == {formulation.name for formulation in catalogue._OURS}


def test_the_pit(built):
    problem = mipsched.load(ROOT / "models/iron_120.toml")
    pit_model(np.ones(problem.blocks), problem.precedence)
    assert_page_matches("pit", built)


def test_the_linearised_network(built):
    mipsched.blend(ROOT / "models/networks/asphalt.toml", threads=1).linearised()
    assert_page_matches("network", built)


def test_the_parts_that_fixed_costs_and_capital_add(built):
    plan = ROOT / "models/iron_120.toml"
    mipsched.build(mipsched.load(plan), "m01")
    before = set(built)
    mipsched.build(mipsched.load(plan, {"mine.fixed_cost": 1, "capital": 1}), "m01")
    stated = dict(rows((PAGES / "fixed_costs.md").read_text(encoding="utf-8")))
    assert stated.keys() == built.keys() - before
    assert all(function in built[part] for part, function in stated.items())
