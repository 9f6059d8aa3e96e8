"""Modes without an input, beside pyOMA2's subspace identification. Exits 1 if a target is missed.

It needs ``pip install pyOMA-2``. The peer is told the true frequencies to pick its poles by, and
gets the best of three settings; shmkit is told nothing. Times are CPU times on one core.
"""

import argparse
import logging
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "TQDM_DISABLE": "1"}
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import xarray as xr

import shmkit
from support.wind import Frame, blow

MODES = 3
SETTINGS = (20, 20), (40, 30), (60, 40)  # block rows and the largest order


def subspace(trial, rows, order):
    from pyoma2.algorithms import SSI
    from pyoma2.setup import SingleSetup

    logging.disable()
    values = trial.record.to_array().values.T
    setup = SingleSetup(values - values.mean(axis=0), fs=1 / float(trial.record.time[1]))
    setup.add_algorithms(method := SSI(name="ssi", method="cov", br=rows, ordmax=order))
    setup.run_all()
    poles, damping = method.result.Fn_poles, method.result.Xi_poles
    found = []
    for true in trial.truth.frequency[:MODES]:
        near = np.abs(poles / true - 1) < 0.025  # the median of its column in the diagram
        found.append([np.median(each[near]) if near.any() else np.nan for each in (poles, damping)])
    return np.array(found)


def own(trial):
    modes = shmkit.identify(trial.case, trial.record).shm.summary().modes
    found = {each.number: each for each in modes}
    names = "frequency", "damping_ratio", "frequency_std", "damping_ratio_std"
    return np.array([[getattr(found.get(n + 1), e, np.nan) for e in names] for n in range(MODES)])


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def accuracy(runs):
    found, seconds, truth = [], [], []
    for seed in range(-1, runs):  # the first only warms up
        rng = np.random.default_rng(seed + 1)
        frame = Frame(storeys=int(rng.integers(4, 9)), beams=rng.uniform(0.2, 2))
        noise, hum = 10 ** rng.uniform(-4.5, -2.5), rng.choice([0, rng.uniform(1.1, 2)])
        trial = blow(frame, noise=noise, hum=hum, dt=0.02, duration=900, seed=seed + 1)
        outcomes = [timed(own, trial), *(timed(subspace, trial, *each) for each in SETTINGS)]
        found.append([each[0] for each in outcomes])
        seconds.append([each[1] for each in outcomes])
        truth.append(np.column_stack(trial.truth[:2])[:MODES])
    ours, *peers = (np.array(each) for each in zip(*found[1:], strict=True))
    truth, seconds = np.array(truth[1:]), np.mean(seconds[1:], axis=0)
    misses = np.array([each[..., :2] / truth - 1 for each in (ours, *peers)])
    errors = 100 * np.sqrt(np.nanmean(misses**2, axis=(1, 2)))
    for at, name in enumerate(["shmkit", *SETTINGS]):
        missed, spent = np.isnan(misses[at, ..., 0]).sum(), f"{seconds[at]:.2f} s"
        print(f"{name}: RMS errors {errors[at].round(3)} %, {missed} missed, {spent}")
    held = (np.abs(ours[..., :2] - truth) <= 1.96 * ours[..., 2:]).mean(axis=(0, 1))
    print(f"the intervals hold in {held[0]:.0%} and {held[1]:.0%} of {truth[..., 0].size}")
    best = int(np.argmin(np.prod(errors[1:], axis=1))) + 1
    return (errors[0] <= errors[best]).all() and held.min() >= 0.9 and seconds[0] <= seconds[best]


def long_record(hours):
    parts = [blow(Frame(storeys=12), dt=0.01, duration=600, seed=n) for n in range(6 * hours)]
    record = xr.concat([each.record - each.record.mean() for each in parts], "time")
    case, record = parts[0].case, record.assign_coords(time=0.01 * np.arange(record.sizes["time"]))
    del parts
    seconds = timed(lambda: shmkit.identify(case, record).shm.summary())[1]
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--hours", type=int, nargs="*", default=[1, 10])
    options = parser.parse_args()
    met = not options.runs or accuracy(options.runs)
    for hours in options.hours:
        with ProcessPoolExecutor(1) as pool:
            seconds, memory = pool.submit(long_record, hours).result()
        print(f"{hours} h of 12 channels at 100 Hz: {seconds:.1f} s, {memory:.0f} MB")
        met &= seconds < 30 * hours and memory < 1000 * hours
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
