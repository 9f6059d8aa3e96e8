"""A fit of all windows at once, and its refinement by Levenberg–Marquardt steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from shmkit.contracts import Array
from shmkit_fitting.errors import ErrorModel
from shmkit_fitting.family import ELEMENTS, OVERALL, Family, Indices
from shmkit_fitting.misfit import Misfit, Quadratics, Weights
from shmkit_fitting.regression import MixedPrior, Regression, log_negative
from shmkit_fitting.response import Instrumented, Response
from shmkit_fitting.variation import Variation, strong_share
from shmkit_fitting.windows import Windows

_LONGEST_MOVE = 1.0  # of any logarithm in one step
_SETTLED = 0.5  # in χ²
_IN_PLACE = 1e4  # a Levenberg–Marquardt λ under which θ moves by about 1 % at most
_SWEEPS = 3
_QUIET_ONSET = 0.02
_STIFFENING = 0.01  # the most by which a structure usually stiffens from one knot to the next
_WEAK = 0.25  # the quantile of the amplitudes at which before and after are stated


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each window's structure, with the estimated error model and variance components.

    Attributes
    ----------
    misfit : Misfit
    errors : ErrorModel
    variation : Variation
    sways : ndarray, shape (directions, samples)
        The square of the response's displacement, whose mean is a window's amplitude.
    """

    misfit: Misfit
    errors: ErrorModel
    variation: Variation
    sways: Array

    @property
    def model(self) -> Instrumented:
        """The family and its channels."""
        return self.misfit.response.model

    @property
    def windows(self) -> Windows:
        """The record's windows."""
        return self.misfit.response.windows

    @property
    def points(self) -> Array:
        """Each window's θ."""
        return self.misfit.response.points

    @property
    def quadratics(self) -> Quadratics:
        """The expansion of the misfit about `points`."""
        return self.misfit.quadratics

    @property
    def sway(self) -> Array:
        """The first direction's `sways`."""
        return np.asarray(self.sways[0])

    @property
    def levels(self) -> Array:
        """The logarithm of each window's amplitude in the first direction."""
        return np.asarray(self._levels[0])

    @cached_property
    def aligned_levels(self) -> Array:
        """The same for each direction, shifted so that all have the first one's peak."""
        peaks = self._levels.max(axis=1, keepdims=True)
        return np.asarray(self._levels + (peaks[0] - peaks))

    @cached_property
    def _levels(self) -> Array:
        spans, energy = self.windows.spans, np.pad(self.sways.cumsum(axis=1), ((0, 0), (1, 0)))
        means = np.diff(energy[:, spans])[..., 0] / np.diff(spans)[:, 0]
        return np.asarray(np.log(means + 1e-12 * self.sways.max(axis=1, keepdims=True)) / 2)

    @property
    def strength(self) -> Array:
        """The logarithm of each window's share of the peak amplitude, where that is largest."""
        return np.asarray(self.aligned_levels.max(axis=0) - self.levels.max())

    @cached_property
    def onset_odds(self) -> Array:
        """The logarithm of the prior probability that a change comes at each window's start.

        Damage is likeliest in the strongest shaking, and possible at any time.
        """
        nearby = np.maximum(self.strength, np.append(self.strength[0], self.strength[:-1]))
        weights = np.exp(nearby - nearby.max()) + _QUIET_ONSET
        odds: Array = np.log(weights / weights.sum())
        return odds

    @cached_property
    def all_shares(self) -> Array:
        """The model's error in each direction and window, as `ErrorModel.shares` gives it."""
        return np.array([self.errors.shares(self.windows, each) for each in self.model.along])

    @property
    def shares(self) -> Array:
        """The first direction's."""
        return np.asarray(self.all_shares[0])

    def powers(self, below: float = np.inf) -> Array:
        """Return the power of the residuals and of the response, up to so many first modes.

        The shape is (2, windows, bins, sensors), with zeros where a coefficient is not counted.
        """
        windows = self.windows
        band = windows.used & (windows.frequency < below * self.errors.first_mode)[..., None]
        return np.asarray(np.abs([self.misfit.residual, windows.outputs]) ** 2 * band)

    @property
    def strong_error(self) -> float:
        """The model's error in a typical one of the windows with a strong response."""
        return strong_share(self.shares, self.levels)

    @cached_property
    def decoupling(self) -> Array:
        """The matrix that puts the first mode's change in place of the factor on all springs.

        A model's error moves stiffness between elements far more freely than it moves the first
        mode, so the two must have variances of their own.
        """
        family = self.model.family
        decoupling = np.identity(family.local)
        for direction, first in enumerate(family.overall):
            gradient = family.first_mode(self.misfit.response.members, direction)[1].mean(axis=0)
            own = slice(first + ELEMENTS, first + family.block)
            decoupling[first, own] = gradient[own] / gradient[first]
        return decoupling

    @property
    def first_modes(self) -> Array:
        """Each direction's first mode at each sample in Hz, shape (directions, samples)."""
        rows, middles = np.arange(len(self.sway)), self.windows.spans.mean(axis=1)
        found = self.misfit.response.members.first_modes.T
        return np.array([np.interp(rows, middles, each) for each in found])

    @cached_property
    def regression(self) -> Regression:
        """The posterior, as far as the expansion about `points` holds."""
        return self.regress(self.variation)

    @cached_property
    def parts(self) -> Regression:
        """`points` taken apart into θ, effects and scatter.

        The posterior's mean would be one more step, which nothing has checked.
        """
        return self.regress(self.variation, _IN_PLACE)

    @cached_property
    def attenuation(self) -> Array:
        """How θ and then the effects would move if the inputs' noise were twice as strong.

        The record tells that noise from the model's error about so well, and its error biases
        all faint windows alike: Fuller (1987), Measurement Error Models.
        """
        sensors, drive = self.errors.weights(self.windows)
        misfit = Misfit(self.misfit.response, Weights(sensors, 2 * drive))
        own = self.regression
        other = Regression(misfit.passing_quadratics(), self.model.precision, own.prior)
        return np.append(other.theta - own.theta, other.effects - own.effects)

    @cached_property
    def deviance(self) -> float:
        """Minus twice the log likelihood, comparable between estimates on the same windows."""
        return self.errors.deviance(self.misfit)

    def states(self, *, alike: bool = False) -> tuple[Array, Array]:
        """Return θ before the first step and after the last, at an amplitude that both saw.

        If the two are taken to be `alike` it is a typical one. Otherwise it is a weak one, and
        before is stated at no larger an amplitude than it typically saw: a damaged structure does
        not tell how the sound one would have softened.
        """
        early, late = self._sides
        before, after = self.levels[early], self.levels[late]
        # Windows are short where the level jumps, so what is typical goes by time.
        typical = np.median(before.repeat(np.diff(self.windows.spans[early])[:, 0]))
        level = max(np.quantile(side, 0.5 if alike else _WEAK) for side in (before, after))
        return self._at_levels(np.array([level if alike else min(level, typical), level]))

    def weakest_states(self) -> tuple[Array, Array]:
        """Return the same in each side's weakest motion, as surveys before and after would."""
        return self._at_levels(np.array([self.levels[side].min() for side in self._sides]))

    @property
    def _sides(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        middles, steps = self.windows.spans.mean(axis=1), self.variation.steps
        return middles < min(steps, default=np.inf), middles > max(steps, default=0)

    def _at_levels(self, levels: Array) -> tuple[Array, Array]:
        points = np.tile(self.parts.theta, (2, 1))
        features = self.variation.features(np.array([-1, np.inf]), levels)
        points[:, : self.model.family.local] += features @ self.parts.effects
        return points[0], points[1]

    def regress(self, variation: Variation, marquardt: float = 0.0) -> Regression:
        """Return the posterior under another prior of the variation."""
        return Regression(self.quadratics, self.model.precision, self._prior(variation), marquardt)

    def _prior(self, variation: Variation) -> MixedPrior:
        middles = self.windows.spans.mean(axis=1)
        features = np.array([variation.features(middles, each) for each in self.aligned_levels])
        return variation.prior(features, self.all_shares, self.decoupling)

    def softens(self, regression: Regression) -> float:
        """Return the log probability that neither amplitude nor a passing step stiffens.

        The prior of those effects is normal, and so allows either sign. Cutting it off multiplies
        the evidence by this probability: Klugkist and Hoijtink (2007), CSDA 51(12).
        """
        size, count = len(regression.theta), len(regression.effects)
        passing = np.identity(count)[: max(count - 1, self.variation.levels)]
        rows = np.kron(passing, self.decoupling[OVERALL])
        covariance = rows @ regression.covariance[size:, size:] @ rows.T
        # Near the noise, windows look soft: see `attenuation`. The sign says nothing there.
        order = np.argsort(self.levels)
        faint = np.interp(self.variation.knots[:-1], self.levels[order], self._noise_shares[order])
        covariance += np.diag(_STIFFENING**2 + np.pad(faint, (0, len(rows) - len(faint))) ** 2)
        return log_negative(rows @ regression.effects.ravel(), covariance)

    @cached_property
    def _noise_shares(self) -> Array:
        """Each window's RMS noise over its response, in the first direction."""
        own = self.windows.used & self.model.along[0]
        parts = self.errors.all_noise(self.misfit.response), np.abs(self.windows.outputs) ** 2
        noise, response = ((own * each).sum(axis=(1, 2)) for each in parts)
        return np.asarray(np.sqrt(noise / (response + noise + 1e-300)))

    def reestimated(self, variation: Variation, sweeps: int = _SWEEPS) -> Estimate:
        """Return the estimate with `variation`, its variance components estimated anew."""
        shares = self.all_shares.mean(axis=0)
        for _ in range(sweeps // 2 if self.model.family.spatial else sweeps):
            variation = variation.reestimated(self.regress(variation), shares, self.strength)
        return replace(self, variation=variation)

    def reweighted(self) -> Estimate:
        """Return the estimate with its errors reestimated from its residuals."""
        errors = self.errors.reestimated(self.misfit)
        misfit = Misfit(self.misfit.response, errors.weights(self.windows), self._near)
        return replace(self, misfit=misfit, errors=errors)

    def exact(self) -> Estimate:
        """Return the estimate with the information of its own θ and weights.

        Evidences are comparable only between fits that go on from one such estimate.
        """
        if self._near is None:
            return self
        return replace(self, misfit=Misfit(self.misfit.response, self.errors.weights(self.windows)))

    @property
    def _near(self) -> Misfit | None:
        """The misfit whose information the next step may use. A plane family's is cheap."""
        return self.misfit if self.model.family.spatial else None

    def at(self, points: Array, *, comparable: bool = False) -> Estimate:
        """Return the estimate with another θ in each window.

        Its χ² is `comparable` if the same modes ring. A softer structure may have one more in the
        band, whose free ends take up noise in every window and would pass for evidence of a loss.
        """
        rings = self.misfit.response.rings if comparable else None
        response = Response(self.model, self.windows, points, rings)
        return replace(self, misfit=Misfit(response, self.errors.weights(self.windows), self._near))

    def within(self, family: Family, points: Array) -> Estimate:
        """Return the estimate with another family, and this θ in each window."""
        response = Response(Instrumented(family, self.model.signals), self.windows, points)
        return replace(self, misfit=Misfit(response, self.errors.weights(self.windows)))

    def turned(self) -> Estimate:
        """Return the estimate of a family of two directions with the second one first."""
        family, order = self.model.family.turned()
        points = self.points.copy()
        points[:, : family.size] = points[:, order]
        peaks = self._levels.max(axis=1)
        variation = replace(self.variation, knots=self.variation.knots + peaks[1] - peaks[0])
        return replace(self, variation=variation, sways=self.sways[::-1]).within(family, points)

    def on(self, windows: Windows, sources: Indices | None = None) -> Estimate:
        """Return the estimate on other windows, each like its `sources` or else the nearest."""
        if sources is None:
            edges = (self.windows.spans[1:, 0] + self.windows.spans[:-1, 1]) / 2
            sources = np.searchsorted(edges, windows.spans.mean(axis=1))
        errors = replace(self.errors, level=self.errors.level[sources])
        response = Response(self.model, windows, self.points[sources])
        return replace(self, misfit=Misfit(response, errors.weights(windows)), errors=errors)

    def refined(self, steps: int, *, errors: bool = True, variation: bool = True) -> Estimate:
        """Return the estimate after at most `steps` steps, reestimating what the flags say.

        A step solves (J + λI)·Δ = g in the mixed model, and λ grows until χ² with the priors'
        penalty falls: Levenberg (1944), Quarterly of Applied Mathematics 2(2).
        """
        estimate, marquardt, penalty = self, 0.0, np.inf
        for _ in range(steps):
            for _ in range(8):
                regression = estimate.regress(estimate.variation, marquardt)
                if np.abs(regression.points - estimate.points).max() < _LONGEST_MOVE:
                    points, theta = estimate._straightened(regression)
                    moved = estimate.at(points, comparable=not errors)
                    reached = moved.misfit.cost.sum() + regression.penalty(theta)
                    # The first step may have to undo what another prior had allowed.
                    allowed = min(penalty, 2 * regression.objective)
                    if reached < estimate.misfit.cost.sum() + allowed:
                        break
                marquardt = max(8 * marquardt, 3.0)
            else:
                break
            gain = estimate.misfit.cost.sum() + penalty - reached
            estimate = moved.reweighted() if errors else moved
            estimate = estimate.reestimated(estimate.variation) if variation else estimate
            prior = estimate._prior(estimate.variation) if errors or variation else regression.prior
            penalty = regression.penalty(theta, prior)
            if gain < _SETTLED + 1e-3 * reached and marquardt < 10:
                break
            marquardt = marquardt / 6 if marquardt > 1 else 0.0
        return estimate

    def _straightened(self, regression: Regression) -> tuple[Array, Array]:
        """Return a step's points and θ, with the first mode where the step meant it to be.

        The record fixes the first mode far better than any spring, so the fit runs along a curved
        valley, which a straight step would leave.
        """
        family, members = self.model.family, self.misfit.response.members
        move = (regression.points - self.points)[:, : family.size]
        found = [family.first_mode(members, each) for each in range(len(family.directions))]
        chosen = int(np.argsort(found[0][0])[len(move) // 2])
        levels = np.array(
            [[level[chosen] + slope[chosen] @ move[chosen] for level, slope in found]]
        )
        point = regression.points[[chosen]]
        shift = (family.tuned(point, np.exp(levels / 2) / (2 * np.pi)) - point)[0]
        return regression.points + shift, regression.theta + shift
