"""Finding sensor faults from the readings alone, so that they are never taken for damage."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from shmkit.contracts import Array

Mask = NDArray[np.bool_]

LOOKAHEAD = 4
"""How many later samples the verdict on a sample needs."""

_SCALE_SAMPLES = 60  # from which the local standard deviation is taken
_LONGEST_HISTORY = 512  # samples, which bounds the work
_RESIDUE = 0.35  # of a spike, that may remain in its neighbours once it is removed
_SPIKE = 8.0  # local standard deviations
_TRAIN, _RECURS = 3, 10.0  # pulses in a row, and the most periods from one to the next
_BLOW = 10.0  # the largest pulse of an impact, over the swing before it
_ACTIVE = 30.0  # noise levels: a signal this large is unmistakably motion
_STILL = 8.0  # noise levels from the lowest to the highest reading
_STRAIGHT = 0.005  # noise levels of a second difference, which leaves room for rounding
_BY_CHANCE = 1e-8  # that a sound channel's readings lie on a line for so long
_SHORTEST_PADDING = 16  # samples; fewer do not sway the first samples' statistics
_BEFORE_LINE, _SHORTEST_LINE, _LONGEST_PROOF = 40, 3, 16  # samples; all within the history


def history_needed(period: float) -> int:
    """Return how many earlier samples the tests need, given the first period in samples."""
    return round(min(max(period, _SCALE_SAMPLES + 4), _LONGEST_HISTORY))


def spikes(values: Array, start: int, noise: Array) -> Array:
    """Return the size of each single-sample spike, and zero elsewhere.

    A spike stands far off the cubic through its four neighbours, and removing it makes those
    neighbours smooth again. A kink or a step, which damage can cause, fails the second test.

    Parameters
    ----------
    values : ndarray, shape (samples, channels)
        With history before `start` and `LOOKAHEAD` rows at the end, which are not judged.
    start : int
    noise : ndarray, shape (channels,)
    """
    residual = np.full_like(values, np.nan)
    residual[2:-2] = np.diff(values, 4, axis=0) / 6
    stop = len(values) - LOOKAHEAD
    size = residual[start:stop]
    traces = {-1: -2 / 3, 1: -2 / 3, 2: 1 / 6}
    rest = [np.abs(residual[start + k : stop + k] - share * size) for k, share in traces.items()]
    shaped = (np.abs(size) > _SPIKE * noise) & (np.fmax.reduce(rest) < _RESIDUE * np.abs(size))
    found = np.zeros_like(size)
    for row, channel in zip(*np.nonzero(shaped), strict=True):
        end = start + row - 2
        earlier = np.abs(residual[end - _SCALE_SAMPLES : end, channel])
        earlier = earlier[np.isfinite(earlier)]
        # The upper quantile spares signals that come in bursts, such as a table's stick and slip.
        scale = np.quantile(earlier, 0.8) / 1.28 if len(earlier) > 4 else np.inf
        if abs(size[row, channel]) > _SPIKE * scale:
            found[row, channel] = size[row, channel]
    return found


def impacts(
    values: Array, start: int, spike: Array, noise: Array, period: float, trains: Array
) -> tuple[Mask, Array]:
    """Mark the spikes that are sharp motion after all: cracks that close, or floors that pound.

    Those come again and again while the channel swings, and are no more than some times that
    swing. A recorder's glitches come singly, and at any time.

    Parameters
    ----------
    values, start, noise
        As for `spikes`.
    spike : ndarray
        What that returned.
    period : float
        The first, in samples.
    trains : ndarray, shape (2, channels)
        How many such pulses have come in a row, and how many samples before `start` the last did.

    Returns
    -------
    mask : ndarray of bool
    trains : ndarray
        Brought up to date.
    """
    (count, ago), found = trains.copy(), np.zeros(spike.shape, bool)
    for row, channel in zip(*np.nonzero(spike), strict=True):
        before = values[row : start + row - 2, channel]
        swing = np.ptp(np.nanquantile(before, [0.05, 0.95]))
        if swing < max(_STILL * noise[channel], abs(spike[row, channel]) / _BLOW):
            count[channel] = 0
        elif count[channel] >= _TRAIN or ago[channel] + row <= _RECURS * period:
            count[channel] += 1
        else:
            count[channel] = 1
        found[row, channel], ago[channel] = count[channel] >= _TRAIN, -row
    return found, np.array([count, ago + len(spike)])


def clipped(values: Array, start: int, extreme: Array, noise: Array) -> tuple[Mask, Array]:
    """Mark readings that repeat the highest value so far exactly; negate `values` for the lowest.

    Parameters
    ----------
    values, start, noise
        As for `spikes`, with the offsets removed.
    extreme : ndarray, shape (channels,)
        The highest values before `start`.

    Returns
    -------
    mask : ndarray of bool
    extreme : ndarray
        Brought up to date.
    """
    stop = len(values) - LOOKAHEAD
    now, following = values[start:stop], values[start + 1 : stop + 1]
    highest = np.fmax.accumulate(np.vstack([extreme, now]), axis=0)
    repeated = (now == highest[:-1]) | ((now == highest[1:]) & (now == following))
    passed_soon = np.fmax.reduce(sliding_window_view(values[start:], LOOKAHEAD + 1, 0), -1) > now
    return repeated & ~passed_soon & (now > _ACTIVE / 2 * noise), highest[-1]


def filled(values: Array, start: int, noise: Array, before: Mask) -> Mask:
    """Mark readings on a straight line or a constant, in a channel that was rough until then.

    Parameters
    ----------
    values, start, noise
        As for `spikes`.
    before : ndarray of bool, shape (channels,)
        The last row of the previous call's result.
    """
    bend = np.full_like(values, np.nan)
    bend[1:-1] = np.abs(np.diff(values, 2, axis=0))
    straight = bend <= _STRAIGHT * noise
    found = np.zeros_like(straight)
    for channel in np.flatnonzero(straight.any(axis=0)):
        runs = np.flatnonzero(np.diff(straight[:, channel])).reshape(-1, 2) + 1
        for first, end in runs[np.diff(runs)[:, 0] >= _SHORTEST_LINE]:
            if before[channel] and first < start <= end:
                found[start : end + 1, channel] = True
            elif first >= start - _LONGEST_PROOF:
                earlier = values[first - 1 - _BEFORE_LINE : first - 1, channel]
                if (proof := _proof(earlier, noise[channel])) <= min(end - first, _LONGEST_PROOF):
                    found[max(first - 1, first + int(proof) - LOOKAHEAD) : end + 1, channel] = True
    return found[start : len(values) - LOOKAHEAD]


def _proof(earlier: Array, noise: float) -> float:
    """Return how many straight triples in a row are beyond chance after these readings."""
    bends, roughness = (np.abs(np.diff(earlier, order)) for order in (2, 4))
    bends, roughness = bends[np.isfinite(bends)], roughness[np.isfinite(roughness)]
    # A smooth signal is straight wherever it crosses zero.
    if len(roughness) < _BEFORE_LINE / 2 or np.median(roughness) < 2 * noise:
        return np.inf
    bent = bends[bends > _STRAIGHT * noise]
    # The least bend bounds the size of a count, and coarse counts often fall on a line.
    chance = max(1 - len(bent) / len(bends), bent.min() / (3.7 * np.median(bent)))
    return float(max(np.ceil(np.log(_BY_CHANCE) / np.log(chance)), _SHORTEST_LINE))


def padding(values: Array, is_sensor: Mask) -> int:
    """Return how many leading rows lack all sensors, or only repeat the first row."""
    missing = np.isnan(values)
    idle = (missing | (values == values[:1])).all(axis=1) | missing[:, is_sensor].all(axis=1)
    count = len(idle) if idle.all() else int(idle.argmin())
    return count if count >= _SHORTEST_PADDING else 0


class Stillness(NamedTuple):
    """Masks of shape (samples, channels) of channels that stand still while the structure moves.

    Attributes
    ----------
    stuck
        The reading is one of five or more identical ones, while some sensor swings widely.
    silent
        The sensor showed nothing but noise while most others swung widely, and has not moved since.
    moved
        The channel has shown more than noise at some time.
    unproven
        It has not, and most other sensors have. Shaking may not have reached it yet.
    """

    stuck: Mask
    silent: Mask
    moved: Mask
    unproven: Mask


def stillness(values: Array, start: int, noise: Array, is_sensor: Mask, before: Mask) -> Stillness:
    """Look for dead channels.

    Parameters
    ----------
    values, start, noise
        As for `spikes`. The `start` samples up to each one are its recent past.
    is_sensor : ndarray of bool, shape (channels,)
    before : ndarray of bool, shape (2, channels)
        The last rows of the previous call's `silent` and `moved`.
    """

    def most_others(mask: Mask) -> Mask:
        # The ground may well be still while the building rings, so only sensors are compared.
        others = (mask & is_sensor).sum(axis=1, keepdims=True) - mask
        majority: Mask = is_sensor & (2 * others > is_sensor.sum() - 1)
        return majority

    stop = len(values) - LOOKAHEAD
    repeats = sliding_window_view(np.diff(values, axis=0) == 0, LOOKAHEAD, 0)
    flat = np.logical_and.reduce(repeats, -1)
    swing = _range(values[1:stop], start) / noise
    moving = ((swing > 2 * _ACTIVE) & is_sensor).any(axis=1, keepdims=True)
    stuck = moving & (flat[start:stop] | flat[start - LOOKAHEAD : stop - LOOKAHEAD])

    # Only the earlier half counts, because shaking takes time to reach the upper floors.
    active = 2 * _ACTIVE * noise < _range(values[1:stop], start // 2)[: len(swing)]
    order = np.arange(1, len(swing) + 1)[:, None]
    death = np.maximum.accumulate(order * ((swing < _STILL) & most_others(active)))
    life = np.maximum.accumulate(order * (swing > 1.5 * _STILL))
    silent = np.maximum(death, 0.5 * before[0]) > life
    moved = before[1] | np.logical_or.accumulate(swing > _STILL)
    return Stillness(stuck, silent, moved, ~moved & most_others(swing > 2 * _STILL))


def _range(values: Array, length: int) -> Array:
    """Return the range of each `length` consecutive rows, from that of ever longer runs."""
    highest, lowest, run = values, values, 1
    while run < length:
        more = min(run, length - run)
        highest = np.fmax(highest[more:], highest[:-more])
        lowest = np.fmin(lowest[more:], lowest[:-more])
        run += more
    return np.asarray(highest - lowest)
