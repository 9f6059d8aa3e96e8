"""A result's histories as a table."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from shmkit.contracts import Array
from shmkit.errors import InputError
from shmkit.files import StrPath, whole_file
from shmkit.results import whole_result
from shmkit_reports.text import visible

_LONGEST_HEADER = 10_000_000  # bytes
_CELLS_AT_ONCE = 200_000
_FORMULA = re.compile(r"(^|;)(?=\s*[-=+@])")  # some spreadsheets split a cell at its semicolons


def write_csv(result: xr.Dataset, path: StrPath) -> None:
    """Write every variable on ``time``, one column for each label, whole or not at all.

    A header such as ``stiffness storey_1 (N/m)`` begins with the variable's name, so that no name
    from the user's files can start a formula in a spreadsheet. An unknown value is an empty cell.
    """
    check_export(path)
    headers, columns = zip(*_columns(whole_result(result)), strict=True)
    stride = max(_CELLS_AT_ONCE // len(columns), 1)
    template = ",".join(["%.15g", *["%.9g"] * (len(columns) - 1)]) + "\n"

    def lines(first: int) -> str:
        rows = np.column_stack([column[first : first + stride] for column in columns])
        return "".join(template % tuple(row) for row in rows.tolist()).replace("nan", "")

    write_rows(path, [headers], map(lines, range(0, len(columns[0]), stride)))


def inert(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return _FORMULA.sub(r"\1'", visible(text))


def cell(value: object) -> str:
    """Return a number, a truth or a text as a cell. An unknown one is empty."""
    if isinstance(value, str):
        return inert(value)
    if isinstance(value, float):
        return f"{value:.9g}" if np.isfinite(value) else ""
    return "" if value is None else str(value).lower()


def write_rows(path: StrPath, rows: Sequence[Sequence[str]], lines: Iterable[str] = ()) -> None:
    """Write rows of cells as CSV, and then ready `lines` in ASCII, whole or not at all."""
    # Spreadsheets take a file without the mark to be in the local code page.
    encoding = "utf-8" if "".join(map("".join, rows)).isascii() else "utf-8-sig"
    with whole_file(path) as scratch, scratch.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
        file.writelines(lines)


def check_export(path: StrPath, marks: Sequence[bytes] = (b"time (s),", b"measured ")) -> None:
    """Refuse to replace a table whose header lacks an export's `marks`: it may be a record."""
    if not Path(path).is_file():
        return
    try:
        with Path(path).open("rb") as file:
            header, row = file.readline(_LONGEST_HEADER), file.readline(1)
    except OSError:
        return  # writing will say what is wrong
    if (row or b"\r" in header.rstrip()) and not all(mark in header for mark in marks):
        raise InputError(
            f"cannot write {path}: that would overwrite a table that is no such export; "
            "choose another name, or delete the file"
        )


def _columns(result: xr.Dataset) -> Iterator[tuple[str, Array]]:
    yield "time (s)", result["time"].values
    channel_units = dict(zip(result["channel"].values, result["channel_units"].values, strict=True))
    for name, variable in result.data_vars.items():
        units = variable.attrs.get("units", "1")
        if variable.dims == ("time",):
            yield _header(str(name), units), variable.values
        elif variable.ndim == 2 and variable.dims[0] == "time":
            for label, column in zip(
                result[variable.dims[1]].values, variable.values.T, strict=True
            ):
                own = channel_units[label] if units.startswith("see ") else units
                yield _header(f"{name} {label}", own), column


def _header(name: str, units: str) -> str:
    # Where a spreadsheet splits at semicolons or tabs, a cell could begin inside a name.
    name = " ".join(name.replace(";", " ").split())
    return name if units == "1" else f"{name} ({units})"
