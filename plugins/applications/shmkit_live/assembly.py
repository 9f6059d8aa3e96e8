"""From a station's packets, each of one channel and in any order, to rows in the order of time."""

from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from shmkit.contracts import Array

_MOST_VALUES = 10_000_000  # that are held; an hour of 28 channels at 100 Hz
_FAR = 600.0  # s ahead of the row that is due, from which a packet's time is in doubt
_BLOCK = 4096  # rows at once


class Packet(NamedTuple):
    """Samples of one channel.

    Attributes
    ----------
    channel : str
        As in ``BK.CMB.00.HNE``.
    start : int
        In ns since 1970.
    dt : float
        In s.
    values : ndarray
        Counts, if they are integers.
    sequence : int or None
        Its number among the station's, on a server.
    """

    channel: str
    start: int
    dt: float
    values: Array
    sequence: int | None = None


class _Held(NamedTuple):
    first: int
    packet: Packet

    @property
    def end(self) -> int:
        return self.first + len(self.packet.values)


class Assembly:
    """Holds packets until all channels have a row, or until told to `give_up` on one.

    Parameters
    ----------
    channels : sequence of str
    dt : float
        In s.
    origin : int
        The time of a sample, in ns since 1970.

    Attributes
    ----------
    next : int or None
        The sample that is due, counted from `origin`; None until the first is known.
    silent : set of str
        The channels that are not waited for, until they send something of use.
    """

    def __init__(self, channels: Sequence[str], dt: float, origin: int) -> None:
        self._dt, self._origin, self._far = dt, origin, _FAR / dt
        self._held: dict[str, list[_Held]] = {name: [] for name in channels}
        self._phases: dict[str, float] = {}
        self._counts = dict.fromkeys(channels, 0)
        self._skips: dict[str, int] = {}
        self.next: int | None = None
        self.silent: set[str] = set()

    @property
    def backlog(self) -> float:
        """The most of one channel that is held, in s."""
        return max(self._counts.values()) * self._dt

    @property
    def full(self) -> bool:
        """Whether to hold more would endanger the memory."""
        return sum(self._counts.values()) > _MOST_VALUES

    def waiting(self) -> Iterator[Packet]:
        """Yield the packets of which some samples are still held, unless they are far ahead."""
        reach = np.inf if self.next is None else self.next + self._far
        return (each.packet for held in self._held.values() for each in held if each.first < reach)

    def resume_after(self, time: float) -> None:
        """Take samples up to this time, in s since 1970, as known."""
        self.next = round((time - self._origin / 1e9) / self._dt) + 1

    def add(self, packet: Packet) -> bool:
        """Hold a packet, and return whether it has a sample that is not past."""
        name, position = packet.channel, (packet.start - self._origin) / 1e9 / self._dt
        # A channel half a sample off must not flutter between two rows.
        phase = self._phases.setdefault(name, position - round(position))
        new = _Held(round(position - phase), packet)
        if self.next is not None and new.end <= self.next:
            return False
        if not any(
            (each.first, each.end) == (new.first, new.end) for each in self._held[name][-64:]
        ):
            self._held[name].append(new)
            self._counts[name] += len(packet.values)
        # What a silent channel lacks until this packet has been waited for already.
        self._skips[name] = min(
            new.first if name in self.silent else self._skips.get(name, 0), new.first
        )
        self.silent.discard(name)
        return True

    def rows(self) -> Iterator[tuple[Array, Array]]:
        """Yield the times in s and the channels' values of the rows that need wait no longer."""
        while self.next is not None and (end := self._reach(self.next)) > self.next:
            start = max(self.next, min(self._earliest(), end))  # past a gap in all channels
            self.next = end = min(end, start + _BLOCK)
            table = np.full((end - start, len(self._held)), np.nan)
            for column, (name, held) in zip(table.T, self._held.items(), strict=True):
                for each in (each for each in held if each.first < end):
                    low, high = max(each.first, start), min(each.end, end)
                    column[low - start : high - start] = each.packet.values[
                        low - each.first : high - each.first
                    ]
                held[:] = [each for each in held if each.end > end]
                self._counts[name] = sum(len(each.packet.values) for each in held)
            kept = np.isfinite(table).any(axis=1)
            yield (self._origin / 1e9 + np.arange(start, end) * self._dt)[kept], table[kept]

    def give_up(self, alive: Container[str] = ()) -> None:
        """Stop waiting for the row that is due, except in channels that are `alive` and behind.

        So a channel whose clock ran ahead takes no other along.
        """
        if self.next is None:
            self.next = self._earliest() if self.backlog else None
            return
        for name in self._awaited:
            if self._covered(name, self.next) > self.next:
                continue
            if self._held[name]:
                self._skips[name] = min(each.first for each in self._held[name])
            elif name not in alive:
                self.silent.add(name)
        for name, held in self._held.items():
            if self.full and alive and held and self._skips.get(name, 0) > self.next + self._far:
                self._held[name], self._counts[name], self._skips[name] = [], 0, 0

    @property
    def _awaited(self) -> list[str]:
        return [name for name in self._held if name not in self.silent]

    def _earliest(self) -> int:
        return min((each.first for held in self._held.values() for each in held), default=2**62)

    def _reach(self, start: int) -> int:
        """Return the first sample from `start` on that a channel is still awaited for."""
        return min((self._covered(name, start) for name in self._awaited), default=start)

    def _covered(self, name: str, start: int) -> int:
        end = max(start, self._skips.get(name, start))
        for each in sorted(self._held[name], key=lambda each: each.first):
            if each.first > end + 1:  # one sample may be lost to a clock's correction
                break
            end = max(end, each.end)
        return end
