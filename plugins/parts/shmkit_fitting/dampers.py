"""A tuned mass damper's own frequency, damping and friction, from its sensor and its floor's.

Whatever shakes the building, only its link moves a damper: a = −ω²z − 2ζω·ż − friction·sign(ż),
for its absolute acceleration a and its stroke z. While it slides, friction drops out of the rate
ȧ = −ω²ż − 2ζω·z̈. That is a linear regression, which is weighted towards the largest strokes, since
real dampers stick in the small ones.
"""

from typing import NamedTuple

import numpy as np
import scipy

from shmkit.contracts import Array, Measurements, Structure
from shmkit_fitting.family import Family
from shmkit_fitting.response import GAIN
from shmkit_fitting.signals import DERIVATIVES, Signals, high_pass

_BAND = 0.3, 8.0  # times the building's mode; wide, so that a reversal stays brief
_PERIODS = 5  # over which a level is taken
_MOVING = 0.25  # the stroke over the floor's motion, beyond what two gains can differ by
_SLIDING = 0.6  # of its RMS, the speed from which no reversal is near
_STICKING = (
    0.1,
    1.5,
)  # what stick and slip add to the errors, by friction's squared share of the force
_GUESSED = 0.15  # the deviation of a floor's motion that is taken from another's
_STRETCHES = 10  # of the record, whose scatter gives the errors
_LEAST_ERRORS = 0.002, 0.03  # relative, of the frequency and the damping
_FEWEST_PERIODS = 8
_SLIGHT = 0.02  # of its RMS acceleration: friction that is not worth a word


class Hung(NamedTuple):
    """A damper as it was given.

    Attributes
    ----------
    element : str
    mass, frequency, damping_ratio : float
        In kg and Hz.
    floor : ndarray, shape (the structure's dofs,)
        The weights that give the motion of its support.
    """

    element: str
    mass: float
    frequency: float
    damping_ratio: float
    floor: Array


class Link(NamedTuple):
    """What is known of a damper's spring and dashpot.

    Attributes
    ----------
    values : ndarray, shape (2,)
        The logarithms of its frequency in Hz and of its damping ratio; NaN if it did not move.
    covariance : ndarray, shape (2, 2)
    peak_floor : float
        Its floor's largest acceleration about the mode, in m/s².
    peak_stroke, friction : float
        In m and m/s²; NaN without a sensor on it.
    """

    values: Array
    covariance: Array
    peak_floor: float
    peak_stroke: float = np.nan
    friction: float = np.nan

    @classmethod
    def still(cls, peak_floor: float, peak_stroke: float = np.nan) -> "Link":
        """Return that of a damper that moved with its floor."""
        return cls(np.full(2, np.nan), np.zeros((2, 2)), peak_floor, peak_stroke)


class Damper(NamedTuple):
    """A damper with what a record shows of it.

    Attributes
    ----------
    given : Hung
    link : Link or None
    mode : (float, float) or None
        The frequency in Hz of the mode that it is for, without it; and its standard deviation.
    mass_ratio : float
        Its mass over that mode's, as seen from its floor.
    """

    given: Hung
    link: Link | None = None
    mode: tuple[float, float] | None = None
    mass_ratio: float = np.nan


def hung(structure: Structure, family: Family, point: Array | None = None) -> list[Hung]:
    """Return the structure's dampers as a member of its family has them; by default the usual."""
    member, drifts = family.at(family.usual if point is None else point[None]), structure.drifts()
    found = []
    for index, name in enumerate(structure.dofs):
        if family.dampers and structure.role(name) == "damper" and name in drifts:
            row = family.basis[index]
            stiffness, damping, mass = (float(row @ each[0] @ row) for each in member[:3])
            omega = np.sqrt(stiffness / mass)
            floor = structure.place(name) - drifts[name]
            found.append(Hung(name, mass, omega / (2 * np.pi), damping / (2 * mass * omega), floor))
    return found


def motions(
    structure: Structure, record: Measurements, damper: Hung, shape: Array
) -> tuple[Array, Array | None, float] | None:
    """Return the absolute accelerations of a damper's floor and of itself, and the first's doubt.

    A floor without a sensor is taken to move as the nearest one does in the mode's `shape`.
    """
    signals = Signals(record)
    count, own = len(signals.inputs), structure.place(damper.element)
    places = np.array([structure.place(str(each.place)) for each in signals.sensors])
    ground = signals.values[:, 0] * signals.grounded
    columns = []
    for sensor, column in zip(signals.sensors, signals.values.T[count:], strict=True):
        if times := 2 - DERIVATIVES[sensor.quantity]:
            spline = scipy.interpolate.make_interp_spline(record.time, column, 5)
            column = spline.derivative(times)(record.time)
        columns.append(column + ground * (sensor.quantity != "acceleration"))
    wanted, moved = damper.floor @ shape, places @ shape
    floors = np.flatnonzero(np.abs(moved) > 0.3 * abs(wanted))
    if not len(floors):
        return None
    nearest = floors[np.abs(moved[floors] - wanted).argmin()]
    floor = ground + (columns[nearest] - ground) * wanted / moved[nearest]
    doubt = GAIN if np.allclose(places[nearest], damper.floor) else _GUESSED
    on_it = np.flatnonzero(places @ own)
    present = signals.present[:, count + np.append(nearest, on_it[:1])].all(axis=1)
    reach = scipy.ndimage.uniform_filter1d(
        1.0 * present, round(1 / damper.frequency / record.dt) + 1
    )
    fade = np.clip(2 * reach - 1, 0, 1)
    return fade * floor, fade * columns[on_it[0]] if len(on_it) else None, doubt


def peak_in_band(acceleration: Array, dt: float, mode: float) -> float:
    """Return the largest acceleration about a `mode` in Hz."""
    return float(np.abs(_Band(len(acceleration), dt, mode, 2.0)(acceleration)).max())


def link(floor: Array, own: Array, doubt: float, dt: float, mode: float) -> Link | None:
    """Return what a damper's acceleration and its floor's tell, or None if they are too short.

    Parameters
    ----------
    floor, own : ndarray, shape (samples,)
        In m/s².
    doubt : float
        The relative deviation of the floor's size.
    dt, mode : float
        The time step in s, and the building's mode in Hz.
    """
    period = 1 / (mode * dt)
    if len(floor) < _FEWEST_PERIODS * period:
        return None
    band, peak = _Band(len(floor), dt, mode, _BAND[1]), peak_in_band(floor, dt, mode)
    (stroke, speed), carried = ([band(each, n) for n in (2, 1)] for each in (own - floor, floor))
    level, floor_level = (
        scipy.ndimage.uniform_filter1d(each**2, round(_PERIODS * period)).clip(0)
        for each in (speed, carried[1])
    )
    inner = slice(round(period), -round(period))
    moving = level > max(_MOVING, 3 * doubt) ** 2 * floor_level
    # It must move when the floor moves most; at other times that may be the sensors' noise.
    if not moving[inner][floor_level[inner] > floor_level[inner].max() / 4].any():
        return Link.still(peak, float(np.abs(stroke[inner]).max()))

    weights = np.zeros(len(floor))
    sliding = moving & (speed**2 > _SLIDING**2 * level)
    weights[inner] = (sliding * level / level[inner].max())[inner]
    omega = 2 * np.pi * mode
    # The floor's own terms take up the two sensors' unlike gains and clocks.
    terms = omega**2 * speed, omega * band(own - floor), omega**2 * carried[1], omega * band(floor)
    found = _regressed(np.array([*terms, -band(own, -1)]), weights, doubt, period)
    if not (found[:, 0] > 0).all():
        return None
    tuning = np.sqrt(found[:, 0])
    values = np.log([mode * tuning, np.maximum(found[:, 1] / (2 * tuning), 1e-3)]).T
    covariance = np.cov(values[1:].T) * (_STRETCHES - 1) ** 2 / _STRETCHES
    elastic = found[0] @ [
        omega**2 * stroke,
        omega * speed,
        omega**2 * carried[0],
        omega * carried[1],
    ]
    friction = np.average((-band(own) - elastic) * np.sign(speed), weights=weights)
    share = max(friction / np.sqrt(np.average(band(own) ** 2, weights=weights)), 0)
    covariance += np.diag(np.square(_LEAST_ERRORS) + np.square(_STICKING) * share**4)
    travel = stroke + carried[0] * found[0, 2] / found[0, 0]
    peak_stroke = float(np.abs(travel[inner]).max())
    return Link(
        values[0], covariance, peak, peak_stroke, float(friction) if share > _SLIGHT else 0.0
    )


def _regressed(table: Array, weights: Array, doubt: float, period: float) -> Array:
    """Return the factors that give the last row of the others: of all, then less each stretch."""
    stretch = np.minimum(np.cumsum(weights) / weights.sum() * _STRETCHES, _STRETCHES - 1).astype(
        int
    )
    parts = np.array([table * (weights * (stretch == n)) @ table.T for n in range(_STRETCHES)])
    grams = np.array([parts.sum(axis=0), *(parts.sum(axis=0) - parts)])
    # What no term explains is alike over a period, which sets how far the prior counts.
    variance = period / weights.sum() / np.linalg.inv(grams[0])[-1, -1]
    prior = np.diag([0, 0, 1, 1]) * variance / doubt**2
    return np.asarray(np.linalg.solve(grams[:, :-1, :-1] + prior, grams[:, :-1, -1:])[..., 0])


def transmissibility(frequency: Array, own: Array | float, damping: Array | float) -> Array:
    """Return a damper's motion over its floor's, (1 + 2iζr)/(1 − r² + 2iζr), at r = f/f₀."""
    ratio = frequency / own
    return np.asarray((1 + 2j * damping * ratio) / (1 - ratio**2 + 2j * damping * ratio))


class _Band:
    """Passes the band about a mode, and integrates."""

    def __init__(self, count: int, dt: float, mode: float, top: float) -> None:
        period = round(1 / (mode * dt))
        self._count, self._length = count, scipy.fft.next_fast_len(count + 10 * period, True)
        self._taper = scipy.signal.windows.tukey(count, min(period / count, 1))
        frequency = scipy.fft.rfftfreq(self._length, dt)
        self._passed = high_pass(frequency, _BAND[0] * mode) - high_pass(frequency, top * mode)
        self._s = 2j * np.pi * np.maximum(frequency, 1e-9)

    def __call__(self, values: Array, integrals: int = 0) -> Array:
        spectrum = scipy.fft.rfft(values * self._taper, self._length) * self._passed
        return np.asarray(
            scipy.fft.irfft(spectrum / self._s**integrals, self._length)[: self._count]
        )
