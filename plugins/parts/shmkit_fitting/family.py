"""A family of linear structures: springs, masses and dashpots whose logarithms are linear in θ."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from shmkit.contracts import Array, Signal

Indices = NDArray[np.intp]

OVERALL, DAMPING, ELEMENTS = 0, 1, 2
"""Where θ holds the factor on all springs, the factor on all damping, and the first element.

In a family of two directions these belong to the first, and the second's follow its elements.
"""


class Terms(NamedTuple):
    """A matrix ``Σ value·exp(design·θ)·row·rowᵀ``.

    Attributes
    ----------
    rows : ndarray, shape (terms, dofs)
    value : ndarray, shape (terms,)
    design : ndarray, shape (terms, parameters)
    """

    rows: Array
    value: Array
    design: Array

    def at(self, points: Array) -> Array:
        """Return the terms' values, shape (points, terms)."""
        values: Array = self.value * np.exp(points[:, : self.design.shape[1]] @ self.design.T)
        return values


class Direction(NamedTuple):
    """A horizontal direction with a first mode and a verdict of its own.

    Attributes
    ----------
    name : str or None
        The `Signal.direction` of its channels; None if it has them all.
    rigid : ndarray, shape (dofs,)
        The motion when the ground moves that way by one metre.
    basis : ndarray, shape (the structure's dofs, dofs)
        Gives the structure's own degrees of freedom.
    shape : ndarray, shape (dofs,), or None
        Its first mode is the one most like this; the lowest if None.
    sides : tuple of str
        The names of the plan's two ends that a twist moves this way, the negative one first.
    edges, ends : ndarray, shape (2, storeys, dofs)
        The storeys' drifts there, and the floors' motion; empty in a plane family.
    """

    name: str | None
    rigid: Array
    basis: Array
    shape: Array | None = None
    sides: tuple[str, ...] = ()
    edges: Array = np.empty((2, 0, 0))
    ends: Array = np.empty((2, 0, 0))


class Sites(NamedTuple):
    """How the channels meet a family's degrees of freedom.

    The first entry along the leading axes is the expected value. Each further one is a doubt: what
    one standard deviation of a position or an alignment adds to that.

    Attributes
    ----------
    influence : ndarray, shape (1 + doubts, dofs, motions)
        The rigid motion per unit of each of the base's channels, and then of each motion of the
        base that no channel measures.
    places : ndarray, shape (1 + doubts, sensors, dofs)
    pushed : ndarray, shape (forces, dofs)
    stated : mapping
        For a sensor whose position was given: the number of its doubt, and that in m.
    """

    influence: Array
    places: Array
    pushed: Array
    stated: Mapping[int, tuple[int, float]] = {}


class Starts(NamedTuple):
    """Values from which a search may begin, shape (starts, entries), for these entries of θ."""

    entries: Indices
    values: Array


class Members(NamedTuple):
    """Some members of a family, with a leading axis that counts them.

    Attributes
    ----------
    stiffness, damping, mass : ndarray, shape (points, dofs, dofs)
    springs, dashpots, masses : tuple of ndarray
        Each term's row and its value. Springs are condensed; dashpots include the modes'.
    omega, ratio : ndarray, shape (points, modes)
        The frequencies in rad/s and the modal damping, without tuned mass dampers.
    shape : ndarray, shape (points, dofs, modes)
        Those modes, of unit modal mass.
    first : ndarray of int, shape (points, directions)
        Which of them is each direction's first.
    blend : ndarray, shape (points, modes, modal terms)
        The share that each of the family's damping ratios has in each mode's.
    """

    stiffness: Array
    damping: Array
    mass: Array
    springs: tuple[Array, Array]
    dashpots: tuple[Array, Array]
    masses: tuple[Array, Array]
    omega: Array
    ratio: Array
    shape: Array
    first: Indices
    blend: Array

    @property
    def first_modes(self) -> Array:
        """Each direction's first mode in Hz, shape (points, directions)."""
        return np.take_along_axis(self.omega, self.first, axis=1) / (2 * np.pi)

    def taken(self, index: Indices) -> "Members":
        """Return those with these numbers."""
        springs, dashpots = (
            (rows[index], values[index]) for rows, values in (self.springs, self.dashpots)
        )
        masses = self.masses[0], self.masses[1][index]
        parts: list[Any] = [each[index] for each in (*self[:3], *self[6:])]
        return Members(*parts[:3], springs, dashpots, masses, *parts[3:])  # type: ignore[call-arg]


@dataclass(frozen=True, eq=False)
class Family:
    """The structures that a fit may choose from, with a normal prior of mean zero on θ.

    `Assembly` makes one.

    Attributes
    ----------
    elements, roles : tuple of str
        What may change in each direction. θ holds the logarithms of their factors from `ELEMENTS`
        on. Besides a structure's roles, "share" moves stiffness about within the plan.
    watched : list of int
        Those of them that the filter identifies, and that are judged.
    sides : dict of int to (int, int)
        For a storey, the elements that move its stiffness towards the plan's positive end, and
        towards its middle.
    springs : Terms
        Its rows have further columns for massless degrees of freedom, which are condensed.
    masses, dashpots : Terms
    modal : Terms
        The damping ratios of each kind of motion's modes. A row marks that motion's dofs.
    directions : tuple of Direction
        The verdict is of the first.
    sites : callable
        Gives the `Sites` of some inputs and sensors.
    dampers : int
        How many of the last degrees of freedom, springs and masses belong to tuned mass dampers.
    covariance : ndarray, shape (parameters, parameters)
    shapes : tuple of Starts
        Searched in turn, in a band that holds the second modes.
    twists : Starts or None
        Searched before them, in the first modes' band.
    force_spread : float
        The deviation of the logarithm of the total mass, which only a force can reveal.
    least_error : float
        The share of the response by which a real structure is taken to differ from any member.
    isolated : bool
        Whether it stands on bearings, so that its input is mostly far slower than its first mode.
    rivals : tuple of Family
        What it may be instead, in a way that no θ spans. The fit takes the closest.
    """

    elements: tuple[str, ...]
    roles: tuple[str, ...]
    watched: list[int]
    sides: dict[int, tuple[int, int]]
    springs: Terms
    masses: Terms
    dashpots: Terms
    modal: Terms
    directions: tuple[Direction, ...]
    sites: Callable[[Sequence[Signal], Sequence[Signal]], Sites]
    dampers: int
    covariance: Array
    shapes: tuple[Starts, ...]
    twists: Starts | None
    force_spread: float
    least_error: float
    isolated: bool = False
    rivals: tuple["Family", ...] = ()

    @property
    def size(self) -> int:
        """The length of θ."""
        return len(self.covariance)

    @property
    def spatial(self) -> bool:
        """Whether it has two directions. It is then so large that the fit must economize."""
        return len(self.directions) > 1

    @property
    def block(self) -> int:
        """How many entries of θ may vary within a record, in each direction."""
        return ELEMENTS + len(self.elements)

    @property
    def local(self) -> int:
        """How many of the first entries of θ may vary within a record."""
        return self.block * len(self.directions)

    @property
    def overall(self) -> Indices:
        """Where θ holds each direction's factor on all springs."""
        return np.arange(OVERALL, self.local, self.block)

    @property
    def usual(self) -> Array:
        """θ of the usual member, shape (1, parameters)."""
        return np.zeros((1, self.size))

    @property
    def influence(self) -> Array:
        """The rigid motion in the first direction, shape (dofs,)."""
        return self.directions[0].rigid

    @property
    def basis(self) -> Array:
        """The first direction's `Direction.basis`."""
        return self.directions[0].basis

    @property
    def scaled(self) -> Array:
        """For each element, 1 if the factor on all springs applies to it, and otherwise 0."""
        return np.array([float(role not in ("damper", "share")) for role in self.roles])

    def having(self, role: str) -> list[int]:
        """Return the positions of the elements that have this role."""
        return [index for index, own in enumerate(self.roles) if own == role]

    def at(self, points: Array) -> Members:
        """Return the members at `points`, of shape (points, parameters)."""
        numbers: dict[bytes, int] = {}
        alike = [numbers.setdefault(each.tobytes(), n) for n, each in enumerate(points)]
        if len(numbers) < len(points):  # as while a search moves all windows alike
            distinct, index = np.unique(alike, return_inverse=True)
            return self.at(points[distinct]).taken(index)
        count, bare = len(self.influence), len(self.influence) - self.dampers
        values, weights = self.springs.at(points), self.masses.at(points)
        rows = np.tile(self.springs.rows[:, :count], (len(points), 1, 1))
        for terms, massless in self._joints:
            weighted = massless.T * values[:, None, terms]
            held = np.linalg.solve(weighted @ massless, weighted @ rows[0, terms])
            rows[:, terms] -= massless @ held
        stiffness, mass = _summed(rows, values), _summed(self.masses.rows, weights)
        own = slice(values.shape[1] - self.dampers)
        held = _summed(rows[:, own, :bare], values[:, own]) if self.dampers else stiffness
        omega, shape = modes(held, mass[:, :bare, :bare])
        shape = np.pad(shape, ((0, 0), (0, self.dampers), (0, 0)))
        momenta = mass @ shape
        blend = self._blend(shape * momenta)
        ratio = np.exp(blend @ np.log(self.modal.at(points))[..., None])[..., 0]
        fixed = np.broadcast_to(self.dashpots.rows, (len(points), *self.dashpots.rows.shape))
        dashpots = (
            np.concatenate([fixed, momenta.mT], axis=1),
            np.hstack([self.dashpots.at(points), 2 * ratio * omega]),
        )
        masses = self.masses.rows[None], weights
        matrices = stiffness, _summed(*dashpots), mass
        first = self._first(momenta)
        return Members(
            *matrices, (rows, values), dashpots, masses, omega, ratio, shape, first, blend
        )

    def first_mode(self, members: Members, direction: int = 0) -> tuple[Array, Array]:
        """Return the logarithm of a first mode's squared frequency, and its gradient in θ."""
        each, chosen = np.arange(len(members.first)), members.first[:, direction]
        first, square = members.shape[each, :, chosen, None], members.omega[each, chosen, None] ** 2
        strain = (members.springs[0] @ first)[..., 0] ** 2 * members.springs[1] / square
        strain[:, strain.shape[1] - self.dampers :] = 0
        inertia = (members.masses[0] @ first)[..., 0] ** 2 * members.masses[1]
        return np.log(square[:, 0]), strain @ self.springs.design - inertia @ self.masses.design

    def own_modes(self, members: Members, top: float, *, twisting: bool = False) -> list[int]:
        """Return the first member's modes below `top` Hz that belong to the first direction.

        Its first mode comes first, and in any case. Of the others, those count in which the
        floors move most that way, or also those in which they are mostly `twisting`.
        """
        first, below = int(members.first[0, 0]), members.omega[0] < 2 * np.pi * top
        if self.spatial:
            energy = members.shape[0] * (members.mass[0] @ members.shape[0])
            own, other = (np.abs(each.rigid) @ energy for each in self.directions)
            below &= (own > other) if twisting else (own > 0.5)
            below[members.first[0, 1]] = False
        return [first, *(mode for mode in np.flatnonzero(below).tolist() if mode != first)]

    def tuned(self, points: Array, first_modes: Array) -> Array:
        """Return `points` with each direction's springs scaled to give these first modes in Hz."""
        tuned = points.copy()
        # One direction's springs move the other's mode a little, so two take a second pass.
        for _ in self.directions:
            tuned[:, self.overall] += 2 * np.log(first_modes / self.at(tuned).first_modes)
        return tuned

    def about(self, first_mode: float) -> Self:
        """Return the family whose usual member has this first mode in Hz, in each direction."""
        point = self.tuned(self.usual, np.array(first_mode))
        return replace(self, springs=self.springs._replace(value=self.springs.at(point)[0]))

    def following(self, point: Array) -> Self:
        """Return the family whose first modes are those most like this member's."""
        if not self.spatial:
            return self
        members = self.at(point[None])
        shapes = members.shape[0].T[members.first[0]]
        directions = (d._replace(shape=s) for d, s in zip(self.directions, shapes, strict=True))
        return replace(self, directions=tuple(directions))

    def turned(self) -> tuple[Self, Indices]:
        """Return the family with its second direction first, and the order that θ then has."""
        order = np.arange(self.size)
        order[: self.local] = np.roll(order[: self.local], -self.block)
        terms = {
            name: (old := getattr(self, name))._replace(design=old.design[:, order])
            for name in ("springs", "masses", "dashpots", "modal")
        }
        covariance, directions = self.covariance[np.ix_(order, order)], self.directions[::-1]
        turned = replace(self, directions=directions, covariance=covariance, **terms)
        return replace(turned, shapes=(), twists=None), order

    @cached_property
    def _joints(self) -> list[tuple[Indices, Array]]:
        """The springs that hold each connected set of massless dofs, and their columns there."""
        massless = self.springs.rows[:, len(self.influence) :]
        held = scipy.sparse.csr_array(massless != 0, dtype=float)
        count, parts = scipy.sparse.csgraph.connected_components(held.T @ held)
        columns = [massless[:, parts == part] for part in range(count)]
        return [(np.flatnonzero(each.any(axis=1)), each[each.any(axis=1)]) for each in columns]

    @cached_property
    def _motions(self) -> tuple[Array, Indices]:
        """Each kind of motion's dofs, and its terms among the modal ones."""
        motions, kind = np.unique(self.modal.rows, axis=0, return_inverse=True)
        return motions, np.argsort(kind.ravel(), kind="stable").reshape(len(motions), -1)

    def _blend(self, energy: Array) -> Array:
        """Give a mode the damping of its motions by their kinetic energies, whatever its rank."""
        motions, terms = self._motions
        shares = motions @ energy
        rank = (np.cumsum(shares, axis=2) - shares / 2).astype(int).clip(0, terms.shape[1] - 1)
        chosen = np.take_along_axis(terms[None], rank, axis=2)
        blend = np.zeros((len(energy), energy.shape[2], terms.size))
        np.put_along_axis(blend, chosen.mT, shares.mT, axis=2)
        return blend

    def _first(self, momenta: Array) -> Indices:
        first = np.zeros((len(momenta), len(self.directions)), np.intp)
        for index, direction in enumerate(self.directions):
            if direction.shape is not None:
                likeness = np.abs(direction.shape @ momenta)
                np.put_along_axis(likeness, first[:, :index], 0, axis=1)
                first[:, index] = likeness.argmax(axis=1)
        return first


def modes(stiffness: Array, mass: Array) -> tuple[Array, Array]:
    """Return the frequencies in rad/s and the shapes of unit modal mass, for stacked matrices."""
    if mass.ndim > 2 and (mass == mass[0]).all():  # as in the windows of one record
        mass = mass[:1]
    whiten = np.linalg.inv(np.linalg.cholesky(mass))
    squares, vectors = np.linalg.eigh(whiten @ stiffness @ whiten.mT)
    return np.sqrt(np.maximum(squares, 1e-14 * squares[..., -1:])), whiten.mT @ vectors


def _summed(rows: Array, values: Array) -> Array:
    matrices: Array = (rows.mT * values[:, None]) @ rows
    return matrices
