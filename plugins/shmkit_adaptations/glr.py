"""A windowed generalized likelihood ratio test."""

from shmkit_adaptations.baselines import Fixed


class Glr(Fixed):
    """In the making."""
