"""The rules on yielding, with loops whose laws are known."""

from dataclasses import replace

import numpy as np
import pytest

from shmkit.contracts import Findings, Fit, Yielding
from shmkit_assessors.baseline.memory import Alone
from shmkit_assessors.refit.drifts import Drifts, with_intervals
from shmkit_assessors.refit.loops import Loop
from shmkit_assessors.refit.yielding import judge, marked
from shmkit_assessors.yielded import on_signs, with_yielding
from support.findings import element, overall

NO_LOSS = "No lasting loss of stiffness was found"

TIME = 0.01 * np.arange(2000) + 0.003
ENVELOPE = np.interp(TIME, [0, 7, 9, 11, 13], [0.15, 0.15, 1, 1, 0.15])
SHEAR = 0.01 * ENVELOPE * np.sin(2 * np.pi * TIME)
"""As an elastic drift in m: weak until 7 s, 10 mm from 9 to 11 s, and weak again."""
ONE, TWO = ("storey_1",), ("storey_2", "storey_3")


def bilinear(tangent=0.1, strength=0.7):
    """The drift of a storey with this share of its stiffness beyond this share of the peak."""
    centre, drift = 0.0, []
    for shear in SHEAR:
        centre = min(max(centre, shear - 0.01 * strength), shear + 0.01 * strength)
        drift.append(shear + centre * (1 / tangent - 1))
    return np.array(drift)


def lagging(phase):
    return 0.01 * ENVELOPE * np.sin(2 * np.pi * TIME - phase)


def slow(size, at=16):
    """What a tilt or a lost pulse leaves in an integrated record."""
    return size * np.exp(-(((TIME - at) / 0.7) ** 2))


def judged(drift, *, scale=1, shear=0.2, storeys=ONE, height=3.0, unseen=0.0):
    loop = Loop(storeys, scale * drift, scale * SHEAR, shear * SHEAR / 0.01, unseen, height)
    return judge([loop], TIME)[0]


def outcome(*drift, **options):
    found = judged(*drift, **options)
    return "suspected" if found.suspected else found.yielded


def test_yielding_has_its_time_and_its_share():
    found = judged(bilinear())
    assert (found.yielded, found.yielding.group) == (True, ONE)
    assert 8.2 < found.yielding.time < 8.8  # the shear first passes the strength at 8.7 s
    assert found.yielding.share == pytest.approx(27 / 37, abs=0.01)


@pytest.mark.parametrize(("linear", "yielded"), [(SHEAR, True), (bilinear(), None)])
def test_a_set_that_the_sensors_would_show_of_a_linear_structure_proves_nothing(linear, yielded):
    loop = Loop(ONE, bilinear(), SHEAR, 20 * SHEAR, height=3.0, linear=(linear, SHEAR))
    (found,) = judge([loop], TIME)
    assert (found.yielded, found.suspected) == (yielded, False)


@pytest.mark.parametrize(
    ("drift", "expected"),
    [
        pytest.param(SHEAR, False, id="elastic"),
        pytest.param(SHEAR * np.where(TIME > 9.2, 5, 1), False, id="sudden loss"),
        pytest.param(SHEAR * np.interp(TIME, [6, 12], [1, 5]), False, id="gradual loss"),
        pytest.param(bilinear(0.5, 0.1), False, id="partitions"),
        pytest.param(bilinear(0.55, 0.5), None, id="late partitions"),
        pytest.param(bilinear(0.45, 0.5), "suspected", id="not soft enough"),
        pytest.param(bilinear(0.3, 0.5), True, id="soft enough"),
        pytest.param(bilinear(0.1, 0.99), "suspected", id="slight"),
        pytest.param(3 * bilinear(0.55, 0.5), None, id="a model that is too stiff"),
        pytest.param(lagging(0.6), None, id="dampers"),
        pytest.param(SHEAR + slow(0.05, 10), None, id="tilt"),
        pytest.param(bilinear() + slow(0.04), True, id="yielding and an error later"),
        pytest.param(bilinear() + slow(0.07), None, id="yielding and a large error"),
        pytest.param(bilinear(0.1, 0.85) + slow(-0.04, 11), "suspected", id="and an error then"),
        pytest.param(np.full(len(TIME), np.nan), None, id="unknown"),
    ],
)
def test_what_a_loop_shows(drift, expected):
    assert outcome(drift) == expected


def test_a_model_that_damps_too_much_hides_no_yielding():
    softened = np.where(TIME > 8, 4, 1)
    ahead = np.where((TIME > 8) & (TIME < 12), 0.06, -0.12)
    assert outcome(softened * lagging(ahead)) is True
    assert outcome(softened * lagging(-0.12)) is False


def test_a_span_is_broken_if_it_yields_and_is_then_under_half_as_stiff():
    def softened(factor):
        return np.where(TIME > 9, factor, 1) * lagging(np.where((TIME > 9) & (TIME < 12), 0.3, 0))

    assert [judged(softened(factor)).broken for factor in (1.9, 4)] == [False, True]
    assert not judged(np.where(TIME > 9, 4, 1) * SHEAR).broken
    unseen_before = judged(np.where(TIME > 7.9, softened(4), np.nan))
    assert (unseen_before.yielded, unseen_before.broken) == (True, False)


def test_weak_shaking_before_excuses_a_set_but_adds_none():
    softened = np.where(TIME > 8, 4, 1)
    assert outcome(softened * lagging(np.where(TIME < 7, -0.2, 0))) is False


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"scale": 0.1}, True),
        ({"scale": 0.07}, False),
        ({"scale": 0.07, "height": 0.3}, True),
        ({"scale": 0.07, "height": None}, None),
        ({"shear": 0.011}, True),
        ({"shear": 0.009}, False),
        ({"shear": 0.009, "unseen": 0.6}, None),
    ],
)
def test_nothing_yields_in_slight_motion(options, expected):
    assert outcome(bilinear(), **options) == expected


def test_shaking_that_was_not_seen_leaves_only_a_yes():
    assert [outcome(SHEAR, unseen=unseen) for unseen in (0.4, 0.6)] == [False, None]
    assert outcome(bilinear(), unseen=1) is True


def test_yielding_that_a_group_dilutes_is_suspected():
    assert outcome(bilinear(0.55, 0.5), storeys=TWO) == "suspected"
    (note,) = on_signs([TWO])
    assert (note.kind, "storeys 2 and 3" in note.text) == ("signs of yielding", True)
    assert not list(on_signs([]))


def test_a_storey_above_the_last_sensor_cannot_be_told():
    found = marked(
        [element(n) for n in (1, 2, 3, 4)], [judged(SHEAR), judged(bilinear(), storeys=TWO)]
    )
    assert [each.yielded for each in found] == [False, True, True, None]


def findings(verdict, headline, *groups):
    how = {name: Yielding(6.0 + len(group), 0.5, group) for group in groups for name in group}
    elements = [element(n) for n in (1, 2, 3)]
    elements = [replace(e, yielded=e.element in how, yielding=how.get(e.element)) for e in elements]
    fit = Fit(True, 0, "roof")
    return Findings(verdict, None, headline, ("More.",), tuple(elements), overall(), fit, 1.0)


@pytest.mark.parametrize(
    ("verdict", "headline", "expected"),
    [
        ("no loss", f"{NO_LOSS}.", "possible loss"),
        ("possible loss", "Perhaps.", "possible loss"),
        ("loss", "Lost.", "loss"),
        ("cannot tell", "Cannot tell.", "cannot tell"),
    ],
)
def test_yielding_leads_the_headline_and_rules_out_an_all_clear(verdict, headline, expected):
    plain = findings(verdict, headline, ONE, TWO)
    found = with_yielding(plain)
    first = "Storey 1 and at least one of storeys 2 and 3 yielded, from 7.0 s on."
    assert (found.verdict, found.headline) == (expected, f"{first} {headline}")
    assert found.details[0] == "In storey 1, 50 % of the peak drift was not elastic."
    # Findings that were stored without their verdict on stiffness alone still give it.
    stored = replace(found, headline=f"{found.headline} This covers only 1.0 to 5.0 s, not all.")
    assert Alone.migrated(stored) == (verdict, headline, plain.details, True)
    sound = findings(verdict, headline)
    assert with_yielding(sound) == sound


def intervals(elements, spread=0.0):
    recorded = Drifts(np.full(3, 0.01), np.zeros(3), np.full(3, spread))
    return np.array([each.drift_interval for each in with_intervals(elements, recorded)], float)


def test_a_drifts_interval_allows_for_a_lasting_set_and_for_the_group():
    sound = findings("no loss", "").elements
    assert intervals(sound, 0.001) == pytest.approx(np.tile([0.00804, 0.01196], (3, 1)))
    found = intervals(findings("no loss", "", ONE, TWO).elements)
    assert found == pytest.approx(np.array([[0.01, 0.015], [0.005, 0.025], [0.005, 0.025]]))
    lost = [element(1, "lost", -0.5), element(2, "lost", -0.5, alike=[3]), element(3)]
    assert intervals(lost)[:2] == pytest.approx(np.array([[0.01, 0.01], [0.005, 0.02]]))


def test_a_drift_that_the_records_leave_open_has_no_interval():
    (found,) = with_intervals([element(1)], Drifts(*np.full((3, 1), np.nan)))
    assert found.drift_interval is None
