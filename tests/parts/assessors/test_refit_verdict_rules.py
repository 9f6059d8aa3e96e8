"""How ``refit`` gets from a fit's numbers to its verdict. The fit and its checks are stand-ins."""

import re
from types import SimpleNamespace as Stub

import numpy as np
import pytest
import xarray as xr

from shmkit.contracts import Cause, Fit, Yielding
from shmkit_assessors.refit import checks, judgement, verdict
from shmkit_assessors.refit.drifts import Drifts
from shmkit_assessors.refit.yielding import Judged
from shmkit_assessors.yielded import with_yielding
from shmkit_fitting.flaws import Flaw
from support.findings import element, overall

SOUND = (element(1), element(2))
LOST = (element(1, "lost", -0.2), element(2))
MISFIT = Fit(False, 0.6, "roof", (Cause("unexplained", (), "It misses."),))


def decided(loss, possible=0, whole=None, noisy=False):
    """The answer on six storeys, of which the lowest `possible` may have lost."""
    elements = [element(n + 1, "possibly lost" if n < possible else "unchanged") for n in range(6)]
    return verdict.decide(loss, elements, whole or overall(), 5, noisy=noisy)


@pytest.mark.parametrize(
    ("loss", "possible", "conclusion", "named"),
    [
        (0.995, 2, "loss", True),
        (0.995, 4, "loss", False),
        (0.995, 0, "loss", False),
        (0.98, 2, "possible loss", True),
        (0.6, 5, "possible loss", False),
        (0.6, 0, "possible loss", False),
        (0.4, 0, "no loss", False),
    ],
)
def test_the_probability_of_a_loss_decides(loss, possible, conclusion, named):
    answer = decided(loss, possible)
    assert answer.verdict == conclusion
    assert re.findall(r" in (storey.*|\.$)", answer.headline) == ["storey 1 or 2."] * named
    assert ("where" in answer.headline) == (conclusion == "loss" and not named)
    assert ("5.0 % overall" if conclusion == "no loss" else "5.0 s") in answer.headline


@pytest.mark.parametrize(("change", "stated"), [(-0.1, True), (-0.001, False), (0.01, False)])
def test_an_overall_amount_is_stated_only_if_it_is_a_loss(change, stated):
    assert ("overall" in decided(1, whole=overall(change=change)).headline) == stated


@pytest.mark.parametrize(
    ("change", "visible", "noisy", "outcome"),
    [
        (-0.07, 0.1, False, "possible loss"),
        (-0.05, 0.1, False, "no loss"),
        (0.09, 0.1, False, "no loss"),
        (0.11, 0.1, False, "imprecise"),
        (0, 0.29, False, "no loss"),
        (0, 0.31, False, "imprecise"),
        (0, 0.31, True, "weak shaking"),
    ],
)
def test_an_unlikely_loss_is_not_yet_an_all_clear(change, visible, noisy, outcome):
    answer = decided(0.1, whole=overall(change=change, visible=visible), noisy=noisy)
    assert (answer.reason or answer.verdict) == outcome


@pytest.fixture
def assess(monkeypatch):
    """Return a function from what the fit and the checks found to the findings."""

    def findings(
        loss=0.0,
        elements=SOUND,
        whole=None,
        *,
        error=0.001,
        given=False,
        clarity=100,
        fit=None,
        amplitudes=(0.1, 1, 0.1),
        blind_until=0.5,
        late=False,
        events=0,
        filtered=(0.01, 0.01),
        confirmed=True,
        contradiction=None,
        unchanged=None,
        spans=(),
    ):
        amplitudes = np.array(amplitudes)
        family = Stub(dampers=(), spatial=False, directions=[Stub(name=None, sides=())])
        record = Stub(time=np.arange(3), values=amplitudes[:, None], inputs=(), sensors=())
        record.along = record.only = lambda *_: record
        estimate = Stub(
            shares=np.full((3, 2), error),
            levels=np.log(amplitudes),
            sway=amplitudes**2,
            model=Stub(family=family, signals=Stub(usable=np.ones(3, bool))),
        )
        comparison = Stub(
            loss=loss,
            overall=whole or overall(),
            span=(1, 1),
            onset=1,
            earliest=1,
            covers=(blind_until, 2),
            late=late,
            free=estimate,
            best=estimate,
        )
        matched = Stub(
            stack=Stub(names="12"),
            groups=[],
            drift_weights=None,
            filtered_drifts=filtered,
            changes=lambda *_, **options: told.update(options) or elements,
        )
        told = findings.told = {}
        for owner, name, value in [
            (judgement, "Elements", matched),
            (judgement, "Comparison", comparison),
            (judgement, "moving_first_mode", None),
            (judgement, "Signals", None),
            (judgement, "final_modes", ()),
            (judgement, "Integrated", None),
            (judgement, "storey_loops", []),
            (judgement, "recorded_drifts", Drifts(*np.zeros((3, len(elements))))),
            (judgement, "chosen_drifts", None),
            (judgement.Judgement, "_evidence", None),
            (judgement.yielding, "judge", spans),
            (checks, "check_fit", fit or Fit(True, error, "roof")),
            (checks, "signal_to_noise", clarity),
            (checks, "unchanged_does_better", unchanged),
            (checks, "misplaced", []),
            (checks, "confirms", confirmed),
            (checks, "contradiction", contradiction),
        ]:
            monkeypatch.setattr(owner, name, lambda *_, v=value, **kw: told.update(kw) or v)
        run = Stub(
            workings=None if given else "fit",
            record=record,
            start=None,
            result=xr.Dataset({"event_recovered": ("event", np.zeros(events, bool))}),
            structure=Stub(linear_system="linear", yields_by_design=lambda _: False),
        )
        course = Stub(estimate=estimate, before=None, flaws=())
        return judgement.Judgement(run, record, course).findings()

    return findings


@pytest.mark.parametrize(
    ("found", "outcome", "state"),
    [
        ({}, "no loss", "unchanged"),
        ({"clarity": 2.9}, "weak shaking", "unchanged"),
        ({"late": True}, "imprecise", "unchanged"),
        ({"fit": MISFIT}, "misfit", "unchanged"),
        ({"fit": MISFIT, "amplitudes": (1, 2, 1)}, "weak shaking", "unchanged"),
        ({"contradiction": (1, 0.9)}, "contradicted", "unknown"),
        ({"unchanged": (0.1, 0.2)}, "no loss", "unchanged"),
        ({"whole": overall(visible=0.4), "error": 0.005}, "weak shaking", "unchanged"),
        ({"whole": overall(visible=0.4), "error": 0.02}, "imprecise", "unchanged"),
    ],
)
def test_the_checks_on_a_fit_without_a_loss(assess, found, outcome, state):
    findings = assess(**found)
    assert (findings.reason or findings.verdict, findings.elements[0].state) == (outcome, state)


@pytest.mark.parametrize(
    ("found", "outcome"),
    [
        ({}, "loss"),
        ({"unchanged": (0.1, 0.2)}, "misfit"),
        ({"error": 0.09, "confirmed": False}, "loss"),
        ({"error": 0.11, "confirmed": False}, "imprecise"),
        ({"error": 0.04, "confirmed": False, "given": True}, "imprecise"),
    ],
)
def test_a_loss_that_fails_a_check_names_no_storey(assess, found, outcome):
    findings = assess(1, LOST, **found)
    assert (findings.reason or findings.verdict) == outcome
    assert findings.elements[0].state == ("lost" if outcome == "loss" else "unknown")


@pytest.mark.parametrize(
    ("found", "outcome", "yielded"),
    [
        ({}, "possible loss", True),
        ({"contradiction": (1, 0.9)}, "contradicted", True),
        ({"fit": Fit(False, 0.6, "roof", (Cause("flipped", ("roof",), ""),))}, "misfit", None),
        ({"fit": MISFIT}, "imprecise", True),
        ({"loss": 1, "elements": LOST, "unchanged": (0.1, 0.2)}, "imprecise", True),
    ],
)
def test_yielding_counts_unless_the_channels_are_in_doubt(assess, found, outcome, yielded):
    span = Judged(("storey_1",), True, Yielding(1.0, 0.5, ("storey_1",)))
    findings = with_yielding(assess(spans=[span], **found))
    assert (findings.reason or findings.verdict, findings.elements[0].yielded) == (outcome, yielded)
    assert outcome != "imprecise" or findings.elements[0].state == "unknown"


@pytest.mark.parametrize("found", [{"unchanged": (0.1, 0.2)}, {"error": 0.2, "confirmed": False}])
def test_a_broken_storeys_loop_vouches_for_a_rough_fits_loss(assess, found):
    span = Judged(("storey_1",), None, suspected=True)
    assert assess(1, LOST, spans=[span], **found).verdict == "cannot tell"
    assert assess(1, LOST, spans=[span._replace(broken=True)], **found).verdict == "loss"


def test_a_rough_given_model_places_nothing_and_points_to_building(assess):
    assert '"building"' in assess(1, LOST, error=0.04, given=True).details[-1]
    assert assess.told == {"placing": False, "believed": False, "assumed": False}
    assert '"building"' not in assess(1, LOST, error=0.002, given=True).details[-1]
    assert assess.told == {"placing": True, "believed": True, "assumed": False}


@pytest.mark.parametrize(
    ("found", "kinds"),
    [
        ({}, []),
        ({"error": 0.02}, ["model error"]),
        ({"error": 0.02, "amplitudes": (0.1, 1, 0.3)}, ["model error", "ends in shaking"]),
        ({"blind_until": 1.5}, ["blind start"]),
        ({"events": 1}, ["unconfirmed events"]),
        ({"events": 1, "loss": 1, "elements": LOST}, []),
        ({"spans": [Judged(("storey_1",), None, suspected=True)]}, ["signs of yielding"]),
        ({"filtered": (0.01, 0.02)}, ["recorded drifts"]),
    ],
)
def test_the_caveats(assess, found, kinds):
    assert [note.kind for note in assess(**found).notes] == kinds


@pytest.mark.parametrize(("size", "words"), [(2, "20 ms late"), (-2, "20 ms early")])
def test_a_clocks_side_is_named(size, words):
    record = Stub(inputs=[Stub(name="ground")], sensors=[], time=[0.0], dt=0.01)
    assert words in verdict.on_flaw(Flaw("clock offset", (0,), size), record).text


@pytest.mark.parametrize(
    ("lost", "error", "given", "placing"),
    [(3, 0.02, True, False), (2, 0.02, True, True), (3, 0.005, True, True), (3, 0.02, False, True)],
)
def test_a_given_model_that_scatters_a_loss_places_nothing(assess, lost, error, given, placing):
    elements = [element(n + 1, "lost" if n < lost else "unchanged", -0.2) for n in range(3)]
    assess(1, elements, error=error, given=given, filtered=[0.01] * 3)
    assert assess.told["placing"] == placing
