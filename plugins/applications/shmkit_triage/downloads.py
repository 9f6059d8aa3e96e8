"""Which files in a folder of downloads are which building's record."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shmkit.errors import InputError, ShmkitError
from shmkit_readers.seed import SeedReader
from shmkit_records.formats import HEAD_BYTES
from shmkit_records.reading import read_channels
from shmkit_records.stations import same_station
from shmkit_triage.inventory import Entry
from shmkit_workers.jobs import Outcome

_HIDDEN = (".", "~$", "__MACOSX", "Thumbs.db", "desktop.ini")
_APART = 600.0  # s between the starts of two earthquakes' records
_STATION = re.compile(rb"<(?:\w+:)?Station\b[^>]*?\bcode=[\"']([^\"']*)")


class Held(NamedTuple):
    """A station's channels in a download, and their start in s since 1970 if it is known."""

    station: str
    channels: list[str]
    start: float | None


class Download(NamedTuple):
    """A file, an archive or a folder: the `held` records, or the stations that it `describes`."""

    path: Path
    held: Sequence[Held] = ()
    describes: Sequence[str] = ()
    failure: str = ""

    @classmethod
    def of(cls, path: Path, outcome: Outcome) -> "Download":
        """Return what `Look` found."""
        held, describes = json.loads(outcome.document or "[[], []]")
        return cls(path, [Held(*each) for each in held], describes, outcome.failure)


class Look(NamedTuple):
    """The job of finding the stations in a download."""

    path: Path

    def attempt(self) -> Outcome:
        """Read it."""
        if self.path.is_file():
            with self.path.open("rb") as file:
                if SeedReader.is_described_by(head := file.read(HEAD_BYTES)):
                    codes = [c.decode("latin-1") for c in _STATION.findall(head + file.read())]
                    return Outcome({}, {}, document=json.dumps([[], codes]))
        try:
            traces = [each.trace for each in read_channels([self.path], {})]
        except ShmkitError as error:
            return Outcome({}, {}, str(error).removeprefix(f"{self.path}: "))
        held = []
        for station in dict.fromkeys(each.station for each in traces):
            own = [each for each in traces if each.station == station]
            dates = [each.start for each in own if isinstance(each.start, np.datetime64)]
            start = float(min(dates).astype("M8[s]").astype(int)) if dates else None
            held.append(Held(station or "", [each.name for each in own], start))
        return Outcome({}, {}, document=json.dumps([held, []]))


def downloads_in(folder: Path, others: Sequence[Path]) -> list[Path]:
    """Return a folder's files and folders, but not the `others` or the system's own."""
    try:
        inside = sorted(each for each in folder.absolute().iterdir())
    except OSError as error:
        raise InputError(f"cannot read the downloads in {folder}: {error.strerror}") from None
    known = {each.resolve() for each in others}
    return [p for p in inside if not p.name.startswith(_HIDDEN) and p.resolve() not in known]


def matched(
    entries: Sequence[Entry], downloads: Sequence[Download]
) -> tuple[list[Entry], dict[str, str]]:
    """Return the entries with their records, and by name why each other download was not used."""
    unused = {each.path: _unclaimed(each) for each in downloads}
    used, found = set[Path](), []
    for entry in entries:
        own = [] if entry.record else [(d, h) for d in downloads if (h := _held(entry, d))]
        latest = max((h.start for _, h in own if h.start is not None), default=None)
        for download, held in own.copy():
            if latest and held.start is not None and held.start < latest - _APART:
                unused[download.path] = f"{entry.name} has a later record"
                own.remove((download, held))
        if own:
            stations = {held.station for _, held in own}
            paths = [download.path for download, _ in own]
            paths += [d.path for d in downloads if stations.intersection(d.describes)]
            used.update(paths)
            entry = entry._replace(record=tuple(paths))
            if any(len(download.held) > 1 for download, _ in own):
                columns = [*dict.fromkeys(name for _, held in own for name in held.channels)]
                entry = entry._replace(options={"columns": columns, **entry.options})
        found.append(entry)
    return found, {path.name: why for path, why in unused.items() if path not in used}


def _held(entry: Entry, download: Download) -> Held | None:
    """Return what is a building's in a download. One that names no station goes by its own name."""
    for held in download.held:
        if entry.station and held.station and same_station(entry.station, held.station):
            return held
    if download.describes or (entry.station and any(each.station for each in download.held)):
        return None
    code = re.sub(r"^[A-Z]{2}[-.] ?", "", entry.station)
    coded = code and re.search(rf"(?<![^\W_]){re.escape(code)}(?![^\W_])", download.path.name, re.I)
    if coded or _letters(download.path.name.partition(".")[0]) == (_letters(entry.name) or None):
        return (*download.held, Held("", [], None))[0]
    return None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def _unclaimed(download: Download) -> str:
    if download.failure:
        return download.failure
    if download.describes:
        return "it describes no station that has a record"
    if stations := [each.station for each in download.held if each.station]:
        return f"no building waits for the station {' or '.join(stations[:3])}"
    return "it names no station, and its name is no building's"
