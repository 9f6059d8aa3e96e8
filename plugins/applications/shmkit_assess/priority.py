"""How soon to inspect a building. No priority says that it is safe."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from scipy.constants import g

from shmkit import measurements, wording
from shmkit.contracts import AssumedMeasurements
from shmkit.results import findings_of, standing
from shmkit_assess import demand
from shmkit_assess.demand import LOW_STOREY, Demand
from shmkit_assess.isolation import Isolation
from shmkit_assess.limits import Limits
from shmkit_assess.measures import measures
from shmkit_assess.values import AssessmentData, Plan
from shmkit_assessors.baseline.memory import Chain, Memory
from shmkit_reports.phrases import drift_ratio, in_g, storey_range
from shmkit_reports.summary import summarize

Level = Literal["high", "unknown", "medium", "low"]
LEVELS: tuple[Level, ...] = "high", "unknown", "medium", "low"
"""In the order of inspection."""

FAR_BELOW = 0.25
"""Of a limit. With the defaults, that is half of the median of slight damage."""

_WIRING = ("flipped", "units", "swapped", "dead ground", "gain")


class Priority(NamedTuple):
    """A building's place in the order of inspection.

    Attributes
    ----------
    level : {"high", "unknown", "medium", "low"}
    reason : str
        One sentence.
    drift_ratio, acceleration : float
        The largest of any storey, and of any floor in m/s²; NaN if unknown.
    share : float
        The largest of these, and of the bearings' travel, over its limit.
    damage : int
        2 if the record shows damage, 1 if it shows signs of it, and otherwise 0.
    """

    level: Level
    reason: str
    drift_ratio: float = math.nan
    acceleration: float = math.nan
    share: float = math.nan
    damage: int = 0

    @property
    def order(self) -> tuple[int, int, float]:
        """A key that sorts the most urgent first."""
        return LEVELS.index(self.level), -self.damage, -float(np.nan_to_num(self.share))


class _Shown(NamedTuple):
    """What the records show. The phrases complete "it …", and `doubt` "… since …"."""

    demands: Sequence[Demand]
    damage: Sequence[str] = ()
    signs: Sequence[str] = ()
    doubt: str = ""
    fits: bool = True
    miswired: bool = False
    units_assumed: bool = False


def of_assessment(assessment: AssessmentData) -> Priority:
    """Return an assessment's priority."""
    assessed = {each.name for each in assessment.directions}
    failed = {each.direction for each in assessment.channels if each.direction} - assessed
    doubt = f"the {min(failed)} direction could not be assessed" if failed else assessment.doubt
    results = [each.result for each in assessment.directions]
    return of_results(results, assessment.heights, assessment.limits, assessment.isolation, doubt)


def of_results(
    results: Sequence[xr.Dataset],
    heights: Sequence[float] | None,
    limits: Limits,
    isolation: Isolation | None = None,
    doubt: str = "",
) -> Priority:
    """Return the priority of a building's directions; `heights` are its storeys' in m."""
    demands, fits, miswired = [], True, False
    damage: list[str] = []
    signs: list[str] = []
    for result in results:
        summary = summarize(result)
        used = heights or [LOW_STOREY] * sum(each.role == "storey" for each in summary.elements)
        own = demand.of_result(result, used, isolated=isolation is not None)
        if summary.verdict != "cannot tell":
            # The fit divides a drift among the storeys between two sensors, and knows the twist.
            ratios = [each.ratio for each in measures(result, used).edges]
            fitted = float(np.max(ratios)) if ratios else math.nan
            own = own._replace(drift=fitted) if fitted > 0 else own
        demands.append(own)
        for grave, phrase in _findings(result):
            (damage if grave else signs).append(phrase)
        fits &= summary.trusted
        miswired |= not summary.trusted and any(c.kind in _WIRING for c in summary.fit.causes)
    assumed = any(each.attrs.get("units_assumed") for each in results)
    shown = _Shown(demands, damage, signs, doubt, fits, miswired, assumed)
    return _weighed(shown, limits, heights, isolation)


def provisional(plan: Plan) -> Priority:
    """Return what the drifts and accelerations say, before any fit."""
    heights = plan.heights or [LOW_STOREY] * plan.storeys
    records = [measurements(each.case, each.record) for each in plan.directions]
    demands = [demand.demand(each, heights, isolated=bool(plan.isolation)) for each in records]
    assumed = any(isinstance(each, AssumedMeasurements) for each in records)
    shown = _Shown(demands, units_assumed=assumed)
    return _weighed(shown, plan.limits, plan.heights, plan.isolation)


def _findings(result: xr.Dataset) -> Iterator[tuple[bool, str]]:
    """Yield what befell a direction, each after whether it is damage or only a sign of it."""
    summary, (assessor, findings) = summarize(result), findings_of(result)
    chain = (Memory.of(findings).chain if assessor == "refit" else None) or Chain()
    lost = [each.element for each in summary.elements if each.state == "lost"]
    yielded = [each.element for each in summary.elements if each.yielded and summary.conclusive]
    if summary.verdict == "loss":
        yield True, "lost stiffness" + f" in {storey_range(lost)}" * (len(lost) == 1)
    elif chain.standing:
        yield True, "lost stiffness in an earlier record"
    elif summary.verdict == "possible loss" and not yielded:
        yield False, "may have lost stiffness"
    elif summary.verdict == "cannot tell" and chain.damaged:
        yield False, "may have lost stiffness in an earlier record"
    elif summary.verdict == "cannot tell" and summary.trusted and standing(result).any():
        yield False, "lost stiffness by the filter's account, which the fit cannot confirm"
    if yielded:
        yield True, f"yielded {'within' if len(yielded) > 1 else 'in'} {storey_range(yielded)}"
    elif chain.yielded:
        yield True, "yielded in an earlier record"
    if any(note.kind == "signs of yielding" for note in summary.notes):
        yield False, "shows signs of yielding"
    for damper in summary.dampers:
        if damper.state not in ("working", "unknown"):
            yield False, f"has a damper that is {damper.state}"


def _weighed(
    shown: _Shown, limits: Limits, heights: Sequence[float] | None, isolation: Isolation | None
) -> Priority:
    drift, peak = (float(np.fmax.reduce(each)) for each in [*zip(*shown.demands, strict=True)][:2])
    peak = float(np.fmax(peak, isolation.ground_peak if isolation else peak))
    most_drift, most_peak = limits.in_force
    unmeasured = f" if its storeys are {LOW_STOREY:g} m high" * (not heights)
    shares = {
        f"its drift of {drift_ratio(drift)}{unmeasured}": drift / most_drift,
        f"its acceleration of {in_g(peak)}": peak / most_peak,
    }
    if isolation and isolation.capacity:
        shares["its bearings' travel"] = isolation.interval[1] / isolation.capacity
    what = max(shares, key=lambda each: np.nan_to_num(shares[each], nan=-1))
    share = shares[what]
    size = f"{share:.1f} times" if share >= 1 else f"{np.fmax(100 * share // 1, 1):.0f} % of"
    reached = f"{what} is {'under ' * (share < 0.01)}{size} the limit"
    damage, signs = (_joined(each) for each in (shown.damage, shown.signs))

    def found(level: Level, reason: str) -> Priority:
        numbers = (math.nan,) * 3 if shown.units_assumed or shown.miswired else (drift, peak, share)
        sentence = f"{reason[0].upper()}{reason[1:]}."
        return Priority(level, sentence, *numbers, 2 if damage else int(bool(signs)))

    # Numbers without units may be in g, and then the shaking was that much stronger.
    slight = share * (g if shown.units_assumed else 1) < FAR_BELOW
    if damage:
        return found("high", f"it {damage}")
    measured = not (shown.units_assumed or shown.miswired)
    if measured and (share >= 1 or (signs and not slight)):
        return found("high", f"it {signs}, and {reached}" if signs else reached)
    doubts = {
        "a channel is faulty or misplaced": shown.miswired,
        "its record states no units (--units)": shown.units_assumed and not slight,
        shown.doubt: bool(shown.doubt),
        "no upper floor has a whole record": not all(each.whole for each in shown.demands),
        "its drifts cannot be had": any(math.isnan(each.drift) for each in shown.demands),
        "the model does not fit its record": not (shown.fits or slight),
    }
    if doubt := next((text for text, holds in doubts.items() if holds), ""):
        lead = f"it {signs}, and" if signs else "its state is not known, since"
        return found("unknown", f"{lead} {doubt}")
    if signs:
        return found("medium", f"it {signs}" + ", though the shaking was slight" * slight)
    if not slight:
        return found("medium", reached)
    if shown.units_assumed:
        return found("low", "the shaking was far below the limits, even if its numbers are in g")
    along = " in the one direction assessed" * (len(shown.demands) == 1)
    both = f"a drift of {drift_ratio(drift)} and an acceleration of {in_g(peak)}"
    return found("low", f"the shaking{along} was far below the limits, with {both}")


def _joined(phrases: Sequence[str]) -> str:
    """Join the directions' phrases. Of those with one verb, the first speaks for all."""
    verbs = {phrase.split()[0]: phrase for phrase in reversed(phrases)}
    return wording.listed(sorted(verbs.values())) if phrases else ""
