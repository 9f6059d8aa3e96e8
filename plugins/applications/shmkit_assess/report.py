"""A building's report: one HTML page that needs no other file and no network."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from shmkit.contracts import Measurements
from shmkit.files import StrPath
from shmkit_assess.advice import Side, advise, first_end, first_place, on_bearings, sides_of
from shmkit_assess.drawings import bearings_figure, plan_drawing
from shmkit_assess.hazus import DAMAGE_STATES
from shmkit_assess.measures import Drift
from shmkit_assess.priority import of_assessment
from shmkit_assess.spectra import spectra, spectra_figure
from shmkit_assess.values import USES, AssessmentData, ChannelUse
from shmkit_reports import phrases
from shmkit_reports.phrases import storey_range
from shmkit_reports.pictures import Image
from shmkit_reports.report import parts, templates, write_page


def write_report(assessment: AssessmentData, path: StrPath) -> None:
    """Write the page, whole or not at all."""
    sides, isolation = sides_of(assessment), assessment.isolation
    priority = of_assessment(assessment)
    shaken = any("spectrum" not in each.result for each in assessment.directions)
    environment = templates("shmkit_assess")
    environment.filters |= {
        "mm": phrases.drift_length,
        "ratio": phrases.drift_ratio,
        "g": phrases.in_g,
    }
    environment.filters["chance"] = phrases.chance
    drawn = [side.measures for side in sides if side.summary.conclusive]
    ends = [end for each in drawn for drift in each.edges for end in _ends(drift)]
    reach = max((end for end in ends if end > 0), default=1)
    used = [channel for channel in assessment.channels if channel.direction]
    directions = []
    for number, (side, direction) in enumerate(zip(sides, assessment.directions, strict=True), 1):
        shared = parts(direction.result)
        shared.update(suffix=f"-{number}", topic=f": {side.name}")
        places = [
            sensor.place for sensor in Measurements.from_result(direction.result).along().sensors
        ]
        directions.append(
            {
                **side._asdict(),
                "azimuth": direction.azimuth,
                "storeys": list(_storeys(side, places, reach))[::-1],
                "floors": {floor.floor: floor for floor in side.measures.floors},
                "grounds": sum(c.floor == 0 and c.direction == side.name for c in used) or 1,
                "loops": shared["images"].get("loops"),
                "spectra": shaken
                and Image(partial(spectra_figure, assessment, spectra(direction.result)), True),
                "evidence": environment.get_template("evidence.html.jinja").render(shared),
            }
        )
    write_page(
        environment.get_template("building.html.jinja"),
        path,
        title=assessment.title,
        assessment=assessment,
        priority=priority,
        advice=advise(sides, isolation, slight=priority.level == "low"),
        plan=plan_drawing(assessment, first_place(sides), first_end(sides)),
        bearings=isolation and list(on_bearings(isolation)),
        bearings_figure=isolation
        and isolation.histories is not None
        and Image(partial(bearings_figure, isolation), True),
        uses=USES,
        shaken=shaken,
        directions=directions,
        floors=sorted({floor.floor for side in sides for floor in side.measures.floors})[::-1],
        labels={channel.name: channel.label or channel.name for channel in used},
        landmarks=_landmarks(first_place(sides), used),
        gathered=_gathered(sides),
        damage_states=DAMAGE_STATES,
        attributes=assessment.directions[0].result.attrs,
    )


def _landmarks(storeys: range, used: Sequence[ChannelUse]) -> str:
    """Place storeys by their sensors' labels, since buildings number their floors differently."""
    labels = {each.floor: each.label for each in used if each.floor and each.label != each.name}
    floors = {"above": storeys.start - 1, "below": storeys.stop - 1}
    sides = [f"directly {word} “{labels[at]}”" for word, at in floors.items() if labels.get(at)]
    if not (storeys and sides):
        return ""
    names = storey_range([f"storey_{number}" for number in storeys]).capitalize()
    return f"{names} {'is' if len(storeys) == 1 else 'are'} {' and '.join(sides)}."


def _gathered(sides: Sequence[Side]) -> tuple[Drift, float] | None:
    """Return the largest storey drift where Hazus governs, and its ratio over the roof's."""
    screened = [side.measures for side in sides if side.measures.hazus and side.measures.roof.ratio]
    if not screened:
        return None
    governing = max(screened, key=lambda each: each.roof.ratio)
    drift = max(governing.edges, key=lambda each: each.ratio)
    return drift, drift.ratio / governing.roof.ratio


def _ends(drift: Drift) -> tuple[float, ...]:
    """Return the peak and any interval: as ratios where the height is known, and otherwise in m."""
    if math.isfinite(drift.ratio):
        return drift.ratio, *(drift.ratio_interval or ())
    return drift.peak, *(drift.interval or ())


def _storeys(side: Side, places: list[str | None], reach: float) -> Iterator[dict[str, Any]]:
    """Yield the elevation's rows, with the drifts' bars in per cent of `reach`."""
    elements = {element.element: element for element in side.summary.elements}
    for drift, middle in zip(side.measures.edges, side.measures.drifts, strict=True):
        write = phrases.drift_ratio if math.isfinite(drift.ratio) else phrases.drift_length
        peak, *interval = _ends(drift)
        yield {
            "element": elements[drift.element],
            "sensors": places.count(drift.element.replace("storey", "floor")),
            "peak": write(peak),
            "end": drift.end,
            "middle": write(_ends(middle)[0]),
            "interval": interval and write(*interval).rpartition(" ")[0],
            "bar": [round(100 * end / reach, 1) for end in _ends(drift) if math.isfinite(peak)],
        }
