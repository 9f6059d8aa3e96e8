"""The variance components of the mixed model: how much a structure varies within a record."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from shmkit.contracts import Array
from shmkit_fitting.family import ELEMENTS, Indices
from shmkit_fitting.regression import MixedPrior, Regression

# Each triple is for the overall stiffness, the damping, and one element against the others.
_ANY_CHANGE = np.array([0.7, 0.3, 0.3]) ** 2
# The prior variance of a window's bias, per unit of squared model error.
_BIAS_VARIANCE = np.array([0.12, 1.5, 0.5]) ** 2
_BAND = [0, 0, 1]  # which of the two shares of model error each of them scales with
_SOFTENING = np.array([0.12, 1.5, 1.0]) ** 2  # the least; the last two per unit of model error
_PRIOR_COUNT = 1.0  # in observations
_LEVEL_STEP = np.log(2.5)  # between the knots of the dependence on amplitude
_MOST_LEVELS = 6


@dataclass(frozen=True, eq=False)
class Variation:
    """The random effects' design, and the estimated variance components.

    Attributes
    ----------
    knots : ndarray
        Logarithms of the amplitude, between which the dependence on it is linear.
    steps : tuple of int
        The rows at which the structure may have changed.
    last : ndarray or None
        The covariance of the change from before the first step to after the last; wide if None.
    softening, scatter, per_error : ndarray, shape (3,)
        The variances of the change from knot to knot, of a window's random effect, and of its
        further bias per unit of model error.
    directions : int
        How many share these.
    """

    knots: Array = field(default_factory=lambda: np.zeros(1))
    steps: tuple[int, ...] = ()
    last: Array | None = None
    softening: Array = field(default_factory=lambda: np.array([0.05, 0.3, 0.03]) ** 2)
    scatter: Array = field(default_factory=lambda: np.array([0.3, 0.3, 0.01]) ** 2)
    per_error: Array = field(default_factory=_BIAS_VARIANCE.copy)
    directions: int = 1

    @property
    def levels(self) -> int:
        """How many of the features belong to the amplitude; those of the steps follow."""
        return len(self.knots) - 1

    @property
    def _reach(self) -> Array:
        """Each knot's share of `softening`: structures grow linear as their motion vanishes."""
        reach: Array = np.exp((self.knots[1:] - self.knots[-1]) / 2)
        return reach

    def spanning(self, levels: Array) -> Self:
        """Return the variation with knots over these logarithms of the amplitude."""
        count = min(int(np.ceil(np.ptp(levels) / _LEVEL_STEP)), _MOST_LEVELS)
        top = levels.max()
        bottom = min(levels.min(), top - _LEVEL_STEP)
        return replace(self, knots=np.linspace(bottom, top, max(count, 1) + 1))

    def features(self, middles: Array, levels: Array) -> Array:
        """Return the features of windows with these middle rows and logarithms of amplitude."""
        rising = np.clip((levels[:, None] - self.knots[:-1]) / np.diff(self.knots), 0, 1)
        stage = np.searchsorted(self.steps, middles)
        return np.hstack([rising, stage[:, None] == np.arange(1, len(self.steps) + 1)])

    def prior(self, features: Array, shares: Array, decoupling: Array) -> MixedPrior:
        """Return the prior for windows with these features and shares of model error.

        Both have a leading axis for the directions.
        """
        block = len(decoupling) // self.directions
        rows = [share * self.mixed(self.softening, decoupling) for share in self._reach]
        rows += [self.any_change(len(decoupling))] * len(self.steps)
        if self.last is not None:
            rows[-1] = self.last
        scatter = self.scatter + shares[..., _BAND] ** 2 * self.per_error + 1e-12
        return MixedPrior(
            np.moveaxis(features, 0, 2).repeat(block, axis=2),
            np.reshape(rows, (-1, *decoupling.shape)),
            np.hstack(list(scatter[..., self._kinds(len(decoupling))[:block]])),
            decoupling,
        )

    def any_change(self, local: int) -> Array:
        """Return the covariance of a local change of which nothing is assumed."""
        return np.diag(_ANY_CHANGE[self._kinds(local)])

    def mixed(self, triples: Array, decoupling: Array) -> Array:
        """Return the covariance of a local change whose independent parts have these variances.

        There is one triple for all directions, or one for each.
        """
        mix, kinds = np.linalg.inv(decoupling), self._kinds(len(decoupling))
        triples = np.broadcast_to(triples, (self.directions, 3))
        variances = np.take_along_axis(triples, kinds.reshape(self.directions, -1), axis=1)
        return np.asarray((mix * variances.ravel()) @ mix.T)

    def _kinds(self, local: int) -> Indices:
        return np.minimum(np.arange(local) % (local // self.directions), ELEMENTS)

    def systematic(self, middles: Array, shares: Array, least: float) -> Array:
        """Return the variances of what many windows may have in common without any change.

        Windows that are shaken alike err alike, so a run of them is taken to be able to depart as
        far as a typical one does, on whichever side of the steps the model errs more. A fit
        can hide a model error of `least`.
        """
        sides = middles < self.steps[0], middles > self.steps[-1]
        typical = np.max([np.median(shares[side], axis=0) for side in sides], axis=0)
        return self.typical(typical, least)

    def typical(self, shares: Array, least: float) -> Array:
        """Return the variances by which a window with these shares of model error departs."""
        variances: Array = self.scatter + self.per_error * shares[_BAND] ** 2
        return np.asarray(variances + _BIAS_VARIANCE * least**2)

    def reestimated(self, regression: Regression, shares: Array, levels: Array) -> Self:
        """Return the variance components after one step of evidence maximization.

        Each becomes (Σu² + n·prior) / (Σγ + n), for effects u that are determined to the shares
        γ = 1 − posterior / prior variance: MacKay (1992), Neural Computation 4(3).

        The dependence on amplitude is never ruled out beforehand. Otherwise a record that ends in
        its strongest shaking could not tell it from a loss, and would choose the loss.
        """
        strongest = strong_share(shares, levels)
        prior = regression.prior
        member = np.identity(3)[self._kinds(prior.scatter.shape[1])]
        typical = _BIAS_VARIANCE * np.median(shares, axis=0)[_BAND] ** 2

        def update(value: Array, observed: Array, expected: Array, prior: Array) -> Array:
            observed, expected = (
                side.sum(axis=0) @ member for side in (observed, np.maximum(expected, 0))
            )
            updated: Array = (value * observed + _PRIOR_COUNT * prior) / (expected + _PRIOR_COUNT)
            return updated

        decoupling, variances = prior.decoupling, np.outer(self._reach, member @ self.softening)
        effects = regression.effects[: self.levels] @ decoupling.T
        left = ((decoupling @ regression.effect_covariance[: self.levels]) * decoupling).sum(axis=2)
        determined = 1 - left / variances
        softening = update(self.softening, effects**2 / variances, determined, typical)
        observed = (regression.scatter @ decoupling.T) ** 2 / prior.scatter
        expected = 1 - regression.scatter_variance / prior.scatter
        own = (member @ self.scatter) / prior.scatter
        return replace(
            self,
            softening=np.maximum(softening, _SOFTENING * strongest ** np.array([0, 2, 2])) + 1e-12,
            scatter=update(self.scatter, own * observed, own * expected, 0.1 * typical),
            per_error=update(
                self.per_error, (1 - own) * observed, (1 - own) * expected, _BIAS_VARIANCE
            ),
        )


def strong_share(shares: Array, levels: Array) -> float:
    """Return the median model error of the windows within one knot of the largest amplitude."""
    return float(np.median(shares[levels > levels.max() - _LEVEL_STEP, 1]))
