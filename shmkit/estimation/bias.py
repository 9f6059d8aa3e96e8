"""The pull that a noisy input exerts on the parameters.

The model is driven by the input's noise and the structure is not. A joint filter therefore
favours parameters that pass on less noise, above all a softer first storey, by a constant amount
per sample however weak the shaking is. The amount is half the gradient of the mean of ``eᵀS⁻¹e``
under noise alone, which a Lyapunov equation gives.
"""

import numpy as np

from shmkit.contracts import WINDOW, Array, Belief
from shmkit.estimation.model import NOW, Model

_NUDGE = 1e-3  # of a parameter's logarithm
_SMALL = 1e-7  # a motion at which any structure is linear
_DOUBLINGS = 11


def noise_pull(
    model: Model, belief: Belief, sensor: Array, input_variance: Array, sensor_variance: Array
) -> Array:
    """Return what to add to each step's score to cancel the pull, shape (identified,).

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
    states, inputs = model.structure.state_count, len(input_variance)
    moves, output = _tangents(model, belief)

    # The gain and S⁻¹ that the filter would have if it knew the parameters and offsets.
    precision = np.linalg.inv(belief.covariance)[model.motion, model.motion]
    weighted = np.linalg.solve(sensor, output[0])
    gain = np.linalg.solve(precision, weighted.T)
    weight = np.linalg.inv(sensor) - weighted @ gain

    # The state is the error of the motion, and the noise of the input samples in the window.
    seen = output @ moves
    seen[:, :, states + NOW * inputs : states + (NOW + 1) * inputs] += model.feedthrough
    size = moves.shape[-1]
    closed = np.tile(np.eye(size, k=inputs), (len(moves), 1, 1))
    closed[:, :states] = moves - gain @ seen
    covariance = np.zeros_like(closed)
    covariance[:, :states, :states] = (gain * sensor_variance) @ gain.T
    covariance[:, -inputs:, -inputs:] = np.diag(input_variance)
    for _ in range(_DOUBLINGS):
        covariance += closed @ covariance @ closed.transpose(0, 2, 1)
        closed = closed @ closed
    cost = ((weight @ seen @ covariance) * seen).sum(axis=(1, 2))
    # A gain that has not settled yet may not even be stable.
    if not cost[0] < 3 * len(sensor):
        return np.zeros(len(cost) - 1)
    pull: Array = np.nan_to_num(cost[1:] - cost[0], posinf=0, neginf=0) / (2 * _NUDGE)
    return pull


def _tangents(model: Model, belief: Belief) -> tuple[Array, Array]:
    """Return ``[F, B]`` and ``H`` about rest, as they are and with each parameter nudged."""
    states, inputs = model.loading.shape
    variants = len(model.chosen) + 1
    points = np.zeros((model.size, variants))
    points[model.identified] = belief.mean[model.identified, None]
    points[model.identified, 1:] += _NUDGE * np.identity(variants - 1)
    pulses = _SMALL * np.identity(len(WINDOW) * inputs).reshape(-1, len(WINDOW), inputs)
    loads = np.array([model.advance(points, pulse)[model.motion] for pulse in pulses])

    points = points.repeat(states, axis=1)
    points[model.motion] = _SMALL * np.tile(np.identity(states), variants)
    free, output = (
        images.reshape(-1, variants, states).transpose(1, 0, 2)
        for images in (
            model.advance(points, 0 * pulses[0])[model.motion],
            model.measure(points, 0 * pulses[0]),
        )
    )
    return np.concatenate([free, loads.transpose(2, 1, 0)], axis=2) / _SMALL, output / _SMALL
