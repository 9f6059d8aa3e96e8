"""A structure's storeys and bearings from the ground up, and the sensors between them."""

import numpy as np

from shmkit.contracts import Array, Signal, Structure


class Stack:
    """The elements that carry the floors, by their roles.

    Attributes
    ----------
    names : list of str
        Lowest first.
    drifts : ndarray, shape (names, dofs), or None
        None unless the structure gives each one's deformation.
    """

    def __init__(self, structure: Structure) -> None:
        self._structure, drifts = structure, structure.drifts()
        springs = (each.element for each in structure.parameters if each.kind == "stiffness")
        self.names = [name for name in springs if structure.role(name) in ("storey", "bearing")]
        whole = bool(self.names) and drifts.keys() >= {*self.names}
        self.drifts: Array | None = np.array([drifts[n] for n in self.names]) if whole else None

    def level(self, sensor: Signal) -> int:
        """Return how many of them lie beneath a sensor; 0 if it is on top of none."""
        if self.drifts is None:
            floors = [f"floor_{number + 1}" for number in range(len(self.names))]
            return floors.index(sensor.place) + 1 if sensor.place in floors else 0
        place = self._structure.place(str(sensor.place))
        on = np.isclose(self.drifts.cumsum(axis=0), place).all(axis=1)
        return int(on.argmax()) + 1 if on.any() else 0

    def shifts(self) -> Array:
        """Return for each the displacement that deforms it by one unit, and nothing else."""
        drifts = self._structure.drifts()
        rows = [drifts[name] for name in dict.fromkeys([*self.names, *drifts])]
        return np.linalg.pinv(rows).T[: len(self.names)]
