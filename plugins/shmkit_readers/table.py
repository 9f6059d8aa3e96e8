"""Columns of numbers in a text file, as loggers and spreadsheets save them."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import ClassVar

import numpy as np

from shmkit import InputError, limits
from shmkit.contracts import Reader, Trace
from shmkit.files import decode
from shmkit.records import dialects
from shmkit.records.cells import Numbers
from shmkit.records.messages import warn
from shmkit_readers.body import Body
from shmkit_readers.columns import to_traces
from shmkit_readers.fortran import is_cut
from shmkit_readers.layout import Layout, Line, find_layout

_LAYOUT_LINES = 2000
_BLOCK_CELLS = 100_000
_BLOCK_CHARACTERS = 1_000_000
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"[^"]*$')


class Table(Reader, dialects.TextOptions):
    """Columns of numbers in text: CSV and its relatives."""

    fallback: ClassVar[bool] = True
    wrapped: bool = False
    """Whether the numbers are one channel that runs on from line to line."""

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Claim any text."""
        text = decode(head[:4096], "latin-1")
        return 50 * len(_CONTROL.findall(text)) <= len(text)

    def read(self, path: Path) -> list[Trace]:
        """Return the columns of numbers other than time."""
        content = path.read_bytes()
        lines = max(content.count(b"\n"), content.count(b"\r"))
        limits.check_limit(lines, 2 * limits.SAMPLES, "lines")
        text = decode(content, self.encoding)
        del content
        _check_ending(text)
        return read_table(text, self, wrapped=self.wrapped)


def _check_ending(text: str) -> None:
    """Refuse a file that stops inside an exponent, which would make its last sample a spike."""
    ends = [re.split(r"[\s,;|]", line[-40:])[-1] for line in text[-100_000:].split("\n")[-6:]]
    exponents = all(re.search(r"[eEdD][-+]\d+$", end) for end in ends[:-1])
    if exponents and re.search(r"\d", ends[-1]) and is_cut(ends):
        raise InputError(f"line {text.count(chr(10)) + 1}: the last number is cut short")


def read_table(
    text: str, options: dialects.TextOptions, *, wrapped: bool = False, row: str = "line"
) -> list[Trace]:
    """Return the channels of a table in text; messages call a line `row`."""
    lines = _lines(text, options.skip_rows)
    start: list[Line] = []
    size = 0
    for line in lines:
        start.append(line)
        size += len(line[1])
        if len(start) >= _LAYOUT_LINES or (size > _BLOCK_CHARACTERS and len(start) > 50):
            break
    layout = find_layout(start, options)
    body = (line for line in chain(start, lines) if line[0] >= layout.first)
    if wrapped:
        return _unwrapped(body, layout, options, row)
    table = Body(layout, options, row)
    while block := list(islice(body, 1 + _BLOCK_CELLS // len(layout.names))):
        table.add(block)
    columns, numbers = table.columns(), np.concatenate(table.line_numbers)
    traces = to_traces(columns, options, lambda at: f"{row} {numbers[at]}")
    if [column.name for column in columns] == [""] and traces and not options.skip_rows:
        values = traces[0].values
        if values[0] == len(values) - 1 and values[0] > 10 and not values[1].is_integer():
            raise InputError(f"{row} {numbers[0]} looks like the count of samples; give skip_rows")
    skips = np.diff(numbers) > 1
    if traces and traces[0].dt is None and skips.any() and not skips.all():
        warn(
            f"{row} {numbers[np.argmax(skips)] + 1} holds no data and is skipped; with no time "
            "column, write NaN where a sample is missing"
        )
    return traces


def _lines(text: str, skip: int) -> Iterator[Line]:
    """Yield the lines that are not blank; one with a line break in a quoted cell is joined."""
    lines = enumerate(_split_lines(text), 1)
    for number, line in islice(lines, skip, None):
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line.replace('""', "")):
            more = ""
            for _, more in islice(lines, 50):
                line += f" {more}"
                if '"' in more.replace('""', ""):
                    break
            if line.count('"') % 2 or not re.search(r'"\s*(?:[,;\t|]|$)', more):
                raise InputError(f"line {number}: a quotation mark is never closed")
        if not dialects.is_blank(line) or line.strip() == '""':
            yield number, line


def _split_lines(text: str) -> Iterator[str]:
    start = 0
    while (end := text.find("\n", start + _BLOCK_CHARACTERS)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _unwrapped(
    lines: Iterator[Line], layout: Layout, options: dialects.TextOptions, row: str
) -> list[Trace]:
    numbers = Numbers(options.decimal, options.missing)
    values: list[float] = []
    for number, text in lines:
        if dialects.uncommented(text) is None:
            cells = dialects.split(text.rstrip(layout.delimiter), layout.delimiter)
            cells = dialects.fitted(cells, len(cells) + 1, layout.delimiter)
            numbers.observe("\n".join(cells))
            try:
                values += map(numbers.value, cells)
            except ValueError as error:
                raise InputError(f"{row} {number}: {error}") from None
    series = np.array(values)
    series[np.isin(series, numbers.sentinels)] = np.nan
    return [Trace(dialects.default_name(0), series)]
