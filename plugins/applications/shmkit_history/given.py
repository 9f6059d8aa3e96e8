"""The records that a user gives, and their places among those that a history has."""

import hashlib
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from shmkit.errors import InputError, ShmkitWarning, unknown
from shmkit_history.ledger import Entry, Ledger
from shmkit_records.archives import files_in
from shmkit_records.reading import as_paths
from shmkit_workers.fingerprint import Fingerprints

_TABLES = (Mapping, pd.DataFrame)


def digest(*values: Any) -> str:
    """Return a digest that is the same in any process."""
    return Fingerprints().of(values).hex()


def add_records(ledger: Ledger, records: Any, saved: Path | None) -> dict[str, Any]:
    """Put the records into the ledger, and return by name what to read for each.

    A record is known by its content. Those given take the order in which they are given; a new one
    stands before the next known one, or else at the end. The `saved` history's own files, which a
    wildcard may have caught, are passed over.
    """
    sources: dict[str, Any] = {}
    given: list[Entry] = []
    known = list(ledger.entries)
    for name, record in _named(records):
        if saved and isinstance(record, list) and all(_is_own(p, saved) for p in record):
            continue
        entry, source = _entered(name, record, [*known, *given])
        if any(entry is other for other in given):
            _warn(f"{name} is the same record as {entry.name}, and counts once")
        else:
            given.append(entry)
            sources[entry.name] = source
    waiting, old = iter(given), {entry.name for entry in known}
    ledger.entries = []
    for entry in known:
        if entry.name not in sources:
            ledger.entries.append(entry)
            continue
        for each in waiting:
            ledger.entries.append(each)
            if each.name in old:
                break
    ledger.entries += waiting
    return sources


def source_of(entry: Entry) -> list[Path] | None:
    """Return a record's files if they are still where they were, and unchanged."""
    paths = list(map(Path, entry.files))
    return paths if paths and content_of(paths) == entry.content else None


def position(ledger: Ledger, wanted: Any) -> int:
    """Return the place of the record with this name, or else at this path."""
    names = [entry.name for entry in ledger.entries]
    if str(wanted) in names:
        return names.index(str(wanted))
    path = Path(str(wanted)).expanduser().resolve()
    places = [(Path(f), at) for at, entry in enumerate(ledger.entries) for f in entry.files]
    if len(found := {at for file, at in places if path in (file, file.parent)}) == 1:
        return found.pop()
    raise InputError(unknown("record", str(wanted), names))


def drop(ledger: Ledger, wanted: Any) -> None:
    """Take a record out. A baseline that began with it begins with the next."""
    at = position(ledger, wanted)
    if ledger.entries.pop(at).begins and at < len(ledger.entries):
        ledger.entries[at].begins = True


def _named(records: Any) -> Iterable[tuple[str, Any]]:
    if isinstance(records, str | os.PathLike | xr.Dataset | pd.DataFrame):
        records = [records]
    if isinstance(records, Mapping):
        return [(str(name), record) for name, record in records.items()]
    if not isinstance(records, Iterable):
        raise InputError(f"records should be a list or a mapping, but is {records!r:.80}")
    records = [r if isinstance(r, _TABLES) else as_paths(r) for r in records]
    return [("record" if isinstance(r, _TABLES) else _label(r), r) for r in records]


def _is_own(path: Path, saved: Path) -> bool:
    """Whether it is the history, its finished runs, its lock or what a kill left half written."""
    name = re.escape(saved.name)
    own = re.fullmatch(rf"{name}(\.runs(-journal)?)?|\.{name}\.(lock|\w+\.part.*)", path.name)
    return bool(own) and path.parent.resolve() == saved.parent.resolve()


def _label(paths: list[Path]) -> str:
    """Return the first file's name, with bytes that are no text made visible."""
    return _text(paths[0].resolve().name or paths[0])


def _text(path: object) -> str:
    return str(path).encode(errors="backslashreplace").decode()


def _entered(name: str, record: Any, entries: list[Entry]) -> tuple[Entry, Any]:
    """Return the entry that is this record, or a new one, and what to read."""
    if isinstance(record, _TABLES):
        files, content = [], digest(record, record.attrs if isinstance(record, xr.Dataset) else 0)
    else:
        record = [file for path in as_paths(record) for file in files_in(path)]
        files, content = [_text(path.resolve()) for path in record], content_of(record)
    here = [entry for entry in entries if files and entry.files == files]
    if content and (same := [entry for entry in entries if entry.content == content]):
        same[0].files = files or same[0].files
        return same[0], record
    if here and not content:
        return here[-1], None
    if here and not any(part.findings for part in here[-1].parts.values()):
        here[-1].content, here[-1].settings = content, ""  # a bad file was mended
        return here[-1], record
    taken = {entry.name for entry in entries}
    choices = [name, *[f"{Path(file).parent.name}/{name}" for file in files[:1] if not here]]
    choices += [f"{name} {number}" for number in range(2, len(taken) + 2)]
    name = next(choice for choice in choices if choice not in taken)
    if here:
        _warn(
            f"the file of {here[-1].name} has changed, and is added as {name!r}; if it is the "
            "same earthquake, drop the old one"
        )
    return Entry(name=name, content=content, files=files), record


def content_of(paths: list[Path]) -> str:
    """Return the digest of some files, whatever their names; empty if one cannot be read."""
    contents = []
    for path in paths:
        try:
            if not path.is_file():
                return ""
            with path.open("rb") as file:
                contents.append(hashlib.file_digest(file, "sha256").digest())
        except OSError:
            return ""
    return digest(sorted(contents))


def _warn(message: str) -> None:
    warnings.warn(message, ShmkitWarning, stacklevel=2)
