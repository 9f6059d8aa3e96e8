"""The drift and the floor acceleration from which an owner wants a building inspected first."""

import re
from typing import Any, NamedTuple

from scipy.constants import g

from shmkit.errors import InputError
from shmkit_records.units import parse_units

DRIFT, ACCELERATION = 0.0048, 0.4 * g
"""The defaults, as a ratio and in m/s². They are the medians of moderate damage in the weakest
buildings of FEMA's Hazus Earthquake Model Technical Manual 6.1: to pre-code masonry and infilled
frames of few storeys, and to what is fixed to their floors. Slight damage comes at half of each."""

_MOST_DRIFT = 0.05  # a larger number is in per cent
_MOST_ACCELERATION = 5 * g
_AMOUNT = re.compile(r"\s*((?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(.*?)\s*", re.I | re.DOTALL)


class Limits(NamedTuple):
    """An owner's limits. None stands for the default.

    Attributes
    ----------
    drift : float or None
        Of a storey, over its height.
    acceleration : float or None
        Of a floor, in m/s².
    """

    drift: float | None = None
    acceleration: float | None = None

    @classmethod
    def of(cls, drift: Any = None, acceleration: Any = None) -> "Limits":
        """Return the limits in numbers, or in texts such as "0.5 %" and "0.3 g"."""
        ratio = peak = None
        if drift is not None:
            number, units = _amount(drift)
            ratio = number * {"": 1, "%": 0.01}.get(units, 0)
            if not 0 < ratio <= _MOST_DRIFT:
                raise InputError(
                    f"the drift limit should be a ratio up to {_MOST_DRIFT}, such as 0.005 or "
                    f"0.5 %, but is {drift!r:.80}"
                )
        if acceleration is not None:
            number, units = _amount(acceleration)
            unit = parse_units(units or "m/s2")
            peak = number * unit.factor if unit and unit.quantity == "acceleration" else 0
            if not 0 < peak <= _MOST_ACCELERATION:
                raise InputError(
                    "the acceleration limit should be in m/s², or state its units as in 0.3 g, "
                    f"and be up to 5 g, but is {acceleration!r:.80}"
                )
        return cls(ratio, peak)

    @property
    def in_force(self) -> tuple[float, float]:
        """Both, with the defaults filled in."""
        return self.drift or DRIFT, self.acceleration or ACCELERATION


def _amount(given: Any) -> tuple[float, str]:
    match = _AMOUNT.fullmatch(str(given))
    return (float(match[1].replace(",", ".")), match[2]) if match else (0.0, "")
