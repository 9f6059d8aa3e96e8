"""An assessment as text and as plain data."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from scipy.constants import g

from shmkit import wording
from shmkit.results import plain
from shmkit_assess.advice import Side, advise, on_bearings, sides_of
from shmkit_assess.priority import of_assessment
from shmkit_assess.values import USES, AssessmentData, ChannelUse, Plan
from shmkit_reports.phrases import chance, drift_ratio
from shmkit_reports.text import aligned, bulleted, paragraphs, wrapped

FORMAT_VERSION = 2  # of the JSON, which has not changed with the stored files


def as_data(assessment: AssessmentData) -> dict[str, Any]:
    """Return data that `json.dumps` takes."""
    sides, data = sides_of(assessment), assumed_data(assessment)
    for direction, side in zip(data["directions"], sides, strict=True):
        direction |= side.summary.to_dict() | {"measures": side.measures.to_dict()}
    data["isolation"] = assessment.isolation and assessment.isolation.to_dict()
    priority = of_assessment(assessment)
    data |= {"priority": priority.level, "priority_reason": priority.reason}
    data["limits"] = dict(zip(("drift", "acceleration"), assessment.limits.in_force, strict=True))
    advice = advise(sides, assessment.isolation, slight=priority.level == "low")._asdict()
    return data | {"hazus": plain(assessment.hazus), "advice": advice}


def assumed_data(plan: Plan | AssessmentData) -> dict[str, Any]:
    """Return what `assumed` says, as data."""
    keys = ("name", "title", "sources", "station", "storeys", "heights", "assumptions", "channels")
    return {
        "format_version": FORMAT_VERSION,
        **{key: plain(getattr(plan, key)) for key in keys},
        "directions": [{"name": each.name, "azimuth": each.azimuth} for each in plan.directions],
    }


def as_text(assessment: AssessmentData) -> str:
    """Return what was assumed and what was found."""
    return f"{assumed(assessment)}\n\n{found(assessment)}"


def assumed(plan: Plan | AssessmentData) -> str:
    """Return the title, and what `placed` does."""
    title = f"{plan.title}: " * bool(plan.title) + wording.counted(plan.storeys, "storey")
    return f"{plan.name}\n" * bool(plan.name) + f"{title}\n\n{placed(plan)}"


def placed(plan: Plan | AssessmentData) -> str:
    """Return where each channel is taken to be, and the assumptions."""
    used = sorted((c for c in plan.channels if c.direction), key=lambda c: -(c.floor or 0))
    lines = aligned([(plan.level(c.floor), c.name, _remarks(c)) for c in used])
    parts = []
    for each in plan.directions:
        towards = "" if each.azimuth is None else f", positive to {each.azimuth:g}°"
        own = (line for line, c in zip(lines, used, strict=True) if c.direction == each.name)
        parts.append("\n".join([f"Channels {each.name}{towards}", *own]))
    for use, title in USES.items():
        if rows := [(c.name, _remarks(c)) for c in plan.channels if c.use == use]:
            parts.append("\n".join([f"Channels {title}", *aligned(rows)]))
    reasons = defaultdict(list)
    for c in plan.channels:
        if c.left_out:
            reasons[c.left_out].append(c.name + f' ("{c.label}")' * (c.label not in ("", c.name)))
    left_out = [f"{wording.listed(names, most=12)}: {why}." for why, names in reasons.items()]
    return paragraphs(
        [*parts, bulleted("Left out", left_out), bulleted("Assumed", plan.assumptions)]
    )


def found(assessment: AssessmentData) -> str:
    """Return each direction's summary, and last, where a terminal shows it, where to look first."""
    sides = sides_of(assessment)
    parts = [
        "\n".join(
            [f"== {side.name} ==\n{side.summary}\n", *map(wrapped, _measured(side, assessment))]
        )
        for side in sides
    ]
    if isolation := assessment.isolation:
        parts.append(f"== The bearings ==\n{wrapped(' '.join(on_bearings(isolation)))}")
    priority = of_assessment(assessment)
    advice = advise(sides, isolation, slight=priority.level == "low")
    last = [*advice, f"Priority: {priority.level}. {priority.reason}"]
    return "\n\n".join([*parts, "\n".join(["== The building ==", *map(wrapped, last)])])


def _remarks(channel: ChannelUse) -> str:
    remarks = [f'labelled "{channel.label}"'] * (channel.label not in ("", channel.name))
    remarks += [] if channel.azimuth is None else [f"{channel.azimuth:g}°"]
    if isinstance(channel.position, tuple):
        remarks.append("at {:g}, {:g} m".format(*channel.position))
    return "; ".join(remarks + ["reversed"] * (channel.sign < 0))


def _measured(side: Side, assessment: AssessmentData) -> Iterator[str]:
    measures = side.measures
    if drifts := [each for each in measures.drifts if math.isfinite(each.ratio)]:
        most = max(drifts, key=lambda each: each.ratio)
        yield f"Largest drift ratio: {drift_ratio(most.ratio)}, in {wording.spoken(most.element)}."
    if edges := [each for each in measures.edges if each.end and math.isfinite(each.ratio)]:
        most = max(edges, key=lambda each: each.ratio)
        where = f"{wording.spoken(most.element)}, {most.end} end"
        yield f"At the ends of the plan: {drift_ratio(most.ratio)}, in {where}."
    peaks = (
        f"{assessment.level(each.floor)} {'at least ' * each.at_least}"
        f"{each.peak_acceleration / g:#.2g} g"
        for each in measures.floors
    )
    yield f"Peak accelerations: {', '.join(peaks)}."
    if hazus := measures.hazus:
        chances = (f"{state} {chance(share)}" for state, share in hazus.probabilities.items())
        yield (
            f"Hazus damage states of {hazus.building_type} buildings ({hazus.code_level} code) at "
            f"this drift, for screening only: {', '.join(chances)}."
        )
