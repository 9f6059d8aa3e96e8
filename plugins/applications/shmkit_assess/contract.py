"""The contract of a placement, which says where in a building each channel of a record is."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

from shmkit.contracts import Array, Plugin
from shmkit_records.contract import Trace


class Recorded(NamedTuple):
    """A channel as its reader gave it, under a unique name, with its file and the reader's name."""

    trace: Trace
    file: str
    format: str


class Axis(NamedTuple):
    """A horizontal direction of the building; the azimuth is from 0 to under 180 degrees."""

    name: str
    azimuth: float | None = None


@dataclass(frozen=True)
class Placed:
    """Where one channel is, or why it is not used.

    Attributes
    ----------
    name : str
    label : str
        The words that place it.
    floor : int or None
        0 is the ground, and 1 the first floor above it.
    axis : Axis or None
    sign : int
        −1 if it points against the axis.
    left_out : str or None
        The reason, as a phrase such as "it is vertical". A channel without one has a floor and an
        axis.
    weights : mapping or None
        For a sensor at an angle: the factors on it and its partner that give the motion along the
        axis, before `sign`.
    guessed : bool
        Whether nothing but its position among the channels speaks for its floor.
    floor_given, sign_given : bool
        Whether the user has said so, which no check overrules.
    position : tuple of float, or None
        x to the east and y to the north, in m from the middle of the plan.
    words : str
        What the label says of that, as a case's ``position`` takes it, such as "east end".
    use : {"rocking", "beneath", "damper"} or None
        What a channel that is left out of the axes still serves for: it is a vertical one on the
        base, or along its axis beneath the bearings.
    """

    name: str
    label: str = ""
    floor: int | None = None
    axis: Axis | None = None
    sign: int = 1
    left_out: str | None = None
    weights: Mapping[str, float] | None = None
    guessed: bool = False
    floor_given: bool = False
    sign_given: bool = False
    position: tuple[float, float] | None = None
    words: str = ""
    use: Literal["rocking", "beneath", "damper"] | None = None


@dataclass(frozen=True)
class Arrangement:
    """The channels of a record in a building.

    Attributes
    ----------
    storeys : int
    channels : tuple of Placed
        One for each of the record's, in its order. Each axis has one above the ground, and one on
        it unless the record is of wind or traffic.
    assumptions : tuple of str
        Sentences for the user.
    step : float or None
        The time step in s to resample the record to, if its own is finer than the building needs.
    isolated : bool
        Whether the ground's channels are on a slab that stands on bearings.
    """

    storeys: int
    channels: tuple[Placed, ...]
    assumptions: tuple[str, ...] = ()
    step: float | None = None
    isolated: bool = False

    @property
    def axes(self) -> list[Axis]:
        """The axes that are in use, the nearest to north–south first."""
        used = {each.axis for each in self.channels if each.axis and not each.left_out}
        return sorted(used, key=lambda axis: (-abs((axis.azimuth or 0) - 90), axis.name))

    def along(self, axis: Axis) -> list[Placed]:
        """Return the channels in use along an axis, the lowest first."""
        used = (each for each in self.channels if each.axis == axis and not each.left_out)
        return sorted(used, key=lambda each: each.floor or 0)

    def changed(self, channels: Sequence[Placed] = (), *assumptions: str) -> Self:
        """Return a copy with these in place of their namesakes, and with further assumptions."""
        new = {each.name: each for each in channels}
        kept = tuple(new.get(each.name, each) for each in self.channels)
        return replace(self, channels=kept, assumptions=(*self.assumptions, *assumptions))


class Placement(Plugin):
    """Finds floors, directions and signs for `shmkit.assess`, which passes its fields on."""

    @abstractmethod
    def place(
        self, channels: Sequence[Recorded], storeys: int | None, guess: bool = False
    ) -> Arrangement:
        """Return what the labels say, or raise `InputError` and name the option that settles it.

        Parameters
        ----------
        channels : sequence of Recorded
        storeys : int or None
            As many as the channels suggest if None.
        guess : bool
            Whether a guess is better than an error, since the user will edit the case.
        """

    def check(
        self, arrangement: Arrangement, signals: Mapping[str, Array], dt: float
    ) -> Arrangement:
        """Return the arrangement as the signals bear it out, or raise `InputError`.

        Parameters
        ----------
        arrangement : Arrangement
        signals : mapping
            Each accelerometer in use, along its axis and in m/s², on one clock; NaN where missing.
        dt : float
            Their time step in s.
        """
        return arrangement
