"""What the formats share whose channels bear SEED's codes."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from shmkit import InputError
from shmkit.files import decode
from shmkit_readers.stationxml import Stations
from shmkit_records.contract import Reader, Trace
from shmkit_records.messages import some
from shmkit_records.toolkit import warn

_CODE = re.compile(r"\.(?!EW\d)[BCDEFGHJLMSUV]([A-Z])[A-Z0-9]$")  # EW2 is a direction
# The FDSN's source codes. Networks have used G, the gravimeter's, for accelerometers.
_QUANTITIES = {"N": "acceleration", "G": "acceleration", "H": "velocity", "P": "velocity"}
_QUANTITIES |= dict.fromkeys("ADEFIJKMRSVW", "other")
# So they have L, the low-gain seismometer's; and CH1 may be just a recorder's first channel.
_DOUBTFUL = re.compile(r"\.(?:[BCDEFGHS]L.|CH\d)$")
_STATIONXML = re.compile(r"<(?:\w+:)?FDSNStationXML\b")


class SeedReader(Reader):
    """A format whose channels a StationXML file may describe."""

    measures: Literal["acceleration", "velocity", "displacement"] | None = None
    """What the channels measure, whatever their SEED codes say."""
    counts: bool | None = None
    """Whether numbers that are not whole are counts, to which a sensitivity applies."""
    sensitivity: PositiveFloat | None = None
    """In counts per m/s², of every accelerometer that no StationXML describes."""
    stationxml: str | tuple[str, ...] = ()
    """StationXML files for every record, as in a history; or name them among a record's files."""

    @classmethod
    def is_described_by(cls, head: bytes) -> bool:
        """Look for StationXML's root."""
        text = decode(head[:8192], "latin-1").lstrip()
        return text.startswith("<") and bool(_STATIONXML.search(text))

    def read_description(self, path: Path) -> Callable[[Trace], Trace]:
        """Return what gives a channel its sensitivity, direction and depth."""
        return Stations(path, self.counts, self.measures, self.sensitivity).described

    def measured(self, traces: list[Trace], coded: bool = True) -> list[Trace]:
        """Add what the options say of the instruments, and their codes if the file has `coded`."""
        result, doubtful = [], []
        for trace in traces:
            quantity = self.measures or trace.quantity
            if coded and not quantity and (code := _CODE.search(trace.name)):
                if _DOUBTFUL.search(trace.name):
                    doubtful.append(trace.name)
                else:
                    quantity = _QUANTITIES.get(code[1])
            if trace.units is None and self.counts:
                trace = trace._replace(units="counts")
            scaled = trace.units in (None, "counts") and quantity in (None, "acceleration")
            if self.sensitivity and scaled and not trace.calibration:
                trace = trace._replace(units="counts", calibration=1 / self.sensitivity)
            result.append(trace._replace(quantity=quantity))
        for name in [self.stationxml] if isinstance(self.stationxml, str) else self.stationxml:
            if not (path := Path(name).expanduser()).is_file():
                raise InputError(f"stationxml names {path}, which is no file")
            result = list(map(self.read_description(path), result))
        if doubtful := [t.name for t in result if t.name in doubtful and not t.quantity]:
            warn(
                f"the codes of {some(list(dict.fromkeys(doubtful)))} may be a seismometer's; unless"
                " a StationXML says so, they pass for accelerations. Give measures to settle it"
            )
        return result


def merged(pieces: list[Trace]) -> list[Trace]:
    """Return the unbroken pieces of each channel in order, with those that overlap made one."""
    channels: dict[str, list[Trace]] = {}
    for piece in pieces:
        channels.setdefault(piece.name, []).append(piece)
    result: list[Trace] = []
    for members in channels.values():
        first, *later = sorted(members, key=lambda piece: np.datetime64(str(piece.start)))
        result.append(first)
        for piece in later:
            if whole := _overlaid(result[-1], piece):
                result[-1] = whole
            else:
                result.append(piece)
    return [piece for piece in result if len(piece.values) > 1]


def _overlaid(first: Trace, second: Trace) -> Trace | None:
    """Return two pieces as one if the second starts within the first."""
    assert isinstance(first.start, np.datetime64) and isinstance(second.start, np.datetime64)
    assert first.dt
    offset = round((second.start - first.start) / np.timedelta64(1, "s") / first.dt)
    if offset >= len(first.values) or second.dt != first.dt:
        return None
    shared = min(len(first.values) - offset, len(second.values))
    values = np.concatenate([first.values, second.values[shared:]])
    overlap = values[offset : offset + shared]
    if (differing := overlap != second.values[:shared]).any():
        warn(
            f"{first.name} has {shared:,} samples twice from {second.start.astype('M8[ms]')} on, "
            f"and the {np.count_nonzero(differing):,} that differ are treated as missing"
        )
        overlap[differing] = np.nan
    return first._replace(values=values)
