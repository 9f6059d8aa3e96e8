"""The overall stiffness, against what the sound structure would have at the same amplitude."""

import math
from typing import Any

import numpy as np

from shmkit.contracts import Array, Belief, Filter

LARGE = -math.log(0.7)
"""A fall that is beyond what a sound structure usually loses to amplitude and model error."""

_AMPLITUDES = np.arange(-20, 2, 0.25)  # logarithms of a displacement in m
_SOFTENING = 0.14  # per unit of that: 12 % for a factor 2.5, which the fit never rules out
_ALL_SOFTENING = 0.02  # the proven model error from which a structure may soften by all of that
_WANDER = 2.0  # of the overall stiffness, per unit of proven model error
_FADING = 0.1  # of the amplitude's logarithm in a period; the stiffness returns no faster
_LAG = 3  # periods by which the estimate may trail the stiffness
_QUIET, _OVER = math.log(8), math.log(25)  # below the strongest amplitude so far
_SURE = 3.0  # standard deviations
_NUDGE = 1e-3


class Overall:
    """Follows the first mode's squared frequency, and the amplitude.

    The first is Rayleigh's quotient of the deflection K⁻¹Mι, which no twist or other direction can
    be taken for. Elements that merely trade stiffness cancel in it. What a sound structure has at
    an amplitude is the most that it was seen to have at any, less the softening from there. All
    levels are logarithms.

    Parameters
    ----------
    state : dict
        Empty at first, and kept in the strategy's memory.

    Attributes
    ----------
    tolerance : float
        The fall that the error of a calibrated model explains; 0 for any other.
    """

    def __init__(self, state: dict[str, Any], ukf: Filter) -> None:
        self._state, self._ukf = state, ukf
        self._error = ukf.model.structure.found_error
        self.tolerance = min(_WANDER * self._error, LARGE)

    @property
    def level(self) -> float:
        """At the last look."""
        return float(self._state["level"])

    @property
    def spread(self) -> float:
        """Its standard deviation."""
        return float(self._state["spread"])

    @property
    def raised(self) -> float:
        """How much stiffer than at the start the structure has proved, if that is far stiffer."""
        return float(self._state["raised"])

    @property
    def loud(self) -> bool:
        """Whether the motion is near enough to the strongest so far to do new damage."""
        return bool(self._state["amplitude"] > self._state["strongest"] - _QUIET)

    @property
    def over(self) -> bool:
        """Whether the shaking has died away."""
        return bool(self._state["amplitude"] < self._state["strongest"] - _OVER)

    @property
    def sound(self) -> Array:
        """The least level of the sound structure by amplitude, but no lower than at present."""
        return np.asarray(np.maximum(self._state["sound"], self._expected(self._state["sound"])))

    def shortfall(self, sound: Array | None = None) -> float:
        """Return how far the level is below the sound structure's, or below an earlier `sound`."""
        return self._expected(self._state["sound"] if sound is None else sound) - self.level

    def look(self, belief: Belief, periods: float) -> None:
        """Take in a belief, so many `periods` after the one before."""
        state, model = self._state, self._ukf.model
        level, spread = self._level(belief)
        dofs = len(model.structure.dofs)
        motion = belief.mean[:dofs] ** 2 + (belief.mean[dofs : 2 * dofs] / model.omega) ** 2
        now = math.log(motion.sum() + 1e-30) / 2
        if not state:
            state.update(start=level, raised=0.0, recent=[], amplitude=now, strongest=now)
            self.restart()
        state.update(level=level, spread=spread, strongest=max(state["strongest"], now))
        state["amplitude"] = max(state["amplitude"] - _FADING * periods, now)
        if not periods:
            return
        kept = 1 + math.ceil(_LAG / periods)
        state["recent"] = [*state["recent"], (now, level)][-kept:]
        faintest, softest = map(min, zip(*state["recent"], strict=True))
        # A start from a damaged state may be out of date, as after a repair. But an estimate also
        # strays upwards while the model misses the response, as under a P wave.
        gain = softest - state["start"] - self.tolerance
        strayed = _WANDER * np.nan_to_num(self._ukf.model_error(belief))
        if len(state["recent"]) == kept and gain > LARGE + strayed:
            state["raised"] = max(state["raised"], gain)
        # A calibration tells the level. A guess may have been too high, and must first be proven.
        seen = min(level, state["start"] + self.raised) if self._error else level - _SURE * spread
        slope = _SOFTENING * min(self._error / _ALL_SOFTENING, 1)
        softening = np.clip(slope * (_AMPLITUDES - faintest), 0, LARGE - self.tolerance)
        state["sound"] = np.maximum(state["sound"], seen - softening)

    def restart(self, sound: Array | None = None) -> None:
        """Take the structure as it is from now on for sound, or go back to an earlier `sound`."""
        self._state["sound"] = np.full(len(_AMPLITUDES), -1e9) if sound is None else sound

    def _expected(self, sound: Array) -> float:
        return float(np.interp(self._state["amplitude"], _AMPLITUDES, sound))

    def _level(self, belief: Belief) -> tuple[float, float]:
        model = self._ukf.model
        structure, slots = model.structure, list(range(model.size)[model.identified])
        nudges = _NUDGE * self._ukf.slope(belief, slots)
        points = belief.mean[:, None].repeat(len(slots) + 1, axis=1)
        points[slots, range(1, len(slots) + 1)] += nudges
        dampers = [s for name, s in self._ukf.elements.items() if structure.role(name) == "damper"]
        points[dampers] = model.at_rest[dampers, None]  # their tuning is not the building's
        load: Array = structure.mass_matrix @ structure.influence
        load = load if load.any() else structure.mass_matrix.diagonal()
        stiffness = structure.stiffness_matrix(model.parameters(points))
        bent = np.linalg.solve(stiffness, load)
        levels = np.log(np.abs(bent @ load / (bent @ structure.mass_matrix * bent).sum(axis=1)))
        gradient = (levels[1:] - levels[0]) / nudges
        variance = gradient @ belief.covariance[model.identified, model.identified] @ gradient
        return float(levels[0]), math.sqrt(abs(variance))
