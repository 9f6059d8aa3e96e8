"""The windowed misfit, against scipy's simulation and against differences."""

import numpy as np
import pytest
from scipy import signal

from shmkit.contracts import Measurements, Signal
from shmkit_fitting.given import given_family
from shmkit_fitting.misfit import Misfit, Weights
from shmkit_fitting.response import Instrumented, Response
from shmkit_fitting.signals import Signals
from shmkit_fitting.windows import Windows
from shmkit_structures import Shear

DT = 0.005
SPANS = np.array([[300, 700], [700, 1300], [1500, 1950]])
STRUCTURE = Shear(
    mass=[2e3, 1e3],
    stiffness=[4e5, 2e5],
    damping=[900, 200],
    tmd=[{"floor": 2, "mass": 80, "stiffness": 6e3, "damping": 150}],
)


def simulated(quantity):
    """Ground motion and a force at once; the windows begin and end in mid-motion."""
    band = signal.butter(6, 5, fs=1 / DT, output="sos")
    loads = signal.sosfilt(band, np.random.default_rng(0).normal(size=(2000, 2)), axis=0) * [1, 2e3]
    stiffness = np.array([[6e5, -2e5, 0], [-2e5, 2.06e5, -6e3], [0, -6e3, 6e3]])
    damping = np.array([[1100, -200, 0], [-200, 350, -150], [0, -150, 150]])
    restoring = -np.hstack([stiffness, damping]) / np.array([[2e3], [1e3], [80]])
    pushes = np.array([[-1, 1 / 2e3], [-1, 0], [-1, 0]])
    output, direct = {
        "acceleration": (restoring[:2], pushes[:2] * [0, 1]),
        "relative-acceleration": (restoring[:2], pushes[:2]),
        "velocity": (np.eye(2, 6, 3), np.zeros((2, 2))),
        "displacement": (np.eye(2, 6), np.zeros((2, 2))),
    }[quantity]
    system = (
        np.vstack([np.eye(3, 6, 3), restoring]),
        np.vstack([0 * pushes, pushes]),
        output,
        direct,
    )
    time = DT * np.arange(len(loads))
    inputs = Signal("ground", None, "acceleration"), Signal("push", "floor_1", "force")
    sensors = tuple(Signal(place, place, quantity) for place in ("floor_1", "floor_2"))
    values = np.hstack([loads, signal.lsim(system, loads, time)[1]])
    return Signals(Measurements(time, values + 3, inputs, sensors))


def misfit_at(signals, change=0.0):
    model = Instrumented(given_family(STRUCTURE, {}), signals)
    windows = Windows(signals, SPANS, 8.0)
    points = np.zeros((len(SPANS), model.size)) + change
    # The family's own modal damping, which the simulated structure lacks.
    points[:, np.flatnonzero(model.family.modal.design.any(axis=0))[1:]] -= 10
    power = np.mean(np.abs(windows.outputs) ** 2) * np.ones(windows.used.shape)
    return Misfit(Response(model, windows, points), Weights(power, 0 * power[..., :1]))


@pytest.mark.parametrize(
    "quantity", ["acceleration", "relative-acceleration", "velocity", "displacement"]
)
def test_the_true_structure_leaves_nothing_and_a_softer_one_does(quantity):
    signals = simulated(quantity)
    true = misfit_at(signals)
    size = np.linalg.norm(true.response.windows.outputs)
    assert np.linalg.norm(true.residual) < 0.005 * size
    softer = misfit_at(signals, -0.1 * np.eye(1, true.response.model.size, 2))
    assert np.linalg.norm(softer.residual) > 0.03 * size


def test_the_gradient_is_the_costs():
    signals = simulated("acceleration")
    size = misfit_at(signals).response.model.size
    away = np.random.default_rng(1).normal(0, 0.03, size)
    differences = [
        (misfit_at(signals, away - step).cost - misfit_at(signals, away + step).cost) / 4e-5
        for step in 1e-5 * np.identity(size)
    ]
    gradient = misfit_at(signals, away).quadratics.gradient
    np.testing.assert_allclose(gradient.T, differences, atol=2e-3 * np.abs(gradient).max())
