"""How the structure varies from window to window: a linear mixed model of the windows' fits.

In window ``w`` the local entries of θ are ``θ + Σ features[w, k]∘effects[k] + scatter[w]``. The
effects are the dependence on amplitude and the lasting changes; the scatter is whatever else makes
one window differ from the next. Both are random effects, whose variance components
`variation` estimates. The normal equations are those of Henderson (1975), Biometrics 31(2).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from shmkit.contracts import Array
from shmkit_fitting.misfit import Quadratics


class MixedPrior(NamedTuple):
    """The design of the random effects, and their prior covariances.

    Attributes
    ----------
    features : ndarray, shape (windows, features, local)
    effects : ndarray, shape (features, local, local)
        The effects' covariances.
    scatter : ndarray, shape (windows, local)
        The variances of the scatter, times `decoupling`.
    decoupling : ndarray, shape (local, local)
        Turns a local change of θ into parts that vary independently. Its determinant is 1.
    """

    features: Array
    effects: Array
    scatter: Array
    decoupling: Array


class Regression:
    """The posterior of θ, the effects and the scatter.

    Parameters
    ----------
    quadratics : Quadratics
    precision : ndarray
        The inverse of θ's prior covariance.
    prior : MixedPrior
    marquardt : float
        Levenberg's damping: what a unit move of all windows' θ adds to χ².

    Attributes
    ----------
    theta : ndarray, shape (parameters,)
    effects : ndarray, shape (features, local)
    scatter : ndarray, shape (windows, local)
    points : ndarray, shape (windows, parameters)
        Each window's θ.
    """

    def __init__(
        self, quadratics: Quadratics, precision: Array, prior: MixedPrior, marquardt: float = 0.0
    ) -> None:
        self.quadratics, self.prior, self._precision = quadratics, prior, precision
        start, _, gradient, information = quadratics
        (count, size), local = start.shape, prior.scatter.shape[1]
        self._local = local
        # Each window's information, once its scatter is free: only its local rows are kept.
        damping = marquardt / count
        upper = information[:, :local] + damping * np.eye(local, size)
        tight = (prior.decoupling.T / prior.scatter[:, None]) @ prior.decoupling
        self._inner = np.linalg.inv(upper[..., :local] + tight)
        self._response = self._inner @ upper
        self._reduced = tight @ self._response
        self._slope = gradient - (gradient[:, None, :local] @ self._response)[:, 0]

        features, whole = prior.features, size + prior.effects[..., 0].size
        normal = np.zeros((whole, whole))
        taken = upper.reshape(-1, size).T @ self._response.reshape(-1, size)
        normal[:size, :size] = information.sum(axis=0) - taken + precision
        normal[range(size), range(size)] += marquardt
        by_entry = features.transpose(2, 1, 0)
        crossed = (by_entry @ self._reduced.swapaxes(0, 1)).swapaxes(0, 1)
        normal[size:, :size] = crossed.reshape(-1, size)
        for index, inverse in enumerate(np.linalg.inv(prior.effects)):
            rows = (self._reduced[..., :local] * features[:, index, None]).swapaxes(0, 1)
            first = size + index * local
            below = (by_entry[:, index:] @ rows).swapaxes(0, 1).reshape(-1, local)
            below[:local] += inverse
            normal[first:, first : first + local] = below
        pushed = (information @ start[..., None])[..., 0] + damping * start + self._slope
        pushed -= ((self._response @ start[..., None]).mT @ upper)[:, 0]
        self._factor = scipy.linalg.cho_factor(normal, lower=True, check_finite=False)
        solution = scipy.linalg.cho_solve(
            self._factor, self._spread(pushed[:, None]).sum(axis=0)[0], check_finite=False
        )
        self.theta: Array = solution[:size]
        self.effects: Array = solution[size:].reshape(-1, local)
        self.points = np.tile(self.theta, (count, 1))
        self.points[:, :local] += (features * self.effects).sum(axis=1)
        self._move = self.points - start
        self.scatter: Array = (
            self._inner @ gradient[:, :local, None] - self._response @ self._move[..., None]
        )[..., 0]
        self.points[:, :local] += self.scatter

    def penalty(self, theta: Array, prior: MixedPrior | None = None) -> float:
        """Return what the priors add to χ² for these effects and scatter, and for `theta`."""
        _, effects, scatter, decoupling = prior or self.prior
        varied = (self.effects * np.linalg.solve(effects, self.effects[..., None])[..., 0]).sum()
        scattered = ((self.scatter @ decoupling.T) ** 2 / scatter).sum()
        return float(theta @ self._precision @ theta + varied + scattered)

    @cached_property
    def objective(self) -> float:
        """χ² with the priors' share, as far as the quadratics foresee it."""
        start, cost, gradient, information = self.quadratics
        move = self.points - start
        curved = (move[:, None] @ information @ move[..., None]).sum()
        return float(cost.sum() - 2 * (gradient * move).sum() + curved) + self.penalty(self.theta)

    @cached_property
    def evidence(self) -> float:
        """The log marginal likelihood, −½(χ² + log|prior cov.| − log|posterior cov.|)."""
        volume = np.log(self.prior.scatter).sum() - np.linalg.slogdet(self._inner)[1].sum()
        volume += 2 * np.log(self._factor[0].diagonal()).sum()
        volume += np.linalg.slogdet(self.prior.effects)[1].sum()
        return -0.5 * (self.objective + float(volume))

    @cached_property
    def covariance(self) -> Array:
        """Of θ and then the effects, row by row."""
        lower = np.tril(scipy.linalg.lapack.dpotri(self._factor[0], lower=True)[0])
        return np.asarray(lower + np.tril(lower, -1).T)

    @property
    def effect_covariance(self) -> Array:
        """Each effect's posterior covariance, shape (features, local, local)."""
        size, shape = len(self.theta), self.effects.shape
        blocks = self.covariance[size:, size:].reshape(*shape, *shape)
        return blocks.diagonal(0, 0, 2).transpose(2, 0, 1)

    @property
    def scatter_variance(self) -> Array:
        """The scatter's posterior variances, times the prior's `decoupling`."""
        (features, _, _, decoupling), size, local = self.prior, len(self.theta), self._local
        # The covariance of each window's θ, but for its scatter, in three parts.
        covariance, response = self.covariance, decoupling @ self._response
        by_entry = features.transpose(2, 0, 1)
        shape = -1, local, covariance.shape[1]
        below = (by_entry @ covariance[size:].reshape(shape).swapaxes(0, 1)).swapaxes(0, 1)
        varied = below[..., size:].reshape(len(below), local, -1, local) * features[:, None]
        spread = (response.reshape(-1, size) @ covariance[:size, :size]).reshape(response.shape)
        spread += 2 * response[..., :local] @ below[..., :size]
        spread[..., :local] += response[..., :local] @ varied.sum(axis=2)
        own = ((decoupling @ self._inner) * decoupling).sum(axis=2)
        return np.asarray(own + (spread * response).sum(axis=2))

    def precision_of(self, entry: int) -> Array:
        """Return what each window tells of one local entry of θ, with its scatter free."""
        return np.asarray(self._reduced[:, entry, entry])

    def steps(
        self, windows: slice | list[int] = slice(None), entries: int | None = None
    ) -> tuple[Array, Array]:
        """Return the score and information of one more effect, that acts from each window on.

        They are for the first `entries` of θ, by default all local ones.
        """
        own = slice(entries or self._local)
        reduced = self._reduced[:, own]
        score = self._slope[:, own] - (reduced @ self._move[..., None])[..., 0]
        parts = score, reduced[..., own], self._spread(reduced)
        score, alone, shared = (np.cumsum(part[::-1], axis=0)[::-1][windows] for part in parts)
        whitened = scipy.linalg.solve_triangular(
            self._factor[0], shared.reshape(-1, shared.shape[2]).T, lower=True, check_finite=False
        ).T.reshape(shared.shape)
        return score, alone - whitened @ whitened.mT

    def further(self, gradient: Array, own: Array, coupling: Array) -> tuple[Array, Array, Array]:
        """Take what `Misfit.further` gives to this posterior, with each window's scatter free.

        Returns each window's score, information, and coupling with θ and the effects, for each
        of the parameters on its own.
        """
        local = coupling[:, :, : self._local]
        score = gradient - (coupling @ (self.points - self.quadratics.points)[..., None])[..., 0]
        reduced = coupling - local @ self._response
        return score, own - ((local @ self._inner) * local).sum(axis=2), self._spread(reduced)

    def _spread(self, rows: Array) -> Array:
        """Turn each window's rows over its own θ into rows over θ and the effects."""
        effects = self.prior.features[:, None] * rows[:, :, None, : self._local]
        return np.concatenate([rows, effects.reshape(*rows.shape[:2], -1)], axis=2)


def log_negative(mean: Array, covariance: Array) -> float:
    """Return the log probability that all entries of a normal vector are negative.

    It conditions on one entry after another: Mendell and Elston (1974), Biometrics 30(1).
    """
    total = 0.0
    for index in np.argsort(-mean / np.sqrt(covariance.diagonal())):
        slope = covariance[index] / np.sqrt(covariance[index, index])
        limit = -mean[index] / slope[index]
        total += (inside := scipy.special.log_ndtr(limit))
        mills = np.exp(-(limit**2) / 2 - inside) / np.sqrt(2 * np.pi)
        mean = mean - mills * slope
        covariance = covariance - mills * (mills + limit) * np.outer(slope, slope)
    return float(total)


def log_odds(score: Array, information: Array, variances: Array) -> Array:
    """Return the log Bayes factor of an effect with these prior variances against none.

    It is ½(gᵀ(V⁻¹ + J)⁻¹g − log|I + VJ|) for the `score` g and the `information` J, which may
    have leading axes.
    """
    free = np.flatnonzero(variances)
    root = np.sqrt(variances[free])
    inner = np.identity(len(free)) + information[..., free[:, None], free] * np.outer(root, root)
    scaled = score[..., free] * root
    gain = (scaled * np.linalg.solve(inner, scaled[..., None])[..., 0]).sum(axis=-1)
    odds: Array = (gain - np.linalg.slogdet(inner)[1]) / 2
    return odds
