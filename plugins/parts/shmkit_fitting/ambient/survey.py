"""A survey: the modes in a record of wind or traffic, and the member of a family that has them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from shmkit.contracts import Array, Measurements, Signal, Structure
from shmkit_fitting.ambient.coupling import Attached, bare
from shmkit_fitting.ambient.matching import Matched, matched
from shmkit_fitting.ambient.modes import Found, identified
from shmkit_fitting.dampers import Damper, Link, hung, link, motions, peak_in_band
from shmkit_fitting.family import Family
from shmkit_fitting.signals import DERIVATIVES, bridged
from shmkit_fitting.windows import Spectra

FEWEST_PERIODS = 100
"""Of the first mode. A shorter record tells its frequency no better than weather moves it."""

_FEWEST_SAMPLES = 256
_STRETCHES, _STEADY = 16, 8.0  # the strongest over the median; an earthquake's is far more
_LIGHT = 0.1  # m/s² RMS, which only a storm reaches
_BRIEF = 120.0  # s; a stronger or a driven motion that ends sooner may be an earthquake
_AMPLIFIED = 20.0  # times the ground, which no building's response to it reaches
_PARTS = 2
_EXPLAINED = 0.75  # of the first mode's power, below which the other fit calls it a misfit
_SWAYING = 0.5  # the share of a mode that a floor's sensors have in common
_CLOSE = 0.35  # in the logarithm of the frequency: modes that a plane model could confuse
_SHOWN = 600  # points of the spectrum


class Survey(NamedTuple):
    """What a record without a known input shows.

    Attributes
    ----------
    record : Measurements
        Of one direction.
    sensors : tuple of Signal
        Those of the building that the modes' shapes are of.
    duration : float
        For which all of them have readings, in s.
    modes : sequence of Found
        The building's own: without what dampers do to them.
    hums : sequence of float
        In Hz.
    spectrum : ndarray, shape (2, points), or None
        Frequencies in Hz, and the sensors' mean density of power in m²/s³.
    groups : list of list of int
        The sensors at each place. `match` is of their means.
    match : Matched or None
        None if no mode sways the building.
    rival : Found or None
        The strongest other mode close to the first.
    dampers : sequence of Damper
    """

    record: Measurements
    sensors: tuple[Signal, ...] = ()
    duration: float = 0.0
    modes: Sequence[Found] = ()
    hums: Sequence[float] = ()
    spectrum: Array | None = None
    groups: Sequence[list[int]] = ()
    match: Matched | None = None
    rival: Found | None = None
    dampers: Sequence[Damper] = ()


def steady(accelerations: Array, dt: float) -> bool:
    """Say whether some channels, in m/s², move as wind and traffic make them and no earthquake."""
    values = np.diff(np.column_stack([bridged(each)[0] for each in accelerations.T]), axis=0)
    levels = [each.std() for each in np.array_split(values, _STRETCHES)]
    light = np.nanstd(accelerations, axis=0).max() < _LIGHT
    return bool(max(levels) < _STEADY * np.median(levels) and (light or len(values) * dt > _BRIEF))


def unforced(record: Measurements) -> bool:
    """Say whether no measured input drives a record, which then needs a survey.

    That is so without inputs, and in a light and steady motion whose strongest mode they do
    not explain. An earthquake with a faulty ground channel is still called a misfit.
    """
    count, rows = len(record.inputs), _length(len(record.time) // _PARTS or 1)
    if not count or rows < _FEWEST_SAMPLES / _PARTS:
        return not count
    values = np.column_stack([bridged(each)[0] for each in record.values.T])
    spectra = _spectra(values[:, count:], record.sensors, record.dt)
    if np.linalg.norm(spectra, axis=0).max() > _LIGHT or not steady(values[:, count:], record.dt):
        return False
    if len(values) * record.dt < _BRIEF:
        sizes = np.diff(values, axis=0).std(axis=0)
        grounded = all(each.place is None for each in record.inputs)
        return grounded and bool(0 < _AMPLIFIED * sizes[:count].max() < sizes[count:].max())
    modes = identified(spectra, _length(len(values)) * record.dt)[0]
    first = max(modes, key=_displacement, default=None)
    if first is None or first.frequency * len(values) * record.dt < FEWEST_PERIODS:
        return False
    # Each part is tried by itself, since the mode may have moved during the record.
    parts = scipy.fft.rfft(values[: rows * _PARTS].reshape(_PARTS, rows, -1), axis=1)
    return all(
        _unexplained(each, count, first, rows * record.dt) > 1 - _EXPLAINED for each in parts
    )


def _unexplained(spectra: Spectra, inputs: int, mode: Found, duration: float) -> float:
    """Return the share of a mode's power that no oscillator makes of the first `inputs`."""
    centre, damping = mode.frequency * duration, max(mode.damping_ratio, 0.005)
    at = np.arange(round(0.7 * centre), min(round(1.3 * centre) + 1, len(spectra)))
    seen, shares = spectra[at, inputs:] @ mode.shape, []
    for tuning in np.exp(np.arange(-0.15, 0.15, damping)):
        ratio = at[:, None] / (tuning * centre)
        profile = 1 / (1 - ratio**2 + 2j * damping * ratio)
        driven = (spectra[at, :inputs] * profile**power for power in range(3))
        design = np.hstack([*driven, profile])  # the last for the motion at the part's ends
        shares.append(np.linalg.norm(seen - design @ np.linalg.lstsq(design, seen)[0]))
    return float(min(shares) / np.linalg.norm(seen)) ** 2


def surveyed(
    record: Measurements, structure: Structure, family_at: Callable[[float], Family]
) -> Survey:
    """Find a plane record's modes, and fit a family to them; `family_at` takes the first in Hz."""
    count = len(record.inputs)
    shares = np.isfinite(record.values[:, count:]).mean(axis=0)
    moves = np.nanmax(np.abs(np.diff(record.values[:, count:], axis=0)), axis=0, initial=0) > 0
    own = moves & [structure.role(str(each.place)) != "damper" for each in record.sensors]
    # One that is mostly absent would take the others with it.
    own &= shares >= 0.8 * shares[own].max(initial=0)
    sensors = tuple(each for each, used in zip(record.sensors, own, strict=True) if used)
    values = record.values[:, count + np.flatnonzero(own)]
    rows = np.flatnonzero(np.isfinite(values).all(axis=1) & own.any())
    if len(rows) < _FEWEST_SAMPLES:
        dampers = hung(structure, family_at(float(structure.modes().frequency[0])))
        return Survey(record, sensors, len(rows) * record.dt, dampers=[*map(Damper, dampers)])
    span = slice(rows[0], rows[-1] + 1)
    values, known = map(np.column_stack, zip(*map(bridged, values[span].T), strict=True))
    values[~(present := np.all(known, axis=1))] = np.nan
    values = np.column_stack([bridged(each)[0] for each in values.T])
    spectra = _spectra(values, sensors, record.dt) / np.sqrt(present.mean())
    duration = _length(len(values)) * record.dt
    del values
    modes, hums = identified(spectra, duration)
    places = [each.place for each in sensors]
    groups = [[i for i, p in enumerate(places) if p == one] for one in dict.fromkeys(places)]
    measured = float(present.sum() * record.dt)
    survey = Survey(record, sensors, measured, modes, hums, _shown(spectra, duration), groups)
    survey = _matched(survey, family_at)
    family = survey.match.family if survey.match else family_at(structure.modes().frequency[0])
    survey = survey._replace(dampers=[*map(Damper, hung(structure, family))])
    if survey.dampers and survey.match:
        part = record._replace(time=record.time[span], values=record.values[span])
        survey = _matched(_without_dampers(survey, structure, part, spectra), family_at)
    return survey


def _length(count: int) -> int:
    """Return the most samples up to `count` whose transform is fast."""
    return next(n for n in range(count, 0, -1) if scipy.fft.next_fast_len(n) == n)


def _spectra(values: Array, sensors: Sequence[Signal], dt: float) -> Spectra:
    """Return the Fourier coefficients of the accelerations, whose powers sum to their variances."""
    length = _length(len(values))
    s = 2j * np.pi * scipy.fft.rfftfreq(length, dt)
    spectra = np.empty((len(s), len(sensors)), complex)
    for column, own, sensor in zip(spectra.T, values.T, sensors, strict=True):
        column[:] = scipy.fft.rfft(scipy.signal.detrend(own[:length])) * np.sqrt(2) / length
        column *= s ** (2 - DERIVATIVES[sensor.quantity])
    return spectra


def _shown(spectra: Spectra, duration: float) -> Array:
    edges = np.unique(np.geomspace(10, len(spectra) - 1, _SHOWN) // 4 * 4).astype(int)
    sums = np.add.reduceat((np.abs(spectra) ** 2).mean(axis=1), edges)[:-1]
    return np.array([(edges[1:] + edges[:-1] - 1) / 2 / duration, sums / np.diff(edges) * duration])


def _displacement(mode: Found) -> float:
    return mode.amplitude / mode.frequency**2


def _matched(survey: Survey, family_at: Callable[[float], Family]) -> Survey:
    """Return the survey with the fit to the modes of the floors' means."""
    mixing = np.array([np.isin(range(len(survey.sensors)), g) / len(g) for g in survey.groups])
    swaying = []
    for mode in survey.modes:
        mean = mixing @ mode.shape
        if mean**2 @ list(map(len, survey.groups)) > _SWAYING:
            size = float(np.linalg.norm(mean))
            covariance = mixing @ mode.shape_covariance @ mixing.T / size**2
            swaying.append(Found(*mode[:4], mean / size, covariance, mode.amplitude * size))
    if not swaying:
        return survey
    first = max(swaying, key=_displacement)
    close = [
        each
        for each in swaying
        if each is not first and abs(np.log(each.frequency / first.frequency)) < _CLOSE
    ]
    family = family_at(first.frequency)
    places = family.sites((), [survey.sensors[group[0]] for group in survey.groups]).places[0]
    rival = max(close, key=_displacement, default=None)
    return survey._replace(match=matched(family, places, swaying, first), rival=rival)


def _without_dampers(
    survey: Survey, structure: Structure, record: Measurements, spectra: Spectra
) -> Survey:
    """Return the survey with its dampers' links, and the modes as they would be without them."""
    assert survey.match
    family, paired = survey.match.family, survey.match.modes
    member = family.at(survey.match.point[None, : family.size])
    shapes, hertz = family.basis @ member.shape[0], member.omega[0] / (2 * np.pi)
    dampers, modes = list(survey.dampers), list(survey.modes)
    targets = [int(np.abs(np.log(hertz / each.given.frequency)).argmin()) for each in dampers]
    ratios = np.array([each.given.mass * (each.given.floor @ shapes) ** 2 for each in dampers])
    for number, target in paired.items():
        peak = next((each for each in modes if each.frequency == target.frequency), None)
        seen = {
            index: found
            for index, damper in enumerate(dampers)
            if peak and targets[index] == number
            if (found := motions(structure, record, damper.given, shapes[:, number]))
        }
        if not (peak and seen):
            continue
        attached = [
            Attached(ratios[index, number], *dampers[index].given[2:4], *_pair(each, record.dt))
            for index, each in seen.items()
        ]
        own = bare(spectra, _length(len(record.time)) * record.dt, peak, attached, survey.hums)
        modes = [each for each in modes if not _split_from(each, peak)] + [own.mode]
        for (index, (floor, swing, doubt)), ratio, hidden in zip(
            seen.items(), *own[1:], strict=True
        ):
            known: Link | None = Link.still(peak_in_band(floor, record.dt, peak.frequency))
            if swing is not None:
                known = link(floor, swing, doubt, record.dt, peak.frequency)
            if hidden and known:
                known = known._replace(values=hidden[0], covariance=hidden[1])
            elif swing is None and _damped(own.mode, ratio):
                known = None
            dampers[index] = Damper(dampers[index].given, known, own.mode[:2], float(ratio))
    # Above its own frequency a damper that moves stands nearly still. One that sticks is a load.
    stuck = [bool(each.link and np.isnan(each.link.values[0])) for each in dampers]
    loads = stuck @ (ratios * np.not_equal.outer(targets, range(len(hertz))))
    factors = {each.frequency: np.sqrt(1 + loads[number]) for number, each in paired.items()}
    modes = [m._replace(frequency=m.frequency * factors.get(m.frequency, 1)) for m in modes]
    return survey._replace(modes=sorted(modes, key=lambda m: m.frequency), dampers=dampers)


def _pair(seen: tuple[Array, Array | None, float], dt: float) -> tuple[Spectra, Spectra | None]:
    """Return the Fourier coefficients of a damper's floor, and its own if it has a sensor."""
    sensed = [Signal("", None, "acceleration")]
    floor = _spectra(seen[0][:, None], sensed, dt)[:, 0]
    return floor, None if seen[1] is None else _spectra(seen[1][:, None], sensed, dt)[:, 0]


def _damped(mode: Found, mass_ratio: float) -> bool:
    """Whether a mode's damping leaves room for the √μ/4 that a working damper adds."""
    return bool(mode.damping_ratio + 2 * mode.damping_std > np.sqrt(mass_ratio) / 4)


def _split_from(mode: Found, peak: Found) -> bool:
    close = abs(np.log(mode.frequency / peak.frequency)) < _CLOSE
    return bool(close and (mode.shape @ peak.shape) ** 2 > 0.9)
