"""Small earthquakes that fade into the noise of every channel, the ground's included."""

import numpy as np
import pytest

import shmkit
from shmkit_fitting.hypotheses import probabilities
from support.frames import RIGID, Frame, quake, shake

NOISE = 0.002


def faded(seed, **options):
    motion = quake(24, 0.02, 0.15, seed=seed) * np.clip((17 - 0.02 * np.arange(1200)) / 5, 0, 1)
    frame = Frame(storeys=3, beams=RIGID)
    return shake(frame, motion=motion, dt=0.02, noise=NOISE, seed=seed, **options)[:2]


@pytest.fixture(scope="module")
def sound_fits():
    fits = []
    for record, given in map(faded, range(12)):
        case = shmkit.Case.load(given)
        measured = shmkit.measurements(case, record)
        fits.append(case.structure.calibrate(measured, case.deviations).workings)
    return fits


@pytest.mark.slow
def test_the_grounds_noise_is_found_at_the_resonance_too(sound_fits):
    found = np.sqrt([fit.estimate.errors.noise[1, 0] for fit in sound_fits]) / NOISE
    assert np.median(found) == pytest.approx(1, abs=0.2)
    assert np.log(found).std() < 0.3  # a band has about ten bins


@pytest.mark.slow
def test_a_fading_response_is_no_loss(sound_fits):
    assert max(probabilities(fit.hypotheses).sum() for fit in sound_fits) < 0.5


@pytest.mark.slow
def test_a_loss_still_shows_at_that_drift():
    record, case = faded(0, loss={2: 0.2}, onset=7)
    summary = shmkit.identify(case, record, adaptation="fixed").shm.summary()
    assert [element.state for element in summary.elements] == ["unchanged", "lost", "unchanged"]


def test_windows_end_where_the_grounds_noise_would_drive_as_much():
    motion = quake(44, 0.02, 0.15) * np.clip((17 - 0.02 * np.arange(2200)) / 5, 0, 1)
    frame = Frame(storeys=3, beams=RIGID, damping=0.02)
    (record, given, _), (clean, *_) = (
        shake(frame, motion=motion, dt=0.02, noise=noise) for noise in (NOISE, 0)
    )
    case = shmkit.Case.load(given)
    fit = case.structure.calibrate(shmkit.measurements(case, record), case.deviations).workings
    last = clean.floor_3.values[slice(*fit.estimate.windows.spans[-1])]
    assert 2 < last.std() / NOISE < 8


def test_ground_noise_that_is_put_too_high_leaves_the_windows_before_the_shaking():
    # A storey that yields can make the fit learn as much.
    motion = quake(24, 0.02, weak=0.015)
    record, given, _ = shake(Frame(storeys=3, beams=RIGID), motion=motion, dt=0.02, noise=NOISE)
    case = shmkit.Case.load(given).updated({"ground.noise": 25 * NOISE})
    fit = case.structure.calibrate(shmkit.measurements(case, record), case.deviations).workings
    assert fit.estimate.windows.times[0, 1] < 0.15 * 24  # when the strong shaking begins
