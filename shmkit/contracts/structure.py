"""The contract of a structural model."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shmkit.contracts.base import Array, Plugin, Progress
from shmkit.contracts.measurements import Calibrated, Measurements, Signal
from shmkit.contracts.reduction import Reduction
from shmkit.errors import InputError, unknown

_MOST_TERM_VALUES = 500_000

Role = Literal["storey", "damper", "bearing", "other"]
"""What an element is: one of a stack of storeys, a tuned mass damper, or an isolator's bearing."""


def named_role(element: str) -> Role:
    """Return the role that a name such as ``"storey_2"`` or ``"tmd_1"`` implies."""
    kind, _, number = element.partition("_")
    roles: dict[str, Role] = {"storey": "storey", "tmd": "damper", "bearing": "bearing"}
    return roles.get(kind, "other") if number.isdecimal() else "other"


class Parameter(NamedTuple):
    """A positive property of one element, which the filter may identify.

    Attributes
    ----------
    element : str
        Where it is, such as ``"storey_1"``.
    kind : str
        ``"stiffness"``, ``"damping"`` or a name of the structure's own. It names the variable in
        results. Only stiffness is watched for damage.
    value : float
        The nominal value, in `units`.
    units : str
        SI units, such as ``"N/m"``.
    group : str
        The key of ``[uncertainty]``, or else the kind. Only "stiffness" is always identified.
    """

    element: str
    kind: str
    value: float
    units: str
    group: str = ""


class Modes(NamedTuple):
    """The undamped modes of a structure, ascending.

    Attributes
    ----------
    frequency : ndarray, shape (modes,)
        Natural frequencies in Hz.
    damping_ratio : ndarray, shape (modes,)
        Each mode's share of critical damping, coupling between modes neglected.
    shape : ndarray, shape (dofs, modes)
        Mode shapes of unit modal mass, in kg^-1/2.
    """

    frequency: Array
    damping_ratio: Array
    shape: Array


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """A system matrix that is affine in the parameters: ``A = fixed + left·diag(θ[owner])·right``.

    The factors let one matrix product serve sigma points that each have their own ``θ``.

    Attributes
    ----------
    fixed : ndarray, shape (states, states)
    left : ndarray, shape (states, rank)
    right : ndarray, shape (rank, states)
    owner : ndarray of int, shape (rank,)
        The index of the parameter that scales each rank-one term.
    """

    fixed: Array
    left: Array
    right: Array
    owner: NDArray[np.intp]

    def matrix(self, parameters: Array) -> Array:
        """Return ``A`` for parameter values of shape (parameters,)."""
        return self.fixed + (self.left * parameters[self.owner]) @ self.right

    def rates(self, states: Array, parameters: Array) -> Array:
        """Return ``A·x`` for columns of states and of parameter values."""
        return self.fixed @ states + self.left @ (parameters[self.owner] * (self.right @ states))


class Structure(Plugin):
    """A model ``M q̈ + r(q, q̇, z; θ) = −M ι a_g + f`` with ``q`` relative to the ground.

    The states are the displacements ``q``, the velocities ``q̇`` and any extra states ``z``, in
    that order. Arrays of states and parameters have one column per sigma point. shmkit adds the
    loads, and derives every sensor's output from `derivative`. For a linear model, subclass
    `LinearStructure`.

    Attributes
    ----------
    default_discretizer : str
        The discretizer of a case that names none.
    default_uncertainty : mapping of str to float
        Relative deviations for the structure's own groups of parameters, where ``[uncertainty]``
        gives none. Without either, such a group counts as known.
    least_error : float
        The model's error as a share of the response, below which the default filter never puts it.
    spill : float
        How much of a loss may seem to be in other elements, because the model's elements are not
        shaped as the real ones.
    """

    default_discretizer: ClassVar[str] = "runge-kutta"
    default_uncertainty: ClassVar[Mapping[str, float]] = {}
    least_error: ClassVar[float] = 0.0
    spill: ClassVar[float] = 0.0

    @property
    @abstractmethod
    def dofs(self) -> tuple[str, ...]:
        """Labels of the degrees of freedom. A sensor's ``floor = 2`` means ``"floor_2"``."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """Everything that may be identified, in the order `derivative` expects."""

    @property
    @abstractmethod
    def mass_matrix(self) -> Array:
        """``M`` in kg, shape (dofs, dofs)."""

    @property
    def extra_states(self) -> tuple[str, ...]:
        """Labels of the states after the velocities. They are zero at rest, and in metres."""
        return ()

    @property
    def relaxation_rate(self) -> float:
        """The fastest rate in 1/s at which an extra state settles, to size sub-steps by."""
        return 0.0

    @property
    def found_error(self) -> float:
        """The model error that a calibration has proven, so that the stiffnesses may wander."""
        return 0.0

    @property
    def influence(self) -> Array:
        """``ι``: each degree of freedom's motion when the ground moves by one metre."""
        return np.ones(len(self.dofs))

    def influences(self, grounds: Sequence[Signal]) -> Array:
        """Return ``ι`` for each of the base's channels, shape (dofs, channels).

        Those that point as the first does share `influence` equally, and the rest have none.
        """
        along = np.array([each.direction == grounds[0].direction for each in grounds])
        return np.outer(self.influence, along / max(along.sum(), 1))

    def feedthrough(self, label: str, grounds: Sequence[Signal]) -> Array:
        """Return what the absolute acceleration at a place reads directly of each base channel.

        That is nothing, unless the degrees of freedom leave out some of the modes.
        """
        return np.zeros(len(grounds))

    def check_channels(
        self, inputs: Sequence[Signal], sensors: Sequence[Signal], across: Sequence[Signal]
    ) -> None:
        """Raise `InputError` if the structure cannot use a case's channels as they point."""
        channels = (*inputs, *sensors)
        askew = [each for each in channels if each.direction != channels[0].direction]
        for each in (*askew, *across):
            raise InputError(f"this structure has one direction, and {each.name!r} has another")

    def role(self, element: str) -> Role:
        """Return what an element is; by default, what its name implies."""
        return named_role(element)

    def yields_by_design(self, element: str) -> bool:
        """Return whether an element is meant to yield, so that this is no sign of damage."""
        return self.role(element) == "bearing"

    @property
    def linear_system(self) -> LinearSystem | None:
        """The system matrix, if the model is linear."""
        return None

    @abstractmethod
    def derivative(self, states: Array, parameters: Array) -> Array:
        """Return the states' rate of change without loads.

        Parameters
        ----------
        states : ndarray, shape (states, points)
        parameters : ndarray, shape (parameters, points)
            In SI units.

        Returns
        -------
        ndarray, shape (states, points)
            A new array: ``q̇``, ``−M⁻¹ r`` and ``ż``.
        """

    @abstractmethod
    def stiffness_matrix(self, parameters: Array) -> Array:
        """Return the stiffness for small motions about rest.

        Parameters
        ----------
        parameters : ndarray, shape (parameters, points)

        Returns
        -------
        ndarray, shape (points, dofs, dofs)
            In N/m.
        """

    @classmethod
    def truth_options(
        cls, model: "Structure", shared: Mapping[str, Any], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Return the options of this structure as the ``[truth]`` under the filter's `model`.

        `shared` holds the model's options of the same names, which may not all mean the same
        here, and `given` those of ``[truth]``.
        """
        return {**shared, **given}

    def calibrate(
        self,
        record: Measurements,
        uncertainty: Mapping[str, float],
        progress: Progress | None = None,
    ) -> Calibrated | None:
        """Fit the structure to a whole record before the filter runs, or return None to stay.

        Parameters
        ----------
        record : Measurements
            Spikes and clipped or dead readings are NaN in it.
        uncertainty : mapping of str to float
            The relative deviations of the structure's values, by group.
        progress : callable, optional
            To be called now and then with the work done and its total.
        """
        return None

    def reduced(
        self, inputs: Sequence[Signal], sensors: Sequence[Signal], dt: float
    ) -> Reduction | None:
        """Return what the filter is to run instead, for these channels and samples `dt` s apart.

        The paper's filter, whose covariances are those of one sample, always runs the structure.
        """
        return None

    @property
    def needs_calibration(self) -> bool:
        """Whether the values are mere placeholders until `calibrate` has seen a record."""
        return False

    def drifts(self) -> dict[str, Array]:
        """Return, by element, the weights on the displacements that give its deformation."""
        return {}

    def place(self, label: str) -> Array:
        """Return the weights on the degrees of freedom of a sensor or force at `label`."""
        if label not in self.dofs:
            raise InputError(unknown("place", label, self.dofs))
        return np.eye(1, len(self.dofs), self.dofs.index(label)).ravel()

    @property
    def state_count(self) -> int:
        """The number of states."""
        return 2 * len(self.dofs) + len(self.extra_states)

    @property
    def nominal(self) -> Array:
        """The parameters' nominal values, shape (parameters,)."""
        return np.array([parameter.value for parameter in self.parameters], dtype=float)

    def small_motion_matrix(self) -> Array:
        """Return the nominal system matrix of displacements and velocities about rest."""
        count = len(self.dofs)
        speed = 1e-9
        moving = speed * np.eye(self.state_count, count, -count)
        rates = self.derivative(moving, np.tile(self.nominal[:, None], count)) / speed
        stiffness = self.stiffness_matrix(self.nominal[:, None])[0]
        restoring = -np.linalg.solve(self.mass_matrix, stiffness)
        return np.block([[0 * restoring, np.eye(count)], [restoring, rates[count : 2 * count]]])

    def frequencies(self, parameters: Array) -> Array:
        """Return undamped frequencies in Hz, shape (points, modes), for columns of parameters."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.mass_matrix))
        squares = np.linalg.eigvalsh(whiten @ self.stiffness_matrix(parameters) @ whiten.T)
        frequencies: Array = np.sqrt(np.maximum(squares, 0)) / (2 * np.pi)
        return frequencies

    def modes(self) -> Modes:
        """Return the frequencies, damping ratios and shapes of the nominal structure."""
        count = len(self.dofs)
        whiten = np.linalg.inv(np.linalg.cholesky(self.mass_matrix))
        stiffness = self.stiffness_matrix(self.nominal[:, None])[0]
        squares, vectors = np.linalg.eigh(whiten @ stiffness @ whiten.T)
        shape = whiten.T @ vectors
        shape *= np.sign(shape[np.abs(shape).argmax(axis=0), np.arange(count)])
        damping = -self.mass_matrix @ self.small_motion_matrix()[count:, count:]
        omega = np.sqrt(squares)
        return Modes(omega / (2 * np.pi), np.diag(shape.T @ damping @ shape) / (2 * omega), shape)


class LinearStructure(Structure):
    """A model ``M q̈ + C q̇ + K q = −M ι a_g + f`` whose ``K`` and ``C`` are sums of terms.

    Parameter ``j`` contributes ``θ_j·B_jᵀB_j`` to ``K`` if its kind is ``"stiffness"``, and to
    ``C`` if it is ``"damping"``. For a spring between two points, ``B_j`` is the single row that
    gives its elongation.

    Attributes
    ----------
    elastic_kinds : tuple of str
        All the kinds that contribute to ``K``.
    """

    default_discretizer: ClassVar[str] = "exact"
    elastic_kinds: ClassVar[tuple[str, ...]] = ("stiffness",)

    @abstractmethod
    def factors(self) -> Sequence[Array]:
        """Return ``B_j`` of shape (rank, dofs) for each parameter, in their order."""

    def fixed_matrices(self) -> tuple[Array, Array]:
        """Return the parts of ``K`` (N/m) and ``C`` (N·s/m) that no parameter scales."""
        zero = np.zeros_like(self.mass_matrix)
        return zero, zero

    @cached_property
    def linear_system(self) -> LinearSystem:
        """The system matrix, built from `factors` and `fixed_matrices`."""
        count = len(self.dofs)
        factors = self.factors()
        rows = np.vstack(factors)
        owner = np.repeat(np.arange(len(factors)), [len(factor) for factor in factors])
        is_spring = np.array([p.kind in self.elastic_kinds for p in self.parameters])[owner, None]
        push = np.vstack([np.zeros((count, count)), -np.linalg.inv(self.mass_matrix)])
        fixed = np.eye(2 * count, k=count) + push @ np.hstack(self.fixed_matrices())
        right = np.hstack([rows * is_spring, rows * ~is_spring])
        return LinearSystem(fixed, push @ rows.T, right, owner)

    def derivative(self, states: Array, parameters: Array) -> Array:
        """Return ``A(θ)·x`` for each column."""
        return self.linear_system.rates(states, parameters)

    def stiffness_matrix(self, parameters: Array) -> Array:
        """Return ``K(θ)`` in N/m for each column."""
        system, count = self.linear_system, len(self.dofs)
        rows = system.right[:, :count]
        springs = rows.any(axis=1)
        rows, values = rows[springs], parameters[system.owner[springs]]
        stiffness: Array = self.fixed_matrices()[0] + (rows.T * values.T[:, None, :]) @ rows
        return stiffness

    def frequencies(self, parameters: Array) -> Array:
        """Return undamped frequencies in Hz, shape (points, modes), for columns of parameters."""
        system, count = self.linear_system, len(self.dofs)
        springs = system.right[:, :count].any(axis=1)
        if springs.sum() * count**2 > _MOST_TERM_VALUES:
            return super().frequencies(parameters)
        # With each spring's whitened matrix at hand, one product assembles all points' matrices.
        whiten = np.linalg.inv(np.linalg.cholesky(self.mass_matrix))
        rows = system.right[springs, :count] @ whiten.T
        terms = (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), count**2)
        matrices = (parameters[system.owner[springs]].T @ terms).reshape(-1, count, count)
        if (fixed := self.fixed_matrices()[0]).any():
            matrices += whiten @ fixed @ whiten.T
        frequencies: Array = np.sqrt(np.maximum(np.linalg.eigvalsh(matrices), 0)) / (2 * np.pi)
        return frequencies
