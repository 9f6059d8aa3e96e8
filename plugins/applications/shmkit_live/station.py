"""Rows from a seismic station, whose channels come in packets: late, twice or never."""

import queue
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from shmkit import Case, wording
from shmkit.errors import InputError
from shmkit_live.assembly import Assembly, Packet
from shmkit_live.clock import Line, bad_row, notice
from shmkit_live.packets import station_of
from shmkit_live.reading import Feed
from shmkit_live.scaling import Scaling, needed
from shmkit_records.channels import record_settings
from shmkit_records.contract import Row
from shmkit_records.messages import some

Source = Callable[[Sequence[str], Mapping[str, int], threading.Event], Iterator[Packet | Line]]
"""Yields packets of some channels, after each station's given one, until the event is set."""

_POLL = 0.1  # s
_GRACE = 0.25  # of the wait, on the wall clock: a replay brings data faster than they were made
_SET_BACK = 15  # waits with nothing but old packets, after which the station's clock is believed
_QUEUED = 1024  # packets
_SAME_RATE = 1e-4
_STRANGERS = 200  # packets of other channels, with none of the case's among them


class StationFeed(Feed):
    """Takes packets from a thread, so that a slow filter holds up no connection.

    Parameters
    ----------
    case : Case
    source : callable
    wait : float
        How far in s the other channels may get ahead of a late one.
    """

    has_time = True

    def __init__(self, case: Case, source: Source, wait: float) -> None:
        record_settings(case).warn_of_stream()
        self._case, self._source, self._wait, self._channels = case, source, wait, needed(case)
        self._assembly: Assembly | None = None
        self._first: dict[str, Packet] = {}
        self._latest: dict[str, Packet] = {}
        self._told: set[tuple[str, str]] = set()
        self._others: list[str] = []
        self._heard: dict[str, float] = {}  # when each channel last sent something of use
        self._stuck = self._began = time.monotonic()
        self._yielded = 0  # rows since the work was last done

    def rows(self, known: Mapping[str, Any], work: Callable[[], bool]) -> Iterator[Row | Line]:
        """Yield rows in the order of time, and lines on what went wrong."""
        self._known, self.notes = known, {"packets": dict(known.get("packets", {}))}
        arrived: queue.Queue[Any] = queue.Queue(_QUEUED)
        ended = threading.Event()
        source = self._source(self._channels, known.get("packets", {}), ended)
        threading.Thread(target=_fill, args=(arrived, source, ended), daemon=True).start()
        try:
            while True:
                try:
                    item = arrived.get(timeout=_POLL)
                except queue.Empty:
                    item = ()
                if isinstance(item, Exception):
                    raise item
                if item is None:
                    break
                if isinstance(item, dict):
                    self._stuck = time.monotonic()  # what a connection held back may yet come
                    yield item
                elif item:
                    yield from self._take(item)
                yield from self._released(idle=arrived.empty())
                if arrived.empty() or self._yielded > _QUEUED:
                    work()
                    self._note_position()
        finally:
            ended.set()
        while self._assembly and self._assembly.backlog:
            self._assembly.give_up()
            yield from self._ready()
        if self._others and not self._assembly:
            raise InputError(self._none_of_them())

    def _take(self, packet: Packet) -> Iterator[Line]:
        name = packet.channel
        if name not in self._channels:
            if not self._assembly and len(self._others) < _STRANGERS:
                self._others.append(name)
                if len(self._others) == _STRANGERS:
                    yield notice("channel", self._none_of_them())
            return
        if self._assembly is None:
            self.dt, self._assembly = packet.dt, Assembly(self._channels, packet.dt, packet.start)
            if (last := self._known.get("clock", {}).get("last")) is not None:
                self._assembly.resume_after(last)
        assert self.dt
        if abs(packet.dt / self.dt - 1) > _SAME_RATE:
            text = f"{name} comes at {1 / packet.dt:g} Hz, and the others at {1 / self.dt:g} Hz"
            if name not in self._first:
                raise InputError(f"{text}; a stream's channels need one rate")
            yield from map(bad_row, self._once("rate", name, f"{text}; it is left out"))
            return
        if name not in self._first:
            like = next(iter(self._first.values()), None)
            self._first[name] = packet
            if like is None or like.values.dtype.kind != packet.values.dtype.kind:
                packets = {each: self._first.get(each, like or packet) for each in self._channels}
                self._scaling = Scaling(self._case, packets)
                self.assumed = self._scaling.assumed
        if packet.sequence is not None:
            self._latest[station_of(name)] = packet
            self.notes["packets"].setdefault(station_of(name), packet.sequence - 1)
        now = time.monotonic()
        if self._assembly.add(packet):
            if ("silent", name) in self._told:
                self._told -= {("silent", name), ("late", name)}
                yield notice("channel", f"{name} has come back")
            self._heard[name] = now
        elif name in self._assembly.silent:
            text = f"{name} comes too late to be used; a longer --wait would hold the rest for it"
            yield from (notice("channel", each) for each in self._once("late", name, text))
        elif now - max([self._began, *self._heard.values()]) > _SET_BACK * self._wait:
            self._assembly, self._known, self._began = None, {}, now

    def _released(self, *, idle: bool) -> Iterator[Row | Line]:
        """Yield what is complete, and what has been waited for long enough."""
        if not (assembly := self._assembly):
            return
        due = assembly.next
        yield from self._ready()
        if assembly.next != due or assembly.backlog <= self._wait:
            self._stuck = time.monotonic()
        now = time.monotonic()
        if assembly.full or (idle and now - self._stuck > _GRACE * self._wait):
            assembly.give_up([name for name, at in self._heard.items() if now - at < self._wait])
            if new := [
                name for name in sorted(assembly.silent) if self._once("silent", name, name)
            ]:
                yield notice("channel", f"nothing comes of {wording.listed(new)}; the rest go on")
            yield from self._ready()

    def _ready(self) -> Iterator[Row]:
        assert self._assembly
        for times, table in self._assembly.rows():
            self._yielded += len(times)
            yield from map(Row, times.tolist(), self._scaling(table))

    def _note_position(self) -> None:
        """Note for each station the packet up to which all have been worked on."""
        self._yielded, positions = 0, {s: p.sequence for s, p in self._latest.items()}
        for packet in self._assembly.waiting() if self._assembly and positions else ():
            station = station_of(packet.channel)
            if packet.sequence is not None and (latest := positions.get(station)) is not None:
                positions[station] = min(latest, packet.sequence - 1)
        self.notes["packets"] = self.notes["packets"] | positions

    def _once(self, kind: str, channel: str, text: str) -> list[str]:
        new = (kind, channel) not in self._told
        self._told.add((kind, channel))
        return [text] * new

    def _none_of_them(self) -> str:
        came = some(list(dict.fromkeys(self._others)))
        return f"the stream has {came}, but none of the case's {some(self._channels)}"


def _fill(arrived: "queue.Queue[Any]", source: Iterator[Any], ended: threading.Event) -> None:
    """Queue what the source yields, and then None or its error."""

    def put(item: Any) -> bool:
        while not ended.is_set():
            with suppress(queue.Full):
                arrived.put(item, timeout=_POLL)
                return True
        return False

    try:
        if all(map(put, source)):
            put(None)
    except Exception as error:
        put(error)
