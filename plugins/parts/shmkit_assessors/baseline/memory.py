"""What findings carry on to later records: the record's own states, and the chain so far."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ValidationError

from shmkit.contracts import Conclusion, ElementChange, Findings, OverallChange
from shmkit.errors import InputError
from shmkit_assessors.baseline.comparison import Parts
from shmkit_assessors.baseline.states import State
from shmkit_assessors.yielded import groups

_MOST_STATES = 40  # bounds a result's size and a comparison's work
_SEASONS = 10  # e-folds of amplitude that a covariate's whole range counts as
_ANCHORS = 10  # the first states always stay, since the verdict counts from them


class Own(BaseModel):
    """What one record measured: its state, and another if it changed during the record."""

    parts: Parts
    before: State
    after: State | None


class Alone(NamedTuple):
    """A record's verdict on stiffness alone, and whether its span misses strong shaking."""

    verdict: Conclusion
    headline: str
    details: tuple[str, ...]
    partial: bool

    @classmethod
    def migrated(cls, findings: Findings) -> "Alone":
        """Recover it from stored findings that lack it, in the fixed words of commit 31e396c."""
        verdict, details = findings.verdict, findings.details
        headline, partial, _ = findings.headline.partition(" This covers only ")
        if count := len(groups(findings.elements)):
            headline, details = headline.partition(" s on. ")[2], details[count + 1 :]
            verdict = "no loss" if headline.startswith("No lasting loss") else verdict
        return cls(verdict, headline, details, bool(partial))


class Loss(BaseModel):
    """A loss that was found."""

    overall: OverallChange
    elements: tuple[ElementChange, ...]


class Chain(BaseModel):
    """The records so far.

    Attributes
    ----------
    records : int
    baseline : list of State
        Those in which no loss was found, in order.
    damaged : State or None
        The last state, if a loss had been found by then, or was possible.
    standing : Loss or None
        That loss.
    later : list of State
        Those since it was found, or since one became possible; each is evidence about it.
    yielded : list of tuple of str
        The groups of storeys that yielded in any of the records.
    """

    records: int = 0
    baseline: list[State] = []
    damaged: State | None = None
    standing: Loss | None = None
    later: list[State] = []
    yielded: list[tuple[str, ...]] = []


def thinned(states: list[State]) -> list[State]:
    """Return the states without those of the most redundant conditions, if they are too many."""
    if len(states) <= _MOST_STATES:
        return states
    peaks = np.array([each.peak for each in states])
    weather = np.array([each.covariate or 0.0 for each in states])
    weather *= _SEASONS / (np.ptp(weather) or 1)
    apart = np.hypot(*(np.subtract.outer(each, each) for each in (peaks, weather)))
    apart = np.sort(apart, axis=1)[:, 1]
    index = _ANCHORS + int(apart[_ANCHORS:-1].argmin())
    return thinned(states[:index] + states[index + 1 :])


class Memory(BaseModel):
    """A record's own findings hold `own` and `alone`; continued ones hold `chain`."""

    own: Own | None = None
    alone: Alone | None = None
    chain: Chain | None = None

    @classmethod
    def of(cls, findings: Findings) -> "Memory":
        """Return what the findings hold."""
        try:
            return cls.model_validate(findings.memory or {})
        except ValidationError as error:
            raise InputError(
                f"the result's baseline is damaged: {error.errors()[0]['msg']}"
            ) from None

    def data(self) -> dict[str, Any]:
        """Return it for `Findings.memory`."""
        return self.model_dump()


def with_covariate(findings: Findings, value: float | None) -> Findings:
    """Return a record's own findings with the temperature, or the like, at which it was taken."""
    if value is None or (own := (memory := Memory.of(findings)).own) is None:
        return findings
    for name in ("before", "after"):
        if state := getattr(own, name):
            setattr(own, name, state.model_copy(update={"covariate": value}))
    return replace(findings, memory=memory.data())
