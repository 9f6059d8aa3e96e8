"""The filter on the few modes of a calibrated building, against frames that it does not know."""

import pickle

import numpy as np
import pytest
import xarray as xr
from scipy import linalg

import shmkit
from shmkit.contracts import Adaptation, Review
from shmkit.monitoring import track
from shmkit.plugins import names
from support import frames, space

FRAME = frames.Frame(storeys=6)
DT = 0.005


@pytest.fixture(scope="module")
def trial():
    return frames.shake(FRAME, loss={3: 0.5}, floors=[2, 4, 6], duration=20, dt=DT)


@pytest.fixture(scope="module")
def result(trial):
    return shmkit.identify(trial.case, trial.record)


@pytest.fixture(scope="module")
def case(result):
    """With the calibration, so that a monitor needs no other."""
    return shmkit.Case.load(result).updated({"assessor": "filter"})


def streamed(case, record, size=10_000, **options):
    monitor = shmkit.Monitor(case, DT, **options)
    for first in range(0, record.sizes["time"], size):
        monitor.push(record.isel(time=slice(first, first + size)))
    monitor.finish()
    return monitor.result()


def test_its_modes_are_the_frames(result, trial):
    def exact(loss):
        stiffness = frames.lateral_stiffness(FRAME, loss)
        return np.sqrt(linalg.eigvalsh(stiffness, np.diag(FRAME.masses))[:2])

    scale = trial.truth.frequency_before / exact({})[0]
    np.testing.assert_allclose(result.frequency[0, :2], scale * exact({}), rtol=0.01)
    np.testing.assert_allclose(result.frequency[-1, :2], scale * exact({3: 0.5}), rtol=0.02)


def test_it_takes_fewer_steps_of_fewer_parameters(case, trial):
    seen = []

    class Counting(Adaptation):
        def review(self, step, ukf, memory):
            seen.append((ukf.dt, tuple(ukf.elements)))
            return Review()

    streamed(case, trial.record, adaptation=Counting())
    ((step, elements),) = set(seen)
    assert elements == ("storey_1", "storey_3", "storey_5")
    assert step >= 3 * DT
    assert len(seen) == pytest.approx(20 / step, abs=2)


def test_the_result_has_every_sample_and_storey(result, trial):
    np.testing.assert_allclose(result.time, trial.record.time)
    assert result.element.values.tolist() == [f"storey_{n}" for n in range(1, 7)]
    np.testing.assert_array_equal(result.measured.sel(channel="floor_6"), trial.record.floor_6)
    # Also on floors without a sensor, and between the steps.
    np.testing.assert_allclose(
        abs(result.drift).max("time")[[0, 4]], trial.truth.peak_drift[[0, 4]], rtol=0.15
    )
    missed = result.acceleration.sel(dof="floor_6") - trial.record.floor_6
    assert missed.std() < 0.1 * trial.record.floor_6.std()


def test_a_loss_is_reported_once_with_the_storeys_that_no_sensor_separates(result, trial):
    (event,) = result.shm.summary().events
    assert (event.element, event.alternatives, event.recovered) == (
        "storey_3",
        ("storey_4",),
        False,
    )
    assert event.onset == pytest.approx(trial.truth.onset, abs=0.5)
    assert event.time < trial.truth.onset + 3
    own = result.stiffness.sel(element="storey_3")
    assert event.change == pytest.approx(float(own[-1] / own[0]) - 1, abs=1e-9)


def test_any_chunks_give_the_same(case, trial):
    record = trial.record.isel(time=slice(1703)).copy(deep=True)
    record["floor_4"][900:950] = record["ground"][1200] = np.nan
    xr.testing.assert_allclose(streamed(case, record, 7), streamed(case, record), rtol=1e-7)


def test_a_checkpoint_in_the_middle_of_a_step_changes_nothing(case, trial, tmp_path):
    monitor = shmkit.Monitor(case, DT)
    monitor.push(trial.record.isel(time=slice(1451)))
    monitor.save_checkpoint(tmp_path / "state.json")
    monitor = pickle.loads(pickle.dumps(shmkit.Monitor.restore(tmp_path / "state.json")))
    monitor.push(trial.record.isel(time=slice(1451, None)))
    monitor.finish()
    xr.testing.assert_allclose(monitor.result(), streamed(case, trial.record), rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "choice",
    [{"adaptation": name} for name in names("adaptation") if name not in ("glr", "combined")]
    + [{"filter.engine": name} for name in ("ekf", "ensemble", "particle")]
    + [{"filter.smooth": True}],
    ids=str,
)
def test_every_strategy_and_engine_follows_the_first_mode(case, trial, choice):
    own = track(changed := case.updated(choice), shmkit.measurements(changed, trial.record))
    assert own.sizes["time"] == trial.record.sizes["time"]
    before, after = trial.truth[:2]
    assert abs(own.frequency[-1, 0] - after) < 0.75 * (before - after)


@pytest.mark.parametrize("factor", [-1, 1e3])
def test_it_finds_the_building_again_after_nonsense(case, factor):
    record, _, truth = frames.shake(FRAME, floors=[2, 4, 6], duration=30, dt=DT, seed=1)
    record["floor_6"][1400:1800] *= factor
    record["ground"][1500:1800] *= factor**2
    found = streamed(case.updated({"screening": "none"}), record)
    assert np.isfinite(found.stiffness_std).all()
    assert found.frequency[-1, 0] == pytest.approx(truth.frequency_before, rel=0.05)


def test_a_breakdown_ends_only_a_filter_without_a_calibration(case, trial):
    class Breaking(Adaptation):
        def review(self, step, ukf, memory):
            if step.sample.time > 4 and not memory:
                memory["broken"] = True
                return Review(belief=step.after.with_covariance(-step.after.covariance))
            return Review()

    found = streamed(case, trial.record.isel(time=slice(1300)), adaptation=Breaking())
    assert found.frequency[-1, 0] == pytest.approx(trial.truth.frequency_before, rel=0.01)
    shear = {"type": "shear", "mass": [2e5] * 6, "stiffness": [1.5e8] * 6, "damping_ratio": 0.03}
    with pytest.raises(shmkit.DivergenceError):
        streamed(case.updated({"structure": shear}), trial.record, adaptation=Breaking())


def test_a_stored_model_whose_lists_were_cut_is_refused(case):
    stored = case.to_dict()
    reduced = stored["structure"]["fitted"]["reduced"]
    reduced["omega"] = reduced["omega"][1:]
    with pytest.raises(shmkit.InputError, match="remove fitted"):
        shmkit.Case.load(stored)


@pytest.mark.slow
def test_a_sound_building_that_twists_and_rocks_has_no_event():
    record, positions, truth = space.shake(turning=0.05)
    plan = space.LENGTH, space.WIDTH
    found = shmkit.assess(
        record, space.Block().storeys, plan=plan, position=positions, numbering="uk", workers=1
    )
    assert [each.result.sizes["event"] for each in found.directions] == [0, 0]
    last = sorted(float(each.result.frequency[-1, 0]) for each in found.directions)
    np.testing.assert_allclose(last, sorted(truth[0]), rtol=0.01)
