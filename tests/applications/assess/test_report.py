import re
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
import xarray as xr

from shmkit.contracts import Note, Since, Yielding
from support.assessments import ChannelUse, assessment, judged, storey
from support.findings import overall
from support.pages import Page
from support.results import frame_result

MARKUP = '<script>alert("x")</script>{{ 7*7 }}$a^$'
GROUP = ("storey_2", "storey_3")


def yielded_since():
    """No loss since an earlier result, but one of two storeys yielded."""
    angle = frame_result()["time"].values[:, None] * [3, 5]
    loops = {"loop_drift": 0.01 * np.sin(angle), "loop_shear": 0.1 * np.sin(angle + 0.3)}
    evidence = xr.Dataset(
        {name: (("time", "loop"), values) for name, values in loops.items()},
        {"loop": ["storey_1", ", ".join(GROUP)]},
    )
    how = {"yielded": True, "yielding": Yielding(6.2, 0.4, GROUP)}
    return judged(
        "no loss",
        storey(1, yielded=False, drift_interval=(0.009, 0.012)),
        storey(2, **how),
        storey(3, **how),
        evidence=evidence,
        covers=(1.5, 14.0),
        since=Since(4, 3, overall(change=-0.012), overall(change=0.007)),
    )


def test_the_buildings_page_leads_with_where_to_look(tmp_path):
    hazus = find_spec("dlml") and ("S1L", "high")
    channels = (ChannelUse("floor_1", "2nd Floor", 1, "north–south"),)
    building = assessment(
        yielded_since(), judged(), heights=(4, 3, 3), hazus=hazus, channels=channels
    )
    page = Page(building, tmp_path)
    order = f"priority first elevation verdicts yielding floors spectra {'hazus' * bool(hazus)}"
    assert list(page.sections) == [*order.split(), "quality", "assumed", "signed"]
    assert "at storeys 2 and 3." in page.sections["first"]
    assert "above “2nd Floor”" in page.sections["first"]
    for text in ("north–south", "east–west", "no loss, but yielding", "0.25 %", "0.22 to 0.30"):
        assert text in page.sections["elevation"]
    assert all(part in page.sections["yielding"] for part in ("one of storeys 2 and 3", "6.2 s"))
    assert "whether storeys 1 to 3" in page.sections["yielding"]
    assert "last record" in page.sections["verdicts"]
    assert not hazus or "screening aid" in page.sections["hazus"]
    assert "safe" not in "".join(page.sections.values())
    links = [a[key] for _, a in page.tags for key in ("src", "srcset", "href") if key in a]
    assert sum(link.startswith("data:") for link in links) == 3
    assert all(link.startswith(("data:", "#")) for link in links)


def test_labels_stay_text_and_a_misfit_draws_no_building(tmp_path):
    result = judged("cannot tell", reason="misfit", headline=MARKUP, notes=(Note("x", MARKUP),))
    channels = (ChannelUse("ground", MARKUP, 0, MARKUP), ChannelUse(MARKUP, left_out=MARKUP))
    building = assessment(result, assumptions=(MARKUP,), channels=channels, title=MARKUP)
    named = replace(building.directions[0], name=MARKUP, azimuth=None)
    signed = {"name": MARKUP, "sources": ((MARKUP, "0"),)}
    page = Page(replace(building, directions=(named,), **signed), tmp_path)
    assert all(MARKUP in text for name, text in page.sections.items() if name != "priority")
    assert "script" not in [tag for tag, _ in page.tags]
    assert "storey 1" not in page.sections["elevation"]


@pytest.mark.slow
def test_one_results_page_shows_yielding_and_what_it_covers(tmp_path):
    page = Page(yielded_since(), tmp_path)
    assert "but yielding" in page.sections["verdict"]
    assert "1.5 to 14.0&nbsp;s and" in (tmp_path / "report.html").read_text("utf-8")
    assert "first result" in page.sections["building"]
    assert "from 2.0 s" not in page.sections["building"]
    assert "−1.2 %" in page.sections["building"]
    assert re.search(r"No yielding[^.]* storey 1\.", page.sections["yielding"])
    assert "9.00 to 12.0 mm" in page.sections["drifts"]
