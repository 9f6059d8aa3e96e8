"""The memory of ``shmkit monitor`` early and late in a long stream, with a checkpoint.

Three storeys as a `building` at 25 Hz: an earthquake to calibrate on, then quiet, and another
earthquake at the end. Exits 1 if the memory grows by over 5 % in the last nine tenths of the quiet,
or a verdict is not "no loss". Needs ``ps``.

    python tests/benchmarks/monitor_memory.py [--hours HOURS] [--survey SECONDS]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.frames import Frame, quake, shake

DT, NOISE = 0.04, 0.002
MINUTE = round(60 / DT)
ALLOWED_GROWTH = 0.05
CASE = '[structure]\ntype = "building"\nstoreys = 3\n[ground]\ncolumn = "ground"\n' + "".join(
    f'[[sensors]]\ncolumn = "floor_{floor}"\nfloor = {floor}\n' for floor in (1, 2, 3)
)


def earthquake(seed):
    """Return a minute's rows."""
    motion = np.pad(quake(15, DT, seed=seed), (MINUTE // 12, MINUTE * 2 // 3))
    trial = shake(Frame(storeys=3, period=0.8), motion=motion, dt=DT, noise=NOISE, seed=seed)
    return trial.record.to_dataframe().values


class Feeder:
    """Sends a minute at a time, and reads the output up to that minute's status."""

    def __init__(self, process):
        self.process, self.rows, self.verdicts, self.events = process, 0, [], 0
        process.stdin.write("time,ground,floor_1,floor_2,floor_3\n")

    def send(self, values):
        times = DT * (self.rows + np.arange(len(values)))
        np.savetxt(self.process.stdin, np.column_stack([times, values]), "%.6f", ",")
        self.process.stdin.flush()
        self.rows += len(values)
        self.read_until("status")

    def read_until(self, kind):
        for line in map(json.loads, self.process.stdout):
            self.events += line["type"] == "event"
            if line["type"] == "verdict":
                self.verdicts.append(line["verdict"])
            if line["type"] == kind:
                return
        sys.exit(f"shmkit monitor ended with status {self.process.wait()}")

    def megabytes(self):
        return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(self.process.pid)])) / 1e3


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--hours", type=float, default=1, help="of quiet")
    parser.add_argument("--survey", help="as for shmkit monitor")
    given = parser.parse_args()
    minutes, rng, sizes = round(60 * given.hours), np.random.default_rng(0), []
    command = [sys.executable, "-m", "shmkit", "monitor", "case.toml", "--status", "60"]
    command += ["--survey", given.survey] if given.survey else []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(CASE)
        with subprocess.Popen([*command, "--checkpoint", "state"], cwd=folder, **pipes) as process:
            feeder = Feeder(process)
            feeder.send(earthquake(0))
            if not feeder.verdicts:
                feeder.read_until("verdict")
            for minute in range(1, minutes + 1):
                feeder.send(rng.normal(0, NOISE, (MINUTE, 4)))
                if minute in (max(minutes // 10, 1), minutes):
                    sizes.append(feeder.megabytes())
                    state = Path(folder, "state").stat().st_size / 1e3
                    print(
                        f"{minute} min: {sizes[-1]:.1f} MB, checkpoint {state:.0f} kB", flush=True
                    )
            feeder.send(earthquake(1))
            process.stdin.close()
            feeder.read_until("end")
    growth, seconds = sizes[-1] / sizes[0] - 1, sum(os.times()[2:4])
    print(f"growth {100 * growth:+.1f} %, allowed {100 * ALLOWED_GROWTH:.0f} %")
    print(
        f"{feeder.rows:,} rows in {seconds:.0f} s of CPU; {feeder.events} events; {feeder.verdicts}"
    )
    # The quiet is only noise, of which a survey cannot tell anything.
    told = [each for each in feeder.verdicts if not (given.survey and each == "cannot tell")]
    return growth > ALLOWED_GROWTH or told != ["no loss"] * 2


if __name__ == "__main__":
    sys.exit(main())
