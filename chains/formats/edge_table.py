"""A grid that holds one transition to a row: from, to and probability."""

import re
from collections import defaultdict

import numpy as np

from chains._support.display import brief
from chains.errors import FormatError
from chains.formats import numerals
from chains.formats.draft import Draft
from chains.formats.grid import (
    TOTAL,
    ZEROS,
    Row,
    is_number,
    is_text,
    rough,
    skipped_note,
    sums_to_one,
)
from chains.formats.names import look_alikes, plain_numbers, unguarded, words
from chains.spaces import Listed

_FROM = {"from", "source", "src", "origin", "start", "current", "prev", "previous", "before", "von"}
_TO = {"to", "target", "dst", "dest", "destination", "end", "next", "after", "nach"}
_CHANCE = {"probability", "prob", "p", "pr", "chance", "share", "percent", "pct"}
_WEIGHT = {"weight", "value", "count", "n", "freq", "frequency"}
_ARROWS = {"->", "-->", "=>", "→"}

Located = tuple[list[int], list[Row]]


def end_columns(names: list[str]) -> list[int] | None:
    """The two columns whose names say "from" and "to"."""
    found = [
        [k for k, name in enumerate(names) if role & set(words(name))] for role in (_FROM, _TO)
    ]
    tails, heads = (set(a) - set(b) for a, b in (found, found[::-1]))
    return [*tails, *heads] if len(tails) == len(heads) == 1 else None


def _by_header(rows: list[Row]) -> Located | None:
    for k, row in enumerate(rows[:50]):
        ends = end_columns(row.cells) if len(row.filled) <= 20 else None
        if ends is None:
            continue
        below = rows[k + 1 : k + 200]
        others = [c for c, cell in enumerate(row.cells) if cell and c not in ends]
        named = [
            [c for c in others if role & set(words(row.cells[c]))] for role in (_CHANCE, _WEIGHT)
        ]
        numeric = [c for c in others if any(is_number(later.cell(c)) for later in below)]
        values = named[0] or named[1] or numeric or others
        # A matrix may have states called "start" and "end". It has only numbers under them.
        names = [later.cell(c) or "0" for later in below for c in ends if len(later.filled) > 1]
        if names and all(is_number(name) or name in ZEROS for name in names):
            is_side = any(later.cells[0] in (row.cells[c] for c in ends) for later in below)
            is_square = len(below) == len(row.filled) and all(sums_to_one(r.cells) for r in below)
            if is_side or is_square or len(values) != 1 or TOTAL.fullmatch(row.cells[values[0]]):
                continue
        if len(values) > 1:
            raise FormatError(
                f"line {row.line}: {row.cells[values[0]]!r} and {row.cells[values[1]]!r} could "
                "each hold the probabilities. Name just one of them 'probability'."
            )
        if values:
            return [*ends, *values], rows[k + 1 :]
    return None


def _looks_like_edges(triples: list[list[str]], header: Row | None) -> bool:
    """With no header to say so: the first two columns share states, and it is no matrix."""
    totals: dict[str, float] = defaultdict(float)
    for tail, _, value in triples:
        totals[tail] += rough(value)
    heads = {head for _, head, _ in triples}
    is_header = len(triples) == 3 and set(triples[0][1:]) == {triples[1][0], triples[2][0]}
    if not heads & totals.keys() or (is_header and not any(is_text(t[1]) for t in triples[1:])):
        return False
    if not all(map(is_number, heads - ZEROS)):
        return True
    if heads & ZEROS or not all(rough(name) % 1 == 0 for name in (*totals, *heads)):
        return False
    is_chain = all(abs(total - 1) < 0.02 for total in totals.values())
    if len(triples) > 4:
        return len(totals) < len(triples) or is_chain
    # So few lines may be a small matrix, unless only the edge list is a chain.
    is_matrix = (len(triples) > 2 and all(map(sums_to_one, triples[-3:]))) or (
        header is not None and set(header.cells[1:3]) == totals.keys()
    )
    pairs = len({(tail, head) for tail, head, _ in triples})
    is_plain = pairs == len(triples) and all(rough(value) > 0 for _, _, value in triples)
    return is_chain and is_plain and not is_matrix


def _by_content(rows: list[Row], certain: bool) -> Located | None:
    """Three columns side by side, which may follow one of row numbers."""
    for first in (0, 1):
        columns = [first, first + 1, first + 2]
        found = [
            k
            for k, row in enumerate(rows)
            if row.cell(first) and row.cell(first + 1) and is_number(row.cell(first + 2))
        ]
        if not found:
            continue
        body, header = [rows[k] for k in found], rows[found[0] - 1] if found[0] else None
        if certain:
            return columns, rows[found[0] :]
        triples = [list(map(row.cell, columns)) for row in body]
        if any(is_number(cell) for row in rows for cell in row.cells[first + 3 : first + 9]):
            continue
        if first and not (header and all(row.cells[0].isdigit() for row in body)):
            continue
        if first and all(is_number(head) for _, head, _ in triples) and len(body) <= 4:
            continue
        if len(body) > 1 and _looks_like_edges(triples, header):
            return columns, rows[found[0] :]
    return None


def _transitions(rows: list[Row], columns: list[int]) -> list[Row]:
    """The rows without comments, a line of units, and totals or remarks at the end."""
    tail, head, value = columns
    body = [
        row
        for row in rows
        if (row.cell(tail) or row.cell(head) or is_number(row.cell(value)))
        and (not row.cells[0].startswith("#") or is_number(row.cell(value)))
    ]
    names = {row.cell(c) for row in body if row.cell(tail) and row.cell(head) for c in (tail, head)}
    while body:
        last = body[-1]
        is_whole = last.cell(tail) and last.cell(head)
        if is_whole or (last.filled[0] in names and not TOTAL.fullmatch(last.filled[0])):
            break
        body.pop()
    if not body:
        raise FormatError("The edge list has no transitions.")
    for row in body:
        for column in (tail, head):
            if not row.cell(column):
                raise FormatError(f"{row.place(column)}: a state name is missing.")
    return body


def read(rows: list[Row], exact: bool, certain: bool = False) -> Draft | None:
    """`None` if the grid is not an edge list. With `certain`, the user has said that it is."""
    if rows[-1].cell(1) in _ARROWS:
        rows = [
            row._replace(cells=[c for c in row.cells if c not in _ARROWS] or [""]) for row in rows
        ]
    named = _by_header(rows)
    located = named or _by_content(rows, certain)
    if located is None:
        return None
    columns, below = located
    body, value = _transitions(below, columns), columns[2]

    def place(k: int) -> str:
        return body[k].place(value)

    cells = ["0" if row.cell(value) in ZEROS else row.cell(value) for row in body]
    values = numerals.numbers(numerals.with_decimal_points(cells, place), place, exact)
    ends = plain_numbers([row.cells[column] for column in columns[:2] for row in body])
    names = list(dict.fromkeys(ends))
    if all(re.fullmatch(r"-?\d{1,18}", name, re.ASCII) for name in names):
        names.sort(key=int)
    tails, heads = np.array(list(map(Listed(names).index, ends))).reshape(2, -1)
    draft = Draft(len(names), tails, heads, values, Listed.checked(map(unguarded, names)))
    draft.lines = {i: row.line for i, row in zip(tails.tolist()[::-1], body[::-1], strict=True)}
    draft.notes += skipped_note(rows, [*body, rows[-len(below) - 1]] if named else body)
    if not named:
        draft.notes.append("Read as an edge list: from, to, probability.")
    if alike := look_alikes(names):
        draft.notes.append(alike)
        draft.hint = f"\n{alike}"
    if (k := draft.repeated()) is not None:
        move = f"{brief(names[tails[k]])} → {brief(names[heads[k]])}"
        raise FormatError(
            f"line {body[k].line}: {move} is given a second time. Keep one, or add them up."
        )
    return draft
