"""The stages of a decision: alarm, confirmation, choice among explanations, follow-up."""

import math
from itertools import islice
from statistics import NormalDist
from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat

from shmkit.contracts import Adaptation, Belief, Event, Filter, Memory, Review, Step
from shmkit_adaptations.glr.bank import Bank, inflation
from shmkit_adaptations.glr.followup import Exclusions, FollowUp
from shmkit_adaptations.glr.hypotheses import DECISIVE
from shmkit_adaptations.glr.ledger import Ledger
from shmkit_adaptations.glr.reruns import Reruns, blend, is_large

_PATIENCE = 16  # the longest wait, in confirmation times
# Steps that reruns may take: enough to place a loss among many elements, but not again and again.
_CREDIT, _INCOME = 4000, 0.5  # at once, and for each step of the filter
APPARENT_CHANGE = 0.3  # of stiffness, per unit of model error
_EARLIER_KEYS = {"doubt": "apparent_variance", "quarantine": "excluded"}
_DROPPED_KEYS = ("creep", "slow_loss")


class Glr(Adaptation):
    """Gathers evidence over recent onsets and elements, confirms it, then reruns from the onset."""

    evidence_span = 50  # the filter absorbs a change in about so many samples

    false_alarm_rate: float = Field(0.1, gt=0, le=1000)
    """At most about this many false events per hour of shaking, if the model fits."""
    threshold_factor: PositiveFloat = 1.0
    """A factor on the threshold that follows from that rate."""

    def start(self, ukf: Filter) -> Memory:
        """Set the threshold by sharing the false-alarm rate among all tests in an hour."""
        tests = 3600 / ukf.dt * (len(ukf.elements) + 1)
        quantile = NormalDist().inv_cdf(min(self.false_alarm_rate / tests / 2, 0.01))
        return {
            "threshold": self.threshold_factor * quantile**2,
            "bank": Bank.empty(ukf),
            "waited": None,
            "apparent_variance": 0.0,
            "belief": None,
            "leaders": None,
            "open": {},
            "excluded": {},
            "ledger": {},
            "credit": _CREDIT,
        }

    def migrate_memory(self, memory: Memory) -> Memory:
        """Give the keys of an earlier format their present names, and add those it lacks."""

        def renamed(state: dict[str, Any]) -> dict[str, Any]:
            return {_EARLIER_KEYS.get(key, key): value for key, value in state.items()}

        changes = {element: renamed(change) for element, change in memory["open"].items()}
        kept = {key: value for key, value in renamed(memory).items() if key not in _DROPPED_KEYS}
        return {"ledger": {}, "credit": _CREDIT} | kept | {"open": changes}

    def review(self, step: Step, ukf: Filter, memory: Memory) -> Review:
        """Add the step to the evidence, and decide once an alarm has lasted."""
        if not memory.get("ledger"):  # a pickle of an earlier release has none
            memory.update(self.migrate_memory(memory))
            Ledger(memory["ledger"], ukf).begin(step.before, step.sample.time)
        step, rejected = Exclusions(memory["excluded"], ukf).screen(step)
        Bank(memory["bank"], ukf).add(step, memory["leaders"])
        review = self.react(step.before, step.after, step.sample.time, ukf, memory)
        return review._replace(rejected=rejected) if rejected else review

    def calm_steps(self, ukf: Filter, memory: Memory) -> int:
        """Return how many steps need only be added to the bank, unless one raises the alarm.

        An engine that does so calls `react` after the last of them.
        """
        if not memory.get("ledger") or memory["waited"] is not None or memory["excluded"]:
            return 0
        interval = Ledger.interval(ukf)
        calm = interval - memory["ledger"]["count"] % interval
        return int(min(calm, FollowUp(memory["open"], ukf).calm_steps()))

    def react(
        self,
        before: Belief,
        after: Belief,
        time: float,
        ukf: Filter,
        memory: Memory,
        steps: int = 1,
    ) -> Review:
        """Review the last of some `steps` that the bank has taken in; it ended at `time` in s."""
        bank, books = Bank(memory["bank"], ukf), memory["ledger"]
        FollowUp(memory["open"], ukf).wait(steps - 1)
        if memory["waited"] is None:
            memory["apparent_variance"] = _apparent_variance(ukf, before)
        ratios = bank.ratios(memory["apparent_variance"])
        statistic = max(ratios.tolist())
        if memory["waited"] is not None:
            memory["waited"] += 1
        elif statistic >= memory["threshold"]:
            memory["waited"] = 0
            memory["apparent_variance"] = _apparent_variance(
                ukf, bank.onset(int(ratios.argmax())).belief
            )

        belief, events = after, list[Event]()
        if memory["waited"] is not None:
            memory["leaders"] = np.argsort(ratios)[-4:]
            rounds, rest = divmod(memory["waited"], _confirmation(ukf))
            # Each test costs reruns, so the waits between them double.
            if rounds and not rest and rounds & (rounds - 1) == 0:
                overdue = rounds >= _PATIENCE
                belief, events = self._decide(belief, ukf, memory, overdue)
        belief, revisions = FollowUp(memory["open"], ukf).advance(
            belief, memory["waited"] is not None
        )
        if events := events + revisions:
            events = Ledger(books, ukf).admit(events, belief)
        memory["credit"] = min(memory["credit"] + steps * _INCOME, _CREDIT)
        books["count"] += steps
        if books["count"] % Ledger.interval(ukf) == 0:
            following = {name for name, change in memory["open"].items() if change["reported"]}
            events += Ledger(books, ukf).watch(
                belief, time, following, memory["waited"] is not None
            )
        memory["belief"] = belief
        return Review(statistic, memory["threshold"], belief, tuple(events))

    def conclude(self, ukf: Filter, memory: Memory) -> Review | None:
        """Decide an open alarm on the data there are, and give events their final size."""
        belief, events = memory["belief"], list[Event]()
        if belief is None:
            return None
        if memory["waited"] is not None:
            belief, events = self._decide(belief, ukf, memory, True)
        events += FollowUp(memory["open"], ukf).close(belief)
        if memory.get("ledger"):
            ledger = Ledger(memory["ledger"], ukf)
            events = ledger.admit(events, belief) + ledger.close(belief)
        return Review(belief=belief, events=tuple({e[:2]: e for e in events}.values()))

    def _decide(
        self, belief: Belief, ukf: Filter, memory: Memory, overdue: bool
    ) -> tuple[Belief, list[Event]]:
        """Accept an explanation, drop the alarm, or leave it open for more data."""
        bank, follow_up = Bank(memory["bank"], ukf), FollowUp(memory["open"], ukf)
        # Evidence from the last few samples alone may be a glitch.
        least_age, lean = _confirmation(ukf) // 2, is_large(ukf) or memory["credit"] <= 0
        overdue = overdue or lean
        ratios = bank.ratios(memory["apparent_variance"])
        if ratios[bank.ages >= least_age].max(initial=0) < memory["threshold"]:
            memory.update(waited=None, leaders=None)
            return belief, []
        if bank.ages[ratios.argmax()] < least_age and not overdue:
            return belief, []

        tempering = inflation(bank.onset(int(ratios.argmax())).colour)
        reruns = Reruns(ukf, bank, tempering, lean)
        outcomes = reruns.weigh(least_age, follow_up.elements())
        best, memory["credit"] = outcomes[0], memory["credit"] - reruns.spent
        # What amplitude explains now may outlast it, so a doubted change gets its further tests.
        doubted = bool(best.elements) and Ledger(memory["ledger"], ukf).doubts(best.after)
        if best.log_odds <= 0 or (doubted and overdue):
            memory.update(waited=None, leaders=None, bank=bank.restarted(None))
            return belief, []
        rivals = [o for o in outcomes if (o.elements, o.sensor) != (best.elements, best.sensor)]
        lead = best.log_odds - max([0.0, *(rival.log_odds for rival in rivals)])
        if doubted or (lead < DECISIVE and not overdue):
            return belief, []

        memory.update(waited=None, leaders=None, bank=bank.restarted(best.onset))
        bank = Bank(memory["bank"], ukf)
        for step in islice(reruns.steps(best), 1, None):
            bank.add(step)
        if best.sensor is not None:
            Exclusions(memory["excluded"], ukf).admit(best.sensor)
        if not best.elements:
            return best.after, []
        named = [rival for rival in rivals if rival.log_odds > best.log_odds - DECISIVE]
        belief = blend([best, *named])
        # A change that is small beside the misfit it leaves is followed, but is no event.
        apparent_variance = _apparent_variance(ukf, best.after)
        rival_elements = {element for outcome in named for element in outcome.elements}
        return belief, follow_up.accept(
            best, rival_elements, apparent_variance, memory["threshold"]
        )


def _confirmation(ukf: Filter) -> int:
    """Return how many samples an alarm must last before it is judged."""
    return max(25, Bank.window(ukf) // 13)


def _apparent_variance(ukf: Filter, belief: Belief) -> float:
    error = ukf.model_error(belief)
    return 0.0 if math.isnan(error) else (APPARENT_CHANGE * error) ** 2
