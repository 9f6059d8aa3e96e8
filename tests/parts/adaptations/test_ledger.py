"""Which of glr's events stand: losses do, and softening and what came back do not."""

import numpy as np
import pytest
from scipy import signal

import shmkit
from support import frames
from support.buildings import house

FRAME = frames.Frame(storeys=3, partitions=0.6)


def changing(*stages):
    """`house` under steady noise; storey 2 keeps a share of its stiffness for each 8 s."""
    drifts = np.identity(3) - np.eye(3, k=-1)
    rng, state, rows = np.random.default_rng(0), np.zeros(6), []
    sound = drifts.T * [400, 350, 250] @ drifts
    squares, shapes = np.linalg.eigh(sound)
    damping = shapes * 0.04 * np.sqrt(squares) @ shapes.T
    ground = frames.quake(8 * len(stages), 0.02, 1.0, weak=1.0)
    fine = signal.resample_poly(ground, 8, 1)
    for share, part in zip(stages, np.split(fine, len(stages)), strict=True):
        pull = -np.hstack([drifts.T * [400, 350 * share, 250] @ drifts, damping])
        system = np.vstack([np.eye(3, 6, 3), pull]), -np.repeat([[0], [1]], 3, 0), pull, [[0]] * 3
        part = np.append(part, part[-1])
        _, felt, states = signal.lsim(system, part, 0.0025 * np.arange(len(part)), state)
        state = states[-1]
        rows.append(np.column_stack([part, felt])[:-1:8])
    table = np.vstack(rows) + rng.normal(0, 0.01, (len(ground), 4))
    columns = dict(zip(["ground", "floor_1", "floor_2", "floor_3"], table.T, strict=True))
    return {"time": 0.02 * np.arange(len(ground)), **columns}


@pytest.fixture(scope="module")
def returned():
    return shmkit.identify(house(), changing(1, 0.8, 1))


def test_a_loss_whose_stiffness_returns_is_taken_back_at_its_size(returned):
    (event,) = (summary := returned.shm.summary()).events
    assert (event.element, event.recovered) == ("storey_2", True)
    assert event.change == pytest.approx(-0.2, abs=0.03)
    assert summary.to_dict()["events"][0]["recovered"] is True


def test_the_text_and_the_report_say_so(returned, tmp_path):
    assert any(
        "recovered" in line and "storey 2" in line
        for line in str(returned.shm.summary()).splitlines()
    )
    returned.shm.report(tmp_path / "report.html")
    assert "<small>recovered</small>" in (tmp_path / "report.html").read_text("utf-8")


def test_in_an_earlier_releases_result_all_events_stand(returned):
    assert not returned.drop_vars("event_recovered").shm.summary().events[0].recovered


def test_a_stream_revises_it():
    monitor = shmkit.Monitor(house(), 0.02)
    first, *_, last = monitor.push(changing(1, 0.8, 1))
    assert (first.recovered, last.recovered, last.revised) == (False, True, True)
    assert first[:2] == last[:2]


@pytest.mark.parametrize("stages", [(1, 0.9, 0.9, 0.7), (1, 0.6, 0.9, 0.8), (1, 0.8, 1, 0.7)])
def test_the_standing_events_add_up_to_the_estimate(stages):
    events = shmkit.identify(house(), changing(*stages)).shm.summary().events
    standing = [event for event in events if not event.recovered]
    assert {event.element for event in standing} == {"storey_2"}
    assert all(event.change < 0 for event in events)
    assert np.prod([1 + event.change for event in standing]) == pytest.approx(stages[-1], abs=0.02)


def monitored(start, trial):
    monitor = shmkit.Monitor(trial.case | {"assessor": "refit"}, 0.02, start=start)
    assert monitor.state == "monitoring"
    monitor.push(trial.record)
    return [event for event in monitor.events if not event.recovered], monitor.result()


@pytest.fixture(scope="module")
def earlier():
    record, case, _ = frames.shake(FRAME, dt=0.02, peak=0.5, seed=1)
    return shmkit.identify(case, record)


def test_partitions_that_slip_in_stronger_shaking_than_was_seen_are_no_loss(earlier):
    standing, result = monitored(earlier, frames.shake(FRAME, dt=0.02, peak=3, seed=2))
    assert (result.frequency[:, 0].min() / result.frequency[0, 0]) ** 2 < 0.85
    assert not standing


def test_a_loss_beside_them_stands_and_the_quiet_adds_none(earlier):
    trial = frames.shake(FRAME, loss={1: 0.8}, dt=0.02, peak=3, seed=2)
    standing, _ = monitored(earlier, trial)
    assert "storey_1" in [event.element for event in standing]
    assert all(event.change < -event.change_std for event in standing)
    assert all(trial.truth.onset - 4 < event.onset <= event.time < 21 for event in standing)


def test_an_estimate_that_strays_upwards_under_an_unmeasured_load_is_no_repair(earlier):
    trial = frames.shake(FRAME, dt=0.02, peak=0.5, seed=2)
    time, band = trial.record.time, signal.butter(2, [3, 6], "band", fs=50, output="sos")
    bursts = signal.sosfilt(band, np.random.default_rng(0).normal(size=(3, len(time))))
    for floor, burst in enumerate(bursts * np.interp(time, [1, 2, 10, 12], [0, 1, 1, 0]), 1):
        trial.record[f"floor_{floor}"] += burst
    standing, result = monitored(earlier, trial)
    assert (result.frequency[:, 0].max() / result.frequency[0, 0]) ** 2 > 2
    assert not standing


def test_a_loss_after_a_repair_counts_from_the_repaired_stiffness():
    weak, repaired = (frames.Frame(storeys=3, period=period) for period in (0.8, 0.55))
    start = shmkit.identify(*frames.shake(weak, dt=0.02, seed=1)[1::-1])
    trial = frames.shake(repaired, loss={1: 0.6, 2: 0.6, 3: 0.6}, onset=13, dt=0.02, seed=2)
    assert trial.truth.frequency_after > 1 / 0.8
    standing, _ = monitored(start, trial)
    assert any(event.onset > 11 for event in standing)
