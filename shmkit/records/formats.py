"""Choosing the reader of a file, and holding what it returns to the contract."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from shmkit import limits
from shmkit.contracts import Reader, Trace
from shmkit.errors import InputError, ShmkitError
from shmkit.plugins.registry import installed
from shmkit.plugins.selection import select
from shmkit.records.messages import naming, warn

HEAD_BYTES = 65_536


def readers() -> list[tuple[str, type[Reader]]]:
    """Return the installed readers with their names."""
    return [(entry.name, cast(type[Reader], entry.cls)) for entry in installed().entries("reader")]


def read_file(path: Path, chosen: Any, options: Mapping[str, Any]) -> tuple[str, list[Trace]]:
    """Return the name of a file's format, and its channels.

    Parameters
    ----------
    path : pathlib.Path
    chosen : str, class, instance or None
        The reader; None finds it by the file's content.
    options : mapping
        The reader takes those that it has fields for.
    """
    with naming(path):
        head = _head(path)
        reader = _configured(_claimant(path, head) if chosen is None else chosen, options)
        name = installed().name_of(reader)
        try:
            traces = [_checked(trace) for trace in reader.read(path)]
        except (ShmkitError, Warning):
            raise
        except ImportError as error:
            raise InputError(f"the {name} reader lacks a library that it needs: {error}") from error
        except Exception as error:
            # Libraries raise whatever a damaged file happens to cause.
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
            raise InputError(f"cannot be read as {name}; it may be damaged ({cause})") from error
        if not traces:
            raise InputError("holds no channel of numbers")
        limits.check_limit(len({trace.name for trace in traces}), limits.CHANNELS, "channels")
        limits.check_limit(sum(len(trace.values) for trace in traces), limits.VALUES, "values")
    return name, traces


def _head(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError("is a folder; name the files in it")
        if path.exists() and not path.is_file():
            raise InputError("is a pipe or a device; save it as a file, or use shmkit monitor")
        limits.check_limit(path.stat().st_size, limits.FILE_BYTES, "bytes")
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if not head:
        raise InputError("is empty")
    return head


def _claimant(path: Path, head: bytes) -> type[Reader]:
    for fallback in (False, True):
        claims = {
            cls: name
            for name, cls in readers()
            if cls.fallback == fallback and _recognizes(name, cls, path, head)
        }
        if len(claims) > 1:
            names = " and ".join(claims.values())
            raise InputError(f"is claimed by the readers {names}; choose one with format")
        if claims:
            return next(iter(claims))
    if head.startswith((b"PK\3\4", b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!", b"BZh", b"\xfd7zXZ")):
        raise InputError("is an archive; unpack it and name the files in it")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or encrypted Office file; save it as xlsx or CSV")
    raise InputError(f"is in none of the known formats: {', '.join(n for n, _ in readers())}")


def _recognizes(name: str, cls: type[Reader], path: Path, head: bytes) -> bool:
    try:
        return cls.recognizes(path, head)
    except Exception as error:
        warn(f"the {name} reader could not check {path}: {error!r}")
        return False


def _configured(chosen: Any, options: Mapping[str, Any]) -> Reader:
    if isinstance(chosen, Reader):
        chosen = {"type": type(chosen), **{k: getattr(chosen, k) for k in chosen.model_fields_set}}
    given = dict(chosen) if isinstance(chosen, Mapping) else {"type": chosen}
    cls = given.get("type")
    cls = installed().lookup("reader", cls) if isinstance(cls, str) else cls
    fields = getattr(cls, "model_fields", ())
    reader: Reader = select("reader", {k: v for k, v in options.items() if k in fields} | given)
    return reader


def _checked(trace: Trace) -> Trace:
    name = " ".join(str(trace.name).split())
    if np.iscomplexobj(trace.values) or np.ndim(trace.values) != 1:
        raise InputError(f"channel {name!r} is not a series of real numbers")
    if len(trace.values) < 2:
        raise InputError(f"channel {name!r} needs at least 2 samples, but has {len(trace.values)}")
    limits.check_limit(len(trace.values), limits.SAMPLES, "samples")
    if trace.dt is not None and not 1e-9 <= trace.dt < 1e9:
        raise InputError(f"channel {name!r} has an impossible time step of {trace.dt:g} s")
    start = trace.start
    if start is not None and not isinstance(start, np.datetime64):
        start = float(start)
    if start is not None and not np.isfinite(start):
        raise InputError(f"channel {name!r} has an impossible start time")
    values = np.asarray(trace.values, dtype=float)
    if np.isinf(values).any():
        values = np.where(np.isinf(values), np.nan, values)
    return trace._replace(
        name=name,
        values=values,
        dt=None if trace.dt is None else float(trace.dt),
        units=(trace.units or "").strip() or None,
        start=start,
        description=" ".join(trace.description.split()),
    )
