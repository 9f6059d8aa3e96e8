"""Volumes 1 and 2 of the California Strong Motion Instrumentation Program."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import Field

from shmkit import InputError
from shmkit.contracts import Reader, Trace
from shmkit_readers import fortran
from shmkit_readers.fortran import DECIMAL

_TITLE = re.compile(r"\s*(?:un)?corrected accelerogram", re.IGNORECASE)
_SPECTRA = re.compile(r"\s*response and fourier amplitude spectra", re.IGNORECASE)
_SERIES = re.compile(
    rf"\s*(\d{{1,12}})\s+points of (acc|vel|dis)\w* data equally spaced at\s+({DECIMAL})\s*sec"
    r"(?:[\s.,]*(?:in\s|\(units:)\s*([\w/*^]+))?",
    re.IGNORECASE,
)
_VOLUME_1 = re.compile(
    rf"\s*(\d{{1,12}})\s+accelerogram points at\s+({DECIMAL})\s*pts/sec in units of\s+([\w/]+)",
    re.IGNORECASE,
)
_CHANNEL = re.compile(r"^chan\w*\s+(\d{1,4})\s*:(.*)", re.IGNORECASE | re.MULTILINE)
_START = re.compile(
    r"(?:start|trigger) time:\s*(\d\d?)[/-] ?(\d\d?)[/-] ?(\d{1,4}),?\s+"
    r"(\d\d?): ?(\d\d?): ?(\d\d?(?:\.\d*)?)\s*(?:UTC|GMT)",
    re.IGNORECASE,
)
_QUANTITIES = {
    "acc": ("acceleration", "cm/s2"),
    "vel": ("velocity", "cm/s"),
    "dis": ("displacement", "cm"),
}
_REAL_HEADER_LINES, _REAL_STEP = 13, 60


class Csmip(Reader):
    """CSMIP volume 2, and evenly spaced volume 1, with any number of channels."""

    quantities: tuple[Literal["acceleration", "velocity", "displacement"], ...] = Field(
        ("acceleration",), min_length=1
    )
    """Which of a channel's series to read: chan_1, chan_1_velocity, chan_1_displacement."""

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Look at the title."""
        lines = fortran.head_lines(head, 12)
        titled = _TITLE.match(lines[0]) or _SPECTRA.match(lines[0])
        return bool(titled and re.search(r"chan\w*\s+\d|station", "\n".join(lines), re.IGNORECASE))

    def read(self, path: Path) -> list[Trace]:
        """Return the channels, named by their numbers."""
        lines = fortran.file_lines(path)
        if any(map(_SPECTRA.match, lines[:3])):
            raise InputError("holds spectra (CSMIP volume 3); use the record's V2 file")
        traces: list[Trace] = []
        position = 0
        while position < len(lines):
            if _TITLE.match(lines[position]):
                channel, position = _channel(lines, position, len(traces) + 1)
                traces += [trace for trace in channel if trace.quantity in self.quantities]
            elif re.match(r"\s*(/&?|$|-*\s*end of)", lines[position], re.IGNORECASE):
                position += 1
            else:
                raise InputError(f"line {position + 1}: a channel's title should stand here")
        return traces


def _channel(lines: list[str], top: int, fallback: int) -> tuple[list[Trace], int]:
    """Return the series of the channel that starts at `top`, and the position after them."""
    reach = range(top, min(top + 80, len(lines)))
    found = (at for at in reach if _SERIES.match(lines[at]) or _VOLUME_1.match(lines[at]))
    if (position := next(found, None)) is None:
        raise InputError(
            f"line {top + 1}: no evenly spaced data follow this CSMIP header; the file is cut "
            "short, or is an old volume 1 with uneven times (use its V2 file)"
        )
    header = "\n".join(lines[top:position])
    label, start = _CHANNEL.search(header), None
    if match := _START.search(header):
        month, day, year, *clock = map(float, match.groups())
        start = fortran.moment(year, month, day, *clock)
    name = f"chan_{int(label[1]) if label else fallback}"
    description = re.sub(r"\s*location:\s*", ", ", label[2].strip(), flags=re.I) if label else ""
    exact_step = _real_step(lines, position)
    traces = []
    while position < len(lines):
        line = lines[position]
        if match := _SERIES.match(line):
            quantity, units = _QUANTITIES[match[2].lower()]
            dt, units, width = float(match[3]), match[4] or units, 10
            # The text rounds the step to three decimals, which matters at 256 samples a second.
            dt = exact_step if exact_step and abs(exact_step - dt) < 0.00051 else dt
        elif match := _VOLUME_1.match(line):
            if not float(match[2]):
                raise InputError(f"line {position + 1}: the sampling rate is 0")
            quantity, dt, units, width = "acceleration", 1 / float(match[2]), match[3], 9
        else:
            break
        end = fortran.block_end(lines, position + 1)
        count, field = int(match[1]), fortran.field_width(line, width)
        values = fortran.numbers(lines, position + 1, end, count, field)
        full_name = name if quantity == "acceleration" else f"{name}_{quantity}"
        traces.append(Trace(full_name, values, dt, units.lower(), start, description, quantity))
        position = end
    return traces, position


def _real_step(lines: list[str], end: int) -> float | None:
    with suppress(InputError):
        reals = fortran.numbers(lines, max(end - _REAL_HEADER_LINES, 0), end, 100, 10)
        return float(reals[_REAL_STEP])
    return None
