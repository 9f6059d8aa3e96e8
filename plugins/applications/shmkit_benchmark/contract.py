"""The contract of a benchmark's problem."""

from abc import abstractmethod
from typing import ClassVar

import xarray as xr

from shmkit import Case
from shmkit.contracts import Plugin
from shmkit_simulation.simulate import simulate


class Problem(Plugin):
    """A building and a kind of loss, of which each seed draws one trial.

    A trial's sound twin is its case without ``damage``. The benchmark chooses the strategy, the
    engine and the assessor.
    """

    window: ClassVar[float] = 5.0
    """The time after a loss in which an event detects it, in s."""

    @abstractmethod
    def case(self, seed: int) -> Case:
        """Return a trial's case, with its excitation and its damage. Draw only from `seed`."""

    def record(self, case: Case, seed: int) -> xr.Dataset:
        """Return the channels of a trial or its twin, with ``true_stiffness`` in the model's terms.

        This one simulates the case. Override it for another solver, or to spoil the readings.
        """
        return simulate(case, seed)

    def twin(self) -> "Problem":
        """Return the problem whose twins these are. Problems that share one share its runs."""
        return self
