"""A table of means and intervals as text, LaTeX and CSV."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from shmkit.contracts import Array
from shmkit.files import StrPath
from shmkit_reports.export import check_export, inert, write_rows
from shmkit_reports.text import WIDTH, aligned, visible

RUNS = "runs"
CSV_MARK = (f",{RUNS},".encode(),)
"""What the header of each such CSV holds, and a record's does not."""

_LATEX_WIDTH = 92  # letters that fit across 16 cm at 10 pt
_ALIKE = 5  # a ratio of widths at which the narrowest keeps a digit
_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},  # a row's first would belong to the last \\
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "−": "$-$",
}


class Column(NamedTuple):
    """One column: texts, or numbers of shape (rows, 3) with their intervals' ends or NaN.

    The numbers are multiplied by `factor` for reading, and are then in `units`.
    """

    name: str
    cells: Sequence[Any] | Array
    units: str = "1"
    factor: float = 1.0

    @property
    def has_numbers(self) -> bool:
        """Whether it holds means and intervals."""
        return isinstance(self.cells, np.ndarray)

    def shown(self) -> list[str]:
        """Return its heading and its cells."""
        heading = self.name if self.units == "1" else f"{self.name} ({self.units})"
        if self.has_numbers:
            return [heading, *_cells(self.factor * np.asarray(self.cells))]
        return [heading, *(f"{c:.10g}" if isinstance(c, float) else str(c) for c in self.cells)]


class Table(NamedTuple):
    """The columns that name the rows, the other columns, and notes."""

    labels: Sequence[Column]
    columns: Sequence[Column]
    notes: Sequence[str]

    def text(self) -> str:
        """Return it for a terminal."""
        blocks = ["\n".join(_lines(block)) for block in self._blocks(WIDTH)]
        return "\n\n".join([*blocks, "\n".join(self.notes)]).rstrip()

    def latex(self) -> str:
        """Return tabulars that each fit a page's width, and the notes. They need booktabs."""
        parts = []
        for block in self._blocks(_LATEX_WIDTH):
            cells = [[_latex(text, each.has_numbers) for text in each.shown()] for each in block]
            head, *rows = (" & ".join(row) + r" \\" for row in zip(*cells, strict=True))
            sides = "".join("r" if each.has_numbers else "l" for each in block)
            lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", head, r"\midrule", *rows]
            parts.append("\n".join([*lines, r"\bottomrule", r"\end{tabular}"]))
        parts += [_latex(" ".join(self.notes), False)] * bool(self.notes)
        return "\n\n\\medskip\n".join(parts) + "\n"

    def write_csv(self, path: StrPath) -> None:
        """Write it whole or not at all, with each interval's ends in columns of their own."""
        columns = []
        for each in (*self.labels, *self.columns):
            heading, *cells = each.shown()
            if not each.has_numbers:
                pairs = zip(cells, each.cells, strict=True)
                cells = [inert(text) if isinstance(cell, str) else text for text, cell in pairs]
                columns.append([inert(heading), *cells])
                continue
            for end, values in zip(("", " low", " high"), np.transpose(each.cells), strict=True):
                if not end or not np.isnan(values).all():
                    cells = ["" if math.isnan(v) else f"{v:.6g}" for v in each.factor * values]
                    columns.append([inert(heading + end), *cells])
        check_export(path, CSV_MARK)
        write_rows(path, list(zip(*columns, strict=True)))

    def _blocks(self, width: int) -> list[list[Column]]:
        """Lay columns side by side, starting a new block with the labels when a line is full."""
        blocks: list[list[Column]] = [[]]
        for column in self.columns:
            if blocks[-1] and max(map(len, _lines([*self.labels, *blocks[-1], column]))) > width:
                blocks.append([])
            blocks[-1].append(column)
        return [[*self.labels, *block] for block in blocks]


def _lines(columns: Sequence[Column]) -> list[str]:
    return aligned(list(zip(*(column.shown() for column in columns), strict=True)), indent="")


def _cells(rows: Array) -> list[str]:
    """Round a column. Intervals of like width, or bare numbers of like size, are rounded alike."""
    sizes = [abs(mean) for mean in rows[:, 0] if 0 < abs(mean) < math.inf]
    if np.isnan(rows[:, 1]).all() and sizes and 0.01 <= max(sizes) < min(1e6, 10 * min(sizes)):
        decimals = max(2 - math.floor(math.log10(max(sizes))), 0)
        return ["-" if math.isnan(mean) else f"{mean:.{decimals}f}" for mean in rows[:, 0]]
    widths = [high - low for _, low, high in rows if 0 < high - low < math.inf]
    widest = max(widths) if widths and max(widths) < _ALIKE * min(widths) else 0
    return [_cell(mean, low, high, widest) for mean, low, high in rows]


def _cell(mean: float, low: float, high: float, widest: float) -> str:
    """Round to two digits of half the interval, or to three of the mean if there is none."""
    if math.isnan(mean):
        return "-"
    half = max(high - low, widest) / 2
    if not 0 < half < math.inf:
        number = f"{mean:.0f}" if 100 <= abs(mean) < 1e6 else f"{mean:.3g}"
        return number if math.isnan(half) else f"{number} [{number}, {number}]"
    largest = math.floor(math.log10(max(abs(low), abs(high), half)))
    place = max(math.floor(math.log10(half)) - 1, largest - 5)
    form = f"z.{max(-place, 0)}f" if -4 <= largest < 6 else f".{max(largest - place, 0)}e"
    return f"{mean:{form}} [{low:{form}}, {high:{form}}]"


def _latex(text: str, is_number: bool) -> str:
    escaped = "".join(_ESCAPES.get(letter, letter) for letter in visible(text))
    if not (is_number and re.fullmatch(r"[-+\d.e\[\], inf]+", text)):
        return escaped.replace("--", "-{}-")
    if text == "-":
        return "--"
    text = re.sub(r"e([-+]\d+)", lambda power: rf"\times10^{{{int(power[1])}}}", text)
    return "$" + text.replace(" [", r"\ [").replace("inf", r"\infty") + "$"
