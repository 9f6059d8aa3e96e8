"""The stored form of a reduced model, and the structure and steps that the filter gets of it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import scipy
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from shmkit.contracts import (
    Array,
    LinearStructure,
    Options,
    Parameter,
    Reduction,
    Role,
    Screened,
    Signal,
    Structure,
)
from shmkit_screening.averages import faded_mean

_STEPS_PER_PERIOD = 5  # of the band's top; six input samples then give the input to 2 %
_FULL_BAND = 0.3  # of the sampling rate, above which a low-pass filter would stop nothing
_LEAST_BRIDGED = 2  # samples
_POWER_PERIODS, _LEVEL_PERIODS = 0.5, 20  # over which a channel's power and level are averaged
_SHORTEST_PERIOD = 16  # steps, to have enough to average


class Part(Options):
    """What one factor scales: ``mass·rowsᵀrows`` of the stiffness or of the damping."""

    elements: tuple[str, ...]
    """Those that change with it; none if it belongs to the structure as a whole."""
    kind: str
    """The kind of its parameter."""
    rows: tuple[tuple[float, ...], ...]
    """In 1/s for springs, and in 1/√s for dashpots."""


class Site(Options):
    """How a place moves."""

    shape: tuple[float, ...]
    """With each coordinate."""
    rigid: tuple[float, ...]
    """With the ground in the model's own direction, and then with each of the base's channels."""


class Reduced(Options):
    """The modes that a calibration's sensors see, and what a loss adds to them."""

    top: PositiveFloat
    """Of the band that it describes, in Hz."""
    error: NonNegativeFloat
    """The share of the response that it misses in one step."""
    mass: PositiveFloat
    """Of each coordinate, in kg."""
    omega: tuple[PositiveFloat, ...]
    """Their frequencies in rad/s."""
    damping_ratio: tuple[NonNegativeFloat, ...]
    """Their damping beside that of the parts."""
    parts: tuple[Part, ...]
    """What may change."""
    base: tuple[str, ...]
    """The names of the base's channels."""
    participation: tuple[tuple[float, ...], ...]
    """Of each coordinate, in the motions of a site's ``rigid``."""
    sites: dict[str, Site]
    """Of the structure's degrees of freedom, and of the sensors that read something else."""
    noise: dict[str, NonNegativeFloat]
    """The channels' RMS noise in a mean over one second, in SI units."""

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        sites = self.sites.values()
        along = [self.damping_ratio, self.participation, *(site.shape for site in sites)]
        along += [row for part in self.parts for row in part.rows]
        rigid = [*self.participation, *(site.rigid for site in sites)]
        if {*map(len, along)} != {len(self.omega)} or {*map(len, rigid)} != {1 + len(self.base)}:
            raise ValueError("its lists do not suit each other: remove fitted")
        return self

    def __hash__(self) -> int:
        return hash(self.omega)


def site_name(sensor: Signal) -> str:
    """Return the key of a sensor among the sites; one that was moved gets another."""
    return f"{sensor.name} at {sensor.place}, {sensor.position}"


class ModalStructure(LinearStructure):
    """A `Reduced` model as a structure, whose parameters are in the `whole` one's units."""

    elastic_kinds: ClassVar[tuple[str, ...]] = ("stiffness", "restraint", "across")

    whole: Structure
    values: Reduced

    @property
    def least_error(self) -> float:  # type: ignore[override]
        """The whole one's."""
        return self.whole.least_error

    @property
    def spill(self) -> float:  # type: ignore[override]
        """The whole one's."""
        return self.whole.spill

    @property
    def found_error(self) -> float:
        """What the calibration left unexplained, as predictions of one step would show it."""
        return self.values.error

    def role(self, element: str) -> Role:
        """Return what the element is in the whole one."""
        return self.whole.role(element)

    @cached_property
    def dofs(self) -> tuple[str, ...]:
        """The coordinates."""
        return tuple(f"mode_{n + 1}" for n in range(len(self.values.omega)))

    @property
    def mass_matrix(self) -> Array:
        """The same mass for each coordinate, in kg."""
        return self.values.mass * np.identity(len(self.dofs))

    @cached_property
    def owner(self) -> list[int]:
        """For each of the whole one's parameters, the part that it changes with."""
        parts = enumerate(self.values.parts)
        index = {(name, part.kind): at for at, part in parts for name in part.elements or [""]}
        return [
            index[own if (own := (each.element, each.kind)) in index else ("", each.kind)]
            for each in self.whole.parameters
        ]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """For each part, the middle one of the whole one's that it stands for."""
        parameters = []
        for at, part in enumerate(self.values.parts):
            own = [p for p, o in zip(self.whole.parameters, self.owner, strict=True) if o == at]
            group = "damping" if part.kind == "damping" else "restraint"
            unnamed = Parameter("structure", part.kind, 1.0, "1", group)
            parameters.append(own[(len(own) - 1) // 2] if own else unnamed)
        return tuple(parameters)

    def factors(self) -> list[Array]:
        """Return the parts' rows per unit of their parameters."""
        pairs = zip(self.values.parts, self.nominal, strict=True)
        return [np.array(part.rows) * np.sqrt(self.values.mass / (at or 1)) for part, at in pairs]

    def fixed_matrices(self) -> tuple[Array, Array]:
        """Return the stiffness and the damping that no part holds."""
        values, omega = self.values, np.array(self.values.omega)
        rows = np.vstack([part.rows for part in values.parts if part.kind != "damping"])
        damping = np.diag(2 * omega * values.damping_ratio)
        return values.mass * (np.diag(omega**2) - rows.T @ rows), values.mass * damping

    def place(self, label: str) -> Array:
        """Return the weights of a site, or of any of the whole one's places."""
        return self._site(label)[0]

    @property
    def influence(self) -> Array:
        """The coordinates' participation in a sway of the ground."""
        return np.array(self.values.participation)[:, 0]

    def influences(self, grounds: Sequence[Signal]) -> Array:
        """Return the coordinates' participation in each of the base's channels."""
        return np.asarray(np.array(self.values.participation) @ self._motions(grounds))

    def feedthrough(self, label: str, grounds: Sequence[Signal]) -> Array:
        """Return the share of the base's motion that the modes left out follow rigidly."""
        shape, rigid = self._site(label)
        return np.asarray(rigid @ self._motions(grounds) - shape @ self.influences(grounds))

    def _site(self, label: str) -> tuple[Array, Array]:
        sites, whole = self.values.sites, self.whole
        labels, weights = ([label], [1.0]) if label in sites else (whole.dofs, whole.place(label))
        shapes, rigid = zip(*((sites[n].shape, sites[n].rigid) for n in labels), strict=True)
        return np.dot(weights, shapes), np.dot(weights, rigid)

    def _motions(self, grounds: Sequence[Signal]) -> Array:
        """Return the stored motions per unit of each channel; with other channels, only sway."""
        names, base = [each.name for each in grounds], self.values.base
        motions = np.zeros((1 + len(base), len(names)))
        if sorted(names) == sorted(base):
            motions[1:] = np.equal.outer(base, names)
        elif names:
            motions[0] = [each.direction == grounds[0].direction for each in grounds]
            motions[0] /= motions[0].sum()
        return motions


class BandReduction(Reduction):
    """Steps at five times the band's top, on all channels through one low-pass filter.

    The filter is a centred windowed sinc, so it shifts nothing and leaves the relation between the
    inputs and the sensors as it is. A step's noise is that of white noise of the same density.
    """

    def __init__(
        self,
        whole: Structure,
        values: Reduced,
        inputs: Sequence[Signal],
        sensors: Sequence[Signal],
        dt: float,
    ) -> None:
        self.structure = structure = ModalStructure(whole=whole, values=values)
        self.owner = structure.owner
        self.stride = stride = max(int(1 / (_STEPS_PER_PERIOD * values.top * dt)), 1)
        self._taps, self._bridged = np.ones(1), 0
        if values.top * dt < _FULL_BAND:
            length = 2 * round(1 / (values.top * dt)) + 1
            self._taps = scipy.signal.firwin(length, values.top, fs=1 / dt)
            self._bridged = max(stride, _LEAST_BRIDGED)
        self.reach = len(self._taps) // 2 + self._bridged
        self._period = max(2 * np.pi / (min(values.omega) * stride * dt), _SHORTEST_PERIOD)

        def stepped(each: Signal) -> Signal:
            found = values.noise.get(each.name, 0.0) / np.sqrt(dt)
            noise = float(max(found, each.noise or 0.0) / np.sqrt(stride))
            place = site_name(each) if site_name(each) in values.sites else each.place
            return each._replace(place=place, noise=noise or None)

        self.inputs, self.sensors = tuple(map(stepped, inputs)), tuple(map(stepped, sensors))

    def decimate(self, rows: Screened, memory: dict[str, Any]) -> Screened:
        """Return the low-passed rows, and the power within the band."""
        centres = np.arange(self.reach, len(rows.values) - self.reach, self.stride)
        around = centres + np.arange(len(self._taps))[:, None] - len(self._taps) // 2
        taps = self._taps[:, None, None]
        values = (taps * _bridged(rows.values, self._bridged)[around]).sum(axis=0)
        variance = (np.abs(taps) * rows.variance[around]).sum(axis=0) / self.stride
        if not memory:
            none, whole = np.zeros(values.shape[1]), np.ones(values.shape[1])
            memory["level"] = np.array([none, none])
            memory["power"] = np.array([rows.power[0] / self.stride, whole]) / self._period
        level = faded_mean(memory, "level", values, _LEVEL_PERIODS * self._period)
        power = faded_mean(memory, "power", (values - level) ** 2, _POWER_PERIODS * self._period)
        return Screened(values, variance, power, rows.faults[centres])


def _bridged(values: Array, longest: int) -> Array:
    """Return the columns with a line across each gap of up to `longest` rows."""
    known, rows = np.isfinite(values), np.arange(len(values))[:, None]
    if known.all():
        return values
    before = np.maximum.accumulate(np.where(known, rows, 0))
    after = np.minimum.accumulate(np.where(known, rows, len(values) - 1)[::-1])[::-1]
    first, last = (np.take_along_axis(values, each, axis=0) for each in (before, after))
    line = first + (last - first) * (rows - before) / np.maximum(after - before, 1)
    return np.where(after - before <= longest + 1, line, np.nan)
