"""The modes and the tuned mass dampers at the end of an earthquake, from its fit."""

import numpy as np

from shmkit.contracts import Array, Measurements, Mode, Structure
from shmkit_assessors.localization import INTERVAL
from shmkit_assessors.refit.changes import Comparison
from shmkit_fitting.dampers import Damper, Hung, Link, hung, link, motions, peak_in_band
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.family import ELEMENTS

_MOST_MODES = 6
_LEARNED = 0.5  # of its prior deviation: what a damper without a sensor must be known to
_LEAST_ERRORS = 0.02, 0.2  # of its log frequency and damping, since the fit errs alike throughout


def final_modes(comparison: Comparison) -> tuple[Mode, ...]:
    """Return the modes of the fitted band, without the dampers, lowest first."""
    estimate, overall = comparison.free, comparison.overall
    family = estimate.model.family
    member = family.at(comparison.states[1:2])
    covariance = estimate.regression.covariance[: family.size, : family.size]
    common = np.ptp(np.log1p(overall.interval)) / (2 * INTERVAL)
    rows, values = (each[0] for each in member.dashpots)
    design = np.vstack([family.dashpots.design, member.blend[0] @ family.modal.design])
    own = ~rows[:, rows.shape[1] - family.dampers :].any(axis=1)
    found = []
    for number, mode in enumerate(family.own_modes(member, estimate.windows.top)[:_MOST_MODES], 1):
        slope = family.first_mode(member._replace(first=np.array([[mode]])))[1][0]
        omega = float(member.omega[0, mode])
        parts = own * values * (rows @ member.shape[0, :, mode]) ** 2 / (2 * omega)
        spreads = [float(np.sqrt(each @ covariance @ each)) for each in (slope, parts @ design)]
        hertz, spread = omega / (2 * np.pi), float(np.hypot(spreads[0], common)) / 2
        found.append(Mode(hertz, hertz * spread, float(parts.sum()), spreads[1], number=number))
    return tuple(sorted(found, key=lambda each: each.frequency))


def dampers(structure: Structure, record: Measurements, comparison: Comparison) -> list[Damper]:
    """Return what the plane `record` and the fit show of each damper."""
    estimate, after = comparison.free, comparison.states[1]
    family, found = estimate.model.family, []
    member = family.at(after[None])
    own = family.own_modes(member, np.inf)
    shapes, hertz = family.basis @ member.shape[0][:, own], member.omega[0, own] / (2 * np.pi)
    first = final_modes(comparison)[0]
    for given, fitted in zip(hung(structure, family), hung(structure, family, after), strict=True):
        number = int(np.abs(np.log(hertz / given.frequency)).argmin())
        mode, known = float(hertz[number]), None
        if seen := motions(structure, record, given, shapes[:, number]):
            floor, itself, doubt = seen
            if itself is not None:
                known = link(floor, itself, doubt, record.dt, mode)
            elif (covariance := _learned(estimate, structure, fitted)) is not None:
                peak = peak_in_band(floor, record.dt, mode)
                known = Link(np.log(fitted[2:4]), covariance, peak)
        ratio = given.mass * float(given.floor @ shapes[:, number]) ** 2
        spread = mode * first.frequency_std / first.frequency
        found.append(Damper(given, known, (mode, spread), ratio))
    return found


def _learned(estimate: Estimate, structure: Structure, damper: Hung) -> Array | None:
    """Return the covariance of a link that the fit found, or None if it kept the given one."""
    family = estimate.model.family
    dof = family.basis[structure.dofs.index(damper.element)]
    spring = np.eye(1, family.size, ELEMENTS + family.elements.index(damper.element))[0]
    dashpot = family.dashpots.design[family.dashpots.rows @ dof != 0].sum(axis=0)
    rows = np.array([spring / 2, dashpot - spring / 2])
    after, before = (
        rows @ each[: family.size, : family.size] @ rows.T
        for each in (estimate.regression.covariance, family.covariance)
    )
    if (after.diagonal() > _LEARNED**2 * before.diagonal()).any():
        return None
    return np.asarray(after + np.diag(_LEAST_ERRORS) ** 2)
