"""What `assess` is told of tuned mass dampers, as a case's keys."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from pydantic import Field, PositiveFloat, PositiveInt

from shmkit.contracts import Options
from shmkit.errors import InputError
from shmkit.plugins import validate
from shmkit_assess.contract import Arrangement, Axis, Placed, Recorded
from shmkit_placement.channels import chosen

_USUAL_DAMPING = 0.1


class Told(Options):
    """A tuned mass damper, as its data sheet gives it."""

    mass: PositiveFloat
    """In kg."""
    floor: PositiveInt | None = None
    """The floor that carries it; the roof if left out."""
    frequency: PositiveFloat | None = None
    """As designed, in Hz; if left out, it is taken to be meant for the first mode."""
    damping_ratio: float = Field(_USUAL_DAMPING, gt=0, lt=1)
    """As designed."""
    sensor: str | tuple[str, ...] = ()
    """Its channels. It acts along their axes, or along both if there are none."""
    breakaway: PositiveFloat | None = None
    """The floor's acceleration in m/s² by which friction must have let go of it."""

    def keys(self, storeys: int) -> dict[str, Any]:
        """Return it as a structure's ``tmd`` takes it."""
        keys: dict[str, Any] = {"floor": self.floor or storeys, "mass": self.mass}
        if self.frequency:
            omega = 2 * math.pi * self.frequency
            keys["stiffness"] = self.mass * omega**2
            keys["damping"] = 2 * self.damping_ratio * self.mass * omega
        return keys | ({"breakaway": self.breakaway} if self.breakaway else {})

    @property
    def sensors(self) -> tuple[str, ...]:
        """`sensor`, as several."""
        return (self.sensor,) if isinstance(self.sensor, str) else self.sensor


def told(tmd: Any, mass: Any) -> list[Told]:
    """Return the dampers of the option ``tmd``, which is one mapping or several."""
    several: list[Any] = (
        [] if tmd is None else [tmd] if isinstance(tmd, Mapping | str) else list(tmd)
    )
    if several and mass is None:
        raise InputError("a damper's effect depends on the floors' masses: give --mass, in kg")
    try:
        return [validate(Told, each) for each in several]
    except InputError as error:
        raise InputError(f"--tmd: {error}") from None


def set_aside(
    arrangement: Arrangement, dampers: Sequence[Told], channels: Sequence[Recorded]
) -> tuple[Arrangement, list[list[Placed]]]:
    """Mark the dampers' channels, so that no check takes them for floors, and return each one's."""
    names = [chosen("--tmd", dict.fromkeys(each.sensors), channels) for each in dampers]
    own = [[each for each in arrangement.channels if each.name in some] for some in names]
    for each in chain(*own):
        if each.left_out:
            raise InputError(f"--tmd: {each.name} cannot be used, as {each.left_out}")
    marked = [replace(each, left_out="it is on a damper", use="damper") for each in chain(*own)]
    return arrangement.changed(marked), own


def along(
    axis: Axis, dampers: Sequence[Told], placed: Sequence[Sequence[Placed]]
) -> list[tuple[Told, list[Placed]]]:
    """Return the dampers that act along an axis, each with its channels there."""
    there = ([each for each in own if each.axis == axis] for own in placed)
    return [
        (d, here) for d, here, own in zip(dampers, there, placed, strict=True) if here or not own
    ]
