"""An assessor's findings inside a result: a JSON attribute, and the evidence as variables."""

import json
import math
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any, get_type_hints

import numpy as np
import xarray as xr
from pydantic import BaseModel, ValidationError, create_model

from shmkit.contracts import Findings
from shmkit.errors import InputError

_STORED = [field.name for field in fields(Findings) if field.name != "evidence"]


def plain(value: Any, unknown: Callable[[float], Any] = lambda _: None) -> Any:
    """Return `value` as JSON data: records become objects, and NaN and infinity `unknown` of it."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if hasattr(value, "_asdict"):
        value = value._asdict() | getattr(value, "__dict__", {})
    elif is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict):
        return {key: plain(item, unknown) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, unknown) for item in value]
    return unknown(value) if isinstance(value, float) and not math.isfinite(value) else value


def as_json(findings: Findings) -> str:
    """Return findings as text, without their evidence."""
    return json.dumps(_data(findings), allow_nan=False)


def from_json(text: str) -> Findings:
    """Undo `as_json`."""
    try:
        data = json.loads(text)
    except ValueError as error:
        raise InputError(f"the stored findings are damaged: {error}") from None
    return _decoded(data, "the stored findings")


def with_findings(result: xr.Dataset, findings: Findings, assessor: str) -> xr.Dataset:
    """Return `result` with the findings of the assessor of that name.

    Raises
    ------
    InputError
        If they break the assessors' contract.
    """
    source = f"the findings of the assessor {assessor!r}"
    _require_type(findings, Findings, source)
    data = _data(findings)
    named = [change.element for change in _decoded(data, source).elements]
    if named != (elements := result["element"].values.tolist()):
        raise InputError(f"{source} are about {named}, but the elements are {elements}")
    merged = result if findings.evidence is None else _merged(result, findings.evidence, source)
    added = [str(name) for name in merged.variables if name not in result.variables]
    document = {"assessor": assessor, "rows": _rows(result), "evidence": added, "findings": data}
    return merged.assign_attrs(findings=json.dumps(document, allow_nan=False))


def without_findings(result: xr.Dataset) -> xr.Dataset:
    """Undo `with_findings`."""
    bare = result.drop_vars(_document(result)["evidence"], errors="ignore")
    bare.attrs = {key: value for key, value in result.attrs.items() if key != "findings"}
    return bare


def is_stale(result: xr.Dataset) -> bool:
    """Whether a result holds findings about other rows than its own, as after a cut in time."""
    return "findings" in result.attrs and _document(result)["rows"] != _rows(result)


def stored_findings(result: xr.Dataset) -> tuple[str, Findings]:
    """Return the assessor's name and its findings; their evidence stays in the result."""
    document = _document(result)
    findings = _decoded(document["findings"], "the result's findings")
    changes = {change.element: change for change in findings.elements}
    kept = tuple(changes[name] for name in result["element"].values.tolist() if name in changes)
    return str(document["assessor"]), replace(findings, elements=kept)


def _require_type(value: object, wanted: type, what: str) -> None:
    if not isinstance(value, wanted):
        raise InputError(f"{what} must be a {wanted.__name__}, not {type(value).__name__}")


def _data(findings: Findings) -> Any:
    return plain({name: getattr(findings, name) for name in _STORED}, str)


def _document(result: xr.Dataset) -> dict[str, Any]:
    try:
        document = json.loads(result.attrs["findings"])
        return {key: document[key] for key in ("assessor", "rows", "evidence", "findings")}
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"the result's findings are damaged: {error!r}") from None


def _rows(result: xr.Dataset) -> list[float]:
    time = result["time"].values
    return [len(time), float(time[0]), float(time[-1])]


@cache
def _schema() -> type[BaseModel]:
    hints = get_type_hints(Findings, localns={"xr": xr})
    # A field that is newer than a stored result takes its default.
    definitions: dict[str, Any] = {name: (hints[name], None) for name in _STORED}
    return create_model("Findings", **definitions)


def _decoded(data: Any, source: str) -> Findings:
    try:
        checked = _schema().model_validate(data)
        return Findings(**{name: getattr(checked, name) for name in checked.model_fields_set})
    except ValidationError as error:
        first = error.errors()[0]
        problem = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except TypeError as error:
        problem = str(error)
    raise InputError(f"{source} cannot be used: {problem}")


def _merged(result: xr.Dataset, evidence: xr.Dataset, source: str) -> xr.Dataset:
    """Add the evidence, which may share the result's dimensions but not change them."""
    _require_type(evidence, xr.Dataset, f"the evidence in {source}")
    own = {*result.variables, *result.dims}
    taken = {name for name in evidence.data_vars if name in own}
    taken |= {name for name in (*evidence.dims, *evidence.coords) if name in result.data_vars}
    if taken:
        raise InputError(f"{source} use names that the result has: {sorted(map(str, taken))}")
    for dim in evidence.indexes.keys() & result.indexes.keys():
        if not evidence.indexes[dim].isin(result.indexes[dim]).all():
            raise InputError(f"{source} have labels along {dim!r} that the result does not have")
    try:
        return result.merge(evidence, join="left", compat="override", combine_attrs="override")
    except ValueError as error:
        raise InputError(f"{source} do not go with the result: {error}") from None
