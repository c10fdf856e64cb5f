"""Tables with a whole sequence in each row: a move, a path such as `a > b > c`, or a wide table."""

import itertools
import re
from collections import Counter

import numpy as np

from chains._support.display import brief
from chains.coercion import headings
from chains.errors import FormatError
from chains.formats import diagnosis, grid
from chains.formats.logs import ordering, times
from chains.formats.logs.roles import (
    ID_WORDS,
    Roles,
    is_headed,
    joint_codes,
    names_of,
    to_ignore,
)
from chains.formats.logs.table import MISSING, Column, Layout, Sequences, numbered
from chains.formats.notes import argument
from chains.typing import Array

ARROW = re.compile(r"(?<=[^\s<=>-]) ?(?:-{0,2}>|=>|→) ?(?=[^\s=>])")
_WEIGHT_WORDS = headings.COUNT_WORDS | headings.CHANCE_WORDS


def _side_by_side(columns: list[Column], roles: Roles, are_moves: bool = False) -> Sequences:
    values, numbers = numbered(value for column in columns for value in column.values)
    parts = np.split(numbers, np.cumsum([len(column.values) for column in columns])[:-1])
    codes = [np.append(part, MISSING)[c.codes] for part, c in zip(parts, columns, strict=True)]
    lengths = np.full(len(columns[0]), len(columns))
    flat = np.stack(codes, axis=1).ravel()
    return Sequences(values, flat, lengths, _row_names(roles), roles.weights(), are_moves)


def _row_names(roles: Roles) -> list[object] | None:
    ids = roles["id"] or roles.headed("id")
    return [ids[0][record] for record in range(len(ids[0]))] if len(ids) == 1 else None


def _holds_probabilities(columns: list[Column]) -> FormatError:
    return FormatError(
        f"{names_of(columns)} holds probabilities, so this is a chain and not observations. Use "
        f"chains.read, or name a column of counts with {argument('weight')}."
    )


def _find_weight(roles: Roles) -> None:
    """Any column of numbers could say how often a row counts, unless it is known to be another."""
    if roles["weight"]:
        return
    numeric = [
        column for column in roles.free if column.has_numbers and not ordering.is_dated(column)
    ]
    counts = [c for c in numeric if headings.says(c.name, headings.COUNT_WORDS)]
    if len(counts) == 1:
        roles.give("weight", *counts)
        return
    known = [*roles.saying(ID_WORDS), *roles.headed("time"), *roles.headed("id")]
    unknown = [c for c in numeric if c not in known and not c.is_unnamed and len(c.values) > 1]
    # Where rows repeat, or belong to someone, each is one observation and not a tally.
    ends = roles["source"] + roles["target"] + roles["state"]
    rows = ends[0].codes
    for column in ends[1:]:
        rows = joint_codes(rows, column.codes)
    is_tally = len(np.unique(rows)) == len(rows) and not (known or roles["id"] or roles["time"])
    suspects = counts or (unknown if is_tally else [])
    if any(headings.says(column.name, headings.CHANCE_WORDS) for column in suspects):
        raise _holds_probabilities(suspects)
    if suspects:
        raise FormatError(
            f"{names_of(suspects)} may say how often each row counts. If so, name it with "
            f"{argument('weight')}. If each row counts once, pass {to_ignore(suspects)}."
        )


def _is_a_spell(start: Column, end: Column) -> bool:
    """Whether the two are the times at which a stay began and ended."""
    if start.numbers is None or end.numbers is None or not start.values or not end.values:
        return False
    if not headings.says(start.name, {"start"}):
        return False
    known = (start.codes != MISSING) & (end.codes != MISSING)
    return bool((start.numbers[start.codes] <= end.numbers[end.codes])[known].all())


def find_ends(roles: Roles) -> bool:
    """Whether each record is a move. If so, its two columns are given their roles."""
    if roles["source"] or roles["target"]:
        if not (roles["source"] and roles["target"]):
            raise FormatError(f"Give both {argument('source')} and {argument('target')}.")
        return True
    if roles["state"] or roles.layout.wide:
        return False
    free = [
        column
        for column in roles.free
        if not headings.says(column.name, {"date", "time"}) or column.numbers is None
    ]
    directed = [column for column in free if headings.direction(column.name)]
    free = [column for column in free if column not in directed or not ordering.is_dated(column)]
    ends = headings.end_columns([column.name for column in free])
    if ends is None:
        return False
    source, target = free[ends.source], free[ends.target]
    if not source.shares_values(target) and not (source in directed and target in directed):
        return False
    others = [column for column in roles.free if column not in (source, target)]
    has_third = source.numbers is None and any(map(source.shares_values, others))
    if has_third and not roles.headed("state") and not roles.saying(_WEIGHT_WORDS):
        return False  # As under `start, middle, end`, which is a wide table.
    rivals = [c for c in others if is_headed(c.name, "state") and str(c.name).lower() != "value"]
    texts = [c for c in others if not c.has_numbers and not headings.says(c.name, ID_WORDS)]
    if _are_measurements([source, target]) or ((rivals or texts) and _is_a_spell(source, target)):
        return False
    if rivals and not any(map(source.shares_values, rivals)):
        raise FormatError(
            f"The states could be in {names_of(rivals)}, or each record a move between "
            f"{names_of([source, target])}. Pass {argument('state')}, or {argument('source')} and "
            f"{argument('target')}."
        )
    if rivals:  # The state, with the one before it and the one after.
        return False
    roles.give("source", source)
    roles.give("target", target)
    return True


def find_numbered_ends(roles: Roles) -> bool:
    """The same for headings such as `state_t` and `state_t+1`, or `i` and `j`."""
    ends = headings.ordered_columns([column.name for column in roles.free])
    if ends is None or roles.layout.wide or roles["state"] or roles.headed("state"):
        return False
    source, target = roles.free[ends.source], roles.free[ends.target]
    if source.shares_values(target):
        roles.give("source", source)
        roles.give("target", target)
    return bool(roles["source"])


def read_moves(roles: Roles, notes: list[str]) -> Sequences:
    is_named = bool(roles["weight"])
    _find_weight(roles)
    weights = roles.weights()
    if weights is not None and not is_named and roles["weight"][0].has_fractions:
        sums = np.bincount(roles["source"][0].codes + 1, weights)
        if diagnosis.are_laws(sums):
            raise _holds_probabilities(roles["weight"])
    notes += ["Each record was read as one move.", roles.summary()]
    return _side_by_side(roles["source"] + roles["target"], roles, are_moves=True)


def holds_paths(column: Column, layout: Layout) -> bool:
    """Whether arrows join states, and are not part of names such as `age > 65`."""
    texts = [value for value in column.values[:1000] if isinstance(value, str)]
    pieces = [ARROW.split(text) for text in texts if text not in layout.declared]
    paths = [path for path in pieces if len(path) > 1]
    if all(len(path) == 2 and path[1][0].isdigit() and not path[0].isdigit() for path in paths):
        return False
    uses = Counter(piece for path in pieces for piece in set(path))
    return len(paths) == len(texts) or any(uses[piece] > 1 for path in paths for piece in path)


def find_paths(roles: Roles) -> bool:
    """Whether a column holds a path in each record. If so, it is given the role of the states."""
    named = roles["state"] or roles.headed("state") or roles.free
    if roles.layout.separator is None:
        found = [column for column in named if holds_paths(column, roles.layout)]
    else:
        texts = [column for column in named if column.numbers is None]
        found = [c for c in texts if not headings.says(c.name, ID_WORDS)] or texts or named
    if len(found) > 1:
        raise FormatError(f"{names_of(found)} each hold paths. Name one with {argument('state')}.")
    if found and not roles["state"]:
        roles.give("state", *found)
    return bool(found)


def _split(path: str, separator: str | None) -> list[str]:
    if separator is None:
        return ARROW.split(" ".join(path.split()))
    return [state.strip() for state in path.split(separator)] if separator else list(path)


def read_paths(roles: Roles, notes: list[str]) -> Sequences:
    _find_weight(roles)
    column = roles["state"][0]
    notes.append("Each record was read as one path.")
    if len(roles.table.columns) > 1:
        notes.append(roles.summary())
    paths = [_split(str(value), roles.layout.separator) for value in column.values]
    records = [[] if code == MISSING else paths[code] for code in column.codes.tolist()]
    steps = Column.of("", *numbered(itertools.chain.from_iterable(records)), roles.layout)
    lengths = np.array(list(map(len, records)))
    return Sequences(steps.values, steps.codes, lengths, _row_names(roles), roles.weights())


def may_be_a_matrix(numbers: Array) -> bool:
    """Whether a square of numbers is more like probabilities or counts than like states."""
    size, known = len(numbers), np.nan_to_num(numbers)
    if numbers.shape != (size, size) or size < 2 or known.min() < 0:
        return False
    if (known != np.floor(known)).any():
        return any(np.allclose(known.sum(axis=k), one, 0.03) for k in (0, 1) for one in (1, 100))
    values = np.unique(known)
    if values[-1] - values[0] < len(values):
        return False  # States are numbered without gaps.
    is_sticky = (known - np.diag(np.diag(known))).max(axis=1) < np.diag(known)
    return bool(is_sticky.all() or (len(values) > size and values[-1] >= size**2))


class MatrixError(FormatError):
    """The table is a matrix. `holds_counts` if names on both sides and whole numbers show that."""

    holds_counts = False


def matrix_error(holds_counts: bool = False) -> MatrixError:
    error = MatrixError(
        "This looks like a matrix, and not like observed states. For counts use --counts "
        "(chains.fit_counts), and for probabilities chains.read. If each row is a sequence, pass "
        "--wide (wide=True)."
    )
    error.holds_counts = holds_counts
    return error


def refuse_a_matrix(roles: Roles) -> None:
    if len(roles.free) < 2:
        return
    side, *rest = roles.free
    if side.is_key and all(column.numbers is not None for column in rest):
        known = headings.matched(map(str, side.values), (str(column.name) for column in rest))
        is_square = len(known) == len(side) == len(rest)
        if side.numbers is None and 2 * len(known) >= max(len(side), len(rest)):
            raise matrix_error(holds_counts=not any(column.has_fractions for column in rest))
        if is_square and roles.table.has_header and not is_headed(side.name, "id"):
            raise matrix_error()
    has_ends = headings.end_columns([column.name for column in roles.free])
    if has_ends or roles.headed("id") or roles.headed("time"):
        return
    for columns in (roles.free, rest if side.is_key else []):
        if len(columns) != len(side) or len(columns) < 2:
            continue
        cells = [np.append(c.numbers, 0)[c.codes] for c in columns if c.numbers is not None]
        are_names = roles.table.has_header and not _dated_headings(columns)
        if len(cells) == len(columns) and (are_names or may_be_a_matrix(np.transpose(cells))):
            raise matrix_error()


def _dated_headings(columns: list[Column]) -> list[Column]:
    """The most columns whose headings are times of one form, such as `t1, t2` or `2019, 2020`."""
    forms: dict[str, list[Column]] = {}
    for column in columns:
        name = str(column.name)
        if found := times.readings([name]):
            is_label = found[0].kind == "number" and found[0].format != "%a"
            forms.setdefault(re.sub(r"[\d.]+", "", name) if is_label else "date", []).append(column)
    largest = max(forms.values(), key=len, default=[])
    return largest if len(largest) > 1 else []


def _share_states(columns: list[Column]) -> bool:
    uses = Counter(value for column in columns for value in column.values)
    filled = [column for column in columns[1:] if column.values]
    return bool(filled) and all(any(uses[v] > 1 for v in column.values) for column in filled)


def _names_rows(first: Column, others: list[Column], is_headed_apart: bool) -> bool:
    states = {value for column in others for value in column.values}
    if not first.is_key:
        return False
    if first.is_unnamed or headings.says(first.name, ID_WORDS) or states.isdisjoint(first.values):
        return True
    if first.numbers is None or len(first) < 3 or (np.diff(first.numbers) != 1).any():
        return False
    return is_headed_apart or (len(first) > 3 and not states.issuperset(first.values))


def _with_series(roles: Roles, columns: list[Column], series: list[Column]) -> list[Column]:
    """The columns under a series of headings, and those beside them that hold the same states."""
    states, inside = {value for column in series for value in column.values}, set(series)
    others = [c for c in columns if c not in inside and not states.isdisjoint(c.values)]
    unclear = [column for column in others if column.numbers is not None and not column.is_key]
    if unclear and _share_states(series):
        _require_wide(roles, unclear, series)
    inside.update(column for column in others if column.numbers is None or column in unclear)
    return [column for column in columns if column in inside]


def _require_wide(roles: Roles, unclear: list[Column], states: list[Column]) -> None:
    if not roles.layout.wide:
        raise FormatError(
            f"{names_of(unclear)} may hold states, like {names_of(states)}. If so, pass --wide "
            f"(wide=True). If not, pass {to_ignore(unclear)}."
        )


def find_wide(roles: Roles) -> bool:
    """Whether each row is a sequence. If so, its columns are given the role of the states."""
    timed = [column for column in roles.headed("time") if ordering.kind_of(column)]
    if not roles.layout.wide and (roles["time"] or timed or roles.headed("state")):
        return False
    counts = [c for c in roles.saying(_WEIGHT_WORDS) if c.has_numbers]
    dated = set(_dated_headings(roles.free))
    known = set(roles.headed("id") + timed + counts) - dated
    columns = [column for column in roles.free if column not in known]
    is_headed_apart = roles.table.has_header and roles.free[0] not in dated
    if len(columns) > 1 and _names_rows(columns[0], columns[1:], is_headed_apart):
        columns = columns[1:]
    series = [column for column in columns if column in dated]
    if len(series) > 1:
        columns = _with_series(roles, columns, series)
    if not roles.layout.wide:
        has_series = roles.table.has_header and len(series) > 1
        if not _share_states(columns) or (len(columns) < 3 and not has_series):
            return False
        if _may_be_tallied_moves(columns) and not has_series:
            return False
        if _are_measurements(columns):
            raise matrix_error()
        first, *rest = columns
        if len(first.values) > 1 and not has_series and not any(map(first.shares_values, rest)):
            _require_wide(roles, [first], rest)
    if len(columns) < 2:
        raise FormatError(f"A wide table needs two columns of states; this has {len(columns)}.")
    roles.give("state", *columns)
    return True


def _are_measurements(columns: list[Column]) -> bool:
    """Whether there are too many different decimals for them to be states."""
    texts = {str(value) for column in columns for value in column.values}
    decimals = [text for text in texts if grid.is_number(text) and grid.rough(text) % 1 > 0]
    return 5 * len(decimals) > len(columns) * len(columns[0])


def _may_be_tallied_moves(columns: list[Column]) -> bool:
    """Whether these may be `from, to, count`: no pair repeats, and the third has other numbers."""
    if len(columns) != 3 or columns[2].numbers is None:
        return False
    source, target, count = columns
    if count.has_fractions and not source.has_fractions:
        return True
    is_distinct = joint_codes(source.codes, target.codes).max() + 1 == len(source)
    return bool(is_distinct) and not {*source.values, *target.values}.issuperset(count.values)


def read_wide(roles: Roles, notes: list[str]) -> Sequences:
    columns = roles["state"]
    if not roles["weight"]:
        counts = [c for c in roles.saying(_WEIGHT_WORDS) if c.has_numbers]
        if len(counts) == 1 and headings.says(counts[0].name, headings.COUNT_WORDS - {"weight"}):
            roles.give("weight", *counts)
        elif counts:
            raise FormatError(
                f"{names_of(counts)} may say how often each row counts. If so, name it with "
                f"{argument('weight')}. If each row counts once, pass {to_ignore(counts)}."
            )
    notes += ["Each row was read as one sequence.", roles.summary()]
    found = times.readings([str(column.name) for column in columns], roles.layout)
    orders = [np.argsort(reading.keys, kind="stable").tolist() for reading in found]
    in_file = list(range(len(columns)))
    if (
        orders
        and in_file not in orders
        and not ordering.comes_round(found[0], np.diff(found[0].keys))
    ):
        if any(order != orders[0] for order in orders):
            raise FormatError(
                f"Headings such as {brief(columns[0].name)} can be read in two ways, which give "
                f"two orders. Say which with {argument('dayfirst')} or {argument('time_format')}."
            )
        columns = [columns[k] for k in orders[0]]
        notes.append("The columns were put in the order of their names.")
    return _side_by_side(columns, roles)
