"""From the probabilities of the hypotheses to the state of each of three storeys."""

import numpy as np
import pytest

from shmkit_assessors.localization import Localization
from shmkit_fitting.family import ELEMENTS, OVERALL
from shmkit_fitting.hypotheses import Contrast, Space
from support.hypotheses import UNIT, hypotheses

LOST, MAYBE, SAME = "lost", "possibly lost", "unchanged"


def placed(chances, *, sizes=(0, 0, 0), std=0.01, losing=None, groups=(), placing=True):
    """The storeys' changes, if their logarithms seem to have moved by `sizes` ± `std`."""
    linear = Contrast(np.r_[np.zeros(ELEMENTS), sizes] / std**2, UNIT / std**2)
    space = Space([0, 1, 2], np.ones(3), UNIT[OVERALL])
    localization = Localization(hypotheses(chances, losing), space, list(groups))
    return localization.changes(linear, placing=placing)


@pytest.mark.parametrize(
    ("chances", "options", "expected"),
    [
        ({(0,): 0.4}, {}, [SAME, SAME, SAME]),
        ({(0,): 0.9}, {}, [MAYBE, SAME, SAME]),
        ({(0,): 0.995}, {}, [LOST, SAME, SAME]),
        ({(0,): 0.6, (1,): 0.397, (2,): 0.002}, {}, [MAYBE, MAYBE, SAME]),
        ({(0,): 0.6, (1,): 0.399}, {"groups": [{0, 1, 2}]}, [LOST, MAYBE, SAME]),
        ({(0,): 0.6, (1,): 0.399}, {"groups": [{0}, {1, 2}]}, [MAYBE, MAYBE, SAME]),
        ({(0,): 0.6, (1,): 0.3}, {"groups": [{0, 1, 2}]}, [MAYBE, MAYBE, SAME]),
        ({(0, 1): 0.999}, {"losing": [1, 0.6, 0]}, [LOST, MAYBE, SAME]),
        ({(0, 1): 0.999}, {"losing": [1, 0.4, 0]}, [LOST, SAME, SAME]),
        ({(): 0.999}, {"losing": [1, 0.6, 0.4]}, [LOST, MAYBE, SAME]),
        ({(0,): 0.999}, {"losing": [0, 0, 0], "sizes": [0.1, 0, 0]}, ["stiffer", SAME, SAME]),
        ({(0,): 0.9}, {"losing": [0, 0, 0], "sizes": [0.1, 0, 0]}, [SAME, SAME, SAME]),
    ],
)
def test_the_elements_states(chances, options, expected):
    assert [change.state for change in placed(chances, **options).values()] == expected


@pytest.mark.parametrize(("chance", "high"), [(0.999, np.expm1(-0.2 + 0.0196)), (0.9, 0)])
def test_the_interval_of_a_possible_loss_includes_none(chance, high):
    change = placed({(0,): chance}, sizes=[-0.2, 0, 0], losing=[1, 0, 0])[0]
    assert change.change == pytest.approx(np.expm1(-0.2), abs=1e-4)
    assert change.interval[1] == pytest.approx(high, abs=1e-4)


@pytest.mark.parametrize(("std", "stated"), [(0.1, [True] * 3), (0.2, [True, False, False])])
def test_a_very_uncertain_change_is_stated_only_for_a_loss(std, stated):
    elements = placed({(0,): 0.999}, std=std)
    assert [np.isfinite(each.change) for each in elements.values()] == stated


@pytest.mark.parametrize(("chance", "state"), [(0.999, "unknown"), (0.4, SAME)])
def test_a_model_that_cannot_place_a_change_names_and_clears_no_storey(chance, state):
    changes = placed({(0,): chance}, placing=False).values()
    assert {(each.state, np.isnan(each.change)) for each in changes} == {(state, state != SAME)}


@pytest.mark.parametrize(("second", "state"), [(-0.2, LOST), (-0.01, MAYBE)])
def test_a_second_loss_is_only_possible_if_its_interval_reaches_no_change(second, state):
    changes = placed({(0, 2): 0.999}, sizes=[-0.4, 0, second])
    assert (changes[0].state, changes[2].state) == (LOST, state)


def test_an_unchanged_storeys_interval_holds_no_change():
    change = placed({(0,): 0.4}, sizes=[-0.13, 0, 0])[0]
    assert (change.state, change.interval[1]) == (SAME, pytest.approx(0, abs=1e-12))


def test_sound_storeys_that_seem_to_change_widen_the_lost_ones_interval():
    tidy, untidy = (placed({(0,): 0.999}, sizes=[-0.4, x, -x])[0] for x in (0, 0.03))
    widths = [np.ptp(np.log1p(each.interval)) for each in (tidy, untidy)]
    assert widths[1] / widths[0] == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize(("chance", "low"), [(0.01, -0.0194), (0.2, np.expm1(-0.3))])
def test_an_interval_holds_what_a_less_likely_hypothesis_says(chance, low):
    (rival,) = hypotheses({(0,): chance})
    rival = rival._replace(sizes=np.array([[-0.3, 0, 0], [1e-6] * 3]))
    localization = Localization([rival], Space([0, 1, 2], np.ones(3), UNIT[OVERALL]), [])
    changes = localization.changes(Contrast(np.zeros(5), 1e4 * UNIT), placing=True)
    assert changes[0].interval[0] == pytest.approx(low, abs=1e-3)
