"""A whole case, checked for consistency. The bundled parts offer the defaults that it names."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    NonNegativeFloat,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from shmkit import limits
from shmkit.cases.sections import (
    DESCRIBED,
    Base,
    Channel,
    Damage,
    FilterSettings,
    Force,
    Ground,
    Sensor,
    chosen,
)
from shmkit.contracts import (
    Adaptation,
    Assessor,
    Discretizer,
    Excitation,
    Layout,
    NoiseModel,
    Options,
    Plugin,
    Screening,
    Signal,
    Structure,
)
from shmkit.contracts.measurements import signals_of
from shmkit.errors import InputError, unknown
from shmkit.files import StrPath, read_toml
from shmkit.plugins.registry import KINDS, installed
from shmkit.plugins.selection import select, validate

if TYPE_CHECKING:
    import xarray as xr

CaseSource: TypeAlias = "Case | StrPath | Mapping[str, Any] | xr.Dataset"

DEFAULT_UNCERTAINTY = {"stiffness": 0.2, "damping": 0.5}
RESULT_ASSESSOR = "filter"
"""The assessor of streams, and of results that hold no findings."""

_DEFAULT_ADAPTATION, _SEVERAL_ADAPTATIONS = "glr", "combined"
_DEPENDENT = ("noise_model", "screening", "assessor")
_CHANNEL_LISTS = ("base", "forces", "sensors", "across")
_RESULT_SUFFIXES = (".nc", ".nc4", ".h5")


def _dependent(kind: str, default: Callable[[Mapping[str, Any]], str]) -> PlainValidator:
    """Return the annotation of a plugin whose default depends on the sections before it."""

    def choose(choice: Any, info: ValidationInfo) -> Any:
        choice = {} if choice is None else choice
        if isinstance(choice, Mapping) and "type" not in choice:
            choice = {"type": default(info.data), **choice}
        return select(kind, choice, (info.context or {}).get("folder"))

    return PlainValidator(choose)


def _later() -> Any:
    """Return a field that is filled in when validated. pydantic 2.11 mixes up a shared one."""
    return Field(None, validate_default=True)


def _noise_model(sections: Mapping[str, Any]) -> str:
    given = "filter" in sections and sections["filter"].initial_covariance
    measured = sections.get("ground") or sections.get("forces")
    return "constant" if given else "learned" if measured else "unmeasured-forces"


def _screening(sections: Mapping[str, Any]) -> str:
    return "none" if _is_plain(sections) else "faults"


def _assessor(sections: Mapping[str, Any]) -> str:
    refits = "structure" in sections and _is_linear(sections["structure"])
    return "refit" if refits and not _is_plain(sections) else RESULT_ASSESSOR


def _is_plain(sections: Mapping[str, Any]) -> bool:
    return "noise_model" in sections and sections["noise_model"].plain_filter


def _is_linear(structure: Structure) -> bool:
    # Nothing large is built for a structure that the checks of the whole case will refuse.
    if len(structure.dofs) > limits.DOFS:
        return False
    try:
        with np.errstate(all="ignore"):
            return structure.linear_system is not None
    except np.linalg.LinAlgError:
        return False


class Case(Options):
    """A building, its channels and the method. The keywords are a case file's sections.

    Examples
    --------
    >>> case = Case(
    ...     structure={"type": "shear", "mass": [1e3], "stiffness": [4e4], "damping_ratio": 0.02},
    ...     ground={"column": "base"},
    ...     sensors=[{"column": "roof", "floor": 1}],
    ... )
    >>> case.updated({"uncertainty.stiffness": 0.05}).uncertainty
    {'stiffness': 0.05}
    """

    structure: Annotated[Structure, chosen("structure"), DESCRIBED]
    """The model, with the values that the filter starts from."""
    uncertainty: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Relative standard deviations of those values, by group; 0 means known."""
    ground: Ground | None = None
    """The ground's channel. Without it and without forces, the inputs are not measured."""
    base: tuple[Base, ...] = ()
    """Further channels of the base's motion."""
    forces: tuple[Force, ...] = ()
    """The channels of measured forces."""
    sensors: tuple[Sensor, ...] = Field(min_length=1)
    """The channels of the response."""
    across: tuple[Sensor, ...] = ()
    """Those along the other horizontal axis. A building's fit reads them, but not the filter."""
    record: dict[str, Any] = Field(default_factory=dict)
    """Keywords of `shmkit.read` for this case's files."""
    discretizer: Annotated[Discretizer, chosen("discretizer"), DESCRIBED]
    """How the model steps from sample to sample; the structure's default if left out."""
    adaptation: Annotated[Adaptation, chosen("adaptation"), DESCRIBED]
    """How changes are found; "glr" if left out. Those in a list act in turn."""
    filter: FilterSettings = Field(default_factory=FilterSettings)
    """The filter's settings."""
    noise_model: Annotated[NoiseModel, _dependent("noise_model", _noise_model), DESCRIBED] = (
        _later()
    )
    """Where P₀, Q and R come from; "learned", "unmeasured-forces" without inputs, or "constant"
    if [filter] gives covariances."""
    screening: Annotated[Screening, _dependent("screening", _screening), DESCRIBED] = _later()
    """How faulty readings are found; "faults", or "none" with a plain filter."""
    assessor: Annotated[Assessor, _dependent("assessor", _assessor), DESCRIBED] = _later()
    """What gives the verdict; "refit", or "filter" with a plain filter or nonlinearity."""
    excitation: Annotated[Excitation, chosen("excitation"), DESCRIBED] | None = None
    """The ground motion, for simulation."""
    damage: tuple[Damage, ...] = ()
    """The losses, for simulation."""
    truth: dict[str, Any] = Field(default_factory=dict)
    """What differs in a simulation: the structure's options or type, noise and noise_factor."""

    _path: Path | None = PrivateAttr(None)
    _folder: Path | None = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _name_defaults(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, Mapping):
            return handler(data)
        # A default that `to_dict` spelt out, and nobody changed, still follows the other sections.
        implied = data.get("implied")
        implied = implied if isinstance(implied, Mapping) else {}
        data = {k: v for k, v in data.items() if k not in implied or implied[k] != v}
        data.pop("implied", None)
        structure = data.get("structure")
        structure = structure.get("type") if isinstance(structure, Mapping) else structure
        if isinstance(structure, str):
            offered = {entry.name: entry.cls for entry in installed().entries("structure")}
            structure = offered.get(structure)
        discretizer = getattr(structure, "default_discretizer", Structure.default_discretizer)
        defaults = {"adaptation": _DEFAULT_ADAPTATION, "discretizer": discretizer}
        if isinstance(data.get("ground"), list | tuple):
            raise ValueError("ground is one channel; give the base's others as [[base]]")
        named = dict(data)
        if isinstance(several := data.get("adaptation"), list | tuple):
            named["adaptation"] = {"type": _SEVERAL_ADAPTATIONS, "strategies": several}
        for key, name in defaults.items():
            choice = {} if named.get(key) is None else named[key]
            named[key] = {"type": name, **choice} if isinstance(choice, Mapping) else choice
        case = handler(named)
        # So that `updated` gives another structure its own default.
        case.model_fields_set.difference_update(
            k for k in (*defaults, *_DEPENDENT) if data.get(k) is None
        )
        return case

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        limits.check_limit(len(self.structure.dofs), limits.DOFS, "degrees of freedom")
        _check_vibration(self.structure)
        limits.check_limit(len(self.channels), limits.CHANNELS, "channels")
        if self.base and not self.ground:
            raise ValueError("base adds channels to [ground], which is missing")
        aimed = next((channel.column for channel in self.channels if channel.direction), None)
        if aimed and not (self.ground and self.ground.direction):
            raise ValueError(f"{aimed!r} has a direction, so [ground] needs one too")
        for key in ("sensors", "across", "forces"):
            for number, channel in enumerate(getattr(self, key), 1):
                try:
                    self.structure.place(channel.place)
                except InputError as error:
                    raise ValueError(f"{key}[{number}]: {error}") from None
        columns = [channel.column for channel in self.channels]
        for column in columns:
            if columns.count(column) > 1:
                raise ValueError(f"column {column!r} is given to more than one channel")
        (inputs, sensors), count = self.signals, len(self.sensors)
        self.structure.check_channels(inputs, sensors[:count], sensors[count:])
        parameters = self.structure.parameters
        groups = {**DEFAULT_UNCERTAINTY, **{p.group or p.kind: 0 for p in parameters}}
        for group, deviation in self.uncertainty.items():
            if group not in groups:
                raise ValueError(f"uncertainty: {unknown('key', group, groups)}")
            if deviation > 2:
                raise ValueError(
                    f"uncertainty.{group}: {deviation:g} is too large; it is relative, so "
                    "write 0.1 for 10 %"
                )
        elements = [p.element for p in parameters if p.kind == "stiffness"]
        for number, damage in enumerate(self.damage, 1):
            if damage.element not in elements:
                raise ValueError(
                    f"damage[{number}]: {unknown('element', damage.element, elements)}"
                )
        return self

    @property
    def inputs(self) -> tuple[Channel, ...]:
        """The ground's channel, if there is one, the base's others, and then the forces'."""
        return (self.ground, *self.base, *self.forces) if self.ground else self.forces

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The inputs, the sensors, and then those across."""
        return (*self.inputs, *self.sensors, *self.across)

    @property
    def signals(self) -> tuple[tuple[Signal, ...], tuple[Signal, ...]]:
        """What the inputs and the sensors measure, as plugins are told it."""
        sections = {key: [*map(vars, getattr(self, key))] for key in _CHANNEL_LISTS}
        return signals_of(sections | {"ground": self.ground and vars(self.ground)})

    @property
    def layout(self) -> Layout:
        """The filter's options, with the noise model's defaults filled in."""
        settings, plain = self.filter, self.noise_model.plain_filter
        choices = settings.logarithmic, settings.offsets, settings.uncertain_parameters
        logarithmic, offsets, uncertain = (not plain if each is None else each for each in choices)
        given = getattr(settings.completed(self.noise_model), "initial_covariance", None)
        constant = plain and given is not None and not offsets
        return Layout(logarithmic, offsets, uncertain, settings.stiffness_scale, constant)

    @property
    def deviations(self) -> dict[str, float]:
        """`uncertainty` with the defaults filled in. A group that is not here is known."""
        return {**DEFAULT_UNCERTAINTY, **self.structure.default_uncertainty, **self.uncertainty}

    @property
    def path(self) -> Path | None:
        """The file that the case was loaded from."""
        return self._path

    @classmethod
    def load(cls, source: CaseSource) -> Case:
        """Return the case in a TOML file, a mapping of its sections, or a result or its file.

        Raises
        ------
        InputError
            Naming the file and the key at fault.
        """
        if isinstance(source, Case):
            return source
        if (attributes := getattr(source, "attrs", None)) is not None:
            if "case" not in attributes:
                raise InputError("this Dataset holds no case: it is not a result of shmkit")
            return validate(cls, json.loads(attributes["case"]))
        if isinstance(source, Mapping):
            return validate(cls, {str(key): value for key, value in source.items()})
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a case is a file, a mapping or a result, but this is {source!r:.80}")
        path = Path(source)
        if path.suffix.lower() in _RESULT_SUFFIXES:
            from shmkit import storage

            return cls.load(storage.load(path))
        return cls._from_file(read_toml(path), path, path.absolute().parent)

    @classmethod
    def _from_file(
        cls, sections: Mapping[str, Any], path: Path | None, folder: Path | None
    ) -> Case:
        try:
            case = validate(cls, sections, folder)
        except InputError as error:
            raise InputError(f"{path}: {error}" if path else str(error)) from None
        case._path, case._folder = path, folder
        return case

    def updated(self, changes: Mapping[str, Any]) -> Case:
        """Return a copy with whole sections or dotted keys changed.

        Naming another plugin type drops the old one's options; naming the same type keeps them.

        Parameters
        ----------
        changes : mapping
            For example ``{"adaptation": "fixed", "discretizer.order": 2}``. In a list, a number
            picks an entry, counted from 1 (``"damage.1.loss"``), and a key without one applies to
            every entry (``"sensors.noise"``).
        """
        sections = {"base": (), "forces": (), "across": (), "damage": (), **_unfolded(self)}
        for key in sorted(changes, key=lambda key: key.removesuffix(".type").count(".")):
            sections = _assigned(sections, key.split("."), changes[key], key)
        return self._from_file(sections, self._path, self._folder)

    def to_dict(self) -> dict[str, Any]:
        """Return the whole resolved case as plain data that `load` takes."""
        data = self.model_dump(mode="json", fallback=_plain)
        implied = {key: data[key] for key in _DEPENDENT if key not in self.model_fields_set}
        return data | {"implied": deepcopy(implied)}


def _check_vibration(structure: Structure) -> None:
    try:
        with np.errstate(all="ignore"):
            frequencies = structure.frequencies(structure.nominal[:, None])
    except np.linalg.LinAlgError:
        frequencies = np.zeros(1)
    if not (np.isfinite(frequencies) & (frequencies > 0)).all():
        raise ValueError(
            "structure: not every mode has a positive frequency; check the masses and stiffnesses"
        )


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _unfolded(options: Options) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in options.model_fields_set}
    return {"type": type(options), **given} if isinstance(options, Plugin) else given


def _assigned(node: Any, path: list[str], value: Any, key: str) -> Any:
    """Return `node` with `value` at `path`; `key` is the whole dotted key, for messages."""
    if path == ["type"] and isinstance(node, Plugin):
        path = []
    if not path:
        return _rechosen(node, value) if isinstance(node, Plugin) else value
    if isinstance(node, list | tuple):
        if not node:
            raise InputError(f"{key}: the case has no entry to change there")
        if not path[0].isdigit():
            return [_assigned(entry, path, value, key) for entry in node]
        index = int(path[0]) - 1
        if not 0 <= index < len(node):
            raise InputError(f"{key}: there are {len(node)} entries, counted from 1")
        return [*node[:index], _assigned(node[index], path[1:], value, key), *node[index + 1 :]]
    if isinstance(node, Options):
        child = getattr(node, path[0]) if path[0] in type(node).model_fields else None
        return _unfolded(node) | {path[0]: _assigned(child, path[1:], value, key)}
    if isinstance(node, str | type) and key.split(".")[-len(path) - 1] in KINDS:
        node = {"type": node}
    if node is not None and not isinstance(node, Mapping):
        raise InputError(f"{key}: {node!r} has no key {path[0]!r}")
    node = dict(node or {})
    return node | {path[0]: _assigned(node.get(path[0]), path[1:], value, key)}


def _rechosen(current: Plugin, choice: Any) -> Any:
    if not isinstance(choice, str | Mapping):
        return choice
    options = {"type": choice} if isinstance(choice, str) else dict(choice)
    name = installed().name_of(current)
    if options.get("type", name) != name:
        return options
    return _unfolded(current) | options | {"type": type(current)}
