"""What a fit measured of a structure's modes, in a form that another record's can be set against.

A fit's own parameters will not do: two records may explain one building with other masses and
beams. The frequencies and the modes' shares at the sensors are what both of them measured.
"""

from itertools import chain
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from shmkit.contracts import Array, Measurements
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.family import OVERALL

LEVEL_STEP = float(np.log(2))
"""All records state their first mode at multiples of this logarithm of the amplitude in m."""

_MOST_LEVELS = 6  # from the strongest down: far below it, an instrument's flaws prevail
_MOST_MODES = 4
_NUDGE = 1e-5  # of θ, for derivatives
_AT_ONCE = 32  # structures, each of which takes about a megabyte if it is tall
_UNSHAPED = 0.3  # of the model's error: what a mode may be off in ways that no member can express
_RIVAL = 0.25  # of the first mode's effective mass
_LEAST_ERROR = 0.003  # far below a single record's, since most of a model's error stays the same

Stored = Annotated[
    Any,
    PlainValidator(lambda values: np.array(values, float)),
    PlainSerializer(lambda values: values.tolist()),
]
"""An array that is kept as JSON."""


class State(BaseModel):
    """A structure during a stretch of one record in which it did not change.

    Attributes
    ----------
    levels : ndarray, shape (levels,)
        The logarithms of the amplitudes that it saw, rising.
    peak : float
        The logarithm of the largest amplitude until the stretch ended.
    first_mode, first_covariance : ndarray
        The logarithm of the first mode's squared frequency at each level, and the fit's error.
    first_bias, first_error : float
        The variance of what the model's error may add to all of them, and that error as a share
        of the response about the first mode.
    features : list of str
        The higher modes' and the dampers' frequencies over the first, and each mode's share in
        each sensor.
    shape, shape_covariance : ndarray
        Their values at a typical amplitude, and all their errors.
    slopes : ndarray, shape (1 + features, local + masses)
        The derivatives of the first mode and the features in θ's local entries and the masses.
    spatial : bool
        Whether the model was in three dimensions.
    partner : float or None
        The logarithm of the squared frequency, over the first mode's, of a mode that twists and
        might as well be called the first.
    quiet : bool
        Whether it is a survey's, of wind or traffic. Its features are then as measured.
    covariate : float or None
        The temperature during the record, or whatever else a history is told of it.
    """

    model_config = ConfigDict(frozen=True)

    levels: Stored
    peak: float
    first_mode: Stored
    first_covariance: Stored
    first_bias: float
    first_error: float
    features: list[str]
    shape: Stored
    shape_covariance: Stored
    slopes: Stored
    spatial: bool = False
    partner: float | None = None
    quiet: bool = False
    covariate: float | None = None

    @property
    def softening(self) -> Array:
        """The first mode at each level against the weakest."""
        return np.asarray(self.first_mode - self.first_mode[0])

    def without(self, first_mode: float, change: Array) -> Self:
        """Return the state less a change of the first mode's logarithm and of θ's local entries."""
        shape = self.shape - self.slopes[1:, : len(change)] @ change
        return self.model_copy(update={"first_mode": self.first_mode - first_mode, "shape": shape})


def state_of(estimate: Estimate, record: Measurements, *, early: bool | None) -> State:
    """Return the state before the estimate's steps if `early`, after them if not, or of all."""
    model, variation, family = estimate.model, estimate.variation, estimate.model.family
    middles, steps = estimate.windows.spans.mean(axis=1), variation.steps
    own = np.full(len(middles), True)
    if early is not None:
        own = middles < steps[0] if early else middles > steps[-1]
    seen = estimate.levels[own]
    lowest, highest = np.rint(np.array([seen.min(), seen.max()]) / LEVEL_STEP)
    levels = LEVEL_STEP * np.arange(lowest, highest + 1)[-_MOST_LEVELS:]
    own &= estimate.levels >= levels[0] - LEVEL_STEP / 2
    typical = np.median(estimate.levels[own])

    # Each row turns θ and the effects into θ at one amplitude; the last is the typical one.
    wanted = np.append(levels, typical)
    features = variation.features(np.full(len(wanted), -1 if early else np.inf), wanted)
    local = np.identity(model.size)[:, : family.local]
    designs = np.array([np.hstack([np.identity(model.size), np.kron(f, local)]) for f in features])
    points = designs @ np.append(estimate.parts.theta, estimate.parts.effects)
    covariance = estimate.regression.covariance + np.outer(*[estimate.attenuation] * 2)
    members = family.at(points)
    first, gradients = family.first_mode(members)
    rows = (gradients[:, None] @ designs[:, : family.size])[:-1, 0]

    typical_member = family.at(points[-1:])
    chosen = family.own_modes(typical_member, estimate.windows.top)[:_MOST_MODES]
    names, mixing = _features(estimate, record, len(chosen))
    nudged = points[-1] + _NUDGE * np.identity(model.size)
    batches = points[[-1, 0]], *np.split(nudged, range(_AT_ONCE, len(nudged), _AT_ONCE))
    shapes = np.vstack([_shapes(estimate, each, chosen, mixing) for each in batches])
    slopes = (shapes[2:] - shapes[0]).T / _NUDGE
    lowest_error, error = shares = np.median(estimate.shares[own], axis=0)
    bias = variation.typical(shares, family.least_error)
    spread = (
        designs[-1] @ covariance @ designs[-1].T
        + local @ variation.mixed(bias, estimate.decoupling) @ local.T
    )
    softened = shapes[0] - shapes[1]
    ratios = len(chosen) - 1 + len(family.having("damper"))
    sizes = np.ones(len(softened))
    sizes[ratios:] = np.abs(shapes[0, ratios:]).max()
    varied = [*range(family.block), *np.flatnonzero(family.masses.design.any(axis=0))]
    return State(
        levels=levels,
        peak=float(seen.max() if early else estimate.levels.max()),
        first_mode=first[:-1],
        first_covariance=rows @ covariance @ rows.T,
        first_bias=float(bias[OVERALL]),
        first_error=float(np.hypot(lowest_error, family.least_error)),
        features=names,
        shape=shapes[0],
        shape_covariance=slopes @ spread @ slopes.T
        + np.outer(softened, softened)
        + np.diag((_UNSHAPED * max(error, _LEAST_ERROR) * sizes) ** 2),
        slopes=np.vstack([gradients[-1, varied], slopes[:, varied]]),
        spatial=family.spatial,
        partner=_partner(estimate, points[-1]),
    )


def _shapes(estimate: Estimate, points: Array, chosen: list[int], mixing: Array) -> Array:
    """Return the features of the chosen modes at each of `points`."""
    model, family = estimate.model, estimate.model.family
    members = family.at(points)
    own = (members.stiffness / np.maximum(members.mass, 1e-300)).diagonal(0, 1, 2)
    hung = np.arange(own.shape[1] - family.dampers, own.shape[1])
    hung = hung[family.influence[hung] != 0] if family.spatial else hung
    squares, shape = (
        np.hstack([members.omega[:, chosen] ** 2, own[:, hung]]),
        members.shape[..., chosen],
    )
    if model.signals.grounded:
        load = members.mass @ family.influence
    else:
        load = model.sites.pushed[0] * np.exp(points[:, model.force_gains][:, :1])
    read = np.exp(points[:, model.gains, None]) * (model.places(points) @ shape)
    shares = mixing @ read * (load[:, None] @ shape)
    return np.hstack([np.log(squares[:, 1:] / squares[:, :1]), shares.reshape(len(points), -1)])


def _features(estimate: Estimate, record: Measurements, count: int) -> tuple[list[str], Array]:
    """Return the features' names, and the weights on the sensors whose shares are among them.

    A floor's mean is what a plane fit measures too. How its sensors differ from that is the twist.
    """
    model, family = estimate.model, estimate.model.family
    signals, drive = model.signals, record.along(family.directions[0].name).inputs[0]
    names = [f"mode {mode + 1}" for mode in range(1, count)]
    names += [family.elements[index] for index in family.having("damper")]
    floors: dict[tuple[str | None, str], list[int]] = {}
    for index in np.flatnonzero(model.along[0]).tolist():
        floors.setdefault(signals.sensors[index][1:3], []).append(index)
    unit, mixing = np.identity(len(signals.sensors)), []
    for (place, _), members in floors.items():
        # Another channel in the same place has another gain, and sees another share of torsion.
        groups = [sorted(record.sensors[i].name for i in signals.groups[m]) for m in members]
        mean = np.average(unit[members], axis=0, weights=list(map(len, groups)))
        path = f"{drive.name} at {drive.place} to {sorted(chain(*groups))} at {place}"
        paths = [path, *(f"{path}, {group} against their mean" for group in groups[1:])]
        names += [f"mode {mode + 1}, {each}" for each in paths for mode in range(count)]
        mixing += [mean, *(unit[members[1:]] - mean)]
    return names, np.array(mixing)


def _partner(estimate: Estimate, point: Array) -> float | None:
    family = estimate.model.family
    if not family.spatial:
        return None
    members = family.at(point[None])
    masses, first = (
        (family.influence @ members.mass[0] @ members.shape[0][:, :3]) ** 2,
        members.first[0, 0],
    )
    rival = int(np.where(np.arange(3) == first, 0, masses).argmax())
    strong = masses[rival] > _RIVAL * masses.max()
    return float(2 * np.log(members.omega[0, rival] / members.omega[0, first])) if strong else None
