"""Files that users stored with a release open whole in every later one."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import shmkit

FOLDERS = sorted((Path(__file__).parent / "fixtures").iterdir())
pytestmark = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def test_the_case_file(folder):
    case = shmkit.Case.load(folder / "case.toml")
    assert case.structure.stiffness == (80000,)
    assert case.adaptation.false_alarm_rate == 0.5
    assert shmkit.identify(case, folder / "record.csv").sizes["event"] == 1


def test_the_result(folder, tmp_path):
    result = xr.load_dataset(folder / "result.nc")
    assert result.stiffness[-1].item() == pytest.approx(64000, rel=0.01)
    assert result.shm.summary().verdict == "loss"
    result.shm.report(tmp_path / "report.html")
    result.shm.to_csv(tmp_path / "histories.csv")
    rerun = shmkit.identify(result)
    assert set(result.variables) <= set(rerun.variables)
    np.testing.assert_allclose(rerun.stiffness[-1], result.stiffness[-1], rtol=0.01)
    later = shmkit.identify(folder / "case.toml", folder / "record.csv", start=result)
    np.testing.assert_allclose(later.stiffness[0], result.stiffness[-1])


def test_the_checkpoint_resumes_in_the_middle_of_an_alarm(folder):
    monitor = shmkit.Monitor.restore(folder / "checkpoint.json", folder / "case.toml")
    assert (monitor.received, monitor.events) == (125, [])
    monitor.push(shmkit.read(folder / "record.csv").isel(time=slice(125, None)))
    monitor.finish()
    (event,) = monitor.events
    assert event.onset == pytest.approx(4.4, abs=0.1)
    assert event.change == pytest.approx(-0.2, abs=0.01)
