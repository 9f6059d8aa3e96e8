"""Buildings in wind and traffic, stepped exactly. It imports nothing of shmkit.

The frames are those of `frames`. A damper may have friction, which no linear model has.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import linalg, signal

from support.frames import Frame, lateral_stiffness

MASS = 2e5


class Damper(NamedTuple):
    """Its mass over the first modal mass, its frequency over the first mode's, and its friction."""

    mass_ratio: float = 0.03
    tuning: float = 0.978
    damping: float = 0.085
    friction: float = 0.0


class Truth(NamedTuple):
    frequency: np.ndarray
    damping: np.ndarray
    shape: np.ndarray
    stroke: float


class Trial(NamedTuple):
    record: xr.Dataset
    case: dict
    truth: Truth


def blow(
    frame=None,
    *,
    loss=None,
    floors=None,
    weather=1.0,
    damper=None,
    sensed=True,
    roof=0.01,
    noise=2e-5,
    hum=None,
    gusts=0.3,
    duration=600.0,
    dt=0.04,
    seed=0,
):
    """Return a record whose `roof` has that RMS in m/s², the case, and the truth without a damper.

    `weather` scales all stiffnesses. `hum` is a machine's frequency over the first mode's.
    """
    frame, rng = frame or Frame(storeys=4), np.random.default_rng(seed)
    n, count = frame.storeys, round(duration / dt)
    first = 2 * np.pi / (frame.period or 0.25 * n**0.75)
    stiffness = lateral_stiffness(frame, loss)
    stiffness *= weather * first**2 / linalg.eigvalsh(lateral_stiffness(frame))[0]
    squares, shapes = linalg.eigh(stiffness)
    omega, ratios = np.sqrt(squares), 0.012 * (1 + 0.2 * np.arange(n))

    # Twice the rate, so that holding a load over a step does not matter.
    rows, step = 2 * count, dt / 2
    white = rng.normal(size=(rows, n)) + rng.normal(size=(rows, 1))
    strength = np.interp(np.arange(rows), np.linspace(0, rows, 12), rng.normal(0, gusts, 12))
    load = signal.lfilter([1], [1, -np.exp(-0.3 * step)], white * np.exp(strength)[:, None], axis=0)
    load = signal.sosfilt(signal.butter(6, 0.4, output="sos"), load + white, axis=0)
    if hum:
        load[:, -1] += 3 * np.sin(hum * omega[0] * step * np.arange(rows))
    forces = load @ shapes
    modal = [_oscillator(*each, step) for each in zip(forces.T, omega, ratios, strict=True)]
    scale = roof / (np.column_stack(modal) @ shapes[-1]).std()
    modal, hung, stroke = [scale * each for each in modal], [], np.nan
    structure = {"type": "building", "storeys": n, "mass": MASS}
    if damper:
        # It rides on all modes, but acts back only on the first.
        loads = scale * forces[:, 0] * shapes[-1, 0], np.column_stack(modal[1:]) @ shapes[-1, 1:]
        modal[0], own, stroke = _coupled(np.column_stack(loads), omega[0], damper, step)
        modal[0] /= shapes[-1, 0]
        hung = [own]
        mass = damper.mass_ratio * MASS / shapes[-1, 0] ** 2
        structure["tmd"] = [{"floor": n, "mass": mass}]
    floors = list(floors or range(1, n + 1))
    felt = np.column_stack([np.column_stack(modal) @ shapes[np.array(floors) - 1].T, *hung])
    felt = signal.resample_poly(felt, 1, 2, axis=0, window=("kaiser", 8.0))
    felt += rng.normal(0, noise, felt.shape) + rng.uniform(-0.01, 0.01, felt.shape[1])
    sensors = [{"column": f"floor_{each}", "floor": each} for each in floors]
    sensors += [{"column": "damper", "tmd": 1}] * bool(damper and sensed)
    channels = {
        s["column"]: ("time", v, {"units": "m/s2"}) for s, v in zip(sensors, felt.T, strict=False)
    }
    return Trial(
        xr.Dataset(channels, {"time": dt * np.arange(count)}),
        {"structure": structure, "sensors": sensors},
        Truth(omega / (2 * np.pi), ratios, shapes[np.array(floors) - 1], stroke),
    )


def _oscillator(force, omega, ratio, step):
    *both, _ = signal.cont2discrete(([1, 0, 0], [1, 2 * ratio * omega, omega**2]), step, "foh")
    return signal.lfilter(both[0][0], both[1], force)


def _coupled(loads, omega, damper, step):
    """Return the first mode's acceleration at the roof, the damper's, and its largest stroke."""
    own = damper.tuning * omega
    # The mode and the stroke, their speeds, the friction, the load, and the other modes' motion.
    pull = np.array([0, own**2, 0, 2 * damper.damping * own, 1, 0, 0])
    floor = np.array([-(omega**2), 0, -0.024 * omega, 0, 0, 1, 0]) + damper.mass_ratio * pull
    rates = np.vstack([np.eye(2, 7, 2), floor, -pull - floor - np.eye(1, 7, 6), np.zeros((3, 7))])
    moves = linalg.expm(rates * step)[:4]
    states = np.zeros((len(loads) + 1, 7))
    states[:-2, 5:] = (loads[:-1] + loads[1:]) / 2
    for now, after in pairwise(states):
        if damper.friction:  # as much as stops the stroke within the step, if there is that much
            now[4] = np.clip(-(moves[3] @ now) / moves[3, 4], -damper.friction, damper.friction)
        after[:4] = moves @ now
    states[1:, 4:] = (states[1:, 4:] + states[:-1, 4:]) / 2
    return states[:-1] @ floor, -states[:-1] @ pull, np.abs(states[:, 1]).max()
