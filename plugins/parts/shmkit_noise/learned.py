"""Covariances that the filter derives and learns, so that the user need give none."""

import math
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat

from shmkit.contracts import (
    Array,
    Belief,
    ChannelStatistics,
    Model,
    Noise,
    NoiseModel,
    Sample,
    Step,
)
from shmkit_noise import learning
from shmkit_noise.bias import input_noise_bias
from shmkit_noise.derived import derived_prior, least_process, mobility
from shmkit_noise.learning import ALLOWANCE, LEVEL, LEVELS, PROVEN, SCALARS, STEPS, WEIGHT

_BIAS_INTERVAL = 256  # samples between updates of the bias, which changes slowly and is dear
_DEAR = 50  # states; with multiples of it, the bias costs far more than the steps between
_MOST_GROWTH = 100.0  # of a given variance; more is no noise, but a channel that does not fit
_MOST_FALL = 1e-4  # of a variance that was estimated, perhaps from shaking
_SETTLING = 16  # samples over which the start's allowance fades, at least
_ALONE = 0.2  # the share of a calibrated spring's walk that the others do not have
# Factors on a calibrated structure's values, and their largest relative deviation.
_SPRING_RANGE, _DAMPING_RANGE, _WIDEST = (0.01, 3.0), (0.05, 20.0), 1.0
_TILT = 0.01  # the share of the model error's variance that an offset gains per radian


class Learned(NoiseModel):
    """Derives P₀, Q and R from the case, and learns the noise and the model's error."""

    random_walk: NonNegativeFloat = 0.3
    """A parameter's relative drift in one period, per unit of proven model error; 0 holds it."""

    def prepare(self, model: Model, statistics: ChannelStatistics) -> Noise:
        """Return the learner."""
        return LearnedNoise(model, statistics, self.random_walk)


class LearnedNoise(Noise):
    """Covariances from the channels' noise and from a model error that grows with the response.

    The model error is one number ρ. It adds ``(ρ·response)²`` to each sensor's variance, and a
    random force of that size to each mass. Where the data prove a model error, the parameters
    also wander in proportion, because a real structure's stiffness varies with amplitude. While
    the response is lost in noise, the parameters are left as they are. A filter linearized about a
    wrong guess grows sure too soon, so the first shaking also counts the guess's uncertainty as
    model error.

    After its scalars, a belief's ``learned`` holds each sensor's noise variance, the bias of each
    parameter's score, and the log-likelihood of each candidate for ρ.
    """

    def __init__(self, model: Model, statistics: ChannelStatistics, random_walk: float) -> None:
        super().__init__(model, statistics)
        self._random_walk = random_walk
        self._found_level = model.structure.found_error**2
        least_level = max(model.structure.least_error**2, self._found_level)
        sensors, dofs = len(model.sensors), len(model.structure.dofs)
        dt, omega = model.dt, model.omega
        ends = np.cumsum([SCALARS, sensors, len(model.chosen)]).tolist()
        self._variances, self._bias = map(slice, ends, ends[1:])
        given = np.array([channel.noise is not None for channel in model.channels])
        learns_input, learns = np.split(~given, [len(model.inputs)])
        self._inputs = np.array([self.input_variance, learns_input & learns.any()])
        self._guides = np.where(learns | ~learns.any(), self.sensor_variance, 0.0)
        least = self.sensor_variance * np.where(learns, _MOST_FALL, 1.0)
        most = self.sensor_variance * np.where(learns, np.inf, _MOST_GROWTH)
        # At first the variances are plain means; a given one is believed five times longer.
        self._limits = np.array([least, most, np.where(learns, 1.0, 0.2)])

        factors = model.to_acceleration
        self._pool = factors[len(model.inputs) :] ** 2 / sensors
        # Half of a sensor's model error goes with its own response, half with the structure's.
        self._blend = 0.5 * (np.identity(sensors) + np.outer(1 / self._pool, self._pool) / sensors)

        stiffness = [model.structure.parameters[i].kind == "stiffness" for i in model.chosen]
        self._unsettled = float(np.mean(model.prior_std[stiffness] ** 2))
        settling = 1 / max(_SETTLING, 1 / (omega * dt))
        self._rates = float(settling), float(least_level), float(self._found_level)

        force = np.zeros(model.size)
        force[dofs : 2 * dofs] = dt / omega * mobility(model) ** 2
        force[2 * dofs : model.motion.stop] = dt / omega**3
        if model.has_offsets:
            # A sensor that tilts in strong shaking changes its offset.
            force[model.offsets] = _TILT * omega * dt / factors**2
        self._diagonals = np.array([least_process(model, statistics), force])
        self._paths = np.vstack([self.load, model.feedthrough])
        self._wander = random_walk**2 * omega * dt / (2 * np.pi) * _wandering(model)
        damping = [model.structure.parameters[i].kind == "damping" for i in model.chosen]
        factors = np.where(damping, *np.array([_DAMPING_RANGE, _SPRING_RANGE])[..., None])
        limits = np.log(factors) if model.logarithmic else factors * model.slopes
        self._bounds = (*limits, (_WIDEST * model.slopes) ** 2)
        self._bias_interval = _BIAS_INTERVAL * max(model.size // _DEAR, 1) ** 2

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_random_walk" not in state:  # a pickle of format version 2
            model = self.model
            variance = self._wander[model.identified.start] / model.slopes[0] ** 2
            walk = math.sqrt(variance * 2 * np.pi / (model.omega * model.dt))
            LearnedNoise.__init__(self, model, self.statistics, walk)

    def prior(self) -> Belief:
        """Return the nominal structure, with the guess's uncertainty as its model error."""
        learned = np.zeros(self._bias.stop + len(LEVELS))
        learned[LEVEL] = learned[ALLOWANCE] = self._unsettled
        learned[self._variances] = self.sensor_variance
        return derived_prior(self.model, self.statistics)._replace(learned=learned)

    def covariances(self, belief: Belief, sample: Sample) -> tuple[Array, Array]:
        """Return Q and R from what `belief` has learned and from the recent response."""
        return self.compiled(learning.covariances)(
            belief.learned,
            sample.power,
            sample.input_doubt,
            self._inputs,
            self._guides,
            self._paths,
            self._pool,
            self._blend,
            self._diagonals,
            self._wander,
        )

    def revise(self, step: Step, sensor: Array) -> Step:
        """Learn the noise, and keep it from biasing the parameters."""
        learned, own, weight = self.compiled(learning.learn)(
            step.before.learned,
            step.sample.power,
            step.innovation,
            step.innovation_covariance,
            step.sensor_variance,
            self._limits,
            self._pool,
            self._blend,
            *self._rates,
        )
        # The first update waits until the gain has forgotten the prior.
        if (learned.item(STEPS) - 1) % self._bias_interval == _BIAS_INTERVAL // 4:
            variances = learned[self._variances]
            inputs = learning.input_noise(variances, self._inputs, self._guides)
            learned[self._bias] = input_noise_bias(
                self.model, step.after, sensor, inputs, variances
            )
        after = self._temper(step, weight, learned)
        return step.corrected_to(self._bounded(after) if self._found_level else after, own)

    def recover(self, belief: Belief, sample: Sample) -> Belief | None:
        """Forget a calibrated structure's motion, and all that ties the parameters to it."""
        if not self._found_level or not np.isfinite(belief.learned).all():
            return None
        model, shaking = self.model, math.sqrt(2 * self._pool.dot(sample.power))
        fresh = derived_prior(model, self.statistics._replace(shaking=shaking))
        kept = slice(model.identified.start, None)
        fresh.mean[kept] = belief.mean[kept]
        spread = np.abs(belief.covariance.diagonal()[model.identified])
        fresh = fresh.widened(list(range(model.size)[model.identified]), spread)
        return self._bounded(fresh._replace(learned=belief.learned))

    def _bounded(self, belief: Belief) -> Belief:
        """Keep the parameters where a structure that stands can have them."""
        identified = self.model.identified
        held, variance = belief.mean[identified], belief.covariance.diagonal()[identified]
        lowest, highest, widest = self._bounds
        if ((held > lowest) & (held < highest) & (variance < widest)).all():
            return belief
        mean, scale = belief.mean.copy(), np.ones(len(belief.mean))
        mean[identified] = np.clip(held, lowest, highest)
        scale[identified] = np.sqrt(np.minimum(widest / variance, 1))
        return belief._replace(mean=mean, covariance=belief.covariance * np.outer(scale, scale))

    def _temper(self, step: Step, weight: float, learned: Array) -> Belief:
        """Cancel the bias, and take only `weight` of the parameters' correction."""
        identified = self.model.identified
        (mean, covariance, _), carried = step.after, step.after.carried
        bias = learned[self._bias]
        mean = self.compiled(learning.unbiased)(mean, covariance, identified.start, weight, bias)
        if weight < 1:
            part = slice(identified.start, self.model.lag.stop)
            # Brink's partial update, which is the Schmidt–Kalman filter at weight 0.
            kept, covariance = 1 - weight, covariance.copy()
            mean[part] += kept * (step.before.mean[part] - mean[part])
            walk = step.before.learned[PROVEN] * self._wander[part, part]
            earlier = step.before.covariance[part, part] + walk
            wanted = covariance[part, part] + kept**2 * (earlier - covariance[part, part])
            if carried is not None:
                # A sampled covariance has errors, beside which a new block could be indefinite.
                root, former = map(np.linalg.cholesky, (wanted, covariance[part, part]))
                covariance[part] = root @ np.linalg.solve(former, covariance[part])
                covariance[:, part] = covariance[part].T
            covariance[part, part] = wanted
        tempered = Belief(mean, covariance, learned)
        return tempered if carried is None else tempered.carrying(carried)

    def evidence(self, belief: Belief) -> tuple[float, Array]:
        """Return the weight of the step that led to `belief`, and the bias."""
        return float(belief.learned[WEIGHT]), belief.learned[self._bias]

    def model_error(self, belief: Belief) -> float:
        """Return ρ."""
        return math.sqrt(belief.learned[LEVEL])

    def channel_noise(self, belief: Belief) -> Array:
        """Return each channel's RMS noise as learned, inputs first."""
        variances = belief.learned[self._variances]
        inputs = learning.input_noise(variances, self._inputs, self._guides)
        noise: Array = np.sqrt(np.concatenate([inputs, variances]))
        return noise


def _wandering(model: Model) -> Array:
    """Return the covariance of the state's walk, for a unit relative walk of each parameter.

    Amplitude softens a calibrated structure's springs together. Were they free each by itself,
    those that the sensors barely tell apart would drift wherever the model's error pulls them.
    """
    structure = model.structure
    springs = [
        each.kind in ("stiffness", "restraint") and structure.role(each.element) != "damper"
        for each in (structure.parameters[index] for index in model.chosen)
    ]
    together = np.outer(springs, springs) * (structure.found_error > 0) * (1 - _ALONE**2)
    np.fill_diagonal(together, 1)
    wandering = np.zeros((model.size, model.size))
    wandering[model.identified, model.identified] = together * np.outer(model.slopes, model.slopes)
    return wandering
