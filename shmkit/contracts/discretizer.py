"""The contract of a time-stepping scheme."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from shmkit.contracts.base import Array, Plugin
from shmkit.contracts.structure import Structure

# Which samples shape the input between two samples, counted from the step's start.
_NODES = {"zero": (0,), "linear": (0, 1), "cubic": (-1, 0, 1, 2), "quintic": (-2, -1, 0, 1, 2, 3)}

WINDOW = (-2, -1, 0, 1, 2, 3)
"""The input samples that a step is given: 0 is at its start and 1 at its end."""


@dataclass(frozen=True, eq=False)
class Series:
    """A step of a linear system ``ẋ = A x + B u`` as nested products, for compiled engines.

    In each sub-step of length ``h``, start from ``y = x`` and repeat
    ``y ← x + (h/j)·(A y + B w_j)`` for ``j = order, …, 1``; then ``x ← y``.

    Attributes
    ----------
    weights : ndarray, shape (substeps, order, len(WINDOW))
        ``w_j`` in sub-step ``s`` is ``weights[s, j − 1] @ inputs``.
    """

    weights: Array


class Stepper(ABC):
    """A discretizer made ready for one structure and time step.

    Attributes
    ----------
    series : Series or None
        The same step in the form that compiled engines take, if it has one.
    """

    series: Series | None = None

    @abstractmethod
    def __call__(self, states: Array, parameters: Array, inputs: Array, offsets: Array) -> Array:
        """Advance all sigma points by one sample, leaving the arguments unchanged.

        Parameters
        ----------
        states : ndarray, shape (states, points)
        parameters : ndarray, shape (parameters, points)
        inputs : ndarray, shape (len(WINDOW), inputs)
            The input samples around the step, in m/s² or N.
        offsets : ndarray, shape (inputs, points)
            Constants to subtract from the inputs.

        Returns
        -------
        ndarray, shape (states, points)
        """


class Discretizer(Plugin):
    """A way to step ``ẋ = structure.derivative(x, θ) + loading·u(t)`` from sample to sample."""

    hold: Literal["zero", "linear", "cubic", "quintic"] = "quintic"
    """The input between samples: held, or the polynomial through the nearest 2, 4 or 6."""
    substeps: int | None = Field(None, ge=1, le=1000)
    """Steps per sample; the discretizer's own choice if left out."""

    @abstractmethod
    def prepare(self, structure: Structure, loading: Array, dt: float) -> Stepper:
        """Return the stepper; raise `InputError` if this scheme cannot serve.

        Parameters
        ----------
        structure : Structure
        loading : ndarray, shape (states, inputs)
            The states' rate of change per unit of each input.
        dt : float
            The time between samples in s.
        """

    @property
    def lookahead(self) -> int:
        """How many input samples after a step's end the step needs."""
        return max(max(_NODES[self.hold]) - 1, 0)

    def input_weights(self, fractions: Array) -> Array:
        """Return the weights on the input samples that give the input within a step.

        Parameters
        ----------
        fractions : ndarray
            Instants, from 0 at the step's start to 1 at its end.

        Returns
        -------
        ndarray, shape (*fractions.shape, len(WINDOW))
        """
        nodes = _NODES[self.hold]
        weights = np.zeros((*np.shape(fractions), len(WINDOW)))
        for node in nodes:
            terms = [(fractions - other) / (node - other) for other in nodes if other != node]
            weights[..., WINDOW.index(node)] = np.prod(terms, axis=0)
        return weights
