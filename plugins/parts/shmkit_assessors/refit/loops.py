"""The shear against the drift of each span between two sensors, from the records."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy
import xarray as xr
from numpy.typing import NDArray
from scipy.constants import g

from shmkit.contracts import Array
from shmkit_assessors.coverage import STRONG
from shmkit_assessors.refit.drifts import Integrated, inertial_shapes
from shmkit_assessors.refit.stack import Stack
from shmkit_fitting.signals import high_pass

_TOP = 5.0  # first modes: the third harmonic squares a loop, and the model errs in higher modes
_ALIKE = 1e-9  # sensors whose readings of the modes differ by less are one
_AT_ONCE = 2048  # frequencies, which bounds the memory for a tall building
_SPREAD = 0.5  # periods of the corner, over which integrating spreads a gap


class Loop(NamedTuple):
    """One span's histories, all in one band, and NaN where they are not known.

    Attributes
    ----------
    storeys : tuple of str
        Those in the span, lowest first.
    drift : ndarray, shape (samples,)
        In m.
    elastic : ndarray, shape (samples,)
        The drift in m that the same forces would give the building as it was before any change.
        It stands for the shear, and allows for damping and for the bending of the other storeys.
    shear : ndarray, shape (samples,)
        The mean of its storeys', over the whole building's weight.
    unseen : float
        The strongest shaking in which the histories are not known, as a share of the peak.
    height : float or None
        Of its shortest storey in m, if the structure gives heights.
    linear : tuple of ndarray, optional
        `drift` and `elastic` as the same sensors would give them on the fitted, linear structure.
        The two differ only by the motion that the sensors miss, such as an unmeasured twist.
    """

    storeys: tuple[str, ...]
    drift: Array
    elastic: Array
    shear: Array
    unseen: float = 0.0
    height: float | None = None
    linear: tuple[Array, Array] | None = None


def storey_loops(integrated: Integrated, state: Array, stack: Stack, height: Any) -> list[Loop]:
    """Return the loops from the ground up, for the fitted structure at θ = `state`.

    A sensor with a gap in the strong shaking is left out, which joins the spans beside it.
    `height` is the storeys' in m, one for all or one for each, if it is known.
    """
    estimate = integrated.estimate
    model, family, signals = estimate.model, estimate.model.family, estimate.model.signals
    inputs, places = len(signals.inputs), integrated.places
    strong = estimate.sway > STRONG**2 * estimate.sway.max()
    on = np.array([stack.level(each) for each in signals.sensors])
    on *= signals.present[strong, inputs:].all(axis=0) & (stack.drifts is not None)
    levels = np.unique(on[model.along[0] & (on > 0)]).tolist()
    if not levels:
        return []
    used = np.flatnonzero(on)

    members = family.at(state[None])
    stiffness, damping, mass = (matrix[0] for matrix in members[:3])
    bent = inertial_shapes(members.omega[0], members.shape[0])
    frequency, drive = integrated.spectra(integrated.values[:, :inputs])
    s, band = 2j * np.pi * frequency, 1 / (1 + (frequency / _TOP / integrated.first_mode) ** 4)
    drive *= band * high_pass(frequency, integrated.corner)
    loading = np.vstack([-integrated.rigid.T[: signals.grounds] @ mass, model.sites.pushed])
    sensed = band * np.fft.rfft(integrated.moved[:, used], 2 * len(frequency) - 2, axis=0)
    turned = integrated.unmeasured * np.abs(bent).max() * 1e3
    unmixed = np.linalg.pinv(places[used] @ np.hstack([bent, turned]), _ALIKE).T
    poles, loaded, shapes = _complex_modes(stiffness, damping, mass, loading)

    floors = [places[model.along[0] & (on == level)].mean(axis=0) for level in levels]
    spans, edges = np.diff(floors, axis=0, prepend=0), list(pairwise([0, *levels]))
    # The shear is the work of the forces as all that lies above is moved by one unit.
    shifts = stack.shifts() @ np.linalg.pinv(family.basis).T
    shifts = np.array([shifts[low:high].mean(axis=0) for low, high in edges])
    weight = g * family.influence @ mass @ family.influence
    flexibility = np.linalg.solve(stiffness, spans.T)

    def spectra(s: Array, drive: Array, amounts: Array) -> Array:
        """Return those of the drift, its elastic part and the shear, at some frequencies."""
        motion = amounts[:, : bent.shape[1]] @ bent.T
        loads = drive @ loading - s**2 * amounts[:, bent.shape[1] :] @ turned.T @ mass
        for own in range(len(mass) - family.dampers, len(mass)):
            # A damper follows from its floor.
            row = stiffness[own] + s * damping[own] + s**2 * mass[own]
            motion[:, own] = (loads[:, own] - (row * motion).sum(axis=1)) / row[:, own]
        forces = loads - s**2 * motion @ mass
        elastic = (forces - s * motion @ damping) @ flexibility
        return np.array([motion @ spans.T, elastic, forces @ shifts.T / weight])

    def with_linear(s: Array, drive: Array, sensed: Array) -> Array:
        linear = drive @ loaded / (s - poles) @ (shapes @ places[used].T)
        return np.vstack(
            [spectra(s, drive, sensed @ unmixed), spectra(s, drive, linear @ unmixed)[:2]]
        )

    pieces = (np.array_split(each, 1 + len(s) // _AT_ONCE) for each in (s, drive, sensed))
    drift, elastic, shear, *linear = map(
        integrated.history, np.hstack([*map(with_linear, *pieces)])
    )

    unknown = _unknown(integrated, [*range(inputs), *(inputs + used).tolist()])
    # Where the sensors are missing, only the input tells how strong the shaking was.
    driving = signals.along(family.directions[0].name).values[:, 0]
    strengths = np.sqrt(estimate.sway), np.abs(driving)
    unseen = max(float(each[unknown].max(initial=0) / each.max()) for each in strengths)
    for history in (drift, elastic, shear, *linear):
        history[unknown] = np.nan
    names = [tuple(stack.names[slice(*edge)]) for edge in edges]
    given = np.broadcast_to(height or 0.0, len(stack.names))
    heights = [float(given[slice(*edge)].min()) or None for edge in edges]
    pairs = zip(linear[0].T, linear[1].T, strict=True)
    fields = names, drift.T, elastic.T, shear.T, [unseen] * len(names), heights, pairs
    return [Loop(*each) for each in zip(*fields, strict=True)]


def loop_dataset(loops: Sequence[Loop]) -> xr.Dataset:
    """Return the loops as variables of a result."""
    if not loops:
        return xr.Dataset()
    parts = {
        "drift": ("m", "drift between two sensors"),
        "shear": ("1", "shear over the building's weight"),
    }
    variables = {
        f"loop_{name}": (
            ("time", "loop"),
            np.column_stack([getattr(loop, name) for loop in loops]),
            {"units": units, "long_name": long_name},
        )
        for name, (units, long_name) in parts.items()
    }
    return xr.Dataset(variables, {"loop": [", ".join(loop.storeys) for loop in loops]})


def _complex_modes(
    stiffness: Array, damping: Array, mass: Array, loading: Array
) -> tuple[Array, Array, Array]:
    """Return λ, B and Φ such that the displacements are ``X = U·B/(s − λ)·Φ``."""
    count, inverse = len(mass), np.linalg.inv(mass)
    rates = [np.eye(count, 2 * count, count), -inverse @ np.hstack([stiffness, damping])]
    poles, vectors = np.linalg.eig(np.vstack(rates))
    return poles, loading @ inverse @ np.linalg.inv(vectors)[:, count:].T, vectors[:count].T


def _unknown(integrated: Integrated, channels: list[int]) -> NDArray[np.bool_]:
    signals = integrated.estimate.model.signals
    gaps = ~signals.present[:, channels].all(axis=1) & (integrated.fade > 0)
    reach = round(_SPREAD / integrated.corner / signals.dt)
    return np.asarray(integrated.faded | scipy.ndimage.maximum_filter1d(gaps, 2 * reach + 1))
