"""From a station's channels to a case's, as when the same samples are read from a file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from shmkit import Case
from shmkit.contracts import Array
from shmkit.errors import InputError
from shmkit.plugins import select
from shmkit_live.assembly import Packet
from shmkit_readers.seismic import MiniSeed
from shmkit_records.channels import record_settings
from shmkit_records.contract import Trace
from shmkit_records.formats import Found
from shmkit_records.matching import match_channels, states_no_units
from shmkit_records.reading import combined
from shmkit_records.stations import SEED_ID


def needed(case: Case) -> list[str]:
    """Return the station's channels that the case's are, or are sums of."""
    sums = record_settings(case).combine
    names = [name for each in case.channels for name in sums.get(each.column, [each.column])]
    for name in names:
        if not SEED_ID.fullmatch(name):
            raise InputError(
                f"for miniSEED, the case must name its channels in full, as in BK.CMB.00.HNE, but "
                f"has {name!r}; shmkit assess --cases writes such a case"
            )
    return list(dict.fromkeys(names))


class Scaling:
    """The weights that give a case's channels in SI units.

    Parameters
    ----------
    case : Case
    packets : mapping
        For each channel that is `needed`, a packet of its own or one like it.

    Attributes
    ----------
    assumed : bool
        Whether nothing has stated the units.
    """

    def __init__(self, case: Case, packets: Mapping[str, Packet]) -> None:
        options = {key: case.record[key] for key in MiniSeed.model_fields if key in case.record}
        reader: MiniSeed = select("reader", {"type": MiniSeed, **options})
        traces = [
            Trace(
                name,
                each.values.astype(float),
                each.dt,
                "counts" if each.values.dtype.kind == "i" else None,
                np.datetime64(each.start, "ns"),
            )
            for name, each in packets.items()
        ]
        # With one impulse in each channel, the sums come out as their own weights.
        impulses = np.eye(len(traces), len(traces) + 1)
        found = [
            Found(trace._replace(values=impulse, start=0.0), Path("the stream"), "miniseed")
            for trace, impulse in zip(reader.measured(traces), impulses, strict=True)
        ]
        settings, used = record_settings(case), {each.column for each in case.channels}
        sums = {name: parts for name, parts in settings.combine.items() if name in used}
        scaled = [each.column for each in case.channels if abs(each.scale) != 1]
        found = combined(found, settings.model_copy(update={"combine": sums}), scaled)
        labels = [each.label for each in found]
        try:
            positions, factors = match_channels(case, labels)
        except InputError as error:
            advice = ". Or give a --stationxml that describes it" * ("counts" in str(error))
            raise InputError(f"{error}{advice}") from None
        self._weights = np.array([found[at].trace.values[:-1] for at in positions]).T * factors
        self.assumed = states_no_units(case, [labels[at] for at in positions])

    def __call__(self, table: Array) -> Array:
        """Return rows of the case's channels; one that lacks a part is missing."""
        lacking = np.isnan(table) @ (self._weights != 0)
        return np.where(lacking, np.nan, np.nan_to_num(table) @ self._weights)
