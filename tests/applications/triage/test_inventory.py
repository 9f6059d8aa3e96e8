"""Inventories as people write them."""

import pytest

from shmkit import InputError
from shmkit_assess.limits import Limits
from shmkit_triage.inventory import read_inventory

CLEAN = (
    "name,record,storeys,heights,latitude,longitude,drift_limit,acceleration_limit,floor,plan\n"
    'Hall,a.zip,4,"4.5,3.5",37.87,-122.26,0.005,0.3 g,c1=0; c2=roof,"40,20"\n'
)
SAME = {
    "semicolons": "Name;File;Stories;Heights (m);Lat;Lon;Drift limit (%);Acceleration limit (g);"
    'Floor;Plan;Owner\nHall;a.zip;4;4,5 3,5;37,87;122,26 W;0,5;0,3;"c1=0;c2=roof";40,20;Ann\n',
    "titles and notes": f"Our buildings\n\n# as of May\n{CLEAN}\n,,,\n",
    "tabs and units": CLEAN.replace('"4.5,3.5"', "450 350 cm")
    .replace('"40,20"', "40 x 20")
    .replace(",", "\t")
    .replace("0.005", "0.5%"),
}
TOML = """
drift_limit = "0.5 %"
[[building]]
name = "Hall"
record = "a.zip"
storeys = 4
heights = [4.5, 3.5]
latitude = 37.87
longitude = -122.26
acceleration_limit = "0.3 g"
floor = { c1 = 0, c2 = "roof" }
plan = [40, 20]
"""


def entries(folder, text, name="list.csv", encoding="utf-8"):
    (folder / name).write_text(text, encoding)
    return read_inventory(folder / name)


def test_a_row_gives_the_options_of_assess(tmp_path):
    (entry,) = entries(tmp_path, CLEAN)
    assert entry[:5] == ("Hall", (tmp_path / "a.zip",), "", (37.87, -122.26), None)
    assert entry.limits == Limits(0.005, 0.3 * 9.80665)
    floor = {"c1": 0, "c2": "roof"}
    assert entry.options == {"storeys": 4, "heights": [4.5, 3.5], "floor": floor, "plan": [40, 20]}


@pytest.mark.parametrize("name", SAME)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_ways_of_saving_give_the_same(tmp_path, name, encoding):
    assert entries(tmp_path, SAME[name], encoding=encoding) == entries(tmp_path, CLEAN)


def test_toml_and_a_workbook_give_the_same(tmp_path):
    expected, book = entries(tmp_path, CLEAN), pytest.importorskip("openpyxl").Workbook()
    assert entries(tmp_path, TOML, "list.toml") == expected
    sheet = book.create_sheet("Buildings")  # after an empty cover
    sheet.append(CLEAN.split("\n")[0].split(","))
    cells = (
        "Hall",
        "a.zip",
        4.0,
        "4.5,3.5",
        37.87,
        -122.26,
        0.005,
        "0.3 g",
        "c1=0\nc2=roof",
        "40,20",
    )
    sheet.append(cells)
    book.save(tmp_path / "list.xlsx")
    assert read_inventory(tmp_path / "list.xlsx") == expected


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        ("heights", '"3,6"', "one number or two"),
        ("heights", "tall", "numbers in m"),
        ("heights", "3,6", "without a heading"),
        ("drift_limit", "0.5", "0.5 %"),
        ("acceleration_limit", "3 m", "0.3 g"),
        ("mass", "300.000", "thousands"),
        ("mass", "300 000", "thousands"),
        ("isolated", "perhaps", "yes or no"),
        ("floor", "roof", "NAME=VALUE"),
    ],
)
def test_a_bad_row_names_its_cause_and_spoils_no_other(tmp_path, column, cell, words):
    bad, good = entries(tmp_path, f"name,storeys,{column}\nA,4,{cell}\nB,4,\n")
    assert "line 2" in bad.problem and words in bad.problem
    assert (good.name, good.problem) == ("B", "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,storeys,drift_limt\nA,4,0.005\n", "drift_limit"),
        ("name,record\nA,a.zip\n", "storeys"),
        ("name,storeys\n", "no building"),
        ("name,storeys,stories\nA,4,5\n", "two columns"),
    ],
)
def test_a_bad_header_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        entries(tmp_path, text)


def test_a_bad_place_costs_no_assessment(tmp_path):
    (entry,) = entries(tmp_path, "name,storeys,lat,lon\nA,4,122,37\n")
    assert (entry.place, entry.problem) == (None, "") and "latitude should be" in entry.remark


def test_every_row_keeps_a_name_of_its_own(tmp_path):
    rows = "name,record,storeys\nA,,4\nA,,4\nA (2),,4\n,x.zip,4\n#1 Main St,,4\n"
    found = [each.name for each in entries(tmp_path, rows)]
    assert found == ["A", "A (2)", "A (2) (2)", "x", "#1 Main St"]
