import itertools

import numpy as np
import pandas as pd
import pytest

from mipsched.io.blocks import read_deposit
from mipsched.io.plan import read_plan


@pytest.fixture
def blocks():
    """A synthetic model of 6 x 5 x 4 blocks of 10 x 20 x 5, x fastest."""
    rng = np.random.default_rng(1)
    k, j, i = np.array(list(itertools.product(range(4), range(5), range(6)))).T
    return pd.DataFrame(
        {
            "x": 600005.0 + 10 * i,
            "y": 98010.0 + 20 * j,
            "z": -7.5 + 5 * k,
            "rock": rng.choice(["óxido", "fresh"], len(i)),
            "tonnes": rng.uniform(2000, 3000, len(i)).round(1),
            "cu": rng.uniform(0, 1.5, len(i)).round(3),
        }
    )


@pytest.fixture
def tables():
    """A plan for `blocks`."""
    return {
        "grades": {"cu": {"unit": "%", "price": 5000}},
        "slopes": {"pattern": "1:5"},
        "schedule": {"periods": 3, "discount_rate": 0.1},
        "mine": {"cost": 2, "tonnes": {"max": 1e5}},
        "destinations": {"plant": {"cost": 10, "recovery": {"cu": 0.8}}},
    }


@pytest.fixture
def read(tables, tmp_path):
    """The deposit in a frame, a path, or text or bytes saved as `name`. Keywords go to [blocks]."""

    def deposit(content, overrides=None, name="blocks.csv", **keys):
        overrides = {f"blocks.{key}": value for key, value in keys.items()} | (overrides or {})
        if isinstance(content, pd.DataFrame):
            return read_deposit(read_plan(tables, overrides), content)
        if isinstance(content, str | bytes):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
            content = tmp_path / name
        return read_deposit(read_plan(tables, overrides | {"blocks.file": str(content)}))

    return deposit
