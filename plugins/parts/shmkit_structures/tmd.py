"""Tuned mass dampers, and the rules that tune them."""

import math
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from shmkit.contracts import Modes, Options


class Tmd(Options):
    """A mass on a spring and a dashpot, given by their values or tuned by a rule."""

    floor: int = Field(ge=1, strict=True)
    """The floor that carries it."""
    mass: PositiveFloat
    """In kg."""
    stiffness: PositiveFloat | None = None
    """In N/m."""
    damping: NonNegativeFloat | None = None
    """In N·s/m."""
    tuning: Literal["warburton", "den-hartog"] | None = None
    """The rule that gives stiffness and damping; Warburton's if they are left out."""
    mode: int = Field(1, ge=1, strict=True)
    """The mode of the bare building that the rule tunes it to."""
    breakaway: PositiveFloat | None = None
    """The floor's acceleration in m/s² by which friction must have let go of it; else 0.02."""

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if (self.stiffness is None) != (self.damping is None):
            raise ValueError("give both stiffness and damping, or neither to have them tuned")
        if self.tuning and self.stiffness is not None:
            raise ValueError("give either tuning, or stiffness and damping")
        return self

    def tuned(self, bare: Modes) -> tuple[float, float]:
        """Return the stiffness (N/m) and damping (N·s/m) that the rule gives.

        Parameters
        ----------
        bare : Modes
            The modes of the building without dampers.
        """
        # With unit modal mass, the modal mass seen from a floor is one over its ordinate squared.
        ratio = self.mass * float(bare.shape[self.floor - 1, self.mode - 1]) ** 2
        omega = 2 * math.pi * float(bare.frequency[self.mode - 1]) / (1 + ratio)
        if self.tuning == "den-hartog":
            damping_ratio = math.sqrt(3 * ratio / (8 * (1 + ratio)))
        elif ratio >= 2:
            raise ValueError(f"a TMD of {ratio:.1f} times the modal mass cannot be tuned")
        else:
            omega *= math.sqrt(1 - ratio / 2)
            damping_ratio = math.sqrt(ratio * (1 - ratio / 4) / (4 * (1 + ratio) * (1 - ratio / 2)))
        return self.mass * omega**2, 2 * self.mass * omega * damping_ratio
