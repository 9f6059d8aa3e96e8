"""The rows that the loop has produced, as plain arrays."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from shmkit.contracts import NOW, Array, Belief, Review, Reviewed
from shmkit.errors import InputError
from shmkit.estimation.conditioning import Rows

_ESTIMATES = (
    "mean",
    "variance",
    "innovation",
    "innovation_variance",
    "trigger",
    "threshold",
    "error",
    "walk",
)
_MOST_BLOCKS = 256

OUTPUT, FINAL = "output:", "final:"
"""How the columns of a strategy's outputs begin; those of its conclusion hold only a last row.

Then come the output's name and, if it is by label, a colon and the label.
"""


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
        self._outputs: dict[str, dict[int, Array]] = {}
        self._shapes: dict[str, Any] = {}
        self._merged = self._count = 0

    def add_row(
        self,
        belief: Belief,
        innovation: Array,
        variance: Array,
        review: Review,
        error: float,
        walk: Array,
    ) -> None:
        """Record one step."""
        spread = belief.covariance.diagonal().copy()
        self._rows.append((belief.mean, spread, innovation, variance, *review[:2], error, walk))
        if review.outputs:
            for name, value in self._columns_of(review):
                self._outputs.setdefault(name, {})[self._count] = value
        self._count += 1

    def add_stretch(self, steps: Reviewed) -> None:
        """Record a run of steps."""
        self._gather_rows()
        self._pieces.append((*steps.stretch[1:5], *steps[1:5]))
        self._count += len(steps.statistic)

    def close(self, rows: Rows, count: int) -> None:
        """Make a block of what was added since the last one: the first `count` of `rows`."""
        self._gather_rows()
        if not self._pieces:
            return
        block = dict(
            zip(_ESTIMATES, map(np.concatenate, zip(*self._pieces, strict=True)), strict=True)
        )
        for name, values in self._outputs.items():
            given = np.array(list(values.values()))
            block[OUTPUT + name] = np.full((count, *given.shape[1:]), np.nan)
            block[OUTPUT + name][list(values)] = given
        self._pieces, self._outputs, self._count = [], {}, 0
        steps = {"time": rows.samples.time, "inputs": rows.samples.inputs[:, NOW]}
        block |= {name: column[:count].copy() for name, column in steps.items()}
        samples = {"values": rows.values, "faults": rows.faults}
        samples |= {"sampled": rows.time} if rows.stride > 1 else {}
        block |= {name: column[: count * rows.stride].copy() for name, column in samples.items()}
        if not self.keep:
            self.blocks = [{name: column[-1:].copy() for name, column in block.items()}]
            return
        self.blocks.append(block)
        # Rows pushed one at a time would otherwise cost far more in array headers than in data.
        if len(self.blocks) - self._merged > _MOST_BLOCKS:
            self.blocks[self._merged :] = [_joined(self.blocks[self._merged :])]
            self._merged += 1

    def amend(self, review: Review) -> None:
        """Put the conclusion's belief and outputs in the latest row."""
        block = self.blocks[-1]
        if review.belief is not None:
            block["mean"][-1] = review.belief.mean
            block["variance"][-1] = review.belief.covariance.diagonal()
        series = {":".join(key.split(":")[:2]) for each in self.blocks for key in each}
        for name, value in self._columns_of(review):
            key = (OUTPUT if OUTPUT + name.partition(":")[0] in series else FINAL) + name
            block.setdefault(key, np.full((len(block["time"]), *value.shape), np.nan))[-1] = value

    def columns(self) -> dict[str, Any]:
        """Return all rows, by name."""
        return _joined(self.blocks)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_shapes": {}} | state)  # a pickle of format version 2 has none

    def _columns_of(self, review: Review) -> Iterator[tuple[str, Array]]:
        for name, value in review.outputs.items():
            if isinstance(value, Mapping):
                parts = {f"{name}:{key}": _numbers(name, each, 0) for key, each in value.items()}
            else:
                parts = {name: _numbers(name, value, 2)}
            shape = parts[name].shape if name in parts else "by label"
            if (earlier := self._shapes.setdefault(name, shape)) != shape:
                raise InputError(
                    f"a strategy's output {name!r} had the shape {earlier}, then {shape}"
                )
            yield from parts.items()

    def _gather_rows(self) -> None:
        if self._rows:
            self._pieces.append(tuple(np.array(c, float) for c in zip(*self._rows, strict=True)))
            self._rows = []


def _numbers(name: Any, value: Any, most_axes: int) -> Array:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(f"a strategy's output is called {name!r}; use letters, digits and _")
    with suppress(ValueError):  # rows of several lengths
        if (array := np.asarray(value)).dtype.kind in "biuf" and array.ndim <= most_axes:
            return array.astype(float)
    raise InputError(
        f"a strategy's output {name!r} must be a number, a vector, a matrix or numbers by label, "
        f"but has {value!r:.80}"
    )


def _joined(blocks: list[dict[str, Any]]) -> dict[str, Any]:
    """Join the blocks; a column is NaN in those that lack it."""

    def column(block: dict[str, Any], name: str, like: Array) -> Any:
        if name in block:
            return block[name]
        return np.full((len(block["time"]), *like.shape[1:]), np.nan)

    seen = {name: values for block in blocks for name, values in block.items()}
    return {name: np.concatenate([column(b, name, seen[name]) for b in blocks]) for name in seen}
