"""A record's own findings, carried on from those of the earlier records."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from shmkit.contracts import ElementChange, Findings, OverallChange, Since
from shmkit_assessors.baseline import words
from shmkit_assessors.baseline.comparison import Difference, compare
from shmkit_assessors.baseline.first_mode import without_outliers
from shmkit_assessors.baseline.memory import Alone, Chain, Loss, Memory, Own, thinned
from shmkit_assessors.baseline.standing import credence, width
from shmkit_assessors.baseline.states import State
from shmkit_assessors.coverage import with_span
from shmkit_assessors.localization import LIKELY, SURE
from shmkit_assessors.yielded import groups, with_yielding

_Change = TypeVar("_Change", ElementChange, OverallChange)
_UNKNOWN = OverallChange("unknown", np.nan, np.nan, np.nan, (np.nan, np.nan))
_SHARPER = 2.0  # else the later estimate is preferred, since a slow loss may have gone on


def continued(findings: Findings, earlier: Findings) -> Findings:
    """Return the findings since the first record of the chain that `earlier` ends."""
    chain = Memory.of(earlier).chain or _begun(earlier, Chain())
    verdict, headline, details, partial = Memory.of(findings).alone or Alone.migrated(findings)
    alone = replace(findings, verdict=verdict, headline=headline, details=details)
    alone = alone if verdict == "cannot tell" else replace(alone, reason=None)
    return with_yielding(_compared(alone, chain, partial), chain.yielded)


def _compared(findings: Findings, chain: Chain, partial: bool) -> Findings:
    """Return the findings on stiffness since the chain's first record."""
    if (own := Memory.of(findings).own) is None or not chain.baseline:
        following = _begun(findings, chain)
        found = words.uncompared(with_span(findings, partial), chain, begins=own is not None)
        return replace(found, memory=Memory(chain=following).data())

    last, baseline = own.after or own.before, without_outliers(chain.baseline)
    previous = [chain.damaged] if chain.damaged else baseline
    step = total = compare(baseline, [last], own.parts)
    if chain.damaged:
        step = compare(previous, [last], own.parts)
    # If the building ends as the last record left it, this record's start was a poor fit.
    refuted = bool(own.after) and _refutes(step, findings)
    start = last if refuted else own.before
    between = step if start is last else compare(previous, [start], own.parts)

    belief = float(chain.standing is not None)
    if chain.standing and total.loss < SURE and not total.gained:
        belief = credence(chain.standing, compare(baseline, [*chain.later, start], own.parts))
    elif chain.later and not chain.standing and total.loss >= LIKELY:
        # The loss that was possible may have stayed, or be growing.
        stayed = compare(baseline, [*chain.later, last], own.parts)._replace(gradual=True)
        grew = compare([*baseline, *chain.later], [last], own.parts)
        total = max(grew, stayed, total, key=lambda each: min(each.loss, SURE))
    stands = belief >= SURE and not total.gained
    known = _summed(chain.standing if stands else None, None if refuted else _loss_in(findings))
    now = _now(findings, total, known, own.parts.ends, further=between.loss >= LIKELY)
    lost = total.loss >= SURE or known is not None
    within = _UNKNOWN if refuted else findings.overall
    since = Since(chain.records, len(baseline), between.overall, within)
    found = replace(findings, elements=now.elements, overall=now.overall, since=since)
    shown = words.Shown(total, between, lost, stands, chain.standing is not None, refuted)
    found = words.concluded(found, findings, shown)
    # A loss before the span is seen against the earlier records, but none after it.
    found = with_span(found, partial and not lost)

    following = _following(chain, shown, start, last, now if lost else None, belief)
    following.yielded = _yielded(findings, chain)
    notes = words.notes_on(found, own, baseline)
    return replace(found, notes=notes, memory=Memory(chain=following).data())


def _following(
    chain: Chain, shown: words.Shown, start: State, last: State, loss: Loss | None, belief: float
) -> Chain:
    """Return the chain after a record with these states, given the `belief` in its old loss."""
    total, between = shown.total, shown.between
    following = chain.model_copy(update={"records": chain.records + 1})
    if loss:
        if not chain.standing:
            following.baseline = total.earlier if total.gradual else chain.baseline
            if start is not last and between.loss < LIKELY and not between.gained:
                following.baseline = thinned([*following.baseline, start])
        same = shown.stands and start is last and between.loss < SURE
        following.later = thinned([*chain.later, last]) if same else []
        following.damaged, following.standing = last, loss
    elif total.gained:
        pass  # a record of another building, or of another time, would spoil every comparison
    elif belief >= LIKELY or total.loss >= LIKELY:
        following.damaged, following.later = last, thinned([*chain.later, last])
    else:
        states = [*chain.baseline, *chain.later, last if between.gained else start]
        following = Chain(records=following.records, baseline=thinned(states))
    return following


def _refutes(step: Difference, findings: Findings) -> bool:
    """Whether the change since the last record speaks against the record's own change."""
    own = Loss(overall=findings.overall, elements=findings.elements)
    return step.loss < LIKELY and not step.gained and credence(own, step) < SURE


def _begun(findings: Findings, chain: Chain) -> Chain:
    """Return the chain after a record that was not compared with it."""
    own: Own | None = Memory.of(findings).own
    chain = chain.model_copy(
        update={"records": chain.records + 1, "yielded": _yielded(findings, chain)}
    )
    if own is None:
        return chain
    loss = _loss_in(findings)
    damaged = loss and (own.after or own.before)
    return chain.model_copy(update={"baseline": [own.before], "standing": loss, "damaged": damaged})


def _loss_in(findings: Findings) -> Loss | None:
    if findings.verdict != "loss":
        return None
    return Loss(overall=findings.overall, elements=findings.elements)


def _yielded(findings: Findings, chain: Chain) -> list[tuple[str, ...]]:
    return list(dict.fromkeys([*chain.yielded, *groups(findings.elements)]))


def _now(
    findings: Findings, total: Difference, known: Loss | None, ends: list[str], *, further: bool
) -> Loss:
    """Return the changes since the first record.

    A loss that was seen as it happened is `known` more sharply than two records can show it. It
    is the whole answer unless there is a `further` one.
    """
    overall, explained = total.overall, False
    if known:
        sharper = _SHARPER * width(known.overall) < width(overall)
        graver = _beyond(total.overall, known.overall)
        if explained := not graver and (total.loss < SURE or (sharper and not further)):
            before = findings.overall.frequency_after / (1 + known.overall.change) ** 0.5
            overall = replace(known.overall, frequency_before=before)
            overall = replace(overall, frequency_after=findings.overall.frequency_after)
    own = findings.overall
    overall = replace(overall, deepest=own.deepest, deepest_time=own.deepest_time)
    overall = replace(overall, peak_amplitude=own.peak_amplitude, peak_frequency=own.peak_frequency)
    if overall.state == "unchanged" and own.state == "recovered":
        overall = replace(overall, state="recovered")

    earlier, elements = {e.element: e for e in known.elements} if known else {}, []
    for element in findings.elements:
        new = element
        if change := total.elements.get(element.element):
            rivals = tuple(total.names[rival] for rival in change.confused_with)
            new = replace(element, state=change.state, change=change.change, visible=change.visible)
            new = replace(new, interval=change.interval, confused_with=rivals)
            new = replace(new, side=change.end(ends))
        old = earlier.get(element.element)
        unproven = further and new.state == "possibly lost"
        if old and ((explained and not unproven) or (old.state == "lost" != new.state)):
            new = replace(new, state=old.state, confused_with=old.confused_with, side=old.side)
            if explained or not new.change < old.interval[0]:
                new = replace(new, change=old.change, interval=old.interval)
        onset = element.onset if "lost" in new.state else None
        elements.append(replace(new, before=element.after / (1 + new.change), onset=onset))
    return Loss(overall=overall, elements=tuple(elements))


def _summed(first: Loss | None, second: Loss | None) -> Loss | None:
    """Return one loss after another."""
    if first is None or second is None:
        return first or second
    earlier, elements = {element.element: element for element in first.elements}, []
    for new in second.elements:
        old = earlier.get(new.element, new)
        if "lost" in old.state and "lost" in new.state and old is not new:
            new = replace(
                _added(old, new), state="lost" if "lost" in (old.state, new.state) else new.state
            )
        elements.append(old if "lost" in old.state and "lost" not in new.state else new)
    return Loss(overall=_added(first.overall, second.overall), elements=tuple(elements))


def _added(first: _Change, second: _Change) -> _Change:
    middle = np.log1p([first.change, second.change]).sum()
    reach = np.hypot(width(first), width(second)) / 2
    change, low, high = np.expm1([middle, middle - reach, middle + reach]).tolist()
    return replace(second, change=change, interval=(low, high))


def _beyond(larger: OverallChange, smaller: OverallChange) -> bool:
    """Whether one loss is clearly larger than another."""
    return larger.interval[1] < smaller.interval[0]
