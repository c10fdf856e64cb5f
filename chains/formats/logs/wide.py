"""A wide table, which has a sequence in each row, and how it is told from a matrix."""

import re
from collections import Counter

import numpy as np

from chains._support.display import brief
from chains.coercion import headings
from chains.errors import FormatError
from chains.formats.logs import rows, times
from chains.formats.logs.roles import ID_WORDS, Roles, is_headed, left_over, names_of, to_ignore
from chains.formats.logs.table import Column, Sequences, no_row_repeats
from chains.formats.notes import argument
from chains.typing import Array

IS_A_MATRIX = (
    "This looks like a matrix, and not like observed states. For counts use --counts "
    "(chains.fit_counts), and for probabilities chains.read. If each row is a sequence, pass "
    "--wide (wide=True)."
)


class CountsError(FormatError):
    """The table is surely a matrix of counts: it has names on both sides, and whole numbers."""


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
    peaks_on_diagonal = (known - np.diag(np.diag(known))).max(axis=1) < np.diag(known)
    return bool(peaks_on_diagonal.all() or (len(values) > size and values[-1] >= size**2))


def refuse_a_matrix(roles: Roles) -> None:
    if len(roles.free) < 2:
        return
    side, *rest = roles.free
    if side.is_key and all(column.numbers is not None for column in rest):
        known = headings.matched(map(str, side.values), (str(column.name) for column in rest))
        if side.numbers is None and 2 * len(known) >= max(len(side), len(rest)):
            raise (FormatError if any(c.has_fractions for c in rest) else CountsError)(IS_A_MATRIX)
        is_square = len(known) == len(side) == len(rest)
        if is_square and roles.table.has_header and not is_headed(side.name, "id"):
            raise FormatError(IS_A_MATRIX)
    if headings.end_columns([column.name for column in roles.free]) or roles.headed("id", "time"):
        return
    columns = rest if side.is_key and len(rest) == len(side) else roles.free
    if len(columns) == len(side):
        cells = [np.append(c.numbers, 0)[c.codes] for c in columns if c.numbers is not None]
        are_names = roles.table.has_header and not _series(columns)
        if len(cells) == len(columns) and (are_names or may_be_a_matrix(np.transpose(cells))):
            raise FormatError(IS_A_MATRIX)


def _series(columns: list[Column]) -> set[Column]:
    """The most columns whose headings are times of one form, such as `t1, t2` or `2019, 2020`."""
    forms: dict[str, set[Column]] = {}
    for column in columns:
        name = str(column.name)
        if found := times.readings([name]):
            is_label = found[0].kind == "number" and found[0].format != "%a"
            form = re.sub(r"[\d.]+", "", name) if is_label else "date"
            forms.setdefault(form, set()).add(column)
    largest = max(forms.values(), key=len, default=set())
    return largest if len(largest) > 1 else set()


def _share_states(columns: list[Column]) -> bool:
    uses = Counter(value for column in columns for value in column.values)
    filled = [column for column in columns[1:] if column.values]
    return bool(filled) and all(any(uses[v] > 1 for v in column.values) for column in filled)


def _names_rows(first: Column, others: list[Column], is_outside_series: bool) -> bool:
    """Whether the first column names or numbers the rows, and holds no states."""
    if not first.is_key:
        return False
    states = {value for column in others for value in column.values}
    if first.is_unnamed or first.says(ID_WORDS) or states.isdisjoint(first.values):
        return True
    if first.numbers is None or len(first) < 3 or (np.diff(first.numbers) != 1).any():
        return False
    return is_outside_series or (len(first) > 3 and not states.issuperset(first.values))


def _may_hold_states(unclear: list[Column], states: list[Column]) -> FormatError:
    return FormatError(
        f"{names_of(unclear)} may hold states, like {names_of(states)}. If so, pass --wide "
        f"(wide=True). If not, pass {to_ignore(unclear)}."
    )


def _may_be_tallied_moves(columns: list[Column]) -> bool:
    """Whether these may be `from, to, count`: no pair repeats, and the third has other numbers."""
    if len(columns) != 3 or columns[2].numbers is None:
        return False
    source, target, count = columns
    if count.has_fractions and not source.has_fractions:
        return True
    states = {*source.values, *target.values}
    return no_row_repeats([source, target]) and not states.issuperset(count.values)


def find_states(roles: Roles) -> bool:
    """Whether each row is a sequence. If so, its columns are given the role of the states."""
    is_told = roles.layout.wide
    if is_told is False or roles["state"]:
        return False
    timed = [column for column in roles.headed("time") if times.kind_of(column)]
    if not is_told and (roles["time"] or timed or roles.headed("state")):
        return False
    dated = _series(roles.free)
    known = set(roles.headed("id") + timed + roles.headed_as_weights()) - dated
    columns = [column for column in roles.free if column not in known]
    is_outside_series = roles.table.has_header and roles.free[0] not in dated
    if len(columns) > 1 and _names_rows(columns[0], columns[1:], is_outside_series):
        columns = columns[1:]
    series = [column for column in columns if column in dated]
    if len(series) > 1:  # Another column joins them only if it holds some of the same states.
        states = {value for column in series for value in column.values}
        alike = [c for c in columns if c not in dated and not states.isdisjoint(c.values)]
        unclear = [column for column in alike if column.numbers is not None and not column.is_key]
        if unclear and not is_told and _share_states(series):
            raise _may_hold_states(unclear, series)
        kept = {*series, *unclear, *(column for column in alike if column.numbers is None)}
        columns = [column for column in columns if column in kept]
    if not is_told:
        has_series = roles.table.has_header and len(series) > 1
        is_narrow = len(columns) < 3 or _may_be_tallied_moves(columns)
        if not _share_states(columns) or (is_narrow and not has_series):
            return False
        if rows.are_measurements(columns):
            raise FormatError(IS_A_MATRIX)
        first, *rest = columns
        if len(first.values) > 1 and not has_series and not first.shares_values(*rest):
            raise _may_hold_states([first], rest)
    if len(columns) < 2:
        raise FormatError(f"A wide table needs two columns of states; this has {len(columns)}.")
    roles.give("state", *columns)
    return True


def read(roles: Roles) -> Sequences:
    if not roles["weight"] and (counts := roles.headed_as_weights()):
        if len(counts) > 1 or not counts[0].says(headings.COUNT_WORDS - {"weight"}):
            raise left_over(counts, "say how often each row counts", "weight")
        roles.give("weight", *counts)
    roles.notes.append("Each row was read as one sequence.")
    roles.note_columns()
    columns = roles["state"]
    found = times.readings([str(column.name) for column in columns], roles.layout)
    orders = [[columns[k] for k in np.argsort(reading.keys, kind="stable")] for reading in found]
    if orders and columns not in orders and not found[0].comes_round(np.diff(found[0].keys)):
        if any(order != orders[0] for order in orders):
            raise FormatError(
                f"Headings such as {brief(columns[0].name)} can be read in two ways, which give "
                f"two orders. Say which with {argument('dayfirst')} or {argument('time_format')}."
            )
        columns = orders[0]
        roles.notes.append("The columns were put in the order of their names.")
    return rows.side_by_side(columns, roles)
