"""How soon 100 buildings like the demo's are ranked on two cores. It needs an idle machine.

The first ten are then ranked again on a local dask cluster. An argument gives another count.
"""

import csv
import sys
import threading
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

import distributed
import psutil

import shmkit
from shmkit.results import save
from shmkit_demo.building import HEIGHTS, earthquake

PROVISIONAL, FINAL = 60, 600  # s
GROWTH = 1.25  # of the memory, from the run's first third to its last


def write_inventory(path, count):
    with path.open("w", newline="") as file:
        rows = [(f"Block {n}", f"{n}.nc", 6, " ".join(map(str, HEIGHTS))) for n in range(count)]
        csv.writer(file).writerows([("name", "record", "storeys", "heights"), *rows])
    return path


def watch(sizes):
    while True:
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        try:
            sizes.append(sum(each.memory_info().rss for each in family) / 1e6)
        except psutil.NoSuchProcess:
            continue
        sleep(0.5)


def main(folder, count):
    for seed in range(count):
        save(earthquake(seed).record, folder / f"{seed}.nc")
    times, sizes = {}, []
    threading.Thread(target=watch, args=(sizes,), daemon=True).start()

    def update(ranking):
        times.setdefault("final" if ranking.final.all() else "provisional", perf_counter() - start)

    start, inventory = perf_counter(), write_inventory(folder / "all.csv", count)
    ranking = shmkit.triage(inventory, folder / "out", workers=2, update=update)
    times["with all reports"], third = perf_counter() - start, len(sizes) // 3
    early, late, start = max(sizes[:third]), max(sizes[-third:]), perf_counter()
    shmkit.triage(inventory, folder / "out", workers=2)
    times["a second run"] = perf_counter() - start
    print(", ".join(f"{name}: {seconds:.0f} s" for name, seconds in times.items()))
    print(f"all processes: {early:.0f} MB in the first third, {late:.0f} MB in the last")
    print(ranking.to_pandas().groupby(["priority", "verdict"]).size().to_string(), flush=True)

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.Client(n_workers=2, **local) as client:
        there = shmkit.triage(write_inventory(folder / "ten.csv", min(count, 10)), scheduler=client)
    here = ranking.sel(building=ranking.building.isin(there.building))
    same = there.drop_vars(["rank", "report"]).equals(here.drop_vars(["rank", "report"]))
    print(f"the cluster gives the same table: {same}")
    soon = times["provisional"] <= PROVISIONAL and times["final"] <= FINAL
    return 0 if same and soon and late <= GROWTH * early else 1


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        sys.exit(main(Path(name), int(sys.argv[1]) if sys.argv[1:] else 100))
