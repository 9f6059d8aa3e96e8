"""The small building on which strategies, engines and assessors are tried."""

from collections.abc import Callable
from functools import cache
from typing import Any

import xarray as xr

from shmkit import Case
from shmkit.contracts import Adaptation, Memory, Review, Step
from shmkit.estimation import Filter
from shmkit_simulation.simulate import simulate

DT = 0.04
SAMPLES = 200
LOSS_ROW = 125
CHANNELS = ["ground", "floor_1", "floor_2"]
FILTERS: dict[str, dict[str, float]] = {
    "the default filter": {},
    "the paper's filter": {
        "initial_covariance": 1e-6,
        "process_covariance": 1e-9,
        "stiffness_scale": 1000,
    },
}


@cache
def building(filter_name: str = "the default filter") -> Case:
    """Return two storeys in a steady earthquake, of which the first loses 15 %."""
    sections = {
        "structure": {
            "type": "shear",
            "mass": [1000, 1000],
            "stiffness": [12e3, 10e3],
            "damping_ratio": 0.02,
        },
        "ground": {"column": "ground", "noise": 0.01},
        "sensors": [{"column": f"floor_{n}", "floor": n, "noise": 0.01} for n in (1, 2)],
        "adaptation": "fixed",
        "assessor": "filter",
        "filter": FILTERS[filter_name],
        "excitation": {
            "type": "white-noise",
            "cutoff": 2,
            "rms": 1.0,
            "dt": DT,
            "duration": SAMPLES * DT,
        },
        "damage": [{"time": LOSS_ROW * DT, "element": "storey_1", "loss": 0.15}],
    }
    return Case.load(sections)


@cache
def windy() -> Case:
    """Return the same building, sound, under gusts that nothing measures."""
    sections = {
        "structure": building().structure,
        "sensors": [{"column": f"floor_{n}", "floor": n, "noise": 1e-4} for n in (1, 2)],
        "adaptation": "fixed",
        "assessor": "filter",
        "excitation": {"type": "wind", "rms": 0.05, "dt": DT, "duration": 120},
    }
    return Case.load(sections)


def record(samples: int = SAMPLES, *, damaged: bool = True) -> xr.Dataset:
    """Return the building's channels."""
    changes: dict[str, Any] = {"excitation.duration": samples * DT}
    return simulate(building().updated(changes if damaged else changes | {"damage": []}))[CHANNELS]


def observed(strategy: Adaptation, observer: Callable[..., None]) -> Adaptation:
    """Return `strategy` with ``observer(step, ukf, memory, review)`` called around each review.

    The review is ``...`` in the call before a review, and the step is None at the record's end.
    """

    class Observed(Adaptation):
        def start(self, ukf: Filter) -> Memory:
            return strategy.start(ukf)

        def review(self, step: Step, ukf: Filter, memory: Memory) -> Review:
            observer(step, ukf, memory, ...)
            review = strategy.review(step, ukf, memory)
            observer(step, ukf, memory, review)
            return review

        def conclude(self, ukf: Filter, memory: Memory) -> Review | None:
            if (review := strategy.conclude(ukf, memory)) is not None:
                observer(None, ukf, memory, review)
            return review

    return Observed()
