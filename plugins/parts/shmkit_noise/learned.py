"""Covariances that the filter derives and learns, so that the user need give none."""

import math
from typing import Any, NamedTuple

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
from shmkit_noise.bias import input_noise_bias
from shmkit_noise.derived import derived_prior, least_process, mobility

LEVELS = np.geomspace(2e-5, 1.0, 32) ** 2  # the candidates for the squared model error
LOG_LEVELS = np.log(LEVELS)
TYPICAL_LEVEL = 0.05**2  # a step counts as shaking if such an error would show in it
SURPRISE = 9.0  # squared standard deviations; anything beyond is for the strategy to explain
MEMORY = 400  # samples over which the noise and the model error are averaged
PROOF = 10.0  # the log likelihood ratio that rules a candidate out
SILENT, CLEAR = 3.0, 20.0  # the sensors' power over their noise's
_BIAS_INTERVAL = 256  # samples between updates of the bias, which changes slowly and is dear
_DEAR = 50  # states; with multiples of it, the bias costs far more than the steps between
NOISIER = 1.3  # how far a learned variance strays above a correctly given one
_MOST_GROWTH = 100.0  # of a given variance; more is no noise, but a channel that does not fit
_MOST_FALL = 1e-4  # of a variance that was estimated, perhaps from shaking
DISFAVOUR = 100.0  # the most by which a candidate's log-likelihood may lag
_SETTLING = 16  # samples over which the start's allowance fades, at least
_ALONE = 0.2  # the share of a calibrated spring's walk that the others do not have
# Factors on a calibrated structure's values, and their largest relative deviation.
_SPRING_RANGE, _DAMPING_RANGE, _WIDEST = (0.01, 3.0), (0.05, 20.0), 1.0
_TILT = 0.01  # the share of the model error's variance that an offset gains per radian

# The first entries of a belief's `learned`: ρ², the part of it that is proven, the number of steps
# so far, the last one's weight, and what is left of the start's allowance.
LEVEL, PROVEN, STEPS, WEIGHT, ALLOWANCE, SCALARS = range(6)
_RUNAWAY = 1.0  # m, as the deviation of the first degree of freedom


class Learned(NoiseModel):
    """Derives P₀, Q and R from the case, and learns the noise and the model's error."""

    random_walk: NonNegativeFloat = 0.3
    """A parameter's relative drift in one period, per unit of proven model error; 0 holds it."""

    def prepare(self, model: Model, statistics: ChannelStatistics) -> Noise:
        """Return the learner."""
        return LearnedNoise(model, statistics, self.random_walk)


class Tables(NamedTuple):
    """What a `LearnedNoise` holds fixed, for an engine that compiles its steps.

    Attributes
    ----------
    inputs : ndarray, shape (2, inputs)
        The first variances, and 1 for those that follow the sensors' both ways.
    sensors : ndarray, shape (5, sensors)
        The first variances of those that guide the inputs and else 0, the least and the largest
        variances, how readily the first are given up, and the weights in the structure's response.
    blend : ndarray, shape (sensors, sensors)
        Turns their power into the response that each one's model error goes with.
    paths : ndarray, shape (size + sensors, inputs)
        What a unit error of each input makes of the state and of the readings.
    diagonals : ndarray, shape (2, size)
        Q's least diagonal, and what a unit of unexplained response adds to it.
    wander : ndarray, shape (size, size)
        What a unit of proven ρ² adds to Q.
    bounds : ndarray, shape (3, identified)
        The least and the largest value of each parameter, and its largest variance.
    """

    inputs: Array
    sensors: Array
    blend: Array
    paths: Array
    diagonals: Array
    wander: Array
    bounds: Array
    settling: float
    least_level: float
    found_level: float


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
        self._least_level = max(model.structure.least_error**2, self._found_level)
        sensors, dofs = len(model.sensors), len(model.structure.dofs)
        dt, omega = model.dt, model.omega
        ends = np.cumsum([SCALARS, sensors, len(model.chosen), len(LEVELS)]).tolist()
        self._variances, self._bias, self._likelihood = map(slice, ends, ends[1:])
        given = np.array([channel.noise is not None for channel in model.channels])
        self._learns_input, self._learns_sensor = np.split(~given, [len(model.inputs)])
        self._follows = self._learns_input & self._learns_sensor.any()
        self._any_follows = bool(self._follows.any())
        self._guides = self._learns_sensor | ~self._learns_sensor.any()
        self._least_variance = self.sensor_variance * np.where(self._learns_sensor, _MOST_FALL, 1.0)
        self._most_variance = self.sensor_variance * np.where(
            self._learns_sensor, np.inf, _MOST_GROWTH
        )
        # At first the variances are plain means; a given one is believed five times longer.
        self._early = np.where(self._learns_sensor, 1.0, 0.2)

        factors = model.to_acceleration
        self._pool = factors[len(model.inputs) :] ** 2 / sensors
        # Half of a sensor's model error goes with its own response, half with the structure's.
        self._blend = 0.5 * (np.identity(sensors) + np.outer(1 / self._pool, self._pool) / sensors)

        stiffness = [model.structure.parameters[i].kind == "stiffness" for i in model.chosen]
        self._stiffness = np.array(stiffness)
        self._unsettled = float(np.mean(model.prior_std[stiffness] ** 2))
        self._settling = 1 / max(_SETTLING, 1 / (omega * dt))

        self._force = np.zeros(model.size)
        self._force[dofs : 2 * dofs] = dt / omega * mobility(model) ** 2
        self._force[2 * dofs : model.motion.stop] = dt / omega**3
        if model.has_offsets:
            # A sensor that tilts in strong shaking changes its offset.
            self._force[model.offsets] = _TILT * omega * dt / factors**2
        self._wander = random_walk**2 * omega * dt / (2 * np.pi) * _wandering(model)
        damping = [model.structure.parameters[i].kind == "damping" for i in model.chosen]
        factors = np.where(damping, *np.array([_DAMPING_RANGE, _SPRING_RANGE])[..., None])
        limits = np.log(factors) if model.logarithmic else factors * model.slopes
        self._bounds = (*limits, (_WIDEST * model.slopes) ** 2)
        self._floor = least_process(model, statistics)
        self._bias_interval = _BIAS_INTERVAL * max(model.size // _DEAR, 1) ** 2

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_random_walk" not in state:  # a pickle of format version 2
            model = self.model
            variance = self._wander[model.identified.start] / model.slopes[0] ** 2
            walk = math.sqrt(variance * 2 * np.pi / (model.omega * model.dt))
            LearnedNoise.__init__(self, model, self.statistics, walk)

    def tables(self) -> Tables:
        """Return all that its steps need beside a belief and a sample."""
        limits = self._least_variance, self._most_variance, self._early
        free = np.outer([-np.inf, np.inf, np.inf], np.ones(len(self.model.chosen)))
        return Tables(
            np.array([self.input_variance, self._follows]),
            np.array([self.sensor_variance * self._guides, *limits, self._pool]),
            self._blend,
            np.vstack([self.load, self.model.feedthrough]),
            np.array([self._floor, self._force]),
            self._wander,
            np.array(self._bounds) if self._found_level else free,
            *map(float, (self._settling, self._least_level, self._found_level)),
        )

    def steps_to_bias(self, belief: Belief) -> int:
        """Return how many steps from `belief` come before the one that updates the bias."""
        # The first update waits until the gain has forgotten the prior.
        return int(_BIAS_INTERVAL // 4 - belief.learned[STEPS]) % self._bias_interval

    def prior(self) -> Belief:
        """Return the nominal structure, with the guess's uncertainty as its model error."""
        learned = np.zeros(self._likelihood.stop)
        learned[LEVEL] = learned[ALLOWANCE] = self._unsettled
        learned[self._variances] = self.sensor_variance
        return derived_prior(self.model, self.statistics)._replace(learned=learned)

    def covariances(self, belief: Belief, sample: Sample) -> tuple[Array, Array]:
        """Return Q and R from what `belief` has learned and from the recent response."""
        level, proven = belief.learned[:STEPS].tolist()
        variances = belief.learned[self._variances]
        process, sensor = self.from_inputs(self._input_noise(variances) + sample.input_variance)
        response = level * self._pool.dot(sample.power)
        process.ravel()[:: len(process) + 1] += self._floor + response * self._force
        if proven:
            process += proven * self._wander
        sensor.ravel()[:: len(sensor) + 1] += variances + level * self._blend.dot(sample.power)
        return process, sensor

    def revise(self, step: Step, sensor: Array) -> Step:
        """Learn the noise, and keep it from biasing the parameters."""
        learned = step.before.learned.copy()
        level, _, count, _, unsettled = learned[:SCALARS].tolist()
        variances, power = learned[self._variances], self._blend.dot(step.sample.power)
        own = variances + level * power
        snr = float(power.dot(self._pool) / variances.dot(self._pool))
        weight = min(max((snr - SILENT) / (CLEAR - SILENT), 0.0), 1.0)
        # A record may begin in mid-motion, and then the motion must be known first.
        weight *= min(count * self._settling / 2, 1.0) ** 2

        expected = step.innovation_covariance.diagonal()
        surprise = np.minimum(step.innovation**2 / expected, SURPRISE)
        # Innovations that are mostly the belief's own uncertainty say little about the model.
        share = power / np.maximum(step.sensor_variance, expected / 2)
        rate = np.maximum(self._early / (count + 10), 1 / MEMORY) * variances / step.sensor_variance
        if math.isnan(surprise.dot(surprise)):
            present = ~np.isnan(surprise)
            surprise, share, rate = np.nan_to_num(surprise), share * present, rate * present
        # Once the noise is known, a response that is only noise would pass for model error.
        heard = snr > SILENT or count < MEMORY
        level, proven = _weigh_levels(
            learned[self._likelihood], level, surprise, share * heard, snr * heard
        )
        level, proven = max(level, self._least_level), max(proven, weight * self._found_level)
        unsettled *= 1 - weight * self._settling
        learned[:SCALARS] = level + unsettled, proven, count + 1, weight, unsettled
        np.maximum(variances * (1 + rate * (surprise - 1)), self._least_variance, out=variances)
        np.minimum(variances, self._most_variance, out=variances)

        if not self.steps_to_bias(step.before):
            inputs = self._input_noise(variances)
            learned[self._bias] = input_noise_bias(
                self.model, step.after, sensor, inputs, variances
            )
        after = self._temper(step, weight, learned)
        if self._found_level:
            collapsed = (after.mean[self.model.identified] <= self._bounds[0])[self._stiffness]
            # Nothing stands on a hundredth of its stiffness: the model has lost the structure.
            after = self._afresh(step.sample, learned) if collapsed.mean() > 0.5 else after
            after = self._bounded(after)
            # Without readings, sigma points of uncertain springs can make the motion run away.
            if not rate.any() and after.covariance[0, 0] > _RUNAWAY**2:
                after = self.recover(after, step.sample) or after
        return step.corrected_to(after, own)

    def recover(self, belief: Belief, sample: Sample) -> Belief | None:
        """Forget a calibrated structure's motion, and all that ties the parameters to it."""
        if not self._found_level or not np.isfinite(belief.learned).all():
            return None
        model, fresh = self.model, self._afresh(sample, belief.learned)
        kept = slice(model.identified.start, None)
        fresh.mean[kept] = belief.mean[kept]
        spread = np.abs(belief.covariance.diagonal()[model.identified])
        fresh = fresh.widened(list(range(model.size)[model.identified]), spread)
        return self._bounded(fresh)

    def _afresh(self, sample: Sample, learned: Array) -> Belief:
        """Return the calibrated structure in an unknown motion of the present size."""
        shaking = math.sqrt(2 * self._pool.dot(sample.power))
        fresh = derived_prior(self.model, self.statistics._replace(shaking=shaking))
        return fresh._replace(learned=learned)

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
        part = slice(identified.start, self.model.lag.stop)
        (mean, covariance, _), carried = step.after, step.after.carried
        mean = mean + covariance[:, identified].dot(weight * learned[self._bias])
        if weight < 1:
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

    def _input_noise(self, sensor_variances: Array) -> Array:
        """Let the inputs' noise follow what was learned of the sensors'; a given one only up."""
        growth = min((sensor_variances / self.sensor_variance)[self._guides].tolist())
        least = max(growth / NOISIER, 1.0)
        if least == 1 and not self._any_follows:
            return self.input_variance
        variances: Array = np.where(self._follows, growth, least) * self.input_variance
        return variances

    def evidence(self, belief: Belief) -> tuple[float, Array]:
        """Return the weight of the step that led to `belief`, and the bias."""
        return float(belief.learned[WEIGHT]), belief.learned[self._bias]

    def model_error(self, belief: Belief) -> float:
        """Return ρ."""
        return math.sqrt(belief.learned[LEVEL])

    def channel_noise(self, belief: Belief) -> Array:
        """Return each channel's RMS noise as learned, inputs first."""
        variances = belief.learned[self._variances]
        noise: Array = np.sqrt(np.concatenate([self._input_noise(variances), variances]))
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


def _weigh_levels(
    likelihood: Array, level: float, surprise: Array, share: Array, snr: float
) -> tuple[float, float]:
    """Update the candidates' log-likelihood in place; return the likely ρ² and the proven one."""
    ratios = np.multiply.outer(LEVELS - level, share)
    ratios += 1
    # Quiet spells say nothing about model error, so they make it forget nothing either.
    activity = TYPICAL_LEVEL * snr / (1 + TYPICAL_LEVEL * snr)
    likelihood *= 1 - activity / MEMORY
    likelihood -= 0.5 * np.add.reduce(surprise / ratios + np.log(ratios), 1)
    likelihood -= likelihood[likelihood.argmax()]
    # No level is ruled out for good, so that the filter recovers from a passing misfit.
    np.maximum(likelihood, -DISFAVOUR, out=likelihood)
    odds = np.exp(likelihood)
    lowest = LEVELS[(likelihood > -PROOF).argmax()]
    return math.exp(odds.dot(LOG_LEVELS) / sum(odds.tolist())), (lowest - LEVELS[0]) * activity
