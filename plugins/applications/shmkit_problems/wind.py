"""The frame of Schleiter and Altay (2020) in a wind that nothing measures."""

from collections.abc import Mapping
from typing import Any, ClassVar

from shmkit import Case
from shmkit_benchmark.contract import Problem
from shmkit_problems.earthquake import GUESS, draws, guessed
from shmkit_problems.frame import Frame, FrameWithTmd

_LOSS = 0.2
_DT, _DURATION = 0.05, 120.0  # s
_WHEN = (50.0, 60.0)  # s
_LOAD, _NOISE = 0.05, 1e-4  # m/s²


class Windy(Problem):
    """The paper's frame under gusts on both floors; a storey loses 20 %."""

    structure: ClassVar[Mapping[str, Any]] = Frame.structure
    # Without the loads, only the frequencies tell a loss, and they take many cycles.
    window = 60.0

    def case(self, seed: int) -> Case:
        """Return the trial."""
        rng, stiffness = draws(self, seed, "loss"), self.structure["stiffness"]
        time, storey = round(rng.uniform(*_WHEN), 3), rng.integers(1, 3)
        guess = guessed(self, stiffness, seed)
        sections = {
            "structure": {"type": "shear", **self.structure, "stiffness": guess},
            "truth": {"stiffness": stiffness},
            "uncertainty": {"stiffness": GUESS, "damping": 0},
            "sensors": [{"column": f"floor_{n}", "floor": n, "noise": _NOISE} for n in (1, 2)],
            "excitation": {"type": "wind", "dt": _DT, "duration": _DURATION, "rms": _LOAD},
            "damage": [{"time": time, "element": f"storey_{storey}", "loss": _LOSS}],
        }
        return Case.load(sections)


class WindyWithTmd(Windy):
    """The same with the paper's tuned mass damper, which has no sensor."""

    structure: ClassVar[Mapping[str, Any]] = FrameWithTmd.structure
