"""A grid that holds one transition to a row: from, to and probability.

The direction comes from `source=` and `target=`, or from the headings. With no headings it is
from, to. Under headings that do not tell, only the sums of the probabilities can settle it.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from chains._support.display import brief, some
from chains.coercion import headings
from chains.errors import FormatError
from chains.formats import diagnosis, numerals
from chains.formats.draft import Draft
from chains.formats.grid import ZEROS, Row, is_number, is_text, other_lines, rough, sums_to_one
from chains.formats.names import look_alikes, plain_numbers, unguarded
from chains.formats.notes import argument, skipped_note
from chains.formats.request import Request
from chains.spaces import Listed

_ARROWS = {"->", "-->", "=>", "→"}
_HEADER_WITHIN = 50
_MOST_HEADINGS = 20


class Edges(NamedTuple):
    """The three columns, and the rows below the header. `is_directed` if the direction is known."""

    source: int
    target: int
    weight: int
    header: Row | None
    rows: list[Row]
    is_directed: bool = True


def _weight_column(header: Row, ends: Iterable[int], below: list[Row]) -> list[int]:
    others = [k for k, cell in enumerate(header.cells) if cell and k not in ends]
    numeric = [k for k in others if any(is_number(row.cell(k)) for row in below)]
    return headings.weight_columns(header.cells, others) or numeric or others


def _only_weight(candidates: list[int], header: Row) -> int:
    if len(candidates) != 1:
        names = some([header.cells[k] for k in candidates] or header.filled)
        raise FormatError(
            f"line {header.line}: it is not clear which of {names} holds the probabilities. Name "
            f"it with {argument('weight')}. For observed moves, use `chains fit`."
        )
    return candidates[0]


def _by_request(rows: list[Row], request: Request) -> Edges:
    """The columns that the user named. With no header, they are numbered from 1."""
    given: list[Hashable] = [request.source, request.target, request.weight]
    names = [str(name) for name in given if name is not None]
    top = rows[:_HEADER_WITHIN]
    found = next((k for k, row in enumerate(top) if set(names) <= set(row.cells)), None)
    if all(map(str.isdigit, names)) and (found is None or is_number(rows[found].filled[-1])):
        header = Row(0, [str(k + 1) for k in range(max(row.width for row in top))])
        below = rows
    elif found is None:
        raise FormatError(
            f"No line has the headings {some(names)}. Line {top[0].line} has {some(top[0].filled)}."
        )
    else:
        header, below = rows[found], rows[found + 1 :]
    if len(set(names)) < len(names) or not set(names) <= set(header.cells):
        raise FormatError(f"{some(names)} must be different columns among {some(header.filled)}.")
    source, target, weight = (None if x is None else header.cells.index(str(x)) for x in given)
    if source is None and target is None:
        source, target = headings.end_columns(header.cells) or (None, None)
    if source is None or target is None:
        raise FormatError(f"Give both {argument('source')} and {argument('target')}.")
    if weight is None:
        weight = _only_weight(_weight_column(header, (source, target), below[:200]), header)
    return Edges(source, target, weight, header, below)


def _heads_a_matrix(header: Row, ends: headings.Ends, below: list[Row]) -> bool:
    """Whether "start" and "end", or the like, are the names of states."""
    table = [row for row in below if len(row.filled) > 1]
    has_row = not {header.cells[k] for k in ends}.isdisjoint(row.cells[0] for row in table)
    if has_row and not any(is_text(cell) for row in table for cell in row.cells[1:]):
        return True
    names = [row.cell(k) for row in table for k in ends]
    if not names or not all(is_number(name) or name in ZEROS for name in names):
        return False
    weights = _weight_column(header, ends, below)
    is_side = any(row.cells[0] in (header.cells[k] for k in ends) for row in below)
    if is_side or len(weights) != 1 or headings.TOTAL.fullmatch(header.cells[weights[0]]):
        return True
    if len(below) != len(header.filled):
        return False
    sources, targets = ({row.cell(k) for row in below} for k in ends)
    is_edge_list = targets <= sources or headings.weight_columns(header.cells, weights)
    return not is_edge_list or all(sums_to_one(row.cells) for row in below)


def _by_header(rows: list[Row]) -> Edges | None:
    for k, header in enumerate(rows[:_HEADER_WITHIN]):
        ends = headings.end_columns(header.cells) if len(header.filled) <= _MOST_HEADINGS else None
        below = rows[k + 1 : k + 200]
        if ends is None or _heads_a_matrix(header, ends, below):
            continue
        if weights := _weight_column(header, ends, below):
            return Edges(*ends, _only_weight(weights, header), header, rows[k + 1 :])
    return None


def _looks_like_edges(triples: list[list[str]], header: Row | None) -> bool:
    """With no header to say so: the first two columns share states, and it is no matrix."""
    totals: dict[str, float] = defaultdict(float)
    for source, _, value in triples:
        totals[source] += rough(value)
    targets = {target for _, target, _ in triples}
    if not targets & totals.keys():
        return False
    if len(triples) == 3:
        top, first, second = triples
        if set(top[1:]) == {first[0], second[0]} and not (is_text(first[1]) or is_text(second[1])):
            return False  # A matrix of two states, with its names.
    if not all(map(is_number, targets - ZEROS)):
        return True
    if targets & ZEROS or not all(rough(name) % 1 == 0 for name in (*totals, *targets)):
        return False
    is_chain = all(abs(total - 1) < 0.02 for total in totals.values())
    if len(triples) > 4:
        return len(totals) < len(triples) or is_chain
    # So few lines may be a small matrix, unless only the edge list is a chain.
    is_matrix = (len(triples) > 2 and all(map(sums_to_one, triples[-3:]))) or (
        header is not None and set(header.cells[1:3]) == totals.keys()
    )
    pairs = len({(source, target) for source, target, _ in triples})
    has_no_zero = all(rough(value) > 0 for _, _, value in triples)
    is_every_pair = pairs == len(totals) ** 2 == 4
    return is_chain and pairs == len(triples) and (is_every_pair or (has_no_zero and not is_matrix))


def _has_row_numbers(rows: list[Row]) -> bool:
    """Whether the first column has no heading, and a whole number of its own in each row."""
    numbers = [row.cells[0] for row in rows[1:]]
    is_unnamed = not rows[0].cells[0] and len(rows[0].filled) == 3
    return is_unnamed and all(map(str.isdigit, numbers)) and len(set(numbers)) == len(numbers)


def _by_content(rows: list[Row], is_certain: bool) -> Edges | None:
    """Three columns side by side, which may follow one of row numbers."""
    for first in (1,) if is_certain and _has_row_numbers(rows) else (0, 1):
        found = [
            k
            for k, row in enumerate(rows)
            if row.cell(first) and row.cell(first + 1) and is_number(row.cell(first + 2))
        ]
        if not found:
            continue
        body, header = [rows[k] for k in found], rows[found[0] - 1] if found[0] else None
        triples = [row.cells[first : first + 3] for row in body]
        if not is_certain:
            if any(is_number(cell) for row in rows for cell in row.cells[first + 3 : first + 9]):
                continue
            if first and not (header and all(row.cells[0].isdigit() for row in body)):
                continue
            if first and all(is_number(target) for _, target, _ in triples) and len(body) <= 4:
                continue
            if len(body) < 2 or not _looks_like_edges(triples, header):
                continue
        edges = Edges(first, first + 1, first + 2, None, rows[found[0] :])
        if header is None or not all(map(header.cell, range(first, first + 3))):
            return edges
        if header.width > first + 3 and header.line < 3 and not is_number(header.cells[-1]):
            return edges  # A title, split at its spaces.
        if ends := headings.ordered_columns(header.cells[first : first + 2]):
            return edges._replace(
                source=first + ends.source, target=first + ends.target, header=header
            )
        return edges._replace(header=header, is_directed=is_certain)
    return None


def _transitions(edges: Edges) -> list[Row]:
    """The rows without comments, a line of units, and totals or remarks at the end."""
    ends = edges.source, edges.target
    body = [
        row
        for row in edges.rows
        if is_number(row.cell(edges.weight))
        or (any(map(row.cell, ends)) and not row.cells[0].startswith("#"))
    ]
    names = {row.cell(k) for row in body if all(map(row.cell, ends)) for k in ends}
    while body:
        last = body[-1]
        is_whole = all(map(last.cell, ends))
        if is_whole or (last.filled[0] in names and not headings.TOTAL.fullmatch(last.filled[0])):
            break
        body.pop()
    if not body:
        raise FormatError("The edge list has no transitions.")
    for row in body:
        for column in ends:
            if not row.cell(column):
                raise FormatError(f"{row.place(column)}: a state name is missing.")
    return body


def _require_direction(draft: Draft, header: Row, edges: Edges) -> None:
    """The first column is "from" if its probabilities alone sum to one, or if it cannot matter."""
    outward, inward = draft.sums(draft.rows), draft.sums(draft.columns)
    if diagnosis.are_laws(outward) and not (diagnosis.are_laws(inward) and inward.all()):
        return
    if diagnosis.are_laws(inward) and not diagnosis.are_laws(outward):
        return  # The sums are refused later, with the cure.
    if not draft.is_symmetric():
        names = header.cell(edges.source), header.cell(edges.target)
        raise FormatError(
            f"line {header.line}: the headings {some(names)} do not say which way the moves go. "
            f"Name the columns with {argument('source')} and {argument('target')}."
        )


def read(rows: list[Row], request: Request) -> Draft | None:
    """`None` if the grid is not an edge list."""
    if rows[-1].cell(1) in _ARROWS:
        rows = [
            row._replace(cells=[c for c in row.cells if c not in _ARROWS] or [""]) for row in rows
        ]
    if request.names_columns:
        edges: Edges | None = _by_request(rows, request)
    else:
        edges = _by_header(rows) or _by_content(rows, request.shape == "edges")
    if edges is None:
        return None
    body, header = _transitions(edges), edges.header

    def place(k: int) -> str:
        return body[k].place(edges.weight)

    cells = [row.cell(edges.weight) for row in body]
    values = numerals.table_numbers(cells, place, request)
    ends = plain_numbers([row.cells[k] for k in (edges.source, edges.target) for row in body])
    names = list(dict.fromkeys(ends))
    if all(re.fullmatch(r"-?\d{1,18}", name, re.ASCII) for name in names):
        names.sort(key=int)
    sources, targets = np.array(list(map(Listed(names).index, ends))).reshape(2, -1)
    draft = Draft(len(names), sources, targets, values, Listed.checked(map(unguarded, names)))
    draft.lines = {i: row.line for i, row in zip(sources.tolist()[::-1], body[::-1], strict=True)}
    draft.notes += skipped_note(other_lines(rows, [*body, header] if header else body))
    draft.notes += _column_notes(edges)
    if alike := look_alikes(names):
        draft.notes.append(alike)
        draft.hint = f"\n{alike}"
    if (k := draft.repeated()) is not None:
        move = f"{brief(names[sources[k]])} → {brief(names[targets[k]])}"
        raise FormatError(
            f"line {body[k].line}: {move} is given a second time. Keep one, or add them up. For "
            "observed moves, use `chains fit`."
        )
    if header and not edges.is_directed:
        _require_direction(draft, header, edges)
    return draft


def _column_notes(edges: Edges) -> list[str]:
    """What was done with each column, unless the header is the plain one."""
    if edges.header is None:
        return ["Read as an edge list: from, to, probability."]
    used = edges.source, edges.target, edges.weight
    source, target, weight = map(edges.header.cell, used)
    unused = [cell for k, cell in enumerate(edges.header.cells) if cell and k not in used]
    if (source.lower(), target.lower()) == ("from", "to") and not unused:
        return []
    note = f"Read as an edge list: from {brief(source)}, to {brief(target)}, by {brief(weight)}."
    return [f"{note} Not used: {some(unused)}." if unused else note]
