"""The compiled default method against the same method in numpy, on filterpy."""

import pickle

import numpy as np
import pytest
import xarray as xr

import shmkit
from shmkit.contracts import Filter
from shmkit_adaptations import Glr
from support import frames
from support.buildings import house

pytest.importorskip("numba")
pytestmark = pytest.mark.slow

LOSS = (6.0, 2, 0.1)
COMPARED = "stiffness stiffness_std trigger model_error random_walk innovation_std noise"


def compiled(case):
    return shmkit.Case.load(case).updated({"filter.engine": "numba", "assessor": "filter"})


def gappy():
    record = shmkit.simulate(case := house(LOSS), seed=1)
    record["floor_2"][100:140] = record["ground"][200:203] = np.nan
    return case, record


def after_quiet():
    """Noise that is not stated, and a lead in which the parameters are held."""
    case = house((9.0, 1, 0.2), uncertainty={"stiffness": 0.1, "damping": 0.5})
    record = shmkit.simulate(case.updated({"excitation.scale": 0.03}), seed=2)
    sensors = [{"column": each.column, "floor": each.floor} for each in case.sensors]
    return case.updated({"sensors": sensors, "ground": {"column": "ground"}}), record


def plain_values():
    case = house(LOSS).updated({"filter.logarithmic": False, "filter.offsets": False})
    return case, shmkit.simulate(case, seed=3)


def calibrated():
    record, case, _ = frames.shake(frames.Frame(3), loss={2: 0.4}, duration=16, dt=0.02)
    return shmkit.Case.load(case).updated({"assessor": "filter"}), record


@pytest.mark.parametrize("make", [gappy, after_quiet, plain_values, calibrated])
def test_it_gives_what_filterpy_does(make):
    case, record = make()
    expected, found = shmkit.identify(case, record), shmkit.identify(compiled(case), record)
    assert expected.sizes["event"]
    assert found.event_element.values.tolist() == expected.event_element.values.tolist()
    for name in [*COMPARED.split(), "event_time", "event_onset", "event_change"]:
        scale = np.nanmax(np.abs(expected[name]))
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-3, atol=1e-5 * scale)


def single_steps(monkeypatch, case):
    taken, step = [], Filter.step_with
    monkeypatch.setattr(Filter, "step_with", lambda *given: taken.append(1) or step(*given))
    return shmkit.identify(compiled(case), shmkit.simulate(case)).sizes["time"], len(taken)


def test_only_the_first_step_and_the_updates_of_the_bias_are_taken_singly(monkeypatch):
    assert single_steps(monkeypatch, house()) == (700, 1 + 3)


def test_a_subclass_of_the_strategy_sees_every_step(monkeypatch):
    class Own(Glr):
        pass

    assert single_steps(monkeypatch, house(adaptation=Own())) == (700, 699)


def test_chunks_checkpoints_and_pickles_change_nothing(tmp_path):
    case, record = gappy()
    whole = shmkit.identify(case := compiled(case), record)
    monitor = shmkit.Monitor(case, 0.02)
    for number, first in enumerate(range(0, record.sizes["time"], 37)):
        monitor.push(record.isel(time=slice(first, first + 37)))
        if number % 2:
            monitor.save_checkpoint(tmp_path / "state.json")
            monitor = shmkit.Monitor.restore(tmp_path / "state.json")
        else:
            monitor = pickle.loads(pickle.dumps(monitor))
    monitor.finish()
    names = [*COMPARED.split(), "event_change"]
    xr.testing.assert_equal(monitor.result()[names], whole[names])
