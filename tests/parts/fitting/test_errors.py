"""The error model, on an oscillator whose noise and whose departure from its model are known."""

from dataclasses import replace

import numpy as np
import pytest

from shmkit_fitting.errors import ErrorModel
from shmkit_fitting.given import given_family
from shmkit_fitting.misfit import Misfit, Weights
from shmkit_fitting.response import Instrumented, Response
from shmkit_fitting.signals import Signals
from shmkit_fitting.windows import Windows
from shmkit_structures import Shear
from support.oscillators import DASHPOT, SPRING, first_mode, shaken

COUNT, LENGTH = 40, 100
SPANS = LENGTH * (np.arange(COUNT)[:, None] + [0, 1])
LOUDNESS = np.tile([1, 1, 0.02, 0.02], COUNT // 4)


def record(noise=0.0, ground_noise=0.0, error=0.0):
    """Strong and weak windows in turn. `error` is a share of the response, at random phases."""
    clean, rng = shaken([SPRING] * 2, [DASHPOT] * 2, seconds=80, noise=0), np.random.default_rng(1)
    values = clean.values.reshape(COUNT, LENGTH, 3) * LOUDNESS[:, None, None]
    spectra = np.fft.rfft(values[..., 1:] * np.hanning(LENGTH)[:, None] / 0.375**0.5, axis=1)
    turned = spectra * np.exp(2j * np.pi * rng.random(spectra.shape))
    values[..., 1:] += error * np.fft.irfft(turned, axis=1)
    values += rng.normal(size=values.shape) * [ground_noise, noise, 2 * noise]
    return clean._replace(values=values.reshape(-1, 3))


def learned(record, sweeps=8):
    """The true structure's errors and misfit, in a band so wide that nothing is smoothed."""
    signals = Signals(record)
    structure = Shear(mass=[1, 1], stiffness=[SPRING] * 2, damping=[DASHPOT] * 2)
    model, windows = Instrumented(given_family(structure, {}), signals), Windows(signals, SPANS, 17)
    points = np.zeros((COUNT, model.size))
    # The family's own modal damping, which the simulated structure lacks.
    points[:, np.flatnonzero(model.family.modal.design.any(axis=0))[1:]] -= 10
    response = Response(model, windows, points)
    errors = ErrorModel.guess(windows, first_mode([SPRING] * 2))
    for _ in range(sweeps):
        errors = errors.reestimated(Misfit(response, errors.weights(windows)))
    return errors, Misfit(response, errors.weights(windows))


@pytest.fixture(scope="module")
def noisy():
    return learned(record(noise=0.01))


def deviations(errors, misfit):
    """The RMS noise of the ground and of each sensor, over the band."""
    parts = np.concatenate(errors.noise_parts(misfit.response.windows), axis=2)
    return np.sqrt(parts.mean(axis=(0, 1)))


def test_each_sensors_noise_is_recovered_and_is_no_model_error(noisy):
    errors, misfit = noisy
    ground, *sensors = deviations(errors, misfit)
    assert sensors == pytest.approx([0.01, 0.02], rel=0.07)
    assert ground < 0.003
    assert np.median(errors.shares(misfit.response.windows)[LOUDNESS == 1]) < 0.005
    assert errors.reach(misfit.response.windows) == 17


def test_the_grounds_noise_is_told_from_the_sensors():
    found = deviations(*learned(record(noise=0.003, ground_noise=0.005), sweeps=15))
    assert found == pytest.approx([0.005, 0.003, 0.006], rel=0.25)


@pytest.mark.parametrize("error", [0.03, 0.1])
def test_an_error_that_grows_with_the_response_is_the_models(error):
    errors, misfit = learned(record(noise=0.001, error=error))
    shares = errors.shares(misfit.response.windows)
    assert np.median(shares[LOUDNESS == 1], axis=0) == pytest.approx([error] * 2, rel=0.25)


def test_the_noise_that_a_case_gives_is_the_least():
    given = record(noise=0.01)
    sensors = tuple(each._replace(noise=0.015) for each in given.sensors)
    _, first, second = deviations(*learned(given._replace(sensors=sensors)))
    assert (first, second) == (pytest.approx(0.015), pytest.approx(0.02, rel=0.07))


def test_the_true_noise_gives_a_chi_square_of_its_degrees_of_freedom(noisy):
    response = noisy[1].response
    variances = np.array([0.01, 0.02]) ** 2 * np.ones(response.windows.used.shape)
    misfit = Misfit(response, Weights(variances, 0 * variances[..., :1]))
    assert misfit.cost.sum() == pytest.approx(2 * misfit.freedom.sum(), rel=0.06)


def test_the_deviance_is_least_near_the_true_noise(noisy):
    errors, misfit = noisy
    low, own, high = (replace(errors, noise=f * errors.noise).deviance(misfit) for f in (0.4, 1, 2))
    assert own < min(low, high)


def test_a_models_error_counts_once_for_each_bin_of_its_band(noisy):
    errors, misfit = noisy
    windows = misfit.response.windows
    beyond_noise = errors.weights(windows).sensors - errors.noise_parts(windows)[1]
    repeats = 2 * np.maximum(windows.frequency / errors.first_mode, 1)[..., None]
    np.testing.assert_allclose(beyond_noise, repeats * errors.model_part(windows), atol=1e-15)
    assert errors.count(windows) == pytest.approx((windows.used / repeats).sum())


def test_one_quiet_window_bounds_the_grounds_noise():
    shaking = shaken([SPRING] * 2, [DASHPOT] * 2, seconds=80, noise=0)
    values = shaking.values * (np.arange(len(shaking.time)) >= 2 * LENGTH)[:, None]
    values += np.random.default_rng(0).normal(0, 0.001, values.shape)
    windows = Windows(Signals(shaking._replace(values=values)), SPANS[[0, *range(3, COUNT)]], 17)
    quiet = ErrorModel.guess(windows, first_mode([SPRING] * 2)).quiet[:, 0]
    assert np.sqrt(np.median(quiet)) == pytest.approx(0.001, rel=0.5)
