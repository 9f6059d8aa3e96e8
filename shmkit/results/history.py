"""The rows that the loop has produced, as plain arrays."""

from typing import Any

import numpy as np

from shmkit.contracts import Array, Belief, Stretch, Verdict
from shmkit.estimation.conditioning import Rows
from shmkit.estimation.model import NOW

_ESTIMATES = (
    "mean",
    "variance",
    "innovation",
    "innovation_variance",
    "trigger",
    "threshold",
    "error",
)
_MOST_BLOCKS = 256


class History:
    """Gathers rows into blocks of named arrays.

    Parameters
    ----------
    keep : bool
        Whether to keep all rows, or only the latest.
    """

    def __init__(self, keep: bool) -> None:
        self.keep = keep
        self.blocks: list[dict[str, Any]] = []
        self._pieces: list[tuple[Array, ...]] = []
        self._rows: list[tuple[Any, ...]] = []
        self._merged = 0

    def add_row(
        self, belief: Belief, innovation: Array, variance: Array, verdict: Verdict, error: float
    ) -> None:
        """Record one step."""
        spread = belief.covariance.diagonal().copy()
        self._rows.append((belief.mean, spread, innovation, variance, *verdict[:2], error))

    def add_stretch(self, stretch: Stretch, statistic: Array, threshold: Array) -> None:
        """Record a run of steps."""
        self._gather_rows()
        self._pieces.append((*stretch[1:5], statistic, threshold, np.full(len(statistic), np.nan)))

    def close(self, rows: Rows, count: int) -> None:
        """Make a block of what was added since the last one: the first `count` of `rows`."""
        self._gather_rows()
        if not self._pieces:
            return
        block = dict(
            zip(_ESTIMATES, map(np.concatenate, zip(*self._pieces, strict=True)), strict=True)
        )
        self._pieces = []
        given = {
            "time": rows.samples.time,
            "inputs": rows.samples.inputs[:, NOW],
            "values": rows.values,
            "faults": rows.faults,
        }
        block |= {name: column[:count].copy() for name, column in given.items()}
        if not self.keep:
            self.blocks = [{name: column[-1:].copy() for name, column in block.items()}]
            return
        self.blocks.append(block)
        # Rows pushed one at a time would otherwise cost far more in array headers than in data.
        if len(self.blocks) - self._merged > _MOST_BLOCKS:
            self.blocks[self._merged :] = [_joined(self.blocks[self._merged :])]
            self._merged += 1

    def amend(self, belief: Belief) -> None:
        """Put `belief` in place of the latest row's estimate."""
        self.blocks[-1]["mean"][-1] = belief.mean
        self.blocks[-1]["variance"][-1] = belief.covariance.diagonal()

    def columns(self) -> dict[str, Any]:
        """Return all rows, by name."""
        return _joined(self.blocks)

    def _gather_rows(self) -> None:
        if self._rows:
            self._pieces.append(tuple(np.array(c, float) for c in zip(*self._rows, strict=True)))
            self._rows = []


def _joined(blocks: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
