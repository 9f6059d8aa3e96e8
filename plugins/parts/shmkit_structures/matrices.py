"""A linear structure from a finite-element program's matrices."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy
from pydantic import Field, ValidationInfo, field_validator, model_validator

from shmkit import InputError
from shmkit.contracts import Array, LinearStructure, Parameter, Role, Signal, Structure, named_role
from shmkit.errors import unknown
from shmkit_structures.matrix import Matrix, given_array
from shmkit_structures.shear import Chain, overridden

_ROUNDING = 1e-4  # an eigenvalue this far below zero, with a unit diagonal, is no printing error
_SINGULAR = 1e-11
_NEGLIGIBLE = 1e-5  # of an element's largest share of the strain energy


class Matrices(LinearStructure):
    """Mass, damping and named stiffness contributions, as a finite-element program exports them.

    Each contribution is an element whose stiffness is identified as a whole. It is stated in N/m,
    as its largest diagonal entry among the translations: for a spring, the spring's constant.

    A rotation enters the states and results as the motion in m at the end of its lever arm, the
    radius of gyration. Nothing then depends on the unit in which the matrices measure it.
    """

    labels: tuple[str, ...] = Field(min_length=1)
    """The names of the degrees of freedom, in the order of the matrices' rows."""
    rotations: tuple[str, ...] = ()
    """Which of them are rotations, in rad."""
    mass: Matrix
    """M in kg: a file, {file, variable, scale}, or the numbers."""
    stiffness: dict[str, Matrix] = Field(min_length=1)
    """By element, the contributions to K in N/m that are identified."""
    fixed_stiffness: Matrix | None = None
    """The rest of K, which is taken as known and never reported as damaged."""
    damping: Matrix | None = None
    """C in N·s/m; it is identified as a whole."""
    damping_ratio: float | None = Field(None, ge=0, lt=1)
    """In place of C: the ratio of every mode."""
    influence_vector: tuple[float, ...]
    """Each one's motion per metre of ground motion: a list, a file, or a table by label."""
    influence_vectors: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """The same for the ground's further directions, by that of their [[base]] channels."""
    roles: dict[str, Role] = Field(default_factory=dict)
    """By element: "storey", "damper", "bearing" or "other"; by default what its name implies."""
    places: dict[str, dict[str, float]] = Field(default_factory=dict)
    """Further places for sensors and forces, each as weights by label."""

    @field_validator("influence_vector", mode="before")
    @classmethod
    def _read_influence(cls, source: Any, info: ValidationInfo) -> Any:
        if isinstance(source, Mapping) and "file" not in source:
            labels = info.data.get("labels", ())
            _check_known(source, labels)
            source = [source.get(label, 0) for label in labels]
        array, where = given_array(source, info)
        if array.size != max(array.shape, default=1):
            raise ValueError(f"{where}it should be one column, but has shape {array.shape}")
        return array.ravel().tolist()

    @field_validator("influence_vectors", mode="before")
    @classmethod
    def _read_influences(cls, sources: Any, info: ValidationInfo) -> Any:
        if not isinstance(sources, Mapping):
            return sources
        return {way: cls._read_influence(source, info) for way, source in sources.items()}

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        self._check_labels()
        if (self.damping is None) == (self.damping_ratio is None):
            raise ValueError("give either damping or damping_ratio")
        elements = {f"stiffness.{name}": matrix for name, matrix in self.stiffness.items()}
        parts = {"mass": self.mass, **elements, "damping": self.damping}
        sizes = {key: matrix.size for key, matrix in parts.items() if matrix}
        sizes["influence_vector"] = len(self.influence_vector)
        sizes |= {f"influence_vectors.{way}": len(v) for way, v in self.influence_vectors.items()}
        for name in self.roles.keys() - self.stiffness.keys():
            raise ValueError(f"roles: {unknown('element', name, self.stiffness)}")
        if self.fixed_stiffness:
            sizes["fixed_stiffness"] = self.fixed_stiffness.size
        for key, size in sizes.items():
            if size != len(self.labels):
                raise ValueError(f"{key} has {size} rows, but there are {len(self.labels)} labels")
        if label := self._softest(self.mass.array, _SINGULAR):
            raise ValueError(
                f"mass is not positive definite, most of all at {label!r}; a degree of freedom "
                "without mass must be condensed out before the export"
            )
        for key, matrix in parts.items():
            if matrix and (label := self._softest(matrix.array, -_ROUNDING)):
                raise ValueError(f"{key} is negative for a motion mainly of {label!r}")
        for key, matrix in elements.items():
            if not matrix.array.diagonal().any():
                raise ValueError(f"{key} is zero throughout its diagonal")
        if label := self._softest(self._total_stiffness, _SINGULAR):
            raise ValueError(
                f"the stiffnesses together do not hold {label!r}; add what is missing, and remove "
                "the rows and columns of the supports"
            )
        return self

    @classmethod
    def truth_options(
        cls, model: Structure, shared: Mapping[str, Any], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Return the options of a truth under `model`, whose storey values are no matrices."""
        kept = dict(shared)
        if isinstance(model, Chain):
            kept = {key: kept[key] for key in ("mass", "damping_ratio") if key in kept}
        labels = given.get("labels", model.dofs)
        if not isinstance(model, Matrices) and np.array_equal(labels, model.dofs):
            kept = {"labels": labels, "influence_vector": model.influence} | kept
            if isinstance(model, Chain) or isinstance(kept.get("mass"), float | tuple):
                kept["mass"] = model.mass_matrix
            if isinstance(model, Chain) and model.damping is not None:
                count = len(model.dofs)
                kept["damping"] = -model.mass_matrix @ model.small_motion_matrix()[count:, count:]
        return overridden(kept, given)

    def _check_labels(self) -> None:
        names = [*self.labels, *self.places]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"{name!r} occurs twice among the labels and places")
        if not all(name.strip() for name in [*names, *self.stiffness]):
            raise ValueError("a label, place or element has an empty name")
        _check_known(self.rotations, self.labels, "rotations: ")
        if set(self.rotations) == set(self.labels):
            raise ValueError("rotations: at least one degree of freedom must be a translation")
        for name, weights in self.places.items():
            _check_known(weights, self.labels, f"places.{name}: ")
            if not any(weights.values()):
                raise ValueError(f"places.{name} has no weight")

    def _softest(self, matrix: Array, least: float) -> str | None:
        """Return what moves most in an eigenvector below `least`, with the diagonal made one."""
        sizes = np.sqrt(np.abs(matrix.diagonal()))
        sizes[sizes == 0] = sizes.max() or 1
        held = np.flatnonzero(matrix.any(axis=0) | (least > 0))
        values, vectors = np.linalg.eigh((matrix / np.outer(sizes, sizes))[np.ix_(held, held)])
        if not len(held) or values[0] > least:
            return None
        return self.labels[int(held[np.abs(vectors[:, 0]).argmax()])]

    @property
    def dofs(self) -> tuple[str, ...]:
        """The labels."""
        return self.labels

    @cached_property
    def lever_arms(self) -> Array:
        """What each degree of freedom is multiplied by to be in m: 1, or for a rotation √(J/m).

        ``J`` is its inertia and ``m`` the median mass of the translations.
        """
        inertia = self.mass.array.diagonal()
        turns = np.isin(self.labels, self.rotations)
        return np.where(turns, np.sqrt(inertia / np.median(inertia[~turns])), 1.0)

    @cached_property
    def mass_matrix(self) -> Array:
        """``M`` in kg."""
        return self._in_metres(self.mass.array)

    @property
    def influence(self) -> Array:
        """``ι`` in m per m."""
        return self.lever_arms * self.influence_vector

    def influences(self, grounds: Sequence[Signal]) -> Array:
        """Return ``ι`` for each of the base's channels; those of one direction share it equally."""
        ways = [each.direction for each in grounds]
        vectors = (self.influence_vectors.get(way or "", self.influence_vector) for way in ways)
        columns = np.reshape(list(vectors), (len(ways), len(self.labels))).T
        return np.asarray(self.lever_arms[:, None] * columns / [ways.count(way) for way in ways])

    def check_channels(
        self, inputs: Sequence[Signal], sensors: Sequence[Signal], across: Sequence[Signal]
    ) -> None:
        """Raise `InputError` unless each direction has a vector, and the sensors suit theirs."""
        if across:
            raise InputError("matrices predict every sensor: list those across under [[sensors]]")
        grounds = [each for each in inputs if each.place is None]
        if self.influence_vectors and (
            missing := self.influence_vectors.keys() - {g.direction for g in grounds}
        ):
            raise InputError(f"no channel of the base has the direction {min(missing)!r}")
        for each in grounds:
            if each.direction not in (grounds[0].direction, *self.influence_vectors):
                raise InputError(f"{each.name!r} needs influence_vectors.{each.direction}")
        influences = self.influences(grounds)
        for sensor in sensors if len({each.direction for each in grounds}) > 1 else ():
            moved = np.abs(self.place(str(sensor.place)) @ influences)
            own = [each.direction == sensor.direction for each in grounds]
            if any(own) and moved.max() > 2 * moved[own].sum():
                way = grounds[int(moved.argmax())].direction
                raise InputError(
                    f'{sensor.name!r} moves with the other ground: give it direction = "{way}"'
                )

    def role(self, element: str) -> Role:
        """Return an element's role from `roles`, or else from its name."""
        return self.roles.get(element) or named_role(element)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Each element's stiffness, then the damping."""
        return tuple(parameter for parameter, _ in self._terms)

    def factors(self) -> list[Array]:
        """Return each contribution's square root per unit of its parameter."""
        return [factor for _, factor in self._terms]

    def fixed_matrices(self) -> tuple[Array, Array]:
        """Return `fixed_stiffness` with what the factors leave of rounding, and no damping."""
        return self._unscaled_stiffness, np.zeros_like(self.mass_matrix)

    def drifts(self) -> dict[str, Array]:
        """Return the elongation of each element that acts as a single spring."""
        springs = self._terms[: len(self.stiffness)]
        return {parameter.element: rows[0] for parameter, rows in springs if len(rows) == 1}

    def place(self, label: str) -> Array:
        """Return the weights of a degree of freedom or of one of `places`."""
        if label not in self.labels and label not in self.places:
            raise InputError(unknown("place", label, [*self.labels, *self.places]))
        weights = self.places.get(label, {label: 1.0})
        row: Array = np.array([weights.get(name, 0.0) for name in self.labels])
        return row / self.lever_arms

    def _in_metres(self, matrix: Array) -> Array:
        return matrix / np.outer(self.lever_arms, self.lever_arms)

    @cached_property
    def _total_stiffness(self) -> Array:
        parts = [*self.stiffness.values(), self.fixed_stiffness]
        return self._in_metres(sum((m.array for m in parts if m), 0 * self.mass_matrix))

    @cached_property
    def _unscaled_stiffness(self) -> Array:
        springs = self._terms[: len(self.stiffness)]
        rest: Array = self._total_stiffness - sum(p.value * rows.T @ rows for p, rows in springs)
        return rest

    @cached_property
    def _terms(self) -> list[tuple[Parameter, Array]]:
        flexibility = np.linalg.inv(self._total_stiffness)
        terms = [
            self._term(name, "stiffness", "N/m", self._in_metres(matrix.array), flexibility)
            for name, matrix in self.stiffness.items()
        ]
        damping = self._in_metres(self.damping.array) if self.damping else self._modal_damping()
        if damping.diagonal().any():
            terms.append(self._term("structure", "damping", "N s/m", damping, flexibility))
        return terms

    def _term(
        self, element: str, kind: str, units: str, matrix: Array, flexibility: Array
    ) -> tuple[Parameter, Array]:
        """Write `matrix` as ``value·BᵀB`` with as few rows in ``B`` as it needs."""
        diagonal = matrix.diagonal()
        translating = np.where(np.isin(self.labels, self.rotations), 0, diagonal)
        sizes = translating if translating.max() > _NEGLIGIBLE * diagonal.max() else diagonal
        value = float(sizes.max())
        # Rank is judged against the whole structure's stiffness. Judged on its own, a slender
        # member's soft bending would look like rounding beside its stiff stretching.
        held = np.flatnonzero(matrix.any(axis=0))
        root = np.linalg.cholesky(flexibility[np.ix_(held, held)])
        shares, vectors = np.linalg.eigh(root.T @ matrix[np.ix_(held, held)] @ root)
        kept = shares > _NEGLIGIBLE * shares[-1]
        rows = np.zeros((kept.sum(), len(matrix)))
        rows[:, held] = np.linalg.solve(root.T, vectors[:, kept] * np.sqrt(shares[kept] / value)).T
        # A spring's elongation is positive when the later of its ends moves forward.
        rows[rows[:, np.flatnonzero(sizes > 0.999 * value)[-1]] < 0] *= -1
        return Parameter(element, kind, value, units), rows

    def _modal_damping(self) -> Array:
        squares, shapes = scipy.linalg.eigh(self._total_stiffness, self.mass_matrix)
        momenta = self.mass_matrix @ shapes
        damping: Array = (momenta * (2 * (self.damping_ratio or 0) * np.sqrt(squares))) @ momenta.T
        return damping


def _check_known(names: Iterable[str], labels: tuple[str, ...], key: str = "") -> None:
    for name in names:
        if name not in labels:
            raise ValueError(key + unknown("label", name, labels))
