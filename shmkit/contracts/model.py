"""The joint state-space model: a structure, its identified parameters and its channels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from shmkit.contracts.base import Array
from shmkit.contracts.discretizer import WINDOW, Discretizer
from shmkit.contracts.measurements import Signal
from shmkit.contracts.structure import LinearSystem, Structure
from shmkit.errors import InputError

NOW = WINDOW.index(1)
"""The row of a step's inputs that belongs to the sample at its end."""

_TIME_POWER = {"velocity": 1, "displacement": 2}


class Layout(NamedTuple):
    """What the filter's state holds, and how. The first four are the keys of ``[filter]``.

    Attributes
    ----------
    logarithmic, offsets, uncertain_parameters : bool
    stiffness_scale : float
        In N/m.
    constant_noise : bool
        Whether the covariances are given constants, which need nothing from the record.
    """

    logarithmic: bool
    offsets: bool
    uncertain_parameters: bool
    stiffness_scale: float
    constant_noise: bool


class Model:
    """What a sigma point means, how it moves and what the sensors would read.

    A point holds the structure's states, the identified parameters and, if it `has_offsets`, a lag
    and a constant offset for each input and then each sensor. A parameter is held as
    ``log(θ/unit)`` if it is `logarithmic`, or else as ``θ/unit``. The lag is by how many samples
    the sensors' clock trails the inputs'; it takes that share of its rise over the step off each
    input.

    Attributes
    ----------
    structure : Structure
    discretizer : Discretizer
    inputs, sensors, channels : tuple of Signal
        The last are the first two together.
    dt, omega : float
        The time between samples in s, and the nominal structure's first mode in rad/s.
    to_acceleration : ndarray, shape (channels,)
        What turns each channel's amplitude into m/s², for motion in that mode.
    size : int
        The length of a point.
    motion, identified, lag, input_offsets, sensor_offsets : slice
        The parts of a point. The last three are empty without offsets.
    offsets : slice
        The last two together.
    chosen : ndarray of int
        Which of the structure's parameters are identified.
    unit, prior_std : ndarray
        For each of these, its unit in a point and the relative deviation of its given value.
    slopes : ndarray
        How far each moves in a point per unit of a small relative change of its given value.
    logarithmic, has_offsets : bool
    layout : Layout
    loading : ndarray, shape (states, inputs)
        The states' rate of change per unit of each input.
    stepper : Stepper
    system : LinearSystem or None
        A linear structure's matrix in terms of the identified parameters, in their `unit`.
    state_output, rate_output, feedthrough : ndarray
        The readings are these times the states, their rate without loads, and the inputs.
    """

    def __init__(
        self,
        structure: Structure,
        discretizer: Discretizer,
        inputs: tuple[Signal, ...],
        sensors: tuple[Signal, ...],
        uncertainty: Mapping[str, float],
        layout: Layout,
        dt: float,
    ) -> None:
        self.structure, self.discretizer, self.layout, self.dt = structure, discretizer, layout, dt
        self.inputs, self.sensors, self.channels = inputs, sensors, inputs + sensors
        self.logarithmic, self.has_offsets = layout.logarithmic, layout.offsets
        self.omega = 2 * np.pi * float(structure.modes().frequency[0])
        self._nominal = structure.nominal
        self._choose_parameters(uncertainty)

        extras = [1, len(inputs), len(sensors)] if self.has_offsets else [0, 0, 0]
        ends = np.cumsum([0, structure.state_count, len(self.chosen), *extras]).tolist()
        self.size: int = ends[-1]
        self.motion, self.identified, self.lag, self.input_offsets, self.sensor_offsets = map(
            slice, ends, ends[1:]
        )
        self.offsets = slice(self.lag.stop, self.size)
        self._connect_channels()
        self.system: LinearSystem | None = None
        self._prepare_products()
        self.stepper = discretizer.prepare(structure, self.loading, dt)

    @property
    def at_rest(self) -> Array:
        """A new point: the nominal structure at rest, without offsets."""
        point = np.zeros(self.size)
        point[self.identified] = 0 if self.logarithmic else self.slopes
        return point

    @property
    def groups(self) -> list[str]:
        """What each state is: "displacement", "velocity", "internal", a kind, "lag" or "offset"."""
        structure = self.structure
        names = ["displacement"] * len(structure.dofs) + ["velocity"] * len(structure.dofs)
        names += ["internal"] * len(structure.extra_states)
        names += [structure.parameters[index].kind for index in self.chosen]
        return names + ["lag", *["offset"] * len(self.channels)] * self.has_offsets

    def _choose_parameters(self, uncertainty: Mapping[str, float]) -> None:
        groups = [p.group or p.kind for p in self.structure.parameters]
        deviations = np.array([uncertainty.get(group, 0.0) for group in groups])
        # A stiffness that is known at the start can still be lost later.
        wanted = np.array([group == "stiffness" for group in groups], dtype=bool)
        if self.layout.uncertain_parameters:
            wanted |= (deviations > 0) & (self._nominal > 0)
        if not wanted.any():
            raise InputError("the structure has no stiffness parameter to identify")
        self.chosen = np.flatnonzero(wanted)
        self.prior_std = deviations[wanted]
        scaled = np.array([p.kind == "stiffness" for p in self.structure.parameters])
        scaled &= not self.logarithmic
        self.unit = np.where(scaled, self.layout.stiffness_scale, self._nominal)[wanted]
        self.slopes = self._nominal[wanted] / self.unit

    def _connect_channels(self) -> None:
        structure = self.structure
        dofs = len(structure.dofs)
        velocities = slice(dofs, 2 * dofs)
        inverse_mass = np.linalg.inv(structure.mass_matrix)
        self.loading = np.zeros((structure.state_count, len(self.inputs)))
        grounds = [each for each in self.inputs if each.place is None]
        pushes = [inverse_mass @ structure.place(each.place) for each in self.inputs if each.place]
        self.loading[velocities] = np.column_stack([-structure.influences(grounds), *pushes])
        mass = float(np.trace(structure.mass_matrix))
        self.to_acceleration = np.array(
            [
                1 / mass if c.quantity == "force" else self.omega ** _TIME_POWER.get(c.quantity, 0)
                for c in self.channels
            ]
        )

        self.state_output = np.zeros((len(self.sensors), structure.state_count))
        self.rate_output = np.zeros_like(self.state_output)
        for row, sensor in enumerate(self.sensors):
            output = self.rate_output if "acceleration" in sensor.quantity else self.state_output
            part = slice(dofs) if sensor.quantity == "displacement" else velocities
            output[row, part] = structure.place(str(sensor.place))
        self.feedthrough = self.rate_output @ self.loading
        for row, sensor in zip(self.feedthrough, self.sensors, strict=True):
            if sensor.quantity == "acceleration":
                row[: len(grounds)] = structure.feedthrough(str(sensor.place), grounds)

    def _prepare_products(self) -> None:
        """Arrange the model as few matrix products, which cost less than indexing does."""
        self._known = self._nominal[:, None].copy()
        self._known[self.chosen] = 0
        self._placing = np.zeros((len(self._nominal), len(self.chosen)))
        self._placing[self.chosen, range(len(self.chosen))] = self.unit
        self._lag_shows = self.has_offsets and self.feedthrough.any()
        self._direct = np.zeros((len(self.feedthrough), self.size))
        self._direct[:, self.motion] = self.state_output
        if self.has_offsets:
            self._direct[:, self.input_offsets] = -self.feedthrough
            self._direct[:, self.sensor_offsets] = np.identity(len(self.feedthrough))
        if (whole := self.structure.linear_system) is not None:
            free = np.isin(whole.owner, self.chosen)
            owner = np.searchsorted(self.chosen, whole.owner[free])
            right = whole.right[free] * self.unit[owner, None]
            fixed = whole.matrix(self._known[:, 0])
            self.system = LinearSystem(fixed, whole.left[:, free], right, owner)
            self._direct[:, self.motion] += self.rate_output @ fixed
            self._force_output = self.rate_output @ self.system.left

    def parameters(self, points: Array) -> Array:
        """Return all of the structure's parameters in SI units, for points of shape (size, k)."""
        values = self._nominal[:, None].repeat(points.shape[1], axis=1)
        values[self.chosen] = self.unit[:, None] * self._multiples(points)
        return values

    def without_offsets(self, inputs: Array, means: Array) -> Array:
        """Return rows of inputs less the offsets in the rows of `means`."""
        return inputs - means[:, self.input_offsets] if self.has_offsets else inputs

    def advance(self, points: Array, inputs: Array) -> Array:
        """Return the points' states one sample later, given the inputs around the step."""
        parameters = self._placing.dot(self._multiples(points))
        parameters += self._known
        if self.has_offsets:
            offsets = points[self.input_offsets] + _rise(inputs) * points[self.lag]
        else:
            offsets = np.zeros((inputs.shape[1], points.shape[1]))
        return self.stepper(points[self.motion], parameters, inputs, offsets)

    def measure(self, points: Array, inputs: Array) -> Array:
        """Return the readings, shape (sensors, k), given the inputs around the step."""
        states = points[self.motion]
        readings: Array = self._direct.dot(points)
        if self.system is None:
            rates = self.structure.derivative(states, self.parameters(points))
            readings += self.rate_output.dot(rates)
        else:
            forces = self.system.right @ states
            forces *= self._multiples(points).take(self.system.owner, 0)
            readings += self._force_output.dot(forces)
        readings += self.feedthrough.dot(inputs[NOW])[:, None]
        if self._lag_shows:
            readings -= self.feedthrough.dot(_rise(inputs)) * points[self.lag]
        return readings

    def _multiples(self, points: Array) -> Array:
        """Return the identified parameters in multiples of their units."""
        return np.exp(points[self.identified]) if self.logarithmic else points[self.identified]


def _rise(inputs: Array) -> Array:
    rise: Array = inputs[NOW, :, None] - inputs[NOW - 1, :, None]
    return rise
