"""Labels in the manner of the agencies and of loggers. The expected levels are model-labelled."""

import numpy as np
import pytest

from shmkit import InputError
from shmkit.contracts import Recorded, Trace
from shmkit.plugins import select
from shmkit_placement.words import position_of

VALUES = np.sin(np.arange(30.0))


def floors(labels, storeys, kind="csmip", **options):
    traces = [
        Trace(f"c{at}", VALUES, 0.01, "g", location=label, azimuth=90.0)
        for at, label in enumerate(labels.split("|"))
    ]
    placement = select("placement", {"type": "labels", **options})
    placed = placement.place([Recorded(t, "file", kind) for t in traces], storeys)
    placed = placement.check(placed, {each.name: VALUES for each in traces}, 0.01)
    return [None if each.left_out else each.floor for each in placed.channels]


@pytest.mark.parametrize(
    ("labels", "storeys", "expected"),
    [
        ("Ground Floor: East End|2nd Floor: Center|6th Floor: NE|Roof: West", 7, [0, 1, 5, 7]),
        ("1ST FLOOR|3RD FLR, CENTER|12TH FLOOR|MAIN ROOF", 12, [0, 2, 11, 12]),
        ("First Floor|Second Floor|Roof Level", 2, [0, 1, 2]),
        ("Basement NW corner|1st floor|4th floor, east core|Roof", 6, [None, 0, 3, 6]),
        ("Sub-basement|Basement|Level 3|Roof", 6, [None, 0, 2, 6]),
        ("2nd Sub-level|Ground Level|8th Level|Roof", 13, [None, 0, 7, 13]),
        ("Level B2|Level P1|Level 5", 6, [None, 0, 4]),
        ("Ground Floor|1st Floor|2nd Floor|Roof", 3, [0, 1, 2, 3]),
        ("Basement|Mezzanine|2nd Floor|Roof", 3, [0, None, 1, 3]),
        ("Free Field|Reference Free-Field|Ground Site|1st Floor|Roof", 3, [*[None] * 3, 0, 3]),
        ("Base|Roof|Penthouse Roof|Lower Roof", 5, [0, 5, None, None]),
        ("Base|5th Floor|Penthouse", 5, [0, 4, 5]),
        ("Foundation|5th floor ceiling", 5, [0, 5]),
        ("Basement: Mechanical Room|5th Floor: Machine Room|9th Floor", 9, [0, 4, 8]),
        ("Plaza Level|Waterproof box, 3rd Floor|Roof (8th Floor)", 7, [0, 2, 7]),
        ("Ground Floor|12th Floor|20th Floor|Roof", 19, [0, 11, 18, 19]),
        ("Ground Floor|Top of North Wall|Roof: Center", 1, [0, None, 1]),
    ],
)
def test_floors_in_the_united_states(labels, storeys, expected):
    assert floors(labels, storeys) == expected


@pytest.mark.parametrize(
    ("kind", "labels", "storeys", "options", "expected"),
    [
        ("geonet", "Hall Ground Floor|Hall Level 3|Hall 5th Floor", 6, {}, [0, 3, 5]),
        ("geonet", "Hall Level 1|Hall Level 3|Hall Roof", 6, {}, [0, 2, 6]),
        ("table", "ground|floor_2|L3|F4", 4, {}, [0, 2, 3, 4]),
        ("table", "level 0|level 2", 4, {}, [0, 2]),
        ("table", "level 1|level 4", 3, {}, [0, 3]),
        ("table", "B1F|3F|RF", 4, {}, [0, 2, 4]),
        ("table", "floor 1|floor 3", 3, {"numbering": "us"}, [0, 2]),
        ("csmip", "Ground Floor|2nd Floor", 4, {"numbering": "uk"}, [0, 2]),
        ("csmip", "Ground Floor|15th Floor", 20, {"no_floor": [4, 13]}, [0, 12]),
        ("csmip", "Basement|1st Floor|Roof", 4, {"ground": ["basement"]}, [0, 1, 4]),
        ("csmip", "Free Field|Roof", 4, {"ground": ["c0"]}, [0, 4]),
        ("csmip", "Hall|Stair|Attic", 4, {"floor": {"c0": 0, "Attic": "roof"}}, [0, None, 4]),
        ("csmip", "Base|Roof: East|Roof: West", 4, {"leave_out": ["west"]}, [0, 4, None]),
    ],
)
def test_other_ways_of_counting_and_the_options(kind, labels, storeys, options, expected):
    assert floors(labels, storeys, kind, **options) == expected


@pytest.mark.parametrize(
    ("kind", "labels", "options", "named"),
    [
        ("csmip", "Ground Floor|9th Floor|Roof", {}, "9 storeys.*--storeys"),
        ("csmip", "Free Field|Roof", {}, "--ground NAME"),
        ("csmip", "Abutment 1|Bent 4", {}, "--floor NAME=0"),
        ("table", "floor 1|floor 4", {}, "--numbering us"),
        ("csmip", "Base|Roof", {"floor": {"c1": 5}}, "--floor names floor 5"),
        ("csmip", "Base|Roof", {"floor": {"attic": 1}}, "--floor: .*'attic'"),
        ("csmip", "Base|Roof", {"direction": {"c1": "left"}}, "--direction: 'left'"),
    ],
)
def test_what_the_labels_do_not_settle_names_the_option(kind, labels, options, named):
    with pytest.raises(InputError, match=named):
        floors(labels, 4, kind, **options)


@pytest.mark.parametrize(
    ("name", "axis"),
    [
        ("Roof_X", "x"),
        ("AccY_2F", "y"),
        ("roof NS", "north–south"),
        ("base.HNE", "east–west"),
        ("L3 long", "longitudinal"),
        ("floor1_z", None),
        ("roof 270 deg", "east–west"),
    ],
)
def test_directions_in_names(name, axis):
    ways = ("0", "90") if axis in ("north–south", "east–west") else (axis or "x",)
    others = {f"{floor} {way} other": way for floor in ("ground", "roof") for way in ways}
    traces = [Trace(each, VALUES, 0.01, "g") for each in (name, *others)]
    placement = select("placement", {"type": "labels", "direction": others})
    found = placement.place([Recorded(t, "file", "table") for t in traces], 4).channels[0]
    assert (found.axis and found.axis.name, found.sign) == (axis, -1 if "270" in name else 1)
    assert ("vertical" in (found.left_out or "")) == (axis is None)


def test_a_name_without_a_direction_is_given_none():
    traces = [Trace(name, VALUES, 0.01, "g") for name in ("ground", "roof")]
    (axis,) = (
        select("placement", "labels").place([Recorded(t, "file", "table") for t in traces], 4).axes
    )
    assert axis.azimuth is None
    assert axis.name not in ("x", "y", "longitudinal", "transverse")


@pytest.mark.parametrize(
    ("label", "position"),
    [
        ("Roof: East End", "east end"),
        ("2nd Floor West End N-S", "west end"),
        ("6th Floor, NE corner", "north east end"),
        ("Roof Center E-W", "middle"),
        ("4th floor, east core", "east"),
        ("Roof: S. wall", "south end"),
        ("Roof N-S", ""),
    ],
)
def test_a_labels_place_in_the_plan_is_not_its_direction(label, position):
    assert position_of(label) == position


def test_the_slab_above_bearings_is_the_storeys_ground():
    assert floors("Foundation: Below Isolators|Basement: Above Isolators|Roof", 3) == [None, 0, 3]
