"""The contract of a noise model, which gives P₀, Q and R and may learn them."""

import inspect
from abc import ABC, abstractmethod
from itertools import takewhile
from typing import Any, ClassVar

import numpy as np

from shmkit.contracts.base import Array, Plugin
from shmkit.contracts.discretizer import WINDOW
from shmkit.contracts.measurements import Signal
from shmkit.contracts.model import Model
from shmkit.contracts.reduction import Reduction
from shmkit.contracts.screening import ChannelStatistics
from shmkit.contracts.structure import Structure
from shmkit.contracts.values import Belief, Sample, Step

_EACH_STEP = frozenset({"covariances", "learn", "revise"})


class Noise(ABC):
    """A noise model made ready for one run. All that it learns goes into ``Belief.learned``.

    Strategies take trial steps and go back in time, so its methods must have no side effects.

    Attributes
    ----------
    model : Model
    statistics : ChannelStatistics
    input_variance, sensor_variance : ndarray
        The squares of the channels' noise, as given or as seen in the first samples.
    load : ndarray, shape (size, inputs)
        What one step makes of a unit error in each input.
    is_constant : bool
        Whether `covariances` is the same for every step without a gap, and nothing is learned.
        The engine may then take many steps at once. A subclass that overrides `covariances`,
        `learn` or `revise` does not inherit it.
    """

    is_constant: ClassVar[bool] = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # A promise of constancy does not reach the methods that were written after it.
        if not _EACH_STEP.isdisjoint(_defined_since(cls, "is_constant")):
            cls.is_constant = False

    def __init__(self, model: Model, statistics: ChannelStatistics) -> None:
        self.model, self.statistics = model, statistics
        inputs = len(model.inputs)
        self.input_variance, self.sensor_variance = np.split(statistics.noise**2, [inputs])
        self.load = np.zeros((model.size, inputs))
        self.load[model.motion] = model.stepper(
            np.zeros((model.structure.state_count, inputs)),
            np.tile(model.structure.nominal[:, None], inputs),
            np.zeros((len(WINDOW), inputs)),
            -np.identity(inputs),
        )

    @abstractmethod
    def prior(self) -> Belief:
        """Return the belief at the first sample; its covariance is P₀."""

    @abstractmethod
    def covariances(self, belief: Belief, sample: Sample) -> tuple[Array, Array]:
        """Return Q, of shape (size, size), and R, of shape (sensors, sensors), for one step."""

    def learn(self, step: Step) -> Array:
        """Return ``learned`` after a step, as a new array of the same shape."""
        return step.before.learned

    def revise(self, step: Step, sensor: Array) -> Step:
        """Return the step with its noise estimates. Override it to alter the correction too.

        Parameters
        ----------
        step : Step
            As the engine took it.
        sensor : ndarray
            Its R.
        """
        if self.is_constant:
            return step
        return step._replace(after=step.after._replace(learned=self.learn(step)))

    def recover(self, belief: Belief, sample: Sample) -> Belief | None:
        """Return where to go on after the step from `belief` broke down; None to end the run."""
        return None

    def from_inputs(self, variance: Array) -> tuple[Array, Array]:
        """Return what errors in the inputs with these variances add to Q and to R."""
        load, direct = self.load, self.model.feedthrough
        return (load * variance).dot(load.T), (direct * variance).dot(direct.T)

    def evidence(self, belief: Belief) -> tuple[float, Array]:
        """Return what `Filter.evidence` does, for the step that led to `belief`."""
        return 1.0, np.zeros(len(self.model.chosen))

    def model_error(self, belief: Belief) -> float:
        """Return the model's error as a share of the response; NaN if it is not learned."""
        return np.nan

    def channel_noise(self, belief: Belief) -> Array:
        """Return each channel's RMS noise in its SI units, inputs first."""
        return self.statistics.noise


class NoiseModel(Plugin):
    """Where the filter's covariances come from.

    Attributes
    ----------
    plain_filter : bool
        Whether the filter's other options default to the paper's: stiffness alone, no logarithms,
        no offsets and no screening.
    """

    plain_filter: ClassVar[bool] = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if getattr(cls.prepare, "__isabstractmethod__", False):
            return
        for name in sorted(_defined_since(cls, "prepare") & {"prior", *_EACH_STEP}):
            inherited = next(base for base in cls.__mro__ if "prepare" in vars(base))
            if inspect.isfunction(getattr(cls, name, None)) and not hasattr(inherited, name):
                raise TypeError(
                    f"{cls.__name__}.{name} would never be called: write it in a subclass of "
                    "Noise, and return that from prepare"
                )

    def augmented(
        self, structure: Structure, inputs: tuple[Signal, ...], sensors: tuple[Signal, ...]
    ) -> Reduction | None:
        """Return what the filter is to run instead, if the noise needs states of its own."""
        return None

    @abstractmethod
    def prepare(self, model: Model, statistics: ChannelStatistics) -> Noise:
        """Return the noise of one run; raise `InputError` if it cannot serve `model`."""


def _defined_since(cls: type, member: str) -> set[str]:
    """Return the names in the classes that come before the one that gives `cls` its `member`."""
    later = takewhile(lambda base: member not in vars(base), cls.__mro__)
    return {name for base in later for name in vars(base)}
