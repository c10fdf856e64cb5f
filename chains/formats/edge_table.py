"""A grid that holds one transition to a row: from, to and probability."""

import re
from collections import defaultdict

import numpy as np

from chains.errors import FormatError
from chains.formats import numerals
from chains.formats.draft import Draft
from chains.formats.grid import TOTAL, Row, is_number, rough
from chains.formats.names import unguarded
from chains.spaces import Listed, brief, some

_ROLES = (
    r"from|source|src|origin|start|current|von",
    r"to|target|dst|dest|destination|end|next|nach",
    r"probability|prob|p|pr|chance|weight|value|count|n|freq|frequency|share|percent|%",
)


def _named_columns(row: Row) -> list[int] | None:
    words = [
        re.sub(r"states?|transition|[\W_]", "", cell.lower()) or cell for cell in row.cells[:20]
    ]
    found = [[k for k, word in enumerate(words) if re.fullmatch(role, word)] for role in _ROLES]
    if len(found[0]) == len(found[1]) == 1 and not found[2]:
        found[2] = [k for k, cell in enumerate(row.cells) if cell and [k] not in found]
    return (
        [columns[0] for columns in found] if all(len(columns) == 1 for columns in found) else None
    )


def _looks_like_edges(body: list[Row]) -> bool:
    """With no header to say so: the first two columns share states, and it is no matrix."""
    totals: dict[str, float] = defaultdict(float)
    for row in body:
        totals[row.cells[0]] += rough(row.cells[2])
    heads = {row.cells[1] for row in body}
    if len(body) <= 4:
        for first in (0, 1):
            is_matrix = all(abs(sum(map(rough, r.cells)) - 1) < 0.02 for r in body[first:]) or all(
                abs(sum(map(rough, r.cells[1:])) - 1) < 0.02 and all(map(is_number, r.cells[1:3]))
                for r in body[first:]
            )
            if (
                is_matrix
                and len(body) - first in (2, 3)
                and not all(abs(t - 1) < 1e-6 for t in totals.values())
            ):
                return False
    named = all(not is_number(name) or name.lstrip("-").isdigit() for name in (*totals, *heads))
    has_text = not all(map(is_number, heads))
    sums_fit = all(abs(total - 1) < 0.02 for total in totals.values()) and heads <= totals.keys()
    repeats = len(totals) < len(body) > 4
    is_square = len(body) == 3 and all(sum(map(rough, r.cells)) == 1 for r in body)
    return (
        named
        and not is_square
        and bool(heads & totals.keys())
        and (has_text or sums_fit or repeats)
    )


def _located(rows: list[Row]) -> tuple[list[int], list[Row]] | None:
    for k, row in enumerate(rows[:20]):
        columns = _named_columns(row)
        # A matrix may have states called "start" and "end"; its rows then begin with those names.
        if columns and not any(
            later.cells[0] == row.cells[columns[1]] for later in rows[k + 1 : k + 30]
        ):
            return columns, rows[k + 1 :]
    if any(len(row.filled) > 3 for row in rows[-3:]):
        return None
    body = [
        row
        for row in rows
        if len(row.filled) == 3 and all(row.cells[:3]) and is_number(row.cells[2])
    ]
    has_names_above = (
        bool(body) and body[0] is not rows[0] and not rows[rows.index(body[0]) - 1].cells[0]
    )
    if len(body) < 2 or has_names_above or not _looks_like_edges(body):
        return None
    return [0, 1, 2], rows[rows.index(body[0]) :]


def read(rows: list[Row], exact: bool) -> Draft | None:
    """`None` if the grid is not an edge list."""
    located = _located(rows)
    if located is None:
        return None
    (tail, head, value), body = located
    body = [row for row in body if len(row.filled) > 1 or not row.cells[0].startswith("#")]
    while body and (
        len(body[-1].filled) == 1
        or (len(body[-1].filled) == 2 and TOTAL.fullmatch(body[-1].filled[0]))
    ):
        body.pop()
    if not body:
        raise FormatError("The edge list has no transitions.")
    skipped = sorted({row.line for row in rows} - {row.line for row in body})
    for row in body:
        for column in (tail, head):
            if not row.cell(column):
                raise FormatError(f"{row.place(column)}: a state name is missing.")

    def place(k: int) -> str:
        return body[k].place(value)

    cells = numerals.with_decimal_points([row.cell(value) or "0" for row in body], place)
    names = list(dict.fromkeys(row.cells[column] for column in (tail, head) for row in body))
    if all(re.fullmatch(r"-?\d{1,18}", name, re.ASCII) for name in names):
        names.sort(key=int)
    states = Listed(names)
    tails, heads = (np.array([states.index(row.cells[c]) for row in body]) for c in (tail, head))
    draft = Draft(
        len(states),
        tails,
        heads,
        numerals.numbers(cells, place, exact),
        Listed.checked(map(unguarded, names)),
    )
    draft.lines = {int(i): row.line for i, row in zip(tails[::-1], body[::-1], strict=True)}
    if len(skipped) > 1:
        draft.notes.append(f"Skipped the header and other text, on lines {some(skipped)}.")
    if (k := draft.repeated()) is not None:
        move = f"{brief(names[tails[k]])} → {brief(names[heads[k]])}"
        raise FormatError(
            f"line {body[k].line}: {move} is given a second time. Keep one, or add them up."
        )
    return draft
