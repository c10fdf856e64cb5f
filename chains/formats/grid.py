"""Delimited text as a grid of cells, as people and spreadsheets save it."""

import csv
import io
import re
from collections import Counter
from typing import NamedTuple

from chains.errors import FormatError

_DELIMITERS = "\t;|, "
_DECIMAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"[+\-−]?{_DECIMAL}(?:\s*/\s*{_DECIMAL})?\s*%?", re.ASCII)
_RUN_TOGETHER = re.compile(r"[\t;|]|\d[, ]+[\d.]")
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff"
MISSING = {"na", "nan", "n/a", "null", "inf", "#n/a", "#div/0!", "?"}
TOTAL = re.compile(r"((row|column|grand)[ _]?)?(totals?|sums?|summe|gesamt|all|σ|∑):?", re.I)


class Row(NamedTuple):
    """`line` counts from 1, and `offset` is how many blank columns were cut from the left."""

    line: int
    cells: list[str]
    offset: int = 0

    def place(self, column: int) -> str:
        return f"line {self.line}, column {column + self.offset + 1}"

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def is_number(cell: str) -> bool:
    return len(cell) < 100_000 and _NUMBER.fullmatch(cell) is not None


def rough(cell: str) -> float:
    """A cell's value, well enough to tell a row of probabilities from a row of names."""
    top, _, bottom = cell.replace(",", ".").rstrip("% ").partition("/")
    try:
        return float(top or 0) / float(bottom or 1) / (100 if cell.endswith("%") else 1)
    except (ValueError, ZeroDivisionError):
        return 0.0


def _split(text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":
        text = "\n".join(line.replace("\t", " ").strip() for line in text.splitlines())
    stream = io.StringIO(text, newline="")
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    try:
        return [Row(reader.line_num, [cell.strip(_PADDING) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise FormatError(f"line {reader.line_num}: {error}. Check the quotes.") from None


def _misfit(sample: str, delimiter: str) -> float:
    """How badly a delimiter splits the sample: by rows left whole and cells run together."""
    try:
        rows = [row for row in _split(sample, delimiter) if row.filled]
    except FormatError:
        return 3
    rows = [row for row in rows if not row.cells[0].startswith("#")] or rows
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    if not widths:
        return 2
    cells = [cell for row in rows if len(row.cells) > 1 for cell in row.filled] or [""]
    merged = sum(
        not is_number(cell) and cell[:1] != "'" and bool(_RUN_TOGETHER.search(cell))
        for cell in cells
    )
    stray = sum(
        (cell.endswith((",", ";")) and cell[:1] != "'") or cell.count('"') == 1 for cell in cells
    )
    whole = 1 - widths.total() / len(rows)
    return (merged + stray) / len(cells) + (whole > 0.6) * whole


def tidy(rows: list[Row]) -> list[Row]:
    """The rows without blank ones, and without blank columns on the left."""
    rows = [row for row in rows if row.filled]
    if not rows:
        raise FormatError("The file is empty.")
    wide = [row for row in rows if len(row.filled) > 1 or is_number(row.filled[0])] or rows
    offset = min(next(k for k, cell in enumerate(row.cells) if cell) for row in wide)
    return [Row(row.line, row.cells[offset:], offset) for row in rows if any(row.cells[offset:])]


def split(text: str) -> list[Row]:
    """All rows of cells. The delimiter is the one that leaves the cleanest cells."""
    declared = re.match(r'"?sep=(.)"?\r?\n', text)
    if declared and declared[1] in _DELIMITERS:
        return _split("\n" + text[declared.end() :], declared[1])
    lines = text[:1_000_000].splitlines()
    sample = "\n".join(line[:2000] for line in lines[:60])
    misfits = {delimiter: _misfit(sample, delimiter) for delimiter in _DELIMITERS}
    best = min(_DELIMITERS, key=lambda d: misfits[d] + 0.05 * (d == " "))
    return _split(text, best if misfits[best] < 2 else "\t")
