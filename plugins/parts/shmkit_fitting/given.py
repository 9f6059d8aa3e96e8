"""The family about a structure whose model the user gave."""

from collections.abc import Mapping

import numpy as np

from shmkit.contracts import Array, Structure
from shmkit_fitting.assembly import MASS_SPREAD, Assembly, modal_spread
from shmkit_fitting.family import Family, modes

_LEAST_SPREAD = 0.1  # a value that the user is surer of must still be able to show as wrong
_UNMODELLED_DAMPING = 0.003
_LEAST_ERROR = 0.003  # even for a model that follows the record to its noise
_MOST_DOFS = 64  # a larger structure is reduced to this many of its lowest modes


def given_family(structure: Structure, uncertainty: Mapping[str, float]) -> Family:
    """Return the structure with its values, its masses and its damping left free.

    A structure that is not linear is taken as it is in small motions.

    Parameters
    ----------
    structure : Structure
    uncertainty : mapping of str to float
        The relative deviations of its values, by group.
    """
    count, nominal = len(structure.dofs), structure.nominal
    springs = [i for i, p in enumerate(structure.parameters) if p.kind == "stiffness"]
    parameters = [structure.parameters[i] for i in springs]
    doubled = np.tile(nominal[:, None], len(springs) + 1)
    doubled[springs, range(1, len(springs) + 1)] *= 2
    stiffness, *others = structure.stiffness_matrix(doubled)
    parts = [other - stiffness for other in others]
    mass = structure.mass_matrix
    damping = -mass @ structure.small_motion_matrix()[count:, count:]

    roles: list[str] = [structure.role(p.element) for p in parameters]
    dampers = _dampers(roles, parts)
    basis: Array = np.identity(count)
    if count > _MOST_DOFS:
        basis, dampers = modes(stiffness, mass)[1][:, :_MOST_DOFS], 0
    size, scale = basis.shape[1], np.sqrt((basis.T @ stiffness @ basis).diagonal())
    own = len(parts) - dampers
    # A damper that hangs in any other way is one more part of the structure.
    roles[:own] = ["other" if role == "damper" else role for role in roles[:own]]

    assembly = Assembly(size)
    groups = [p.group or p.kind for p in parameters]
    spread = [max(uncertainty.get(group, 0), _LEAST_SPREAD) for group in groups]
    watched = [group == "stiffness" or bool(uncertainty.get(group)) for group in groups]
    watched = [each and role != "bearing" for each, role in zip(watched, roles, strict=True)]
    names = [p.element for p in parameters]
    factors = assembly.elements(names, np.diag(spread) ** 2, role=roles, watched=watched)
    assembly.springs(_root(basis.T @ (stiffness - sum(parts)) @ basis, scale, least=1e-6), 1)
    for part, factor in zip(parts, factors, strict=True):
        assembly.springs(_root(basis.T @ part @ basis, scale), 1, factor)
    weights = assembly.unknowns(MASS_SPREAD**2 * np.identity(size if count == size else 1))
    assembly.masses(np.linalg.cholesky(basis.T @ mass @ basis).T, 1, weights)
    # Each link between two degrees of freedom is a dashpot of its own, where there are only such.
    links = _links(damping) if count == size else None
    dashpots = assembly.unknowns(0.5**2 * np.identity(1 if links is None else len(links)))
    rows = _root(basis.T @ damping @ basis, scale) if links is None else links
    assembly.dashpots(rows, 1, dashpots)
    assembly.modal_damping(_UNMODELLED_DAMPING, lambda count: 1 + 4 * modal_spread(count))
    least = max(structure.least_error, _LEAST_ERROR)
    return assembly.family(structure, basis=basis, least_error=least)


def _dampers(roles: list[str], parts: list[Array]) -> int:
    """Return how many of the last degrees of freedom hang on one of the last springs each."""
    count = 0
    while count < len(parts) - 1 and roles[-1 - count] == "damper":
        holding = [index for index, part in enumerate(parts) if part[-1 - count].any()]
        if holding != [len(parts) - 1 - count] or np.linalg.matrix_rank(parts[holding[0]]) > 1:
            break
        count += 1
    return count


def _root(matrix: Array, scale: Array, least: float | None = None) -> Array:
    """Return rows whose outer products sum to a matrix that is positive but for rounding."""
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    kept = values > (1e-9 * max(values[-1], 1e-300) if least is None else least)
    rows: Array = (vectors[:, kept] * np.sqrt(values[kept])).T * scale
    return rows


def _links(matrix: Array) -> Array | None:
    """Return the rows of the few links that sum to a matrix, or None if it is no such sum."""
    noise, count = 1e-6 * np.abs(matrix).max(), len(matrix)
    pairs = np.argwhere(np.abs(np.tril(matrix, -1)) > noise)
    grounded, between = matrix.sum(axis=1), -matrix[tuple(pairs.T)]
    if len(pairs) > count or (between < 0).any() or (grounded < -noise).any() or not noise:
        return None
    unit = np.identity(count)
    held = grounded > noise
    rows = np.vstack([unit[held], unit[pairs[:, 0]] - unit[pairs[:, 1]]])
    links: Array = rows * np.sqrt(np.append(grounded[held], between))[:, None]
    return links
