"""Sizes beyond which input is refused at once instead of exhausting time or memory."""

from shmkit.errors import InputError

FILE_BYTES = 2_000_000_000
SAMPLES = 20_000_000
CHANNELS = 1_000
VALUES = 200_000_000
DOFS = 300
STUDY_RUNS = 1_000_000


def check_limit(count: float, limit: int, what: str) -> None:
    """Refuse a size above its limit.

    Parameters
    ----------
    count : float
        The size asked for.
    limit : int
        One of this module's limits.
    what : str
        What was counted, in the plural, such as ``"samples in a.csv"``.

    Raises
    ------
    InputError
        If `count` exceeds `limit`.
    """
    if count > limit:
        raise InputError(f"{count:,.0f} {what} exceed the limit of {limit:,}")
