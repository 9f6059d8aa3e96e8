"""Checkpoints: versioned JSON that holds data only, with arrays kept to the last bit."""

import base64
import json
import warnings
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from shmkit.contracts import Belief, ChannelStatistics, Event, Sample
from shmkit.errors import InputError, ShmkitWarning, UnsavedError
from shmkit.files import StrPath, whole_file
from shmkit.results import FORMAT_VERSION

_RECORDS: dict[str, Any] = {cls.__name__: cls for cls in (Belief, ChannelStatistics, Event, Sample)}
_RECORDS["Calibration"] = ChannelStatistics  # its name in format version 1
# These have no say in what the filter does.
_IGNORED_KEYS = ("excitation", "damage", "truth", "engine", "smooth", "assessor", "implied")


class Checkpoints:
    """One monitor's checkpoints. It remembers each, to notice when another has written there."""

    def __init__(self) -> None:
        self._seen: dict[Path, bytes] = {}

    def write(self, path: StrPath, state: dict[str, Any]) -> None:
        """Write `state`, whole or not at all, unless that would undo another monitor's progress."""
        document = {"kind": "checkpoint", "format_version": FORMAT_VERSION, "state": encode(state)}
        content, real = json.dumps(document, allow_nan=False).encode(), Path(path).resolve()
        with whole_file(path) as scratch:
            if (theirs := self._other_rows(real)) is not None:
                said = f"another monitor has saved {path} since this one used it"
                if theirs > state["received"]:
                    raise UnsavedError(
                        f"{said}, and is further on; restore that, or choose another name"
                    )
                message = f"{said}, and its state is replaced; give each its own checkpoint"
                warnings.warn(message, ShmkitWarning, stacklevel=3)
            scratch.write_bytes(content)
        self._seen[real] = sha256(content).digest()

    def read(self, path: StrPath) -> dict[str, Any]:
        """Return the state that `write` was given."""
        try:
            content = Path(path).read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        self._seen[Path(path).resolve()] = sha256(content).digest()
        return _state(content, path)

    def _other_rows(self, path: Path) -> int | None:
        """Return how many rows another monitor had, if one has written since this did or read."""
        if path in self._seen:
            with suppress(OSError, InputError, KeyError):
                if sha256(content := path.read_bytes()).digest() != self._seen[path]:
                    return int(_state(content, path)["received"])
        return None


def _state(content: bytes, path: StrPath) -> dict[str, Any]:
    try:
        document = json.loads(content)
        if document["kind"] != "checkpoint":
            raise ValueError("it is another kind of file")
        if (version := document["format_version"]) <= FORMAT_VERSION:
            state: dict[str, Any] = decode(document["state"])
            return state
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is not a checkpoint of shmkit, or is damaged: {error}") from None
    raise InputError(f"{path} has format version {version}, which needs a newer shmkit")


def encode(value: Any) -> Any:
    """Return `value` as JSON data in which every object is tagged with its type."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        data = base64.b64encode(value.tobytes()).decode()
        return {"array": [value.dtype.str, value.shape, data]}
    if isinstance(value, Belief) and value.carried is not None:
        return {"carrying": encode([Belief(*value), value.carried])}
    if type(value) in _RECORDS.values():
        fields = value._asdict() | getattr(value, "__dict__", {})
        return {type(value).__name__: {name: encode(field) for name, field in fields.items()}}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {"dict": {key: encode(item) for key, item in value.items()}}
    if type(value) in (list, tuple):
        items = [encode(item) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    raise InputError(
        f"a checkpoint cannot hold a {type(value).__name__}; a strategy's memory may hold numbers, "
        "strings, arrays, Belief, Sample and Event, in lists, tuples and dicts with string keys"
    )


def decode(data: Any) -> Any:
    """Undo `encode`."""
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    ((tag, content),) = data.items()
    if tag == "float":
        return float(content)
    if tag == "tuple":
        return tuple(decode(content))
    if tag == "carrying":
        return Belief.carrying(*decode(content))
    if tag == "array":
        dtype, shape, text = content
        return np.frombuffer(base64.b64decode(text), dtype).reshape(shape).copy()
    fields = {key: decode(item) for key, item in content.items()}
    return fields if tag == "dict" else _RECORDS[tag](**fields)


def differences(saved: Any, current: Any, key: str = "") -> list[str]:
    """Return the dotted keys in which cases differ, but for options newer than the checkpoint."""
    if isinstance(saved, dict) and isinstance(current, dict):
        names = [name for name in saved if name not in _IGNORED_KEYS]
        pairs = [(saved[name], current.get(name), f"{key}.{name}") for name in names]
    elif isinstance(saved, list) and isinstance(current, list) and len(saved) == len(current):
        pairs = [(old, new, key) for old, new in zip(saved, current, strict=True)]
    else:
        return [] if saved == current else [key[1:]]
    return list(dict.fromkeys(name for pair in pairs for name in differences(*pair)))
