"""The true parameters through time."""

from collections.abc import Sequence

import numpy as np

from shmkit.cases import Damage
from shmkit.contracts import Array, Structure

_LEAST_RAMP_PIECES = 16


class Schedule:
    """A structure's parameters under losses. Instants are counted in steps from the start.

    An abrupt loss is in force from its instant on, so the sample at that instant shows it.

    Parameters
    ----------
    structure : Structure
    damage : sequence of Damage
    dt : float
        The time step in s.
    """

    def __init__(self, structure: Structure, damage: Sequence[Damage], dt: float) -> None:
        slots = {p.element: i for i, p in enumerate(structure.parameters) if p.kind == "stiffness"}
        self._nominal, self._dt = structure.nominal, dt
        self._losses = [(slots[each.element], each) for each in damage]

    def at(self, instants: Array) -> Array:
        """Return the parameters in SI units, shape (parameters, instants)."""
        values = np.repeat(self._nominal[:, None], len(instants), axis=1)
        for slot, loss in self._losses:
            values[slot] *= loss.left(instants * self._dt)
        return values

    def edges(self, steps: int) -> Array:
        """Return every sample's instant, and more between them, so that no piece holds a kink."""
        edges = [np.arange(steps + 1.0)]
        for _, loss in self._losses:
            # Rounding keeps 9 s at step 450 whichever way 9 / 0.02 falls.
            start, end = (round(t / self._dt, 9) for t in (loss.time, loss.time + loss.duration))
            pieces = _LEAST_RAMP_PIECES if end - start < _LEAST_RAMP_PIECES else 1
            edges.append(np.linspace(start, end, pieces + 1))
        ordered = np.unique(np.concatenate(edges))
        return ordered[ordered <= steps]
