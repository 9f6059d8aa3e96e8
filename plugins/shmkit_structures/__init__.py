"""The bundled structural models."""

from shmkit import hookimpl
from shmkit.contracts import Structure
from shmkit_structures.shear import Shear
from shmkit_structures.tmd import Tmd

__all__ = ["Shear", "Tmd"]


@hookimpl
def shmkit_structures() -> dict[str, type[Structure]]:
    """Offer the structures by name."""
    return {"shear": Shear}
