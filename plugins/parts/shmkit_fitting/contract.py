"""The contract of a linear structure that a record calibrates."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, NonNegativeFloat

from shmkit import InputError
from shmkit.contracts import (
    Array,
    Calibrated,
    LinearStructure,
    Measurements,
    Options,
    Parameter,
    Progress,
    Reduction,
    Role,
    Signal,
)
from shmkit_fitting.ambient.survey import surveyed, unforced
from shmkit_fitting.assembly import Assembly
from shmkit_fitting.corrections import ONE_STEP, for_filter
from shmkit_fitting.family import ELEMENTS, Family, Members
from shmkit_fitting.record_fit import fit_record
from shmkit_fitting.reduced import BandReduction, Reduced
from shmkit_fitting.reduction import reduce

__all__ = ["Assembly", "FittedStructure"]

_TERMS = "springs", "masses", "dashpots", "modal"


class Member(Options):
    """What a calibration found."""

    values: dict[str, tuple[NonNegativeFloat, ...]]
    """Of the springs, masses, dashpots and modal damping ratios, in the order of their assembly."""
    error: NonNegativeFloat
    """The share of the strong response that it left unexplained."""
    reduced: Reduced | None = None
    """What the filter runs."""


class FittedStructure(LinearStructure):
    """A family of linear structures, of which the record chooses one.

    A subclass gives `dofs` and `assemble`, and gets the calibration, the filter's model and the
    verdict. Its stiffnesses are shares of the calibrated ones. It may override `influence`,
    `influences`, `check_channels`, `place` and `drifts`.
    """

    least_error: ClassVar[float] = 0.01
    default_uncertainty: ClassVar[Mapping[str, float]] = {"stiffness": 0.02, "damping": 0.1}

    fitted: Member | None = Field(None, repr=False)
    """What a calibration found. A result's case holds it; do not write it yourself."""

    @abstractmethod
    def assemble(self) -> Assembly:
        """Return the family's terms and unknowns, on the degrees of freedom of `dofs`."""

    def calibrate(
        self,
        record: Measurements,
        uncertainty: Mapping[str, float],
        progress: Progress | None = None,
    ) -> Calibrated:
        """Fit the family to a record, and return its member as it was before any change."""
        if unforced(record.along()):
            survey = surveyed(record.along(), self, lambda _: self._family)
            match = survey.match
            structure = self._at(match.point[None], match.error) if match else self._at(None, 0)
            return Calibrated(structure, record.values, survey, tracked=False)
        found = fit_record(record, lambda _: self._family, None, progress)
        point = found.before[None] if found.likeliest else None
        error = found.likeliest.strong_error if found.likeliest else 0
        return Calibrated(
            self._at(point, error, reduce(found, self, record)), for_filter(found), found
        )

    def _at(self, point: Array | None, error: float, reduced: Reduced | None = None) -> Self:
        point = self._family.usual if point is None else point
        values = {name: getattr(self._family, name).at(point)[0].tolist() for name in _TERMS}
        return self.model_copy(
            update={"fitted": Member(values=values, error=error, reduced=reduced)}
        )

    def reduced(
        self, inputs: Sequence[Signal], sensors: Sequence[Signal], dt: float
    ) -> Reduction | None:
        """Return the modes and the groups of elements that the calibration's sensors could tell."""
        values = self.fitted and self.fitted.reduced
        return BandReduction(self, values, inputs, sensors, dt) if values else None

    @property
    def needs_calibration(self) -> bool:
        """Whether no record has been fitted yet, so that the values are those of the assembly."""
        return self.fitted is None

    @property
    def found_error(self) -> float:
        """What the calibration left unexplained, as predictions of one step would show it."""
        return ONE_STEP * self.fitted.error if self.fitted else 0.0

    @property
    def mass_matrix(self) -> Array:
        """``M`` in kg."""
        return np.asarray(self._member.mass[0])

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Each watched element's stiffness, and then the damping."""
        springs = (Parameter(name, "stiffness", 1.0, "1") for name in self._springs)
        return (*springs, Parameter("structure", "damping", 1.0, "1"))

    def factors(self) -> list[Array]:
        """Return the roots of the elements' stiffness matrices, and of the damping matrix."""
        rows, values = self._member.springs
        roots = rows[0] * np.sqrt(values[0])[:, None]
        rows, values = self._member.dashpots
        return [*(roots[own] for own in self._springs.values()), rows[0] * np.sqrt(values.T)]

    def fixed_matrices(self) -> tuple[Array, Array]:
        """Return the stiffness that belongs to no watched element, and no damping."""
        watched = np.vstack(self.factors()[:-1])
        return self._member.stiffness[0] - watched.T @ watched, 0 * self.mass_matrix

    def drifts(self) -> dict[str, Array]:
        """Return the elongation of each element that is a single spring."""
        rows = self._member.springs[0][0]
        return {name: rows[own][0] for name, own in self._springs.items() if own.sum() == 1}

    def role(self, element: str) -> Role:
        """Return the role that the element was assembled with."""
        roles: dict[str, Role] = dict(zip(self._family.elements, self._family.roles, strict=True))  # type: ignore[arg-type]
        return roles.get(element, "other")

    @cached_property
    def _family(self) -> Family:
        if (assembly := self.assemble()).dofs != len(self.dofs):
            raise InputError(
                f"the assembly has {assembly.dofs} dofs, but there are {len(self.dofs)}"
            )
        return assembly.family(self)

    @cached_property
    def _member(self) -> Members:
        family = self._family
        for name, values in self.fitted.values.items() if self.fitted else ():
            if name not in _TERMS or len(values) != len((terms := getattr(family, name)).value):
                raise InputError("fitted belongs to a structure with other terms: remove it")
            family = replace(family, **{name: terms._replace(value=np.array(values))})
        return family.at(family.usual)

    @cached_property
    def _springs(self) -> dict[str, Array]:
        """For each watched element, which springs are its own."""
        family = self._family
        return {
            family.elements[e]: family.springs.design[:, ELEMENTS + e] != 0 for e in family.watched
        }
