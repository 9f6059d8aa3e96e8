"""The advice is three texts, so its words are what these tests are about."""

import json
from collections import namedtuple
from dataclasses import replace

import pytest
import xarray as xr

from shmkit.contracts import Note, Since, Yielding
from shmkit_assess.isolation import Isolation
from support.assessments import assessment, judged, storey
from support.findings import overall

Advice = namedtuple("Advice", "where why sure")


def advice(*results, **more):
    return Advice(**assessment(*results, **more).to_dict()["advice"])


def test_yielding_comes_first_even_without_a_loss():
    yielded = storey(3, yielded=True, yielding=Yielding(6.2, 0.4, ("storey_3",)))
    where, why, _ = advice(
        judged("loss", storey(1, "lost", -0.2, drift=0.05)), judged("no loss", yielded)
    )
    assert where == "Look first at storey 3, then at storey 1."
    assert "east–west direction storey 3 yielded from 6.2 s on" in why
    assert "most" not in why


def test_the_drift_ratio_decides_among_equals():
    second = storey(2, "lost", -0.1, drift=0.025, drift_interval=(0.02, 0.03))
    both = judged("loss", storey(1, "lost", -0.2, drift=0.03), second)
    assert advice(both).where.startswith("Look first at storey 1,")
    where, why, sure = advice(both, heights=(6, 2.5, 3))
    assert where.startswith("Look first at storey 2,")
    assert "lost 10.0 % of its stiffness (95 % interval 9.0 to 11.0 %)" in why
    assert "1.0 % of its height (95 % interval 0.8 to 1.2 %), the most of any storey" in why
    assert "Other storeys show the same sign" in sure
    assert "Only one direction" in sure


def test_storeys_between_two_sensors_are_named_together():
    where, why, sure = advice(judged("loss", storey(3, "lost", -0.2, alike=[2])), judged())
    assert where == "Look first at storeys 2 and 3."
    assert "at least one of them lost stiffness" in why
    assert "cannot tell these storeys apart" in sure


def test_a_groups_loss_is_not_pinned_on_the_member_that_yielded():
    yielded = storey(3, yielded=True, yielding=Yielding(6.2, 0.4, ("storey_3",)))
    lost = judged("loss", storey(3, "lost", -0.2, alike=[2]))
    assert "east–west direction it may have lost" in advice(judged("no loss", yielded), lost).why


def test_a_loss_without_a_place_is_the_whole_buildings():
    where, why, _ = advice(judged(), judged("loss", storey(2, drift=0.02)))
    assert where == "Look at the whole building. Start at storey 2."
    assert "east–west direction the building as a whole lost stiffness" in why


def test_yielding_neither_hides_an_overall_loss_nor_makes_one_up():
    yielded = storey(1, yielded=True, yielding=Yielding(6.2, 0.4, ("storey_1",)))
    assert "lost" not in advice(judged("possible loss", yielded)).why
    softer = replace(overall(change=-0.48), interval=(-0.71, -0.07))
    why = advice(judged("possible loss", yielded, overall=softer)).why
    assert "whole may have lost 48 % of its stiffness (95 % interval 7 to 71 %)" in why


def test_no_loss_is_no_all_clear():
    where, why, sure = advice(judged("no loss", storey(2, drift=0.02)), judged())
    assert where == "The record points to no storey. If you inspect, start at storey 2."
    assert "either direction" in why
    assert "loss under 5.0 % could go unseen" in sure
    assert "Yielding is not ruled out" in sure
    assert "does not clear the building" in sure


def test_signs_of_yielding_reach_the_first_screen():
    note = Note("signs of yielding", "The loop suggests that storey 3 yielded.")
    where, why, _ = advice(judged("no loss", storey(2, drift=0.02)), judged(notes=(note,)))
    assert where == "Look first for signs of yielding."
    assert why == "In the east–west direction, the loop suggests that storey 3 yielded."


def test_yielding_in_an_earlier_record_is_called_so():
    since = Since(2, 1, overall(), overall())
    why = advice(judged("possible loss", storey(1, yielded=True), since=since)).why
    assert "storey 1 yielded in an earlier record" in why


def test_a_rough_models_drifts_steer_nobody():
    rough = judged("cannot tell", storey(2, drift=27), reason="imprecise")
    assert advice(rough).where == "The record cannot tell where to look."
    assert advice(judged("no loss", storey(3, drift=0.02)), rough).where.endswith("at storey 3.")


@pytest.mark.parametrize("reason", ["misfit", "weak shaking"])
def test_a_direction_that_cannot_tell_names_no_storey(reason):
    blind = judged("cannot tell", storey(2, "lost", -0.5, drift=1, yielded=True), reason=reason)
    assert "storey" not in " ".join(advice(blind))
    where, why, sure = advice(judged(), blind)
    assert where.startswith("The record tells only part.")
    assert "storey 2" not in (where + why).lower()
    assert "east–west direction the record cannot tell" in sure


def test_a_drift_between_sensors_singles_out_no_storey():
    result = judged("no loss", storey(2, drift=0.0263))
    case = json.loads(result.attrs["case"])
    case["sensors"] = [sensor | {"floor": 3} for sensor in case["sensors"]]
    where, why, _ = advice(result.assign_attrs(case=json.dumps(case)))
    assert where.endswith("start at storeys 1 to 3.")
    assert "Storey 2 drifted most: 26 mm" in why


@pytest.mark.parametrize(("capacity", "first"), [(None, False), (0.3, False), (0.205, True)])
def test_bearings_come_first_once_their_travel_may_have_reached_the_capacity(capacity, first):
    histories = xr.Dataset(coords={"direction": ["x", "y"]})
    isolation = Isolation(0.2, (0.19, 0.21), 5.0, capacity, histories=histories)
    where, why, _ = advice(judged("loss", storey(2, "lost", -0.2)), isolation=isolation)
    assert where.startswith("Look first at the bearings") == first
    assert "storey 2" in where and "travelled 200 mm" in why


def test_ends_in_both_directions_make_a_corner():
    north, east = (judged("loss", storey(1, "lost", -0.2, side=s)) for s in ("east", "south"))
    assert advice(north, east).where == "Look first at storey 1, south-east corner."
