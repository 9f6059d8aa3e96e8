"""A model as the plain numbers that compiled code takes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shmkit.contracts import WINDOW, Array, LinearSystem, Model, Series, SigmaPoints
from shmkit_numba.lanes import LANES

PLANES = 11
"""How many matrices a step works in."""


class Workspace(NamedTuple):
    """The model, and room to work in.

    One sparse matrix holds the whole model. Its columns are the operands: the states, the forces in
    the identified elements, and the inputs. Its rows give those forces per unit of their parameter,
    then the states' rates, then the readings.

    Attributes
    ----------
    size, states, parameters, inputs, sensors : int
        The length of a sigma point, and the counts of what it describes.
    logarithmic, has_offsets : bool
        Whether parameters are held as logarithms, and whether the lag and offsets follow them.
    substep : float
        In s.
    reach : float
        How many standard deviations the sigma points lie from the mean.
    centre_weight : float
        β − α², the weight in a covariance of the mean's shift from the central point.
    starts, columns, values : ndarray
        The sparse matrix, row by row.
    owner : ndarray of int
        The slot of the parameter that scales each force.
    weights : ndarray, shape (substeps, order, len(WINDOW))
        The discretizer's series.
    planes : ndarray, shape (PLANES, rows, columns)
    block : ndarray, shape (3, rows, 2·LANES)
        Room for the pairs of sigma points that are worked on together.
    """

    size: int
    states: int
    parameters: int
    inputs: int
    sensors: int
    logarithmic: bool
    has_offsets: bool
    substep: float
    reach: float
    centre_weight: float
    starts: NDArray[np.uintp]
    columns: NDArray[np.uintp]
    values: Array
    owner: NDArray[np.intp]
    weights: Array
    planes: Array
    block: Array


def make_plan(model: Model, system: LinearSystem, series: Series, points: SigmaPoints) -> Workspace:
    """Return the plan of `model`, given its `system` and its stepper's `series`."""
    if series.weights.ndim != 3 or series.weights.shape[2] != len(WINDOW):
        raise ValueError(f"a series' weights must have the shape (substeps, order, {len(WINDOW)})")
    free_rates = np.hstack([system.fixed, system.left])
    states, operands = free_rates.shape
    sensors, inputs = model.feedthrough.shape

    matrix = np.zeros((operands + sensors, operands + inputs))
    forces, rates, readings = np.split(matrix, [len(system.owner), operands])
    forces[:, :states] = system.right
    rates[:] = np.hstack([free_rates, model.loading])
    readings[:] = np.hstack([model.rate_output @ free_rates, model.feedthrough])
    readings[:, :states] += model.state_output
    rows, columns = np.nonzero(matrix)

    # An odd number of lanes keeps a column from crowding a few sets of the processor's cache.
    width = LANES * ((model.size // LANES + sensors // LANES + 2) | 1)
    height = max(model.size, sensors) + LANES
    return Workspace(
        size=model.size,
        states=states,
        parameters=len(model.chosen),
        inputs=inputs,
        sensors=sensors,
        logarithmic=model.logarithmic,
        has_offsets=model.has_offsets,
        substep=model.dt / len(series.weights),
        reach=points.alpha * math.sqrt(model.size + points.kappa),
        centre_weight=float(points.beta - points.alpha**2),
        starts=np.searchsorted(rows, np.arange(len(matrix) + 1)).astype(np.uintp),
        columns=columns.astype(np.uintp),
        values=matrix[rows, columns],
        owner=system.owner + states,
        weights=np.array(series.weights, dtype=float, order="C"),
        planes=aligned_zeros(PLANES, height, width),
        block=aligned_zeros(3, max(operands + inputs, height), 2 * LANES),
    )


def aligned_zeros(*shape: int) -> Array:
    """Return zeros whose lanes never straddle two cache lines."""
    room = np.zeros(math.prod(shape) + LANES)
    start = -room.ctypes.data // room.itemsize % LANES
    return room[start : start + math.prod(shape)].reshape(shape)


Plan = Workspace  # its name in pickled monitors
