"""A long table, which has one observation in each record."""

import re

import numpy as np

from chains._support.display import brief
from chains.coercion import headings
from chains.errors import FormatError
from chains.formats.logs import ordering
from chains.formats.logs.ordering import Order
from chains.formats.logs.roles import (
    ID_WORDS,
    TIME_WORDS,
    Roles,
    is_headed,
    joint_codes,
    names_of,
    require_full,
    to_ignore,
)
from chains.formats.logs.table import Column, Sequences, renumbered
from chains.formats.names import look_alikes
from chains.formats.notes import Doubt, argument, on_lines
from chains.typing import Array, Indices, Mask

# With fewer records than this, two columns may well agree by chance.
_ENOUGH_RECORDS = 20
_RECORD_WORDS = {"event", "record", "row", "log", "observation"}


def state_column(roles: Roles) -> Column | None:
    """The column that is headed as the states, or the only one that can be nothing else."""
    candidates = roles.headed("state")
    if not candidates and len(roles.free) > 1:
        candidates = [
            column
            for column in roles.free
            if column.values
            and not is_headed(column.name, "id")
            and not is_headed(column.name, "time")
            and not ordering.is_dated(column)
        ]
        if len(candidates) > 1 and candidates[0].is_key:
            first = candidates[0]
            if first.is_unnamed or not any(map(first.shares_values, candidates[1:])):
                candidates = candidates[1:]
        candidates = (
            [c for c in candidates if headings.says(c.name, headings.STATE_WORDS)]
            or [c for c in candidates if not headings.says(c.name, ID_WORDS | TIME_WORDS)]
            or candidates
        )
    candidates = candidates or roles.free
    if len(candidates) == 1:
        return candidates[0]
    if not candidates or len(candidates[0]) <= _ENOUGH_RECORDS or candidates[0].is_key:
        return None
    if not all(map(candidates[0].relabels, candidates)):
        return None
    return min(candidates, key=lambda column: column.numbers is not None)  # Names before codes.


def _suggests_id(column: Column) -> bool:
    """Whether the heading is like `session` or `Patient No`."""
    words = set(headings.words(column.name)) - {"name", "no", "number", "key", "code"}
    return bool(words) and words <= ID_WORDS


def _find_id(roles: Roles) -> None:
    """A column with a new value in every record numbers the records, and not the sequences."""
    headed = roles.headed("id")
    suggested = [c for c in roles.free if c.is_full and not c.has_fractions and _suggests_id(c)]
    found = [c for c in headed if not c.is_key] or [c for c in suggested if not c.is_key]
    if not all(found[0].relabels(column) for column in found[1:]):
        raise FormatError(
            f"Each of {names_of(found)} could be the id. Name one with {argument('id')}, or a "
            "list of those that together tell sequences apart."
        )
    # With nothing else, such an id is still taken, so that the user hears of it.
    keys = [column for column in headed if not headings.says(column.name, _RECORD_WORDS)]
    roles.give("id", *(found or keys)[:1])


def _sequence_numbers(roles: Roles) -> Indices:
    """For each record, the number of its sequence, in the order first seen."""
    numbers: Indices = np.zeros(len(roles["state"][0]), dtype=np.int64)
    for k, column in enumerate(roles["id"]):
        require_full(column, "its sequence is unknown")
        numbers = renumbered(joint_codes(numbers, column.codes))[1] if k else column.codes
    if numbers.max() + 1 == len(numbers) > 1:
        raise FormatError(
            f"No two records share a {names_of(roles['id'])}, so there is no transition to count. "
            f"If it only numbers the records, pass {to_ignore(roles['id'])}."
        )
    return numbers


def _are_built_of_few_parts(texts: list[str]) -> bool:
    """Whether the same words, or else the same few letters, come again and again."""
    parts = [part for text in texts[:1000] for part in re.findall(r"\w+", text)]
    if len(parts) > len(texts[:1000]):
        return 2 * len(set(parts)) < len(parts)
    letters = "".join(parts)
    return letters.isalpha() and 4 * len(set(letters)) < len(letters) and letters.isupper()


def _check_states(roles: Roles, sequences: Indices) -> None:
    """A column that was not named by the user must look like states."""
    state = roles["state"][0]
    if state.has_fractions and 2 * len(state.values) > len(state):
        raise FormatError(
            f"Column {brief(state.name)} holds measurements or probabilities, such as "
            f"{brief(state.values[0])}. If they are states, say so with {argument('state')}."
        )
    texts = [value for value in state.values if isinstance(value, str) and len(value) > 2]
    if len(texts) == len(state) > 2 and state.numbers is None and _are_built_of_few_parts(texts):
        raise FormatError(
            f"No state comes twice, and {brief(texts[0])} looks like a whole sequence. If it is, "
            f"give what stands between its states, or '' for letters, as {argument('separator')}. "
            f"If it is one state, name its column, {brief(state.name)}, with {argument('state')}."
        )
    rivals = [c for c in roles.free if not c.is_fixed_by(sequences) and not c.is_key]
    if rivals and state.is_fixed_by(sequences):
        raise FormatError(
            f"{brief(state.name)} never changes within a sequence, and {names_of(rivals)} does. "
            f"Name the column of states with {argument('state')}."
        )


def _check_unused_moves(roles: Roles) -> None:
    state = roles["state"][0]
    for column in roles.free:
        is_alike = column.shares_values(state) and not column.is_key
        if state.numbers is not None:  # Small numbers are shared by chance.
            is_alike = set(column.values) == set(state.values)
        if is_alike and not np.array_equal(column.codes, state.codes):
            raise FormatError(
                f"{names_of([state, column])} both hold states. If each record is a move, name "
                f"its ends with {argument('source')} and {argument('target')}. If not, name the "
                f"column of states with {argument('state')}."
            )


def _check_unused_times(roles: Roles, sequences: Indices) -> None:
    found = [
        column
        for column in roles.free
        if not column.is_unnamed
        and (headings.says(column.name, TIME_WORDS) or ordering.behaves_as_time(column, sequences))
        and ordering.would_reorder(column, sequences)
    ]
    if found:
        raise FormatError(
            f"The records are not in the order of {names_of(found)}. If that is the time, name it "
            f"with {argument('time')}. To take the records in file order, pass {to_ignore(found)}."
        )


def _check_unused_ids(roles: Roles, sequences: Indices, order: Order, tied: Mask) -> list[str]:
    """Stop at a column that could split the sequences. Runs of one value give only a warning."""
    state, count = roles["state"][0], sequences.max() + 1
    if tied.any() and not roles["id"]:
        found = [column for column in roles.free if order.steps(column.codes)[tied].any()]
        found = [column for column in found if not column.is_key and not column.has_fractions]
        if found:
            raise FormatError(
                "Times repeat, so there may be several sequences. Name their column with "
                f"{argument('id')}: one of {names_of(found)}. If there is one sequence, pass "
                f"{to_ignore(found)}."
            )
    in_runs, interleaved = [], []
    for column in roles.free:
        if column.is_key or column.has_fractions or column.is_fixed_by(sequences):
            continue
        parts = joint_codes(sequences, column.codes).max() + 1
        if parts == len(column):
            continue
        if roles["id"]:
            breaks_ties = tied.sum() > len(tied) / 4 and order.steps(column.codes)[tied].all()
            is_suggested = roles.layout.id is None and _suggests_id(column)
            if breaks_ties or is_suggested:
                interleaved.append(column)
        elif parts == count + np.count_nonzero(np.diff(column.codes)):
            if parts <= len(column) / 2 or not column.is_fixed_by(state.codes):
                in_runs.append(column)
        elif column.is_full and not column.is_fixed_by(state.codes):
            is_calendar = roles["time"] and headings.says(column.name, TIME_WORDS | {"weekday"})
            is_measured = column.numbers is not None and parts >= 0.75 * len(column)
            if not is_calendar and not is_measured:
                interleaved.append(column)
    if interleaved:
        how = f"list it with {names_of(roles['id'])} in" if roles["id"] else "name it with"
        raise FormatError(
            f"{names_of(interleaved)} could tell sequences apart. If so, {how} {argument('id')}. "
            f"If not, pass {to_ignore(interleaved + in_runs)}."
        )
    if not in_runs:
        return []
    return [
        Doubt(
            f"All records were taken as one sequence. If {brief(in_runs[0].name)} tells sequences "
            f"apart, name it with {argument('id')}. If not, pass {to_ignore(in_runs)}."
        )
    ]


def _check_unused_weights(roles: Roles, sequences: Indices) -> None:
    is_bare = not roles["id"] and not roles["time"]
    for column in roles.saying(headings.COUNT_WORDS | headings.CHANCE_WORDS):
        if not column.has_numbers or len(column.values) < 2:
            continue
        numbers = column.numbers if column.is_key else None
        counts_records = numbers is not None and (np.diff(numbers) == 1).all()
        if column.is_fixed_by(sequences) or (is_bare and not counts_records):
            raise FormatError(
                f"{brief(column.name)} may say how often something counts. If it weights whole "
                f"sequences, name it with {argument('weight')}. If the records are single "
                f"observations, pass {to_ignore([column])}."
            )


def _sequence_weights(roles: Roles, sequences: Indices, firsts: Indices) -> Array | None:
    weights = roles.weights()
    if weights is None:
        return None
    if not roles["weight"][0].is_fixed_by(sequences):
        raise FormatError(
            f"{names_of(roles['weight'])} changes within a sequence, so it is not the sequence's "
            f"weight. For a table of moves, pass {argument('source')} and {argument('target')}."
        )
    return weights[firsts]


def read(roles: Roles, notes: list[str]) -> Sequences:
    """The sequences of a table whose column of states is known."""
    state, layout = roles["state"][0], roles.layout
    if not roles["id"]:
        _find_id(roles)
    sequences = _sequence_numbers(roles)
    if not roles["time"]:
        ordering.find_times(roles, sequences)
    roles.given["time"] = [ordering.with_half_day(roles, column) for column in roles["time"]]
    if len(roles.table.columns) > 1:
        notes.append(roles.summary())
    if layout.state is None and not layout.states:
        _check_states(roles, sequences)
    if not roles["time"]:
        if layout.state is None:
            _check_unused_moves(roles)
        _check_unused_times(roles, sequences)
    if not roles["weight"]:
        _check_unused_weights(roles, sequences)
    order, tied = ordering.in_time_order(roles, sequences, notes)
    notes += _check_unused_ids(roles, sequences, order, tied)
    if tied.any():
        ordering.note_ties(roles, order, tied, notes)
    if roles.table.breaks and not roles["id"]:
        notes.append(
            Doubt(
                f"Steps were counted across the text {on_lines(roles.table.breaks)}. If it starts "
                f"a new sequence, give each sequence a name in a column, for {argument('id')}."
            )
        )
    for column in roles["id"]:
        if (alike := look_alikes(column.values, "sequences")) and layout.id is None:
            notes.append(Doubt(f"{alike} If they are two, name the column with {argument('id')}."))
    firsts = order.records[np.flatnonzero(np.append(True, ~order.within))]
    ids = [
        [column.values[code] for code in column.codes[firsts].tolist()] for column in roles["id"]
    ]
    return Sequences(
        state.values,
        state.codes[order.records],
        np.bincount(sequences),
        names=ids[0] if len(ids) == 1 else list(zip(*ids, strict=True)) or None,
        weights=_sequence_weights(roles, sequences, firsts),
    )
