"""Time and memory of the fit in three dimensions. Exits 1 if a target is missed.

The building has 20 storeys and 30 channels, and one end of a storey loses stiffness. Every figure
is the CPU time of the calibration of one direction's case, in a process of its own: the fit of both
directions together, the hypotheses on that one, and the plane model for its filter.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import xarray as xr

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.space import LENGTH, WIDTH, Block, shake

SECONDS = 200
FLOORS = [1, 3, 5, 8, 10, 13, 15, 18, 20]


def measure(times):
    import shmkit
    from shmkit.threads import one_thread
    from shmkit_assess.planning import plan

    block = Block(storeys=20, period=2.2)
    # The loss comes in the last of the earthquakes.
    trials = [
        shake(
            block,
            loss={3: 0.6} if seed == 0 else None,
            end=LENGTH / 2,
            floors=FLOORS,
            turning=0.02,
            duration=SECONDS,
            dt=0.01,
            seed=seed,
        )
        for seed in range(times)[::-1]
    ]
    record = xr.concat([each[0] for each in trials], "time")
    record = record.assign_coords(time=[0.01 * row for row in range(record.sizes["time"])])
    record = record.drop_vars(
        [name for name, each in record.items() if "azimuth" not in each.attrs]
    )
    known = {"heights": 3.5, "plan": (LENGTH, WIDTH), "numbering": "uk", "resample": 0.01}
    known["position"] = {name: trials[0][1][name] for name in record}
    north = plan(record, 20, **known).directions[0]
    measured = shmkit.measurements(north.case, north.record)
    start = time.process_time()
    with one_thread():
        found = north.case.structure.calibrate(measured, north.case.deviations).workings
    seconds = time.process_time() - start
    assert measured.values.shape[1] == 30
    assert found.estimate.model.family.spatial
    print(
        json.dumps(
            [
                seconds,
                resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
                found.hypotheses[0].elements,
            ]
        )
    )


def in_new_process(times):
    command = [sys.executable, __file__, "--measure", str(times)]
    seconds, megabytes, lost = json.loads(
        subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    )
    storeys = [each + 1 for each in lost]
    print(
        f"{times * SECONDS:5} s: {seconds:6.1f} s {megabytes:6.0f} MB; storeys {storeys}",
        flush=True,
    )
    return seconds, megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measure", type=int, help=argparse.SUPPRESS)
    if times := parser.parse_args().measure:
        return measure(times)
    (short, megabytes), (long, _) = in_new_process(1), in_new_process(10)
    print(f"ten times the record: {long / short:.1f}")
    return int(short > 60 or megabytes > 2000 or long > 12 * short)


if __name__ == "__main__":
    sys.exit(main())
