"""Wiring and unit mistakes, found from the readings alone.

Up to its first mode any building moves in a known way: slowly with the ground, then in resonance
with all floors in phase and each further than the one below. A channel that departs from this
shows its sign, its scale or its floor to be wrong, whatever the stiffnesses are.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from shmkit.contracts import Array, Cause, Measurements, Signal
from shmkit.wording import listed, percent, times
from shmkit_fitting.first_mode import resonance
from shmkit_fitting.signals import DERIVATIVES

_COHERENT = 0.5  # the share of a channel that one mode must explain before it is judged
_FOLLOWS = 0.75  # the share that it explains of most sound channels
_FEWEST_BINS = 8
_RESONANT = 1.5  # a floor's sway over the ground's motion
_WRONG_SCALE, _WRONG_RELATIVE_SCALE = 3.5, 6.0
_SWAP_PROOF = 1.5  # a lower floor's sway over a higher one's; a moderate twist explains less
_SWAP_BANDS = (0.3, 0.85, 1.15, 2.0)  # times the first mode: below it, at it and above it
_CHANNEL_ERROR = 0.05  # of the ground's motion: what gains and clocks leave in a relative one
_UNIT_FACTORS = {9.81: "g and m/s²", 100.0: "cm and m", 990.0: "mm and m, or g and cm/s²"}
_DAMPING = np.array([0.01, 0.03, 0.07, 0.15, 0.3])
_DETUNING = np.geomspace(0.8, 1.25, 15)
_MOST_BINS = 2000


def find_causes(record: Measurements, mode: float, floors: int = 0) -> list[Cause] | None:
    """Compare the channels with each other.

    Parameters
    ----------
    record : Measurements
    mode : float
        A guess of the first mode in Hz.
    floors : int
        How many floors there are; as many as the highest sensor's if left out.

    Returns
    -------
    list of Cause, or None
        None if the readings allow no comparison: the record is short or quiet, or no ground alone
        drives it.
    """
    values, sensors = record.values, record.sensors
    forced = any(signal.quantity == "force" for signal in record.inputs)
    if forced or not record.inputs or len(values) < 2 or len(values) * record.dt * mode < 4:
        return None
    ground, dt = record.inputs[0].name, record.dt
    present = np.isfinite(values)
    centred = np.where(present, values, 0.0)
    centred = (centred - centred.sum(axis=0) / np.maximum(present.sum(axis=0), 1)) * present
    with np.errstate(all="ignore"):
        top = max(floors, 1, *map(_floor, sensors))
        band = _Band(sensors, centred, dt, mode, top)

        def exchanged() -> list[Cause]:
            """Try whether the sensor that moves least is really the ground."""
            suspect = int(np.argmin(band.power))
            if sensors[suspect].quantity != "acceleration":
                return []
            other = centred.copy()
            other[:, [0, suspect + 1]] = centred[:, [suspect + 1, 0]]
            if not _Band(sensors, other, dt, mode, top).is_better(band, suspect):
                return []
            name = sensors[suspect].name
            text = (
                f"{ground!r} resonates like a floor, and {name!r} moves like the ground: the two "
                "look swapped."
            )
            return [Cause("swapped", (ground, name), text, certain=False)]

        if band.coherence.max() < _COHERENT:
            if not _is_dead(np.where(present, centred, np.nan), max(round(0.25 / mode / dt), 32)):
                return exchanged() or None
            text = (
                f"The ground channel {ground!r} stays at its noise while the building starts to "
                "shake: it is dead or the wrong column, or something else drives the building."
            )
            return [Cause("dead ground", (ground,), text)]
        judged = np.flatnonzero(band.coherence > _COHERENT / 2)
        names = [sensors[index].name for index in judged]
        causes = [*_scales(ground, names, band.gain[judged], band.tolerance[judged])]
        causes += _signs(ground, names, band.gain[judged])
        whole = judged[present[:, 1:].mean(axis=0)[judged] > 0.95]
        causes = causes or exchanged()
        return causes or list(_swaps(sensors, band, whole.tolist()))


def _floor(sensor: Signal) -> int:
    """Return the sensor's floor, or 0 if its place is not one."""
    kind, _, number = str(sensor.place).partition("_")
    return int(number) if kind == "floor" and number.isdecimal() else 0


def _is_dead(centred: Array, span: int) -> bool:
    """Whether the sensors' motion grows manyfold while the ground channel holds steady noise."""
    count = len(centred) // span
    blocks = centred[: count * span].reshape(count, span, -1)
    blocks = blocks[np.isfinite(blocks[:, :, 0]).all(axis=1)]
    if len(blocks) < 3:
        return False
    levels = np.sqrt(np.mean(blocks**2, axis=1))
    growth = np.fmax.reduce(levels / np.fmin.accumulate(levels, axis=0), axis=0)[1:]
    ground = levels[:, 0]
    steady = ground.max() <= 2 * np.median(ground)
    rough = np.diff(blocks[:, :, 0]).var() >= 0.5 * blocks[:, :, 0].var()
    faint = np.median(ground) < 0.05 * np.fmax.reduce(levels[:, 1:], axis=None)
    return bool(steady and rough and faint and np.mean(growth > 5) > 0.5)


class _Band:
    """The channels' spectra up to just above the first mode, fitted by that one mode.

    Attributes
    ----------
    gain : ndarray, shape (sensors,)
        Each sensor's reading over what the mode makes of the ground's: about 1 if all is well.
    coherence : ndarray, shape (sensors,)
        The share of the reading that this explains, beyond chance.
    tolerance : ndarray, shape (sensors,)
        How far the gain's logarithm may be from zero.
    power : ndarray, shape (sensors,)
        The readings' power up to somewhat above the guessed mode.
    ratio : ndarray, shape (bins,)
        Frequencies over the one at which the building resonates.
    ground, relative : ndarray, shape (bins, 1) and (bins, sensors)
        The ground's acceleration there, and the sensors' relative to it.
    """

    def __init__(
        self, sensors: Sequence[Signal], centred: Array, dt: float, mode: float, top: int
    ) -> None:
        ramp = np.minimum(np.arange(len(centred)) + 0.5, np.arange(len(centred), 0, -1) - 0.5)
        taper = np.sin(np.pi / 2 * np.minimum(ramp * dt * mode / 1.5, 1)) ** 2
        frequency = np.fft.rfftfreq(len(centred), dt)
        kept = (frequency > max(mode / 12, frequency[1])) & (frequency < 2 * _SWAP_BANDS[-1] * mode)
        frequency, spectra = frequency[kept], np.fft.rfft(centred * taper[:, None], axis=0)[kept]
        powers = np.array([2 - DERIVATIVES[sensor.quantity] for sensor in sensors])
        ground, floors = (
            spectra[:, :1],
            spectra[:, 1:] * (2j * np.pi * frequency[:, None]) ** powers,
        )
        absolute = np.array([sensor.quantity == "acceleration" for sensor in sensors])
        heights = np.array([_floor(sensor) or np.nan for sensor in sensors], dtype=float)
        shape = np.where(np.isnan(heights), 1.0, 1.2 * np.sin(np.pi / 2 * heights / top))
        # Only an absolute acceleration's slow motion is known without the mode's shape.
        relative = np.where(heights > top / 3, _WRONG_RELATIVE_SCALE, np.inf)
        self.tolerance = np.log(np.where(absolute, _WRONG_SCALE, relative))
        self.power = (np.abs(floors[frequency < 1.5 * mode]) ** 2).sum(axis=0)
        self.gain, self.coherence = np.zeros((2, len(sensors)))
        candidates = mode * np.geomspace(0.25, 2, 49)
        peak = resonance(frequency, np.hstack([ground, floors]), candidates) if kept.any() else mode
        self.ratio, self.ground = frequency / peak, ground
        self.relative = floors - absolute * ground
        rows = np.flatnonzero(frequency < 1.3 * peak)
        # A single tone's gain depends on the damping and the tuning, so it tells nothing.
        tones = np.sort(np.abs(ground[:, 0]) ** 2)
        if len(rows) < _FEWEST_BINS or tones[-3:].sum() > 0.7 * tones.sum():
            return
        rows = rows[:: -(-len(rows) // _MOST_BINS)]
        ratio = frequency[rows, None] / peak
        # A tuned mass damper is no floor, and moves out of phase with them.
        usable = np.array([not str(sensor.place).startswith("tmd_") for sensor in sensors])
        for detuned in ratio / _DETUNING[:, None, None]:
            # Multiplied out by the resonance, so that the exact frequency matters less.
            divisor = 1 - detuned**2 + 2j * _DAMPING[:, None, None] * detuned
            seen = floors[rows] * divisor
            expected = ground[rows] * (absolute * divisor + shape * detuned**2)
            # Otherwise the few strongest frequencies would decide alone.
            strength = np.abs(ground[rows]) ** 2
            weight = (strength + np.quantile(strength, 0.25)) ** -0.5 / (1 + detuned**4)
            seen, expected = seen * weight, expected * weight
            cross = (seen * expected.conj()).real
            power = np.abs(expected) ** 2
            sizes = (np.abs(seen) ** 2).sum(axis=1) / power.sum(axis=1)
            explained = (cross.sum(axis=1) / power.sum(axis=1)) ** 2 / sizes
            chance = 2 * (power**2).sum(axis=1) / power.sum(axis=1) ** 2
            coherence = np.nan_to_num(explained - chance, posinf=0) * usable
            best = int(coherence.sum(axis=1).argmax())
            if coherence[best].sum() > self.coherence.sum():
                self.coherence = coherence[best]
                self.gain = np.sign(cross[best].sum(axis=0)) * np.sqrt(sizes[best])

    def is_better(self, other: "_Band", sensor: int) -> bool:
        """Whether `sensor` resonates here, and follows the ground better than in `other`."""
        rows = (self.ratio >= _SWAP_BANDS[1]) & (self.ratio < _SWAP_BANDS[2])
        sway, shaking = map(np.linalg.norm, (self.relative[rows, sensor], self.ground[rows]))
        follows = self.coherence[sensor] >= max(other.coherence[sensor] + 0.1, _FOLLOWS)
        return bool(sway > _RESONANT * shaking and follows and self.coherence.min() >= _COHERENT)


def _named(names: list[str]) -> str:
    return listed([repr(name) for name in names])


def _signs(ground: str, names: list[str], gains: Array) -> Iterator[Cause]:
    flipped = [name for name, gain in zip(names, gains, strict=True) if gain < 0]
    if len(flipped) == len(names):
        text = (
            f"The building moves against the ground channel {ground!r}, which looks flipped "
            "(or else every sensor is): try scale = -1 in [ground]."
        )
        yield Cause("flipped", (ground,), text)
    elif flipped:
        verb = "moves" if len(flipped) == 1 else "move"
        text = (
            f"{_named(flipped)} {verb} against the ground and the other floors, as a flipped "
            "sensor does: try scale = -1 there."
        )
        yield Cause("flipped", tuple(flipped), text)


def _scales(ground: str, names: list[str], gains: Array, tolerance: Array) -> Iterator[Cause]:
    known = np.isfinite(tolerance)
    sizes = np.log(np.abs(gains[known]))
    names = [name for name, is_known in zip(names, known, strict=True) if is_known]
    wrong = np.abs(sizes) > tolerance[known]
    if not wrong.any():
        return
    if np.ptp(sizes) < np.log(_WRONG_SCALE) and abs(sizes.mean()) > np.log(_WRONG_SCALE):
        text = f"The ground channel {ground!r} {_too(-sizes.mean(), 'the sensors')}"
        yield Cause("units", (ground,), text)
        return
    for side in (sizes > 0, sizes < 0):
        if chosen := [name for name, is_off in zip(names, wrong & side, strict=True) if is_off]:
            offset = np.median(sizes[~wrong]) if not wrong.all() else 0.0
            size = float(np.median(sizes[wrong & side]) - offset)
            subject = _named(chosen) if len(chosen) == 1 else f"Each of {_named(chosen)}"
            yield Cause("units", tuple(chosen), f"{subject} {_too(size, 'the other channels')}")


def _too(size: float, others: str) -> str:
    factor = float(np.exp(abs(size)))
    like = [text for known, text in _UNIT_FACTORS.items() if 0.6 < factor / known < 1.67]
    hint = f", like a mix-up of {like[0]}" if like else ""
    return (
        f"is about {times(factor)} too {'large' if size > 0 else 'small'} for "
        f"{others}{hint}: check the units and scales."
    )


def _swaps(sensors: Sequence[Signal], band: _Band, usable: list[int]) -> Iterator[Cause]:
    """Name the pair of floors that is most clearly in the wrong order.

    Swapped channels are in the wrong order at every frequency up to the second mode. Sensors on
    opposite edges of floors that twist may be so in the first mode, but the other edge then leads
    in a mode close above it.
    """
    groups: dict[int, list[int]] = {}
    for index in sorted(usable, key=lambda index: _floor(sensors[index])):
        if floor := _floor(sensors[index]):
            groups.setdefault(floor, []).append(index)
    if len(groups) < 2:
        return
    members = list(groups.values())
    motion = np.column_stack([band.relative[:, each].mean(axis=1) for each in members])
    parts = [(band.ratio >= low) & (band.ratio < high) for low, high in pairwise(_SWAP_BANDS)]
    # Each floor's least and greatest sway in each band, given the errors of gains and clocks.
    sizes = np.array([np.linalg.norm(motion[part], axis=0) for part in parts])
    margin = _CHANNEL_ERROR * np.array([[np.linalg.norm(band.ground[part])] for part in parts])
    below, at, above = (sizes - margin)[:, :, None] / (sizes + margin)[:, None, :]

    # A floor's only sensor may sit on an edge, which sways as the edges of other floors do.
    sways = np.linalg.norm(band.relative[parts[1]], axis=0)
    twist = max(sways[each].max() / sways[each].min() for each in members)
    edge = np.array([twist if len(each) == 1 else 1.0 for each in members])
    excess = at / np.maximum.outer(edge, edge)

    resonant = motion[parts[1]]
    in_phase = (resonant.conj().T @ resonant).real > 0.8 * np.outer(sizes[1], sizes[1])
    wrong = np.triu(in_phase & (excess > 1) & ~(below.T > 1) & ~(above.T > 1), 1)
    if not wrong.any():
        return
    lower, upper = pair = np.unravel_index(np.where(wrong, excess, 0).argmax(), wrong.shape)
    certain = bool(min(excess[pair], above[pair]) > _SWAP_PROOF)
    names = [[sensors[index].name for index in members[each]] for each in pair]
    floors, factor = list(groups), sizes[1, lower] / sizes[1, upper]
    amount = f"{percent(factor - 1)} more than" if factor < 2 else f"{times(factor)} as far as"
    text = (
        f"Floor {floors[lower]} ({_named(names[0])}) sways {amount} floor {floors[upper]} "
        f"({_named(names[1])}): "
    )
    # Even a wall's sway grows only with the square of the height.
    if factor > _WRONG_RELATIVE_SCALE * (floors[upper] / floors[lower]) ** 2:
        yield Cause("units", (*names[0], *names[1]), f"{text}check the units and scales.")
        return
    twisting = "" if certain else ", unless the floors twist and the sensors sit on different edges"
    text += f"the two look swapped{twisting}."
    yield Cause("swapped", (*names[0], *names[1]), text, certain)
