"""One family of models that spans shear frames, frames with flexible beams, and walls.

In a plane frame, a line of columns stands for all of a storey's columns and walls. At each floor a
rotational spring stands for the beams: stiff beams make a shear building, and none a cantilever.
The beams turn with the floor, which tilts as the columns stretch and as the foundation rocks. The
foundation sways too.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from shmkit.contracts import Array, Structure
from shmkit_fitting.assembly import MASS_SPREAD, Assembly, Factor
from shmkit_fitting.family import Family

LEAST_ERROR = 0.01
"""No such model follows a real building more closely than this share of its response."""

_UNKNOWN_MASS = 0.15
_DAMPING_RATIO = 0.03
_LEAST_SPREAD = 0.01


class Description(NamedTuple):
    """What an engineer knows of a building.

    Attributes
    ----------
    mass, height : ndarray, shape (storeys,)
        In kg and m.
    known : (bool, bool)
        Whether those two were given.
    dampers : sequence of (floor, mass, stiffness, damping)
        In kg, N/m and N·s/m.
    uncertainty : mapping of str to float
        The dampers' relative deviations are taken from it.
    isolated : bool
    """

    mass: Array
    height: Array
    known: tuple[bool, bool]
    dampers: Sequence[tuple[int, float, float, float]] = ()
    uncertainty: Mapping[str, float] = {}
    isolated: bool = False

    @property
    def traits(self) -> dict[str, Any]:
        """What follows for any family of it."""
        return {"force_spread": MASS_SPREAD if self.known[0] else 10.0, "isolated": self.isolated}


class Frames:
    """The unknowns that the frames of one direction share."""

    def __init__(self, assembly: Assembly, given: Description, direction: int = 0) -> None:
        self._assembly, self._given, self._direction = assembly, given, direction
        count, extra = len(given.mass), len(given.dampers)
        self.level = level = (np.arange(count) + 0.5) / count
        self.columns = assembly.elements(
            [f"storey_{n + 1}" for n in range(count)],
            profile(level, 0.15, first=0.3 if given.known[1] else 0.5),
            direction=direction,
        )
        stiffness, damping = (
            given.uncertainty.get(f"tmd_{k}", 0) for k in ("stiffness", "damping")
        )
        self._tuning = assembly.elements(
            [f"tmd_{n + 1}" for n in range(extra)],
            max(stiffness, _LEAST_SPREAD) ** 2,
            role="damper",
            watched=bool(stiffness),
            direction=direction,
        )
        self._beams = assembly.unknowns(
            profile(level, 0.15, first=0.2)
        )  # sections change gradually
        # The first spans shear frames to walls; the rest are slight in most buildings. Walls also
        # deform in shear, for which the last stands.
        self._whole = assembly.unknowns(np.diag([2.5, 1.5, 1.5, 1.0, 0.3]) ** 2)
        self._dashpots = assembly.unknowns(max(damping, _LEAST_SPREAD) ** 2 * np.identity(extra))
        # A tall building needs far weaker beams before it bends like a wall.
        shapes = [(0.0, 0.0), *((r, 0.0) for r in np.linspace(-2 - 2 * np.log(count), -0.6, 11))]
        # In these the second mode lies from about 2.3 to 6.3 times as high as the first.
        starts = [
            [ratio, max(ratio, 0) / 2, *np.tile(slope * (level - 0.5), 2)]
            for ratio, slope in (*shapes, *product([3.0], [-1.2, -0.6, 0.0, 0.6]))
        ]
        assembly.starts(np.concatenate([self._whole[:2], self.columns, self._beams]), starts)

    def add(
        self,
        drifts: Array,
        first: int,
        scale: Array | float,
        *factors: Factor,
        columns: Sequence[Factor] = (),
        beams: Sequence[Factor] = (),
    ) -> None:
        """Add a frame with these rows for its storeys' drifts, and massless dofs from `first` on.

        `scale` is in N/m. The `factors` act on all its storeys, and the others on those members.
        """
        assembly, height, count = self._assembly, self._given.height, len(drifts)
        unit = np.eye(2 * count + 2, assembly.dofs + assembly.massless, assembly.dofs + first)
        joints, tilts, (sway, rocking) = np.split(unit, [count, 2 * count])
        turned, tilted = (np.vstack([rocking, rows]) for rows in (joints, tilts))
        drifts = np.pad(drifts, ((0, 0), (0, unit.shape[1] - drifts.shape[1])))
        drifts[0] -= sway
        lengths, taper = height[:, None], scale * (1 - 0.4 * self.level)
        storey = taper * (np.median(height) / height) ** 2
        whole = (storey / taper * (1 - 0.4 * self.level)).mean() / count * height.sum() ** 2
        restraint, stretching, rocks, sways, shear = self._whole.tolist()
        springs = partial(assembly.springs, direction=self._direction)
        own = (self.columns, *columns, *factors)
        springs(drifts - lengths * (turned[1:] + turned[:-1]) / 2, storey, *own)
        springs(lengths * np.diff(turned, axis=0), storey / 12, shear, *own)
        springs(lengths * (joints - tilts), storey / 2, self._beams, restraint, *beams, *factors)
        springs(np.diff(tilted, axis=0), 3 * taper * whole * count, stretching, *own)
        springs(rocking, 10 * whole * np.ravel(scale)[0], rocks)
        springs(sway, 100 * storey[0], sways)

    def hang(self, strokes: Array) -> None:
        """Add the tuned mass dampers' springs and dashpots, with these rows for their strokes."""
        assembly = self._assembly
        _, _, stiffness, damping = np.reshape(self._given.dampers, (-1, 4)).T
        if len(strokes):
            rows = np.pad(strokes, ((0, 0), (0, assembly.massless)))
            assembly.springs(rows, stiffness, self._tuning, direction=self._direction)
            assembly.dashpots(strokes, damping, self._dashpots, varying=False)


def plane_family(structure: Structure, given: Description, period: float) -> Family:
    """Return the plane family about a usual frame of this `period` in s."""
    count, extra = len(given.mass), len(given.dampers)
    hosts, hung = np.reshape(given.dampers, (-1, 4)).T[:2]
    unit = np.identity(count + extra)
    assembly = Assembly(len(unit), 2 * count + 2)
    frames = Frames(assembly, given)
    frames.add(np.diff(unit[:count], axis=0, prepend=0), 0, given.mass.mean())
    frames.hang(unit[count:] - unit[hosts.astype(int) - 1])
    weights = assembly.unknowns(np.diag([*mass_spread(given), *[MASS_SPREAD] * extra]) ** 2)
    assembly.masses(unit, np.append(given.mass, hung), weights)
    assembly.modal_damping(damping_ratios(count))
    return assembly.family(structure, **given.traits).about(1 / period)


def mass_spread(given: Description) -> Array:
    """Return the deviation of the logarithm of each floor's mass."""
    spread = np.full(len(given.mass), MASS_SPREAD if given.known[0] else _UNKNOWN_MASS)
    spread[-1] = MASS_SPREAD if given.known[0] else 2 * _UNKNOWN_MASS
    return spread


def damping_ratios(count: int) -> Array:
    """Return the usual damping ratios of so many modes."""
    return np.asarray(_DAMPING_RATIO * (2 * np.arange(count) + 1) ** 0.3)


def profile(level: Array, own: float, first: float) -> Array:
    """Return the prior covariance of a logarithm over the height: a taper, a bend, and the rest."""
    centred = level - 0.5
    covariance: Array = 0.6**2 * np.outer(centred, centred) + own**2 * np.identity(len(level))
    covariance += 0.2**2 * np.exp(-0.5 * (np.subtract.outer(level, level) / 0.3) ** 2)
    # The lowest storey is often unlike the others.
    covariance[0, 0] += first**2
    return covariance
