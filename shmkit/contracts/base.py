"""What all plugins share: options declared once, as typed fields."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from shmkit.contracts.validation import check_numbers, explain
from shmkit.errors import InputError

Array = NDArray[np.floating[Any]]
"""A NumPy array of floats."""

Progress = Callable[[int, int], None]
"""Called now and then with how much of a job is done, and how much there is in all."""


class Options(BaseModel):
    """Immutable, validated settings. A wrong or unknown keyword is an `InputError`.

    The string under a field is its description in ``shmkit plugins``.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    def __init__(self, /, **options: Any) -> None:
        try:
            super().__init__(**options)
        except ValidationError as error:
            raise InputError(explain(type(self), error)) from None

    # Tells pydantic to validate without calling __init__, which would drop the case's folder.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @field_validator("*", mode="wrap")
    @classmethod
    def _check_numbers(cls, given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        return check_numbers(given, handler)

    # What a cached_property keeps is no option: it takes no part in comparisons and copies.
    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Options) or type(other) is not type(self):
            return NotImplemented
        return self._option_values() == other._option_values()

    def __hash__(self) -> int:
        return hash(tuple(self._option_values().values()))

    def __copy__(self) -> Self:
        return super().__copy__()._uncached()

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return super().__deepcopy__(memo)._uncached()

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        if type(self).model_fields.keys() - vars(self).keys():  # pickled before it had them all
            given = {name: vars(self)[name] for name in self.model_fields_set}
            vars(self).update(vars(self.model_validate(given)))

    def _option_values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in type(self).model_fields}

    def _uncached(self) -> Self:
        object.__setattr__(self, "__dict__", self._option_values())
        return self


class Plugin(Options):
    """Base of the contracts. An instance holds options only, so it can serve many runs."""


def _beside_case(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / path.expanduser()).absolute()


CasePath = Annotated[Path, AfterValidator(_beside_case)]
"""The type of an option that names a file: a relative path starts at the case file's folder."""


@cache
def _further(cls: Any) -> list[str]:
    names = (name for base in cls.__mro__ for name in vars(base).get("__annotations__", ()))
    return [name for name in names if name not in cls._fields]


class WithKeywords:
    """Gives a named tuple further fields, by keyword only, so that its length stays as released.

    They are the annotated attributes of the subclass.
    """

    def __new__(cls, *fields: Any, **named: Any) -> Self:
        """Return the tuple, with the further fields as attributes."""
        kind: type = cls
        kept = {name: named.pop(name) for name in _further(kind) if name in named} if named else ()
        instance = super().__new__(cls, *fields, **named)
        if kept:
            vars(instance).update(kept)
        return instance

    if TYPE_CHECKING:

        def __init__(self, *fields: Any, **named: Any) -> None: ...

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**(self._asdict() | vars(self) | changes))  # type: ignore[attr-defined]
