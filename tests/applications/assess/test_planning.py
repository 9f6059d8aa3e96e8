"""From archives and tables to each direction's case and record."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from shmkit import Case, InputError, assess, measurements
from shmkit_assess.planning import plan
from support.stations import AGENCIES, DT, G, Sensor, archive, dataset, motion

NORTH = 10
STATION = [
    Sensor("Ground Floor: West", 0, 190),
    Sensor("Ground Floor: East", 0, 10),
    Sensor("Ground Floor: East", 0, 280),
    Sensor("Ground Floor: East", 0, "up"),
    Sensor("3rd Floor: Center", 2, 10),
    Sensor("Roof: West", 4, 10),
    Sensor("Roof: East", 4, 190),
    Sensor("Roof: Center", 4, 100),
    Sensor("Free Field", 0, 0),
]


def assert_true_motion(planned, floors):
    for direction, axis, expected in zip(planned.directions, (0, 90), floors, strict=True):
        assert [0, *(sensor.floor for sensor in direction.case.sensors)] == expected
        own = measurements(direction.case, direction.record).along()
        error = own.values.T - motion(axis)[expected]
        assert error.std(axis=1).max() < 0.003


@pytest.mark.parametrize("agency", AGENCIES)
def test_an_agencys_archive_gives_the_true_motions_and_its_case_files_the_same(agency, tmp_path):
    british = [each._replace(label=each.label.replace("3rd Floor", "Level 2")) for each in STATION]
    path = archive(tmp_path / "a.zip", agency, british if "geonet" in agency else STATION, NORTH)
    planned = plan(path, 4, heights=[4.5, 3])
    assert [each.azimuth for each in planned.directions] == [10, 100]
    assert_true_motion(planned, [[0, 2, 4, 4], [0, 4]])
    left_out = [each.left_out for each in planned.channels if each.left_out]
    assert left_out == ["it is vertical", "it is outside the building"]
    for each in planned.directions:
        written = Case.load(tomllib.loads(each.text))
        assert written.to_dict() == each.case.to_dict()
        assert written.structure.height == (4.5, 3, 3, 3)
        np.testing.assert_array_equal(
            measurements(written, path).values, measurements(each.case, each.record).values
        )


def test_channels_are_named_as_on_the_stations_drawings(tmp_path):
    path = archive(tmp_path / "a.zip", "csmip", STATION, NORTH)
    planned = plan(path, 4, leave_out=["7"])
    assert [each.label for each in planned.channels if "asked" in (each.left_out or "")] == [
        "Roof: East"
    ]
    assert planned.title == "00001, 2003-01-02 04:05 UTC"


def test_a_ground_sensor_that_points_to_true_north_is_turned_to_the_walls():
    ground = [Sensor("Base", 0, 180, stated=0), Sensor("Base", 0, 90)]
    record = dataset([*ground, Sensor("Roof", 4, 30), Sensor("Roof", 4, 120)], north=30)
    assert_true_motion(plan(record, 4, sign={"c1": -1}), [[0, 4], [0, 4]])


@pytest.fixture
def table():
    columns = {"time": DT * np.arange(1024), "PacketCounter": np.arange(1024) % 256}
    for place, floor in (("roof", 4), ("floor_2", 2), ("base", 0)):
        columns |= {f"{place}_x": motion(0)[floor], f"{place}_y": motion(90)[floor]}
        columns[f"{place}_z"] = G + 0.1 * motion(0)[0]
    return pd.DataFrame(columns)


def test_a_table_with_telling_names_as_a_file_a_folder_and_a_dataframe(table, tmp_path):
    table.to_csv(tmp_path / "event.csv", index=False)
    for source in (tmp_path / "event.csv", tmp_path, table):
        planned = plan(source, 4)
        assert_true_motion(planned, [[0, 4, 2], [0, 4, 2]])
        assert [each.name for each in planned.directions] == ["x", "y"]
        assert "taken as m/s²" in planned.assumptions[-2]


def test_units_reach_the_case(table, tmp_path):
    table.iloc[:, 2:] /= G
    table.assign(base_x_2=table["base_x"]).to_csv(tmp_path / "event.csv", index=False)
    planned = plan(tmp_path / "event.csv", 4, units="g")
    assert_true_motion(planned, [[0, 4, 2], [0, 4, 2]])
    assert not any("m/s²" in each for each in planned.assumptions)
    first = planned.directions[0]
    from_file = measurements(Case.load(tomllib.loads(first.text)), tmp_path / "event.csv").values
    np.testing.assert_array_equal(from_file, measurements(first.case, first.record).values)


def test_a_label_cannot_add_keys_to_the_case_file():
    label = 'Roof "x"\nnoise = 5 # <b>'
    (only,) = plan(dataset([Sensor("Base", 0, 0), Sensor(label, 4, 0)]), 4).directions
    assert tomllib.loads(only.text)["sensors"] == [{"column": "c2", "floor": 4}]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"storeys": 2.5}, "storeys.*whole"),
        ({"heights": [3, 3, 3]}, "3 values for 4 storeys"),
        ({"heights": 350}, "up to 30 m"),
        ({"heights": "tall"}, "numbers in m"),
        ({"flor": {}}, "'flor'.*placement.*floor"),
        ({"sign": {"roof_x": 2}}, "sign"),
        ({"placement": "drawings"}, "unknown placement"),
    ],
)
def test_bad_arguments(table, arguments, message):
    with pytest.raises(InputError, match=message):
        assess(table, **{"storeys": 4} | arguments)


def test_the_heights_are_said_as_they_were_understood(table):
    assert "are 3 m and 6 m (3 times)." in plan(table, 4, heights=[3, 6]).assumptions[-1]


def test_a_part_of_a_name_means_its_channels(table):
    renamed = table.rename(columns={"floor_2_x": "NP.4E_x"})
    floors = {each.name: each.floor for each in plan(renamed, 4, floor={"4E": 2}).channels}
    assert floors["NP.4E_x"] == 2
