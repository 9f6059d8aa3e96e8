"""Between the model that a case describes and the reduced one that the filter runs."""

from typing import Any

import numpy as np

from shmkit.contracts import Array, Belief, ChannelStatistics, Event, Model, Reduction
from shmkit.monitoring.dataset import frequencies
from shmkit.monitoring.handover import Estimates

_APART = 1e-9  # of a variance; keeps the covariance of parameters that change together definite
_HELD = 0.5  # the share of a mode that the reduced model must span
_BLOCK = 1024  # steps whose matrices are held at once
_RECORDED = ("values", "faults")
_SMOOTH = ("innovation", "acceleration")


class Lifting:
    """Expresses what the filter found on a `Reduction` in the terms of the whole model.

    Attributes
    ----------
    reduction : Reduction
    model : Model
        The reduced one.
    """

    def __init__(self, whole: Model, model: Model, reduction: Reduction) -> None:
        self._whole, self.model, self.reduction = whole, model, reduction
        self._owner = np.searchsorted(model.chosen, np.array(reduction.owner)[whole.chosen])
        self._scale = whole.slopes / model.slopes[self._owner]
        self._basis = np.array([model.structure.place(dof) for dof in whole.structure.dofs])
        self._matrix = matrix = np.zeros((whole.size, model.size))
        motion = np.kron(np.identity(2), self._basis)
        matrix[: len(motion), : motion.shape[1]] = motion
        parameters = np.identity(len(model.chosen))[self._owner] * self._scale[:, None]
        matrix[whole.identified, model.identified] = parameters
        matrix[whole.lag, model.lag] = reduction.stride
        matrix[whole.offsets, model.offsets] = np.identity(whole.size - whole.offsets.start)
        self._groups: dict[str, list[str]] = {}
        self._leaders: list[str] = []
        for index, owner in zip(whole.chosen, model.chosen[self._owner], strict=True):
            if (own := whole.structure.parameters[index]).kind == "stiffness":
                self._leaders.append(leader := model.structure.parameters[owner].element)
                self._groups.setdefault(leader, []).append(own.element)

    def statistics(self, statistics: ChannelStatistics) -> ChannelStatistics:
        """Return the channels' statistics with their noise in one step."""
        seen = statistics.noise / np.sqrt(self.reduction.stride)
        pairs = zip(self.model.channels, seen, strict=True)
        return statistics._replace(noise=np.array([each.noise or own for each, own in pairs]))

    def lowered(self, estimates: Estimates) -> Estimates:
        """Return the reduced parameters that the whole model's imply; NaN for any of its own."""
        mean, covariance = estimates
        owners, first = np.unique(self._owner, return_index=True)
        scale, count = self._scale[first], len(self.model.chosen)
        lowered = np.full(count, np.nan), np.full((count, count), np.nan)
        lowered[0][owners] = mean[first] / scale
        lowered[1][np.ix_(owners, owners)] = covariance[np.ix_(first, first)] / np.outer(
            scale, scale
        )
        return lowered

    def event(self, event: Event) -> Event:
        """Return an event with all the elements of its places as alternatives."""
        places = {event.element, *event.alternatives}
        named = (each for leader, own in self._groups.items() if leader in places for each in own)
        return event._replace(alternatives=tuple(e for e in named if e != event.element))

    def belief(self, belief: Belief) -> Belief:
        """Return a belief about the whole model."""
        covariance = self._matrix @ belief.covariance @ self._matrix.T
        covariance += _APART * np.diag(covariance.diagonal())
        return Belief(self._matrix @ belief.mean, covariance, belief.learned)

    def rows(self, steps: dict[str, Any]) -> dict[str, Any]:
        """Return the loop's columns for the whole model, and for every sample.

        The motion between two steps is a cubic, and all else is held.
        """
        whole, dofs = self._whole, self._whole.structure.dofs
        grounds = [each for each in self.model.inputs if each.place is None]
        direct = np.array([self.model.structure.feedthrough(dof, grounds) for dof in dofs])
        inputs = self.model.without_offsets(steps["inputs"], steps["mean"])[:, : len(grounds)]
        steps = steps | {
            "acceleration": steps["acceleration"] @ self._basis.T + inputs @ direct.T,
            "frequency": self._frequencies(steps["mean"]),
            "walk": steps["walk"][:, [list(self._groups).index(each) for each in self._leaders]],
        }
        time = steps.pop("sampled", steps["time"])
        position = np.interp(time, steps.pop("time"), np.arange(len(steps["mean"])))
        position = np.round(position, 6)  # or a step's own sample could fall just before it
        latest = position.astype(int)
        rows = {"time": time} | {name: steps.pop(name) for name in _RECORDED}
        for name, column in steps.items():
            if name in ("mean", "smoothed_mean"):
                column = column @ self._matrix.T
                rows[name] = column[latest]
                rows[name][:, whole.motion] = _cubic(column[:, whole.motion], position)
            elif name in ("variance", "smoothed_variance"):
                rows[name] = (column @ self._matrix.T**2)[latest]
            else:
                rows[name] = _cubic(column, position) if name in _SMOOTH else column[latest]
        return rows

    def _frequencies(self, means: Array) -> Array:
        """Return the whole structure's in Hz, but the reduced one's for the modes that it has."""
        whole, reduced = self._whole.structure, self.model.structure
        found = frequencies(self._whole, means @ self._matrix.T)
        whiten = np.linalg.inv(np.linalg.cholesky(reduced.mass_matrix))
        momenta = whole.modes().shape.T @ whole.mass_matrix @ self._basis @ whiten.T
        held = np.flatnonzero((momenta**2).sum(axis=1) > _HELD)
        for start in range(0, len(means), _BLOCK):
            stiffness = reduced.stiffness_matrix(self.model.parameters(means[start:][:_BLOCK].T))
            squares, shapes = np.linalg.eigh(whiten @ stiffness @ whiten.T)
            alike = np.take_along_axis(squares, np.abs(momenta[held] @ shapes).argmax(axis=2), 1)
            found[start : start + _BLOCK, held] = np.sqrt(np.abs(alike)) / (2 * np.pi)
        return found


def _cubic(values: Array, position: Array) -> Array:
    """Return the cubic through the four nearest rows; the latest row if one of them is NaN."""
    latest, share = position.astype(int), (position % 1)[:, None]
    nodes, cubic = range(-1, 3), np.zeros((len(position), values.shape[1]))
    for node in nodes:
        weight = np.prod([(share - other) / (node - other) for other in nodes if other != node], 0)
        cubic += weight * values[np.clip(latest + node, 0, len(values) - 1)]
    return np.where(np.isnan(cubic), values[latest], cubic)
