"""Turning a user's choice of plugin into an instance, and back."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from shmkit.contracts import Plugin
from shmkit.errors import InputError, unknown
from shmkit.plugins.registry import KINDS, installed

Choice = str | Mapping[str, Any] | Plugin | type[Plugin]
"""A plugin's name, ``{"type": name, **options}``, its class, or an instance."""

_Model = TypeVar("_Model", bound=BaseModel)


def select(kind: str, choice: Choice, folder: Path | None = None) -> Any:
    """Return the plugin that `choice` describes.

    Parameters
    ----------
    kind : str
        ``"structure"``, ``"adaptation"``, and so on.
    choice : str, mapping, class or instance
    folder : pathlib.Path, optional
        Where relative paths among the options start.

    Raises
    ------
    InputError
        If the name is unknown or an option is wrong.
    """
    contract = KINDS[kind]
    if isinstance(choice, contract):
        return choice
    options = dict(choice) if isinstance(choice, Mapping) else {"type": choice}
    if "type" not in options:
        names = ", ".join(entry.name for entry in installed().entries(kind))
        raise InputError(f"type is missing; choose one of {names}")
    cls = options.pop("type")
    if isinstance(cls, str):
        cls = installed().lookup(kind, cls)
    if not (isinstance(cls, type) and issubclass(cls, contract)):
        raise InputError(f"{cls!r} is neither a name nor a shmkit.contracts.{contract.__name__}")
    if missing := sorted(cls.__abstractmethods__):
        raise InputError(f"{cls.__name__} must define {', '.join(missing)}")
    return validate(cls, options, folder)


def describe(plugin: Plugin) -> dict[str, Any]:
    """Return ``{"type": name, **options}`` in plain data, defaults included."""
    options = plugin.model_dump(mode="json", fallback=repr)
    return {"type": installed().name_of(plugin), **options}


def validate(cls: type[_Model], data: Mapping[str, Any], folder: Path | None = None) -> _Model:
    """Build `cls` from `data`, or raise an `InputError` that names the key at fault."""
    try:
        return cls.model_validate(data, context={"folder": folder or Path()})
    except ValidationError as error:
        raise InputError(explain(cls, error)) from None


def explain(cls: type[BaseModel], error: ValidationError) -> str:
    """Word the most telling of pydantic's complaints about `cls`."""
    # A misspelt key also leaves the right one missing, and a union fails once per member.
    problem = min(error.errors(), key=lambda p: (p["type"] != "extra_forbidden", -len(p["loc"])))
    path, owner = "", cls
    for part in problem["loc"]:
        if isinstance(part, int):
            path += f"[{part + 1}]"
        elif part in owner.model_fields:
            path += f".{part}"
            owner = _model_in(owner.model_fields[part].annotation) or Plugin
    if problem["type"] == "extra_forbidden":
        message = unknown("key", str(problem["loc"][-1]), owner.model_fields)
    elif problem["type"] == "missing":
        return f"{path[1:]} is missing"
    elif problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
    else:
        wanted = problem["msg"].removeprefix("Input ").replace("tuple", "list")
        message = f"{wanted}, but is {problem['input']!r:.80}"
    return f"{path[1:]}: {message}" if path else message


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
