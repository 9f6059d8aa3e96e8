"""The result's elements, as the fit and the filter each know them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shmkit.contracts import Array, ElementChange, Run, Signal, Structure
from shmkit.results import standing
from shmkit_assessors.localization import Change, relative
from shmkit_assessors.refit.changes import Comparison
from shmkit_assessors.refit.stack import Stack
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.family import ELEMENTS, OVERALL, Family

_UNTESTED = Change("unchanged", np.nan, (np.nan, np.nan), 1.0, ())
_UNVERIFIED = 3.5  # standard deviations
_MISPLACED = 5.0  # a stiffness's relative error for each unit of model error


def groups_of(structure: Structure, family: Family, sensors: Sequence[Signal]) -> list[set[int]]:
    """Return the family's storeys that have no sensor between them, and all its other elements."""
    stack = Stack(structure)
    sensed = {sensor.place for sensor in sensors}
    sensed |= {stack.names[level - 1] for level in map(stack.level, sensors) if level}
    groups: list[set[int]] = [set()]
    for index, name in enumerate(family.elements):
        groups[-1].add(index)
        if name in sensed:
            groups.append(set())
    return groups


class Elements:
    """Matches a result's elements with a family's.

    Attributes
    ----------
    watched : list of int
        Each one's position among the family's elements.
    stack : Stack
    groups : list of set of int
        As `groups_of` gives them.
    drift_weights : ndarray, shape (elements, the family's dofs)
    filtered_drifts : ndarray, shape (elements,)
        The filter's peaks in m.
    """

    def __init__(self, run: Run, estimate: Estimate) -> None:
        self._run, self._family = run, estimate.model.family
        self._names: list[str] = run.result["element"].values.tolist()
        self.watched = [self._family.elements.index(name) for name in self._names]
        self.stack = Stack(run.structure)
        family, model = self._family, estimate.model
        sensors = [
            each for each, own in zip(model.signals.sensors, model.along[0], strict=True) if own
        ]
        self.groups = groups_of(run.structure, family, sensors)
        drifts, none = run.structure.drifts(), np.full(len(run.structure.dofs), np.nan)
        self.drift_weights = (
            np.array([drifts.get(name, none) for name in self._names]) @ family.basis
        )
        if (edges := family.directions[0].edges).size:
            # The middle of a storey that is set back is not the plan's.
            self.drift_weights[: edges.shape[1]] = edges.mean(axis=0)
        self.filtered_drifts: Array = np.abs(run.result["drift"].values).max(axis=0)

    def changes(
        self, comparison: Comparison, drifts: Array, ends: Sequence[Array], *, placing: bool
    ) -> tuple[ElementChange, ...]:
        """Return the findings on each element, given its peak drifts in m, also at the `ends`."""
        result = self._run.result
        weighed = result["stiffness"].attrs["units"] != "1"
        before, spread = self._stiffness(comparison.best)
        start, start_spread = result["stiffness"].values[0], result["stiffness_std"].values[0]
        shortfall = np.log(start / before) / np.hypot(start_spread / start, spread)
        found, fitted = [], comparison.elements(placing=placing)
        for index, (name, element) in enumerate(zip(self._names, self.watched, strict=True)):
            state, change, interval, visible, rivals, _ = own = fitted.get(element, _UNTESTED)
            stiffness = float(before[index]) if weighed else np.nan
            sides = self._family.directions[0].sides if element in self._family.sides else ()
            each = ElementChange(
                name,
                state,
                stiffness,
                stiffness * (1 + change),
                change,
                interval,
                self._onset(name, comparison) if "lost" in state else None,
                visible,
                tuple(self._family.elements[rival] for rival in rivals),
                float(drifts[index]),
                side=own.end(sides, [end[index] for end in ends]) if sides else None,
                role=self._run.structure.role(name),
            )
            if state == "unchanged" and shortfall[index] > _UNVERIFIED:
                level = np.log(before[index] / start[index])
                change, interval = relative(level, spread[index])
                each = replace(each, state="unverified", change=change, interval=interval)
                each = replace(each, before=float(start[index]), after=stiffness)
            found.append(each)
        return tuple(found)

    def _stiffness(self, estimate: Estimate) -> tuple[Array, Array]:
        """Return the stiffnesses before any change in N/m, and their relative deviations."""
        structure, family = self._run.structure, self._family
        nominal = {p.element: p.value for p in structure.parameters if p.kind == "stiffness"}
        values = np.array([nominal[name] for name in self._names])
        if self._run.workings is not None:
            return values, np.full(len(values), np.inf)
        rows = np.identity(estimate.model.size)[ELEMENTS + np.array(self.watched)]
        rows[:, OVERALL] = family.scaled[self.watched]
        covariance = estimate.regression.covariance[: estimate.model.size, : estimate.model.size]
        # A model that errs puts stiffness in the wrong places, far beyond what its fit admits.
        spread = np.hypot(
            np.sqrt(((rows @ covariance) * rows).sum(axis=1)),
            _MISPLACED * np.median(estimate.shares[:, 1]),
        )
        return values * np.exp(rows @ estimate.states()[0]), spread

    def _onset(self, name: str, comparison: Comparison) -> float:
        """Return the filter's onset, which is sharper, if the fit agrees; or else the fit's."""
        result, period = self._run.result, 1 / comparison.overall.frequency_before
        onsets = result["event_onset"].values[
            (result["event_element"].values == name) & standing(result)
        ]
        # Of several steps the fit knows only the window; of a single one it knows the period.
        first, last = (
            comparison.span if len(comparison.free.variation.steps) > 1 else [comparison.onset] * 2
        )
        near = onsets[(onsets > first - period) & (onsets < last + period)]
        return float(near.min()) if len(near) else comparison.onset
