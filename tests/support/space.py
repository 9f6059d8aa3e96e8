"""Records of buildings that twist, from textbook mechanics. It imports nothing of shmkit.

Plane frames from `frames` stand under rigid floors: two or three along y, and two along x. x points
east and y north, from the middle of the plan. The floors' dofs are all u, then all v, then all φ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import linalg, signal

from support.frames import Frame, lateral_stiffness, quake

LENGTH, WIDTH, HEIGHT = 30.0, 14.0, 3.5
ENDS = {"West End": -LENGTH / 2, "East End": LENGTH / 2}
_UNITS = {"units": "m/s2", "units_from": "file"}
_FINE = 4  # steps per sample


@dataclass(frozen=True)
class Block:
    """A building. `frames` are the x in m and the relative stiffness of those that run along y."""

    storeys: int = 3
    period: float = 0.5
    frames: tuple = ((-LENGTH / 2, 1.6), (-2.0, 1.0), (LENGTH / 2, 1.0))
    across: float = 0.8
    """The stiffness along x over that along y."""
    centre: tuple = (1.0, -0.6)
    damping: float = 0.03


class Truth(NamedTuple):
    """The first modes in Hz and their squares' changes, x first; and peak drifts along y in m."""

    first_modes: np.ndarray
    changes: np.ndarray
    drifts: dict
    travel: float


def along(storeys, axis, offset):
    """Return the rows of the floors' motion along x (0) or y (1), `offset` m along the other."""
    return np.kron([1 - axis, axis, (2 * axis - 1) * offset], np.identity(storeys))


def matrices(block, loss=None, end=None):
    """Return the stiffness and the mass. With an `end`, only the frame there has the `loss`."""
    n, frame = block.storeys, Frame(storeys=block.storeys)
    sound, damaged = lateral_stiffness(frame), lateral_stiffness(frame, loss)
    total = sum(share for _, share in block.frames)
    lines = [(1, x, share, end in (None, x)) for x, share in block.frames]
    lines += [(0, y, block.across * total / 2, end is None) for y in (-WIDTH / 2, WIDTH / 2)]
    stiffness = sum(
        share * along(n, axis, at).T @ (damaged if hit else sound) @ along(n, axis, at)
        for axis, at, share, hit in lines
    )
    rows = [along(n, axis, block.centre[1 - axis]) for axis in (0, 1)]
    mass = sum(each.T @ each for each in rows) + np.diag(
        np.repeat([0, 0, (LENGTH**2 + WIDTH**2) / 12], n)
    )
    return stiffness * (2 * np.pi / block.period) ** 2 / total / linalg.eigvalsh(sound)[0], mass


def first_modes(stiffness, mass):
    squares, shapes = linalg.eigh(stiffness, mass)
    moved = np.kron(np.eye(2, 3), np.ones(len(mass) // 3)) @ mass @ shapes
    return np.sqrt(squares[np.abs(moved).argmax(axis=1)]) / (2 * np.pi)


def shake(
    block=None,
    *,
    loss=None,
    end=None,
    onset=0.35,
    floors=None,
    turning=0.0,
    bearings=False,
    duration=20.0,
    dt=0.02,
    seed=0,
):
    """Return a record with an agency's labels, its channels' positions, and the truth.

    The loss comes at the share `onset` of the duration.
    With `turning`, the base also twists and rocks by about that share of its motion, and has a
    sensor along y and a vertical one at each end. With `bearings`, it slides on bilinear ones.
    """
    block = block or Block()
    n, step = block.storeys, dt / _FINE
    motions = [
        signal.resample_poly(quake(duration, dt, 2, 4 * seed + k), _FINE, 1) for k in range(4)
    ]
    # The base's u, v and twist, and its rocking about y.
    base = np.column_stack(motions) * [1, 1, turning / 15, turning / 15]
    ground, travel = base[:, :2].copy(), np.zeros((1, 2))
    if bearings:
        base[:, :2], travel = _slid(3 * ground, step)
    rigid = np.column_stack(
        [
            np.kron(np.identity(3), np.ones((n, 1))),
            np.eye(3 * n, n) @ (HEIGHT * np.arange(1, n + 1)),
        ]
    )
    (before, mass), (after, _) = matrices(block), matrices(block, loss, end)
    omega = 2 * np.pi / block.period
    damping = block.damping / 3 * (5 * omega * mass + before / omega)
    state, felt, moved = np.zeros(6 * n), [], []
    for stiffness, loads in zip(
        (before, after), np.split(base, [max(int(onset * len(base)), 2)]), strict=True
    ):
        pull = -np.linalg.solve(mass, np.hstack([stiffness, damping]))
        system = (
            np.vstack([np.eye(3 * n, 6 * n, 3 * n), pull]),
            np.vstack([0 * rigid, -rigid]),
            pull,
            0 * rigid,
        )
        _, part, states = signal.lsim(system, loads, step * np.arange(len(loads)), state)
        state = states[-1] + step * (system[0] @ states[-1] + system[1] @ loads[-1])
        felt.append(part), moved.append(states[:, : 3 * n])
    felt, moved = np.vstack(felt), np.vstack(moved)

    low = "Ground Floor: Above Isolators" if bearings else "Ground Floor"
    channels = [(f"{low}: Center", 90, 0, base[:, 0])]
    for name, x in ENDS.items() if turning else [("Center", 0)]:
        channels.append((f"{low}: {name}", 0, x, base[:, 1] + x * base[:, 2]))
        channels += [(f"{low}: {name}", None, x, 0.5 * motions[0][::-1] - x * base[:, 3])] * bool(
            turning
        )
    if bearings:
        channels += [
            ("Foundation: Below Isolators", 90 - 90 * k, 0, 3 * ground[:, k]) for k in (0, 1)
        ]
    for floor in floors or range(1, n + 1):
        level = "Roof" if floor == n else f"Level {floor}"
        channels.append((f"{level}: Center", 90, 0, felt @ along(n, 0, 0)[floor - 1]))
        channels += [
            (f"{level}: {name}", 0, x, felt @ along(n, 1, x)[floor - 1]) for name, x in ENDS.items()
        ]
    rng, variables, positions = np.random.default_rng(seed), {}, {}
    for number, (label, azimuth, x, values) in enumerate(channels, 1):
        values = signal.resample_poly(values, 1, _FINE, window=("kaiser", 8.0))
        values = values * rng.uniform(0.99, 1.01) + rng.normal(0, 0.002, len(values))
        way = {"direction": "up"} if azimuth is None else {"azimuth": azimuth}
        variables[f"ch{number}"] = "time", values, {"location": label, **way, **_UNITS}
        positions[f"ch{number}"] = x, 0.0
    record = xr.Dataset(variables, {"time": dt * np.arange(len(values))})
    drifts = {
        name.split()[0].lower(): np.abs(np.diff(moved @ along(n, 1, x).T, prepend=0)).max(axis=0)
        for name, x in ENDS.items()
    }
    modes = first_modes(before, mass)
    truth = Truth(
        modes, (first_modes(after, mass) / modes) ** 2 - 1, drifts, np.hypot(*travel.T).max()
    )
    return record, positions, truth


def _slid(ground, step):
    """Return the acceleration and the travel of a rigid mass on bilinear bearings."""
    moved, speed, friction, rows = np.zeros(2), np.zeros(2), np.zeros(2), []
    for push in ground:
        friction = 0.4 * np.tanh(
            np.arctanh(np.clip(friction / 0.4, -0.95, 0.95)) + 100 * speed * step
        )
        felt = -((2 * np.pi / 2.5) ** 2) * moved - friction
        rows.append([felt, moved])
        speed = speed + step * (felt - push)
        moved = moved + step * speed
    return np.array(rows).swapaxes(0, 1)
