"""miniSEED packets, from a pipe or from a SeedLink server."""

import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from shmkit import __version__
from shmkit.errors import InputError
from shmkit.plugins import optional
from shmkit_live.assembly import Packet
from shmkit_live.clock import Line, bad_row, notice

HEAD_BYTES = 8
"""How much of a stream `is_miniseed` needs."""

_MARK = re.compile(rb"MS\x03|[\d \0]{6}[DRQM][ \0]")
_HEADER_BYTES, _LONGEST, _READ_BYTES = 64, 2**20, 65_536
_TIMEOUT, _KEEPALIVE, _IDLE = 20.0, 30.0, 120.0  # s: for an answer, between pings, without data
_PAUSES = 0.5, 30.0  # s before the first new try, and at most


def is_miniseed(head: bytes) -> bool:
    """Say whether a stream starts as a record of miniSEED 2 or 3 does."""
    return bool(_MARK.match(head))


def piped(read: Callable[[int], bytes]) -> Iterator[Packet | Line]:
    """Yield the packets in a stream of bytes, and a line for each stretch that holds none."""
    pymseed = optional("pymseed", "seedlink", "reading miniSEED from a stream")
    content, lost = b"", False
    while block := read(_READ_BYTES):
        content += block
        while len(content) >= _HEADER_BYTES:
            try:
                record = pymseed.MS3Record.parse(content, unpack_data=True)
            except pymseed.MiniSEEDError as error:
                if 0 < error.status_code < _LONGEST - len(content):
                    break  # so many more bytes are needed
                yield from [bad_row(f"a damaged miniSEED record is left out: {error}")] * (not lost)
                found, lost = _MARK.search(content, 1), True
                content = content[found.start() if found else -HEAD_BYTES :]
                continue
            yield from _packet(record, pymseed)
            content, lost = content[record.reclen :], False
    if content.strip(b"\0 \r\n") and not lost:
        yield bad_row("the stream ends within a miniSEED record")


def _packet(record: Any, pymseed: Any, sequence: int | None = None) -> Iterator[Packet]:
    """Yield a record's samples, unless it is a log or the like."""
    numbers = record.samprate and record.numsamples and record.sampletype in ("i", "f", "d")
    if numbers and record.sourceid.startswith("FDSN:"):
        channel = ".".join(pymseed.sourceid2nslc(record.sourceid))
        values = np.array(record.np_datasamples)
        yield Packet(channel, record.starttime, 1 / record.samprate, values, sequence)


def station_of(channel: str) -> str:
    """Return a channel's network and station, as SeedLink joins them."""
    return "_".join(channel.split(".")[:2])


def served(
    address: str, channels: Sequence[str], after: Mapping[str, int], ended: threading.Event
) -> Iterator[Packet | Line]:
    """Yield a server's packets until `ended` is set, and a line whenever the connection changes.

    Parameters
    ----------
    address : str
        ``HOST`` or ``HOST:PORT``.
    channels : sequence of str
    after : mapping
        By station, the packet after which to go on. Without any, a server that cannot be reached
        at first is taken for a mistake.
    ended : threading.Event
    """
    seedlink = optional("seedlink_client", "seedlink", "reading from a SeedLink server")
    pymseed = optional("pymseed", "seedlink", "reading from a SeedLink server")
    client = _client(seedlink, address, channels, after)
    known, down, pause = bool(after), False, _PAUSES[0]
    while not ended.is_set():
        try:
            client.reconnect()
            yield from [notice("connection", f"connected to {address} again")] * down
            known, down = True, False
            for each in client.collect(reconnect=False):
                pause = _PAUSES[0]
                if each.payload_format in ("2", "3"):
                    try:
                        record = pymseed.MS3Record.parse(each.payload, unpack_data=True)
                    except pymseed.MiniSEEDError as error:
                        yield bad_row(f"a damaged miniSEED record is left out: {error}")
                    else:
                        yield from _packet(record, pymseed, each.seqnum)
            if client.is_connected:
                return  # the server has said that no more will come
            failure = "it was closed"
        except (seedlink.SeedLinkError, OSError) as error:
            failure = str(error) + f" ({error.__cause__})" * (error.__cause__ is not None)
            if not known:
                wanted = ", ".join(dict.fromkeys(map(station_of, channels)))
                raise InputError(f"cannot get {wanted} from {address}: {failure}") from None
        finally:
            client.close()
        text = f"the connection to {address} is lost, and is tried again: {failure}"
        yield from [notice("connection", text)] * (not down)
        ended.wait(pause)
        down, pause = True, min(2 * pause, _PAUSES[1])


def _client(seedlink: Any, address: str, channels: Sequence[str], after: Mapping[str, int]) -> Any:
    patience = {"timeout": _TIMEOUT, "keepalive": _KEEPALIVE, "idle_timeout": _IDLE}
    try:
        # The library would take a missing host for this machine.
        if not re.match(r"[^\s:@/]|\[.", address) or "/" in address:
            raise ValueError(f"got {address!r}")
        client = seedlink.SeedLink.from_server_string(
            address, clientname="shmkit", clientversion=__version__, **patience
        )
    except ValueError as error:
        raise InputError(f"--seedlink takes HOST or HOST:PORT: {error}") from None
    for station in dict.fromkeys(map(station_of, channels)):
        own = ["".join(each.split(".")[2:]) for each in channels if station_of(each) == station]
        client.add_stream(station, own, seqnum=after.get(station))
    return client
