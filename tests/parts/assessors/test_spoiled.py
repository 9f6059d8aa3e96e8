"""Damage to a record is no damage to the building, and hides none."""

import numpy as np
import pytest
from scipy import ndimage, signal

import shmkit
from shmkit.contracts import Adaptation, Review
from support.frames import Frame, shake

ROWS = np.arange(800)


def resampled(values, rows):
    return ndimage.map_coordinates(values, [rows], order=5, mode="nearest")


def low_passed(values):
    return signal.sosfilt(signal.butter(2, 8, fs=50, output="sos"), values)


FLAWS = {
    "taper": ("all", lambda x: x * signal.windows.tukey(len(x), 0.1), ""),
    "lost rows": ("all", lambda x: np.append(np.delete(x, range(430, 434)), [np.nan] * 4), ""),
    "counts": ("all", lambda x: np.round(x / 0.02) * 0.02, ""),
    "tilt": ("floor_2", lambda x: x + 0.2 * (ROWS > 400), ""),
    "gain": ("floor_2", lambda x: x * (1 - 0.25 * (ROWS > 400)), "reads 0.7"),
    "late": ("ground", lambda x: resampled(x, ROWS - 25), "500 ms late"),
    "a little late": ("ground", lambda x: resampled(x, ROWS - 2), "ms late"),
    "drift": ("ground", lambda x: resampled(x, ROWS * 1.003), "drifts"),
    "low-pass": ("floor_1", low_passed, "low-pass"),
}


def spoiled(channel, flaw, **options):
    record, case, _ = shake(Frame(storeys=3), duration=16, dt=0.02, **options)
    names = list(record.data_vars) if channel == "all" else channel.split()
    record = record.assign({name: ("time", flaw(record[name].values)) for name in names})
    return shmkit.identify(case, record, adaptation="fixed").shm.summary()


@pytest.mark.slow
@pytest.mark.parametrize(("channel", "flaw", "words"), FLAWS.values(), ids=FLAWS)
def test_a_flaw_is_harmless_or_named(channel, flaw, words):
    summary = spoiled(channel, flaw)
    assert summary.verdict == "no loss"
    assert not any(element.yielded for element in summary.elements)
    named = [note.text for note in summary.notes if note.kind == "record flaw"]
    assert [words in text and repr(channel) in text for text in named] == [True] * bool(words)


@pytest.mark.slow
def test_a_clock_that_drifts_and_is_right_in_mid_record_is_named():
    summary = spoiled("ground", lambda x: resampled(x, 400 + (ROWS - 400) * 1.004))
    assert summary.verdict == "no loss"
    (note,) = (note.text for note in summary.notes if note.kind == "record flaw")
    assert float(note.partition("drifts early by ")[2].split()[0]) == pytest.approx(64, rel=0.15)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::shmkit.ShmkitWarning")
@pytest.mark.parametrize("motion", [1e6, np.nan])
def test_a_motion_that_runs_away_while_no_floor_has_readings_is_forgotten(motion):
    class Push(Adaptation):
        def review(self, step, ukf, memory):
            if not 2 <= step.sample.time < 2.2 or memory.setdefault("done", False):
                return Review()
            memory["done"], after = True, step.after.widened([0], np.array([1e12]))
            return Review(belief=after._replace(mean=np.append(motion, after.mean[1:])))

    record, case, _ = shake(Frame(storeys=3), duration=16, dt=0.02)
    for name in ("floor_1", "floor_2", "floor_3"):
        record[name][:200] = np.nan
    result = shmkit.identify(case, record, adaptation=Push())
    assert np.abs(result.displacement.sel(time=slice(2.5, None)).values).max() < 1


@pytest.mark.slow
def test_a_loss_shows_through_a_flaw():
    summary = spoiled(*FLAWS["drift"][:2], loss={2: 0.3})
    assert [element.state for element in summary.elements] == ["unchanged", "lost", "unchanged"]


@pytest.mark.slow
def test_a_taper_in_strong_shaking_hides_no_loss():
    def tapered(values):
        return np.append(values[:450] * signal.windows.tukey(450, 0.1), [np.nan] * 350)

    summary = spoiled("all", tapered, loss={2: 0.2}, onset=4.5)
    assert [element.state for element in summary.elements] == ["unchanged", "lost", "unchanged"]


@pytest.mark.slow
def test_clipping_with_noise_on_top_is_named_and_left_out():
    def clipped(values):
        top = 0.5 * np.abs(values).max()
        return values.clip(-top, top) + np.random.default_rng(0).normal(0, 0.003, len(values))

    summary = spoiled("floor_3", clipped, loss={2: 0.3})
    assert summary.elements[1].change == pytest.approx(-0.3, abs=0.02)
    assert any("'floor_3' is clipped" in note.text for note in summary.notes)


@pytest.mark.slow
def test_floors_that_stop_before_the_damage_give_no_all_clear_for_it():
    def stopped(values):
        return np.where(ROWS < 300, values, np.nan)

    summary = spoiled("floor_1 floor_2 floor_3", stopped, loss={2: 0.3}, onset=7)
    assert summary.covers[1] <= 6
    assert summary.verdict == "cannot tell" or f"{summary.covers[1]:.1f} s" in summary.headline


@pytest.mark.slow
@pytest.mark.parametrize("loss", [{}, {2: 0.2}], ids=["sound", "damaged"])
@pytest.mark.parametrize("rows", [430, 450, 470])
def test_a_band_pass_that_rings_at_a_cut_in_the_shaking_is_harmless(loss, rows):
    def processed(values):
        band = signal.butter(4, (0.3, 10), "band", fs=50, output="sos")
        return np.append(signal.sosfiltfilt(band, values[:rows]), [np.nan] * (len(values) - rows))

    summary = spoiled("all", processed, loss=loss, onset=4.5)
    assert summary.verdict == ("loss" if loss else "no loss")
    assert (summary.elements[1].state == "lost") == bool(loss)
