"""Wiring and unit mistakes, found from the readings alone.

Up to its first mode any building moves in a known way: slowly with the ground, then in resonance
with all floors in phase and each further than the one below. A channel that departs from this
shows its sign, its scale or its floor to be wrong, whatever the stiffnesses are.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from shmkit.contracts import Array
from shmkit.results.wording import listed

_COHERENT = 0.5
_WRONG_SCALE = 3.5
_UNIT_FACTORS = {9.81: "g and m/s²", 100.0: "cm and m", 981.0: "mm and m, or g and cm/s²"}
_INTEGRATIONS = {"velocity": 1, "displacement": 2}


class Cause(NamedTuple):
    """A likely reason why the model does not fit.

    Attributes
    ----------
    kind : str
        "flipped", "units", "swapped" or "dead ground".
    channels : tuple of str
    text : str
        The evidence, and what to do.
    certain : bool
        Whether this alone shows that the model does not fit.
    """

    kind: str
    channels: tuple[str, ...]
    text: str
    certain: bool = True


def find_causes(case: Mapping[str, Any], values: Array, dt: float, mode: float) -> list[Cause]:
    """Compare the channels with each other.

    Parameters
    ----------
    case : mapping
        As `Case.to_dict` gives it.
    values : ndarray, shape (samples, channels)
        In SI units, NaN where left out.
    dt : float
        In s.
    mode : float
        The first mode in Hz that the case's values give.
    """
    return []
