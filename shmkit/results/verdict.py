"""From the comparison and the fit to a verdict, in words."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from shmkit.results.changes import Comparison, ElementChange, OverallChange
from shmkit.results.diagnosis import Fit
from shmkit.results.wording import listed, number, percent, places, spoken

Verdict = Literal["loss", "possible loss", "no loss", "cannot tell"]

BLIND = 0.3
"""An element in which a loss of this size could go unseen has not been tested."""

_MOST_NAMED = 3


def decide(
    comparison: Comparison, fit: Fit, divergence: str | None, strategy: str, tested: bool
) -> tuple[Verdict, str | None, str, list[str]]:
    """Return the verdict, why it cannot tell, the headline and the sentences after it.

    Parameters
    ----------
    comparison : Comparison
    fit : Fit
    divergence : str or None
        Why the filter stopped early.
    strategy : str
        Its name.
    tested : bool
        Whether the strategy tests for changes.
    """
    useless = "The estimates say nothing about damage until this is put right."
    if divergence:
        cause = f"{divergence[0].upper()}{divergence[1:]}."
        return "cannot tell", "diverged", "Cannot tell: the filter diverged.", [cause, useless]
    if not fit.fits:
        headline = "Cannot tell: the model does not fit the data."
        lagging = f"The cause may also be damage that the strategy {strategy!r} cannot follow."
        wiring = any(cause.channels for cause in fit.causes)
        details = [fit.text, *[lagging] * (not tested and not wiring), useless]
        return "cannot tell", "misfit", headline, details

    overall, elements = comparison.overall, comparison.elements
    lost, possible, unverified = (
        sorted((e for e in elements if e.state == state), key=lambda e: e.change)
        for state in ("lost", "possibly lost", "unverified")
    )
    details = _first_mode(overall)
    if lost:
        if others := [*possible, *unverified]:
            details.append(f"A loss is also possible in {_names(others)}.")
        return "loss", None, f"Stiffness was lost: {_losses(lost, 'lost')}.", details
    if unverified:
        worst = unverified[0]
        headline = (
            f"Cannot tell: {spoken(worst.element)} is {percent(-worst.change)} softer than its "
            "starting value, which the record never confirmed."
        )
        advice = (
            "Either it was damaged as the shaking began, or the starting value was too high. "
            "That is a loss if the value is known to be right; if it is a guess, widen "
            "[uncertainty] and run again."
        )
        return "cannot tell", "unverified", headline, [advice]
    if overall.state == "lost":
        headline = (
            f"Stiffness was lost: {_amount(overall.change, overall.interval)} overall, "
            "but the record does not show where."
        )
        if possible:
            details.append(f"The loss is most likely in {_names(possible)}.")
        return "loss", None, headline, details
    if possible:
        headline = f"A loss is possible, but not proven: {_losses(possible, 'may have lost')}."
        return "possible loss", None, headline, details
    return _without_loss(elements, overall, details, strategy, tested)


def _without_loss(
    elements: Sequence[ElementChange],
    overall: OverallChange,
    details: list[str],
    strategy: str,
    tested: bool,
) -> tuple[Verdict, str | None, str, list[str]]:
    visible = np.array([element.visible for element in elements])
    if np.median(visible) > BLIND:
        size = "Not even a total loss" if np.median(visible) >= 1 else ""
        text = (
            f"{size} would have shown in this record."
            if size
            else f"A loss of {percent(np.median(visible))} could have gone unseen."
        )
        headline = "Cannot tell: the shaking was too weak to show a loss."
        return "cannot tell", "weak shaking", headline, [text, "This is no sign of health."]
    if not tested:
        headline = f"Cannot tell: the strategy {strategy!r} does not test for changes."
        text = "Its estimates show no lasting loss, but they may lag behind one."
        return "cannot tell", "no test", headline, [text, *details]
    headline = "No lasting loss of stiffness was found"
    if overall.deepest is not None:
        headline += f"; a softening of {percent(-overall.deepest)} recovered"
    if blind := [element for element in elements if element.visible > BLIND]:
        headline += f", but the record cannot test {_names(blind)}"
    reach = percent(visible[visible <= BLIND].max())
    where = "any other one" if blind else "any one"
    noun = "storey" if all(e.element.startswith("storey_") for e in elements) else "element"
    seen = f"A loss of about {reach} in {where} {noun} during the strong shaking would have shown."
    return "no loss", None, f"{headline}.", [seen, *details]


def _names(elements: Sequence[ElementChange]) -> str:
    return places(sorted((e.element for e in elements), key=lambda name: (len(name), name)))


def _amount(change: float, interval: tuple[float, float]) -> str:
    return f"{percent(-change)} (95 % interval {number(-interval[1])} to {percent(-interval[0])})"


def _losses(elements: Sequence[ElementChange], verb: str) -> str:
    def one(element: ElementChange) -> str:
        where = places([element.element, *element.confused_with], "or")
        when = "" if element.onset is None else f" at {element.onset:.2f} s"
        return f"{where} {verb} {_amount(element.change, element.interval)}{when}"

    if len(elements) >= _MOST_NAMED:
        worst = elements[0]
        return (
            f"{_names(elements)} {verb} {number(-elements[-1].change)} to "
            f"{percent(-worst.change)}. The worst: {one(worst)}"
        )
    return listed([one(element) for element in elements])


def _first_mode(overall: OverallChange) -> list[str]:
    text = (
        f"The first mode went from {overall.frequency_before:#.3g} Hz to "
        f"{overall.frequency_after:#.3g} Hz, a change of {percent(overall.change, signed=True)} "
        "in overall stiffness."
    )
    if overall.deepest is None:
        return [text]
    outcome = "part of that recovered" if overall.state == "lost" else "that recovered"
    return [
        text,
        f"At {overall.deepest_time:.1f} s the structure was {percent(-overall.deepest)} softer "
        f"than before; {outcome}.",
    ]
