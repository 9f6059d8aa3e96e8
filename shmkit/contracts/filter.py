"""The filter as the monitoring loop and the adaptation strategies see it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from shmkit.contracts.base import Array
from shmkit.contracts.engine import Kernel, Shortcut
from shmkit.contracts.noise import Noise
from shmkit.contracts.values import Belief, Sample, Samples, Step, Stretch

if TYPE_CHECKING:
    from shmkit.contracts.adaptation import Adaptation


class Filter:
    """Steps from belief to belief without side effects, and reads and alters stiffnesses in them.

    A belief holds a stiffness as its logarithm, or in units of `stiffness_scale`. The methods here
    speak of relative changes, so a strategy need not care which.

    Attributes
    ----------
    dt : float
        The time between samples in s.
    period : float
        The nominal structure's first natural period in s.
    elements : dict of str to int
        The slot of each identified stiffness: its index in a belief's mean.
    stiffness_scale : float
        N/m per unit of stiffness in covariances that the user gives.
    feedthrough_variance : ndarray, shape (sensors,)
        The inputs' noise as it shows directly in each sensor's innovation.
    model : Model
    noise : Noise
    """

    def __init__(self, noise: Noise, kernel: Kernel) -> None:
        self.noise, self._kernel = noise, kernel
        self.model = model = noise.model
        self.dt, self.period = model.dt, 2 * math.pi / model.omega
        self.stiffness_scale = model.layout.stiffness_scale
        self.feedthrough_variance: Array = model.feedthrough**2 @ noise.input_variance
        parameters = [model.structure.parameters[index] for index in model.chosen]
        self.elements = {
            parameter.element: slot
            for slot, parameter in enumerate(parameters, model.identified.start)
            if parameter.kind == "stiffness"
        }
        self._ones = np.ones(model.size)

    def step(self, belief: Belief, sample: Sample) -> Step:
        """Predict and correct from `belief` with `sample`.

        Raises
        ------
        numpy.linalg.LinAlgError
            If the step breaks down. Unless a strategy catches it, it ends the run as a divergence.
        """
        return self.step_with(belief, sample, *self.noise.covariances(belief, sample))

    def step_with(self, belief: Belief, sample: Sample, process: Array, sensor: Array) -> Step:
        """As `step`, with these Q and R in place of the noise model's."""
        step = self._kernel.step(belief, sample, process, sensor)
        if not 0 <= step.nis < math.inf:
            raise np.linalg.LinAlgError("the innovation is not finite")
        return self.noise.revise(step, sensor)

    def run(self, belief: Belief, samples: Samples) -> Stretch | None:
        """Take a run of steps in one call, or return None if the noise varies along it."""
        if not self.noise.is_constant or samples.input_doubt.any():
            return None
        return self._kernel.run(belief, samples, *self.noise.covariances(belief, samples.row(0)))

    def shortcut(self, adaptation: "Adaptation") -> Shortcut | None:
        """Return the engine's `Kernel.shortcut` for a strategy."""
        return self._kernel.shortcut(self, adaptation)

    def model_error(self, belief: Belief) -> float:
        """Return the model's error as a share of the response; NaN if it is not learned."""
        return self.noise.model_error(belief)

    def evidence(self, step: Step) -> tuple[float, Array]:
        """Say how to count a step's innovation as evidence about the parameters.

        Returns
        -------
        weight : float
            From 0 where the response is lost in noise to 1 where it stands clear of it.
        offset : ndarray, shape (identified,)
            To be added to the score ``gᵀS⁻¹e`` of each identified parameter, to cancel the bias
            that the inputs' noise causes.
        """
        return self.noise.evidence(step.after)

    def value(self, belief: Belief, slot: int) -> float:
        """Return the parameter in `slot`, in SI units."""
        held = float(belief.mean[slot])
        unit = float(self.model.unit[slot - self.model.identified.start])
        return unit * (math.exp(min(held, 700)) if self.model.logarithmic else held)

    def slope(self, belief: Belief, slot: int | list[int]) -> Array:
        """Return how far `slot` moves per unit of a small relative change of its parameter."""
        slopes: Array = self._ones[slot] if self.model.logarithmic else np.abs(belief.mean[slot])
        return slopes

    def variance_of(self, belief: Belief, slot: int, relative_std: float) -> float:
        """Return the variance in `slot` that amounts to a relative standard deviation."""
        return float(relative_std * self.slope(belief, slot)) ** 2

    def relative_std(self, belief: Belief, slot: int) -> float:
        """Return the relative standard deviation of the parameter in `slot`."""
        return float(abs(belief.covariance[slot, slot]) ** 0.5 / self.slope(belief, slot))

    def scaled(self, belief: Belief, slot: int, factor: float) -> Belief:
        """Return `belief` with the parameter in `slot` multiplied by a positive `factor`."""
        if self.model.logarithmic:
            return belief.shifted(slot, math.log(factor))
        return belief.shifted(slot, (factor - 1) * belief.mean[slot])

    def change(self, before: Belief, after: Belief, slot: int) -> tuple[float, float]:
        """Return the relative change of a parameter between two beliefs, and its deviation."""
        ratio = self.value(after, slot) / self.value(before, slot)
        spread = math.hypot(self.relative_std(before, slot), self.relative_std(after, slot))
        return ratio - 1, abs(ratio) * spread
