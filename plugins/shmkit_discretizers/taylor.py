"""The matrix exponential's series, cut at a chosen order or summed to convergence."""

import math

import numpy as np
from pydantic import Field

from shmkit import InputError
from shmkit.contracts import Array, Discretizer, LinearSystem, Series, Stepper, Structure
from shmkit_discretizers.stability import check_stability, fastest_rate

_TOLERANCE = 1e-8
_STIFFENING = 1.3  # how much faster than nominal the estimated structure may become
_LONGEST_SUBSTEP = 4.0  # in radians of the fastest mode; beyond it the terms cancel badly


class Taylor(Discretizer):
    """The series of exp(A·dt) and of its input matrix, up to a given order, as in the paper."""

    order: int = Field(4, ge=1, le=40)
    """The highest power of A·dt."""

    def prepare(self, structure: Structure, loading: Array, dt: float) -> Stepper:
        """Return the stepper, after checking that it is stable."""
        system, substeps = _system(structure), self.substeps or 1
        check_stability(structure, dt, self.order, substeps, f"taylor of order {self.order}")
        return _SeriesStepper(system, loading, dt, _series(self, self.order, substeps))


class Exact(Discretizer):
    """The matrix exponential's action on each sigma point, to 1e-8 in the fastest mode."""

    def prepare(self, structure: Structure, loading: Array, dt: float) -> Stepper:
        """Return a stepper with as many terms as this structure and time step need."""
        system = _system(structure)
        angle = _STIFFENING * fastest_rate(structure) * dt
        substeps = max(self.substeps or 1, math.ceil(angle / _LONGEST_SUBSTEP))
        if substeps > 1000:
            raise InputError(
                f"the structure's fastest mode, {fastest_rate(structure) / (2 * math.pi):.3g} Hz, "
                f"is far beyond a time step of {dt:g} s; check the units of mass, stiffness and time"
            )
        order = 2
        while (angle / substeps) ** (order + 1) / math.factorial(order + 1) > _TOLERANCE:
            order += 1
        return _SeriesStepper(system, loading, dt, _series(self, order, substeps))


def _system(structure: Structure) -> LinearSystem:
    if structure.linear_system is None:
        raise InputError('this discretizer needs a linear structure; use type = "runge-kutta"')
    return structure.linear_system


def _series(discretizer: Discretizer, order: int, substeps: int) -> Series:
    """Weigh the input so that each term carries its exact share of the convolution integral.

    The term in ``A^(j−1)`` sees the mean of the input under the weight ``j·(1 − s)^(j−1)``.
    """
    nodes, quadrature = np.polynomial.legendre.leggauss(order // 2 + 4)
    fractions, j = (nodes + 1) / 2, np.arange(1, order + 1)[:, None]
    kernel = quadrature / 2 * j * (1 - fractions) ** (j - 1)
    instants = (np.arange(substeps)[:, None] + fractions) / substeps
    return Series(kernel @ discretizer.input_weights(instants))


class _SeriesStepper(Stepper):
    """Evaluates a `Series` without forming any sigma point's own matrix."""

    def __init__(self, system: LinearSystem, loading: Array, dt: float, series: Series) -> None:
        self.series = series
        substeps, order, _ = series.weights.shape
        self._weights, self._owner = series.weights, system.owner
        self._right = system.right
        # One product gives the rate from the states, the element forces and the inputs together.
        rate = np.hstack([system.fixed, system.left, loading])
        self._terms = [(j - 1, rate * (dt / substeps / j)) for j in range(order, 0, -1)]

    def __call__(self, states: Array, parameters: Array, inputs: Array, offsets: Array) -> Array:
        scale, right = parameters[self._owner], self._right
        size, rank = len(states), len(scale)
        work = np.empty((size + rank + len(offsets), states.shape[1]))
        nested, forces, load = work[:size], work[size : size + rank], work[size + rank :]
        for loads in (self._weights @ inputs)[..., None] - offsets:
            nested[:] = states
            for index, term in self._terms:
                right.dot(nested, forces)
                forces *= scale
                load[:] = loads[index]
                np.add(states, term.dot(work), nested)
            states = nested.copy()
        return states
