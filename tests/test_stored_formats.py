"""Files that users stored with a release open whole in every later one."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import shmkit
from shmkit.results import FORMAT_VERSION
from shmkit_assess.assessment import Assessment
from support import frames

FOLDERS = sorted((Path(__file__).parent / "fixtures").iterdir())
every_version = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
since_version_2 = pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda folder: folder.name)
since_version_3 = pytest.mark.parametrize("folder", FOLDERS[2:], ids=lambda folder: folder.name)


@every_version
def test_the_case_file(folder):
    case = shmkit.Case.load(folder / "case.toml")
    assert case.structure.stiffness == (80000,)
    assert case.adaptation.false_alarm_rate == 0.5
    assert shmkit.identify(case, folder / "record.csv").sizes["event"] == 1


@every_version
def test_the_result(folder, tmp_path):
    result = xr.load_dataset(folder / "result.nc")
    assert result.stiffness[-1].item() == pytest.approx(64000, rel=0.01)
    assert result.shm.summary().verdict == "loss"
    result.shm.report(tmp_path / "report.html")
    result.shm.to_csv(tmp_path / "histories.csv")
    rerun = shmkit.identify(result)
    evidence = json.loads(result.attrs.get("findings", "{}")).get("evidence", [])
    assert set(result.variables) - set(evidence) <= set(rerun.variables)
    np.testing.assert_allclose(rerun.stiffness[-1], result.stiffness[-1], rtol=0.01)
    later = shmkit.identify(folder / "case.toml", folder / "record.csv", start=result)
    np.testing.assert_allclose(later.stiffness[0], result.stiffness[-1])


@every_version
def test_the_checkpoint_resumes_in_the_middle_of_an_alarm(folder):
    monitor = shmkit.Monitor.restore(folder / "checkpoint.json", folder / "case.toml")
    assert (monitor.received, monitor.events) == (125, [])
    monitor.push(shmkit.read(folder / "record.csv").isel(time=slice(125, None)))
    monitor.finish()
    (event,) = monitor.events
    assert event.onset == pytest.approx(4.4, abs=0.1)
    assert event.change == pytest.approx(-0.2, abs=0.01)


def test_every_format_version_has_its_files():
    assert [f.name for f in FOLDERS] == [f"version_{n}" for n in range(1, FORMAT_VERSION + 1)]


def test_version_1_knew_no_assessor():
    result = xr.load_dataset(FOLDERS[0] / "result.nc")
    assert result.shm.summary().assessor == "filter"
    assert shmkit.Case.load(result).to_dict()["assessor"]["type"] == "refit"
    assert shmkit.Monitor.restore(FOLDERS[0] / "checkpoint.json").received == 125


def test_a_newer_version_is_refused():
    result = xr.load_dataset(FOLDERS[0] / "result.nc")
    with pytest.raises(shmkit.InputError, match="needs a newer shmkit"):
        result.assign_attrs(format_version=FORMAT_VERSION + 1).shm.summary()


@since_version_2
@pytest.mark.parametrize("name", ["result.nc", "building.nc"])
def test_the_findings_are_those_that_were_stored(folder, name):
    result = xr.load_dataset(folder / name)
    stored, summary = json.loads(result.attrs["findings"])["findings"], result.shm.summary()
    assert (summary.assessor, summary.headline) == ("refit", stored["headline"])
    assert summary.elements[0].state == stored["elements"][0]["state"]


@since_version_2
def test_the_calibrated_structure(folder, tmp_path):
    result = xr.load_dataset(folder / "building.nc")
    first_mode = shmkit.Monitor(result, 0.04).case.structure.modes().frequency[0]
    assert first_mode == pytest.approx(result.frequency[0, 0].item(), rel=1e-3)
    result.shm.report(tmp_path / "report.html")


@since_version_2
def test_the_study(folder):
    study = xr.load_dataset(folder / "study.nc")
    assert study.shm.summary().table["detected", "mean"].tolist() == [1, 1]
    assert study.shm.plot().axes


@since_version_2
def test_the_checkpoint_in_a_shaking_gives_its_verdict_since_the_start(folder):
    monitor = shmkit.Monitor.restore(folder / "shaking.json")
    monitor.push(shmkit.read(folder / "record.csv").isel(time=slice(125, None)))
    monitor.finish()
    summary = monitor.take_verdict(wait=True).summary
    assert summary.verdict == "loss"
    assert summary.since


@since_version_2
def test_the_history_takes_another_record(folder, tmp_path):
    later = shmkit.read(folder / "record.csv").isel(time=slice(None, None, -1))
    past = shmkit.history(
        folder / "case.toml", {"later": later}, saved=xr.load_dataset(folder / "history.nc")
    )
    assert past.record.values.tolist() == ["first", "later"]
    assert past.change[0].item() == pytest.approx(-0.2, abs=0.02)
    assert past.shm.summary().verdict == "loss"
    past.shm.report(tmp_path / "report.html")


@since_version_2
def test_the_assessment_is_a_start(folder, tmp_path):
    record = shmkit.read(folder / "record.csv").sel(time=slice(0.2, 4.3))
    later = shmkit.assess(record, 1, start=folder / "assessment.nc", progress=False)
    (direction,) = later.to_dict()["directions"]
    assert direction["since"]
    later.report(tmp_path / "report.html")


@since_version_3
def test_the_assessment_of_a_whole_building_on_bearings(folder, tmp_path):
    assessment = Assessment.load(folder / "isolated.nc")
    assert assessment.isolation.exceeded is False
    assert assessment.isolation.histories.sizes["direction"] == 2
    for direction in assessment.directions:
        assert shmkit.Case.load(direction.result).across
        assert direction.result.shm.summary().elements[0].edge_drift > 0
    assessment.report(tmp_path / "report.html")


@since_version_3
def test_the_benchmark(folder):
    ranked = xr.load_dataset(folder / "benchmark.nc")
    assert ranked.shm.summary().table["rank"].to_dict() == {"schleiter-altay": 1, "fixed": 2}
    assert ranked.shm.plot().axes


@pytest.mark.slow
def test_a_problem_of_the_benchmarks_first_version_gives_the_same_scores():
    stored = xr.load_dataset(FOLDERS[-1] / "benchmark.nc").sel(adaptation=["schleiter-altay"])
    found = shmkit.benchmark("schleiter-altay", True, problems="frame", workers=1)
    np.testing.assert_allclose(found.tracking_error, stored.tracking_error, rtol=1e-3)


@since_version_3
def test_the_checkpoint_with_an_ensemble_and_two_strategies(folder):
    monitor = shmkit.Monitor.restore(folder / "ensemble.json")
    monitor.push(shmkit.read(folder / "record.csv").isel(time=slice(100, None)))
    monitor.finish()
    assert monitor.events and monitor.result().stiffness[-1].item() == pytest.approx(64e3, rel=0.02)


@since_version_3
def test_the_ranking(folder, tmp_path):
    ranking = xr.load_dataset(folder / "ranking.nc")
    assert [each["priority"] for each in ranking.shm.summary().buildings] == ["high", "unknown"]
    ranking.shm.report(tmp_path / "index.html")
    assert "Hall" in (tmp_path / "index.html").read_text("utf-8")


@since_version_3
def test_a_checkpoint_on_a_reduced_model(folder):
    record, _, truth = frames.shake(frames.Frame(2), loss={1: 0.5}, duration=12, dt=0.01)
    monitor = shmkit.Monitor.restore(folder / "reduced.json")
    monitor.push(record.isel(time=slice(701, None)))
    monitor.finish()
    (event,) = monitor.events
    assert (event.element, event.recovered) == ("storey_1", False)
    assert monitor.result().frequency[-1, 0] == pytest.approx(truth.frequency_after, rel=0.02)


def unpickled(folder):
    return pickle.loads((folder / "objects.pickle").read_bytes())


@every_version
def test_a_pickled_case_summary_and_values(folder):
    old, result = unpickled(folder), xr.load_dataset(folder / "result.nc")
    assert old["case"] == shmkit.Case.load(result)
    assert old["summary"].to_dict()["verdict"] == "loss"
    assert str(old["summary"].elements[0].state) in str(old["summary"])
    assert isinstance(old["trace"], shmkit.contracts.Trace)
    assert old["review"] == shmkit.contracts.Review(1, 2)


@since_version_2
def test_pickled_monitors_assessments_and_summaries(folder):
    old = unpickled(folder)
    old["monitor"].push(shmkit.read(folder / "record.csv").isel(time=slice(125, None)))
    old["monitor"].finish()
    for name in ("monitor", "ended"):
        assert old[name].take_verdict(wait=True).summary.verdict == "loss"
    assert old["assessment"].to_dict()["storeys"] == 1
    assert old["history"].to_dict()["verdict"] == "loss"
    assert old["study"].table["detected", "mean"].tolist() == [1, 1]
