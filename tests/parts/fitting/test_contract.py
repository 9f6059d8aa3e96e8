"""A third party's structure gets the calibration and the verdict from its assembly alone."""

import numpy as np
import pytest

import shmkit
from shmkit import testing
from shmkit_fitting.contract import Assembly, FittedStructure

STIFFNESS = [9e5, 7e5, 4e5]
SHEAR = {
    "structure": {
        "type": "shear",
        "mass": [1e3] * 3,
        "stiffness": STIFFNESS,
        "damping": [1.5e3] * 3,
    },
    "ground": {"column": "ground", "noise": 0.002},
    "sensors": [{"column": f"a{n}", "floor": n, "noise": 0.002} for n in (1, 2, 3)],
    "excitation": {"type": "white-noise", "duration": 10, "dt": 0.01, "cutoff": 15},
}


class Mast(FittedStructure):
    """Three segments, of which it knows only that they are alike."""

    @property
    def dofs(self):
        return ("floor_1", "floor_2", "floor_3")

    def assemble(self):
        assembly = Assembly(3)
        segments = assembly.elements(["foot", "shaft", "tip"], 0.5**2, role="other")
        assembly.springs(np.identity(3) - np.eye(3, k=-1), 1e5, segments)
        assembly.masses(np.identity(3), 1e3, assembly.unknowns(0.1**2 * np.identity(3)))
        return assembly


@pytest.fixture(scope="module")
def result():
    truth = shmkit.Case(**SHEAR, damage=[{"time": 5, "element": "storey_2", "loss": 0.2}])
    channels = {key: SHEAR[key] for key in ("ground", "sensors")}
    return shmkit.identify({"structure": Mast(), **channels}, shmkit.simulate(truth, seed=1))


def test_it_is_calibrated(result):
    true = shmkit.Case(**SHEAR).structure.modes().frequency
    np.testing.assert_allclose(result.frequency[0], true, rtol=0.01)
    np.testing.assert_allclose(shmkit.Case.load(result).structure.modes().frequency, true, 0.01)


def test_its_loss_is_found_by_the_fit_and_by_the_filter(result):
    summary = result.shm.summary()
    assert (summary.assessor, summary.verdict) == ("refit", "loss")
    assert [each.state for each in summary.elements] == ["unchanged", "lost", "unchanged"]
    assert summary.elements[1].change == pytest.approx(-0.2, abs=0.02)
    assert result.event_element.values.tolist() == ["shaft"]


def test_its_result_has_a_report(result, tmp_path):
    result.shm.report(tmp_path / "report.html")
    assert "shaft" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda a: a.springs(np.identity(2), 1), "needs 3 weights"),
        (lambda a: a.elements(["a", "b"], np.identity(3)), "2 elements .* 3 rows"),
        (lambda a: a.family(Mast()), "needs elements, springs and masses"),
    ],
)
def test_a_faulty_assembly_is_named(spoil, message):
    with pytest.raises(shmkit.InputError, match=message):
        spoil(Assembly(3))


class TestConformance(testing.StructureChecks):
    plugin = Mast
