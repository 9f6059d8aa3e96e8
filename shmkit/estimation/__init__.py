"""The numerical heart: from samples to beliefs. It knows nothing of files, terminals or plots."""

from shmkit.estimation.filter import Filter
from shmkit.estimation.model import Model

__all__ = ["Filter", "Model"]
