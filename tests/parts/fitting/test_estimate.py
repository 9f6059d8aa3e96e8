"""The fit and the choice among its hypotheses, on two storeys that scipy solves."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from shmkit_fitting.family import ELEMENTS, OVERALL
from shmkit_fitting.hypotheses import probabilities
from shmkit_fitting.selection import bias_covariance, contrast, space_of
from shmkit_fitting.start import _with_enough_bins
from shmkit_fitting.windows import Windows
from support.oscillators import DT, SPRING, first_mode, fitted

SOUND, DAMAGED = (1.0, 1.0), (1.0, 0.7)


def true_modes(keeps):
    return [first_mode(SPRING * np.array(shares)) for shares in (SOUND, keeps)]


@pytest.mark.parametrize("keeps", [SOUND, DAMAGED])
def test_the_first_mode_before_and_after(keeps):
    estimate = fitted(keeps).likeliest
    found = estimate.model.family.at(np.array(estimate.states())).omega[:, 0] / (2 * np.pi)
    assert_allclose(found, true_modes(keeps), rtol=0.002)
    assert_allclose(estimate.first_modes[0, [0, -1]], true_modes(keeps), rtol=0.002)


def test_a_sound_structure_is_fitted_without_a_step():
    fit = fitted(SOUND)
    assert probabilities(fit.hypotheses).sum() < 0.1
    assert fit.likeliest.variation.steps == ()


def test_a_loss_is_placed_timed_and_sized():
    fit = fitted(DAMAGED)
    leader = fit.hypotheses[0]
    assert (leader.elements, fit.likeliest) == ((1,), leader.estimate)
    weights = probabilities(fit.hypotheses)
    assert weights[0] > 0.8
    assert weights.sum() == pytest.approx(1)
    assert [DT * row for row in fit.likeliest.variation.steps] == [pytest.approx(10, abs=0.5)]
    before, after = fit.likeliest.states()
    change = after - before
    assert_allclose(np.exp(change[OVERALL] + change[ELEMENTS:][:2]), DAMAGED, atol=0.01)


def test_the_contrast_foresees_the_evidence_of_any_hypothesis():
    estimate = fitted(DAMAGED).estimate
    bias = bias_covariance(estimate)
    basis = np.random.default_rng(0).normal(0, 0.3, (len(bias), 2))
    linear, unchanged = contrast(estimate, bias)
    changed = estimate.regress(replace(estimate.variation, last=bias + basis @ basis.T))
    assert linear.posterior(basis)[2] == pytest.approx(changed.evidence - unchanged, rel=1e-6)


def test_a_loss_is_weighed_against_the_bias_that_explains_it_best():
    """The evidences differ by thousands, and the priors' logarithms by a few units."""
    fit = fitted(DAMAGED)
    usual, unusual = (contrast(fit.estimate, bias_covariance(fit.estimate, f))[1] for f in (1, 3))
    leader = fit.hypotheses[0]
    assert unusual > usual + 1000
    # No change also needs a structure that stiffens with amplitude.
    free = fit.estimate
    steady = free.regress(replace(free.variation, last=bias_covariance(free)))
    unusual += free.softens(steady) - free.softens(free.regression)
    assert -10 < leader.odds - (leader.estimate.regression.evidence - unusual) < 0


def test_an_unusual_bias_widens_the_elements_but_not_the_first_mode():
    estimate = fitted(SOUND).estimate
    usual, unusual = (
        (estimate.decoupling @ bias_covariance(estimate, factor) @ estimate.decoupling.T).diagonal()
        for factor in (1, 3)
    )
    noise = (estimate.decoupling @ estimate.attenuation[-4:]) ** 2
    assert_allclose((unusual - noise) / (usual - noise), [1, 1, 9, 9], rtol=1e-4)


def test_the_first_modes_gradient_is_each_storeys_share_of_the_strain_energy():
    golden = (5**0.5 - 1) / 2  # the second storey's drift over the first's
    shares = np.array([1, golden**2]) / (1 + golden**2)
    assert_allclose(space_of(fitted(SOUND).estimate).first_mode, [1, 0, *shares], atol=0.01)


def test_refining_returns_from_a_wrong_stiffness():
    estimate = fitted(SOUND).likeliest
    wrong = estimate.at(estimate.points + 0.15 * np.eye(1, estimate.model.size, ELEMENTS))
    assert wrong.misfit.cost.sum() > 20 * estimate.misfit.cost.sum()
    again = wrong.refined(12, errors=False, variation=False)
    assert again.misfit.cost.sum() == pytest.approx(estimate.misfit.cost.sum(), rel=0.01)
    assert_allclose(again.first_modes, estimate.first_modes, rtol=2e-4)


def test_a_mode_that_softens_into_the_band_is_no_evidence():
    estimate = fitted(SOUND).likeliest
    second = estimate.misfit.response.members.omega[:, 1].max() / (2 * np.pi)
    old = estimate.windows
    stiff = estimate.points + 0.02 * np.eye(1, estimate.model.size, OVERALL)
    # Modes ring up to twice the band's top, which is between the two structures' second ones.
    start = estimate.on(Windows(old.signals, old.spans, 1.005 * second / 2)).at(stiff)
    found = start.refined(6, errors=False, variation=False)
    assert found.at(found.points).misfit.cost.sum() < 0.95 * found.misfit.cost.sum()
    assert found.misfit.response.rings.shape == (len(old), 1)


def test_in_a_narrow_band_no_window_is_too_short_to_tell_the_stiffness():
    estimate = fitted(SOUND).likeliest
    old = estimate.windows
    narrow = estimate.on(Windows(old.signals, old.spans, 2.5 * true_modes(SOUND)[0]))
    short, mended = (
        each.quadratics.information[:, OVERALL, OVERALL].min()
        for each in (narrow, _with_enough_bins(narrow))
    )
    assert short < 1e-3
    assert mended > 1


def test_the_levels_are_the_windows_rms_and_a_change_is_likeliest_where_they_are_high():
    estimate = fitted(SOUND).estimate
    spans, sway = estimate.windows.spans, np.full(len(estimate.sway), 4.0)
    sway[slice(*spans[3])] = 400
    loud = replace(estimate, sways=sway[None])
    assert_allclose(np.exp(loud.levels), np.where(np.arange(len(spans)) == 3, 20, 2))
    chances = np.exp(loud.onset_odds)
    assert chances.sum() == pytest.approx(1)
    # The loud window's start and its end.
    assert np.flatnonzero(chances > 5 * chances.min()).tolist() == [3, 4]
