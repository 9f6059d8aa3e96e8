"""This checkout against commit 31e396c, on the same records. Exits 1 if a target is missed.

Give the Python of an environment that has that commit, with numba. The figures are CPU times of
whole processes with one thread, but for `identify`, which is the quickest of five calls.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.space import Block, shake

IDENTIFY = """
import sys, time, timeit, shmkit
sys.path.append(sys.argv[1])
from speed_cases import default_case
case = default_case(5, "numba")
record = shmkit.simulate(case, seed=0)
print(min(timeit.repeat(lambda: shmkit.identify(case, record), "", time.process_time, 5, 1)))
"""
ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "LOKY_MAX_CPU_COUNT": "1"}


def measured(python, arguments, folder):
    """Return the CPU time in s, and the peak memory in MB."""
    with subprocess.Popen(
        [python, *arguments], cwd=folder, env=os.environ | ONE_CORE, stdout=subprocess.PIPE
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    seconds = float(output) if IDENTIFY in arguments else usage.ru_utime + usage.ru_stime
    return seconds, usage.ru_maxrss / 1024


def write_tall(path):
    floors = [1, 3, 6, 9, 12, 15, 18, 20]
    record = shake(Block(20, 2.2), floors=floors, turning=0.02, duration=210, dt=0.005)[0]
    record = record[[name for name, each in record.items() if "azimuth" in each.attrs]]
    assert len(record) == 27
    record.to_netcdf(path, engine="h5netcdf")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("--quick", action="store_true", help="without the 20 storeys' half hour")
    options, missed = parser.parse_args(), False
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    assess = ["-m", "shmkit", "assess", "--heights"]
    tasks = {
        "numba, 5 storeys": (["-c", IDENTIFY, str(Path(__file__).resolve().parent)], 4),
        "the demo": ([*assess, "4.5,3.6", "demo/station.nc", "--storeys", "6"], 2),
        "20 storeys": ([*assess, "3.5", "tall.nc", "--storeys", "20"], 5),
    }
    with tempfile.TemporaryDirectory() as folder:
        if options.quick:
            del tasks["20 storeys"]
        else:
            # Elsewhere, since a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write_tall, Path(folder, "tall.nc")).result()
        measured(sys.executable, ["-m", "shmkit", "demo", "building", "-o", "demo"], folder)
        for name, (arguments, target) in tasks.items():
            (old, was), (new, peak) = (
                measured(p, arguments, folder) for p in (options.python, sys.executable)
            )
            times = f"{old:.4g} to {new:.4g} s, {old / new:.1f} times (target {target})"
            print(f"{name}: {times}; {was:.0f} to {peak:.0f} MB", flush=True)
            missed |= old / new < target or (name == "20 storeys" and peak > was)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
