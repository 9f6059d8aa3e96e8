"""The bundled file formats."""

from shmkit import hookimpl
from shmkit.contracts import Reader
from shmkit_readers.table import Table


@hookimpl
def shmkit_readers() -> dict[str, type[Reader]]:
    """Offer the readers by name."""
    return {"table": Table}
