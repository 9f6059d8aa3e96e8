"""What limits a result's answer."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from shmkit.results.changes import Comparison
from shmkit.results.wording import counted, percent, places

_MOST_CHANNELS = 8
_FAULT_WORDS = {
    "dead": "flat or silent",
    "inconsistent": "at odds with the other sensors",
}


class Note(NamedTuple):
    """One caveat: its kind, for programs, and its text."""

    kind: str
    text: str


class LeftOut(NamedTuple):
    """The readings of one channel that were left out for one reason.

    Attributes
    ----------
    channel : str
    fault : str
        "missing", "spike", "clipped", "dead" or "inconsistent".
    samples : int
    first, last : float
        Their times in s.
    """

    channel: str
    fault: str
    samples: int
    first: float
    last: float


def left_out(result: xr.Dataset) -> tuple[LeftOut, ...]:
    """Return which readings the filter did not use."""
    time, faults = result["time"].values, result["fault"].values
    meanings = result["fault"].attrs["flag_meanings"].split()
    found = []
    for column in np.flatnonzero(faults.any(axis=0)):
        for code, meaning in enumerate(meanings[1:], 1):
            if len(times := time[faults[:, column] == code]):
                name = str(result["channel"].values[column])
                found.append(LeftOut(name, meaning, len(times), *times[[0, -1]].tolist()))
    return tuple(found)


def notes_on(
    result: xr.Dataset,
    comparison: Comparison | None,
    strategy: str,
    tested: bool,
) -> tuple[Note, ...]:
    """Return the caveats; only those on the data if there is no `comparison` worth making."""
    notes = list(_on_faults(result))
    if comparison is None:
        return tuple(notes)
    if not tested:
        text = (
            f"The strategy {strategy!r} reports no events by design, so their absence says nothing."
        )
        notes.append(Note("no events by design", text))
    return (*notes, *_on_elements(comparison), *_on_model(result, comparison))


def _on_faults(result: xr.Dataset) -> Iterator[Note]:
    channels: dict[str, list[LeftOut]] = {}
    for fault in left_out(result):
        channels.setdefault(fault.channel, []).append(fault)
    totals = {name: sum(fault.samples for fault in faults) for name, faults in channels.items()}
    names = sorted(channels, key=lambda name: -totals[name])
    for name in names[:_MOST_CHANNELS]:
        share = totals[name] / result.sizes["time"]
        parts = map(_described, channels[name])
        amount = f" ({percent(share)} of them)" if share >= 0.01 else ""
        text = f"Readings of {name!r} were left out{amount}: {'; '.join(parts)}."
        if share > 0.2 and any(fault.fault == "dead" for fault in channels[name]):
            text += " The sensor is dead, or its units make it far too small."
        yield Note("left out", text)
    if rest := names[_MOST_CHANNELS:]:
        count = counted(sum(totals[name] for name in rest), "reading")
        yield Note("left out", f"{count} of {counted(len(rest), 'other channel')} were left out.")


def _described(fault: LeftOut) -> str:
    words = _FAULT_WORDS.get(fault.fault, fault.fault)
    count = counted(fault.samples, words) if words == "spike" else f"{fault.samples:,} {words}"
    if fault.samples == 1:
        return f"{count} at {fault.first:.2f} s"
    return f"{count} between {fault.first:.2f} and {fault.last:.2f} s"


def _on_elements(comparison: Comparison) -> Iterator[Note]:
    order = [element.element for element in comparison.elements]
    groups = dict.fromkeys(
        tuple(name for name in order if name in (element.element, *element.confused_with))
        for element in comparison.elements
        if element.confused_with
    )
    widest = [one for one in groups if not any(set(one) < set(other) for other in groups)]
    if widest:
        text = (
            f"The sensors can hardly separate {', or '.join(map(places, widest))}: a loss in one "
            "may show in another. More sensors between them would settle it."
        )
        yield Note("inseparable", text)
    if early := int((~comparison.baseline.counted).sum()):
        text = (
            f"{counted(early, 'event')} came before the estimates had settled, and may only "
            "correct the starting values."
        )
        yield Note("early events", text)
    by_state = {
        state: [element.element for element in comparison.elements if element.state == state]
        for state in ("recovered", "stiffer")
    }
    if names := by_state["recovered"]:
        text = (
            f"The loss reported in {places(names)} does not show at the end: it was a passing "
            "softening, or a false alarm."
        )
        yield Note("recovered", text)
    if names := by_state["stiffer"]:
        text = (
            f"The stiffness of {places(names)} rose. Shaking stiffens no structure, so the "
            "earlier estimate or the model is off, and the other changes are less sure too."
        )
        yield Note("stiffer", text)


def _on_model(result: xr.Dataset, comparison: Comparison) -> Iterator[Note]:
    if comparison.model_error:
        text = (
            f"The structure departs from its model by about {percent(comparison.model_error)} of "
            "the response. The intervals of the lasting changes allow for that."
        )
        yield Note("model error", text)
    if comparison.ends_strong and comparison.model_error:
        text = (
            "The record ends during strong shaking, when real structures are softer. Part of a "
            "loss may recover; a longer record would show it."
        )
        yield Note("ends in shaking", text)
    if result.attrs["nonlinear"]:
        text = (
            "The model is nonlinear. What it explains itself, such as yielding, is not counted as "
            "a loss of stiffness, and may still be damage: check the drifts."
        )
        yield Note("nonlinear", text)
    if np.isnan(result["model_error"].values).all():
        text = (
            "The filter's covariances were given, not learned, so the intervals are only as good "
            "as they are."
        )
        yield Note("given covariances", text)
