from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def samples():
    """Version 1 of each format. The models were trained on `temperature(0)` and `table(0)`."""
    return Path(__file__).with_name("samples")


def make_temperature(seed, slots=12_000):
    """A room near 20 degrees that drifts slowly, and eight times as fast for 300 slots in every 1,000."""
    speed = np.where(np.arange(slots) % 1000 < 300, 0.24, 0.03)
    steps, values = speed * np.random.default_rng(seed).standard_normal(slots), [20.0]
    for step in steps[1:].tolist():
        values.append(values[-1] + step - 0.002 * (values[-1] - 20))
    return np.round(values, 2)


def make_table(seed, rows=3000):
    """Features on very different scales, of which the last says nothing."""
    rng = np.random.default_rng(seed)
    speed, pressure, idle = rng.normal(0, 0.002, rows), rng.uniform(99_000, 103_000, rows), rng.normal(size=rows)
    lifetimes = 30 / (1 + 800 * abs(speed)) * (pressure - 97_000) / 5000 * rng.lognormal(0, 0.15, rows)
    return ("speed", "pressure", "idle"), np.column_stack([speed, pressure, idle]), np.ceil(lifetimes).astype(int)


@pytest.fixture(scope="session")
def temperature():
    return make_temperature


@pytest.fixture(scope="session")
def table():
    return make_table
