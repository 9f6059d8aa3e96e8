"""`shmkit assess` and `shmkit.assess` from end to end, on a building of two storeys."""

import json
from dataclasses import replace

import pytest
import xarray as xr

import shmkit
from shmkit.cli import main
from shmkit.errors import FindingsWarning
from shmkit_structures import Building
from support.stations import MODES, Sensor, archive, dataset

SENSORS = [
    Sensor("1st Floor", 0, 180),
    Sensor("1st Floor", 0, 90),
    Sensor("2nd Floor", 1, 0),
    Sensor("Roof <b>", 2, 0),
    Sensor("Roof <b>", 2, 270),
]
SHORT = {"window": (0, 12), "progress": False}


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["assess", *map(str, arguments)])
    return stop.value.code


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    return archive(tmp_path_factory.mktemp("station") / "a.zip", "csmip", SENSORS, storeys=2)


@pytest.fixture(scope="module")
def assessed(station):
    steps = []
    options = SHORT | {"progress": lambda *step: steps.append(step)}
    return shmkit.assess(station, 2, heights=3, workers=2, **options), steps


def test_both_directions_are_sound_at_their_true_frequencies(assessed):
    assessment, steps = assessed
    directions = json.loads(json.dumps(assessment.to_dict(), allow_nan=False))["directions"]
    assert [(each["azimuth"], each["verdict"]) for each in directions] == [
        (0, "no loss"),
        (90, "no loss"),
    ]
    for each in directions:
        assert each["overall"]["frequency_after"] == pytest.approx(MODES[each["azimuth"]], 0.01)
        assert each["measures"]["drifts"][0]["ratio"] > 0
    assert steps == sorted(steps)
    assert (steps[0], steps[-1]) == ((0, 200), (200, 200))
    assert "180°; reversed" in str(assessment)


def test_it_is_saved_whole(assessed, tmp_path):
    assessed[0].save(tmp_path / "a.nc")
    again = assessed[0].load(tmp_path / "a.nc")
    assert again.to_dict() == assessed[0].to_dict()
    assert again.channels == assessed[0].channels
    with xr.open_dataset(tmp_path / "a.nc", group="direction_2") as second:
        xr.testing.assert_equal(second, assessed[0].directions[1].result)


def test_a_written_case_gives_identify_the_same_result(station, assessed, tmp_path, capsys):
    command = station, "--storeys", 2, "--heights", 3, "--set", "window=[0,12]", "--dry-run"
    assert run(*command, "--cases", tmp_path) == 0
    assert "2 is floor 1" in " ".join(capsys.readouterr().out.split())
    result = shmkit.identify(tmp_path / "east-west.toml", station)
    assert (
        result.shm.summary().to_dict() == assessed[0].directions[1].result.shm.summary().to_dict()
    )
    (tmp_path / "east-west.toml").write_text("corrected")
    assert run(*command, "--cases", tmp_path) == 2
    assert (tmp_path / "east-west.toml").read_text() == "corrected"


@pytest.mark.slow
def test_the_command_finds_a_loss_since_an_earlier_assessment(assessed, tmp_path, capsys):
    assessed[0].save(tmp_path / "before.nc")
    later = archive(tmp_path / "b.zip", "csmip", SENSORS, storeys=2, stiffness=0.8, seed=1)
    given = "--storeys", 2, "--set", "window=[0,12]", "--start", tmp_path / "before.nc"
    outputs = "--json", "-o", tmp_path / "after.nc", "--report", tmp_path / "page.html"
    assert run(later, *given, "--direction", "1=up", *outputs) == 0
    (only,) = json.loads(capsys.readouterr().out)["directions"]
    assert (only["azimuth"], only["verdict"]) == (90, "loss")
    assert only["overall"]["change"] == pytest.approx(-0.2, abs=0.02)
    assert "Roof &lt;b&gt;" in (tmp_path / "page.html").read_text("utf-8")
    assert len(assessed[0].load(tmp_path / "after.nc").directions) == 1


def test_one_direction_that_fails_or_lacks_a_start_does_not_cost_the_other(assessed, monkeypatch):
    fit = Building.calibrate

    def calibrate(self, record, *arguments):
        if record.inputs[0].direction == "east":
            raise shmkit.InputError("no luck")
        return fit(self, record, *arguments)

    monkeypatch.setattr(Building, "calibrate", calibrate)
    earlier = replace(assessed[0], directions=assessed[0].directions[:1])
    with pytest.warns(shmkit.ShmkitWarning, match="east–west"):
        found = shmkit.assess(dataset(SENSORS, storeys=2), 2, start=earlier, workers=1, **SHORT)
    (only,) = found.directions
    assert (only.name, only.result.shm.summary().since.baseline) == ("north–south", 1)
    assert all("east–west" in each for each in found.assumptions[-2:])
    assert "alone" in found.assumptions[-2]
    assert "no luck" in found.assumptions[-1]


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_misfit_is_a_findings_warning_that_names_its_direction(workers):
    """With two workers, the east–west direction is fitted in another process."""
    record = dataset(SENSORS, storeys=2)
    with pytest.warns(shmkit.ShmkitWarning) as caught:
        found = shmkit.assess(record, 2, sign={"c5": -1}, workers=workers, **SHORT)
    assert [each.result.shm.summary().reason for each in found.directions] == [None, "misfit"]
    assert {each.category for each in caught} == {FindingsWarning}
    assert all("east–west" in str(each.message) for each in caught)


def test_the_start_of_another_building_is_refused(assessed):
    with pytest.raises(shmkit.InputError, match=r"2 storeys.* 3"):
        shmkit.assess(dataset(SENSORS, storeys=2), 3, start=assessed[0], **SHORT)
    turned = [each._replace(azimuth=each.azimuth + 30) for each in SENSORS]
    with pytest.raises(shmkit.InputError, match="no direction"):
        shmkit.assess(dataset(turned, 30, storeys=2), 2, start=assessed[0], **SHORT)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--hazus C1L --code-level high", "--heights"),
        ("--heights 3m", "--heights takes numbers"),
        ("--floor roof", "--floor takes NAME=VALUE"),
        ("--floor 3=-1", "floor: takes"),
        ("--floor 3=rooof", "or roof"),
        ("--report page.txt", "in .html"),
        ("--start nowhere.nc", "no such file"),
        ("--leave-out 1st", "--floor NAME=0"),
    ],
)
def test_bad_input_is_one_error_before_any_fit(station, arguments, message, capsys):
    assert run(station, "--storeys", 2, *arguments.split()) == 2
    assert message in capsys.readouterr().err
