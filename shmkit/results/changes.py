"""Stiffness after the shaking against stiffness before it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from shmkit.contracts import Array
from shmkit.results.shaking import Shaking, moving_mean

State = Literal[
    "lost", "possibly lost", "recovered", "stiffer", "unchanged", "unverified", "unknown"
]

_SURE, _LIKELY, _INTERVAL = 3.0, 2.0, 1.96  # standard deviations
_IDEAL_ERROR = 0.01  # a model error below this is what noise alone can feign
_LEAST_STD = 0.001
_LEAST_GIVEN_STD = 0.004  # given covariances leave out the ground channel's noise
_STRONG = 0.25  # of the peak response
_LEAST_DIP = 0.02
_ALIKE = 0.8  # the correlation at which two elements count as one


@dataclass(frozen=True)
class ElementChange:
    """What became of one element.

    Attributes
    ----------
    element : str
    state : str
        "lost", "possibly lost", "recovered", "stiffer", "unchanged", or "unverified" if it
        differs from a starting value that the record never confirmed.
    before, after : float
        Stiffness in N/m.
    change : float
        Relative: −0.1 is a 10 % loss.
    interval : tuple of float
        The 95 % interval of `change`, model error included.
    onset : float or None
        When its largest reported loss began, in s.
    visible : float
        The smallest relative loss that would have been seen; 1 if none would.
    confused_with : tuple of str
        Elements that the sensors cannot tell from this one.
    peak_drift : float
        The largest deformation in m; NaN if the structure defines none.
    """

    element: str
    state: State
    before: float
    after: float
    change: float
    interval: tuple[float, float]
    onset: float | None
    visible: float
    confused_with: tuple[str, ...]
    peak_drift: float


@dataclass(frozen=True)
class OverallChange:
    """What became of the first mode, whose squared frequency measures overall stiffness.

    Attributes
    ----------
    state : str
        "lost", "recovered", "stiffer" or "unchanged".
    frequency_before, frequency_after : float
        In Hz.
    change, interval
        Of the squared frequency, as in `ElementChange`.
    deepest, deepest_time : float or None
        The change at its worst, and when in s, if it later recovered in whole or in part.
    """

    state: State
    frequency_before: float
    frequency_after: float
    change: float
    interval: tuple[float, float]
    deepest: float | None
    deepest_time: float | None


class Comparison:
    """Chooses the moment that counts as "before", and compares the record's end with it.

    Attributes
    ----------
    before : int
        Its row.
    model_error : float
        The model error that is allowed for; zero for a structure that follows its model.
    ends_strong : bool
        Whether the record ends in a much stronger response than there was before.
    overall : OverallChange
    elements : tuple of ElementChange
    """

    def __init__(self, result: xr.Dataset, shaking: Shaking) -> None:
        self._result, self._shaking = result, shaking
        self._time = result["time"].values
        self._stiffness = result["stiffness"].values
        self._spread = np.abs(result["stiffness_std"].values / self._stiffness)
        errors = result["model_error"].values
        self._given = bool(np.isnan(errors).all())
        # Weighted by the response, because only shaking tells anything about the model.
        weights = np.diff(shaking.progress, prepend=0.0)
        typical = _weighted_median(np.nan_to_num(errors), weights)
        self.model_error = typical if typical > _IDEAL_ERROR else 0.0
        self.before = self._choose_before()
        level = shaking.level
        self.ends_strong = bool(level[-1] > max(2 * level[self.before], _STRONG * level.max()))
        self._statistical = np.hypot(self._spread[self.before], self._spread[-1])
        self._statistical *= self._overconfidence()
        self.overall = self._overall()
        self.elements = self._elements()

    def _choose_before(self) -> int:
        shaking, onsets = self._shaking, self._result["event_onset"].values
        last = len(self._time) - 1
        first_event = max(int(np.searchsorted(self._time, onsets.min(initial=np.inf))) - 1, 0)
        if len(onsets) and not self.model_error:
            return first_event
        # A real structure softens as the response grows, so stop where strong shaking begins.
        early = shaking.row_at(0.05)
        if self.model_error:
            early = min(early, int(np.argmax(shaking.level >= _STRONG * shaking.level.max())))
        # A record may begin in strong shaking, and then the estimates need time to settle.
        spread = np.median(self._spread, axis=1)
        latest = shaking.row_at(0.25)
        settled = spread[: latest + 1] <= 3 * spread[: latest + 1].min()
        start = max(early, min(2 * shaking.period, latest))
        return min(start + int(np.argmax(settled[start:])), first_event, last)

    def _overconfidence(self) -> float:
        """Return how much larger the innovations are than the filter expected; at least 1."""
        ratios = np.abs(self._result["innovation"].values / self._result["innovation_std"].values)
        ratios = ratios[np.isfinite(ratios)]
        return max(1.4826 * float(np.median(ratios)), 1.0) if len(ratios) else 1.0

    def _widened(self, statistical: Array, share: float) -> Array:
        allowance = share * self.model_error * (2 if self.ends_strong else 1)
        least = _LEAST_GIVEN_STD if self._given else _LEAST_STD
        widened: Array = np.sqrt(statistical**2 + allowance**2 + least**2)
        return widened

    def _overall(self) -> OverallChange:
        frequency = self._result["frequency"].values[:, 0]
        history = 2 * np.log(np.maximum(frequency, 1e-12) / max(frequency[self.before], 1e-12))
        statistical = np.linalg.norm(self._shaking.shares * self._statistical)
        # Errors of the model move stiffness between storeys more than they move the frequency.
        spread = float(self._widened(np.asarray(statistical), 0.5))
        change, span = float(history[-1]), self._shaking.period
        smooth = moving_mean(history[self.before :], span)
        row = int(smooth.argmin())
        dips = smooth[row] < min(change, 0) - max(_LEAST_DIP, _LIKELY * statistical)
        state: State = "recovered" if dips else "unchanged"
        if abs(change) > _SURE * spread:
            state = "lost" if change < 0 else "stiffer"
        return OverallChange(
            state,
            float(frequency[self.before]),
            float(frequency[-1]),
            *_relative(change, spread),
            float(np.expm1(smooth[row])) if dips else None,
            float(self._time[self.before + max(row - span // 2, 0)]) if dips else None,
        )

    def _elements(self) -> tuple[ElementChange, ...]:
        result, shaking = self._result, self._shaking
        names = [str(name) for name in result["element"].values]
        changes = np.log(np.maximum(self._stiffness[-1] / self._stiffness[self.before], 1e-12))
        spreads = self._widened(self._statistical, 1.0)
        visible = shaking.visible(slice(shaking.row_at(0.75), None))
        # With a threshold and an exact model, the strategy needs no precise "before" to see a loss.
        if self.model_error or not np.isfinite(result["threshold"].values).any():
            visible = np.maximum(visible, -np.expm1(-_SURE * spreads))
        # The data have confirmed a starting value if they narrowed it, or could have refuted it.
        narrowed = self._spread[self.before] < 0.5 * self._spread[0]
        refutable = shaking.visible(slice(self.before + 1)) < np.abs(changes)
        alike = self._alike(names)
        peaks = np.abs(result["drift"].values).max(axis=0)
        elements = []
        for index, name in enumerate(names):
            own = (result["event_element"].values == name) & (result["event_change"].values < 0)
            sizes = result["event_change"].values[own]
            state = self._state(changes[index], spreads[index], sizes)
            if state in ("lost", "possibly lost") and not (narrowed[index] or refutable[index]):
                state = "unverified"
            onset = float(result["event_onset"].values[own][sizes.argmin()]) if own.any() else None
            elements.append(
                ElementChange(
                    name,
                    state,
                    float(self._stiffness[self.before, index]),
                    float(self._stiffness[-1, index]),
                    *_relative(changes[index], spreads[index]),
                    onset,
                    float(np.clip(visible[index], _SURE * _LEAST_STD, 1.0)),
                    tuple(other for other in names if other in alike[name]),
                    float(peaks[index]),
                )
            )
        return tuple(elements)

    def _state(self, change: float, spread: float, reported: Array) -> State:
        if abs(change) > _SURE * spread:
            return "lost" if change < 0 else "stiffer"
        # Under model error one storey's loss and another's gain may cancel, and mean nothing.
        credible = not self.model_error or self.overall.interval[1] < 0
        if credible and change < -_LIKELY * spread and (len(reported) or self.model_error):
            return "possibly lost"
        if not len(reported):
            return "unchanged"
        remains = change < min(np.log1p(max(reported.min(), -0.99)) / 2, -spread)
        return "possibly lost" if credible and remains else "recovered"

    def _alike(self, names: list[str]) -> dict[str, set[str]]:
        result = self._result
        labels = [f"stiffness:{name}" for name in names]
        matrix = result["correlation"].sel(parameter=labels, other_parameter=labels).values
        alike = {
            name: {names[other] for other in np.flatnonzero(row < -_ALIKE)}
            for name, row in zip(names, matrix, strict=True)
        }
        pairs = result["event_element"].values, result["event_alternatives"].values
        for name, others in zip(*pairs, strict=True):
            alike[str(name)] |= {other for other in names if f", {other}, " in f", {others}, "}
        return alike


def _relative(change: float, spread: float) -> tuple[float, tuple[float, float]]:
    """Turn a change of the logarithm into a relative change with its 95 % interval."""
    reach = min(_INTERVAL * spread, 10.0)
    middle, low, high = np.expm1([change, change - reach, change + reach]).tolist()
    return middle, (low, high)


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(sums, sums[-1] / 2)])
