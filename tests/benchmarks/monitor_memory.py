"""Peak memory of ``shmkit monitor`` on a long stream against a short one.

Five storeys at 100 Hz, shaken again and again, with a checkpoint. Exits 1 if the long stream takes
over 10 % more. Needs Linux or macOS.

    python tests/benchmarks/monitor_memory.py [--short MINUTES] [--long MINUTES]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

RATE = 100
ALLOWED_GROWTH = 0.1
CASE = """
[structure]
type = "shear"
mass = [2e5, 2e5, 2e5, 2e5, 2e5]
stiffness = [4e8, 3.8e8, 3.4e8, 3e8, 2.5e8]
damping_ratio = 0.03

[excitation]
type = "el-centro"
dt = 0.01
duration = 90
scale = 0.3

[ground]
column = "ground"
noise = 0.01
""" + "".join(
    f'\n[[sensors]]\ncolumn = "floor_{floor}"\nfloor = {floor}\nnoise = 0.01\n'
    for floor in range(1, 6)
)
# A child's peak starts from its parent's size, so this script itself imports nothing large.
SHMKIT = [sys.executable, "-m", "shmkit"]


def stream(folder, minutes):
    """Return the peak memory in MB, the CPU time in s and the last line of one run."""
    header, *rows = (folder / "record.csv").read_text().splitlines(keepends=True)
    readings = [row.partition(",")[2] for row in rows]
    command = [*SHMKIT, "monitor", "case.toml", "--checkpoint", f"{minutes}.json"]
    with (folder / "lines").open("w") as lines:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=lines, text=True, cwd=folder
        )
        process.stdin.write(header)
        for index in range(round(minutes * 60 * RATE)):
            process.stdin.write(f"{index / RATE:.2f},{readings[index % len(readings)]}")
        process.stdin.close()
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"shmkit monitor ended with status {process.returncode}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    last = json.loads((folder / "lines").read_text().splitlines()[-1])
    return peak, usage.ru_utime + usage.ru_stime, last


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--short", type=float, default=6, metavar="MINUTES")
    parser.add_argument("--long", type=float, default=60, metavar="MINUTES")
    options = parser.parse_args()
    peaks = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "case.toml").write_text(CASE)
        simulate = [*SHMKIT, "simulate", "case.toml", "-o", "record.csv"]
        subprocess.run(simulate, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        for minutes in (options.short, options.long):
            peak, seconds, last = stream(folder, minutes)
            peaks.append(peak)
            print(
                f"{minutes:g} min, {last['samples']:,} rows: peak {peak:.1f} MB, {seconds:.0f} s "
                f"of CPU ({60 * minutes / seconds:.1f} times real time), {last['events']} events",
                flush=True,
            )
    growth = peaks[1] / peaks[0] - 1
    print(f"growth {100 * growth:+.1f} %, allowed {100 * ALLOWED_GROWTH:.0f} %")
    return growth > ALLOWED_GROWTH


if __name__ == "__main__":
    sys.exit(main())
