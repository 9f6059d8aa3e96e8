"""The account of the losses: which are reported, how large each is by now, and which came back."""

import math
from typing import Any, cast

import numpy as np

from shmkit.contracts import Belief, Event, Filter
from shmkit_adaptations.glr.overall import LARGE, Overall

_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 32, 64  # steps between looks; a period if that is between
_ROUGH = 0.01  # the proven model error from which only the overall stiffness shows a loss
_LEAST_SLOW = 0.1  # the fall that is an event without an alarm, in a calibrated structure
_SURE = 2.0  # standard deviations
_RETURNED = 0.2  # what is left of a loss that has come back
_REVISED = 0.2  # the share by which a size must change to be worth a revision
_MOST_ENTRIES = 200

Entry = dict[str, Any]


class Ledger:
    """Keeps the standing events true to the filter's estimates.

    An element's events divide its fall among them, each from where the one before ended, so they
    add up to the estimate. One whose stiffness returns is taken back. A fall of the overall
    stiffness is an event even if the filter followed it without an alarm.

    Under a rough model the elements trade stiffness freely. A loss must then show overall, beyond
    what amplitude explains; it cannot begin in the quiet; and an element has one in each shaking.

    Parameters
    ----------
    state : dict
        Empty at first, and kept in the strategy's memory.
    """

    def __init__(self, state: dict[str, Any], ukf: Filter) -> None:
        if not state:
            state.update(count=0, entries=[], overall={}, start=None, steady=None)
        self._state, self._ukf = state, ukf
        self._entries: list[Entry] = state["entries"]
        self._overall = Overall(state["overall"], ukf)
        self._calibrated = ukf.model.structure.found_error > 0
        self._rough = ukf.model.structure.found_error > _ROUGH

    @staticmethod
    def interval(ukf: Filter) -> int:
        """Return the number of steps between two calls of `watch`."""
        return min(max(round(ukf.period / ukf.dt), _SHORTEST_INTERVAL), _LONGEST_INTERVAL)

    def begin(self, belief: Belief, time: float) -> None:
        """Take the first belief, at `time` in s."""
        self._overall.look(belief, 0)
        self._state["start"] = self._levels(belief)
        self._mark_steady(belief, time)

    def doubts(self, belief: Belief) -> bool:
        """Return whether a belief after some change is no more than a rough model's error."""
        if not self._rough:
            return False
        self._overall.look(belief, 0)
        ongoing = any(map(self._continues, self._entries))
        return not ongoing and self._overall.shortfall() < self._overall.tolerance

    def admit(self, proposed: list[Event], belief: Belief) -> list[Event]:
        """Return those of the test's events and revisions that are to be reported."""
        overall, events = self._overall, []
        if proposed:
            overall.look(belief, 0)
        sound = overall.sound if proposed else None
        shows = not self._rough or (proposed and overall.shortfall() > overall.tolerance)
        for event in proposed:
            entry = self._latest(event.element)
            if entry and (entry["event"].onset == event.onset or self._covers(entry, belief)):
                events.append(self._sized(entry, belief, event.change_std))
            elif (shows or self._goes_on(event)) and (overall.loud or not self._rough):
                before = self._levels(belief)[event.element] - math.log1p(max(event.change, -0.999))
                events.append(self._enter(event, before, belief, sound, overall.tolerance))
        if events:
            overall.restart()
        return events

    def watch(self, belief: Belief, time: float, following: set[str], alarmed: bool) -> list[Event]:
        """Return what is new since the last look, unless the test is `alarmed` and so may say it.

        The elements that the test is still `following` are left to it too.
        """
        overall = self._overall
        overall.look(belief, self.interval(self._ukf) * self._ukf.dt / self._ukf.period)
        for entry in self._entries if overall.over else ():
            entry["ongoing"] = False
        if following and not self._rough:
            overall.restart()
            self._mark_steady(belief, time)
        if alarmed and not self._rough:
            return []
        events = self._returned(belief, following, closing=False) + self._slow_loss(belief, time)
        for entry in self._last_ones():
            old, (_, _, change, spread, *_) = entry["event"], self._event(entry, belief)
            moved = abs(change - old.change) > max(_REVISED * abs(old.change), _SURE * spread)
            if moved and change < 0 and old.element not in following:
                events.append(self._sized(entry, belief))
        return events

    def close(self, belief: Belief) -> list[Event]:
        """Return the standing events at their final size, and those that are now taken back."""
        self._overall.look(belief, 0)
        events = self._returned(belief, set(), closing=True)
        if self._rough and self._entries:
            latest = self._entries[-1]
            events += self._shared(belief, latest["event"].onset, latest["from"], latest["sound"])
        return events + [self._sized(entry, belief) for entry in self._last_ones()]

    def _slow_loss(self, belief: Belief, time: float) -> list[Event]:
        """Return the events of an overall fall that raised no alarm."""
        overall, steady = self._overall, self._state["steady"]
        least = max(overall.tolerance, _LEAST_SLOW) if self._calibrated else LARGE
        top = overall.sound.max()
        if overall.level > top - least / 3:
            self._mark_steady(belief, time)
            return []
        if overall.loud or not self._rough:
            steady["lowest"] = min(steady["lowest"], overall.level)
        if overall.shortfall() - _SURE * overall.spread < least:
            return []
        events, ongoing = [], [entry for entry in self._entries if self._continues(entry)]
        if top - steady["lowest"] > (top - overall.level) / 2:
            onset = ongoing[0]["event"].onset if ongoing else steady["time"]
            sound = ongoing[0]["sound"] if ongoing else overall.sound
            events = self._shared(belief, onset, steady["levels"], sound)
        overall.restart()
        self._mark_steady(belief, time)
        return events

    def _shared(
        self, belief: Belief, onset: float, before: dict[str, float], sound: Any
    ) -> list[Event]:
        """Return new events for the elements that have much of an overall fall since `before`."""
        now, least = self._levels(belief), max(self._overall.tolerance, _LEAST_SLOW)
        falls = {name: self._before(name, before[name]) - now[name] for name in now}
        return [
            self._enter(Event(name, onset, 0.0, 0.0), before[name], belief, sound, least)
            for name, fall in falls.items()
            if fall >= max(least, *falls.values()) / 2 and not self._has_its_one(name, onset)
        ]

    def _has_its_one(self, element: str, onset: float) -> bool:
        """Whether a rough model's element has had the event of the shaking at `onset`."""
        entry = self._latest(element)
        return bool(self._rough and entry and (entry["ongoing"] or entry["event"].onset >= onset))

    def _returned(self, belief: Belief, following: set[str], *, closing: bool) -> list[Event]:
        """Take back the events whose loss would no longer be reported; until `closing`, by far."""
        events, share = [], 1.0 if closing else 0.5
        for entry in self._last_ones():
            _, _, change, spread, *_ = self._event(entry, belief)
            own = change > max(-share * spread, _RETURNED * entry["deepest"])
            # While the shaking lasts, that amplitude could explain a fall is no sign of its return.
            settled = closing or self._overall.over
            sound = (
                entry["sound"] if settled else np.full_like(entry["sound"], entry["sound"].max())
            )
            overall = self._rough and self._overall.shortfall(sound) < share * entry["least"]
            # Under a rough model a loss may only have moved, so the last event waits for the whole.
            own = own and not (self._rough and len(self._entries) == 1)
            if (own or overall) and entry["event"].element not in following:
                self._entries[:] = [each for each in self._entries if each is not entry]
                deepest = min(entry["deepest"], entry["event"].change)
                events.append(entry["event"]._replace(change=deepest, recovered=True))
                if not self._entries:
                    self._overall.restart(entry["sound"])
        return events

    def _enter(
        self, event: Event, before: float, belief: Belief, sound: Any, least: float
    ) -> Event:
        entry = {"event": event, "before": self._before(event.element, before), "deepest": 0.0}
        entry |= {"sound": sound, "least": least, "ongoing": True, "spread": event.change_std}
        entry["from"] = self._state["steady"]["levels"]
        self._entries.append(entry)
        del self._entries[:-_MOST_ENTRIES]
        return self._sized(entry, belief)

    def _before(self, element: str, level: float) -> float:
        """Return the level from which an element's new event counts, if it was at `level`."""
        if earlier := self._latest(element):
            return float(earlier["before"] + math.log1p(earlier["event"].change))
        return float(
            self._state["start"][element] + self._overall.raised if self._calibrated else level
        )

    def _event(self, entry: Entry, belief: Belief) -> Event:
        event: Event = entry["event"]
        slot = self._ukf.elements[event.element]
        ratio = abs(self._ukf.value(belief, slot)) / math.exp(entry["before"])
        least = ratio * math.hypot(self._ukf.relative_std(belief, slot), self._overall.tolerance)
        return event._replace(change=ratio - 1, change_std=max(entry["spread"], least))

    def _sized(self, entry: Entry, belief: Belief, spread: float | None = None) -> Event:
        entry["spread"] = entry["spread"] if spread is None else spread
        # What has returned in full is no gain, and is soon taken back.
        if (event := self._event(entry, belief)).change < 0:
            entry.update(event=event, deepest=min(entry["deepest"], event.change))
        return cast(Event, entry["event"])

    def _covers(self, entry: Entry, belief: Belief) -> bool:
        """Whether a further fall is its own: in the same shaking, or of what it had regained."""
        return self._continues(entry) or self._event(entry, belief).change >= entry["event"].change

    def _continues(self, entry: Entry) -> bool:
        return self._rough and bool(entry["ongoing"])

    def _goes_on(self, event: Event) -> bool:
        """Whether it is a further place of a loss that has shown overall."""
        return any(entry["event"].onset == event.onset for entry in self._entries)

    def _latest(self, element: str) -> Entry | None:
        return next((e for e in self._entries[::-1] if e["event"].element == element), None)

    def _last_ones(self) -> list[Entry]:
        return list({entry["event"].element: entry for entry in self._entries}.values())

    def _levels(self, belief: Belief) -> dict[str, float]:
        values = {name: self._ukf.value(belief, slot) for name, slot in self._ukf.elements.items()}
        return {name: math.log(abs(value)) for name, value in values.items()}

    def _mark_steady(self, belief: Belief, time: float) -> None:
        self._state["steady"] = {"time": time, "levels": self._levels(belief), "lowest": math.inf}
