"""The compiled predict-and-correct step, and its linearization.

Importing this module compiles them, or loads them from numba's cache. Of a symmetric matrix only
the upper triangle is kept.
"""

import math

from numba import types

from shmkit.contracts import WINDOW, Array
from shmkit_numba.algebra import (
    START,
    SYMMETRIC,
    TRIANGULAR,
    add_product,
    back_substitute,
    factorize,
)
from shmkit_numba.compiling import array_type, entry, inlined
from shmkit_numba.lanes import LANES, load, pick, put, repeat, store
from shmkit_numba.plan import Workspace
from shmkit_numba.transform import MOTION, SENSORS, transform

DONE, BAD_COVARIANCE, BAD_INNOVATION, BAD_SHAPE = range(4)
"""How `run` can end."""

# The planes of a plan.
_COVARIANCE, _MEANS, SYSTEM, _CORRECTION, _SPARE = range(5)
_MOTION_ROOT, _MOTION_SLOPES, _MOTION_BENDS = range(5, 8)
_SENSOR_ROOT, _SENSOR_SLOPES, _SENSOR_BENDS = range(8, 11)

_SAMPLES = len(WINDOW)
_GIVEN_1, _GIVEN_2, _GIVEN_3 = (array_type(count, readonly=True) for count in (1, 2, 3))
_OUT = array_type(2)
PLAN = types.NamedTuple(  # type: ignore[no-untyped-call]
    [types.intp] * 5
    + [types.boolean] * 2
    + [types.float64] * 3
    + [array_type(1, types.uintp), array_type(1, types.uintp), array_type(1)]
    + [array_type(1, types.intp)]
    + [array_type(3)] * 3,
    Workspace,
)


@inlined
def _take_root(size: int, covariance: Array, root: Array) -> bool:
    for i in range(size):
        for j in range(i & -LANES, size, LANES):
            store(root, i, j, load(covariance, i, j))
    return factorize(root, size, size)


@inlined
def _moving_pairs(plan: Workspace) -> int:
    """Count the pairs that differ in anything but the sensors' offsets, which move nothing."""
    return plan.size - plan.sensors * plan.has_offsets


@inlined
def _predict(plan: Workspace, inputs: Array, process: Array) -> bool:
    planes, size, states, pairs = plan.planes, plan.size, plan.states, _moving_pairs(plan)
    covariance, mean, image = planes[_COVARIANCE], planes[_MEANS, 0], planes[_MEANS, 1]
    root, slopes, bends = planes[_MOTION_ROOT], planes[_MOTION_SLOPES], planes[_MOTION_BENDS]
    if not _take_root(size, covariance, root):
        return False
    transform(plan, MOTION, pairs, mean, root, inputs, slopes, bends, image)
    # Parameters and offsets stay as they are, so their slopes are the root's own columns.
    for i in range(pairs):
        for j in range(states, size, LANES):
            store(slopes, i, j, load(root, i, j))

    for i in range(states):
        mean[i] = image[i]
        for j in range(i & -LANES, size, LANES):
            store(covariance, i, j, repeat(0.0))
    for i in range(size):
        for j in range(i, size):
            put(covariance, i, j, pick(covariance, i, j) + pick(process, i, j))
    rows, shift = (START, states), (pairs, pairs + 1)
    add_product(covariance, 1.0, slopes, slopes, (START, pairs), rows, size, SYMMETRIC)
    add_product(covariance, 1.0, bends, bends, (START, pairs), rows, states, SYMMETRIC)
    add_product(covariance, plan.centre_weight, bends, bends, shift, rows, states, SYMMETRIC)
    return True


@inlined
def _expect(plan: Workspace, inputs: Array, readings: Array, sensor: Array) -> bool:
    """Leave the predicted readings, and ``[S e]`` with the missing sensors taken out."""
    planes, size, sensors = plan.planes, plan.size, plan.sensors
    system, mean, image = planes[SYSTEM], planes[_MEANS, 0], planes[_MEANS, 1]
    root, slopes, bends = planes[_SENSOR_ROOT], planes[_SENSOR_SLOPES], planes[_SENSOR_BENDS]
    if not _take_root(size, planes[_COVARIANCE], root):
        return False
    transform(plan, SENSORS, size, mean, root, inputs, slopes, bends, image)

    for i in range(sensors):
        for j in range(0, sensors + 1, LANES):
            store(system, i, j, repeat(0.0))
        if math.isnan(readings[i]):
            put(system, i, i, 1.0)
            for pair in range(size + 1):
                put(slopes, pair, i, 0.0)
                put(bends, pair, i, 0.0)
            continue
        for j in range(i, sensors):
            if not math.isnan(readings[j]):
                put(system, i, j, pick(sensor, i, j))
        put(system, i, sensors, readings[i] - image[i])
    rows, shift = (START, sensors), (size, size + 1)
    add_product(system, 1.0, slopes, slopes, (START, size), rows, sensors, SYMMETRIC)
    add_product(system, 1.0, bends, bends, (START, size), rows, sensors, SYMMETRIC)
    add_product(system, plan.centre_weight, bends, bends, shift, rows, sensors, SYMMETRIC)
    return True


@inlined
def _correct(plan: Workspace) -> bool:
    """Whiten the innovation and the cross-covariance by S's factor, and apply them."""
    planes, size, sensors = plan.planes, plan.size, plan.sensors
    system, correction, means = planes[SYSTEM], planes[_CORRECTION], planes[_MEANS]
    rows, beside = (START, sensors), (sensors & -LANES) + LANES
    for i in range(sensors):
        for j in range(0, size, LANES):
            store(correction, i, j, repeat(0.0))
    slopes, root = planes[_SENSOR_SLOPES], planes[_SENSOR_ROOT]
    add_product(correction, 1.0, slopes, root, (START, size), rows, size, TRIANGULAR)
    for i in range(sensors):
        for j in range(0, size, LANES):
            store(system, i, beside + j, load(correction, i, j))
    if not factorize(system, sensors, beside + size):
        return False
    for j in range(0, size, LANES):
        change = repeat(0.0)
        for i in range(sensors):
            whitened = load(system, i, beside + j)
            store(correction, i, j, whitened)
            change = change + whitened * repeat(pick(system, i, sensors))
        store(means, 0, j, load(means, 0, j) + change)
    add_product(
        planes[_COVARIANCE], -1.0, correction, correction, rows, (START, size), size, SYMMETRIC
    )
    return True


@inlined
def _mirror(upper: Array, out: Array) -> None:
    for i in range(len(out)):
        for j in range(i, len(out)):
            put(out, i, j, pick(upper, i, j))
            put(out, j, i, pick(upper, i, j))


@entry(PLAN, _GIVEN_1, _GIVEN_2, _GIVEN_3, _GIVEN_2, _GIVEN_2, _GIVEN_2, _OUT, _OUT, _OUT)
def run(
    plan: Workspace,
    mean: Array,
    covariance: Array,
    inputs: Array,
    readings: Array,
    process: Array,
    sensor: Array,
    rows: Array,
    last_covariance: Array,
    last_innovation_covariance: Array,
) -> int:
    """Take one step for each of `rows`, and return `DONE` or what went wrong.

    A row gets the mean, its variance, the innovation, its variance and the NIS.
    """
    size, sensors, steps = plan.size, plan.sensors, len(rows)
    if not (
        len(mean) == size
        and covariance.shape == process.shape == (size, size)
        and sensor.shape == (sensors, sensors)
        and inputs.shape == (steps, _SAMPLES, plan.inputs)
        and readings.shape == (steps, sensors)
    ):
        return BAD_SHAPE
    means, current, system = plan.planes[_MEANS], plan.planes[_COVARIANCE], plan.planes[SYSTEM]
    for i in range(size):
        put(means, 0, i, mean[i])
        for j in range(i, size):
            put(current, i, j, pick(covariance, i, j))

    for step in range(steps):
        if not _predict(plan, inputs[step], process):
            return BAD_COVARIANCE
        if not _expect(plan, inputs[step], readings[step], sensor):
            return BAD_COVARIANCE
        for i in range(sensors):
            put(rows, step, 2 * size + i, pick(readings, step, i) - pick(means, 1, i))
            put(rows, step, 2 * size + sensors + i, pick(system, i, i))
        if step == steps - 1:
            _mirror(system, last_innovation_covariance)
        if not _correct(plan):
            return BAD_INNOVATION
        for i in range(size):
            put(rows, step, i, pick(means, 0, i))
            put(rows, step, size + i, pick(current, i, i))
        nis = 0.0
        for i in range(sensors):
            nis += pick(system, i, sensors) * pick(system, i, sensors)
        put(rows, step, 2 * (size + sensors), nis)
    _mirror(current, last_covariance)
    return DONE


@inlined
def _solve_into(
    upper: Array, values: Array, size: int, width: int, out: Array, room: Array
) -> None:
    """Write the transpose of ``upper⁻¹·values`` into the corner of `out`."""
    back_substitute(upper, room, values, size, width)
    for i in range(width):
        for j in range(size):
            put(out, i, j, pick(values, j, i))


@entry(PLAN, _OUT, _OUT, _OUT)
def linearize(plan: Workspace, transition: Array, sensitivity: Array, gain: Array) -> None:
    """Fill in the last step's linearization, and use that step up. `transition` starts as zeros."""
    planes, size, states, sensors = plan.planes, plan.size, plan.states, plan.sensors
    room, pairs = planes[_SPARE], _moving_pairs(plan)
    _solve_into(planes[_MOTION_ROOT], planes[_MOTION_SLOPES], pairs, states, transition, room)
    for i in range(states, size):
        put(transition, i, i, 1.0)
    _solve_into(planes[_SENSOR_ROOT], planes[_SENSOR_SLOPES], size, sensors, sensitivity, room)
    _solve_into(planes[SYSTEM], planes[_CORRECTION], sensors, size, gain, room)
