"""Seismological formats, through ObsPy."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import metadata, util
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from shmkit import InputError, limits
from shmkit.files import decode
from shmkit.plugins import optional
from shmkit_readers import miniseed3
from shmkit_readers.directions import Pointing, pointing, seed_pointing
from shmkit_readers.fortran import head_lines
from shmkit_readers.lines import check_lines
from shmkit_readers.seed import SeedReader, merged
from shmkit_readers.table import Table
from shmkit_records.contract import NotARecordError, Reader, Trace
from shmkit_records.toolkit import warn

_SAC_QUANTITIES = {6: "displacement", 7: "velocity", 8: "acceleration"}
_SAC_VERSION, _SAC_HEADER_BYTES = slice(304, 308), 632
_SAC_PRECISION = 5e-7  # of a step that is stored in single precision or with seven digits
_MARK_REACH = 8192  # bytes in which every signature lies
_NOTES_TOLD = 3  # ObsPy may warn about every record of a file
# By ObsPy's names. Its PICKLE would run the file as code, and CSS and Q open files that they name.
_MARKED = {
    "KINEMETRICS_EVT": rb"K[\x00\x01].{14}KMI",
    "REFTEK130": rb"(?:(?:AD|CD|DS|DT|EH|ET|FD|OM|SC|SH).{1022}){2}",
    "SEG2": rb"\x55\x3a\x01\x00|\x3a\x55\x00\x01",
    "WAV": rb"RIFF.{4}WAVE",
    "GSE2": rb"(?:[^\n]{0,200}\n){0,20}WID2 \d{4}/",
    "GSE1": rb"(?:XW01[^\n]*\n\s*)?WID1 +\d",
    "SLIST": rb"TIMESERIES [^\n]* SLIST,",
    "TSPAIR": rb"TIMESERIES [^\n]* TSPAIR,",
    "SH_ASC": rb"DELTA: [^\n]*\nLENGTH: ",
}
# Not WIN, whose check accepts almost any file.
_UNMARKED = ("GCF", "SEISAN", "Y", "SEGY", "SU", "AH", "PDAS", "DMX", "RG16")
# For the others, ObsPy makes up the channels' codes or their first letters.
_CODED = ("GSE2", "SLIST", "TSPAIR", "SEISAN")


class MiniSeed(SeedReader):
    """miniSEED 2 and StationXML, with the obspy extra; miniSEED 3, with the miniseed3 extra."""

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Look for a record's sequence number and quality code before binary fields."""
        if head.startswith(miniseed3.MARK) or re.match(rb"\d{6}V 0\d\d", head):  # or full SEED
            return True
        return bool(re.match(rb"[\d \0]{6}[DRQM][ \0]", head)) and min(head[20:64], default=9) < 9

    def read(self, path: Path) -> list[Trace]:
        """Return each unbroken piece; those of one channel share its name, and are joined."""
        content = path.read_bytes()
        if content.startswith(miniseed3.MARK):
            return self.measured(merged(miniseed3.pieces(content)))
        with warnings.catch_warnings(action="ignore"):
            _check_sizes(_stream(content, "MSEED", "miniSEED", headonly=True))
        return self.measured(_pieces(_stream(content, "MSEED", "miniSEED"), path))


class Recorder(SeedReader):
    """Kinemetrics EVT, Reftek 130, SEG-2, GSE, WAV and ObsPy's text; needs the obspy extra."""

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Look for each format's signature."""
        return _marked_format(head) is not None

    def read(self, path: Path) -> list[Trace]:
        """Return the channels in counts, with their calibration if the format has one."""
        with path.open("rb") as file:
            code = _marked_format(file.read(_MARK_REACH)) or _unmarked_format(path)
        if code is None:
            optional("obspy", "obspy", "reading a recorder's own format")
            raise InputError("is in none of the formats that are read through ObsPy")
        with _obspy(f"the format {code}"):
            stream = _function(code, "readFormat")(str(path))
        _check_sizes(stream)
        # Shot gathers and WAV files have channels that nothing tells apart.
        places = [(trace.id, trace.stats.starttime.ns) for trace in stream]
        if len(set(places)) < len(places) and not any(trace.stats.channel for trace in stream):
            for number, trace in enumerate(stream, 1):
                trace.stats.channel = str(number)
        return self.measured(_pieces(stream, path), code in _CODED)


class Unmarked(Recorder):
    """Güralp GCF, SEISAN, SEG-Y and other formats without a signature; needs the obspy extra."""

    fallback: ClassVar[bool] = True

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Ask ObsPy, if it is installed, about a file that is not text."""
        return not Table.recognizes(path, head) and _unmarked_format(path) is not None


class Sac(SeedReader):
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
            raise NotARecordError("is not an evenly spaced time series")
        found = _trace(trace, path)
        if given := _sac_pointing(header):
            found = found._replace(azimuth=given.get("azimuth"), direction=given.get("direction"))
        quantity = _SAC_QUANTITIES.get(header.get("idep"))
        step = _sac_step(float(header["delta"]))
        return self.measured([found._replace(dt=step, quantity=quantity)])


class Knet(Reader):
    """K-NET and KiK-net ASCII, scaled and with the mean removed; needs the obspy extra."""

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Look at the first keys."""
        return [line[:4] for line in head_lines(head, 3)] == ["Orig", "Lat.", "Long"]

    def read(self, path: Path) -> list[Trace]:
        """Return the one channel."""
        check_lines(path)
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
        found = _trace(trace, path)._replace(name=name, values=values, units="m/s2")
        return [found._replace(**pointing(trace.stats.channel[:2]))]


def _sac_step(stored: float) -> float:
    """Return the step that was meant. ObsPy rounds to microseconds, which is wrong at 128 Hz."""
    for step in (float(f"{stored:.3g}"), 1 / float(f"{1 / stored:.4g}")):
        if abs(step / stored - 1) < _SAC_PRECISION:
            return step
    return stored


def _sac_pointing(header: Any) -> Pointing:
    from_up = header.get("cmpinc")
    if from_up in (0, 180):
        return {"direction": "down" if from_up else "up"}
    return {"azimuth": float(header["cmpaz"])} if from_up == 90 and "cmpaz" in header else {}


def _is_binary_sac(head: bytes) -> bool:
    versions = {int.from_bytes(head[_SAC_VERSION], order) for order in ("little", "big")}
    unset = (b"-12345", b"\xc7\xcf\xff\xff", b"\xff\xff\xcf\xc7")
    return bool(versions & {6, 7}) and any(mark in head[:_SAC_HEADER_BYTES] for mark in unset)


def _is_text_sac(head: bytes) -> bool:
    rows = [line.split() for line in head_lines(head, 30)]
    shaped = len(rows) == 30 and all(len(row) == 5 for row in rows[:22])
    return shaped and rows[15][1] in ("6", "7") and any("-12345" in row for row in rows[14:])


def _marked_format(head: bytes) -> str | None:
    found = (code for code, mark in _MARKED.items() if re.match(mark, head, re.DOTALL))
    code = next(found, None)
    # Two letters are a weak signature, but Reftek's packets are binary.
    return None if code == "REFTEK130" and min(head[:16]) > ord("\b") else code


def _unmarked_format(path: Path) -> str | None:
    for code in _UNMARKED if util.find_spec("obspy") else ():
        # These checks raise whatever a foreign file happens to cause.
        with warnings.catch_warnings(action="ignore"), suppress(Exception):
            if _function(code, "isFormat")(str(path)):
                return code
    return None


def _function(code: str, name: str) -> Callable[[str], Any]:
    """Return a format's own function; obspy.read takes a path for a pattern or an address."""
    function: Callable[[str], Any] = (
        metadata.distribution("obspy")
        .entry_points.select(group=f"obspy.plugin.waveform.{code}")[name]
        .load()
    )
    return function


@contextmanager
def _obspy(what: str) -> Iterator[Any]:
    """Import ObsPy, and pass on its warnings as those about the file."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        obspy = optional("obspy", "obspy", f"reading {what}")
        caught.clear()
        yield obspy
    notes = (str(each.message) for each in caught if issubclass(each.category, UserWarning))
    for note in list(dict.fromkeys(notes))[:_NOTES_TOLD]:
        if not note.startswith("Sample spacing read from SAC"):  # the rounded step is not used
            warn(note)


def _stream(content: bytes, code: str, what: str, **options: Any) -> Any:
    with _obspy(what) as obspy:
        return obspy.read(io.BytesIO(content), format=code, check_compression=False, **options)


def _check_sizes(stream: Any) -> None:
    sizes = [trace.stats.npts for trace in stream]
    limits.check_limit(max(sizes, default=0), limits.SAMPLES, "samples")
    limits.check_limit(sum(sizes), limits.VALUES, "values")


def _pieces(stream: Any, path: Path) -> list[Trace]:
    """Return the unbroken pieces of each channel, with those that overlap made one."""
    return merged(
        [
            _trace(trace, path)
            for trace in stream
            if trace.stats.sampling_rate and trace.data.dtype.kind in "if" and len(trace)
        ]
    )


def _trace(trace: Any, path: Path) -> Trace:
    stats = trace.stats
    evt = stats.get("kinemetrics_evt")
    counts = evt is not None or (trace.data.dtype.kind == "i" and "sac" not in stats)
    return Trace(
        trace.id if trace.id.strip(".") else path.stem,
        trace.data.astype(float),
        stats.delta,
        # Some versions of ObsPy apply an EVT file's calibration.
        "m/s2" if evt and stats.calib == 1 else "counts" if counts else None,
        np.datetime64(stats.starttime.ns, "ns"),
        location=evt.get("chan_id") if evt else None,
        station=stats.station or None,
        calibration=float(stats.calib) if evt and stats.calib != 1 else None,
        **seed_pointing(stats.channel),
    )
