"""The contract of the code that predicts and corrects."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

from shmkit.contracts.base import Array, Function, Plugin
from shmkit.contracts.model import Model
from shmkit.contracts.values import Belief, Sample, Samples, Step, Stretch


class SigmaPoints(NamedTuple):
    """The settings of van der Merwe's scaled sigma points."""

    alpha: float
    beta: float
    kappa: float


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

    @staticmethod
    def compiled(function: Function) -> Function:
        """Return a function of arrays and numbers, compiled if this engine has a compiler.

        It may use the numpy that numba knows, ``@`` of two stacks, ``amax(matrix, 0)``, and
        such functions of its own module. Its arguments go by position. Asking again is cheap.
        """
        return function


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
