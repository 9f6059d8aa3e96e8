"""The hooks that offer this package's plugins to shmkit."""

from shmkit import hookimpl
from shmkit.contracts import Adaptation
from shmkit_cusum.cusum import Cusum

__all__ = ["Cusum"]


@hookimpl
def shmkit_adaptations() -> dict[str, type[Adaptation]]:
    """Offer the strategy by name."""
    return {"cusum": Cusum}
