import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def hill():
    """A synthetic copper deposit under a hill, with its air left out."""
    random = np.random.default_rng(1)
    x, y, z = np.indices((14, 12, 7)).reshape(3, -1)
    grade = 1.2 * np.exp(-((x - 6) ** 2 + (y - 6) ** 2 + 2 * (z - 3) ** 2) / 14)
    table = pd.DataFrame({"x": 10 * x + 505, "y": 10 * y + 205, "z": 10 * z + 105})
    table["tonnes"] = 2700.0
    table["cu"] = (grade * random.lognormal(0, 0.4, len(x))).round(3)
    return table[z <= 4 + x // 4].reset_index(drop=True)


@pytest.fixture
def plan():
    return {
        "blocks": {"size": [10, 10, 10], "tonnes": "tonnes"},
        "grades": {"cu": {"unit": "%", "price": 6000}},
        "slopes": {"angle": 45, "benches": 4},
        "schedule": {"periods": 4, "discount_rate": 0.15},
        "mine": {"cost": 3, "tonnes": {"max": 200_000}},
        "destinations": {"mill": {"cost": 10, "recovery": {"cu": 0.9}, "tonnes": {"max": 90_000}}},
    }
