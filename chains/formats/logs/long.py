"""A long table, which has one observation in each record.

`sequences` gives for each record the number of its sequence, from 0 in the order first seen.
"""

import re

import numpy as np

from chains._support.display import brief
from chains.coercion import headings
from chains.errors import FormatError
from chains.formats.logs import ordering, times
from chains.formats.logs.ordering import Order
from chains.formats.logs.roles import ID_WORDS, TIME_WORDS, Roles, left_over, names_of, to_ignore
from chains.formats.logs.table import Column, Sequences, joint_codes
from chains.formats.names import look_alikes
from chains.formats.notes import Doubt, argument, on_lines
from chains.typing import Indices, Mask

# With fewer records than this, two columns may well agree by chance.
_ENOUGH_RECORDS = 20
_RECORD_WORDS = {"event", "record", "row", "log", "observation"}


def _state_column(roles: Roles) -> Column:
    """The column that is headed as the states, or the only one that can be nothing else."""
    found = roles.headed("state")
    if not found and len(roles.free) > 1:
        known = set(roles.headed("id", "time"))
        found = [c for c in roles.free if c.values and c not in known and not times.is_dated(c)]
        has_key = len(found) > 1 and found[0].is_key
        if has_key and (found[0].is_unnamed or not found[0].shares_values(*found[1:])):
            found = found[1:]
        likely = [column for column in found if column.says(headings.STATE_WORDS)]
        found = likely or [c for c in found if not c.says(ID_WORDS | TIME_WORDS)] or found
    first, *others = found = found or roles.free
    if not others:
        return first
    if len(first) > _ENOUGH_RECORDS and not first.is_key and all(map(first.relabels, others)):
        return min(found, key=lambda column: column.numbers is not None)  # Names before codes.
    raise FormatError(
        f"It is not clear which of {names_of(roles.table.columns)} holds the states. Name the "
        "columns with --state, --id and --time, or those of a move with --source, --target and "
        "--weight, or pass --wide if each row is a sequence (in Python: state=, id=, time=, "
        "source=, target=, weight=, wide=True)."
    )


def _suggests_id(column: Column) -> bool:
    """Whether the heading is like `session` or `Patient No`."""
    words = set(headings.words(column.name)) - {"name", "no", "number", "key", "code"}
    return bool(words) and words <= ID_WORDS


def _find_id(roles: Roles) -> None:
    """A column with a new value in every record numbers the records, and not the sequences."""
    headed = roles.headed("id")
    suggested = [c for c in roles.free if _suggests_id(c) and c.is_full and not c.has_fractions]
    found = [c for c in headed if not c.is_key] or [c for c in suggested if not c.is_key]
    if not all(found[0].relabels(column) for column in found[1:]):
        raise FormatError(
            f"Each of {names_of(found)} could be the id. Name one with {argument('id')}, or a "
            "list of those that together tell sequences apart."
        )
    # With nothing else, such an id is still taken, so that the user hears of it.
    keys = [column for column in headed if not column.says(_RECORD_WORDS)]
    roles.give("id", *(found or keys)[:1])


def _sequence_numbers(roles: Roles) -> Indices:
    if not roles["id"]:
        return np.zeros(len(roles["state"][0]), dtype=np.int64)
    for column in roles["id"]:
        column.require_full("its sequence is unknown")
    sequences = joint_codes(*(column.codes for column in roles["id"]))
    if sequences.max() + 1 == len(sequences) > 1:
        raise FormatError(
            f"No two records share a {names_of(roles['id'])}, so there is no transition to count. "
            f"If it only numbers the records, pass {to_ignore(roles['id'])}."
        )
    return sequences


def _are_built_of_few_parts(texts: list[str]) -> bool:
    """Whether the same words, or else the same few letters, come again and again."""
    parts = [part for text in texts for part in re.findall(r"\w+", text)]
    if len(parts) > len(texts):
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
    are_all_new = len(texts) == len(state) > 2 and state.numbers is None
    if are_all_new and _are_built_of_few_parts(texts[:1000]):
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


def _check_unused_weights(roles: Roles, sequences: Indices) -> None:
    is_bare = not roles["id"] and not roles["time"]
    for column in (column for column in roles.headed_as_weights() if len(column.values) > 1):
        numbers = column.numbers if column.is_key else None
        counts_records = numbers is not None and (np.diff(numbers) == 1).all()
        if column.is_fixed_by(sequences) or (is_bare and not counts_records):
            raise left_over([column], "say how often a whole sequence counts", "weight")


def _check_unused_ids(roles: Roles, sequences: Indices, order: Order, tied: Mask) -> None:
    """Stop at a column that could split the sequences. Runs of one value give only a warning."""
    state, in_runs, found = roles["state"][0], [], []
    for column in roles.free:
        if column.is_key or column.has_fractions or column.is_fixed_by(sequences):
            continue
        parts = joint_codes(sequences, column.codes).max() + 1
        breaks_ties = order.steps(column.codes)[tied] != 0
        if roles["id"]:
            is_suggested = roles.layout.id is None and _suggests_id(column)
            splits_times = tied.sum() > len(tied) / 4 and breaks_ties.all()
            if parts < len(column) and (splits_times or is_suggested):
                found.append(column)
        elif breaks_ties.any():
            found.append(column)
        elif parts == 1 + np.count_nonzero(np.diff(column.codes)) < len(column):
            if parts <= len(column) / 2 or not column.is_fixed_by(state.codes):
                in_runs.append(column)
        elif parts < len(column) and column.is_full and not column.is_fixed_by(state.codes):
            is_calendar = roles["time"] and column.says(TIME_WORDS | {"weekday"})
            is_measured = column.numbers is not None and parts >= 0.75 * len(column)
            if not is_calendar and not is_measured:
                found.append(column)
    if found:
        beside = f", in a list with {names_of(roles['id'])}" if roles["id"] else ""
        raise left_over(found + in_runs, f"tell sequences apart{beside}", "id")
    if in_runs:
        note = (
            f"All records were taken as one sequence. If {brief(in_runs[0].name)} tells sequences "
            f"apart, name it with {argument('id')}. If not, pass {to_ignore(in_runs)}."
        )
        roles.notes.append(Doubt(note))


def _note_doubtful_ids(roles: Roles) -> None:
    if roles.table.breaks and not roles["id"]:
        note = (
            f"Steps were counted across the text {on_lines(roles.table.breaks)}. If it starts a "
            f"new sequence, give each sequence a name in a column, for {argument('id')}."
        )
        roles.notes.append(Doubt(note))
    for column in roles["id"]:
        if roles.layout.id is None and (alike := look_alikes(column.values, "sequences")):
            note = f"{alike} If they are two, name the column with {argument('id')}."
            roles.notes.append(Doubt(note))


def _in_order(roles: Roles, sequences: Indices, order: Order) -> Sequences:
    state, weights = roles["state"][0], roles.weights()
    if weights is not None and not roles["weight"][0].is_fixed_by(sequences):
        raise FormatError(
            f"{names_of(roles['weight'])} changes within a sequence, so it is not the sequence's "
            f"weight. For a table of moves, pass {argument('source')} and {argument('target')}."
        )
    firsts = order.records[np.append(True, ~order.within)]
    ids = [[c.values[code] for code in c.codes[firsts].tolist()] for c in roles["id"]]
    names = ids[0] if len(ids) == 1 else list(zip(*ids, strict=True)) or None
    weights = None if weights is None else weights[firsts]
    codes = state.codes[order.records]
    return Sequences(state.values, codes, np.bincount(sequences), names, weights)


def read(roles: Roles) -> Sequences:
    if not roles["state"]:
        roles.give("state", _state_column(roles))
    if not roles["id"]:
        _find_id(roles)
    sequences = _sequence_numbers(roles)
    if not roles["time"]:
        ordering.find_times(roles, sequences)
    roles["time"] = [ordering.with_half_day(roles, column) for column in roles["time"]]
    roles.note_columns()
    if roles.layout.state is None and not roles.layout.states:
        _check_states(roles, sequences)
    if not roles["time"]:
        if roles.layout.state is None:
            _check_unused_moves(roles)
        if found := [column for column in roles.free if ordering.would_reorder(column, sequences)]:
            raise left_over(found, "be the time, and the records are not in its order", "time")
    if not roles["weight"]:
        _check_unused_weights(roles, sequences)
    order, tied = ordering.in_time_order(roles, sequences)
    _check_unused_ids(roles, sequences, order, tied)
    if tied.any():
        ordering.note_ties(roles, order, tied)
    _note_doubtful_ids(roles)
    return _in_order(roles, sequences, order)
