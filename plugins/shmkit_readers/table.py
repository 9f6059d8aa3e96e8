"""Columns of numbers in a text file."""

from pathlib import Path

from shmkit.contracts import Reader, Trace
from shmkit.records.names import header_labels
from shmkit.records.timing import even_grid


class Table(Reader):
    """Comma-separated columns under a header, with time in s first."""

    fallback = True

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Claim any text."""
        return b"\0" not in head

    def read(self, path: Path) -> list[Trace]:
        """Return the columns."""
        import pandas as pd

        frame = pd.read_csv(path, float_precision="round_trip")
        columns = frame.to_numpy(float).T
        grid = even_grid(columns[0])
        return [
            Trace(label.name, grid.filled(values), grid.dt, label.units, grid.start)
            for label, values in zip(header_labels(list(frame)[1:]), columns[1:], strict=True)
        ]
