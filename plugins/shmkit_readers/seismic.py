"""Seismological formats, through ObsPy."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from shmkit import InputError
from shmkit.contracts import Reader, Trace
from shmkit.files import decode
from shmkit.records.messages import warn
from shmkit_readers.extras import optional
from shmkit_readers.fortran import head_lines

_SAC_QUANTITIES = {6: "displacement", 7: "velocity", 8: "acceleration"}
_SAC_VERSION, _SAC_HEADER_BYTES = slice(304, 308), 632


class MiniSeed(Reader):
    """miniSEED 2, in counts; needs the obspy extra."""

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Look for a record's sequence number and quality code before binary fields."""
        if re.match(rb"\d{6}V 0\d\d", head):  # a full SEED volume
            return True
        return bool(re.match(rb"[\d \0]{6}[DRQM][ \0]", head)) and min(head[20:64], default=9) < 9

    def read(self, path: Path) -> list[Trace]:
        """Return each unbroken piece; those of one channel share its name, and are joined."""
        stream = _stream(path.read_bytes(), "MSEED", "miniSEED")
        stream.traces = [t for t in stream if t.stats.sampling_rate and t.data.dtype.kind in "if"]
        order = list(dict.fromkeys(trace.id for trace in stream))
        stream.merge(method=-1)  # drops records that were sent twice
        return [
            _trace(trace, path)._replace(units="counts" if trace.data.dtype.kind == "i" else None)
            for trace in sorted(stream, key=lambda trace: order.index(trace.id))
            if len(trace) > 1
        ]


class Sac(Reader):
    """SAC, binary or alphanumeric; needs the obspy extra."""

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Look for the header's version, and the value that marks unset fields."""
        return _is_binary_sac(head) or _is_text_sac(head)

    def read(self, path: Path) -> list[Trace]:
        """Return the one channel. Few writers keep to SAC's nanometres, so it has no units."""
        content = path.read_bytes()
        (trace,) = _stream(content, "SAC" if _is_binary_sac(content) else "SACXY", "SAC")
        header = trace.stats.sac
        if header.get("iftype", 1) != 1 or header.get("leven", 1) == 0:
            raise InputError("is not an evenly spaced time series")
        return [_trace(trace, path)._replace(quantity=_SAC_QUANTITIES.get(header.get("idep")))]


class Knet(Reader):
    """K-NET and KiK-net ASCII, scaled and with the mean removed; needs the obspy extra."""

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Look at the first keys."""
        return [line[:4] for line in head_lines(head, 3)] == ["Orig", "Lat.", "Long"]

    def read(self, path: Path) -> list[Trace]:
        """Return the one channel."""
        text = decode(path.read_bytes()).lstrip()
        (trace,) = _stream(text.encode(), "KNET", "K-NET")
        if "knet" not in trace.stats:
            raise InputError("the K-NET header is cut short")
        count = round(trace.stats.knet.duration * trace.stats.sampling_rate)
        if len(trace) != count:
            raise InputError(
                f"the header announces {count:,} values, but the file holds {len(trace):,}; it is "
                "cut short or damaged"
            )
        # The counts carry the sensor's offset; the header's own peak is measured without it.
        values = (trace.data - trace.data.mean()) * trace.stats.calib
        name = f"{trace.stats.station}.{trace.stats.channel}"
        return [_trace(trace, path)._replace(name=name, values=values, units="m/s2")]


def _is_binary_sac(head: bytes) -> bool:
    versions = {int.from_bytes(head[_SAC_VERSION], order) for order in ("little", "big")}
    unset = (b"-12345", b"\xc7\xcf\xff\xff", b"\xff\xff\xcf\xc7")
    return bool(versions & {6, 7}) and any(mark in head[:_SAC_HEADER_BYTES] for mark in unset)


def _is_text_sac(head: bytes) -> bool:
    rows = [line.split() for line in head_lines(head, 30)]
    shaped = len(rows) == 30 and all(len(row) == 5 for row in rows[:22])
    return shaped and rows[15][1] in ("6", "7") and any("-12345" in row for row in rows[14:])


def _stream(content: bytes, code: str, what: str) -> Any:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        obspy = optional("obspy", "obspy", what)
        caught.clear()
        # From memory, since ObsPy takes a path for a pattern, an archive or an address.
        stream = obspy.read(io.BytesIO(content), format=code, check_compression=False)
    notes = (str(each.message) for each in caught if issubclass(each.category, UserWarning))
    for note in list(dict.fromkeys(notes))[:3]:
        if not note.startswith("Sample spacing read from SAC"):
            warn(note)
    return stream


def _trace(trace: Any, path: Path) -> Trace:
    name = trace.id if trace.id.strip(".") else path.stem
    start = np.datetime64(trace.stats.starttime.ns, "ns")
    return Trace(name, trace.data.astype(float), trace.stats.delta, start=start)
