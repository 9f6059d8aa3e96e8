"""A list with a row for each thing, in CSV or a workbook, as people save it."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from shmkit import limits
from shmkit.errors import InputError, unknown
from shmkit.files import decode
from shmkit.plugins import optional

_LARGEST = 20_000_000  # bytes
_HEADING = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?", re.DOTALL)
_GUARD = re.compile(r"^'(?=[-=+@])")  # which keeps a spreadsheet from seeing a formula

_Rows = list[tuple[int, list[str]]]


class Listed(NamedTuple):
    """One row.

    Attributes
    ----------
    line : int
    cells : dict
        By column, each cell that is filled in, and the units that its heading states.
    columns : set of str
        Those that the header has.
    problem : str
        Why the cells may be in the wrong columns; empty if they are not.
    decimal_comma : bool
        Whether the file's delimiter suggests one.
    """

    line: int
    cells: dict[str, tuple[str, str]]
    columns: set[str]
    problem: str
    decimal_comma: bool


def listed(
    path: Path,
    columns: Mapping[str, str],
    is_header: Callable[[set[str]], bool],
    needed: str,
    comment: str = "#",
) -> Iterator[Listed]:
    """Yield the rows under the header. Further columns are the user's notes, and are left out.

    Parameters
    ----------
    path : pathlib.Path
    columns : mapping
        The column for each spelling of a heading, in lower case and with ``_`` for spaces.
    is_header : callable
        Says whether a row with these columns is the header.
    needed : str
        What to say that the header must name, if there is none.
    comment : str
        What starts a row that is to be passed over.
    """

    def heading(cell: str) -> tuple[str, str]:
        match = _HEADING.fullmatch(cell.lower().lstrip("# "))
        assert match
        name = re.sub(r"[\s_-]+", "_", match[1].lstrip("-"))
        return columns.get(name, name), match[2] or ""

    known = set(columns.values())
    for delimiter, rows in _readings(path):
        for at, (_, cells) in enumerate(rows):
            names = [name for name, _ in map(heading, cells)]
            if is_header(known.intersection(names)):
                _check_names(names, known)
                body = [row for row in rows[at + 1 :] if not _is_comment(row[1], comment)]
                yield from _body([rows[at], *body], heading, known, delimiter == ";")
                return
    raise InputError(f"needs a header that names the columns {needed}")


def _body(
    rows: _Rows, heading: Callable[[str], tuple[str, str]], known: set[str], decimal_comma: bool
) -> Iterator[Listed]:
    headings = list(map(heading, rows[0][1]))
    for line, cells in rows[1:]:
        filled = [at for at, cell in enumerate(cells) if cell]
        if not filled or list(map(heading, cells)) == headings:
            continue
        stray = filled[-1] >= len(headings) or not all(headings[at][0] for at in filled if at)
        own = {
            name: (_GUARD.sub("", cell), units)
            for (name, units), cell in zip(headings, cells, strict=False)
            if name in known and cell
        }
        problem = "has a cell without a heading; quote a number with a comma" * stray
        yield Listed(line, own, known.intersection(dict(headings)), problem, decimal_comma)


def _is_comment(cells: list[str], comment: str) -> bool:
    return bool(cells) and cells[0].startswith(comment if any(cells[1:]) else ("#", "```"))


def _check_names(names: list[str], known: set[str]) -> None:
    for name in filter(None, names):
        # A further column may be a slip of the pen.
        if name not in known and get_close_matches(name, known - set(names), cutoff=0.8):
            raise InputError(unknown("column", name, sorted(known)))
        if name in known and names.count(name) > 1:
            raise InputError(f"has two columns called {name}")


def _readings(path: Path) -> Iterator[tuple[str, _Rows]]:
    """Yield the file's cells with each delimiter that it may have, or each sheet's."""
    try:
        limits.check_limit(path.stat().st_size, _LARGEST, "bytes")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        yield from (("", rows) for rows in _sheets(content))
        return
    text = decode(content)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            yield delimiter, [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"is no table: {error}") from None


def _sheets(content: bytes) -> list[_Rows]:
    openpyxl = optional("openpyxl", "xlsx", "reading an Excel workbook")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.check_limit(size, 10 * _LARGEST, "unpacked bytes")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()  # some writers state a size that would cut it short
            return [
                [(line, [*map(_text, row)]) for line, row in enumerate(sheet.values, 1)]
                for sheet in sheets
            ]
    except InputError:
        raise
    except Exception:  # the library raises whatever a foreign file happens to cause
        raise InputError("is no workbook that can be read; save it as xlsx or CSV") from None


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value).strip()
