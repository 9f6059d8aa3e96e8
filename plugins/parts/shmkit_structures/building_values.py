"""A building's values, as a calibration found them or as a simulation's truth describes them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from shmkit.contracts import Array, Modes, Options
from shmkit_fitting.family import OVERALL, Family
from shmkit_fitting.reduced import Reduced
from shmkit_structures.tmd import Tmd

_SPRINGS = ("shear", "bending", "beams", "stretching", "foundation", "tmd_stiffness")
_RIGID = 1e7  # a ratio of stiffnesses beyond which nothing changes but the rounding


class Fitted(Options):
    """The values of `plane_family`'s terms, lowest first. Without masses, per unit of mass."""

    shear: tuple[PositiveFloat, ...]
    """The columns' stiffness between rigid floors, in N/m."""
    bending: tuple[PositiveFloat, ...]
    """Their stiffness against a uniform curvature, over the height squared, in N/m."""
    beams: tuple[PositiveFloat, ...]
    """The beams' rotational stiffness over the height squared, in N/m."""
    stretching: tuple[PositiveFloat, ...]
    """The columns' stiffness against a tilt of the floor, in N·m/rad."""
    foundation: tuple[PositiveFloat, PositiveFloat]
    """Against rocking in N·m/rad, and against sway in N/m."""
    tmd_stiffness: tuple[PositiveFloat, ...]
    """In N/m."""
    tmd_damping: tuple[NonNegativeFloat, ...]
    """In N·s/m."""
    mass: tuple[PositiveFloat, ...]
    """Of the floors and then the dampers, in kg."""
    damping_ratio: tuple[PositiveFloat, ...]
    """Of each mode without the dampers."""
    fastest: PositiveFloat | None
    """The frequency in Hz to which the filter's model slows any mode above it."""
    error: NonNegativeFloat
    """The share of the strong response that the calibration left unexplained."""
    reduced: Reduced | None = None
    """What the filter runs."""

    @classmethod
    def of(cls, family: Family, point: Array, fastest: float | None, error: float) -> Self:
        """Return the values of the family's member at `point`, in its first direction.

        A spatial family's frames are summed, as if the floors could not twist.
        """
        count, moving = len(family.having("storey")), family.influence != 0
        springs, dashpots, ratios = (
            terms.at(point[None])[0] for terms in (family.springs, family.dashpots, family.modal)
        )
        hung = moving[len(moving) - family.dampers :]
        frames = springs[family.springs.design[:, OVERALL] != 0].reshape(-1, 4 * count + 2)
        springs = np.append(frames.sum(axis=0), springs[len(springs) - family.dampers :][hung])
        masses = family.at(point[None]).mass[0].diagonal()[moving]
        dashpots, ratios = dashpots[hung], ratios[family.modal.rows[:, moving].any(axis=1)]
        parts = np.split(springs, np.cumsum([count] * 4 + [2]))
        return cls(
            **{name: part.tolist() for name, part in zip(_SPRINGS, parts, strict=True)},
            tmd_damping=dashpots.tolist(),
            mass=masses.tolist(),
            damping_ratio=np.minimum(ratios, 1).tolist(),
            fastest=fastest,
            error=error,
        )

    def member(self, family: Family) -> Family:
        """Return the family whose member at θ = 0 has these values."""
        springs = np.concatenate([getattr(self, name) for name in _SPRINGS])
        return replace(
            family,
            springs=family.springs._replace(value=springs),
            masses=family.masses._replace(value=np.array(self.mass)),
            dashpots=family.dashpots._replace(value=np.array(self.tmd_damping)),
            modal=family.modal._replace(value=np.array(self.damping_ratio)),
        )

    def tuned(self, family: Family, first_mode: float) -> Self:
        """Return the values scaled to give a plane family this first mode in Hz."""
        springs = self.member(family).about(first_mode).springs.value
        parts = np.split(springs, np.cumsum([len(self.shear)] * 4 + [2]))
        return self.model_copy(
            update={n: tuple(p.tolist()) for n, p in zip(_SPRINGS, parts, strict=True)}
        )

    def suits(self, storeys: int, dampers: int) -> bool:
        """Whether these are the values of a building with so many storeys and dampers."""
        each = self.shear, self.bending, self.beams, self.stretching, self.damping_ratio
        lengths = [*map(len, (*each, self.tmd_stiffness, self.tmd_damping, self.mass))]
        return lengths == [storeys] * len(each) + [dampers, dampers, storeys + dampers]


def described(
    bare: Family,
    period: float,
    beam_ratio: float,
    columns: Sequence[float] | None,
    damping_ratio: float | Sequence[float],
    dampers: Sequence[Tmd],
) -> Fitted:
    """Return the values of a frame on a fixed base whose columns do not stretch.

    `bare` is the family without dampers, and the other parameters are `Building`'s options.
    """
    usual = Fitted.of(bare, bare.usual[0], None, 0.0)
    shear = np.array(columns or usual.shear)
    shear *= usual.shear[0] / shear[0]
    springs = {
        "shear": shear,
        "bending": shear / 12,
        # Both ends of a floor's beams resist with 6EI/L, and `shear` is the columns' 12EI/h³.
        "beams": shear * np.clip(beam_ratio, _RIGID**-2, _RIGID),
        "stretching": _RIGID * np.array(usual.stretching),
        "foundation": _RIGID * np.array(usual.foundation),
    }

    def scaled(factor: float) -> Fitted:
        values = {name: tuple((factor * each).tolist()) for name, each in springs.items()}
        return usual.model_copy(update=values)

    members = scaled(1).member(bare).at(np.zeros((1, bare.size)))
    speed_up = 2 * np.pi / period / members.omega[0, 0]
    ratios = np.maximum(np.broadcast_to(damping_ratio, len(shear)), _RIGID**-2)
    modes = Modes(speed_up * members.omega[0] / (2 * np.pi), ratios, members.shape[0])
    links = [(t.stiffness, t.damping) if t.stiffness else t.tuned(modes) for t in dampers]
    return scaled(speed_up**2).model_copy(
        update={
            "tmd_stiffness": tuple(link[0] for link in links),
            "tmd_damping": tuple(link[1] for link in links),
            "mass": (*usual.mass, *(tmd.mass for tmd in dampers)),
            "damping_ratio": tuple(ratios.tolist()),
        }
    )
