"""The default method's calm steps in one compiled call: filter, learning and evidence."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numba import types

from shmkit.contracts import Array, Belief, Filter, Memory, Reviewed, Sample, Samples, Stretch
from shmkit_adaptations.glr.bank import ONSETS
from shmkit_adaptations.glr.strategy import APPARENT_CHANGE, Glr
from shmkit_noise.learned import LEVEL, SCALARS, WEIGHT, LearnedNoise, Tables
from shmkit_numba import evidence, learning, steps
from shmkit_numba.compiling import array_type, entry, inner
from shmkit_numba.evidence import COUNT, WIDTH, Evidence
from shmkit_numba.lanes import LANES
from shmkit_numba.plan import Workspace, aligned_zeros

_WILDEST = 1e3  # a factor on a stiffness, beyond which the loop must see every step


class _Room(NamedTuple):
    """What a step works in; `mean`, `covariance` and `learned` have a row for before and after."""

    process: Array
    sensor: Array
    innovation_covariance: Array
    transition: Array
    sensitivity: Array
    gain: Array
    mean: Array
    learned: Array
    covariance: Array
    power: Array
    levels: Array


def _tuple_type(kind: Any, dimensions: str, *others: Any) -> Any:
    fields = [*(array_type(int(count)) for count in dimensions), *others]
    return types.NamedTuple(fields, kind)  # type: ignore[no-untyped-call]


@inner
def _append(row: Array, at: int, values: Array) -> int:
    for i in range(len(values)):
        row[at + i] = values[i]
    return at + len(values)


@entry(
    steps.PLAN,
    _tuple_type(Tables, "2222222", *[types.float64] * 3),
    _tuple_type(Evidence, "2222221", array_type(1, types.intp), types.intp, types.intp),
    _tuple_type(_Room, "22222222311"),
    *(array_type(count, readonly=True) for count in (3, 2, 2, 2)),
    types.float64,
    *[array_type(2)] * 3,
)
def _run(
    plan: Workspace,
    tables: Tables,
    bank: Evidence,
    room: _Room,
    inputs: Array,
    readings: Array,
    doubt: Array,
    power: Array,
    threshold: float,
    rows: Array,
    tests: Array,
    starts: Array,
) -> int:
    """Step until the alarm, or up to a step that fails or leaves the bounds; return how many.

    `rows` are as in `steps.run`. A row of `tests` gets the statistic, the model's error, the walks
    and the sensors' variances. A candidate's row of `starts` gets what a rerun from it needs.
    """
    size, states, sensors, first = plan.size, plan.states, plan.sensors, plan.states
    end = first + plan.parameters + plan.has_offsets
    for step in range(len(rows)):
        old, new, row = step & 1, 1 - step & 1, rows[step]
        before = room.mean[old], room.covariance[old], room.learned[old]
        mean, covariance, learned = room.mean[new], room.covariance[new], room.learned[new]
        noise = room.process, room.sensor
        learning.covariances(
            tables, states, before[2], power[step], doubt[step], room.power, *noise
        )
        outcome = steps.run(
            plan,
            before[0],
            before[1],
            inputs[step : step + 1],
            readings[step : step + 1],
            room.process,
            room.sensor,
            rows[step : step + 1],
            covariance,
            room.innovation_covariance,
        )
        if outcome != steps.DONE or not 0 <= row[-1] < math.inf:
            return step
        innovation, expected = row[2 * size :][:sensors], row[2 * size + sensors :][:sensors]
        _append(mean, 0, row[:size])
        _append(learned, 0, before[2])
        learning.learn(tables, learned, room.power, innovation, expected, room.sensor, room.levels)
        weight, bias = learned[WEIGHT], learned[SCALARS + sensors :][: plan.parameters]
        if not learning.temper(tables, first, end, before, mean, covariance, weight, bias):
            return step

        steps.linearize(plan, room.transition, room.sensitivity, room.gain)
        moving = size - sensors * plan.has_offsets
        index = evidence.nominate(
            bank, room.transition, states, moving, before[0], plan.logarithmic
        )
        start = starts[index]
        at = _append(start, _append(start, 0, before[0]), before[2])
        for i in range(size):
            at = _append(start, at, before[1][i])
        for i in range(states):
            at = _append(start, at, room.transition[i])
        _append(start, _append(start, _append(start, at, bank.sensors[1]), expected), bank.totals)
        system = plan.planes[steps.SYSTEM]
        evidence.accumulate(bank, system, room.sensitivity, room.gain, weight, bias, first)

        for i in range(size):
            row[i], row[size + i] = mean[i], covariance[i, i]
        for i in range(bank.elements):
            tests[step, 2 + i] = room.process[bank.slots[i], bank.slots[i]]
        for i in range(sensors):
            own = before[2][SCALARS + i] + before[2][LEVEL] * room.power[i]
            tests[step, 2 + bank.elements + i] = own
            bank.sensors[1, i] += (
                0.0 if math.isnan(innovation[i]) else innovation[i] ** 2 / expected[i]
            )
        tests[step, 0] = evidence.statistic(bank, APPARENT_CHANGE**2 * before[2][LEVEL])
        tests[step, 1] = math.sqrt(learned[LEVEL])
        if not tests[step, 0] < threshold:
            return step + 1
    return len(rows)


class DefaultMethod:
    """A `shmkit.contracts.Shortcut` for the noise model ``learned`` with the strategy ``glr``."""

    def __init__(
        self, plan: Callable[[], Workspace], ukf: Filter, tables: Tables, strategy: Glr
    ) -> None:
        self._plan, self._ukf, self._tables, self._strategy = plan, ukf, tables, strategy
        model, elements = ukf.model, np.array([*ukf.elements.values()])
        springs = elements - model.identified.start
        wildest = np.outer([1 / _WILDEST, _WILDEST], model.slopes[springs])
        lowest, highest = np.log(wildest) if model.logarithmic else wildest
        tables.bounds[:2, springs] = np.clip(tables.bounds[:2, springs], lowest, highest)

        n, m, learned = model.size, len(model.sensors), len(ukf.noise.prior().learned)
        shapes = (n, n), (m, m), (m, m), (n, n), (m, n), (n, m), (2, n), (2, learned), (2, n, n)
        self._room = _Room(*(np.zeros(shape) for shape in (*shapes, (m,), (learned,))))
        slots = np.array([*elements, *range(n)[model.input_offsets]], np.intp)
        width, side = len(slots) * WIDTH, max(n, m) + LANES
        self._bank = Evidence(
            errors=aligned_zeros(n, width),
            sums=aligned_zeros(len(slots) + 1, width),
            candidates=np.zeros((3, ONSETS)),
            sensors=np.zeros((2, m)),
            product=aligned_zeros(side, width),
            factor=np.zeros((side, side)),
            totals=np.zeros(4),
            slots=slots,
            elements=len(elements),
            coarsest=0,
        )
        ends = np.cumsum([0, n, learned, n * n, model.motion.stop * n, m, m, 4]).tolist()
        self._starts, self._parts = np.zeros((ONSETS, ends[-1])), [*map(slice, ends, ends[1:])]

    def __call__(self, belief: Belief, samples: Samples, memory: Memory) -> Reviewed | None:
        """Take the steps up to one that needs more than the bank."""
        ukf, room, state = self._ukf, self._room, memory["bank"]
        calm = self._strategy.calm_steps(ukf, memory)
        count = min(len(samples.time), calm, cast(LearnedNoise, ukf.noise).steps_to_bias(belief))
        if not count:
            return None
        room.mean[0], room.covariance[0], room.learned[0] = belief
        (m, n), bank = room.sensitivity.shape, self._taken(state)
        rows, tests = np.empty((count, 2 * (n + m) + 1)), np.empty((count, 2 + bank.elements + m))
        given = (np.ascontiguousarray(field[:count], float) for field in samples[1:])
        threshold = float(memory["threshold"])
        arguments: Any = self._tables, bank, room, *given, threshold, rows, tests, self._starts
        count = _run(self._plan(), *arguments)
        if not count:
            return None
        rows, tests, last = rows[:count], tests[:count], count & 1
        after = Belief(*(each[last].copy() for each in (room.mean, room.covariance, room.learned)))
        time = samples.time[:count].tolist()
        state["samples"] += map(Sample, time, *samples[1:])
        before = self._give_back(bank, state)
        review = self._strategy.react(before, after, time[-1], ukf, memory, count)
        moments = rows[:, :n], rows[:, n : 2 * n], rows[:, 2 * n : -1 - m], rows[:, -1 - m : -1]
        stretch = Stretch(after, *moments, tests[:, -m:], rows[:, -1])
        test = tests[:, 0], np.full(count, threshold)
        return Reviewed(stretch, *test, tests[:, 1], tests[:, 2:-m], review.events)

    def _sums(self) -> tuple[Array, Array, Array]:
        """Return views of the errors, the score and the information, in the bank's own order."""
        errors, sums = (each.reshape(len(each), -1, WIDTH)[..., :ONSETS] for each in self._bank[:2])
        return errors.transpose(0, 2, 1), sums[-1].T, sums[:-1].transpose(2, 0, 1)

    def _taken(self, state: dict[str, Any]) -> Evidence:
        bank, (errors, score, information) = self._bank, self._sums()
        errors[:] = state["errors"].reshape(errors.shape)
        score[:], information[:] = state["score"], state["information"]
        bank.candidates[:] = state["born"], state["rank"], state["inflation"][:, 0]
        bank.sensors[:] = state["whitened"], state["misfit"]
        bank.totals[:] = state["count"], *state["colour"], state["log_likelihood"]
        return bank._replace(coarsest=int(state["coarsest"]))

    def _give_back(self, bank: Evidence, state: dict[str, Any]) -> Belief:
        """Update the bank's own state, and return the belief before the last step."""
        errors, score, information = (each.copy() for each in self._sums())
        (born, rank, inflation), (whitened, misfit) = bank.candidates.copy(), bank.sensors.copy()
        fresh, n = np.flatnonzero(born >= state["count"]), len(errors)
        taken = self._starts[fresh]
        mean, learned, covariance, moves, *sensors, totals = (taken[:, at] for at in self._parts)
        beliefs = map(Belief, mean, covariance.reshape(-1, n, n), learned)
        columns = beliefs, moves.reshape(len(fresh), -1, n), totals.tolist(), *sensors
        for index, belief, moved, (_, *colour, likelihood), *own in zip(
            fresh.tolist(), *columns, strict=True
        ):
            state["starts"][index] = (belief, moved, likelihood, *own, tuple(colour))
        count, *colour, likelihood = bank.totals.tolist()
        state.update(count=int(count), colour=tuple(colour), log_likelihood=likelihood)
        state.update(errors=errors.reshape(n, -1), score=score, information=information)
        state.update(born=born, rank=rank, inflation=inflation[:, None])
        state.update(whitened=whitened, misfit=misfit)
        del state["samples"][: -int(bank.totals[COUNT] - born[np.isfinite(born)].min())]
        return cast(Belief, state["starts"][born.argmax()][0])
