"""The plan's geometry, the spatial family, and the cases that describe a whole building."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import shmkit
from shmkit.contracts import Signal
from shmkit_structures import Building
from shmkit_structures.building_family import Description
from shmkit_structures.building_plan import Plan, Setback
from shmkit_structures.building_space import spatial_family

HEIGHTS = np.array([4.0, 3.0, 3.0, 3.0])


def channel(floor, direction, position):
    place = f"floor_{floor}" if floor else None
    return Signal(
        f"{floor}{direction}", place, "acceleration", direction=direction, position=position
    )


def test_sensors_read_a_rigid_floors_motion():
    sensors = [channel(2, "north", (12.0, 3.0)), channel(2, "west", (-4.0, 5.0))]
    plan = Plan(HEIGHTS, (30, 14), (), sensors)
    u, v, twist = 0.3, -0.2, 0.01
    moved = np.kron([u, v, twist * plan.radius], [0, 1, 0, 0])
    places = plan.sites([channel(0, "north", None)], sensors, 0, floats=False).places[0]
    assert_allclose(places @ moved, [v + 12 * twist, -(u - 5 * twist)])


def test_the_bases_channels_give_its_twist_and_its_rocking():
    ends = (-14.0, 0.0), (14.0, 0.0)
    base = [channel(0, way, at) for way in ("north", "up") for at in ends]
    base.append(channel(0, "east", (0.0, 0.0)))
    plan = Plan(HEIGHTS, (30, 14), (), base)
    u, v, twist, heave, tilt = 0.3, -0.2, 0.01, 0.5, 0.02  # the east side sinks
    read = [*(v + x * twist for x, _ in ends), *(heave - x * tilt for x, _ in ends), u]
    moved = plan.sites(base, [channel(4, "north", None)], 0, floats=False).influence[0] @ read
    true = [u + tilt * HEIGHTS.cumsum(), np.full(4, v), np.full(4, twist * plan.radius)]
    assert_allclose(moved, np.concatenate(true), rtol=0.01)


def family(setbacks=()):
    sensors = [channel(floor, way, "middle") for floor in (1, 4) for way in ("east", "north")]
    plan = Plan(HEIGHTS, (30, 14), setbacks, sensors)
    given = Description(np.ones(4), HEIGHTS, (False, True))
    return spatial_family(Building(storeys=4), given, 0.5, plan, sensors)


def test_the_usual_member_is_two_plane_buildings_that_do_not_twist_each_other():
    usual = family()
    members = usual.at(usual.usual)
    assert_allclose(members.first_modes, 2)
    sway, twist = np.split(members.stiffness[0], [8])
    assert_allclose(sway[:, 8:], 0, atol=1e-9 * twist.max())
    # A uniform slab has the plan's radius of gyration.
    assert_allclose(members.mass[0], np.identity(12), atol=1e-12)


def test_a_set_back_is_also_tried_further_down():
    stepped = family([Setback(floor=4, x=(-15, 0))])
    masses = [each.at(each.usual).mass[0].diagonal()[:4] for each in (stepped, *stepped.rivals)]
    assert_allclose(masses, [[1, 1, 1, 0.5], [1, 1, 0.5, 0.5], [1, 0.5, 0.5, 0.5]])
    assert not family().rivals


WHOLE = {
    "structure": {"type": "building", "storeys": 2, "plan": [30, 14]},
    "ground": {"column": "gn", "direction": "north"},
    "base": [{"column": "ge", "direction": "east"}],
    "sensors": [{"column": "n", "floor": 2, "position": "east end"}],
    "across": [{"column": "e", "floor": 2, "direction": "east"}],
}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensors.position": [16.5, 0]}, "'n' is outside the plan: x is 16.5"),
        ({"sensors.position": "eats end"}, "'eats'.*east"),
        ({"sensors.direction": "south"}, "scale = -1"),
        ({"across.direction": "nort"}, "'nort'.*north"),
        ({"across.direction": None}, 'needs direction = "east"'),
        ({"base": []}, "needs the ground along that axis"),
        ({"ground.direction": None}, r"\[ground\] needs one too"),
        ({"ground.direction": "up"}, "must be horizontal"),
        ({"ground": [{"column": "gn"}]}, r"\[\[base\]\]"),
        ({"structure.setbacks": [{"floor": 3}]}, "no floor 3"),
        ({"structure.setbacks": [{"floor": 2, "x": [-20, 0]}]}, "no stretch"),
        ({"structure.yielding_dampers": [3]}, "above the 2"),
        (
            {
                "structure": {
                    "type": "shear",
                    "mass": [1, 1],
                    "stiffness": [9, 9],
                    "damping": [1, 1],
                }
            },
            "one direction",
        ),
    ],
)
def test_a_wrong_description_is_named(changes, message):
    case = shmkit.Case(**WHOLE)
    with pytest.raises(shmkit.InputError, match=message):
        case.updated(changes)
