"""Yielding in frames that the tests solve themselves."""

import numpy as np
import pytest

import shmkit
from support.frames import Frame, shake
from support.yielding import yield_in


def identified(record, case, **options):
    return shmkit.identify(case, record, adaptation="fixed", **options)


def answers(summary):
    return [element.yielded for element in summary.elements]


def covered(summary, drifts):
    intervals = [element.drift_interval for element in summary.elements]
    return all(low < drift < high for (low, high), drift in zip(intervals, drifts, strict=True))


@pytest.fixture(scope="module")
def steel():
    record, case, drifts, onset = yield_in(2)
    return identified(record, case), drifts, onset


def test_a_storey_that_yields_and_keeps_its_stiffness_gets_no_all_clear(steel):
    result, drifts, onset = steel
    summary = result.shm.summary()
    assert (summary.verdict, answers(summary)) == ("possible loss", [False, True, False])
    assert summary.headline.startswith("Storey 2 yielded, from")
    assert "No lasting" in summary.headline
    assert str(summary).count("; yielded") == 1
    time, share, group = summary.elements[1].yielding
    assert (time, group) == (pytest.approx(onset, abs=1), ("storey_2",))
    assert 0.4 < share < 0.9
    assert covered(summary, drifts)


@pytest.mark.slow
def test_it_stands_in_the_next_record_of_the_same_building(steel):
    record, case, drifts, _ = yield_in(2, strength=2, seed=1)
    summary = identified(record, case, start=steel[0]).shm.summary()
    assert (summary.verdict, answers(summary)) == ("possible loss", [False, True, False])
    assert all(words in summary.headline for words in ("earlier", "storey 2 yielded", "No lasting"))
    assert covered(summary, drifts)
    assert all(e.drift_interval[1] < 1.3 * e.drift_interval[0] for e in summary.elements)


@pytest.mark.slow
def test_one_that_yields_and_softens_gets_its_loss_too():
    summary = identified(*yield_in(1, softening=0.15)[:2]).shm.summary()
    assert (summary.verdict, answers(summary)) == ("loss", [True, False, False])
    assert [element.state for element in summary.elements] == ["lost", "unchanged", "unchanged"]


def test_between_sensors_the_group_is_named():
    record, case, drifts, _ = yield_in(2, floors=[1, 3], strength=0.3)
    summary = identified(record, case).shm.summary()
    assert list(map(bool, answers(summary))) == [False, True, True]
    assert "storeys 2 and 3" in summary.headline
    assert summary.elements[1].yielding.group == ("storey_2", "storey_3")
    assert covered(summary, drifts)


@pytest.mark.slow
@pytest.mark.parametrize(("partitions", "loss"), [(1, {}), (0, {1: 0.7})])
def test_slipping_partitions_and_a_sudden_loss_are_no_yielding(partitions, loss):
    frame = Frame(storeys=3, partitions=partitions)
    record, case, _ = shake(frame, loss=loss, duration=16, dt=0.02)
    assert answers(identified(record, case).shm.summary()) == [False] * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("units", "strength", "verdict", "answer"),
    [
        (None, 0.4, "cannot tell", None),
        ("g", 0.4, "possible loss", True),
        (None, 2, "no loss", False),
    ],
)
def test_a_table_in_g_is_not_cleared_on_assumed_units(units, strength, verdict, answer):
    record, case, *_ = yield_in(2, strength=strength)
    table = {name: column.values / 9.80665 for name, column in record.items()}
    stated = {"record": {"units": units}} if units else {}
    result = identified(table | {"time": record["time"].values}, case | stated)
    summary = result.shm.summary()
    assert (summary.verdict, answers(summary)[1]) == (verdict, answer)
    assert (summary.reason == "units") == (answer is None)
    assert identified(None, result).shm.summary().verdict == verdict


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "verdict"), [("", "cannot tell"), (" [g]", "possible loss")])
def test_a_stream_in_g_is_not_cleared_on_assumed_units(suffix, verdict):
    record, case, *_ = yield_in(2, strength=0.4)
    dt = float(record["time"][1] - record["time"][0])
    monitor = shmkit.Monitor(case | {"adaptation": {"type": "fixed"}}, dt)
    quiet = 1e-4 * np.random.default_rng(0).normal(size=(len(record), round(10 / dt)))
    monitor.push({name + suffix: row for name, row in zip(record, quiet, strict=True)})
    monitor.push({name + suffix: column.values / 9.80665 for name, column in record.items()})
    monitor.finish()
    assert monitor.take_verdict(wait=True).summary.verdict == verdict


@pytest.mark.slow
def test_a_later_record_does_not_clear_what_assumed_units_left_open():
    tables = {}
    for name, strength in {"first": 0.4, "second": 2}.items():
        record, case, *_ = yield_in(2, strength=strength)
        tables[name] = record.to_dataframe().reset_index()
        tables[name][list(record)] /= 9.80665
    case |= {"adaptation": {"type": "fixed"}}
    history = shmkit.history(case, tables, workers=1, progress=False)
    assert history["verdict"].values.ravel()[0] == "cannot tell"
    assert "yielding then would not show now" in " ".join(str(history.shm.summary()).split())


@pytest.mark.slow
def test_dampers_that_yield_by_design_get_a_note_and_no_warning():
    record, case, _, _ = yield_in(2)
    case["structure"]["yielding_dampers"] = [2]
    summary = identified(record, case).shm.summary()
    assert (summary.verdict, answers(summary)) == ("no loss", [False, None, False])
    assert "yielding by design" in [note.kind for note in summary.notes]
