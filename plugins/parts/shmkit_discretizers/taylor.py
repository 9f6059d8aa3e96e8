"""The matrix exponential's series, cut at a chosen order or summed to convergence."""

import math
from functools import cache

import numpy as np
from pydantic import Field

from shmkit import InputError
from shmkit.contracts import Array, Discretizer, LinearSystem, Series, Stepper, Structure
from shmkit_discretizers.stability import check_stability, fastest_rate

_TOLERANCE = 1e-8
_BESIDE_ERROR = 0.01  # of a calibrated structure's own error, which a finer step would not lessen
_STIFFENING = 1.3  # how much faster than nominal the estimated structure may become
_LONGEST_SUBSTEP = 4.0  # in radians of the fastest mode; beyond it the terms cancel badly
_LARGE = 8  # degrees of freedom from which arithmetic costs more than calling numpy

_gauss_points = cache(np.polynomial.legendre.leggauss)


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
        angle = _STIFFENING * max(fastest_rate(structure), structure.relaxation_rate) * dt
        substeps = max(self.substeps or 1, math.ceil(angle / _LONGEST_SUBSTEP))
        if substeps > 1000:
            raise InputError(
                f"the structure's fastest mode, {fastest_rate(structure) / (2 * math.pi):.3g} Hz, "
                f"is far beyond a time step of {dt:g} s; "
                "check the units of mass, stiffness and time"
            )
        order, tolerance = 2, max(_TOLERANCE, _BESIDE_ERROR * structure.found_error)
        while (angle / substeps) ** (order + 1) / math.factorial(order + 1) > tolerance:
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
    nodes, quadrature = _gauss_points(order // 2 + 4)
    fractions, j = (nodes + 1) / 2, np.arange(1, order + 1)[:, None]
    kernel = quadrature / 2 * j * (1 - fractions) ** (j - 1)
    instants = (np.arange(substeps)[:, None] + fractions) / substeps
    return Series(kernel @ discretizer.input_weights(instants))


class _SeriesStepper(Stepper):
    """Evaluates a `Series` without forming any sigma point's own matrix."""

    def __init__(self, system: LinearSystem, loading: Array, dt: float, series: Series) -> None:
        self.series = series
        substeps, order, _ = series.weights.shape
        self._weights = series.weights[:, ::-1].reshape(substeps * order, -1)
        self._substeps, self._owner = substeps, system.owner
        # Where no parameter scales a dashpot, the velocities need not be multiplied by zeros.
        self._felt = int(np.flatnonzero(system.right.any(axis=0)).max(initial=0)) + 1
        self._right = np.ascontiguousarray(system.right[:, : self._felt])
        # One product gives the rate from the states, the element forces and the inputs together.
        rate = np.hstack([system.fixed, system.left, loading])
        # The displacements' rates are the velocities, which a large structure does better to copy.
        half = len(rate) // 2
        is_copy = np.array_equal(rate[:half], np.eye(half, rate.shape[1], half))
        self._copied = half if is_copy and half >= _LARGE else 0
        self._first_operand = int(rate[self._copied :].any(axis=0).argmax())
        rate = rate[self._copied :, self._first_operand :]
        lengths = dt / substeps / np.arange(order, 0, -1)
        self._terms = [(np.array(length), rate * length) for length in lengths]

    def __call__(self, states: Array, parameters: Array, inputs: Array, offsets: Array) -> Array:
        scale, right, copied = parameters.take(self._owner, 0), self._right, self._copied
        size, rank = len(states), len(scale)
        work = np.empty((size + rank + len(offsets), states.shape[1]))
        nested, forces, load = work[:size], work[size : size + rank], work[size + rank :]
        change, felt = np.empty(states.shape), nested[: self._felt]
        operands, computed = work[self._first_operand :], change[copied:]
        loads = iter(self._weights.dot(inputs)[..., None] - offsets)
        nested[:] = states
        for _ in range(self._substeps):
            start = nested.copy()
            for length, term in self._terms:
                right.dot(felt, forces)
                forces *= scale
                load[:] = next(loads)
                term.dot(operands, computed)
                if copied:
                    np.multiply(nested[copied : 2 * copied], length, change[:copied])
                np.add(start, change, nested)
        return nested
