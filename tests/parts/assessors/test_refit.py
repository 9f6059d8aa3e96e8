"""Verdicts on buildings that are none of shmkit's models."""

import json

import numpy as np
import pytest
import xarray as xr

import shmkit
from shmkit.errors import FindingsWarning
from support.frames import RIGID, Frame, quake, shake

SHORT = {"duration": 16, "dt": 0.02, "gain": 0.01, "offset": 0.02}


def summary_of(trial, **changes):
    """The strategy has no say in this verdict, so the cheapest one serves."""
    record, case, _ = trial
    return shmkit.identify(case | changes, record, adaptation="fixed").shm.summary()


def named(summary, *states):
    return [int(e.element[-1]) for e in summary.elements if e.state in (states or ("lost",))]


def as_shear(trial):
    mass = trial.case["structure"]["mass"]
    guess = np.mean(mass) * ((4 * len(mass) + 2) * trial.truth.frequency_before) ** 2
    structure = {"mass": mass, "stiffness": [1.2 * guess] * len(mass), "damping_ratio": 0.03}
    return {"structure": {"type": "shear", **structure}, "uncertainty": {"stiffness": 0.3}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (Frame(storeys=4), {"lag": 0.01, "mass_error": 0.07}),
        (Frame(storeys=6, wall=100), {"floors": [2, 4, 6]}),
        (Frame(storeys=5, rocking=0.3), {"floors": [5]}),
        (Frame(storeys=3, eccentricity=0.05), {"edges": [1, 2, 3]}),
    ],
    ids=["frame", "wall", "roof alone", "torsion"],
)
def test_a_sound_building_has_no_loss(frame, options):
    trial = shake(frame, **SHORT, **options)
    summary = summary_of(trial)
    assert summary.verdict == "no loss"
    assert summary.overall.interval[0] < 0 < summary.overall.interval[1]
    assert summary.overall.frequency_after == pytest.approx(trial.truth.frequency_after, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frame", "loss", "options"),
    [
        (Frame(storeys=4), {3: 0.3}, {"mass_error": 0.07}),
        (Frame(storeys=4), {1: 0.3, 3: 0.3}, {}),
        (Frame(storeys=3), {1: 0.2, 2: 0.2, 3: 0.2}, {}),
        (Frame(storeys=5, wall=100), {1: 0.3}, {"floors": [1, 3, 5], "dt": 0.01}),
        (Frame(storeys=3, rocking=0.3), {2: 0.4}, {}),
        (Frame(storeys=3, tmd=0.03), {2: 0.3}, {}),
        (Frame(storeys=3), {1: 0.3}, {"force_at": 2}),
        (Frame(storeys=3, partitions=0.2), {1: 0.4}, {}),
    ],
    ids=["one", "two", "all", "wall", "soil", "tmd", "force", "partitions"],
)
def test_a_loss_is_placed_timed_and_sized(frame, loss, options):
    trial = shake(frame, loss=loss, **SHORT | options)
    summary, truth = summary_of(trial), trial.truth
    assert (summary.verdict, named(summary)) == ("loss", list(loss))
    assert summary.overall.interval[0] < truth.overall < summary.overall.interval[1]
    for storey, share in loss.items():
        element = summary.elements[storey - 1]
        assert element.change == pytest.approx(-share, abs=0.08)
        assert element.onset == pytest.approx(truth.onset, abs=1 / truth.frequency_before)
    drifts = [element.peak_drift for element in summary.elements[: frame.storeys]]
    np.testing.assert_allclose(drifts, truth.peak_drift, atol=0.15 * truth.peak_drift.max())


def test_the_filter_reports_the_loss_and_nothing_else():
    record, case, truth = shake(Frame(storeys=3), loss={2: 0.4}, **SHORT)
    (event,) = shmkit.identify(case, record).shm.summary().events
    assert (event.element, event.change) == ("storey_2", pytest.approx(-0.4, abs=0.05))
    assert event.onset == pytest.approx(truth.onset, abs=0.1)


def test_slipping_partitions_soften_and_recover():
    summary = summary_of(shake(Frame(storeys=3, partitions=0.5), **SHORT))
    assert (summary.verdict, summary.overall.state) == ("no loss", "recovered")
    # Once all have slipped, a third of the stiffness is gone.
    assert -1 / 3 < summary.overall.deepest < -0.1


@pytest.mark.slow
def test_softening_is_no_loss_when_the_record_ends_in_it():
    trial = shake(Frame(storeys=3, partitions=0.5), duration=20, dt=0.02, seed=1)
    cut = trial._replace(record=trial.record.isel(time=slice(450)))
    assert summary_of(cut).verdict in ("no loss", "cannot tell")


@pytest.mark.slow
def test_a_storey_that_the_sensors_cannot_single_out_is_never_ruled_out():
    summary = summary_of(
        shake(Frame(storeys=8), loss={5: 0.4}, floors=[1, 4, 8], noise=0.02, **SHORT)
    )
    assert summary.verdict == "loss"
    assert 5 in named(summary, "lost", "possibly lost")
    assert set(named(summary)) <= {5, 6, 7, 8}


@pytest.mark.slow
def test_without_masses_there_are_changes_but_no_newtons(tmp_path):
    record, case, _ = shake(Frame(storeys=3), loss={1: 0.3}, **SHORT)
    result = shmkit.identify(case | {"structure": {"type": "building", "storeys": 3}}, record)
    summary = result.shm.summary()
    assert named(summary) == [1]
    assert {e["before"] for e in json.loads(json.dumps(summary.to_dict()))["elements"]} == {None}
    result.shm.to_csv(tmp_path / "histories.csv")
    assert "N/m" not in str(summary) + (tmp_path / "histories.csv").read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::shmkit.ShmkitWarning")
@pytest.mark.parametrize("loss", [{}, {1: 0.4}], ids=["sound", "damaged"])
def test_a_shear_model_of_a_wall_names_no_storey_and_points_to_building(loss):
    trial = shake(Frame(storeys=6, wall=200), loss=loss, floors=[1, 3, 6], **SHORT)
    summary = summary_of(trial, **as_shear(trial))
    assert not named(summary, "lost", "possibly lost")
    assert summary.verdict in (*(("loss", "possible loss") if loss else ["no loss"]), "cannot tell")
    assert '"building"' in str(summary)


def test_a_shear_model_of_a_shear_building_sees_a_small_loss():
    trial = shake(Frame(storeys=3, beams=RIGID, slenderness=RIGID), loss={2: 0.04}, **SHORT)
    summary = summary_of(trial, **as_shear(trial))
    assert named(summary) == [2]
    assert summary.elements[1].change == pytest.approx(-0.04, abs=0.005)


@pytest.fixture(scope="module")
def sound():
    return shake(Frame(storeys=3), **SHORT)


def test_shaking_that_begins_abruptly_after_a_quiet_keeps_its_drifts():
    motion = np.pad(quake(16, 0.02)[200:], (300, 0))
    trial = shake(Frame(storeys=3), motion=motion, dt=0.02)
    summary = summary_of(trial)
    for element, drift in zip(summary.elements, trial.truth.peak_drift, strict=True):
        assert element.drift_interval[0] < drift < element.drift_interval[1]
        assert element.yielded is False


@pytest.mark.slow
def test_a_faint_lead_that_moves_all_channels_alike_is_no_stiffer_building(sound):
    """As an agency's filter leaves one."""
    frame = sound.record.to_dataframe()
    lead = quake(6, 0.02, 0.02, seed=1, weak=1)[:, None] + frame.to_numpy()[:10].mean(axis=0)
    values = np.vstack([lead, frame.to_numpy()])
    record = {name: ("time", column) for name, column in zip(frame, values.T, strict=True)}
    record = xr.Dataset(record, {"time": 0.02 * np.arange(len(values))})
    overall = summary_of(sound._replace(record=record)).overall
    assert overall.frequency_before == pytest.approx(sound.truth.frequency_before, rel=0.01)
    assert overall.state == "unchanged"


def spiked(values):
    return values + 20 * (np.arange(len(values)) == 600)


def clipped(values):
    return values.clip(-np.abs(values).max() / 2, np.abs(values).max() / 2)


def dying(values):
    return values[np.minimum(np.arange(len(values)), 350)]


@pytest.mark.slow
@pytest.mark.parametrize("flaw", [spiked, clipped, dying])
def test_a_faulty_sensor_spoils_neither_verdict_nor_drifts(sound, flaw):
    record = sound.record.assign(floor_2=("time", flaw(sound.record.floor_2.values)))
    summary = shmkit.identify(sound.case, record).shm.summary()
    assert summary.verdict == "no loss"
    drifts = [element.peak_drift for element in summary.elements]
    np.testing.assert_allclose(drifts, sound.truth.peak_drift, rtol=0.1)


@pytest.mark.parametrize(
    ("channel", "factor", "kind"),
    [("ground", -1, "flipped"), ("floor_2", 1 / 9.81, "units"), ("ground", 0, "dead ground")],
)
def test_a_failed_fit_has_its_true_cause(sound, channel, factor, kind):
    trial = sound._replace(record=sound.record.assign({channel: factor * sound.record[channel]}))
    with pytest.warns(FindingsWarning):
        summary = summary_of(trial)
    assert (summary.verdict, summary.reason) == ("cannot tell", "misfit")
    assert [(cause.kind, cause.channels) for cause in summary.fit.causes] == [(kind, (channel,))]


@pytest.mark.parametrize("length", [2, 40])
def test_a_scrap_of_a_record_tells_nothing(sound, length):
    summary = summary_of(sound._replace(record=sound.record.isel(time=slice(length))))
    assert (summary.verdict, summary.reason) == ("cannot tell", "weak shaking")


def test_noise_alone_tells_nothing(sound):
    rng = np.random.default_rng(0)
    record = sound.record.map(lambda values: values.copy(data=rng.normal(0, 0.01, values.shape)))
    assert summary_of(sound._replace(record=record)).verdict == "cannot tell"
