"""What a history keeps of each record, so that none is assessed twice."""

from datetime import datetime
from typing import Literal

import xarray as xr
from pydantic import BaseModel, ValidationError

from shmkit.errors import InputError

Order = Literal["time", "given"]


class Part(BaseModel):
    """One direction of a record.

    Attributes
    ----------
    case : str
        The digest of the case as it applies to this record.
    sensors, lacking : list of str
        The case's sensors that the record has; and the channels that the case or an option names
        and it has not.
    azimuth : float or None
    ground : str
        Without a case: where the direction points, and the labels of its ground channels.
    sketch : list of str or None
        Its strongest motion, to tell it from another record of the same time. A history that was
        saved without has None.
    job : str
        The digest of all that decided the rest; empty until the record has been assessed.
    findings : str
        As JSON: the record's own, if the assessor chains.
    failure, warning : str
    crashed : bool
        Whether the failure is worth another try.
    result : str
        The whole result, packed, in the one record that an assessor which does not chain
        would start from next.
    """

    case: str
    sensors: list[str]
    lacking: list[str] = []
    azimuth: float | None = None
    ground: str = ""
    sketch: list[str] | None = None
    job: str = ""
    findings: str = ""
    failure: str = ""
    warning: str = ""
    crashed: bool = False
    result: str = ""


class Entry(BaseModel):
    """A record.

    Attributes
    ----------
    name : str
    content : str
        The digest of its files, whatever their names; empty if one could not be opened.
    files : list of str
        Where they were last seen.
    settings : str
        The digest of the case or the options with which it was last read.
    readings : str
        The digest of its numbers, whatever their format.
    start : datetime or None
        In UTC.
    duration : float
        In s.
    station : str
    placed : str
        Without a case: where its channels were taken to be, as `shmkit assess` prints it.
    failure, warning : str
        Of the reading.
    begins : bool
        Whether the user started a new baseline with it.
    covariate : float or None
        The temperature during it, or whatever else moves a sound building's modes.
    parts : dict of Part
        By direction. With a case, the one direction has no name.
    """

    name: str
    content: str
    files: list[str] = []
    settings: str = ""
    readings: str = ""
    start: datetime | None = None
    duration: float = 0.0
    station: str = ""
    placed: str = ""
    failure: str = ""
    warning: str = ""
    begins: bool = False
    covariate: float | None = None
    parts: dict[str, Part] = {}


class Ledger(BaseModel):
    """A history's records in order, and the choices that last from one call to the next.

    Attributes
    ----------
    entries : list of Entry
    order : str
    repairs : list of datetime
        The dates from which a new baseline holds.
    compare_all : bool
        Whether the user has said that stations' codes and files' names are not to part records.
    """

    entries: list[Entry] = []
    order: Order = "time"
    repairs: list[datetime] = []
    compare_all: bool = False

    @classmethod
    def of(cls, history: xr.Dataset) -> "Ledger":
        """Return the ledger in a history, without the files that could not be opened."""
        try:
            ledger = cls.model_validate_json(history.attrs.get("ledger", ""))
        except ValidationError as error:
            raise InputError(f"the history is damaged: {error.errors()[0]['msg']}") from None
        ledger.entries = [entry for entry in ledger.entries if entry.content]
        return ledger
