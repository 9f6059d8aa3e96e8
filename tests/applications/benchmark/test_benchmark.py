"""The benchmark on a problem that runs in hundredths of a second."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import shmkit
from shmkit import InputError
from shmkit.contracts import Adaptation, Review
from shmkit_adaptations import SchleiterAltay
from shmkit_benchmark.contract import Problem
from support.commands import command
from support.schemes import Dice, Oracle, Saboteur
from support.studies import SMALL_CASE, numbers

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::shmkit.ShmkitWarning")]
OTHER_SEEDS = range(1_000_000, 1_000_019)


class Small(Problem):
    def case(self, seed):
        return shmkit.Case.load(tomllib.loads(SMALL_CASE))


class Crashing(Adaptation):
    def review(self, step, ukf, memory):
        if step.sample.time > 4:
            raise RuntimeError("oops")
        return Review()


def benchmark(strategies, quick=False, **options):
    return shmkit.benchmark(strategies, quick, problems=[Small()], **{"workers": 1} | options)


@pytest.fixture(scope="module")
def ranked():
    strategies = {
        "paper": "schleiter-altay",
        "eager": SchleiterAltay(z0=1),
        "deaf": SchleiterAltay(z0=100),
        "walk": "random-walk",
        "oracle": Oracle(),
        "dice": Dice(),
        "saboteur": Saboteur(),
    }
    return benchmark(strategies)


def test_a_saboteur_ranks_last_and_a_perfect_tracker_first_in_tracking(ranked):
    assert ranked["rank"].to_series().idxmax() == "saboteur"
    assert ranked["rank"].sel(adaptation="saboteur") == 7
    assert ranked.tracking_rank.sel(adaptation="oracle") == 1
    assert (
        ranked.detection.sel(adaptation="paper") > 70 > 30 > ranked.detection.sel(adaptation="dice")
    )


def test_the_threshold_is_the_largest_statistic_of_other_sound_records(ranked):
    sound = Small().case(0).updated({"damage": [], "adaptation.z0": 50})
    peaks = [shmkit.identify(sound, shmkit.simulate(sound, s)).trigger.max() for s in OTHER_SEEDS]
    factors = ranked.threshold_factor.isel(problem=0).to_series()
    for name, z0_squared in {"paper": 18, "eager": 1, "deaf": 1e4}.items():
        assert 2 * z0_squared * factors[name] == pytest.approx(max(peaks).item(), rel=0.002)
    assert np.isnan(factors["saboteur"])
    assert ranked.false_alarm.drop_sel(adaptation="saboteur").mean() < 0.15


def test_a_threshold_that_is_not_its_option_is_set_too(ranked):
    class Squared(SchleiterAltay):
        def with_threshold_times(self, factor):
            return Squared(z0=factor * 18**0.5)

    factor = benchmark([Squared]).threshold_factor.item()
    assert 1 <= 1.002 * factor**2 / ranked.threshold_factor.sel(adaptation="paper").item() < 1.15


def test_a_strategy_without_events_is_judged_by_its_estimates(ranked):
    tracks = ranked.tracks_only.isel(problem=0).to_series()
    assert tracks[tracks > 0].index.tolist() == ["walk", "oracle"]
    assert ranked.placed.sel(adaptation="walk").mean() > 0.8


def test_its_tables_and_figures_come_from_a_saved_one(ranked, tmp_path):
    ranked.shm.save(tmp_path / "ranked.nc")
    stored = xr.load_dataset(tmp_path / "ranked.nc")
    summary = stored.shm.summary()
    assert summary.table.index[-1] == "saboteur" and "their own stands: saboteur" in str(summary)
    assert summary.table.loc["dice", "detection"] == ranked.detection.sel(adaptation="dice")
    areas = stored.shm.summary(by_problem=True).table["auc"].droplevel(0)
    assert areas["paper"] == 1 and areas["dice"] == pytest.approx(0.5, abs=0.2)
    assert stored.sel(adaptation=["dice", "saboteur"]).shm.summary().table["rank"].tolist() == [
        1,
        2,
    ]
    assert len(stored.shm.plot().axes) == 2 and len(stored.shm.plot(roc=True).axes) == 1


def test_a_crash_counts_as_the_worst():
    with pytest.warns(shmkit.ShmkitWarning, match="6 of 12 trials failed.*oops"):
        found = benchmark([Crashing, "fixed"], quick=True)
    assert found["rank"].values.tolist() == [2, 1]
    assert (found.detection[0], found.tracking[0].round(6)) == (-100, 100)
    assert "oops" in str(found.shm.summary())


def test_a_cluster_and_a_checkpoint_give_the_same_numbers(tmp_path):
    distributed = pytest.importorskip("distributed")
    strategies, counts = ["schleiter-altay", ["forgetting", "bisht-singh"]], []
    here = benchmark(strategies, True, checkpoint=tmp_path / "runs")
    again = benchmark(
        strategies, True, checkpoint=tmp_path / "runs", progress=lambda *c: counts.append(c)
    )
    assert counts == [(2, 2), (24, 24)] and again.equals(here)
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "protocol": "tcp"}
    with distributed.Client(processes=False, dashboard_address="127.0.0.1:0", **options) as client:
        there = benchmark(strategies, True, workers=None, scheduler=client)
    xr.testing.assert_equal(numbers(there), numbers(here))


SCRIPT = """
from shmkit_adaptations import RandomWalk

class Mine(RandomWalk):
    rate: float = 0.05

    def review(self, step, ukf, memory):
        return super().review(step, ukf, memory)
"""


def test_the_command_ranks_a_strangers_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text(SCRIPT)
    line = "benchmark mine.py:Mine fixed --quick --problem frame --workers 2"
    outputs = "-o out.nc --plot out.pdf --csv out.csv --latex out.tex"
    assert "Benchmark 2, own problems" in command(*line.split(), *outputs.split())
    assert pd.read_csv("out.csv")["adaptation"].tolist() == ["Mine", "fixed"]
    assert sorted(path.suffix for path in tmp_path.glob("out*")) == [".csv", ".nc", ".pdf", ".tex"]
    for wrong, message in {"mine.py:Mien": "'Mine'", "mine.py": "class", "gl": "'glr'"}.items():
        with pytest.raises(InputError, match=message):
            command("benchmark", wrong)
