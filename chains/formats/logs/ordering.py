"""Finding the columns of times, and putting the records of each sequence in their order."""

from typing import NamedTuple, Self

import numpy as np

from chains._support.display import brief
from chains.errors import FormatError
from chains.formats.logs import clock_changes, times
from chains.formats.logs.roles import TIME_WORDS, Roles, names_of, to_ignore
from chains.formats.logs.table import Column, numbered
from chains.formats.logs.times import CLOCK_PARTS, DATE_PARTS, PARTS, Reading, kind_of, part_of
from chains.formats.notes import Doubt, argument
from chains.typing import Array, Indices, Mask

# Months of 28 and 31 days still count as evenly spaced.
_EVEN_SPACING = 1.2


class Order(NamedTuple):
    """The records by sequence and time. `within[k]`: records `k` and `k + 1` share a sequence."""

    records: Indices
    within: Mask

    @classmethod
    def by(cls, sequences: Indices, *keys: Array) -> Self:
        """Records with equal keys stay in file order."""
        records = np.lexsort((*keys[::-1], sequences))
        return cls(records, np.diff(sequences[records]) == 0)

    def steps(self, keys: Array) -> Array:
        """The change in the keys from each record to the next of its sequence."""
        return np.diff(keys[self.records])[self.within]

    def equals(self, other: Self) -> bool:
        return np.array_equal(self.records, other.records)


def _keys(column: Column, reading: Reading) -> Array:
    """A number for each record, which grows with time."""
    keys = reading.keys
    if keys.dtype.kind not in "if":  # Integers too large for an array.
        keys = np.unique(keys, return_inverse=True)[1]
    return keys[column.codes]


def _keys_if_times(column: Column) -> Array | None:
    found = times.readings_of(column) if column.is_full else []
    return _keys(column, found[0]) if found else None


def _behaves_as_time(keys: Array | None, sequences: Indices) -> bool:
    """Whether the keys fall all along each sequence, or would rise by equal steps if sorted."""
    if keys is None or not len(gaps := Order.by(sequences, keys).steps(keys)) or not gaps.all():
        return False
    return bool((Order.by(sequences).steps(keys) < 0).all() or np.ptp(gaps) == 0)


def would_reorder(column: Column, sequences: Indices) -> bool:
    """Whether a column without a role may be the time, and is out of order."""
    keys = None if column.is_unnamed else _keys_if_times(column)
    if keys is None or (Order.by(sequences).steps(keys) >= 0).all():
        return False
    return column.says(TIME_WORDS) or _behaves_as_time(keys, sequences)


def find_times(roles: Roles, sequences: Indices) -> None:
    """Give the role of time to the columns that are headed so or hold dates, the largest first."""
    headed = roles.headed("time")
    found = [c for c in roles.free if c in headed or (c.is_full and times.is_dated(c))]
    found = [column for column in found if not column.is_fixed_by(sequences)]
    if not found:
        suggested = roles.saying(TIME_WORDS)
        found = [c for c in suggested if _behaves_as_time(_keys_if_times(c), sequences)]
        roles.give("time", *(found or headed[:1]))
        return
    found = [column for column in found if column.is_full and kind_of(column)] or found[:1]
    dates = [column for column in found if times.has_years(column)]
    others = [column for column in found if column not in dates]
    # A whole date needs no column for its month, but a column of years does.
    needed = PARTS if all(part_of(column) in DATE_PARTS for column in dates) else CLOCK_PARTS
    parts = [column for part in needed for column in others if part_of(column) == part]
    roles.give("time", *dates, *parts, *(c for c in others if part_of(c) not in PARTS))


def with_half_day(roles: Roles, column: Column) -> Column:
    """Clock times joined to the AM or PM that another column holds, if one does."""
    for halves in (other for other in roles.free if len(other.values) <= 2 and other.is_full):
        spelled = {str(value).lower().replace(".", "") for value in halves.values}
        if spelled <= {"am", "pm"} and column.is_full and kind_of(column) == "clock":
            texts = (f"{column[k]} {halves[k]}" for k in range(len(column)))
            joined = Column(column.name, *numbered(texts))
            if times.readings_of(joined):
                roles.give("half day", halves)
                return joined
    return column


class _Sorting(NamedTuple):
    """One reading of each column of times, its keys for each record, and the order they give."""

    readings: list[Reading]
    keys: list[Array]
    order: Order


def _sortings(roles: Roles, sequences: Indices) -> list[_Sorting]:
    """One for each format of the first column of times. Later columns share it, if they can."""
    columns, sortings = roles["time"], []
    possible = [times.readings_of(columns[0], roles.layout), *map(times.readings_of, columns[1:])]
    if not all(possible):
        note = (
            f"No one format reads all of {brief(columns[possible.index([])].name)} as times, so "
            f"the records were taken in file order. Give it with {argument('time_format')}, or "
            f"accept that order with {to_ignore(columns)}."
        )
        roles.notes.append(Doubt(note))
        return []
    for first in possible[0]:
        readings = [max(found, key=lambda r: r.format == first.format) for found in possible]
        keys = list(map(_keys, columns, readings))
        sortings.append(_Sorting(readings, keys, Order.by(sequences, *keys)))
    return sortings


def _choose(roles: Roles, sortings: list[_Sorting], sequences: Indices) -> _Sorting:
    """Of several orders, the one in which the file was saved, with a warning."""
    if all(sorting.order.equals(sortings[0].order) for sorting in sortings):
        return sortings[0]
    formats = [sorting.readings[0] for sorting in sortings]
    if {True, False} <= {reading.day_is_first for reading in formats}:
        ways = "day first or month first"
        cure = "--dayfirst or --no-dayfirst (dayfirst=True or False)"
    else:
        ways = f"as {formats[0].format!r} or as {formats[1].format!r}"
        cure = argument("decimal" if formats[1].format == "thousands" else "time_format")
    example = brief(roles["time"][0].values[0])
    seen = f"Times such as {example} can be read {ways}, which gives two orders."
    for how, saved in [
        ("keeps the records in file order", Order.by(sequences)),
        ("puts the newest first in the file", Order.by(sequences, -np.arange(len(sequences)))),
    ]:
        for sorting in sortings:
            if sorting.order.equals(saved):
                note = f"{seen} They were read in the way that {how}. Say which with {cure}."
                roles.notes.append(Doubt(note))
                return sorting
    raise FormatError(f"{seen} Say which with {cure}.")


def _require_agreement(columns: list[Column], sorting: _Sorting, in_file: Order) -> None:
    """A column that is a whole time, and not a part of one, must never run backwards."""
    for column, keys in zip(columns[1:], sorting.keys[1:], strict=True):
        is_part = part_of(column) in PARTS or kind_of(column) == "clock"
        if part_of(column) == "time" and part_of(columns[0]) in ("month", "week", "day"):
            is_part = not (in_file.steps(keys) > 0).all()
        if not is_part and (sorting.order.steps(keys) < 0).any():
            raise FormatError(
                f"{names_of([columns[0], column])} put the records in different orders. Name the "
                f"one to follow with {argument('time')}, or a list of both to sort by one and then "
                "the other."
            )


def in_time_order(roles: Roles, sequences: Indices) -> tuple[Order, Mask]:
    """The order of the records, and for each step whether its two records have the same time."""
    columns, notes, in_file = roles["time"], roles.notes, Order.by(sequences)
    no_ties = np.zeros(in_file.within.sum(), dtype=bool)
    for column in columns:
        column.require_full("its place is unknown")
    if not columns or not (sortings := _sortings(roles, sequences)):
        return in_file, no_ties
    (reading, *_), keys, order = chosen = _choose(roles, sortings, sequences)
    gaps, gaps_in_file = order.steps(keys[0]), in_file.steps(keys[0])
    if not roles.layout.time_format and reading.comes_round(gaps_in_file):
        note = (
            f"{brief(columns[0].name)} seems to come round again, as after midnight or December, "
            f"so the records were taken in file order. Accept that with {to_ignore(columns)}, or "
            f"sort them with {argument('time_format')}."
        )
        is_second_round = (gaps == 0).sum() > (gaps_in_file == 0).sum()
        notes.append(note if is_second_round and not roles.free else Doubt(note))
        return in_file, no_ties
    if roles.layout.time is None:
        _require_agreement(columns, chosen, in_file)
    if not order.equals(in_file):
        above, below = in_file.records[:-1][in_file.within], in_file.records[1:][in_file.within]
        for sorting in (sorting for sorting in sortings if sorting.order.equals(order)):
            clock_changes.check(roles, sorting.readings, above, below)
        notes.append(f"Records were sorted by {names_of(columns)}.")
    if reading.day_is_first is not None and len(sortings) == 1:
        notes.append(f"Dates were read {'day' if reading.day_is_first else 'month'} first.")
    if len(keys) == 1 and len(gaps) and gaps.max() > gaps.min() * _EVEN_SPACING:
        notes.append(
            "The times are unevenly spaced, so a step is one record, not one unit of time."
        )
    return order, np.logical_and.reduce([gaps == 0, *(order.steps(k) == 0 for k in keys[1:])])


def note_ties(roles: Roles, order: Order, tied: Mask) -> None:
    """Real logs have records with the same time. They are steps, if the file gives their order."""
    goes_up_the_file = np.diff(order.records)[order.within] < 0
    was_sorted = goes_up_the_file.any()
    columns, later = roles["time"], order.records[1:][order.within][tied]
    seen = (
        f"Record {later[0] + 1} repeats the time {brief(columns[0][later[0]])} of its sequence "
        f"({len(later):,} in all)."
    )
    if was_sorted and 2 * len(later) >= len(tied) > 1:
        raise FormatError(
            f"{seen} If the times start again for each sequence, name the columns that tell "
            f"sequences apart with {argument('id')}. To take the records in file order, pass "
            f"{to_ignore(columns)}."
        )
    note = f"{seen} Each was counted as a step, in file order."
    if was_sorted and order.steps(roles["state"][0].codes)[tied].any():
        why = "As the file is not in time order, that may be wrong."
        if goes_up_the_file[~tied].all():
            why = "The newest records come first, so that is wrong if the log was just reversed."
        note = Doubt(
            f"{note} {why} Name a further column that breaks ties with {argument('time')}."
        )
    roles.notes.append(note)
