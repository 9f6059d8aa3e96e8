"""miniSEED as data centres deliver it."""

import tomllib

import numpy as np
import pytest

from shmkit import Case, InputError, ShmkitWarning, measurements, read
from shmkit_assess.planning import plan
from support.commands import command
from support.records import case_of, saved, zipped
from support.seed import AXES, FLOORS, GAINS, START, miniseed, obspy, stationxml
from support.stations import motion


def assert_true(source, **options):
    planned = plan(source, 4, **options)
    for side, axis in zip(planned.directions, AXES.values(), strict=True):
        assert [sensor.floor for sensor in side.case.sensors] == [2, 4]
        for case, record in (
            (side.case, side.record),
            (Case.load(tomllib.loads(side.text)), source),
        ):
            values = measurements(case, record).along().values.T
            np.testing.assert_allclose(values, motion(axis)[[0, 2, 4]], atol=1e-4)


@pytest.mark.filterwarnings("error::shmkit.ShmkitWarning")
@pytest.mark.parametrize("form", [{}, {"kind": "f4"}, {"version": 3}])
def test_counts_with_their_stationxml(tmp_path, form):
    data, xml = miniseed(tmp_path, **form), stationxml(tmp_path)
    packed = saved(tmp_path, zipped({p.name: p.read_bytes() for p in (data, xml)}), "r.zip")
    for source in ([xml, data], [packed], [packed, xml]):
        assert_true(source, heights=3.5)
    with pytest.raises(InputError, match="option stationxml"):
        read(xml)
    assert_true([data], heights=3.5, stationxml=str(xml))


@pytest.mark.parametrize(
    ("units", "factor"), [("nm/s**2", 1e-9), ("cm/s2", 0.01), ("G", 9.80665), ("m/s/s", 1)]
)
def test_a_sensitivity_in_any_units_overrules_the_code(tmp_path, units, factor):
    xml = stationxml(tmp_path, units, factor, band="HH")
    assert_true([miniseed(tmp_path, ("HH1", "HH2")), xml], heights=3.5)


@pytest.mark.parametrize(
    "azimuths", [{"2F": (180, 270)}, {"1F": (30, 120)}, {"1F": (315, 45), "B1": (90, 360)}]
)
def test_sensors_are_turned_by_their_azimuths(tmp_path, azimuths):
    def turn(channel):
        pair = azimuths.get(channel.location_code, (0, 90))
        channel.azimuth = pair[int(channel.code[2]) - 1]

    files = [miniseed(tmp_path, azimuths=azimuths), stationxml(tmp_path, change=turn)]
    assert_true(files, heights=3.5)


def test_azimuths_that_nobody_has_set_leave_the_codes(tmp_path):
    def unset(channel):
        channel.code, channel.azimuth = {"HN1": "HNN", "HN2": "HNE"}[channel.code], 0

    files = [miniseed(tmp_path, ("HNN", "HNE")), stationxml(tmp_path, change=unset)]
    assert_true(files, heights=3.5)


def test_elevations_stand_in_for_depths_of_0(tmp_path):
    xml = stationxml(tmp_path, change=lambda channel: setattr(channel, "depth", 0))
    assert_true([miniseed(tmp_path), xml], heights=3.5)


def test_each_file_may_describe_some_channels(tmp_path):
    data = miniseed(tmp_path)
    files = [
        stationxml(tmp_path, name=place, change=lambda c, place=place: c.location_code != place)
        for place in FLOORS
    ]
    with pytest.warns(ShmkitWarning, match="not as it was"):
        assert_true([data, *files], heights=3.5)
        assert_true([data], heights=3.5, stationxml=list(map(str, files)))
        rest = {"sensitivity": GAINS["B1"], "direction": {"*B1.HN1": 0, "*B1.HN2": 90}}
        assert_true([data, *files[:2]], floor=FLOORS, **rest)


@pytest.mark.parametrize("heights", [(), ("--heights", 3.5)])
def test_init_places_by_depth(tmp_path, heights):
    (folder := tmp_path / "event").mkdir()
    miniseed(folder), stationxml(folder)
    command("init", folder, "--storeys", 4, *heights, "-o", tmp_path / "case.toml")
    values = measurements(Case.load(tmp_path / "case.toml"), folder).values.T
    np.testing.assert_allclose(values, motion(0)[[0, 2, 4]], atol=1e-4)
    assert [s.floor for s in Case.load(tmp_path / "case.toml").sensors] == [2, 4]
    assert ("EDIT: a guess" in (tmp_path / "case.toml").read_text()) == (not heights)


@pytest.mark.parametrize(
    ("heights", "message"), [(None, "only with the storeys' heights"), (2.8, "none of the floors")]
)
def test_depths_need_heights_that_fit(tmp_path, heights, message):
    files = [miniseed(tmp_path), stationxml(tmp_path)]
    with pytest.raises(InputError, match=f"{message}.*--floor"):
        plan(files, 4, heights=heights)
    assert_true(files, heights=heights, floor=FLOORS)


@pytest.mark.filterwarnings("ignore:.*not as it was")
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"units": "M/S"}, "measures velocity"),
        ({"dip": -90}, "vertical"),
        ({"dip": 35}, "neither horizontal"),
        ({"end": START - 1}, "in counts"),
        ({"end": START + 5, "band": "BN"}, "in counts"),
    ],
)
def test_what_is_no_known_horizontal_acceleration_is_not_used(tmp_path, change, message):
    files = [miniseed(tmp_path, kind="f4"), stationxml(tmp_path, **change)]
    with pytest.raises(InputError, match=message):
        plan(files, 4, floor=FLOORS)


def test_descriptions_that_disagree_are_not_used(tmp_path):
    xmls = [stationxml(tmp_path, factor=f, name=str(at)) for at, f in enumerate((1, 2, 1))]
    with pytest.warns(ShmkitWarning, match="two ways"), pytest.raises(InputError, match="two ways"):
        plan([miniseed(tmp_path), *xmls], 4, floor=FLOORS)


def test_a_broken_stationxml_does_not_stop_its_archive(tmp_path):
    files = {"a": miniseed(tmp_path).read_bytes(), "s.xml": stationxml(tmp_path).read_bytes()[:900]}
    with pytest.warns(ShmkitWarning, match=r"left out s\.xml"):
        assert len(read(saved(tmp_path, zipped(files), "r.zip"))) == 6


def test_a_sensitivity_is_not_applied_twice(tmp_path):
    assert_true([miniseed(tmp_path, kind="f8", gains=None), stationxml(tmp_path)], heights=3.5)


@pytest.mark.parametrize(
    ("ground", "roof", "record"),
    [
        ({"units": "m/s2"}, {"units": "m/s2"}, {}),
        ({"scale": 1 + 1e-9}, {"scale": 1 + 1e-9}, {}),
        ({}, {"quantity": "acceleration"}, {}),
        ({}, {}, {"units": "m/s2"}),
    ],
)
def test_a_case_that_says_what_it_reads_overrules_the_code(tmp_path, ground, roof, record):
    data = miniseed(tmp_path, ("HHN", "HHE"), "f4", None)
    names = {"column": "AZ.HALL.1F.HHN"}, {"column": "AZ.HALL.B1.HHN"}
    with pytest.raises(InputError, match="holds velocity"):
        measurements(case_of(*names), data)
    with pytest.warns(ShmkitWarning, match="measures velocity"):
        values = measurements(case_of(names[0] | ground, names[1] | roof, **record), data).values
    np.testing.assert_allclose(values.T, motion(0)[[0, 4]], atol=1e-4)


def test_a_cases_scale_takes_the_place_of_the_sensitivity(tmp_path):
    ground = {"column": "mean", "scale": 1 / GAINS["1F"]}
    roof = {"column": "AZ.HALL.B1.HN1", "scale": 1 / GAINS["B1"]}
    case = case_of(ground, roof, combine={"mean": {"AZ.HALL.1F.HN1": 1}})
    values = measurements(case, [miniseed(tmp_path), stationxml(tmp_path)]).values
    np.testing.assert_allclose(values.T, motion(0)[[0, 4]], atol=1e-4)


def test_units_for_all_leave_the_seismometers_beside_accelerometers(tmp_path):
    record = read(miniseed(tmp_path, ("HNN", "HHN"), "f4", None), units="g")
    assert [record[f"AZ.HALL.1F.{code}"].units for code in ("HNN", "HHN")] == ["m/s2", "unknown"]


def test_counts_without_a_stationxml(tmp_path):
    data = miniseed(tmp_path, gains=dict.fromkeys(FLOORS, 1e5))
    with pytest.raises(InputError, match="--set sensitivity="):
        plan(data, 4, floor=FLOORS)
    assert_true([data], floor=FLOORS, sensitivity=1e5)


def test_a_seismometer_is_no_accelerometer(tmp_path):
    data = miniseed(tmp_path, ("EHN", "EHE"), "f4", None)
    with pytest.raises(InputError, match=r"velocity.*--set measures=acceleration"):
        plan(data, 4, floor=FLOORS)
    assert_true([data], floor=FLOORS, measures="acceleration")


def test_x_and_y_are_axes_and_location_codes_no_floors(tmp_path):
    data = miniseed(tmp_path, ("HNX", "HNY"), "f4", None)
    assert_true([data], floor=FLOORS)
    for form in ("{id}", "{id}.mseed", "{station}_{location}_{channel}.ms"):
        paths = []
        for trace in obspy.read(str(data)):
            paths.append(tmp_path / form.format(id=trace.id, **trace.stats))
            trace.write(str(paths[-1]), format="MSEED")
        with pytest.raises(InputError, match="no channel could be placed"):
            plan(paths, 4)


def test_two_buildings_with_the_same_location_codes_are_refused(tmp_path):
    files = [miniseed(tmp_path, kind="f4", gains=None, station=name) for name in ("ONE", "HALL")]
    with pytest.raises(InputError, match="several buildings"):
        plan(files, 4, floor=FLOORS)
    assert_true(files, floor=FLOORS, leave_out=["ONE"])
