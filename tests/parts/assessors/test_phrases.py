"""The sentences that both assessors use."""

import pytest

from shmkit_assessors import phrases
from support.findings import element, overall


def test_elements_are_sorted_by_state_with_the_largest_loss_first():
    small, sound, large = element(1, "lost", -0.1), element(2), element(3, "lost", -0.3)
    assert phrases.by_state([small, sound, large], "lost", "stiffer") == [[large, small], []]


def test_a_loss_names_its_rivals_once():
    first, second = element(1, "lost", -0.3, alike=[2, 3]), element(2, "lost", -0.1)
    assert phrases.found([first, second], overall()) == (
        "Stiffness was lost: storey 1 or 3 lost 30.0 % (95 % interval 29.0 to 31.0 %) and "
        "storey 2 lost 10.0 % (95 % interval 9.0 to 11.0 %).",
        [],
    )


@pytest.mark.parametrize(
    ("reach", "state", "last"),
    [
        (0.01, "lost", "is in storey 1."),
        (0.06, "unchanged", "is in storey 1 or 2."),
        (0.2, "unchanged", "does not show which of them lost most."),
    ],
)
def test_of_many_losses_the_largest_is_named_as_far_as_the_intervals_allow(reach, state, last):
    lost = [element(n, "lost", (n - 4) / 10, reach) for n in (1, 2, 3)]
    headline, details = phrases.found(lost, overall(state, -0.2))
    assert headline == "Stiffness was lost: 10.0 to 30 % in storeys 1, 2 and 3."
    assert details[-1].endswith(last)
    assert details[0].startswith("The whole structure lost 20.0 %") == (state == "lost")


def test_the_first_modes_course():
    assert phrases.first_mode(overall(deepest=-0.3)) == [
        "The first mode ended at 1.00 Hz, as before.",
        "At 7.0 s the structure was 30 % softer than before; that recovered.",
    ]
    assert phrases.first_mode(overall("lost", -0.19, deepest=-0.3)) == [
        "The first mode went from 1.00 Hz to 0.900 Hz.",
        "At 7.0 s the structure was 30 % softer than before; part of that recovered.",
    ]


@pytest.mark.parametrize(
    ("count", "more"),
    [(1, []), (2, ["So is storey 2, by less."]), (3, ["So are storeys 2 and 3, by less."])],
)
def test_further_unverified_elements_are_named(count, more):
    elements = [element(n + 1, "unverified", -0.1) for n in range(count)]
    assert list(phrases.unverified(elements).details[:-1]) == more


@pytest.mark.parametrize(
    ("visible", "untested", "limit"),
    [
        ([0.1, 0.4], None, "40 % in any one storey"),
        ([0.4, 0.6], "storey 2", "40 % in any other storey"),
        ([0.6, 0.6], "any storey", "5.0 % overall"),
        ([0.6], "storey 1", "5.0 % overall"),
    ],
)
def test_an_all_clear_begins_with_what_it_could_not_test(visible, untested, limit):
    elements = [element(n, visible=each) for n, each in enumerate(visible, 1)]
    headline = phrases.all_clear(elements, overall(), False)
    first = f"The record cannot test {untested} singly" if untested else "No lasting loss"
    assert headline.startswith(first)
    assert headline.endswith(f"The strong shaking would have shown a loss of about {limit}.")


def test_only_the_widest_inseparable_group_is_named():
    (note,) = phrases.inseparable([element(1, alike=[2]), element(2, alike=[1, 3]), element(3)])
    assert "separate storeys 1, 2 and 3:" in note.text


def test_only_what_grew_stiffer_is_said_to():
    (note,) = phrases.stiffer([element(1), element(2, "stiffer", 0.1)])
    assert note.text.startswith("The stiffness of storey 2 rose.")


def test_a_headline_leads_with_an_overall_loss_that_its_storeys_cannot_explain():
    lost = [element(1, "lost", -0.16)]
    assert "overall" not in phrases.found(lost, overall("lost", -0.08))[0]
    assert phrases.found(lost, overall("lost", -0.59))[0].startswith("Stiffness was lost: 59")


def test_equal_losses_are_no_range():
    lost = [element(n, "lost", -0.59) for n in (1, 2, 3)]
    assert ": 59 % in storeys" in phrases.found(lost, overall("lost", -0.59))[0]
