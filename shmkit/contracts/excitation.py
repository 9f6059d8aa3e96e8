"""The contract of an input for simulations."""

from shmkit.contracts.base import Plugin


class Excitation(Plugin):
    """A ground acceleration or force history."""
