"""Putting a family of structures together, term by term."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from shmkit import InputError
from shmkit.contracts import Array, Signal, Structure
from shmkit_fitting.family import DAMPING, OVERALL, Direction, Family, Indices, Sites, Starts, Terms

MASS_SPREAD = 0.07
"""The deviation of the logarithm of a mass that was given: even those are estimates."""

Factor = Indices | int | tuple[Indices | int, Array | float]
"""Unknowns that scale some terms: one for all, or one for each; perhaps with their exponents."""

_DAMPED_MODES = 8  # higher ones follow the last of these


class _Element(NamedTuple):
    name: str
    role: str
    watched: bool
    unknown: int


class _Group(NamedTuple):
    rows: Array
    values: Array
    factors: tuple[Factor, ...]


class Assembly:
    """Gathers a linear structure's springs, masses and dashpots, and what is unknown of them.

    A term adds ``value·exp(Σθ)·row·rowᵀ`` to its matrix, where the sum is over the unknowns that
    are its factors. These have a normal prior of mean zero, so `value` is the likeliest one. The
    fit adds a factor on all springs, and so needs no good guess of the first mode.

    Parameters
    ----------
    dofs : int
        How many degrees of freedom have mass. Those of tuned mass dampers come last.
    massless : int
        How many further columns the springs' rows have. They are condensed.
    directions : int
        2 if the structure has a first mode and a verdict in each of two directions. Both then
        need the same elements.
    """

    def __init__(self, dofs: int, massless: int = 0, directions: int = 1) -> None:
        self.dofs, self.massless = dofs, massless
        self._blocks: list[Array] = []
        # Wide, so that the record alone sets the first mode.
        self._own = [self.unknowns(np.diag([5.0, 1.0]) ** 2) for _ in range(directions)]
        self._elements: list[list[_Element]] = [[] for _ in range(directions)]
        self._groups: dict[str, list[_Group]] = {}
        self._shapes: list[Starts] = []

    def unknowns(self, covariance: ArrayLike) -> Indices:
        """Add unknowns that stay the same through a record, and return their numbers.

        `covariance` is that of their prior: 0.1² for a factor that is known to about 10 %.
        """
        start = sum(map(len, self._blocks))
        self._blocks.append(np.atleast_2d(np.asarray(covariance, float)))
        return np.arange(start, start + len(self._blocks[-1]))

    def elements(
        self,
        names: Sequence[str],
        covariance: ArrayLike,
        *,
        role: str | Sequence[str] = "storey",
        watched: bool | Sequence[bool] = True,
        direction: int = 0,
    ) -> Indices:
        """Add an unknown for each element that may lose stiffness, and return their numbers.

        Parameters
        ----------
        names : sequence of str
            Storeys go from the lowest up.
        covariance : array_like
            Of their prior; a number is each one's variance.
        role : str or sequence of str
            "storey", "damper" for a tuned mass damper, "bearing" or "other".
        watched : bool or sequence of bool
            Whether the verdict is about them.
        direction : int
        """
        covariance = np.asarray(covariance, float)
        numbers = self.unknowns(covariance if covariance.ndim else covariance * np.eye(len(names)))
        if len(numbers) != len(names):
            raise InputError(f"{len(names)} elements have a covariance of {len(numbers)} rows")
        traits = (np.broadcast_to(each, len(names)).tolist() for each in (role, watched))
        self._elements[direction] += map(_Element, names, *traits, numbers.tolist())
        return numbers

    def springs(
        self, rows: ArrayLike, values: ArrayLike, *factors: Factor, direction: int = 0
    ) -> None:
        """Add springs of these stiffnesses in N/m; each of `rows` gives one's elongation."""
        group = _group(rows, values, factors, self.dofs + self.massless)
        hung = [each.unknown for each in self._elements[direction] if each.role == "damper"]
        # A tuned mass damper's spring does not soften with the building's.
        if any(np.isin(_parted(each)[0], hung).any() for each in factors):
            self._groups.setdefault("hangers", []).append(group)
        else:
            scaled = group._replace(factors=(*factors, self._own[direction][OVERALL]))
            self._groups.setdefault("springs", []).append(scaled)

    def masses(self, rows: ArrayLike, values: ArrayLike, *factors: Factor) -> None:
        """Add masses in kg; each of `rows` gives one's motion."""
        self._groups.setdefault("masses", []).append(_group(rows, values, factors, self.dofs))

    def dashpots(
        self, rows: ArrayLike, values: ArrayLike, *factors: Factor, varying: bool = True
    ) -> None:
        """Add dashpots in N·s/m; if `varying`, they change with the amplitude as the modes' do."""
        factors = (*factors, *[self._own[0][DAMPING]] * varying)
        self._groups.setdefault("dashpots", []).append(_group(rows, values, factors, self.dofs))

    def modal_damping(
        self,
        ratios: ArrayLike = 0.03,
        covariance: Callable[[int], Array] | None = None,
        motion: ArrayLike | None = None,
        directions: Sequence[int] = (0,),
    ) -> None:
        """Damp the modes, with an unknown for each of the lowest. Left out, it is 3 % in all.

        Parameters
        ----------
        ratios : array_like
            The likeliest shares of critical damping: one for all modes, or one for each.
        covariance : callable, optional
            Gives the prior for so many modes; `modal_spread` if left out.
        motion : ndarray of bool, shape (dofs,), optional
            The degrees of freedom of one kind of motion, whose modes alone are meant.
        directions : sequence of int
            With whose amplitudes it varies.
        """
        if motion is None:
            motion = np.arange(self.dofs) < self.dofs - self._dampers
        order = np.arange(np.count_nonzero(motion))
        numbers = self.unknowns((covariance or modal_spread)(min(len(order), _DAMPED_MODES)))
        common = [(self._own[each][DAMPING], 1 / len(directions)) for each in directions]
        factors: tuple[Factor, ...] = (numbers[np.minimum(order, len(numbers) - 1)], *common)
        rows = np.tile(motion, (len(order), 1))
        self._groups.setdefault("modal", []).append(_group(rows, ratios, factors, self.dofs))

    def starts(self, unknowns: Indices, values: ArrayLike) -> None:
        """Have the fit try each row of `values` for these unknowns, if their prior is wide."""
        self._shapes.append(Starts(unknowns, np.asarray(values, float)))

    def family(self, structure: Structure, **further: Any) -> Family:
        """Return the family, whose ground motion and places are those of `structure`."""
        if not (self._elements[0] and self._groups.keys() >= {"springs", "masses"}):
            raise InputError("a family needs elements, springs and masses")
        if "modal" not in self._groups:
            self.modal_damping()
        elements = self._elements[0]
        local = [
            number
            for own, listed in zip(self._own, self._elements, strict=True)
            for number in (*own, *(each.unknown for each in listed))
        ]
        covariance = scipy.linalg.block_diag(*self._blocks)
        order = np.append(local, np.setdiff1d(np.arange(len(covariance)), local))
        entry = np.argsort(order)

        def moved(starts: Starts) -> Starts:
            return starts._replace(entries=entry[starts.entries])

        twists, basis = further.pop("twists", None), further.pop("basis", np.identity(self.dofs))
        known: dict[str, Any] = {
            "elements": tuple(each.name for each in elements),
            "roles": tuple(each.role for each in elements),
            "watched": [index for index, each in enumerate(elements) if each.watched],
            "sides": {},
            "springs": self._terms(entry, "springs", "hangers"),
            **{name: self._terms(entry, name) for name in ("masses", "dashpots", "modal")},
            "dampers": self._dampers,
            "covariance": covariance[np.ix_(order, order)],
            "shapes": tuple(map(moved, self._shapes)),
            "twists": twists and moved(twists),
            "force_spread": MASS_SPREAD,
            "least_error": structure.least_error,
        }
        if "directions" not in further:
            known |= _as_it_is(structure, basis)
        return Family(**known | further)

    @property
    def _dampers(self) -> int:
        return sum(each.role == "damper" for listed in self._elements for each in listed)

    def _terms(self, entry: Indices, *kinds: str) -> Terms:
        parts = [
            Terms(np.empty((0, self.dofs + self.massless * ("springs" in kinds))), *_none(entry))
        ]
        for rows, values, factors in (g for kind in kinds for g in self._groups.get(kind, ())):
            design = np.zeros((len(rows), len(entry)))
            for numbers, exponents in map(_parted, factors):
                design[np.arange(len(rows)), entry[numbers]] += exponents
            parts.append(Terms(rows, values, design))
        return Terms(*map(np.concatenate, zip(*parts, strict=True)))


def modal_spread(count: int) -> Array:
    """Return the prior covariance of the logarithms of the modes' damping ratios.

    They share a trend with the mode's number, as Rayleigh's damping has, and differ about it.
    """
    trend = 0.5 * np.log(2 * np.arange(count) + 1)
    return np.outer(trend, trend) + 0.4**2 * np.identity(count)


def _as_it_is(structure: Structure, basis: Array) -> dict[str, Any]:
    """Return the direction and the sites of a structure whose dofs are `basis` times a family's."""
    reducing = basis
    if basis.shape[0] != basis.shape[1]:
        momenta = structure.mass_matrix @ basis
        reducing = np.linalg.solve(basis.T @ momenta, momenta.T)
    rigid = reducing @ structure.influence[: len(basis)]  # a family may leave the dampers out
    sites = partial(_sites, structure, basis, reducing)  # a closure could not be pickled
    return {"directions": (Direction(None, rigid, basis),), "sites": sites}


def _sites(
    structure: Structure,
    basis: Array,
    reducing: Array,
    inputs: Sequence[Signal],
    sensors: Sequence[Signal],
) -> Sites:
    places, pushed = (
        np.reshape([structure.place(s.place) for s in each if s.place], (-1, len(basis))) @ basis
        for each in (sensors, inputs)
    )
    influence = reducing @ structure.influences([s for s in inputs if s.place is None])
    return Sites(influence[None], places[None], pushed)


def _none(entry: Indices) -> tuple[Array, Array]:
    return np.empty(0), np.empty((0, len(entry)))


def _parted(factor: Factor) -> tuple[Indices | int, Array | float]:
    return factor if isinstance(factor, tuple) else (factor, 1.0)


def _group(rows: ArrayLike, values: ArrayLike, factors: tuple[Factor, ...], width: int) -> _Group:
    rows = np.atleast_2d(np.asarray(rows, float))
    if rows.shape[1] != width:
        raise InputError(f"a row needs {width} weights, but these have {rows.shape[1]}")
    return _Group(rows, np.broadcast_to(np.asarray(values, float), len(rows)), factors)
