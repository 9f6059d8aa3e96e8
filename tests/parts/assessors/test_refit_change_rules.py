"""How ``refit`` sizes and times a change, and states it. The fit is a stand-in."""

from dataclasses import dataclass
from types import SimpleNamespace as Stub

import numpy as np
import pytest
import xarray as xr

from shmkit.contracts import named_role
from shmkit_assessors.localization import Change
from shmkit_assessors.refit import changes
from shmkit_assessors.refit.changes import Comparison
from shmkit_assessors.refit.elements import Elements
from shmkit_fitting.family import ELEMENTS, OVERALL
from support.hypotheses import UNIT, hypotheses

SIZE = ELEMENTS + 3
NAMES = ["storey_1", "storey_2", "storey_3"]
FAMILY = Stub(
    elements=NAMES,
    watched=[0, 1, 2],
    local=SIZE,
    block=SIZE,
    sides={},
    basis=np.identity(1),
    directions=[Stub(edges=np.empty(0))],
    scaled=np.ones(3),
    at=lambda points: points,
    first_mode=lambda points: (points[:, OVERALL], UNIT[[OVERALL] * len(points)]),
)


@dataclass
class Variation:
    steps: tuple
    levels: int = 0


def fitted(course=(0, 0, 0, 0), stages=(1,), information=(0, 1e4, 1e4, 1e4)):
    """Four windows of 5 s, with this `course` of the overall stiffness's logarithm, within 1 %.

    Steps lie between the windows, from 5 s on, and leave the overall changes `stages`.
    """
    points, times = np.outer(course, UNIT[OVERALL]), 5.0 * np.array([range(4), range(1, 5)]).T
    known = np.multiply.outer(information, UNIT)
    return Stub(
        model=Stub(family=FAMILY, size=SIZE, signals=Stub(usable=1, sensors=[]), along=[[]]),
        variation=Variation(tuple(range(5, 5 * len(stages) + 1, 5))),
        sway=np.ones(20),
        levels=np.zeros(4),
        misfit=Stub(response=Stub(members=Stub(first_modes=np.ones((4, 1))))),
        states=lambda alike=False: points[[0, -1]],
        weakest_states=lambda: points[[0, -1]],
        decoupling=UNIT,
        windows=Stub(times=times, spans=times),
        shares=np.zeros((4, 2)),
        parts=Stub(
            points=points,
            scatter=0,
            effects=np.outer(stages, UNIT[OVERALL]),
            prior=Stub(features=np.zeros((4, 1, 1))),
        ),
        regression=Stub(effect_covariance=[1e-4 * UNIT], covariance=1e-4 * np.identity(2 * SIZE)),
        regress=lambda _: Stub(steps=lambda entries: (None, known)),
    )


@pytest.fixture
def compare(monkeypatch):
    """Return a function from each set of changed elements' probability to the comparison."""

    def comparison(chances, estimate=None):
        estimate = estimate or fitted()
        monkeypatch.setattr(changes, "bias_covariance", lambda _: 0)
        estimate.misfit.release = lambda: None
        monkeypatch.setattr(
            changes, "stepped_at", lambda e, at: Stub(**vars(e) | {"variation": Variation((at,))})
        )
        course = Stub(
            estimate=estimate, hypotheses=hypotheses(chances), likeliest=estimate, steady=True
        )
        return Comparison(course, [])

    return comparison


LOST, SAME = "lost", "unchanged"


@pytest.mark.parametrize(
    ("chance", "course", "state"),
    [
        (0.999, (0, 0, -0.03, -0.03), "lost"),
        (0.999, (0, 0, -0.01, -0.01), "unchanged"),
        (0.9, (0, 0, -0.03, -0.03), "unchanged"),
        (0.999, (0, 0, 0.03, 0.03), "stiffer"),
        (0.9, (0, 0, 0.03, 0.03), "unchanged"),
        (0.1, (0, -0.03, 0, 0), "recovered"),
        (0.1, (0, -0.01, 0, 0), "unchanged"),
    ],
)
def test_the_overall_state(compare, chance, course, state):
    assert compare({(0,): chance}, fitted(course)).overall.state == state


@pytest.mark.parametrize(("chance", "parted"), [(0.6, 5), (0.4, 10)])
def test_without_a_change_the_record_is_parted_in_the_middle(compare, chance, parted):
    assert compare({(0,): chance}).span == (parted, parted)


@pytest.mark.parametrize(("chance", "widened"), [(0.999, True), (0.1, False)])
def test_a_losss_interval_holds_what_the_weakest_motion_shows(compare, chance, widened):
    estimate = fitted((0, 0, -0.2, -0.2))
    estimate.weakest_states = lambda: np.outer([0.1, -0.2], UNIT[OVERALL])
    found = compare({(0,): chance}, estimate).overall
    reach = np.array([-0.2 - 0.1 * widened, -0.2]) + np.array([-0.0196, 0.0196])
    assert (found.change, *found.interval) == pytest.approx(np.expm1([-0.2, *reach]))


def test_the_onset_is_the_first_step_that_matters(compare):
    assert compare({(0,): 0.999}, fitted(stages=(-0.01, -0.1, -0.2))).onset == 10


def test_the_start_is_blind_until_a_large_loss_would_show(compare):
    # 30 % at 5 standard deviations takes an information of 197.
    assert compare({(0,): 0.1}, fitted(information=(0, 150, 250, 250))).covers == (10, 15)


@pytest.mark.parametrize(("peak", "late"), [(2, True), (7, True), (12, False)])
def test_a_record_is_late_if_no_interval_rules_out_a_large_loss_by_its_peak(compare, peak, late):
    # 30 % at 1.96 standard deviations takes an information of 30.
    estimate = fitted(information=(0, 25, 35, 250))
    estimate.sway[peak] = 2
    assert compare({(0,): 0.1}, estimate).late == late


def found(state="unchanged", *, softer=0.0, units="N/m", events=(), stages=(1,)):
    """The findings on storey 1 of 100 N/m ± 1 %, which the fit has `softer` from the start."""
    by_element, ones = ("time", "element"), np.ones((1, 3))
    variables = {
        "stiffness": (by_element, 100 * ones, {"units": units}),
        "stiffness_std": (by_element, ones),
        "drift": (by_element, ones),
        "event_element": ("event", np.array([name for name, _ in events], str)),
        "event_onset": ("event", [onset for _, onset in events]),
    }
    parameters = [
        Stub(element=name, kind=kind, value=value)
        for kind, value in (("stiffness", 100), ("damping", 7))
        for name in NAMES
    ]
    structure = Stub(dofs=["floor_1"], drifts=dict, role=named_role, parameters=parameters)
    run = Stub(result=xr.Dataset(variables, {"element": NAMES}), structure=structure, workings=None)
    estimate = fitted([np.log1p(-softer)] * 4, stages)
    comparison = Stub(
        best=estimate,
        free=estimate,
        elements=lambda placing: {0: Change(state, 0.0, (0, 0), 0.05, ())},
        overall=Stub(frequency_before=1),
        onset=5,
        span=(5, 10),
    )
    return Elements(run, estimate).changes(comparison, np.ones(3), [], placing=True)[0]


def test_a_stiffness_is_stated_if_it_has_units():
    assert found().before == 100
    assert np.isnan(found(units="1").before)


@pytest.mark.parametrize(
    ("state", "softer", "expected"),
    [(SAME, 0.05, SAME), (SAME, 0.07, "unverified"), (LOST, 0.07, LOST)],
)
def test_an_element_that_began_softer_than_given_is_unverified(state, softer, expected):
    # The given value and the fit's differ with a standard deviation of √3 %.
    assert found(state, softer=softer).state == expected


@pytest.mark.parametrize(
    ("events", "stages", "onset"),
    [
        ([("storey_1", 3.5), ("storey_2", 4.5), ("storey_1", 5.5)], (1,), 5.5),
        ([("storey_1", 8)], (1,), 5),
        ([("storey_1", 8)], (1, 2), 8),
    ],
)
def test_the_filters_onset_stands_if_the_fit_agrees(events, stages, onset):
    assert found(LOST, events=events, stages=stages).onset == onset
