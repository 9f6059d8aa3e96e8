"""What all plugins share: options declared once, as typed fields."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

Array = NDArray[np.floating[Any]]


class Options(BaseModel):
    """Immutable, validated settings. Unknown keywords are refused.

    The string under a field is its description in ``shmkit plugins``.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


class Plugin(Options):
    """Base of the contracts. An instance holds options only, so it can serve many runs."""


def _beside_case(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / path.expanduser()).absolute()


CasePath = Annotated[Path, AfterValidator(_beside_case)]
"""The type of an option that names a file: a relative path starts at the case file's folder."""
