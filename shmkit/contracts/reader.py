"""The contract of a file format."""

from abc import abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from shmkit.contracts.base import Array, Plugin


class Trace(NamedTuple):
    """One channel as a file holds it. Converting units and aligning channels is left to shmkit.

    Attributes
    ----------
    name : str
    values : ndarray, shape (samples,)
        Evenly spaced; NaN where a sample is missing.
    dt : float or None
        The time step in s; None if the file does not say.
    units : str or None
        As the file states them, such as ``"cm/s2"`` or ``"counts"``; None if it does not.
    start : float, numpy.datetime64 or None
        The first sample's time, in s or as a date in UTC; None if the file does not say.
    description : str
        The station, place or direction, in the file's words.
    quantity : str or None
        ``"acceleration"``, ``"velocity"``, ``"displacement"`` or ``"force"``, if the file says
        so without stating units.
    """

    name: str
    values: Array
    dt: float | None = None
    units: str | None = None
    start: float | np.datetime64 | None = None
    description: str = ""
    quantity: str | None = None


class Reader(Plugin):
    """A file format, recognized by content. Its fields are keywords of `shmkit.read`.

    Every reader is asked about every file, and two that claim the same one are an error.

    Attributes
    ----------
    fallback : bool
        Whether the reader is asked only about files that no specific reader claims.
    """

    fallback: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Say whether the file, whose first 64 KiB are `head`, is in this format.

        Import no optional library here: do that in `read`, so that a missing one is reported.
        """

    @abstractmethod
    def read(self, path: Path) -> Iterable[Trace]:
        """Return the file's channels, or raise `InputError`; shmkit adds the file's name."""
