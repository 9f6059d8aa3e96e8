"""Whether a tuned mass damper works, by the damping that it adds against what it could add."""

from dataclasses import replace

import numpy as np

from shmkit.contracts import Array, DamperHealth, DamperState, Structure
from shmkit.wording import percent, spoken
from shmkit_fitting.dampers import Damper

BREAKAWAY = 0.02
"""In m/s²: half of the least peak acceleration that ISO 10137 lets wind give a home."""

_ENOUGH = 0.75  # of the damping that it could add
_SEIZED = 0.35  # the same for a dashpot that is too stiff, which is often chosen to save stroke
_SURE = 0.9  # that it works, or that it does not
_MOSTLY = 2.5  # times the breakaway: from there on, a sound damper slides most of the time
_DRAWS = 2000


def added_damping(mass_ratio: Array | float, tuning: Array | float, ratio: Array | float) -> Array:
    """Return the damping ratio that calms a mode in white noise as much as a damper does.

    It is μfζ/(1 − (2 + μ)f² + (1 + μ)²f⁴ + 4(1 + μ)f²ζ²), for a force on an undamped mode:
    McNamara (1977), Journal of the Structural Division 103(9).
    """
    both, square = 1 + mass_ratio, tuning**2
    spread = 1 - (1 + both) * square + (both * square) ** 2 + 4 * both * square * ratio**2
    return np.asarray(mass_ratio * tuning * ratio / spread)


def optimum(mass_ratio: float) -> tuple[float, float]:
    """Return the tuning and the damping ratio that add most: Warburton (1982), EESD 10(3).

    They are √(1 + μ/2)/(1 + μ) and √(μ(1 + 3μ/4)/(4(1 + μ)(1 + μ/2))).
    """
    both, half = 1 + mass_ratio, 1 + mass_ratio / 2
    return half**0.5 / both, (mass_ratio * (1 + 0.75 * mass_ratio) / (4 * both * half)) ** 0.5


def health(structure: Structure, damper: Damper) -> DamperHealth:
    """Return a damper's state, its numbers, and what it should be set to."""
    element, link, mode = damper.given.element, damper.link, damper.mode
    name = spoken(element)
    if link is None or mode is None:
        text = (
            f"Cannot tell whether {name} works: the record shows too little of it, or of its mode. "
            "A longer record helps, and a sensor on the damper most of all."
        )
        return DamperHealth(element, "unknown", text)
    tuning, ratio = optimum(damper.mass_ratio)
    own = np.exp(link.values)
    spread = own * np.sqrt(link.covariance.diagonal())
    found = DamperHealth(
        element,
        "unknown",
        "",
        frequency=float(own[0]),
        frequency_std=float(spread[0]),
        damping_ratio=float(own[1]),
        damping_ratio_std=float(spread[1]),
        friction=link.friction,
        peak_stroke=link.peak_stroke,
        peak_floor_acceleration=link.peak_floor,
        mode_frequency=mode[0],
        mass_ratio=damper.mass_ratio,
        tuning=float(own[0] / mode[0]),
        best_frequency=tuning * mode[0],
        best_damping_ratio=ratio,
        added_damping=float(
            np.nan_to_num(added_damping(damper.mass_ratio, own[0] / mode[0], own[1]))
        ),
        best_added_damping=float(added_damping(damper.mass_ratio, tuning, ratio)),
    )
    given = dict(enumerate(getattr(structure, "tmd", ()), 1))
    limits = {f"tmd_{number}": each.breakaway for number, each in given.items()}
    state, text = _judged(found, damper, limits.get(element) or BREAKAWAY)
    if np.isnan(link.peak_stroke):
        text += (
            " It has no sensor, so this rests on how it shapes the building's motion, and its "
            "stroke is unknown."
        )
    return replace(found, state=state, text=text[0].upper() + text[1:])


def _judged(found: DamperHealth, damper: Damper, breakaway: float) -> tuple[DamperState, str]:
    name, peak = spoken(found.element), found.peak_floor_acceleration
    still, chances = np.isnan(found.frequency), {"stuck": 1.0}
    if not still:
        chances = _chances(found, damper)
    state = max(chances, key=lambda each: chances[each])
    best = f"{found.best_frequency:#.3g} Hz"
    reached = f"its floor reached {peak:.2g} m/s²"
    amounts = map(percent, (found.added_damping, found.best_added_damping))
    adding = "{} of damping, of {} at best".format(*amounts)
    if chances.get("working", 0) >= _SURE:
        return "working", (
            f"{name} is working: it adds {percent(found.added_damping)} of damping to the mode at "
            f"{found.mode_frequency:#.3g} Hz, of {percent(found.best_added_damping)} at best."
        )
    if chances.get("working", 0) > 1 - _SURE:
        return "unknown", (
            f"Cannot tell whether {name} works well enough: it seems to add {adding}. It would be "
            f"best at {best}. A longer record would decide."
        )
    if np.isnan(found.peak_stroke) or (state == "stuck" and not still):
        breakaway *= _MOSTLY
    # Friction, and dashpots whose force grows faster than their speed, mislead in light motion.
    if state != "detuned" and peak < breakaway:
        seen = "did not move" if still else "moved, but not as it should"
        return "unknown", (
            f"Cannot tell whether {name} works: it {seen}, and {reached}. Below {breakaway:g} m/s² "
            "that is no fault, since a sound damper may stick. Record in stronger wind."
        )
    adds = f"It adds {adding}."
    ratios = map(percent, (found.damping_ratio, found.best_damping_ratio))
    dashpot = "its damping ratio is {}, and should be about {}".format(*ratios)
    if state == "detuned":
        return "detuned", (
            f"{name} is detuned: it swings at {found.frequency:#.3g} Hz, and the building at "
            f"{found.mode_frequency:#.3g} Hz. {adds} Retune it to {best}."
        )
    if state == "underdamped":
        return "underdamped", f"{name} is underdamped: {dashpot}. {adds} Check its dashpots."
    seen = f"it did not move, though {reached}" if still else f"it hardly moves: {dashpot}"
    if still and np.isnan(found.peak_stroke):
        name = f"{name} is far out of tune, or"
        seen = f"it adds no damping that shows, though {reached}"
    return "stuck", f"{name} is stuck: {seen}. Check its locks, bearings and dashpots."


def _chances(found: DamperHealth, damper: Damper) -> dict[str, float]:
    """Return the probability of each state, from the errors of the link and of the mode."""
    assert damper.link
    assert damper.mode
    draws = np.random.default_rng(0)
    own, ratio = np.exp(draws.multivariate_normal(*damper.link[:2], _DRAWS)).T
    mu, best = found.mass_ratio, optimum(found.mass_ratio)
    tuned, damped = (
        added_damping(mu, *each) / found.best_added_damping
        for each in ((own / draws.normal(*damper.mode, _DRAWS), best[1]), (best[0], ratio))
    )
    detuned = tuned < _ENOUGH
    under = ~detuned & (damped < _ENOUGH) & (ratio < best[1])
    seized = (damped < _SEIZED) & (ratio > best[1])
    states = {"detuned": detuned & ~seized, "underdamped": under, "stuck": seized}
    states["working"] = ~(detuned | under | seized)
    return {name: float(each.mean()) for name, each in states.items()}
