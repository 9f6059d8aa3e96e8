"""What happens after a decision: an event is followed until it settles, a sensor until it mends."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from shmkit.contracts import Belief, Event, Step
from shmkit_adaptations.glr.bank import Bank
from shmkit_adaptations.glr.hypotheses import Outcome, wandered, without

if TYPE_CHECKING:
    from shmkit.estimation import Filter

_SIGNIFICANT = 2.0  # standard deviations that an element's share of a joint change must reach
_PROBATION = 50  # samples over which a rejected sensor must agree with the model again


class FollowUp:
    """Keeps each change open for a while, so that one damage gives one event.

    A further change of the same element in that time revises the event, and a change that goes on
    is followed with a random walk until the stiffness stands still.

    Parameters
    ----------
    state : dict
        The open changes by element, kept in the strategy's memory.
    """

    def __init__(self, state: dict[str, Any], ukf: Filter) -> None:
        self._open, self._ukf = state, ukf

    def elements(self) -> set[int]:
        """Return the positions of the elements whose change is open."""
        return {i for i, element in enumerate(self._ukf.elements) if element in self._open}

    def accept(self, outcome: Outcome, rivals: set[int]) -> list[Event]:
        """Open or extend the outcome's changes, and return the losses among them as events."""
        names, after = list(self._ukf.elements), outcome.steps[-1].after
        alternatives = tuple(names[i] for i in sorted(rivals - set(outcome.elements)))
        events = []
        for element in (names[i] for i in outcome.elements):
            new = {"before": outcome.onset.belief, "onset": outcome.onset.time, "reported": False}
            change = self._open.setdefault(element, new | {"alternatives": alternatives})
            change.update(age=0, walk=outcome.walk, mark=self._log_value(after, element))
            events += self._report(element, after)
        return events

    def advance(self, belief: Belief, alarmed: bool) -> tuple[Belief, list[Event]]:
        """Return the belief with ongoing changes allowed for, and the events that have settled."""
        events = []
        for element, change in list(self._open.items()):
            change["age"] += 1
            window = Bank.window(self._ukf)
            if change["walk"]:
                belief = wandered(self._ukf, belief, {self._ukf.elements[element]: change["walk"]})
                if change["age"] >= window // 4:
                    now = self._log_value(belief, element)
                    # A random walk this fast would have gone several times as far.
                    if abs(now - change["mark"]) < 0.25 * math.sqrt(change["walk"] * change["age"]):
                        change["walk"] = 0.0
                    change.update(age=0, mark=now)
            elif change["age"] >= window and not alarmed:
                events += self._report(element, belief)
                del self._open[element]
        return belief, events

    def close(self, belief: Belief) -> list[Event]:
        """Return the open events at their final size."""
        return [event for element in self._open for event in self._report(element, belief)]

    def _report(self, element: str, belief: Belief) -> list[Event]:
        change = self._open[element]
        size, spread = self._ukf.change(change["before"], belief, self._ukf.elements[element])
        change["reported"] |= size < 0 and (size < -_SIGNIFICANT * spread or len(self._open) == 1)
        event = Event(element, change["onset"], size, spread, change["alternatives"])
        return [event] if change["reported"] else []

    def _log_value(self, belief: Belief, element: str) -> float:
        return math.log(abs(self._ukf.value(belief, self._ukf.elements[element])))


class Quarantine:
    """Leaves out sensors that contradict the others, until they agree again.

    Parameters
    ----------
    state : dict
        The latest standardized innovations of each such sensor, kept in the strategy's memory.
    """

    def __init__(self, state: dict[str, list[float]], ukf: Filter) -> None:
        self._held, self._ukf = state, ukf

    def admit(self, sensor: int) -> None:
        """Start leaving `sensor` out."""
        self._held[str(sensor)] = []

    def screen(self, step: Step) -> tuple[Step, tuple[int, ...]]:
        """Return the step redone without the held sensors, and which they are."""
        if not self._held:
            return step, ()
        sensors, before = [int(key) for key in self._held], step.before
        for sensor in sensors:
            recent = self._held[str(sensor)]
            spread = math.sqrt(step.innovation_covariance[sensor, sensor])
            if not math.isnan(step.innovation[sensor]):
                recent.append(float(step.innovation[sensor]) / spread)
                del recent[:-_PROBATION]
            if len(recent) == _PROBATION and np.var(recent) < 2:
                # A constant disagreement means that the sensor's offset has jumped.
                if self._ukf.model.logarithmic:
                    jump = float(np.mean(recent)) * spread
                    slot = self._ukf.model.sensor_offsets.start + sensor
                    before = before.shifted(slot, jump).widened(slot, spread**2 + jump**2)
                    del self._held[str(sensor)]
                elif abs(np.mean(recent)) < 1:
                    del self._held[str(sensor)]
        return self._ukf.step(before, without(step.sample, sensors)), tuple(sensors)
