"""Where a monitor's rows come from, and the source that is text."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from io import BufferedIOBase
from typing import Any

from shmkit import Case
from shmkit.errors import InputError
from shmkit_live.clock import Line
from shmkit_records.contract import Row
from shmkit_records.stream import CaseRows, text_lines

_POLL = 0.1  # s
_LONGEST_PREAMBLE = 1000  # lines that a checkpoint keeps of the header


class Feed(ABC):
    """Rows of a case's channels in SI units. The attributes hold from the first row on.

    Attributes
    ----------
    has_time : bool
    dt : float or None
        The time step in s, if the stream states one.
    assumed : bool
        Whether nothing has stated the units.
    notes : dict
        What a checkpoint must keep for the feed to go on.
    """

    has_time: bool = False
    dt: float | None = None
    assumed: bool = False
    notes: dict[str, Any]

    @abstractmethod
    def rows(self, known: Mapping[str, Any], work: Callable[[], bool]) -> Iterator[Row | Line]:
        """Yield rows, and lines of output.

        Parameters
        ----------
        known : mapping
            A checkpoint's notes, if the monitor resumes.
        work : callable
            To call before waiting. It returns whether more will come of it without more rows.
        """


class TextFeed(Feed):
    """The lines of a table, from a function that returns the next bytes."""

    def __init__(self, case: Case, read: Callable[[int], bytes]) -> None:
        self._source, self._read, self._encoding = CaseRows(case), read, case.record.get("encoding")

    def rows(self, known: Mapping[str, Any], work: Callable[[], bool]) -> Iterator[Row]:
        """Yield the rows after the header."""
        source, in_data = self._source, False
        header, preamble = known.get("preamble", []), list[str]()
        self.notes = {"preamble": header or preamble}
        for line in text_lines(_Eager(self._read, work), self._encoding):
            try:
                # A feeder that goes on after a restart may not send the header again.
                for old in header if header and line.strip() != header[0].strip() else ():
                    source.parse(old)
                header, row = [], source.parse(line)
            except InputError as error:
                raise InputError(f"standard input: {error}") from None
            if row is not None:
                self.has_time, self.dt = source.parser.has_time, source.parser.dt
                self.assumed, in_data = source.assumed, True
                yield row
            elif not in_data and len(preamble) < _LONGEST_PREAMBLE:
                preamble.append(line)
        source.parser.finish()


def reader_of(stream: Any) -> Callable[[int], bytes]:
    """Return what gives a binary stream's next bytes as soon as there are any."""
    # Python cannot exit while a thread waits on a buffered standard input.
    read = stream.raw.read if hasattr(stream, "raw") else stream.read1
    return lambda size: bytes(read(size) or b"")


def peeked(
    read: Callable[[int], bytes], count: int, work: Callable[[], bool]
) -> tuple[bytes, Callable[[int], bytes]]:
    """Return at least `count` bytes if so many come, and a reader that starts with them again."""
    head, eager = b"", _Eager(read, work)
    while len(head) < count and (more := eager.read1(count)):
        head += more
    waiting = [head] * bool(head)
    return head, lambda size: waiting.pop() if waiting else read(size)


class _Eager(BufferedIOBase):
    """A stream that has the work in hand done before each read, and during it if need be."""

    def __init__(self, read: Callable[[int], bytes], work: Callable[[], bool]) -> None:
        self._read, self._work = read, work

    def read1(self, size: int = -1) -> bytes:
        """Return the next bytes, and none only at the end."""
        if not self._work():
            return self._read(size)
        reading: Future[bytes] = Future()

        def read() -> None:
            try:
                reading.set_result(self._read(size))
            except Exception as error:
                reading.set_exception(error)

        threading.Thread(target=read, daemon=True).start()
        while not wait([reading], _POLL).done:
            self._work()
        return reading.result()
