"""A small mine for each model and each kind of rule, as a function of a seed."""

from pathlib import Path

from small_mines import LEACH, random_instance, section
from tiny_piles import TinyPile
from tiny_stochastic import Tiny

PLAN = Path(__file__).parents[1] / "models/iron_120.toml"
_ROOM = {"mine__tonnes__max": 6000, "destinations__plant__tonnes__max": 6000}
_PILE = {"stockpiles.low.to": "plant"}

# Each gives a problem, and the name of its model.
MINES = {
    "cpit": lambda seed: (random_instance(2 * seed), "cpit"),
    "pcpsp": lambda seed: (random_instance(2 * seed, destinations=3), "pcpsp"),
    "m01": lambda seed: (section(seed, destinations__leach=LEACH), "m01"),
    "m02": lambda seed: (section(seed), "m02"),
    "m03": lambda seed: (section(seed), "m03"),
    "m04": lambda seed: (section(seed, destinations__leach=LEACH), "m04"),
    "soft": lambda seed: (section(seed, destinations__plant__tonnes__surplus=20), "m01"),
    "width": lambda seed: (section(seed, schedule__min_width=20), "m01"),
    "benches": lambda seed: (section(seed, schedule__max_active_benches=2), "m01"),
    "sunk": lambda seed: (section(seed, schedule__max_benches_sunk=1, **_ROOM), "m01"),
    "sunk in shares": lambda seed: (section(seed, schedule__max_benches_sunk=1), "m02"),
    "spans": lambda seed: (section(seed, schedule__max_cut_periods=2), "m04"),
    "costs": lambda seed: (section(seed, destinations__plant__fixed_cost=9e3, capital=4e3), "m01"),
    "pile": lambda seed: (TinyPile(seed).problem(), "m01"),
    "stocked pile": lambda seed: (TinyPile(seed, opening=(500.0, 40.0, 1.0)).problem(), "m01"),
    "uncertain pile": lambda seed: (Tiny(seed).problem(_PILE), "sip"),
    "cvar": lambda seed: (Tiny(seed).problem({"stochastic.cvar_weight": 0.7}), "sip"),
    "dumping": lambda seed: (Tiny(seed).problem({"stochastic.surplus_to_waste": True}), "sip"),
    "goal": lambda seed: (Tiny(seed).problem({"goal.npv": 300}), "goal"),
    "goal share": lambda seed: (Tiny(seed).problem({"goal.npv": 300, "goal.share": 0.6}), "goal"),
}


def all_but(*names):
    return [name for name in MINES if name not in names]
