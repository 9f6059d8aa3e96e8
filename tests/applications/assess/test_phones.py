"""What phone apps export, zipped or unzipped."""

import shutil
import tomllib

import numpy as np
import pytest

from shmkit import Case, ShmkitWarning, measurements, read
from shmkit_assess.planning import plan
from support.phones import EPOCH, phyphox, renamed, sensor_logger
from support.records import case_of, saved, zipped
from support.stations import motion

pytestmark = pytest.mark.filterwarnings("error")

X, Y = motion(0), motion(90)
GERMAN = {"Time": "Zeit", "Acceleration": "Beschleunigung", "Raw Data": "Rohdaten", "^2": "²"}
CHINESE = {"Time": "时间", "Acceleration ": "加速度", "Absolute acceleration": "绝对加速度"}
SIMPLE = {"Acceleration x": "X", "Acceleration y": "Y", "Raw Data": "Accelerometer"}
LINEAR = {"Gyroscope": "Linear Acceleration", "rad/s": "m/s^2"}


def plain(x, y, start=0):
    return phyphox(x, y, [(0, start)])


EXPORTS = {
    "commas": plain,
    "decimal commas": lambda x, y, start: phyphox(x, y, [(0, start)], ";", ",", "Experiment/"),
    "tabs": lambda x, y, start: phyphox(x, y, [(0, start)], "\t"),
    "german": lambda *given: renamed(plain(*given), GERMAN),
    "chinese": lambda *given: renamed(plain(*given), CHINESE),
    "simple experiment": lambda *given: renamed(plain(*given), SIMPLE),
    "without g": lambda *given: renamed(plain(*given), {"Acceleration": "Linear Acceleration"}),
    "with g and without": lambda *given: renamed(plain(*given), LINEAR),
    "logger on ios": sensor_logger,
    "logger on android": lambda *given: sensor_logger(*given, android=True),
}


def two_phones(folder, ground, roof, names=("ground.zip", "roof.zip")):
    exports = ground(X[0], Y[0], 0), roof(X[4, 75:], Y[4, 75:], 1.5)
    return [saved(folder, export, name) for export, name in zip(exports, names, strict=True)]


def assert_true(source, **options):
    planned = plan(source, 4, **options)
    for side, true in zip(planned.directions, (X, Y), strict=True):
        again = source[::-1] if isinstance(source, list) else source
        for case, record in (
            (side.case, side.record),
            (Case.load(tomllib.loads(side.text)), again),
        ):
            values = measurements(case, record).along().values
            np.testing.assert_allclose(values[75:].T, true[[0, 4], 75:], atol=1e-3)
        assert side.record.attrs["start_time"].startswith("2024-03-05T10:00:00.000")


@pytest.mark.parametrize("export", EXPORTS.values(), ids=EXPORTS)
def test_phones_keep_their_places_and_starts(tmp_path, export):
    zips = two_phones(tmp_path, export, export)
    assert_true(zips)
    assert_true(saved(tmp_path, zipped({p.name: p.read_bytes() for p in zips}), "both.zip"))
    for path in zips:
        shutil.unpack_archive(path, tmp_path / "event" / path.stem)
    if not (tmp_path / "event/roof/Experiment").exists():
        assert_true([tmp_path / "event/ground", tmp_path / "event/roof"])
        assert_true(tmp_path / "event")


def test_two_apps_share_a_clock_and_an_iphones_axes_are_reversed(tmp_path):
    zips = two_phones(tmp_path, plain, lambda x, y, start: sensor_logger(-x, -y, start))
    for side in plan(zips, 4).directions:
        values = measurements(side.case, side.record).along().values[75:].T
        true = {"x": X, "y": Y}[side.name][[0, 4], 75:]
        np.testing.assert_allclose(values * np.sign(values[0] @ true[0]), true, atol=1e-3)


@pytest.mark.parametrize(
    "keys", [("anna", "ben"), ("an*", "be*"), ("Raw Data.csv.Acc*#1", "Raw Data.csv.Acc*#2")]
)
def test_options_find_a_phone_by_its_zip_or_its_columns(tmp_path, keys):
    zips = two_phones(tmp_path, plain, plain, ("anna.zip", "ben.zip"))
    assert_true(zips, floor=dict(zip(keys, (0, 4), strict=True)))


def test_columns_keep_the_names_that_stored_cases_have(tmp_path):
    zips = two_phones(tmp_path, plain, plain)
    assert {"Gyroscope x", "Acceleration x", "Absolute acceleration"} < set(read(zips[0]))
    names = [{"column": f"Raw Data.csv.Acceleration x #{number}"} for number in (1, 2)]
    values = measurements(case_of(*names), zips).values
    np.testing.assert_allclose(values[75:].T, X[[0, 4], 75:], atol=1e-3)
    zips = two_phones(tmp_path, sensor_logger, sensor_logger)
    assert list(read(zips[0])) == ["z", "y", "x"]
    names = [{"column": f"Accelerometer.csv.x #{number}"} for number in (1, 2)]
    values = measurements(case_of(*names, window=[EPOCH + 2, np.inf]), zips).values
    np.testing.assert_allclose(values.T, X[[0, 4], 100:], atol=1e-3)


def test_slow_sensors_do_not_stop_the_accelerometer(tmp_path):
    path = saved(tmp_path, sensor_logger(X[0], Y[0], android=True), "a.zip")
    with pytest.warns(ShmkitWarning, match="far slower.*Magnetometer"):
        np.testing.assert_allclose(read(path)["TotalAcceleration.x"], X[0], atol=1e-4)


def test_a_pause_is_a_gap_unless_it_is_most_of_the_time(tmp_path):
    x = X[0]
    values = read(saved(tmp_path, phyphox(x, x, [(0, 0), (10, 11)]), "a.zip"))["Acceleration x"]
    np.testing.assert_allclose(values, np.r_[x[:500], [np.nan] * 50, x[500:]], atol=1e-9)
    with pytest.warns(ShmkitWarning, match="longest run"):
        record = read(saved(tmp_path, phyphox(x, x, [(0, 0), (2, 600)]), "a.zip"))
    np.testing.assert_allclose(record["Acceleration x"], x[100:], atol=1e-9)
    assert record.start_time.startswith("2024-03-05T10:10:00.000")
