"""The bias of the parameters that a noisy input causes.

The model is driven by the input's noise and the structure is not. A joint filter therefore
favours parameters that pass on less noise, above all a softer first storey, by a constant amount
per sample however weak the shaking is. The amount is half the gradient of the mean of ``eᵀS⁻¹e``
under noise alone, which a Lyapunov equation gives.
"""

import numpy as np
from numpy.typing import NDArray

from shmkit.contracts import NOW, WINDOW, Array, Belief, Model

_NUDGE = 1e-3  # of a parameter
_SMALL = 1e-7  # a motion at which any structure is linear
_DOUBLINGS = 11  # of the Lyapunov series, which then spans 2,048 samples
_MOST_VALUES = 2_000_000  # in one array


def input_noise_bias(
    model: Model, belief: Belief, sensor: Array, input_variance: Array, sensor_variance: Array
) -> Array:
    """Return what to add to each step's score to cancel the bias, shape (identified,).

    Parameters
    ----------
    model : Model
    belief : Belief
        A corrected belief, which gives the parameters and the gain.
    sensor : ndarray, shape (sensors, sensors)
        The ``R`` of that correction.
    input_variance, sensor_variance : ndarray
        The channels' noise alone.
    """
    count, states = len(model.chosen), model.structure.state_count
    variants = np.zeros((model.size, count + 1))
    variants[model.identified] = belief.mean[model.identified, None]
    variants[model.identified, 1:] += _NUDGE * np.diag(model.slopes)

    # An input that moves nothing, such as one across the model's plane, would only cost time.
    moving = np.asarray(model.loading.any(axis=0))
    # The gain and S⁻¹ that the filter would have if it knew the parameters and offsets.
    precision = np.linalg.inv(belief.covariance)[model.motion, model.motion]
    weighted = np.linalg.solve(sensor, _tangents(model, variants[:, :1], moving)[1][0])
    gain = np.linalg.solve(precision, weighted.T)
    weight = np.linalg.inv(sensor) - weighted @ gain
    # A sampled covariance also holds the model's curvature, and may then give no Kalman gain.
    if np.linalg.eigvalsh(weight)[0] <= 0:
        return np.zeros(count)

    def mean_cost(points: Array) -> Array:
        # The state is the error of the motion, and the noise of the input samples in the window.
        moves, output = _tangents(model, points, moving)
        inputs, size = int(moving.sum()), moves.shape[-1]
        seen = output @ moves
        seen[:, :, states + NOW * inputs : states + (NOW + 1) * inputs] += model.feedthrough[
            :, moving
        ]
        closed = np.tile(np.eye(size, k=inputs), (len(moves), 1, 1))
        closed[:, :states] = moves - gain @ seen
        covariance = np.zeros_like(closed)
        covariance[:, :states, :states] = (gain * sensor_variance) @ gain.T
        covariance[:, -inputs:, -inputs:] = np.diag(input_variance[moving])
        for _ in range(_DOUBLINGS):
            covariance += closed @ covariance @ closed.transpose(0, 2, 1)
            closed = closed @ closed
        cost: Array = ((weight @ seen @ covariance) * seen).sum(axis=(1, 2))
        return cost

    width = max(_MOST_VALUES // (model.size * states), 1)
    cost = np.hstack([mean_cost(variants[:, at : at + width]) for at in range(0, count + 1, width)])
    # A gain that has not settled yet may not even be stable.
    if not cost[0] < 3 * len(sensor):
        return np.zeros(count)
    rise = np.nan_to_num(cost[1:] - cost[0], posinf=0, neginf=0)
    bias: Array = rise / (2 * _NUDGE * model.slopes)
    return bias


def _tangents(model: Model, points: Array, moving: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Return ``[F, B]`` and ``H`` about each of some points at rest, for some inputs."""
    (states, inputs), variants = model.loading.shape, points.shape[1]
    pulses = _SMALL * np.identity(len(WINDOW) * inputs).reshape(-1, len(WINDOW), inputs)
    pulses = pulses[np.tile(moving, len(WINDOW))]
    loads = np.array([model.advance(points, pulse) for pulse in pulses])

    points = points.repeat(states, axis=1)
    points[model.motion] = _SMALL * np.tile(np.identity(states), variants)
    free, output = (
        images.reshape(-1, variants, states).transpose(1, 0, 2)
        for images in (
            model.advance(points, 0 * pulses[0]),
            model.measure(points, 0 * pulses[0]),
        )
    )
    return np.concatenate([free, loads.transpose(2, 1, 0)], axis=2) / _SMALL, output / _SMALL
