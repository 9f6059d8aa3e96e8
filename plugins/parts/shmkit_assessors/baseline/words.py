"""The verdict since a chain's first record, in words."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shmkit.contracts import Findings, Note, OverallChange
from shmkit.wording import counted, percent, span
from shmkit_assessors import phrases
from shmkit_assessors.answers import BLIND, UNLIKELY, Answer, cannot_tell, possible_loss
from shmkit_assessors.baseline.comparison import Difference
from shmkit_assessors.baseline.memory import Chain, Own
from shmkit_assessors.baseline.states import LEVEL_STEP, State
from shmkit_assessors.localization import LIKELY, SURE
from shmkit_assessors.phrases import SINCE

_SUPERSEDED = ("blind start", "inseparable", "stiffer")  # kinds of a record's own notes
_ENOUGH = 4  # records, for their scatter to count for more than its prior
_GAIN = (
    "Shaking stiffens no building. The records may be in the wrong order, which would make this a "
    "loss; one may be of another building or direction, or have another time step; or sensors "
    "were moved. If it was repaired, altered or emptied, begin a new baseline. Frost can stiffen "
    "a building by some per cent."
)


class Shown(NamedTuple):
    """What the comparison of a record with the earlier ones showed.

    Attributes
    ----------
    total, between : Difference
        Since the first record, and from the last one to the start of this.
    lost : bool
        Whether a loss is sure.
    stands, reported : bool
        Whether one that was found earlier still is, and whether there was one.
    refuted : bool
        Whether the earlier records speak against the record's own change.
    """

    total: Difference
    between: Difference
    lost: bool
    stands: bool
    reported: bool
    refuted: bool


def uncompared(findings: Findings, chain: Chain, *, begins: bool) -> Findings:
    """Return the findings on a record that tells nothing, or `begins` the baseline."""
    headline, notes = findings.headline, findings.notes
    if chain.standing:
        lost = [element for element in chain.standing.elements if "lost" in element.state]
        where = f" in {phrases.names(lost)}" if lost else ""
        headline += f" The loss that earlier records showed{where} still stands."
    if begins:
        text = (
            "The earlier records showed too little to compare with. This one begins the baseline."
        )
        notes = (Note("baseline", text), *notes)
    return replace(findings, headline=headline, notes=notes)


def concluded(found: Findings, own: Findings, shown: Shown) -> Findings:
    """Return `found`, which holds the changes since the first record, with its verdict.

    `own` are the findings on this record alone.
    """
    answer = (_loss if shown.lost else _no_sure_loss)(found, own, shown)
    during = f", and during this one by {_change(own.overall)}" * (own.reason != "no baseline")
    if shown.refuted:
        during = ", so the change that this record alone suggests is taken for an error of its fit"
    first, now = (
        f"{f:#.3g} Hz" for f in (found.overall.frequency_before, found.overall.frequency_after)
    )
    details = (
        *answer.details,
        f"At like amplitudes the first mode was {first} at first, and is {now} now.",
        f"Between the last record and this one the overall stiffness changed by "
        f"{_change(shown.between.overall)}{during}.",
    )
    return replace(found, **answer._replace(details=details)._asdict())


def _change(overall: OverallChange) -> str:
    size = percent(overall.change, signed=True, within=overall.interval)
    return f"{size} ({span(overall.interval)})"


def _loss(found: Findings, own: Findings, shown: Shown) -> Answer:
    lost, possible = phrases.by_state(found.elements, "lost", "possibly lost")
    if lost:
        headline, more = phrases.found(lost, found.overall)
        more += phrases.also_possible(lost, possible)
    else:
        where = phrases.names(possible, "or") + phrases.end_of(possible)
        placed = 0 < len(possible) <= max(len(found.elements) / 2, 2)
        place = f"most likely in {where}" if placed else "but the records do not show where"
        headline, more = f"Stiffness was lost: {phrases.in_all(found.overall)}{place}.", []
    gradual = shown.total.gradual and not shown.stands
    within = own.verdict == "loss" and not shown.refuted
    times = {
        "was found earlier, and still stands": shown.stands,
        "built up over the earlier records": gradual,
        "came between the last record and this one": not gradual
        and (shown.between.loss >= SURE or not (shown.stands or within)),
        "came during this record": within,
    }
    when = [text for text, holds in times.items() if holds]
    timing = f"It {when[0]}." if len(when) == 1 else f"Part of it {', and part '.join(when)}."
    suspected = own.verdict == "possible loss" and not shown.refuted
    if shown.stands and not within and (suspected or LIKELY <= shown.between.loss < SURE):
        timing += " A further loss is possible."
    return Answer("loss", None, f"{headline} {timing}", tuple(more))


def _no_sure_loss(found: Findings, own: Findings, shown: Shown) -> Answer:
    overall, total = found.overall, shown.total
    causes = [_GAIN] * total.gained
    if shown.reported:
        advice = "It may have been a fluke, or cracks closed. After a repair, begin a new baseline."
        what = "the one that was found earlier no longer shows"
        return possible_loss(what, *(causes or [advice]))
    if own.verdict == "loss":
        what = "this record alone shows one, but the building ends as stiff as it was before"
        return possible_loss(what, "Unless it was stiffened in between, the record misleads.")
    unproven = f"A loss {SINCE} is possible, but not proven"
    if total.loaded and overall.change < 0:
        text = "More mass on one floor explains the records best. If none was added, it is a loss."
        return Answer("possible loss", None, f"{unproven}.", (text,))
    if total.loss >= LIKELY or overall.change < -UNLIKELY * overall.visible:
        (possible,) = phrases.by_state(found.elements, "possibly lost")
        where = phrases.names(possible, "or")
        place = f", in {where}" * (0 < len(possible) <= len(found.elements) / 2 + 1)
        return Answer("possible loss", None, f"{unproven}{place}.", ())
    ruled_out = shown.refuted or overall.interval[0] > own.overall.change
    if own.verdict == "possible loss" and (total.gained or not ruled_out):
        return Answer("possible loss", None, own.headline, (*causes,))
    if total.gained:
        (risen,) = phrases.by_state(found.elements, "stiffer")
        what = f"the building is {percent(overall.change)}"
        if overall.state != "stiffer":
            what = f"{phrases.names(risen)} became"
        return cannot_tell("stiffer", f"{what} stiffer than in the first result", *causes)
    if overall.visible > BLIND:
        text = f"An overall loss of {percent(overall.visible)} {SINCE} could have gone unseen."
        why = "the records are too uncertain to rule out a loss"
        return cannot_tell(
            "imprecise", why, text, "Each further record of the sound building helps."
        )
    return Answer("no loss", None, phrases.all_clear(found.elements, overall, True, since=True), ())


def notes_on(found: Findings, own: Own, baseline: Sequence[State]) -> tuple[Note, ...]:
    """Return the notes on the comparison, and those of the record's own that still hold."""
    notes = [*phrases.inseparable(found.elements), *phrases.stiffer(found.elements)]
    count, peak = len(baseline), (own.after or own.before).peak
    if count < _ENOUGH:
        text = (
            f"The baseline has {counted(count, 'record')}, too few to show how far this building "
            "varies with the weather and its use. The intervals assume a usual scatter."
        )
        notes.append(Note("baseline", text))
    seen, shaken = [state.peak for state in baseline], not own.before.quiet
    if all(state.quiet == shaken for state in baseline):
        kinds = ("surveys in wind or traffic", "earthquakes")
        text = (
            f"The baseline has only {kinds[not shaken]}. A sound building is softer in "
            "earthquakes, by an amount that is not yet known for this one, so the interval is wide."
        )
        notes.append(Note("new amplitude", text))
        shaken = False
    if abs(beyond := peak - np.clip(peak, min(seen), max(seen))) > LEVEL_STEP / 2 and shaken:
        than = "as strong as the strongest" if beyond > 0 else "as strong as the weakest"
        text = (
            f"This shaking was {np.exp(beyond):.2g} times {than} in the baseline. A sound building "
            "stays softer for a while after stronger shaking, so the interval is wider."
        )
        notes.append(Note("new amplitude", text))
    if found.overall.state == "stiffer":
        text = "Until a new baseline begins, a loss may hide in the gain of stiffness."
        notes.append(Note("stiffer", text))
    return (*notes, *(note for note in found.notes if note.kind not in _SUPERSEDED))
