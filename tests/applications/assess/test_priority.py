"""The priority, and what makes a report one that can be signed."""

import csv
import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import shmkit
from shmkit.contracts import Cause, Fit, Measurements, Note, Signal
from shmkit_assess import limits
from shmkit_assess.demand import demand
from shmkit_assess.limits import Limits
from shmkit_assess.priority import of_assessment
from shmkit_assess.spectra import response_spectrum
from support.assessments import ChannelUse, assessment, judged, storey
from support.commands import command
from support.pages import Page
from support.results import frame_result
from support.stations import Sensor, archive

SIGNS = (Note("signs of yielding", "Storey 1 shows signs of yielding."),)
FLIPPED = Fit(False, 1.0, "floor_1", (Cause("flipped", ("floor_1",), "Reversed.", True),))


def found(result, share, **more):
    """The priority if the owner's limits are such that the shaking reached this share of them."""
    result = result.assign_attrs(units_assumed=0)
    usual = of_assessment(assessment(result, heights=(3, 3, 3)))
    owned = Limits(usual.drift_ratio / share, usual.acceleration / share)
    return of_assessment(assessment(result, heights=(3, 3, 3), limits=owned, **more))


@pytest.mark.parametrize(
    ("verdict", "more", "levels"),
    [
        ("no loss", {}, "low medium high"),
        ("cannot tell", {"reason": "weak shaking"}, "low medium high"),
        ("cannot tell", {"reason": "misfit"}, "low unknown high"),
        ("possible loss", {}, "medium high high"),
        ("no loss", {"notes": SIGNS}, "medium high high"),
        ("loss", {}, "high high high"),
    ],
)
def test_findings_and_shaking_are_weighed_together(verdict, more, levels):
    result = judged(verdict, result=frame_result().isel(event=[]), **more)
    assert [found(result, share).level for share in (0.24, 0.26, 1.01)] == levels.split()
    assert "safe" not in found(result, 0.24).reason


def test_yielding_is_high_and_comes_before_stronger_shaking():
    yielded = found(judged("possible loss", storey(2, yielded=True)), 0.1)
    assert yielded[:2] == ("high", "It yielded in storey 2.")
    assert yielded.order < found(judged(), 5).order


def test_without_usable_data_it_is_unknown():
    miswired = judged("cannot tell", reason="misfit", fit=FLIPPED)
    assert of_assessment(assessment(miswired)).level == "unknown"
    unassessed = (ChannelUse("c", floor=0, direction="east–west"),)
    assert found(judged(), 0.1, channels=unassessed).level == "unknown"
    result = frame_result().copy(deep=True)
    result["fault"][300:500, 1:] = 1
    assert "whole record" in found(judged(result=result), 0.1).reason


@pytest.mark.parametrize(("share", "level"), [(0.02, "low"), (0.03, "unknown"), (3, "unknown")])
def test_numbers_without_units_may_be_in_g(share, level):
    usual = of_assessment(assessment(judged().assign_attrs(units_assumed=0)))
    owned = Limits(usual.drift_ratio / share, usual.acceleration / share)
    assumed = assessment(judged().assign_attrs(units_assumed=1), limits=owned)
    assert assumed.priority == level


def test_slight_shaking_points_to_no_storey():
    slight = assessment(judged(), limits=Limits(10, 1000)).to_dict()
    assert slight["priority"] == "low" and "tart at" not in slight["advice"]["where"]


def test_the_demand_of_a_harmonic_sway():
    time = np.arange(0, 40, 0.01)
    sway = np.sin(2 * np.pi * time) * signal.windows.tukey(len(time), 0.5)
    sensors = tuple(Signal(f"f{n}", f"floor_{n}", "acceleration") for n in (1, 4))
    values = np.outer(sway, [0.5, 1.5, 2.5]) + 9.81
    record = Measurements(time, values, (Signal("g", None, "acceleration"),), sensors)
    drift, peak, whole = demand(record, [4, 3, 3, 3])
    assert (drift, peak) == pytest.approx((1 / (2 * np.pi) ** 2 / 4, 2.5), rel=0.01) and whole


def test_the_default_limits_are_hazuss():
    table = pytest.importorskip("dlml").get_fragility("seismic/building/portfolio/Hazus v6.1")
    moderate = table["LS2", "Theta_0"]
    assert moderate.filter(regex=r"^STR\.\w+\.L\.").min() == limits.DRIFT
    assert moderate.filter(like="NSA").min() * 9.80665 == limits.ACCELERATION


def test_a_response_spectrum_against_resonance_and_scipy():
    time = np.arange(0, 60, 0.02)
    assert response_spectrum(np.sin(4 * np.pi * time), 0.02, np.array([0.5])) == pytest.approx(
        1 / (2 * 0.05), rel=0.005
    )
    ground = frame_result()["measured"].values[:, 0]
    dt, omega = frame_result().attrs["dt"], 2 * np.pi
    _, felt, _ = signal.lsim(
        ([omega**2], [1, 0.1 * omega, omega**2]), ground, dt * np.arange(len(ground))
    )
    assert response_spectrum(ground, dt, np.array([1.0])) == pytest.approx(
        abs(felt).max(), rel=0.01
    )


def test_what_cannot_be_tested_is_said_once(tmp_path):
    untested = [replace(storey(n), change=np.nan) for n in (1, 2, 3)]
    both = assessment(*[judged("no loss", *untested)] * 2)
    assert "".join(Page(both, tmp_path).sections.values()).count("cannot be tested") == 1
    assert str(judged("no loss", *untested).shm.summary()).count("cannot be tested") == 1


@pytest.mark.slow
def test_a_saved_assessment_gives_its_report_and_table_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sensors = [Sensor("1st Floor", 0, 0), Sensor("Roof", 1, 0)]
    archive(tmp_path / "a.zip", "csmip", sensors, storeys=1)
    known = "--storeys", 1, "--heights", 4, "--name", "@<Hall>", "--drift-limit", "2%"
    command("assess", "a.zip", *known, "-o", "a.nc", "--report", "a.html", "--csv", "a.csv")
    checksum = hashlib.sha256((tmp_path / "a.zip").read_bytes()).hexdigest()
    (tmp_path / "a.zip").unlink()
    data = json.loads(command("report", "a.nc", "--report", "b.html", "--csv", "b.csv", "--json"))
    for kind in ("html", "csv"):
        assert (tmp_path / f"a.{kind}").read_bytes() == (tmp_path / f"b.{kind}").read_bytes()
    page = (tmp_path / "b.html").read_text("utf-8")
    for text in ("@&lt;Hall&gt;", checksum, shmkit.__version__, "Response spectra", "Signature"):
        assert text in page
    with (tmp_path / "b.csv").open(encoding="utf-8-sig") as file:
        _, roof = csv.DictReader(file)
    drift = data["directions"][0]["measures"]["drifts"][0]["ratio"]
    assert (roof["building"], float(roof["drift_ratio"])) == ("'@<Hall>", pytest.approx(drift))
    assert data["limits"]["drift"] == 0.02
    stricter = json.loads(command("report", "a.nc", "--acceleration-limit", "0.01g", "--json"))
    assert stricter["priority"] == "high" != data["priority"]
    with pytest.raises(shmkit.InputError, match="shmkit report"):
        command("assess", "a.nc", "--storeys", 1)
