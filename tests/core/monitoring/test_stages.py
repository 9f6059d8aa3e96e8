"""Calibration before the filter, and the assessor after it."""

import json

import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import shmkit
from shmkit.errors import FindingsWarning
from shmkit_adaptations import Fixed
from support.assessors import Peaks, SelfCalibrating
from support.buildings import flagged, house, paper_frame
from support.paths import EXAMPLES

CASE = house((3.0, 2, 0.1), **{"excitation.duration": 5})
RECORD = shmkit.simulate(CASE, seed=0)
DOUBLED = RECORD.assign(floor_3=2 * RECORD.floor_3)
STRUCTURE = SelfCalibrating(mass=[1e5] * 3, stiffness=[4e7, 3.5e7, 2.5e7], damping_ratio=0.02)
FITTED = CASE.updated({"structure": STRUCTURE, "assessor": Peaks()})
PAPER = paper_frame(damage=[], **{"excitation.duration": 6})


@pytest.fixture(scope="module")
def result():
    return shmkit.identify(FITTED, DOUBLED)


@pytest.fixture
def spoiled():
    record = shmkit.simulate(PAPER, seed=0)
    record["floor_1"][200:] *= -1e4
    record["floor_2"][280] = np.nan
    return record


def test_the_filter_sees_the_corrected_record_and_the_result_keeps_the_measured_one(result):
    np.testing.assert_allclose(result.stiffness, shmkit.identify(CASE, RECORD).stiffness)
    np.testing.assert_array_equal(result.measured.sel(channel="floor_3"), DOUBLED.floor_3)
    assert shmkit.Case.load(result).structure.calibrations == 1


def test_a_rerun_calibrates_anew_and_the_assessor_gets_the_workings(result):
    rerun = shmkit.identify(result)
    xr.testing.assert_equal(rerun, result)
    run = Peaks.seen[-1]
    assert (run.structure.calibrations, run.workings, run.start) == (2, "workings", None)
    assert run.uncertainty["stiffness"] == 0.05
    assert [signal.place for signal in run.record.sensors] == ["floor_1", "floor_2", "floor_3"]
    np.testing.assert_array_equal(run.record.values[:, -1], DOUBLED.floor_3)


def test_findings_and_evidence_are_stored_and_need_no_plugin(result, tmp_path):
    case = json.loads(result.attrs["case"]) | {"assessor": {"type": "gone"}, "structure": {}}
    result.assign_attrs(case=json.dumps(case)).shm.save(tmp_path / "result.nc")
    stored = xr.load_dataset(tmp_path / "result.nc")
    summary = stored.shm.summary()
    assert (summary.assessor, summary.headline) == (
        "Peaks",
        f"{len(RECORD.time)} samples were judged.",
    )
    assert summary.to_dict() == result.shm.summary().to_dict()
    assert summary.elements[0].interval[1] == np.inf
    assert [event.element for event in summary.events] == ["storey_2"]
    assert stored.peak.sel(half=2, channel="ground") == abs(RECORD.ground).max()
    stored.shm.to_csv(tmp_path / "result.csv")
    assert "size (m/s2)" in (tmp_path / "result.csv").read_text()
    with pytest.raises(shmkit.InputError, match="cut in time"):
        stored.isel(time=slice(100)).shm.summary()


def test_a_result_cut_in_time_is_judged_again(result):
    summary = result.isel(time=slice(100)).shm.summary()
    assert (summary.headline, summary.events) == ("100 samples were judged.", ())
    assert "peak" not in Peaks.seen[-1].result


def test_unknown_numbers_and_units_are_not_printed(result):
    by_filter = shmkit.identify(FITTED, DOUBLED, assessor="filter").shm.summary()
    assert by_filter.elements[1].state == "lost"
    assert "95 % interval" in str(by_filter) and "cannot be tested" in str(result.shm.summary())
    for text in map(str, (result.shm.summary(), by_filter)):
        assert not any(word in text for word in ("N/m", "nan", " after "))


def test_evidence_may_not_replace_a_variable():
    with pytest.raises(shmkit.InputError, match=r"'Peaks'.*drift"):
        shmkit.identify(PAPER, shmkit.simulate(PAPER, 0), assessor=Peaks(evidence_name="drift"))


def test_progress_rises_through_all_stages():
    calls = []
    shmkit.identify(FITTED, DOUBLED, progress=lambda *call: calls.append(call))
    done, totals = zip(*calls, strict=True)
    assert set(totals) == {len(RECORD.time)}
    assert list(done) == sorted(done)
    assert len(set(done)) >= 6
    assert done.index(totals[0]) == len(done) - 1


def test_every_stage_has_one_blas_thread():
    counts = []

    def count(*_):
        counts.append({p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"})

    with threadpool_limits(2):
        shmkit.identify(FITTED, DOUBLED, progress=count)
    assert counts[0] == counts[-1] == {1}


def test_a_calibrating_structure_inherits_no_stiffness(result):
    later = shmkit.identify(FITTED, DOUBLED, start=result)
    np.testing.assert_array_equal(later.stiffness, result.stiffness)
    assert Peaks.seen[-1].start is result
    with pytest.raises(shmkit.InputError, match="elements"):
        shmkit.identify(FITTED, DOUBLED, start=result.isel(element=[0, 1]))
    with pytest.raises(shmkit.InputError, match="calibrated"):
        shmkit.identify(CASE, RECORD, start=result)


def test_evidence_does_not_hinder_a_start():
    earlier = shmkit.identify(CASE, RECORD, assessor=Peaks())
    later = shmkit.identify(CASE, RECORD.isel(time=slice(70)), assessor=Peaks(), start=earlier)
    np.testing.assert_allclose(later.stiffness[0], earlier.stiffness[-1])


def test_a_monitor_takes_a_calibrated_structure_from_a_result(result, tmp_path):
    assert shmkit.Monitor(FITTED, 0.02).state == "calibrating"
    result.shm.save(tmp_path / "first.nc")
    monitor = shmkit.Monitor(tmp_path / "first.nc", 0.02, start=result)
    monitor.push(RECORD.isel(time=slice(80)))
    np.testing.assert_allclose(monitor.result().stiffness[0], result.stiffness[-1])
    assert monitor.result().shm.summary().assessor == "filter"


def test_a_breakdown_only_cuts_the_histories_short(spoiled, tmp_path):
    with pytest.warns(FindingsWarning, match=r"early.*diverged at 4"):
        result = shmkit.identify(PAPER, spoiled, assessor=Peaks())
    np.testing.assert_array_equal(result.time, spoiled.time)
    np.testing.assert_array_equal(result.measured.sel(channel="floor_2"), spoiled.floor_2)
    assert result.stiffness[:200].notnull().all()
    assert result.stiffness[250:].isnull().all()
    assert (result.time.units, result.fault.dtype) == ("s", np.int8)
    assert "units" not in result.attrs["filter_stopped"]
    assert "divergence" not in result.attrs
    result.shm.save(tmp_path / "result.nc")
    summary = xr.load_dataset(tmp_path / "result.nc").shm.summary()
    assert summary.verdict == "no loss"
    assert [note.kind for note in summary.notes] == ["filter stopped", "left out", "toy"]
    result.shm.to_csv(tmp_path / "result.csv")
    assert len((tmp_path / "result.csv").read_text().splitlines()) == len(spoiled.time) + 1
    with pytest.raises(shmkit.InputError, match="no start"):
        shmkit.identify(PAPER, spoiled, start=result)
    del result.attrs["findings"]
    assert result.shm.summary().reason == "diverged"


def test_readings_after_a_breakdown_are_still_screened():
    class Breaks(Fixed):
        def review(self, step, ukf, memory):
            raise np.linalg.LinAlgError("on purpose")

    record = RECORD.copy(deep=True)
    record["floor_1"][200] += 20
    with pytest.warns(shmkit.ShmkitWarning, match="on purpose"):
        result = shmkit.identify(CASE, record, adaptation=Breaks(), assessor=Peaks())
    assert flagged(result, "spike") == {"floor_1": [200]}


def test_a_breakdown_that_a_channel_caused_is_an_error(spoiled):
    with pytest.raises(shmkit.DivergenceError, match="Turn it round") as caught:
        shmkit.identify(PAPER, spoiled, assessor=Peaks(blames=["floor_1"]))
    assert caught.value.result.shm.summary().reason == "diverged"


def test_with_a_calibrated_structure_it_is_only_a_misfit(spoiled):
    options = {name: getattr(PAPER.structure, name) for name in PAPER.structure.model_fields_set}
    case = PAPER.updated({"structure": SelfCalibrating(**options)})
    spoiled["floor_2"] *= 2
    with pytest.warns(shmkit.ShmkitWarning) as caught:
        result = shmkit.identify(case, spoiled, assessor=Peaks(blames=["floor_1"]))
    assert "does not fit" in str(caught[-1].message)
    assert {element.state for element in result.shm.summary().elements} == {"unknown"}


def test_the_default_assessor_follows_the_case():
    def name(case):
        return case.to_dict()["assessor"]["type"]

    case = CASE.updated({"assessor": None})
    given = {"filter.initial_covariance": 1e-6, "filter.process_covariance": 1e-9}
    assert (name(case), name(case.updated(given))) == ("refit", "filter")
    assert name(case.updated(given).updated({"filter": {}})) == "refit"
    assert name(case.updated({"assessor": "refit"}).updated(given)) == "refit"
    assert name(shmkit.Case.load(EXAMPLES / "hysteretic.toml")) == "filter"
