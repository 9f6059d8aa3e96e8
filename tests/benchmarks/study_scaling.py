"""How much faster two cores run a 200-run study than one. It needs an idle machine."""

import sys
from time import perf_counter

import shmkit
from shmkit_paper.cases import first_study

LEAST_RATIO = 1.7


def main():
    case = first_study()
    axes = {"adaptation": ["schleiter-altay", "bisht-singh"], "seed": range(100)}
    # Imports happen here, so that only the workers' start counts against the parallel run.
    shmkit.sweep(case, {"seed": [0]}, workers=1, progress=False)
    seconds, studies = {}, {}
    for workers in (1, 2):
        start = perf_counter()
        studies[workers] = shmkit.sweep(case, axes, workers=workers).drop_vars("run_time")
        seconds[workers] = perf_counter() - start
        print(f"{workers} worker(s): {seconds[workers]:.1f} s", flush=True)
    ratio, same = seconds[1] / seconds[2], studies[1].identical(studies[2])
    print(f"ratio: {ratio:.2f} (at least {LEAST_RATIO} wanted); same numbers: {same}")
    return 0 if same and ratio >= LEAST_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
