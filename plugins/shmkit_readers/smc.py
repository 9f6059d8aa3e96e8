"""The SMC format of the United States Geological Survey."""

import re
from pathlib import Path

from shmkit import InputError
from shmkit.contracts import Reader, Trace
from shmkit.records.messages import warn
from shmkit_readers import fortran

_TITLE = re.compile(
    r"\s*\d (?:(?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA|FOURIER AMP"
    r"|UNKNOWN)[A-Z ]*$"
)
_UNITS = {"1": "cm/s2", "2": "cm/s2", "3": "cm/s", "4": "cm"}
_INTEGERS, _REALS, _COMMENTS = 11, 17, 27  # where each part starts

# Positions in the headers, from 0. The first value of each is the one that means "not set".
_YEAR, _DAY, _HOUR, _MINUTE, _SECOND, _MILLISECOND = range(1, 7)
_COMMENT_LINES, _COUNT, _PROBLEM = 15, 16, 17
_RATE = 1


class Smc(Reader):
    """USGS SMC: one channel of acceleration, velocity or displacement."""

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Look at the title, or for the value that opens the integer header."""
        lines = fortran.head_lines(head, _INTEGERS + 1)
        starred = lines[0].strip() == "*" and lines[-1].split()[:1] == ["-32768"]
        return starred or bool(_TITLE.match(lines[0][:200]))

    def read(self, path: Path) -> list[Trace]:
        """Return the one channel, named after the file."""
        lines = fortran.file_lines(path)
        top = next(position for position, line in enumerate(lines) if line.strip())
        kind = lines[top].strip()[0]
        if kind in "567":
            raise InputError("holds spectra; use the record's corrected accelerogram")
        integers = fortran.numbers(lines, top + _INTEGERS, top + _REALS, 48, 10)
        reals = fortran.numbers(lines, top + _REALS, top + _COMMENTS, 50, 15)
        if not 0 < reals[_RATE] < 1e9:
            raise InputError(
                "states no sampling rate, so its samples are unevenly spaced; use the record's "
                "corrected accelerogram"
            )
        if not (0 <= integers[_COUNT] < 1e12 and integers[_COMMENT_LINES] < len(lines)):
            raise InputError("the integer header has no usable count of samples or comments")
        if integers[_PROBLEM] == 1:
            warn("the header flags a problem with this record; read the comments in the file")
        position = top + _COMMENTS + int(max(integers[_COMMENT_LINES], 0))
        values = fortran.numbers(lines, position, len(lines), int(integers[_COUNT]), 10)
        second = integers[_SECOND] + max(integers[_MILLISECOND], 0) / 1000
        start = fortran.moment(
            integers[_YEAR], 1, integers[_DAY], integers[_HOUR], integers[_MINUTE], second
        )
        station = re.sub(r"\s*component\s*=", ",", lines[top + 5][:200]).partition("=")[2]
        return [Trace(path.stem, values, 1 / float(reals[_RATE]), _UNITS.get(kind), start, station)]
