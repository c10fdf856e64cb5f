"""Tables with a move in each row, or a path such as `a > b > c`."""

import itertools
import re
from collections import Counter
from typing import Any

import numpy as np

from chains.coercion import headings
from chains.coercion.headings import CHANCE_WORDS, COUNT_WORDS
from chains.errors import FormatError
from chains.formats import diagnosis, grid
from chains.formats.logs import times
from chains.formats.logs.roles import ID_WORDS, Roles, is_headed, left_over, names_of
from chains.formats.logs.table import MISSING, Column, Layout, Sequences, no_row_repeats, numbered
from chains.formats.notes import Doubt, argument

ARROW = re.compile(r"(?<=[^\s<=>-]) ?(?:-{0,2}>|=>|→) ?(?=[^\s=>])")


def side_by_side(columns: list[Column], roles: Roles, are_moves: bool = False) -> Sequences:
    """A sequence for each row, which runs through these columns."""
    values, numbers = numbered(value for column in columns for value in column.values)
    parts = np.split(numbers, np.cumsum([len(column.values) for column in columns])[:-1])
    codes = [np.append(part, MISSING)[c.codes] for part, c in zip(parts, columns, strict=True)]
    lengths = np.full(len(columns[0]), len(columns))
    flat = np.stack(codes, axis=1).ravel()
    return Sequences(values, flat, lengths, _row_names(roles), roles.weights(), are_moves)


def _row_names(roles: Roles) -> list[object] | None:
    ids = roles["id"] or roles.headed("id")
    return [ids[0][record] for record in range(len(ids[0]))] if len(ids) == 1 else None


def are_measurements(columns: list[Column]) -> bool:
    """Whether there are too many different decimals for them to be states."""
    texts = {str(value) for column in columns for value in column.values}
    decimals = [text for text in texts if grid.is_number(text) and grid.rough(text) % 1 > 0]
    return 5 * len(decimals) > len(columns) * len(columns[0])


def _holds_probabilities(columns: list[Column]) -> FormatError:
    return FormatError(
        f"{names_of(columns)} holds probabilities, so this is a chain and not observations. Use "
        f"chains.read, or name a column of counts with {argument('weight')}."
    )


def _find_weight(roles: Roles) -> None:
    """Any column of numbers could say how often a row counts, unless it is known to be another."""
    if roles["weight"]:
        return
    numeric = [column for column in roles.free if column.has_numbers and not times.is_dated(column)]
    suspects = [column for column in numeric if column.says(COUNT_WORDS)]
    if len(suspects) == 1:
        roles.give("weight", *suspects)
        return
    # Where rows repeat, or have an id or a time, each is one observation and not a tally.
    is_log = roles["id"] or roles["time"] or roles.saying(ID_WORDS) or roles.headed("id", "time")
    ends = roles["source"] + roles["target"] + roles["state"]
    if not suspects and not is_log and no_row_repeats(ends):
        suspects = [c for c in numeric if not c.is_unnamed and len(c.values) > 1]
    if any(column.says(CHANCE_WORDS) for column in suspects):
        raise _holds_probabilities(suspects)
    if suspects:
        raise left_over(suspects, "say how often each row counts", "weight")


def _is_a_stay(start: Column, end: Column) -> bool:
    """Whether the two are the times at which a stay in one state began and ended."""
    if start.numbers is None or end.numbers is None or not start.says({"start"}):
        return False
    known = (start.codes != MISSING) & (end.codes != MISSING)
    is_in_order = start.numbers[start.codes[known]] <= end.numbers[end.codes[known]]
    return bool(start.values and end.values and is_in_order.all())


def find_ends(roles: Roles) -> bool:
    """Whether each record is a move. If so, its two columns are given their roles."""
    if bool(roles["source"]) != bool(roles["target"]):
        raise FormatError(f"Give both {argument('source')} and {argument('target')}.")
    if roles["source"] or roles["state"] or roles.layout.wide:
        return bool(roles["source"])
    untimed = [c for c in roles.free if not c.says({"date", "time"}) or c.numbers is None]
    directed = [column for column in untimed if headings.direction(column.name)]
    candidates = [c for c in untimed if c not in directed or not times.is_dated(c)]
    ends = headings.end_columns([column.name for column in candidates])
    if ends is None:
        return False
    source, target = candidates[ends.source], candidates[ends.target]
    if not source.shares_values(target) and not (source in directed and target in directed):
        return False
    others = [column for column in roles.free if column not in (source, target)]
    has_third = source.numbers is None and source.shares_values(*others)
    if has_third and not roles.headed("state") and not roles.saying(COUNT_WORDS | CHANCE_WORDS):
        return False  # As under `start, middle, end`, which is a wide table.
    rivals = [c for c in others if is_headed(c.name, "state") and str(c.name).lower() != "value"]
    texts = [column for column in others if not column.has_numbers and not column.says(ID_WORDS)]
    if are_measurements([source, target]) or ((rivals or texts) and _is_a_stay(source, target)):
        return False
    if source.shares_values(*rivals):
        return False  # The state, with the one before it and the one after.
    if rivals:
        raise FormatError(
            f"The states could be in {names_of(rivals)}, or each record a move between "
            f"{names_of([source, target])}. Pass {argument('state')}, or {argument('source')} and "
            f"{argument('target')}."
        )
    roles.give("source", source)
    roles.give("target", target)
    return True


def find_numbered_ends(roles: Roles) -> bool:
    """`find_ends`, for headings such as `state_t` and `state_t+1`, or `i` and `j`."""
    ends = headings.ordered_columns([column.name for column in roles.free])
    if ends is None or roles.layout.wide or roles["state"] or roles.headed("state"):
        return False
    source, target = roles.free[ends.source], roles.free[ends.target]
    if source.shares_values(target):
        roles.give("source", source)
        roles.give("target", target)
    return bool(roles["source"])


def read_moves(roles: Roles) -> Sequences:
    _find_weight(roles)
    roles.notes.append("Each record was read as one move.")
    roles.note_columns()
    source = roles["source"][0]
    if roles["weight"] and source[0] is not None and not source.is_full and not source.marks:
        note = (
            f"Record {np.argmax(source.codes == MISSING) + 1} has no {names_of([source])}, and no "
            "such record was counted. If a blank repeats the state above it, as in merged cells or "
            "a pivot table, fill it in."
        )
        roles.notes.append(Doubt(note))
    moves = side_by_side(roles["source"] + roles["target"], roles, are_moves=True)
    if roles.layout.weight is None and any(column.has_fractions for column in roles["weight"]):
        sums = np.bincount(source.codes + 1, moves.weights)
        if diagnosis.are_laws(sums):
            raise _holds_probabilities(roles["weight"])
    return moves


def holds_paths(values: list[Any], layout: Layout) -> bool:
    """Whether arrows join states, and are not part of names such as `age > 65`."""
    texts = [value for value in values[:1000] if isinstance(value, str)]
    pieces = [ARROW.split(text) for text in texts if text not in layout.declared]
    paths = [path for path in pieces if len(path) > 1]
    if all(len(path) == 2 and path[1][0].isdigit() and not path[0].isdigit() for path in paths):
        return False
    uses = Counter(piece for path in pieces for piece in set(path))
    return len(paths) == len(texts) or any(uses[piece] > 1 for path in paths for piece in path)


def find_paths(roles: Roles) -> bool:
    """Whether a column holds a path in each record. If so, it is given the role of the states."""
    candidates = roles["state"] or roles.headed("state") or roles.free
    if roles.layout.separator is None:
        found = [column for column in candidates if holds_paths(column.values, roles.layout)]
    else:
        texts = [column for column in candidates if column.numbers is None]
        found = [column for column in texts if not column.says(ID_WORDS)] or texts or candidates
    if len(found) > 1:
        raise FormatError(f"{names_of(found)} each hold paths. Name one with {argument('state')}.")
    if found and not roles["state"]:
        roles.give("state", *found)
    return bool(found)


def _split(path: str, separator: str | None) -> list[str]:
    if separator is None:
        return ARROW.split(" ".join(path.split()))
    return [state.strip() for state in path.split(separator)] if separator else list(path)


def read_paths(roles: Roles) -> Sequences:
    _find_weight(roles)
    roles.notes.append("Each record was read as one path.")
    roles.note_columns()
    column = roles["state"][0]
    paths = [_split(str(value), roles.layout.separator) for value in column.values]
    records = [[] if code == MISSING else paths[code] for code in column.codes.tolist()]
    steps = Column.of("", *numbered(itertools.chain.from_iterable(records)), roles.layout)
    roles.give("state", steps)  # So that its marks for a missing value are noted too.
    lengths = np.array(list(map(len, records)))
    return Sequences(steps.values, steps.codes, lengths, _row_names(roles), roles.weights())
