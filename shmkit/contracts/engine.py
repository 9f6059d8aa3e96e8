"""The contract of the code that predicts and corrects."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from shmkit.contracts.base import Array, Plugin
from shmkit.contracts.model import Model
from shmkit.contracts.values import Belief, Event, Sample, Samples, Step, Stretch

if TYPE_CHECKING:
    from shmkit.contracts.adaptation import Adaptation
    from shmkit.contracts.filter import Filter


class SigmaPoints(NamedTuple):
    """The settings of van der Merwe's scaled sigma points."""

    alpha: float
    beta: float
    kappa: float


class Reviewed(NamedTuple):
    """Consecutive steps, in which the strategy left the belief as it was.

    Attributes
    ----------
    statistic, threshold, error : ndarray, shape (steps,)
        The strategy's test, and the model's error after each step.
    walk : ndarray, shape (steps, elements)
        The stiffnesses' process variances.
    events : tuple of Event
        What the last step brought.
    """

    stretch: Stretch
    statistic: Array
    threshold: Array
    error: Array
    walk: Array
    events: tuple[Event, ...] = ()


Shortcut = Callable[[Belief, Samples, dict[str, Any]], Reviewed | None]
"""Takes as many of the samples as it can, given the strategy's memory; None if it takes none."""


class Kernel(ABC):
    """An engine made ready for one model. Its calls have no side effects."""

    @abstractmethod
    def step(self, belief: Belief, sample: Sample, process: Array, sensor: Array) -> Step:
        """Predict, add the process noise, redraw the sigma points if there are any, and correct.

        Parameters
        ----------
        belief : Belief
            Its ``learned`` passes on unchanged. Its ``carried`` is the engine's own.
        sample : Sample
            A reading that is NaN is left out.
        process : ndarray, shape (n, n)
            ``Q``.
        sensor : ndarray, shape (sensors, sensors)
            ``R``.

        Returns
        -------
        Step

        Raises
        ------
        numpy.linalg.LinAlgError
            If a covariance is not positive definite.
        """

    def run(self, belief: Belief, samples: Samples, process: Array, sensor: Array) -> Stretch:
        """Take a `step` for each row of `samples`, with constant noise."""

        def steps(belief: Belief) -> Iterator[Step]:
            for index in range(len(samples.time)):
                yield (step := self.step(belief, samples.row(index), process, sensor))
                belief = step.after

        return Stretch.of(steps(belief))

    def shortcut(self, ukf: "Filter", adaptation: "Adaptation") -> Shortcut | None:
        """Return a quicker way to the same steps, with this noise model and strategy in them."""
        return None


class Engine(Plugin):
    """An implementation of the filter's step: unscented, extended or by sampling.

    Attributes
    ----------
    stochastic : bool
        Whether its steps have a sampling error. The same step must still give the same answer, so
        seed the draws from an option and the sample's time.
    """

    stochastic: ClassVar[bool] = False

    @abstractmethod
    def prepare(self, model: Model, points: SigmaPoints) -> Kernel:
        """Return the kernel for `model`; raise `InputError` if this engine cannot run it."""
