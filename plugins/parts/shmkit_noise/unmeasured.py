"""The filter under loads that nothing measures: process noise of a strength that is learned."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from shmkit.contracts import (
    Array,
    Belief,
    ChannelStatistics,
    LinearSystem,
    Model,
    Noise,
    NoiseModel,
    Parameter,
    Reduction,
    Role,
    Sample,
    Screened,
    Signal,
    Step,
    Structure,
)
from shmkit.errors import InputError
from shmkit_noise.derived import derived_prior, least_process

_ALIKE = 0.5  # the correlation between the loads on two floors
_FADING = 0.02  # of the first mode: the corner below which a displacement is forgotten
_MEMORY = 3.0  # periods over which their strength is averaged; gusts last about as long
_SURPRISE = 9.0  # squared standard deviations; anything beyond is for the strategy to explain


class UnmeasuredForces(NoiseModel):
    """Tracks a linear structure under loads that nothing measures, such as wind.

    It filters the rate of the equation of motion, M·ȧ + C·a + K·v = ḟ, with the loads' rates ḟ as
    process noise whose strength is learned. Each load is thus a random walk, as in Lourens and
    others (2012), Mechanical Systems and Signal Processing 27. The loads themselves are no states:
    no accelerometer tells their static sway, and that doubt biases the stiffnesses by a tenth.
    """

    def augmented(
        self, structure: Structure, inputs: tuple[Signal, ...], sensors: tuple[Signal, ...]
    ) -> Reduction:
        """Return the structure with its accelerations as further states."""
        if inputs or structure.linear_system is None:
            raise InputError(
                "the noise model unmeasured-forces needs a linear structure, and a case without "
                "[ground] and [[forces]]"
            )
        pinned = any(each.quantity == "displacement" for each in sensors)
        return _Augmentation(Differentiated(whole=structure, pinned=pinned), sensors)

    def prepare(self, model: Model, statistics: ChannelStatistics) -> Noise:
        """Return the learner."""
        if not isinstance(model.structure, Differentiated):
            raise InputError("unmeasured-forces needs the model that its `augmented` gives")
        return _LoadNoise(model, statistics)


class Differentiated(Structure):
    """A linear structure whose further states are the rates of its velocities and of its own.

    Unless a sensor has them `pinned`, the displacements fade, and so hold only the swaying.
    """

    whole: Structure
    pinned: bool

    @property
    def dofs(self) -> tuple[str, ...]:
        """The whole one's."""
        return self.whole.dofs

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The whole one's."""
        return self.whole.parameters

    @property
    def mass_matrix(self) -> Array:
        """The whole one's."""
        return self.whole.mass_matrix

    @property
    def extra_states(self) -> tuple[str, ...]:
        """The accelerations and the rates of the whole one's, scaled to m by the first mode."""
        return tuple(f"rate_{name}" for name in (*self.dofs, *self.whole.extra_states))

    @property
    def relaxation_rate(self) -> float:
        """The whole one's."""
        return self.whole.relaxation_rate

    @property
    def influence(self) -> Array:
        """The whole one's."""
        return self.whole.influence

    @cached_property
    def linear_system(self) -> LinearSystem:
        """The whole one's system, acting on all states but the displacements."""
        whole, count = self.whole.linear_system, len(self.dofs)
        assert whole
        omega = 2 * np.pi * float(self.whole.modes().frequency[0])
        units = np.repeat([1, omega**2, omega], [count, count, len(self.whole.extra_states)])
        fixed = np.pad(whole.fixed * units / units[:, None], (count, 0))
        fixed[:count, : 2 * count] = np.kron(
            [-omega * _FADING * (not self.pinned), 1], np.eye(count)
        )
        left = np.pad(whole.left / units[:, None], ((count, 0), (0, 0)))
        return LinearSystem(
            fixed, left, np.pad(whole.right * units, ((0, 0), (count, 0))), whole.owner
        )

    def derivative(self, states: Array, parameters: Array) -> Array:
        """Return ``A(θ)·x`` for each column."""
        return self.linear_system.rates(states, parameters)

    def small_motion_matrix(self) -> Array:
        """Return the whole one's."""
        return self.whole.small_motion_matrix()

    def stiffness_matrix(self, parameters: Array) -> Array:
        """Return the whole one's."""
        return self.whole.stiffness_matrix(parameters)

    def role(self, element: str) -> Role:
        """Return what the element is in the whole one."""
        return self.whole.role(element)

    def place(self, label: str) -> Array:
        """Return the whole one's weights."""
        return self.whole.place(label)


class _Augmentation(Reduction):
    """The same steps and parameters, on a structure with more states."""

    stride, reach = 1, 0

    def __init__(self, structure: Differentiated, sensors: tuple[Signal, ...]) -> None:
        self.structure, self.inputs, self.sensors = structure, (), sensors
        self.owner = list(range(len(structure.parameters)))

    def decimate(self, rows: Screened, memory: dict[str, Any]) -> Screened:
        return rows


class _LoadNoise(Noise):
    """A belief's ``learned`` holds the logarithm of a load's variance in one step, and a count."""

    def __init__(self, model: Model, statistics: ChannelStatistics) -> None:
        super().__init__(model, statistics)
        structure, self._floor = model.structure, np.diag(least_process(model, statistics))
        loaded = np.flatnonzero([structure.role(name) != "damper" for name in structure.dofs])
        gained = np.identity(structure.state_count)[:, 2 * len(structure.dofs) + loaded]
        # What a load gains within a step has acted for half of it.
        rates = structure.derivative(gained, np.tile(structure.nominal[:, None], len(loaded)))
        paths = np.zeros((model.size, len(loaded)))
        paths[model.motion] = gained + model.dt / 2 * rates
        self._shape = paths @ (_ALIKE + (1 - _ALIKE) * np.identity(len(loaded))) @ paths.T
        self._rate = min(model.omega * model.dt / (2 * np.pi * _MEMORY), 0.02)
        quietest = np.min((statistics.noise * model.to_acceleration)[len(model.inputs) :])
        self._least = 2 * math.log(0.03 * quietest / model.omega**2)

    def prior(self) -> Belief:
        first = 2 * math.log(0.1 * self.statistics.shaking / self.model.omega**2 + 1e-300)
        learned = np.array([max(first, self._least), 0.0])
        return derived_prior(self.model, self.statistics)._replace(learned=learned)

    def covariances(self, belief: Belief, sample: Sample) -> tuple[Array, Array]:
        process = self._floor + math.exp(belief.learned[0]) * self._shape
        return process, np.diag(self.sensor_variance)

    def learn(self, step: Step) -> Array:
        level, count = step.before.learned.tolist()
        if present := int(np.isfinite(step.innovation).sum()):
            rate = max(self._rate, 1 / (count + 3))
            level += math.log1p(rate * (min(step.nis / present, _SURPRISE) - 1))
        return np.array([max(level, self._least), count + 1])
