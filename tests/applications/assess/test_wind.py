"""Records of wind in `assess`, `history` and the monitor, from the labels to the report."""

import numpy as np
import pandas as pd
import pytest

import shmkit
from support.commands import command
from support.wind import MASS, Damper, Frame, blow

pytestmark = pytest.mark.slow

LOW = Frame(storeys=3)
KNOWN = {"numbering": "uk", "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def gale():
    damper = Damper(tuning=0.85)
    return blow(Frame(storeys=8, period=2), damper=damper, floors=[2, 5, 8], dt=0.1, roof=0.02)


def test_assess_is_told_of_a_damper_without_a_case(gale, tmp_path):
    tmd = {"mass": gale.case["structure"]["tmd"][0]["mass"], "frequency": 0.49, "sensor": "damper"}
    assessment = shmkit.assess(gale.record, 8, mass=MASS, tmd=tmd, **KNOWN)
    found = assessment.to_dict()
    assert found["directions"][0]["dampers"][0]["state"] == "detuned"
    assert found["advice"]["where"] == "Look first at TMD 1."
    assessment.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(each in page for each in ("Retune it to", "The modes in wind", "Peak stroke"))
    assert "Shear against drift" not in page


def test_the_command_writes_a_case_that_gives_the_same(gale, tmp_path):
    gale.record.to_netcdf(record := tmp_path / "day.nc", engine="h5netcdf")
    told = "--storeys", 8, "--numbering", "uk", "--mass", MASS, "--tmd", "mass=25000, sensor=damper"
    assert "TMD 1 is detuned" in command("assess", record, *told, "--cases", tmp_path)
    result = shmkit.identify(tmp_path / "horizontal.toml", record)
    assert result.shm.summary().dampers[0].state == "detuned"
    result.shm.report(tmp_path / "report.html")
    assert "The filter’s events" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert result.shm.plot().axes[0].get_xlabel() == "frequency (Hz)"


@pytest.mark.parametrize(
    ("known", "words"),
    [
        ({"tmd": {"mass": 1e4}}, "--mass"),
        ({"tmd": {"weight": 1e4}, "mass": MASS}, "--tmd"),
        ({"tmd": {"mass": 1e4, "sensor": "pendulum"}, "mass": MASS}, "pendulum"),
        ({"tmd": {"mass": 1e4, "floor": 9}, "mass": MASS}, "floor"),
    ],
)
def test_a_damper_that_is_told_wrongly(gale, known, words):
    with pytest.raises(shmkit.InputError, match=words):
        shmkit.assess(gale.record, 8, **known, **KNOWN)


@pytest.fixture(scope="module")
def seasons():
    """Every tenth day of a year with a swing of 5 %; storey 2 loses a quarter in the autumn."""
    days = pd.date_range("2025-01-05", periods=36, freq="10D")
    warmth = -np.cos(2 * np.pi * np.arange(36) / 36) + np.random.default_rng(0).normal(0, 0.2, 36)
    trials = [
        blow(
            LOW, weather=1 - 0.05 * each, loss={2: 0.25} if n >= 28 else None, duration=200, seed=n
        )
        for n, each in enumerate(warmth)
    ]
    records = {
        f"day {n}": each.record.assign_attrs(start_time=day.isoformat())
        for n, (each, day) in enumerate(zip(trials, days, strict=True))
    }
    return trials[0].case, records, pd.Series(10 + 10 * warmth, days)


def test_a_history_learns_the_weather_and_finds_only_the_loss(seasons, tmp_path):
    case, records, temperature = seasons
    saved, log = tmp_path / "history.nc", tmp_path / "weather.csv"
    log.write_text(
        "\ufeffZeit;°C\r\n" + temperature.to_csv(sep=";", decimal=",", header=False), "utf-8"
    )
    past = shmkit.history(case, records, saved=saved, covariate=log, workers=1, progress=False)
    assert past.verdict.values.tolist() == ["cannot tell"] + ["no loss"] * 27 + ["loss"] * 8
    assert past.element_state[-1].values.tolist() == ["unchanged", "lost", "unchanged"]
    np.testing.assert_allclose(past.covariate, temperature, atol=0.01)
    # The seasons are no longer in the changes.
    assert (
        np.abs(past.change[12:28]).max()
        < 0.025
        < np.ptp(past.frequency_after[:28].values ** 2) / past.frequency_after[0] ** 2 / 3
    )

    again = shmkit.history(case, saved=saved, progress=False)
    np.testing.assert_array_equal(again.change, past.change)
    again.shm.report(tmp_path / "history.html")
    assert "By the covariate" in (tmp_path / "history.html").read_text(encoding="utf-8")
    assert "told nothing" not in str(again.shm.summary())


@pytest.mark.parametrize(
    ("covariate", "words"),
    [
        ([1.0], "one number for each of the 2"),
        (["warm", "cold"], "numbers"),
        ({"night": 1}, "night"),
        ({pd.Timestamp("1999-01-01"): 3}, "within a day"),
        ("absent.csv", "cannot read the covariate"),
    ],
)
def test_a_covariate_that_cannot_be_used(seasons, covariate, words):
    with pytest.raises(shmkit.InputError, match=words):
        shmkit.history(
            seasons[0], dict([*seasons[1].items()][:2]), covariate=covariate, progress=False
        )


def test_the_monitor_surveys_the_quiet_at_its_interval(tmp_path):
    options = {"duration": 200, "roof": 0.001, "gusts": 0}
    parts = [
        blow(LOW, loss=loss, seed=n, **options) for n, loss in enumerate([None, None, {1: 0.3}])
    ]
    case = parts[0].case | {"ground": {"column": "ground"}, "screening": {"least_shaking": 0.01}}
    table = pd.concat(
        [each.record.to_dataframe() - each.record.mean().to_pandas() for each in parts],
        ignore_index=True,
    )
    table = pd.concat([table, table[-500:]], ignore_index=True)
    table["ground"] = np.random.default_rng(0).normal(0, 2e-5, len(table))
    monitor = shmkit.Monitor(case, 0.04, history=False, survey=200)
    monitor.push(table[:5400])
    monitor.save_checkpoint(tmp_path / "state.json")
    monitor.push(table[5400:])
    found = list(iter(monitor.take_verdict, None))
    assert [(round(each.start), each.summary.verdict) for each in found] == [
        (0, "cannot tell"),
        (200, "no loss"),
        (400, "loss"),
    ]
    assert found[-1].summary.elements[0].state == "lost"
    restored = shmkit.Monitor.restore(tmp_path / "state.json", survey=200)
    assert restored.take_verdict(wait=True).summary.reason == "no baseline"
    with pytest.raises(shmkit.InputError, match="survey"):
        shmkit.Monitor(case, 0.04, survey=1)
