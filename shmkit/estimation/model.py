"""The joint state-space model: a structure, its identified parameters and its channels."""

import numpy as np

from shmkit.cases.case import Case
from shmkit.contracts import WINDOW, Array
from shmkit.errors import InputError

NOW = WINDOW.index(1)
"""The row of a step's inputs that belongs to the sample at its end."""


class Model:
    """What a sigma point means, how it moves and what the sensors would read.

    A point holds the structure's states, the identified parameters and, unless the filter is the
    paper's, a constant offset for each input and then each sensor. A parameter is held as
    ``log(θ/unit)``, or as ``θ/unit`` in the paper's filter.

    Parameters
    ----------
    case : Case
    dt : float
        The time between samples in s.

    Attributes
    ----------
    structure : Structure
    size : int
        The length of a point.
    motion, identified, input_offsets, sensor_offsets : slice
        The parts of a point. The last two are empty in the paper's filter.
    chosen : ndarray of int
        Which of the structure's parameters are identified.
    unit, prior_std : ndarray
        For each of these, its unit in a point and the relative deviation of its given value.
    logarithmic : bool
    loading : ndarray, shape (states, inputs)
        The states' rate of change per unit of each input.
    stepper : Stepper
    state_output, rate_output, feedthrough : ndarray
        The readings are these times the states, their rate without loads, and the inputs.
    """

    def __init__(self, case: Case, dt: float) -> None:
        self.structure = structure = case.structure
        self.dt = dt
        self.logarithmic = not case.filter.is_papers
        self._nominal = structure.nominal
        self._choose_parameters(case)

        offsets = [len(case.inputs), len(case.sensors)] if self.logarithmic else [0, 0]
        ends = np.cumsum([0, structure.state_count, len(self.chosen), *offsets]).tolist()
        self.size: int = ends[-1]
        self.motion, self.identified, self.input_offsets, self.sensor_offsets = map(
            slice, ends, ends[1:]
        )
        self._connect_channels(case)
        self.stepper = case.discretizer.prepare(structure, self.loading, dt)

    def _choose_parameters(self, case: Case) -> None:
        uncertainty = case.deviations
        groups = [p.group or p.kind for p in self.structure.parameters]
        deviations = np.array([uncertainty.get(group, 0.0) for group in groups])
        # A stiffness that is known at the start can still be lost later.
        wanted = np.array([group == "stiffness" for group in groups], dtype=bool)
        if self.logarithmic:
            wanted |= (deviations > 0) & (self._nominal > 0)
        if not wanted.any():
            raise InputError("the structure has no stiffness parameter to identify")
        self.chosen = np.flatnonzero(wanted)
        self.prior_std = deviations[wanted]
        scale = case.filter.stiffness_scale
        self.unit = self._nominal[wanted] if self.logarithmic else np.full(wanted.sum(), scale)

    def _connect_channels(self, case: Case) -> None:
        structure = self.structure
        dofs = len(structure.dofs)
        velocities = slice(dofs, 2 * dofs)
        inverse_mass = np.linalg.inv(structure.mass_matrix)
        pushes = [inverse_mass @ structure.place(force.place) for force in case.forces]
        self.loading = np.zeros((structure.state_count, len(case.inputs)))
        self.loading[velocities] = np.column_stack(
            [-structure.influence] * bool(case.ground) + pushes
        )

        self.state_output = np.zeros((len(case.sensors), structure.state_count))
        self.rate_output = np.zeros_like(self.state_output)
        for row, sensor in enumerate(case.sensors):
            output = self.rate_output if "acceleration" in sensor.quantity else self.state_output
            part = slice(dofs) if sensor.quantity == "displacement" else velocities
            output[row, part] = structure.place(sensor.place)
        self.feedthrough = self.rate_output @ self.loading
        if case.ground:
            self.feedthrough[[s.quantity == "acceleration" for s in case.sensors], 0] = 0

    def parameters(self, points: Array) -> Array:
        """Return all of the structure's parameters in SI units, for points of shape (size, k)."""
        held = points[self.identified]
        values = self._nominal[:, None].repeat(points.shape[1], axis=1)
        values[self.chosen] = self.unit[:, None] * (np.exp(held) if self.logarithmic else held)
        return values

    def advance(self, points: Array, inputs: Array) -> Array:
        """Return the points one sample later, given the inputs around the step."""
        moved = points.copy()
        moved[self.motion] = self.stepper(
            points[self.motion], self.parameters(points), inputs, self._offsets(points)
        )
        return moved

    def measure(self, points: Array, inputs: Array) -> Array:
        """Return the readings, shape (sensors, k), given the inputs around the step."""
        states = points[self.motion]
        readings = self.rate_output.dot(self.structure.derivative(states, self.parameters(points)))
        readings += self.state_output.dot(states)
        readings += self.feedthrough.dot(inputs[NOW, :, None] - self._offsets(points))
        if self.logarithmic:
            readings += points[self.sensor_offsets]
        result: Array = readings
        return result

    def _offsets(self, points: Array) -> Array:
        if self.logarithmic:
            return points[self.input_offsets]
        return np.zeros((self.loading.shape[1], points.shape[1]))
