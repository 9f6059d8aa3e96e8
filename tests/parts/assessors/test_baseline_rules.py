"""Chains of records. Each record's state is that of three masses on springs, from scipy's modes."""

import re
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scipy.linalg import eigh

from shmkit.contracts import Findings, Fit, Yielding
from shmkit_assessors import Refit
from shmkit_assessors.baseline import comparison, words
from shmkit_assessors.baseline.chain import _now
from shmkit_assessors.baseline.comparison import Difference, Parts
from shmkit_assessors.baseline.first_mode import FirstMode
from shmkit_assessors.baseline.memory import Alone, Chain, Loss, Memory, Own
from shmkit_assessors.baseline.shape import Shapes
from shmkit_assessors.baseline.states import LEVEL_STEP, State
from shmkit_assessors.localization import Change
from shmkit_assessors.yielded import with_yielding
from shmkit_fitting.hypotheses import Contrast, Space
from support.findings import element, overall

NO_LOSS = "No lasting"

NAMES = ["storey_1", "storey_2", "storey_3"]
DRIFTS = np.identity(3) - np.eye(3, k=-1)
FEATURES = ["mode 2", "mode 3", *(f"mode {m} at {floor}" for floor in "123" for m in "123")]


def modal(logs):
    """The first mode and the features, for logarithms of: all springs, nothing, springs, masses."""
    springs, masses = 2000 * np.exp(logs[0] + logs[2:5]), np.exp(logs[5:])
    squares, shapes = eigh(DRIFTS.T * springs @ DRIFTS, np.diag(masses))
    ratios = np.log(squares[1:] / squares[0])
    return np.r_[np.log(squares[0]), ratios, (shapes * (masses @ shapes)).ravel()]


def state(loss=(0, 0, 0), *, scale=1, load=0, top=-10, slope=0, gain=1, floors="123", error=0.002):
    """`slope` is the softening for each doubling of the amplitude, and `top` counts doublings."""
    logs = np.r_[np.log(scale), 0, np.log1p(-np.array(loss)), 0, np.log1p(load), 0]
    values, levels = modal(logs), np.arange(top - 3, top + 1)
    slopes = np.transpose(
        [(modal(logs + nudge) - values) / 1e-6 for nudge in 1e-6 * np.identity(8)]
    )
    values[3:6] *= gain
    kept = np.array([i for i, name in enumerate(FEATURES) if i < 2 or name[-1] in floors])
    return State(
        levels=LEVEL_STEP * levels,
        peak=LEVEL_STEP * top,
        first_mode=values[0] - slope * (levels + 13),
        first_covariance=1e-7 * np.identity(4),
        first_bias=1e-6,
        first_error=0.01,
        features=[FEATURES[i] for i in kept],
        shape=values[1 + kept],
        shape_covariance=error**2 * np.identity(len(kept)),
        slopes=slopes[[0, *(1 + kept)]],
    )


def record(
    before=None, after=None, *, verdict="no loss", within=(), rough=False, yielded=(), partial=False
):
    """Its own findings; `within` is a storey that lost, its loss and the overall one."""
    parts = Parts(
        elements=NAMES,
        watched=[0, 1, 2],
        scaled=[1, 1, 1],
        groups=[[0], [1], [2]],
        placing=True,
        rough=rough,
    )
    elements, whole = [element(n) for n in (1, 2, 3)], overall(reach=0.002)
    if within:
        verdict, (storey, loss, of_all) = "loss", within
        elements[storey - 1] = element(storey, "lost", -loss)
        whole = overall("lost", -of_all, reach=0.002)
    for storey in yielded:
        how = Yielding(5.0, 0.4, (NAMES[storey - 1],))
        elements[storey - 1] = replace(elements[storey - 1], yielded=True, yielding=how)
    own, headline = Own(parts=parts, before=before or state(), after=after), "Its own."
    memory = Memory(own=own, alone=Alone(verdict, headline, (), partial)).data()
    fit = Fit(True, 0.01, "roof")
    found = Findings(verdict, None, headline, (), tuple(elements), whole, fit, 1.0, memory=memory)
    return with_yielding(found)


def useless():
    return replace(record(), verdict="cannot tell", reason="misfit", memory=None)


def chain(*records):
    return reduce(lambda earlier, later: Refit().continued(later, earlier), records)


def lost(findings):
    return {int(e.element[-1]): round(-e.change, 2) for e in findings.elements if "lost" in e.state}


def width(findings):
    return np.ptp(findings.overall.interval)


def kinds(findings):
    return [note.kind for note in findings.notes]


def scattered(count, spread, **options):
    scales = np.exp(np.random.default_rng(0).normal(0, spread, count))
    return [record(state(scale=scale, **options)) for scale in scales]


def test_a_loss_between_two_records_is_placed_and_timed():
    found = chain(record(), record(state([0, 0.3, 0])))
    true = np.expm1(state([0, 0.3, 0]).first_mode - state().first_mode)[0]
    assert (found.verdict, lost(found)) == ("loss", {2: 0.3})
    assert (found.overall.state, found.overall.change) == ("lost", pytest.approx(true, abs=1e-3))
    assert (found.since.between.change, found.since.within.change) == (found.overall.change, 0)
    assert "between" in found.headline and "during" not in found.headline


def test_the_same_building_has_no_loss():
    found = chain(record(), record())
    assert (found.verdict, found.since[:2], kinds(found)) == ("no loss", (1, 1), ["baseline"])
    assert "first result" in found.headline


def test_sound_records_sharpen_the_baseline_and_scattered_ones_widen_it():
    two, steady = chain(record(), record()), chain(*scattered(8, 0.002))
    restless = chain(*scattered(8, 0.05), record(state(scale=0.93)))
    assert 1.5 * width(steady) < width(two) < width(restless)
    assert (restless.verdict, kinds(restless)) == ("possible loss", [])
    assert chain(*scattered(8, 0.002), record(state(scale=0.93))).verdict == "loss"


def test_a_slow_loss_adds_up():
    records = [record(state(scale=0.993**age)) for age in range(12)]
    assert chain(*records[-2:]).verdict == "no loss"
    found = chain(*records)
    assert (found.verdict, found.overall.change) == (
        "loss",
        pytest.approx(0.993**11 - 1, abs=0.004),
    )


def test_a_loss_that_came_unnoticed_is_dated_back_and_leaves_the_baseline():
    sound, softer = state(), state(scale=0.9)
    found = comparison.compare([sound] * 6 + [softer], [softer], Memory.of(record()).own.parts)
    assert (found.gradual, found.overall.change) == (True, pytest.approx(-0.1, abs=0.003))
    np.testing.assert_allclose(
        [s.first_mode[0] for s in found.earlier], sound.first_mode[0], atol=3e-3
    )


def test_neither_a_damaged_nor_a_useless_record_joins_the_baseline():
    damaged = record(state([0.2, 0, 0]))
    untold = chain(record(), damaged, useless())
    assert (untold.verdict, untold.since) == ("cannot tell", None)
    assert "storey 1" in untold.headline and "stands" in untold.headline
    found = chain(untold, damaged, damaged)
    assert (found.verdict, lost(found), found.since[:2]) == ("loss", {1: 0.2}, (4, 1))
    assert found.since.between.change == pytest.approx(0, abs=1e-3)
    assert "earlier" in found.headline and "between" not in found.headline


def test_a_chain_begins_with_its_first_useful_record():
    begun = chain(useless(), record())
    assert (begun.since, kinds(begun)) == (None, ["baseline"])
    assert lost(chain(begun, record(state([0.2, 0, 0])))) == {1: 0.2}


def test_a_loss_seen_as_it_happened_stands_though_records_are_too_blunt_for_it():
    blunt = {"error": 0.1}
    damaged = state([0, 0, 0.1], **blunt)
    assert chain(record(state(**blunt)), record(damaged)).verdict == "no loss"
    struck = record(state(**blunt), damaged, within=(3, 0.1, 0.012))
    for found in (chain(record(state(**blunt)), struck), chain(struck, record(damaged))):
        assert (found.verdict, lost(found), found.overall.change) == ("loss", {3: 0.1}, -0.012)


def test_losses_between_and_within_records_add_up():
    struck = record(state([0.2, 0, 0]), state([0.36, 0, 0]), within=(1, 0.2, 0.13))
    found = chain(record(), struck)
    assert lost(found) == {1: 0.36}
    assert "part" in found.headline and "during" in found.headline
    assert lost(chain(found, record(state([0.36, 0, 0.3])))) == {1: 0.36, 3: 0.3}
    again = record(state([0.36, 0, 0]), state([0.488, 0, 0]), within=(1, 0.2, 0.15))
    assert lost(chain(found, again)) == {1: 0.49}


def test_a_loss_that_no_longer_shows_is_no_all_clear_at_once():
    found = chain(record(), record(state([0.3, 0, 0])), record())
    assert (found.verdict, lost(found)) == ("possible loss", {})
    assert chain(found, record()).verdict == "no loss"


def fluke(before=None, after=None, verdict="loss"):
    """A sound building's record whose own fit has storey 3 lose 16 %, which is 1.2 % overall."""
    found = record(before, after or state([0, 0, 0.16], error=0.02), within=(3, 0.16, 0.012))
    alone = Alone(verdict, found.headline, (), False)
    return replace(found, verdict=verdict, memory=found.memory | {"alone": alone})


def test_later_records_refute_a_fluke_that_the_first_mode_cannot():
    struck = chain(record(), fluke())
    assert (struck.verdict, lost(struck)) == ("loss", {3: 0.16})
    doubted = chain(struck, record())
    assert doubted.verdict == "possible loss"
    assert doubted.overall.interval[0] < struck.overall.change
    cleared = chain(doubted, record())
    assert (cleared.verdict, cleared.since.baseline) == ("no loss", 3)


def test_blunt_records_refute_a_loss_together():
    blunt = [record(state(error=0.07)) for _ in range(12)]
    struck = record(state(), state([0, 0, 0.1], error=0.07), within=(3, 0.1, 0.012))
    begun = chain(*[record()] * 3, struck)
    assert chain(begun, blunt[0]).verdict == "loss"
    assert chain(begun, *blunt).verdict != "loss"


@pytest.mark.parametrize("rough", [False, True])
def test_the_headline_follows_the_gravest_loss(rough):
    later = record(state([0, 0, 0.16], scale=0.42, error=0.05 * rough + 0.002), rough=rough)
    found = chain(record(), fluke(), later)
    assert found.overall.change == pytest.approx(-0.59, abs=0.01)
    sizes = re.findall(r"(\d+)(?:\.\d)? %", found.headline.replace("95 % interval", ""))
    assert int(sizes[0]) >= 58


@pytest.mark.parametrize(("verdict", "chained"), [("cannot tell", "no"), ("loss", "possible")])
def test_a_poor_start_is_no_gain_before_the_record_and_no_loss_in_it(verdict, chained):
    poor = record(state(scale=1.89), state(), within=(1, 0.6, 0.47))
    poor = replace(poor, memory=poor.memory | {"alone": Alone(verdict, "Its own.", (), False)})
    found = chain(*scattered(4, 0.01), poor)
    assert found.verdict == f"{chained} loss"
    assert abs(found.since.between.change) < 0.02 and np.isnan(found.since.within.change)
    assert width(chain(found, record())) < width(chain(*scattered(4, 0.01), record()))


@pytest.mark.parametrize(("place", "scale"), [(0, 0.8), (1, 1.25), (3, 0.8), (5, 1.25)])
def test_one_poor_state_does_not_blunt_a_stored_baseline(place, scale):
    states = [Memory.of(each).own.before for each in scattered(5, 0.01)]
    clean, spoiled = (
        chain(replace(record(), memory=Memory(chain=Chain(baseline=kept)).data()), record())
        for kept in (states, [*states[:place], state(scale=scale), *states[place:]])
    )
    assert width(spoiled) == pytest.approx(width(clean))


@pytest.mark.parametrize("first", [{"scale": 0.86}, {"scale": 0.48}, {"loss": [0, 0, 0.2]}])
def test_a_gain_is_no_all_clear_and_stays_out_of_the_baseline(first):
    found = chain(record(state(**first)), record())
    assert (found.verdict, found.reason) == ("cannot tell", "stiffer")
    assert all(cause in found.details[0] for cause in ("order", "another building", "repaired"))
    again = chain(found, record(state(**first)))
    assert (again.verdict, again.since.baseline) == ("no loss", 1)


def test_another_buildings_record_does_not_clear_a_loss():
    damaged = record(state([0.3, 0, 0]))
    mixed = chain(record(), damaged, record(state(scale=2)))
    assert mixed.verdict == "possible loss"
    found = chain(mixed, damaged)
    assert lost(found) == {1: 0.3}
    assert found.since.between.change == pytest.approx(0, abs=1e-3)


def test_a_possible_loss_is_proven_or_cleared_by_the_next_records():
    suspect = record(state(scale=0.9))
    doubt = chain(*scattered(5, 0.02), suspect)
    assert doubt.verdict == "possible loss"
    assert chain(doubt, suspect, suspect).verdict == "loss"
    assert chain(doubt, record()).verdict == "no loss"


def test_stronger_shaking_softens_without_a_loss_and_widens_the_interval():
    earlier = [record(state(slope=0.04)) for _ in range(5)]
    alike, stronger = (chain(*earlier, record(state(slope=0.04, top=top))) for top in (-10, -8))
    assert (stronger.verdict, kinds(stronger), kinds(alike)) == ("no loss", ["new amplitude"], [])
    assert width(stronger) > 1.5 * width(alike)
    assert all(part in stronger.notes[0].text for part in ("4 times", "strongest"))


def test_sensors_may_come_and_go():
    found = chain(record(state(floors="13")), record(state([0, 0.3, 0], floors="23")))
    assert lost(found) == {2: pytest.approx(0.3, abs=0.02)}


@pytest.mark.parametrize(
    ("later", "verdict"),
    [
        ({"gain": 1.1}, "no loss"),
        ({"load": 0.1}, "possible loss"),
        ({"scale": 0.95}, "possible loss"),
        ({"scale": 1.3}, "cannot tell"),
    ],
)
def test_what_is_no_proven_loss(later, verdict):
    found = chain(record(), record(state(**later)))
    assert found.verdict == verdict
    assert (
        (found.overall.state == "stiffer")
        == ("stiffer" in kinds(found))
        == (later == {"scale": 1.3})
    )
    assert any("mass" in text for text in found.details) == ("load" in later)


def test_a_rough_model_needs_the_first_mode_to_prove_a_loss():
    small, large = state([0, 0, 0.1]), state([0.4, 0, 0])
    assert chain(record(), record(small)).verdict == "loss"
    assert chain(record(), record(small, rough=True)).verdict == "no loss"
    assert lost(chain(record(), record(large, rough=True))) == {1: 0.4}


def test_a_records_own_suspicion_stands_unless_the_baseline_rules_it_out():
    suspect = replace(record(verdict="possible loss"), overall=overall(change=-0.01))
    assert chain(record(), suspect).verdict == "possible loss"
    assert chain(record(), replace(suspect, overall=overall(change=-0.1))).verdict == "no loss"


def test_the_baseline_stays_small_and_keeps_its_first_records(monkeypatch):
    monkeypatch.setattr("shmkit_assessors.baseline.memory._MOST_STATES", 4)
    monkeypatch.setattr("shmkit_assessors.baseline.memory._ANCHORS", 1)
    tops = [-10, -10, -7, -10, -12, -10]
    kept = Memory.of(chain(*(record(state(top=top)) for top in tops))).chain.baseline
    assert [round(each.peak / LEVEL_STEP) for each in kept] == [-10, -7, -12, -10]


def test_yielding_stands_for_the_rest_of_the_chain():
    struck = chain(record(), record(yielded=[2]))
    assert struck.verdict == "possible loss"
    assert struck.headline.startswith("Storey 2 yielded")
    assert all(part in struck.headline for part in ("5.0 s", NO_LOSS, "first result"))
    for later in chain(struck, record()), chain(struck, useless(), record(), record()):
        assert (later.verdict, later.elements[1].yielded) == ("possible loss", True)
        assert all(part in later.headline for part in ("earlier", "storey 2 yielded", NO_LOSS))
    assert "storey 2 yielded" in chain(struck, useless()).headline


def test_yielding_stands_from_the_first_record_and_from_one_that_is_no_baseline():
    first = record(yielded=[1])
    for start in first, replace(first, memory=None):
        later = chain(start, record(), record(yielded=[3]))
        assert [e.yielded for e in later.elements] == [True, None, True]
        assert chain(start, record()).verdict == "possible loss"
        assert later.headline.count("yielded") == 2


def test_a_softening_that_recovered_is_still_said():
    recovered = replace(record(), overall=overall("recovered", deepest=-0.2))
    assert [chain(record(), each).overall.state for each in (recovered, record())] == [
        "recovered",
        "unchanged",
    ]


def difference(loss, whole=None, **elements):
    return Difference(loss, whole or overall(), elements, NAMES, False, [], False)


@pytest.mark.parametrize(
    ("sure", "further", "old", "new", "expected"),
    [
        (0.6, True, "unchanged", "possibly lost", ("possibly lost", -0.2)),
        (0.6, False, "unchanged", "possibly lost", ("unchanged", -0.1)),
        (0.6, True, "possibly lost", "unchanged", ("possibly lost", -0.1)),
        (1, True, "lost", "possibly lost", ("lost", -0.2)),
        (1, True, "lost", "lost", ("lost", -0.2)),
    ],
)
def test_a_known_loss_gives_way_only_to_a_further_one(sure, further, old, new, expected):
    known = Loss(overall=overall("lost", -0.05), elements=(element(1, old, -0.1),))
    total = difference(sure, storey_1=Change(new, -0.2, (-0.3, -0.1), 0.1, ()))
    now = _now(record(), total, known, [], further=further).elements[0]
    assert (now.state, now.change) == expected


def test_a_loss_that_has_not_grown_keeps_its_sharper_figure():
    after = state([0.3, 0, 0])
    true = np.expm1(after.first_mode - state().first_mode)[0]
    struck = record(state(), after, within=(1, 0.31, 0.001 - true))
    assert lost(chain(struck, record(after))) == {1: 0.31}


def worded(possible, total, whole, own=None, *, sure):
    """The verdict on six storeys, of which the lowest `possible` may have lost."""
    six = [element(n + 1, "possibly lost" if n < possible else "unchanged") for n in range(6)]
    found = replace(record(), elements=tuple(six), overall=whole)
    shown = words.Shown(difference(total), difference(total), sure, False, False, False)
    return words.concluded(found, own or record(), shown).headline


@pytest.mark.parametrize("sure", [True, False])
@pytest.mark.parametrize("possible", [0, 2, 6])
def test_a_few_suspects_are_named(possible, sure):
    headline = worded(possible, 0.9, overall(change=-0.1), sure=sure)
    assert ("in storey" in headline, "overall" in headline) == (possible == 2, sure)


def test_a_loss_that_the_record_itself_did_not_see_came_before_it():
    assert "between" in worded(2, 0.9, overall(change=-0.1), sure=True)


@pytest.mark.parametrize(("loss", "verdict"), [(0, "no loss"), (0.3, "loss")])
def test_only_an_all_clear_keeps_the_records_span(loss, verdict):
    later = replace(record(state([loss, 0, 0]), partial=True), covers=(1, 5))
    found = chain(record(), later)
    assert (found.verdict, "1.0 to 5.0 s" in found.headline) == (verdict, not loss)


@pytest.mark.parametrize(
    ("signal", "misfit", "information"), [(0, 0, 9), (0, 60, 1), (9, 0, 9), (30, 600, 1)]
)
def test_the_shapes_errors_are_widened_if_no_change_explains_them(signal, misfit, information):
    """Storey 1 seems to have lost `signal` deviations; the shapes have 10 degrees of freedom."""
    unit = np.identity(6)[2]
    shape = Contrast(-30 * signal * unit, 900 * np.outer(unit, unit))
    row = np.array([1, 0, 1e-3, 1e-3, 1e-3, 0])
    space = Space([0, 1, 2], np.ones(3), row[:5])
    shapes = Shapes(shape, signal**2 + 10 + misfit, 10)
    contrast = comparison._weighed(FirstMode(0, 0.1, 0), shapes, row, space, 0)[1]
    assert contrast.information[2, 2] == pytest.approx(100 * information, rel=1e-4)
