"""Buildings that twist, rock or stand on bearings, from their labels to the report."""

import numpy as np
import pytest

import shmkit
from shmkit_assess.assessment import Assessment
from shmkit_assessors.refit import yielding
from shmkit_fitting import selection
from support.commands import command, dry_run, write_case
from support.pages import Page
from support.paths import SHARED
from support.space import LENGTH, WIDTH, Block, shake

pytestmark = pytest.mark.slow

LOW = Block(storeys=2, period=0.4)
BERKELEY = SHARED / "data/buildings/berkeley_2018.zip"


def assessed(record, storeys=2, **known):
    known = {"heights": 3.5, "numbering": "uk", "workers": 1, "progress": False} | known
    return shmkit.assess(record, storeys, **known)


def summaries(assessment):
    """North–south first."""
    return [each.result.shm.summary() for each in assessment.directions]


def northward(record):
    cases = dry_run(record, 2, "--numbering", "uk", "--heights", 3.5)["cases"]
    return next(each for each in cases if each.ground.direction == "north")


@pytest.fixture(scope="module")
def east_end():
    record, positions, truth = shake(LOW, loss={1: 0.5}, end=LENGTH / 2, duration=14)
    return record, truth, assessed(record, plan=(LENGTH, WIDTH), position=positions)


@pytest.fixture(scope="module")
def sound():
    record, _, truth = shake(LOW, turning=0.3, duration=14, seed=1)
    return record, truth, assessed(record)


def test_a_loss_at_one_end_is_found_there(east_end):
    _, truth, assessment = east_end
    north, east = summaries(assessment)
    assert (north.verdict, east.verdict) == ("loss", "no loss")
    assert [(e.state, e.side) for e in north.elements] == [("lost", "east"), ("unchanged", None)]
    assert north.overall.change == pytest.approx(truth.changes[1], abs=0.01)
    assert north.overall.frequency_before == pytest.approx(truth.first_modes[1], rel=0.005)
    for storey, true in zip(north.elements, truth.drifts["east"], strict=True):
        assert storey.edge_drift == pytest.approx(true, rel=0.05)
    assert north.elements[0].peak_drift < 0.8 * truth.drifts["east"][0]


def test_rivals_are_weighed_by_their_own_derivatives(east_end, monkeypatch):
    case, record = northward(east_end[0]), east_end[0]
    fit = case.structure.calibrate(shmkit.measurements(case, record), case.deviations).workings
    monkeypatch.setattr(selection, "_HOPELESS", (np.inf, 0))
    leader = selection.compared(fit.estimate)[0].estimate
    assert leader.model.family.spatial
    assert leader.regression.evidence == pytest.approx(leader.exact().regression.evidence, abs=1e-3)


def test_the_report_and_the_saved_file_name_the_end(east_end, tmp_path):
    assessment = east_end[2]
    assessment.save(tmp_path / "saved.nc")
    loaded = Assessment.load(tmp_path / "saved.nc")
    assert loaded.to_dict() == assessment.to_dict()
    page = Page(loaded, tmp_path)
    assert "Look first at storey 1, east end." in page.sections["first"]
    assert "plan" in page.sections


def test_a_result_is_judged_alike_from_itself(east_end):
    result = east_end[2].directions[0].result
    again = shmkit.identify(result, adaptation="fixed").shm.summary()
    assert again.elements[0].side == "east"
    assert again.overall.change == pytest.approx(result.shm.summary().overall.change, abs=0.002)


def test_a_base_that_twists_and_rocks_is_an_input(sound):
    _, truth, assessment = sound
    assert [each.use for each in assessment.channels].count("rocking") == 2
    for summary, mode in zip(summaries(assessment), truth.first_modes[::-1], strict=True):
        assert summary.verdict == "no loss"
        assert summary.fit.error < 0.03
        assert summary.overall.frequency_before == pytest.approx(mode, rel=0.005)


def test_a_loss_between_two_records_is_placed(sound):
    record = shake(LOW, loss={2: 0.3}, onset=0, turning=0.3, duration=14, seed=2)[0]
    for summary in summaries(assessed(record, start=sound[2])):
        assert summary.since and summary.verdict == "loss"
        assert [each.state for each in summary.elements] == ["unchanged", "lost"]


@pytest.mark.parametrize(("loss", "verdict"), [(None, "no loss"), ({1: 0.3}, "loss")])
def test_a_plane_baseline_goes_on(loss, verdict):
    even = Block(2, 0.4, ((-LENGTH / 2, 1), (LENGTH / 2, 1)), centre=(0.3, 0))
    first = shake(even, duration=14, seed=3)[0]
    (plane,) = assessed(first[[name for name in first if first[name].azimuth == 0]]).directions
    later = shake(even, loss=loss, onset=0, duration=14, seed=4)[0]
    result = shmkit.identify(northward(later), later, adaptation="fixed", start=plane.result)
    assert result.shm.summary().since and result.shm.summary().verdict == verdict


def test_a_case_file_streams_to_the_same_verdict(east_end, tmp_path):
    record, truth, assessment = east_end
    result = assessment.directions[0].result
    case = shmkit.Case.load(write_case(shmkit.Case.load(result), tmp_path))
    monitor = shmkit.Monitor(case, 0.02, adaptation="fixed", history=False, verdicts=True)
    monitor.push(record.isel(time=slice(200)))
    monitor.save_checkpoint(tmp_path / "state.json")
    monitor = shmkit.Monitor.restore(tmp_path / "state.json")
    monitor.push(record.isel(time=slice(200, None)))
    monitor.finish()
    summary = monitor.take_verdict(wait=True).summary
    assert (summary.verdict, summary.elements[0].side) == ("loss", "east")
    assert summary.overall.change == pytest.approx(truth.changes[1], abs=0.01)


def test_positions_that_contradict_the_signals_name_no_side():
    record, positions, _ = shake(Block(), loss={1: 0.5}, end=LENGTH / 2, duration=14)
    (moved,) = (name for name, each in record.items() if each.location == "Level 2: East End")
    record[moved].attrs["location"] = "Level 2"
    known = {"plan": (LENGTH, WIDTH), "position": positions | {moved: (3, 0)}}
    north = summaries(assessed(record, 3, **known))[0]
    (note,) = (each for each in north.notes if each.kind == "position")
    assert moved in note.text and "further east" in note.text
    assert north.verdict == "loss" and not any(each.side for each in north.elements)


def test_a_direction_that_no_model_follows_leaves_the_other_its_verdict():
    record = shake(LOW, loss={1: 0.3}, duration=14)[0]
    other = shake(LOW, duration=14, seed=5)[0]
    for name in (n for n, each in record.items() if each.azimuth and "Ground" in each.location):
        record[name] = record[name].copy(data=other[name].values)
    summary = shmkit.identify(northward(other), record, adaptation="fixed").shm.summary()
    assert "plane model" in [each.kind for each in summary.notes]
    assert summary.verdict != "no loss"


def test_bearings_that_work_are_no_damage(tmp_path):
    record, _, truth = shake(Block(storeys=2, period=0.25), bearings=True, dt=0.01)
    assessment = assessed(record, capacity=2 * truth.travel)
    found = assessment.to_dict()["isolation"]
    assert found["peak_displacement"] == pytest.approx(truth.travel, rel=0.1)
    assert found["interval"][0] < truth.travel < found["interval"][1]
    assert found["exceeded"] is False
    beneath = [each for each in record.values() if "Below" in each.location]
    assert found["ground_peak"] == pytest.approx(np.abs(beneath).max(), rel=0.01)
    for summary in summaries(assessment):
        assert summary.verdict == "no loss" and not any(e.yielded for e in summary.elements)
    assessment.save(tmp_path / "saved.nc")
    page = Page(Assessment.load(tmp_path / "saved.nc"), tmp_path)
    assert "no damage" in page.sections["bearings"]
    assert "Look first" not in page.sections["first"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--plan", "30,14", "--position", "ch4=16.5,0"), "ch4 is outside the plan"),
        (("--plan", "30"), "two sizes"),
        (("--plan", "30,-1"), "two sizes"),
        (("--plan", "30 by 14"), "--plan takes numbers"),
        (("--position", "ch4=1"), "ch4"),
        (("--position", "ch44=1,2"), "ch44"),
        (("--capacity", "0.3"), "isolated"),
        (("--isolated", "--capacity", "-1"), "capacity"),
        (("--yielding-dampers", "3"), "storey"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(shmkit.InputError, match=message):
        dry_run(shake(LOW, duration=6)[0], 2, "--numbering", "uk", *options)


def test_a_position_against_its_label_is_named_and_counts():
    found = dry_run(shake(LOW, duration=6)[0], 2, "--numbering", "uk", "--position", "ch4=9,0")
    assert any("ch4 is east of the middle" in each for each in found["assumptions"])
    assert (9, 0) in [each.position for each in found["cases"][0].channels]


def test_a_set_back_follows_from_the_positions():
    record, positions, _ = shake(Block(), duration=6)
    options = ["--numbering", "uk", "--plan", f"{LENGTH},{WIDTH}"]
    for name, (x, y) in positions.items():
        options += [
            "--position",
            f"{name}={2 if record[name].location == 'Roof: East End' else x},{y}",
        ]
    (step,) = dry_run(record, 3, *options)["cases"][0].structure.setbacks
    assert (step.floor, step.x, step.y) == (3, (-LENGTH / 2, 2), None)


def test_a_history_fits_the_whole_building(tmp_path):
    for name, seed, loss in (("a", 6, None), ("b", 7, {1: 0.5})):
        record = shake(LOW, loss=loss, end=LENGTH / 2, onset=0, duration=12, seed=seed)[0]
        record.attrs["start_time"] = f"2020-01-0{seed}T00:00:00"
        record.to_netcdf(tmp_path / f"{name}.nc", engine="h5netcdf")
    known = "--storeys", 2, "--numbering", "uk", "--plan", f"{LENGTH},{WIDTH}", "--workers", 1
    said = command("history", tmp_path / "a.nc", tmp_path / "b.nc", *known, "-o", tmp_path / "h.nc")
    assert "storey 1" in said and "east end" in said


@pytest.mark.skipif(not BERKELEY.exists(), reason="the measured records are absent")
def test_a_loss_as_the_shaking_fades_is_no_stiffening_with_amplitude():
    """Slowing a record by √0.75 is as if every storey had lost 25 %."""
    record = shmkit.read(BERKELEY)
    time = record["time"].values
    slowed = record.interp(time=np.minimum(time, 13 + (time - 13) * 0.75**0.5), method="cubic")
    level = record.mean()
    slowed = (slowed.assign_coords(time=time) - level) * (1 - 0.25 * (record["time"] >= 13))
    for name, channel in record.items():
        channel.values = slowed[name].values
    for summary in summaries(shmkit.assess(record, 13, heights=3.6, progress=False)):
        assert summary.verdict == "loss"
        assert summary.overall.change == pytest.approx(-0.25, abs=0.06)


def test_what_an_unmeasured_twist_puts_into_a_loop_is_known(monkeypatch):
    loops, judge = [], yielding.judge
    monkeypatch.setattr(
        yielding, "judge", lambda own, *rest, **more: loops.append(own) or judge(own, *rest, **more)
    )
    record, positions, _ = shake(LOW, duration=14)
    west = {name: at for name, at in positions.items() if at[0] <= 0}
    found = assessed(record[list(west)], plan=(LENGTH, WIDTH), position=west)
    assert [each.verdict for each in summaries(found)] == ["no loss"] * 2
    for loop in loops[0]:
        inelastic, known = loop.drift - loop.elastic, np.subtract(*loop.linear)
        assert np.nanstd(inelastic) > 0.1 * np.nanstd(loop.drift)
        assert np.nanstd(inelastic - known) < 0.2 * np.nanstd(inelastic)
