"""An assessment as a NetCDF file, with each direction's result in a group."""

import json
from dataclasses import fields
from typing import Any

import xarray as xr

from shmkit import results
from shmkit.errors import InputError
from shmkit.files import StrPath
from shmkit.results import plain
from shmkit_assess.isolation import Isolation
from shmkit_assess.limits import Limits
from shmkit_assess.values import AssessmentData, Building, ChannelUse, Direction, Source

_KIND, _BEARINGS = "assessment", "bearings"


def save_assessment(assessment: AssessmentData, path: StrPath) -> None:
    """Write the file, whole or not at all."""
    about = {field.name: getattr(assessment, field.name) for field in fields(assessment)}
    about["directions"] = [{"name": d.name, "azimuth": d.azimuth} for d in assessment.directions]
    isolation = assessment.isolation
    about["isolation"] = isolation and isolation.to_dict()
    root = xr.Dataset(attrs=results.stamp(_KIND) | {_KIND: json.dumps(plain(about))})
    groups = {_group(n): each.result for n, each in enumerate(assessment.directions, 1)}
    if isolation and isolation.histories is not None:
        groups[_BEARINGS] = isolation.histories
    results.save(root, path, groups)


def load_assessment(path: StrPath) -> dict[str, Any]:
    """Return the fields of the assessment in a file, or raise `InputError`."""
    attributes = results.load(path, _KIND).attrs
    try:
        about = json.loads(attributes[_KIND])
        about["channels"] = [ChannelUse(**_with_tuples(each)) for each in about["channels"]]
        about["directions"] = [
            Direction(**each, result=xr.load_dataset(path, group=_group(number), engine="h5netcdf"))
            for number, each in enumerate(about["directions"], 1)
        ]
        about["limits"] = Limits(**about.get("limits", {}))
        about["sources"] = [Source(**each) for each in about.get("sources", ())]
        if numbers := about.get("isolation"):
            about["isolation"] = _isolation(path, numbers)
        return vars(Building(**_with_tuples(about)))
    except (KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _isolation(path: StrPath, numbers: dict[str, Any]) -> Isolation:
    del numbers["exceeded"]
    if numbers["peak_displacement"] is None:
        return Isolation(**{k: v for k, v in numbers.items() if v is not None and k != "interval"})
    histories = xr.load_dataset(path, group=_BEARINGS, engine="h5netcdf")
    return Isolation(**_with_tuples(numbers), histories=histories)


def _with_tuples(data: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in data.items()}


def _group(number: int) -> str:
    return f"direction_{number}"
