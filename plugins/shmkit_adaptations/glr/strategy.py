"""The course of a decision: alarm, confirmation, choice among explanations, follow-up."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from shmkit.contracts import Adaptation, Belief, Event, Memory, Step, Verdict
from shmkit_adaptations.glr import hypotheses
from shmkit_adaptations.glr.bank import Bank
from shmkit_adaptations.glr.followup import FollowUp, Quarantine
from shmkit_adaptations.glr.hypotheses import Outcome

if TYPE_CHECKING:
    from shmkit.estimation import Filter

import os
def _t(name, value): return float(os.environ.get(name, value))
DEBUG = os.environ.get("GD")
_DECISIVE = math.log(_t("DE", 300))  # odds at which the best explanation need not wait for more data
_PLAUSIBLE = math.log(20)  # odds within which another explanation is named too
_PATIENCE = _t("PA", 16)  # the longest wait, in confirmation times
_APPARENT_CHANGE = _t("AC", 0.3)  # of stiffness, per unit of model error


class Glr(Adaptation):
    """Gathers evidence over recent onsets and elements, confirms it, then reruns from the onset."""

    false_alarm_rate: float = Field(0.1, gt=0, le=1000)
    """At most about this many false events per hour of shaking, if the model fits."""

    def start(self, ukf: Filter) -> Memory:
        """Set the threshold by sharing the false-alarm rate among all tests in an hour."""
        tests = 3600 / ukf.dt * (len(ukf.elements) + 1)
        return {
            "threshold": NormalDist().inv_cdf(min(self.false_alarm_rate / tests / 2, 0.01)) ** 2,
            "bank": Bank.empty(ukf),
            "waited": None,
            "doubt": 0.0,
            "belief": None,
            "leaders": None,
            "open": {},
            "quarantine": {},
        }

    def review(self, step: Step, ukf: Filter, memory: Memory) -> Verdict:
        """Add the step to the evidence, and decide once an alarm has lasted."""
        step, rejected = Quarantine(memory["quarantine"], ukf).screen(step)
        bank = Bank(memory["bank"], ukf)
        bank.add(step, memory["leaders"])
        if memory["waited"] is None:
            memory["doubt"] = _doubt(ukf, step.before)
        ratios = bank.ratios(memory["doubt"]).max(axis=1)
        statistic = float(ratios.max())
        if memory["waited"] is not None:
            memory["waited"] += 1
        elif statistic >= memory["threshold"]:
            memory["waited"] = 0
            memory["doubt"] = _doubt(ukf, bank.onset(int(ratios.argmax())).belief)

        belief, events = step.after, []
        if memory["waited"] is not None:
            memory["leaders"] = np.argsort(ratios)[-4:]
            rounds, rest = divmod(memory["waited"], _confirmation(ukf))
            if rounds and not rest and rounds & (rounds - 1) == 0:
                belief, events = self._decide(belief, ukf, memory, rounds >= _PATIENCE)
        belief, revisions = FollowUp(memory["open"], ukf).advance(belief, memory["waited"] is not None)
        memory["belief"] = belief
        return Verdict(statistic, memory["threshold"], belief, (*events, *revisions), rejected)

    def conclude(self, ukf: Filter, memory: Memory) -> Verdict | None:
        """Decide an open alarm on the data there are, and give events their final size."""
        belief, events = memory["belief"], []
        if belief is None:
            return None
        if memory["waited"] is not None:
            belief, events = self._decide(belief, ukf, memory, True)
        return Verdict(belief=belief, events=(*events, *FollowUp(memory["open"], ukf).close(belief)))

    def _decide(
        self, belief: Belief, ukf: Filter, memory: Memory, overdue: bool
    ) -> tuple[Belief, list[Event]]:
        """Accept an explanation, drop the alarm, or leave it open for more data."""
        bank, follow_up = Bank(memory["bank"], ukf), FollowUp(memory["open"], ukf)
        # Evidence from the last few samples alone may be a glitch.
        least_age = _confirmation(ukf) // 2
        ratios = bank.ratios(memory["doubt"]).max(axis=1)
        if ratios[bank.ages >= least_age].max(initial=0) < memory["threshold"]:
            memory.update(waited=None, leaders=None)
            return belief, []
        if bank.ages[ratios.argmax()] < least_age and not overdue:
            return belief, []

        outcomes = _weigh(ukf, bank, least_age, follow_up.elements())
        if DEBUG: print(f"t={outcomes[0].onset.samples[-1].time:.2f} w={memory['waited']} stat={ratios.max():.0f} rho={ukf.model_error(outcomes[0].onset.belief):.4f}/{ukf.model_error(belief):.4f}", [(round(o.onset.time,2), o.elements, o.sensor, 'W'*bool(o.walk), round(o.merit,1), np.round([ukf.change(o.onset.belief,o.steps[-1].after,list(ukf.elements.values())[e])[0] for e in o.elements],3).tolist()) for o in outcomes if o.steps])
        best = outcomes[0]
        if best.merit <= 0:
            memory.update(waited=None, leaders=None, bank=Bank.empty(ukf))
            return belief, []
        rivals = [o for o in outcomes if (o.elements, o.sensor) != (best.elements, best.sensor)]
        lead = best.merit - max([0.0, *(rival.merit for rival in rivals)])
        if lead < _DECISIVE and not overdue:
            return belief, []

        memory.update(waited=None, leaders=None, bank=Bank.empty(ukf))
        bank = Bank(memory["bank"], ukf)
        for step in best.steps[1:]:
            bank.add(step)
        if best.sensor is not None:
            Quarantine(memory["quarantine"], ukf).admit(best.sensor)
            return best.steps[-1].after, []
        named = [o for o in rivals if o.merit > best.merit - _PLAUSIBLE]
        belief = hypotheses.blend([best, *(o for o in rivals if o.merit > best.merit - _DECISIVE)])
        return belief, follow_up.accept(best, {e for o in named for e in o.elements})


def _weigh(ukf: Filter, bank: Bank, least_age: int, recent: set[int]) -> list[Outcome]:
    """Rerun the filter under each plausible explanation; the likeliest comes first."""
    proposals = hypotheses.propose(bank, least_age, recent)
    outcomes = [hypotheses.rerun_change(ukf, bank, proposal) for proposal in proposals]
    single = next((proposal for proposal in proposals if len(proposal.elements) == 1), None)
    if single:
        outcomes.append(hypotheses.rerun_ramp(ukf, bank, single))
    onset = bank.onset(proposals[0].onset)
    if np.count_nonzero(onset.misfit) > 1:
        outcomes.append(hypotheses.rerun_fault(ukf, onset))
    return sorted(outcomes, key=lambda outcome: -outcome.merit)


def _confirmation(ukf: Filter) -> int:
    """Return how many samples an alarm must last before it is judged."""
    return max(25, Bank.window(ukf) // 13)


def _doubt(ukf: Filter, belief: Belief) -> float:
    error = ukf.model_error(belief)
    return 0.0 if math.isnan(error) else (_APPARENT_CHANGE * error) ** 2
