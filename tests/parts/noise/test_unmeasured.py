"""The filter under loads that nothing measures, and the wind that shmkit simulates."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal

import shmkit
from shmkit_excitations import Wind

DT, COUNT = 0.05, 4000
FRAME = {"type": "shear", "mass": [1e3, 1e3], "stiffness": [12e3, 10e3], "damping": [100, 100]}
TMD = {"floor": 2, "mass": 100, "stiffness": 360, "damping": 51}
SENSORS = [{"column": f"floor_{n}", "floor": n, "noise": 1e-4} for n in (1, 2)]


def buffeted(tmd, loss):
    """The paper's frame by scipy, under loads of another spectrum than `Wind`'s."""
    size, rng = 2 + tmd, np.random.default_rng(4)
    drifts = (np.identity(3) - np.eye(3, k=-1))[:size, :size]
    masses = np.array([[1e3], [1e3], [100]])[:size]
    loads = signal.lfilter([0.01], [1, -0.98], rng.normal(size=(COUNT, 2)), axis=0)
    state, parts = None, []
    for first, half in zip((12e3, 12e3 * (1 - loss)), np.split(loads, 2), strict=True):
        pulls = [
            -drifts.T @ np.diag(each[:size]) @ drifts / masses
            for each in ([first, 10e3, 360], [100, 100, 51])
        ]
        rates = np.vstack([np.eye(size, 2 * size, size), np.hstack(pulls)])
        system = rates, np.eye(2 * size, 2, -size), rates[size:][:2], np.identity(2)
        _, felt, states = signal.lsim(system, half, DT * np.arange(len(half)), state)
        state, parts = states[-1], [*parts, felt]
    felt = np.vstack(parts) + rng.normal(0, 1e-4, (COUNT, 2))
    channels = {f"floor_{n}": ("time", felt[:, n - 1]) for n in (1, 2)}
    return xr.Dataset(channels, {"time": DT * np.arange(COUNT)})


@pytest.mark.slow
@pytest.mark.parametrize("tmd", [False, True], ids=["frame", "with its TMD"])
@pytest.mark.parametrize("loss", [0, 0.3])
def test_the_filter_follows_a_loss_in_wind(tmd, loss):
    case = {"structure": FRAME | {"tmd": [TMD] * tmd}, "sensors": SENSORS, "assessor": "filter"}
    result = shmkit.identify(case, buffeted(tmd, loss))
    kept = result.stiffness[-1, :2] / [12e3, 10e3]
    np.testing.assert_allclose(kept, [1 - loss, 1], atol=0.07)
    standing = result.event_element[~result.event_recovered.astype(bool)]
    assert standing.values.tolist() == ["storey_1"] * bool(loss)


def test_gusts_have_von_karmans_spectrum():
    gusts = Wind(corner=0.1).generate(0.1 * np.arange(400_000), np.random.default_rng(0))
    frequency, density = signal.welch(gusts, 10, nperseg=1024)
    band = (frequency > 0.03) & (frequency < 2.5)
    ratio = density[band] * (1 + (frequency[band] / 0.1) ** 2) ** (5 / 6)
    np.testing.assert_allclose(ratio, ratio.mean(), rtol=0.15)
    assert gusts.std() == pytest.approx(1, rel=0.05)


def test_a_simulation_in_wind_has_no_input_and_resonates_at_the_first_mode():
    wind = {"type": "wind", "rms": 0.05, "dt": DT, "duration": 600}
    record = shmkit.simulate({"structure": FRAME, "sensors": SENSORS, "excitation": wind})
    assert "ground" not in record
    frequency, density = signal.welch(record.floor_2, 1 / DT, nperseg=4000)
    first = np.sqrt(np.linalg.eigvalsh([[22, -10], [-10, 10]])[0]) / (2 * np.pi)
    assert frequency[density.argmax()] == pytest.approx(first, abs=0.006)


def test_a_measured_input_is_refused():
    case = {"structure": FRAME, "sensors": SENSORS[1:], "ground": {"column": "floor_1"}}
    with pytest.raises(shmkit.InputError, match=r"without \[ground\]"):
        shmkit.identify(case | {"noise_model": "unmeasured-forces"}, buffeted(False, 0))
