"""A family with its channels, and the response that its members give in each window."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from shmkit.contracts import Array
from shmkit_fitting.family import Family, modes
from shmkit_fitting.signals import Signals
from shmkit_fitting.windows import Spectra, Windows

GAIN = 0.02
"""A gain's deviation. Its error, like a clock's, would otherwise pass for stiffness."""

_LAG = 0.25  # samples; most recorders share one clock, and a record can overrule this
_RINGING = 2.0  # modes up to this many times the band's top may be in motion at a window's ends


class Instrumented:
    """A family with its channels. θ goes on with their gains and lags, and the sites' doubts.

    Attributes
    ----------
    gains, lags, force_gains, base_doubts, place_doubts : slice
        Where θ holds them: the gains as logarithms, the lags in samples, and the doubts in
        standard deviations.
    covariance, precision : ndarray
        The prior of the whole θ, and its inverse.
    sites : Sites
    noisy : list of int
        The columns of `Response.transfer` whose inputs have noise, the unmeasured ones last.
    along : ndarray of bool, shape (directions, sensors)
    """

    def __init__(self, family: Family, signals: Signals) -> None:
        self.family, self.signals = family, signals
        self.sites = sites = family.sites(signals.inputs, signals.sensors)
        sensors, forces = len(signals.sensors), len(sites.pushed)
        doubts = len(sites.influence) - 1, len(sites.places) - 1
        ends = np.cumsum([family.size, sensors, sensors, forces, *doubts]).tolist()
        self.gains, self.lags, self.force_gains, self.base_doubts, self.place_doubts = map(
            slice, ends, ends[1:]
        )
        self.size: int = ends[-1]
        # An error of the input's own is common to all sensors.
        shared = np.identity(sensors) + 1
        self.covariance: Array = scipy.linalg.block_diag(
            family.covariance,
            GAIN**2 * shared,
            _LAG**2 * shared,
            GAIN**2 * np.identity(forces) + family.force_spread**2,
            np.identity(sum(doubts)),
        )
        self.precision: Array = np.linalg.inv(self.covariance)
        self.unmeasured = sites.influence.shape[2] - signals.grounds
        self.noisy = [*range(signals.drives), *(len(signals.inputs) + np.arange(self.unmeasured))]
        names = [direction.name for direction in family.directions]
        self.along = np.array([[n in (None, s.direction) for s in signals.sensors] for n in names])

    def places(self, points: Array) -> Array:
        """Return the sensors' weights on the dofs, shape (points, sensors, dofs)."""
        return _doubted(self.sites.places, points[:, self.place_doubts])

    def influence(self, points: Array) -> Array:
        """Return the rigid motion per unit of each base motion, shape (points, dofs, motions)."""
        return _doubted(self.sites.influence, points[:, self.base_doubts])


class Response:
    """The response in each window of the model that `points` give it.

    `rings` marks the lowest modes that may be in motion at each window's ends, if not all near the
    band.

    Attributes
    ----------
    members : Members
    influence, loads : ndarray, shape (windows, dofs, inputs)
        The rigid motion and the forces per unit of each input; the unmeasured ones come last.
    transfer : ndarray, shape (windows, bins, sensors, inputs)
    """

    def __init__(
        self,
        model: Instrumented,
        windows: Windows,
        points: Array,
        rings: NDArray[np.bool_] | None = None,
    ) -> None:
        self.model, self.windows, self.points = model, windows, points
        family, signals = model.family, model.signals
        self.members = members = family.at(points)
        self.s = s = 2j * np.pi * windows.frequency[..., None]
        self._classical = not len(family.dashpots.rows) and not family.dampers
        if self._classical:
            omega, ratio = members.omega[:, None], members.ratio[:, None]
            self._flexibility = 1 / (omega**2 + s * (2 * ratio * omega + s))
        else:
            stiffness, damping, mass = (matrix[:, None] for matrix in members[:3])
            dynamic = stiffness + s[..., None] * (damping + s[..., None] * mass)
            self._flexibility = np.linalg.inv(dynamic)
        self.channel = np.exp(
            points[:, None, model.gains] - s * signals.dt * points[:, None, model.lags]
        )
        self.places = model.places(points)
        forces = slice(signals.grounds, len(signals.inputs))
        self.influence = np.insert(
            model.influence(points), [signals.grounds] * len(model.sites.pushed), 0, axis=2
        )
        self.loads = -members.mass @ self.influence
        self.loads[..., forces] = model.sites.pushed.T * np.exp(points[:, None, model.force_gains])
        loads = np.broadcast_to(self.loads.mT[:, None], (*s.shape[:2], *self.loads.mT.shape[1:]))
        relative = per_window(self.moved(loads), self.places.mT).mT
        rigid = signals.absolute[:, None] * (self.places @ self.influence)
        self.transfer = self.channel[..., None] * (
            (s**signals.derivatives)[..., None] * relative + rigid[:, None]
        )
        omega, shape = (members.omega, members.shape)
        if family.dampers:
            omega, shape = modes(members.stiffness, members.mass)
        if rings is None:
            near = omega < _RINGING * 2 * np.pi * windows.top
            # With so many modes, those of a softer window would explain away a stiff, short one.
            rings = near[:, : max(int(near.any(axis=0).sum()), 1)] | (not family.spatial)
        self.rings: NDArray[np.bool_] = rings
        self.momenta = members.mass @ shape[..., : rings.shape[1]] * rings[:, None]

    @cached_property
    def unexplained(self) -> Spectra:
        """The sensors' coefficients less the forced response."""
        inputs = self.windows.inputs
        forced = (self.transfer[..., : inputs.shape[2]] * inputs[:, :, None]).sum(axis=3)
        return np.asarray(self.windows.outputs - forced)

    def moved(self, forces: NDArray[Any], part: slice = slice(None)) -> Spectra:
        """Return (K + sC + s²M)⁻¹ times each row of `forces`, shape (windows, bins, rows, dofs)."""
        if not self._classical:
            return np.asarray(forces @ self._flexibility[part])
        shape = self.members.shape[part]
        return per_window(per_window(forces, shape) * self._flexibility[part, :, None], shape.mT)

    def reading(self, part: slice) -> Spectra:
        """Return what each sensor reads per unit of force, shape (windows, bins, sensors, dofs)."""
        if not self._classical:
            return np.asarray(
                self._read(part) * (self.places[part, None] @ self._flexibility[part])
            )
        return per_window(self._modal_reading(part), self.members.shape[part].mT)

    def ringing(self, part: slice) -> Spectra:
        """Return `reading` times `momenta`, shape (windows, bins, sensors, modes)."""
        momenta = self.momenta[part]
        if not self._classical:
            return per_window(self.reading(part), momenta)
        return np.asarray(
            self._modal_reading(part, momenta.shape[2]) * self.rings[part, None, None]
        )

    def _modal_reading(self, part: slice, count: int | None = None) -> Spectra:
        shares = self.places[part] @ self.members.shape[part, :, :count]
        return np.asarray(
            self._read(part) * shares[:, None] * self._flexibility[part, :, None, :count]
        )

    def _read(self, part: slice) -> Spectra:
        """Return what turns a place's displacement into its sensor's reading."""
        return np.asarray(self.channel[part] * self.s[part] ** self.model.signals.derivatives)[
            ..., None
        ]


def per_window(left: Spectra, right: Array) -> Spectra:
    """Multiply (windows, bins, rows, j) by (windows, j, k) in one product for each window."""
    product = left.reshape(len(left), -1, left.shape[3]) @ right
    return product.reshape(*left.shape[:3], -1)


def _doubted(entries: Array, deviations: Array) -> Array:
    return np.asarray(entries[0] + np.tensordot(deviations, entries[1:], 1))
