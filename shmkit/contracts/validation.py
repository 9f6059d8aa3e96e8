"""What options accept beyond pydantic's rules, and how a refusal is worded."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel, ValidationError, ValidatorFunctionWrapHandler

from shmkit.errors import unknown

_LISTS = ("tuple_type", "list_type")
_TABLES = ("model_type", "dict_type")


class _Plain(BaseModel, defer_build=True):
    """Stands for a value that has no keys of its own."""


def check_numbers(given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """Validate one field, taking NumPy's numbers as Python's and no text or boolean as a number."""
    given = _native(given)
    value = handler(given)
    for place, culprit in _disguised(given, value, ()):
        raise ValidationError.from_exception_data(
            "options", [{"type": "float_type", "loc": place, "input": culprit}]
        )
    return value


def _native(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_native, value))
    return value.item() if isinstance(value, np.number | np.bool_) else value


def _disguised(
    given: Any, value: Any, place: tuple[int | str, ...]
) -> Iterator[tuple[tuple[int | str, ...], Any]]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, bool | str | bytes | complex):
        if type(value) in (int, float):
            yield place, given
    elif isinstance(given, list | tuple) and isinstance(value, list | tuple):
        for index, pair in enumerate(zip(given, value, strict=False)):
            yield from _disguised(*pair, (*place, index))
    elif isinstance(given, Mapping) and isinstance(value, Mapping):
        for key in given:
            yield from _disguised(given[key], value.get(key), (*place, str(key)))


def explain(cls: type[BaseModel], error: ValidationError) -> str:
    """Word the most telling of pydantic's complaints about `cls`."""
    # A misspelt key also leaves the right one missing, and a union fails once per member.
    problem = min(error.errors(), key=lambda p: (p["type"] != "extra_forbidden", -len(p["loc"])))
    kind, place, given = problem["type"], problem["loc"], problem["input"]
    path, owner = _follow(cls, place[:-1] if kind == "extra_forbidden" else place)
    if kind == "extra_forbidden":
        message = unknown("key", str(place[-1]), owner.model_fields)
    elif kind == "missing":
        return f"{path} is missing"
    elif kind == "value_error":
        message = str(problem["ctx"]["error"])
    elif kind in _LISTS and isinstance(given, Mapping) and owner is not _Plain:
        message = "should be a list of tables: give each a heading in [[double brackets]]"
    elif kind in _TABLES and isinstance(given, list) and isinstance(place[-1], str):
        message = "should be one table, not a list: give it a heading in [single brackets]"
    elif kind == "too_short" and not len(given):
        message = "is empty"
    elif kind == "literal_error" and isinstance(given, str) and "'" in problem["ctx"]["expected"]:
        message = unknown("value", given, problem["ctx"]["expected"].split("'")[1::2])
    else:
        wanted = problem["msg"].removeprefix("Input ").replace("tuple", "list")
        wanted = "should be a table of keys" if kind in _TABLES else wanted
        message = f"{wanted}, but is {given!r:.80}"
    return f"{path}: {message}" if path else message


def _follow(cls: type[BaseModel], place: tuple[int | str, ...]) -> tuple[str, type[BaseModel]]:
    """Return the key as the user would write it, and the model that is found there."""
    path, owner, keyed = "", cls, 0
    for part in place:
        if isinstance(part, int):
            path += f"[{part + 1}]"
        elif keyed:
            path, keyed = f"{path}.{part}", keyed - 1
        elif part in owner.model_fields:  # anything else names a member of a union
            annotation = owner.model_fields[part].annotation
            path, keyed = f"{path}.{part}", _table_depth(annotation)
            owner = _model_in(annotation) or _Plain
    return path[1:], owner


def _table_depth(annotation: Any) -> int:
    arguments = [argument for argument in get_args(annotation) if argument is not type(None)]
    if getattr(annotation, "__origin__", None) is dict:
        return 1 + _table_depth(arguments[-1])
    return _table_depth(arguments[0]) if len(arguments) == 1 else 0


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
