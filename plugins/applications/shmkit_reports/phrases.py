"""What the reports say of a summary, beyond its own sentences."""

import math
from collections.abc import Sequence

from scipy.constants import g

from shmkit import wording
from shmkit.contracts import DamperHealth, ElementChange
from shmkit_reports.summary import Summary, within


def compared(summary: Summary) -> str:
    """Say from when to when the changes count."""
    if summary.since:
        return "since the first result"
    return f"from {summary.before_time:.1f} s to {summary.end_time:.1f} s"


def damper_rows(damper: DamperHealth) -> list[tuple[str, str, str]]:
    """Return what is known of a damper: a name, what was found, and what would be best."""
    hertz, percent = "{:#.3g} Hz".format, wording.percent
    ratio = 100 * damper.damping_ratio, 100 * damper.damping_ratio_std
    best_tuning = damper.best_frequency / damper.mode_frequency
    rows = [
        (
            "Frequency",
            within(damper.frequency, damper.frequency_std, "Hz"),
            hertz(damper.best_frequency),
        ),
        ("Building’s mode", hertz(damper.mode_frequency), ""),
        ("Tuning", f"{damper.tuning:.3f}".replace("nan", "–"), f"{best_tuning:.3f}"),
        ("Damping", within(*ratio, "%"), percent(damper.best_damping_ratio)),
        ("Damping added", percent(damper.added_damping), percent(damper.best_added_damping)),
        ("Mass ratio", percent(damper.mass_ratio), ""),
        ("Floor’s peak in that mode", f"{damper.peak_floor_acceleration:#.2g} m/s²", ""),
    ]
    rows += [("Peak stroke", drift_length(damper.peak_stroke), "")] * (damper.peak_stroke >= 0)
    return rows + [("Friction", f"{damper.friction:#.2g} m/s²", "")] * (damper.friction > 0)


def yielded(summary: Summary) -> bool:
    """Return whether a storey yielded, in a summary that supports statements on storeys."""
    return summary.conclusive and any(element.yielded for element in summary.elements)


def yield_word(element: ElementChange) -> str:
    """Label a storey that yielded, without singling out one member of a group."""
    return "group yielded" if element.yielding and len(element.yielding.group) > 1 else "yielded"


def yielding(summary: Summary) -> list[tuple[str, str]]:
    """Return sentences on what yielded, what did not and what is open, each after its kind."""
    storeys = [each for each in summary.elements if each.role in ("storey", "bearing")]
    sentences, named = [], set[str]()
    for how in dict.fromkeys(each.yielding for each in storeys if each.yielding):
        named.update(how.group)
        text = (
            f"{'at least one of ' * (len(how.group) > 1)}{storey_range(how.group)} yielded from "
            f"{how.time:.1f} s on: {wording.percent(how.share)} of the peak drift was not elastic."
        )
        sentences.append(("yielded", text[0].upper() + text[1:]))
    source = "An earlier" if summary.since else "The"
    for answer, kind, text in (
        (True, "yielded", source + " record shows yielding within {}."),
        (False, "elastic", "No yielding shows in {}."),
        (None, "untold", "The record cannot tell whether {} yielded."),
    ):
        if names := [s.element for s in storeys if s.yielded is answer and s.element not in named]:
            sentences.append((kind, text.format(storey_range(names))))
    signs = (note.text for note in summary.notes if note.kind == "signs of yielding")
    return [*sentences, *(("suspected", text) for text in signs)]


def storey_range(names: Sequence[str]) -> str:
    """Return "storeys 2 to 6" for three or more in a row, and otherwise list them."""
    numbers = [name.removeprefix("storey_") for name in names]
    if len(names) > 2 and all(map(str.isdecimal, numbers)):
        first, last = int(numbers[0]), int(numbers[-1])
        if numbers == [str(number) for number in range(first, last + 1)]:
            return f"storeys {first} to {last}"
    return wording.places(names)


def drift_ratio(*ratios: float) -> str:
    """Return a drift ratio, or the two ends of an interval, in per cent with two digits."""
    return _two_digits([100 * ratio for ratio in ratios], "%")


def drift_length(*metres: float) -> str:
    """Return a drift, or the two ends of an interval, in mm with two digits."""
    return _two_digits([1e3 * value for value in metres], "mm")


def in_g(acceleration: float) -> str:
    """Return an acceleration that is in m/s² as a multiple of g, with two digits."""
    return _two_digits([acceleration / g], "g")


def _two_digits(values: list[float], units: str) -> str:
    if not (values and math.isfinite(sum(values))):
        return "–"
    decimals = max(1 - math.floor(math.log10(max(*values, 1e-5))), 0)
    return " to ".join(f"{value:,.{decimals}f}" for value in values) + f" {units}"


def chance(probability: float) -> str:
    """Return a probability in whole per cent, but never as a certainty."""
    rounded = round(100 * probability)
    return {0: "<1", 100: ">99"}.get(rounded, str(rounded)) + " %"
