"""A fitted structure cut down to what its sensors can tell: a few modes and groups of storeys.

The basis holds the modes of the fitted band that the sensors see. A loss bends the first mode out
of their span and turns the joints, so it also holds that mode's static change with each group:
Idelsohn and Cardona's modal derivatives (1985), Computers & Structures 20, 203–210. Those are far
faster than the band, and added mass slows them without changing their static response.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shmkit.contracts import Array, Measurements, Signal, Structure
from shmkit_fitting.corrections import FASTEST, ONE_STEP
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.family import ELEMENTS, OVERALL, Members, modes
from shmkit_fitting.record_fit import RecordFit
from shmkit_fitting.reduced import Part, Reduced, Site, site_name

_CLEARANCE = 2.0  # times the band's top, where the low-pass filter has stopped everything
_VISIBLE = 0.3  # of the sensors' largest amplitude in any mode of unit modal mass
_EXCITED = 0.003  # of a window's response; with the other direction far stronger, a twist counts
_RELAXING = 0.03  # of a group's strain energy; less leaves its stiffness nearly linear
_SLIGHT = 0.005  # of any motion's strain energy
_SLOWED_DAMPING = 0.7  # a ratio; a slowed motion must not ring
_DIGITS = 7

Mask = NDArray[np.bool_]


def reduce(found: RecordFit, structure: Structure, record: Measurements) -> Reduced | None:
    """Return the reduced model of a fit, or None if there was no fit.

    Parameters
    ----------
    found : RecordFit
    structure : Structure
        Whose parameters the model is to stand for.
    record : Measurements
        With the channels as the case names them.
    """
    if (estimate := found.likeliest) is None:
        return None
    model, point, top = estimate.model, found.before[None], estimate.windows.top
    family, signals = model.family, model.signals
    member = family.at(point)
    own = [each for each, along in zip(signals.sensors, model.along[0], strict=True) if along]
    places = model.places(point)[0, model.along[0]]
    base = [each.name for each in signals.inputs[: signals.grounds]]
    rigid = np.column_stack([family.influence, model.influence(point)[0, :, : len(base)]])
    springs = _springs(estimate, structure, own)

    fastest = 2 * np.pi * min(_CLEARANCE * top, FASTEST / record.dt)
    strains, shapes, slowed = _basis(estimate, member, places, rigid, springs, fastest)
    # The coordinates are then a rotation of the floors' displacements, and take the same noise.
    mass = float(np.median(member.mass[0].diagonal()))
    shapes *= np.sqrt(mass)
    omega = np.linalg.norm(strains, axis=0)

    def part(elements: tuple[str, ...], kind: str, rows: Array, scale: Array) -> Part:
        _, sizes, turned = np.linalg.svd(rows / scale, full_matrices=False)
        kept = sizes**2 > _SLIGHT * min(sizes[0] ** 2, 1)
        rows = (sizes[:, None] * turned)[kept] * scale if kept.any() else 0 * turned[:1]
        return Part(elements=elements, kind=kind, rows=_rounded(rows))

    parts = [part(*key, strains[mask], omega) for key, mask in springs.items() if mask.any()]
    rows = member.dashpots[0][0] * np.sqrt(member.dashpots[1][0] / mass)[:, None] @ shapes
    rates = np.sqrt((rows**2).sum(axis=0) + 2 * _SLOWED_DAMPING * omega * slowed + 1e-9 * omega)
    dashpots = _dashpots(estimate, structure, len(rows))
    parts += [part(key, "damping", rows[mask], rates) for key, mask in dashpots.items()]

    def site(row: Array) -> Site:
        return Site(shape=_rounded(row @ shapes), rigid=_rounded(row @ rigid))

    sites = {dof: site(row) for dof, row in zip(structure.dofs, family.basis, strict=True)}
    if found.record.inputs[0].direction:  # else a sensor reads its floor, as the structure says
        sites |= {site_name(each): site(row) for each, row in zip(own, places, strict=True)}
    return Reduced(
        top=top,
        error=_error(estimate),
        mass=mass,
        omega=_rounded(omega),
        damping_ratio=_rounded(_SLOWED_DAMPING * slowed),
        parts=parts,
        base=base,
        participation=_rounded(shapes.T @ member.mass[0] @ rigid / mass),
        sites=sites,
        noise=_noise(found, record),
    )


def _springs(
    estimate: Estimate, structure: Structure, sensors: Sequence[Signal]
) -> dict[tuple[tuple[str, ...], str], Mask]:
    """Return the springs of each group of elements, and of what else may change, by their kind."""
    family, drifts = estimate.model.family, structure.drifts()
    sensed = np.array([structure.place(str(each.place)) for each in sensors])
    groups: list[list[str]] = []
    joined = False
    for name in (each.element for each in structure.parameters if each.kind == "stiffness"):
        stacked = structure.role(name) == "storey" and name in drifts
        groups += [] if joined and stacked else [[]]
        groups[-1].append(name)
        joined = stacked and not (sensed @ drifts[name] > 0).any()
    design = family.springs.design != 0
    springs = {}
    for group in groups:
        columns = [ELEMENTS + family.elements.index(name) for name in group]
        springs[tuple(group), "stiffness"] = design[:, columns].any(axis=1)
    springs[(), "restraint"] = design[:, OVERALL] & ~np.any([*springs.values()], axis=0)
    springs[(), "across"] = design[:, family.overall[1:]].any(axis=1)
    return springs


def _dashpots(estimate: Estimate, structure: Structure, count: int) -> dict[tuple[str, ...], Mask]:
    """Return the dashpot of each damper that has a parameter for it, and then all the others."""
    family, dashpots = estimate.model.family, {}
    for each in structure.parameters:
        if each.kind == "damping" and each.element in structure.dofs:
            stroke = family.basis[structure.dofs.index(each.element)]
            own = np.flatnonzero(family.dashpots.rows @ stroke)
            dashpots[each.element,] = np.isin(np.arange(count), own)
    return dashpots | {(): ~np.any([np.zeros(count, bool), *dashpots.values()], axis=0)}


def _basis(
    estimate: Estimate,
    member: Members,
    places: Array,
    rigid: Array,
    springs: dict[tuple[tuple[str, ...], str], Mask],
    fastest: float,
) -> tuple[Array, Array, Mask]:
    """Return the springs' strains and the shapes for unit modal mass, and which were slowed.

    A strain is weighted by the root of its spring, so the squares of a column sum to ω².
    """
    roots, mass = np.sqrt(member.springs[1][0])[:, None], member.mass[0]
    condensed, whole = member.springs[0][0] * roots, estimate.model.family.springs.rows * roots
    omega, shapes = modes(member.stiffness[0], mass)
    first = member.shape[0, :, member.first[0, 0]]
    slow = omega < max(fastest, 1.01 * omega[np.abs(first @ mass @ shapes).argmax()])
    omega, shapes = omega[slow], shapes[:, slow]
    strains = condensed @ shapes

    # In strains the whole stiffness is the identity, so projections are static solutions.
    compatible, triangle = np.linalg.qr(whole)
    forces = np.column_stack([mask * (condensed @ first) for mask in springs.values()])
    forces /= np.maximum(np.linalg.norm(forces, axis=0), 1e-300)
    changes = compatible @ (compatible.T @ forces) - strains / omega**2 @ (strains.T @ forces)
    static, sizes, _ = np.linalg.svd(changes, full_matrices=False)
    static = static[:, sizes**2 > _RELAXING]
    moved = np.linalg.solve(triangle, compatible.T @ static)[: len(mass)]
    turned = np.linalg.eigh(moved.T @ mass @ moved)[1] * fastest

    seen = np.linalg.norm(places @ shapes, axis=0)
    driven = seen * _amplitudes(estimate, omega, shapes.T @ mass @ rigid[:, 1:])
    kept = (seen > _VISIBLE * seen.max()) | (driven > max(_EXCITED, _error(estimate)))
    slowed = np.arange(kept.sum() + len(turned)) >= kept.sum()
    strains = np.hstack([strains[:, kept], static @ turned])
    return strains, np.hstack([shapes[:, kept], moved @ turned]), slowed


def _amplitudes(estimate: Estimate, omega: Array, participation: Array) -> Array:
    """Return what the base puts into each mode beyond its rigid part, over the response.

    That is the largest share in any window, for a sensor that reads the mode's coordinate.
    """
    windows, own = estimate.windows, estimate.model.along[0]
    s = 2j * np.pi * windows.frequency[..., None]
    ratio = np.median(estimate.misfit.response.members.ratio)
    driven = windows.inputs[..., : participation.shape[1]] @ participation.T
    driven *= s**2 / (omega**2 + 2 * ratio * omega * s + s**2) * windows.used.any(2, keepdims=True)
    response = estimate.powers()[1][..., own].sum(axis=(1, 2))[:, None]
    return np.asarray(np.sqrt((np.abs(driven) ** 2).sum(axis=1) / (response + 1e-300)).max(axis=0))


def _error(estimate: Estimate) -> float:
    """Return the share of the response that a filter will miss in one step.

    The fit frees a motion of the base that no channel measures. The filter has no such input.
    """
    error, model = ONE_STEP * estimate.strong_error, estimate.model
    if not model.unmeasured:
        return error
    own = estimate.windows.used & model.along[0]
    powers = np.abs([estimate.misfit.unmeasured(), estimate.windows.outputs]) ** 2 * own
    missed, whole = powers.sum(axis=(2, 3))
    shares = np.sqrt(missed / (whole + 1e-300))
    return max(error, ONE_STEP * float(np.median(shares)))


def _noise(found: RecordFit, record: Measurements) -> dict[str, float]:
    """Return the density of the noise that the fit found in each channel."""
    assert found.likeliest
    signals, fitted = found.likeliest.model.signals, found.record
    levels = np.sqrt(found.likeliest.errors.slow_noise * record.dt)
    names = [[each.name] for each in signals.inputs[: signals.drives]]
    names += [[fitted.sensors[index].name for index in group] for group in signals.groups]
    return {n: _rounded(level) for own, level in zip(names, levels, strict=True) for n in own}


def _rounded(values: Array) -> Any:
    """Return lists of short numbers, since every result's case holds them."""
    return np.char.mod(f"%.{_DIGITS}g", values).astype(float).tolist()
