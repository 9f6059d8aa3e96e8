"""What happens after a decision: an event is followed until it settles, a sensor until it mends."""

import math
from typing import Any

import numpy as np

from shmkit.contracts import Belief, Event, Filter, Step
from shmkit_adaptations.glr.bank import Bank
from shmkit_adaptations.glr.reruns import Rerun, tracking_walk, wandered, without

_SIGNIFICANT = 2.0  # standard deviations that an element's share of a joint change must reach
_LEAST_LOSS = 0.003  # no model of a building is good enough for less to mean anything
_MOST_STALLS = 3
_PROBATION = 50  # samples over which a rejected sensor must agree with the model again
_CLEAR_SIGNAL = 20.0  # a sensor's power over its innovation's variance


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

    def accept(
        self, outcome: Rerun, rivals: set[int], apparent_variance: float, threshold: float
    ) -> list[Event]:
        """Open or extend the outcome's changes, and return the losses among them as events.

        Parameters
        ----------
        outcome : Rerun
        rivals : set of int
            The elements of other explanations that the data do not rule out.
        apparent_variance : float
            The variance of the apparent changes that model error causes.
        threshold : float
            How many times `apparent_variance` the square of a loss must be to make an event.
        """
        names, after = list(self._ukf.elements), outcome.after
        alternatives = tuple(names[i] for i in sorted(rivals - set(outcome.elements)))
        for element in (names[i] for i in outcome.elements):
            slot = self._ukf.elements[element]
            is_loss = self._ukf.change(outcome.onset.belief, after, slot)[0] < 0
            if element not in self._open or self._open[element]["is_loss"] != is_loss:
                self._open[element] = {
                    "before": outcome.onset.belief,
                    "onset": outcome.onset.time,
                    "alternatives": alternatives,
                    "is_loss": is_loss,
                    "reported": False,
                }
            self._open[element].update(
                age=0,
                stalls=0,
                walk=tracking_walk(outcome.rate),
                mark=self._log_value(after, element),
                apparent_variance=apparent_variance,
                least=max(math.sqrt(threshold * apparent_variance), _LEAST_LOSS),
                significance=_SIGNIFICANT if len(outcome.elements) > 1 else 1.0,
            )
        changed = [names[i] for i in outcome.elements]
        if self._ukf.model.structure.spill:
            # The largest may close before the others do.
            for element in changed:
                self._open[element]["spill"] = self._spill(after)
            # The lesser changes are mostly gone once the filter has settled; if not, they follow.
            changed = [min(changed, key=lambda element: self._size(element, after))]
        return [event for element in changed for event in self._report(element, after)]

    def calm_steps(self) -> float:
        """Return how many steps can `wait` for one call of `advance`."""
        window = Bank.window(self._ukf)
        left = (0 if each["walk"] else max(window - each["age"], 1) for each in self._open.values())
        return min(left, default=math.inf)

    def wait(self, steps: int) -> None:
        """Let steps pass."""
        for change in self._open.values():
            change["age"] += steps

    def advance(self, belief: Belief, alarmed: bool) -> tuple[Belief, list[Event]]:
        """Return the belief with ongoing changes allowed for, and the events that have settled."""
        events = []
        for element, change in list(self._open.items()):
            change["age"] += 1
            window = Bank.window(self._ukf)
            if change["walk"]:
                belief = wandered(self._ukf, belief, self._ukf.elements[element], change["walk"])
                if change["age"] >= window // 4:
                    self._pace(element, belief)
            elif change["age"] >= window and not alarmed:
                events += self._report(element, belief)
                del self._open[element]
        return belief, events

    def _pace(self, element: str, belief: Belief) -> None:
        """Fit the walk to how far the change has come since the last look, or end it."""
        change, now = self._open[element], self._log_value(belief, element)
        progress = (change["mark"] - now) * (1 if change["is_loss"] else -1)
        reach = math.sqrt(change["walk"] * change["age"])
        # The change that the walk was sized for would have gone several times as far.
        change["stalls"] = change["stalls"] + 1 if progress < reach / 4 else 0
        # In weak shaking the estimate stands still whatever the stiffness does.
        is_sharp = self._ukf.relative_std(belief, self._ukf.elements[element]) < reach / 2
        if change["stalls"] >= (1 if is_sharp else _MOST_STALLS):
            change["walk"] = 0.0
        elif not change["stalls"]:
            change["walk"] = max(tracking_walk(progress / change["age"]), change["walk"] / 2)
        change.update(age=0, mark=now)

    def close(self, belief: Belief) -> list[Event]:
        """Return the open events at their final size."""
        return [event for element in self._open for event in self._report(element, belief)]

    def _report(self, element: str, belief: Belief) -> list[Event]:
        change = self._open[element]
        size, spread = self._ukf.change(change["before"], belief, self._ukf.elements[element])
        if size >= 0 or not change["is_loss"]:
            return []
        clear = (
            -size > change["significance"] * spread
            and -math.log(max(1 + size, 1e-9)) > change["least"]
            and -size > max(self._spill(belief), change.get("spill", 0.0))
        )
        change["reported"] |= clear
        spread = math.hypot(spread, (1 + size) * math.sqrt(change["apparent_variance"]))
        event = Event(element, change["onset"], size, spread, change["alternatives"])
        return [event] if change["reported"] else []

    def _spill(self, belief: Belief) -> float:
        """Return the largest loss that may be only what the model makes of the open ones."""
        spill = self._ukf.model.structure.spill
        return spill and -spill * min(self._size(element, belief) for element in self._open)

    def _size(self, element: str, belief: Belief) -> float:
        before, slot = self._open[element]["before"], self._ukf.elements[element]
        return self._ukf.change(before, belief, slot)[0]

    def _log_value(self, belief: Belief, element: str) -> float:
        return math.log(abs(self._ukf.value(belief, self._ukf.elements[element])))


class Exclusions:
    """Leaves out sensors that contradict the others, until they agree again.

    Parameters
    ----------
    state : dict
        How long each has been left out and its latest innovations, kept in the strategy's memory.
    """

    def __init__(self, state: dict[str, Any], ukf: Filter) -> None:
        self._held, self._ukf = state, ukf

    def admit(self, sensor: int) -> None:
        """Start leaving `sensor` out."""
        self._held[str(sensor)] = {"age": 0, "recent": []}

    def screen(self, step: Step) -> tuple[Step, tuple[int, ...]]:
        """Return the step redone without the held sensors, and which they are."""
        if not self._held:
            return step, ()
        sensors, before = [int(key) for key in self._held], step.before
        for sensor in sensors:
            held = self._held[str(sensor)]
            held["age"] += 1
            jump = self._agreement(held["recent"], step, sensor)
            if jump is not None and self._ukf.model.has_offsets:
                slot = self._ukf.model.sensor_offsets.start + sensor
                variance = step.innovation_covariance[sensor, sensor] + jump**2
                before = before.shifted(slot, jump).widened(slot, variance)
            # It may be the model that is at fault, so the sensor gets a new test in any case.
            if jump is not None or held["age"] > Bank.window(self._ukf):
                del self._held[str(sensor)]
        return self._ukf.step(before, without(step.sample, sensors)), tuple(sensors)

    @staticmethod
    def _agreement(recent: list[float], step: Step, sensor: int) -> float | None:
        """Return the jump in the sensor's offset, if it agrees with the model apart from that."""
        if not math.isnan(step.innovation[sensor]):
            recent.append(float(step.innovation[sensor]))
            del recent[:-_PROBATION]
        expected = step.innovation_covariance[sensor, sensor]
        if len(recent) < _PROBATION or np.var(recent) > 2 * expected:
            return None
        # A dead sensor agrees with any structure at rest, so it must follow a clear signal.
        clear = step.sample.power[sensor] > _CLEAR_SIGNAL * expected
        return float(np.mean(recent)) if clear else None
