"""Modes, verdicts and dampers without a measured input, on frames that scipy steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import shmkit
from shmkit.errors import FindingsWarning
from shmkit.results import load
from shmkit_assessors.dampers import added_damping, optimum
from support import frames
from support.wind import Damper, Frame, blow

TOWER = Frame(storeys=8, period=2)


def summary(trial, start=None, record=None):
    record = trial.record if record is None else record
    return shmkit.identify(trial.case, record, start=start).shm.summary()


@pytest.fixture(scope="module")
def first():
    trial = blow()
    return trial, shmkit.identify(trial.case, trial.record)


def test_one_record_gives_its_modes_and_no_verdict(first):
    trial, result = first
    found = result.shm.summary()
    assert (found.verdict, found.reason) == ("cannot tell", "no baseline")
    assert [each.number for each in found.modes] == [1, 2, 3]
    for mode, frequency, damping, shape in zip(
        found.modes, *trial.truth[:2], trial.truth.shape.T, strict=False
    ):
        assert abs(mode.frequency - frequency) < 3 * mode.frequency_std < 0.01 * frequency
        assert abs(mode.damping_ratio - damping) < 3 * mode.damping_ratio_std < damping
        assert_allclose([*mode.shape.values()], shape / max(shape, key=abs), atol=0.03)
    assert found.to_dict()["modes"][0].keys() >= {"frequency", "frequency_std", "damping_ratio"}


def test_the_intervals_are_as_wide_as_the_scatter():
    errors = []
    for seed in range(12):
        trial = blow(Frame(storeys=3, period=0.8), duration=300, seed=seed)
        pairs = zip(summary(trial).modes, *trial.truth[:2], strict=False)
        errors += [
            ((m.frequency - f) / m.frequency_std, (m.damping_ratio - z) / m.damping_ratio_std)
            for m, f, z in pairs
        ]
    assert_allclose(np.sqrt(np.mean(np.square(errors), axis=0)), 1, atol=0.35)


def test_its_result_is_small_when_saved_and_opens_whole(first, tmp_path):
    first[1].shm.save(tmp_path / "survey.nc")
    assert (tmp_path / "survey.nc").stat().st_size < 2 * first[1].measured.nbytes
    assert load(tmp_path / "survey.nc").shm.summary().to_dict() == first[1].shm.summary().to_dict()


def test_a_loss_between_two_surveys_is_placed_and_sized(first):
    found = summary(blow(loss={2: 0.3}, weather=1.01, seed=1), first[1])
    assert [each.state for each in found.elements] == [
        "unchanged",
        "lost",
        "unchanged",
        "unchanged",
    ]
    assert found.elements[1].interval[0] < -0.3 < found.elements[1].interval[1] < -0.2
    assert "nan" not in str(found)


@pytest.mark.parametrize(
    "change", [{"weather": 0.96}, {"hum": 1.05}, {"roof": 0.001, "gusts": 0.8}]
)
def test_weather_a_machine_and_another_wind_are_no_loss(first, change):
    found = summary(trial := blow(seed=2, **change), first[1])
    assert found.verdict == "no loss"
    assert_allclose([each.frequency for each in found.modes], trial.truth.frequency[:3], rtol=0.01)
    assert ("hum" in [note.kind for note in found.notes]) == ("hum" in change)


def test_exchanged_sensors_are_no_loss(first):
    trial = blow(seed=3)
    gains = dict(zip(trial.record, (1.02, 0.98, 1.03, 0.99), strict=True))
    record = trial.record.map(lambda each: each * gains[each.name], keep_attrs=True)
    assert summary(trial, first[1], record).verdict == "no loss"


def test_one_sensor_shows_a_fall_of_the_first_mode_but_places_nothing():
    start = shmkit.identify(*blow(floors=[4])[1::-1])
    found = summary(blow(floors=[4], weather=0.88, seed=1), start)
    assert found.verdict == "possible loss"
    assert found.overall.interval[0] < -0.12 < found.overall.interval[1]
    assert "lost" not in [each.state for each in found.elements]


def test_gaps_and_a_dead_sensor_leave_the_modes(first):
    record = first[0].record.copy(deep=True)
    record.floor_2[:] = 0.01
    record.floor_3[4000:4500] = record.floor_1[:300] = np.nan
    found = summary(first[0], record=record)
    assert_allclose(
        [each.frequency for each in found.modes], first[0].truth.frequency[:3], rtol=0.01
    )
    assert [*found.modes[0].shape] == ["floor_1", "floor_3", "floor_4"]


@pytest.mark.parametrize(
    ("flaw", "words"),
    [({"duration": 30}, "too short"), ({"duration": 3}, "too short"), ({"roof": 1e-8}, "noise")],
)
def test_too_little_cannot_tell_and_says_what_would_do(first, flaw, words):
    for start in (None, first[1]):
        found = summary(blow(**flaw), start)
        assert (found.verdict, found.reason) == ("cannot tell", "weak shaking")
        assert words in found.headline
        assert "minutes" in " ".join(found.details)


def test_a_reversed_sensor_is_named(first):
    with pytest.warns(FindingsWarning, match="floor_3"):
        found = summary(first[0], record=first[0].record.assign(floor_3=-first[0].record.floor_3))
    assert found.reason == "misfit"


def test_a_ground_channel_that_explains_nothing_is_left_out(first):
    trial = first[0]
    ground = np.random.default_rng(0).normal(0, 1e-4, trial.record.sizes["time"])
    case, record = trial.case | {"ground": {"column": "g"}}, trial.record.assign(g=("time", ground))
    found = shmkit.identify(case, record).shm.summary()
    assert (found.reason, found.notes[0].kind) == ("no baseline", "input unused")


def test_a_brief_gust_beside_a_still_ground_begins_no_baseline():
    trial = blow(duration=40, roof=0.001)
    ground = np.random.default_rng(0).normal(0, 2e-5, trial.record.sizes["time"])
    case, record = trial.case | {"ground": {"column": "g"}}, trial.record.assign(g=("time", ground))
    assert "too short" in shmkit.identify(case, record).shm.summary().headline


def test_traffic_that_comes_through_the_ground_is_fitted_with_it():
    motion = np.random.default_rng(0).normal(0, 0.01, 3500)
    record, case, _ = frames.shake(
        Frame(storeys=2), motion=motion, dt=0.04, noise=1e-5, loss={1: 0.3}
    )
    assert shmkit.identify(case, record, adaptation="fixed").shm.summary().verdict == "loss"


def test_an_earthquake_and_surveys_share_a_chain(first):
    record, case, _ = frames.shake(
        Frame(storeys=4, period=1.05 * 0.25 * 4**0.75), dt=0.02, duration=20
    )
    case["structure"] = first[0].case["structure"]
    shaken = shmkit.identify(case, record, start=first[1], adaptation="fixed")
    assert shaken.shm.summary().verdict in ("no loss", "cannot tell")
    after = summary(blow(loss={1: 0.3}, seed=1), shaken)
    assert (after.since.records, after.elements[0].state) == (2, "lost")


def test_a_model_that_was_given_is_surveyed_and_tracked():
    structure = {
        "type": "shear",
        "mass": [1e3] * 2,
        "stiffness": [12e3, 10e3],
        "damping": [100] * 2,
    }
    case = {
        "structure": structure,
        "sensors": [{"column": f"a{n}", "floor": n, "noise": 1e-4} for n in (1, 2)],
        "excitation": {"type": "wind", "rms": 0.05, "dt": 0.08, "duration": 400},
        "damage": [{"time": 300, "element": "storey_2", "loss": 0.3}],
    }
    result = shmkit.identify(case, record := shmkit.simulate(case))
    assert result.shm.summary().reason == "no baseline"
    for time in (290, 399):
        true, found = (
            each.sel(time=time, method="nearest")
            for each in (record.true_stiffness, result.stiffness)
        )
        assert_allclose(found, true, rtol=0.06)
    assert result.event_element.values.tolist() == ["storey_2"]
    assert result.event_onset.item() == pytest.approx(300, abs=5)


@pytest.mark.parametrize(("mu", "tuning", "ratio"), [(0.02, 0.98, 0.07), (0.1, 1.1, 0.03)])
def test_the_added_damping_gives_the_same_variance(mu, tuning, ratio):
    link = mu * np.array([[1, -1], [-1, 1]])
    stiffness, damping = np.diag([1, 0]) + tuning**2 * link, 2 * ratio * tuning * link
    system = np.vstack([np.eye(2, 4, 2), -np.hstack([stiffness, damping]) / [[1], [mu]]])
    variance = linalg.solve_continuous_lyapunov(system, -np.diag([0, 0, 1.0, 0]))[0, 0]
    assert added_damping(mu, tuning, ratio) == pytest.approx(1 / (4 * variance))
    best = optimize.minimize(lambda x: -added_damping(mu, *x), [1, 0.1], method="Nelder-Mead").x
    assert_allclose(optimum(mu), best, rtol=0.003)


def tower(damper, **options):
    trial = blow(
        TOWER, damper=damper, floors=[2, 5, 8], dt=0.1, duration=1000, **{"roof": 0.025} | options
    )
    return summary(trial).dampers[0], trial.truth


@pytest.mark.parametrize(
    ("damper", "state"),
    [
        (Damper(), "working"),
        (Damper(friction=0.006), "working"),
        (Damper(tuning=0.85), "detuned"),
        (Damper(tuning=1.12, friction=0.005), "detuned"),
        (Damper(damping=0.02), "underdamped"),
    ],
)
def test_a_damper_with_a_sensor(damper, state):
    found, truth = tower(damper)
    assert found.state == state
    assert found.frequency == pytest.approx(damper.tuning * truth.frequency[0], rel=0.01)
    assert (found.damping_ratio, found.peak_stroke) == pytest.approx(
        (damper.damping, truth.stroke), rel=0.1
    )
    assert found.friction == pytest.approx(damper.friction, abs=0.001)
    assert found.best_frequency == pytest.approx(optimum(0.03)[0] * truth.frequency[0], rel=0.015)
    assert found.mass_ratio == pytest.approx(0.03, rel=0.2)


@pytest.mark.parametrize(("roof", "state"), [(0.002, "unknown"), (0.025, "stuck")])
@pytest.mark.parametrize("sensed", [True, False])
def test_a_damper_that_does_not_move_is_at_fault_only_in_strong_wind(roof, state, sensed):
    found, truth = tower(Damper(friction=9), roof=roof, sensed=sensed)
    assert (found.state, found.added_damping) == (state, 0)
    assert found.mode_frequency == pytest.approx(truth.frequency[0], rel=0.01)


@pytest.mark.parametrize(("tuning", "state"), [(0.978, "working"), (0.88, "detuned")])
def test_a_damper_without_a_sensor_shows_in_the_spectrum(tuning, state):
    found, truth = tower(Damper(tuning=tuning, damping=0.06), sensed=False)
    assert (found.state, np.isnan(found.peak_stroke)) == (state, True)
    assert abs(found.frequency - tuning * truth.frequency[0]) < 3 * found.frequency_std


def test_after_a_loss_it_says_what_to_retune_to():
    found, truth = tower(Damper(tuning=0.978 / 0.7**0.5), weather=0.7)
    assert found.state == "detuned"
    assert f"Retune it to {found.best_frequency:.3f} Hz" in found.text
    assert found.best_frequency == pytest.approx(0.978 * truth.frequency[0], rel=0.015)


@pytest.mark.parametrize("sensed", [True, False])
def test_a_damper_in_an_earthquake(sensed):
    structure = {"type": "building", "storeys": 3, "mass": 1e5, "period": 0.6, "beam_ratio": 1}
    structure["tmd"] = [{"floor": 3, "mass": 6e3, "stiffness": 6e3 * 8**2, "damping": 6e3 * 1.6}]
    sensors = [{"column": f"a{n}", "floor": n} for n in (1, 2, 3)] + [
        {"column": "d", "tmd": 1}
    ] * sensed
    case = {"structure": structure, "ground": {"column": "g"}, "sensors": sensors}
    case |= {
        "excitation": {"type": "el-centro", "duration": 20, "dt": 0.02},
        "truth": {"noise": 0.002},
    }
    found = shmkit.identify(case, shmkit.simulate(case), adaptation="fixed").shm.summary()
    (damper,), mode = found.dampers, found.modes[0]
    assert damper.state == "detuned"
    assert (damper.frequency, mode.frequency) == pytest.approx((4 / np.pi, 1 / 0.6), rel=0.01)
    assert (damper.damping_ratio, mode.damping_ratio) == pytest.approx((0.1, 0.03), rel=0.1)
