"""Bringing a ledger up to date."""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from typing import Any

from shmkit import wording
from shmkit.errors import InputError
from shmkit_history import directions, given, order, repeats, strangers, weather
from shmkit_history.ledger import Entry, Ledger
from shmkit_history.opening import Opened, Opener
from shmkit_history.work import Due, Work, due_alone, due_in_turn
from shmkit_workers.checkpoint import Checkpoint


class Update:
    """Reads and assesses the records that need it; `sources` holds those given, by name."""

    def __init__(
        self, ledger: Ledger, opener: Opener, sources: dict[str, Any], covariate: Any = None
    ) -> None:
        self._ledger, self._opener, self._sources = ledger, opener, sources
        self._covariate = covariate
        self._opened: dict[str, dict[str, Opened]] = {}
        self._chains: list[tuple[list[Entry], list[Due], str]] = []

    def plan(self) -> int:
        """Read and order the records, and return how many jobs there are."""
        stale = [entry for entry in self._ledger.entries if self._is_stale(entry)]
        self._read(stale, self._opener.carries_over)
        self._read(repeats.unsketched(self._ledger), lambda _: True)
        weather.note(self._ledger, self._covariate, list(self._sources))
        while True:
            order.sort(self._ledger)
            self._chains = list(self._due())
            jobs = [due for _, some, _ in self._chains for due in some]
            unread = {d.entry.name: d.entry for d in jobs if d.entry.name not in self._opened}
            if not unread:
                return len(jobs)
            self._read(list(unread.values()), lambda _: False)

    def run(self, store: Checkpoint | None, workers: int | None) -> Generator[None, None, None]:
        """Do the jobs, and yield before the first and after each."""
        work = Work(self._opened_for, store)
        yield
        if self._opener.assessor.chains:
            yield from work.side_by_side([d for _, jobs, _ in self._chains for d in jobs], workers)
        else:
            for chain in self._chains:
                yield from work.in_turn(*chain)

    def _opened_for(self, due: Due) -> Opened:
        # By its place, since the direction may have been renamed.
        opened = list(self._opened[due.entry.name].values())
        return opened[list(due.entry.parts).index(due.direction)]

    def _is_stale(self, entry: Entry) -> bool:
        failed = entry.failure or any(part.crashed for part in entry.parts.values())
        return entry.settings != self._opener.settings or bool(
            failed and entry.name in self._sources
        )

    def _read(self, entries: list[Entry], excused: Callable[[Entry], bool]) -> None:
        sources = [self._sources.get(entry.name) for entry in entries]
        sources = [
            given.source_of(e) if s is None else s for e, s in zip(entries, sources, strict=True)
        ]
        pairs = list(zip(entries, sources, strict=True))
        if gone := [e.name for e, source in pairs if source is None and e.parts and not excused(e)]:
            raise InputError(
                f"{wording.listed(gone)} must be assessed again, since the case or the order has "
                "changed, but cannot be found; give them again, drop them, or save under another "
                "name"
            )
        for entry, source in pairs:
            if source is not None:
                self._opened[entry.name] = self._opener.survey(entry, source, self._ledger)

    def _due(self) -> Iterator[tuple[list[Entry], list[Due], str]]:
        ledger, repeated, _ = directions.parted(self._ledger)
        baselines = order.baselines(ledger, repeated)
        apart = strangers.strangers(ledger, baselines, repeated)
        chains = defaultdict(list)
        for entry, baseline in zip(ledger.entries, baselines, strict=True):
            for direction in entry.parts:
                if (entry.name, direction) not in repeated and entry.name not in apart:
                    chains[baseline, direction].append(entry)
        for (_, direction), chain in chains.items():
            if self._opener.assessor.chains:
                yield chain, due_alone(chain, direction), ""
            else:
                yield chain, *due_in_turn(chain, direction)
