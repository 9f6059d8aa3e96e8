"""Whether a span between two sensors yielded, from its shear against its drift.

An elastic storey has no drift when it has no shear, whatever became of its stiffness. One that
yields is left with a set in the direction in which it was pushed.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.constants import g

from shmkit.contracts import Array, ElementChange, Yielding
from shmkit_assessors.refit.loops import Loop

_SET = 0.25  # of the peak drift; half of it is a sign; it takes 6 % more damping to leave as much
_FLOW = 0.1  # likewise; partitions leave a set too, but the frame behind them resists
_YIELDING, _SOUND = 0.4, 0.5  # of the elastic stiffness: sound buildings soften to about half
# Only error leaves a set against the push. One that is slow does so in the pushes beside it.
_ANYWHERE, _BESIDE = 2.0, 3.0  # how many times as large a true set is
_NEIGHBOURS = 2  # pushes on either side
_LEAST_RATIO = 0.001  # of a storey's height: partitions slip below it, but no structure yields
_LEAST_SHEAR = 0.01  # of the weight: every building is made to carry that sideways
_MOST_SHEAR = 5.0  # likewise: not even a scale model carries that
_USUAL_HEIGHT = 3.0  # m
_FAINT, _STRONG = 0.05, 0.5  # of the peak shear: pushes in between show the elastic span
_FEWEST = 4  # pushes, for their median to count


class Judged(NamedTuple):
    """What one span's loop shows.

    Attributes
    ----------
    storeys : tuple of str
    yielded : bool or None
    yielding : Yielding or None
    suspected : bool
        Whether there are signs of yielding that fall short of proof.
    broken : bool
        Whether, with signs or proof, weak shaking found it over twice as flexible afterwards.
    in_g : bool
        Whether it yielded if the numbers, whose units are assumed, are in g.
    """

    storeys: tuple[str, ...]
    yielded: bool | None
    yielding: Yielding | None = None
    suspected: bool = False
    broken: bool = False
    in_g: bool = False


class _Pushes(NamedTuple):
    """The stretches between two zeros of the shear. Sizes are in m, in the shear's direction."""

    rows: list[slice]
    shear: Array  # the peak, as an elastic drift
    swing: Array  # the drift then, from midway between its values at the two zeros
    left: Array  # the set: the drift at the second zero less that at the first


class _Span:
    """A loop's pushes, less what the span does without yielding.

    Attributes
    ----------
    sets : ndarray, shape (pushes,)
        In m, beyond the usual.
    against : ndarray, shape (samples,)
        The set in m against each push, which only error leaves.
    softened : bool
        Whether weak pushes, before and after the strong ones, show it over twice as flexible.
    """

    def __init__(self, loop: Loop) -> None:
        self.loop, self.pushes = loop, _pushes(loop)
        lag, self.flexibility, self.softened = _usual(self.pushes)
        self.sets: Array = self.pushes.left - lag * self.pushes.swing
        self.against: Array = np.zeros(len(loop.drift))
        # A set that is only less than the usual one is no error.
        for rows, size in zip(
            self.pushes.rows, np.maximum(self.sets, self.pushes.left), strict=True
        ):
            self.against[rows] = max(-size, 0)


def judge(loops: Sequence[Loop], time: Array, *, assumed: bool = False) -> list[Judged]:
    """Return what a building's loops show, from the ground up, with a row for each `time` in s.

    If the record's units are only `assumed`, no span is cleared for moving too little unless it
    would be so in g as well; and numbers too large for m/s² are taken for cm/s².
    """
    spans = [_Span(loop) for loop in loops]
    shear = max((np.nan_to_num(np.abs(loop.shear)).max() for loop in loops), default=0)
    found, in_gal = [], assumed and shear > _MOST_SHEAR
    for at, span in enumerate(spans):
        # A sensor's error shows in the spans on both sides of it, with opposite signs.
        nearby = np.max([each.against for each in spans[max(at - 1, 0) : at + 2]], axis=0)
        judged = _judged(span, nearby, time, shear, scale=0.01 if in_gal else 1.0)
        if assumed and not (in_gal or judged.yielded):
            in_g = _judged(span, nearby, time, shear, scale=g)
            if in_g.yielded or in_g.suspected:
                judged = judged._replace(yielded=None, in_g=bool(in_g.yielded))
        found.append(judged)
    return found


def excused(
    spans: Sequence[Judged], by_design: Callable[[str], bool]
) -> tuple[list[Judged], list[str]]:
    """Return the spans without the yielding that is `by_design`, and the elements that showed it.

    It hides whether anything else in their span yielded.
    """
    found, working = [], []
    for span in spans:
        meant = [name for name in span.storeys if by_design(name)]
        working += meant * bool(span.yielded or span.suspected or span.in_g)
        found.append(Judged(span.storeys, None) if meant and span.yielded is not False else span)
    return found, working


def marked(changes: Sequence[ElementChange], spans: Sequence[Judged]) -> tuple[ElementChange, ...]:
    """Return the elements with what their spans show. Of one in no span nothing can be told."""
    found = {name: span for span in spans for name in span.storeys}
    return tuple(
        replace(change, yielded=span.yielded, yielding=span.yielding)
        if (span := found.get(change.element))
        else change
        for change in changes
    )


def _judged(span: _Span, nearby: Array, time: Array, shear: float, scale: float = 1.0) -> Judged:
    loop, pushes = span.loop, span.pushes
    if not pushes.rows:
        return Judged(loop.storeys, None)
    peak = float(np.nanmax(np.abs(loop.drift)))
    hidden = loop.unseen > _STRONG
    # Without heights, a small drift may be a large one of a scale model.
    small = scale * peak < _LEAST_RATIO * (loop.height or _USUAL_HEIGHT)
    if scale * shear < _LEAST_SHEAR or (small and loop.height):
        return Judged(loop.storeys, None if hidden else False)

    sets, error = span.sets / peak, max(span.against.max() / peak, _linear_set(loop))
    drift, elastic = loop.drift / peak, span.flexibility * loop.elastic / peak
    level = pushes.shear / pushes.shear.max()
    # One storey that gives way softens a span of several by less.
    diluted = 1 / (1 + (1 / _SOUND - 1) / len(loop.storeys))
    signs, proven = [], False
    candidates = (sets > max(_SET / 2, _ANYWHERE * error)) & (level > _STRONG / 2)
    for index in np.flatnonzero(candidates).tolist():
        rows = pushes.rows[index]
        flow, begins = _flow(drift[rows], elastic[rows], diluted)
        around = pushes.rows[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS + 1]
        beside = nearby[around[0].start : around[-1].stop].max() / peak
        if flow > _FLOW / 2 and sets[index] > _ANYWHERE * beside:
            signs.append(float(time[rows][begins]))
            flow = _flow(drift[rows], elastic[rows], _YIELDING)[0]
            clear = sets[index] > max(_SET, _BESIDE * beside)
            proven |= bool(clear and flow > _FLOW and level[index] > _STRONG)
    if proven and not small:
        share = min(float(np.nanmax(np.abs(drift - elastic))), 1.0)
        return Judged(
            loop.storeys, True, Yielding(signs[0], share, loop.storeys), broken=span.softened
        )
    if signs or hidden or max(error, sets.max(), pushes.left.max() / peak) > _SET:
        suspected = bool(signs) and not small
        return Judged(loop.storeys, None, None, suspected, suspected and span.softened)
    return Judged(loop.storeys, False)


def _linear_set(loop: Loop) -> float:
    """Return the largest set that the sensors show of a linear structure, over its peak drift."""
    if loop.linear is None:
        return 0.0
    drift, elastic = loop.linear
    sets = _Span(loop._replace(drift=drift, elastic=elastic)).sets
    return float(sets.max() / np.nanmax(np.abs(drift))) if len(sets) else 0.0


def _pushes(loop: Loop) -> _Pushes:
    drift, elastic = loop.drift, loop.elastic
    zeros = np.flatnonzero(elastic[:-1] * elastic[1:] < 0)
    between = elastic[zeros] / (elastic[zeros] - elastic[zeros + 1])
    unloaded = drift[zeros] + between * (drift[zeros + 1] - drift[zeros])
    rows, sizes = [], []
    for start, stop, first, last in zip(zeros, zeros[1:], unloaded, unloaded[1:], strict=False):
        span, sign = slice(start, stop + 2), np.sign(elastic[start + 1])
        if np.isfinite(drift[span]).all():
            top = start + np.argmax(sign * elastic[span])
            swing = drift[top] - (first + last) / 2
            rows.append(span)
            sizes.append(sign * np.array([elastic[top], swing, last - first]))
    return _Pushes(rows, *np.reshape(sizes, (-1, 3)).T)


def _usual(pushes: _Pushes) -> tuple[float, float, bool]:
    """Return the set per unit of swing, and the swing per unit of elastic drift, in weak pushes.

    Dampers and a clock's error leave a set at any amplitude, and the model may damp a span too
    much or make it too stiff. None of that is yielding. The last value is `_Span.softened`.
    """
    if not pushes.rows:
        return 0.0, 1.0, False
    level = pushes.shear / pushes.shear.max()
    strong = np.flatnonzero(level > _STRONG)
    weak = np.flatnonzero((level > _FAINT) & (pushes.swing > 0))
    before, after = weak[weak < strong[0]], weak[weak > strong[-1]]
    lags, flexibilities = pushes.left / pushes.swing, pushes.swing / pushes.shear
    flexibility = max(float(np.median(flexibilities[before])), 1.0) if len(before) else 1.0
    # Integrating lets a set reach back in time, so earlier pushes may excuse a set but add none.
    lag = max(float(np.median(lags[before])), 0.0) if len(before) >= _FEWEST else 0.0
    if len(after) < _FEWEST:
        return lag, flexibility, False
    later = float(np.median(lags[after]))
    # A lag that came with the shaking is a clock's, unless the span is broken.
    broken = bool(np.median(flexibilities[after]) > flexibility / _SOUND)
    # Without pushes before, only the fit says how stiff the span was.
    return min(lag, later) if broken else later, flexibility, broken and len(before) > 1


def _flow(drift: Array, elastic: Array, softness: float) -> tuple[float, int]:
    """Return the most that a push drifts beyond a span of this share of the stiffness.

    The second value is the row at which that begins.
    """
    sign = np.sign(elastic[1])
    beyond = np.diff(sign * drift) - np.maximum(np.diff(sign * elastic), 0) / softness
    total = np.concatenate([[0], np.cumsum(beyond)])
    gained = total - np.minimum.accumulate(total)
    return float(gained.max()), int(total[: gained.argmax() + 1].argmin())
