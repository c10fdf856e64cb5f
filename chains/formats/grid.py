"""Delimited text as a grid of cells, as people and spreadsheets save it."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from chains._support import memory
from chains.errors import FormatError

_MOST_LINES = 10_000_000
_DELIMITERS = "\t;|, "
_DECIMAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"[+\-−]?{_DECIMAL}(?:\s*/\s*{_DECIMAL})?\s*%?", re.ASCII)
_RUN_TOGETHER = re.compile(r"[\t;|]|\d *,[, ]*[\d.]")
# Spaces between two states and a number with a decimal comma: `sun rain 0,25`.
_SPACED_EDGE = re.compile(r"[^,]*[^, ] +[^, ]+ +\d+,\d[^,]*")
_HEADINGS = re.compile(r"[^\W\d]\w*([,;\t|][^\W\d]\w*)+")
_PADDING = " \t\r\n\x1a\u00a0\u2009\u202f\u200b\u200e\u200f\u3000\ufeff"
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0xA0: 32, 0x202F: 32}
RULE = re.compile(r":?[-=+]{3,}:?|:-+:?|-+:|```\w*")
# A matrix as NumPy, MATLAB or Python prints it.
BRACKETED = re.compile(r"\s*(\[\s*){1,2}[\d.][\d\s\[\].,;eE+/-]*\]\s*", re.ASCII)
ZEROS = {"", "-", "–", "—", ".", "·"}
MISSING = {"na", "nan", "n/a", "null", "inf", "#n/a", "#div/0!", "?"}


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

    @property
    def width(self) -> int:
        """The number of cells up to the last that is not blank."""
        return next((k for k in range(len(self.cells), 0, -1) if self.cells[k - 1]), 0)


def cleaned(cell: str) -> str:
    """A cell without padding, and with one spelling for text that looks the same."""
    cell = cell.strip(_PADDING)
    if cell.isascii():
        return cell
    if len(cell) == 1 and unicodedata.decomposition(cell).startswith("<fraction>"):
        return unicodedata.normalize("NFKC", cell).replace("⁄", "/")
    return unicodedata.normalize("NFC", cell.translate(_NARROW))


def is_number(cell: str) -> bool:
    return len(cell) < 100_000 and _NUMBER.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    return cell not in ZEROS and cell.lower() not in MISSING and not is_number(cell)


def rough(cell: str) -> float:
    """A cell's value, well enough to tell a row of probabilities from a row of names."""
    top, _, bottom = cell.replace(",", ".").replace(" ", "").rstrip("%").partition("/")
    try:
        return float(top or 0) / float(bottom or 1) / (100 if cell.endswith("%") else 1)
    except (ValueError, ZeroDivisionError):
        return 0.0


def sums_to_one(cells: list[str]) -> bool:
    """Roughly, as probabilities or as percentages."""
    total = sum(map(rough, cells))
    return abs(total - 1) < 0.02 or abs(total - 100) < 2


def counts_up(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …."""
    return cells in ([str(first + k) for k in range(len(cells))] for first in (0, 1))


def other_lines(rows: list[Row], kept: list[Row]) -> list[int]:
    return sorted({row.line for row in rows} - {row.line for row in kept})


def _has_spaced_names(lines: list[str]) -> bool:
    """Whether columns are set apart by wide gaps, so that single spaces are inside names."""
    rows = [cells for line in lines[:200] if len(cells := re.split(r" {2,}", line)) > 1]
    inner = [cell.split() for cells in rows for cell in cells if " " in cell]
    return bool(inner) and not any(is_number(word) for words in inner for word in words)


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = [line.replace("\t", " ").replace(" %", "%").strip() for line in text.splitlines()]
        text = "\n".join(lines)
        if _has_spaced_names(lines):
            text, delimiter = re.sub(r" {2,}", "\t", text), "\t"
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise FormatError(f"line {reader.line_num}: {error}. Check the quotes.") from None


def _rows(records: Iterator[list[str]]) -> list[Row]:
    return [Row(line, list(map(cleaned, cells))) for line, cells in enumerate(records, 1) if cells]


def _is_several_cells(cell: str) -> bool:
    """A space parts two numbers, as in `0.5 0.5`, but not `2024-01-31 9:05` or `Jan 15 2024`."""
    if is_number(cell) or cell[:1] == "'":
        return False
    pairs = itertools.pairwise(re.sub(r" (19|20)\d\d\b", " year", cell).split())
    return bool(_RUN_TOGETHER.search(cell)) or any(all(map(is_number, pair)) for pair in pairs)


def _misfit(sample: str, delimiter: str) -> float:
    """How badly a delimiter splits the sample: by rows left whole and cells run together."""
    try:
        rows = [row for row in _rows(_records(sample, delimiter)) if row.filled]
    except FormatError:
        return math.inf
    rows = [row for row in rows if not row.cells[0].startswith("#")] or rows
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    if not widths:
        return math.inf
    cells = [cell for row in rows if len(row.cells) > 1 for cell in row.filled] or [""]
    merged = sum(map(_is_several_cells, cells))
    stray = sum(
        (cell.endswith((",", ";")) and cell[:1] != "'") or cell.count('"') == 1 for cell in cells
    )
    unsplit = 1 - widths.total() / len(rows)
    is_mostly_unsplit = unsplit > 0.6  # Fewer are titles and remarks.
    is_header_unsplit = len(rows[0].cells) == 1 and _HEADINGS.fullmatch(rows[0].cells[0])
    penalty = 1 if is_header_unsplit else unsplit if is_mostly_unsplit else 0
    return (merged + stray) / len(cells) + penalty


def tidy(rows: list[Row]) -> list[Row]:
    """The rows without blank ones and ruled lines, and without blank columns on the left."""
    rows = [row for row in rows if not all(map(RULE.fullmatch, row.filled))]
    if not rows:
        raise FormatError("The file is empty.")
    wide = [row for row in rows if len(row.filled) > 1 or is_number(row.filled[0])] or rows
    offset = min(next(k for k, cell in enumerate(row.cells) if cell) for row in wide)
    return [Row(row.line, row.cells[offset:], offset) for row in rows if any(row.cells[offset:])]


def require_size(text: str, most_lines: int) -> None:
    if max(text.count("\n"), text.count("\r")) > most_lines:
        raise FormatError(f"The file has more than the limit of {most_lines:,} lines.")
    memory.require(30 * len(text), "Reading this table", "Split it, or store it as an array.")


def records(text: str, never: str = "") -> Iterator[list[str]]:
    """The cells of each line, by the delimiter that leaves the cleanest and is not in `never`."""
    if BRACKETED.fullmatch(text):
        ends = re.sub(r"[\];][\],; \t]*(?:\r?\n)?", "\n", text)
        return _records(ends.replace("[", " ").replace(",", " "), " ")
    declared = re.match(r'"?sep=(.)"?\r?\n', text)
    if declared and declared[1] in _DELIMITERS:
        return _records("\n" + text[declared.end() :], declared[1])
    sample = "\n".join(line[:2000] for line in text[:1_000_000].splitlines()[:60])
    misfits = {d: math.inf if d in never else _misfit(sample, d) for d in _DELIMITERS}
    misfits[" "] += 0.05  # Spaces are also found within names.
    best = min(misfits, key=misfits.__getitem__)
    return _records(text, best if misfits[best] < 2 else "\t")


def split(text: str) -> list[Row]:
    """The rows of cells, without empty lines."""
    require_size(text, _MOST_LINES)
    lines = [line for line in text[:10_000].splitlines()[:60] if re.search(r"\d,", line)]
    has_decimal_commas = bool(lines) and all(map(_SPACED_EDGE.fullmatch, lines))
    return _rows(records(text, never="," if has_decimal_commas else ""))
