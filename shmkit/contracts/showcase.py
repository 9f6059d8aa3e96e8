"""The contract of a ready-made piece of work."""

from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path

from shmkit.contracts.base import Plugin

Progress = Callable[[int, int], None]
"""Called now and then with how much of a job is done, and how much there is in all."""


class Showcase(Plugin):
    """Ready-made work that writes its files into a folder, such as the demo."""

    @abstractmethod
    def run(self, folder: Path, progress: Progress | None = None) -> str:
        """Do the work, write its files into `folder`, and return the text to show the user."""
