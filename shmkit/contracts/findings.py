"""What an assessor finds. Changes are relative, and an unknown number is NaN."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from shmkit.contracts.structure import Role, named_role
from shmkit.wording import share_of

if TYPE_CHECKING:
    import xarray as xr

State = Literal[
    "lost", "possibly lost", "recovered", "stiffer", "unchanged", "unverified", "unknown"
]
"""What became of an element, or of the first mode."""
Conclusion = Literal["loss", "possible loss", "no loss", "cannot tell"]
"""The verdict on a record."""
DamperState = Literal["working", "detuned", "underdamped", "stuck", "unknown"]
"""How a tuned mass damper works."""


class Yielding(NamedTuple):
    """When and how far a storey yielded.

    Attributes
    ----------
    time : float
        When it began, in s.
    share : float
        The part of the peak drift that no elastic storey would have under the same shear.
    group : tuple of str
        The storeys between the same two sensors, this one included. Any of them may be the one.
    """

    time: float
    share: float
    group: tuple[str, ...]


@dataclass(frozen=True)
class ElementChange:
    """What became of one element.

    Attributes
    ----------
    element : str
    state : str
        "lost", "possibly lost", "recovered", "stiffer", "unchanged"; "unverified" if it is
        softer than a starting value that the record never confirmed; or "unknown" if the
        estimates are not to be trusted.
    before, after : float
        Stiffness in N/m; NaN where the masses are not known.
    change : float
        Relative: −0.1 is a 10 % loss.
    interval : tuple of float
        The 95 % interval of `change`, model error included.
    onset : float or None
        When its largest reported loss began, in s.
    visible : float
        The smallest relative loss that would have been seen; 1 if none would.
    confused_with : tuple of str
        Elements that the sensors cannot tell from this one.
    peak_drift : float
        The largest deformation in m; NaN if the structure defines none.
    drift_interval : tuple of float or None
        Its 95 % interval.
    yielded : bool or None
        None where that cannot be told.
    yielding : Yielding or None
        If it did.
    side : str or None
        The end of the plan at which a loss gathers, such as "east".
    edge_drift : float
        The largest drift in m anywhere in the plan; NaN without a model in three dimensions.
    edge : str or None
        The end at which that is.
    edge_interval : tuple of float or None
        Its 95 % interval.
    role : str
        As `Structure.role`; if left out, what the name implies.
    """

    element: str
    state: State
    before: float
    after: float
    change: float
    interval: tuple[float, float]
    onset: float | None = None
    visible: float = 1.0
    confused_with: tuple[str, ...] = ()
    peak_drift: float = math.nan
    drift_interval: tuple[float, float] | None = None
    yielded: bool | None = None
    yielding: Yielding | None = None
    side: str | None = None
    edge_drift: float = math.nan
    edge: str | None = None
    edge_interval: tuple[float, float] | None = None
    role: Role | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "role", self.role or named_role(self.element))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"role": named_role(state["element"])} | state)


@dataclass(frozen=True)
class OverallChange:
    """What became of the first mode, whose squared frequency measures overall stiffness.

    Attributes
    ----------
    state : str
        "lost", "recovered", "stiffer", "unchanged" or "unknown".
    frequency_before, frequency_after : float
        In Hz.
    change, interval, visible
        Of the squared frequency, as in `ElementChange`.
    deepest, deepest_time : float or None
        The change at its worst, and when in s, if it later recovered in whole or in part.
    peak_amplitude, peak_frequency : float or None
        The sensors' RMS sway in m in the strongest shaking, and the first mode then in Hz.
    """

    state: State
    frequency_before: float
    frequency_after: float
    change: float
    interval: tuple[float, float]
    visible: float = 1.0
    deepest: float | None = None
    deepest_time: float | None = None
    peak_amplitude: float | None = None
    peak_frequency: float | None = None


@dataclass(frozen=True)
class Mode:
    """A mode of the building, as it would be without its tuned mass dampers.

    Attributes
    ----------
    frequency, frequency_std : float
        In Hz.
    damping_ratio, damping_ratio_std : float
    shape, shape_std : dict of str to float
        By sensor; the largest is 1.
    number : int or None
        Which of the model's modes it is, from 1. None for any other, such as one that twists.
    """

    frequency: float
    frequency_std: float
    damping_ratio: float
    damping_ratio_std: float
    shape: dict[str, float] = field(default_factory=dict)
    shape_std: dict[str, float] = field(default_factory=dict)
    number: int | None = None


@dataclass(frozen=True)
class DamperHealth:
    """How well a tuned mass damper works.

    Attributes
    ----------
    element : str
    state : str
        "working", "detuned", "underdamped", "stuck" or "unknown".
    text : str
        The same in words, with what to do.
    frequency, frequency_std, damping_ratio, damping_ratio_std : float
        Its own, in Hz. The damping is that of its dashpot.
    friction : float
        The force of sliding over its mass, in m/s².
    peak_stroke, peak_floor_acceleration : float
        In m and m/s².
    mode_frequency, mass_ratio : float
        The present frequency in Hz of the mode that it is for, and its mass over that mode's.
    tuning : float
        Its frequency over the mode's.
    best_frequency, best_damping_ratio : float
        What it should be set to, in Hz.
    added_damping, best_added_damping : float
        The damping ratio that it adds to the mode, as it is and as it should be set.
    """

    element: str
    state: DamperState
    text: str
    frequency: float = math.nan
    frequency_std: float = math.nan
    damping_ratio: float = math.nan
    damping_ratio_std: float = math.nan
    friction: float = math.nan
    peak_stroke: float = math.nan
    peak_floor_acceleration: float = math.nan
    mode_frequency: float = math.nan
    mass_ratio: float = math.nan
    tuning: float = math.nan
    best_frequency: float = math.nan
    best_damping_ratio: float = math.nan
    added_damping: float = math.nan
    best_added_damping: float = math.nan


class Since(NamedTuple):
    """How a change since a chain's first result divides. All are of the first mode.

    Attributes
    ----------
    records, baseline : int
        How many records came earlier, and how many of them show the sound structure.
    between : OverallChange
        From the end of the last record that told anything to the start of this one.
    within : OverallChange
        During this record.
    """

    records: int
    baseline: int
    between: OverallChange
    within: OverallChange


class Cause(NamedTuple):
    """A likely reason why the model does not fit.

    Attributes
    ----------
    kind : str
        "flipped", "units", "swapped", "dead ground", "stiffness",
        "gain", "unexplained" or "model".
    channels : tuple of str
    text : str
        The evidence, and what to do.
    certain : bool
        Whether this alone shows that the model does not fit.
    """

    kind: str
    channels: tuple[str, ...]
    text: str
    certain: bool = True


@dataclass(frozen=True)
class Fit:
    """How well the model follows the sensors.

    Attributes
    ----------
    fits : bool
    error : float
        The RMS error beyond the noise, as a share of the signal, for the sensor where it is
        largest.
    sensor : str
        That sensor; empty if there is none.
    causes : tuple of Cause
        What is likely to be wrong, if the model does not fit.
    """

    fits: bool
    error: float = math.nan
    sensor: str = ""
    causes: tuple[Cause, ...] = ()

    @property
    def text(self) -> str:
        """Why the model does not fit; empty if it does."""
        if self.fits:
            return ""
        parts = [cause.text for cause in self.causes]
        if all(cause.kind == "stiffness" for cause in self.causes):
            miss = (
                f"The predictions of {self.sensor!r} miss by {share_of(self.error, 'its signal')}."
            )
            advice = "Check each channel's sign, units and floor, and the masses and stiffnesses."
            parts = [miss] * math.isfinite(self.error) + [*parts, advice]
        return " ".join(parts)


class Note(NamedTuple):
    """One caveat: its kind, for programs, and its text."""

    kind: str
    text: str


@dataclass(frozen=True)
class Findings:
    """An assessor's answer.

    Attributes
    ----------
    verdict : str
        "loss", "possible loss", "no loss" or "cannot tell".
    reason : str or None
        Why it cannot tell. After "misfit", "diverged" or "weak shaking" the summary gives every
        state as "unknown".
    headline : str
        The verdict in a sentence or two.
    details : tuple of str
        The sentences that follow it.
    elements : tuple of ElementChange
        One for each of the result's elements, in their order.
    overall : OverallChange
    fit : Fit
    before_time : float
        The moment that counts as "before", in s.
    notes : tuple of Note
        What limits the answer.
    evidence : xarray.Dataset or None
        Further variables for the result, under new names. The report draws those that it knows.
    covers : tuple of float or None
        From when to when the verdict speaks, in s; None for all the time that has readings.
    since : Since or None
        If the verdict, the elements and the overall change count from an earlier result.
    memory : dict or None
        JSON data for `Assessor.continued`.
    modes : tuple of Mode
        At the record's end, lowest first.
    dampers : tuple of DamperHealth
    """

    verdict: Conclusion
    reason: str | None
    headline: str
    details: tuple[str, ...]
    elements: tuple[ElementChange, ...]
    overall: OverallChange
    fit: Fit
    before_time: float
    notes: tuple[Note, ...] = ()
    evidence: xr.Dataset | None = field(default=None, compare=False)
    covers: tuple[float, float] | None = None
    since: Since | None = None
    memory: dict[str, Any] | None = field(default=None, compare=False, repr=False)
    modes: tuple[Mode, ...] = ()
    dampers: tuple[DamperHealth, ...] = ()
