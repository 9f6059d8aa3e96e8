"""The mixed model and its variance components, against dense Gaussians and known scatter."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from shmkit_fitting.misfit import Quadratics
from shmkit_fitting.regression import MixedPrior, Regression, log_negative, log_odds
from shmkit_fitting.variation import Variation, strong_share

WINDOWS, READINGS, SIZE, LOCAL, FEATURES = 5, 6, 4, 3, 2
DECOUPLING = np.array([[1, 0, 0.4], [0, 1, 0], [0, 0, 1]])


def quadratics(slopes, seen, start):
    """Each window reads `seen` = `slopes`·(θ − `start`) with unit noise."""
    gradient = (slopes.mT @ seen[..., None])[..., 0]
    return Quadratics(start, (seen**2).sum(axis=1), gradient, slopes.mT @ slopes)


class Problem:
    """A random mixed model, and the same as one Gaussian of θ, the effects and the scatter."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.slopes = slopes = rng.normal(size=(WINDOWS, READINGS, SIZE))
        seen, start = rng.normal(size=(WINDOWS, READINGS)), rng.normal(size=(WINDOWS, SIZE))
        roots, root = rng.normal(size=(FEATURES, LOCAL, LOCAL)), rng.normal(size=(SIZE, 2 * SIZE))
        features, scatter = (
            rng.normal(size=(WINDOWS, FEATURES)),
            rng.uniform(0.1, 1, (WINDOWS, LOCAL)),
        )
        self.prior = MixedPrior(
            features[..., None].repeat(LOCAL, 2), roots @ roots.mT, scatter, DECOUPLING
        )
        self.quadratics = quadratics(slopes, seen, start)
        self.precision = np.linalg.inv(root @ root.T)
        self.regression = Regression(self.quadratics, self.precision, self.prior)

        mix, local = np.linalg.inv(DECOUPLING), np.eye(SIZE, LOCAL)
        self.before = linalg.block_diag(
            root @ root.T, *self.prior.effects, *(mix * each @ mix.T for each in scatter)
        )
        self.to_points = np.hstack(
            [
                np.tile(np.identity(SIZE), (WINDOWS, 1)),
                np.kron(features, local),
                np.kron(np.identity(WINDOWS), local),
            ]
        )
        self.design = linalg.block_diag(*slopes) @ self.to_points
        self.data = (seen + (slopes @ start[..., None])[..., 0]).ravel()
        self.spread = self.design @ self.before @ self.design.T + np.identity(len(self.data))
        gain = self.before @ self.design.T @ np.linalg.inv(self.spread)
        self.mean, self.after = gain @ self.data, self.before - gain @ self.design @ self.before


@pytest.fixture(params=[0, 1])
def problem(request):
    return Problem(request.param)


SHARED = SIZE + FEATURES * LOCAL


def blocks(matrix):
    return np.array(
        [matrix[at : at + LOCAL, at : at + LOCAL] for at in range(0, len(matrix), LOCAL)]
    )


def test_the_posterior_mean_is_the_dense_gaussians(problem):
    found = problem.regression
    assert_allclose(np.r_[found.theta, found.effects.ravel(), found.scatter.ravel()], problem.mean)
    assert_allclose(found.points.ravel(), problem.to_points @ problem.mean)


def test_the_posterior_covariance_is_the_dense_gaussians(problem):
    found, after = problem.regression, problem.after
    assert_allclose(found.covariance, after[:SHARED, :SHARED], atol=1e-10)
    assert_allclose(found.effect_covariance, blocks(after[SIZE:SHARED, SIZE:SHARED]), atol=1e-10)
    scatter = DECOUPLING @ blocks(after[SHARED:, SHARED:]) @ DECOUPLING.T
    assert_allclose(found.scatter_variance, scatter.diagonal(0, 1, 2))


def test_the_evidence_is_the_datas_density(problem):
    """But for the terms that no hypothesis changes: those of 2π and of θ's prior."""
    density = stats.multivariate_normal(cov=problem.spread).logpdf(problem.data)
    constant = len(problem.data) * np.log(2 * np.pi) - np.linalg.slogdet(problem.precision)[1]
    assert problem.regression.evidence == pytest.approx(density + constant / 2)


def test_the_penalty_is_the_priors_quadratic_form(problem):
    found, mean = problem.regression, problem.mean
    assert found.penalty(found.theta) == pytest.approx(mean @ np.linalg.solve(problem.before, mean))
    assert found.objective == pytest.approx(
        problem.data @ np.linalg.solve(problem.spread, problem.data)
    )


def test_levenbergs_damping_is_a_reading_of_no_move_in_each_window(problem):
    points, cost, gradient, information = problem.quadratics
    held = Quadratics(points, cost, gradient, information + 30 / WINDOWS * np.identity(SIZE))
    found = Regression(problem.quadratics, problem.precision, problem.prior, 30)
    assert_allclose(found.points, Regression(held, problem.precision, problem.prior).points)


@pytest.mark.parametrize("variances", [[0.5, 2.0, 0.1], [0.5, 0, 0.1]], ids=["all", "two of three"])
def test_the_odds_of_a_step_are_the_difference_of_two_evidences(problem, variances):
    odds = log_odds(*problem.regression.steps(), np.array(variances))
    without = stats.multivariate_normal(cov=problem.spread).logpdf(problem.data)
    expected = []
    for first in range(WINDOWS):
        acting = (np.arange(WINDOWS) >= first)[:, None, None]
        step = (problem.slopes[..., :LOCAL] * acting).reshape(-1, LOCAL)
        spread = problem.spread + step * variances @ step.T
        expected.append(stats.multivariate_normal(cov=spread).logpdf(problem.data) - without)
    assert_allclose(odds, expected)


def test_further_parameters_get_the_dense_score_and_information(problem):
    further = np.random.default_rng(5).normal(size=(WINDOWS, READINGS, 2))
    start = problem.quadratics.points
    seen = problem.data.reshape(WINDOWS, -1) - (problem.slopes @ start[..., None])[..., 0]
    score, own, coupling = problem.regression.further(
        (further.mT @ seen[..., None])[..., 0],
        (further**2).sum(axis=1),
        further.mT @ problem.slopes,
    )
    shared, columns = coupling.sum(axis=0), further.reshape(-1, 2)
    weighted = np.linalg.solve(problem.spread, columns).T
    assert_allclose(score.sum(axis=0), weighted @ problem.data)
    information = own.sum(axis=0) - (shared @ problem.regression.covariance @ shared.T).diagonal()
    assert_allclose(information, (weighted @ columns).diagonal())


# The variance components


def estimated(variances, shares, noise, start):
    """The components of windows that scatter with `variances`, each read with this `noise`."""
    rng, count = np.random.default_rng(0), len(shares)
    points = rng.normal(size=(count, LOCAL)) * np.sqrt(variances) @ np.linalg.inv(DECOUPLING).T
    slopes = np.tile(DECOUPLING / noise, (count, 1, 1))
    seen = (slopes @ points[..., None])[..., 0] + rng.normal(size=points.shape)
    data, variation, levels = quadratics(slopes, seen, 0 * points), start, np.zeros(count)
    for _ in range(40):
        prior = variation.prior(np.empty((1, count, 0)), shares[None], DECOUPLING)
        variation = variation.reestimated(
            Regression(data, np.identity(LOCAL), prior), shares, levels
        )
    return variation


@pytest.mark.parametrize("noise", [0.001, 0.02], ids=["sharp", "as large as the scatter"])
def test_a_known_scatter_is_recovered(noise):
    true = np.array([0.02, 0.1, 0.05])
    found = estimated(true**2, np.zeros((1500, 2)), noise, Variation())
    assert_allclose(np.sqrt(found.scatter), true, rtol=0.08)


def test_scatter_that_grows_with_the_models_error_is_told_from_the_rest():
    own, per_error = np.array([0.01, 0.05, 0.02]), np.array([0.3, 0.8, 1.0])
    # The first mode and the damping go by the first mode's band, and the elements by all bands.
    shares = np.tile([[0, 0], [0.2, 0], [0, 0.1]], (700, 1))
    variances = own**2 + (per_error * shares[:, [0, 0, 1]]) ** 2
    found = estimated(variances, shares, 0.001, Variation())
    assert_allclose(np.sqrt([found.scatter, found.per_error]), [own, per_error], rtol=0.1)


def test_a_known_dependence_on_amplitude_is_recovered():
    """A window at each knot, and the knots so close that each has the whole variance."""
    rng, count, true = np.random.default_rng(0), 100, np.array([0.3, 0.1, 0.2])
    levels, shares = 1e-6 * np.arange(count + 1), np.zeros((count + 1, 2))
    steps = rng.normal(size=(count + 1, LOCAL)) * true
    points = np.cumsum(steps, axis=0) @ np.linalg.inv(DECOUPLING).T
    slopes = np.tile(1e3 * np.identity(LOCAL), (count + 1, 1, 1))
    data = quadratics(slopes, 1e3 * points, 0 * points)
    variation = Variation(knots=levels, scatter=np.full(3, 1e-8))
    prior = variation.prior(variation.features(levels, levels)[None], shares[None], DECOUPLING)
    found = variation.reestimated(Regression(data, np.identity(LOCAL), prior), shares, levels)
    assert_allclose(found.softening, (steps[1:] ** 2).mean(axis=0), rtol=0.02)


def test_the_features_are_ramps_in_amplitude_and_stages_in_time():
    variation = Variation(knots=np.array([0.0, 1, 3]), steps=(10, 20))
    features = variation.features(np.array([5, 15, 25, 30]), np.array([-1, 0.5, 2, 4]))
    assert features.tolist() == [[0, 0, 0, 0], [0.5, 0, 1, 0], [1, 0.5, 0, 1], [1, 1, 0, 1]]


@pytest.mark.parametrize(("ratio", "knots"), [(1, 2), (2, 2), (6, 3), (7, 4), (1e6, 7)])
def test_the_knots_cover_the_amplitudes(ratio, knots):
    found = Variation().spanning(np.log([1, ratio])).knots
    assert (len(found), found[-1]) == (knots, np.log(ratio))
    assert found[0] <= 0 and found[0] < found[-1]


def test_only_the_last_step_takes_the_prior_of_a_hypothesis():
    wide = Variation(steps=(10, 20))
    narrow = replace(wide, last=1e-4 * np.identity(LOCAL))
    effects = [v.prior(*np.zeros((2, 1, 1, 2)), DECOUPLING).effects for v in (wide, narrow)]
    assert_allclose(effects[1], [effects[0][0], narrow.last])


def test_mixed_variances_are_independent_once_decoupled():
    decoupling = np.identity(5) + np.outer([1, 0, 0, 0, 0], [0, 0, 0.5, 0.3, 0.2])
    covariance = decoupling @ Variation().mixed(np.array([1.0, 2, 3]), decoupling) @ decoupling.T
    assert_allclose(covariance, np.diag([1, 2, 3, 3, 3]), atol=1e-12)


def test_what_windows_have_in_common_goes_by_the_side_that_errs_more():
    variation = Variation(steps=(2,), scatter=np.full(3, 1.0), per_error=np.full(3, 100.0))
    shares = np.repeat([[0.1, 0.5], [0.3, 0.2]], 2, axis=0)
    assert_allclose(variation.systematic(np.arange(4) + 0.5, shares, 0), [10, 10, 26])


def test_the_strong_share_leaves_weak_windows_out():
    shares = np.array([[0, 0.9], [0, 0.9], [0, 0.1], [0, 0.2]])
    assert strong_share(shares, np.log([0.1, 0.3, 0.5, 1])) == pytest.approx(0.15)


@pytest.mark.parametrize("mean", [(-1, -0.5, 0.2), (1, 2, -1)])
def test_the_probability_that_all_effects_are_negative_is_scipys(mean):
    covariance = np.array([[1, -0.4, 0.1], [-0.4, 2, 0.5], [0.1, 0.5, 0.5]])
    true = stats.multivariate_normal(mean, covariance, seed=0).cdf(np.zeros(3))
    assert np.exp(log_negative(np.array(mean), covariance)) == pytest.approx(true, rel=0.1)
