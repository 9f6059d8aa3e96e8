"""Sentences that the assessors share."""

from collections.abc import Iterator, Sequence

from shmkit.contracts import ElementChange, Note, OverallChange
from shmkit.wording import listed, number, percent, places, spoken
from shmkit_assessors.answers import Answer, cannot_tell

_UNTESTED = 0.5  # an element in which such a loss could go unseen has not been tested
_MOST_NAMED = 2  # a headline with more sizes and intervals is too long to take in


SINCE = "since the first result"
ENDS_IN_SHAKING = Note(
    "ends in shaking",
    "The record ends during strong shaking, when real structures are softer. Part of a loss may "
    "recover; a longer record would show it.",
)
LINEARIZED = Note(
    "nonlinear",
    "The fit takes the structure as linear, with a stiffness that depends on the amplitude. "
    "Yielding is then no loss of stiffness, and may still be damage: check the drifts.",
)


def by_state(elements: Sequence[ElementChange], *states: str) -> list[list[ElementChange]]:
    """Return the elements in each of `states`, the largest loss first."""
    ordered = sorted(elements, key=lambda element: element.change)
    return [[element for element in ordered if element.state == state] for state in states]


def found(lost: Sequence[ElementChange], overall: OverallChange) -> tuple[str, list[str]]:
    """Return the headline on the elements that lost stiffness, worst first, and what follows it."""
    worst, lead = lost[0], "Stiffness was lost:"
    if overall.change < worst.interval[0]:
        # The whole loses no more than its worst part, so the gravest loss has not been placed.
        lead += f" {amount(overall)} overall, and"
    if len(lost) <= _MOST_NAMED:
        return f"{lead} {listed([loss_of(element, 'lost', lost) for element in lost])}.", []
    onsets = [element.onset for element in lost if element.onset is not None]
    when = f", from {min(onsets):.2f} s on" if onsets else ""
    sizes = " to ".join(dict.fromkeys(number(-each.change) for each in (lost[-1], worst)))
    headline = f"{lead} {sizes} % in {names(lost)}{when}."
    details = [f"The whole structure lost {amount(overall)}."] if overall.state == "lost" else []
    rivals = [element.element for element in lost if element.interval[0] <= worst.interval[1]]
    if len(rivals) == len(lost):
        return headline, [*details, "The record does not show which of them lost most."]
    where = places(sorted({*rivals, *worst.confused_with}, key=in_order), "or")
    return headline, [*details, f"The largest loss, {amount(worst)}, is in {where}."]


def names(elements: Sequence[ElementChange], word: str = "and") -> str:
    """Return the elements by name, in their order."""
    return places(sorted((e.element for e in elements), key=in_order), word)


def in_order(name: str) -> tuple[int, str]:
    """Return the key that sorts storey 9 before storey 10."""
    return len(name), name


def amount(loss: ElementChange | OverallChange) -> str:
    """Return the size of a loss with its interval."""
    size, most, least = (number(-x, within=loss.interval) for x in (loss.change, *loss.interval))
    return f"{size} % (95 % interval {least} to {most} %)"


def in_all(overall: OverallChange) -> str:
    """Return the overall loss as the start of a headline, unless its interval holds no change."""
    return f"{amount(overall)} overall, " * (overall.interval[1] < 0)


def loss_of(element: ElementChange, verb: str, named: Sequence[ElementChange]) -> str:
    """Return where, how much and when, with the rivals that are not `named` already."""
    others = [name for name in element.confused_with if all(name != e.element for e in named)]
    where = places([element.element, *others], "or")
    when = "" if element.onset is None else f" at {element.onset:.2f} s"
    return f"{where} {verb} {amount(element)}{when}{end_of([element])}"


def end_of(elements: Sequence[ElementChange]) -> str:
    """Return the phrase that names the end of the plan at which all of them lost, if any."""
    sides = {each.side for each in elements}
    return f", mostly at the {sides.pop()} end" if len(sides) == 1 and all(sides) else ""


def first_mode(overall: OverallChange) -> list[str]:
    """Return the sentences on the first mode."""
    before, after = f"{overall.frequency_before:#.3g} Hz", f"{overall.frequency_after:#.3g} Hz"
    change = f"ended at {after}, as before" if before == after else f"went from {before} to {after}"
    text = f"The first mode {change}."
    if overall.deepest is None:
        return [text]
    outcome = "part of that" if overall.interval[1] < 0 else "that"
    return [
        text,
        f"At {overall.deepest_time:.1f} s the structure was {percent(-overall.deepest)} softer "
        f"than before; {outcome} recovered.",
    ]


def unverified(elements: Sequence[ElementChange]) -> Answer:
    """Return the verdict on elements that were softer than given from the start."""
    why = (
        f"{spoken(elements[0].element)} is {percent(-elements[0].change)} softer than its starting "
        "value, which the record never confirmed"
    )
    more = [f"So {'are' if len(elements) > 2 else 'is'} {names(elements[1:])}, by less."]
    advice = (
        "Either it was damaged before or as the shaking began, or the starting value was too "
        "high. That is a loss if the value is known to be right; if it is a guess, widen "
        "[uncertainty] and run again."
    )
    return cannot_tell("unverified", why, *more * (len(elements) > 1), advice)


def all_clear(
    elements: Sequence[ElementChange], overall: OverallChange, whole: bool, *, since: bool = False
) -> str:
    """Return the headline of "no loss", with the limit in each element, and in the `whole`.

    What could not be tested comes first, since a reader may stop after a few words.
    """
    blind = [element for element in elements if element.visible > _UNTESTED]
    noun = "storey" if all(each.role == "storey" for each in elements) else "element"
    headline = "No lasting loss of stiffness was found"
    if blind:
        every = len(blind) == len(elements) > 1
        headline = (
            f"The record cannot test {f'any {noun}' if every else names(blind)} singly: half of "
            f"{'one' if len(blind) > 1 else 'it'} could be lost unseen. No lasting loss of "
            f"stiffness was found {'in the whole' if len(blind) == len(elements) else 'elsewhere'}"
        )
    headline += f" {SINCE}" * since
    if overall.deepest is not None:
        headline += f"; a softening of {percent(-overall.deepest)} recovered"
    reaches = []
    if seen := [element.visible for element in elements if element.visible <= _UNTESTED]:
        reaches.append(f"{percent(max(seen))} in any {'other' if blind else 'one'} {noun}")
    if whole or not seen:
        reaches.append(f"{percent(overall.visible)} overall")
    # The limit belongs to the headline, which is often all that is passed on.
    source = "The records" if since else "The strong shaking"
    return f"{headline}. {source} would have shown a loss of about {listed(reaches, 'or')}."


def inseparable(elements: Sequence[ElementChange]) -> Iterator[Note]:
    """Yield a note on the elements that are confused with each other, if there are any."""
    order = [element.element for element in elements]
    groups = dict.fromkeys(
        tuple(name for name in order if name in (element.element, *element.confused_with))
        for element in elements
        if element.confused_with
    )
    widest = [one for one in groups if not any(set(one) < set(other) for other in groups)]
    if widest:
        text = (
            f"The sensors can hardly separate {', or '.join(map(places, widest))}: a loss in one "
            "may show in another. More sensors between them would settle it."
        )
        yield Note("inseparable", text)


def stiffer(elements: Sequence[ElementChange]) -> Iterator[Note]:
    """Yield a note on the elements that grew stiffer, if there are any."""
    if risen := [element.element for element in elements if element.state == "stiffer"]:
        text = (
            f"The stiffness of {places(risen)} rose. Shaking stiffens no structure, so the "
            "earlier estimate or the model is off, and the other changes are less sure too."
        )
        yield Note("stiffer", text)


def also_possible(lost: Sequence[ElementChange], possible: Sequence[ElementChange]) -> list[str]:
    """Return the sentence on possible losses that the `lost` elements' rivals do not name."""
    named = {name for element in lost for name in element.confused_with}
    others = [element for element in possible if element.element not in named]
    return [f"A loss is also possible in {names(others)}."] if others else []
