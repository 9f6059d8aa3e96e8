"""The sections of a case that are not plugins."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    PositiveFloat,
    ValidationInfo,
    model_validator,
)

from shmkit.contracts import Array, Engine, Excitation, NoiseModel, Options, Smoother
from shmkit.plugins.selection import describe, select

Quantity = Literal["acceleration", "relative-acceleration", "velocity", "displacement"]


def _selector(kind: str) -> Callable[[Any, ValidationInfo], Any]:
    return lambda choice, info: select(kind, choice, (info.context or {}).get("folder"))


def chosen(kind: str) -> PlainValidator:
    """Return the annotation of a field that takes any way of choosing a plugin of `kind`."""
    return PlainValidator(_selector(kind))


DESCRIBED = PlainSerializer(describe)
"""The annotation that stores such a field as its type and options."""

_DEFAULT_SMOOTHER = "rts"


def _smoother(choice: Any, info: ValidationInfo) -> Any:
    if choice is False or choice is None:
        return None
    return _selector("smoother")(_DEFAULT_SMOOTHER if choice is True else choice, info)


class Channel(Options):
    """A column of the record."""

    column: str = Field(min_length=1)
    """The channel's name in the record."""
    noise: PositiveFloat | None = None
    """RMS of its noise in SI units, after scaling; learned if left out."""
    units: str | None = None
    """Units of the file's numbers after `scale`, such as "g"."""
    scale: float = 1.0
    """Factor on the file's numbers: a calibration, or −1 for a reversed sensor."""
    direction: str | None = None
    """Which way it points, in the structure's terms, such as "north"; the ground's if left out."""
    position: tuple[float, float] | str | None = None
    """Where it is in the plan: x and y from the middle in m, or words such as "east end"."""

    if TYPE_CHECKING:

        @property
        def quantity(self) -> str:
            """What the channel measures."""

    @model_validator(mode="after")
    def _check_scale(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        return self


class Ground(Channel):
    """The measured acceleration of the ground."""

    @property
    def quantity(self) -> str:
        """What the channel measures."""
        return "acceleration"


class Base(Ground):
    """A further acceleration of the base: in another direction, or at another position."""

    excitation: Annotated[Excitation, chosen("excitation"), DESCRIBED] | None = None
    """Its motion, for simulation, unless it points as the ground does."""


class PlacedChannel(Channel):
    """A channel at one place on the structure."""

    floor: int | None = Field(None, ge=1, strict=True)
    """The floor; 1 is the first above the ground."""
    tmd: int | None = Field(None, ge=1, strict=True)
    """The tuned mass damper, counted from 1."""
    dof: str | None = None
    """The label of a degree of freedom, or of one of the structure's own places."""

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if [self.floor, self.tmd, self.dof].count(None) != 2:
            raise ValueError("give exactly one of floor, tmd and dof")
        return self

    @property
    def place(self) -> str:
        """The label of the place, such as ``"floor_2"``."""
        if self.dof is not None:
            return self.dof
        return f"floor_{self.floor}" if self.floor else f"tmd_{self.tmd}"


class Sensor(PlacedChannel):
    """A measured response."""

    quantity: Quantity = "acceleration"
    """Acceleration is absolute; the others are relative to the ground."""


class Force(PlacedChannel):
    """A measured force, from a shaker or a hammer."""

    excitation: Annotated[Excitation, chosen("excitation"), DESCRIBED] | None = None
    """The force in N, for simulation."""

    @property
    def quantity(self) -> str:
        """What the channel measures."""
        return "force"


class Damage(Options):
    """A loss of stiffness, for simulation."""

    time: float = Field(ge=0)
    """When it begins, in s."""
    element: str
    """Where, such as "storey_1"."""
    loss: float = Field(lt=1)
    """The share of the element's remaining stiffness that is lost."""
    duration: float = Field(0.0, ge=0)
    """The time over which it grows, in s; 0 is abrupt."""

    def left(self, time: Array) -> Array:
        """Return the share that it leaves at these times in s; an abrupt one acts at its own."""
        since = (time - self.time).round(9)  # so that 450 steps of 0.02 s are 9 s
        done = (since / self.duration).clip(0, 1) if self.duration else since >= 0
        return 1 - self.loss * done


class FilterSettings(Options):
    """The filter. Both covariances select Schleiter and Altay's (2020), "the paper's" elsewhere."""

    engine: Annotated[Engine, chosen("engine"), DESCRIBED] = Field(
        default_factory=lambda: select("engine", "filterpy")
    )
    """The code that predicts and corrects; "filterpy" if left out."""
    alpha: float = Field(1e-3, ge=1e-4, le=1)
    """The spread of the sigma points."""
    beta: float = Field(2.0, ge=0)
    """The extra weight of the central sigma point in the covariance."""
    kappa: float = 0.0
    """The secondary scaling of the sigma points."""
    initial_covariance: PositiveFloat | None = None
    """P₀: the variance of every state at the start."""
    process_covariance: float | None = Field(None, ge=0)
    """Q: the variance added to every state in each step."""
    stiffness_scale: PositiveFloat = 1.0
    """N/m per unit of stiffness in these covariances: 1000 for kN/m."""
    logarithmic: bool | None = None
    """Whether parameters are held as logarithms. This and the next two follow the noise model."""
    offsets: bool | None = None
    """Whether the state holds an offset for each channel, and the lag of the sensors' clock."""
    uncertain_parameters: bool | None = None
    """Whether damping and all else in [uncertainty] is identified, or stiffness alone."""
    smooth: Annotated[
        Smoother | None,
        PlainValidator(_smoother),
        PlainSerializer(lambda smoother: smoother and describe(smoother)),
    ] = None
    """A smoother, or true for "rts". It adds smoothed_stiffness and its like to the result."""

    @model_validator(mode="after")
    def _check_covariances(self) -> Self:
        if (self.initial_covariance is None) != (self.process_covariance is None):
            raise ValueError("give both initial_covariance and process_covariance, or neither")
        return self

    def completed(self, noise_model: NoiseModel) -> NoiseModel:
        """Return `noise_model` with these covariances where it leaves such options open."""
        names = ("initial_covariance", "process_covariance")
        open_ = {
            name: getattr(self, name) for name in names if getattr(noise_model, name, 0) is None
        }
        return noise_model.model_copy(update=open_)
