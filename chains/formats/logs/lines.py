"""The lines of a log as a table. Each line is a title, the header, a record or a remark.

Only the filled cells are kept, as numbers, so that time and memory follow the size of the file
whatever its shape.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chains._support.display import brief
from chains.coercion import headings
from chains.errors import FormatError
from chains.formats import grid
from chains.formats.logs import shapes, table, times
from chains.formats.logs.roles import is_headed
from chains.formats.logs.rows import ARROW
from chains.formats.logs.table import MISSING, Column, Layout, Sequences, Table
from chains.formats.notes import Doubt, on_lines, skipped_note
from chains.typing import Indices, Mask

_BATCH = 500
# A header is looked for in this many rows, and judged by this many of its cells.
_HEADER_WITHIN = _JUDGED_CELLS = 50
# A table may be padded with blanks to this many times its filled cells, and a million more.
_MOST_PADDING = 20
# In one column of more lines than this, a first word that never comes again is the header.
_FEW_LINES = 10
_MOST_TITLES = 5
_EARLIEST_YEAR = 1800
# The line with which a database ends the result of a query.
_ROW_COUNT = re.compile(r"\(\d+ rows?( affected)?\)|\d+ rows? (selected\.|in set.*)")


@dataclass(frozen=True)
class Cells:
    """Cell `k` is `words[codes[k]]`, at `lines[k]` (from 1) and `columns[k]`, in reading order.

    A row is a line that is not blank, and `len` counts the rows.
    """

    words: list[str]
    codes: Indices
    lines: Indices
    columns: Indices

    @classmethod
    def of(cls, records: Iterable[list[str]]) -> "Cells":
        numbers: dict[str, int] = defaultdict(itertools.count().__next__)
        codes, widths, records = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)], iter(records)
        while batch := list(itertools.islice(records, _BATCH)):
            cells = itertools.chain.from_iterable(batch)
            codes.append(np.fromiter(map(numbers.__getitem__, cells), dtype=np.int32))
            widths.append(np.fromiter(map(len, batch), dtype=np.int32))
        words, flat = list(map(grid.cleaned, numbers)), np.concatenate(codes)
        if words != list(numbers):
            words, merged = table.numbered(words)
            flat = merged[flat].astype(np.int32)
        width = np.concatenate(widths)
        lines = np.arange(1, len(width) + 1, dtype=np.int32).repeat(width)
        columns = np.arange(len(flat)) - (np.cumsum(width) - width).repeat(width)
        found = cls(words, flat, lines, columns)
        return found.where(flat != words.index("")) if "" in words else found

    def where(self, kept: Mask) -> "Cells":
        return Cells(self.words, self.codes[kept], self.lines[kept], self.columns[kept])

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def starts(self) -> Indices:
        """The first cell of each row."""
        return np.flatnonzero(np.diff(self.lines, prepend=0))

    @cached_property
    def filled(self) -> Indices:
        """The number of cells in each row."""
        return np.diff(self.starts, append=len(self.codes))

    @property
    def ends(self) -> Indices:
        """The last cell of each row."""
        return self.starts + self.filled - 1

    @cached_property
    def uses(self) -> Indices:
        """How often each word occurs."""
        return np.bincount(self.codes, minlength=len(self.words))

    def without(self, rows: Mask) -> "Cells":
        return self.where(~rows.repeat(self.filled)) if rows.any() else self

    def line_numbers(self, rows: Mask) -> list[int]:
        return self.lines[self.starts[rows]].tolist()

    def codes_in(self, row: int) -> Indices:
        return self.codes[self.starts[row] : self.starts[row] + self.filled[row]]

    def texts(self, row: int) -> list[str]:
        return [self.words[code] for code in self.codes_in(row).tolist()]

    def copies_of(self, row: int) -> Mask:
        """The rows that are the same as this one."""
        found = np.flatnonzero(self.filled == self.filled[row])
        for offset, code in enumerate(self.codes_in(row)[:_JUDGED_CELLS]):
            found = found[self.codes[self.starts[found] + offset] == code]
        return np.isin(np.arange(len(self)), found)


def _remarks(cells: Cells) -> Mask:
    """Comments, ruled lines, a last line of totals, and lone text among rows of several cells."""
    firsts, is_lone = cells.codes[cells.starts], cells.filled == 1
    found = np.zeros(len(cells), dtype=bool)
    if 2 * is_lone.sum() < len(cells):
        found = is_lone & (cells.without(is_lone).uses[firsts] == 0)
        if headings.TOTAL.fullmatch(cells.words[firsts[-1]]) and cells.uses[firsts[-1]] == 1:
            found[-1] = True
    if _ROW_COUNT.fullmatch(" ".join(cells.texts(len(cells) - 1))):
        found[-1] = True
    marked = [k for k in np.unique(firsts).tolist() if cells.words[k][0] in "#-=+:`"]
    comments = [k for k in marked if cells.words[k][0] == "#"]
    rules = [k for k in marked if grid.RULE.fullmatch(cells.words[k])]
    is_ruled = np.isin(firsts, rules) & np.isin(cells.codes[cells.ends], rules)
    is_comment = np.isin(firsts, [k for k in comments if cells.words[k][1:2] == " "])
    last_opening = np.argmin(is_comment) - 1
    if last_opening >= 0 and cells.filled[last_opening] == np.median(cells.filled):
        is_comment[last_opening] = False  # `numpy.savetxt` writes the header as a comment.
    return found | is_ruled | is_comment | (np.isin(firsts, comments) & is_lone)


def _titles(cells: Cells, layout: Layout) -> int:
    """The number of lines of text at the top that never come again, above a blank line."""
    below_blanks = np.flatnonzero(np.diff(cells.lines[cells.starts]) > 1) + 1
    count = below_blanks[0] if 0 < len(below_blanks) < len(cells) / 4 else 0
    if not 0 < count <= _MOST_TITLES or any(_names_a_role(cells, k, layout) for k in range(count)):
        return 0
    first, codes = cells.texts(0)[0], cells.codes[: cells.starts[count]]
    is_prose = " " in first and not ARROW.search(first)
    return count if is_prose and (cells.uses[codes] == 1).all() else 0


def _names_a_role(cells: Cells, row: int, layout: Layout) -> bool:
    """Whether the row has a heading that was asked for, or that tells a role and is no state."""
    texts = cells.texts(row)[:_JUDGED_CELLS]
    if any(text in layout.named and not text.isdigit() for text in texts):
        return True
    may_repeat = len(texts) > 1 or texts[0].lower() in headings.STATE_WORDS  # In joined files.
    copies = cells.copies_of(row).sum() if may_repeat else 1
    uses = zip(texts, cells.uses[cells.codes_in(row)], strict=False)
    only_here = [text for text, count in uses if count == copies and text not in layout.declared]
    if only_here == texts and headings.end_columns(texts):
        return True
    has_role = any(is_headed(text, "id", "time", "state") for text in only_here)
    is_letters = all(len(text) == 1 for text in texts) and only_here != texts
    return has_role and not is_letters and not any(map(ARROW.search, texts))


def _labels_a_matrix(cells: Cells) -> bool:
    """Whether the names in the first row come again down the side, next to numbers."""
    texts = cells.texts(0)
    side = [cells.words[code] for code in cells.codes[cells.starts[1 : len(texts) + 3]]]
    known = [name for name in headings.matched(side, texts) if not grid.is_number(name)]
    is_named = len(known) > 1 and 2 * len(known) >= len(texts) and len(set(side)) == len(side)
    return is_named and all(map(table.is_number, cells.texts(1)[1:]))


def _continues_downwards(cells: Cells) -> bool:
    """Whether the first row has numbers or dates above others, which are not a row of times."""

    def kind(text: str) -> str:
        found = times.readings([text])
        return found[0].kind if found and any(map(str.isdigit, text[:1] + text[-4:-2])) else ""

    stacked = zip(cells.texts(0)[::-1][:_JUDGED_CELLS], cells.texts(1)[::-1], strict=False)
    alike = [top for top, below in stacked if kind(top) and kind(top) == kind(below)]
    found = times.readings(alike)
    if len(alike) < 2 or not found:
        return bool(alike)
    gaps = np.diff(found[0].keys)
    is_series = (gaps > 0).all() or (gaps < 0).all()
    return not (is_series and (len(alike) > 2 or found[0].keys.min() > _EARLIEST_YEAR))


def _heads_columns(cells: Cells) -> bool:
    """Whether the first row is a header, though no word in it tells a role."""
    texts, is_new = cells.texts(0), cells.uses[cells.codes_in(0)] == 1
    if cells.columns[0] > cells.columns.min() and grid.counts_up(texts):
        return True  # As pandas saves an array.
    if len(cells) > 2 and texts[0] == "0" and grid.counts_up(texts) and is_new.mean() > 0.5:
        return True  # The same, without its index.
    if len(texts) > 3 and grid.counts_up(texts[1:]) and not grid.is_number(texts[0]) and is_new[0]:
        return True
    return _labels_a_matrix(cells) or (bool(is_new.all()) and not _continues_downwards(cells))


def _heads_one_column(cells: Cells, layout: Layout, notes: list[str]) -> bool:
    """`_heads_columns` for one column, where a header is a word that never comes again."""
    first = cells.texts(0)[0]
    later = [cells.words[code] for code in cells.codes[1:_FEW_LINES]]
    if cells.uses[cells.codes[0]] > 1:
        return False
    if grid.is_number(first):  # pandas heads a series that has no name with 0.
        return first == "0" and not any(map(grid.is_number, set(cells.words) - {first}))
    is_unlike = all(map(grid.is_number, later)) or any(map(ARROW.search, later))
    if len(cells) > _FEW_LINES or layout.declared or is_unlike:
        return True
    note = (
        f"{brief(first)} on line {cells.lines[0]} was taken as a state, not a header. Say which "
        "with --header or --no-header (header=True or False)."
    )
    others_repeat = cells.uses[cells.codes[1:]].min() > 1
    stands_out = len(first) > max(map(len, later)) or (others_repeat and len(first) > 1)
    notes.append(Doubt(note) if stands_out else note)
    return False


def _header_row(cells: Cells, layout: Layout, notes: list[str]) -> int | None:
    if layout.header is False:
        return None
    usual = np.median(cells.filled)
    for row, filled in enumerate(cells.filled[:_HEADER_WITHIN]):
        if filled >= usual - 1 and (filled > 1 or usual == 1) and _names_a_role(cells, row, layout):
            # A title such as `Date, 3 May` may stand above a fuller header.
            fuller = row + np.flatnonzero(cells.filled[row : row + 6] > filled)
            if not any(_names_a_role(cells, k, layout) for k in fuller.tolist()):
                return row
        if filled >= usual and cells.uses[cells.codes_in(row)].max() > 2:
            break  # The records have begun.
    if layout.header:
        return 0
    texts = cells.texts(0)
    if len(cells) == 1 or texts[-1] in layout.declared or any(map(ARROW.search, texts)):
        return None
    is_one_column = cells.filled.max() == 1
    if _heads_one_column(cells, layout, notes) if is_one_column else _heads_columns(cells):
        return 0
    is_rare = cells.uses[cells.codes_in(0)].min() == 1
    if texts[0] == "0" and grid.counts_up(texts) and is_rare:
        note = (
            f"Line {cells.lines[0]} was taken as states, but may be the column numbers that pandas "
            "writes. Say which with --header or --no-header (header=True or False)."
        )
        notes.append(Doubt(note))
    return None


def _headings(header: Cells, body: Cells, notes: list[str]) -> dict[int, str]:
    """The heading of each column, by its position."""
    names, places, firsts = header.texts(0), header.columns, body.codes[body.starts]
    names[0] = names[0].removeprefix("# ")
    extra = body.columns[body.ends] - places[-1]
    if (extra == 1).mean() > 0.5 and len(np.unique(firsts)) == len(firsts):
        places = places + 1  # R's `write.table` puts no heading above the row names.
    elif 0 < (extra > 0).mean() < 0.5:
        seen = f"There are more cells than headings {on_lines(body.line_numbers(extra > 0))}."
        notes.append(Doubt(f"{seen} If a value holds the delimiter, put it in quotes."))
    return dict(zip(places.tolist(), names, strict=True))


def _column(name: str, words: list[str], codes: Indices, layout: Layout) -> Column:
    distinct, numbers = table.renumbered(codes)
    values = ["" if code == MISSING else words[code] for code in distinct.tolist()]
    return Column.of(name, values, numbers, layout)


def _line_by_line(cells: Cells, layout: Layout, notes: list[str]) -> Sequences:
    """Each line as a sequence, with no padding to a common length."""
    notes.append("Each line was read as one sequence.")
    lengths = cells.columns[cells.ends] + 1
    codes = np.full(lengths.sum(), MISSING)
    codes[(np.cumsum(lengths) - lengths).repeat(cells.filled) + cells.columns] = cells.codes
    states = _column("", cells.words, codes, layout)
    table.note_marks([states], notes)
    return Sequences(states.values, states.codes, lengths)


def _record_numbers(body: Cells, is_one_column: bool, notes: list[str]) -> Indices:
    """The record of each cell. In one column, a blank line is how a missing value is saved."""
    rows, lines = np.arange(len(body)), body.lines[body.starts]
    jumps = np.diff(lines) > 1
    if is_one_column and jumps.any() and not jumps.all():
        blank = (lines[:-1][jumps] + 1).tolist()
        notes.append(f"No step was counted across the blank or remark {on_lines(blank)}.")
        rows = rows + np.append(0, np.cumsum(jumps))
    return rows.repeat(body.filled)


def _parts(cells: Cells, layout: Layout, notes: list[str]) -> tuple[Cells | None, Cells, list[int]]:
    """The header if there is one, the records, and the numbers of the other lines."""
    if not cells:
        raise FormatError("The file is empty.")
    remarks = _remarks(cells)
    remarks[: _titles(cells, layout)] = True
    skipped, cells = cells.line_numbers(remarks), cells.without(remarks)
    if not cells:
        raise FormatError("The file has no observations.")
    if (row := _header_row(cells, layout, notes)) is None:
        return None, cells, skipped
    rows = np.arange(len(cells))
    outside = rows <= row
    if layout.header is None or cells.filled[row] > 1:
        outside |= cells.copies_of(row)  # As where files were joined.
    if outside.all():
        raise FormatError("The file has a header, but no observations.")
    skipped += cells.line_numbers(outside & (rows != row))
    return cells.without(rows != row), cells.without(outside), sorted(skipped)


def sequences(records: Iterable[list[str]], layout: Layout, notes: list[str]) -> Sequences:
    """The sequences in the lines of a file, each line being a list of cells."""
    header, body, skipped = _parts(Cells.of(records), layout, notes)
    notes += skipped_note(skipped)
    names = _headings(header, body, notes) if header else {}
    first = min([int(body.columns.min()), *names])
    width = max([int(body.columns.max()), *names]) + 1 - first
    is_padded = width * len(body) > _MOST_PADDING * len(body.codes) + 10**6
    has_long_lines = len(body) == 1 or is_padded or width > 100 * len(body)
    if has_long_lines and not header and not layout.named:
        return _line_by_line(body, layout, notes)
    if is_padded:
        raise FormatError(
            f"line {body.lines[body.columns.argmax()]} reaches column {first + width:,}, and most "
            "lines are far shorter. If each is a sequence, pass --no-header (header=False)."
        )
    if header and width == 1:
        line = header.lines[0]
        notes.append(f"Line {line} was taken as a header; header=False makes it a state.")
    records_of = _record_numbers(body, width == 1, notes)
    codes = np.full((width, records_of[-1] + 1), MISSING, dtype=np.int32)
    codes[body.columns - first, records_of] = body.codes
    columns = [
        _column(names.get(first + k, "") if names else str(k + 1), body.words, found, layout)
        for k, found in enumerate(codes)
    ]
    breaks = [line for line in skipped if body.lines[0] < line < body.lines[-1] and width > 1]
    return shapes.sequences(Table(columns, bool(header), breaks), layout, notes)
