"""Each of ``refit``'s checks, from both sides, on stand-ins for a fit."""

from types import SimpleNamespace as Stub

import numpy as np
import pytest

from shmkit.contracts import Cause, Measurements, Signal
from shmkit_assessors.evidence.moving import MovingMode
from shmkit_assessors.refit import checks
from shmkit_fitting.signals import Signals
from support.findings import overall

GROUND, ROOF = Signal("ground", None, "acceleration"), Signal("roof", "floor_1", "acceleration")
BINS = np.array([[1.0, 5.0]])
HINT, MISTAKE = (Cause("flipped", ("roof",), "Turn it.", sure) for sure in (False, True))


def record(ground=(0, 1), roof=(0, 1)):
    return Measurements(
        np.arange(len(roof), dtype=float), np.column_stack([ground, roof]), (GROUND,), (ROOF,)
    )


def fitted(low=0.0, high=None, noise=1e-3, gain=0.0):
    """One window with a response of 1 at the first mode and far above it, missed by so much."""
    ones = np.ones((1, 2, 1))
    missed = np.reshape([low, low if high is None else high], ones.shape)
    signals = Signals(record(*np.random.default_rng(0).normal(size=(2, 50))))
    return Stub(
        powers=lambda below=np.inf: (
            np.stack([missed**2 + noise**2, ones]) * (below > BINS)[..., None]
        ),
        model=Stub(signals=signals, gains=slice(1), along=np.ones((1, 1), bool)),
        parts=Stub(theta=np.array([gain])),
        levels=np.zeros(1),
        errors=Stub(first_mode=1.0, all_noise=lambda _: noise**2 * ones),
        misfit=Stub(
            residual=np.hypot(missed, noise),
            freedom=ones,
            response=Stub(members=Stub(first_modes=np.ones((1, 1)))),
        ),
        windows=Stub(
            used=ones > 0,
            outputs=ones,
            power=ones,
            frequency=BINS,
            spans=np.array([[0, 2]]),
            top=6,
            signals=signals,
        ),
    )


@pytest.mark.parametrize(
    ("estimate", "causes", "kind"),
    [
        (fitted(0.02), [MISTAKE], None),
        (fitted(0.04), [MISTAKE], "flipped"),
        (fitted(noise=0.2), [MISTAKE], "flipped"),
        (fitted(gain=0.15), [MISTAKE], "flipped"),
        (fitted(0.08), [HINT], None),
        (fitted(0.12), [HINT], "flipped"),
        (fitted(0.45, 0.9), [], None),
        (fitted(0.55, 0), [], "unexplained"),
        (fitted(gain=0.15), [], None),
        (fitted(gain=-0.25), [], "gain"),
    ],
)
def test_when_a_fit_is_not_believed(monkeypatch, estimate, causes, kind):
    monkeypatch.setattr(checks, "find_causes", lambda *_: causes)
    fit = checks.check_fit(record(*np.random.default_rng(0).normal(size=(2, 50))), estimate, 1)
    assert (None if fit.fits else fit.causes[0].kind) == kind


def test_an_input_is_dead_if_only_the_sensors_move():
    assert [cause.channels for cause in checks.still_inputs(record((1, 1)))] == [("ground",)]
    assert checks.still_inputs(record()) == checks.still_inputs(record((1, 1), (1, 1))) == []


@pytest.mark.parametrize(
    ("own", "other", "groups", "errors"),
    [
        (0.2, 0.1, [[0]], (0.1, 0.2)),
        (0.2, 0.3, [[0]], None),
        (0.2, 0.1, [], None),
        (1e-4, 0, [[0]], None),
    ],
    ids=["better", "worse", "other sensors", "only noise is left"],
)
def test_an_unchanged_system_that_does_as_well(monkeypatch, own, other, groups, errors):
    left = Stub(outputs=np.full((1, 2, 1), np.hypot(other, 1e-3)))
    monkeypatch.setattr(checks, "unchanged_response", lambda *_: 0)
    monkeypatch.setattr(checks, "Signals", lambda _: Stub(groups=groups))
    monkeypatch.setattr(checks, "Windows", lambda *_: left)
    assert checks.unchanged_does_better(record(), fitted(own)) == pytest.approx(errors)


def windows(after, louder=1):
    """Ten windows, whose first mode goes from 1 Hz to `after` and amplitude to `louder` at 10 s."""
    time = np.arange(1.0, 20, 2)
    frequency, amplitude = (np.where(time < 10, 1, value) for value in (after, louder))
    return MovingMode(time, time - 1, time + 1, frequency, np.full(10, 0.003), amplitude)


LOST, UNCHANGED = overall("lost", -0.19, 0.02), overall(reach=0.02)


@pytest.mark.parametrize(
    ("whole", "after", "agrees"),
    [(LOST, 0.9, True), (LOST, 1.0, False), (UNCHANGED, 1.0, True), (UNCHANGED, 0.9, False)],
)
def test_the_moving_windows_can_contradict_either_verdict(whole, after, agrees):
    found = checks.contradiction(windows(after), (10, 10), whole)
    assert found == (None if agrees else (1, after))


def test_too_few_windows_or_unlike_amplitudes_contradict_nothing():
    assert checks.contradiction(windows(0.9), (2, 10), UNCHANGED) is None
    assert checks.contradiction(windows(0.9), (10, 18), UNCHANGED) is None
    assert checks.contradiction(windows(0.9, louder=3), (10, 10), UNCHANGED) is None


def test_only_windows_that_show_the_loss_confirm_it():
    assert checks.confirms(windows(0.9), (10, 10), LOST)
    assert not checks.confirms(windows(0.99), (10, 10), LOST)
    assert not checks.confirms(windows(0.9), (0.5, 0.5), LOST)
    assert not checks.confirms(windows(0.9), (10, 10), UNCHANGED)
