"""Writes the example log that `edgesched demo` plans from: a simulated greenhouse, not a measurement.

Usage: python tools/make_example_log.py > edgesched/examples/greenhouse_simulated.csv
"""

from datetime import datetime, timedelta

import numpy as np

DAYS, SLOT_S = 28, 300
SLOTS_A_DAY = 86_400 // SLOT_S


def temperatures() -> list[float]:
    """Air that follows the weather and the sun, with passing clouds, an opened door now and then, and sensor noise."""
    random = np.random.default_rng(1)
    air, weather, cloud, readings = 14.0, 0.0, 0.0, []
    for slot in range(DAYS * SLOTS_A_DAY):
        height = np.sin(2 * np.pi * (slot / SLOTS_A_DAY - 0.25))
        weather += -weather / 900 + random.normal(0, 0.09)
        cloud += -cloud / 60 + random.normal(0, 0.18)
        sun = max(height, 0) / (1 + np.exp(cloud - 0.5))
        air += (14 + weather + 1.5 * height + 9 * sun - air) / 18 + random.normal(0, 0.03)
        if height > 0 and random.random() < 0.005:
            air -= random.uniform(0.5, 2)
        readings.append(air + random.normal(0, 0.04))
    return readings


def main() -> None:
    print("# Simulated by tools/make_example_log.py; not a measurement.\ntime,temperature")
    for slot, value in enumerate(temperatures()):
        print(f"{datetime(2026, 4, 1) + timedelta(seconds=slot * SLOT_S):%Y-%m-%d %H:%M},{value:.2f}")


if __name__ == "__main__":
    main()
