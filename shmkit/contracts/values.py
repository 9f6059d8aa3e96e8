"""The immutable values that pass between the loop, engines and adaptation strategies."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from shmkit.contracts.base import Array, WithKeywords

_NOTHING = np.empty(0)

Output = float | Array | Sequence[float] | Mapping[str, float]
"""A value of a strategy's own: a number, an array, or numbers by label, such as by element."""


class Belief(NamedTuple):
    """What the filter knows at one instant. Never change its arrays in place.

    Attributes
    ----------
    mean : ndarray, shape (n,)
        The structure's states, the identified parameters and the channels' offsets.
    covariance : ndarray, shape (n, n)
    learned : ndarray
        What has been learned of the noise; only the noise model reads it.
    """

    mean: Array
    covariance: Array
    learned: Array = _NOTHING

    @property
    def carried(self) -> Array | None:
        """The engine's own state, such as its ensemble; None in a belief that was made anew.

        Others alter only `mean` and `covariance`, so the engine must bring its state to those.
        """
        return getattr(self, "_carried", None)

    def carrying(self, state: Array | None) -> "Belief":
        """Return a copy whose `carried` is `state`. Copies of that keep it, as do checkpoints."""
        if state is None:
            return Belief(*self)
        belief = _Carrying(*self)
        vars(belief)["_carried"] = state
        return belief

    def shifted(self, index: int | list[int], amount: float | Array) -> "Belief":
        """Return a copy with `amount` added to the mean at `index`."""
        mean = self.mean.copy()
        mean[index] += amount
        return self._replace(mean=mean)

    def with_covariance(self, covariance: Array) -> "Belief":
        """Return a copy with another covariance."""
        return self._replace(covariance=covariance)

    def widened(self, index: int | list[int], variance: float | Array) -> "Belief":
        """Return a copy with `variance` added to the variance at `index`."""
        covariance = self.covariance.copy()
        covariance[index, index] += variance
        return self.with_covariance(covariance)

    def reopened(self, index: int, variance: float) -> "Belief":
        """Return a copy whose variance at `index` is `variance`, unless it is larger already.

        Lowering a correlated variance could leave the covariance indefinite.
        """
        return self.widened(index, max(variance - self.covariance[index, index], 0.0))


class _Carrying(Belief):
    """A subclass has room for an attribute. Programs count on `Belief`'s three fields."""

    def _replace(self, **changes: Any) -> Any:
        return super()._replace(**changes).carrying(self.carried)


class Sample(NamedTuple):
    """The data of one step.

    Attributes
    ----------
    time : float
        At the step's end, in s.
    inputs : ndarray, shape (len(WINDOW), inputs)
        The input samples around the step, gaps bridged.
    readings : ndarray, shape (sensors,)
        NaN where a sensor is missing or faulty.
    input_doubt : ndarray, shape (inputs,)
        The stored name of `input_variance`.
    power : ndarray, shape (sensors,)
        Each sensor's recent mean square.
    """

    time: float
    inputs: Array
    readings: Array
    input_doubt: Array
    power: Array

    @property
    def input_variance(self) -> Array:
        """The variance of each input's error beyond its noise: interpolation and bridged gaps."""
        return self.input_doubt


class Samples(NamedTuple):
    """The data of consecutive steps: the fields of `Sample`, each with a leading axis."""

    time: Array
    inputs: Array
    readings: Array
    input_doubt: Array
    power: Array

    def row(self, index: int) -> Sample:
        """Return one step's data."""
        time, inputs, readings, variance, power = self
        return Sample(
            float(time[index]), inputs[index], readings[index], variance[index], power[index]
        )


class Linearization(NamedTuple):
    """How small errors pass through a step.

    An error ``e`` in the belief before the step gives the innovation
    ``sensitivity @ transition @ e``, of which `gain` is corrected.

    Attributes
    ----------
    transition : ndarray, shape (n, n)
    sensitivity : ndarray, shape (sensors, n)
        Rows of missing sensors are zero.
    gain : ndarray, shape (n, sensors)
        Columns of missing sensors are zero.
    """

    transition: Array
    sensitivity: Array
    gain: Array


class Step(NamedTuple):
    """One prediction and correction.

    Attributes
    ----------
    before, after : Belief
        The corrected beliefs at the previous sample and at this one.
    sample : Sample
    innovation : ndarray, shape (sensors,)
        Reading minus prediction; NaN for a missing sensor.
    innovation_covariance : ndarray, shape (sensors, sensors)
        A missing sensor has the row and column of the identity.
    sensor_variance : ndarray, shape (sensors,)
        The diagonal of ``R``, without the inputs' noise.
    nis : float
        The normalized innovation squared, ``eᵀS⁻¹e``, over the sensors present.
    linearize : callable
        Returns the step's `Linearization`.
    """

    before: Belief
    after: Belief
    sample: Sample
    innovation: Array
    innovation_covariance: Array
    sensor_variance: Array
    nis: float
    linearize: Callable[[], Linearization]

    @property
    def innovation_variance(self) -> Array:
        """The diagonal of `innovation_covariance`, as a `Stretch` has it."""
        return self.innovation_covariance.diagonal()

    @property
    def log_likelihood(self) -> float:
        """The log density of the readings given `before`, up to a constant."""
        return -0.5 * float(self.nis + np.linalg.slogdet(self.innovation_covariance)[1])

    @property
    def predicted(self) -> Belief:
        """The belief after the prediction, with Q added, and before the correction."""
        step = self.linearize.step if isinstance(self.linearize, _Original) else self
        gain = step.linearize().gain
        return Belief(
            step.after.mean - gain @ np.nan_to_num(step.innovation),
            step.after.covariance + gain @ step.innovation_covariance @ gain.T,
            step.before.learned,
        )

    def corrected_to(self, after: Belief, sensor_variance: Array) -> "Step":
        """Return the step with another correction than the engine's, and the same prediction."""
        original = self.linearize if isinstance(self.linearize, _Original) else _Original(self)
        return Step(self.before, after, *self[2:5], sensor_variance, self.nis, original)


@dataclass(frozen=True)
class _Original:
    """A ``linearize`` that keeps the engine's own step. Programs count on `Step`'s eight fields."""

    step: Step

    def __call__(self) -> Linearization:
        return self.step.linearize()


class Stretch(NamedTuple):
    """Consecutive steps without adaptation, as arrays with one row per step.

    Attributes
    ----------
    after : Belief
        The belief after the last step.
    mean, variance : ndarray, shape (steps, n)
    innovation, innovation_variance, sensor_variance : ndarray, shape (steps, sensors)
    nis : ndarray, shape (steps,)
    """

    after: Belief
    mean: Array
    variance: Array
    innovation: Array
    innovation_variance: Array
    sensor_variance: Array
    nis: Array

    @classmethod
    def of(cls, steps: Iterable[Step]) -> "Stretch":
        """Gather one or more consecutive steps, without keeping their covariances."""
        rows = []
        for step in steps:
            after, spread = step.after, step.innovation_covariance.diagonal()
            state = after.mean, after.covariance.diagonal().copy()
            rows.append((*state, step.innovation, spread, step.sensor_variance, step.nis))
        return cls(after, *map(np.array, zip(*rows, strict=True)))


class _Event(NamedTuple):
    element: str
    onset: float
    change: float
    change_std: float
    alternatives: tuple[str, ...] = ()
    time: float = float("nan")
    revised: bool = False


class Event(WithKeywords, _Event):
    """A change of stiffness. Reporting the same element and onset again revises the event.

    Attributes
    ----------
    element : str
    onset : float
        When the change is estimated to have happened, in s.
    change, change_std : float
        The relative change (−0.1 is a 10 % loss) and its standard deviation.
    alternatives : tuple of str
        Other elements that the data do not rule out as the place.
    time : float
        When it was first reported, in s. The monitoring loop fills it in.
    revised : bool
        Whether its size has been revised since. The monitoring loop fills it in.
    recovered : bool
        Whether the stiffness has returned, so that the event is taken back; `change` is then
        the largest that it was. By keyword only.
    """

    recovered: bool = False


class _Review(NamedTuple):
    statistic: float = float("nan")
    threshold: float = float("nan")
    belief: Belief | None = None
    events: tuple[Event, ...] = ()
    rejected: tuple[int, ...] = ()


class Review(WithKeywords, _Review):
    """A strategy's answer to one step. ``Verdict`` is another name for it.

    Attributes
    ----------
    statistic, threshold : float
        Stored in the result as ``trigger`` and ``threshold``.
    belief : Belief or None
        Replaces the step's ``after``.
    events : tuple of Event
    rejected : tuple of int
        The sensors whose readings `belief` leaves out; the result flags them as inconsistent.
    outputs : mapping of str to Output
        Values of the strategy's own, given by keyword. Each name becomes a variable on ``time``,
        which is NaN in the steps that leave it out. A name that only ``conclude`` gives becomes
        one without ``time``.
    """

    outputs: Mapping[str, Output] = MappingProxyType({})


Verdict = Review
"""The former name of `Review`. The verdict on a record is in `Findings`."""
