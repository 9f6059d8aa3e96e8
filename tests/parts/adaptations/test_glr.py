from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal, stats

import shmkit
from shmkit_adaptations.glr.bank import Bank, inflation
from support.buildings import final_error, final_z, flagged, house, paper_frame, run, sensors


def events(result):
    return sorted(result.event_element.values.tolist())


def test_it_is_the_default():
    assert house().to_dict()["adaptation"]["type"] == "glr"


@pytest.mark.parametrize(("storey", "loss"), [(1, 0.02), (2, 0.03), (3, 0.1), (2, 0.5)])
def test_one_damage_gives_one_event_with_its_onset_and_size(storey, loss):
    result, record = run(house((4.5, storey, loss)), seed=storey)
    assert events(result) == [f"storey_{storey}"]
    assert result.event_onset.item() == pytest.approx(4.5, abs=0.15)
    assert 4.5 < result.event_time.item() < (10 if loss < 0.05 else 5.5)
    assert abs(result.event_change.item() + loss) < 3 * result.event_change_std.item() < 0.03
    assert np.abs(final_z(result, record)).max() < 3.5


def test_a_loss_between_two_samples():
    result, _ = run(house((4.507, 1, 0.1)))
    assert events(result) == ["storey_1"]
    assert result.event_change.item() == pytest.approx(-0.1, abs=0.01)


def test_it_finds_a_loss_that_the_papers_rule_misses():
    case = house((4.5, 2, 0.02))
    result, record = run(case)
    assert events(result) == ["storey_2"]
    assert shmkit.identify(case, record, adaptation="schleiter-altay").sizes["event"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "losses",
    [
        [(4.5, 1, 0.1), (4.5, 3, 0.1)],
        [(3.0, 3, 0.1), (5.5, 1, 0.05)],
        [(4.5, storey, 0.2) for storey in (1, 2, 3)],
    ],
)
def test_several_storeys(losses):
    result, record = run(house(*losses))
    assert events(result) == sorted(f"storey_{loss[1]}" for loss in losses)
    assert np.abs(final_error(result, record)).max() < 0.01


@pytest.mark.slow
def test_a_gradual_loss_is_one_event_that_grows():
    case = house((3.0, 2, 0.2, 4.0), **{"excitation.duration": 20})
    record = shmkit.simulate(case, seed=0)
    monitor = shmkit.Monitor(case, dt=0.02)
    reports = monitor.push(record) + monitor.finish()
    assert [event.element for event in monitor.events] == ["storey_2"]
    assert not reports[0].revised
    assert reports[0].time < 6
    assert reports[0].change > -0.17
    assert reports[-1].revised
    assert reports[-1].change == pytest.approx(-0.2, abs=0.02)


def test_a_large_loss_that_never_surprises_the_filter_is_still_reported():
    shaking = {"type": "white-noise", "dt": 0.02, "duration": 30, "cutoff": 8.0}
    case = house(*[(6.0, storey, 0.5, 20.0) for storey in (1, 2, 3)], excitation=shaking)
    record = shmkit.simulate(case, seed=0)
    noise = np.random.default_rng(1)
    for name in ("floor_1", "floor_2", "floor_3"):
        record[name] *= 1 + noise.normal(0, 0.25, record.sizes["time"])
    result = shmkit.identify(case, record)
    assert not (result.trigger > result.threshold).sel(time=slice(6, None)).any()
    assert result.event_change.min() < -0.25
    assert result.event_onset.min() > 6


def test_a_gain_is_followed_but_is_no_event():
    result, record = run(house((4.5, 2, -0.1)))
    assert events(result) == []
    assert np.abs(final_error(result, record)).max() < 0.01


def test_an_alarm_at_the_records_end_is_still_decided():
    result, record = run(house((4.5, 1, 0.2), **{"excitation.duration": 4.9}))
    assert events(result) == ["storey_1"]
    assert result.event_time.item() == pytest.approx(float(record.time[-1]))
    assert np.abs(final_error(result, record)).max() < 0.02


def test_it_is_causal():
    case = house((4.5, 1, 0.1))
    whole, record = run(case)
    early = shmkit.identify(case, record.sel(time=slice(0, whole.event_time.item() + 1e-6)))
    shared = slice(0, early.sizes["time"] - 6)
    np.testing.assert_array_equal(early.stiffness[shared], whole.stiffness[shared])
    assert early.event_time.item() == whole.event_time.item()


@pytest.mark.slow
def test_storeys_that_the_sensors_cannot_separate_are_all_named():
    # Slow shaking seen from the roof alone shows one frequency, which any storey could lower.
    case = house(
        (6.0, 2, 0.05),
        sensors=sensors([3], noise=0.05),
        excitation={"type": "harmonic", "frequency": 1.2, "dt": 0.02, "duration": 10, "peak": 0.2},
        **{"uncertainty.stiffness": 0.001},
    )
    named = []
    for seed in range(3):
        result, _ = run(case, seed)
        assert result.sizes["event"] == 1
        named.append({result.event_element.item(), *result.event_alternatives.item().split(", ")})
    assert all("storey_2" in names for names in named)
    assert any(len(names - {""}) > 1 for names in named)


def test_the_threshold_shares_the_rate_among_an_hours_tests():
    case = house(adaptation={"false_alarm_rate": 2.0}, **{"excitation.duration": 1})
    tests = 3600 / 0.02 * 4
    assert run(case)[0].threshold[-1] == pytest.approx(stats.chi2.isf(2 / tests, 1))


def test_it_also_serves_the_papers_filter():
    result, record = run(paper_frame(adaptation="glr"))
    assert events(result) == ["storey_1"]
    assert np.abs(final_error(result, record)).max() < 0.01


def burst(record):
    record["floor_2"][300:303] += 1.0


def falls_silent(record):
    record["floor_2"][300:] = np.random.default_rng(0).normal(0, 0.01, record.sizes["time"] - 300)


def tilts(record):
    record["floor_2"][300:] += 0.2


def ground_tilts(record):
    record["ground"][300:] += 0.1


@pytest.mark.slow
@pytest.mark.parametrize("spoil", [burst, falls_silent, tilts, ground_tilts])
def test_a_failing_sensor_is_not_damage(spoil):
    case = house()
    record = shmkit.simulate(case, seed=0)
    spoil(record)
    result = shmkit.identify(case, record)
    assert events(result) == []
    assert np.abs(final_error(result, record)).max() < 0.01
    assert set(flagged(result, "inconsistent")) <= {"floor_2"}


def test_a_sensor_that_recovers_is_used_again():
    case = house()
    record = shmkit.simulate(case, seed=0)
    tilts(record)
    result = shmkit.identify(case, record)
    assert 300 < max(flagged(result, "inconsistent")["floor_2"]) < 450
    assert result.offset.sel(channel="floor_2") == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(("power", "least", "most"), [(1, 3, 9), (0.05, 1, 1.3)])
def test_coloured_innovations_overstate_evidence_only_if_they_are_large(power, least, most):
    # A sum of this series has 9·power times the variance of a white one; mild colour is excused.
    white = np.random.default_rng(0).normal(0, np.sqrt(power * (1 - 0.8**2)), (3000, 4))
    state = {"colour": (0.0, 1.0), "whitened": np.zeros(4), "count": 1}
    bank = Bank(state, SimpleNamespace(elements=()))
    for whitened in signal.lfilter([1], [1, -0.8], white, axis=0):
        bank._judge(whitened, 1.0)
    assert least <= inflation(state["colour"]) <= most
