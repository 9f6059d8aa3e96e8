"""A building of which only what an engineer knows is given. The record supplies the rest."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from hashlib import sha256
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from shmkit import InputError
from shmkit.contracts import (
    Array,
    Calibrated,
    LinearSystem,
    Measurements,
    Modes,
    Parameter,
    Progress,
    Reduction,
    Signal,
    Structure,
)
from shmkit.limits import DOFS, check_limit
from shmkit_fitting.ambient.survey import surveyed, unforced
from shmkit_fitting.corrections import FASTEST, ONE_STEP, for_filter
from shmkit_fitting.family import Family
from shmkit_fitting.record_fit import RecordFit, fit_record, judged, searched, shared
from shmkit_fitting.reduced import BandReduction
from shmkit_fitting.reduction import reduce
from shmkit_structures.building_family import LEAST_ERROR, Description, plane_family
from shmkit_structures.building_plan import Plan, Setback, canonical, check_directions
from shmkit_structures.building_space import spatial_family
from shmkit_structures.building_system import MOST_JOINTS, Tracked, tracked
from shmkit_structures.building_values import Fitted, described
from shmkit_structures.shear import Chain, check_dampers, storey_drifts
from shmkit_structures.tmd import Tmd

_USUAL_HEIGHT = 3.5  # m
_USUAL_PERIOD = 0.1  # s for each storey
_USUAL_BEAM_RATIO = 0.5
_USUAL_DAMPING_RATIO = 0.03
_WORSE = 2.0  # times the plane model's error: the other direction's channels then spoil the fit
_CLEARANCE = 2.5  # times the fitted band, above which a tall building's modes are slowed
_SLIGHT = 0.05  # an error that is no sign of that

_Ratio = Annotated[float, Field(ge=0, lt=1)]


class Building(Structure):
    """Any building from a shear frame to a wall on soil; it calibrates itself from the record.

    An element is a storey's columns and walls. Its stiffness is theirs between rigid floors, in N/m
    if the masses are given and otherwise as a share of the calibrated value.

    With channels ``across``, it is fitted in three dimensions. Its degrees of freedom, its filter
    and its verdict are those of the ground channel's direction.
    """

    default_discretizer: ClassVar[str] = "exact"
    least_error: ClassVar[float] = LEAST_ERROR
    spill: ClassVar[float] = 0.3  # the model's storeys are not shaped as the real ones
    default_uncertainty: ClassVar[Mapping[str, float]] = {
        "stiffness": 0.02,
        "restraint": 0.02,
        "damping": 0.1,
        "tmd_stiffness": 0.1,
        "tmd_damping": 0.3,
    }

    storeys: int | None = Field(None, ge=1, strict=True)
    """How many there are above the ground channel; as many as masses if left out."""
    mass: PositiveFloat | tuple[PositiveFloat, ...] | None = None
    """Floor masses in kg, lowest first, or one for all. Without them no N/m are reported."""
    height: PositiveFloat | tuple[PositiveFloat, ...] | None = None
    """Storey heights in m, lowest first, or one for all."""
    period: PositiveFloat | None = None
    """A rough guess of the first period in s."""
    tmd: tuple[Tmd, ...] = ()
    """Tuned mass dampers: floor, mass, and stiffness and damping or tuning and mode."""
    plan: tuple[PositiveFloat, PositiveFloat] | None = None
    """Its size from west to east (x) and from south to north (y), in m."""
    setbacks: tuple[Setback, ...] = ()
    """Where upper floors are smaller: floor, and x or y with their two ends. They need the plan."""
    isolated: bool = False
    """Whether it stands on bearings. The ground channels are then those just above them."""
    yielding_dampers: tuple[PositiveInt, ...] = ()
    """The storeys with dampers that yield by design, so that yielding there is no damage."""
    track: bool = True
    """Whether `identify` runs the filter. Without it there are no histories and no events, and
    the same verdict comes in about half the time."""
    beam_ratio: float | None = Field(None, ge=0)
    """For simulation: the beams' ΣEI/L over the columns' ΣEI/h. 0 is a wall, 100 a shear frame."""
    columns: tuple[PositiveFloat, ...] | None = None
    """With beam_ratio: the storeys' stiffnesses between rigid floors, relative to each other."""
    damping_ratio: _Ratio | tuple[_Ratio, ...] | None = None
    """With beam_ratio: of each mode, or one for all; 0.03 if left out."""
    fitted: Fitted | None = Field(None, repr=False)
    """What a calibration found. A result's case holds it; do not write it yourself."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_stiffness(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        simulated = given.get("beam_ratio") is not None
        for key in ("stiffness", "damping", *(() if simulated else ("damping_ratio", "columns"))):
            if given.get(key) is not None:
                raise ValueError(
                    f"a building takes its {key} from the record: remove {key}. To simulate one, "
                    "give beam_ratio, and then period, columns and damping_ratio if you wish"
                )
        return given

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        if not self._count:
            raise ValueError("give storeys, or a list of the floors' masses")
        check_limit(self._count + len(self.tmd), DOFS, "degrees of freedom")
        for name in ("mass", "height", "columns", "damping_ratio"):
            if isinstance(values := getattr(self, name), tuple) and len(values) != self._count:
                raise ValueError(f"{name} has {len(values)} values for {self._count} storeys")
        if max(self.yielding_dampers, default=0) > self._count:
            raise ValueError(
                f"yielding_dampers names a storey above the {self._count} that there are"
            )
        for setback in self.setbacks:
            setback.check(self.plan, self._count)
        if self.tmd and self.mass is None:
            raise ValueError("a TMD's effect depends on the floors' masses: give mass")
        check_dampers(self.tmd, self._count, lambda tmd: self._link(tmd, self._period))
        if self.fitted and not self.fitted.suits(self._count, len(self.tmd)):
            raise ValueError("fitted belongs to a building with other storeys or TMDs: remove it")
        return self

    @classmethod
    def truth_options(
        cls, model: Structure, shared: Mapping[str, Any], given: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Return the options of a truth that differs from `model` in little but its beams."""
        if isinstance(model, Building):
            return {**shared, **({"fitted": None} if "beam_ratio" in given else {}), **given}
        modes = (model._bare() if isinstance(model, Chain) else model).modes()
        kept: dict[str, Any] = {"beam_ratio": _USUAL_BEAM_RATIO, "period": 1 / modes.frequency[0]}
        if isinstance(model, Chain):
            drifts = np.diff(modes.shape, axis=0, prepend=0)
            ratios = model._dashpots() @ drifts**2 / (4 * np.pi * modes.frequency)
            kept |= {"mass": model.mass, "tmd": model.tmd, "columns": model.stiffness}
            kept["damping_ratio"] = np.minimum(ratios, 0.99).tolist()
        return kept | dict(given)

    @cached_property
    def dofs(self) -> tuple[str, ...]:
        """The floors, then the dampers."""
        floors = (f"floor_{i + 1}" for i in range(self._count))
        return (*floors, *(f"tmd_{i + 1}" for i in range(len(self.tmd))))

    @property
    def mass_matrix(self) -> Array:
        """The masses on a diagonal, in kg; about 1 each if they are not known."""
        return np.diag(self._values.mass)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """Each storey's and damper's stiffness, the beams' and the soil's together, and damping."""
        return self._tracked.parameters

    @property
    def needs_calibration(self) -> bool:
        """Whether no record has been fitted yet, so that the values are those of a usual frame."""
        return self.fitted is None

    @property
    def found_error(self) -> float:
        """What the calibration left unexplained, as predictions of one step would show it."""
        return ONE_STEP * self._values.error

    @cached_property
    def extra_states(self) -> tuple[str, ...]:
        """How much further the joints turn than they did before any loss."""
        return tuple(f"joints_{i + 1}" for i in range(self._tracked.joints))

    @property
    def relaxation_rate(self) -> float:
        """The rate in 1/s at which they follow."""
        return self._tracked.rate * bool(self._tracked.joints)

    @property
    def linear_system(self) -> LinearSystem:
        """The system matrix."""
        return self._tracked.system

    def derivative(self, states: Array, parameters: Array) -> Array:
        """Return ``A(θ)·x`` for each column."""
        return self.linear_system.rates(states, parameters)

    def stiffness_matrix(self, parameters: Array) -> Array:
        """Return the floors' stiffness in N/m for each column, once the joints have followed."""
        system, size = self.linear_system, len(self.dofs)
        kept, felt = np.r_[:size, 2 * size : self.state_count], slice(size, None)
        elastic = system.right[:, kept].any(axis=1)
        left = system.left[felt][:, elastic] * parameters[system.owner[elastic]].T[:, None]
        rates = system.fixed[felt][:, kept] + left @ system.right[elastic][:, kept]
        follow = np.linalg.solve(rates[:, size:, size:], rates[:, size:, :size])
        stiffness = self.mass_matrix @ (rates[:, :size, size:] @ follow - rates[:, :size, :size])
        symmetric: Array = (stiffness + stiffness.mT) / 2
        return symmetric

    def drifts(self) -> dict[str, Array]:
        """Return each storey's drift and each damper's stroke, as weights on the floors."""
        return storey_drifts(self._count, self.tmd)

    def yields_by_design(self, element: str) -> bool:
        """Return whether a storey is among `yielding_dampers`."""
        return element in (f"storey_{number}" for number in self.yielding_dampers)

    def check_channels(
        self, inputs: Sequence[Signal], sensors: Sequence[Signal], across: Sequence[Signal]
    ) -> None:
        """Raise `InputError` for a direction or a position that the plan does not have."""
        channels = (*inputs, *sensors, *across)
        plan = self.plan_of(channels)
        for channel in channels:
            plan.check(channel)
        check_directions(inputs, sensors, across)

    def calibrate(
        self,
        record: Measurements,
        uncertainty: Mapping[str, float],
        progress: Progress | None = None,
    ) -> Calibrated:
        """Fit the building to a record, and return it as it was before any change."""
        plane = record.along()
        family_at = partial(self._family, uncertainty=uncertainty)
        if unforced(plane):
            survey = surveyed(plane, self, lambda mode: family_at(1 / mode))
            match = survey.match
            family = match.family if match else self._usual
            point, error = (match.point, match.error) if match else (family.usual[0], 0.0)
            fitted = Fitted.of(family, point[: family.size], FASTEST / record.dt, error)
            structure = self.model_copy(update={"fitted": fitted})
            return Calibrated(structure, record.values, survey, tracked=False)
        if self.mass is None and plane.inputs[0].place is None and len(plane.inputs) > 1:
            raise InputError("forces beside the ground's motion need the floors' masses: give mass")
        fastest, tall, whole = FASTEST / record.dt, self._count > MOST_JOINTS, None
        if len({sensor.direction for sensor in record.sensors}) > 1:
            whole, progress = self._spatial_fit(record, uncertainty, progress), None
        error = whole.likeliest.strong_error if whole and whole.likeliest else np.inf
        if whole and error < _SLIGHT:
            found = whole
        else:
            found = fit_record(plane, lambda mode: family_at(1 / mode), self._guess, progress)
        if (estimate := found.likeliest) is None:
            period = 1 / found.first_mode if found.first_mode > 0 else self._period
            family = self._family(period, uncertainty)
            fitted = Fitted.of(family, family.usual[0], fastest, 0.0)
        else:
            fastest = min(fastest, _CLEARANCE * estimate.windows.top) if tall else fastest
            family, point = estimate.model.family, found.before
            fitted = Fitted.of(family, point, fastest, estimate.strong_error)
            if family.spatial:
                fitted = fitted.tuned(self._usual, family.at(point[None]).first_modes[0, 0])
        if whole and error < (_WORSE * fitted.error if estimate else np.inf):
            found = whole
        values = for_filter(found)
        if found is whole:
            values = found.record._replace(values=values).only(record.inputs, record.sensors).values
        else:
            values = record.with_plane(values)
        reduced = reduce(found, self.model_copy(update={"fitted": fitted}), record)
        fitted = fitted.model_copy(update={"reduced": reduced})
        calibrated = self.model_copy(update={"fitted": fitted})
        return Calibrated(calibrated, values, found, tracked=self.track)

    def reduced(
        self, inputs: Sequence[Signal], sensors: Sequence[Signal], dt: float
    ) -> Reduction | None:
        """Return the modes and the groups of storeys that the calibration's sensors could tell."""
        values = self.fitted and self.fitted.reduced
        return BandReduction(self, values, inputs, sensors, dt) if values else None

    def _spatial_fit(
        self, record: Measurements, uncertainty: Mapping[str, float], progress: Progress | None
    ) -> RecordFit:
        direction, record = record.inputs[0].direction, canonical(record)
        channels = (*record.inputs, *record.sensors)

        def family_at(mode: float) -> Family:
            given, plan = self._description(1 / mode, uncertainty), self.plan_of(channels)
            return spatial_family(self, given, 1 / mode, plan, record.sensors)

        sites = [(*each, each.direction, each.position) for each in channels]
        about = repr((self, sites, dict(uncertainty), record.dt))
        key = about, sha256(record.values.tobytes()).digest()
        return judged(
            shared(key, partial(searched, record, family_at, self._guess, progress)), direction
        )

    @property
    def _guess(self) -> float | None:
        return 1 / self.period if self.period else None

    def plan_of(self, channels: Sequence[Signal]) -> Plan:
        """Return the plan; if its size is not given, one that holds these channels."""
        return Plan(self._description(0, {}, bare=True).height, self.plan, self.setbacks, channels)

    @property
    def _count(self) -> int:
        return self.storeys or (len(self.mass) if isinstance(self.mass, tuple) else 0)

    @property
    def _period(self) -> float:
        return self.period or _USUAL_PERIOD * self._count

    @cached_property
    def _values(self) -> Fitted:
        if self.fitted or self.beam_ratio is None:
            return self.fitted or Fitted.of(self._usual, self._usual.usual[0], None, 0.0)
        return described(
            self._family(self._period, {}, bare=True),
            self._period,
            self.beam_ratio,
            self.columns,
            _USUAL_DAMPING_RATIO if self.damping_ratio is None else self.damping_ratio,
            self.tmd,
        )

    @cached_property
    def _usual(self) -> Family:
        return self._family(self._period, {})

    @cached_property
    def _tracked(self) -> Tracked:
        values = self._values
        return tracked(values.member(self._usual), values.fastest, weighed=self.mass is not None)

    def _family(
        self, period: float, uncertainty: Mapping[str, float], bare: bool = False
    ) -> Family:
        given = self._description(period, uncertainty, bare)
        return plane_family(self, given, period)

    def _description(
        self, period: float, uncertainty: Mapping[str, float], bare: bool = False
    ) -> Description:
        mass, height = (
            np.broadcast_to(np.array(given or usual, float), self._count)
            for given, usual in ((self.mass, 1.0), (self.height, _USUAL_HEIGHT))
        )
        dampers = [(t.floor, t.mass, *self._link(t, period)) for t in self.tmd if not bare]
        known = self.mass is not None, self.height is not None
        return Description(mass, height, known, dampers, uncertainty, self.isolated)

    def _link(self, tmd: Tmd, period: float) -> tuple[float, float]:
        if tmd.stiffness is not None and tmd.damping is not None:
            return tmd.stiffness, tmd.damping
        family = self._family(period, {}, bare=True)
        usual = family.at(family.usual)
        return tmd.tuned(Modes(usual.omega[0] / (2 * np.pi), usual.ratio[0], usual.shape[0]))
