"""What a researcher adds to a study: metrics, outputs, a wrong model, and every kind of plugin."""

import re

import numpy as np
import pytest
import xarray as xr

import shmkit
import shmkit.plugins
from shmkit import InputError, ShmkitWarning
from shmkit.contracts import Adaptation, Event, Review
from support.records import write_csv
from support.studies import numbers, small_case


@pytest.fixture
def case(tmp_path):
    return shmkit.Case.load(small_case(tmp_path))


def sweep(case, axes, **options):
    return shmkit.sweep(case, axes, workers=1, **options)


def bias(result, record):
    return (result.stiffness - record.true_stiffness)[-1, 0]


def test_an_own_metric_is_stored_summarised_and_plotted(case, tmp_path):
    axes = {"damage.loss": [0.1, 0.2], "seed": range(2)}
    sweep(case, axes, metrics={"detected bias": bias}).shm.save(tmp_path / "study.nc")
    study = xr.load_dataset(tmp_path / "study.nc")
    record = shmkit.simulate(case, 1)
    assert study["detected bias"][0, 1] == float(bias(shmkit.identify(case, record), record))
    means = study["detected bias"].mean("seed").to_numpy()
    np.testing.assert_allclose(study.shm.summary().table["detected bias", "mean"], means)
    assert f" {means[0]:.0f} [" in str(study.shm.summary("detected bias"))
    panel = study.shm.plot().axes[-1]
    assert panel.get_title("left") == "detected bias"
    np.testing.assert_allclose(panel.lines[0].get_ydata(), means)


def test_a_metric_gets_a_measured_record_too(case, tmp_path):
    record = shmkit.simulate(case)
    write_csv(record, tmp_path / "r.csv")
    metrics = {"peak": lambda result, record: record.floor_2.max()}
    study = sweep(case, {"record": [tmp_path / "r.csv", record]}, metrics=metrics)
    np.testing.assert_allclose(study.peak, [record.floor_2.max()] * 2)


def test_a_failing_metric_costs_only_itself(case):
    def spoil(result, record):
        result["stiffness"][:] = 0
        raise KeyError("oops")

    metrics = {"spoil": spoil, "many": lambda r, _: r.trigger, "none": lambda *_: None, "b": bias}
    with pytest.warns(ShmkitWarning, match=r"'spoil'.*KeyError: 'oops'"):
        study = sweep(case, {"seed": [0]}, metrics=metrics, histories=True)
    assert re.search("'many'.*one number", study.warning.item())
    assert "returned None" in study.warning.item()
    assert study[["spoil", "many", "none"]].to_dataarray().isnull().all()
    sound = sweep(case, {"seed": [0]}, metrics={"b": bias}, histories=True)
    assert (
        numbers(study)
        .drop_vars(["spoil", "many", "none"])
        .equals(numbers(sound).assign(warning=study.warning))
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"metrics": {name: bias}}, "choose another") for name in ("delay", "failed", "time")),
        ({"metrics": {"adaptation": bias}}, "choose another"),
        ({"metrics": {"trigger": bias}, "histories": True}, "choose another"),
        ({"metrics": {"m/s": bias}}, "holds no '/'"),
        ({"metrics": {"bias": 3}}, "names to functions"),
        ({"metrics": [bias]}, "names to functions"),
        ({"histories": ["stifness"]}, "'stiffness'"),
        ({"histories": ["delay"]}, "choose another"),
    ],
)
def test_a_bad_name_is_refused_before_any_run(case, options, message):
    with pytest.raises(InputError, match=message):
        sweep(case, {"adaptation": ["fixed"]}, progress=lambda *_: pytest.fail("ran"), **options)


class Clock(Adaptation):
    def review(self, step, ukf, memory):
        return Review(outputs={"twice": 2 * step.sample.time})


def test_a_strategy_s_output_is_kept_where_there_is_one(case):
    with pytest.warns(ShmkitWarning, match="history nothing$"):
        study = sweep(
            case, {"adaptation": ["fixed", Clock()]}, histories=["twice", "lag", "nothing"]
        )
    assert study.twice[0].isnull().all()
    np.testing.assert_allclose(study.twice[1, 1:], 2 * study.time[1:])
    assert study.lag.dims == ("adaptation",)


class Timed(Adaptation):
    time: float

    def review(self, step, ukf, memory):
        event = Event("storey_1", self.time, -0.1, 0.01)
        return Review(events=(event,) * (abs(step.sample.time - self.time) < 1e-6))


def test_events_are_not_scored_for_a_strategy_that_tests_nothing(case):
    deaf = {"type": "schleiter-altay", "z0": 1e4}
    study = sweep(case, {"adaptation": ["fixed", deaf, Timed(time=3), Timed(time=99)]})
    table = study.shm.summary().table
    np.testing.assert_array_equal(table["detected", "mean"], [np.nan, 0, 1, 0])
    np.testing.assert_array_equal(table["false_alarms", "mean"], [np.nan, 0, 0, 0])
    panel = study.shm.plot("detected").axes[0]
    np.testing.assert_array_equal(panel.lines[0].get_xdata(), [np.nan, 0, 100, 0])
    assert [text.get_text() for text in panel.texts] == ["n/a"]


def test_wrong_noise_and_a_wrong_model_are_axes(case):
    truths = {"right": {}, "wall": {"type": "building", "beam_ratio": 0}}
    axes = {"truth": truths, "truth.noise_factor": [1, 5]}
    with pytest.warns(ShmkitWarning, match=r"truth = wall.*fit"):
        study = sweep(case.updated({"damage": [], "adaptation": "fixed"}), axes)
    assert not study.failed.any()
    assert study.misfit[0, 1] == pytest.approx(5 * float(study.misfit[0, 0]), rel=0.1)
    assert study.misfit[1, 0] > 2 * study.misfit[0, 0]


@pytest.mark.parametrize("kind", ["noise_model", "screening"])
def test_every_plugin_of_a_kind_is_a_point_of_an_axis(case, kind, tmp_path):
    names = [name for name in shmkit.plugins.names(kind) if name != "unmeasured-forces"]
    study = sweep(case, {kind: names}, checkpoint=tmp_path / "runs")
    assert list(study[kind]) == names
    assert not study.failed.any()
    again = sweep(case, {kind: names[::-1]}, checkpoint=tmp_path / "runs")
    assert again.sel({kind: names}).identical(study)
    assert len(set(study.run_time.to_numpy())) == len(names)
