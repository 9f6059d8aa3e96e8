"""The contract of a file format."""

from __future__ import annotations

from abc import abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING

from shmkit.contracts.base import Plugin

if TYPE_CHECKING:
    import xarray as xr


class Reader(Plugin):
    """A file format, recognized by content."""

    @classmethod
    @abstractmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Say whether the file, whose first bytes are `head`, is in this format."""

    @abstractmethod
    def read(self, path: Path) -> xr.Dataset:
        """Return the file's channels."""
