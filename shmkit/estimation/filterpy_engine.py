"""The default engine's entry point. It stays light, because filterpy is slow to import."""

from __future__ import annotations

from typing import TYPE_CHECKING

from shmkit.contracts import Engine, Kernel, SigmaPoints
from shmkit.plugins.hookspecs import hookimpl

if TYPE_CHECKING:
    from shmkit.estimation.model import Model


class FilterpyEngine(Engine):
    """filterpy's own predict and update, with all sigma points evaluated in one array call."""

    def prepare(self, model: Model, points: SigmaPoints) -> Kernel:
        """Return the kernel; any model will do."""
        from shmkit.estimation.filterpy_kernel import FilterpyKernel

        return FilterpyKernel(model, points)


@hookimpl
def shmkit_engines() -> dict[str, type[Engine]]:
    """Offer the default engine."""
    return {"filterpy": FilterpyEngine}
