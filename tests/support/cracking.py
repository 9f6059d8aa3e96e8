"""Records of a concrete frame with a storey that breaks. It imports nothing of shmkit."""

import numpy as np
import xarray as xr
from scipy import signal

from support.frames import quake

_FINE = 8  # steps per sample


def break_in(storey, *, keeps=0.3, damping=8.0, blow=0.0, seed=0, dt=0.01, storeys=3):
    """Return a record and its case.

    From a third of its elastic peak drift on, the storey's spring fades to `keeps` of itself and
    its dashpot grows `damping` times. Each time that its cracks close, its floor gets a blow of
    `blow` times the storey's speed, in 1/s.
    """
    ground, step = signal.resample_poly(quake(20, dt, 4, seed), _FINE, 1), dt / _FINE
    drifts = np.identity(storeys) - np.eye(storeys, k=-1)
    sound, own = np.full(storeys, 1200.0), np.arange(storeys) == storey - 1

    def respond(limit):
        moved, speed, largest, rows = np.zeros(storeys), np.zeros(storeys), 0.0, []
        for push in ground:
            drift, rate = drifts @ moved, drifts @ speed
            largest = max(largest, abs(drift[storey - 1]))
            broken = own * np.clip(largest / limit - 1, 0, 1)
            shear = sound * (
                (1 - (1 - keeps) * broken) * drift + 0.003 * (1 + damping * broken) * rate
            )
            closes = (drift * (drift + step * rate) < 0) & (broken > 0)
            felt = -drifts.T @ (shear + closes * blow * _FINE * rate)
            rows.append([drift[storey - 1], *felt])
            speed = speed + step * (felt - push)
            moved = moved + step * speed
        return np.array(rows)

    shaken = respond(np.abs(respond(np.inf)[:, 0]).max() / 3)[:, 1:]
    values = signal.resample_poly(np.column_stack([ground, shaken]), 1, _FINE).T
    values += np.random.default_rng(seed).normal(0, 0.002, values.shape)
    names = ["ground", *(f"floor_{n + 1}" for n in range(storeys))]
    record = xr.Dataset(
        {name: ("time", row) for name, row in zip(names, values, strict=True)},
        {"time": dt * np.arange(values.shape[1])},
    )
    sensors = [{"column": name, "floor": n} for n, name in enumerate(names) if n]
    structure = {"type": "building", "storeys": storeys}
    return record, {"structure": structure, "ground": {"column": "ground"}, "sensors": sensors}
