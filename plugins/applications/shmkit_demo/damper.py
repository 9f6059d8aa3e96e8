"""A tower in a gale, whose tuned mass damper has drifted out of tune."""

import math
from typing import Any

import xarray as xr

import shmkit

STOREYS, FLOOR_MASS = 16, 4e5  # kg
DAMPER_MASS, DESIGNED, NOW = 6e4, 0.49, 0.42  # kg and Hz
DAMPING_RATIO = 0.08


def windy_day() -> xr.Dataset:
    """Return ten minutes of accelerations, named as an owner's logger might name them."""
    omega = 2 * math.pi * NOW
    link = {"stiffness": DAMPER_MASS * omega**2, "damping": 2 * DAMPING_RATIO * DAMPER_MASS * omega}
    structure = {"type": "building", "storeys": STOREYS, "mass": FLOOR_MASS, "period": 2.0}
    structure |= {"beam_ratio": 0.3, "damping_ratio": 0.012}
    structure["tmd"] = [{"floor": STOREYS, "mass": DAMPER_MASS, **link}]
    sensors: list[dict[str, Any]] = [{"column": f"floor_{n}", "floor": n} for n in (4, 8, 12)]
    sensors += [{"column": "roof", "floor": STOREYS}, {"column": "damper", "tmd": 1}]
    case = {"structure": structure, "sensors": [each | {"noise": 1e-4} for each in sensors]}
    case["excitation"] = {"type": "wind", "rms": 0.015, "dt": 0.04, "duration": 600}
    record: xr.Dataset = shmkit.simulate(case)
    return record[[each["column"] for each in sensors]]
