"""From the comparison to a verdict, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from shmkit.contracts import ElementChange, Measurements, Note, OverallChange
from shmkit.wording import counted, listed, percent, places
from shmkit_assessors import phrases
from shmkit_assessors.answers import (
    BLIND,
    UNLIKELY,
    Answer,
    cannot_tell,
    possible_loss,
    uncertain,
    weak,
)
from shmkit_assessors.localization import LIKELY, SURE
from shmkit_assessors.yielded import UNITS
from shmkit_fitting.flaws import CLIPPING, Flaw

_UNLIKE = 1.05  # two frequencies that a reader of the plot would not take for one

PLANE = Note(
    "plane model",
    "No model in three dimensions follows the channels of both directions, so this one was fitted "
    "alone, without twist. Unless the other direction yielded, check its channels and the sensors' "
    "positions.",
)


def advice(users_model: bool) -> str:
    """Return what to do about a model that is the trouble."""
    if users_model:
        return (
            'Use type = "building", which needs no stiffness and takes its model from the record.'
        )
    return "Check the number of storeys and the sensors' floors; torsion can do this too."


def unchanged(error: float, fitted_error: float) -> str:
    """Return the cause of a misfit that an unchanged linear system shows."""
    return (
        "A linear system that never changed explains the record as well as the model does with a "
        f"loss: they miss by {percent(error)} and {percent(fitted_error)}. "
        "So the model is the trouble."
    )


def unconfirmed(error: float, users_model: bool) -> Answer:
    """Return the verdict on a change that only a rough model sees."""
    return cannot_tell(
        "imprecise",
        "the model follows the record too roughly",
        f"It misses by about {percent(error)} of the response and fits better with a change, but "
        "the first mode in moving windows does not confirm one.",
        advice(users_model),
    )


def nonlinear(error: float) -> Answer:
    """Return the verdict on a building that yielded so far that the fit fails."""
    return cannot_tell(
        "imprecise",
        "the model follows the record too roughly to say whether stiffness was lost",
        f"It misses by about {percent(min(error, 1))}, as a linear model does of such yielding.",
    )


def contradicted(overall: OverallChange, before: float, after: float) -> Answer:
    """Return the verdict when the moving windows show these first modes in Hz instead."""
    return cannot_tell(
        "contradicted",
        "the fit and the evidence that needs no model disagree",
        f"The fit has the first mode go from {overall.frequency_before:#.3g} to "
        f"{overall.frequency_after:#.3g} Hz, but at like amplitudes the moving windows have it go "
        f"from {before:#.3g} to {after:#.3g} Hz.",
    )


def too_late(start: float) -> Answer:
    """Return the verdict in place of "no loss", if it would hold only from `start` in s on."""
    return cannot_tell(
        "imprecise",
        "the strongest shaking came before the record had shown how stiff the structure was",
        f"No loss was found from {start:.1f} s on, but damage is likeliest before that. An earlier "
        "record of the sound building would show it.",
    )


def decide(
    loss: float,
    elements: Sequence[ElementChange],
    overall: OverallChange,
    onset: float,
    *,
    noisy: bool,
) -> Answer:
    """Return the verdict on a fit that may be believed.

    Parameters
    ----------
    loss : float
        The posterior probability of a lasting loss.
    elements, overall
        As in `Findings`.
    onset : float
        Of the likeliest change, in s.
    noisy : bool
        Whether it is noise, more than the model's error, that limits the fit.
    """
    lost, possible, unverified = phrases.by_state(elements, "lost", "possibly lost", "unverified")
    details = phrases.first_mode(overall)
    if lost:
        headline, more = phrases.found(lost, overall)
        more += phrases.also_possible(lost, [*possible, *unverified])
        return Answer("loss", None, headline, (*more, *details))
    where = phrases.names(possible, "or") + phrases.end_of(possible)
    if loss >= SURE:
        spread = len(possible) > max(len(elements) / 2, 2) or not possible
        place = "but the record does not show where" if spread else f"most likely in {where}"
        headline = f"Stiffness was lost: {phrases.in_all(overall)}from {onset:.1f} s on, {place}."
        return Answer("loss", None, headline, (*details,))
    if unverified:
        return phrases.unverified(unverified)
    if loss >= LIKELY:
        place = f", in {where}" * (0 < len(possible) <= len(elements) / 2 + 1)
        return possible_loss(f"from {onset:.1f} s on{place}", *details)
    # Bearings that work move the first mode either way.
    moved = 0 if any(each.role == "bearing" for each in elements) else overall.change
    if moved < -UNLIKELY * overall.visible:
        return possible_loss(f"{phrases.amount(overall)} overall", *details)
    if moved > overall.visible:
        why = "the structure seems to have grown stiffer, which shaking does not do"
        text = (
            "A flaw of the record can look so, and hide a loss. So can a start in strong shaking."
        )
        return cannot_tell("imprecise", why, text, *details)
    if overall.visible > BLIND:
        advice = "The model follows the record only roughly; more sensors or a longer record help."
        answer = uncertain(overall, advice, *details)
        return weak(answer.details[0]) if noisy else answer
    return Answer("no loss", None, phrases.all_clear(elements, overall, True), (*details,))


def notes_on(
    elements: Sequence[ElementChange],
    overall: OverallChange,
    *,
    error: float,
    advise: bool,
    blind_until: float,
    ends_strong: bool,
    overruled: Sequence[str],
    unconfirmed_events: int,
) -> Iterator[Note]:
    """Yield what limits a conclusive answer.

    Parameters
    ----------
    elements, overall
        As in `Findings`.
    error : float
        The model's error as a share of the response; zero if it is slight.
    advise : bool
        Whether the model is the user's own, and ``building`` might do better.
    blind_until : float
        In s; NaN if no shaking to speak of came before.
    ends_strong : bool
        Whether the record ends in strong shaking.
    overruled : sequence of str
        The elements whose peak drift is the records' and not the filter's.
    unconfirmed_events : int
        How many events stand beside a verdict of no loss.
    """
    if unconfirmed_events:
        text = (
            f"The filter reported {counted(unconfirmed_events, 'event')}, but the fit finds "
            "nothing lasting: a softening that recovered, or the error of the filter's model."
        )
        yield Note("unconfirmed events", text)
    yield from phrases.inseparable(elements)
    yield from phrases.stiffer(elements)
    if np.isfinite(blind_until):
        text = (
            f"Until {blind_until:.1f} s the record had not yet shown how stiff the structure is, "
            "so a loss before then would pass for the way it was built."
        )
        yield Note("blind start", text)
    if error:
        text = (
            f"The structure departs from its model by about {percent(error)} of the response. "
            "The intervals allow for that."
        )
        yield Note("model error", f"{text} {advice(True)}" if advise else text)
    if ends_strong and (error or overall.deepest):
        yield phrases.ENDS_IN_SHAKING
    if overruled:
        text = (
            f"The peak drifts of {places(overruled)} are from the twice-integrated records, which "
            "are surer than the filter's own estimate there."
        )
        yield Note("recorded drifts", text)


def on_amplitude(overall: OverallChange, earliest: float) -> Iterator[Note]:
    """Yield a note if the first mode began, at `earliest` Hz, clearly above what is stated."""
    if earliest > _UNLIKE * overall.frequency_before:
        text = (
            f"The first mode began at {earliest:#.3g} Hz. Buildings are stiffer in weak motion, so "
            f"the change counts from {overall.frequency_before:#.3g} Hz, which holds for stronger "
            "motion before it."
        )
        yield Note("amplitude", text)


def on_units(storeys: Sequence[str]) -> Note:
    """Return the note on storeys whose yielding depends on units that nothing states."""
    text = (
        f"The loops of {places(storeys, 'or')} look like yielding. The record states no units: in "
        "m/s² the motion is too small for that, but in g it is not. Give the units (--units, or "
        "units under [record])."
    )
    return Note(UNITS, text)


def on_design(elements: Sequence[str]) -> Iterator[Note]:
    """Yield a note on the elements that yielded as they are meant to, if there are any."""
    if elements:
        text = (
            f"The loops of {places(elements)} show yielding, which is by design there and no sign "
            "of damage. It hides any yielding of the frame between the same sensors: check the "
            "drifts, and the devices' capacity."
        )
        yield Note("yielding by design", text)


def on_position(sensor: str, metres: float, end: str) -> Note:
    """Return the note on a sensor that moves as if it stood so far towards an end of the plan."""
    text = (
        f"The position of {sensor!r} contradicts the signals: it moves as if it stood about "
        f"{metres:.2g} m further {end}. The fit takes it to be there. No side is named, and the "
        "drifts at the ends may be wrong, until the positions are put right (--position)."
    )
    return Note("position", text)


def on_flaw(flaw: Flaw, record: Measurements) -> Note:
    """Return the note that names a flaw of the record, which was undone."""
    channels = (*record.inputs, *record.sensors)
    name = listed([repr(channels[column].name) for column in flaw.columns])
    if flaw.kind in CLIPPING:
        text = f"{name} is clipped at about {flaw.size:.3g}. The verdict leaves those readings out."
        return Note("record flaw", text)
    when, lag = f"{record.time[flaw.row]:.1f} s", f"{1000 * abs(flaw.size) * record.dt:.0f} ms"
    side = "late" if flaw.size > 0 else "early"
    texts = {
        "gain": f"From about {when} on, {name} reads {np.exp(flaw.size):.2f} times as much",
        "clock offset": f"The clock of {name} is {lag} {side}",
        "clock jump": f"From about {when} on, {name} is {lag} {side}, as after lost or added rows",
        "clock drift": f"The clock of {name} drifts {side} by {lag} over the record",
    }
    filtered = f"{name} has a {flaw.kind} filter of its own, at about {flaw.size:.2g} Hz"
    text = "No change of the structure explains that. It was undone before the verdict."
    return Note("record flaw", f"{texts.get(flaw.kind, filtered)}. {text}")
