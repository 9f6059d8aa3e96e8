"""The contract of a smaller model that the filter runs in a structure's place."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from shmkit.contracts.measurements import Signal

if TYPE_CHECKING:
    from shmkit.contracts.screening import Screened
    from shmkit.contracts.structure import Structure


class Reduction(ABC):
    """A structure with fewer states and parameters, and the samples that suit it.

    Strategies, engines and noise models see only these. The result is that of the whole structure,
    at all the record's times.

    Attributes
    ----------
    structure : Structure
        Its `place` also knows each of the whole one's degrees of freedom.
    inputs, sensors : tuple of Signal
        The channels as it sees them, with their noise in one step.
    owner : list of int
        For each of the whole one's parameters, the one here that it changes with. Each stiffness
        here is named after one that it owns, and an event there has the others as alternatives.
    stride : int
        How many samples make one step.
    reach : int
        How many samples before and after a step `decimate` needs; at least ``stride − 1``.
    """

    structure: "Structure"
    inputs: tuple[Signal, ...]
    sensors: tuple[Signal, ...]
    owner: list[int]
    stride: int
    reach: int

    @abstractmethod
    def decimate(self, rows: "Screened", memory: dict[str, Any]) -> "Screened":
        """Return every `stride`-th of the rows within `reach` of neither end, as a step sees it.

        Any split into chunks must give the same. `memory` is empty at first, and checkpoints
        store it.
        """
