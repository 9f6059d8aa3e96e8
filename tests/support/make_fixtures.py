"""Write the files of the present format version: ``python tests/support/make_fixtures.py``.

They go to ``tests/fixtures/version_N``, or to the folder that is given. Once a version is
released, its files never change.
"""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import shmkit
from shmkit.results import FORMAT_VERSION

sys.path.insert(0, str(Path(__file__).parents[1]))

from support import frames
from support.space import LENGTH, WIDTH, Block, shake

FIXTURES = Path(__file__).parents[1] / "fixtures"


def make(folder):
    folder.mkdir(parents=True, exist_ok=True)
    case, record = folder / "case.toml", folder / "record.csv"
    first = FIXTURES / "version_1"
    case.write_text((first / "case.toml").read_text() + '\n[assessor]\ntype = "refit"\n')
    shutil.copyfile(first / "record.csv", record)
    shmkit.identify(case, record).shm.save(folder / "result.nc")

    building = shmkit.Case.load(case).updated({"structure": {"type": "building", "storeys": 1}})
    shmkit.identify(building.updated({"uncertainty": {}}), record).shm.save(folder / "building.nc")

    monitor = shmkit.Monitor(case, 0.04, history=False)
    monitor.push(shmkit.read(record).isel(time=slice(125)))
    monitor.save_checkpoint(folder / "checkpoint.json")

    watching = shmkit.Monitor(case, 0.04, start=folder / "result.nc", history=False, verdicts=True)
    watching.push(shmkit.read(record).isel(time=slice(125)))
    watching.save_checkpoint(folder / "shaking.json")

    # In memory, since a history remembers where its files are.
    table = shmkit.read(record).to_dataframe()
    shmkit.history(case, {"first": table}, progress=False).shm.save(folder / "history.nc")
    shmkit.assess(table[:4.3], 1, progress=False).save(folder / "assessment.nc")

    axes = {"assessor": ["filter", "refit"], "seed": [0, 1]}
    shmkit.sweep(case, axes, workers=1, progress=False).shm.save(folder / "study.nc")
    ranked = shmkit.benchmark(
        ["schleiter-altay", "fixed"], True, problems=["frame"], progress=False
    )
    ranked.shm.save(folder / "benchmark.nc")

    sampling = {"adaptation": ["imm", "estimate-drop"], "filter.engine": "ensemble"}
    monitor = shmkit.Monitor(shmkit.Case.load(case).updated(sampling), 0.04, history=False)
    monitor.push(shmkit.read(record).isel(time=slice(100)))
    monitor.save_checkpoint(folder / "ensemble.json")
    make_whole(folder)
    make_reduced(folder)
    make_ranking(folder)


def make_ranking(folder):
    with TemporaryDirectory() as name:
        shutil.copy(folder / "record.csv", name)
        rows = "name,record,storeys,units,lat,lon\nHall,record.csv,1,m/s2,50,7\nMill,none.csv,2\n"
        (inventory := Path(name, "list.csv")).write_text(rows)
        shmkit.triage(inventory, workers=1).shm.save(folder / "ranking.nc")


def make_reduced(folder):
    """A calibration with its reduced model, and a stream on it that stopped with an event open."""
    record, case, _ = frames.shake(frames.Frame(2), loss={1: 0.5}, duration=12, dt=0.01)
    result = shmkit.identify(case, record)
    monitor = shmkit.Monitor(result, 0.01, history=False)
    monitor.push(record.isel(time=slice(701)))
    monitor.save_checkpoint(folder / "reduced.json")


def make_whole(folder):
    record, positions, _ = shake(Block(1, 0.4), bearings=True, duration=10, dt=0.04)
    known = {"plan": (LENGTH, WIDTH), "position": positions, "capacity": 0.5}
    shmkit.assess(record, 1, progress=False, workers=1, **known).save(folder / "isolated.nc")


if __name__ == "__main__":
    make(Path(sys.argv[1]) if sys.argv[1:] else FIXTURES / f"version_{FORMAT_VERSION}")
