"""What `shmkit.assess` finds out, as immutable values."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from shmkit_assess.limits import Limits

if TYPE_CHECKING:
    import xarray as xr

    from shmkit import Case
    from shmkit_assess.isolation import Isolation


@dataclass(frozen=True)
class ChannelUse:
    """What became of one channel of the record.

    Attributes
    ----------
    name : str
        Its name in the record, and its ``column`` in a case.
    label : str
        Where the file says that it is, in the file's words; empty if it does not say.
    floor : int or None
        0 is the ground and 1 the first floor above it. None if it was not placed.
    direction : str or None
        The name of the direction that uses it. None if it was left out.
    sign : int
        −1 if it was reversed to point along that direction, otherwise 1.
    left_out : str or None
        Why it is not used, as a phrase such as "it is vertical". None if it is used.
    azimuth : float or None
        Where the file says that it points, in degrees east of north.
    position : tuple of float, str or None
        In the plan: x and y in m, or what the label says of them.
    use : str or None
        "rocking" or "beneath", if it is in no direction and serves all the same: as a vertical
        channel of the base, or beneath the bearings.
    """

    name: str
    label: str = ""
    floor: int | None = None
    direction: str | None = None
    sign: int = 1
    left_out: str | None = None
    azimuth: float | None = None
    position: tuple[float, float] | str | None = None
    use: str | None = None


@dataclass(frozen=True)
class PlannedDirection:
    """One horizontal direction, ready for ``shmkit.identify(case, record)``.

    Attributes
    ----------
    name : str
        Such as "north–south" or "x".
    azimuth : float or None
        Of positive motion, in degrees east of north, from 0 to under 180.
    case : Case
        It also suits the files themselves.
    record : xarray.Dataset
    text : str
        The case as a commented file.
    plane : xarray.Dataset or None
        The direction's own channels with one ground, if `record` has the other's too.
    """

    name: str
    azimuth: float | None
    case: Case
    record: xr.Dataset = field(repr=False)
    text: str = field(default="", repr=False)
    plane: xr.Dataset | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Direction:
    """One horizontal direction of an assessment.

    Attributes
    ----------
    name : str
        Such as "north–south" or "x".
    azimuth : float or None
        Of positive motion, in degrees east of north, from 0 to under 180.
    result : xarray.Dataset
        What `shmkit.identify` returned. Its case names the channels, and its ``measured`` holds the
        base's channels and each of its own sensors, with the signs put right.
    """

    name: str
    azimuth: float | None
    result: xr.Dataset = field(repr=False)


class Source(NamedTuple):
    """A file of the record: its name without the folder, and its SHA-256 in hexadecimal."""

    name: str
    sha256: str


_Direction = TypeVar("_Direction", covariant=True)


@dataclass(frozen=True, repr=False)
class Building(Generic[_Direction]):
    """A building in one earthquake.

    Attributes
    ----------
    directions : tuple of Direction
        One or two.
    storeys : int
        Above the ground channels.
    heights : tuple of float, or None
        Of each storey in m, lowest first.
    assumptions : tuple of str
        Sentences on how the labels were understood, and what the signals say of that.
    channels : tuple of ChannelUse
        Every channel of the record.
    hazus : tuple of str, or None
        The Hazus building type and code level.
    title : str
        The station or else the files, and the date.
    station : str
        Empty if the files name none.
    isolation : Isolation or None
        What the bearings did, if it stands on any.
    name : str
        The user's for the building.
    limits : Limits
    sources : tuple of Source
        Empty if the record was in memory.
    doubt : str
        What keeps its priority from being low or medium, as a clause; empty if nothing does.
    """

    directions: tuple[_Direction, ...]
    storeys: int
    heights: tuple[float, ...] | None = None
    assumptions: tuple[str, ...] = ()
    channels: tuple[ChannelUse, ...] = ()
    hazus: tuple[str, str] | None = None
    title: str = ""
    station: str = ""
    isolation: Isolation | None = None
    name: str = ""
    limits: Limits = Limits()  # noqa: RUF009
    sources: tuple[Source, ...] = ()
    doubt: str = ""

    def level(self, floor: int | None) -> str:
        """Return "ground", "floor 2" or "roof"; floor n is on top of storey n.

        Above bearings, floor 0 is the "slab".
        """
        names = {0: "slab" if self.isolation else "ground", self.storeys: "roof"}
        return names.get(floor or 0, f"floor {floor}")


Plan = Building[PlannedDirection]
"""How a record is to be assessed."""
AssessmentData = Building[Direction]


USES = {
    "rocking": "for the base's rocking",
    "beneath": "beneath the bearings",
    "damper": "on a damper",
}
"""Each `ChannelUse.use` in words."""
