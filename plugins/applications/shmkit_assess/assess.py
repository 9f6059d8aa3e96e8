"""A building's assessment in one call."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import xarray as xr

from shmkit.contracts import Progress
from shmkit.errors import InputError, ShmkitWarning
from shmkit.files import StrPath
from shmkit.monitoring import findings_to_continue
from shmkit.plugins import Choice
from shmkit_assess import planning
from shmkit_assess.assessment import Assessment
from shmkit_assess.hazus import check_hazus, doubts_on_height
from shmkit_assess.planning import DEFAULT_PLACEMENT
from shmkit_assess.running import Identification, run_jobs
from shmkit_assess.values import Direction, Plan, PlannedDirection
from shmkit_records.stations import same_station
from shmkit_workers.local import check_workers
from shmkit_workers.progress import progress_bar

_SAME_AXIS = 5.0  # degrees; agencies round an azimuth, and now and then correct it


def assess(
    record: Any,
    storeys: int,
    *,
    heights: float | Sequence[float] | None = None,
    plan: Sequence[float] | None = None,
    position: Mapping[str, Sequence[float]] | None = None,
    isolated: bool | None = None,
    capacity: float | None = None,
    yielding_dampers: Sequence[int] | None = None,
    mass: float | Sequence[float] | None = None,
    tmd: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    hazus: tuple[str, str] | None = None,
    name: str | None = None,
    drift_limit: float | str | None = None,
    acceleration_limit: float | str | None = None,
    start: StrPath | Assessment | None = None,
    placement: Choice = DEFAULT_PLACEMENT,
    workers: int | None = None,
    progress: bool | Progress = True,
    **options: Any,
) -> Assessment:
    """Assess a building in both horizontal directions from its labelled channels, without a case.

    Parameters
    ----------
    record : path, list of paths, Dataset or DataFrame
        One earthquake, or a spell of wind or traffic: a station's archive, its files or their
        folder, or a table whose names tell the floors.
    storeys : int
        Above the ground, with or without a sensor.
    heights : float or sequence of float, optional
        Of the storeys in m: one for all, one for the lowest and one for the rest, or one for each.
        They give the drift ratios.
    plan : (float, float), optional
        The plan's size in m, from west to east (x) and from south to north (y). In a building that
        is turned, these are its own axes nearest to those.
    position : mapping, optional
        By channel, its x and y in m from the middle of the plan. Otherwise its label tells roughly.
    isolated : bool, optional
        Whether the building stands on bearings; by default, if a label says above or below them.
    capacity : float, optional
        The travel in m that the bearings are made for.
    yielding_dampers : sequence of int, optional
        The storeys with dampers that yield by design.
    mass : float or sequence of float, optional
        Of the floors in kg: one for all, or each from the lowest.
    tmd : mapping or list of them, optional
        A tuned mass damper: its ``mass`` in kg and, as far as known, its ``floor``, the designed
        ``frequency`` in Hz and ``damping_ratio``, its ``sensor`` and ``breakaway``. It needs
        `mass`.
    hazus : tuple of str, optional
        A Hazus building type and code level, such as ``("C1M", "moderate")``. It needs `heights`.
    name : str, optional
        The building's, for the report.
    drift_limit, acceleration_limit : float or str, optional
        From which the priority is "high": a storey's drift over its height, and a floor's
        acceleration in m/s²; or texts such as "0.5 %" and "0.3 g". By default 0.48 % and 0.4 g.
    start : path or Assessment, optional
        An earlier assessment of the building. The verdicts then count from the first of its chain.
    placement : str, mapping or Placement
        What finds the floors and directions.
    workers : int, optional
        With 1, the directions run in turn in this process.
    progress : bool or callable
        Whether to show a bar, or a function to call with the work done and its total.
    **options
        Those of the placement, such as ``floor={"chan_4": 2}``, ``direction``, ``sign``,
        ``ground``, ``leave_out`` and ``numbering``; and those of `shmkit.read`, such as ``units``.

    Returns
    -------
    Assessment
        Print it, or see its ``priority``, ``directions``, ``to_dict()``, ``report(path)``,
        ``to_csv(path)`` and ``save(path)``.

    Raises
    ------
    InputError
        If the labels do not settle where the channels are; it names the option that does.

    Warns
    -----
    ShmkitWarning
        As `shmkit.identify` does, and if one direction could not be assessed or compared.

    Examples
    --------
    >>> assess("station.zip", storeys=13).report("report.html")  # doctest: +SKIP
    """
    check_workers(workers)
    hazus = hazus_class(hazus, heights)
    earlier = start if start is None or isinstance(start, Assessment) else Assessment.load(start)
    options |= {"heights": heights, "plan": plan, "position": position, "isolated": isolated}
    options |= {
        "capacity": capacity,
        "yielding_dampers": yielding_dampers,
        "mass": mass,
        "tmd": tmd,
    }
    options |= {"name": name, "drift_limit": drift_limit, "acceleration_limit": acceleration_limit}
    planned = planning.plan(record, storeys, placement=placement, **options)
    with progress_bar("Assessing", progress) as report:
        return carry_out(planned, hazus, earlier, workers, report)


def hazus_class(hazus: Any, heights: Any) -> tuple[str, str] | None:
    """Return a building type and a code level after checking them, or None if none is given."""
    if hazus is None:
        return None
    if not isinstance(hazus, tuple | list) or len(hazus) != 2:
        raise InputError(f"hazus should be a type and a code level, but is {hazus!r:.80}")
    if heights is None:
        raise InputError("Hazus's damage states rest on the drift ratio, which needs the heights")
    return check_hazus(*hazus)


def carry_out(
    planned: Plan,
    hazus: tuple[str, str] | None = None,
    earlier: Assessment | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Assessment:
    """Identify each direction of a plan. One that fails does not cost the other."""
    doubts = [] if earlier is None else _doubts_about(earlier, planned)
    jobs = [
        Identification(d.case, d.record, _start(d, earlier, doubts)) for d in planned.directions
    ]
    if earlier is not None and all(job.start is None for job in jobs):
        raise InputError(" ".join(["no direction can start from the earlier assessment.", *doubts]))
    doubts += doubts_on_height(*hazus, planned.storeys) if hazus else []
    outcomes = run_jobs(jobs, workers, progress)
    directions = []
    for each, (result, error, said) in zip(planned.directions, outcomes, strict=True):
        for message, category in said.items():
            warnings.warn(f"{message} ({each.name})", category, stacklevel=3)
        if result is None:
            doubts.append(f"The {each.name} direction could not be assessed: {error}.")
        else:
            directions.append(Direction(each.name, each.azimuth, result))
    if not directions:
        raise outcomes[0].error or AssertionError
    for doubt in doubts:
        warnings.warn(doubt, ShmkitWarning, stacklevel=3)
    found: dict[str, Any] = {
        "directions": tuple(directions),
        "assumptions": (*planned.assumptions, *doubts),
        "hazus": hazus,
    }
    known = {field.name: getattr(planned, field.name) for field in fields(planned)}
    return Assessment(**known | found)


def same_axis(one: Direction | PlannedDirection, other: Direction | PlannedDirection) -> bool:
    """Say whether two records' directions are one axis: by azimuth, or else by name."""
    if one.azimuth is None or other.azimuth is None:
        return one.name == other.name
    return abs((one.azimuth - other.azimuth + 90) % 180 - 90) <= _SAME_AXIS


def _doubts_about(earlier: Assessment, planned: Plan) -> list[str]:
    if earlier.storeys != planned.storeys:
        raise InputError(
            f"the earlier assessment has {earlier.storeys} storeys, but this has {planned.storeys}"
        )
    # Not an error, since two formats may name one station differently.
    if earlier.station and planned.station and not same_station(earlier.station, planned.station):
        return [
            f"The earlier assessment is of the station {earlier.station}, and this of "
            f"{planned.station}: the comparison means nothing unless they are one building."
        ]
    return []


def _start(
    direction: PlannedDirection, earlier: Assessment | None, doubts: list[str]
) -> xr.Dataset | None:
    if earlier is None:
        return None
    alone = f"The {direction.name} verdict is of this record alone"
    result = next((each.result for each in earlier.directions if same_axis(each, direction)), None)
    if result is None:
        doubts.append(f"{alone}: the earlier assessment lacks that direction.")
        return None
    try:
        findings_to_continue(direction.case, result)
    except InputError as error:
        doubts.append(f"{alone}: {error}")
        return None
    return result
