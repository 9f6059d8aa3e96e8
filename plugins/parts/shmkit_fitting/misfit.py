"""How far a model's response is from the record's, window by window, and the derivatives of that.

Within a window the Fourier coefficients obey ``(K + sC + s²M)·X = F·U + M·(a + s·b)`` exactly,
where ``a`` and ``b`` stand for the motion at the window's ends. They are fitted away, so each
window is judged on its own, and an error does not grow along the record. See Pintelon and
Schoukens (2012), System Identification: A Frequency Domain Approach, on the transient term.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shmkit.contracts import Array
from shmkit_fitting.response import Response, per_window
from shmkit_fitting.windows import Spectra

_AT_ONCE = 1_000_000  # derivatives; the windows are worked on in parts that have about so many
_NEAR = 0.3  # in any logarithm of θ, and in the RMS of the weights'


class Weights(NamedTuple):
    """The variances of a window's coefficients.

    Attributes
    ----------
    sensors : ndarray, shape (windows, bins, sensors)
    drive : ndarray, shape (windows, bins, noisy inputs)
        Of the noise in the inputs, as `Instrumented.noisy` lists them.
    """

    sensors: Array
    drive: Array


class Quadratics(NamedTuple):
    """Each window's χ² about a point: ``cost − 2·gradient·Δ + Δ·information·Δ``."""

    points: Array
    cost: Array
    gradient: Array
    information: Array


class _Anchor(NamedTuple):
    """Where the derivatives were last worked out, and what they were."""

    points: Array
    variances: Array
    slopes: Array
    information: Array
    freedoms: list[Array]


class Misfit:
    """A response against the record, with each window's ends and the inputs' noise fitted away.

    χ² = min over b of 2·Σ rᴴC⁻¹r, with r = Y − H·U − T·b and C = diag(σ²) + H·diag(σᵤ²)·Hᴴ in each
    bin. The transients b are eliminated by variable projection (Golub and Pereyra 1973).

    The derivatives are by far the dearest part. If a misfit on the same windows is `near`, its own
    are used again: the chord method.

    Attributes
    ----------
    cost : ndarray, shape (windows,)
        χ².
    residual : ndarray, shape (windows, bins, sensors)
        The sensors' coefficients less the model's.
    """

    def __init__(self, response: Response, weights: Weights, near: "Misfit | None" = None) -> None:
        self.response, self._weights = response, weights
        count, size = len(response.windows), response.model.family.size
        step = max(_AT_ONCE // (response.windows.used[0].size * response.model.size), 1)
        self._slices = [slice(first, first + step) for first in range(0, count, step)]
        # A small problem is kept, and a large one is set up again, which bounds the memory.
        self._kept = [_Part(response, weights, self._slices[0])] if step >= count else None
        self._anchor: _Anchor | None = None
        if anchor := near and near._anchor:
            moved = np.abs(response.points - anchor.points)[:, :size].max()
            reweighted = np.log(weights.sensors / anchor.variances)[response.windows.used]
            self._anchor = anchor if max(moved, np.sqrt(np.mean(reweighted**2))) < _NEAR else None
        self._left, self.residual = self._gathered(lambda part: (part.left, part.residual))
        self.cost: Array = (self._left**2).sum(axis=(1, 2))

    @property
    def freedom(self) -> Array:
        """The share of each coefficient's error that fitting the ends leaves in the residual."""
        return self._freedoms[0]

    @property
    def input_freedom(self) -> Array:
        """The same for the inputs' noise, shape (windows, bins, noisy inputs).

        At a resonance that noise makes the very mode ring that the ends are free to excite, so
        far less of it is left than of any sensor's own.
        """
        return self._freedoms[1]

    @cached_property
    def quadratics(self) -> Quadratics:
        """The Gauss–Newton expansion of each window's cost."""
        points = self.response.points
        if not self._anchor:
            slopes, information, *freedoms = self._gathered(self._expansion)
            self._anchor = _Anchor(points, self._weights.sensors, slopes, information, freedoms)
        slopes = self._anchor.slopes
        gradient = (slopes @ self._left.mT.astype(slopes.dtype))[..., 0].astype(float)
        return Quadratics(points, self.cost, gradient, self._anchor.information)

    def unmeasured(self) -> Spectra:
        """Return what the motions of the base that no channel measures add to the sensors."""
        return self._gathered(lambda part: (part.unmeasured,))[0]

    def release(self) -> None:
        """Keep `quadratics`, but free the derivatives: no step and no `further` is to follow."""
        self._anchor = self.quadratics and None

    def passing_quadratics(self) -> Quadratics:
        """Return `quadratics` without keeping the derivatives, which take most of the memory."""

        def expansion(part: _Part) -> tuple[Array, Array]:
            slopes = self._slopes(part).astype(float, copy=False)
            return (slopes @ part.left.mT)[..., 0], slopes @ slopes.mT

        return Quadratics(self.response.points, self.cost, *self._gathered(expansion))

    def local_expansion(self) -> list[Array]:
        """Return the gradient and the information of θ's local entries alone."""
        (slopes,) = self._gathered(lambda part: (part.slopes(self.response.model.family.local),))
        return [(slopes @ self._left.mT)[..., 0], slopes @ slopes.mT]

    def further(self, sensors: Array, factors: Spectra) -> list[Array]:
        """Return each window's gradient, information and coupling with θ, for further parameters.

        Each multiplies some sensors by ``1 + parameter·factor``, on its own. The rows of `sensors`
        mark the sets, and `factors` has the shape (sets, windows, bins, factors). The results have
        the leading axes (windows, sets, factors).
        """
        anchor = self.quadratics and self._anchor
        assert anchor
        return self._gathered(lambda part: part.further(sensors, factors, anchor.slopes))

    def _slopes(self, part: "_Part") -> Array:
        # Single precision halves a large problem's work and memory. Its products would not stay
        # positive definite, so they are in double.
        return part.slopes(precision=float if self._kept else np.float32)

    def _expansion(self, part: "_Part") -> tuple[Array, ...]:
        slopes = self._slopes(part)
        double = slopes.astype(float, copy=False)
        return slopes, double @ double.mT, *part.freedoms()

    @cached_property
    def _freedoms(self) -> list[Array]:
        return self._anchor.freedoms if self._anchor else self._gathered(_Part.freedoms)

    def _gathered(self, work: Callable[["_Part"], tuple[NDArray[Any], ...]]) -> list[NDArray[Any]]:
        if self._kept:
            return list(work(self._kept[0]))
        whole: list[NDArray[Any]] = []
        for own in self._slices:  # joining the parts afterwards would take twice the memory
            pieces = work(_Part(self.response, self._weights, own))
            count = len(self.response.windows)
            whole = whole or [np.empty((count, *each.shape[1:]), each.dtype) for each in pieces]
            for gathered, piece in zip(whole, pieces, strict=True):
                gathered[own] = piece
        return whole


class _Part:
    """Some of the windows. A column over their bins and sensors is a row of unit variance here."""

    def __init__(self, response: Response, weights: Weights, part: slice) -> None:
        self._response, self._part, self._s = response, part, response.s[part]
        self._used, self._drive = response.windows.used[part], weights.drive[part]
        self._leak = response.transfer[part][..., response.model.noisy]
        # Real and imaginary parts have half of the variance each.
        scale = self._used * np.sqrt(2 / weights.sensors[part])
        self._whiten = _inverse_root(
            scale[..., None] * self._leak * np.sqrt(self._drive / 2)[:, :, None]
        )
        self._whiten *= scale[:, :, None]
        self._ringing = response.ringing(part)
        self._basis = self._transients()
        gram = self._basis @ self._basis.mT
        self._sizes = sizes = np.maximum(np.sqrt(gram.diagonal(0, 1, 2)), 1e-150)[:, None]
        self._gram = gram / sizes / sizes.mT + 1e-10 * np.identity(gram.shape[1])
        target = self._whitened(response.unexplained[part])[:, None]
        self._ends = np.linalg.solve(self._gram, self._basis @ target.mT / sizes.mT).mT / sizes
        self.left: Array = target - self._ends @ self._basis
        left = self.left.view(complex).reshape(*self._used.shape, 1)
        # The inputs' likeliest noise, with which they bias no parameter.
        self._noise = self._drive / 2 * ((self._whiten @ self._leak).conj().mT @ left)[..., 0]
        measured = response.model.signals.drives
        self.unmeasured = self._driven(slice(measured, None))
        self.residual = self._used * (
            response.unexplained[part] - self._at_ends() - self.unmeasured
        )
        outputs = response.windows.outputs[part]
        self._predicted = outputs - self.residual + self._driven(slice(measured))

    def freedoms(self) -> tuple[Array, Array]:
        """Return `Misfit.freedom` and `Misfit.input_freedom`."""
        basis = self._orthonormal.view(complex).reshape(len(self._s), -1, *self._used.shape[1:])
        taken = (self._orthonormal**2).sum(axis=1).reshape(*self._used.shape, 2).mean(axis=3)
        paths = self._whiten @ self._leak
        paths /= np.maximum(np.linalg.norm(paths, axis=2, keepdims=True), 1e-150)
        along = (np.abs(basis.swapaxes(1, 2) @ paths.conj()) ** 2).sum(axis=2) / 2
        return np.clip(1 - taken, 0.02, 1) * self._used, np.clip(1 - along, 0.02, 1)

    def further(self, sensors: Array, factors: Spectra, slopes: Array) -> tuple[Array, ...]:
        """Return what `Misfit.further` does."""
        shown = (self._whiten * self._predicted[:, :, None]) @ sensors.T
        factors = factors[:, self._part].transpose(1, 0, 3, 2)

        def along(rows: Array) -> Array:
            by_bin = rows.view(complex).reshape(*rows.shape[:2], *shown.shape[1:3]).swapaxes(1, 2)
            each = np.ascontiguousarray((by_bin @ shown.conj()).transpose(0, 3, 1, 2))
            return np.asarray((factors.conj() @ each).real)

        sizes = (np.abs(shown) ** 2).sum(axis=2).mT[:, :, None]
        own = (np.abs(factors) ** 2 * sizes).sum(axis=3) - (along(self._orthonormal) ** 2).sum(3)
        return along(self.left)[..., 0], own, along(slopes[self._part].astype(float))

    @cached_property
    def _orthonormal(self) -> Array:
        return np.linalg.inv(np.linalg.cholesky(self._gram)) / self._sizes @ self._basis

    def _powers(self) -> list[Spectra]:
        """Return the powers of s by which the modes ring, and then those of the sensors alone.

        Besides the modes, each sensor has a constant and a slope. They take up the ends of
        whatever lies above the band, and the difference between a sum and an integral. In a
        `Windows.drifting` one it also has 1/s and 1/s², which are a parabola in time.
        """
        s, drifting = self._s, self._response.windows.drifting[self._part, None, None]
        return [s**0, s, *[drifting / s, drifting / s**2] * bool(drifting.any())]

    def _transients(self) -> Array:
        # The sensors' own lag as the modes do, since the two may be large and nearly cancel.
        edges = self._whiten * self._response.channel[self._part][:, :, None]
        ringing, powers = self._whiten @ self._ringing, self._powers()
        groups = [(ringing, power) for power in powers[:2]] + [(edges, power) for power in powers]
        ends = np.cumsum([0, *(columns.shape[3] for columns, _ in groups)])
        basis = np.empty((len(edges), ends[-1], *self._used.shape[1:]), complex)
        for (columns, power), first, last in zip(groups, ends, ends[1:], strict=False):
            np.multiply(columns.transpose(0, 3, 1, 2), power[:, None], out=basis[:, first:last])
        return basis.view(float).reshape(*basis.shape[:2], -1)

    def _at_ends(self) -> Spectra:
        """Return what the windows' ends add to the sensors."""
        count, sensors = len(self._s), self._used.shape[2]
        own = self._ends[:, 0, 2 * self._ringing.shape[3] :].reshape(count, -1, sensors)
        edges = np.concatenate(self._powers(), axis=2) @ own * self._response.channel[self._part]
        return np.asarray((self._ringing @ self._pushes[..., None])[..., 0] + edges)

    @property
    def _pushes(self) -> Spectra:
        """The ends' force on each mode that rings, shape (windows, bins, modes)."""
        first, second = np.split(self._ends[..., : 2 * self._ringing.shape[3]], 2, axis=2)
        return np.asarray(first + self._s * second)

    def _driven(self, inputs: slice) -> Spectra:
        return np.asarray((self._leak[..., inputs] * self._noise[:, :, None, inputs]).sum(axis=3))

    def _whitened(self, values: Spectra) -> Array:
        return np.asarray((self._whiten @ values[..., None]).view(float).reshape(len(values), -1))

    def slopes(self, entries: int | None = None, precision: type = float) -> Array:
        """Return the derivatives in θ or in its first `entries`, less what the ends can take up."""
        response, part, s = self._response, self._part, self._s
        model, kind = response.model, np.result_type(precision, 1j)
        inputs = np.pad(response.windows.inputs[part], ((0, 0), (0, 0), (0, model.unmeasured)))
        inputs[..., model.noisy] += self._noise
        force = inputs @ response.loads[part].mT + self._pushes @ response.momenta[part].mT
        motion = response.moved(force[:, :, None], part)[:, :, 0]
        ground, reading = (
            inputs @ response.influence[part].mT,
            self._whiten @ response.reading(part),
        )
        slopes = np.zeros((len(s), entries or model.size, *self._used.shape[1:]), kind)
        _of_structure(slopes[:, : model.family.size], response, part, motion, ground, reading)
        if not entries:
            self._of_channels(slopes, inputs, motion, ground, reading)
        flat: Array = slopes.view(precision).reshape(*slopes.shape[:2], -1)
        basis: Array = self._orthonormal.astype(precision, copy=False)
        flat -= (flat @ basis.mT) @ basis
        return flat

    def _of_channels(
        self, slopes: Spectra, inputs: Spectra, motion: Spectra, ground: Spectra, reading: Spectra
    ) -> None:
        """Put the derivatives in the gains, the lags and the doubts into `slopes`."""
        response, part, s = self._response, self._part, self._s
        model, signals = response.model, response.model.signals
        by_bin, own = slopes.swapaxes(1, 2), (self._whiten * self._predicted[:, :, None]).mT
        by_bin[:, :, model.gains], by_bin[:, :, model.lags] = own, -signals.dt * s[..., None] * own
        pushed = slice(signals.grounds, len(signals.inputs))
        shown = response.transfer[part][..., pushed] * inputs[:, :, None, pushed]
        by_bin[:, :, model.force_gains] = (self._whiten @ shown).mT

        channel = (self._whiten * response.channel[part][:, :, None]).mT
        if len(doubts := model.sites.influence[1:]):
            rigid = np.tensordot(np.delete(inputs, pushed, axis=2), doubts, (2, 2))
            seen = per_window(rigid, response.places[part].mT) * signals.absolute
            inertia = per_window(rigid, response.members.mass[part])
            by_bin[:, :, model.base_doubts] = seen @ channel - inertia @ reading.mT
        for doubt, weights in enumerate(model.sites.places[1:], model.place_doubts.start):
            moved = np.flatnonzero(weights.any(axis=1))
            seen = motion @ weights[moved].T * s ** signals.derivatives[moved]
            seen += ground @ weights[moved].T * signals.absolute[moved]
            slopes[:, doubt] = (seen[..., None] * channel[:, :, moved]).sum(axis=2)


def _of_structure(
    slopes: Spectra,
    response: Response,
    part: slice,
    motion: Spectra,
    ground: Spectra,
    read: Spectra,
) -> None:
    """Add −read·(∂(K + sC + s²M)/∂θ·X + ∂M/∂θ·ι·U) to `slopes`, as far as it has entries of θ."""
    family, members, s = response.model.family, response.members, response.s[part]
    fixed = np.tile(family.dashpots.design, (len(s), 1, 1))
    damping = np.concatenate([fixed, members.blend[part] @ family.modal.design], axis=1)
    real, read = slopes.real.dtype, read.mT.astype(slopes.dtype)
    for (rows, values), design, moving in (
        (members.springs, family.springs.design[None], motion),
        (members.dashpots, damping, s * motion),
        (members.masses, family.masses.design[None], s**2 * motion + ground),
    ):
        rows, design = rows[part] if len(rows) > 1 else rows, design[..., : slopes.shape[1]]
        forces = rows @ np.ascontiguousarray(moving.mT).view(float) * values[part, :, None]
        rows, forces = rows.astype(real), forces.astype(real)
        # Most parameters scale few terms, so those that scale as many are taken together.
        scales = np.asarray(design.any(axis=0)).T
        counts = scales.sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            entries = np.flatnonzero(counts == count)
            terms = np.nonzero(scales[entries])[1].reshape(-1, count)
            scaled = rows[:, terms] * design[:, terms, entries[:, None], None].astype(real)
            internal = (scaled.mT @ forces[:, terms]).view(slopes.dtype).transpose(0, 3, 1, 2)
            slopes[:, entries] -= (np.ascontiguousarray(internal) @ read).swapaxes(1, 2)


def _inverse_root(columns: Spectra) -> Spectra:
    """Return (I + L·Lᴴ)^(−1/2) for stacked matrices L."""
    squares, vectors = np.linalg.eigh(columns.conj().mT @ columns)
    spread, turned = np.sqrt(1 + squares.clip(0))[..., None, :], columns @ vectors
    shrunk = turned / (spread * (1 + spread))
    return np.asarray(np.identity(columns.shape[-2]) - shrunk @ turned.conj().mT)
